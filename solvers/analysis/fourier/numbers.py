"""The dimensionless numbers of a step, each at its largest."""

import numpy as np

from solvers.algebra.symbols import along
from solvers.analysis.coefficients import Term
from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.fourier.eigenvalues import eigenvalues
from solvers.recording import Array, Json


def step_numbers(fourier: Fourier) -> Json:
    """`b dt/dx^2` and `a dt/dx`, summed over the axes, and `a dx/b`, which is None for convection without diffusion."""
    samples, step = fourier.samples, fourier.d.step
    diffusion, courant, waves, peclet = (np.zeros(len(samples)) for _ in range(4))
    for axis, spacing in enumerate(fourier.frozen.spacings):
        h = samples[spacing]
        speeds, diffusivities = (_sizes(fourier, axis, order) for order in (1, 2))
        diffusion += diffusivities.max(axis=0) * step / h**2
        courant += speeds.max(axis=0) * step / h
        waves += _sizes(fourier, axis, 2, second_order=True).max(axis=0) * (step / h) ** 2
        peclet = np.fmax(peclet, speeds.max(axis=0) * h / diffusivities.max(axis=0))
    return {
        "diffusion": _tidy(diffusion),
        "courant": _tidy(courant + np.sqrt(waves)),
        "peclet": _tidy(peclet),
    }


def _tidy(values: Array) -> float | None:
    return float(f"{values.max():.12g}") if np.isfinite(values).all() else None


def _sizes(fourier: Fourier, axis: int, order: int, second_order: bool = False) -> Array:
    """The moduli of the eigenvalues of what multiplies a derivative: in `u_t = F`, or else in `u_tt = F`."""
    fields, terms = fourier.frozen.equation.fields, fourier.dispersion.terms
    waves = [fields.index(name) for name in fourier.d.model.equation.second_order]
    # A velocity follows its field.
    rows, columns = ([k + 1 for k in waves], waves) if second_order else (range(len(fields)),) * 2
    matrix = [[terms.get(Term(row, column, along(axis, order))) for column in columns] for row in rows]
    if all(entry is None for row in matrix for entry in row):
        return np.zeros((1, 1))
    filled = [[0.0 if entry is None else entry for entry in row] for row in matrix]
    return np.abs(eigenvalues(filled, (len(fourier.samples),)))
