"""Eigenvalues of many small matrices at once, with how far each can be trusted."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solvers.algebra.evaluation import Numeric
from solvers.analysis.balancing import block_scales
from solvers.recording import Array

Complex = NDArray[np.complex128]
Entries = Sequence[Sequence[Numeric]]
"""A matrix by rows. Its entries broadcast together, and those that are zero throughout may be the number 0."""


def stacked(matrix: Entries, shape: tuple[int, ...]) -> Complex:
    whole = np.empty((*shape, len(matrix), len(matrix[0])), complex)
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            whole[..., i, j] = entry
    return whole


def eigenvalues(matrix: Entries, shape: tuple[int, ...], levels: int = 1) -> Complex:
    """Along a new first axis. A matrix with an infinite entry has infinite ones, and an undefined matrix NaN.

    The rows hold each field's `levels` together.
    """
    if len(matrix) > 2:
        whole = stacked(matrix, shape)
        sizes = np.abs(whole).sum(axis=(-1, -2))
        faulty = ~np.isfinite(sizes)
        whole[faulty] = 0
        scales = block_scales(whole, len(matrix) // levels)
        found = np.moveaxis(np.linalg.eigvals(whole * (scales / scales[:, None])), -1, 0)
        found[:, faulty] = sizes[faulty]
        return found  # type: ignore[return-value]
    values = np.empty((len(matrix), *shape), complex)
    if len(matrix) == 1:
        values[0] = matrix[0][0]
        return values
    (a, b), (c, d) = matrix
    mean, radius = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
    values[0], values[1] = mean + radius, mean - radius
    return values


def separations(values: Complex) -> Array:
    """The distance from each of two or more eigenvalues to the nearest other. Rounding moves it by eps over that."""
    if len(values) == 2:
        return np.abs(values[0] - values[1])[None]  # type: ignore[no-any-return]
    distances = np.abs(values[:, None] - values[None, :])
    distances[np.arange(len(values)), np.arange(len(values))] = np.inf
    return distances.min(axis=1)  # type: ignore[no-any-return]
