"""Gets a run to its end: by a shorter step, a finer grid or the next recipe, unless the solution itself ends."""

import math
import time as clock
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.analysis import Judgement, judge
from solvers.errors import InvalidProblem, RunFailure
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation
from solvers.solving.automatic.bench import Bench, Trial
from solvers.solving.automatic.effort import step_seconds
from solvers.solving.automatic.planning import Plan, Planner, fastest_rate
from solvers.solving.automatic.recipes import Recipe
from solvers.solving.automatic.task import Task
from solvers.stepping.adaptive import Pacing, never_steady
from solvers.stepping.monitor import Expectation

_MOST_CAUTION = 20.0
_OUTGROWN = 100
"""Past this many times its expected size a solution may be blowing up, and only a relative error can be held."""
_STRICTER_AT_JUMPS = (4, 32)
"""Without a band and with one. An error made on entering a slow band is magnified on leaving it."""
_SAME_TIME = 0.01
_MOST_FINER_GRIDS = 5
_LONGEST_RUN = 60.0
"""In nominal seconds: a run that chooses its own steps is given up after this, or after `_STEPS_GRANTED`."""
_STEPS_GRANTED = 5000
_SMALL = 0.1
_FEW_NODES = 400
_STEPS_TO_REST = 20_000


class Refusal(Exception):
    """The verdict on this run is unstable or ill-posed, and nothing that is ours to choose would change that."""

    def __init__(self, d: Discretisation) -> None:
        self.d = d


def judged_form(plan: Plan, task: Task) -> Discretisation:
    """A verdict needs a step. For a scheme that will choose its own, this is a likely first one."""
    if not plan.is_adaptive:
        return plan.d
    return plan.d.with_step(min(task.time_scale, task.character.time_scale) / 100)


def agree(times: Sequence[float], start: float, share: float) -> bool:
    return max(times) - min(times) < share * (max(times) - start)


class Runner:
    """If `is_shown`, its runs are candidates for the job's result, not only a means to judge another."""

    def __init__(self, task: Task, bench: Bench, is_shown: bool) -> None:
        self.task, self.bench, self.planner, self._is_shown = task, bench, Planner(task), is_shown
        self._peak = 0.0
        """Of the solution, in the last run that reached its end."""
        self._judgements: dict[Recipe, Judgement] = {}

    def attempt(self, plan: Plan, tolerances: Array) -> Trial:
        """A run of this plan or, if that fails, of the nearest that works. If none does, the most telling failure."""
        planner, failures = self.planner, []
        while True:
            plan = plan if self._can_wait_for_verdict(plan) else self.vetted(plan)
            trial = self.run(plan, tolerances)
            if trial.run.failure and (vetted := self.vetted(plan)) is not plan:
                plan = vetted
                continue
            if plan.is_adaptive and self.task.is_unconstrained and self._broke_down(trial):
                trial = self._on_finer_grids(trial, tolerances)
                if trial.has_ended:
                    return trial
            if not self._broke_down(trial):
                self._learn(trial)
                return trial
            failures.append(trial)
            if not self._retreat(plan, 3.0):
                return max(failures, key=lambda own: own.time)
            try:
                plan = planner.plan(plan.scale, self._longest(plan))
            except InvalidProblem:
                return trial

    def run(self, plan: Plan, tolerances: Array) -> Trial:
        is_live = self._is_shown and self.bench.is_worth_watching(plan)
        if is_live and self.bench.awaits_verdict:
            self.bench.announce(self.judge(judged_form(plan, self.task)).verdict)
        if plan.is_adaptive:
            return self.bench.run(plan, self._pacing(plan, tolerances), self.task.charts, is_live)
        judgement = self._judgements.get(plan.recipe)
        expectation = Expectation(judgement.growth_rate if judgement else 0.0)
        if self.task.model.span.end is None and self.task.model.span.step is None:
            return self._until_rest(plan, expectation)
        return self.bench.run(plan, expectation, self.task.charts, is_live)

    def _until_rest(self, plan: Plan, expectation: Expectation) -> Trial:
        """A run with no end, in steps of ours, is given up long before the limit on steps."""
        model = plan.d.model
        most = min(model.limits.max_steps, max(_STEPS_TO_REST, int(_LONGEST_RUN / 4 / step_seconds(plan.d))), 10**7)
        d = replace(plan.d, model=replace(model, limits=model.limits.model_copy(update={"max_steps": most})))
        trial = self.bench.run(replace(plan, d=d), expectation, self.task.charts)
        if trial.run.failure is None or trial.run.result["steps"] < most:
            return trial
        failure = never_steady(most, trial.time)
        observed = {**trial.run.observed, "message": failure.message}
        return replace(trial, run=replace(trial.run, failure=failure, observed=observed))

    def scouted_ending(self, tolerances: Array) -> Trial | None:
        """Fixed steps can leap over a singularity. Chosen ones, on the coarsest grids, find whether there is one."""
        scout = Runner(self.task, self.bench, is_shown=False)
        scout.planner.recipes = [own for own in scout.planner.recipes if own.choice.name == "rosenbrock"][-1:]
        try:
            plan = scout.planner.plan(scout.planner.grids.smallest_scale)
        except InvalidProblem:
            return None
        trial = scout.run(plan, tolerances)
        trial = scout._on_finer_grids(trial, tolerances) if trial.has_raced else trial
        return trial if trial.has_ended else None

    def in_half_steps(self, trial: Trial, tolerances: Array) -> Trial:
        """The same run with each of the steps that it chose cut in two."""
        ends = np.array([self.task.model.span.start, *trial.times])
        stops = np.union1d(ends, (ends[1:] + ends[:-1]) / 2).tolist()
        plan = replace(trial.plan, steps=len(stops))
        # Half a step across a jump in the terms may be no better than the whole, unless it is asked to be.
        stricter = _STRICTER_AT_JUMPS[trial.blur.has_bands] if self.task.character.switches else 1
        pacing = self._pacing(plan, tolerances / stricter)
        pacing = replace(pacing, stops=stops, follows=True, most_steps=3 * pacing.most_steps)
        return self.bench.run(plan, pacing, self.task.charts)

    def judge(self, d: Discretisation, brief: bool = False) -> Judgement:
        began = clock.perf_counter()
        judgement = judge(d, brief)
        self.bench.seconds["analyse"] += clock.perf_counter() - began
        return judgement

    def vetted(self, plan: Plan) -> Plan:
        """The plan, or the nearest whose verdict lets it run. A recipe of ours is judged only on its first grid."""
        while plan.recipe not in self._judgements or not self.task.is_auto:
            d = judged_form(plan, self.task)
            try:
                judgement = self.judge(d, brief=True)
            except RunFailure:
                # Only this scheme needs the slopes of the terms, which are infinite where a root's argument is zero.
                if not (plan.d.equations.error and self.strike(plan.recipe)):
                    raise
            else:
                word = judgement.verdict["verdict"]
                if word not in ("unstable", "ill_posed"):
                    self._judgements[plan.recipe] = judgement
                    break
                if word == "ill_posed" or not self._retreat(plan, 2.0, most=5.0):
                    raise Refusal(d)
            try:
                plan = self.planner.plan(plan.scale, self._longest(plan))
            except InvalidProblem:
                raise Refusal(d) from None
        return plan

    def _can_wait_for_verdict(self, plan: Plan) -> bool:
        """A verdict costs more than a small run, and the result gets one in any case."""
        is_small = self.bench.spent + plan.seconds < _SMALL
        return is_small and plan.is_adaptive and self.task.is_unconstrained and self.task.character.kind == "diffusion"

    def _pacing(self, plan: Plan, tolerances: Array) -> Pacing:
        task = self.task
        most = min(task.model.limits.max_steps, max(_STEPS_GRANTED, int(_LONGEST_RUN / step_seconds(plan.d))))
        most = most if task.model.span.end is not None else min(most, _STEPS_TO_REST)
        size = _OUTGROWN * max(task.size, self._peak)
        if task.character.may_grow and self._peak > 10 * task.survey.size > 0:
            # An early error grows with the solution, so it is held in proportion from the start.
            tolerances, size = tolerances * task.size / self._peak, task.size
        return Pacing(tolerances.tolist(), size, task.time_scale, most, task.stops, task.character.may_grow)

    def _broke_down(self, trial: Trial) -> bool:
        failure = trial.run.failure
        is_restless = trial.plan.d.model.span.end is None and failure is not None and "steady state" in failure.message
        return failure is not None and failure.code in ("diverged", "no_convergence") and not is_restless

    def _longest(self, plan: Plan) -> float:
        return plan.d.model.span.step or math.inf

    def _retreat(self, plan: Plan, factor: float, most: float = _MOST_CAUTION) -> bool:
        """Makes the next plan a safer one, if there is any."""
        planner = self.planner
        if self.task.model.span.step is None and not plan.is_adaptive and planner.caution * factor <= most:
            planner.caution *= factor
            return True
        return self.strike(plan.recipe)

    def strike(self, recipe: Recipe) -> bool:
        """Gives a recipe up, unless it is the last."""
        others = [own for own in self.planner.recipes if own != recipe]
        if not 0 < len(others) < len(self.planner.recipes):
            return False
        self.planner.recipes, self.planner.caution = others, 1.0
        return True

    def _on_finer_grids(self, trial: Trial, tolerances: Array) -> Trial:
        """A run that got through, or the last. If three grids fail at the same time, the solution itself ends."""
        times, start = [trial.time], self.task.model.span.start
        for _ in range(_MOST_FINER_GRIDS):
            try:
                plan = self.planner.plan(1.5 * trial.plan.scale)
            except InvalidProblem:
                break
            if trial.time == start or not plan.is_adaptive or trial.seconds > _LONGEST_RUN / 4:
                break
            trial = self.run(plan, tolerances / 4)
            times.append(trial.time)
            if not self._broke_down(trial):
                break
            if len(times) > 2 and agree(times[-3:], start, _SAME_TIME):
                return replace(trial, has_ended=trial.has_raced)
        return trial

    def _learn(self, trial: Trial) -> None:
        plan, planner = trial.plan, self.planner
        self._peak = self._peak if trial.run.failure else trial.peak
        if plan.is_adaptive:
            planner.adaptive_steps = 1.1 * len(trial.times)
        elif plan.recipe.reach and not self.task.character.is_linear and self.task.model.span.step is None:
            # The solution may have become faster or stiffer than its data. Small grids show that at less cost.
            frames = trial.recording.frames
            frames = frames[:: -math.ceil(len(frames) / 4)] if plan.d.grid.size < _FEW_NODES else frames[-1:]
            rate = max(fastest_rate(plan.d, fields) for _, fields in frames)
            planner.caution *= min(3.0, max(1.0, rate * plan.d.step / plan.recipe.reach))
