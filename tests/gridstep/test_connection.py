"""The real service behind a network that fails."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

import gridstep
from gridstep import AsyncClient, Client
from tests.deployment import Service, eventually, free_port
from tests.gridstep.heat import discrete, endless, heat


class Unreliable(httpx.HTTPTransport):
    """Delivers every request, and breaks the first answer on each path halfway through its body."""

    def __init__(self):
        super().__init__()
        self.broken = {}

    def handle_request(self, request):
        response = super().handle_request(request)
        if request.url.path in self.broken:
            return response
        body = self.broken[request.url.path] = response.read()

        def half():
            yield body[: len(body) // 2]
            raise httpx.ReadError("cut")

        return httpx.Response(response.status_code, content=half())


def test_a_lost_answer_neither_submits_twice_nor_corrupts_a_download(service_url):
    network = Unreliable()
    with Client(service_url, transport=network) as client:
        job = client.submit(heat())
        assert job.id.encode() in network.broken["/v1/jobs"]
        assert list(job.events())[-1] == ("succeeded", 1)
        np.testing.assert_allclose(job.fields()["u"][-1], discrete(20), atol=1e-14)
        assert client.submit(heat()).id != job.id


def test_a_key_of_ones_own_gives_the_same_job_again(service_url):
    with Client(service_url) as client:
        first, second = (client.submit(heat(), idempotency_key="batch 7, row 3") for _ in range(2))
        assert first.id == second.id
        with pytest.raises(gridstep.InvalidProblem) as refusal:
            client.submit(heat(0.5), idempotency_key="batch 7, row 3")
        assert refusal.value.code == "idempotency_key_reused"


def test_nothing_listening_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    with Client(url, patience=0.1) as client, pytest.raises(gridstep.ServiceUnavailable, match=f"No answer from {url}"):
        client.limits()


def test_retry_after_is_obeyed_and_a_refusal_is_not_repeated(monkeypatch):
    replies = [
        httpx.Response(503, headers={"Retry-After": "7"}),
        httpx.Response(507, json={"code": "store_full", "detail": "Delete some jobs."}),
    ]
    pauses = []

    async def sleep(_, seconds):
        pauses.append(seconds)

    monkeypatch.setattr("gridstep.modes.AwaitingChannel.sleep", sleep)
    client = AsyncClient(transport=httpx.MockTransport(lambda _: replies.pop(0)))
    with pytest.raises(gridstep.ServiceError, match="Delete some jobs") as refusal:
        asyncio.run(client.submit(heat()))
    assert (pauses, refusal.value.status, refusal.value.code) == ([7], 507, "store_full")


@pytest.mark.parametrize("status", [200, 404])
def test_another_program_at_the_address_is_recognised(status):
    client = Client(transport=httpx.MockTransport(lambda _: httpx.Response(status, html="<p>Hello")))
    with pytest.raises(gridstep.ServiceError, match="Check the address"):
        client.check(heat())


def test_the_environment_gives_the_address_but_no_proxy_for_loopback(service_url, monkeypatch):
    monkeypatch.setenv("GRIDSTEP_URL", service_url.removeprefix("http://") + "/")
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    with Client() as client:
        assert (client.url, client.check(heat()).verdict) == (service_url, "stable")


@pytest.mark.parametrize(
    "arguments", [{"url": "ftp://x"}, {"url": "http://"}, {"url": "x:port"}, {"api_key": "sé\ncret"}]
)
def test_a_malformed_address_or_key_is_refused_without_showing_the_key(arguments):
    with pytest.raises(gridstep.InvalidInput) as refusal:
        Client(**arguments)
    assert "cret" not in str(refusal.value)


KEY = "a-key-for-these-tests"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("guarded"), api_keys=KEY, max_queued_jobs=2) as service:
        yield service


def test_the_key_comes_from_the_environment(guarded, monkeypatch):
    monkeypatch.delenv("GRIDSTEP_API_KEY", raising=False)
    with Client(guarded.url) as client, pytest.raises(gridstep.Unauthorized, match="GRIDSTEP_API_KEY"):
        client.submit(heat())
    monkeypatch.setenv("GRIDSTEP_API_KEY", KEY)
    with Client(guarded.url) as client:
        assert client.submit(heat()).wait().status == "succeeded"


def test_map_waits_for_room_in_a_full_queue(guarded):
    with Client(guarded.url, KEY, patience=0) as client, ThreadPoolExecutor(1) as pool:
        blocker = client.submit(endless())
        try:
            eventually(lambda: blocker.refresh().status == "running")
            mapping = pool.submit(client.map, [heat()] * 6)
            eventually(lambda: len(list(client.jobs("queued"))) == 2)
            with pytest.raises(gridstep.ServiceUnavailable) as refusal:
                client.submit(heat())
        finally:
            blocker.cancel()
        assert refusal.value.status == 429
        assert [job.status for job in mapping.result()] == ["succeeded"] * 6


def test_waiting_and_events_outlast_a_restart(guarded):
    with Client(guarded.url, KEY) as client, ThreadPoolExecutor(2) as pool:
        blocker, job = client.submit(endless()), client.submit(heat())
        waiting, following = pool.submit(job.wait), pool.submit(list, client.job(job.id).events())
        try:
            eventually(lambda: blocker.refresh().status == "running")
            assert not waiting.done()
            guarded.command.stop()
            guarded.start()
        finally:
            blocker.cancel()
        np.testing.assert_allclose(waiting.result().fields()["u"][-1], discrete(20), atol=1e-14)
        assert following.result()[-1] == ("succeeded", 1)
