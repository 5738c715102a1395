"""A problem with something left to choose, and all that is known of it before any run."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from solvers.algebra.calculus import leaves_of, walk
from solvers.algebra.functions import Call
from solvers.algebra.nodes import Trait
from solvers.algebra.symbols import Coordinate
from solvers.problem.model import Extent, Model, SchemeChoice
from solvers.recording import Array
from solvers.schemes.catalogue import is_auto
from solvers.schemes.discretisation import steps_to
from solvers.solving.automatic.character import Character, character_of
from solvers.solving.automatic.fading import cells_for_lasting_waves
from solvers.solving.automatic.features import Chart
from solvers.solving.automatic.gauges import gauges_of
from solvers.solving.automatic.interfaces import with_mean_at_jumps
from solvers.solving.automatic.projection import Projection
from solvers.solving.automatic.survey import Survey
from solvers.stepping.timetable import frame_count

DEFAULT_TOLERANCE = 1e-4
"""Of the data's size."""
_FRAMES = (101, 21, 6)
"""Stored by default on a grid yet to be chosen, in one, two and three dimensions."""
_RESOLVED_AT_ONCE = (512, 64, 32)
_STRONG_GRADING = 30
_EDGES = ("less", "at_most", "heaviside", "sign", "floor", "mod", "abs", "min", "max")


def stored_times(model: Model) -> tuple[float, ...]:
    """They must be the same in every run that is compared, so they cannot wait for the grid."""
    span = model.span
    assert span.end is not None
    if model.output_times is not None:
        early = span.end - 1e-12 * (span.end - span.start)
        return (*[time for time in model.output_times if time < early], span.end)
    cells = [extent.cells for extent in model.extents]
    count = frame_count(model, math.prod((own or 0) + 1 for own in cells))
    if model.output_count is None and None in cells:
        count = min(count, _FRAMES[len(cells) - 1])
    times = np.linspace(span.start, span.end, count)[:-1]
    if model.output_count is None and span.step is not None:
        steps = math.ceil(steps_to(span.end, span.start, span.step))
        numbers = np.unique(np.round(np.linspace(0, steps, count)))[:-1]
        times = span.start + numbers * span.step
    return (*times.tolist(), span.end)


@dataclass(frozen=True, eq=False)
class Task:
    model: Model
    survey: Survey
    character: Character
    gradings: tuple[Array | None, ...]
    """For a free axis, points whose crowding its nodes follow."""

    @classmethod
    def of(cls, model: Model) -> "Task":
        if model.span.end is not None:
            model = replace(model, output_times=stored_times(model), output_count=None)
        elif model.output_times is None:
            model = replace(model, output_times=(model.span.start,), output_count=None)
        survey = Survey(model)
        return cls(model, survey, character_of(model, survey), (None,) * len(model.extents))

    def unconstrained(self) -> "Task":
        """The same problem with scheme, cells and step all left out. Strongly graded points still guide its nodes."""
        model = replace(
            self.model,
            scheme=SchemeChoice(),
            scheme_as_typed={},
            exact={},
            extents=tuple(Extent(extent.start, extent.end) for extent in self.model.extents),
            span=replace(self.model.span, step=None, steps=None),
        )
        points = [extent.points for extent in self.model.extents]
        gradings = [
            own if own is not None and _STRONG_GRADING * np.diff(own).min() < np.diff(own).max() else None
            for own in points
        ]
        return replace(self, model=model, gradings=tuple(gradings))

    @cached_property
    def stepped_model(self) -> Model:
        """A scheme that the user names is run on the terms exactly as typed."""
        jumping = [axis for axis, demand in enumerate(self.survey.terms) if demand.has_jump and self.is_auto]
        return reduce(with_mean_at_jumps, jumping, self.model)

    @cached_property
    def stops(self) -> list[float]:
        return self.survey.stops()

    @cached_property
    def charts(self) -> list[Chart]:
        """Of the features that the terms have in the solution's values."""
        negligible = 1e-3 * min(self.relative_tolerance, DEFAULT_TOLERANCE) * self.size
        return [Chart(own, self.survey.ordinary_place, self.size, negligible) for own in gauges_of(self.model.equation)]

    @property
    def dimensions(self) -> int:
        return len(self.model.extents)

    @property
    def free_axes(self) -> list[int]:
        return [axis for axis, extent in enumerate(self.model.extents) if extent.cells is None]

    @property
    def is_auto(self) -> bool:
        return is_auto(self.model.scheme.name)

    @property
    def is_unconstrained(self) -> bool:
        return self._is_plain_auto and len(self.free_axes) == self.dimensions and self.model.span.step is None

    @property
    def _is_plain_auto(self) -> bool:
        return self.is_auto and replace(self.model.scheme, name="auto") == SchemeChoice()

    @property
    def will_resolve(self) -> bool:
        """Whether the grid will resolve the solution or the job fail. If not, wide stencils could ring unchecked."""
        return len(self.free_axes) == self.dimensions or self.model.tolerance is not None

    @property
    def time_scale(self) -> float:
        span = self.model.span
        return self.character.time_scale if span.end is None else span.end - span.start

    @cached_property
    def size(self) -> float:
        """The data's, or where that is zero a guess at the solution's."""
        equation, reach = self.model.equation, min(self.time_scale, self.character.time_scale)
        speeds = [
            abs(value) for name, ends in self.survey.ranges.items() if name not in equation.fields for value in ends
        ]
        return self.survey.size or max([self.survey.forcing, *speeds]) * reach or 1.0

    @property
    def relative_tolerance(self) -> float:
        return DEFAULT_TOLERANCE if self.model.tolerance is None else self.model.tolerance / self.size

    @property
    def has_rough_start(self) -> bool:
        return any(demand.is_rough for demand in self.survey.initial)

    @property
    def has_curved_edge(self) -> bool:
        """Whether the initial data may break along a line that is not parallel to an axis."""
        calls = (node for node in walk(*self.model.initial.values()) if isinstance(node, Call))
        return any(node.name in _EDGES and len(leaves_of(Coordinate, node)) > 1 for node in calls)

    @property
    def has_rough_terms(self) -> bool:
        return any(demand.is_rough for demand in self.survey.terms)

    @cached_property
    def projection(self) -> Projection | None:
        """For initial data that is rough or narrow, where every field that varies at first diffuses."""
        survey, character = self.survey, self.character
        varying = frozenset(name for name, data in self.model.initial.items() if data.depends_on(Trait.SPACE))
        is_narrow = any(demand.cells > _RESOLVED_AT_ONCE[self.dimensions - 1] for demand in survey.initial)
        is_wanted = self.has_rough_start or (is_narrow and character.is_linear)
        is_even = all(own is None for own in (*self.gradings, *[extent.points for extent in self.model.extents]))
        is_allowed = is_even and self._is_plain_auto and self.will_resolve
        if not (is_wanted and is_allowed and varying <= character.diffusing) or character.is_degenerate:
            return None
        marks, breaks = [own.marks for own in survey.initial], [own.breaks for own in survey.initial]
        return Projection(varying, 8 if character.is_linear else 2, marks, breaks)

    def cells_to_see_data(self) -> list[float]:
        """Along each axis. The moments of projected data fail near a wall."""
        projected = self.projection is not None
        return [
            max(terms.cells, initial.wall_cells if projected else 0, min(initial.cells, self._lasting_cells[axis]))
            * self._coarseness(axis)
            for axis, (initial, terms) in enumerate(zip(self.survey.initial, self.survey.terms, strict=True))
        ]

    @cached_property
    def _lasting_cells(self) -> list[float]:
        """Projection drops the waves that a grid cannot hold, which is right only if a linear equation soon does."""
        if self.projection is None or not self.character.is_linear:
            return [math.inf] * self.dimensions
        start = self.model.span.start
        wait = next((time - start for time in self.model.output_times or () if time > start), self.time_scale)
        negligible = min(self.relative_tolerance, 1) / 10
        return cells_for_lasting_waves(self.model, self.survey, self.projection.fields, wait, negligible)

    def _coarseness(self, axis: int) -> float:
        """The widest cell at a landmark of the data, over the mean."""
        points, demands = self.gradings[axis], (self.survey.initial[axis], self.survey.terms[axis])
        places = np.concatenate([np.union1d(own.marks, own.breaks) for own in demands])
        if points is None or not len(places):
            return 1.0
        widths = np.diff(points)
        return float(widths[np.clip(np.searchsorted(points, places) - 1, 0, len(widths) - 1)].max() / widths.mean())


@dataclass(frozen=True)
class Goal:
    """The error wanted in each field: `share` of the tolerance, or of the default."""

    task: Task
    share: float = 1.0

    def promised(self, peak: float) -> float:
        """The tolerance. The default widens for a solution that starts from nothing, or far outgrows its data."""
        if self.task.model.tolerance is not None:
            return self.task.model.tolerance
        data = self.task.survey.size
        return DEFAULT_TOLERANCE * ((max(data, peak / 100) if data else peak) or 1e-12 * self.task.size)

    def aims(self, least: Array, greatest: Array) -> Array:
        """Given each field's range. By default a small field, or a small change on a large offset, gets its due too."""
        promised = self.promised(float(max(-least.min(), greatest.max())))
        aims: Array = np.full(len(least), promised)
        if self.task.model.tolerance is None:
            aims = np.clip(DEFAULT_TOLERANCE * (greatest - least), 1e-4 * promised, promised)
        return self.share * aims

    def first_aims(self) -> Array:
        sizes = np.full(len(self.task.model.equation.fields), self.task.size)
        return self.aims(0 * sizes, sizes)
