"""The test of Lin, Ji and Wang (2002): the sign of a scheme's own diffusion, for nonlinear advection."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from solvers.algebra.calculus import differentiate, expand_fluxes, leaves_of, space_derivative
from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import Expr, Trait, add
from solvers.algebra.symbols import Field, T, along
from solvers.analysis.accuracy.expansions import Expansions, expansions_of
from solvers.analysis.accuracy.maximum_principle import is_monotone_inside
from solvers.analysis.accuracy.outcome import Skipped
from solvers.analysis.accuracy.probes import Probes, Terms
from solvers.analysis.expansion.notation import TEXT
from solvers.analysis.expansion.polynomials import NotExpandable
from solvers.analysis.expansion.series import Grade, Series, combine
from solvers.analysis.samples import interior, spread
from solvers.discrete.terms import derivative_order, split_terms
from solvers.problem.model import Equation
from solvers.recording import Json
from solvers.schemes.discretisation import Discretisation

_DEGREE = 2
_NODES = 4096
_HIRT = "Hirt's form, as Lin, Ji and Wang use it"
_FULL = "Warming and Hyett's full elimination"
_DOES_NOT_APPLY = "Lin, Ji and Wang's test is for one equation of nonlinear advection without diffusion, on a line"


@lru_cache(maxsize=256)
def _higher_terms(equation: Equation) -> Expr | None:
    """The terms beyond first derivatives, which must vanish; None if the equation is of another kind."""
    if len(equation.fields) > 1 or equation.second_order or equation.dimensions > 1:
        return None
    terms = split_terms(equation.rates[0])
    convection = expand_fluxes(add(term for term in terms if derivative_order(term) == 1))
    if not differentiate(convection, Field(equation.fields[0]).derivative(0)).depends_on(Trait.SOLUTION):
        return None
    return expand_fluxes(add(term for term in terms if derivative_order(term) > 1))


def nonlinear_section(d: Discretisation) -> Json:
    higher = _higher_terms(d.model.equation)
    if higher is None or np.any(Probes(d).arbitrary(higher) != 0):
        raise Skipped(_DOES_NOT_APPLY)
    if d.method.is_limited:
        raise Skipped("a limiter or WENO sets its diffusion by the data, so Lin, Ji and Wang's test says nothing of it")
    expansions = expansions_of(d.method)
    error = expansions.once("second degree", lambda: _error_through_second_degree(expansions))
    if any(sum(grade) < 1 for grade in error) and not derivative_order(d.model.equation.rates[0]) > 1:
        raise Skipped("the scheme's error does not vanish with the step and the spacing, so it has no series to test")
    nodes = spread(interior(d.grid)[0], _NODES)
    evaluate, places = _on_initial_data(d, nodes), d.grid.axes[0].coordinates(nodes, 0)

    def tested(form: str, added: Callable[[], Series]) -> Json:
        text, terms = expansions.once(form, lambda: _diffusion(expansions, added()))
        return {"form": form, "coefficient": text, **_least(terms, evaluate, places)}

    section = tested(_HIRT, lambda: combine(expansions.ring, [(error, -1.0)]))
    if not section["holds"] and is_monotone_inside(d):
        raise Skipped("the interior rows are monotone here, which proves more than Lin, Ji and Wang's heuristic can")
    try:
        return section | {"full_elimination": tested(_FULL, lambda: _fully_eliminated(expansions, error))}
    except NotExpandable:
        return section | {"full_elimination": None}


def _through(series: Series, degree: int) -> Series:
    return {grade: own for grade, own in series.items() if sum(grade) <= degree}


def _error_through_second_degree(expansions: Expansions) -> Series:
    """The truncation error, with time derivatives replaced by the equation that was given."""

    def within(limit: Grade) -> Series:
        return {grade: terms.polynomial for (_, grade), terms in expansions.errors(limit).items()}

    error = within((0, _DEGREE))
    if not expansions.integrator_order:
        error |= within((_DEGREE, 0))
    if not expansions.integrator_order or _through(error, 1):
        error |= within((1, 1))
    return _through(error, _DEGREE)


def _fully_eliminated(expansions: Expansions, error: Series) -> Series:
    """What the modified equation adds, with time derivatives replaced by that equation itself."""
    step, ring = expansions.step, expansions.ring
    (name,) = expansions.equations.fields
    if not _through(error, 1):
        return combine(ring, [(error, -1.0)])
    first = combine(ring, [(step.rates[name], 1.0), (_through(error, 1), -1.0)])
    limit = (_DEGREE, 2 * _DEGREE if any(i < 0 for i, _ in first) else _DEGREE)
    return combine(ring, [(first, 1.0), (_through(step.defect(limit, {name: first})[name], _DEGREE), -1.0)])


def _diffusion(expansions: Expansions, added: Series) -> tuple[str, Terms]:
    """The coefficient of u_xx among the terms that vanish with the step and the spacing."""
    ring, bend = expansions.ring, Field(expansions.equations.fields[0], along(0, 2))
    coefficient = {
        monomial - ring.monomial(bend): value
        for grade, polynomial in added.items()
        for monomial, value in polynomial.items()
        if sum(grade) > 0 and [pair for pair in ring.powers(monomial) if _order(pair[0]) > 1] == [(bend, 1)]
    }
    return TEXT.join(TEXT.grouped(ring, coefficient)), Terms(ring, coefficient)


def _order(atom: Expr) -> int:
    return max((u.orders[0] for u in leaves_of(Field, atom)), default=0)


def _on_initial_data(d: Discretisation, nodes: Numeric) -> Evaluator:
    """Slopes come from the data's formula, so that a jump, where no Taylor series holds, counts as flat."""
    (name,) = d.model.equation.fields
    on_grid = d.grid.evaluator({**d.scalars, T: d.model.span.start}, (nodes,))

    def of_leaf(leaf: Expr) -> Numeric:
        if not isinstance(leaf, Field):
            return on_grid(leaf)
        return on_grid(space_derivative(d.model.initial[name], 0)) if any(leaf.orders) else d.initial[name][nodes]

    return Evaluator(of_leaf)


def _least(terms: Terms, evaluate: Evaluator, places: Numeric) -> Json:
    values, sizes = terms.values(evaluate, len(places))
    values = np.where(np.isfinite(values) & (np.abs(values) > 1e-12 * np.fmax.reduce(sizes)), values, 0.0)
    worst = values.argmin()
    return {"holds": bool(values[worst] >= 0), "minimum": float(values[worst]), "x": float(places[worst])}
