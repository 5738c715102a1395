"""What the frozen equation itself does to a wave: its growth rate sigma, its time scales, any ill-posedness."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from solvers.algebra.evaluation import Numeric
from solvers.analysis.coefficients import Coefficients
from solvers.analysis.fourier.eigenvalues import Complex, eigenvalues, separations, stacked
from solvers.analysis.samples import Samples
from solvers.discrete.grid import Grid, Indices
from solvers.recording import Array

_ALL = slice(None)
_RISING = 1.5
"""Growth that still rises by this much in each decade of the wavenumber has no bound."""
_DECADES_PAST_THE_GRID = 9


@dataclass(frozen=True)
class OwnGrowth:
    rate: float
    unbounded_at: int | None = None
    """A sample at which the equation is ill-posed."""


class Dispersion:
    """The eigenvalues of `sum A (ik)^orders`, for wave vectors k in the units of the problem."""

    def __init__(self, coefficients: Coefficients, size: int, samples: Samples, grid: Grid) -> None:
        self.terms = {term: samples[coefficient] for term, coefficient in coefficients.items()}
        self.size, self._count = size, len(samples)
        self._spacings = np.array([axis.spacing for axis in grid.axes])
        self._widest = max(axis.length / axis.spacing for axis in grid.axes)

    def exponents(self, vectors: Array, which: Indices | slice = _ALL) -> Complex:
        """Indexed by eigenvalue, sample and wave. `vectors` is indexed by sample (or not), wave and axis."""
        return self._exponents(vectors, which)[0]

    def matrices(self, vectors: Array, sample: int) -> Complex:
        """Indexed by wave, row and column."""
        matrix, _ = self._matrix(vectors, np.array([sample]))
        return stacked(matrix, (1, len(vectors)))[0]  # type: ignore[no-any-return]

    def _exponents(self, vectors: Array, which: Indices | slice) -> tuple[Complex, Numeric]:
        matrix, real_terms = self._matrix(vectors, which)
        count = self._count if isinstance(which, slice) else len(which)
        return eigenvalues(matrix, (count, vectors.shape[-2])), real_terms

    def _matrix(self, vectors: Array, which: Indices | slice) -> tuple[list[list[Numeric]], Numeric]:
        """The symbol, and for a single field the size of the terms that make up its real part."""
        matrix: list[list[Numeric]] = [[0.0] * self.size for _ in range(self.size)]
        real_terms: Numeric = 0.0
        for (row, column, orders), values in self.terms.items():
            term = values[which, None]
            for axis, order in enumerate(orders):
                term = term * vectors[..., axis] ** order if order else term
            matrix[row][column] = matrix[row][column] + (1, 1j, -1, -1j)[sum(orders) % 4] * term
            if self.size == 1 and sum(orders) % 2 == 0:
                real_terms = real_terms + np.abs(term)
        return matrix, real_terms

    def growth(self, vectors: Array, which: Indices | slice = _ALL) -> tuple[Array, Array]:
        """The largest real part that rounding cannot explain, and the size of what it can."""
        values, real_terms = self._exponents(vectors, which)
        if self.size == 1:
            noise = np.broadcast_to(1e-12 * real_terms, values.shape)
        else:
            largest = np.abs(values).max(axis=0)
            noise = 1e-13 * largest / np.fmax(separations(values) / largest, 1e-6) + 0 * values.real
        rates = np.where(values.real > noise, values.real, np.fmin(values.real, 0))
        return rates.max(axis=0), noise.max(axis=0)

    def rates(self, spacings: Array) -> Array:
        """For each sample, the largest rate of any wave that cells of its `spacings` hold."""
        vectors = math.pi * _lattice(len(self._spacings)) / spacings[:, None]
        return np.fmax.reduce(np.abs(self.exponents(vectors)), axis=(0, 2), initial=0.0)  # type: ignore[no-any-return]

    @cached_property
    def slowest(self) -> float:
        """The smallest rate, other than zero, of a field's own terms on the scale of the domain; else 0."""
        length = self._widest * self._spacings.min()
        own = [(values, sum(term.orders)) for term, values in self.terms.items() if term.row == term.column]
        rates = [np.abs(values).max() / length**order for values, order in own]
        return float(min([rate for rate in rates if rate > 0], default=0))

    def own_growth(self) -> OwnGrowth:
        """Sigma: over all samples and all wavenumbers, those that the grid cannot hold included."""
        if self.size == 1 and all(sum(term.orders) % 2 or max(term.orders) in (0, 2) for term in self.terms):
            pure = {term.orders: values for term, values in self.terms.items() if sum(term.orders) % 2 == 0}
            if all(sum(orders) <= 2 for orders in pure):
                level = pure.pop((0, 0, 0), np.zeros(1))
                backward = [int(values.argmin()) for values in pure.values() if values.min() < 0]
                return OwnGrowth(max(0.0, float(level.max())), backward[0] if backward else None)
        return self._searched()

    def _searched(self) -> OwnGrowth:
        lowest = math.floor(-math.log10(self._widest)) - 1
        decades = np.logspace(lowest, _DECADES_PAST_THE_GRID, _DECADES_PAST_THE_GRID - lowest + 1)
        axes = _lattice(len(self._spacings))[1:] / self._spacings
        which = np.arange(self._count)
        if self._count > 4:
            sizes = np.concatenate([[0], 10.0 ** np.arange(lowest + 1, 1, 1 if self.size > 2 else 1 / 3), [1e4]])
            rates, _ = self.growth(_along(axes, sizes))
            which = np.unique(rates.argmax(axis=0))
            which = which[np.argsort(-rates[which].max(axis=1))[:8]]
        directions = np.concatenate([axes, *[self._principal_axes(int(sample)) for sample in which]])
        rates, noise = (
            part.reshape(len(which), len(directions), -1) for part in self.growth(_along(directions, decades), which)
        )
        level = max(0.0, float(self.growth(np.zeros((1, len(self._spacings))))[0].max()))
        for sample, direction in zip(*np.nonzero((rates > 0).any(axis=-1)), strict=True):
            if _is_unbounded(rates[sample, direction], noise[sample, direction]):
                return OwnGrowth(level, int(which[sample]))
        sizes = np.concatenate([10.0 ** np.arange(lowest, 1, 1 / 12), 10.0 ** np.arange(1, 7, 1 / 2)])
        if self.size > 2 and len(directions) > 2:
            sizes = sizes[::2]
        rates = self.growth(_along(directions, sizes), which)[0].reshape(len(which), len(directions), -1)
        best, direction, index = map(int, np.unravel_index(rates.argmax(), rates.shape))
        nearby = np.geomspace(sizes[max(index - 1, 0)], sizes[min(index + 1, len(sizes) - 1)], 49)
        refined = self.growth(_along(directions[[direction]], nearby), which[[best]])[0]
        return OwnGrowth(max(level, float(rates.max()), float(refined.max())))

    def growth_near(self, vector: Array, sample: int) -> float:
        """The fastest growth at one sample, among waves in the direction of one and of a similar length."""
        return float(self.growth(vector * np.geomspace(1 / 8, 8, 73)[:, None], np.array([sample]))[0].max())

    def _principal_axes(self, sample: int) -> Array:
        """Where derivatives mix, the directions of the weakest and the strongest diffusion of each field."""
        count = len(self._spacings)
        forms = np.zeros((self.size, self.size, count, count))
        for (row, column, orders), values in self.terms.items():
            if sum(orders) == 2:
                i, j = (axis for axis, order in enumerate(orders) for _ in range(order))
                forms[row, column, i, j] += values[sample] / 2
                forms[row, column, j, i] += values[sample] / 2
        mixed = [form for form in forms.reshape(-1, count, count) if np.triu(form, 1).any()]
        scale = np.outer(self._spacings, self._spacings)
        found = [np.linalg.eigh(form / scale)[1].T / self._spacings for form in mixed[:2]]
        return np.concatenate([np.empty((0, count)), *found])


@cache
def _lattice(dimensions: int) -> Array:
    """Zero, then one of each opposite pair of vectors with entries -1, 0 and 1."""
    vectors: Sequence[tuple[int, ...]] = list(itertools.product((-1, 0, 1), repeat=dimensions))
    return np.array(vectors[len(vectors) // 2 :], float)


def _along(directions: Array, sizes: Array) -> Array:
    return (directions[:, None] * sizes[:, None]).reshape(-1, directions.shape[1])


def _is_unbounded(rates: Array, noise: Array) -> bool:
    """Whether growth, given decade by decade, is still rising where the range ends or rounding hides it."""
    last = int(np.flatnonzero(rates > 0)[-1])
    if last == 0 or rates[last] < _RISING * rates[last - 1] or rates[last - 1] <= 0:
        return False
    return last == len(rates) - 1 or bool(noise[last + 1] > rates[last] and rates[last + 1] > -noise[last + 1])
