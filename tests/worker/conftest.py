"""The store's own tests drive a real server with no gateway and no Celery, so that they can take each step in turn."""

import asyncio

import pytest

from tests.deployment import SeparateStore
from tests.workloads import SMALL
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.desk import Desk, Submission
from worker.store.lease import Lease


class Store:
    def __init__(self, url, runner):
        self.settings = Settings(redis=url, lease_seconds=0.5, store_timeout_seconds=30)
        self.client = connect(self.settings)
        self.desk = Desk(self.settings)
        self.run = runner.run

    def submit(self, members=0):
        problem = Submission.of("problem", SMALL)
        submission = Submission.of("study", {}, [problem] * members) if members else problem
        return self.run(self.desk.submit("owner", submission, None, 0))

    def read(self, job_id):
        return self.run(self.desk.read("owner", job_id))

    def claim(self, job_id, machine="machine"):
        """The lease, and the job if the claim succeeded."""
        lease = Lease(self.client, self.settings, job_id)
        return lease, lease.claim(machine)

    def messages(self):
        return self.client.llen("gridstep:queue:jobs")

    def take_message(self):
        assert self.client.rpop("gridstep:queue:jobs")

    def contents(self):
        """The keys, but for the few that are always there."""
        names = {name.decode().removeprefix("gridstep:") for name in self.client.scan_iter()}
        return names - {"tickets", "counts", "reaper", "queue:jobs"}

    def fill(self):
        self.client.config_set("maxmemory", 1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = SeparateStore(tmp_path_factory.mktemp("store"))
    yield server
    server.stop()


@pytest.fixture
def store(server):
    with asyncio.Runner() as runner:
        store = Store(server.url, runner)
        store.client.config_set("maxmemory", 0)
        store.client.flushall()
        yield store
        store.client.close()
        store.run(store.desk.close())
