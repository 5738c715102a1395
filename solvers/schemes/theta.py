"""The theta family. Morton and Mayers (2005), Numerical Solution of Partial Differential Equations, section 2.10."""

from solvers.algebra.nodes import HALF, ONE, ZERO, Expr
from solvers.algebra.symbols import DT, State, T
from solvers.discrete.equations import DifferenceEquations
from solvers.discrete.space import Space, level
from solvers.problem.model import SchemeChoice
from solvers.schemes.scheme import SPACE_OPTIONS, Scheme

_SOURCE = "Morton and Mayers (2005), chapter 2"
_UPWIND_SOURCE = "Schmuck (2015); Lin, Ji and Wang (2002)"


def between_levels(space: Space, theta: Expr) -> State:
    """V = theta U+ + (1 - theta) U."""
    return space.state(lambda u: theta * level(u, 1) + (1 - theta) * level(u, 0), T + theta * DT)


def write_theta(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    between = between_levels(space, choice.theta or HALF)
    stage = space.stage(space.at_level(1), lambda u: level(u, 1) - level(u, 0) - DT * space.rate(u, between))
    return DifferenceEquations(space.fields, (stage,))


def _one_sided(name: str, convection: str, side: str) -> Scheme:
    summary = f"Forward Euler, with first derivatives taken from {side}."
    fixed = {"theta": ZERO, "convection": convection}
    return Scheme(name, summary, "(U+ - U)/dt = F(U)", _UPWIND_SOURCE, write_theta, 1, fixed=fixed)


SCHEMES = (
    Scheme(
        "explicit",
        "Forward Euler. Cheap steps, which must be small.",
        "(U+ - U)/dt = F(U)",
        _SOURCE,
        write_theta,
        time_order=1,
        aliases=("ftcs", "forward-euler"),
        fixed={"theta": ZERO},
    ),
    Scheme(
        "implicit",
        "Backward Euler. Takes any step, and damps strongly.",
        "(U+ - U)/dt = F(U+)",
        _SOURCE,
        write_theta,
        time_order=1,
        aliases=("btcs", "backward-euler"),
        fixed={"theta": ONE},
    ),
    Scheme(
        "crank-nicolson",
        "Second order at any step. Rings on rough data when the step is large.",
        "(U+ - U)/dt = F((U+ + U)/2)",
        _SOURCE,
        write_theta,
        time_order=2,
        fixed={"theta": HALF},
    ),
    Scheme(
        "theta",
        "Any blend of the current and the new level.",
        "(U+ - U)/dt = F(V), V = theta U+ + (1 - theta) U",
        _SOURCE,
        write_theta,
        time_order=2,
        options=("theta", *SPACE_OPTIONS),
    ),
    _one_sided("upwind", "upwind", "the side that the flow comes from"),
    _one_sided("ftbs", "backward", "the node before"),
    _one_sided("ftfs", "forward", "the node after"),
)
