"""A worker's hold on one job. Every write carries the attempt's token, and the store refuses a stale one."""

import itertools
import logging
import secrets
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar, cast

import redis

from worker.settings import Settings
from worker.store.connection import OUTAGES, Blob, key, run_script, run_script_on
from worker.store.fields import CHUNK_BYTES, spans
from worker.store.job import Job, Status

log = logging.getLogger(__name__)
T = TypeVar("T")

BATCH_BYTES = 2 * CHUNK_BYTES
"""The most in one write. Each costs a flush of the disk, but the store copies a larger one more slowly."""
STAGING_SECONDS = 120
RETRY_SECONDS = 0.1


class LeaseLost(Exception):
    """The job was cancelled, deleted or given to another worker."""


class WritesLost(Exception):
    """The store restarted without output that it had accepted."""


@dataclass
class Batch:
    """Output that goes to the store in one write."""

    generation: str | None = None
    fresh: bool = False
    """The generation is new: the store first discards what it has of the fields."""
    start: int = 0
    data: Blob = b""
    """The stream of fields, from `start` on."""
    first_time: int = 0
    times: bytearray = field(default_factory=bytearray)
    texts: dict[str, bytes] = field(default_factory=dict)
    """JSON documents for the record, by name."""

    @property
    def stop(self) -> int:
        return self.start + len(self.data)


def outlast_outage(action: Callable[[], T], job_id: str) -> T:
    """Repeats an action until the store answers."""
    warned = False
    while True:
        try:
            return action()
        except OUTAGES as error:
            if not warned:
                log.warning("job %s waits for the store: %s", job_id, error)
            warned = True
            time.sleep(RETRY_SECONDS)


class Lease:
    def __init__(self, client: redis.Redis, settings: Settings, job_id: str) -> None:
        self.job_id = job_id
        self.jobs_on_machine = 1
        self._client = client
        self._identity: dict[str, Any] = {"id": job_id, "token": secrets.token_hex(8), "lease": settings.lease_ms}
        self._has_checkpoint = False
        self._sequence = itertools.count()

    def claim(self, machine: str) -> Job | None:
        """The job, now running under this lease; or None if it does not wait for a worker."""
        reply = self._run("claim", machine=machine)
        if reply is None:
            return None
        description, self.jobs_on_machine, self._has_checkpoint = reply
        return Job.from_reply(description)

    def renew(self, progress: float | None) -> None:
        running = self._run("renew", progress=progress)
        if running is None:
            raise LeaseLost
        self.jobs_on_machine = running

    def record(self, batch: Batch, status: Status | None = None) -> None:
        """Stores a batch; with a status, the same write ends the job."""
        pieces: list[dict[str, Any]] = []
        parts: list[Blob] = []
        staged: dict[str, Blob] = {}
        rest = memoryview(batch.data)
        for chunk, offset, length in spans(batch.start, batch.stop):
            part, rest = rest[:length], rest[length:]
            if length == CHUNK_BYTES:
                staged[key("staged", chunk)] = part
                pieces.append({"chunk": chunk, "staged": key("staged", chunk)})
            else:
                parts.append(part)
                pieces.append({"chunk": chunk, "offset": offset})
        run = partial(run_script_on, staged) if staged else run_script
        reply = run(
            self._client,
            "record",
            batch.times,
            *batch.texts.values(),
            *parts,
            generation=batch.generation,
            fresh=batch.fresh,
            start=batch.start,
            stop=batch.stop,
            first_time=batch.first_time,
            texts=list(batch.texts),
            pieces=pieces,
            status=status,
            sequence=next(self._sequence),
            **self._identity,
        )
        if reply != b"done":
            raise LeaseLost if reply == b"lost" else WritesLost

    def finish(self, status: Status, texts: Mapping[str, bytes]) -> None:
        """Ends the job with no more fields. A full store accepts this."""
        if not self._run("finish", *texts.values(), texts=list(texts), status=status):
            raise LeaseLost

    def release(self) -> None:
        if not self._run("release"):
            raise LeaseLost

    def save_checkpoint(self, state: bytes) -> None:
        staged = key("staged", secrets.token_hex(8))
        starts = range(0, len(state), BATCH_BYTES)
        try:
            for start in starts:
                trip = self._client.pipeline(transaction=False)
                trip.rpush(staged, memoryview(state)[start : start + BATCH_BYTES])
                trip.expire(staged, STAGING_SECONDS)
                trip.execute()
        except redis.OutOfMemoryError:
            log.warning("job %s goes on without a checkpoint: the store is full", self.job_id)
        if starts:
            self._run("checkpoint", staged=staged, pieces=len(starts))

    def load_checkpoint(self) -> bytes | None:
        if not self._has_checkpoint:
            return None
        name = key("job", self.job_id, "checkpoint")
        pieces = [self._client.lindex(name, n) for n in range(self._client.llen(name))]
        # Only the lease's holder replaces a checkpoint, so the pieces belong together if it still holds.
        self.renew(None)
        return b"".join(cast(list[bytes], pieces))

    def _run(self, script: str, *blobs: Blob, **arguments: Any) -> Any:
        return run_script(self._client, script, *blobs, **self._identity, **arguments)
