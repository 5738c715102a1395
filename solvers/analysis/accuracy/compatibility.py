"""Whether the initial data meets the values that the boundary prescribes, and joins up around a periodic axis."""

from collections.abc import Iterator

import numpy as np

from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import AXES, Coordinate, T
from solvers.analysis.accuracy.outcome import warning
from solvers.analysis.accuracy.probes import lattice
from solvers.analysis.samples import Nodes
from solvers.analysis.wall_data import moving_wall_values
from solvers.problem.model import SIDES
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_NOTICEABLE = 1e-3
"""Of the range of the data. The tail of a pulse is smaller."""
_ROUNDING = 1e-12
_INSIDE = np.array([0.381966, 0.707107])
"""Irrational shares of an axis, where data that is zero at every node still shows its size."""


def incompatible_data(d: Discretisation) -> dict[str, str] | None:
    nodes = lattice(d.grid.shape)
    messages = (
        message
        for name in d.model.equation.fields
        for axis in range(len(nodes))
        for message in (_at_seam if d.grid.axes[axis].periodic else _at_walls)(d, name, axis, nodes)
    )
    return next((warning("incompatible_data", message) for message in messages), None)


def _data(d: Discretisation, name: str, nodes: Nodes, axis: int, places: Array) -> Array:
    """The initial data as it was typed, at some positions along one axis."""
    on_grid = d.grid.evaluator({**d.constants, T: d.model.span.start}, nodes)
    shape = [len(places) if other == axis else own.size for other, own in enumerate(nodes)]
    along = places.reshape([-1 if other == axis else 1 for other in range(len(nodes))])

    def of_leaf(leaf: Expr) -> Numeric:
        return along if leaf is Coordinate(axis) else on_grid(leaf)

    return np.moveaxis(np.broadcast_to(Evaluator(of_leaf)(d.model.initial[name]), shape), axis, 0)


def _is_noticeable(gap: float, *values: Array) -> bool:
    together = np.concatenate(values, axis=None)
    low, high = together.min(), together.max()
    return bool(gap > _NOTICEABLE * (high - low) + _ROUNDING * max(abs(low), abs(high)))


def _at_walls(d: Discretisation, name: str, axis: int, nodes: Nodes) -> Iterator[str]:
    line, walls = d.grid.axes[axis], d.model.equation.walls[axis] or ()
    ends = [end for end, wall in enumerate(walls) if any(c.field == name and not c.order for c in wall.conditions)]
    ends = [end for end in ends if not line.half_cell[end]]
    if not ends:
        return
    # A corner belongs to two walls, whose values need not agree.
    nodes = tuple(
        own if other.periodic or k == axis else np.clip(own, 1, other.count - 2)
        for k, (own, other) in enumerate(zip(nodes, d.grid.axes, strict=True))
    )
    places = np.array([line.extent.start, line.extent.end, *(line.extent.start + line.length * _INSIDE)])
    typed, values = _data(d, name, nodes, axis, places), d.initial[name]
    for end in ends:
        imposed = values[(*nodes[:axis], np.full([1] * len(nodes), -end), *nodes[axis + 1 :])].ravel()
        given = typed[end].ravel()
        gaps = np.fmax(np.abs(imposed - given), 0)
        worst = gaps.argmax()
        at_start = values[nodes], imposed, typed[np.isfinite(typed)]
        if gaps[worst] and _is_noticeable(gaps[worst], *at_start, moving_wall_values(d, name)):
            yield (
                f"On the {SIDES[axis][end]}, the initial data gives {name} = {given[worst]:.6g} and the boundary "
                f"condition {imposed[worst]:.6g}. The boundary wins, and the jump costs accuracy near it at early "
                "times. If it is not meant, make the two agree."
            )


def _at_seam(d: Discretisation, name: str, axis: int, nodes: Nodes) -> Iterator[str]:
    line = d.grid.axes[axis]
    if not d.model.initial[name].depends_on(1 << axis):
        return
    # Just inside the ends, so that a formula that repeats by itself, as mod does, is not taken for a jump.
    inset = 1e-9 * line.length
    places = np.array(
        [line.extent.start + inset, line.extent.end - inset, *(line.extent.start + line.length * _INSIDE)]
    )
    typed, values = _data(d, name, nodes, axis, places), d.initial[name][nodes]
    first, last = typed[:2]
    gaps = np.fmax(np.abs(first - last), 0).ravel()
    worst = gaps.argmax()
    # Data with jumps as large elsewhere, such as a square wave, is meant to have one here.
    noticeable = _is_noticeable(gaps[worst], values, typed[np.isfinite(typed)])
    if noticeable and np.abs(np.diff(values, axis=axis)).max() < 0.9 * np.ptp(values):
        yield (
            f"{AXES[axis]} is periodic, but the initial data for {name} is {np.ravel(first)[worst]:.4g} at its start "
            f"and {np.ravel(last)[worst]:.4g} at its end, so the run begins with a jump there. If that is not meant, "
            "make the data periodic."
        )
