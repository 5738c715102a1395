"""The Lax-Wendroff and Lax-Friedrichs schemes for convection."""

from solvers.algebra.calculus import differentiate, expand_fluxes, leaves_of, space_derivative, substitute
from solvers.algebra.fluxes import Flux, UnlessPrescribed
from solvers.algebra.nodes import Expr, add
from solvers.algebra.symbols import DT, Field, T
from solvers.discrete.closure import in_state
from solvers.discrete.convection import as_flux, has_bracket
from solvers.discrete.equations import DifferenceEquations
from solvers.discrete.space import Space, level
from solvers.discrete.terms import derivative_order, split_terms
from solvers.problem.model import Equation, SchemeChoice
from solvers.schemes.scheme import Scheme

_OPTIONS = ("boundary", "sampling", "start")


def _needs_convection(equation: Equation) -> str | None:
    if any(derivative_order(term) == 1 for rate in equation.rates for term in split_terms(rate)):
        return None
    return "is for convection, and the equation has no term with a first derivative in space"


def _of_order(terms: list[Expr], order: int) -> Expr:
    return add(term for term in terms if derivative_order(term) == order)


def _slopes(rate: Expr) -> dict[Field, Expr]:
    """What multiplies each first derivative."""
    expanded = expand_fluxes(rate)
    return {u: differentiate(expanded, u) for u in leaves_of(Field, expanded) if any(u.orders)}


def _reflects(space: Space, axis: int) -> bool:
    """Whether a wall leaves a field free. Only the flux form is stable there; at constant speeds it is the same."""
    return len(space.fields) > 1 and any(
        name not in wall.rows and name not in wall.ghosts for wall in space.walls[axis] or () for name in space.fields
    )


def _write_lax_wendroff(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    """Fluxes and sources are taken half a step ahead. Diffusion, if there is any, stays at the current level."""
    convection = {u: _of_order(terms, 1) for u, terms in space.terms.items()}
    sources = {u: _of_order(terms, 0) for u, terms in space.terms.items()}
    # On a wall the flux comes from the prescribed value, so nothing passes through a closed one.
    ahead: dict[Expr, Expr] = {
        Field(u): Field(u) + UnlessPrescribed(u, DT * (convection[u] + sources[u]), level(u, 1) - level(u, 0)) / 2
        for u in space.fields
    }
    ahead[T] = T + DT / 2
    flux_axes = [axis for axis in range(space.dimensions) if has_bracket(space.terms, axis) or _reflects(space, axis)]

    def change_of(slope: Field) -> Expr:
        """The time derivative of a first derivative, with the speeds frozen at the node."""
        axis = slope.orders.index(1)
        carried = add(speed * u.derivative(axis) for u, speed in _slopes(convection[slope.name]).items())
        return carried + space_derivative(expand_fluxes(sources[slope.name]), axis)

    def advanced(term: Expr) -> Expr:
        if derivative_order(term) != 1:
            return term if derivative_order(term) else substitute(term, ahead)
        for axis in flux_axes:
            if found := as_flux(term, axis):
                return substitute(found[0] * found[1], ahead)
        slopes = _slopes(term)
        fluxes = {u: Flux(Field(u.name), u.orders.index(1)) for u in slopes}
        if any(_reflects(space, flux.axis) for flux in fluxes.values()):
            return substitute(substitute(expand_fluxes(term), fluxes), ahead)
        return term + DT / 2 * add(speed * change_of(u) for u, speed in slopes.items())

    def residual(u: str) -> Expr:
        return level(u, 1) - level(u, 0) - DT * in_state(add(map(advanced, space.terms[u])), space.at_level(0))

    return DifferenceEquations(space.fields, (space.stage(space.at_level(1), residual),))


def _write_lax_friedrichs(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    now = space.at_level(0)

    def residual(u: str) -> Expr:
        bends = (
            space.spacing(axis) ** 2 * Flux(Field(u, state=now).derivative(axis), axis)
            for axis in range(space.dimensions)
        )
        return level(u, 1) - level(u, 0) - add(bends) / (2 * space.dimensions) - DT * space.rate(u, now)

    return DifferenceEquations(space.fields, (space.stage(space.at_level(1), residual),))


SCHEMES = (
    Scheme(
        "lax-wendroff",
        "Explicit and of second order for convection at a constant speed; conservative, in two steps, for a flux.",
        "U+ = U - a dt D0 U + (a dt)^2/2 D+D- U",
        "Schmuck (2015); Lin, Ji and Wang (2002), (6) and (8)",
        _write_lax_wendroff,
        time_order=2,
        options=_OPTIONS,
        misfit=_needs_convection,
    ),
    Scheme(
        "lax-friedrichs",
        "Explicit, monotone and very diffusive, for convection.",
        "U+ = (the mean of U's neighbours) + dt F(U)",
        "Lax (1954)",
        _write_lax_friedrichs,
        time_order=1,
        options=_OPTIONS,
        misfit=_needs_convection,
    ),
)
