"""From a fineness to a run that can be made: the cells, the first recipe that suits them, and a stable step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from solvers.analysis import judge
from solvers.discrete.spectrum import largest_eigenvalue
from solvers.errors import InvalidProblem
from solvers.limits import limit_named
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation, discretise
from solvers.solving.automatic.effort import step_seconds, storing_seconds
from solvers.solving.automatic.grids import Grids
from solvers.solving.automatic.projection import Projected
from solvers.solving.automatic.recipes import Recipe, recipes_for
from solvers.solving.automatic.task import Task
from solvers.solving.resources import require_within_limits
from solvers.stepping.timetable import frame_count

_FEWEST_STEPS = 20
_SHARE_OF_LIMIT = 0.8
_SHARE_WITH_LIMITER = 0.35
"""The limit is that of the first-order flux, and a limiter keeps its bounds only well within it."""


@dataclass(frozen=True)
class Plan:
    """`d` has no step if the scheme chooses its own, and `steps` is then a guess."""

    d: Discretisation
    recipe: Recipe
    scale: float
    steps: float

    @property
    def is_adaptive(self) -> bool:
        return self.d.model.span.step is None

    @property
    def seconds(self) -> float:
        return self.steps * step_seconds(self.d) + storing_seconds(self.d, len(self.d.model.output_times or ()))


def fastest_rate(d: Discretisation, fields: Mapping[str, Array]) -> float:
    """The largest eigenvalue of the right side, frozen on these fields."""
    stage, state = d.method.analysed.rate_stage, {**d.initial, **fields}
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(largest_eigenvalue(stage, d.grid, d.constants, state, d.sample_times(), np.abs)))


def require_room(d: Discretisation) -> None:
    """Beyond what any run needs, up to four are kept in memory to be compared."""
    limits = d.model.limits
    if d.grid.size > limits.max_nodes:
        raise InvalidProblem.at("/grid", f"{d.grid.size:,} nodes pass {limit_named('max_nodes', limits.max_nodes)}.")
    require_within_limits(d)
    if 4 * 8 * frame_count(d.model, d.grid.size) * d.grid.size * len(d.model.equation.fields) > limits.max_memory_bytes:
        detail = f"comparing runs of this size passes {limit_named('max_memory_bytes', limits.max_memory_bytes)}"
        raise InvalidProblem.at("/output", f"{detail}. Store fewer times, or give scheme, cells and step.")


class Planner:
    """Runs teach it: they strike `recipes` off, and correct `caution` and `adaptive_steps`."""

    def __init__(self, task: Task) -> None:
        self.task, self.recipes = task, recipes_for(task)
        self.grids = Grids(task, self.recipes[0])
        self.caution = 1.0
        """How much shorter a stable step is than the data suggests."""
        self.adaptive_steps = 60.0 + len(task.model.output_times or ()) + len(task.stops)

    def plan(self, scale: float, longest: float = math.inf) -> Plan:
        """With a step of at most `longest`, if it is ours to choose. Raises InvalidProblem past the limits."""
        refusal = InvalidProblem.at("/time/step", "no scheme can take this step here. Leave it out, or name a scheme.")
        for recipe in self.recipes:
            try:
                plan = self._plan(recipe, scale, longest)
                if plan is not None:
                    require_room(plan.d)
                    return plan
            except InvalidProblem as error:
                refusal = error
        raise refusal

    def _plan(self, recipe: Recipe, scale: float, longest: float) -> Plan | None:
        task, span = self.task, self.task.model.span
        d = discretise(replace(task.stepped_model, scheme=recipe.choice, extents=self.grids.extents(scale)))
        require_room(d)
        if task.projection is not None:
            d = Projected(d.model, d.method, d.grid, task.projection)
        if span.step is not None:
            if recipe.most_reach and span.step > (1 + 1e-9) * self._explicit_step(d, recipe.most_reach, math.inf):
                return None
            return Plan(d, recipe, scale, task.time_scale / span.step)
        if d.equations.error:
            return Plan(d, recipe, scale, self.adaptive_steps)
        step = min(longest, task.time_scale / max(_FEWEST_STEPS, 2 * task.survey.time.cells))
        step = min(step, self._explicit_step(d, recipe.reach, step) if recipe.reach else self._judged_step(d, step))
        steps = math.ceil(min(task.time_scale / step, 1e18) - 1e-9)
        if not task.free_axes:
            steps += -steps % self._even_intervals()
        # The first grids are of use only if the finer ones after them can have the same scheme.
        ahead = max(1.0, 2 / scale) ** task.character.highest if task.free_axes else 1.0
        if steps * ahead > recipe.most_steps and recipe is not self.recipes[-1]:
            return None
        return Plan(d.with_step(task.time_scale / steps), recipe, scale, steps)

    def _even_intervals(self) -> int:
        """Between the stored times, if evenly spaced. Landing on them keeps bounds that interpolating would not."""
        times = np.array(self.task.model.output_times or ())
        is_even = len(times) > 2 and np.allclose(np.diff(times), self.task.time_scale / (len(times) - 1), 1e-9, 0)
        return len(times) - 1 if is_even else 1

    def _explicit_step(self, d: Discretisation, reach: float, at_rest: float) -> float:
        """`at_rest` stands in where nothing moves or spreads on the data."""
        rate, fields = fastest_rate(d, {}), d.model.equation.fields
        if len(fields) == 1 and not self.task.character.is_linear:
            # Values that come in through a wall are not in the initial data.
            for value in np.linspace(*self.task.survey.ranges[fields[0]], 3):
                rate = max(rate, fastest_rate(d, {fields[0]: np.broadcast_to(value, d.grid.shape)}))
        return (reach / rate if rate else at_rest) / self.caution

    def _judged_step(self, d: Discretisation, step: float) -> float:
        """Where no step is stable, the verdict will say so."""
        limit = judge(d.with_step(step)).verdict.get("max_stable_step")
        share = _SHARE_WITH_LIMITER if d.method.is_limited else _SHARE_OF_LIMIT
        return (share * limit if limit else step) / self.caution
