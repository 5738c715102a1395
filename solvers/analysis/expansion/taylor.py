"""Expands an expression in grid values about the row's node and the current time."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce

from solvers.algebra import functions
from solvers.algebra.calculus import differentiate, rewriter, substitute
from solvers.algebra.evaluation import Evaluator
from solvers.algebra.functions import Call
from solvers.algebra.nodes import ZERO, Add, Expr, Mul, Number, Trait, to_float
from solvers.algebra.symbols import (
    CENTRE,
    DT,
    SPACINGS,
    Coordinate,
    Field,
    GridFunction,
    Offset,
    Spectral,
    Symbol,
    T,
    Value,
    Weight,
    along,
)
from solvers.analysis.expansion.polynomials import UNITY, NotExpandable, Polynomial, Ring, constant
from solvers.analysis.expansion.series import (
    EVERYTHING,
    LEVEL,
    UNIT,
    Grade,
    Series,
    combine,
    invert,
    leading,
    lowest,
    minus,
    multiply,
    plus,
    powers_of_small,
    single,
    sum_of_products,
    truncated,
    within,
)
from solvers.discrete.weights import exact_weights

_SEARCH: tuple[Grade, ...] = (LEVEL, (0, 1), (1, 2), (2, 4))
"""The limits within which a leading term is looked for."""
_GUARD = 1e200
"""A constant beyond this, or below its reciprocal, only keeps the arithmetic finite."""
_NODE_COST = 25


class Calculus:
    """Derivatives of polynomials, through the functions among their atoms."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self._whole = Expander(self, {small: single(ring.atom(small)) for small in (DT, *SPACINGS)})
        self._partials: dict[Expr, dict[Expr, Polynomial]] = {}
        self._slopes: dict[tuple[Expr, int], Polynomial] = {}

    def polynomial(self, expression: Expr) -> Polynomial:
        """An expression without grid values, multiplied out. Nothing in it is taken to be small."""
        return self._whole.expand(expression, LEVEL).get(LEVEL, {})

    def partials(self, atom: Expr) -> dict[Expr, Polynomial]:
        """An atom's derivative with respect to each field, coordinate and time in it."""
        if atom not in self._partials:
            leaves = [leaf for leaf in atom.leaves if isinstance(leaf, Field | Coordinate) or leaf is T]
            leaves.sort(key=lambda leaf: leaf.key)
            self.ring.spend(150 * len(leaves) * bool(atom.args))
            slopes = {leaf: self.polynomial(differentiate(atom, leaf)) for leaf in leaves}
            self._partials[atom] = {leaf: slope for leaf, slope in slopes.items() if slope}
        return self._partials[atom]

    def chain(self, polynomial: Polynomial, of_atom: Callable[[Expr], Polynomial]) -> Polynomial:
        ring = self.ring
        ring.spend(5 * len(polynomial))
        return ring.accumulate(
            (slope, monomial - ring.monomial(atom), value * power)
            for monomial, value in polynomial.items()
            for atom, power in ring.powers(monomial)
            if atom.traits and (slope := of_atom(atom))
        )

    def along(self, series: Series, axis: int) -> Series:
        slopes = {grade: self.chain(own, lambda atom: self._slope(atom, axis)) for grade, own in series.items()}
        return {grade: slope for grade, slope in slopes.items() if slope}

    def _slope(self, atom: Expr, axis: int) -> Polynomial:
        if (atom, axis) not in self._slopes:
            self._slopes[atom, axis] = self.ring.sum_of_products(
                (partial, self.ring.atom(leaf.derivative(axis)) if isinstance(leaf, Field) else UNITY, 1.0)
                for leaf, partial in self.partials(atom).items()
                if isinstance(leaf, Field) or leaf is Coordinate(axis)
            )
        return self._slopes[atom, axis]


class Smooth:
    """A smooth function of space, given by a series. It remembers its derivatives."""

    def __init__(self, calculus: Calculus, series: Series) -> None:
        self.series = series
        self._calculus = calculus
        self._derivatives: dict[tuple[Offset, Grade], Series] = {}

    def derivative(self, orders: Offset, limit: Grade) -> Series:
        return {grade: own for grade in self.series if within(grade, limit) if (own := self.part(orders, grade))}

    def part(self, orders: Offset, grade: Grade) -> Polynomial:
        if orders == CENTRE:
            return self.series[grade]
        if (orders, grade) not in self._derivatives:
            axis = next(axis for axis, order in enumerate(orders) if order)
            lower = single(self.part(along(axis, -1, orders), grade))
            self._derivatives[orders, grade] = self._calculus.along(lower, axis)
        return self._derivatives[orders, grade].get(LEVEL, {})


class Expander:
    """Expands expressions, given a smooth function for each grid function. `symbols` overrides any leaf's series."""

    def __init__(self, calculus: Calculus, symbols: Mapping[Expr, Series] | None = None) -> None:
        self.calculus, self.ring = calculus, calculus.ring
        small: dict[Expr, Series] = {h: single(self.ring.atom(h), (0, 1)) for h in SPACINGS}
        self._symbols: dict[Expr, Series] = {DT: single(self.ring.atom(DT), (1, 0)), **small, **(symbols or {})}
        self.functions: dict[GridFunction, Smooth] = {}
        self._known: dict[Expr, tuple[Grade, Series]] = {}

    def define(self, function: GridFunction, series: Series) -> None:
        self.functions[function] = Smooth(self.calculus, series)
        self.ring.spend(len(self._known))
        self._known = {node: known for node, known in self._known.items() if function not in _functions_in(node)}

    def assign(self, symbol: Expr, series: Series) -> None:
        self._symbols[symbol] = series
        self._known = {node: known for node, known in self._known.items() if symbol not in node.leaves}

    def expand(self, node: Expr, limit: Grade) -> Series:
        known = self._known.get(node)
        if known is not None and within(limit, known[0]):
            return known[1] if limit == known[0] else truncated(known[1], limit)
        self.ring.spend(_NODE_COST)
        series = truncated(self._expand(node, limit), limit)
        if known is None or sum(limit) >= sum(known[0]):
            self._known[node] = (limit, series)
        return series

    def first_terms(self, node: Expr) -> Series:
        """Enough of a series to hold its leading term. Empty if there is none to be found."""
        return next(filter(None, (self.expand(node, limit) for limit in _SEARCH)), {})

    def _expand(self, node: Expr, limit: Grade) -> Series:
        if node in self._symbols:
            return self._symbols[node]
        match node:
            case Number():
                return single(constant(to_float(node.value)))
            case Add():
                return self._sum(node, limit)
            case Mul():
                return self._product(node, limit)
            case Value():
                return self._stencil(node.function, [(node.offset, 1.0)], limit)
            case Spectral():
                return self.functions[node.function].derivative(along(node.axis, node.order), limit)
            case Coordinate() if node.offset:
                return self.expand(Coordinate(node.axis) + node.offset * SPACINGS[node.axis], limit)
            case Weight():
                axis, derivative, at, points, index = node.data
                weight = exact_weights(derivative, tuple(point - at for point in points))[index]
                return self.expand(weight * SPACINGS[axis] ** -derivative, limit)
            case Call() if (switched := self._switch(node, limit)) is not None:
                return switched
        return self._function(node, limit) if node.args else single(self.ring.atom(node))

    def _sum(self, node: Add, limit: Grade) -> Series:
        stencils, terms = defaultdict(list), []
        for term, weight in node.terms:
            if isinstance(term, Value):
                stencils[term.function].append((term.offset, to_float(weight)))
            elif not isinstance(term, Number) or abs(to_float(weight)) * _GUARD > 1:
                terms.append((self.expand(term, limit), to_float(weight)))
        return combine(self.ring, terms + [(self._stencil(f, own, limit), 1.0) for f, own in stencils.items()])

    def _stencil(self, function: GridFunction, weights: list[tuple[Offset, float]], limit: Grade) -> Series:
        smooth = self.functions[function]
        if not smooth.series:
            return {}
        terms = []
        for orders, moment in _moments(tuple(weights), limit[1] - lowest(smooth.series)[1]):
            grade = (0, sum(orders))
            monomial = sum(order * self.ring.monomial(h) for order, h in zip(orders, SPACINGS, strict=True))
            terms.append((smooth.derivative(orders, minus(limit, grade)), {grade: {monomial: moment}}))
        return sum_of_products(self.ring, terms, limit)

    def _product(self, node: Mul, limit: Grade) -> Series:
        factors = [(factor, power) for factor, power in node.factors if factor is not DT and factor not in SPACINGS]
        scale = UNIT
        for factor, power in node.factors:
            if factor is DT or factor in SPACINGS:
                ((grade, polynomial),) = self._symbols[factor].items()
                own = {(grade[0] * power, grade[1] * power): {m * power: v**power for m, v in polynomial.items()}}
                scale = multiply(self.ring, scale, own, EVERYTHING)
        inner = minus(limit, leading(scale))
        if len(factors) == 1 and factors[0][1] == 1:
            return multiply(self.ring, scale, self.expand(factors[0][0], inner), limit)
        lows = self._least_grades(factors, (max(inner[0], 0), max(inner[1], 0)))
        total = reduce(
            plus, (low for (_, power), low in zip(factors, lows, strict=True) for _ in range(abs(power))), LEVEL
        )
        product, rest = UNIT, total
        for (factor, power), low in zip(factors, lows, strict=True):
            part = self._factor(factor, power, minus(inner, minus(total, low)))
            for _ in range(abs(power)):
                rest = minus(rest, low)
                product = multiply(self.ring, product, part, minus(inner, rest))
        return multiply(self.ring, scale, product, limit)

    def _least_grades(self, factors: list[tuple[Expr, int]], floor: Grade) -> list[Grade]:
        """For each factor, powers below which it has no term that matters. They limit the other factors."""

        def least(factor: Expr, power: int, limit: Grade) -> Grade:
            series = self.expand(factor, limit) if power > 0 else self.first_terms(factor)
            return LEVEL if not series else lowest(series) if power > 0 else minus(LEVEL, leading(series))

        limit = floor
        for _ in range(3):
            lows = [least(factor, power, limit) for factor, power in factors]
            debts = [(min(i, 0) * abs(n), min(j, 0) * abs(n)) for (i, j), (_, n) in zip(lows, factors, strict=True)]
            debt = reduce(plus, debts, LEVEL)
            # A negative power of one kind brings in terms from beyond the limit, which may be lower in the other kind.
            if debt == LEVEL or not any(i for i, _ in lows):
                break
            limit = minus(floor, debt)
        return lows

    def _factor(self, node: Expr, power: int, limit: Grade) -> Series:
        """The series of a factor, or of its reciprocal if the power is negative."""
        if power > 0:
            return self.expand(node, limit)
        first = self.first_terms(node)
        grade = leading(first) if first else LEVEL
        return invert(self.ring, first | self.expand(node, plus(limit, plus(grade, grade))), limit)

    def _sign(self, series: Series) -> Series:
        return single(self.ring.sign(series[leading(series)])) if series else {}

    def _switch(self, node: Call, limit: Grade) -> Series | None:
        """A function with branches takes the one that its leading term selects, as it does on a fine enough grid."""
        ring, a, b = self.ring, node.args[0], node.args[-1]
        match node.name:
            case "abs":
                series = self.expand(a, limit)
                return multiply(ring, self._sign(series), series, limit)
            case "min" | "max":
                gap = functions.magnitude(a - b)
                return self.expand((a + b + (gap if node.name == "max" else -gap)) / 2, limit)
            case "less" | "at_most" if isinstance(b, Number) and to_float(b.value) > _GUARD:
                return UNIT
            case "less" | "at_most":
                sign = self._sign(self.first_terms(b - a))
                return combine(ring, [(UNIT, 0.5), (sign, 0.5)]) if sign else {} if node.name == "less" else UNIT
            case "equal":
                return {} if (a - b).depends_on(Trait.SPACE | Trait.TIME | Trait.SOLUTION) else None
            case "sign":
                return self._sign(self.first_terms(a))
            case "heaviside":
                return combine(ring, [(UNIT, 0.5), (self._sign(self.first_terms(a)), 0.5)])
            case "where":
                holds = self._truth(a)
                branches = [(holds, node.args[1]), (combine(ring, [(UNIT, 1.0), (holds, -1.0)]), b)]
                return sum_of_products(ring, [(on, self.expand(own, limit)) for on, own in branches if on], limit)
        return None

    def _truth(self, condition: Expr) -> Series:
        if isinstance(condition, Call) and condition.name in ("less", "at_most", "equal", "and", "or", "not"):
            return self.expand(condition, LEVEL)
        return self.expand(1 - functions.call("not", condition), LEVEL)

    def _function(self, node: Expr, limit: Grade) -> Series:
        """Taylor's theorem in each argument that has a small part."""
        ring, limit = self.ring, (max(limit[0], 0), max(limit[1], 0))
        form, operands = _template(node)
        centre, powers = {}, {}
        for place, operand in operands.items():
            series = dict(self.expand(operand, limit))
            centre[place] = series.pop(LEVEL, {})
            powers[place] = powers_of_small(ring, series, limit)
        terms = [(form, UNIT)]
        for place, own in powers.items():
            terms = [term for derivative, small in terms for term in self._raised(derivative, small, place, own, limit)]
        ring.spend(100 * len(terms))
        if not any(any(own) for own in centre.values()):
            numbers = Evaluator(lambda place: centre[place].get(0, 0.0))
            return combine(ring, [(small, _finite(numbers(own))) for own, small in terms])
        written = rewriter({place: ring.expression(own) for place, own in centre.items()}.get)
        if type(value := written(form)) is type(node) and len(terms) == 1:
            return single(ring.atom(value))
        return sum_of_products(ring, [(single(self.calculus.polynomial(written(f))), by) for f, by in terms], limit)

    def _raised(
        self, derivative: Expr, small: Series, place: Expr, powers: list[Series], limit: Grade
    ) -> Iterator[tuple[Expr, Series]]:
        for n, power in enumerate(powers):
            if n and (derivative := _slope(derivative, place, n)) is ZERO:
                return
            if product := multiply(self.ring, small, power, limit):
                yield derivative, product


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise NotExpandable("it holds a function that is not smooth as the grid is refined")
    return float(value)


@lru_cache(maxsize=4096)
def _slope(derivative: Expr, place: Expr, count: int) -> Expr:
    """The next Taylor coefficient."""
    return differentiate(derivative, place) / count


@lru_cache(maxsize=4096)
def _template(node: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """A function of place holders, and what stands in each. A sum or a root binds a symbol, so it gives its leaves."""
    if not isinstance(node, functions.Series | functions.Root):
        places: dict[Expr, Expr] = {Symbol(f"argument {k}"): arg for k, arg in enumerate(node.args)}
        return node.rebuild(tuple(places)), places
    free = [leaf for leaf in node.leaves if not isinstance(leaf, Symbol) or leaf.traits or leaf in SPACINGS]
    places = {Symbol(f"argument {k}"): leaf for k, leaf in enumerate(sorted(free, key=lambda leaf: leaf.key))}
    return substitute(node, {leaf: place for place, leaf in places.items()}), places


@lru_cache(maxsize=20_000)
def _functions_in(node: Expr) -> frozenset[GridFunction]:
    return frozenset(leaf.function for leaf in node.leaves if isinstance(leaf, Value | Spectral))


@lru_cache(maxsize=4096)
def _moments(weights: tuple[tuple[Offset, float], ...], degree: int) -> list[tuple[Offset, float]]:
    """What multiplies each derivative, up to a degree, in the Taylor series of a weighted sum of neighbours."""
    ranges = [range(degree + 1 if any(offset[axis] for offset, _ in weights) else 1) for axis in range(3)]
    moments = []
    for a, b, c in itertools.product(*ranges):
        if a + b + c <= degree:
            terms = [weight * x**a * y**b * z**c for (x, y, z), weight in weights]
            if abs(total := math.fsum(terms)) > 1e-13 * sum(map(abs, terms)):
                moments.append(((a, b, c), total / (math.factorial(a) * math.factorial(b) * math.factorial(c))))
    return moments
