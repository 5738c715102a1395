"""What a study asks of whoever runs its members, and what it needs back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from solvers.errors import RunFailure
from solvers.recording import Json, StoredFields


@dataclass(frozen=True)
class Member:
    kind: Literal["problem", "verdicts"]
    """A problem is solved like any other. A batch of verdicts goes to `check_batch`."""
    request: Json


@dataclass(frozen=True)
class MemberOutcome:
    job: str
    status: str
    verdict: Json | None = None
    result: Json | None = None
    failure: Json | None = None
    """Its `code` and `message`."""
    fields: Callable[[], StoredFields | None] = lambda: None

    @property
    def succeeded(self) -> bool:
        return self.status == "succeeded"

    @property
    def seconds(self) -> float | None:
        """The time spent stepping. Compiling is left out, as only the first member of its kind pays for it."""
        return self._figure("seconds", "step")

    def error(self, measure: Literal["max", "estimate"]) -> float | None:
        return self._figure("error", measure)

    def as_failure(self, name: str) -> RunFailure:
        """Why a study that needs this member cannot be completed."""
        if self.failure:
            return RunFailure(self.failure["code"], f"{name} failed: {self.failure['message']}")
        return RunFailure("invalid_data", f"{name} (job {self.job}) was cancelled or deleted. Submit the study again.")

    def _figure(self, group: str, name: str) -> float | None:
        # A failed run stopped early, so its figures do not compare with the others'.
        value = ((self.result or {}).get(group) or {}).get(name) if self.succeeded else None
        return value if value is not None and math.isfinite(value) else None
