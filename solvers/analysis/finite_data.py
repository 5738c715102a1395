"""Refuses a coefficient, source or boundary value that is not finite where the first step reads it."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from solvers.algebra.calculus import leaves_of, substitute, walk
from solvers.algebra.evaluation import Numeric
from solvers.algebra.functions import Call, Root
from solvers.algebra.nodes import Add, Expr, Mul, Number, Trait
from solvers.algebra.symbols import AXES, DT, SPACINGS, Coordinate, Field, Spectral, T, Value, Weight
from solvers.analysis.linearisation import at_one_time
from solvers.analysis.samples import slabs
from solvers.discrete.equations import Margins, Region, node_ranges
from solvers.errors import RunFailure
from solvers.problem.model import SIDES
from solvers.schemes.discretisation import Discretisation
from solvers.schemes.method import Method

_ALWAYS_FINITE = frozenset("sin cos atan tanh sech abs sign floor erf erfc heaviside min max".split())  # noqa: SIM905


def _hazards(expression: Expr, seen: set[Expr]) -> Iterator[Expr]:
    """The parts that can be infinite or undefined when their own arguments are not, and that spoil the whole."""
    if expression in seen or not expression.args:
        return
    seen.add(expression)
    if isinstance(expression, Mul):
        for factor, exponent in expression.factors:
            if exponent > 0:
                yield from _hazards(factor, seen)
            elif factor is not DT and factor not in SPACINGS and not isinstance(factor, Weight):
                yield 1 / factor
    elif isinstance(expression, Add) or isinstance(expression, Call) and expression.name in _ALWAYS_FINITE:
        for argument in expression.args:
            yield from _hazards(argument, seen)
    elif not isinstance(expression, Root):
        yield expression


@lru_cache(maxsize=256)
def _hazards_by_region(method: Method) -> list[tuple[Region, Margins, list[Expr]]]:
    """What the first stage that applies the equation reads. Later stages read the same a little later."""
    equations, found = method.analysed.equations, []
    for stage in equations.stages:
        constants = {symbol: Number(value) for symbol, value in stage.constants}
        for definition in stage.definitions:
            for region, row in definition.rows.items():
                parts = [substitute(part, constants) for part in _hazards(row.residual, set())]
                parts = [part for part in parts if all(_is_stored(leaf) for leaf in part.leaves)]
                found += [(region, definition.margins, parts)] if parts else []
        if found and any(DT in definition.interior.leaves for definition in stage.definitions):
            break
    return found


def _is_stored(leaf: Expr) -> bool:
    return not isinstance(leaf, Value | Spectral) or leaf.function.level is not None and isinstance(leaf, Value)


def require_finite_data(d: Discretisation) -> None:
    time = d.model.span.start + (d.equations.depth - 1) * d.step
    scalars = {**d.scalars, T: time}
    for region, margins, parts in _hazards_by_region(d.method):
        box = node_ranges(region, margins, d.grid.shape)
        for part in parts if all(box) else ():
            own = [span if part.depends_on(Trait.SOLUTION | 1 << axis) else span[:1] for axis, span in enumerate(box)]
            for slab in slabs(own):
                nodes = d.grid.mesh(slab)

                def solution(leaf: Value | Spectral, nodes: tuple[Numeric, ...] = nodes) -> Numeric:
                    assert isinstance(leaf, Value)
                    return d.initial[leaf.function.name][d.grid.neighbours(nodes, leaf.offset)]

                finite = np.isfinite(d.grid.evaluator(scalars, nodes, solution)(part))
                if not finite.all():
                    local = np.unravel_index(np.broadcast_to(finite, tuple(map(len, slab))).argmin(), [*map(len, slab)])
                    raise _failure(d, part, region, [span[i] for span, i in zip(slab, local, strict=True)], time)


def _failure(d: Discretisation, part: Expr, region: Region, node: list[int], time: float) -> RunFailure:
    offsets = {x.axis: x.offset for x in leaves_of(Coordinate, part)}
    places = [
        f"{AXES[number]} = {axis.coordinates(np.array(node[number]), offsets.get(number, 0)):g}"
        for number, axis in enumerate(d.grid.axes)
        if number in offsets or part.depends_on(Trait.SOLUTION)
    ]
    if part.depends_on(Trait.TIME):
        shifts = [own for own in walk(part) if isinstance(own, Add) and set(own.args) == {T, DT}]
        lead = dict(shifts[0].terms)[DT] / dict(shifts[0].terms)[T] if shifts else 0
        places.append(f"t = {time + float(lead) * d.step:g}")
    where = f" at {', '.join(places)}" if places else ""
    if part.depends_on(Trait.SOLUTION):
        remedy = "Change the initial data, or guard the expression with max(...) or where(...)."
        where += " on the initial data"
    elif places:
        remedy = "Give it a value there with where(...), or move the grid off that point."
    else:
        remedy = "Check the parameters that it divides by or takes a root or a logarithm of."
    return RunFailure("invalid_data", f"{_culprit(d, part, region)} is not finite{where}. {remedy}")


def _culprit(d: Discretisation, part: Expr, region: Region) -> str:
    """The shortest expression that the user typed which holds the part."""
    continuous: dict[Expr, Expr] = {x: Coordinate(x.axis) for x in leaves_of(Coordinate, part)}
    continuous |= {value: Field(value.function.name) for value in leaves_of(Value, part)}
    plain, texts = substitute(at_one_time(part), continuous), d.model.texts
    holders = [
        pointer
        for pointer, (_, read) in texts.items()
        if pointer.startswith(("/parameters", "/equation", "/boundary", "/scheme"))
        and (plain in _hazards(read, set()) or plain in walk(read) or _divides(read, plain))
    ]
    sides = [f"/boundary/{SIDES[axis][index < 0]}" for axis, index in enumerate(region) if index is not None]
    fallback = [pointer for pointer in texts if pointer.startswith(("/equation", *sides))]
    named = [min(holders, key=lambda pointer: len(texts[pointer][0]))] if holders else fallback
    return f"The expression {' or '.join(f'{texts[pointer][0]} ({pointer})' for pointer in named)}"


def _divides(expression: Expr, reciprocal: Expr) -> bool:
    products = (node for node in walk(expression) if isinstance(node, Mul))
    return any(exponent < 0 and 1 / factor is reciprocal for node in products for factor, exponent in node.factors)
