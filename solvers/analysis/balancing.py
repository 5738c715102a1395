"""Takes the fields' units out of a matrix that couples them, so that rounding does not depend on those."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.recording import Array

_SWEEPS = 40
_EVEN = 4.0
"""Rows and columns within this factor of each other are left as they are."""


def balancing_scales(sizes: Array) -> Array:
    """Powers of two s that give `sizes[i, j] * s[j] / s[i]` rows and columns of like size (Osborne's method).

    A coupling that goes one way only is brought down to the diagonal and no further.
    """
    sizes = np.where(np.isfinite(sizes), sizes, 0)
    table, diagonal = (sizes - np.diag(sizes.diagonal())).tolist(), sizes.diagonal().tolist()
    scales = [1.0] * len(table)
    for _ in range(_SWEEPS):
        before = list(scales)
        for k, own in enumerate(table):
            row = sum(size * scale for size, scale in zip(own, scales, strict=True)) / scales[k]
            column = sum(other[k] / scale for other, scale in zip(table, scales, strict=True)) * scales[k]
            if not row or not column:
                row, column = row + diagonal[k], column + diagonal[k]
            if 0 < min(row, column) < max(row, column) / _EVEN < math.inf:
                scales[k] *= 2.0 ** round((math.log2(row) - math.log2(column)) / 2)
        if scales == before:
            break
    return np.array(scales)


def block_scales(matrices: NDArray[Any], blocks: int) -> Array:
    """The same for a stack of matrices whose rows fall into equal blocks: a scale for each row."""
    count = matrices.shape[-1] // blocks
    if blocks == 1:
        return np.ones(count)
    sizes = np.abs(matrices).reshape(-1, blocks, count, blocks, count).max(axis=(0, 4)).max(axis=1)
    return np.repeat(balancing_scales(sizes), count)
