"""The amplification matrix of a frozen step, and its roots, for many steps, samples and waves at once."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solvers.algebra.evaluation import Numeric
from solvers.algebra.symbols import GridFunction
from solvers.analysis.balancing import block_scales
from solvers.analysis.fourier.eigenvalues import Complex, eigenvalues, separations, stacked
from solvers.analysis.fourier.symbols import Elimination, Symbols
from solvers.analysis.freezing import FrozenMethod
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
        return self.all_roots(step, np.array([sample]), waves)[:, 0]

    def all_roots(self, step: float, which: Indices, waves: Array) -> Complex:
        """Indexed by root, sample and wave."""
        matrix, _ = self._matrix(np.array([step]), which, waves)
        return eigenvalues(matrix, (1, len(which), len(waves)), self._levels)[:, 0]

    def matrices(self, step: float, sample: int, waves: Array) -> Complex:
        """Indexed by wave, row and column."""
        matrix, _ = self._matrix(np.array([step]), np.array([sample]), waves)
        return stacked(matrix, (1, 1, len(waves)))[0, 0]  # type: ignore[no-any-return]

    def _matrix(self, steps: Array, which: Indices, waves: Array) -> tuple[list[list[Numeric]], Numeric]:
        """The matrix, and the error that cancellation in its implicit rows may have left."""
        symbols, cancellation = self._symbols.at(steps, which, waves)
        known: dict[GridFunction, Combination] = {function: {k: 1.0} for k, function in enumerate(self._stored)}
        ratios: dict[tuple[int, int | None], Numeric] = {}
        for block in self._symbols.eliminations:
            if len(block.unknowns) > 1:
                known |= _solve_together(block, known, symbols)
                continue
            # Stages that share their rows share these divisions too.
            own, weights = block.left[0][0], []
            for function, entry in block.sources[0]:
                if (entry, own) not in ratios:
                    ratios[entry, own] = np.divide(symbols[entry], -_symbol(symbols, own))
                weights.append((ratios[entry, own], known[function]))
            known[block.unknowns[0]] = _combined(weights)
        newer = [known[GridFunction(name, (level or 0) + 1)] for name, level in self._stored]
        return [[row.get(k, 0.0) for k in range(len(newer))] for row in newer], cancellation


def _symbol(symbols: list[Numeric], entry: int | None) -> Numeric:
    return 0.0 if entry is None else symbols[entry]


def _product(first: Numeric, second: Numeric) -> Numeric:
    if isinstance(first, float) and first == 1:
        return second
    return first if isinstance(second, float) and second == 1 else first * second


def _combined(parts: list[tuple[Numeric, Combination]]) -> Combination:
    total: Combination = {}
    for weight, combination in parts:
        for k, value in combination.items():
            term = _product(weight, value)
            total[k] = total[k] + term if k in total else term
    return total


def _solve_together(
    block: Elimination, known: Mapping[GridFunction, Combination], symbols: list[Numeric]
) -> dict[GridFunction, Combination]:
    right = [_combined([(symbols[entry], known[function]) for function, entry in row]) for row in block.sources]
    left: list[list[Numeric]] = [[np.asarray(_symbol(symbols, entry)) for entry in row] for row in block.left]
    columns = sorted({k for total in right for k in total})
    solution = _solve_small(left, [[-total.get(k, 0.0) for k in columns] for total in right])
    return {name: dict(zip(columns, row, strict=True)) for name, row in zip(block.unknowns, solution, strict=True)}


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
