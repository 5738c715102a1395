"""Takes derivatives out of a `sum`, so that schemes and analyses see each as a term of the equation."""

from solvers.algebra.calculus import distribute, factors_of, rewriter, terms_of, walk
from solvers.algebra.fluxes import Flux
from solvers.algebra.functions import Series
from solvers.algebra.nodes import Expr, Number, add, product_of_powers
from solvers.algebra.symbols import Field
from solvers.problem.budget import Budget


def _differentiates(expression: Expr) -> bool:
    return any(isinstance(node, Flux) or (isinstance(node, Field) and any(node.orders)) for node in walk(expression))


def with_derivatives_outside(series: Series, budget: Budget) -> Expr:
    """`sum(k*u_xx - u_x/k)` as `sum(k)*u_xx - sum(1/k)*u_x`. A bracket that holds the index is written out."""
    summand, index = series.args
    if not _differentiates(summand):
        return series
    budget.afford_pass(summand)
    parts = []
    for own in distribute(summand, _differentiates):
        for term, weight in terms_of(own):
            indexed = product_of_powers(pair for pair in factors_of(term) if index in pair[0].leaves)
            parts.append(weight * term / indexed * _summed(series, indexed, budget))
    return add(parts)


def _summed(series: Series, term: Expr, budget: Budget) -> Expr:
    index, (first, last) = series.args[1], series.data
    if index not in term.leaves:
        return Number(last - first + 1) * term
    nodes = list(walk(term))
    if not any(isinstance(node, Flux) for node in nodes):
        return series.rebuild((term, index))
    budget.spend((last - first + 1) * len(nodes))
    return add(_at_index(term, index, number) for number in range(first, last + 1))


def _at_index(term: Expr, index: Expr, number: int) -> Expr:
    def rule(node: Expr) -> Expr | None:
        # A parameter may bring a sum of its own over the same letter.
        if isinstance(node, Series) and node.args[1] is index:
            return node
        return Number(number) if node is index else None

    return rewriter(rule)(term)
