"""What waves do on a grid too large for its whole matrix to be formed, where no part of it can show them."""

import math
from typing import NamedTuple

import numpy as np

from solvers.analysis.fourier.amplification import Amplification
from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.samples import Sampler

_REACH = 12
"""A failure that extends this many nodes is taken to fill the grid. A narrower one lies inside a patch."""
_NUDGE = 1e-5


class Packet(NamedTuple):
    lifetime: float
    """The steps that it takes to reach a wall, at its group velocity."""
    growth: float
    """The logarithm of its factor."""
    stands: bool
    """Whether it stands still, so that its factor is an eigenvalue of the whole matrix."""


def longest_wave_growth(fourier: Fourier) -> float:
    """The logarithm of the factor of the longest standing wave, which no strip is wide enough to hold."""
    axes, terms = fourier.d.grid.axes, fourier.dispersion.terms
    if any(order % 2 for term in terms for order in term.orders):
        return -math.inf
    wave = np.array([[0 if axis.periodic else math.pi / axis.cells for axis in axes]])
    reading = fourier.amplification.read(np.array([fourier.d.step]), np.arange(len(fourier.samples)), wave)
    return float(np.log(np.median(reading.growth)))


def growing_packet(fourier: Fourier) -> Packet | None:
    peak, grid = fourier.peak, fourier.d.grid
    if not peak.fails or not _is_widespread(fourier):
        return None
    nudges = _NUDGE * np.eye(len(grid.axes))
    waves = peak.wave + np.vstack([0 * nudges[0], nudges, -nudges])
    roots = fourier.amplification.roots(fourier.d.step, peak.sample, waves)
    worst = roots[np.abs(roots[:, 0]).argmax(), 0]
    ahead, behind = roots[np.abs(roots - worst).argmin(axis=0), np.arange(len(waves))][1:].reshape(2, -1)
    speeds = np.abs(np.angle(ahead / behind)) / (2 * _NUDGE)
    crossings = [axis.count / speed for axis, speed in zip(grid.axes, speeds, strict=True) if not axis.periodic]
    lifetime = float(min(crossings, default=math.inf))
    turning = abs(np.angle(worst)) + np.abs(np.log(np.abs(worst)))
    if lifetime * turning <= 1e3 * max(grid.shape):
        return Packet(lifetime, math.log(peak.growth), False)
    # Walls may shut out the waves 0 and pi. Where they do not, the strips hold those waves too.
    longest = np.array([0 if axis.periodic else math.pi / axis.cells for axis in grid.axes])
    held = np.copysign(np.clip(np.abs(peak.wave), longest, math.pi - longest), peak.wave)
    roots = fourier.amplification.roots(fourier.d.step, peak.sample, held[None])
    return Packet(lifetime, float(np.log(np.abs(roots).max())), True)


def _is_widespread(fourier: Fourier) -> bool:
    d, peak, samples = fourier.d, fourier.peak, fourier.samples
    if len(samples) == 1:
        return True
    if samples.source(peak.sample):
        return False
    shifts = _REACH * np.eye(len(d.grid.axes), dtype=int)
    around = np.array(samples.node(peak.sample)) + np.vstack([shifts, -shifts])
    around = around[((around > 0) & (around < np.array(d.grid.shape) - 1)).all(axis=1)]
    nearby = Sampler(d, samples.quantities).at(tuple(around.T), np.array([samples.time(peak.sample)]))
    if not len(nearby):
        return False
    reading = Amplification(fourier.frozen, nearby, fourier.sigma).read(
        np.array([d.step]), np.arange(len(nearby)), peak.wave[None]
    )
    return bool((reading.excess > peak.excess / 2).sum() >= len(d.grid.axes))
