"""Sends again the jobs whose worker or message was lost, and removes expired ones. Any number may run at once."""

import logging
import threading
import time
from collections.abc import Callable

import redis

from worker.settings import Settings
from worker.store.connection import OUTAGES, connect, encode, run_script

log = logging.getLogger(__name__)


def repeat(name: str, action: Callable[[], None], seconds: float) -> None:
    """Repeats an action in a thread for as long as the process lives, whatever the store does."""

    def loop() -> None:
        while True:
            time.sleep(seconds)
            try:
                action()
            except OUTAGES as error:
                log.debug("the %s cannot reach the store: %s", name, error)
            except Exception:
                log.exception("the %s failed, and goes on", name)

    threading.Thread(target=loop, name=name, daemon=True).start()


def reap(client: redis.Redis, settings: Settings) -> None:
    failure = {
        "code": "worker_lost",
        "message": f"The job lost its worker {settings.max_attempts} times (GRIDSTEP_MAX_ATTEMPTS). "
        "If other jobs end well, this one may take more memory than the machine has: use a coarser grid.",
    }
    done = run_script(
        client, "reap", lease=settings.lease_ms, max_attempts=settings.max_attempts, failure=encode(failure).decode()
    )
    for job_id, what in done:
        log.log(logging.INFO if what == b"expired" else logging.WARNING, "job %s %s", job_id.decode(), what.decode())


def start_reaper(settings: Settings) -> None:
    client = connect(settings)
    repeat("reaper", lambda: reap(client, settings), settings.lease_seconds / 10)
