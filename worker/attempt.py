"""One attempt at a job: run it, watch it, and see that it ends or goes back to the queue."""

import logging
import math
import time
from contextlib import suppress

import redis

from solvers import solving
from solvers.errors import Interrupted, InvalidProblem, RunFailure
from solvers.limits import limit_named
from solvers.recording import Control, Outcome
from solvers.studies import check_batch
from worker.machine import resident_bytes, share_of_cores
from worker.recorder import StoreRecorder, ending_texts
from worker.settings import Settings
from worker.store.job import Job
from worker.store.lease import Lease, LeaseLost, WritesLost, outlast_outage
from worker.studies import conclude_study

log = logging.getLogger(__name__)

STOP_SECONDS = 0.5
"""How long a stopped run has to return before its process is given up."""
HAND_BACK_SECONDS = 6.0
"""The same for a run that first stores a checkpoint."""


class HandBack(Exception):
    """The worker is stopping."""


class Attempt:
    def __init__(self, client: redis.Redis, settings: Settings, lease: Lease, job: Job) -> None:
        self._client = client
        self._settings = settings
        self._lease = lease
        self._job = job
        self._recorder = StoreRecorder(lease, job, settings)
        self._control = Control(self._threads, settings.checkpoint_seconds)
        self._started = time.monotonic()
        self._memory_before = resident_bytes()
        self._reported_fraction: float | None = None
        self._computing = True
        self._stop_reason: Exception | None = None
        self._stop_deadline = math.inf

    def run(self) -> None:
        job = self._job
        log.info("job %s started, attempt %d", job.id, job.attempts)
        ending = self._compute()
        self._computing = False
        try:
            self._end(ending)
        except LeaseLost:
            log.info("job %s stopped: it was cancelled, deleted or given to another worker", job.id)
        except WritesLost:
            log.warning("job %s is left for another attempt: the store lost part of its output", job.id)

    def hand_back(self) -> None:
        self._stop(HandBack(), HAND_BACK_SECONDS)

    def watch(self) -> None:
        """Called several times a second from another thread."""
        if failure := self._limit_passed():
            self._stop(failure, STOP_SECONDS)
        if self._lease_still_held():
            # Whatever fails here fails again in the solver's own next write, which deals with it.
            with suppress(LeaseLost, WritesLost, redis.OutOfMemoryError):
                self._recorder.send_gathered()

    @property
    def stuck(self) -> bool:
        """It was told to stop, but is inside code that does not look."""
        return self._computing and time.monotonic() > self._stop_deadline

    def abandon(self) -> None:
        """Settles a stuck attempt, just before its process exits."""
        log.warning("job %s does not stop, so its worker exits", self._job.id)
        with suppress(LeaseLost):
            if isinstance(self._stop_reason, RunFailure):
                self._lease.finish("failed", ending_texts(Outcome(None, None, self._stop_reason)))
            else:
                self._lease.release()

    def _compute(self) -> Outcome | Exception:
        try:
            return self._outcome()
        except Interrupted as interruption:
            return self._stop_reason or interruption
        except InvalidProblem as error:
            return RunFailure("invalid_data", str(error))
        except MemoryError:
            return RunFailure("memory_limit", "The worker ran out of memory. Use a coarser grid, or a larger machine.")
        except Exception as error:
            return error

    def _outcome(self) -> Outcome:
        job, limits = self._job, self._settings.limits
        if job.kind == "verdicts":
            return check_batch(job.request, limits, self._recorder.progress, self._control)
        if job.kind == "study":
            return outlast_outage(lambda: conclude_study(self._client, job, limits), job.id)
        state = outlast_outage(self._lease.load_checkpoint, job.id)
        if state:
            log.info("job %s goes on from a checkpoint", job.id)
        return solving.solve(job.request, limits, self._recorder, self._control, state)

    def _end(self, ending: Outcome | Exception) -> None:
        job_id = self._job.id
        if isinstance(ending, LeaseLost | WritesLost):
            raise ending
        if isinstance(ending, HandBack):
            outlast_outage(self._lease.release, job_id)
            log.info("job %s handed back", job_id)
            return
        try:
            failure = self._recorder.finish(self._as_outcome(ending))
        except TypeError as unserialisable:
            failure = self._recorder.finish(self._as_outcome(unserialisable))
        seconds = time.monotonic() - self._started
        log.info("job %s %s after %.3f s", job_id, f"failed ({failure.code})" if failure else "succeeded", seconds)

    def _as_outcome(self, ending: Outcome | Exception) -> Outcome:
        if isinstance(ending, Outcome):
            return ending
        if isinstance(ending, RunFailure):
            return Outcome(None, None, ending)
        log.error("job %s met a fault in Gridstep", self._job.id, exc_info=ending)
        message = (
            f"A fault in Gridstep ({type(ending).__name__}). The worker's log has the details under this job's id."
        )
        return Outcome(None, None, RunFailure("internal", message))

    def _lease_still_held(self) -> bool:
        fraction = self._recorder.fraction
        moved = fraction is not None and math.isfinite(fraction) and fraction != self._reported_fraction
        try:
            self._lease.renew(min(1.0, max(0.0, float(fraction or 0))) if moved else None)
        except LeaseLost as lost:
            self._stop(lost, STOP_SECONDS)
            return False
        self._reported_fraction = fraction
        return True

    def _limit_passed(self) -> RunFailure | None:
        settings = self._settings
        if self._job.seconds_spent + time.monotonic() - self._started > settings.max_job_seconds:
            return RunFailure(
                "time_limit",
                f"The job ran past the limit of {settings.max_job_seconds:g} s (GRIDSTEP_MAX_JOB_SECONDS). "
                "Use a coarser grid, a longer step or an earlier end.",
            )
        if (used := resident_bytes() - self._memory_before) > settings.max_memory_bytes:
            limit = limit_named("max_memory_bytes", settings.max_memory_bytes)
            return RunFailure("memory_limit", f"The job took {used:,} bytes of memory, past {limit}. Use fewer cells.")
        return None

    def _stop(self, reason: Exception, patience: float) -> None:
        if self._stop_reason is None:
            self._stop_reason = reason
            self._stop_deadline = time.monotonic() + patience
            self._recorder.wants_checkpoints = isinstance(reason, HandBack)
            self._control.stop()

    def _threads(self) -> int:
        return self._settings.threads or share_of_cores(self._lease.jobs_on_machine)
