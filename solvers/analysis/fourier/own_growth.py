"""What the allowance for a problem's own growth can hide: waves that only the step grows, and growth that it loses."""

import math
from collections.abc import Iterator

import numpy as np

from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.fourier.limit import rounded_down
from solvers.analysis.samples import describe_place
from solvers.recording import Array

NOTICEABLE = math.log(1000)
"""Growth over the whole run."""
_SHORT = 1e-3
"""A share of the shortest time scale, at which a step shows what the differences in space do by themselves."""
_SECTIONS = 16


def growth_warnings(fourier: Fourier, limit: float | None) -> list[tuple[str, str]]:
    """`limit` is the largest stable step, which no remedy may pass."""
    if not _has_allowance(fourier):
        return []
    waves = _Waves(fourier)
    return [*_spurious(waves, limit), *_lost(waves)]


def spurious_growth(fourier: Fourier) -> str | None:
    """The sentence of that warning alone."""
    return next((text for _, text in _spurious(_Waves(fourier), None)), None) if _has_allowance(fourier) else None


def _has_allowance(fourier: Fourier) -> bool:
    return fourier.sigma > 0 and not fourier.peak.fails and fourier.ill_posed_at is None


class _Waves:
    """A few waves at the extreme samples. Arrays are indexed by sample and wave."""

    def __init__(self, fourier: Fourier) -> None:
        self.fourier = fourier
        self.which = np.union1d(fourier.samples.extremes(), [fourier.hardest_sample])
        self.angles = fourier.search.sparse.waves
        spacings = np.array([fourier.spacings(int(sample)) for sample in self.which])
        self.rates = fourier.dispersion.growth(self.angles / spacings[:, None], self.which)[0]
        self.longest = np.array([0 if axis.periodic else math.pi / axis.cells for axis in fourier.d.grid.axes])
        """Along each axis, since walls keep out longer waves."""

    def log_growth(self, steps: Array) -> Array:
        """With a first index for the step."""
        return np.log(self.fourier.amplification.read(steps, self.which, self.angles).growth)

    def physical_log_growth(self, short: float) -> Array:
        """Of the roots near 1 alone, for the waves that fit. A multi-level scheme's other roots are its own doing."""
        roots = self.fourier.amplification.all_roots(short, self.which, self.angles)
        is_counted = (np.abs(roots - 1) < 0.5) | (np.abs(self.angles) < self.longest).any(axis=1)
        return np.log(np.where(is_counted, np.abs(roots), 1).max(axis=0))  # type: ignore[no-any-return]

    def place(self, row: int) -> str:
        place = describe_place(self.fourier.d, self.fourier.samples, int(self.which[row]))
        return place and f" at {place}"


def _spurious(waves: _Waves, limit: float | None) -> Iterator[tuple[str, str]]:
    """Each wave is held to twice its own rate where it is, not to the fastest of any wave anywhere."""
    fourier, step = waves.fourier, waves.fourier.d.step
    if fourier.d.steps * math.log(max(1.0, fourier.peak.growth)) < NOTICEABLE:
        return
    short, duration = min(step / 8, _SHORT * fourier.time_scale), step * fourier.d.steps
    at_step = waves.log_growth(np.array([step]))[0]
    # Rounding near a double root passes for growth.
    own = 2 * np.fmax(np.fmax(waves.rates, (waves.physical_log_growth(short) - 1e-7) / short), 0)
    excess = np.nan_to_num(at_step - 1e-6 - own * step)
    if excess.max() * fourier.d.steps < NOTICEABLE:
        return
    low, high = 0.0, min(step, limit or step)
    for steps in (high * 4.0 ** -np.arange(_SECTIONS)[::-1], None, None):
        steps = np.linspace(low, high, _SECTIONS + 1)[1:] if steps is None else steps
        allowed = 1e-6 + (own + 1 / duration) * steps[:, None, None]
        failing = np.append((waves.log_growth(steps) > allowed).any(axis=(1, 2)), True)
        first = int(failing.argmax())
        low, high = steps[first - 1] if first else low, steps[min(first, _SECTIONS - 1)]
    row, column = np.unravel_index(excess.argmax(), excess.shape)
    # Growth in proportion to the step passes at last only because it sinks into the margin for rounding.
    rest = np.nanmax(waves.log_growth(np.array([low or step])) - 5e-7 - own * low)
    can_help = low and limit != 0 and rest * duration < NOTICEABLE * low
    remedy = f"use a step of at most {rounded_down(low, 2):.6g}" if can_help else "use another scheme"
    yield (
        "spurious_growth",
        f"A wave grows {math.exp(min(at_step[row, column], 700)):.6g} times a step{waves.place(int(row))}, which "
        f"passes only because the problem can grow in other ways, and can swamp the solution: {remedy}.",
    )


def _lost(waves: _Waves) -> Iterator[tuple[str, str]]:
    d = waves.fourier.d
    if d.model.span.steady is not None or waves.fourier.sigma * d.step <= 1:
        return
    spacings = np.array([waves.fourier.spacings(int(sample)) for sample in waves.which])
    vectors = np.copysign(np.maximum(np.abs(waves.angles), waves.longest), waves.angles) / spacings[:, None]
    rates = waves.fourier.dispersion.growth(vectors, waves.which)[0].max(axis=1)
    if (rate := float(rates.max())) * d.step > 1 and rate * d.step * d.steps > NOTICEABLE:
        yield (
            "lost_growth",
            f"The solution can grow like exp({rate:.3g} t){waves.place(int(rates.argmax()))}, which this step is too "
            f"long to follow: keep it well under {1 / rate:.2g}.",
        )
