"""Sorts the terms of a continuous right side by their derivatives, however they were spelt."""

from collections import defaultdict
from functools import lru_cache

from solvers.algebra.calculus import distribute, expand_fluxes, factors_of, leaves_of, rewriter, terms_of
from solvers.algebra.fluxes import Biased, Flux, UnlessPrescribed
from solvers.algebra.functions import call, where
from solvers.algebra.nodes import ZERO, Expr, Trait, add, product_of_powers
from solvers.algebra.symbols import Coordinate, Field

ALL_AXES = (0, 1, 2)


@lru_cache(maxsize=20_000)
def derivative_order(expression: Expr, axes: tuple[int, ...] = ALL_AXES) -> int:
    """How often, at most, a field in it is differentiated along the given axes, brackets included."""
    if isinstance(expression, Field):
        return sum(expression.orders[axis] for axis in axes)
    if not expression.depends_on(Trait.SOLUTION):
        return 0
    own = isinstance(expression, Flux | Biased) and expression.axis in axes
    return own + max((derivative_order(arg, axes) for arg in expression.args), default=0)


def is_differentiated(expression: Expr) -> bool:
    return derivative_order(expression) > 0


def split_terms(expression: Expr) -> list[Expr]:
    """Terms that add up to the expression, each bracket split so that it holds derivatives of one kind."""
    return distribute(rewriter(_split_bracket)(expression), is_differentiated)


def _split_bracket(node: Expr) -> Expr | None:
    if not isinstance(node, Flux):
        return None
    kinds: dict[tuple[int, ...], list[Expr]] = defaultdict(list)
    for term in split_terms(node.operand):
        kinds[tuple(derivative_order(term, (axis,)) for axis in ALL_AXES)].append(term)
    return add(Flux(add(terms), node.axis, node.radial) for terms in kinds.values())


def split_constant(term: Expr, axis: int) -> tuple[Expr, Expr]:
    """A product as a factor that may pass through a derivative along the axis, and the rest."""
    parts = list(terms_of(term))
    if len(parts) != 1:
        return term**0, term
    varying = int(Trait.SOLUTION) | 1 << axis
    rest = product_of_powers(pair for pair in factors_of(parts[0][0]) if pair[0].depends_on(varying))
    return term / rest, rest


def open_constant_brackets(expression: Expr) -> Expr:
    """Writes `(k*u_x)_x` as `k*u_xx` where k is constant, so that both spellings get one stencil."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Flux):
            return None
        opened, closed = [], []
        for term in distribute(rewrite(node.operand), lambda factor: factor.depends_on(Trait.SOLUTION)):
            constant, rest = split_constant(term, node.axis)
            if isinstance(rest, Field) and not node.radial:
                opened.append(constant * rest.derivative(node.axis))
            else:
                closed.append(term)
        return add(opened) + (Flux(add(closed), node.axis, node.radial) if closed else ZERO)

    rewrite = rewriter(rule)
    return rewrite(expression)


def with_axis_limit(flux: Flux, operand: Expr) -> Expr:
    """The radial divergence of `operand` as `G_x + m G/x`, with its limit on the axis."""
    slope, radius = Flux(operand, 0), Coordinate(0)
    return slope + flux.radial * where(call("equal", radius, 0), slope, operand / radius)


def at_a_point(expression: Expr) -> Expr:
    """With its brackets differentiated out, as a boundary condition reads it. It is finite on a radial axis."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, UnlessPrescribed):
            # Half a step ahead has no derivative in space, and beside diffusion it is within the error in time.
            return ZERO
        return with_axis_limit(node, flatten(node.operand)) if isinstance(node, Flux) and node.radial else None

    flatten = rewriter(rule)
    return expand_fluxes(flatten(expression))


def highest_orders(rates: tuple[Expr, ...], axis: int) -> dict[str, int]:
    """Each field's highest derivative along an axis, in any of the right sides."""
    orders: dict[str, int] = defaultdict(int)
    for field in leaves_of(Field, *map(expand_fluxes, rates)):
        orders[field.name] = max(orders[field.name], field.orders[axis])
    return orders


def split_diffusion(terms: list[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The terms with the highest even derivatives, and the rest."""
    highest = max((order for term in terms if (order := derivative_order(term)) and order % 2 == 0), default=None)
    diffusion = [term for term in terms if derivative_order(term) == highest]
    return diffusion, [term for term in terms if derivative_order(term) != highest]
