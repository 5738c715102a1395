"""Fits what a request leaves free around what it fixes, by measuring each run against a reference of our own.

Refining the user's scheme alone could not tell that it converges to the solution of another equation.
"""

import math
from dataclasses import replace

import numpy as np

from solvers.errors import InvalidProblem
from solvers.recording import Array
from solvers.solving.automatic.bench import Trial
from solvers.solving.automatic.comparison import difference, history_difference
from solvers.solving.automatic.planning import Plan
from solvers.solving.automatic.runner import Refusal, Runner
from solvers.solving.automatic.search import TOO_DEAR, Answer, Search, past_limit
from solvers.solving.automatic.task import Goal

_SHARE_FOR_REFERENCE = 0.15
_SHARE_FOR_EACH = 0.35
"""Of the tolerance, for the grid and for the step."""
_NOTICEABLE = 0.1
_MOST_ROUNDS = 30
_UNSTABLE = "a finer grid would need a shorter step than the request fixes"


class Fitting:
    """`seconds` are nominal: for refining the run, and half as many for the reference."""

    def __init__(self, runner: Runner, seconds: float) -> None:
        self._runner, self._task, self._seconds = runner, runner.task, seconds
        self._goal = Goal(runner.task)
        self._search = Search(Runner(runner.task.unconstrained(), runner.bench, is_shown=False))
        self._tolerances = 0.1 * self._goal.first_aims()
        self._best: Answer | None = None

    def answer(self) -> Answer:
        runner = self._runner
        plan = self._first_plan()
        reference = self._refer(_SHARE_FOR_REFERENCE, max(self._seconds / 2, min(plan.seconds, 10)))
        if reference is not None and reference.trial.has_ended:
            return Answer.unjudged(runner.run(plan, self._tolerances).cut_short_by(reference.trial))
        if reference is None or reference.trial.run.failure:
            return Answer.unjudged(runner.attempt(plan, self._tolerances), "the runs that were to check it failed")
        if not np.isfinite(reference.bound).all():
            return Answer.unjudged(runner.attempt(plan, self._tolerances), reference.obstacle)
        self._reference, self._tolerances = reference, 0.1 * self._goal.aims(*reference.trial.ranges)
        trial = runner.attempt(plan, self._tolerances)
        if trial.run.failure:
            return Answer.unjudged(trial)
        self._deadline = runner.bench.spent + self._seconds
        obstacle = self._improve(self._measure(trial))
        assert self._best is not None
        return replace(self._best, obstacle=self._reference_obstacle(self._best) or obstacle)

    def _first_plan(self) -> Plan:
        """On fewer cells than see the data, if only those are within the limits or stable with the user's step."""
        planner, scale = self._runner.planner, 1.0
        while self._task.free_axes and scale > planner.grids.smallest_scale / 4:
            try:
                if (plan := planner.plan(scale)).seconds <= self._seconds:
                    return self._runner.vetted(plan)
            except (InvalidProblem, Refusal):
                pass
            scale /= 1.5
        return self._runner.vetted(planner.plan(min(1.0, planner.grids.smallest_scale)))

    def _refer(self, share: float, seconds: float) -> Answer | None:
        try:
            return self._search.reach(Goal(self._task, share), seconds)
        except (InvalidProblem, Refusal):
            return None

    def _gap(self, trial: Trial, other: Trial) -> Array:
        return np.array(difference(trial.recording, other.recording, self._task.model.span.start, True))

    def _measure(self, trial: Trial) -> Answer:
        gap, aims = self._gap(trial, self._reference.trial), self._goal.aims(*trial.ranges)
        room = float((1 - gap / aims).min())
        if not self._task.free_axes and 0.01 < room < (self._reference.bound / aims).max() < 1:
            # Only the reference's own error stands between this run and the tolerance.
            finer = self._refer(room / 2, self._seconds / 2)
            if finer is not None and finer.trial.run.failure is None:
                self._reference, gap = finer, self._gap(trial, finer.trial)
        # Where the reference itself has a shock, the sum can be more than the solution's whole range.
        least, greatest = self._reference.trial.ranges
        estimate = np.minimum(gap + self._reference.estimate, np.maximum(gap, greatest - least))
        answer = Answer(trial, estimate, gap + self._reference.bound)
        if self._best is None or self._is_better(answer, self._best):
            self._best = answer
        return answer

    def _is_better(self, answer: Answer, best: Answer) -> bool:
        """At a shock no grid lowers the largest error, but the finer one is the better picture."""
        if answer.trial.plan.scale > best.trial.plan.scale and answer.estimate.max() < 2 * best.estimate.max():
            return True
        return answer.excess(self._goal) <= best.excess(self._goal)

    def _reference_obstacle(self, answer: Answer) -> str:
        return self._reference.obstacle if (self._reference.bound > answer.bound / 3).any() else ""

    def _improve(self, answer: Answer) -> str:
        """Refines until the goal is met, or returns what stands in the way."""
        has_free_step = self._task.model.span.step is None
        fixed = f"no better can be had with the {'cells' if has_free_step else 'step'} that the request fixes"
        if not has_free_step and not self._task.free_axes:
            return "no better can be had with the cells and the step that the request fixes"
        has_stalled = not self._task.free_axes
        try:
            for _ in range(_MOST_ROUNDS):
                if answer.excess(self._goal) <= 1:
                    return ""
                before, in_time, step_may_damp = answer, 0.0, False
                if has_free_step:
                    answer = self._measure(self._halved(before.trial))
                    if answer.excess(self._goal) <= 1:
                        return ""
                    in_time = self._share_of_time(before, answer)
                    step_may_damp = in_time < _NOTICEABLE and self._step_may_damp(before, answer)
                    in_time = 1.0 if has_stalled and step_may_damp else in_time
                if not self._task.free_axes and in_time < _NOTICEABLE:
                    return fixed
                answer = self._measure(self._refined(before, in_time))
                change = self._gap(answer.trial, before.trial).max() / answer.estimate.max()
                if change < _NOTICEABLE / 3 and in_time < _NOTICEABLE and answer.excess(self._goal) > 1:
                    if not (step_may_damp or self._grid_may_damp(before, answer)):
                        return "refining this scheme brings it no nearer to the solution" if has_free_step else fixed
                    has_stalled = True
        except _Halt as halt:
            return str(halt)
        return TOO_DEAR

    def _step_may_damp(self, answer: Answer, halved: Answer) -> bool:
        is_coarse = halved.trial.run.result["step"] > self._reference.trial.run.result["step"]
        is_coarse |= halved.trial.blur.time > 1
        return not halved.trial.plan.is_adaptive and self._may_have_lost_a_wave(answer, halved, is_coarse)

    def _grid_may_damp(self, answer: Answer, finer: Answer) -> bool:
        shape, enough = finer.trial.plan.d.grid.shape, self._reference.trial.plan.d.grid.shape
        is_coarse = any(shape[axis] < enough[axis] or finer.trial.blur.space > 1 for axis in self._task.free_axes)
        return self._may_have_lost_a_wave(answer, finer, is_coarse)

    def _may_have_lost_a_wave(self, answer: Answer, finer: Answer, is_coarse: bool) -> bool:
        """Two runs that have damped a wave away agree at the stored times, though finer ones would keep it.

        They lose it at different rates, unless both lose it at once because they are coarser than the reference.
        """
        error = float(finer.estimate.max())
        if self._reference.bound.max() > _NOTICEABLE * error:
            return False
        return is_coarse or history_difference(answer.trial.recording, finer.trial.recording) > _NOTICEABLE * error

    def _share_of_time(self, answer: Answer, halved: Answer) -> float:
        """Of a run's error, from what halving its step gained."""
        order = answer.trial.plan.d.method.scheme.time_order
        gaps = [float((own.bound - self._reference.bound).max()) for own in (answer, halved)]
        if not 0 < gaps[0] < math.inf:
            return 0.0
        return min(1.0, max(0.0, (1 - gaps[1] / gaps[0]) / (1 - 2.0**-order)))

    def _halved(self, trial: Trial) -> Trial:
        plan = trial.plan
        self._require_time(2 * trial.seconds)
        if plan.is_adaptive:
            return self._succeeded(self._runner.in_half_steps(trial, self._tolerances))
        plan = replace(plan, d=plan.d.with_step(plan.d.step / 2), steps=2 * plan.steps)
        if plan.steps > plan.d.model.limits.max_steps:
            raise _Halt("a shorter step would pass the limit on steps (GRIDSTEP_MAX_STEPS)")
        return self._succeeded(self._runner.run(plan, self._tolerances))

    def _refined(self, answer: Answer, in_time: float) -> Trial:
        """Shrinks each part of the error towards its share, by less if the whole way is too dear or unstable."""
        plan, excess = answer.trial.plan, min(answer.excess(self._goal), 1e12) / _SHARE_FOR_EACH
        method, most = plan.d.method, (4.0, 2.0, 1.6)[self._task.dimensions - 1]
        order = 5 if method.choice.convection == "weno5" else method.space.options.stencil_order
        finer = min(most, max(1.0, excess * (1 - in_time)) ** (1 / order)) if self._task.free_axes else 1.0
        finer = max(finer, 1.25) if self._task.free_axes and in_time < 0.5 else finer
        shorter = min(16.0, max(1.0, excess * in_time) ** (1 / method.scheme.time_order))
        shorter = max(shorter, 2.5) if in_time >= 0.5 or not self._task.free_axes else shorter
        if plan.is_adaptive:
            self._tolerances = self._tolerances / shorter**4
        obstacle = TOO_DEAR
        for power in (1, 1 / 2, 1 / 4, 1 / 8):
            if power < 1 and max(finer, shorter) ** power < 1.08:
                break
            longest = math.inf if plan.is_adaptive else plan.d.step / shorter**power
            try:
                scale = self._runner.planner.grids.true_scale(plan.scale) * finer**power
                refined = self._runner.planner.plan(scale, longest)
                if self._task.model.span.step is not None and refined.recipe != plan.recipe:
                    obstacle = _UNSTABLE
                elif self._runner.bench.spent + refined.seconds <= self._deadline:
                    return self._succeeded(self._runner.attempt(refined, self._tolerances))
            except InvalidProblem as error:
                obstacle = past_limit(error)
            except Refusal:
                obstacle = _UNSTABLE
        raise _Halt(obstacle)

    def _require_time(self, seconds: float) -> None:
        if self._runner.bench.spent + seconds > self._deadline:
            raise _Halt(TOO_DEAR)

    def _succeeded(self, trial: Trial) -> Trial:
        if trial.run.failure:
            raise _Halt(f"a finer run failed ({trial.run.failure.code} at t = {trial.time:.4g})")
        return trial


class _Halt(Exception):
    """Refinement cannot go on, for the reason given."""
