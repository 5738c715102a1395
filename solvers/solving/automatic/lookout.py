"""Keeps chosen steps from leaping over a feature in the solution's values, and notes what a run has passed over."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.algebra.calculus import leaves_of
from solvers.algebra.evaluation import Numeric
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Field, T
from solvers.recording import Array, Json
from solvers.schemes.discretisation import Discretisation
from solvers.solving.automatic.features import Chart, Features

_BRIEF = 0.02
"""The share of a run for which a grid may straddle a band. Sudden data is steeper than any grid at first."""


@dataclass(frozen=True)
class Blur:
    """How many times finer a run's cells and steps must be to have a value in each band that the solution passes."""

    space: float = 0.0
    time: float = 0.0
    last_straddle: float = -math.inf
    """The last time at which neighbouring nodes lay on the two sides of a band, if only briefly."""
    has_bands: bool = False

    @property
    def is_blind(self) -> bool:
        return max(self.space, self.time) > 1


def _widest_leap(features: Features, first: Array, second: Array) -> float:
    """The largest difference between two readings with a whole band between them, over that band's width."""
    low, high = np.minimum(first, second).ravel(), np.maximum(first, second).ravel()
    wide = high - low > 2 * features.widths.min(initial=np.inf)
    low, high, widest = low[wide], high[wide], 0.0
    for centre, width in zip(features.centres, features.widths, strict=True) if len(low) else ():
        leaps = (high - low)[(low < centre - width) & (high > centre + width)]
        widest = max(widest, float(leaps.max(initial=0) / (2 * width)))
    return widest


def _share_within_fences(fences: Array, before: Array, after: Array) -> float:
    """A step may cross one fence. If it crosses more, the share of it that ends between the first two."""
    start, stop = np.searchsorted(fences, before), np.searchsorted(fences, after)
    leaps = abs(stop - start) > 1
    if not leaps.any():
        return 1.0
    first = np.where(stop > start, start, start - 2)[leaps]
    return float((((fences[first] + fences[first + 1]) / 2 - before[leaps]) / (after - before)[leaps]).min())


def _share_to_turn(features: Features, margin: float, readings: Sequence[Array], ratio: float) -> float:
    """If the parabola through three readings passes an edge and is back within the last step, where it turns.

    `ratio` is the length of the step before over that of the last.
    """
    earlier, before, after = readings
    bend = (after - before - (before - earlier) / ratio) / (1 + ratio)
    turns = abs(after - before) < abs(bend)
    if not turns.any():
        return 1.0
    before, after, bend = before[turns], after[turns], bend[turns]
    share = (1 - (after - before) / bend) / 2
    extreme = before - bend * share**2 + np.sign(bend) * margin
    nearest = np.where(bend < 0, np.maximum(before, after), np.minimum(before, after))
    passes = (np.searchsorted(features.edges, extreme) - np.searchsorted(features.edges, nearest)) * bend < 0
    return float(np.clip(share[passes], 0.1, 0.9).min(initial=1.0))


class ValueLookout:
    """A march's `Lookout`. `arrays` are each gauge's readings at the last observation, then at the one before."""

    def __init__(self, charts: Sequence[Chart], d: Discretisation) -> None:
        self._d = d
        known = set(d.equations.fields)
        self._charts = [own for own in charts if {u.name for u in leaves_of(Field, own.gauge.quantity)} <= known]
        self.state: Json = {"times": [], "steps": 0, "leap": 0.0, "straddles": [], "last": -math.inf, "bands": False}
        self.arrays: list[Array] = []

    def allowed_share(self, time: float, fields: Mapping[str, Array]) -> float:
        share, times = 1.0, self.state["times"]
        for number, (chart, after) in enumerate(zip(self._charts, self._readings(time, fields), strict=True)):
            before = self.arrays[number]
            features = _features(chart, before, after)
            if len(features.centres):
                share = min(share, _share_within_fences(features.fences, before, after))
            if len(features.edges) and len(times) > 1 and time > times[0]:
                readings = self.arrays[len(self._charts) + number], before, after
                ratio = (times[0] - times[1]) / (time - times[0])
                share = min(share, _share_to_turn(features, 10 * chart.negligible, readings, ratio))
        return share

    def observe(self, time: float, steps: int, fields: Mapping[str, Array]) -> None:
        state, readings, straddle = self.state, list(self._readings(time, fields)), 0.0
        if state["times"] and time <= state["times"][0]:
            return
        for chart, before, after in zip(self._charts, self.arrays, readings, strict=False):
            features = _features(chart, before, after)
            if len(features.centres):
                state["bands"] = True
                if self._d.model.span.step is not None:
                    state["leap"] = max(state["leap"], _widest_leap(features, before, after) / (steps - state["steps"]))
                lines = [after.swapaxes(0, axis) for axis in range(after.ndim)]
                straddle = max(straddle, *[_widest_leap(features, own[:-1], own[1:]) for own in lines])
        if straddle:
            self._note_straddle(straddle, time - state["times"][0])
            state["last"] = time
        self.arrays = [*readings, *self.arrays[: len(readings)]]
        state["times"], state["steps"] = [time, *state["times"][:1]], steps

    def blur(self) -> Blur:
        durations = self.state["straddles"]
        elapsed = self.state["times"][0] - self._d.model.span.start if durations else 0.0
        lasting = np.flatnonzero(np.cumsum(durations[::-1])[::-1] > _BRIEF * elapsed)
        space = 2.0 ** (lasting[-1] + 1) if len(lasting) else 0.0
        return Blur(float(space), self.state["leap"], self.state["last"], self.state["bands"])

    def _note_straddle(self, straddle: float, duration: float) -> None:
        """Entry k is the time for which the widest was between 2^k and 2^(k+1) bands."""
        durations, place = self.state["straddles"], int(np.log2(min(max(straddle, 1.0), 1e18)))
        durations += [0.0] * (place + 1 - len(durations))
        durations[place] += duration

    def _readings(self, time: float, fields: Mapping[str, Array]) -> Iterator[Array]:
        d = self._d
        for chart in self._charts:
            quantity, wall = chart.gauge.quantity, chart.gauge.wall
            if isinstance(quantity, Field):
                values = self._differenced(quantity, fields)
            else:
                leaves: dict[Expr, Numeric] = {u: self._differenced(u, fields) for u in leaves_of(Field, quantity)}
                evaluate = d.grid.evaluator({**d.constants, **leaves, T: time})
                values = np.nan_to_num(np.broadcast_to(evaluate(quantity), d.grid.shape))
            yield values.copy() if wall is None else np.take(values, [-wall[1]], wall[0])

    def _differenced(self, leaf: Field, fields: Mapping[str, Array]) -> Array:
        values = fields[leaf.name]
        for number, (axis, order) in enumerate(zip(self._d.grid.axes, leaf.orders, strict=False)):
            for _ in range(order):
                values = np.gradient(values, axis.nodes, axis=number)
        return values


def _features(chart: Chart, before: Array, after: Array) -> Features:
    return chart.between(min(float(before.min()), float(after.min())), max(float(before.max()), float(after.max())))
