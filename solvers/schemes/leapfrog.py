"""Leapfrog, and Gottlieb and Gustafsson (1975), Generalized Du Fort-Frankel methods for parabolic problems."""

from dataclasses import replace

from solvers.algebra.calculus import differentiate, expand_fluxes, leaves_of, substitute
from solvers.algebra.fluxes import WhereItFits
from solvers.algebra.functions import call, magnitude, maximum
from solvers.algebra.nodes import ZERO, Expr, add
from solvers.algebra.symbols import DT, Field, GridFunction, Symbol, along
from solvers.discrete.closure import in_state
from solvers.discrete.convection import Matrix, coupled_groups, eigenvalue_spread
from solvers.discrete.equations import Definition, DifferenceEquations, Kind, Row, Stage, gradient
from solvers.discrete.space import Space, level
from solvers.problem.model import SchemeChoice
from solvers.schemes.scheme import SPACE_OPTIONS, Scheme

GAMMA = Symbol("gamma")
"""Stands for gamma0 where the request gives no gamma. Its value comes from the operator on the grid."""
_SIXTH_DIFFERENCE = (1, -6, 15, -20, 15, -6, 1)


def _spectral_radius(matrix: Matrix) -> Expr:
    """Exact for triangular blocks and for two real eigenvalues; otherwise a close bound."""
    radii = []
    for group in coupled_groups(matrix):
        block = [[matrix[i][j] for j in group] for i in group]
        pairs = [(i, j) for i in range(len(group)) for j in range(i)]
        if all(block[i][j] is ZERO for i, j in pairs) or all(block[j][i] is ZERO for i, j in pairs):
            radii += [magnitude(block[i][i]) for i in range(len(group))]
        else:
            mean, variance = eigenvalue_spread(block)
            radii.append(magnitude(mean) + call("sqrt", magnitude(variance)))
    return maximum(*dict.fromkeys(radii))


def stabiliser_scale(space: Space) -> Expr:
    """s: over the axes, the sum of rho(A)/h^2m, where A multiplies the highest pure even derivative."""
    rates = [expand_fluxes(add(terms)) for terms in space.terms.values()]
    scale = ZERO
    for axis in range(space.dimensions):
        pure = [[u.orders[axis] for u in leaves_of(Field, rate) if sum(u.orders) == u.orders[axis]] for rate in rates]
        for order in sorted({max((order for order in own if order % 2 == 0), default=0) for own in pure} - {0}):
            matrix = [[differentiate(rate, Field(u, along(axis, order))) for u in space.fields] for rate in rates]
            scale += _spectral_radius(matrix) / space.spacing(axis) ** order
    return in_state(scale, space.at_level(0))


def _previous(space: Space, name: str, dissipation: Expr | None) -> Expr:
    """U-, filtered as Kreiss and Oliger do wherever seven nodes fit."""
    old = GridFunction(name, -1)
    sixth = (
        WhereItFits(add(weight * old(along(axis, k - 3)) for k, weight in enumerate(_SIXTH_DIFFERENCE)))
        for axis in range(space.dimensions)
    )
    return old() + (dissipation or ZERO) / 64 * add(sixth)


def _write(space: Space, choice: SchemeChoice, stabiliser: Expr = ZERO) -> DifferenceEquations:
    def residual(u: str) -> Expr:
        bend = level(u, 1) - 2 * level(u, 0) + level(u, -1)
        rate = space.rate(u, space.at_level(0)) - stabiliser * bend
        return level(u, 1) - _previous(space, u, choice.dissipation) - 2 * DT * rate

    return DifferenceEquations(space.fields, (space.stage(space.at_level(1), residual),), depth=2)


def _write_du_fort_frankel(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    equations = _write(space, choice, (choice.gamma or GAMMA) * stabiliser_scale(space))
    if choice.gamma:
        return equations
    definitions = (_stiffened_at_walls(space, own) for own in equations.definitions)
    return replace(equations, stages=(Stage(tuple(definitions)),))


def _stiffened_at_walls(space: Space, definition: Definition) -> Definition:
    """A wall that loses heat, or a radial axis, is stiffer than the symbol that gamma0 comes from.

    There `4 gamma s` is raised to Gershgorin's bound for the row. At an insulated wall it is that already.
    """
    name, rows = definition.function.name, dict(definition.rows)
    new, now, old = (level(name, number) for number in (1, 0, -1))
    for region, row in definition.rows.items():
        walls = [ends[index] for index, ends in zip(region, space.walls, strict=True) if ends and index in (0, -1)]
        conditions = [residual for wall in walls for residual in wall.ghosts.get(name, ())]
        if row.kind is not Kind.EQUATION or not conditions:
            continue
        coupled = {GridFunction(u.name, 0) for u in leaves_of(Field, *conditions)}
        slopes = {u: substitute(slope, {new: now, old: now}) for u, slope in gradient(row.residual).items()}
        neighbours = add(magnitude(slope) for u, slope in slopes.items() if u.function in coupled and u is not now)
        shortfall = (slopes.get(now, ZERO) + neighbours - 2 * (slopes[new] - 1)) / 4
        rows[region] = Row(row.residual + maximum(shortfall, 0) * (new - 2 * now + old))
    return replace(definition, rows=rows)


SCHEMES = (
    Scheme(
        "leapfrog",
        "Explicit and free of damping, for waves. No step is stable for diffusion.",
        "(U+ - U-)/(2 dt) = F(U)",
        "Schmuck (2015); Morton and Mayers (2005), section 2.12",
        _write,
        time_order=2,
        aliases=("richardson",),
        options=("dissipation", *SPACE_OPTIONS),
    ),
    Scheme(
        "du-fort-frankel",
        "Explicit, yet stable for diffusion at any step. Accurate only while dt is much smaller than dx.",
        "(U+ - U-)/(2 dt) = F(U) - gamma s (U+ - 2 U + U-)",
        "Gottlieb and Gustafsson (1975)",
        _write_du_fort_frankel,
        time_order=2,
        options=("gamma", "dissipation", *SPACE_OPTIONS),
    ),
)
