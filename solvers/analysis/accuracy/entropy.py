"""The warning that a scheme may converge to a shock that breaks the entropy condition."""

from collections.abc import Callable

import numpy as np

from solvers.algebra.calculus import is_linear
from solvers.algebra.evaluation import Evaluator
from solvers.algebra.nodes import ZERO
from solvers.algebra.symbols import AXES, Field
from solvers.analysis.accuracy.outcome import warning
from solvers.analysis.accuracy.probes import Probes
from solvers.analysis.accuracy.transport import Transport, transport
from solvers.analysis.samples import cells_beside
from solvers.discrete.reconstruction import COMPRESSIVE, SHOCK_METHODS
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_RESOLVED_PECLET = 2
"""Up to this, the equation's own diffusion picks the physical solution on the grid."""
_STATES = 257
_MOST_INFLECTIONS = 3
"""A face's flux takes the speed at five states. A flux that bends more often can hide a wave between them."""


def nonentropic_shock(d: Discretisation, values_of: Callable[[str], Array]) -> dict[str, str] | None:
    """For a flux that is not convex over a field's values (Kurganov, Petrova and Popov 2007)."""
    convection = d.method.space.options.convection
    if convection not in ("upwind", *SHOCK_METHODS):
        return None
    for own in transport(d.model.equation):
        for row, name in enumerate(d.model.equation.fields):
            u = Field(name)
            if name in own.advective or is_linear(own.speeds[row][row], (u,)) or not _travels_alone(own, row):
                continue
            values = values_of(name)
            if not values.size:
                continue
            low, high = float(values.min()), float(values.max())
            inflections = _inflections(d, own, row, np.linspace(low, high, _STATES))
            if inflections > _MOST_INFLECTIONS:
                cause, remedy = f"has {inflections} inflections", "Use lax-friedrichs, on a finer grid"
            elif inflections and convection in COMPRESSIVE:
                cause, remedy = "is neither convex nor concave", 'Use "convection": "minmod"'
            else:
                continue
            message = (
                f"The flux of {name} along {AXES[own.axis]} {cause} for {name} from {low:.3g} to {high:.3g}. On such a "
                f"flux {convection} can converge to a shock that breaks the entropy condition, which a finer grid "
                f"does not reveal. {remedy}."
            )
            return warning("nonentropic_shock", message)
    return None


def _travels_alone(own: Transport, row: int) -> bool:
    """Whether a field's own speed is that of a wave, as no field that it feeds on feeds on it."""
    others = [other for other in range(len(own.speeds)) if other != row]
    return all(own.speeds[row][j] is ZERO for j in others) or all(own.speeds[i][row] is ZERO for i in others)


def _inflections(d: Discretisation, own: Transport, row: int, states: Array) -> int:
    """How often at most a field's speed turns over some states, at places where diffusion leaves a shock sharp."""
    u, probes = Field(d.model.equation.fields[row]), Probes(d)
    evaluate = Evaluator(lambda leaf: states.reshape(-1, 1) if leaf is u else probes.arbitrary(leaf))
    speeds, diffusivities = np.broadcast_arrays(evaluate(own.speeds[row][row]), evaluate(own.diffusivities[row]))
    cell = np.max(cells_beside(d.grid, own.axis, np.arange(1, d.grid.shape[own.axis] - 1))[1])
    most = 0
    for speed, diffusivity in zip(speeds.T, diffusivities.T, strict=True):
        speed = speed[np.isfinite(speed)]
        if speed.size and np.ptp(speed) * cell > _RESOLVED_PECLET * diffusivity.min():
            changes = np.diff(speed)
            rising = changes[np.abs(changes) > 1e-12 * np.abs(speed).max()] > 0
            most = max(most, int(np.count_nonzero(rising[1:] != rising[:-1])))
    return most
