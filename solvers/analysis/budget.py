"""The processor time that an analysis may use, and how it gives up."""

import time

SECONDS = 5.0


class NotAnalysed(Exception):
    """An analysis could not be made. The text says why."""


class Budget:
    """It counts this thread's own processor time, so a busy machine does not change a verdict."""

    def __init__(self) -> None:
        self._deadline = time.thread_time() + SECONDS

    def check(self) -> None:
        if time.thread_time() > self._deadline:
            raise NotAnalysed(f"it needs more than its {SECONDS:g} s of processor time")
