"""The discrete maximum principle, from the signs of the coefficients (Morton and Mayers, 2005, section 2.11).

It holds if every row gives its own value as a combination of others with no negative weight, and the weights of the
values solved with it add up to no more than one. Each of these conditions is a polynomial in the step.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from operator import or_

import numpy as np

from solvers.algebra.calculus import is_linear, leaves_of, rewriter, solve, substitute
from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import ONE, ZERO, Add, Expr, Mul, Trait, add
from solvers.algebra.symbols import CENTRE, DT, Field, Offset, Spectral, Symbol, T, Value
from solvers.analysis.accuracy.outcome import Skipped
from solvers.analysis.accuracy.probes import tidy, values_taken
from solvers.analysis.expansion.step import without_denominators
from solvers.analysis.freezing import freeze
from solvers.analysis.linearisation import slopes
from solvers.analysis.samples import Nodes, Sampler, spread
from solvers.discrete.equations import (
    Definition,
    DifferenceEquations,
    Kind,
    Region,
    Row,
    Stage,
    node_ranges,
    references,
)
from solvers.discrete.terms import derivative_order
from solvers.problem.model import SIDES
from solvers.recording import Array, Json
from solvers.schemes.discretisation import Discretisation
from solvers.schemes.method import Method

_STATE = Symbol("frozen value", Trait.SOLUTION)
_POINTS = 16_384
"""Nodes times instants times states at which the interior row is examined. A row at a wall gets fewer."""
_STATES = 9
_ROUNDING = 1e-11
_MOST_COEFFICIENTS = 4000
_SCAN = 2.0 ** (np.arange(-120, 121) / 4)


@dataclass(frozen=True)
class _Row:
    """`weights` has, for each grid value, its coefficient's part in each power of the step. The row's own is first."""

    definition: Definition
    region: Region
    kind: Kind
    weights: tuple[dict[int, Expr], ...]
    solved: tuple[bool, ...]
    traits: int


def _by_power_of_step(node: Expr) -> dict[int, Expr]:
    """Anything but a sum or a product is left whole, at the step that was asked for."""
    if node is DT:
        return {1: ONE}
    parts: dict[int, list[Expr]] = defaultdict(list)
    if DT in node.leaves and isinstance(node, Add):
        for term, weight in node.terms:
            for power, part in _by_power_of_step(term).items():
                parts[power].append(weight * part)
    elif DT in node.leaves and isinstance(node, Mul):
        parts[0] = [ONE]
        for factor, count in node.factors:
            inner = _by_power_of_step(factor) if count > 0 else {0: factor**count}
            for own in [{count: ONE}] if factor is DT else [inner] * max(count, 1):
                before, parts = parts, defaultdict(list)
                for power, terms in before.items():
                    for other, part in own.items():
                        parts[power + other].append(add(terms) * part)
    else:
        return {0: node}
    return {power: add(terms) for power, terms in parts.items()}


def _row(definition: Definition, region: Region, frozen: bool) -> _Row:
    row, function = definition.rows[region], definition.function
    found = slopes(without_denominators(row.residual))
    leaves = sorted(found, key=lambda leaf: leaf is not function())
    freeze = rewriter(lambda node: _STATE if frozen and isinstance(node, Value) else None)
    weights = [freeze(found[leaf]) for leaf in leaves]
    traits = reduce(or_, (weight.traits for weight in weights), 0)
    solved = tuple(leaf.function == function for leaf in leaves)
    return _Row(definition, region, row.kind, tuple(map(_by_power_of_step, weights)), solved, traits)


def _without_compact_derivative(equations: DifferenceEquations) -> DifferenceEquations:
    """The Hermitian form of a periodic scheme that solves for one derivative. Any other is returned as it is."""
    if len(equations.stages) > 1 or len(equations.definitions) != 2:
        return equations
    derivative, main = sorted(equations.definitions, key=lambda own: own.function.level is not None)
    rows = derivative.interior, main.interior
    if any(
        leaves_of(Spectral, row) or row.depends_on(Trait.SPACE) or not is_linear(row, references(row)) for row in rows
    ):
        return equations
    value = solve(main.interior, derivative.function(), ZERO)

    def shifted(by: Offset) -> Expr:
        moves = {u: u.function(tuple(map(sum, zip(u.offset, by, strict=True)))) for u in leaves_of(Value, value)}  # type: ignore[arg-type]
        return substitute(value, moves)

    neighbours = [leaf for leaf in leaves_of(Value, derivative.interior) if leaf.function == derivative.function]
    hermitian = Row(substitute(derivative.interior, {leaf: shifted(leaf.offset) for leaf in neighbours}))
    return replace(equations, stages=(Stage((main.mapped(main.function, lambda _: hermitian),)),))


@lru_cache(maxsize=256)
def _prepared(method: Method) -> list[_Row] | str:
    """The rows to examine, or why there are none."""
    equation, equations = method.space.equation, method.analysed.equations
    (rate, *others) = equation.rates
    if others or equation.second_order or derivative_order(rate) > 2:
        return "only a single equation of first order in time, and at most second in space, has a maximum principle"
    if method.is_limited:
        return "a limiter or WENO sets its coefficients by the data, so their signs cannot be read beforehand"
    if not any(equation.walls):
        equations = _without_compact_derivative(equations)
    defined = [own.function for stage in equations.stages for own in stage.definitions]
    if any(len(stage.definitions) > 1 for stage in equations.stages) or len(set(defined)) < len(defined):
        return "the scheme works through derivatives or increments, whose signs say nothing of the solution's bounds"
    places = [(own, at) for own in equations.definitions for at, row in own.rows.items() if row.kind < Kind.PRESCRIBED]
    if sum(len(references(own.rows[region].residual)) for own, region in places) > _MOST_COEFFICIENTS:
        return "the stencils have too many coefficients to examine"
    # Coefficients that depend on the field alone are frozen at each value that it takes; others are read off the data.
    frozen = is_linear(rate, [u for u in leaves_of(Field, rate) if u.orders != CENTRE])
    return [_row(own, region, frozen) for own, region in places]


class _Conditions:
    """Polynomials in the step, taken in units of the one asked for, that must not be negative."""

    def __init__(self, d: Discretisation, rows: list[_Row]) -> None:
        self._d, self._scalars = d, d.scalars
        self._level = Evaluator(self._scalars.__getitem__)
        self._states: Array | None = None
        powers = {power for row in rows for parts in row.weights for power in parts}
        self._powers = range(min(powers, default=0), max(powers, default=0) + 1)
        self.tables = [self._table(row) for row in rows]

    def _table(self, row: _Row) -> Array:
        """Indexed by the power and the condition."""
        evaluate = self._evaluator(row) if row.traits & ~Trait.STEP else self._level
        values = [
            (number, power, evaluate(part) * np.float64(self._d.step) ** power)
            for number, parts in enumerate(row.weights)
            for power, part in parts.items()
        ]
        shape = np.broadcast_shapes(*[value.shape for _, _, value in values if value.ndim])
        table = np.zeros((len(self._powers), len(row.weights), *shape))
        for number, power, value in values:
            table[power - self._powers.start, number] = value
        table = table.reshape(*table.shape[:2], -1)
        table = table[:, :, np.isfinite(table).all(axis=(0, 1))]
        own = table[:, 0]
        table = table * -np.sign(own[(own != 0).argmax(axis=0), np.arange(own.shape[1])])
        size = np.abs(table).max(axis=1, keepdims=True)
        table[:, 0] = -table[:, row.solved].sum(axis=1)
        table[np.abs(table) <= _ROUNDING * size] = 0
        table = table.reshape(len(table), -1)
        return table[:, (table < 0).any(axis=0)]  # type: ignore[no-any-return]

    def _evaluator(self, row: _Row) -> Evaluator:
        d = self._d
        times = self._times if row.traits & Trait.TIME else np.array([d.model.span.start])
        frozen = any(_STATE in part.leaves for parts in row.weights for part in parts.values())
        states = self._values_taken() if frozen else np.zeros(1)
        varying = row.traits | (Trait.SPACE if row.traits & Trait.SOLUTION and not frozen else 0)
        points = _POINTS if _is_interior(row) else _POINTS // 8
        nodes = self._nodes(row, varying, points // (len(times) * len(states)))
        trailing = [1] * len(nodes)
        on_grid = d.grid.evaluator({**self._scalars, T: times.reshape(-1, *trailing)}, nodes)
        (data,) = d.initial.values()

        def of_leaf(leaf: Expr) -> Numeric:
            if isinstance(leaf, Value):
                return data[d.grid.neighbours(nodes, leaf.offset)]
            return states.reshape(-1, 1, *trailing) if leaf is _STATE else on_grid(leaf)

        return Evaluator(of_leaf)

    @cached_property
    def _times(self) -> Array:
        """A few across the span, and those at which some coefficient is at an extreme."""
        samples = Sampler(self._d, freeze(self._d.method).quantities).collect(1)
        return np.union1d(self._d.sample_times(17), samples.places[-2])

    def _nodes(self, row: _Row, traits: int, count: int) -> Nodes:
        grid = self._d.grid
        ranges = node_ranges(row.region, row.definition.margins, grid.shape)
        ranges = tuple(span if traits & 1 << axis else span[:1] for axis, span in enumerate(ranges))
        each = max(2, round(count ** (1 / max(1, sum(len(span) > 1 for span in ranges)))))
        picks = [spread(span, each) for span in ranges]
        for axis, (line, span) in enumerate(zip(grid.axes, ranges, strict=True)):
            if line.extent.points is not None and len(span) > each:
                finest = np.diff(line.extent.points).argmin() + np.arange(2)
                picks[axis] = np.append(picks[axis], np.clip(finest, span.start, span.stop - 1))
        return np.ix_(*picks)

    def _values_taken(self) -> Array:
        """Values across the range of the initial and boundary data, within which the principle keeps the solution."""
        if self._states is None:
            values = values_taken(self._d, Field(self._d.model.equation.fields[0]))
            self._states = np.linspace(values.min(), values.max(), _STATES)
        return self._states


def _holds(table: Array, steps: Array) -> Numeric:
    powers = steps[:, None] ** np.arange(len(table))
    return (powers @ table >= -_ROUNDING * (powers @ np.abs(table))).all(axis=1)


def _steps_allowed(table: Array) -> tuple[float, float]:
    """The ends of the range of steps that pass; of the one nearest to 1, if there are several; or (0, 0)."""
    present = table != 0
    first, last = present.argmax(axis=0), len(table) - 1 - present[::-1].argmax(axis=0)
    columns = np.arange(table.shape[1])
    low, high = table[first, columns], table[last, columns]
    if (table <= 0).all(axis=0).any():
        return 0.0, 0.0
    simple = present.sum(axis=0) == 2
    roots = np.abs(low / high) ** (1 / np.maximum(last - first, 1))
    least, most = roots[simple & (low < 0)].max(initial=0.0), roots[simple & (high < 0)].min(initial=math.inf)
    if least > most * (1 + 10 * _ROUNDING):
        return 0.0, 0.0
    if simple.all():
        return float(min(least, most)), float(most)
    return _scanned(np.unique(table[:, ~simple], axis=1), least, most)


def _scanned(table: Array, least: float, most: float) -> tuple[float, float]:
    steps = np.unique(np.clip(_SCAN, least, most))
    passing = _holds(table, steps)
    if not passing.any():
        return 0.0, 0.0
    nearest = int(np.where(passing, np.abs(np.log(steps)), math.inf).argmin())
    ends = []
    for direction, bound in ((-1, least), (1, most)):
        k = nearest
        while 0 <= k + direction < len(steps) and passing[k + direction]:
            k += direction
        if not 0 <= k + direction < len(steps):
            ends.append(float(bound))
            continue
        good, bad = steps[k], steps[k + direction]
        for _ in range(5):
            between = np.linspace(good, bad, 33)
            failing = max(1, int(_holds(table, between).argmin()))
            good, bad = between[failing - 1], between[failing]
        ends.append(float(good))
    return ends[0], ends[1]


def _is_interior(row: _Row) -> bool:
    return all(index is None for index in row.region)


def is_monotone_inside(d: Discretisation) -> bool:
    """Whether the interior rows pass at this step."""
    rows = _prepared(d.method)
    if isinstance(rows, str):
        return False
    return all(_holds(table, np.ones(1))[0] for table in _Conditions(d, list(filter(_is_interior, rows))).tables)


def maximum_principle(d: Discretisation) -> Json:
    rows = _prepared(d.method)
    if isinstance(rows, str):
        raise Skipped(rows)
    tables = _Conditions(d, rows).tables
    whole = np.hstack(tables)
    holds = bool(_holds(whole, np.ones(1))[0])
    least, most = _steps_allowed(whole)
    if not holds and most - least < 1e-9 * least:
        least = most = 0.0  # One exact step, as at Courant number 1, is no limit to keep under.
    if not most and len(d.method.equations.stages) > 1:
        raise Skipped("a stage has a negative weight at every step, which the later stages may or may not make up for")
    section: Json = {"holds": holds, "max_step": None if math.isinf(most) else tidy(most * d.step)}
    if any(DT in part.leaves for row in rows for parts in row.weights for part in parts.values()):
        del section["max_step"]
    elif least:
        section["min_step"] = tidy(least * d.step)
    if not holds:
        failing = [row for row, table in zip(rows, tables, strict=True) if not _holds(table, np.ones(1))[0]]
        section["fails_at"] = _place(max(failing, key=lambda row: row.region.count(None)))
    return section


def _place(row: _Row) -> str:
    sides = [SIDES[axis][index < 0] for axis, index in enumerate(row.region) if index is not None]
    if not sides:
        return "the interior"
    return f"the {'outflow' if row.kind is Kind.OUTFLOW else 'boundary'} on the {' and '.join(sides)}"
