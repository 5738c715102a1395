"""The largest difference between two runs on different grids, between their nodes as well as at them."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers.recording import Array, Layout
from solvers.stepping.memory import Recording

_BATCH_VALUES = 2**21


def polynomial_weights(offsets: Array) -> Array:
    """Lagrange's weights for the value at 0, for each row of nodes."""
    columns = np.ascontiguousarray(offsets.T)
    weights = np.ones_like(columns)
    with np.errstate(all="ignore"):
        for other, column in enumerate(columns):
            factors = column / (column - columns)
            factors[other] = 1
            weights *= factors
    return weights.T


def along_axes(matrices: Sequence[Any], values: Array) -> Array:
    """Applies a sparse matrix along each of the first axes, or leaves the axis alone for None."""
    for axis, matrix in enumerate(matrices):
        if matrix is not None:
            moved = values.swapaxes(0, axis)
            values = (matrix @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]).swapaxes(0, axis)
    return values


def _interpolation(layout: Layout, axis: str, places: Array) -> Any:
    """The matrix of the polynomials that the fields route uses, or None if the places are the nodes."""
    from scipy.sparse import csr_array

    grid, (start, end) = layout.axes[axis], layout.bounds[axis]
    if np.array_equal(grid, places):
        return None
    periodic = axis in layout.periodic
    points = layout.interpolation_points if periodic else min(layout.interpolation_points, len(grid))
    first = np.searchsorted(grid, places, side="right") - 1 - (points - 1) // 2
    if not periodic:
        first = np.clip(first, 0, len(grid) - points)
    laps, nodes = np.divmod(first[:, None] + np.arange(points), len(grid))
    weights = polynomial_weights(grid[nodes] + laps * (end - start) - places[:, None])
    rows = np.arange(0, nodes.size + 1, points)
    return csr_array((weights.ravel(), nodes.ravel(), rows), shape=(len(places), len(grid)))


def _places(judged: Layout, other: Layout, axis: str, between: bool) -> Array:
    nodes = judged.axes[axis]
    if not between:
        return nodes
    edges = np.union1d(nodes, judged.bounds[axis])
    places = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    return np.union1d(places, other.axes[axis]) if len(other.axes[axis]) > len(places) else places


def difference(judged: Recording, other: Recording, start: float, between: bool) -> list[float]:
    """For each field, over the stored times after `start`: at the nodes of `judged`, and if asked between them too."""
    layout = judged.layout
    places = {axis: _places(layout, other.layout, axis, between) for axis in layout.axes}
    runs = [(run, [_interpolation(run.layout, axis, own) for axis, own in places.items()]) for run in (judged, other)]
    later = [index for index, (time, _) in enumerate(judged.frames) if time > start]
    batch = max(1, _BATCH_VALUES // int(np.prod([len(own) for own in places.values()])))

    def largest(name: str, indices: list[int]) -> float:
        # Without its offset, a small change on a large value is not lost in the weights' rounding.
        offset = judged.frames[indices[0]][1][name].flat[0]
        first, second = (
            along_axes(matrices, np.stack([run.frames[index][1][name] for index in indices], axis=-1) - offset)
            for run, matrices in runs
        )
        return float(np.abs(first - second).max())

    return [max(largest(name, later[k : k + batch]) for k in range(0, len(later), batch)) for name in layout.fields]


def history_difference(first: Recording, second: Recording) -> float:
    """The most by which two runs' extremes differ at any time, beyond what the spacing of their samples explains."""
    times, other_times = (np.array(own.latest_history["t"]) for own in (first, second))
    largest = 0.0
    for name, key in itertools.product(first.layout.fields, ("min", "max")):
        values, others = (np.array(own.latest_history[name][key]) for own in (first, second))
        bends = np.abs(np.diff(others, 2, prepend=others[0], append=others[-1]))
        gaps = np.abs(values - np.interp(times, other_times, others)) - np.interp(times, other_times, bends)
        largest = max(largest, float(gaps.max()))
    return largest


def ripple(recording: Recording, start: float) -> Array:
    """For each field, about the amplitude of the shortest waves on the grid, over the stored times after `start`."""
    layout, points = recording.layout, recording.layout.interpolation_points
    later = [fields for time, fields in recording.frames if time > start]

    def largest(values: Array) -> float:
        return max(float(np.abs(np.diff(values, points, axis)).max(initial=0)) for axis in range(values.ndim))

    return np.array([max(largest(fields[name]) for fields in later) / 2**points for name in layout.fields])
