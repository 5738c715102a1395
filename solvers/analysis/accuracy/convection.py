"""Warnings on convection: too much of it for central differences, and shocks that will move at the wrong speed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.algebra.calculus import differentiate, expand_fluxes, leaves_of, rewriter
from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.fluxes import Flux
from solvers.algebra.functions import call, magnitude
from solvers.algebra.nodes import ZERO, Expr, Trait, add
from solvers.algebra.symbols import AXES, CENTRE, Coordinate, Field, Spectral, T, Value, Weight, along
from solvers.analysis.accuracy.maximum_principle import is_monotone_inside
from solvers.analysis.accuracy.outcome import warning
from solvers.analysis.accuracy.probes import lattice
from solvers.analysis.freezing import LOCAL_SPACINGS
from solvers.analysis.samples import Sampler, cells_beside
from solvers.discrete.convection import as_flux
from solvers.discrete.terms import derivative_order, split_terms
from solvers.problem.model import Equation
from solvers.schemes.discretisation import Discretisation

_LARGEST_PECLET = 2 * (1 + 1e-9)
_SHOCK_PECLET = 10
"""Beyond this, diffusion spreads a shock over less than a cell, and the scheme alone sets its speed."""


@dataclass(frozen=True)
class _Transport:
    """An equation as `u_t + A u_x = b u_xx + r u + ...` along one axis, with b and r for each field."""

    axis: int
    speeds: list[list[Expr]]
    diffusivities: list[Expr]
    reactions: list[Expr]
    advective: list[str]
    """The fields that multiply their own derivative outside a bracket."""
    disperses: bool


@lru_cache(maxsize=256)
def _transport(equation: Equation) -> list[_Transport]:
    if equation.second_order:
        return []
    names, terms = equation.fields, [split_terms(rate) for rate in equation.rates]
    cartesian = rewriter(lambda node: Flux(cartesian(node.operand), node.axis) if isinstance(node, Flux) else None)

    def part(own: list[Expr], order: int) -> Expr:
        return expand_fluxes(cartesian(add(term for term in own if derivative_order(term) == order)))

    found = []
    for axis in range(equation.dimensions):
        slopes = [Field(name).derivative(axis) for name in names]
        loose = [part([term for term in own if not _is_conserved(term, axis)], 1) for own in terms]
        found.append(
            _Transport(
                axis,
                [[-differentiate(part(own, 1), slope) for slope in slopes] for own in terms],
                [differentiate(part(own, 2), slope.derivative(axis)) for own, slope in zip(terms, slopes, strict=True)],
                [differentiate(part(own, 0), Field(name)) for own, name in zip(terms, names, strict=True)],
                [u.name for u in slopes if any(Field(u.name) in differentiate(own, u).leaves for own in loose)],
                any(derivative_order(term, (axis,)) > 2 for own in terms for term in own),
            )
        )
    return found


def _is_conserved(term: Expr, axis: int) -> bool:
    found = as_flux(term, axis)
    return found is not None and not found[0].depends_on(Trait.SOLUTION)


@lru_cache(maxsize=256)
def _peclet_parts(equation: Equation) -> list[tuple[int, Expr, Expr]]:
    """An axis, a speed and a diffusivity for each field that has both."""
    parts = []
    for own in _transport(equation):
        for row, (speeds, diffusivity) in enumerate(zip(own.speeds, own.diffusivities, strict=True)):
            exchange = add(speed * own.speeds[k][row] for k, speed in enumerate(speeds) if k != row)
            speed = magnitude(speeds[row]) + call("sqrt", magnitude(exchange))
            if speed is not ZERO and diffusivity is not ZERO:
                parts.append((own.axis, speed, diffusivity))
    return parts


def mesh_peclet(d: Discretisation, is_central: Callable[[], bool]) -> dict[str, str] | None:
    worst, where = _LARGEST_PECLET, None
    for axis, speed, diffusivity in _peclet_parts(d.model.equation):
        spacing = LOCAL_SPACINGS[axis]
        ratio = call("where", call("less", 0, diffusivity), speed * spacing / diffusivity, 0)
        samples = Sampler(d, (ratio,)).collect(8)
        if len(samples) and samples[ratio].max() > worst:
            worst, where = float(samples[ratio].max()), axis
    if where is None or not is_central() or is_monotone_inside(d):
        return None
    line = d.grid.axes[where]
    cells = math.ceil(min(line.cells * worst / 2 * (1 - 1e-9), 1e18))
    finer = "more points where the flow is fast" if line.uneven else f"at least {cells} cells along {AXES[where]}"
    return warning(
        "mesh_peclet",
        f"The mesh Peclet number along {AXES[where]} is {worst:.3g}. Above 2, central differences make wiggles "
        f'wherever the solution is steep. Use {finer}, or "convection": "upwind" or a limiter.',
    )


def nonconservative_shock(d: Discretisation, is_central: Callable[[], bool]) -> dict[str, str] | None:
    span, equation = d.model.span, d.model.equation
    for own in _transport(equation):
        entries = [speed for row in own.speeds for speed in row]
        fields = leaves_of(Field, *entries)
        if own.disperses or not fields or any(u.orders != CENTRE for u in fields):
            continue
        is_flux = not own.advective
        if is_flux and d.method.choice.stencil is None:
            continue
        delay = _breaking_delay(d, own, is_central)
        if delay > (math.inf if span.end is None else span.end - span.start) or math.isinf(delay):
            continue
        conserves = _conserves(d)
        if conserves is not False if is_flux else conserves and not is_central():
            continue
        cause = "the stencil is not a difference of fluxes" if is_flux else "the equation is not written as a flux"
        u, x = (own.advective or equation.fields)[0], AXES[own.axis]
        remedy = f"Write {u}*{u}_{x}, say, as ({u}^2/2)_{x}" if not is_flux else "Difference the flux itself"
        return warning(
            "nonconservative_shock",
            f"A shock forms at about t = {span.start + delay:.3g}, and {cause}, so the shock will not move at its true "
            f"speed. {remedy}.",
        )
    return None


def _breaking_delay(d: Discretisation, own: _Transport, is_central: Callable[[], bool]) -> float:
    """How soon the characteristics from two neighbouring nodes meet, unless diffusion or damping keeps them apart."""
    grid, line, here = d.grid, d.grid.axes[own.axis], lattice(d.grid.shape, 16_384)
    if not line.periodic:
        here = (*here[: own.axis], np.minimum(here[own.axis], line.count - 2), *here[own.axis + 1 :])
    shape = np.broadcast_shapes(*[index.shape for index in here])
    on_grid = grid.evaluator({**d.scalars, T: d.model.span.start}, here)

    def state_at(nodes: tuple[Numeric, ...]) -> Evaluator:
        def of_leaf(leaf: Expr) -> Numeric:
            if isinstance(leaf, Field):
                return d.initial[leaf.name][nodes] * (leaf.orders == CENTRE)
            return on_grid(leaf)

        return Evaluator(of_leaf)

    def speeds(evaluate: Evaluator) -> Numeric:
        matrix = np.array([[np.broadcast_to(evaluate(speed), shape) for speed in row] for row in own.speeds])
        if len(matrix) == 1:
            return matrix[0]
        matrices = np.nan_to_num(np.moveaxis(matrix, (0, 1), (-2, -1)), posinf=0, neginf=0)
        return np.moveaxis(np.sort(np.linalg.eigvals(matrices).real), -1, 0)

    state = state_at(here)
    behind, ahead = speeds(state), speeds(state_at(grid.neighbours(here, along(own.axis, 1))))
    cell = cells_beside(grid, own.axis, here[own.axis])[1]
    swing = max(np.ptp(family) for family in np.concatenate([behind, ahead], axis=1))
    diffusivity = min(np.max(state(b)) for b in own.diffusivities)
    # With diffusion and central differences the fault is the mesh Peclet number, which has its own warning.
    if swing * np.max(cell) <= _SHOCK_PECLET * diffusivity or diffusivity > 0 and is_central():
        return math.inf
    squeeze = np.where(behind - ahead > 1e-12 * np.abs(behind), (behind - ahead) / cell, np.nan)
    growth = state(own.reactions[0]) if len(own.reactions) == 1 else 0.0
    # Along a characteristic the squeeze m obeys m' = m^2 + growth m.
    delays = np.where(growth == 0, 1 / squeeze, np.log1p(growth / squeeze) / growth)
    return float(np.fmin.reduce(delays, axis=None, initial=math.inf))


def _conserves(d: Discretisation) -> bool | None:
    """Whether a row's sum around a ring is the same for any order of the data. None where that would show nothing."""
    definitions, equation = d.equations.definitions, d.model.equation
    rows = [own.interior for own in definitions]
    if len(d.equations.stages) > 1 or len(rows) > len(equation.fields) or leaves_of(Coordinate | Weight, *rows):  # type: ignore[arg-type]
        return None
    if any(derivative_order(term) == 0 for rate in equation.rates for term in split_terms(rate)):
        return None
    random, nodes, scalars = np.random.default_rng(0), lattice(d.grid.shape), {**d.scalars, T: d.model.span.start}
    data = {}
    for name in equation.fields:
        seen = d.initial[name][nodes]
        data[name] = random.uniform(seen.min(), seen.max(), 24)
    orders = np.array([np.arange(24), random.permutation(24)])

    def of_leaf(leaf: Expr) -> Numeric:
        if isinstance(leaf, Value | Spectral):
            x, y, z = leaf.data[1]
            return np.roll(data[leaf.function.name][orders], -(x + 3 * y + 7 * z), axis=1)
        return scalars[leaf]

    residuals = list(map(Evaluator(of_leaf), rows))
    return all(abs(own[0].sum() - own[1].sum()) <= 1e-6 * np.abs(own).sum() for own in residuals)
