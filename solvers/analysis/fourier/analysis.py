"""Von Neumann's analysis of a step, over frozen samples of its coefficients."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.analysis.budget import Budget, NotAnalysed
from solvers.analysis.fourier.amplification import Amplification
from solvers.analysis.fourier.dispersion import Dispersion
from solvers.analysis.fourier.double_roots import defective_wave
from solvers.analysis.fourier.limit import Limit, LimitSearch
from solvers.analysis.fourier.worst_wave import Peak, WaveSearch
from solvers.analysis.freezing import FrozenMethod, freeze
from solvers.analysis.jumps import with_values_between
from solvers.analysis.samples import Sampler, Samples
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_RETRIES = 4
_SMALL_STEP = 0.05
"""Below this share of the shortest time scale, weak growth can hide in rounding."""
_ORDINARY_STEP = 0.31
"""A share of that scale that is no scheme's limit, where roots would meet by chance."""


def frozen_samples(
    d: Discretisation, fields: Mapping[str, Array] | None = None, time: float | None = None
) -> tuple[FrozenMethod, Samples]:
    for in_place in (False, True):
        frozen = freeze(d.method, in_place)
        watched = frozen.quantities if frozen.is_typed else (*frozen.spacings, *frozen.equation.frozen.values())
        sampler = Sampler(d, frozen.quantities, fields, time)
        samples = sampler.collect(64 if frozen.size > 2 else 256, watched)
        if len(samples):
            return frozen, samples if fields else with_values_between(d, frozen, sampler, samples)
    raise NotAnalysed("the frozen coefficients are not finite at any interior node")


class Fourier:
    """Whatever searches over waves or steps raises `NotAnalysed` once the budget is spent."""

    def __init__(self, d: Discretisation, frozen: FrozenMethod, samples: Samples, budget: Budget | None = None) -> None:
        self.d, self.frozen, self.samples, self._budget = d, frozen, samples, budget or Budget()
        self.dispersion = Dispersion(frozen.equation.frozen, len(frozen.equation.fields), samples, d.grid)
        own = self.dispersion.own_growth()
        self.sigma, self.ill_posed_at = own.rate, own.unbounded_at
        rates = self.dispersion.rates(np.stack([samples[spacing] for spacing in frozen.spacings], axis=1))
        fastest, self.hardest_sample = float(rates.max()), int(rates.argmax())
        self.time_scale = 1 / fastest if 0 < fastest < math.inf else d.step
        """The time in which the equation changes the quickest wave on the grid."""
        self._start()
        for _ in range(_RETRIES):
            if not self._peak.fails or not self._raises_sigma(self._peak):
                break
        if math.isnan(self._peak.growth):
            raise NotAnalysed("the frozen difference equations do not determine the new level")

    def _start(self) -> None:
        self.amplification = Amplification(self.frozen, self.samples, self.sigma)
        self.search = WaveSearch(self.amplification, self.d.grid, self._budget)
        self._peak = self.search.worst(self.d.step)

    def _raises_sigma(self, peak: Peak) -> bool:
        """A growing wave may lie in a band of the equation's own that the search for sigma stepped over."""
        if self.ill_posed_at is not None or self.dispersion.size == 1 and len(self.dispersion.terms) == 1:
            return False
        rate = self.dispersion.growth_near(peak.wave / self.spacings(peak.sample), peak.sample)
        if not rate > 1.01 * self.sigma:
            return False
        self.sigma = rate
        self._start()
        return True

    def spacings(self, sample: int) -> Array:
        return np.array([self.samples[spacing][sample] for spacing in self.frozen.spacings])

    def fails_at(self, step: float) -> bool:
        return self.search.worst(step).fails

    def sharpen(self) -> None:
        """Just past a limit, a narrow band of growing waves is found from the wave that set the limit.

        So is growth too weak to show at this step.
        """
        try:
            limit = self.limit
        except NotAnalysed:
            if self._peak.fails:
                return
            raise
        if not self._peak.fails and limit.peak is not None and 0 < limit.step < self.d.step:
            self._peak = self.search.worst(self.d.step, limit.peak)
        if not self._peak.fails and limit.peak is not None and self.d.step <= limit.hidden_below:
            self._peak = replace(limit.peak, excess=math.ulp(1), growth=max(1.0, self._peak.growth))

    @cached_property
    def peak(self) -> Peak:
        """The worst wave at the given step."""
        peak, step = self._peak, self.d.step
        if peak.fails:
            return peak
        if self.double_root is not None:
            return self.double_root
        small = _SMALL_STEP * self.time_scale
        if step < small and self.fails_at(small) and self.limit.step == 0 and self.limit.peak:
            return replace(self.limit.peak, excess=math.ulp(1), growth=max(1.0, peak.growth))
        return replace(peak, growth=min(peak.growth, float(self.amplification.allowed(step))))

    @cached_property
    def limit(self) -> Limit:
        if self.ill_posed_at is not None or self.double_root is not None:
            return Limit(0.0, self.double_root)
        step, span, slowest = self.d.step, self.d.model.span, self.dispersion.slowest
        longest = max(
            step,
            self.time_scale * max(self.d.grid.shape),
            1 / slowest if slowest > 0 else 0,
            (span.end or span.start) - span.start,
        )
        shortest = min(self.time_scale, max(1e3 * step, 1e-12 * self.time_scale))
        for _ in range(_RETRIES):
            limit = LimitSearch(self.search, shortest, min(longest, 1e20 * shortest), step).find(self._peak)
            if limit.peak is None or not self._raises_sigma(limit.peak):
                break
        return limit

    @cached_property
    def double_root(self) -> Peak | None:
        """A root on the unit circle that is defective at every step, where the equation has none."""
        if self.frozen.size == 1 or self.sigma > 0:
            return None
        sample, step = self._peak.sample, _ORDINARY_STEP * self.time_scale
        wave = defective_wave(self.amplification, self.dispersion, step, sample, self.spacings(sample))
        return None if wave is None else Peak(math.ulp(1), max(1.0, self._peak.growth), 0.0, sample, wave)
