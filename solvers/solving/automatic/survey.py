"""What the initial data, coefficients, sources and boundary data of a problem ask of a grid and of a step."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from solvers.algebra.calculus import differentiate, expand_fluxes, leaves_of, substitute
from solvers.algebra.functions import Series
from solvers.algebra.nodes import ZERO, Expr, Mul, Trait, product_of_powers
from solvers.algebra.symbols import Coordinate, Field, T
from solvers.problem.model import Model
from solvers.recording import Array
from solvers.solving.automatic.gauges import written_out
from solvers.solving.automatic.landmarks import Landmarks, Line, landmarks_of
from solvers.solving.automatic.texture import Texture, texture_of

_VARYING = int(Trait.SPACE | Trait.TIME)
_ORDINARY = (0.2371, 0.8147)
"""Shares of an interval at which nothing special is likely to happen."""
_MOST_LINES = 24
_MOST_STOPS = 200_000


@dataclass
class Demand:
    """Of some data, along one axis or in time. The terms are those of `Texture`."""

    cells: float = 0.0
    wall_cells: float = 0.0
    has_jump: bool = False
    has_kink: bool = False
    marks: Array = field(default_factory=lambda: np.empty(0))
    breaks: Array = field(default_factory=lambda: np.empty(0))

    @property
    def is_rough(self) -> bool:
        return self.has_jump or self.has_kink

    def include(self, texture: Texture) -> None:
        self.cells, self.wall_cells = max(self.cells, texture.cells), max(self.wall_cells, texture.wall_cells)
        self.has_jump |= texture.has_jump
        self.has_kink |= texture.has_kink
        self.marks = np.union1d(self.marks, texture.landmarks.marks)
        self.breaks = np.union1d(self.breaks, texture.landmarks.breaks)


def _data_in(expression: Expr) -> Iterator[Expr]:
    """The largest parts that do not depend on the solution."""
    if not expression.depends_on(Trait.SOLUTION):
        yield expression
    elif isinstance(expression, Series):
        yield from _data_in(written_out(expression))
    elif isinstance(expression, Mul):
        yield product_of_powers(pair for pair in expression.factors if not pair[0].depends_on(Trait.SOLUTION))
        yield from (part for arg in expression.args if arg.depends_on(Trait.SOLUTION) for part in _data_in(arg))
    else:
        yield from (part for arg in expression.args for part in _data_in(arg))


def _unforced(expression: Expr) -> Expr:
    expanded = expand_fluxes(expression)
    return substitute(expanded, dict.fromkeys(leaves_of(Field, expanded), ZERO))


class Survey:
    """`initial` and `terms` have a demand for each axis. `ranges` holds each field's least and greatest data."""

    def __init__(self, model: Model) -> None:
        self._model, span = model, model.span
        self._intervals: dict[Expr, tuple[float, float]] = {
            Coordinate(axis): (extent.start, extent.end) for axis, extent in enumerate(model.extents)
        }
        self._intervals[T] = (span.start, span.start if span.end is None else span.end)
        self.initial, self.terms = ([Demand() for _ in model.extents] for _ in range(2))
        self.time = Demand()
        self.courses: list[tuple[Expr, Line, Landmarks]] = []
        """The data that varies in time, along each line in time that was followed."""
        self.ranges: dict[str, tuple[float, float]] = {}
        self.forcing = 0.0
        """The size of the largest source or boundary flux, whatever its units."""
        for name, data in model.initial.items():
            self.ranges[name] = self._examine(data, {T: span.start}, self.initial)
        for rate in model.equation.rates:
            self._examine_terms(rate, {})
        for axis, ends in enumerate(model.equation.walls):
            for place, wall in zip(self._intervals[Coordinate(axis)], ends or (), strict=False):
                for condition in wall.conditions:
                    self._examine_condition(condition.field, condition.residual, {Coordinate(axis): place})

    @property
    def size(self) -> float:
        """The largest magnitude of the initial and boundary values."""
        return max(max(-self.ranges[name][0], self.ranges[name][1]) for name in self._model.equation.fields)

    @property
    def ordinary_place(self) -> dict[Expr, float]:
        """The parameters, and a point and a time at which nothing special is likely to happen."""
        return {**self._constants, **{own: self._ordinary(own)[0] for own in self._intervals}}

    def stops(self) -> list[float]:
        """Times that steps must land on. A break has one on each side, so that no real step has it as an end."""
        start, end = self._intervals[T]
        nudge = 8 * math.ulp(max(abs(start), abs(end)))
        breaks, marks = self.time.breaks, self.time.marks
        times = np.concatenate(
            [breaks - nudge, breaks + nudge, marks[np.diff(marks, prepend=start) > 1e-10 * (end - start)]]
        )
        times = np.unique(times[(times > start + 2 * nudge) & (times < end)])
        return times[:: math.ceil(len(times) / _MOST_STOPS) or 1].tolist()  # type: ignore[no-any-return]

    def _examine_terms(self, expression: Expr, held: Mapping[Expr, float]) -> None:
        for data in dict.fromkeys(_data_in(expression)):
            if data.depends_on(_VARYING):
                self._examine(expand_fluxes(data), held, self.terms)
        source = _unforced(expression)
        if source is not ZERO:
            self.forcing = max(self.forcing, *map(abs, self._sampled_range(source, held)))

    def _examine_condition(self, name: str, residual: Expr, held: Mapping[Expr, float]) -> None:
        self._examine_terms(residual, held)
        weight = differentiate(residual, Field(name))
        if weight is not ZERO and not weight.depends_on(Trait.SOLUTION) and name in self.ranges:
            values = (*self.ranges[name], *self._sampled_range(-_unforced(residual) / weight, held))
            self.ranges[name] = min(values), max(values)

    def _sampled_range(self, data: Expr, held: Mapping[Expr, float]) -> tuple[float, float]:
        """At a few places, and at the landmarks in time that have been found."""
        start, end = self._intervals[T]
        times = np.concatenate([np.linspace(start, end, 23), self.time.marks[:200], self.time.breaks[:200]])
        free = [own for own in self._intervals if own is not T and own in data.leaves and own not in held]
        rows = itertools.product(*[self._ordinary(own) for own in free])
        lines = [Line(T, start, end, {**self._constants, **held, **dict(zip(free, row, strict=True))}) for row in rows]
        values = np.concatenate([line.values(data, times) for line in lines])
        values = values[np.isfinite(values)]
        return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)

    @property
    def _constants(self) -> dict[Expr, float]:
        return {**self._model.parameters}  # type: ignore[dict-item]

    def _ordinary(self, variable: Expr) -> list[float]:
        start, end = self._intervals[variable]
        return [start + share * (end - start) for share in _ORDINARY]

    def _examine(self, data: Expr, held: Mapping[Expr, float], demands: list[Demand]) -> tuple[float, float]:
        """Adds what the data asks to the demands, and returns its least and greatest value."""
        held = {**self._constants, **held}
        held |= {own: start for own, (start, end) in self._intervals.items() if start == end}
        free = [own for own in self._intervals if own in data.leaves and own not in held]
        if not free:
            return self._sampled_range(data, held) if T not in data.leaves else self._constant(data, held)
        crossings = {own: self._crossings(data, own, free, held) if len(free) > 1 else [] for own in free}
        least, greatest = math.inf, -math.inf
        for variable in free:
            others = [own for own in free if own is not variable]
            axis = None if variable is T else variable.data[0]
            periodic = demands is self.initial and axis is not None and self._model.equation.walls[axis] is None
            rows = sorted(itertools.product(*[list(enumerate(crossings[own])) for own in others]), key=_rank)
            for row in rows[:_MOST_LINES]:
                values = {own: value for own, (_, value) in zip(others, row, strict=True)}
                line = Line(variable, *self._intervals[variable], {**held, **values})
                texture = texture_of(data, line, periodic, self._negligible(demands is self.initial))
                (self.time if axis is None else demands[axis]).include(texture)
                self.courses += [(data, line, texture.landmarks)] if axis is None else []
                least, greatest = min(least, texture.least), max(greatest, texture.greatest)
        return least, greatest

    def _constant(self, data: Expr, held: Mapping[Expr, float]) -> tuple[float, float]:
        value = float(np.nan_to_num(Line(T, 0, 0, held).values(data, np.array([held[T]]))[0], posinf=0, neginf=0))
        return value, value

    def _negligible(self, is_initial: bool) -> tuple[float, float]:
        """A share and a size. Only initial data has the units of a tolerance, so any share of a term may matter."""
        tolerance = self._model.tolerance
        return (1e-5, 0.0) if tolerance is None else (1e-9, tolerance / 100 * is_initial)

    def _crossings(self, data: Expr, variable: Expr, free: list[Expr], held: Mapping[Expr, float]) -> list[float]:
        """Values of one variable at which to look along the others: where the data stands out, and ordinary ones."""
        others = {own: self._ordinary(own)[0] for own in free if own is not variable}
        line = Line(variable, *self._intervals[variable], {**held, **others})
        found = landmarks_of(data, line)
        edges = np.union1d(found.breaks, [line.start, line.end])
        places = np.union1d(found.marks, (edges[1:] + edges[:-1]) / 2)
        sizes = np.nan_to_num(np.abs(line.values(data, places)))
        # Where this line passes the feature by, all sizes are alike, and the most crowded landmarks lie at it.
        gaps = np.diff(places, prepend=-np.inf, append=np.inf)
        crowded = places[np.argsort(gaps[1:] + gaps[:-1], kind="stable")[:2]]
        chosen = [float(places[sizes.argmax()]), *crowded.tolist(), *self._ordinary(variable)[1:]]
        return list(dict.fromkeys([*chosen, *found.marks[:_MOST_LINES].tolist()]))


def _rank(row: tuple[tuple[int, float], ...]) -> int:
    return sum(rank for rank, _ in row)
