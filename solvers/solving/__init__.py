"""The core's entry points. The names in `__all__` are the public interface of `solvers`; its other modules are not."""

from solvers.errors import InvalidProblem, RunFailure
from solvers.limits import Limits
from solvers.recording import Control, Outcome
from solvers.solving.entry import check, solve, validate, warm_up
from solvers.stepping.memory import Recording

__all__ = [
    "Control",
    "InvalidProblem",
    "Limits",
    "Outcome",
    "Recording",
    "RunFailure",
    "check",
    "solve",
    "validate",
    "warm_up",
]
