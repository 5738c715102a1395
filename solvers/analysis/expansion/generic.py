"""Orders of accuracy from series whose coefficients are plain numbers, for when the symbolic ones grow too large.

Every symbol gets an arbitrary value near 1. An error term that is not zero as a formula is then not zero as a number.
"""

from collections.abc import Collection, Iterable

from solvers.algebra.calculus import leaves_of, rewriter
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import (
    CENTRE,
    DT,
    SPACINGS,
    Coordinate,
    Field,
    GridFunction,
    Offset,
    Parameter,
    Spectral,
    Symbol,
    T,
    Value,
)
from solvers.analysis.expansion.polynomials import Polynomial, Ring, TooLarge, constant
from solvers.analysis.expansion.series import LEVEL, Grade, Series, single
from solvers.analysis.expansion.step import StageSolver, without_denominators
from solvers.analysis.expansion.taylor import Calculus, Expander, Smooth
from solvers.analysis.linearisation import resting_values
from solvers.discrete.equations import Definition, DifferenceEquations, Row, Stage, references

_HIGHEST_TIME_ORDER = 5
_AGREEMENT = 1e-8


def arbitrary(node: Expr) -> float:
    """A number between 0.7 and 1.3 that is the same in every process."""
    return 0.7 + 0.6 * (node.key % 10_007) / 10_007


def _numbers(rows: Iterable[Expr], zero: Collection[Expr]) -> dict[Expr, Series]:
    rows = list(rows)
    leaves = [*leaves_of(Parameter, *rows), *leaves_of(Symbol, *rows), T, *map(Coordinate, range(3))]
    scalars = [leaf for leaf in leaves if leaf is not DT and leaf not in SPACINGS]
    return {leaf: {} if leaf in zero else single(constant(arbitrary(leaf))) for leaf in scalars}


class _ArbitraryField(Smooth):
    def __init__(self, calculus: Calculus, name: str) -> None:
        super().__init__(calculus, single(constant(arbitrary(Field(name)))))
        self._name = name

    def part(self, orders: Offset, grade: Grade) -> Polynomial:
        return constant(arbitrary(Field(self._name, orders)))


def space_order(equations: DifferenceEquations, zero: Collection[Expr], steps: int, most: int, work: int) -> int | None:
    """The order of the first stage that differences, on steady smooth data.

    `steps` is the power of dt that multiplies the right side, and `zero` holds the parameters that vanish.
    """
    stage = differencing_stage(equations)
    if stage is None:
        return None
    rows = [without_denominators(own.interior) for own in stage.definitions]
    calculus = Calculus(Ring(work))
    expander = Expander(calculus, _numbers(rows, [*zero, *dict(stage.constants)]))
    resting = resting_values(equations.stages)
    for function in {leaf.function for leaf in references(*rows)}:
        state = resting.get(function, function())
        moves = isinstance(state, Value)
        expander.functions[function] = _ArbitraryField(calculus, state.data[0].name) if moves else Smooth(calculus, {})
    for limit in range(2, most + 1, 3):
        errors = [[(i, j) for i, j in expander.expand(row, (steps, limit)) if j > 0] for row in rows]
        if orders := [j + i - max(own)[0] for own in errors for i, j in own]:
            return min(orders)
    return None


def differencing_stage(equations: DifferenceEquations) -> Stage | None:
    """The first that reads a neighbour, which holds the whole error in space unless derivatives are solved for."""
    if any(own.function.name.startswith("derivative ") for own in equations.definitions):
        raise TooLarge
    return next((stage for stage in equations.stages if any(map(_has_neighbours, stage.definitions))), None)


def _has_neighbours(definition: Definition) -> bool:
    return any(value.offset != CENTRE for value in leaves_of(Value, definition.interior))


def time_order(equations: DifferenceEquations, work: int) -> int:
    """The order of a one-step scheme as a solver of ordinary equations: how far one step agrees with two halves."""
    stages = _on_one_node(equations)
    ring = Ring(work)
    step, limit = ring.monomial(DT), (_HIGHEST_TIME_ORDER, 0)
    symbols = _numbers((own.interior for stage in stages for own in stage.definitions), ())
    symbols |= {spacing: single(constant(arbitrary(spacing))) for spacing in SPACINGS}

    def advance(state: dict[str, Series], changes: dict[Expr, Series]) -> dict[str, Series]:
        expander, solver = Expander(Calculus(ring), symbols | changes), StageSolver()
        for name, series in state.items():
            expander.define(GridFunction(name, 0), series)
        for stage in stages:
            solver.solve(expander, stage, stage.definitions, limit)
        return {name: expander.functions[GridFunction(name, 1)].series for name in state}

    whole = advance({name: single(constant(arbitrary(Field(name)))) for name in equations.fields}, {})
    half = {
        name: {grade: ring.sum((own, 0.5 ** grade[0])) for grade, own in series.items()}
        for name, series in whole.items()
    }
    half_step: Series = {(1, 0): {step: 0.5}}
    halves = advance(half, {DT: half_step, T: symbols[T] | half_step})
    for power in range(2, _HIGHEST_TIME_ORDER + 1):
        for name in equations.fields:
            one, two = (own[name].get((power, 0), {}).get(power * step, 0.0) for own in (whole, halves))
            if abs(one - two) > _AGREEMENT * abs(one):
                return power - 1
    return _HIGHEST_TIME_ORDER if any(set(series) != {LEVEL} for series in whole.values()) else 1


def _on_one_node(equations: DifferenceEquations) -> list[Stage]:
    """The stages as they act on an ordinary equation, each neighbour being a fixed multiple of the node's value."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Value) and node.offset != CENTRE:
            return round(arbitrary(Field("neighbour", node.offset)), 3) * node.function()
        if isinstance(node, Spectral):
            return round(arbitrary(Field("wave", (node.axis, node.order, 0))), 3) * node.function()
        return None

    collapse = rewriter(rule)
    collapsed = {
        own: Definition(own.function, (), {(): Row(collapse(own.interior))}, own.guess) for own in equations.definitions
    }
    return [Stage(tuple(collapsed[own] for own in stage.definitions), stage.constants) for stage in equations.stages]
