"""A job with something left to choose, or with a tolerance: from its model to its verdict and its outcome."""

import math
from dataclasses import replace

import numpy as np

from solvers.analysis import judge
from solvers.errors import InvalidProblem, RunFailure
from solvers.problem.model import Model
from solvers.recording import Control, Json, Outcome, Recorder
from solvers.schemes.catalogue import is_auto
from solvers.schemes.discretisation import Discretisation
from solvers.solving.automatic.bench import Bench, Trial
from solvers.solving.automatic.fitting import Fitting
from solvers.solving.automatic.planning import require_room
from solvers.solving.automatic.recipes import plainest
from solvers.solving.automatic.resting import ending_at, resting_run
from solvers.solving.automatic.resuming import SavedRun
from solvers.solving.automatic.runner import Refusal, Runner, judged_form
from solvers.solving.automatic.search import Answer, Search
from solvers.solving.automatic.task import Goal, Task
from solvers.solving.given import conclude, solve_given, with_warning
from solvers.stepping.memory import Recording

_SECONDS_FOR_TOLERANCE = 40.0
_SECONDS_BY_DEFAULT = (2.0, 6.0, 10.0)
"""Nominal seconds of refinement, in one, two and three dimensions."""
_FOREBODINGS = ("oscillation", "under_resolved", "mesh_peclet")
"""Warnings that a grid of ours may be too coarse. A measured error within the tolerance answers them."""
_TOO_LONG = ("spurious_growth", "lost_growth")
_LIKELY_SCALE = (6.0, 3.0, 2.0)
"""Of the last grid, over the first."""


def validate_automatic(model: Model) -> None:
    """Raises InvalidProblem if even the plainest run has no meaning or passes a limit."""
    require_room(plainest(model))


def is_settled(model: Model) -> bool:
    """Whether there is nothing to choose and nothing to estimate."""
    has_cells = all(extent.cells is not None for extent in model.extents)
    return has_cells and model.span.step is not None and model.tolerance is None and not is_auto(model.scheme.name)


@np.errstate(all="ignore")
def check_automatic(model: Model, brief: bool) -> Json:
    """The verdict on the run that a job is likely to make. Only running can settle the cells and the step."""
    plainest(model)
    task = Task.of(model)
    runner = Runner(task, Bench(Recording(), Control()), is_shown=False)
    scale, least = _LIKELY_SCALE[task.dimensions - 1], runner.planner.grids.smallest_scale
    while True:
        is_last = scale <= least or not task.free_axes
        try:
            plan = runner.planner.plan(scale)
            if is_last or plan.d.grid.size <= 100_000:
                d = judged_form(runner.vetted(plan), task)
                break
        except Refusal as refusal:
            if is_last:
                d = refusal.d
                break
        except InvalidProblem:
            if is_last:
                raise
        scale, runner = max(least, scale / 2), Runner(task, runner.bench, is_shown=False)
    chosen = {"scheme": d.describe_scheme(), "cells": [axis.cells for axis in d.grid.axes], "step": d.step}
    return {**judge(d, brief).verdict, "judged": chosen}


@np.errstate(all="ignore")
def solve_automatic(model: Model, recorder: Recorder, control: Control, resume: bytes | None = None) -> Outcome:
    try:
        return _solve(Task.of(model), Bench(recorder, control, SavedRun.read(resume)))
    except Refusal as refusal:
        return _solve_refused(model, refusal.d, recorder, control, resume)


def _solve(task: Task, bench: Bench) -> Outcome:
    seconds = _SECONDS_BY_DEFAULT[task.dimensions - 1] if task.model.tolerance is None else _SECONDS_FOR_TOLERANCE
    runner, is_steady = Runner(task, bench, is_shown=True), False
    if task.model.span.steady is not None:
        trial = resting_run(runner, seconds)
        if trial.run.failure:
            return _outcome(runner, Answer.unjudged(trial), _verdict(runner, trial), is_steady)
        task, is_steady = ending_at(task, trial), trial.run.result["steady"]
        runner = Runner(task, bench, is_shown=True)
    while True:
        is_free = task.is_unconstrained
        answer = Search(runner).reach(Goal(task), seconds) if is_free else Fitting(runner, seconds).answer()
        d, verdict = _verdict(runner, answer.trial)
        if verdict["verdict"] not in ("unstable", "ill_posed") or answer.trial.has_ended:
            return _outcome(runner, answer, (d, verdict), is_steady)
        if verdict["verdict"] == "ill_posed" or not runner.strike(answer.trial.plan.recipe):
            raise Refusal(d)


def _solve_refused(
    model: Model, d: Discretisation, recorder: Recorder, control: Control, resume: bytes | None
) -> Outcome:
    """Does what `on_unstable` says."""
    if model.on_unstable == "fix" and model.span.step is not None:
        outcome = solve_automatic(
            replace(model, span=replace(model.span, step=None, steps=None)), recorder, control, resume
        )
        if outcome.verdict is None or outcome.result is None:
            return outcome
        taken = outcome.result["step"]
        message = f'The step {model.span.step:.6g} is unstable, so on_unstable "fix" took {taken:.6g} instead.'
        return replace(outcome, verdict=with_warning(outcome.verdict, "step_changed", message))
    saved = SavedRun.read(resume)
    outcome = solve_given(d, recorder, control, resume if saved and saved.number == math.inf else None)
    if outcome.failure is None and model.tolerance is not None:
        message = (
            "The error of an unstable or ill-posed run cannot be bounded. Leave tolerance out, or see the verdict."
        )
        return replace(outcome, failure=RunFailure("tolerance_not_met", message))
    return outcome


def _verdict(runner: Runner, trial: Trial) -> tuple[Discretisation, Json]:
    """Chosen steps are judged by the middle one. If the data at the start would not bear that, by the first."""
    d = judged_form(trial.plan, runner.task)
    if not trial.times:
        return d, runner.judge(d).verdict
    steps = np.diff([d.model.span.start, *trial.times])
    for step in (np.median(steps), steps[0]):
        verdict = runner.judge(d := d.with_step(float(step))).verdict
        fails = verdict["verdict"] == "unstable" or not (verdict["fourier"] or {}).get("stable", True)
        if not fails and not any(own["code"] in _TOO_LONG for own in verdict["warnings"]):
            break
    return d, verdict


def _outcome(runner: Runner, answer: Answer, judged: tuple[Discretisation, Json], is_steady: bool) -> Outcome:
    trial, bench, goal = answer.trial, runner.bench, Goal(runner.task)
    d, verdict = judged
    bench.announce(verdict)
    bench.deliver(trial.recording)
    estimate = float(answer.estimate.max())
    result = {
        **trial.run.result,
        "steady": is_steady and trial.run.failure is None,
        "error": {**trial.run.result["error"], "estimate": estimate if math.isfinite(estimate) else None},
        "runs": bench.runs,
        "seconds": bench.seconds,
    }
    outcome = conclude(d, verdict, replace(trial.run, result=result), bench.seconds["analyse"])
    promised = goal.promised(trial.peak)
    assert outcome.verdict is not None
    if outcome.failure is not None:
        return outcome
    if answer.bound.max() <= promised:
        refuted = _FOREBODINGS if runner.task.is_unconstrained else ()
        kept = [warning for warning in outcome.verdict["warnings"] if warning["code"] not in refuted]
        return replace(outcome, verdict={**outcome.verdict, "warnings": kept})
    message = _shortfall(runner.task, answer, promised)
    if runner.task.model.tolerance is not None:
        return replace(outcome, failure=RunFailure("tolerance_not_met", message))
    return replace(outcome, verdict=with_warning(outcome.verdict, "tolerance_not_met", message))


def _shortfall(task: Task, answer: Answer, promised: float) -> str:
    estimate, is_asked = float(answer.estimate.max()), task.model.tolerance is not None
    wanted = f"the {'tolerance' if is_asked else 'default tolerance'} of {promised:.3g}"
    if not math.isfinite(estimate):
        reached = f"The error could not be estimated, so it may be over {wanted}"
    elif estimate <= promised:
        reached = f"The largest error is about {estimate:.3g}, but is not certain to be under {wanted}"
    else:
        reached = f"The largest error is about {estimate:.3g}, over {wanted}"
    remedy = (
        "Store fewer or later times, or smooth the data"
        if task.is_unconstrained
        else "Leave scheme, cells and step out"
    )
    if is_asked:
        return f"{reached}: {answer.obstacle}. The best result is kept. {remedy}, or give a larger tolerance."
    return f"{reached}: {answer.obstacle}. {remedy}, or give a tolerance to have more time spent on it."
