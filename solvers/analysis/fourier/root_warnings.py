"""Warnings about a stable scheme that the roots of its amplification matrix give rise to."""

from collections.abc import Iterator

import numpy as np

from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.fourier.curve import Curve
from solvers.analysis.samples import spread
from solvers.analysis.wall_data import moving_wall_values
from solvers.schemes.discretisation import Discretisation

_LINES = 8
_LONGEST_LINE = 2**21


def root_warnings(fourier: Fourier, curve: Curve) -> Iterator[tuple[str, str]]:
    if fourier.peak.fails or fourier.ill_posed_at is not None:
        return
    physical, spurious = curve.slowest_decay()
    if physical < 1 and 1 - spurious < 0.9 * (1 - physical) - 1e-7:
        yield (
            "parasitic_mode",
            f"A spurious root of the scheme keeps {spurious:.6g} of its size each step, and the solution at most "
            f"{physical:.6g}. As the solution decays, what flips sign from step to step can come to dominate it. "
            "Use a scheme on two levels, or gear, if you need the late decay.",
        )
    ringing = 0.0 if fourier.d.method.is_limited else _ringing(fourier, curve)
    if ringing > 0.05 and ringing * _roughness(fourier.d) > 0.005:
        shortest = curve.physical[-1]
        if shortest.real < -0.3 and abs(np.exp(curve.exponent[-1])) < 0.5:
            cause = f"multiplies the shortest wave by {shortest.real:.4g} a step, where the equation wipes it out"
            remedy = "Use a smaller step, or a scheme that damps it, such as rosenbrock or implicit."
        else:
            cause = "moves short waves at the wrong speed, or damps them unevenly"
            remedy = "Smooth the data or refine the grid; for convection, use upwind or a limiter such as mc."
        message = f"The data has a jump or a kink, and the scheme {cause}, so the solution will ring there."
        yield "oscillation", f"{message} {remedy}"


def _ringing(fourier: Fourier, curve: Curve) -> float:
    """How far from monotone a unit jump is in the first few steps: the negative part of the response to a spike."""
    if any(sum(term.orders) > 2 for term in fourier.dispersion.terms):
        # Such an equation rings by itself. Only a wave that outlives its due is the scheme's doing.
        shortest = curve.physical[-1].real
        return float(-shortest) if shortest < -0.5 and curve.exponent[-1].real < -1 else 0.0
    steps = min(fourier.d.steps, 8)
    responses = np.fft.irfft(curve.physical ** np.arange(1, steps + 1)[:, None])
    return float((np.maximum(-responses, 0).sum(axis=1) / np.maximum(np.abs(responses.sum(axis=1)), 1)).max())


def _roughness(d: Discretisation) -> float:
    """The share of a field's range that lies in the shortest wave, where it is largest: 3/16 for a jump."""
    worst = 0.0
    for name, values in d.initial.items():
        later = moving_wall_values(d, name)
        if name not in d.model.equation.fields:
            # A velocity on a wall is not kept where nothing reads it.
            values = values[tuple(slice(None) if axis.periodic else slice(1, -1) for axis in d.grid.axes)]
        for number, (axis, count) in enumerate(zip(d.grid.axes, values.shape, strict=True)) if values.size else ():
            picks = [spread(range(count), _LINES + 1) for count in values.shape]
            picks[number] = np.arange(-4 * axis.periodic, min(count, _LONGEST_LINE)) % count
            lines = np.moveaxis(values[np.ix_(*picks)], number, -1)
            size = max(np.ptp(lines), np.ptp(later) if len(later) else 0)
            if lines.shape[-1] >= 5 and size > 1e-12 * np.abs(lines).max():
                second = np.diff(lines, 2)
                fourth = np.abs(np.diff(second, 2)).max()
                # The differences of smooth data fall with their order.
                worst = max(worst, float(fourth / 16 / size) if fourth > 0.9 * np.abs(second).max() else 0.0)
    return worst
