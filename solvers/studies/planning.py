"""A study's two ends, whatever its kind: the members to run, and the result once they have ended."""

from collections.abc import Sequence

from solvers.limits import Limits
from solvers.recording import Json, Outcome
from solvers.studies import convergence, levels, stability_map, sweep
from solvers.studies.members import Member, MemberOutcome
from solvers.studies.requests import Convergence, StabilityMap, Sweep, read_study


def plan_study(request: Json, limits: Limits) -> list[Member]:
    """The members, at least one. Raises `InvalidProblem` with pointers into the study's request."""
    match study := read_study(request):
        case Convergence():
            return levels.plan(study, limits)
        case Sweep():
            return sweep.plan(study, limits)
        case StabilityMap():
            return stability_map.plan(study, limits)


def summarise_study(request: Json, limits: Limits, outcomes: Sequence[MemberOutcome]) -> Outcome:
    """The result from the members' outcomes, which come in the order of `plan_study`."""
    match study := read_study(request):
        case Convergence():
            return convergence.summarise(study, limits, outcomes)
        case Sweep():
            return sweep.summarise(study, outcomes)
        case StabilityMap():
            return stability_map.summarise(study, outcomes)
