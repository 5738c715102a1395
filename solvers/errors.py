"""What can go wrong, with the codes that reach the client unchanged."""

from dataclasses import dataclass
from typing import Literal

FailureCode = Literal[
    "unstable",
    "ill_posed",
    "diverged",
    "no_convergence",
    "invalid_data",
    "tolerance_not_met",
    "time_limit",
    "memory_limit",
    "worker_lost",
    "internal",
]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a request: a JSON pointer to the place, and the cause with its remedy."""

    pointer: str
    detail: str


class InvalidProblem(ValueError):
    """The request's text shows it to be wrong."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__("; ".join(f"{fault.pointer}: {fault.detail}" for fault in faults))
        self.faults = faults

    @classmethod
    def at(cls, pointer: str, detail: str) -> "InvalidProblem":
        return cls(Fault(pointer, detail))


class RunFailure(Exception):
    """A valid request that could not be carried through."""

    def __init__(self, code: FailureCode, message: str) -> None:
        super().__init__(message)
        self.code: FailureCode = code
        self.message = message


class Interrupted(Exception):
    """The caller asked the run to stop."""
