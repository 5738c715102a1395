"""Refines a problem that leaves everything to us, until the differences between its runs say that it is good enough."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.errors import InvalidProblem
from solvers.recording import Array
from solvers.solving.automatic.bench import Trial
from solvers.solving.automatic.comparison import difference, ripple
from solvers.solving.automatic.ladder import Ladder
from solvers.solving.automatic.planning import Plan
from solvers.solving.automatic.runner import Runner
from solvers.solving.automatic.task import Goal, Task

TOO_DEAR = "a finer run would take too long"
_TOO_NARROW = "the equation has a feature in the values of the solution that no affordable grid and step resolve"
_RATIOS = ((1.5, 1.75, 2.0), (1.4, 1.6), (1.3, 1.5))
"""From one grid to the next, in one, two and three dimensions."""
_SHARE_FOR_TIME = 0.35
_MARGIN = 1.3
_RIPPLES = 16.0
_SEEING = 0.5
"""From a first grid of this scale, the third sees all the data."""
_MOST_SHARPENING = (4.0, 2.0, 1.5)
_PATIENCE = 2.0
"""Nominal seconds that are spent even on a tolerance that looks out of reach."""


@dataclass(frozen=True)
class Answer:
    """A run with each field's error: what it is likely to be, and what it is taken not to exceed."""

    trial: Trial
    estimate: Array
    bound: Array
    obstacle: str = ""
    """What kept the error from falling further."""

    @classmethod
    def unjudged(cls, trial: Trial, obstacle: str = "") -> "Answer":
        unknown = np.full(len(trial.recording.layout.fields), math.inf)
        return cls(trial, unknown, unknown, obstacle)

    def excess(self, goal: Goal) -> float:
        """The error over what is wanted, for the worst field."""
        return float((self.bound / goal.aims(*self.trial.ranges)).max())


def past_limit(error: InvalidProblem) -> str:
    """The cause without its remedy, which is meant for someone who chose the grid."""
    return f"a finer run is refused, since {error.faults[0].detail.split('. ')[0].rstrip('.')}"


def _first_finesse(task: Task) -> float:
    """Waves keep every step's error. Diffusion forgets it, the more so the longer until the next stored time."""
    if task.character.kind != "diffusion":
        return 0.01
    is_gentle = not (task.character.may_grow or task.character.is_incompatible or task.projection)
    return 3.0 if is_gentle and len(task.model.output_times or ()) <= 5 else 0.3


class Search:
    """A fixed step is refined with the grid, so one ladder covers both. Chosen steps are checked by halving them."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._task, self._planner = runner, runner.task, runner.planner
        self._trials: list[Trial] = []
        self._ladder = Ladder(1.0)
        self._finesse = _first_finesse(runner.task)
        """One step's error, as a share of the whole."""
        self._best: Answer | None = None
        self._is_blind = False
        self._clear_runs = 0
        """In a row, that had a node in every band whenever that mattered."""

    def reach(self, goal: Goal, seconds: float) -> Answer:
        """The best answer for about so many nominal seconds more. It may be asked again, for a higher goal."""
        bench = self._runner.bench
        began, self._goal = bench.spent, goal
        while True:
            try:
                plan = self._next_plan(seconds - (bench.spent - began)) if self._trials else self._first_plan(seconds)
            except InvalidProblem as error:
                if not self._trials:
                    raise
                return self._settle(past_limit(error))
            if plan is None:
                return self._settle(TOO_DEAR)
            trial = self._runner.attempt(plan, self._tolerances())
            if trial.run.failure:
                if trial.run.failure.code == "tolerance_not_met" and self._trials:
                    return self._settle(TOO_DEAR)
                if self._ladder.orders and self._is_resolved() and not trial.has_ended:
                    return self._settle(f"finer runs fail at t = {trial.time:.4g}")
                return Answer.unjudged(trial)
            self._climb(trial)
            if self._is_blind:
                return Answer.unjudged(trial, "the problem has features too narrow for any grid that can be afforded")
            if self._is_hopelessly_blurred(bench.spent - began, seconds):
                return self._settle(_TOO_NARROW)
            if not self._ladder.orders:
                continue
            if self._is_worth_judging() and (answer := self._judge()).excess(goal) <= 1:
                return answer
            if obstacle := self._obstacle(bench.spent - began, seconds):
                return self._settle(obstacle)

    def _aims(self) -> Array:
        return self._goal.aims(*self._trials[-1].ranges) if self._trials else self._goal.first_aims()

    def _tolerances(self) -> Array:
        peak = max(self._task.size, self._trials[-1].peak if self._trials else 0.0)
        return np.maximum(self._finesse * self._aims(), 1e-14 * peak)

    def _first_plan(self, seconds: float) -> Plan:
        """The coarsest that sees the data, unless two finer ones after it are out of reach."""
        scale, least = 1.0, self._planner.grids.smallest_scale
        while scale > least:
            allowed = _PATIENCE / 2 if scale < _SEEING else max(seconds, 10)
            try:
                if self._planner.plan(scale * _RATIOS[self._task.dimensions - 1][0] ** 2).seconds <= allowed:
                    break
            except InvalidProblem:
                pass
            scale = max(least, scale / 2)
        self._is_blind = scale < _SEEING
        return self._planner.plan(scale)

    def _next_plan(self, seconds: float) -> Plan | None:
        """The least refinement that should do, or the most that can be afforded."""
        if self._trials[-1].blur.is_blind:
            return self._sharper_plan(self._trials[-1], seconds)
        last, ratios, ladder = self._trials[-1].plan, _RATIOS[self._task.dimensions - 1], self._ladder
        wanted = ratios[-1] if ladder.differences and not self._is_resolved() else ratios[0]
        if ladder.orders:
            room = (1 - _SHARE_FOR_TIME * last.is_adaptive) * self._aims()
            wanted = next((ratio for ratio in ratios if (ladder.bound_after(ratio) <= room).all()), ratios[-1])
        for ratio in (own for own in reversed(ratios) if own <= wanted):
            scale = self._planner.grids.true_scale(last.scale) * ratio
            plan = self._planner.plan(scale, math.inf if last.is_adaptive else last.d.step / ratio)
            if plan.seconds <= seconds or (not ladder.orders and plan.seconds <= 60):
                return plan
        return None

    def _sharper_plan(self, trial: Trial, seconds: float) -> Plan | None:
        """Towards a run that has a value in every band which the solution passes."""
        last, blur, most = trial.plan, trial.blur, _MOST_SHARPENING[self._task.dimensions - 1]
        later = [own.choice.name for own in self._planner.recipes if own != last.recipe][:1]
        if blur.time > 1 >= blur.space and self._task.character.kind == "diffusion" and later == ["rosenbrock"]:
            # Chosen steps need be short only within the band.
            self._runner.strike(last.recipe)
        finer = min(blur.space, most) if blur.space > 1 else 1.0
        longest = math.inf if last.is_adaptive else last.d.step / max(finer, min(2 * blur.time, 16))
        plan = self._planner.plan(self._planner.grids.true_scale(last.scale) * finer, longest)
        return plan if plan.seconds <= seconds else None

    def _is_hopelessly_blurred(self, spent: float, seconds: float) -> bool:
        """The first run that sees every band is only the lowest of three rungs."""
        trial, dimensions = self._trials[-1], self._task.dimensions
        finer = max(1.0, trial.blur.space) * _RATIOS[dimensions - 1][0] ** 2
        needed = trial.seconds * finer**dimensions * (1 if trial.plan.is_adaptive else max(finer, trial.blur.time))
        return trial.blur.is_blind and spent >= _PATIENCE / 4 and needed > 2 * seconds

    def _climb(self, trial: Trial) -> None:
        last = self._trials[-1] if self._trials else None
        # Runs that pass over a band can agree because all of them miss it, so they are no rungs.
        is_blind = trial.blur.is_blind or (last is not None and last.blur.is_blind)
        if last is None or is_blind or not trial.plan.recipe.shares_space_with(last.plan.recipe):
            self._trials, self._ladder = [], self._new_ladder(trial.plan)
        self._clear_runs = 0 if self._has_straddled(trial) else self._clear_runs + 1
        if trial.blur.has_bands:
            usual, is_clear = self._new_ladder(trial.plan), self._clear_runs >= 2
            self._ladder.trusted = usual.trusted if is_clear else min(usual.trusted, 2.0)
            self._ladder.erratic = usual.erratic or not is_clear
        gap = self._difference(trial, self._trials[-1]) if self._trials else None
        self._ladder.add(self._planner.grids.true_scale(trial.plan.scale), gap)
        self._trials = [*self._trials[-1:], trial]

    def _has_straddled(self, trial: Trial) -> bool:
        """Sudden data straddles a band on any grid at first, and its order is not trusted far in any case."""
        task, start = self._task, self._task.model.span.start
        first = next((time for time, _ in trial.recording.frames if time > start), start)
        is_sudden = task.character.is_incompatible or task.has_rough_start
        return trial.blur.last_straddle > ((start + first) / 2 if is_sudden else start)

    def _new_ladder(self, plan: Plan) -> Ladder:
        task, options = self._task, plan.d.method.space.options
        has_loose_jump = any(own.has_jump for own in task.survey.terms) and not self._planner.grids.is_aligned
        has_loose_jump |= any(own.has_jump for own in task.survey.initial) and task.projection is None
        has_loose_jump |= any(own.has_jump for own in task.survey.initial) and task.has_curved_edge
        has_loose_jump |= task.survey.time.has_jump and not plan.is_adaptive
        if has_loose_jump or task.character.is_degenerate:
            return Ladder(1.0, erratic=True)
        is_kinked = task.has_rough_terms or task.character.switches or (task.has_rough_start and not task.projection)
        if (
            is_kinked
            or (task.has_rough_start and task.has_curved_edge)
            or (task.survey.time.is_rough and not plan.is_adaptive)
        ):
            return Ladder(2.0, erratic=True)
        if task.character.is_driven and not plan.is_adaptive and task.character.kind != "diffusion":
            # Runge-Kutta stages lose order beside a wall whose data varies in time.
            return Ladder(2.0)
        if task.character.is_incompatible or (task.has_rough_start and not task.character.is_linear):
            return Ladder(2.0, wary=task.projection is not None)
        if task.projection is not None:
            # Until the data has spread over a few cells, the error depends on where it lies between the nodes.
            return Ladder(min(options.stencil_order, 3.0), wary=True)
        return Ladder(3.0 if options.convection == "weno5" else min(options.stencil_order, 4.0))

    def _difference(self, trial: Trial, other: Trial, between: bool = True) -> Array:
        return np.array(difference(trial.recording, other.recording, self._task.model.span.start, between))

    def _is_worth_judging(self) -> bool:
        """The check of chosen steps costs a run. It is due when the grid will do, or when the steps may hide that."""
        ladder, aims = self._ladder, self._aims()
        if not self._trials[-1].plan.is_adaptive or (ladder.bound <= aims).all():
            return True
        is_stalled = (ladder.order < 1.5) & (ladder.bound > aims)
        return bool(is_stalled.any()) and self._is_resolved() and len(ladder.sizes) % 2 == 1

    def _is_resolved(self) -> bool:
        """Whether the last two runs at least look alike."""
        least, greatest = self._trials[-1].ranges
        return bool((self._ladder.differences[-1] <= (greatest - least) / 50).all())

    def _judge(self) -> Answer:
        """The finest run, made again with shorter steps for as long as those are what holds it back."""
        trial, ladder = self._trials[-1], self._ladder
        rounding = 2e-15 * np.abs(trial.ranges).max(axis=0)
        in_time = np.zeros_like(rounding)
        if trial.plan.is_adaptive:
            in_time = self._error_in_time(self._stand_in())
            excess = float((in_time / (_SHARE_FOR_TIME * self._aims())).max())
            if excess > 1 and (ladder.bound + _MARGIN * in_time > self._aims()).any():
                # Within a band its width holds the steps down, until their tolerance is far smaller than that.
                self._finesse /= min(1e3, (100 if trial.blur.has_bands else 2) * excess)
                if (ladder.bound <= (1 - _SHARE_FOR_TIME) * self._aims()).all():
                    trial, in_time = self._with_shorter_steps(trial, in_time)
        # Grids too coarse for a spike that has hardly spread can agree by chance, but they do not look smooth.
        rough = _RIPPLES * ripple(trial.recording, self._task.model.span.start) if ladder.wary else 0.0
        estimate, bound = np.maximum(ladder.estimate, rough), np.maximum(ladder.bound, 4 * rough)
        answer = Answer(trial, estimate + in_time + rounding, bound + _MARGIN * in_time + rounding)
        # Where errors do not fall, as at a shock, the finer run is still the better picture.
        if self._best is None or answer.estimate.max() <= 3 * self._best.estimate.max():
            self._best = answer
        return answer

    def _stand_in(self) -> Trial:
        """The coarser run is cheaper to check. It will do if its many steps show that it follows the same motion."""
        coarser, finest = self._trials
        steps = len(finest.times)
        return coarser if steps >= 30 and abs(len(coarser.times) - steps) <= 0.05 * steps else finest

    def _error_in_time(self, trial: Trial) -> Array:
        halved = self._runner.in_half_steps(trial, self._tolerances())
        if halved.run.failure:
            return np.full(len(self._task.model.equation.fields), math.inf)
        return 1.2 * self._difference(trial, halved, between=False)

    def _with_shorter_steps(self, trial: Trial, in_time: Array) -> tuple[Trial, Array]:
        again = self._runner.attempt(trial.plan, self._tolerances())
        if again.run.failure or again.plan is not trial.plan:
            return trial, in_time
        halved = self._runner.in_half_steps(again, self._tolerances())
        if halved.run.failure:
            return trial, in_time
        self._trials[-1] = halved
        # Halving the steps divides their error by four at the least, where the terms are smooth.
        return halved, self._difference(halved, again, between=False) / (1 if self._task.character.switches else 3)

    def _obstacle(self, spent: float, seconds: float) -> str:
        """Why going on would be of no use, if it would not."""
        ladder, trial = self._ladder, self._trials[-1]
        short, (least, greatest) = ladder.bound > self._aims(), trial.ranges
        is_noise = (ladder.differences[-1] < 1e-11 * np.maximum(-least, greatest)) & (ladder.order < 1)
        if is_noise[short].all() and (short.any() or (self._aims() < 1e-13 * np.maximum(-least, greatest)).any()):
            return "rounding errors are as large as that"
        if spent < _PATIENCE or len(ladder.orders) < 3 or not short.any():
            return ""
        orders = np.array(ladder.orders[-3:])[:, short]
        is_shock = self._task.character.kind == "transport" and trial.plan.d.method.is_limited
        if not (is_shock or self._task.character.has_corner_jump) and (
            orders.min() < 0.3 or (orders[-1] > 1.2 * orders[0]).any()
        ):
            return ""
        order = max(float(orders.max()), 0.1)
        needed = math.log((ladder.bound / self._aims()).max()) / order
        growth = self._task.dimensions + (not trial.plan.is_adaptive)
        if growth * needed < math.log(10 * seconds / trial.seconds):
            return ""
        return self._too_slow()

    def _too_slow(self) -> str:
        order = float(self._ladder.order[(self._ladder.bound / self._aims()).argmax()])
        if order < 0.3:
            return "it does not fall on finer grids, as at a shock or a jump, where the rest may still be accurate"
        if order < 1.6:
            return f"it falls only at order {order:.1f}, as at a kink or a singular point, and {TOO_DEAR}"
        return TOO_DEAR

    def _settle(self, obstacle: str) -> Answer:
        if not self._ladder.orders:
            return Answer.unjudged(self._trials[-1], _TOO_NARROW if self._trials[-1].blur.is_blind else obstacle)
        character, is_converging = self._task.character, self._is_resolved() and self._ladder.order.min() > 1
        if not (is_converging or self._trials[-1].plan.is_adaptive) and character.reacts and not character.is_linear:
            ended = self._runner.scouted_ending(self._goal.first_aims())
            if ended is not None:
                return Answer.unjudged(ended)
        if self._best is None or self._best.trial is not self._trials[-1]:
            self._judge()
        assert self._best is not None
        obstacle = self._too_slow() if obstacle == TOO_DEAR else obstacle
        return Answer(self._best.trial, self._best.estimate, self._best.bound, obstacle)
