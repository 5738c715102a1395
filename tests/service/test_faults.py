"""Faults injected into real processes. After each, the job ends once, with the bits of an undisturbed run."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.deployment import Service, eventually
from tests.workloads import (
    ENDLESS,
    SLOW_TO_START,
    SMALL,
    ended,
    job_when,
    lasting,
    metric,
    running,
    stored_bits,
    submit,
)

SUCCEEDED = 'gridstep_jobs_ended_total{status="succeeded"}'


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    settings = {"workers": 2, "lease_seconds": 1, "checkpoint_seconds": 0.1, "store_timeout_seconds": 1}
    with Service(tmp_path_factory.mktemp("faults"), **settings) as service:
        yield service


@pytest.fixture(scope="module")
def undisturbed(fragile):
    problem = lasting(2)
    job = ended(fragile.http, submit(fragile.http, problem))
    return problem, stored_bits(fragile.http, job["id"]), fragile.http.get(f"/v1/jobs/{job['id']}/history").content


@pytest.fixture
def victim(fragile, undisturbed):
    """A job that is well under way. Afterwards, its fields and history are checked."""
    problem, bits, history = undisturbed
    fragile.wait_until_ready()
    before = metric(fragile.http, SUCCEEDED)
    job_id = submit(fragile.http, problem)
    assert job_when(fragile.http, job_id, lambda job: job["progress"] > 0.15)["status"] == "running"
    yield job_id
    assert ended(fragile.http, job_id)["status"] == "succeeded"
    assert stored_bits(fragile.http, job_id) == bits
    assert fragile.http.get(f"/v1/jobs/{job_id}/history").content == history
    assert metric(fragile.http, SUCCEEDED) == before + 1


def worker_of(service, job_id, attempt=1):
    pid = int(service.command.logged(rf"worker\[(\d+)\] job {job_id} started, attempt {attempt}")[1])
    return next(worker for worker in service.command.parts("worker") if worker.pid == pid)


def test_a_killed_worker_is_replaced_and_its_job_resumed(fragile, victim):
    worker_of(fragile, victim).kill()
    assert ended(fragile.http, victim)["attempts"] == 2
    assert f"job {victim} goes on from a checkpoint" in fragile.command.log
    eventually(lambda: len(fragile.command.parts("worker")) == 2)


def test_a_frozen_worker_loses_its_job_and_is_not_heard_when_it_thaws(fragile, victim):
    frozen = worker_of(fragile, victim)
    frozen.suspend()
    try:
        job_when(fragile.http, victim, lambda job: job["attempts"] == 2)
    finally:
        frozen.resume()
    fragile.command.logged(rf"worker\[{frozen.pid}\] job {victim} (stopped|does not stop)")


@pytest.mark.slow
def test_a_job_runs_on_through_a_restart_of_the_store(fragile, victim):
    fragile.crash_store()
    assert ended(fragile.http, victim)["attempts"] == 1


@pytest.mark.slow
def test_a_frozen_store_gives_503_and_costs_no_attempt(fragile, victim):
    store = fragile.store_process
    store.suspend()
    try:
        reply = fragile.http.get(f"/v1/jobs/{victim}")
        assert (reply.status_code, reply.json()["code"]) == (503, "store_unavailable")
        assert int(reply.headers["retry-after"]) > 0
        assert [fragile.http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
    finally:
        store.resume()
    assert ended(fragile.http, victim)["attempts"] == 1


@pytest.mark.slow
def test_everything_is_killed_just_after_a_202(fragile, victim):
    late = submit(fragile.http, ENDLESS)
    fragile.store_process.kill()
    fragile.command.stop(signal.SIGKILL)
    fragile.start()
    assert running(fragile.http, late)["request"] == ENDLESS
    fragile.http.delete(f"/v1/jobs/{late}")
    assert ended(fragile.http, victim)["attempts"] == 2


@pytest.mark.slow
def test_sigterm_hands_the_job_back_without_using_an_attempt(fragile, victim):
    stopped = fragile.command
    stopped.stop(signal.SIGTERM)
    assert stopped.process.returncode == 0 and f"job {victim} handed back" in stopped.log
    fragile.start()
    assert ended(fragile.http, victim)["attempts"] == 1
    assert f"job {victim} goes on from a checkpoint" in fragile.command.log


@pytest.mark.slow
def test_a_job_with_a_tolerance_goes_on_from_a_checkpoint_too(fragile):
    problem = lasting(3) | {"tolerance": 1e-3}
    bits = stored_bits(fragile.http, ended(fragile.http, submit(fragile.http, problem))["id"])
    job_id = submit(fragile.http, problem)
    job_when(fragile.http, job_id, lambda job: job["progress"] > 0.2)
    worker_of(fragile, job_id).kill()
    assert ended(fragile.http, job_id)["status"] == "succeeded" and stored_bits(fragile.http, job_id) == bits
    assert f"job {job_id} goes on from a checkpoint" in fragile.command.log
    eventually(lambda: len(fragile.command.parts("worker")) == 2)


def test_a_killed_gateway_is_replaced_and_no_connection_is_refused(fragile):
    [gateway] = fragile.command.parts("gateway")
    gateway.kill()
    eventually(lambda: not gateway.is_running())
    assert fragile.http.post("/v1/jobs?wait=60", json=SMALL).json()["status"] == "succeeded"


@pytest.mark.slow
def test_a_job_that_kills_its_workers_fails_after_three(fragile):
    job_id = submit(fragile.http, ENDLESS)
    for attempt in (1, 2, 3):
        worker_of(fragile, job_id, attempt).kill()
    job = ended(fragile.http, job_id)
    assert (job["status"], job["attempts"], job["failure"]["code"]) == ("failed", 3, "worker_lost")


def test_a_job_cancelled_before_its_first_step_costs_only_its_worker(fragile):
    job_id = submit(fragile.http, SLOW_TO_START)
    worker = worker_of(fragile, job_id)
    assert fragile.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    eventually(lambda: not worker.is_running() and len(fragile.command.parts("worker")) == 2)
    job = ended(fragile.http, job_id)
    assert (job["status"], job["attempts"]) == ("cancelled", 1)


@pytest.mark.slow
def test_a_verdict_outlasts_a_frozen_and_killed_worker(fragile):
    fragile.wait_until_ready()
    [worker] = fragile.command.parts("verdict worker")
    worker.suspend()
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(fragile.http.post, "/v1/verdicts", json=SMALL)
        with pytest.raises(TimeoutError):
            reply.result(0.1)
        worker.kill()
        assert reply.result().json()["verdict"] == "stable"


@pytest.mark.slow
def test_a_study_outlasts_the_worker_of_a_member(fragile, undisturbed):
    problem, *_ = undisturbed
    request = {"kind": "sweep", "problem": problem, "vary": {"time.steps": [problem["time"]["steps"], 100]}}
    study = running(fragile.http, submit(fragile.http, request, "studies"))
    worker_of(fragile, study["members"][0]).kill()
    rows = ended(fragile.http, study["id"])["result"]["rows"]
    assert [row["status"] for row in rows] == ["succeeded", "succeeded"]
    assert ended(fragile.http, rows[0]["job"])["attempts"] == 2
