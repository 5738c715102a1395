"""Verdicts without a run. The answer is published straight to the gateway that waits for it, and never stored.

An answer is a word, a space and JSON: `verdict` and the verdict, `invalid` and the faults, or `failed` and the failure.
"""

import json
import logging
import time
from dataclasses import asdict

import redis

from solvers import solving
from solvers.errors import InvalidProblem, RunFailure
from worker.machine import resident_bytes
from worker.settings import Settings
from worker.store.connection import encode, key

log = logging.getLogger(__name__)


class Inquiry:
    """One request for a verdict. An analysis cannot be interrupted, so one that passes a limit costs its process."""

    def __init__(self, client: redis.Redis, settings: Settings, verdict_id: str, request: bytes, channel: str) -> None:
        self._client = client
        self._settings = settings
        self._id = verdict_id
        self._request = request
        self._channel = channel
        self._deadline = time.monotonic() + settings.max_verdict_seconds
        self._memory_ceiling = resident_bytes() + settings.max_memory_bytes
        self._failure: RunFailure | None = None

    def run(self) -> None:
        try:
            answer = b"verdict " + encode(solving.check(json.loads(self._request), self._settings.limits))
        except InvalidProblem as error:
            answer = b"invalid " + encode([asdict(fault) for fault in error.faults])
        except RunFailure as failure:
            answer = _failed(failure)
        except Exception as error:
            log.exception("verdict %s met a fault in Gridstep", self._id)
            message = (
                f"A fault in Gridstep ({type(error).__name__}). The worker's log has the details under {self._id}."
            )
            answer = _failed(RunFailure("internal", message))
        self._answer(answer)

    def hand_back(self) -> None:
        """A verdict is short, so the worker finishes it before it stops."""

    def watch(self) -> None:
        if time.monotonic() > self._deadline:
            limit = f"{self._settings.max_verdict_seconds:g} s (GRIDSTEP_MAX_VERDICT_SECONDS)"
            self._failure = RunFailure("time_limit", f"The verdict took longer than {limit}. Try a coarser grid.")
        elif resident_bytes() > self._memory_ceiling:
            limit = f"{self._settings.max_memory_bytes:,} bytes (GRIDSTEP_MAX_MEMORY_BYTES)"
            self._failure = RunFailure("memory_limit", f"The verdict took more than {limit}. Try a coarser grid.")

    @property
    def stuck(self) -> bool:
        return self._failure is not None

    def abandon(self) -> None:
        assert self._failure is not None
        log.warning("verdict %s passed a limit, so its worker exits", self._id)
        self._answer(_failed(self._failure))

    def _answer(self, answer: bytes) -> None:
        trip = self._client.pipeline(transaction=False)
        trip.publish(self._channel, self._id.encode() + b" " + answer)
        trip.unlink(key("verdict", self._id))
        trip.execute()


def _failed(failure: RunFailure) -> bytes:
    return b"failed " + encode({"code": failure.code, "message": failure.message})
