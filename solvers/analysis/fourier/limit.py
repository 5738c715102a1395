"""The largest step up to which no wave grows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.analysis.fourier.worst_wave import Peak, WaveSearch
from solvers.recording import Array

_PRECISION = 1e-7
_ROUNDS = 12
_WEAK = 2.0**12
"""Growth like a power of the step gains at most this when the step doubles. Past a true limit it gains far more."""


@dataclass(frozen=True)
class Limit:
    step: float
    """Infinite if there is no limit, and 0 if no step will do."""
    peak: Peak | None = None
    """The wave that fails first."""
    hidden_below: float = 0.0
    """Under this step, growth that is there at every step is lost in rounding."""


def rounded_down(step: float, digits: int) -> float:
    nearest = float(f"{step:.{digits - 1}e}")
    if nearest <= step:
        return nearest
    return float(f"{nearest - 10.0 ** (math.floor(math.log10(step)) - digits + 1):.{digits - 1}e}")


class LimitSearch:
    """`shortest` and `longest` are the problem's time scales. `failing` is a peak that fails at the step `given`."""

    def __init__(self, search: WaveSearch, shortest: float, longest: float, given: float) -> None:
        self._search, self._read = search, search.read
        self._shortest, self._longest, self._given = shortest, longest, given
        self._floor = 1e-6 * shortest

    def find(self, at_given: Peak) -> Limit:
        step = self._first_failing_step(at_given)
        if step is None:
            return Limit(math.inf)
        peak = at_given if step == self._given else self._search.worst(step)
        culprit = peak
        for _ in range(_ROUNDS):
            if not peak.fails:
                break
            step, passes = self._critical_step(peak, step)
            culprit = peak
            if step == 0 or peak.excess < 0.1 and self._is_weak(step, peak):
                return Limit(0.0, peak, step)
            peak = self._search.worst(step, peak)
        else:
            return Limit(rounded_down(step, 4), culprit)
        if culprit is peak:
            return Limit(math.inf)
        nearest = float(f"{step:.5e}")
        return Limit(nearest if passes(nearest) else rounded_down(step, 6), culprit)

    def _first_failing_step(self, at_given: Peak) -> float | None:
        search, sigma = self._search, self._search.amplification.sigma
        ratio = 4.0 if search.is_costly or search.dimensions > 1 else 2.0
        count = math.ceil(math.log(1e4 * self._longest / self._shortest, ratio))
        rungs = np.arange(count + 1)
        ladder = 0.4 * ratio**rungs
        # Beyond every time scale the roots only approach their limits, so fewer steps are tried there.
        ladder = ladder[(ladder < 4 * self._longest / self._shortest) | ((count - rungs) % 3 == 0)]
        steps = self._shortest * np.concatenate([[1e-6, 1e-4, 1e-3, 1e-2, 0.1], ladder])
        if sigma > 0:
            # An implicit scheme has a pole where the step is about the time in which the equation grows.
            steps = np.union1d(steps, np.geomspace(0.5, 8, 9 if search.is_costly else 41) / sigma)
        if at_given.fails:
            steps = steps[steps < self._given]
        trials = np.array([0.01 * self._shortest, 3 * self._shortest, self._longest])
        which = np.unique(np.concatenate([[at_given.sample], *[own[:3] for own in search.screen(trials)]]))
        waves = (search.sparse if search.is_costly or search.dimensions > 2 else search.coarse).waves
        batch = max(2, (300 if search.is_costly else 8000) // (len(which) * len(waves)))
        for start in range(0, len(steps), batch):
            failing = (self._read(steps[start : start + batch], which, waves).excess > 0).any(axis=(1, 2))
            if failing.any():
                return float(steps[start + failing.argmax()])
        return self._given if at_given.fails else None

    def _critical_step(self, peak: Peak, high: float) -> tuple[float, Callable[[float], bool]]:
        """The last step that passes on a failing wave and on longer ones in its direction, and a test for them."""
        which, waves = np.array([peak.sample]), peak.wave * 4.0 ** -np.arange(5)[:, None]
        sections = 7 if self._search.is_costly else 255

        def failures(steps: Array) -> Array:
            return self._read(steps, which, waves).excess[:, 0] > 0  # type: ignore[return-value]

        steps = high * 2.0 ** np.arange(-math.ceil(max(1, math.log2(high / self._floor))), 1)
        low = 0.0
        while low < high * (1 - _PRECISION):
            failing = failures(steps)
            first = int(failing.any(axis=1).argmax()) if failing.any() else len(steps) - 1
            if first == 0 and low == 0:
                return 0.0, lambda _: False
            low, high = float(steps[first - 1]) if first else low, float(steps[first])
            waves = waves[failing[first]] if failing.any() else waves
            steps = low + (high - low) / (sections + 1) * np.arange(1, sections + 2)
        return low, lambda step: not failures(np.array([step])).any()

    def _is_weak(self, step: float, near: Peak) -> bool:
        """Whether a limit is only where growth that is there at every step rises above rounding."""
        if self._search.amplification.sigma > 0:
            return False
        # A true limit may be set by ever longer waves, so the worst is sought afresh; a uniform one is its own matter.
        peak = self._search.worst(2 * step, near) if near.wave.any() else near
        excess, growth, noise = self._read(step * np.array([2, 0.5, 0.1]), np.array([peak.sample]), peak.wave[None])
        return bool(0 < excess[0].item() < _WEAK * noise[0].item() and growth[1:].min() > 1 - 2e-14)
