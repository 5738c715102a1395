"""Finds the sample and the wave vector that a step amplifies most."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from solvers.analysis.budget import Budget
from solvers.analysis.fourier.amplification import Amplification, Reading
from solvers.discrete.grid import Grid, Indices
from solvers.recording import Array

_LONGEST = 1e-6
_EVEN_PARTS = {1: 32, 2: 12, 3: 4}
_RATIO = {1: 2.0, 2: 4.0, 3: 8.0}
_ZOOM = {1: (33, 3), 2: (9, 6), 3: (5, 9)}
"""By dimension: the points along each side of a box around a peak, and how often it shrinks."""


@dataclass(frozen=True)
class Peak:
    excess: float
    growth: float
    noise: float
    sample: int
    wave: Array

    @property
    def fails(self) -> bool:
        return self.excess > 0


def _peak_at(reading: Reading, row: int, column: int, samples: Indices, wave: Array) -> Peak:
    excess, growth, noise = (float(part[0, row, column]) for part in reading)
    return Peak(excess, growth, noise, int(samples[row]), wave)


@dataclass(frozen=True, eq=False)
class WaveGrid:
    """Wave vectors with the first component in [0, pi]: even steps, and ever longer waves down to the domain's size."""

    lines: tuple[Array, ...]
    waves: Array
    reaches: Array
    """From each wave vector, the distance along each axis to its further neighbour."""
    is_corner: NDArray[np.bool_]


def _product(lines: list[Array]) -> Array:
    return np.stack([part.ravel() for part in np.meshgrid(*lines, indexing="ij")], axis=1)


@lru_cache(maxsize=256)
def wave_grid(octaves: tuple[int, ...], parts: int, ratio: float) -> WaveGrid:
    lines = []
    for axis, count in enumerate(octaves):
        first, longest = math.pi / parts, max(_LONGEST, 2.0**-count / 4)
        long = first / ratio ** np.arange(1, max(2, math.ceil(math.log(first / longest, ratio)) + 1))
        short = [math.pi - first / 4] if parts > 4 else []
        line = np.unique(np.concatenate([np.linspace(0, math.pi, parts + 1), long, short]))
        lines.append(np.concatenate([-line[:0:-1], line]) if axis else line)
    gaps = [np.maximum(np.diff(line, prepend=line[0]), np.diff(line, append=line[-1])) for line in lines]
    waves = _product(lines)
    return WaveGrid(tuple(lines), waves, _product(gaps), np.asarray(np.isin(np.abs(waves), (0, math.pi)).all(axis=1)))


@lru_cache(maxsize=16)
def _box(dimensions: int, points: int) -> Array:
    return np.array(list(itertools.product(np.linspace(-1, 1, points), repeat=dimensions)))


class WaveSearch:
    """Roots of degree three or more have no closed form and cost far more, so fewer are taken."""

    def __init__(self, amplification: Amplification, grid: Grid, budget: Budget) -> None:
        self.amplification, self.dimensions, self._budget = amplification, len(grid.axes), budget
        self.is_costly = amplification.frozen.size > 2
        octaves = tuple(math.ceil(math.log2(axis.count)) for axis in grid.axes)
        parts, ratio = _EVEN_PARTS[self.dimensions], _RATIO[self.dimensions]
        if self.is_costly:
            parts, ratio = max(4, parts // 2), ratio**2
        self.coarse = wave_grid(octaves, parts, ratio)
        self.sparse = wave_grid(octaves, 4 if self.dimensions == 1 else 2, 16 ** (1 + (self.dimensions > 1)))
        self._candidates = 3 if self.is_costly else 6

    def read(self, steps: Array, which: Indices, waves: Array) -> Reading:
        self._budget.check()
        return self.amplification.read(steps, which, waves)

    def screen(self, steps: Array, extra: Array | None = None) -> list[Indices]:
        """For each step, the few samples that fare worst on a handful of waves."""
        count = len(self.amplification.samples)
        if count <= self._candidates:
            return [np.arange(count)] * len(steps)
        waves = self.sparse.waves[self.sparse.waves.any(axis=1)]
        if self.dimensions > 1 and (self.is_costly or self.dimensions > 2):
            sizes = np.abs(waves)
            waves = waves[((sizes == sizes.max(axis=1, keepdims=True)) | (sizes == 0)).all(axis=1)]
        waves = waves if extra is None else np.concatenate([waves, extra])
        return [self._worst_samples(excess) for excess in self.read(steps, np.arange(count), waves).excess]

    def _worst_samples(self, excess: Array) -> Indices:
        ranked = excess.argmax(axis=0)[np.argsort(-excess.max(axis=0), kind="stable")]
        return np.array(list(dict.fromkeys(ranked.tolist()))[: self._candidates])

    def worst(self, step: float, near: Peak | None = None) -> Peak:
        """`near` is a peak at a similar step, around which the search is closer."""
        steps = np.array([step])
        (which,) = self.screen(steps, None if near is None else near.wave[None])
        if near is not None:
            which = np.union1d(which, [near.sample])
        reading = self.read(steps, which, self.coarse.waves)
        excess = reading.excess[0]
        at = np.unravel_index(excess.argmax(), excess.shape)
        best = _peak_at(reading, int(at[0]), int(at[1]), which, self.coarse.waves[at[1]])
        rows, columns = self._summits(excess)
        samples, centres, reaches = which[rows], self.coarse.waves[columns], self.coarse.reaches[columns]
        if near is not None and not np.isin(np.abs(near.wave), (0, math.pi)).all():
            samples = np.append(samples, near.sample)
            centres = np.vstack([centres, near.wave])
            reaches = np.vstack([reaches, np.full(self.dimensions, min(np.abs(near.wave).max(), 0.2))])
        return self._refine(best, steps, samples, centres, reaches) if len(samples) else best

    def _summits(self, excess: Array) -> tuple[Indices, Indices]:
        """The highest local maxima. By symmetry one at a corner needs no refining."""
        heights = excess.reshape(len(excess), *map(len, self.coarse.lines))
        summit, rises = np.ones(heights.shape, bool), np.zeros(heights.shape, bool)
        for axis in range(1, heights.ndim):
            lower, upper = (*[slice(None)] * axis, slice(None, -1)), (*[slice(None)] * axis, slice(1, None))
            climb = heights[upper] - heights[lower]
            summit[upper] &= climb >= 0
            summit[lower] &= climb <= 0
            rises[upper] |= climb > 0
        summit = (summit & rises).reshape(excess.shape) & ~self.coarse.is_corner & (excess > excess.max() - 0.5)
        rows, columns = np.nonzero(summit)
        order = np.argsort(-excess[rows, columns], kind="stable")[: 2 if self.is_costly else 4]
        return rows[order], columns[order]

    def _refine(self, best: Peak, steps: Array, samples: Indices, centres: Array, reaches: Array) -> Peak:
        points, rounds = _ZOOM[self.dimensions]
        if self.is_costly and self.dimensions < 3:
            points, rounds = (9, 6) if self.dimensions == 1 else (5, 9)
        box, each = _box(self.dimensions, points), np.arange(len(samples))
        for _ in range(rounds):
            waves = np.clip(centres[:, None] + reaches[:, None] * box, -math.pi, math.pi)
            reading = self.read(steps, samples, waves)
            highest = reading.excess[0].argmax(axis=1)
            centres, reaches = waves[each, highest], reaches * 2 / (points - 1)
            top = int(reading.excess[0, each, highest].argmax())
            if reading.excess[0, top, highest[top]] > best.excess:
                best = _peak_at(reading, top, highest[top], samples, centres[top])
        return best
