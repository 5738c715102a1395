import json
import math
import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest

from tests.deployment import eventually
from tests.workloads import ENDLESS, SMALL, ended, heat, job_when, lasting, metric, running, submit


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def endless(http):
    """Starts endless jobs or studies, and frees the shared workers of them afterwards."""
    started = []

    def start(request=ENDLESS, route="jobs"):
        started.append(submit(http, request, route))
        return started[-1]

    yield start
    for job_id in started:
        http.delete(f"/v1/jobs/{job_id}")


def events(http, job_id):
    with http.stream("GET", f"/v1/jobs/{job_id}/events") as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        lines = (line for line in reply.iter_lines() if line and line[0] != ":")
        for name, data in zip(lines, lines, strict=True):
            yield name.removeprefix("event: "), json.loads(data.removeprefix("data: "))


def test_a_job_from_post_to_delete(http, service):
    reply = http.post("/v1/jobs", json=SMALL)
    assert (reply.status_code, reply.json()["status"]) == (202, "queued")
    address = reply.headers["location"]
    job = http.get(address, params={"wait": 60}).json()
    assert (job["status"], job["progress"], job["attempts"], job["request"]) == ("succeeded", 1, 1, SMALL)
    created, started, finished, expires = (
        datetime.fromisoformat(job[name]) for name in ("created", "started", "finished", "expires")
    )
    assert created <= started <= finished == expires - timedelta(days=7)
    assert http.get(f"{address}/verdict").json() == job["verdict"]

    # The sine is an eigenvector of the explicit scheme.
    decay = (1 - 4 * 0.4 * math.sin(math.pi / 40) ** 2) ** 100
    assert http.get(f"{address}/history").json()["u"]["max"][-1] == pytest.approx(decay, rel=1e-12)
    service.command.logged(rf"worker\[\d+\] job {job['id']} succeeded")

    assert http.delete(address).status_code == 204
    assert http.get(address).json()["code"] == "job_not_found"


def test_wait_gives_200_only_for_a_job_that_ended(http):
    assert http.post("/v1/jobs?wait=60", json=SMALL).status_code == 200
    reply = http.post("/v1/jobs?wait=0.05", json=ENDLESS)
    http.delete(reply.headers["location"])
    assert reply.status_code == 202


def test_a_refused_job_fails_with_its_verdict_and_has_no_history(http):
    job = ended(http, submit(http, SMALL | {"time": {"steps": 10, "step": 0.01}}))
    assert (job["status"], job["failure"]["code"], job["verdict"]["verdict"]) == ("failed", "unstable", "unstable")
    assert http.get(f"/v1/jobs/{job['id']}/history").json()["code"] == "no_history"


def test_cancelling_frees_the_workers_inside_their_kernels(http, service, endless):
    workers = service.command.parts("worker")
    busy = [job_when(http, endless(), lambda job: job["progress"])["id"] for _ in workers]
    waiting = endless()
    assert http.post("/v1/verdicts", json=SMALL).json()["verdict"] == "stable"
    for job_id in (waiting, *busy):
        assert http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    for job_id in busy:
        service.command.logged(f"job {job_id} (stopped|does not stop)")
    assert ended(http, submit(http, SMALL))["status"] == "succeeded"
    assert ended(http, waiting)["attempts"] == 0
    assert http.get(f"/v1/jobs/{busy[0]}/fields?x=0.5").json()["fields"]["u"] == [[1.0]]


def test_an_idempotency_key_makes_one_job(http):
    headers = {"Idempotency-Key": secrets.token_hex()}
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: http.post("/v1/jobs?wait=60", json=SMALL, headers=headers), range(8)))
    assert len({reply.raise_for_status().json()["id"] for reply in replies}) == 1
    assert http.post("/v1/jobs", json=heat(10), headers=headers).json()["code"] == "idempotency_key_reused"


def test_a_retry_may_order_its_keys_otherwise(http):
    headers = {"Idempotency-Key": secrets.token_hex()}
    first = http.post("/v1/jobs", json=SMALL, headers=headers).json()
    again = http.post("/v1/jobs?wait=60", content=json.dumps(SMALL, sort_keys=True), headers=headers).json()
    assert again["id"] == first["id"]
    assert list(again["request"]) == list(SMALL) != sorted(SMALL)


def test_pages_neither_skip_nor_repeat_while_jobs_arrive(http):
    ids = [ended(http, submit(http, SMALL))["id"] for _ in range(5)]
    first = http.get("/v1/jobs?limit=2").json()
    ended(http, submit(http, SMALL))
    http.delete(f"/v1/jobs/{first['jobs'][-1]['id']}")
    second = http.get("/v1/jobs", params={"limit": 3, "cursor": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1]


def test_a_page_can_keep_to_one_status(http, endless):
    cancelled = http.post(f"/v1/jobs/{endless()}/cancel").json()
    submit(http, SMALL)
    page = http.get("/v1/jobs?status=cancelled&limit=1000").json()
    assert page["jobs"][0]["id"] == cancelled["id"] and page["next"] is None
    assert {job["status"] for job in page["jobs"]} == {"cancelled"}


def test_events_follow_a_job_to_its_end(http):
    heard = list(events(http, submit(http, lasting(1.5))))
    fractions = [data["progress"] for _, data in heard]
    assert fractions == sorted(fractions) and any(0 < fraction < 1 for fraction in fractions)
    assert (heard[0][0], heard[-1][0], heard[-1][1]["status"]) == ("status", "status", "succeeded")


def test_cancelling_a_study_cancels_its_members(http, endless):
    study = running(
        http, endless({"kind": "sweep", "problem": ENDLESS, "vary": {"parameters.nu": [1, 2, 3]}}, "studies")
    )
    assert http.post(f"/v1/jobs/{study['id']}/cancel").json()["status"] == "cancelled"
    members = [http.get(f"/v1/jobs/{member}").json() for member in study["members"]]
    assert [(member["status"], member["study"]) for member in members] == [("cancelled", study["id"])] * 3
    http.delete(f"/v1/jobs/{study['id']}")
    assert {http.get(f"/v1/jobs/{member}").status_code for member in study["members"]} == {404}


def test_metrics_count_jobs_and_requests(http):
    ended(http, submit(http, SMALL))
    names = (
        'gridstep_jobs_ended_total{status="succeeded"}',
        'gridstep_http_requests_total{method="POST",route="/v1/jobs",status="202"}',
    )
    before = [metric(http, name) for name in names]
    ended(http, submit(http, SMALL))
    assert [metric(http, name) for name in names] == [count + 1 for count in before]
    assert metric(http, 'gridstep_workers{queue="verdicts"}') == 1


def test_a_long_job_has_a_history_from_its_start(http, endless):
    address = f"/v1/jobs/{endless()}/history"
    assert eventually(lambda: http.get(address).json().get("t"), 10) == [0]
