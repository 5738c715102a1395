"""Whether a run can be trusted, worked out from the difference equations that it steps."""

from solvers.analysis.running import is_linear_problem, recheck
from solvers.analysis.verdict import Judgement, judge

__all__ = ["Judgement", "is_linear_problem", "judge", "recheck"]
