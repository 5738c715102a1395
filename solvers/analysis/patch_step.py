"""One step's matrix on one patch at one time, and how much growth the problem itself accounts for there."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.algebra.symbols import GridFunction
from solvers.analysis.jacobian import Background, Jacobian, Matrices
from solvers.analysis.own_modes import GrowingModes, growing_modes, spatial_operator
from solvers.analysis.patches import Patch
from solvers.analysis.powers import dominant_rows, log_norms, log_radius
from solvers.schemes.discretisation import Discretisation


class PatchStep:
    def __init__(self, d: Discretisation, background: Background, patch: Patch, time: float) -> None:
        self._d, self.background, self.patch, self.time = d, background, patch, time
        self._equations = d.method.analysed.equations
        self.jacobian = Jacobian(self._equations.stages, background, patch)
        self._matrices: dict[float, Matrices] = {}

    def matrices(self, step: float) -> Matrices:
        """Raises `LinAlgError` where the new level is not determined. Prescribed nodes have no row and no column."""
        if step not in self._matrices:
            fields, levels = self._equations.fields, range(self._equations.depth)
            stored, newer = ([GridFunction(name, top - k) for name in fields for k in levels] for top in (0, 1))
            matrices = self.jacobian.apply(stored, newer, step, self.time)
            fixed = np.concatenate([self.jacobian.prescribed[name] | self.jacobian.undefined for name, _ in stored])
            matrices[:, fixed], matrices[:, :, fixed] = 0, 0
            if not np.isfinite(matrices).all():
                raise np.linalg.LinAlgError
            self._matrices = {step: matrices}
        return self._matrices[step]

    def log_radius(self, step: float, enough: float = -math.inf) -> float:
        try:
            return log_radius(self.matrices(step), enough, bool(self._d.model.equation.second_order))
        except np.linalg.LinAlgError:
            return math.inf

    def log_norms(self, step: float, steps: int) -> dict[int, float]:
        return log_norms(self.matrices(step), len(self._equations.fields), steps)

    @cached_property
    def _operator(self) -> Matrices:
        return spatial_operator(self._d, self.background, self.patch, self.time)

    @cached_property
    def modes(self) -> GrowingModes:
        return growing_modes(self._operator, self.patch, self.background.grid)

    def own_log_norms(self, step: float, steps: int) -> Callable[[int], float]:
        """How much the spatial operator itself can amplify a disturbance within so many steps."""
        import scipy.linalg  # slow to load, and seldom needed

        exact = scipy.linalg.expm(step * self._operator)
        if not np.isfinite(exact).all():
            return lambda _: math.inf
        norms = log_norms(exact, len(self._d.method.space.fields), steps)
        return lambda count: max(size for exponent, size in norms.items() if exponent <= count)

    def worst_node(self, step: float) -> tuple[int, ...]:
        """The node at which the fastest-growing mode is largest."""
        weights = dominant_rows(self.matrices(step)).reshape(-1, math.prod(self.patch.shape)).sum(axis=0)
        local = np.unravel_index(weights.argmax(), self.patch.shape)
        return tuple(int(stretch.indices[i]) for stretch, i in zip(self.patch.stretches, local, strict=True))
