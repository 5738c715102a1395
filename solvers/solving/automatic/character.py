"""What kind of equation it is, as far as the choice of a scheme goes."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from solvers.algebra.calculus import differentiate, expand_fluxes, is_linear, leaves_of, substitute, walk
from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.functions import Call, Lookup
from solvers.algebra.nodes import ZERO, Expr, Trait
from solvers.algebra.symbols import Coordinate, Field, T
from solvers.problem.model import Equation, Model
from solvers.solving.automatic.survey import Survey

Kind = Literal["diffusion", "transport", "wave", "dispersion"]
Slope = tuple[str, Field, Expr]
"""A field, a leaf of its right side, and that side's derivative with respect to the leaf."""

_SAMPLES = (33, 13, 7)
_SWITCHES = ("abs", "sign", "heaviside", "min", "max", "floor", "mod", "less", "at_most", "equal")


@dataclass(frozen=True)
class Character:
    kind: Kind
    """`diffusion` covers reactions, and equations with no derivative in space."""
    is_linear: bool
    diffusing: frozenset[str]
    """The fields that diffuse along every axis."""
    damped_axes: tuple[bool, ...]
    """Whether all that moves along each axis diffuses along it. Only then are closures of high order stable."""
    highest: int
    is_degenerate: bool
    """A diffusivity that depends on the solution all but vanishes somewhere on the data."""
    switches: bool
    """The right side has a kink or a jump in the solution."""
    has_curved_speed: bool
    """A lone field's speed is not linear in it, so its flux may not be convex."""
    reacts: bool
    may_grow: bool
    """Some term could make a disturbance grow from far below the tolerance."""
    is_incompatible: bool
    """The initial data and a prescribed boundary value disagree."""
    is_driven: bool
    """Some boundary data varies in time."""
    has_corner_jump: bool
    """Two walls that meet prescribe different values."""
    peclet: tuple[float, ...]
    """Over the length of each axis."""
    time_scale: float
    """In which the longest wave changes."""


@lru_cache(maxsize=256)
def _structure(equation: Equation, zeros: frozenset[Expr]) -> tuple[tuple[Slope, ...], bool, bool]:
    """The slopes, whether the problem is linear, and whether it switches. A parameter that is 0 removes its term."""
    rates = [expand_fluxes(substitute(rate, dict.fromkeys(zeros, ZERO))) for rate in equation.rates]
    slopes = tuple(
        (name, leaf, slope)
        for name, rate in zip(equation.fields, rates, strict=True)
        for leaf in leaves_of(Field, rate)
        if (slope := differentiate(rate, leaf)) is not ZERO
    )
    conditions = [own.residual for ends in equation.walls for wall in ends or () for own in wall.conditions]
    linear = all(is_linear(own, leaves_of(Field, own)) for own in (*rates, *conditions))
    switches = any(
        node.depends_on(Trait.SOLUTION) and (isinstance(node, Lookup) or node.data[0] in _SWITCHES)
        for node in walk(*rates, *conditions)
        if isinstance(node, Call | Lookup)
    )
    return slopes, linear, switches


def _zeros(model: Model) -> frozenset[Expr]:
    return frozenset(own for own, value in model.parameters.items() if not value)


def slopes_of(model: Model) -> tuple[Slope, ...]:
    return _structure(model.equation, _zeros(model))[0]


def _evaluator(model: Model, survey: Survey, held: Mapping[Expr, float]) -> Evaluator:
    """On the initial data, and with every field at each end of its range, at three times."""
    span, count = model.span, _SAMPLES[len(model.extents) - 1]
    places = np.meshgrid(*[np.linspace(extent.start, extent.end, count) for extent in model.extents], indexing="ij")
    leaves: dict[Expr, Numeric] = {Coordinate(axis): own.ravel() for axis, own in enumerate(places)}
    leaves.update([*model.parameters.items(), *held.items(), (T, span.start)])
    at_start = Evaluator(dict(leaves).__getitem__)
    leaves[T] = np.linspace(span.start, span.start if span.end is None else span.end, 3)[:, None, None]

    def of_leaf(leaf: Expr) -> Numeric:
        if not isinstance(leaf, Field):
            return leaves[leaf]
        if any(leaf.orders) or leaf.name not in model.initial:
            return 0.0
        rows = (at_start(model.initial[leaf.name]), *survey.ranges[leaf.name])
        return np.stack([np.broadcast_to(row, places[0].size) for row in rows])

    return Evaluator(of_leaf)


def _misses(model: Model) -> Iterator[tuple[str, dict[Expr, float], Expr]]:
    """For each prescribed value: its field, its wall, and by how much the initial data misses it."""
    for axis, (extent, ends) in enumerate(zip(model.extents, model.equation.walls, strict=True)):
        for place, wall in zip((extent.start, extent.end), ends or (), strict=False):
            for condition in (own for own in wall.conditions if own.order == 0):
                residual = condition.residual
                data = {leaf: model.initial.get(leaf.name, ZERO) for leaf in leaves_of(Field, residual)}
                miss = substitute(residual / differentiate(residual, Field(condition.field)), data)
                yield condition.field, {Coordinate(axis): place}, miss


def _is_noticeable(values: Numeric, survey: Survey, name: str) -> bool:
    least, greatest = survey.ranges[name]
    return bool((np.abs(values) > 1e-6 * (greatest - least) + 1e-12 * max(-least, greatest)).any())


def _is_incompatible(model: Model, survey: Survey) -> bool:
    return any(
        _is_noticeable(_evaluator(model, survey, wall)(substitute(miss, {T: model.span.start + ZERO})), survey, name)
        for name, wall, miss in _misses(model)
    )


def _has_corner_jump(model: Model, survey: Survey) -> bool:
    return any(
        _is_noticeable(_evaluator(model, survey, wall | other_wall)(miss - other_miss), survey, name)
        for (name, wall, miss), (other, other_wall, other_miss) in itertools.combinations(_misses(model), 2)
        if name == other and wall.keys() != other_wall.keys()
    )


def _extremes(values: Numeric) -> tuple[float, float]:
    sizes = np.abs(np.asarray(values))
    sizes = sizes[np.isfinite(sizes)]
    return (float(sizes.min()), float(sizes.max())) if sizes.size else (0.0, 0.0)


def _diffuses(slopes: tuple[Slope, ...], equation: Equation, name: str, axis: int) -> bool:
    """Whether the highest derivative along an axis is even, and the field's right side has an even one of its own."""
    orders = [leaf.orders[axis] for own, leaf, _ in slopes if own == name]
    own_even = any(own == name == leaf.name and leaf.orders[axis] in (2, 4, 6, 8) for own, leaf, _ in slopes)
    through_others = any(own == name and leaf.orders[axis] > 2 for own, leaf, _ in slopes if leaf.name != name)
    return name not in equation.second_order and own_even and not through_others and max(orders) > 1


def _reacts(leaf: Field, slope: Expr) -> bool:
    """Whether a field's own value drives it even where it is flat."""
    flat = {own: ZERO for own in leaves_of(Field, slope) if any(own.orders)}
    return not any(leaf.orders) and substitute(slope, flat) is not ZERO


def _kind(equation: Equation, highest: int, diffusing: bool) -> Kind:
    if diffusing or not highest:
        return "diffusion"
    if highest == 2 and equation.second_order:
        return "wave"
    return "transport" if highest == 1 else "dispersion"


def character_of(model: Model, survey: Survey) -> Character:
    equation, axes = model.equation, range(len(model.extents))
    slopes, linear, switches = _structure(equation, _zeros(model))
    evaluate = _evaluator(model, survey, {})
    sizes = {(name, leaf): _extremes(evaluate(slope)) for name, leaf, slope in slopes}
    lengths = [extent.end - extent.start for extent in model.extents]
    diffuses = {(name, axis): _diffuses(slopes, equation, name, axis) for name in equation.fields for axis in axes}

    def top(name: str, axis: int) -> int:
        return max((leaf.orders[axis] for own, leaf in sizes if own == name), default=0)

    def pace(name: str, leaf: Field) -> float:
        """The rate at which a term changes the longest wave."""
        rate = sizes[name, leaf][1] / math.prod(length**k for length, k in zip(lengths, leaf.orders, strict=False))
        return math.sqrt(rate) if name in equation.second_order and leaf.name in equation.fields else rate

    def peclet(name: str, axis: int) -> float:
        own = [leaf for field, leaf in sizes if field == name == leaf.name and sum(leaf.orders) == leaf.orders[axis]]
        carried = sum(pace(name, leaf) for leaf in own if leaf.orders[axis] == 1)
        spread = max((pace(name, leaf) for leaf in own if leaf.orders[axis] > 1), default=0.0)
        return carried / spread if spread and top(name, axis) == 2 else 0.0

    highest = max((sum(leaf.orders) for _, leaf in sizes), default=0)
    fastest = max((pace(*key) for key in sizes), default=0.0)
    walls = [wall for ends in equation.walls for wall in ends or ()]
    reacts = any(_reacts(leaf, slope) for _, leaf, slope in slopes)
    return Character(
        kind=_kind(equation, highest, any(diffuses.values())),
        is_linear=linear,
        diffusing=frozenset(name for name in equation.fields if all(diffuses[name, axis] for axis in axes)),
        damped_axes=tuple(
            all(not top(u, axis) or (diffuses[u, axis] and top(u, axis) % 2 == 0) for u in equation.fields)
            for axis in axes
        ),
        highest=highest,
        is_degenerate=any(
            slope.depends_on(Trait.SOLUTION) and sizes[name, leaf][0] <= 1e-3 * sizes[name, leaf][1]
            for name, leaf, slope in slopes
            if leaf.name == name and max(leaf.orders) == highest > 1
        ),
        switches=switches,
        has_curved_speed=len(equation.fields) == 1
        and any(sum(leaf.orders) == 1 and not is_linear(slope, leaves_of(Field, slope)) for _, leaf, slope in slopes),
        reacts=reacts,
        may_grow=reacts or highest > 2 or len(equation.fields) > 1,
        is_incompatible=_is_incompatible(model, survey),
        is_driven=any(own.residual.depends_on(Trait.TIME) for wall in walls for own in wall.conditions),
        has_corner_jump=_has_corner_jump(model, survey),
        peclet=tuple(max(peclet(name, axis) for name in equation.fields) for axis in axes),
        time_scale=1 / fastest if 0 < fastest < math.inf else 1.0,
    )
