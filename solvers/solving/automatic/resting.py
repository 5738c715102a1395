"""Finds when a steady run comes to rest, so that the runs which are compared can all end at that time."""

import math
from dataclasses import replace

from solvers.errors import InvalidProblem
from solvers.solving.automatic.bench import Trial
from solvers.solving.automatic.runner import Refusal, Runner, agree
from solvers.solving.automatic.task import Goal, Task

_SAME_TIME = 0.03
_MOST_RUNS = 8


def resting_run(runner: Runner, seconds: float) -> Trial:
    """The finer of two runs that stop at about the same time, or the one run that the request allows."""
    task, planner = runner.task, runner.planner
    span, tolerances = task.model.span, Goal(task).first_aims()
    trial = runner.attempt(planner.plan(max(planner.grids.smallest_scale, 1 / 64)), tolerances)
    for _ in range(_MOST_RUNS):
        plan = trial.plan
        has_free_step = span.step is None and not plan.is_adaptive
        if trial.run.failure or not (task.free_axes or has_free_step) or 4 * trial.seconds > seconds:
            break
        try:
            finer = planner.plan(1.5 * plan.scale, plan.d.step / 1.5 if has_free_step else math.inf)
            earlier, trial = trial, runner.attempt(finer, tolerances)
        except (InvalidProblem, Refusal):
            break
        if agree([earlier.time, trial.time], span.start, _SAME_TIME):
            break
    return trial


def ending_at(task: Task, trial: Trial) -> Task:
    """The same problem with an end in place of `steady`. A grid or step yet to be refined gets a little longer."""
    model, span, end = task.model, task.model.span, trial.time
    if trial.run.result["steady"] and (task.free_axes or span.step is None):
        length = (1 + _SAME_TIME) * (end - span.start)
        end = span.start + (length if span.step is None else math.ceil(length / span.step) * span.step)
        end = min(end, math.inf if span.end is None else span.end)
    times = tuple(time for time in model.output_times or () if time < end)
    return Task.of(replace(model, span=replace(span, end=end, steps=None, steady=None), output_times=times))
