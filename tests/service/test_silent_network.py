"""A store's machine that loses power closes no connection: the ones that were open only fall silent."""

import select
import socket
import threading
from contextlib import closing, suppress
from urllib.parse import urlsplit

import pytest

from tests.deployment import SeparateStore, Service, eventually
from tests.workloads import SMALL, ended, submit


class Relay:
    """Passes connections on to a store."""

    def __init__(self, url):
        self._port = urlsplit(url).port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.replace(f":{self._port}/", f":{self._listener.getsockname()[1]}/")
        self._peers, self._sockets = {}, [self._listener]
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def silence_open_connections(self):
        with self._lock:
            self._peers.clear()

    def close(self):
        self._closing.set()
        self._thread.join()
        for end in self._sockets:
            end.close()

    def _run(self):
        while not self._closing.is_set():
            with self._lock:
                ends = [self._listener, *self._peers]
            ready = select.select(ends, [], [], 0.05)[0]
            with self._lock:
                for end in ready:
                    if end is self._listener:
                        self._accept()
                    elif end in self._peers:
                        self._pass_on(end)

    def _accept(self):
        near, far = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))
        self._sockets += [near, far]
        self._peers |= {near: far, far: near}

    def _pass_on(self, end):
        with suppress(ConnectionError):
            if data := end.recv(65536):
                self._peers[end].sendall(data)
                return
        peer = self._peers.pop(end)
        del self._peers[peer]
        peer.close()


@pytest.fixture
def relay(tmp_path):
    store = SeparateStore(tmp_path / "store")
    with closing(Relay(store.url)) as relay:
        yield relay
    store.stop()


@pytest.mark.slow
def test_a_job_runs_after_every_connection_fell_silent(relay, tmp_path):
    with Service(tmp_path, redis=relay.url) as service:
        ended(service.http, submit(service.http, SMALL))
        relay.silence_open_connections()
        job_id = eventually(lambda: service.http.post("/v1/jobs", json=SMALL).json().get("id"))
        assert ended(service.http, job_id)["status"] == "succeeded"
