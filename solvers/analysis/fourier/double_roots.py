"""Finds a root on the unit circle that lacks an eigenvector, so that a wave grows in proportion to the steps taken."""

import itertools
import math

import numpy as np

from solvers.analysis.fourier.amplification import Amplification
from solvers.analysis.fourier.dispersion import Dispersion
from solvers.analysis.fourier.eigenvalues import Complex
from solvers.recording import Array

_SAME_ROOT = 1e-5
_SAME_EXPONENT = 1e-2


def defective_wave(
    amplification: Amplification, dispersion: Dispersion, step: float, sample: int, spacings: Array
) -> Array | None:
    """A wave on which the scheme has such a root and the equation has none.

    Roots that stay together at every step do so by symmetry, so a few simple fractions of pi are tried.
    """
    fields = len(amplification.frozen.equations.fields)
    waves = math.pi * np.array(list(itertools.product((0, 1 / 2, 2 / 3, 1), repeat=len(spacings))))
    roots = amplification.roots(step, sample, waves)
    on_circle = np.abs(np.abs(roots) - 1) < _SAME_ROOT
    repeats = np.where(on_circle, _multiplicities(roots, _SAME_ROOT), 0).max(axis=0)
    if repeats.max() < 2:
        return None
    symbols = step * dispersion.matrices(waves / spacings, sample)
    exponents = np.linalg.eigvals(symbols).T.astype(complex)
    own = _multiplicities(exponents, _SAME_EXPONENT).max(axis=0)
    # Each field can give a root one eigenvector at most.
    found = np.flatnonzero(repeats > np.maximum(own, fields)).tolist()
    if not found and fields > 1:
        matrices = amplification.matrices(step, sample, waves)
        sizes, everywhere = np.abs(matrices).max(axis=0), np.ones(len(exponents), bool)
        suspects = np.flatnonzero(repeats > 1).tolist()
        found = [k for k in suspects if _is_defective(matrices[k], sizes, roots[:, k], on_circle[:, k], _SAME_ROOT)]
        if found and any(
            _is_defective(symbol, np.abs(symbol), values, everywhere, _SAME_EXPONENT)
            for symbol, values in zip(symbols, exponents.T, strict=True)
        ):
            return None
    return waves[found[0]] if found else None


def _multiplicities(values: Complex, tolerance: float) -> Array:
    return (np.abs(values[:, None] - values) < tolerance).sum(axis=0)  # type: ignore[no-any-return]


def _is_defective(matrix: Complex, sizes: Array, values: Complex, chosen: Array, tolerance: float) -> bool:
    """Whether the product of `matrix - value`, with each of the chosen eigenvalues taken once only, fails to vanish.

    Each entry is held against the same product of the entries' `sizes`, so the fields' units do not matter.
    """
    identity = np.eye(len(matrix))
    product, bound = identity + 0j, identity
    for k, value in enumerate(values):
        if not chosen[k] or (np.abs(values[:k] - value) >= tolerance).all():
            product = product @ (matrix - value * identity)
            bound = bound @ (sizes + (1 + abs(value)) * identity)
    return bool((np.abs(product) > 1e-3 * bound).any())
