"""An attempt that is watched but never run stands for one whose solver does not look at its stop flag."""

import numpy as np

from tests.deployment import eventually
from worker import machine
from worker.attempt import Attempt


def watch_until_stuck(attempt):
    eventually(lambda: attempt.watch() or attempt.stuck)
    attempt.abandon()


def attempt_with(store, **settings):
    lease, job = store.claim(store.submit().id)
    return Attempt(store.client, store.settings.model_copy(update=settings), lease, job), job.id


def test_a_job_past_its_memory_is_failed_even_if_it_does_not_stop(store):
    attempt, job_id = attempt_with(store, max_memory_bytes=20_000_000)
    taken = np.ones(8_000_000)
    watch_until_stuck(attempt)
    del taken
    failure = store.read(job_id).failure
    assert failure["code"] == "memory_limit" and "GRIDSTEP_MAX_MEMORY_BYTES" in failure["message"]


def test_time_counts_over_all_attempts(store):
    lease, job = store.claim(store.submit().id)
    eventually(lambda: lease.renew(None) or store.read(job.id).seconds_spent > 0.3)
    lease.release()
    attempt = Attempt(store.client, store.settings.model_copy(update={"max_job_seconds": 0.3}), *store.claim(job.id))
    attempt.watch()
    attempt.abandon()
    assert store.read(job.id).failure["code"] == "time_limit"


def test_jobs_share_the_cores_and_never_take_more(monkeypatch):
    monkeypatch.setattr(machine, "own_cores", lambda: 8)
    assert [machine.share_of_cores(jobs) for jobs in (1, 2, 3, 8, 20)] == [8, 4, 2, 1, 1]
