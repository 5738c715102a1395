"""A worker process runs one thing at a time. The threads here watch that thing, and tell the store that it lives."""

import gc
import os
import secrets
import signal
import socket
import threading
from contextlib import suppress
from typing import Literal, NoReturn, Protocol

import redis

from worker.attempt import Attempt
from worker.machine import machine_name, resident_bytes
from worker.reaper import repeat, start_reaper
from worker.settings import Settings
from worker.store.connection import OUTAGES, connect, run_script
from worker.store.lease import Lease, outlast_outage
from worker.verdicts import Inquiry

QueueName = Literal["jobs", "verdicts"]
WATCH_SECONDS = 0.2
COLLECTED_BYTES = 2**25


class Work(Protocol):
    def run(self) -> None: ...

    def watch(self) -> None: ...

    def hand_back(self) -> None: ...

    @property
    def stuck(self) -> bool: ...

    def abandon(self) -> None: ...


class Slot:
    def __init__(self, settings: Settings, queue: QueueName) -> None:
        self.name = f"{os.getpid()}-{secrets.token_hex(4)}@{socket.gethostname()}"
        self._settings = settings
        self._queue = queue
        self._client = connect(settings)
        self._busy = threading.Lock()
        self._work: Work | None = None
        self._leaving = False
        self._settled_bytes = resident_bytes()

    def open(self) -> None:
        """Starts the threads. The caller has blocked SIGTERM, so that it arrives even while a kernel runs."""
        lease = self._settings.lease_seconds
        with suppress(*OUTAGES):
            self._attend()
        repeat("heartbeat", self._attend, lease / 5)
        repeat("watch", self._watch, min(WATCH_SECONDS, lease / 5))
        start_reaper(self._settings)
        threading.Thread(target=self._leave_on_signal, name="signals", daemon=True).start()

    def run_job(self, job_id: str) -> None:
        with self._busy:
            lease = Lease(self._client, self._settings, job_id)
            if job := outlast_outage(lambda: lease.claim(machine_name()), job_id):
                self._run(Attempt(self._client, self._settings, lease, job))

    def run_verdict(self, verdict_id: str) -> None:
        # If the store goes away, so does the gateway's wait.
        with self._busy, suppress(*OUTAGES):
            if taken := run_script(self._client, "take", id=verdict_id, worker=self.name):
                request, channel = taken
                self._run(Inquiry(self._client, self._settings, verdict_id, request, channel.decode()))

    def _run(self, work: Work) -> None:
        self._work = work
        try:
            if self._leaving:
                work.hand_back()
            work.run()
        finally:
            self._work = None
        # Returning to Celery would take the next message, perhaps the one just handed back.
        if self._leaving:
            self._exit()
        # Arrays in reference cycles would stay for as long as the worker is idle.
        if resident_bytes() > self._settled_bytes + COLLECTED_BYTES:
            gc.collect()
            self._settled_bytes = resident_bytes()

    def _watch(self) -> None:
        if work := self._work:
            with suppress(*OUTAGES):
                work.watch()
            if work.stuck:
                with suppress(redis.RedisError):
                    work.abandon()
                self._exit()

    def _attend(self) -> None:
        lease = 0 if self._leaving else self._settings.lease_ms
        run_script(self._client, "attend", queue=self._queue, worker=self.name, lease=lease)

    def _leave_on_signal(self) -> None:
        signal.sigwait({signal.SIGTERM})
        self._leaving = True
        if work := self._work:
            work.hand_back()
        with self._busy:
            self._exit()

    def _exit(self) -> NoReturn:
        self._leaving = True
        with suppress(redis.RedisError):
            self._attend()
        os._exit(0)
