"""Centred differences in time for equations of second order. Schmuck (2015), Numerical Methods for PDEs, lecture 17."""

from collections.abc import Callable

from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import DT, State, T, velocity_of
from solvers.discrete.equations import DifferenceEquations, Stage
from solvers.discrete.space import Space, level
from solvers.problem.model import Equation, SchemeChoice
from solvers.schemes.scheme import Scheme


def _misfit(equation: Equation) -> str | None:
    first_order = [name for name in equation.fields if name not in equation.second_order]
    if first_order:
        return f"is for equations of second order in time, and this one has no {first_order[0]}_tt"
    return None


def _stage(space: Space, previous: Callable[[str], Expr]) -> Stage:
    names = space.equation.fields
    velocities = [(velocity_of(u), (level(u, 1) - previous(u)) / (2 * DT)) for u in names]
    now = State((*[(u, level(u, 0)) for u in names], *velocities), T)

    def residual(u: str) -> Expr:
        return level(u, 1) - 2 * level(u, 0) + previous(u) - DT**2 * space.rate(velocity_of(u), now)

    return space.stage(space.at_level(1, names), residual)


def _write(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    return DifferenceEquations(space.equation.fields, (_stage(space, lambda u: level(u, -1)),), depth=2)


def write_first_step(space: Space) -> DifferenceEquations:
    """The same formula, with the level before the first eliminated through the centred initial velocity."""
    stage = _stage(space, lambda u: level(u, 1) - 2 * DT * level(velocity_of(u), 0))
    return DifferenceEquations(space.equation.fields, (stage,))


CTCS = Scheme(
    "ctcs",
    "Explicit and free of damping, for equations in u_tt. A term in u_t is centred.",
    "(U+ - 2 U + U-)/dt^2 = F(U)",
    "Schmuck (2015)",
    _write,
    time_order=2,
    misfit=_misfit,
)
