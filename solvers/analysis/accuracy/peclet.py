"""The warning that there is too much convection for central differences."""

import math
from collections.abc import Callable
from functools import lru_cache

from solvers.algebra.functions import call, magnitude
from solvers.algebra.nodes import ZERO, Expr, add
from solvers.algebra.symbols import AXES
from solvers.analysis.accuracy.maximum_principle import is_monotone_inside
from solvers.analysis.accuracy.outcome import warning
from solvers.analysis.accuracy.probes import values_taken
from solvers.analysis.accuracy.transport import transport
from solvers.analysis.freezing import LOCAL_SPACINGS
from solvers.problem.model import Equation
from solvers.schemes.discretisation import Discretisation

_LARGEST_PECLET = 2 * (1 + 1e-9)


@lru_cache(maxsize=256)
def _peclet_numbers(equation: Equation) -> list[tuple[int, Expr]]:
    """An axis and the mesh Peclet number along it, for each field that has both a speed and a diffusivity."""
    parts = []
    for own in transport(equation):
        for row, (speeds, diffusivity) in enumerate(zip(own.speeds, own.diffusivities, strict=True)):
            exchange = add(speed * own.speeds[k][row] for k, speed in enumerate(speeds) if k != row)
            speed = magnitude(speeds[row]) + call("sqrt", magnitude(exchange))
            if speed is not ZERO and diffusivity is not ZERO:
                ratio = speed * LOCAL_SPACINGS[own.axis] / diffusivity
                parts.append((own.axis, call("where", call("less", 0, diffusivity), ratio, 0)))
    return parts


def mesh_peclet(d: Discretisation, is_central: Callable[[], bool]) -> dict[str, str] | None:
    worst, where = _LARGEST_PECLET, None
    for axis, number in _peclet_numbers(d.model.equation):
        if (largest := float(values_taken(d, number).max(initial=0))) > worst:
            worst, where = largest, axis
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
