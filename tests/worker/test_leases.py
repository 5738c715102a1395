import time

import pytest

from tests.deployment import eventually
from tests.workloads import SMALL
from worker.reaper import reap
from worker.store.desk import Desk, Submission
from worker.store.lease import Batch, LeaseLost


def reap_until(store, condition):
    eventually(lambda: reap(store.client, store.settings) or condition())


def reap_for(store, seconds):
    deadline = time.monotonic() + seconds
    reap_until(store, lambda: time.monotonic() > deadline)


def test_a_duplicate_message_claims_nothing(store):
    job_id = store.submit().id
    assert store.claim(job_id)[1].status == "running"
    assert store.claim(job_id)[1] is None
    assert store.read(job_id).attempts == 1


def test_a_claim_whose_answer_was_lost_can_be_repeated(store):
    lease, job = store.claim(store.submit().id)
    assert lease.claim("machine").attempts == job.attempts == 1


def test_only_the_current_attempt_is_heard(store):
    stale, job = store.claim(store.submit().id)
    reap_until(store, lambda: store.read(job.id).status == "queued")
    current, _ = store.claim(job.id)
    stale.save_checkpoint(b"stale")
    for write in (
        lambda: stale.renew(0.5),
        lambda: stale.record(Batch(texts={"result": b'"stale"'}), "succeeded"),
        lambda: stale.finish("failed", {}),
        stale.release,
    ):
        with pytest.raises(LeaseLost):
            write()
    assert store.contents() == {f"job:{job.id}", "owner:owner", "leases", "busy:machine"}
    current.finish("succeeded", {"result": b'"current"'})
    job = store.read(job.id)
    assert (job.status, job.attempts, job.result) == ("succeeded", 2, "current")


def test_a_job_fails_after_three_lost_workers(store):
    job_id = store.submit().id
    for _ in range(3):
        assert store.claim(job_id)[1]
        reap_until(store, lambda: store.read(job_id).status != "running")
    job = store.read(job_id)
    assert (job.status, job.attempts, job.failure["code"]) == ("failed", 3, "worker_lost")


def test_handing_back_uses_no_attempt_and_goes_to_the_front(store):
    first, second = store.submit().id, store.submit().id
    store.take_message()
    store.claim(first)[0].release()
    assert (store.read(first).status, store.read(first).attempts) == ("queued", 0)
    last, front = store.client.lrange("gridstep:queue:jobs", 0, -1)
    assert first.encode() in front and second.encode() in last


def test_a_lost_message_is_sent_again_and_waiting_ones_are_not(store):
    lost, *_ = (store.submit().id for _ in range(1, 21))
    store.take_message()
    reap_until(store, lambda: store.messages() == 20)
    reap_for(store, 0.6)
    assert store.messages() == 20
    assert lost.encode() in store.client.lindex("gridstep:queue:jobs", -1)


def test_workers_get_a_lease_of_grace_after_an_outage(store):
    lease, job = store.claim(store.submit().id)
    reap(store.client, store.settings)
    time.sleep(0.6)
    reap(store.client, store.settings)
    lease.renew(None)
    assert store.read(job.id).status == "running"


def test_an_ended_job_keeps_its_status(store):
    lease, job = store.claim(store.submit().id)
    lease.finish("succeeded", {})
    assert store.run(store.desk.cancel(job)).status == "succeeded"
    census = store.run(store.desk.census())
    assert (census["succeeded"], census["cancelled"], census["running"]) == (1, 0, 0)


def test_a_job_of_a_later_format_is_left_for_a_later_worker(store):
    job_id = store.submit().id
    store.client.hset(f"gridstep:job:{job_id}", "format", 2)
    assert store.claim(job_id)[1] is None
    assert store.read(job_id).status == "queued"


def test_a_worker_learns_how_many_jobs_share_its_machine(store):
    leases = [store.claim(store.submit().id, machine)[0] for machine in ("a", "a", "b")]
    assert [lease.jobs_on_machine for lease in leases] == [1, 2, 1]
    leases[0].finish("succeeded", {})
    leases[1].renew(None)
    assert leases[1].jobs_on_machine == 1


def test_expiry_leaves_nothing_behind(store):
    desk = Desk(store.settings.model_copy(update={"retention_seconds": 0.2}))
    study = Submission.of("study", {}, [Submission.of("problem", SMALL)] * 2)
    job = store.run(desk.submit("owner", study, "a key", 0))
    store.run(desk.close())
    lease, _ = store.claim(job.members[0])
    lease.record(Batch("generation", fresh=True, data=bytearray(3_000_000), times=bytearray(8)))
    lease.save_checkpoint(b"state")
    job = store.run(store.desk.cancel(job))
    assert job.expires == int(job.record["finished"]) + 200 == store.read(job.members[0]).expires
    reap_until(store, lambda: store.read(job.id) is None)
    assert store.contents() == set()


def test_a_study_is_queued_only_when_its_last_member_has_ended(store):
    study = store.submit(members=3)
    done, cancelled, deleted = study.members
    store.claim(done)[0].finish("succeeded", {})
    store.run(store.desk.cancel(store.read(cancelled)))
    assert store.claim(study.id)[1] is None
    assert (store.read(study.id).status, store.read(study.id).progress) == ("running", 0.5)
    store.run(store.desk.remove(store.read(deleted)))
    assert store.claim(study.id)[1].kind == "study"
