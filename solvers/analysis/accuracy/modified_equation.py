"""The equation that the scheme solves more closely than the one it was given (Warming and Hyett, 1974)."""

import math
from collections.abc import Callable
from contextlib import suppress

from solvers.algebra.calculus import expand_fluxes, leaves_of, walk
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Field, along
from solvers.analysis.accuracy.elimination import LinearScheme
from solvers.analysis.accuracy.expansions import SMALL_WORK, WORK, Errors, Expansions
from solvers.analysis.accuracy.orders import error_terms, left_side, row_of, solved_equations, unknown_grades
from solvers.analysis.accuracy.outcome import Skipped
from solvers.analysis.accuracy.probes import Terms, tidy
from solvers.analysis.accuracy.truncation import Truncation, is_conditional
from solvers.analysis.expansion.notation import LATEX, TEXT, Text, gathered
from solvers.analysis.expansion.polynomials import NotExpandable, Polynomial
from solvers.analysis.expansion.series import combine, plus
from solvers.discrete.terms import open_constant_brackets
from solvers.recording import Json
from solvers.schemes.discretisation import Discretisation

_LEAST_DERIVATIVES = 4
_MOST_DERIVATIVES = 10
"""How far the first error term is sought, where the truncation error does not show it."""
_LONGEST_RIGHT_SIDE = 200
_MOST_TERMS = 60
_MOST_ERROR_TERMS = 16
"""Of one grade, for a line that can still be read. The truncation error spells out more."""


def modified_equation(d: Discretisation, truncation: Truncation) -> Json:
    if d.method.is_limited:
        raise Skipped("a limiter or WENO changes its stencil with the data, so the scheme has no one modified equation")
    expansions = truncation.expansions
    errors = _free_of_products(truncation.leading)
    coefficients, written = _linear(d, truncation)
    if written is None and not truncation.is_consistent:
        written = expansions.once("limit", lambda: _both(lambda notation: solved_equations(expansions, notation)))
    if written is None:
        unknown = unknown_grades(truncation)

        def equations(notation: Text) -> list[tuple[str, str]]:
            sides = []
            for name in expansions.equations.fields:
                given = open_constant_brackets(expansions.step.right_side(name))
                right = notation.terms(given) if _is_short(given) else [(False, "F")]
                added = combine(expansions.ring, [(row_of(errors, name), -1.0)])
                right += error_terms(expansions, added, unknown, _MOST_ERROR_TERMS, notation)
                sides.append((left_side(expansions, name, notation), notation.join(right)))
            return sides

        written = expansions.once(("modified", unknown, *errors), lambda: _both(equations))
    return {**written, "coefficients": coefficients and _finite(coefficients)}


def _finite(coefficients: Json) -> Json:
    return {name: value if math.isfinite(value) else None for name, value in coefficients.items()}


def _is_short(expression: Expr) -> bool:
    """Measured as it would be written, where shared parts are repeated."""
    sizes: dict[Expr, int] = {}
    for node in walk(expression):
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args)
    return sizes[expression] <= _LONGEST_RIGHT_SIDE


def _both(equations: Callable[[Text], list[tuple[str, str]]]) -> dict[str, str]:
    return {"text": TEXT.lines(equations(TEXT)), "latex": LATEX.lines(equations(LATEX))}


def _free_of_products(errors: Errors) -> Errors:
    """The terms that full elimination leaves as they are. It adds products of errors, which only matter with ratios."""
    grades = {grade for _, grade in errors}
    products = {plus(one, other) for one in grades if is_conditional(one) for other in grades}
    return {key: terms for key, terms in errors.items() if key[1] not in products or is_conditional(key[1])}


def _linear(d: Discretisation, truncation: Truncation) -> tuple[dict[str, float] | None, dict[str, str] | None]:
    """For one linear equation on an even line: the numbers, and the whole of each term as text if that is short."""
    expansions, equation = truncation.expansions, d.model.equation
    if len(expansions.equations.fields) > 1 or equation.dimensions > 1 or d.grid.axes[0].uneven:
        return None, None
    (name,) = equation.fields
    try:
        scheme = expansions.once("linear", lambda: LinearScheme.of(expansions.step), SMALL_WORK)
        if scheme is None:
            return None, None
        count = expansions.once(("derivatives", *truncation.errors), lambda: _derivatives_needed(truncation))
        if equation.second_order:
            values = _leading_numbers(truncation, name, count)
        elif not expansions.once("neutral", lambda: scheme.keeps_constants):
            values = scheme.numbers(expansions.once(("moments", count), lambda: scheme.moments(count)), d.scalars, WORK)
        else:
            values, written = _through_first_error(truncation, scheme, name, count)
            return _named(name, values), written
    except NotExpandable:
        return None, None
    return _named(name, values), None


def _through_first_error(
    truncation: Truncation, scheme: LinearScheme, name: str, least: int
) -> tuple[list[float], Json | None]:
    """It lies further out where terms cancel at this step, as those of `u_xxxx` do for explicit at mu = 1/6."""
    expansions, probes = truncation.expansions, truncation.probes

    def through(count: int) -> tuple[list[float], Json | None]:
        terms, written = expansions.once(("whole", count), lambda: _whole(expansions, scheme, name, count))
        return [probes.constant(own) for own in terms], written

    first = values, written = through(least)
    own = [probes.constant(terms) for terms in expansions.once(("own", least), lambda: _given(expansions, name, least))]
    if list(map(tidy, values)) != list(map(tidy, own)):
        return first
    with suppress(NotExpandable):
        for count in range(least + 1, _MOST_DERIVATIVES + 1):
            values, written = through(count)
            if values[-1]:
                return values, written or first[1]
    return first


def _given(expansions: Expansions, name: str, count: int) -> list[Terms]:
    """The equation's own coefficients."""
    ring, right = expansions.ring, expansions.right_side(name).polynomial
    found = gathered(ring, right, lambda atom: isinstance(atom, Field))
    return [Terms(ring, found.get(ring.monomial(Field(name, along(0, n))), {})) for n in range(count + 1)]


def _named(name: str, values: list[float]) -> dict[str, float]:
    return {f"{name}_{'x' * order}" if order else name: tidy(value) for order, value in enumerate(values)}


def _derivatives_needed(truncation: Truncation) -> int:
    """Through the fourth, or through the first error term beyond the equation's own derivatives."""
    equation = truncation.expansions.step.equation
    own = max((u.orders[0] for u in leaves_of(Field, expand_fluxes(equation.rates[0]))), default=0)
    orders = [atom.orders[0] for terms in truncation.errors.values() for atom in terms.atoms if isinstance(atom, Field)]
    return max(_LEAST_DERIVATIVES, own, min(orders, default=0))


def _whole(expansions: Expansions, scheme: LinearScheme, name: str, count: int) -> tuple[list[Terms], Json | None]:
    ring, coefficients = expansions.ring, scheme.polynomials(scheme.moments(count))
    terms = [Terms(ring, own) for own in coefficients]
    has_source = any(
        not any(isinstance(atom, Field) for atom, _ in ring.powers(monomial))
        for monomial in expansions.right_side(name).polynomial
    )
    if has_source or sum(map(len, coefficients)) > _MOST_TERMS:
        return terms, None
    right = ring.sum_of_products((own, ring.atom(Field(name, along(0, n))), 1.0) for n, own in enumerate(coefficients))

    def equations(notation: Text) -> list[tuple[str, str]]:
        text = notation.join([*(notation.grouped(ring, right) or [(False, "0")]), (False, notation.dots)])
        return [(left_side(expansions, name, notation), text)]

    return terms, _both(equations)


def _leading_numbers(truncation: Truncation, name: str, count: int) -> list[float]:
    """For `u_tt = ...` without damping, where the leading error terms are whole coefficients."""
    expansions, ring = truncation.expansions, truncation.expansions.ring

    def coefficients() -> list[Terms]:
        errors = [(terms.polynomial, -1.0) for terms in truncation.leading.values()]
        right = ring.sum((expansions.right_side(name).polynomial, 1.0), *errors)
        found: list[Polynomial] = [{} for _ in range(count + 1)]
        for monomial, value in right.items():
            for atom, _ in ring.powers(monomial):
                if isinstance(atom, Field) and (atom.name != name or not atom.orders[0]):
                    raise NotExpandable("it has a term without a derivative in space")
                if isinstance(atom, Field) and atom.orders[0] <= count:
                    found[atom.orders[0]][monomial - ring.monomial(atom)] = value
        return [Terms(ring, own) for own in found]

    terms = expansions.once(("leading numbers", *truncation.leading), coefficients)
    return [truncation.probes.constant(own) for own in terms]
