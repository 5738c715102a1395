"""Whether the grid can show the initial data, and the solution that came of it."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

import numpy as np

from solvers.algebra.calculus import walk
from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.functions import Call, Lookup, Series, call
from solvers.algebra.nodes import Expr, Trait
from solvers.algebra.symbols import AXES, Coordinate, T
from solvers.analysis.accuracy.outcome import warning
from solvers.analysis.accuracy.probes import lattice
from solvers.analysis.samples import Nodes, spread
from solvers.discrete.grid import Axis, Grid
from solvers.discrete.terms import derivative_order
from solvers.discrete.weights import lagrange_weights
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_NODES = 8192
_SUMMED_TERMS = 400_000
_BETWEEN = 0.381966
"""Where data is compared with its interpolant, as a share of a cell. No short wave hides at this irrational one."""
_EVEN_WEIGHTS = np.array([lagrange_weights(0, list(np.arange(4) - cell - _BETWEEN)) for cell in range(3)]).T
"""Of four even nodes, for that place in each of their three cells."""
_DATA_MISS = 0.03
_SOLUTION_MISS = 0.13
"""Of the field's range. Both are what a sine wave gives with about five nodes to its length."""
_HIDDEN = 0.4
"""Of the range. A corner between two nodes stands out by less."""
_SPECTRAL_ALLOWANCE = 4
_ROUNDING = 1e-11


def _lines(grid: Grid, axis: int, cells: range, through: tuple[int, ...], count: int) -> Nodes:
    """Nodes along one axis, on lines spread over the others, of which one passes through a given node."""
    if len(grid.shape) == 1:
        return (spread(cells, count),)
    lengthwise = spread(cells, count // 2)
    each = max(1, int((count / len(lengthwise)) ** (1 / (len(grid.shape) - 1))))
    picks = [
        np.append(spread(range(size), each), node) if size > each else np.arange(size)
        for size, node in zip(grid.shape, through, strict=True)
    ]
    picks[axis] = lengthwise
    return np.ix_(*picks)


def _survey(grid: Grid, values: Array) -> tuple[float, float, tuple[int, ...]]:
    """The least and the greatest value on a lattice, and the node that stands out most."""
    nodes = lattice(grid.shape, _NODES)
    seen = values[nodes]
    place = np.unravel_index(np.abs(seen - seen.mean()).argmax(), seen.shape)
    return float(seen.min()), float(seen.max()), tuple(int(own.flat[k]) for own, k in zip(nodes, place, strict=True))


@lru_cache(maxsize=256)
def _switches(expression: Expr) -> tuple[Expr, ...]:
    """Quantities that are constant wherever the data is smooth, and change at its jumps and corners."""
    found = []
    for node in walk(expression):
        if isinstance(node, Call) and node.depends_on(Trait.SPACE):
            a, b = node.args[0], node.args[-1]
            if node.name in ("abs", "sign", "heaviside"):
                found.append(call("sign", a))
            elif node.name in ("min", "max", "less", "at_most"):
                found.append(call("sign", a - b))
            elif node.name in ("floor", "mod"):
                found.append(call("floor", a / b if node.name == "mod" else a))
    bound = {node.args[1] for node in walk(expression) if isinstance(node, Series)}
    return tuple(own for own in found if bound.isdisjoint(own.leaves))


@lru_cache(maxsize=256)
def _summed(expression: Expr) -> int:
    """How many terms its sums have."""
    return sum(node.data[1] - node.data[0] + 1 for node in walk(expression) if isinstance(node, Series))


def _positions(axis: Axis, indices: Numeric, offsets: Numeric) -> Array:
    """A new first dimension runs over the offsets."""
    return axis.positions(indices + offsets.reshape(-1, *[1] * indices.ndim).astype(float))


def _data_misses(d: Discretisation, name: str) -> Iterator[tuple[float, int, float]]:
    """Along each axis: how far the data strays from the cubic through four nodes, and where."""
    expression, grid = d.model.initial[name], d.grid
    low, high, peak = _survey(grid, d.initial[name])
    for number, axis in enumerate(grid.axes):
        if not expression.depends_on(1 << number) or axis.count < 4:
            continue
        cells = range(axis.count if axis.periodic else axis.count - 1)
        nodes = _lines(grid, number, cells, peak, min(_NODES, max(64, _SUMMED_TERMS // (5 * _summed(expression) + 1))))
        first = np.minimum(np.maximum(nodes[number] - 1, 0), axis.count - (3 if axis.periodic else 4))
        places = _positions(axis, first, np.arange(5))
        if axis.uneven:
            left, right = _positions(axis, nodes[number], np.arange(2))
            places[4] = left + _BETWEEN * (right - left)
            weights = np.array(lagrange_weights(0, list(places[:4] - places[4])))
        else:
            places[4] = places[0] + (nodes[number] - first + _BETWEEN) * axis.spacing
            weights = _EVEN_WEIGHTS[:, nodes[number] - first]
        evaluate = _evaluator(d, nodes, number, places)
        values = evaluate(expression)
        miss = np.abs((weights * (values[:4] - values[4])).sum(axis=0))
        for switch in _switches(expression):
            if switch.depends_on(1 << number):
                state = evaluate(switch)
                miss = np.where((state[:4] == state[0]).all(axis=0), miss, 0.0)
        finite = values[np.isfinite(values)]
        width = max(high, finite.max(initial=high)) - min(low, finite.min(initial=low))
        miss = np.where(np.isfinite(miss), miss, 0.0)
        if width > _ROUNDING * max(abs(low), abs(high)):
            yield float(miss.max() / width), number, float(np.broadcast_to(places[4], miss.shape).flat[miss.argmax()])


def _hidden_features(d: Discretisation, name: str) -> Iterator[tuple[float, int, float]]:
    """On a line: how far a spike between two nodes stands out from both, if by much, and where."""
    expression, axis = d.model.initial[name], d.grid.axes[0]
    tables = [node.table.points for node in walk(expression) if isinstance(node, Lookup)]
    if len(d.grid.axes) > 1 or axis.count > _NODES or not (tables or _switches(expression)) or _summed(expression):
        return
    start, end = axis.nodes[0], axis.nodes[-1]
    between = start + (end - start) * (np.arange(_NODES) + _BETWEEN) / _NODES
    places = np.concatenate([axis.nodes, between, *[own[(start < own) & (own < end)] for own in tables]])
    values = np.broadcast_to(_evaluator(d, d.grid.mesh(), 0, places)(expression), places.shape)
    right = np.searchsorted(axis.nodes, places).clip(1, axis.count - 1)
    behind, ahead = values[right - 1], values[right]
    excess = np.maximum(values - np.maximum(behind, ahead), np.minimum(behind, ahead) - values) / np.ptp(values)
    if excess.max() > _HIDDEN and np.ptp(values) > _ROUNDING * np.abs(values).max():
        yield float(excess.max()), 0, float(places[excess.argmax()])


def _evaluator(d: Discretisation, nodes: Nodes, axis: int, places: Array) -> Callable[[Expr], Numeric]:
    on_grid = d.grid.evaluator({**d.model.parameters, **d.grid.spacings, T: d.model.span.start}, nodes)  # type: ignore[dict-item]
    return Evaluator(lambda leaf: places if leaf is Coordinate(axis) else on_grid(leaf))


def _allowance(d: Discretisation) -> int:
    return _SPECTRAL_ALLOWANCE if d.method.space.options.order == "spectral" else 1


def _remedy(axis: Axis, name: str, miss: float, tolerated: float) -> str:
    if axis.uneven:
        return "Put more points there."
    return f"Use at least {axis.cells * 2 ** math.ceil(math.log2(4 * miss / tolerated) / 3)} cells along {name}."


def unresolved_data(d: Discretisation) -> dict[str, str] | None:
    """A jump or a corner that the formula spells out is no fault of the grid, and does not count."""
    misses = [
        (*found, name)
        for name, expression in d.model.initial.items()
        if name in d.initial and expression.depends_on(Trait.SPACE)
        for search in (_data_misses, _hidden_features)
        for found in search(d, name)
    ]
    miss, axis, place, name = max(misses, default=(0.0, 0, 0.0, ""))
    if miss <= _DATA_MISS * _allowance(d):
        return None
    message = (
        f"The grid does not resolve the initial data for {name}: near {AXES[axis]} = {place:.4g}, what lies between "
        f"the nodes differs from what they show by {min(miss, 1):.0%} of its range."
    )
    return warning("under_resolved", f"{message} {_remedy(d.grid.axes[axis], AXES[axis], miss, _DATA_MISS)}")


def _solution_misses(d: Discretisation, name: str, values: Array) -> Iterator[tuple[float, int, float]]:
    """Along each axis: how far a node lies from the cubic through its four neighbours, and where."""
    grid = d.grid
    low, high, peak = _survey(grid, values)
    first_low, first_high, _ = _survey(grid, d.initial[name])
    # What is left of a field that has died away is judged by what it was.
    least = max(high - low, (first_high - first_low) / 10, max(abs(low), abs(high)) * _ROUNDING * 100)
    for number, axis in enumerate(grid.axes):
        centres = range(axis.count) if axis.periodic else range(2, axis.count - 2)
        if axis.count < 5:
            continue
        nodes, offsets = _lines(grid, number, centres, peak, 4 * _NODES), np.array([-2, -1, 1, 2, 0])
        places = _positions(axis, nodes[number], offsets) if axis.uneven else offsets
        around = [values[(*nodes[:number], (nodes[number] + k) % axis.count, *nodes[number + 1 :])] for k in offsets]
        weights = lagrange_weights(0, list(places[:4] - places[4]))
        miss = np.abs(sum(weight * (own - around[4]) for weight, own in zip(weights, around, strict=False)))
        width = max(least, float(np.ptp(around[4])))
        if width > 0 and np.isfinite(miss).all():
            node = np.broadcast_to(nodes[number], miss.shape).flat[miss.argmax()]
            yield float(miss.max() / width), number, float(axis.positions(np.array(float(node))))


def unresolved_solution(d: Discretisation, fields: Mapping[str, Array]) -> dict[str, str] | None:
    equation = d.model.equation
    first_order = max(map(derivative_order, equation.rates)) < 2
    if first_order and d.method.analysed.space.options.convection != "central":
        return None  # A jump is part of such a solution, and these differences are made to carry one.

    def worst(fields: Mapping[str, Array]) -> tuple[float, int, float, str]:
        misses = [(*found, name) for name in equation.fields for found in _solution_misses(d, name, fields[name])]
        return max(misses, default=(0.0, 0, 0.0, ""))

    miss, axis, place, name = worst(fields)
    if miss <= _SOLUTION_MISS * _allowance(d):
        return None
    if (first_order or equation.second_order) and worst(d.initial)[0] > _SOLUTION_MISS * _allowance(d):
        return None  # Waves carry the data's own jump along, and no grid resolves that.
    message = (
        f"The grid does not resolve the solution: at the end, {name} near {AXES[axis]} = {place:.4g} departs from the "
        f"curve through its neighbours by {min(miss, 1):.0%} of its range."
    )
    return warning("under_resolved", f"{message} {_remedy(d.grid.axes[axis], AXES[axis], miss, _SOLUTION_MISS)}")
