"""The grids of one problem, from the coarsest that sees all its data to any multiple of that."""

import math
from fractions import Fraction

import numpy as np

from solvers.problem.model import Extent
from solvers.solving.automatic.recipes import Recipe
from solvers.solving.automatic.task import Task

_COARSEST = (24, 14, 10)
_MOST_STRETCH = 4.0
_CELL_PECLET = 3.0
_FINEST_ALIGNMENT = (1000, 40, 10)


class Grids:
    """At scale 1 the free axes just see the data. Axes that the request fixes are the same at every scale."""

    def __init__(self, task: Task, recipe: Recipe) -> None:
        self._task, extents, choice = task, task.model.extents, recipe.choice
        order = choice.order if isinstance(choice.order, int) else 4
        self._fewest = order + task.character.highest + 4
        shortest = min(extent.end - extent.start for extent in extents)
        self._plain = [
            max(self._fewest, _COARSEST[task.dimensions - 1])
            * min(_MOST_STRETCH, math.sqrt((extent.end - extent.start) / shortest))
            for extent in extents
        ]
        self._seeing = [max(pair) for pair in zip(self._plain, task.cells_to_see_data(), strict=True)]
        if choice.convection in (None, "central") and (any(task.model.equation.walls) or not task.character.is_linear):
            # On fewer cells central differences can blow up where the solution does not.
            calm = [
                0 if graded is not None else own
                for own, graded in zip(task.character.peclet, task.gradings, strict=True)
            ]
            self._seeing = [max(cells, own / _CELL_PECLET) for cells, own in zip(self._seeing, calm, strict=True)]
        self._multiples = [self._alignment(axis) for axis in range(task.dimensions)]

    @property
    def smallest_scale(self) -> float:
        return min((self._plain[axis] / self._seeing[axis] for axis in self._task.free_axes), default=1.0)

    @property
    def is_aligned(self) -> bool:
        """Whether every jump in a coefficient or a source falls on a node."""
        return None not in self._multiples

    def _alignment(self, axis: int) -> int | None:
        """What the cells must be a multiple of, for the breaks in the terms to fall on nodes."""
        extent, finest = self._task.model.extents[axis], _FINEST_ALIGNMENT[self._task.dimensions - 1]
        multiple = 1
        for share in (self._task.survey.terms[axis].breaks - extent.start) / (extent.end - extent.start):
            fraction = Fraction(share).limit_denominator(finest)
            multiple = math.lcm(multiple, fraction.denominator)
            if abs(fraction - share) > 1e-12 or multiple > finest or self._task.gradings[axis] is not None:
                return None
        return multiple

    def extents(self, scale: float) -> tuple[Extent, ...]:
        return tuple(self._extent(axis, scale) for axis in range(self._task.dimensions))

    def _extent(self, axis: int, scale: float) -> Extent:
        extent, grading = self._task.model.extents[axis], self._task.gradings[axis]
        if extent.cells is not None:
            return extent
        # An even number puts a node at the middle, where symmetric problems have their peak.
        multiple = math.lcm(self._multiples[axis] or 1, 2)
        cells = multiple * math.ceil(max(self._fewest, scale * self._seeing[axis]) / multiple - 1e-9)
        if grading is None:
            return Extent(extent.start, extent.end, cells)
        points = np.interp(np.linspace(0, 1, cells + 1), np.linspace(0, 1, len(grading)), grading)
        return Extent(extent.start, extent.end, cells, points)

    def true_scale(self, scale: float) -> float:
        """After the cells have been rounded up: that of the axis which is then the least fine."""
        shares = ((self._extent(axis, scale).cells or 0) / self._seeing[axis] for axis in self._task.free_axes)
        return min(shares, default=scale)
