"""Puts rough initial data on a grid so that diffusion keeps its order: Kreiss, Thomée and Widlund (1970).

Point values misplace a jump by up to half a cell and may miss a spike. Here a node takes the data's integral against
its own interpolating function, which keeps the data's first moments whatever its shape.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solvers.algebra.evaluation import Numeric, evaluate
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Coordinate, T
from solvers.discrete.grid import Axis
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation
from solvers.solving.automatic.comparison import along_axes, polynomial_weights

_GAUSS_POINTS = (6, 5, 3)
_GRADING = (1.25, 2.0, 4.0)
"""By what the intervals of the quadrature widen away from a landmark, in one, two and three dimensions."""
_GRADED_LANDMARKS = 64


@dataclass(frozen=True)
class Projection:
    """With 2 `points` the values stay within the data's range, as a nonlinear equation may need."""

    fields: frozenset[str]
    points: int
    marks: Sequence[Array]
    breaks: Sequence[Array]


def _edges(axis: Axis, marks: Array, breaks: Array, grading: float) -> Array:
    """Intervals in each of which the data is smooth and well resolved."""
    start, end = axis.extent.start, axis.extent.end
    edges = [axis.nodes, np.array([end]), marks, breaks]
    places = np.union1d(marks, breaks)
    gaps = np.diff(places, prepend=-np.inf, append=np.inf)
    widths = np.maximum(np.minimum(gaps[1:], gaps[:-1]), 1e-9 * axis.length)
    for k in np.argsort(widths)[:_GRADED_LANDMARKS]:
        if widths[k] < 4 * axis.spacing and places[k] in marks:
            count = np.log(64 * axis.spacing / widths[k]) / np.log(grading)
            offsets = widths[k] / 8 * grading ** np.arange(int(count) + 1)
            edges += [places[k] - offsets, places[k] + offsets]
    return np.unique(np.clip(np.concatenate(edges), start, end))


def _subdivided(edges: Array, count: int) -> Array:
    """The quadrature must change with the grid. An error common to all grids would not show in their differences."""
    return np.union1d(edges, np.interp(np.linspace(0, len(edges) - 1, count), np.arange(len(edges)), edges))


def _rule(axis: Axis, edges: Array, gauss: int, points: int) -> tuple[Array, Any]:
    """Places at which to evaluate the data, and the matrix that takes those values to the nodes."""
    from scipy.sparse import csr_array

    abscissae, weights = np.polynomial.legendre.leggauss(gauss)
    widths = np.diff(edges)[:, None]
    places = (edges[:-1, None] + widths * (abscissae + 1) / 2).ravel()
    position = (places - axis.extent.start) / axis.spacing
    nodes = np.floor(position).astype(int)[:, None] + np.arange(1 - points // 2, 1 + points // 2)
    shares = polynomial_weights(nodes - position[:, None]) * (widths * weights / 2 / axis.spacing).reshape(-1, 1)
    columns = np.broadcast_to(np.arange(len(places))[:, None], nodes.shape)
    # A node whose function would reach past a wall keeps its point value.
    inside = (
        np.full(nodes.shape, True) if axis.periodic else (nodes >= points // 2) & (nodes <= axis.cells - points // 2)
    )
    kept = np.setdiff1d(np.arange(axis.count), nodes[inside] % axis.count)
    entries = np.concatenate([shares[inside], np.ones(len(kept))])
    rows = np.concatenate([nodes[inside] % axis.count, kept])
    columns = np.concatenate([columns[inside], len(places) + np.arange(len(kept))])
    return np.concatenate([places, axis.nodes[kept]]), csr_array((entries, (rows, columns)))


@dataclass(frozen=True, eq=False)
class Projected(Discretisation):
    projection: Projection

    @cached_property
    def sampled(self) -> dict[str, Array]:
        """The point values, which are what is stored at the start."""
        return Discretisation(self.model, self.method, self.grid).initial

    @cached_property
    def initial(self) -> dict[str, Array]:
        own, dimensions = self.projection, len(self.grid.axes)
        rules = []
        for axis, marks, breaks in zip(self.grid.axes, own.marks, own.breaks, strict=True):
            edges = _edges(axis, marks, breaks, _GRADING[dimensions - 1])
            if dimensions > 1:
                edges = _subdivided(edges, axis.cells + 3)
                edges = (
                    np.union1d(edges, _subdivided(np.union1d(marks, breaks), 2 * axis.cells)) if len(breaks) else edges
                )
            rules.append(_rule(axis, edges, _GAUSS_POINTS[dimensions - 1], own.points))
        arrays = {name: values.copy() for name, values in self.sampled.items()}
        for name in own.fields:
            projected = self._project(self.model.initial[name], rules)
            arrays[name] = np.where(np.isfinite(projected), projected, arrays[name])
        self.impose_conditions(arrays, self.model.span.start)
        return arrays

    def _project(self, data: Expr, rules: list[tuple[Array, Any]]) -> Array:
        """A slab of the first axis at a time, since the places outnumber the nodes many times."""
        (first, matrix), others = rules[0], rules[1:]
        slab = max(1, 2**21 // int(np.prod([len(places) for places, _ in others])))
        parts = []
        for start in range(0, len(first), slab):
            mesh = np.ix_(first[start : start + slab], *[places for places, _ in others])
            leaves: Mapping[Expr, Numeric] = {**self.constants, T: self.model.span.start} | {
                Coordinate(axis): places for axis, places in enumerate(mesh)
            }
            values = np.broadcast_to(evaluate(data, leaves), np.broadcast_shapes(*[places.shape for places in mesh]))
            parts.append(along_axes([None, *[own for _, own in others]], values))
        return along_axes([matrix], np.concatenate(parts))
