"""Jobs that an earlier release stored still open, and its unfinished ones go on. See `sample.py`."""

import json

import numpy as np
import pytest
import redis

from gridstep import Client
from tests.deployment import PATIENCE, SeparateStore, Service
from tests.service.stored.sample import FOLDER, KEY, LONG_ROD, PLATE, bytes_of
from worker.store.job import FORMAT


def loss_in_a_step(step, cells):
    """Of a half sine along one axis, under the explicit scheme."""
    return 4 * step * cells**2 * np.sin(np.pi / (2 * cells)) ** 2


def plate_after(steps):
    shape = np.outer(np.sin(np.linspace(0, np.pi, 5)), np.sin(np.linspace(0, np.pi, 9)))
    return (1 - loss_in_a_step(0.001, 4) - loss_in_a_step(0.001, 8)) ** steps * shape


class Upgraded:
    def __init__(self, service, client, ids):
        self.service, self.client = service, client
        self.jobs = {name: client.job(job_id) for name, job_id in ids.items()}


@pytest.fixture(scope="module", params=range(1, FORMAT + 1))
def upgraded(request, tmp_path_factory):
    sample = json.loads((FOLDER / f"format-{request.param}.json").read_text())
    folder = tmp_path_factory.mktemp("upgraded")
    store = SeparateStore(folder)
    try:
        with redis.Redis.from_url(store.url) as client:
            for command in sample["commands"]:
                client.execute_command(*map(bytes_of, command))
        with Service(folder, redis=store.url, api_keys=KEY) as service, Client(service.url, KEY) as client:
            yield Upgraded(service, client, sample["ids"])
    finally:
        store.stop()


def test_a_finished_job_has_its_record_fields_and_history(upgraded):
    job = upgraded.jobs["succeeded"]
    assert (job.status, job.request, job.verdict.verdict, job.result.steps) == ("succeeded", PLATE, "stable", 4)
    fields = job.fields()
    np.testing.assert_allclose(fields.t, [0, 0.002, 0.004])
    np.testing.assert_allclose(fields.y, np.linspace(0, 1, 9))
    np.testing.assert_allclose(fields["u"], [plate_after(steps) for steps in (0, 2, 4)], atol=1e-14)
    assert job.history()["u"]["max"][-1] == pytest.approx(plate_after(4).max())


def test_the_owner_keeps_its_list_and_its_idempotency_keys(upgraded):
    assert [job.id for job in upgraded.client.jobs()] == [job.id for job in reversed(upgraded.jobs.values())]
    assert upgraded.client.submit(PLATE, idempotency_key="plate").id == upgraded.jobs["succeeded"].id


def test_a_study_has_its_members(upgraded):
    stable, unstable = (upgraded.client.job(row["job"]) for row in upgraded.jobs["study"].result.rows)
    np.testing.assert_allclose(stable.fields(t="last")["u"], [plate_after(4)], atol=1e-14)
    assert unstable.failure.code == "unstable"


def test_a_queued_job_runs(upgraded):
    job = upgraded.jobs["queued"].wait(PATIENCE)
    np.testing.assert_allclose(job.fields(t="last")["u"], [plate_after(4)], atol=1e-14)


def test_an_interrupted_job_goes_on_from_its_checkpoint(upgraded):
    job = upgraded.jobs["interrupted"].wait(PATIENCE)
    assert f"job {job.id} goes on from a checkpoint" in upgraded.service.command.log
    decay = (1 - loss_in_a_step(LONG_ROD["time"]["step"], 1000)) ** LONG_ROD["time"]["steps"]
    np.testing.assert_allclose(job.fields(x=0.5)["u"], [[1], [decay]], rtol=1e-8)
    assert job.history()["t"][[0, -1]] == pytest.approx([0, 0.04])
