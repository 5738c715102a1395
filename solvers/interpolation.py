"""Values between nodes, to the order of the scheme and without overshoot beside a jump."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.recording import Array, Layout

Indices = NDArray[np.intp]

SPECTRAL_POINTS = 64
"""A spectral solution takes the sum of its waves on an axis of up to so many nodes, and a polynomial on a longer."""


def rounding_slack(start: float, end: float) -> float:
    """How far apart two coordinates in this range may be and still be one, written or computed differently."""
    return 8 * float(np.spacing(max(abs(start), abs(end))))


def window_width(layout: Layout) -> int:
    """The most nodes that a point needs along an axis: the polynomial's, and one more on each side to check it."""
    return max(4, layout.interpolation_points) + 2


@dataclass(frozen=True)
class Interpolant:
    """Interpolates along one axis at some points. Each array has a row for each point.

    The value is that of the polynomial through the nearest nodes. Where it leaves the range that the two nodes beside
    the point and the curvature around them allow, it is pulled back, but by no more than its doubt: a multiple of what
    one more node would change. That is of the polynomial's order on smooth data, and covers the overshoot at a jump.
    """

    nodes: Indices
    """The window of consecutive nodes that each point needs."""
    offsets: Array
    """Where those nodes are, from the point, in units of the interval that holds it."""
    interval: Indices
    """The place in the window of that interval's lower node."""
    first: Indices
    """The place in the window of the polynomial's first node."""
    points: int
    trigonometric: bool = False
    """The window is one whole period, and the value is that of the sum of its waves."""

    @classmethod
    def along(cls, layout: Layout, axis: str, coordinates: Array) -> "Interpolant":
        """The coordinates lie within the axis's bounds, or anywhere if it is periodic."""
        grid, (start, end) = layout.axes[axis], layout.bounds[axis]
        count, points = len(grid), max(2, layout.interpolation_points)
        width = window_width(layout)
        trigonometric = axis in layout.periodic and count <= SPECTRAL_POINTS <= points
        if trigonometric:
            width = points = count
        if axis in layout.periodic:
            outside = (coordinates < start) | (coordinates >= end)
            coordinates = np.where(outside, start + np.mod(coordinates - start, end - start), coordinates)
            lower = np.searchsorted(grid, coordinates, side="right") - 1
            window, first = lower - (width - 1) // 2, lower - (points - 1) // 2
        else:
            width, points = min(width, count), min(points, count)
            lower = np.clip(np.searchsorted(grid, coordinates, side="right") - 1, 0, max(0, count - 2))
            window = np.clip(lower - (width - 1) // 2, 0, count - width)
            first = np.clip(lower - (points - 1) // 2, 0, count - points)
        laps, nodes = np.divmod(window[:, None] + np.arange(width), count)
        offsets = grid[nodes] + laps * (end - start) - coordinates[:, None]
        rows, nearest = np.arange(len(nodes)), np.abs(offsets).argmin(axis=1)
        on_node = np.abs(offsets[rows, nearest]) <= rounding_slack(start, end)
        if on_node.all() or count == 1:
            zeros = np.zeros_like(lower)
            return cls(nodes[rows, nearest][:, None], np.zeros((len(nodes), 1)), zeros, zeros, 1)
        offsets[rows[on_node], nearest[on_node]] = 0.0
        interval = lower - window
        offsets /= (offsets[rows, interval + 1] - offsets[rows, interval])[:, None]
        return cls(nodes, offsets, interval, first - window, points, trigonometric)

    def reduce(self, values: Array, axis: int) -> Array:
        """From `array.take(self.nodes, axis)`, the values at the points."""
        if self.points == 1:
            return values.squeeze(axis + 1)
        windows = np.moveaxis(values, (axis, axis + 1), (-2, -1))
        rows, nearest = np.arange(len(self.nodes)), np.abs(self.offsets).argmin(axis=1)
        base = windows[..., rows, nearest]
        with np.errstate(all="ignore"):
            # Differences from the nearest node keep a constant exact, and a small change on a large offset.
            change = (self._waves if self.trigonometric else self._limited)(windows - base[..., None])
            result = np.where(self.offsets[rows, nearest] == 0, base, base + change)
        return np.moveaxis(result, -1, axis)

    def _waves(self, windows: Array) -> Array:
        weights = np.sinc(self.offsets) / np.sinc(self.offsets / self.points)
        if self.points % 2 == 0:  # the shortest wave has a cosine and no sine
            weights *= np.cos(np.pi * self.offsets / self.points)
        return np.asarray(np.einsum("...pn,pn->...p", windows, weights))

    def _limited(self, windows: Array) -> Array:
        rows = np.arange(len(self.nodes))
        value = self._polynomial(windows, np.zeros(len(rows)))
        below, above = windows[..., rows, self.interval], windows[..., rows, self.interval + 1]
        to_below, to_above = self.offsets[rows, self.interval], self.offsets[rows, self.interval + 1]
        line = below * to_above - above * to_below
        curve = line + 2 * self._agreed_curvature(windows) * to_below * to_above
        allowed = np.stack([below, above, line, curve])
        excess = value - np.clip(value, allowed.min(axis=0), allowed.max(axis=0))
        doubt = self._doubt(windows)
        return np.asarray(value - np.clip(excess, -doubt, doubt))

    def _polynomial(self, windows: Array, at: Array) -> Array:
        rows, places = np.arange(len(self.nodes))[:, None], self.first[:, None] + np.arange(self.points)
        offsets = self.offsets[rows, places]
        weights = np.ones_like(offsets)
        for other in range(self.points):
            factors = (at[:, None] - offsets[:, [other]]) / (offsets - offsets[:, [other]])
            factors[:, other] = 1.0
            weights *= factors
        return np.asarray(np.einsum("...pn,pn->...p", windows[..., rows, places], weights))

    def _doubt(self, windows: Array) -> Array:
        """From the next term of Newton's form, with the node at either end of the window."""
        width = self.offsets.shape[1]
        if width == self.points:
            return np.array(np.inf)
        own = np.take_along_axis(self.offsets, self.first[:, None] + np.arange(self.points), axis=1)
        terms = []
        for end in (0, width - 1):
            miss = self._polynomial(windows, self.offsets[:, end]) - windows[..., end]
            share = np.prod(own / (own - self.offsets[:, [end]]), axis=1)
            terms.append(np.abs(miss * np.where(np.isfinite(share), share, 0)))
        # Beside a jump the terms fall off slowly, and their sum grows with the number of points.
        return np.asarray(self.points**2 * np.fmax(*terms))

    def _agreed_curvature(self, windows: Array) -> Array:
        """The smallest of the four second divided differences around the interval if they share a sign, or 0."""
        width = self.offsets.shape[1]
        if width < 3:
            return np.array(0.0)
        slopes = np.diff(windows) / np.diff(self.offsets)
        curvatures = np.diff(slopes) / (self.offsets[:, 2:] - self.offsets[:, :-2])
        places = np.clip(self.interval[:, None] + np.arange(-2, 2), 0, width - 3)
        around = curvatures[..., np.arange(len(places))[:, None], places]
        return np.asarray(np.fmax(around.min(axis=-1), 0) + np.fmin(around.max(axis=-1), 0))
