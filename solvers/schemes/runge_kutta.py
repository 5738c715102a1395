"""Explicit Runge-Kutta methods, written so that each stage is a state of the solution and meets the boundary."""

from fractions import Fraction

from solvers.algebra.nodes import HALF, ONE, Expr
from solvers.algebra.symbols import DT, State, T
from solvers.discrete.equations import DifferenceEquations
from solvers.discrete.space import Space, scratch
from solvers.problem.model import SchemeChoice
from solvers.schemes.scheme import Scheme


def _intermediate(space: Space, label: str, share: Expr) -> State:
    return space.state(lambda u: scratch(u, label), T + share * DT)


def _write_ssp_rk3(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    now, new = space.at_level(0), space.at_level(1)
    first, second = _intermediate(space, "first", ONE), _intermediate(space, "second", HALF)
    stages = (
        space.stage(first, lambda u: first[u] - now[u] - DT * space.rate(u, now)),
        space.stage(second, lambda u: second[u] - (3 * now[u] + first[u] + DT * space.rate(u, first)) / 4),
        space.stage(new, lambda u: new[u] - now[u] / 3 - Fraction(2, 3) * (second[u] + DT * space.rate(u, second))),
    )
    return DifferenceEquations(space.fields, stages)


def write_rk4(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    now, new = space.at_level(0), space.at_level(1)
    first, second = _intermediate(space, "first", HALF), _intermediate(space, "second", HALF)
    third = _intermediate(space, "third", ONE)

    def last(u: str) -> Expr:
        return new[u] - (first[u] + 2 * second[u] + third[u] - now[u]) / 3 - DT / 6 * space.rate(u, third)

    stages = (
        space.stage(first, lambda u: first[u] - now[u] - DT / 2 * space.rate(u, now)),
        space.stage(second, lambda u: second[u] - now[u] - DT / 2 * space.rate(u, first)),
        space.stage(third, lambda u: third[u] - now[u] - DT * space.rate(u, second)),
        space.stage(new, last),
    )
    return DifferenceEquations(space.fields, stages)


SCHEMES = (
    Scheme(
        "ssp-rk3",
        "Three explicit stages that keep every bound that forward Euler keeps. With a limiter, the one for shocks.",
        "Y = U + dt F(U); Z = (3 U + Y + dt F(Y))/4; U+ = (U + 2 Z + 2 dt F(Z))/3",
        "Shu and Osher (1988)",
        _write_ssp_rk3,
        time_order=3,
    ),
    Scheme(
        "rk4",
        "The classical four explicit stages. Very little damping, for smooth waves.",
        "U+ = U + dt (K1 + 2 K2 + 2 K3 + K4)/6",
        "Kutta (1901)",
        write_rk4,
        time_order=4,
    ),
)
