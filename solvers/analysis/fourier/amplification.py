"""The amplification matrix of a frozen step, and its roots, for many steps, samples and waves at once."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solvers.algebra.evaluation import Numeric
from solvers.algebra.symbols import GridFunction
from solvers.analysis.balancing import block_scales
from solvers.analysis.fourier.eigenvalues import Complex, eigenvalues, separations, stacked
from solvers.analysis.fourier.symbols import Symbols
from solvers.analysis.freezing import Entry, FrozenMethod
from solvers.analysis.linearisation import Block
from solvers.analysis.samples import Samples
from solvers.discrete.grid import Indices
from solvers.recording import Array

Combination = dict[int, Numeric]
"""A grid function as a combination of the stored levels, by their numbers."""

_NOISE = 2e-14
_DOUBLE_ROOT_NOISE = 3e-14
_CLOSEST = 1e-7
_TIE_BREAK = 1e-11


class Reading(NamedTuple):
    """Each is indexed by step, sample and wave."""

    excess: Array
    """The share by which the largest root passes what is allowed. It is positive only beyond rounding.

    Among roots on the unit circle it is highest where two are about to meet, which is where they will leave it.
    """
    growth: Array
    noise: Array


class Amplification:
    def __init__(self, frozen: FrozenMethod, samples: Samples, sigma: float) -> None:
        self.frozen, self.samples, self.sigma = frozen, samples, sigma
        self._symbols = Symbols(frozen, samples)
        equations = frozen.equations
        self._noise = _NOISE * min(len(frozen.blocks) * frozen.size, 8) ** 2
        self._stored = [GridFunction(name, -level) for name in equations.fields for level in range(equations.depth)]
        self._levels = equations.depth

    def allowed(self, step: Numeric) -> Numeric:
        return np.exp(np.minimum(2 * self.sigma * step, 700.0))

    def read(self, steps: Array, which: Indices, waves: Array) -> Reading:
        """`waves` is indexed by sample (or not), wave and axis."""
        matrix, cancellation = self._matrix(steps, which, waves)
        roots = eigenvalues(matrix, (len(steps), len(which), waves.shape[-2]), self._levels)
        moduli, noise = np.abs(roots), self._noise + cancellation
        gaps: Numeric = 0.0
        if len(roots) > 1:
            gaps = separations(roots)
            noise = noise + _DOUBLE_ROOT_NOISE / np.fmax(gaps, _CLOSEST)
        neutral = np.abs(moduli - 1) <= noise
        excess = np.where(neutral, 1.0, moduli) / self.allowed(steps)[:, None, None] - 1
        excess = np.where((excess > 0) & (excess <= noise), 0.0, excess) - _TIE_BREAK * gaps * neutral
        worst = np.fmax.reduce(excess, axis=0, initial=-2.0)
        return Reading(worst, moduli.max(axis=0), np.broadcast_to(noise, moduli.shape).max(axis=0))

    def roots(self, step: float, sample: int, waves: Array) -> Complex:
        """Indexed by root and wave."""
        matrix, _ = self._matrix(np.array([step]), np.array([sample]), waves)
        return eigenvalues(matrix, (1, 1, len(waves)), self._levels)[:, 0, 0]

    def matrices(self, step: float, sample: int, waves: Array) -> Complex:
        """Indexed by wave, row and column."""
        matrix, _ = self._matrix(np.array([step]), np.array([sample]), waves)
        return stacked(matrix, (1, 1, len(waves)))[0, 0]  # type: ignore[no-any-return]

    def _matrix(self, steps: Array, which: Indices, waves: Array) -> tuple[list[list[Numeric]], Numeric]:
        """The matrix, and the error that cancellation in its implicit rows may have left."""
        symbols, cancellation = self._symbols.at(steps, which, waves)
        known: dict[GridFunction, Combination] = {function: {k: 1.0} for k, function in enumerate(self._stored)}
        for block in self.frozen.blocks:
            known |= self._solve(block, known, symbols)
        newer = [known[GridFunction(name, (level or 0) + 1)] for name, level in self._stored]
        return [[row.get(k, 0.0) for k in range(len(newer))] for row in newer], cancellation

    def _solve(
        self, block: Block, known: dict[GridFunction, Combination], symbols: Mapping[Entry, Numeric]
    ) -> dict[GridFunction, Combination]:
        unknowns = [definition.function for definition in block]
        rows = [self.frozen.rows[definition] for definition in block]
        left = [[symbols[row[function]] if function in row else np.float64(0) for function in unknowns] for row in rows]
        right: list[Combination] = [{} for _ in block]
        for total, row in zip(right, rows, strict=True):
            for function, entry in row.items():
                for k, weight in () if function in unknowns else known[function].items():
                    total[k] = total[k] + symbols[entry] * weight if k in total else symbols[entry] * weight
        if len(block) == 1:
            return {unknowns[0]: {k: value / -left[0][0] for k, value in right[0].items()}}
        columns = sorted({k for total in right for k in total})
        solution = _solve_small(left, [[-total.get(k, 0.0) for k in columns] for total in right])
        return {name: dict(zip(columns, row, strict=True)) for name, row in zip(unknowns, solution, strict=True)}


def _solve_small(left: list[list[Numeric]], right: list[list[Numeric]]) -> list[list[Numeric]]:
    if len(left) == 2:
        (a, b), (c, d) = left
        determinant, pairs = a * d - b * c, list(zip(*right, strict=True))
        return [[(d * p - b * q) / determinant for p, q in pairs], [(a * q - c * p) / determinant for p, q in pairs]]
    shape = np.broadcast_shapes(*[np.shape(entry) for row in left + right for entry in row])
    matrix, sides = stacked(left, shape), stacked(right, shape)
    # Pivots are chosen by size, so each row is measured by its own unknown, and the unknowns by each other.
    own = np.abs(np.diagonal(matrix, axis1=-2, axis2=-1))[..., None]
    own[own == 0] = 1
    scales = block_scales(np.nan_to_num(np.abs(matrix) / own), len(left))[:, None]
    matrix, sides = matrix * (scales.T / scales / own), sides / (scales * own)
    singular = np.linalg.slogdet(matrix)[0] == 0
    matrix[singular] = np.eye(len(left))
    solution = np.linalg.solve(matrix, sides) * scales
    solution[singular] = np.nan
    return [[solution[..., i, j] for j in range(len(right[0]))] for i in range(len(left))]
