"""Real Gridstep processes for tests and benchmarks, started by the real command.

The store is the embedded one, unless GRIDSTEP_TEST_SERVER names a stock server's program, such as redis-server.
GRIDSTEP_STORE_PROGRAM chooses the embedded one's program, as it does for users.
"""

import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import redis

from service.launcher.store_program import store_program

GRIDSTEP = str(Path(sys.executable).with_name("gridstep"))
STOCK_SERVER = os.environ.get("GRIDSTEP_TEST_SERVER")
PATIENCE = 90


def eventually(condition, seconds=PATIENCE):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.02)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def environment(**settings):
    """The caller's own settings stay out, but for the store's program."""
    settings = {"store_program": os.environ.get("GRIDSTEP_STORE_PROGRAM", "")} | settings
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GRIDSTEP_")}
    return inherited | {f"GRIDSTEP_{name.upper()}": str(value) for name, value in settings.items()}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class SeparateStore:
    """A durable server on a port, with a password, as an operator would run it."""

    def __init__(self, folder, memory_bytes=0):
        folder.mkdir(parents=True, exist_ok=True)
        port, password = free_port(), secrets.token_hex(8)
        self.url = f"redis://:{password}@127.0.0.1:{port}/0"
        self._command = [
            store_program(STOCK_SERVER),
            *("--bind", "127.0.0.1", "--port", str(port), "--requirepass", password, "--dir", folder),
            *("--save", "", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory", str(memory_bytes)),
        ]
        self.start()

    def start(self):
        self.process = psutil.Popen(self._command, stdout=subprocess.DEVNULL)
        eventually(self._answers)

    def stop(self):
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait()

    def _answers(self):
        with suppress(redis.ConnectionError), redis.Redis.from_url(self.url, retry=None) as client:
            return client.ping()


class Command:
    """`gridstep serve` or `gridstep worker`, and the processes under it."""

    def __init__(self, folder, *arguments, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self._log = folder / f"{arguments[0]}-{secrets.token_hex(4)}.log"
        with self._log.open("w") as output:
            self.process = psutil.Popen(
                [GRIDSTEP, *map(str, arguments)],
                env=environment(**settings),
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    @property
    def log(self):
        return self._log.read_text()

    def logged(self, pattern):
        """Waits for the log to match, and gives the match."""

        def search():
            exited = self.process.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not exited, self.log
            return match

        return eventually(search)

    def parts(self, name):
        """The living processes that run as "store", "gateway", "worker" or "verdict worker"."""
        started = set(map(int, re.findall(rf"the {name} runs as process (\d+)", self.log)))
        return [child for child in self.process.children() if child.pid in started and is_alive(child)]

    def stop(self, how=signal.SIGKILL):
        """Returns when every process under the command has gone too."""
        if self.process.poll() is None:
            descendants = self.process.children(recursive=True)
            self.process.send_signal(how)
            self.process.wait(PATIENCE)
            eventually(lambda: not any(map(is_alive, descendants)))


class Service:
    """`gridstep serve` with a store, and an HTTP client for it. Settings are given by their names in lower case."""

    def __init__(self, folder, **settings):
        self.folder = folder
        self.settings = {"port": 0, "workers": 1, "data": folder / "data"} | settings
        self.separate_store = None
        if STOCK_SERVER and "redis" not in settings:
            self.separate_store = SeparateStore(folder / "redis", settings.get("store_bytes", 0))
            self.settings["redis"] = self.separate_store.url
        self.http = httpx.Client(timeout=PATIENCE, trust_env=False)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        self.http.close()
        self.command.stop()
        if self.separate_store:
            self.separate_store.stop()

    def start(self):
        """Starts it, or starts it again on the same port and data."""
        if self.separate_store and self.separate_store.process.poll() is not None:
            self.separate_store.start()
        self.command = Command(self.folder, "serve", **self.settings)
        self.settings["port"] = self.command.logged(r"Gridstep is at http://\S+:(\d+)")[1]
        self.http.base_url = self.url = f"http://127.0.0.1:{self.settings['port']}"
        self.http.get("/healthz").raise_for_status()
        if self.settings["workers"]:
            self.wait_until_ready()

    def wait_until_ready(self):
        def ready():
            reply = self.http.get("/readyz").json()
            return reply.get("workers", 0) >= max(1, self.settings["workers"]) and reply["verdict_workers"]

        eventually(ready)

    @property
    def store_url(self):
        return self.settings.get("redis") or self.command.logged(r"the store is at (\S+)")[1]

    @property
    def store_process(self):
        return self.separate_store.process if self.separate_store else self.command.parts("store")[0]

    def crash_store(self):
        """Kills the store. The launcher restarts the embedded one; a separate one is restarted here."""
        self.store_process.kill()
        if self.separate_store:
            self.separate_store.stop()
            self.separate_store.start()
