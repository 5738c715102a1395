"""Where along a gauge its terms do something that values on both sides of the place do not show."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.algebra.calculus import leaves_of
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Field
from solvers.recording import Array
from solvers.solving.automatic.gauges import READING, Gauge
from solvers.solving.automatic.landmarks import Line, landmarks_of

_INNERMOST = 1.37
"""Of the data's size. No feature is likely to lie just there."""
_WIDENING = 16.0
_MOST_SHELLS = 24
_MOST_SAMPLES = 8000
_MOST_LANDMARKS = 4000
_MOST_PAIRED = 6
_SHARES = 2.0 ** -np.arange(3, 33)
_FALLING = 1.25
_STANDING_OUT = 0.25


@dataclass(frozen=True)
class Features:
    """A band is a peak or a dip, from `centres - widths` to `centres + widths`. An edge is any landmark."""

    centres: Array
    widths: Array
    edges: Array

    @cached_property
    def fences(self) -> Array:
        return np.unique([self.centres - self.widths, self.centres, self.centres + self.widths])


@np.errstate(all="ignore")
def _band_widths(values: Array, spacings: Array, negligible: float) -> Array:
    """For each probe, given five values around it at each spacing: the half width of its band, or 0.

    Lines drawn from both sides miss the middle of a band by its height, however far away they start. On a smooth term
    they miss it by ever less, and at a kink or a jump one of them hits it.
    """
    far_left, left, middle, right, far_right = np.moveaxis(values, -1, 0)
    misses = middle - 2 * left + far_left, middle - 2 * right + far_right
    height = np.nan_to_num(np.where(misses[0] * misses[1] > 0, np.minimum(*np.abs(misses)), 0), posinf=0)
    background = np.minimum(abs(middle), abs(left + right) / 2)
    is_seen = (height > 1e-10 * abs(values).max(axis=-1)) & (height * spacings > negligible * background)
    holds = is_seen[1:] & (height[1:] * _FALLING > height[:-1])
    # Near an inflection a small miss can hold by chance, but not at three spacings in a row.
    level = holds & (height > _STANDING_OUT * abs(right - left))[1:]
    level[2:] |= holds[2:] & holds[1:-1] & holds[:-2]
    finest = len(level) - level[::-1].argmax(axis=0)
    # What has no width at any magnification is a pole, or a value given at one point.
    has_width = level.any(axis=0) & (height[-1] * _FALLING < height[finest, np.arange(len(finest))])
    return np.where(has_width, spacings[finest, 0] / 2, 0.0)


def _distinct(centres: Array, widths: Array) -> tuple[Array, Array]:
    """The narrowest of bands that lie in one another."""
    kept = np.zeros(len(centres), bool)
    for index in np.argsort(widths, kind="stable"):
        kept[index] = not (abs(centres[kept] - centres[index]) < 1.5 * widths[index]).any()
    return centres[kept], widths[kept]


class Chart:
    """A gauge's features, surveyed in ever wider shells around zero as readings reach them.

    A band does not matter if its width times its relative height is under `negligible`.
    """

    def __init__(self, gauge: Gauge, held: Mapping[Expr, float], size: float, negligible: float) -> None:
        self.gauge, self.negligible, self._size = gauge, negligible, _INNERMOST * size
        self._held = dict(held)
        self._held.update((leaf, size / 2) for leaf in leaves_of(Field, *gauge.terms))
        self._shells: dict[int, Features] = {}
        self._spans: dict[tuple[int, int], Features] = {}

    def between(self, least: float, greatest: float) -> Features:
        span = self._shell_of(least), self._shell_of(greatest)
        if span not in self._spans:
            numbers = range(span[0], span[1] + 1)
            self._shells |= {number: self._survey(number) for number in numbers if number not in self._shells}
            shells = [self._shells[number] for number in numbers]
            self._spans[span] = Features(
                np.concatenate([own.centres for own in shells]),
                np.concatenate([own.widths for own in shells]),
                np.concatenate([own.edges for own in shells]),
            )
        return self._spans[span]

    def _shell_of(self, reading: float) -> int:
        number = math.ceil(min(_MOST_SHELLS, math.log(max(1.0, abs(reading) / self._size), _WIDENING)))
        return number if reading > 0 else -number

    @np.errstate(all="ignore")
    def _survey(self, number: int) -> Features:
        outer = self._size * _WIDENING ** abs(number)
        inner = outer / _WIDENING if number else -outer
        low, high = (inner, outer) if number >= 0 else (-outer, -inner)
        line = Line(READING, low - outer / 30, high + outer / 30, self._held)
        found = [landmarks_of(term, line, most_samples=_MOST_SAMPLES) for term in self.gauge.terms]
        places = [own for each in found for own in (each.marks, each.breaks) if len(own) <= _MOST_LANDMARKS]
        edges = np.unique(np.concatenate([np.empty(0), *places]))
        probes = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        probes, edges = (own[(own >= low) & (own < high)] for own in (probes, edges))
        if not len(probes):
            return Features(probes, probes, edges)
        spacings = line.length * _SHARES[:, None]
        values = [
            line.values(term, probes[:, None] + spacings[..., None] * np.arange(-2, 3)) for term in self.gauge.terms
        ]
        # A step up in one term and a step down in another can make a band between them.
        pairs = list(itertools.combinations(values[:_MOST_PAIRED], 2))
        values += [first + sign * second for first, second in pairs for sign in (-1, 1)]
        widths = np.array([_band_widths(own, spacings, self.negligible) for own in values])
        narrowest = np.where(widths > 0, widths, np.inf).min(axis=0)
        return Features(*_distinct(probes[narrowest < np.inf], narrowest[narrowest < np.inf]), edges)
