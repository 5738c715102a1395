"""Checks a nonlinear run again as it goes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from solvers.analysis.budget import NotAnalysed
from solvers.analysis.fourier.amplification import Amplification
from solvers.analysis.fourier.analysis import Fourier, frozen_samples
from solvers.analysis.fourier.dispersion import Dispersion
from solvers.analysis.fourier.own_growth import NOTICEABLE, spurious_growth
from solvers.analysis.freezing import freeze
from solvers.analysis.samples import Sampler, describe_place
from solvers.analysis.stability import Stability
from solvers.analysis.summary import mode_place
from solvers.problem.model import Span
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_NOTICEABLE = 1e-6
"""Growth in a step below this comes from a solution that dips under zero by a rounding error, say."""


def is_linear_problem(d: Discretisation) -> bool:
    return not d.method.is_limited and freeze(d.method).is_linear


@cache
def _probes(dimensions: int) -> Array:
    directions = np.unique(np.vstack([np.eye(dimensions), np.ones(dimensions)]), axis=0)
    sizes = math.pi * np.array([1 / 32, 1 / 8, 1 / 2, 0.6, 1])
    return (directions[:, None] * sizes[:, None]).reshape(-1, dimensions)  # type: ignore[no-any-return]


@np.errstate(all="ignore")
def recheck(d: Discretisation, fields: Mapping[str, Array], time: float) -> str | None:
    """None while the step is within the limit frozen on these fields, else a sentence that says how it is not."""
    try:
        return _recheck_waves(d, fields, time) or _recheck_walls(d, fields, time)
    except (NotAnalysed, np.linalg.LinAlgError):
        return None


def _recheck_waves(d: Discretisation, fields: Mapping[str, Array], time: float) -> str | None:
    """A large grid is read at a few thousand nodes, and wherever a field is largest or smallest."""
    frozen = freeze(d.method)
    samples = Sampler(d, frozen.quantities, fields, time).extremes()
    if not len(samples):
        return None
    waves = _probes(len(d.grid.axes))
    excess = Amplification(frozen, samples, 0.0).read(np.array([d.step]), np.arange(len(samples)), waves).excess
    if excess.max() <= _NOTICEABLE:
        return None
    dispersion = Dispersion(frozen.equation.frozen, len(frozen.equation.fields), samples, d.grid)
    vectors = np.vstack([waves, 0 * waves[0]]) / [axis.spacing for axis in d.grid.axes]
    own = 2 * d.step * np.fmax(dispersion.growth(vectors)[0], 0)
    # Growth in one place, as ahead of a front, must not cover for a wave that the step grows in another.
    is_spurious = (np.log1p(excess[0]) - own[:, :-1]).max() * d.steps > NOTICEABLE
    if math.log1p(excess.max()) <= own.max() and not is_spurious:
        return None
    fourier = Fourier(d, *frozen_samples(d, fields, time))
    cause = spurious_growth(fourier) if is_spurious else None
    return _describe(d, fourier, time) or cause and f"The step was too long for the solution at t = {time:.4g}. {cause}"


def _recheck_walls(d: Discretisation, fields: Mapping[str, Array], time: float) -> str | None:
    """The matrix analysis again, where a wall's own limit moves with the solution."""
    if freeze(d.method).has_linear_walls:
        return None
    now = replace(d, model=replace(d.model, span=Span(time, time + d.step, d.step)))
    now.__dict__.update(initial={**d.initial, **fields}, constants=d.constants)
    matrix = Stability(now, brief=True).matrix
    if matrix is None or matrix.culprit is None or not math.isfinite(matrix.log_radius):
        return None
    growth = f"a mode grew {math.exp(min(matrix.log_radius, 700)):.6g} times a step"
    return f"The stability limit was passed at t = {time:.4g}, {mode_place(now, matrix.culprit)}: {growth}."


def _describe(d: Discretisation, fourier: Fourier, time: float) -> str | None:
    sample = fourier.peak.sample if fourier.ill_posed_at is None else fourier.ill_posed_at
    place = describe_place(d, fourier.samples, sample)
    when = f"at t = {time:.4g}" + (f", near {place}" if place else "")
    if fourier.peak.excess <= _NOTICEABLE:
        return None
    if fourier.ill_posed_at is not None:
        return f"The solution made the equation ill-posed {when}, so no step was within the stability limit there."
    limit, growth = fourier.limit.step, f"a wave grew {fourier.peak.growth:.6g} times a step"
    if limit == 0:
        return f"The stability limit was passed {when}: no step was stable there, and {growth}."
    how_far = f"{d.step / limit:.4g} times" if d.step > 1.001 * limit else "just past"
    ratio = f"the step {d.step:.6g} was {how_far} the limit of {limit:.6g}"
    return f"The stability limit was passed {when}: {ratio}, and {growth}."
