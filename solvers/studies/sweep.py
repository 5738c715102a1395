"""A run for every combination of values, compared by error and work."""

from collections.abc import Sequence

from solvers.limits import Limits
from solvers.recording import Json, Outcome
from solvers.studies.members import Member, MemberOutcome
from solvers.studies.requests import Sweep
from solvers.studies.variation import combinations, require_variable, with_values


def plan(study: Sweep, limits: Limits) -> list[Member]:
    require_variable(study.problem, study.vary, limits)
    return [Member("problem", with_values(study.problem, values)) for values in combinations(study.vary)]


def summarise(study: Sweep, outcomes: Sequence[MemberOutcome]) -> Outcome:
    rows = [_row(values, outcome) for values, outcome in zip(combinations(study.vary), outcomes, strict=True)]
    return Outcome(None, {"kind": study.kind, "rows": rows})


def _row(values: Json, outcome: MemberOutcome) -> Json:
    measured, estimate = outcome.error("max"), outcome.error("estimate")
    return {
        "values": values,
        "job": outcome.job,
        "status": outcome.status,
        "verdict": (outcome.verdict or {}).get("verdict"),
        "error": estimate if measured is None else measured,
        "estimated": measured is None and estimate is not None,
        "seconds": outcome.seconds,
        "failure": outcome.failure,
    }
