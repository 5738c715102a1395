"""The spectral radius of a matrix, and the norms of its powers, by squaring it again and again.

All sizes are natural logarithms, since a power may be far beyond the range of a float.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from solvers.analysis.matrix.jacobian import Matrices
from solvers.recording import Array

_SQUARINGS = 30
_SMALL = 24
_DOUBTFUL = 1e-3
"""Squaring turns a defective root on the unit circle into growth, though never as much as this."""
_NOTHING = -1e4


def _normalised(matrices: Matrices) -> tuple[Matrices, float]:
    sizes = np.abs(matrices)
    largest = float(sizes.max())
    if largest < 1e-300:
        return 0 * matrices, -math.inf
    scaled = matrices * (1 / largest)
    # Products of tinier entries would be denormal, and slow.
    if sizes.min() < 1e-150 * largest:
        scaled *= sizes >= 1e-150 * largest
    return scaled, math.log(largest)


def _is_hermitian(matrices: Matrices) -> bool:
    return bool(np.abs(matrices - matrices.conj().swapaxes(-1, -2)).max() <= 1e-11 * np.abs(matrices).max())


def _stretches_at_most(matrices: Matrices, size: float) -> bool:
    """Whether the 2-norm is within a bound. That bounds the radius and every power, at the cost of two products."""
    bound, sizes = math.exp(2 * min(size, 100)), np.abs(matrices)
    if sizes.sum(axis=-1).max() * sizes.sum(axis=-2).max() <= bound:
        return True
    try:
        np.linalg.cholesky(bound * np.eye(matrices.shape[-1]) - matrices.conj().swapaxes(-1, -2) @ matrices)
    except np.linalg.LinAlgError:
        return False
    return bool(sizes.max() ** 2 <= bound)


def _squares(matrices: Matrices) -> Iterator[tuple[int, Matrices, float]]:
    """Each exponent 1, 2, 4, ..., that power over its largest entry, and the size of that entry."""
    power, size = _normalised(matrices)
    for k in range(_SQUARINGS + 1):
        yield 2**k, power, size
        power, gain = _normalised(power @ power)
        size = 2 * size + gain


def log_radius(matrices: Matrices, enough: float = -math.inf, defective: bool = False) -> float:
    """The largest spectral radius of a stack. Once it is known to be under `enough`, a bound on it may be given."""
    count = matrices.shape[-1]
    if count > _SMALL and enough >= 0 and _stretches_at_most(matrices, enough):
        return enough
    if _is_hermitian(matrices):
        return _log_largest(np.linalg.eigvalsh(matrices))
    if count > _SMALL and not defective:
        previous, estimate, change = math.nan, math.nan, math.inf
        for exponent, _, size in _squares(matrices):
            if size == -math.inf:
                # The entries have spread over more than a float's range, as a triangular matrix's do.
                return _log_largest(np.linalg.eigvals(matrices))
            bound = (size + math.log(count)) / exponent
            if bound <= enough:
                return max(bound, _NOTHING)
            latest = (size - previous) / (exponent / 2)
            settled = max(change, change := abs(latest - estimate)) < (1e-10 if exponent < 2**22 else 1e-7)
            previous, estimate = size, latest
            if settled and exponent > 4 * count:
                break
        if not 1e-7 < estimate < _DOUBTFUL:
            return estimate
    return _log_largest(np.linalg.eigvals(matrices))


def _log_largest(values: Matrices) -> float:
    largest = float(np.abs(values).max())
    return math.log(largest) if largest > 0 else _NOTHING


def dominant_rows(matrices: Matrices) -> Array:
    """How much of the fastest-growing mode lies in each row."""
    power = next(power for exponent, power, _ in _squares(matrices) if exponent == 2**12)
    return (np.abs(power) ** 2).sum(axis=(0, 2))  # type: ignore[no-any-return]


def log_norms(matrices: Matrices, fields: int, steps: int) -> dict[int, float]:
    """The 2-norms of the powers 1, 2, 4, ... and `steps`, where the rows hold `fields` equal blocks.

    Blocks are combined by the spectral radius of their norms, which does not depend on the units of the fields.
    Powers are left out from where none can be larger than 1 or than an earlier one.
    """
    if fields == 1 and _stretches_at_most(matrices, 1e-14):
        return {1: 0.0}
    norms: dict[int, float] = {}
    last: tuple[Matrices, float] | None = None
    for exponent, power, size in _squares(matrices):
        norms[exponent] = size + _log_norm(power, size, fields)
        if norms[exponent] < -1:
            return norms
        if steps & exponent:
            product, gain = (power, 0.0) if last is None else _normalised(power @ last[0])
            last = product, size + gain + (0.0 if last is None else last[1])
        if 2 * exponent > steps:
            break
    if last is not None and steps not in norms:
        norms[steps] = last[1] + _log_norm(*last, fields)
    return norms


def log_norms_near_peak(matrices: Matrices, fields: int, steps: int, norms: dict[int, float]) -> dict[int, float]:
    """More of them, between the neighbours of the largest of `norms`, if growth there turns into decay."""
    peak = max(norms, key=norms.__getitem__)
    if peak == steps or peak < 2 or norms[peak] < 1:
        return {}
    count, stride, found = peak // 2, max(1, peak // 8), {}
    squares = {exponent: (power, size) for exponent, power, size in islice(_squares(matrices), count.bit_length())}
    power, size = squares[count]
    while (count := count + stride) < min(2 * peak, steps):
        power, gain = _normalised(power @ squares[stride][0])
        size += gain + squares[stride][1]
        found[count] = size + _log_norm(power, size, fields)
    return found


def _log_norm(power: Matrices, size: float, fields: int) -> float:
    if size == -math.inf:
        return 0.0
    count = power.shape[-1] // fields
    parts = power.reshape(-1, fields, count, fields, count).swapaxes(2, 3)
    if count == 1:
        norms = np.abs(parts[..., 0, 0])
    else:
        # A few steps of the power method, from the largest row.
        lengths = (parts * parts.conj()).real.sum(axis=-1)
        vector = np.take_along_axis(parts, lengths.argmax(axis=-1)[..., None, None], axis=-2).conj().swapaxes(-1, -2)
        scale = np.sqrt(lengths.max(axis=-1))[..., None, None] + 1e-300
        parts, vector = parts / scale, vector / scale
        adjoint = parts.conj().swapaxes(-1, -2)
        for _ in range(4):
            vector = adjoint @ (parts @ vector)
        squares = [(own * own.conj()).real.sum(axis=(-1, -2)) for own in (parts @ vector, vector)]
        norms = scale[..., 0, 0] * np.sqrt(squares[0] / (squares[1] + 1e-300))
    return _log_largest(norms if fields == 1 else np.linalg.eigvals(norms))
