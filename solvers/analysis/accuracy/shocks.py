"""The warning that a shock will move at the wrong speed, because the differences do not conserve."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from solvers.algebra.calculus import leaves_of
from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import AXES, CENTRE, Coordinate, Field, Spectral, T, Value, Weight, along
from solvers.analysis.accuracy.outcome import warning
from solvers.analysis.accuracy.probes import Probes, lattice
from solvers.analysis.accuracy.transport import Transport, transport
from solvers.analysis.samples import Nodes, cells_beside
from solvers.discrete.terms import derivative_order, split_terms
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_SHOCK_PECLET = 10
"""Beyond this, diffusion spreads a shock over less than a cell, and the scheme alone sets its speed."""
_FRONT = 0.2
"""The share of the range of speeds that a formed shock loses across one cell."""
_FRONT_CELLS = 8
"""A smooth wave loses about 3 over the number of cells, which on a coarse grid is as much."""
_NODES = 16_384


def nonconservative_shock(d: Discretisation, is_central: Callable[[], bool]) -> dict[str, str] | None:
    """From the initial data, whose characteristics may meet within the run."""
    span = d.model.span
    for own in _steepening(d):
        delay = _Characteristics(d, own, d.initial, span.start).breaking_delay(is_central)
        breaks = math.isfinite(delay) and (span.end is None or delay <= span.end - span.start)
        if breaks and (found := _misplaced(d, own, is_central, f"forms at about t = {span.start + delay:.3g}")):
            return found
    return None


def formed_shock(
    d: Discretisation, fields: Mapping[str, Array], is_central: Callable[[], bool]
) -> dict[str, str] | None:
    """From the end of a run, for a shock that a source or the boundary data made."""
    span = d.model.span
    for own in _steepening(d):
        if _Characteristics(d, own, fields, span.start if span.end is None else span.end).has_front(is_central):
            return _misplaced(d, own, is_central, "has formed")
    return None


def _steepening(d: Discretisation) -> Iterator[Transport]:
    """The axes along which the speeds depend on the fields, and nothing is known to make the differences conserve."""
    for own in transport(d.model.equation):
        fields = leaves_of(Field, *[speed for row in own.speeds for speed in row])
        steepens = fields and not own.disperses and all(u.orders == CENTRE for u in fields)
        if steepens and (own.advective or d.method.choice.stencil is not None):
            yield own


def _misplaced(d: Discretisation, own: Transport, is_central: Callable[[], bool], when: str) -> dict[str, str] | None:
    if own.advective:
        # A stencil may difference the flux although the equation does not show it. Central ones only seem to.
        if _conserves(d) and not is_central():
            return None
        u, x = own.advective[0], AXES[own.axis]
        cause, remedy = "the equation is not written as a flux", f"Write {u}*{u}_{x}, say, as ({u}^2/2)_{x}"
    elif _conserves(d) is False:
        cause, remedy = "the stencil is not a difference of fluxes", "Difference the flux itself"
    else:
        return None
    message = f"A shock {when}, and {cause}, so the shock will not move at its true speed. {remedy}."
    return warning("nonconservative_shock", message)


class _Characteristics:
    """Their speeds at pairs of neighbouring nodes."""

    def __init__(self, d: Discretisation, own: Transport, fields: Mapping[str, Array], time: float) -> None:
        grid, line = d.grid, d.grid.axes[own.axis]
        here = lattice(grid.shape, _NODES)
        if not line.periodic:
            here = (*here[: own.axis], np.minimum(here[own.axis], line.count - 2), *here[own.axis + 1 :])
        self._own, self._fields, self._shape = own, fields, np.broadcast(*here).shape
        self._on_grid = grid.evaluator({**d.scalars, T: time}, here)
        self._state = self._state_at(here)
        behind, ahead = (
            self._speeds(self._state),
            self._speeds(self._state_at(grid.neighbours(here, along(own.axis, 1)))),
        )
        self._cell = cells_beside(grid, own.axis, here[own.axis])[1]
        self._swing = max(np.ptp(family) for family in np.concatenate([behind, ahead], axis=1))
        self._closing = np.where(behind - ahead > 1e-12 * np.abs(behind), behind - ahead, np.nan)

    def _state_at(self, nodes: Nodes) -> Evaluator:
        def of_leaf(leaf: Expr) -> Numeric:
            if isinstance(leaf, Field):
                return self._fields[leaf.name][nodes] * (leaf.orders == CENTRE)
            return self._on_grid(leaf)

        return Evaluator(of_leaf)

    def _speeds(self, evaluate: Evaluator) -> Numeric:
        """Indexed by the family first."""
        matrix = np.array(
            [[np.broadcast_to(evaluate(speed), self._shape) for speed in row] for row in self._own.speeds]
        )
        if len(matrix) == 1:
            return matrix[0]
        matrices = np.nan_to_num(np.moveaxis(matrix, (0, 1), (-2, -1)), posinf=0, neginf=0)
        return np.moveaxis(np.sort(np.linalg.eigvals(matrices).real), -1, 0)

    def _is_spread(self, is_central: Callable[[], bool]) -> bool:
        diffusivity = min(np.max(self._state(b)) for b in self._own.diffusivities)
        # With diffusion and central differences the fault is the mesh Peclet number, which has its own warning.
        return bool(self._swing * np.max(self._cell) <= _SHOCK_PECLET * diffusivity or diffusivity > 0 and is_central())

    def breaking_delay(self, is_central: Callable[[], bool]) -> float:
        """How soon two of them meet, unless diffusion or damping keeps them apart."""
        if self._is_spread(is_central):
            return math.inf
        squeeze = self._closing / self._cell
        growth = self._state(self._own.reactions[0]) if len(self._own.reactions) == 1 else 0.0
        # Along a characteristic the squeeze m obeys m' = m^2 + growth m.
        delays = np.where(growth == 0, 1 / squeeze, np.log1p(growth / squeeze) / growth)
        return float(np.fmin.reduce(delays, axis=None, initial=math.inf))

    def has_front(self, is_central: Callable[[], bool]) -> bool:
        """Whether they close in on one cell, far faster than on the others."""
        steepest = np.fmax.reduce(self._closing, axis=None, initial=0.0)
        stands_out = steepest > max(_FRONT, _FRONT_CELLS / self._shape[self._own.axis]) * self._swing
        return bool(stands_out) and not self._is_spread(is_central)


def _conserves(d: Discretisation) -> bool | None:
    """Whether a row's sum around a ring is the same for any order of the data. None where that would show nothing."""
    definitions, equation = d.equations.definitions, d.model.equation
    rows = [own.interior for own in definitions]
    if len(d.equations.stages) > 1 or len(rows) > len(equation.fields) or leaves_of(Coordinate | Weight, *rows):  # type: ignore[arg-type]
        return None
    if any(derivative_order(term) == 0 for rate in equation.rates for term in split_terms(rate)):
        return None
    random, probes, scalars = np.random.default_rng(0), Probes(d), {**d.scalars, T: d.model.span.start}
    ranges = {name: probes.range_of(name) for name in equation.fields}
    data = {name: low + width * random.random(24) for name, (low, width) in ranges.items()}
    orders = np.array([np.arange(24), random.permutation(24)])

    def of_leaf(leaf: Expr) -> Numeric:
        if isinstance(leaf, Value | Spectral):
            x, y, z = leaf.data[1]
            return np.roll(data[leaf.function.name][orders], -(x + 3 * y + 7 * z), axis=1)
        return scalars[leaf]

    residuals = list(map(Evaluator(of_leaf), rows))
    return all(abs(own[0].sum() - own[1].sum()) <= 1e-6 * np.abs(own).sum() for own in residuals)
