"""Integrals over the grid and averages over its cells."""

import itertools
import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from solvers.algebra.evaluation import Evaluator
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Coordinate
from solvers.discrete.equations import Kind
from solvers.discrete.grid import Axis, Grid
from solvers.discrete.space import Space
from solvers.recording import Array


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
            if order == 2 and any(kind is Kind.CONDITION for kind, _ in wall.rows.values()):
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
    parts, points = {1: (8, 3), 2: (1, 3), 3: (1, 2)}[len(grid.axes)]
    abscissae, gauss = np.polynomial.legendre.leggauss(points)
    shares = [((part + (a + 1) / 2) / parts, w) for part in range(parts) for a, w in zip(abscissae, gauss, strict=True)]
    rules = []
    for number, axis in enumerate(grid.axes):
        faces, nodes = axis.faces(), axis.nodes
        rule = []
        for face, (share, weight) in itertools.product((faces[:-1], faces[1:]), shares):
            place = nodes + share * (face - nodes)
            measure = weight * abs(face - nodes) * (place**radial if number == 0 else 1)
            if axis.periodic:
                place = axis.extent.start + (place - axis.extent.start) % axis.length
            rule.append([values.reshape(-1, *[1] * (len(grid.axes) - 1 - number)) for values in (place, measure)])
        rules.append(rule)
    total, volume = np.zeros(grid.shape), np.zeros(grid.shape)
    for point in itertools.product(*rules):
        leaves: dict[Expr, Array | float] = {
            **scalars,
            **{Coordinate(number): place for number, (place, _) in enumerate(point)},
        }
        measure = math.prod((weight for _, weight in point), start=np.ones(1))
        total += measure * np.where(measure > 0, Evaluator(leaves.__getitem__)(expression), 0)
        volume += measure
    return total / volume
