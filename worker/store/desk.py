"""The store as a gateway uses it: submit, read, wait, cancel. Nothing here blocks the event loop."""

import asyncio
import hashlib
import json
import logging
import secrets
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, cast

import orjson

from solvers.recording import Json, StoredFields
from worker.settings import Settings
from worker.store.connection import Blob, connect, connect_async, encode, key, run_script_async
from worker.store.fields import open_fields
from worker.store.job import Job, Kind, Status
from worker.store.notices import Listener, Notices

log = logging.getLogger(__name__)

LOOK_AGAIN_SECONDS = 5.0
"""Announcements wake a waiter. It also looks this often, and so notices a frozen store or the last worker leaving."""

NOT_FINAL = (b"queued", b"running", b"progress")


class QueueFull(Exception):
    pass


class KeyReused(Exception):
    """An idempotency key came with another request than the first time."""


class NoVerdict(Exception):
    def __init__(self, reason: Literal["unattended", "lost", "closing"]) -> None:
        self.reason = reason


@dataclass(frozen=True)
class Submission:
    kind: Kind
    request: bytes
    members: Sequence["Submission"] = ()

    @classmethod
    def of(cls, kind: Kind, request: Json, members: Sequence["Submission"] = ()) -> "Submission":
        return cls(kind, request_text(request), members)


class Desk:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._client = connect_async(settings)
        self._blocking_client = connect(settings)
        self.notices = Notices(self._client)

    async def close(self) -> None:
        await self._client.aclose()
        self._blocking_client.close()

    async def submit(self, owner: str, submission: Submission, idempotency_key: str | None, wait: float) -> Job:
        """The new job, or the one that the key made before; as it stands when it ends, or after `wait` seconds."""
        job_id = _new_id()
        # Listening starts first, so that the end cannot be missed and no look is needed before it.
        with self.notices.listen(job_id, NOT_FINAL) as listener:
            outcome, *description = await self._run(
                "submit",
                submission.request,
                *(member.request for member in submission.members),
                id=job_id,
                owner=owner,
                kind=submission.kind,
                members=[{"id": _new_id(), "kind": member.kind} for member in submission.members],
                idempotency=idempotency_key and _digest(idempotency_key.encode()),
                fingerprint=idempotency_key and _digest(submission.request),
                max_queued=self._settings.max_queued_jobs,
                retention=round(1000 * self._settings.retention_seconds),
            )
            if outcome == b"full":
                raise QueueFull
            job = Job.from_reply(description[0])
            if outcome == b"differs" and not await asyncio.to_thread(_asks_the_same, submission, job):
                raise KeyReused
            if job.id == job_id:
                log.info("job %s accepted", job_id)
                return await self._await_end(job, listener, wait) or job
        return await self.read(owner, job.id, wait) or job

    async def read(self, owner: str, job_id: str, wait: float = 0) -> Job | None:
        """The owner's job, once it has ended or `wait` seconds have passed."""
        with self.notices.listen(job_id, NOT_FINAL) as listener:
            job = await self._read(owner, job_id)
            return job and await self._await_end(job, listener, wait)

    async def follow(self, owner: str, job_id: str) -> AsyncIterator[Job]:
        """The job now and after each change, until it ends or is deleted. An unchanged one comes now and then."""
        with self.notices.listen(job_id) as listener:
            while job := await self._read(owner, job_id):
                yield job
                if job.ended or self.notices.closing:
                    return
                await listener.wait(LOOK_AGAIN_SECONDS)

    async def page(
        self, owner: str, limit: int, below: int | None, status: Status | None
    ) -> tuple[list[Job], int | None]:
        """Jobs, newest first, and the `below` of the next page."""
        while True:
            found, below = await self._run("page", owner=owner, limit=limit, below=below and str(below), status=status)
            if found or not below:
                return [Job.from_reply(description) for description in found], below or None

    async def cancel(self, job: Job) -> Job | None:
        description = await self._run("cancel", id=job.id, owner=job.owner)
        return Job.from_reply(description) if description else None

    async def remove(self, job: Job) -> None:
        await self._run("remove", id=job.id)

    async def history(self, job: Job) -> bytes | None:
        """The history so far, as JSON."""
        return cast(bytes | None, await self._client.hget(key("job", job.id), "history"))

    async def fields(self, job: Job) -> StoredFields | None:
        """The frames so far. Using them blocks, so it belongs in a thread."""
        return open_fields(self._blocking_client, job)

    async def verdict(self, request: bytes) -> bytes:
        """A verdict worker's answer: see `worker.verdicts`."""
        settings, verdict_id = self._settings, _new_id()
        with self.notices.listen(verdict_id) as listener:
            while listener.news is None:
                if self.notices.closing:
                    raise NoVerdict("closing")
                state = await self._run(
                    "ask",
                    request,
                    id=verdict_id,
                    channel=self.notices.reply_channel,
                    lease=settings.lease_ms,
                    max_attempts=settings.max_attempts,
                    max_queued=settings.max_queued_verdicts,
                )
                if state != b"waiting":
                    raise QueueFull if state == b"full" else NoVerdict(state.decode())
                await listener.wait(settings.lease_seconds / 2)
            return listener.news

    async def census(self) -> dict[str, int]:
        """Counts of jobs and workers, over all gateways."""
        return cast(dict[str, int], json.loads(await self._run("census")))

    async def memory(self) -> tuple[int, int]:
        """The bytes that the store uses, and its limit, which is 0 if it has none."""
        memory = await self._client.info("memory")
        return memory["used_memory"], memory["maxmemory"]

    async def _await_end(self, job: Job, listener: Listener, wait: float) -> Job | None:
        deadline = time.monotonic() + wait
        latest: Job | None = job
        while latest and not latest.ended and not self.notices.closing and (left := deadline - time.monotonic()) > 0:
            await listener.wait(min(left, LOOK_AGAIN_SECONDS))
            latest = await self._read(job.owner, job.id)
        return latest

    async def _read(self, owner: str, job_id: str) -> Job | None:
        # With a colon in it, an id would name one of a job's other keys.
        description = job_id.isalnum() and await self._run("read", id=job_id, owner=owner)
        return Job.from_reply(description) if description else None

    async def _run(self, script: str, *blobs: Blob, **arguments: Any) -> Any:
        return await run_script_async(self._client, script, *blobs, **arguments)


def request_text(request: Any) -> bytes:
    try:
        return encode(request)
    except TypeError:
        # Only the slow encoder writes a whole number past 64 bits.
        return json.dumps(request, separators=(",", ":"), ensure_ascii=False).encode()


def _asks_the_same(submission: Submission, job: Job) -> bool:
    """Whether the requests are one JSON value, whatever the order of their keys and the spelling of their numbers."""
    return bool(orjson.loads(submission.request) == orjson.loads(job.record["request"]))


def _new_id() -> str:
    return secrets.token_hex(12)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
