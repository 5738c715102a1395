"""Verdicts over two varied values. Nothing is run, so a member is a batch of them."""

from collections.abc import Callable, Sequence
from typing import Any

from solvers.errors import Interrupted, InvalidProblem, RunFailure
from solvers.limits import Limits
from solvers.recording import Control, Json, Outcome
from solvers.solving import check
from solvers.studies.members import Member, MemberOutcome
from solvers.studies.requests import StabilityMap
from solvers.studies.variation import combinations, require_variable, with_values

_BATCH = 25
"""Verdicts in a member: enough to outweigh a job's overhead, few enough to share a map among workers."""


def plan(study: StabilityMap, limits: Limits) -> list[Member]:
    require_variable(study.problem, study.vary, limits)
    return [Member("verdicts", {"problem": study.problem, "values": batch}) for batch in _batches(study)]


def check_batch(request: Json, limits: Limits, progress: Callable[[float], None], control: Control) -> Outcome:
    """Carries out a member of the kind `verdicts`. Raises `Interrupted` after `control.stop()`."""
    cells = []
    for values in request["values"]:
        if control.stopped:
            raise Interrupted
        cells.append(_cell(request["problem"], values, limits))
        progress(len(cells) / len(request["values"]))
    return Outcome(None, {"cells": cells})


def summarise(study: StabilityMap, outcomes: Sequence[MemberOutcome]) -> Outcome:
    cells: list[Json] = []
    failure = None
    for batch, outcome in zip(_batches(study), outcomes, strict=True):
        if outcome.succeeded and outcome.result:
            cells += outcome.result["cells"]
        else:
            failure = outcome.as_failure("A part of the map")
            cells += [{"message": failure.message}] * len(batch)
    columns = len(list(study.vary.values())[1])

    def table(entries: list[Any]) -> list[list[Any]]:
        return [entries[start : start + columns] for start in range(0, len(entries), columns)]

    verdicts = [cell.get("verdict") for cell in cells]
    result = {
        "kind": study.kind,
        "axes": [{"key": key, "values": values} for key, values in study.vary.items()],
        "growth": table([cell.get("growth") for cell in cells]),
        "stable": table([verdict and verdict == "stable" for verdict in verdicts]),
        "verdict": table(verdicts),
        "skipped": [
            {"values": values, "message": cell["message"]}
            for values, cell in zip(combinations(study.vary), cells, strict=True)
            if "message" in cell
        ],
    }
    return Outcome(None, result, failure)


def _batches(study: StabilityMap) -> list[list[Json]]:
    pairs = combinations(study.vary)
    return [pairs[start : start + _BATCH] for start in range(0, len(pairs), _BATCH)]


def _cell(problem: Json, values: Json, limits: Limits) -> Json:
    try:
        member = with_values(problem, values)
        verdict = check(member, limits, brief=True)
        if not verdict.get("fourier"):
            verdict = check(member, limits)
    except (InvalidProblem, RunFailure) as error:
        return {"message": str(error)}
    growth = (verdict.get("fourier") or {}).get("growth")
    radius = (verdict.get("matrix") or {}).get("spectral_radius")
    return {"verdict": verdict["verdict"], "growth": radius if growth is None else growth}
