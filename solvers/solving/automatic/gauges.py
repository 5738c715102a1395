"""The quantities of which terms may be sharp functions: a field, a slope, or a blend like `T - melt(x)`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from solvers.algebra.calculus import expand_fluxes, is_linear, leaves_of, substitute, walk
from solvers.algebra.functions import Call, Lookup, Series, call
from solvers.algebra.nodes import ZERO, Add, Expr, Mul, Number, Power, Trait, add, product_of_powers, weighted_sum
from solvers.algebra.symbols import Field, Symbol
from solvers.problem.model import Equation

READING = Symbol("reading")
"""Stands for a gauge's value in its terms."""
_VARYING = int(Trait.SOLUTION | Trait.SPACE | Trait.TIME)
_MOST_TERMS = 64
_ORDERINGS = ("less", "at_most")

Side = tuple[int, int]
"""An axis, and 0 or 1 for its low or high end."""


@dataclass(frozen=True)
class Gauge:
    """`terms` are functions of `READING`. Those of a boundary condition are read only on its `wall`."""

    quantity: Expr
    terms: tuple[Expr, ...]
    wall: Side | None


def written_out(series: Series) -> Expr:
    """The first terms of a sum, so that their parts can be looked at apart from its index."""
    indices = range(series.data[0], series.data[1] + 1)[:_MOST_TERMS]
    return add(substitute(series.args[0], {series.args[1]: Number(index)}) for index in indices)


def _may_be_sharp(term: Expr, traits: int = 0) -> bool:
    """Polynomials and waves cannot hide between samples."""
    return any(
        isinstance(node, Power | Lookup)
        or (isinstance(node, Call) and node.name not in ("sin", "cos"))
        or (isinstance(node, Mul) and any(not 0 < k < 8 and _varies(own, traits) for own, k in node.factors))
        for node in walk(term)
        if _varies(node, traits)
    )


def _varies(node: Expr, traits: int) -> bool:
    return READING in node.leaves or node.depends_on(traits)


class _Splitter:
    """Writes each part of an expression as a function of one quantity, and collects the largest such parts."""

    def __init__(self, expression: Expr) -> None:
        self.terms: dict[Expr, dict[Expr, None]] = {}
        self._known: dict[Expr, tuple[Expr | None, Expr]] = {}
        self._collect(*self._split(expression))

    def _collect(self, quantity: Expr | None, term: Expr) -> None:
        if quantity is None or not quantity.depends_on(Trait.SOLUTION) or not _may_be_sharp(term):
            return
        quantity = expand_fluxes(quantity)
        self.terms.setdefault(quantity, {})[term] = None
        fields = leaves_of(Field, quantity)
        if not is_linear(quantity, fields):
            # A quantity like `abs(u - 1) - w(x)` can dip and be back within a step, so its fields are read too.
            for leaf in fields:
                along_leaf = substitute(term, {READING: substitute(quantity, {leaf: READING})})
                self.terms.setdefault(leaf, {})[along_leaf] = None

    def _split(self, node: Expr) -> tuple[Expr | None, Expr]:
        """The quantity, or None for a constant, and the node as a function of it."""
        if node not in self._known:
            if not node.depends_on(_VARYING):
                self._known[node] = None, node
            elif not node.args or not node.depends_on(Trait.SOLUTION):
                self._known[node] = node, READING
            else:
                self._known[node] = self._combine(node)
        return self._known[node]

    def _combine(self, node: Expr) -> tuple[Expr | None, Expr]:
        if isinstance(node, Series):
            return self._split(written_out(node))
        parts = [self._split(arg) for arg in node.args]
        quantities = list(dict.fromkeys(own for own, _ in parts if own is not None))
        if len(quantities) == 1 and isinstance(node, Add | Mul | Power | Call | Lookup):
            return quantities[0], node.rebuild(tuple(term for _, term in parts))
        if isinstance(node, Call) and node.name in _ORDERINGS:
            quantity, term = self._split(node.args[0] - node.args[1])
            return quantity, call(node.name, term, ZERO)
        for quantity in quantities:
            for term in self._gathered(node, quantity):
                self._collect(quantity, term)
        if not isinstance(node, Add):
            return node, READING
        # Without its constant and its scale, the sum is the same quantity wherever it stands.
        varying = [(term, weight) for term, weight in node.terms if term.depends_on(_VARYING)]
        scale = next(weight for term, weight in varying if term.depends_on(Trait.SOLUTION))
        return weighted_sum(varying) / scale, node - weighted_sum(varying) + scale * READING

    def _gathered(self, node: Expr, quantity: Expr) -> Iterator[Expr]:
        """What a node holds of one quantity."""
        own = {arg: self._split(arg)[1] for arg in node.args if self._split(arg)[0] is quantity}
        if isinstance(node, Add):
            yield weighted_sum((own[term], weight) for term, weight in node.terms if term in own)
        elif isinstance(node, Mul):
            yield product_of_powers((own[factor], power) for factor, power in node.factors if factor in own)
        else:
            yield from own.values()


@lru_cache(maxsize=256)
def gauges_of(equation: Equation) -> tuple[Gauge, ...]:
    places: list[tuple[Side | None, Expr]] = [(None, rate) for rate in equation.rates]
    for axis, ends in enumerate(equation.walls):
        places += [((axis, end), own.residual) for end, wall in enumerate(ends or ()) for own in wall.conditions]
    found: dict[tuple[Expr, Side | None], dict[Expr, None]] = {}
    for side, expression in places:
        if _may_be_sharp(expression, Trait.SOLUTION):
            for quantity, terms in _Splitter(expression).terms.items():
                found.setdefault((quantity, side), {}).update(terms)
    return tuple(Gauge(quantity, tuple(terms), side) for (quantity, side), terms in found.items())
