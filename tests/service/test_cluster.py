"""Gateways and workers as separate commands on one Redis, with keys and tight limits. The last tests add workers."""

import signal

import httpx
import pytest
import redis

from tests.deployment import Command, SeparateStore, Service, eventually
from tests.workloads import ENDLESS, SLOW_TO_START, SMALL, ended, submit

ANN, BOB = "key-of-ann-7f3a", "key-of-bob-91cd"
SETTINGS = {"lease_seconds": 1, "max_queued_jobs": 3, "max_job_seconds": 0.5, "log_level": "debug"}
PAGE = "https://page.invalid"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    server = SeparateStore(tmp_path_factory.mktemp("store"))
    with redis.Redis.from_url(server.url) as server.client:
        yield server
    server.stop()


@pytest.fixture(scope="module")
def gateway(tmp_path_factory, store):
    access = {"api_keys": f"{ANN}, {BOB}", "allowed_hosts": "solver.invalid", "allowed_origins": PAGE}
    with Service(tmp_path_factory.mktemp("gateway"), redis=store.url, workers=0, **access, **SETTINGS) as service:
        yield service


def client_of(service, key):
    return httpx.Client(base_url=service.url, headers={"Authorization": f"Bearer {key}"}, timeout=90, trust_env=False)


@pytest.fixture
def ann(gateway, store):
    store.client.flushall()
    with client_of(gateway, ANN) as client:
        yield client


@pytest.mark.parametrize("header", [None, "Bearer", "Bearer wrong", f"Bearer {ANN[:-1]}", ANN, b"Bearer \xe9"])
def test_every_route_but_the_probes_needs_a_key(gateway, header):
    headers = {"Authorization": header} if header else {}
    paths = gateway.http.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths.keys() - {"/healthz", "/readyz"} for method in paths[path]]
    assert len(routes) > 15
    for method, path in routes:
        reply = gateway.http.request(method, path, headers=headers)
        assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer"), path


def test_a_key_sees_only_its_own_jobs(gateway, ann):
    same = {"Idempotency-Key": "same"}
    job_id = ann.post("/v1/jobs", json=SMALL, headers=same).json()["id"]
    paths = ann.get("/openapi.json").json()["paths"]
    with client_of(gateway, BOB) as bob:
        for path in (path for path in paths if "{id}" in path):
            for method in paths[path]:
                assert bob.request(method, path.format(id=job_id)).json()["code"] == "job_not_found"
        assert bob.get("/v1/jobs").json() == {"jobs": [], "next": None}
        assert bob.post("/v1/jobs", json=SMALL, headers=same).json()["id"] != job_id
    assert [(job["id"], job["status"]) for job in ann.get("/v1/jobs").json()["jobs"]] == [(job_id, "queued")]


def test_no_secret_is_logged_or_stored(gateway, store, ann, tmp_path_factory):
    job_id = submit(ann, SMALL)
    ann.get(f"/v1/jobs?key={ANN}")
    files = tmp_path_factory.getbasetemp().glob("store*/appendonlydir/*.aof")
    on_disk = b"".join(path.read_bytes() for path in files)
    assert job_id.encode() in on_disk and ANN.encode() not in on_disk
    log = gateway.command.log
    assert job_id in log and ANN not in log and httpx.URL(store.url).password not in log


def test_named_hosts_and_origins_are_let_in(ann):
    reply = ann.get("/v1/limits", headers={"Host": "solver.invalid:443", "Origin": PAGE})
    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (200, PAGE)
    assert reply.json()["max_queued_jobs"] == 3


def test_with_no_worker_each_answer_says_so(ann):
    assert "No worker" in ann.post("/v1/jobs", json=SMALL).json()["notice"]
    for reply in (ann.get("/readyz"), ann.post("/v1/verdicts", json=SMALL)):
        assert (reply.status_code, reply.json()["code"]) == (503, "no_worker")


def test_a_full_queue_refuses_until_there_is_room(ann):
    ids = [submit(ann, SMALL) for _ in range(3)]
    reply = ann.post("/v1/jobs", json=SMALL)
    assert reply.status_code == 429 and "retry-after" in reply.headers
    assert "GRIDSTEP_MAX_QUEUED_JOBS" in reply.json()["detail"]
    ann.post(f"/v1/jobs/{ids[0]}/cancel")
    submit(ann, SMALL)


def test_a_full_store_refuses_new_jobs_and_serves_old_ones(ann, store):
    job_id = submit(ann, SMALL)
    store.client.config_set("maxmemory", 1)
    try:
        reply = ann.post("/v1/jobs", json=SMALL)
        assert (reply.status_code, reply.json()["code"]) == (507, "store_full")
        assert ann.get(f"/v1/jobs/{job_id}").json()["request"] == SMALL
        assert ann.delete(f"/v1/jobs/{job_id}").status_code == 204
    finally:
        store.client.config_set("maxmemory", 0)


def test_a_job_of_a_later_format_is_not_misread(ann, store):
    job_id = submit(ann, SMALL)
    store.client.hset(f"gridstep:job:{job_id}", "format", 2)
    assert ann.get(f"/v1/jobs/{job_id}").json()["code"] == "unsupported_format"


def test_a_store_that_is_down_gives_503_and_a_worker_waits_for_it(ann, store, tmp_path):
    worker = Command(tmp_path, "worker", "--redis", store.url, "--workers", 1, **SETTINGS)
    try:
        worker.logged("the worker runs as process")
        eventually(lambda: ann.get("/readyz").is_success)
        store.stop()
        for reply in (ann.post("/v1/jobs", json=SMALL), ann.post("/v1/verdicts", json=SMALL), ann.get("/v1/jobs")):
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
        assert "gridstep_store_up 0.0" in ann.get("/metrics").text
        store.start()
        assert ended(ann, submit(ann, SMALL))["status"] == "succeeded"
    finally:
        worker.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"max_verdict_seconds": 0.5}, "time_limit"),
        ({"max_job_seconds": 60, "max_memory_bytes": 15_000_000}, "memory_limit"),
    ],
)
def test_work_past_a_limit_fails_and_is_not_tried_again(ann, store, tmp_path, settings, code):
    worker = Command(tmp_path, "worker", "--redis", store.url, "--workers", 1, **SETTINGS | settings)
    try:
        worker.logged("the worker runs as process")
        eventually(lambda: ann.get("/readyz").json().get("verdict_workers"))
        assert ann.post("/v1/verdicts", json=SLOW_TO_START).json()["code"] == code
        job = ended(ann, submit(ann, SLOW_TO_START))
        assert (job["failure"]["code"], job["attempts"]) == (code, 1)
    finally:
        worker.stop()


def test_a_second_gateway_and_its_one_worker_serve_the_first(ann, store, tmp_path):
    early = submit(ann, SMALL)
    with Service(tmp_path, redis=store.url, api_keys=ANN, **SETTINGS) as second, client_of(second, ANN) as there:
        assert ended(there, early)["status"] == "succeeded"

        study = {"kind": "convergence", "problem": SMALL | {"scheme": "crank-nicolson"}, "levels": 3, "path": "dt~dx"}
        assert ended(ann, submit(ann, study, "studies"))["result"]["order"] == pytest.approx(2, abs=0.1)

        job = ended(ann, submit(ann, ENDLESS))
        assert (job["failure"]["code"], job["attempts"]) == ("time_limit", 1)
        assert "GRIDSTEP_MAX_JOB_SECONDS" in job["failure"]["message"]

        second.command.stop(signal.SIGINT)
    assert ann.get("/readyz").status_code == 503
