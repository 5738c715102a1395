"""The equation itself, linearised: what multiplies each derivative of each field in each right side."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from solvers.algebra.calculus import differentiate, expand_fluxes, leaves_of, rewriter, substitute, walk
from solvers.algebra.fluxes import Flux
from solvers.algebra.nodes import ZERO, Expr, Trait, add
from solvers.algebra.symbols import CENTRE, Field, Offset, Symbol, along, velocity_of
from solvers.problem.model import Equation


class Term(NamedTuple):
    """In the right side of field number `row`, a derivative of field number `column`."""

    row: int
    column: int
    orders: Offset


Coefficients = Mapping[Term, Expr]


@lru_cache(maxsize=256)
def first_order_rates(equation: Equation) -> dict[str, Expr]:
    """The system `u_t = F`, in which a field of second order in time brings its velocity."""
    rates: dict[str, Expr] = {}
    for name, rate in zip(equation.fields, equation.rates, strict=True):
        velocity = velocity_of(name)
        rates |= {name: Field(velocity), velocity: rate} if name in equation.second_order else {name: rate}
    return rates


def _variation(expression: Expr) -> dict[Field, Expr]:
    """What multiplies each derivative, with the coefficients inside brackets passing through them as constants."""
    brackets: dict[Expr, Flux] = {}

    def hide(node: Expr) -> Expr | None:
        if not isinstance(node, Flux):
            return None
        brackets[symbol := Symbol(f"bracket {node.key}", Trait.SOLUTION)] = node
        return symbol

    hidden = rewriter(hide)(expression)
    parts: dict[Field, list[Expr]] = defaultdict(list)
    for field in leaves_of(Field, hidden):
        parts[field].append(differentiate(hidden, field))
    for symbol, bracket in brackets.items():
        outer = differentiate(hidden, symbol)
        for field, inner in _variation(bracket.operand).items():
            parts[Field(field.name, along(bracket.axis, 1, field.orders))].append(outer * inner)
    return {field: substitute(add(own), brackets) for field, own in parts.items()}


def _steep_fields(rates: Mapping[str, Expr]) -> dict[str, int]:
    """How many of each field's derivatives the frozen state keeps: those that are themselves a speed or a diffusivity.

    The speed `k'(u) u_x` of a nonlinear diffusion is left out. It never acts without that diffusion.
    """
    degrees: dict[str, int] = {}
    for name, rate in rates.items():
        variation = {field: slope for field, slope in _variation(rate).items() if any(field.orders)}
        for field, coefficient in variation.items():
            for inner in leaves_of(Field, expand_fluxes(coefficient)):
                order = sum(inner.orders)
                own_slope = inner.name == field.name and _only_through_values(rate)
                if order and field.name == name and not own_slope or order >= sum(field.orders) > 1:
                    degrees[inner.name] = max(degrees.get(inner.name, 0), order)
    return degrees


def _only_through_values(rate: Expr) -> bool:
    """Whether it is linear in derivatives, inside each bracket and outside."""
    parts = [rate, *[node.operand for node in walk(rate) if isinstance(node, Flux)]]
    for part in parts:
        opened = rewriter(lambda node: ZERO if isinstance(node, Flux) else None)(part)
        derivatives = {field for field in leaves_of(Field, opened) if any(field.orders)}
        if any(differentiate(opened, field).leaves & derivatives for field in derivatives):
            return False
    return True


class LinearisedEquation:
    """`stepped` are the fields that the scheme stores. A velocity that it does not store counts as zero."""

    def __init__(self, equation: Equation, stepped: tuple[str, ...]) -> None:
        self._rates, self._stepped = first_order_rates(equation), stepped
        self.fields = tuple(self._rates)
        self.degrees = {name: degree for name, degree in _steep_fields(self._rates).items() if name in stepped}
        self.frozen: dict[Term, Expr] = {}
        """The undifferentiated terms come from the right side with its derivatives set to zero."""
        self.full: dict[Term, Expr] = {}
        """The same with nothing set to zero, so with terms such as `-u_x` from `-u*u_x`."""
        for row, rate in enumerate(self._rates.values()):
            for field, coefficient in _variation(rate).items():
                if any(field.orders):
                    term = Term(row, self.fields.index(field.name), field.orders)
                    self.frozen[term] = self.full[term] = self.on_frozen_state(_constant_brackets(coefficient))
            level, expanded = self._level(rate), expand_fluxes(rate)
            for column, name in enumerate(self.fields):
                term = Term(row, column, CENTRE)
                self.frozen[term] = self.on_frozen_state(differentiate(level, Field(name)))
                self.full[term] = self._stored(differentiate(expanded, Field(name)))
        self.frozen = {term: value for term, value in self.frozen.items() if value is not ZERO}
        self.full = {term: value for term, value in self.full.items() if value is not ZERO}

    def on_frozen_state(self, expression: Expr) -> Expr:
        dropped = [u for u in leaves_of(Field, expression) if sum(u.orders) > self.degrees.get(u.name, 0)]
        return self._stored(substitute(expression, dict.fromkeys(dropped, ZERO)))

    def _stored(self, expression: Expr) -> Expr:
        missing = [u for u in leaves_of(Field, expression) if u.name not in self._stepped]
        return substitute(expression, dict.fromkeys(missing, ZERO))

    @staticmethod
    def _level(rate: Expr) -> Expr:
        def rule(node: Expr) -> Expr | None:
            return ZERO if isinstance(node, Flux) or isinstance(node, Field) and any(node.orders) else None

        return rewriter(rule)(rate)


def _constant_brackets(expression: Expr) -> Expr:
    """Differentiates out any bracket left in a coefficient, as a plain derivative."""

    def rule(node: Expr) -> Expr | None:
        return Flux(plain(node.operand), node.axis) if isinstance(node, Flux) else None

    plain = rewriter(rule)
    return expand_fluxes(plain(expression))
