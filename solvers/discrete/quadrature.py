"""Integrals over the grid and averages over its cells."""

import itertools
from collections.abc import Mapping
from functools import cache

import numpy as np

from solvers.algebra.evaluation import Evaluator
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Coordinate
from solvers.discrete.grid import Axis, Grid
from solvers.discrete.space import Space
from solvers.recording import Array

_VALUES_AT_ONCE = 2**14


def integral_weights(space: Space, grid: Grid) -> list[Array]:
    """Along each axis, the weights whose sum the scheme conserves; above second order, ones of its order."""
    weights = []
    for number, (axis, walls) in enumerate(zip(grid.axes, space.walls, strict=True)):
        radial = space.equation.radial if number == 0 else 0
        order = min(space.options.stencil_order, 8)
        if order > 2 and walls and not axis.uneven and axis.count >= 2 * order:
            weights.append(_gregory(axis, order) * axis.nodes**radial)
            continue
        volumes = np.diff(axis.faces() ** (radial + 1)) / (radial + 1)
        for end, wall in zip((0, -1), walls or (), strict=False):
            if wall.first_order:
                volumes[end] = 0
        weights.append(volumes)
    return weights


def _gregory(axis: Axis, order: int) -> Array:
    weights = np.ones(axis.count)
    corrections = _end_corrections(order)
    weights[: len(corrections)] += corrections
    weights[-len(corrections) :] += corrections[::-1]
    return weights * axis.spacing


@cache
def _end_corrections(order: int) -> Array:
    """What the first weights need beyond 1 to supply the end terms of the Euler-Maclaurin formula."""
    end_terms = [-1 / 2, 1 / 12, 0, -1 / 120, 0, 1 / 252, 0][: order - 1]
    return np.linalg.solve(np.vander(np.arange(order - 1.0), increasing=True).T, end_terms)


def cell_averages(expression: Expr, grid: Grid, radial: int, scalars: Mapping[Expr, float]) -> Array:
    """By Gauss's rule on parts of each cell, split at the node, where a kink or a jump most often lies."""
    dimensions = len(grid.axes)
    rules = [_cell_rule(axis, radial if number == 0 else 0, dimensions) for number, axis in enumerate(grid.axes)]
    points = np.array(list(itertools.product(*[range(len(places)) for places, _ in rules])))
    total, volume = np.zeros(grid.shape), np.zeros(grid.shape)
    together = max(1, _VALUES_AT_ONCE // grid.size)
    for first in range(0, len(points), together):
        leaves: dict[Expr, Array | float] = {**scalars}
        measure = np.ones(1)
        for number, ((places, weights), picks) in enumerate(
            zip(rules, points[first : first + together].T, strict=True)
        ):
            shape = [len(picks), *(-1 if axis == number else 1 for axis in range(dimensions))]
            leaves[Coordinate(number)] = places[picks].reshape(shape)
            measure = measure * weights[picks].reshape(shape)
        total += (measure * np.where(measure > 0, Evaluator(leaves.__getitem__)(expression), 0)).sum(axis=0)
        volume += measure.sum(axis=0)
    return total / volume


def _cell_rule(axis: Axis, radial: int, dimensions: int) -> tuple[Array, Array]:
    """The places and the weights along one axis, indexed by the rule's point and then by the cell."""
    parts, count = {1: (8, 3), 2: (1, 3), 3: (1, 2)}[dimensions]
    abscissae, gauss = np.polynomial.legendre.leggauss(count)
    shares = (np.arange(parts)[:, None] + (abscissae + 1) / 2).reshape(-1, 1) / parts
    faces = axis.faces()
    halves = (faces[:-1] - axis.nodes, faces[1:] - axis.nodes)
    places = np.concatenate([axis.nodes + shares * half for half in halves])
    weights = np.concatenate([np.tile(gauss, parts)[:, None] * abs(half) for half in halves]) * places**radial
    if axis.periodic:
        places = axis.extent.start + (places - axis.extent.start) % axis.length
    return places, weights
