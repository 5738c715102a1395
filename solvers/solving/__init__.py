"""The core's entry points."""

from solvers.solving.entry import check, solve, validate, warm_up
from solvers.stepping.memory import Recording

__all__ = ["Recording", "check", "solve", "validate", "warm_up"]
