"""Solves the equations for the highest time derivative of each field."""

from typing import NamedTuple

from solvers.algebra.calculus import is_linear, leaves_of, substitute, terms_of, walk
from solvers.algebra.fluxes import Flux
from solvers.algebra.nodes import ZERO, Expr, weighted_sum
from solvers.algebra.symbols import CENTRE, Field
from solvers.errors import InvalidProblem
from solvers.problem.derivatives import with_field_replaced
from solvers.problem.entries import Blame, Entry, each, listing, shown
from solvers.problem.fields import CONSTRAINT
from solvers.problem.scope import Scope
from solvers.problem.translation import IN_FIELDS, Translator
from solvers.problem.values import read_residual


class Rates(NamedTuple):
    """The right side of each field's equation, and the fields of second order in time."""

    of: dict[str, Expr]
    second_order: tuple[str, ...]


def read_rates(section: Entry, scope: Scope) -> Rates:
    entries = section.listed()
    residuals = each(lambda entry: read_residual(entry, Translator(scope, IN_FIELDS)), entries)
    orders = _time_orders(section, residuals, scope)
    unknowns = {field: Field(f"{field}_{'t' * order}") for field, order in orders.items()}
    with Blame(section):
        solved = _eliminate(entries, dict(enumerate(residuals)), list(unknowns.values()), scope)
    rates = {}
    for field, unknown in unknowns.items():
        entry, rates[field] = solved[unknown]
        scope.texts[entry.pointer] = (entry.value, rates[field])
    return Rates(rates, tuple(field for field, order in orders.items() if order == 2))


def _time_orders(section: Entry, residuals: list[Expr], scope: Scope) -> dict[str, int]:
    orders = dict.fromkeys(scope.fields, 0)
    for entry, residual in zip(section.listed(), residuals, strict=True):
        found = [scope.in_time(leaf) for leaf in leaves_of(Field, residual)]
        for field, order in found:
            orders[field] = max(orders[field], order)
            if order > 2:
                raise entry.fault(
                    f"The equation is of order {order} in time, and the highest that can be solved is 2. Write it as "
                    f"a system, with a new field for {shown(field)}_t."
                )
        if not any(order for _, order in found):
            raise entry.fault(CONSTRAINT)
    if len(residuals) > len(orders):
        raise section.fault(
            f"There are {len(residuals)} equations, but only {listing(orders)} can be solved for: a field is a name "
            "with a time derivative. Give one equation for each field."
        )
    if still := [field for field, order in orders.items() if not order]:
        raise section.fault(f"The time derivative of {listing(still)} drops out. Give it a coefficient that is not 0.")
    return orders


def _eliminate(
    entries: list[Entry], pending: dict[int, Expr], unknowns: list[Field], scope: Scope
) -> dict[Field, tuple[Entry, Expr]]:
    """Gaussian elimination, which also puts a rate wherever another equation uses it."""
    solved: list[tuple[Field, Entry, Expr]] = []
    while pending:
        names = {unknown.name for unknown in unknowns}
        present = {index: _names_in(residual) & names for index, residual in pending.items()}
        for index in sorted(pending, key=lambda index: len(present[index])):
            candidates = [unknown for unknown in unknowns if unknown.name in present[index]]
            if pivot := _pivot(pending[index], candidates, scope):
                break
        else:
            index = min(pending)
            raise _unsolvable(entries[index], pending[index], [u for u in unknowns if u.name in present[index]])
        unknown, coefficient = pivot
        rest = substitute(pending.pop(index), {unknown: ZERO})
        rate = scope.budget.admit(weighted_sum((term / coefficient, -weight) for term, weight in terms_of(rest)))
        solved.append((unknown, entries[index], rate))
        unknowns.remove(unknown)
        for other in pending:
            if unknown.name in present[other]:
                pending[other] = with_field_replaced(pending[other], unknown.name, rate, scope.budget)
    rates: dict[Field, tuple[Entry, Expr]] = {}
    for unknown, entry, rate in reversed(solved):
        used = _names_in(rate)
        for later, (_, later_rate) in rates.items():
            if later.name in used:
                rate = with_field_replaced(rate, later.name, later_rate, scope.budget)
        rates[unknown] = entry, scope.constants.without_zeros(rate)
    return rates


def _names_in(expression: Expr) -> set[str]:
    return {leaf.name for leaf in expression.leaves if isinstance(leaf, Field)}


def _is_differentiated(residual: Expr, unknown: Field) -> bool:
    return any(
        unknown in node.leaves if isinstance(node, Flux) else node.name == unknown.name and node.orders != CENTRE
        for node in walk(residual)
        if isinstance(node, Flux | Field)
    )


def _pivot(residual: Expr, candidates: list[Field], scope: Scope) -> tuple[Field, Expr] | None:
    """The unknown to solve for, and its coefficient: the largest constant, since one that varies may pass through 0."""
    constants, pivots = scope.constants, []
    for unknown in candidates:
        coefficient = scope.budget.coefficient(residual, unknown)
        is_plain = not _is_differentiated(residual, unknown) and is_linear(residual, (unknown,))
        if is_plain and _names_in(coefficient).isdisjoint(c.name for c in candidates):
            size = abs(constants.value(coefficient)) if constants.is_constant(coefficient) else -1.0
            if size and not constants.vanishes(coefficient):
                pivots.append((size, unknown, coefficient))
    return max(pivots, key=lambda pivot: pivot[0])[1:] if pivots else None


def _unsolvable(entry: Entry, residual: Expr, unknowns: list[Field]) -> InvalidProblem:
    for unknown in unknowns:
        if _is_differentiated(residual, unknown):
            name = shown(unknown.name)
            return entry.fault(
                f"The equation has a space derivative of {name}, so it cannot be solved for {name} point by point. "
                f"Write it as {name} = ..., with no mixed derivative of that order in time on the right."
            )
    names = listing(unknown.name for unknown in unknowns)
    if not is_linear(residual, unknowns):
        return entry.fault(f"The equation is not linear in {names}. Solve it for that yourself, and give the result.")
    return entry.fault(
        "The time derivatives here cancel, or are a combination of those in the other equations, which leaves a "
        "constraint. Give independent equations, and declare a quantity that follows from the fields as a parameter."
    )
