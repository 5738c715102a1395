"""Growth that belongs to the problem and not to the scheme, where the frozen equation does not show it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from solvers.algebra.calculus import expand_fluxes, leaves_of, space_derivative
from solvers.algebra.evaluation import Numeric
from solvers.algebra.nodes import ZERO, Expr, Trait
from solvers.algebra.symbols import SPACINGS, Field, GridFunction
from solvers.analysis.coefficients import LinearisedEquation, Term
from solvers.analysis.fourier.dispersion import Dispersion
from solvers.analysis.fourier.eigenvalues import Complex
from solvers.analysis.freezing import FrozenMethod
from solvers.analysis.matrix.jacobian import Background, Jacobian, Matrices
from solvers.analysis.matrix.patches import Patch, Stretch, line, whole
from solvers.analysis.samples import Nodes, Sampler
from solvers.discrete.grid import Grid
from solvers.discrete.space import scratch
from solvers.problem.model import Equation, Extent
from solvers.schemes.discretisation import Discretisation

_RESOLVED = 0.5
"""A mode that changes by less than this share from node to node is one that refinement would keep."""
_NODES = 24
_ZOOM = 6


def linearised_growth(d: Discretisation, frozen: FrozenMethod) -> float:
    """Sigma with the terms that freezing leaves out, such as `-u_x` from `-u*u_x`."""
    equation = frozen.equation
    if equation.full == equation.frozen:
        return 0.0
    quantities = tuple(dict.fromkeys(equation.full.values()))
    samples = Sampler(d, quantities).collect(32 if len(equation.fields) > 2 else 128)
    if not len(samples):
        return 0.0
    return Dispersion(equation.full, len(equation.fields), samples, d.grid).own_growth().rate


@lru_cache(maxsize=256)
def _speed_slopes(equation: LinearisedEquation) -> dict[Term, Expr]:
    found = {
        term: space_derivative(expand_fluxes(speed), term.orders.index(1))
        for term, speed in equation.frozen.items()
        if sum(term.orders) == 1
    }
    return {term: slope for term, slope in found.items() if slope is not ZERO}


def stretching_rate(d: Discretisation, frozen: FrozenMethod) -> float:
    """How fast a speed that varies in space can raise a disturbance's energy, by spreading or squeezing it."""
    slopes, size = _speed_slopes(frozen.equation), len(frozen.equation.fields)
    samples = Sampler(d, tuple(dict.fromkeys(slopes.values()))).collect(64) if slopes else None
    if not samples:
        return 0.0
    matrices = np.zeros((len(samples), size, size))
    for term, slope in slopes.items():
        matrices[:, term.row, term.column] += np.abs(samples[slope])
    return float(np.abs(np.linalg.eigvals(matrices)).max())


def walls_can_feed(equation: Equation) -> bool:
    """Whether some condition ties two things together, as a Robin condition or a reflection does."""
    conditions = (condition for ends in equation.walls for wall in ends or () for condition in wall.conditions)
    return any(len(leaves_of(Field, condition.residual)) > 1 or condition.order > 1 for condition in conditions)


def robin_axes(equation: Equation) -> list[int]:
    """Those with a condition that ties a field's value to a derivative of it."""
    return [
        axis
        for axis, ends in enumerate(equation.walls)
        if any(own.order and Field(own.field) in own.residual.leaves for end in ends or () for own in end.conditions)
    ]


def has_no_modes_of_its_own(equation: Equation, frozen: FrozenMethod) -> bool:
    """Whether the maximum principle holds the problem's growth to that of its undifferentiated term."""
    terms = frozen.equation.full
    return (
        frozen.is_linear
        and len(frozen.equation.fields) == 1
        and all(sum(term.orders) <= 2 for term in terms)
        and not any(own.depends_on(Trait.SPACE) for term, own in terms.items() if not any(term.orders))
        and not walls_can_feed(equation)
    )


def spatial_operator(d: Discretisation, background: Background, patch: Patch, time: float) -> Matrices:
    """The Jacobian of the discrete right side."""
    method = d.method.analysed
    fields = method.space.fields
    inputs, outputs = [GridFunction(name, 0) for name in fields], [scratch(name, "rate").function for name in fields]
    return Jacobian((method.rate_stage,), background, patch, time).apply(inputs, outputs, d.step)


@dataclass(frozen=True)
class GrowingModes:
    """The eigenvalues of a spatial operator that have a positive real part, and the kind of each one's mode."""

    values: Complex
    resolved: np.ndarray
    at_cut: np.ndarray
    """Whether it reaches an end at which the patch was cut out of the grid."""

    def fastest(self, among: np.ndarray | slice = slice(None)) -> float:
        return float(self.values.real[among].max(initial=0.0))


def growing_modes(operator: Matrices, patch: Patch, grid: Grid) -> GrowingModes:
    values, vectors = np.linalg.eig(operator)
    wave, number = np.nonzero(values.real > 1e-9 * np.abs(values).max())
    modes = vectors[wave, :, number].reshape(len(wave), operator.shape[-1] // math.prod(patch.shape), *patch.shape)
    axes = tuple(range(1, len(patch.shape) + 1))
    energies = (np.abs(modes) ** 2).sum(axis=tuple(axis + 1 for axis in axes))
    modes, energy = modes[np.arange(len(wave)), energies.argmax(axis=1)], energies.max(axis=1, initial=0)
    change = sum((np.abs(np.diff(modes, axis=axis)) ** 2).sum(axis=axes) for axis in axes)
    resolved = change / energy + (patch.waves[wave] ** 2).sum(axis=1) < _RESOLVED**2
    outer = np.zeros(patch.shape, bool)
    for axis, (stretch, own) in enumerate(zip(patch.stretches, grid.axes, strict=True)):
        depth, along = max(1, len(stretch.indices) // 5), np.moveaxis(outer, axis, 0)
        if stretch.kind == "cut":
            along[:depth] |= bool(own.periodic or stretch.indices[0] > 0)
            along[-depth:] |= bool(own.periodic or stretch.indices[-1] < own.count - 1)
    at_cut = (np.abs(modes) ** 2 * outer).sum(axis=axes) > 1e-3 * energy
    return GrowingModes(values[wave, number].astype(complex), resolved, at_cut)


def wall_growth(d: Discretisation, spot: tuple[int, ...], time: float, base: float, finest: float) -> float:
    """The fastest mode of the spatial operator that converges under refinement.

    It is sought on the whole of each axis with walls, and then in ever thinner layers at each wall, down to cells of
    `finest` times the grid's, if a wall can feed one. What the axes give beyond `base`, the growth without walls,
    adds up. It is infinite if the modes only get faster as the layers get thinner: the conditions are ill-posed.
    """
    total, finest = base, finest if walls_can_feed(d.model.equation) else math.inf
    for number, axis in enumerate(d.grid.axes):
        rates = [base]
        for extent, kept in () if axis.periodic else _layers(axis.extent, finest * axis.spacing):
            coarse = _modes_in(d, number, extent, kept, spot, time, 1)
            if coarse.fastest() > max(rates):
                rates.append(_converged(coarse, _modes_in(d, number, extent, kept, spot, time, 2)))
        total += math.inf if _have_no_bound(rates[1:]) else max(rates) - base
    return total


def _have_no_bound(rates: list[float]) -> bool:
    """Whether they rise with each of three zooms. A true mode keeps its rate once a layer resolves it."""
    rises = [later / earlier for earlier, later in pairwise(rate for rate in rates if rate > 0)]
    return sum(rise > _ZOOM / 2 for rise in rises) >= 3


def _layers(extent: Extent, finest: float) -> Iterator[tuple[Extent, int | None]]:
    """Parts of an axis, and which end of each is a real wall; None for both."""
    yield extent, None
    length = extent.end - extent.start
    while length / _NODES > finest and length > 1e-9 * max(abs(extent.start), abs(extent.end)):
        length /= _ZOOM
        yield replace(extent, end=extent.start + length), 0
        yield replace(extent, start=extent.end - length), -1


def _modes_in(
    d: Discretisation, number: int, extent: Extent, wall: int | None, spot: Sequence[int], time: float, refinement: int
) -> GrowingModes:
    real, margins = d.grid.axes[number], [own.margins[number] for own in d.method.analysed.rate_stage.definitions]
    margin = max(map(max, margins))
    cells = refinement * max(_NODES, 6 * margin)
    points = np.linspace(extent.start, extent.end, cells + 1) if real.uneven else None
    axis = replace(real, extent=replace(extent, cells=cells, points=points))
    grid = Grid((*d.grid.axes[:number], axis, *d.grid.axes[number + 1 :]))
    kept = np.arange(axis.count - refinement * (margin + 1)) + (refinement * (margin + 1) if wall else 0)

    def data(name: str, nodes: Nodes) -> Numeric:
        values = np.moveaxis(d.initial[name], number, -1)[(*spot[:number], *spot[number + 1 :])]
        return np.interp(axis.nodes[nodes[number]], real.nodes, values)

    stretch = whole(axis.count) if wall is None else Stretch(kept, "cut")
    patch = line(number, stretch, spot, np.zeros((1, len(spot))))
    background = Background(grid, {**d.constants, SPACINGS[number]: axis.spacing}, data)
    return growing_modes(spatial_operator(d, background, patch, time), patch, grid)


def _converged(coarse: GrowingModes, fine: GrowingModes) -> float:
    values = fine.values[fine.resolved & ~fine.at_cut, None]
    close = (np.abs(values - coarse.values) < 0.3 * np.abs(values)) & (
        np.abs(values.real - coarse.values.real) < 0.3 * values.real
    )
    rate = float(values.real[close.any(axis=1)].max(initial=0.0))
    # Among many modes that all speed up with refinement, as a downwind difference has, some match by chance.
    return rate if rate > 0.7 * fine.fastest(~fine.at_cut) else 0.0
