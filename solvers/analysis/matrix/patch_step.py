"""One step's matrix on one patch at one time, and how much growth the problem itself accounts for there."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.algebra.symbols import GridFunction
from solvers.analysis.balancing import block_scales
from solvers.analysis.matrix.jacobian import Background, Jacobian, Matrices
from solvers.analysis.matrix.own_modes import GrowingModes, growing_modes, spatial_operator
from solvers.analysis.matrix.patches import Patch
from solvers.analysis.matrix.powers import dominant_rows, log_norms, log_norms_near_peak, log_radius
from solvers.schemes.discretisation import Discretisation


class PatchStep:
    def __init__(self, d: Discretisation, background: Background, patch: Patch, time: float) -> None:
        self._d, self.background, self.patch, self.time = d, background, patch, time
        self._equations = d.method.analysed.equations
        self.jacobian = Jacobian(self._equations.stages, background, patch, time)
        self._matrices: dict[float, Matrices] = {}

    def matrices(self, step: float) -> Matrices:
        """Raises `LinAlgError` where the new level is not determined. Prescribed nodes have no row and no column."""
        if step not in self._matrices:
            fields, levels = self._equations.fields, range(self._equations.depth)
            stored, newer = ([GridFunction(name, top - k) for name in fields for k in levels] for top in (0, 1))
            matrices = self.jacobian.apply(stored, newer, step)
            fixed = np.concatenate([self.jacobian.prescribed[name] | self.jacobian.undefined for name, _ in stored])
            matrices[:, fixed], matrices[:, :, fixed] = 0, 0
            if not np.isfinite(matrices).all():
                raise np.linalg.LinAlgError
            if len(fields) > 1:
                scales = block_scales(matrices, len(fields))
                matrices *= scales / scales[:, None]
            self._matrices = {step: matrices}
        return self._matrices[step]

    def log_radius(self, step: float, enough: float = -math.inf) -> float:
        try:
            matrices = self.matrices(step)
            if self._equations.depth == 2 and (found := self._by_half_the_size(matrices)) is not None:
                return found
            return log_radius(matrices, enough, bool(self._d.model.equation.second_order))
        except np.linalg.LinAlgError:
            return math.inf

    def _by_half_the_size(self, matrices: Matrices) -> float | None:
        """Where `U+ = A U + b U-` with a number b, each eigenvalue of A gives two roots."""
        count, fields = math.prod(self.patch.shape), len(self._equations.fields)
        newer = (2 * count * np.arange(fields)[:, None] + np.arange(count)).ravel()
        newer = newer[matrices[0, newer + count, newer] != 0]
        older = matrices[:, newer[:, None], newer + count]
        if not len(newer) or np.abs(older - older[:, :1, :1] * np.eye(len(newer))).max() > 1e-15:
            return None
        half = np.linalg.eigvals(matrices[:, newer[:, None], newer]) / 2
        spread = np.sqrt(half**2 + older[:, 0, :1] + 0j)
        return float(np.log(np.maximum(np.abs(half + spread), np.abs(half - spread)).max() + 1e-300))

    def log_norms(self, step: float, steps: int, finely: bool) -> dict[int, float]:
        matrices, fields = self.matrices(step), len(self._equations.fields)
        norms = log_norms(matrices, fields, steps)
        return norms | log_norms_near_peak(matrices, fields, steps, norms) if finely else norms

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
