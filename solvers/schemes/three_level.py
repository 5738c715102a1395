"""Varah's three-level schemes.

Varah (1978), Stability restrictions on second order, three level finite difference schemes for parabolic equations.
"""

from collections.abc import Callable

from solvers.algebra.calculus import derivation, leaves_of
from solvers.algebra.fluxes import Biased, Flux
from solvers.algebra.nodes import HALF, ONE, Expr, Trait, add
from solvers.algebra.symbols import DT, Field, State, T
from solvers.discrete.closure import in_state
from solvers.discrete.equations import DifferenceEquations
from solvers.discrete.space import Space, level
from solvers.discrete.terms import derivative_order, split_diffusion
from solvers.problem.model import SchemeChoice
from solvers.schemes.scheme import SPACE_OPTIONS, Scheme
from solvers.schemes.theta import between_levels

_LEFT = "((theta + 1/2) U+ - 2 theta U + (theta - 1/2) U-)/dt"
_OPTIONS = ("theta", *SPACE_OPTIONS)


def _semi_implicit(node: Expr, order: int, implicit: State, known: State) -> Expr:
    """Derivatives of at least `order`, brackets counted, from the implicit state; all else from the known one."""
    if not node.depends_on(Trait.SOLUTION) or derivative_order(node) < order:
        return in_state(node, known)
    if isinstance(node, Field | Biased):
        return in_state(node, implicit)
    if isinstance(node, Flux) and not derivative_order(node.operand):
        return node.rebuild((_tangent(node.operand, implicit, known),))
    inner = max(1, order - isinstance(node, Flux))
    return node.rebuild(tuple(_semi_implicit(arg, inner, implicit, known) for arg in node.args))


def _tangent(flux: Expr, implicit: State, known: State) -> Expr:
    """g(W) + g'(W)(V - W)."""
    at_known = in_state(flux, known)
    changes: dict[Expr, Expr] = {u: Field(u.name, state=implicit) - u for u in leaves_of(Field, at_known)}
    return at_known + derivation(changes.__getitem__, lambda node: not node.depends_on(Trait.SOLUTION))(at_known)


def _split_rate(space: Space, name: str, implicit: State, known: State, linearize_rest: bool) -> Expr:
    diffusion, rest = split_diffusion(space.terms[name])
    terms = [_semi_implicit(term, derivative_order(term), implicit, known) for term in diffusion]
    terms += [_semi_implicit(term, 1, implicit, known) if linearize_rest else in_state(term, known) for term in rest]
    return add(terms)


def _writer(rate: Callable[[Space, str, State, State], Expr]) -> Callable[[Space, SchemeChoice], DifferenceEquations]:
    def write(space: Space, choice: SchemeChoice) -> DifferenceEquations:
        theta = choice.theta or HALF
        between = between_levels(space, theta)
        ahead = space.state(lambda u: level(u, 0) + theta * (level(u, 0) - level(u, -1)), between.time)

        def residual(u: str) -> Expr:
            change = (theta + HALF) * (level(u, 1) - level(u, 0)) - (theta - HALF) * (level(u, 0) - level(u, -1))
            return change - DT * rate(space, u, between, ahead)

        return DifferenceEquations(space.fields, (space.stage(space.at_level(1), residual),), depth=2)

    return write


def _write_averaged(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    mean = space.state(lambda u: (level(u, 1) + level(u, 0) + level(u, -1)) / 3, T)

    def residual(u: str) -> Expr:
        return level(u, 1) - level(u, -1) - 2 * DT * _split_rate(space, u, mean, space.at_level(0), False)

    return DifferenceEquations(space.fields, (space.stage(space.at_level(1), residual),), depth=2)


_write_implicit = _writer(lambda space, u, between, _: space.rate(u, between))

SCHEMES = (
    Scheme(
        "three-level",
        "Fully implicit and of second order for every theta; takes any step for theta from 1/2 to 1.",
        f"{_LEFT} = F(V)",
        "Varah (1978), (2.1)",
        _write_implicit,
        time_order=2,
        options=_OPTIONS,
    ),
    Scheme(
        "gear",
        "The second-order backward formula. Takes any step, and does not ring.",
        "(3/2 U+ - 2 U + 1/2 U-)/dt = F(U+)",
        "Varah (1978), (2.3)",
        _write_implicit,
        time_order=2,
        aliases=("bdf2",),
        fixed={"theta": ONE},
    ),
    Scheme(
        "extrapolated",
        "Implicit diffusion, with all else extrapolated from the last two levels. Convection limits the step.",
        f"{_LEFT} = diffusion(V) + f(W), W = U + theta (U - U-)",
        "Varah (1978), (3.1)",
        _writer(lambda space, u, between, ahead: _split_rate(space, u, between, ahead, False)),
        time_order=2,
        options=_OPTIONS,
    ),
    Scheme(
        "linearized",
        "Implicit in every derivative, with extrapolated coefficients: one linear solve a step.",
        f"{_LEFT} = diffusion(V) + f(W, V_x)",
        "Varah (1978), (4.1)",
        _writer(lambda space, u, between, ahead: _split_rate(space, u, between, ahead, True)),
        time_order=2,
        options=_OPTIONS,
    ),
    Scheme(
        "averaged",
        "Leapfrog with diffusion averaged over three levels. Its spurious root decays slowly.",
        "(U+ - U-)/(2 dt) = diffusion((U+ + U + U-)/3) + f(U)",
        "Varah (1978), (4.4)",
        _write_averaged,
        time_order=2,
        aliases=("lees",),
    ),
)
