"""Rearranges a formula so that each scalar coefficient multiplies one sum."""

from collections.abc import Callable

from solvers.algebra.calculus import factors_of, rewriter, terms_of
from solvers.algebra.nodes import ONE, Add, Expr, Rational, Trait, add, product_of_powers, weighted_sum

_VARYING = int(Trait.SPACE | Trait.SOLUTION)


def gatherer() -> Callable[[Expr], Expr]:
    """`u + dt*(a*(p - q) - a*(q - r))/dx` becomes `u + (dt*a/dx)*(p - 2*q + r)`.

    Differences stay together, with their whole weights, so a constant field still has no derivative.
    """

    def collect(node: Expr, scalar: Expr, scale: Rational, sums: dict[Expr, list[tuple[Expr, Rational]]]) -> None:
        for term, weight in terms_of(node):
            varying = [pair for pair in factors_of(term) if pair[0].traits & _VARYING]
            rest = product_of_powers(varying)
            coefficient = scalar if rest is term else scalar * term / rest
            if isinstance(rest, Add) and rest.depends_on(Trait.SOLUTION):
                collect(rest, coefficient, scale * weight, sums)
            else:
                sums.setdefault(coefficient, []).append((gather(rest), scale * weight))

    def rule(node: Expr) -> Expr | None:
        if not node.depends_on(Trait.SOLUTION):
            return node
        if not isinstance(node, Add):
            return None
        sums: dict[Expr, list[tuple[Expr, Rational]]] = {}
        collect(node, ONE, 1, sums)
        return add(coefficient * weighted_sum(terms) for coefficient, terms in sums.items())

    gather = rewriter(rule)
    return gather
