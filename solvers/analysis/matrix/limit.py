"""The largest step up to which the matrix analysis passes."""

import math
from collections.abc import Callable
from functools import partial

from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.fourier.limit import rounded_down
from solvers.analysis.matrix.analysis import TOLERANCE, MatrixAnalysis, MatrixResult
from solvers.analysis.matrix.own_modes import robin_axes

_PRECISION = 2e-4
_DEEP = 0.1
"""A wall whose mode takes less than this share off the limit holds it many cells deep."""
_STIFFEST = 1e4
"""In time scales: the longest step that is tried where the Fourier analysis sets no limit."""


def joint_limit(fourier: Fourier, matrix: MatrixAnalysis, result: MatrixResult) -> float:
    """The Fourier limit, lowered to where the matrix passes too. Mostly one look at that limit settles it."""
    limit, scale, given = fourier.limit.step, fourier.time_scale, fourier.d.step
    if limit == 0 or matrix.follows_fourier:
        return limit
    if matrix.blind_share and math.isfinite(limit):
        limit = rounded_down(limit * (1 - matrix.blind_share), 5)
    steps = [scale] if limit > 10 * scale and not scale / 4 < given < 4 * scale else []
    steps += [given] if result.culprit and given < limit else []
    steps += [limit] if math.isfinite(limit) else [_STIFFEST * scale]
    for trial in sorted(matrix.trials, key=lambda trial: trial is not result.culprit):
        excess = partial(matrix.excess, trial)
        for step in sorted({min(step, limit) for step in steps}):
            if (failure := excess(step)) > 0:
                limit = _last_passing(excess, step, failure)
                break
        if limit == 0:
            break
    return limit


def corner_limit(fourier: Fourier, matrix: MatrixAnalysis) -> float:
    """Where Robin walls meet, what each takes off the limit adds up. A corner's patch is too small for a deep mode."""
    axes, free = robin_axes(fourier.d.model.equation), fourier.limit.step
    if len(axes) < 2 or not matrix.blind_share or not 0 < free < math.inf:
        return math.inf
    losses = dict.fromkeys(axes, 0.0)
    for trial in matrix.trials:
        along = [axis for axis, stretch in enumerate(trial.patch.stretches) if stretch.kind != "frozen"]
        if len(along) == 1 and along[0] in losses and (failure := matrix.excess(trial, free)) > 0:
            own = _last_passing(partial(matrix.excess, trial), free, failure)
            losses[along[0]] = max(losses[along[0]], free / own - 1 if own else math.inf)
    if min(losses.values()) > _DEEP or not 0 < sum(losses.values()) < math.inf:
        return math.inf
    return rounded_down(free / (1 + sum(losses.values()) + _PRECISION), 5)


def _last_passing(excess: Callable[[float], float], high: float, failure: float) -> float:
    first, low = high, high / 2
    while (found := excess(low)) > 0:
        # Growth that only fades with the step, as that of an unstable spatial operator does, has no limit.
        in_proportion = found < 0.1 and 0.9 < found / failure * high / low < 1.1
        if in_proportion or found < min(failure / 1.5, 30 * TOLERANCE) or low < 1e-12 * first:
            return 0.0
        high, failure, low = low, found, low / 4
    earlier: tuple[float, float] | None = None
    while high - low > _PRECISION * high:
        step = (low + high) / 2
        if earlier is not None and math.isfinite(earlier[1]) and earlier[1] > failure:
            # The radius is close to linear in the step on the failing side.
            gap = math.expm1(min(failure, 50)) / (math.expm1(min(earlier[1], 51)) - math.expm1(min(failure, 50)))
            guess = high - max(gap * (earlier[0] - high), 0.9 * _PRECISION * high)
            step = guess + 0.4 * _PRECISION * high * (guess < high * (1 - _PRECISION)) if guess > low else step
        if (found := excess(step)) > 0:
            earlier, high, failure = (high, failure), step, found
        else:
            low = step
    return rounded_down(low, 5)
