"""Judges and runs a problem whose scheme, grid and step are all settled."""

import time as clock
from dataclasses import replace
from functools import partial

from solvers.analysis import Judgement, is_linear_problem, judge, recheck
from solvers.analysis.accuracy_report import resolution_warning
from solvers.errors import InvalidProblem, RunFailure
from solvers.recording import Control, Json, Outcome, Recorder
from solvers.schemes.discretisation import Discretisation
from solvers.solving.resources import require_within_limits
from solvers.stepping.fixed import FixedMarch
from solvers.stepping.march import Run
from solvers.stepping.monitor import Expectation

_MARGIN = 0.9
"""The share of the largest stable step that `fix` takes. At the limit itself the shortest wave is not damped."""


def with_warning(verdict: Json, code: str, message: str) -> Json:
    """The verdict with one more warning, unless it has one of that code."""
    known = any(warning["code"] == code for warning in verdict["warnings"])
    return verdict if known else {**verdict, "warnings": [*verdict["warnings"], {"code": code, "message": message}]}


def expectation_of(d: Discretisation, judgement: Judgement) -> Expectation:
    stable = judgement.verdict["verdict"] == "stable"
    return Expectation(judgement.growth_rate, stable, None if is_linear_problem(d) else partial(recheck, d))


def admit(d: Discretisation) -> tuple[Discretisation, Judgement, RunFailure | None]:
    """What `on_unstable` makes of the verdict: the run to make, its verdict, and the refusal if there is one."""
    judgement = judge(d)
    verdict = judgement.verdict
    if verdict["verdict"] not in ("unstable", "ill_posed") or d.model.on_unstable == "run":
        return d, judgement, None
    remedy = 'To run it anyway, set on_unstable to "run".'
    if d.model.on_unstable == "fix":
        if verdict["verdict"] == "unstable" and (found := _fixed(d, verdict.get("max_stable_step"))):
            fixed, again = found
            message = f'The step {d.step:.6g} is unstable, so on_unstable "fix" took {fixed.step:.6g} instead.'
            return fixed, replace(again, verdict=with_warning(again.verdict, "step_changed", message)), None
        remedy = f"No stable step within the limits was found. {remedy}"
    return d, judgement, RunFailure(verdict["verdict"], f"{verdict['summary']} {remedy}")


def _fixed(d: Discretisation, limit: float | None) -> tuple[Discretisation, Judgement] | None:
    """A run within the limit or, if growth hides there and not at half of it, within that."""
    if not limit:
        return None
    first = None
    for share in (1, 1 / 2):
        fixed = _with_step_under(d, share * min(limit, d.step))
        if fixed is None or (again := judge(fixed)).verdict["verdict"] not in ("stable", "marginal"):
            break
        if all(warning["code"] != "spurious_growth" for warning in again.verdict["warnings"]):
            return fixed, again
        first = first or (fixed, again)
    return first


def _with_step_under(d: Discretisation, limit: float) -> Discretisation | None:
    span, fixed = d.model.span, d.with_step(_MARGIN * limit)
    if span.end is not None:
        fixed = d.with_step((span.end - span.start) / fixed.steps)
    try:
        require_within_limits(fixed)
    except InvalidProblem:
        return None
    return fixed


def conclude(d: Discretisation, verdict: Json, run: Run, analyse_seconds: float) -> Outcome:
    """A finished run as a job's outcome, with what was seen of it added to its verdict."""
    verdict = {**verdict, "observed": run.observed}
    if run.failure is None and (warning := resolution_warning(d, run.fields)):
        verdict = with_warning(verdict, warning["code"], warning["message"])
        # A limit that was passed for a moment often does no harm. With short waves in the result, it did.
        if run.observed["time"] is not None:
            verdict = with_warning(verdict, "limit_passed", run.observed["message"])
    return Outcome(
        verdict, {**run.result, "seconds": {**run.result["seconds"], "analyse": analyse_seconds}}, run.failure
    )


def solve_given(d: Discretisation, recorder: Recorder, control: Control, resume: bytes | None) -> Outcome:
    began = clock.perf_counter()
    d, judgement, refusal = admit(d)
    seconds = clock.perf_counter() - began
    recorder.verdict(judgement.verdict)
    if refusal:
        return Outcome(judgement.verdict, None, refusal)
    run = FixedMarch(d, recorder, control, expectation_of(d, judgement)).run(resume)
    return conclude(d, judgement.verdict, run, seconds)
