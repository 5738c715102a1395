"""What is left when a smooth solution of the differential equation is put into one step of the difference equations."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from solvers.algebra.calculus import derivation, expand_fluxes, factors_of, rewriter, terms_of, walk
from solvers.algebra.nodes import ONE, ZERO, Add, Expr, Mul, Number, Trait, add, product_of_powers
from solvers.algebra.symbols import DT, SPACINGS, Field, GridFunction, Spectral, T, Value, velocity_of
from solvers.analysis.expansion.polynomials import NotExpandable, Polynomial, constant
from solvers.analysis.expansion.series import (
    EVERYTHING,
    LEVEL,
    UNIT,
    Grade,
    Series,
    combine,
    leading,
    minus,
    multiply,
    plus,
    single,
    sum_of_products,
)
from solvers.analysis.expansion.taylor import Calculus, Expander, Smooth
from solvers.discrete.equations import Definition, DifferenceEquations, Stage, references
from solvers.problem.model import Equation

Rates = Mapping[str, Series]
"""The time derivative of each field. That of a field which is left out is a field of its own: `u_t`, `u_t_t`."""
_MOST_SWEEPS = 24


def without_denominators(residual: Expr) -> Expr:
    """Multiplies through by brackets such as `1 + 2 dt/dx^2`, whose reciprocals have no Taylor series."""
    for node in walk(residual):
        for bracket, power in node.factors if isinstance(node, Mul) else ():
            mixed = DT in bracket.leaves and not bracket.leaves.isdisjoint(SPACINGS)
            if power < 0 and mixed and isinstance(bracket, Add) and not bracket.depends_on(Trait.SOLUTION):
                residual = _times(residual, bracket)[0]
    return residual


def _times(node: Expr, bracket: Expr) -> tuple[Expr, int]:
    """The node times the least power of the bracket that clears it from the denominators, and that power."""
    if not bracket.leaves <= node.leaves or node is bracket:
        return node, 0
    if isinstance(node, Add):
        terms = [(*_times(term, bracket), weight) for term, weight in terms_of(node)]
        most = max(power for _, power, _ in terms)
        return add(weight * term * bracket ** (most - power) for term, power, weight in terms), most
    if not isinstance(node, Mul):
        return node, 0
    factors, total = [], 0
    for factor, power in factors_of(node):
        cleared, own = (ONE, -1) if factor is bracket else _times(factor, bracket) if power > 0 else (factor, 0)
        factors.append((cleared, power))
        total += own * power
    return product_of_powers([*factors, (bracket, max(-total, 0))]), max(total, 0)


def response(residual: Expr, weight: Callable[[Value], Expr]) -> Expr:
    """How a residual changes when each grid value changes by its weight."""
    of_leaf = rewriter(lambda leaf: weight(leaf) if isinstance(leaf, Value) else ZERO)
    moving = {leaf for leaf in residual.leaves if of_leaf(leaf) is not ZERO}
    return derivation(of_leaf, lambda node: moving.isdisjoint(node.leaves))(residual)


class StageSolver:
    """Finds the grid functions of a stage as series, by sweeps that each gain a power of the step or the spacing."""

    def __init__(self) -> None:
        self._slopes: dict[Definition, Expr] = {}

    def solve(self, expander: Expander, stage: Stage, unknowns: Sequence[Definition], limit: Grade) -> None:
        for symbol, value in stage.constants:
            expander.assign(symbol, single(constant(value)))
        for own in unknowns:
            expander.define(own.function, expander.expand(own.guess, limit))
        if all(self._is_explicit(own, unknowns[k + 1 :]) for k, own in enumerate(unknowns)):
            for own in unknowns:
                self._correct(expander, own, limit)
            return
        for sweep in range(_MOST_SWEEPS):
            changes = [self._correct(expander, own, (min(sweep, limit[0]), limit[1])) for own in unknowns]
            if sweep >= limit[0] and not any(changes):
                return
        raise NotExpandable("one of its stages has no solution as a series in dt and the spacing")

    def _slope(self, own: Definition) -> Expr:
        if own not in self._slopes:
            self._slopes[own] = response(own.interior, lambda leaf: ONE if leaf.function == own.function else ZERO)
        return self._slopes[own]

    def _is_explicit(self, own: Definition, later: Sequence[Definition]) -> bool:
        unknown = {own.function, *(other.function for other in later)}
        read: list[Value | Spectral] = [leaf for leaf in references(own.interior) if leaf.function in unknown]
        return read == [own.function()] and isinstance(self._slope(own), Number)

    def _correct(self, expander: Expander, own: Definition, limit: Grade) -> bool:
        ring, slope = expander.ring, expander.first_terms(self._slope(own))
        grade = leading(slope) if slope else LEVEL
        inverse = {minus(LEVEL, grade): ring.inverse(slope.get(grade, {}))}
        change = multiply(ring, expander.expand(own.interior, plus(limit, grade)), inverse, limit)
        if change:
            expander.define(own.function, combine(ring, [(expander.functions[own.function].series, 1), (change, -1)]))
        return bool(change)


class Evolution:
    """Time derivatives of the fields, with the equation put in for each."""

    def __init__(self, calculus: Calculus, rates: Rates) -> None:
        self._calculus, self._ring = calculus, calculus.ring
        self._rates = {name: Smooth(calculus, rate) for name, rate in rates.items()}
        self._changes: dict[Expr, Series] = {}
        self._derivatives: dict[tuple[str, int], Series] = {}
        self._grades = sorted({LEVEL, *(grade for rate in rates.values() for grade in rate)})

    def at_level(self, name: str, level: int, limit: Grade, terms: int) -> Series:
        """A field some steps from now, by a Taylor series through the power `terms` of the step."""
        step = self._ring.monomial(DT)
        pairs = [
            (self._derivative(name, n), {(n, 0): {n * step: level**n / math.factorial(n)}})
            for n in range(terms + 1 if level else 1)
        ]
        return sum_of_products(self._ring, pairs, limit)

    def _derivative(self, name: str, count: int) -> Series:
        if not count:
            return single(self._ring.atom(Field(name)))
        if (name, count) not in self._derivatives:
            parts = [
                (single(self._part(polynomial, other), plus(grade, other)), 1.0)
                for grade, polynomial in self._derivative(name, count - 1).items()
                for other in self._grades
                # Rates are corrected by terms of first degree only, and their products matter up to the second.
                if sum(plus(grade, other)) + count <= 3 or plus(grade, other) == LEVEL
            ]
            self._derivatives[name, count] = combine(self._ring, parts)
        return self._derivatives[name, count]

    def _part(self, polynomial: Polynomial, grade: Grade) -> Polynomial:
        return self._calculus.chain(polynomial, lambda atom: self._change(atom).get(grade, {}))

    def _change(self, atom: Expr) -> Series:
        if atom not in self._changes:
            pairs = [(single(partial), self._of_leaf(leaf)) for leaf, partial in self._calculus.partials(atom).items()]
            self._changes[atom] = sum_of_products(self._ring, pairs, EVERYTHING)
        return self._changes[atom]

    def _of_leaf(self, leaf: Expr) -> Series:
        if not isinstance(leaf, Field):
            return UNIT if leaf is T else {}
        if leaf.name in self._rates:
            return self._rates[leaf.name].derivative(leaf.orders, EVERYTHING)
        return single(self._ring.atom(Field(velocity_of(leaf.name), leaf.orders)))


class StepExpansion:
    """The truncation error of the interior rows: for each field, what the step adds to `u_t - F` or `u_tt - F`."""

    def __init__(self, equations: DifferenceEquations, equation: Equation, calculus: Calculus) -> None:
        self.equations, self.equation = equations, equation
        self.calculus, self.ring = calculus, calculus.ring
        self._solver = StageSolver()
        self._scales: dict[str, Series] = {}
        last = equations.stages[-1].definitions
        self.residuals = {own.function.name: without_denominators(own.interior) for own in last if own.function.level}

    def time_derivatives(self, name: str) -> int:
        """2 where the row of a field stands for `u_tt`, else 1."""
        return 1 + (name in self.equation.second_order and velocity_of(name) not in self.equations.fields)

    def right_side(self, name: str) -> Expr:
        """F in the equation that the row of a field stands for."""
        return self._right_sides[velocity_of(name) if self.time_derivatives(name) == 2 else name]

    def right_polynomial(self, name: str) -> Polynomial:
        return self.calculus.polynomial(expand_fluxes(self.right_side(name)))

    @cached_property
    def _right_sides(self) -> dict[str, Expr]:
        sides: dict[str, Expr] = {}
        for name, rate in zip(self.equation.fields, self.equation.rates, strict=True):
            velocity = velocity_of(name)
            sides |= {name: Field(velocity), velocity: rate} if name in self.equation.second_order else {name: rate}
        return sides

    @cached_property
    def rates(self) -> Rates:
        return {name: single(self.calculus.polynomial(expand_fluxes(f))) for name, f in self._right_sides.items()}

    @cached_property
    def _exact(self) -> Evolution:
        return Evolution(self.calculus, self.rates)

    def defect(self, limit: Grade, rates: Rates | None = None) -> dict[str, Series]:
        """The truncation error up to a limit, on a solution of the equation or of one with other `rates`."""
        evolution = self._exact if rates is None else Evolution(self.calculus, rates)
        wide = plus(limit, (max(map(self.time_derivatives, self.residuals)), 0))
        expander = self._through_stages(evolution, wide)
        errors = {}
        for name, residual in self.residuals.items():
            scale = self._scale(name, expander)
            needed = minus(limit, leading(scale))
            # Each division by the step inside the residual uses up a term of the series in time.
            terms = needed[0] - _least_power_of_step(residual)
            self._set_levels(expander, evolution, terms + (2 if rates else 0), limit[1] + 2)
            errors[name] = multiply(self.ring, expander.expand(residual, needed), scale, limit)
        return errors

    def _set_levels(self, expander: Expander, evolution: Evolution, terms: int, spacings: int) -> None:
        for name in self.equations.fields:
            for level in range(1 - self.equations.depth, 2):
                function, series = GridFunction(name, level), evolution.at_level(name, level, (terms, spacings), terms)
                if function not in expander.functions or expander.functions[function].series != series:
                    expander.define(function, series)

    def _through_stages(self, evolution: Evolution, limit: Grade) -> Expander:
        expander = Expander(self.calculus)
        self._set_levels(expander, evolution, max(limit[0], 0), limit[1] + 2)
        for stage in self.equations.stages:
            self._solver.solve(expander, stage, [own for own in stage.definitions if not own.function.level], limit)
        return expander

    def _scale(self, name: str, expander: Expander) -> Series:
        """One over what multiplies the row's time derivative, however the stencil was spelt."""
        if name not in self._scales:
            own = self.time_derivatives(name)
            moments = (self._moment(name, count, expander) for count in (own, 3 - own, 3, 4, 0))
            moment = next(filter(None, moments), {})
            grade = leading(moment) if moment else LEVEL
            self._scales[name] = {minus(LEVEL, grade): self.ring.inverse(moment.get(grade, {}))}
        return self._scales[name]

    def _moment(self, name: str, count: int, expander: Expander) -> Series:
        def weight(leaf: Value) -> Expr:
            own, level = leaf.function
            return ZERO if own != name or level is None else Number(level**count) / math.factorial(count)

        first = expander.first_terms(response(self.residuals[name], weight))
        shift = {(count, 0): {count * self.ring.monomial(DT): 1.0}}
        return multiply(self.ring, first, shift, EVERYTHING)


def _least_power_of_step(residual: Expr) -> int:
    """0, or the most negative power of the step that multiplies a grid value."""
    least: dict[Expr, int] = {}
    for node in walk(residual):
        if isinstance(node, Mul):
            least[node] = sum(
                least[factor] * power if factor is DT or power > 0 else 0 for factor, power in node.factors
            )
        else:
            least[node] = min((least[arg] for arg in node.args), default=int(node is DT))
    return min(least[residual], 0)
