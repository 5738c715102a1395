"""The matrix analysis: the step's Jacobian on this grid, with its boundary rows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.algebra.evaluation import Numeric
from solvers.algebra.nodes import Trait
from solvers.analysis.budget import Budget, NotAnalysed
from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.linearisation import linearise
from solvers.analysis.matrix.hard_spots import heaviest_nodes, is_spectral, layout_of
from solvers.analysis.matrix.jacobian import Background, Jacobian
from solvers.analysis.matrix.own_modes import (
    has_no_modes_of_its_own,
    linearised_growth,
    robin_axes,
    stretching_rate,
    wall_growth,
    walls_can_feed,
)
from solvers.analysis.matrix.packet import growing_packet, longest_wave_growth
from solvers.analysis.matrix.patch_step import PatchStep
from solvers.analysis.matrix.patches import LARGEST, WHOLE, Patch, choose_patches, small_box
from solvers.analysis.samples import Nodes
from solvers.recording import Array

TOLERANCE = 1e-6
TOO_MUCH = math.log(100)
_LONGEST_RUN = 2**30
_SPOTS = 3
_SERIES = 10
_NARROW = 1e-3
"""A strip that fails by less than this may owe it to a wave that the whole grid does not hold."""
_BLIND = 5e-4
"""A Robin wall's mode that is too deep for a strip lowers the limit by less than this share."""


@dataclass(frozen=True)
class MatrixResult:
    """Sizes are natural logarithms. `culprit` is the patch whose radius fails, if one does."""

    stable: bool
    log_radius: float
    log_amplification: float
    culprit: PatchStep | None
    doubt: str | None
    """Why the patches could not settle the matter."""
    still_grows: bool
    """Whether the largest power is the run's last."""
    is_exact: bool
    """Whether the sizes are those of the whole grid's matrix, and not estimates from parts of it."""
    has_ill_posed_wall: bool


class MatrixAnalysis:
    """Raises `NotAnalysed` where no patch can stand for the grid, and from any method once the budget is spent."""

    def __init__(self, fourier: Fourier, budget: Budget, most: int = WHOLE) -> None:
        self._fourier, self._d, self._budget = fourier, fourier.d, budget
        d, equations = self._d, fourier.frozen.equations
        self._traits, layout = linearise(equations.stages).traits, layout_of(d)
        self._background = Background(d.grid, d.constants, self._data)
        sample = fourier.peak.sample if fourier.peak.fails else fourier.hardest_sample
        self._time, self._spots = fourier.samples.time(sample), [fourier.samples.node(sample)]
        if not all(layout.uniform):
            self._spots = list(dict.fromkeys([*self._spots, *heaviest_nodes(d, self._time)]))[
                : _SPOTS - (len(d.grid.axes) > 1)
            ]
        patches = choose_patches(layout, self._spots, fourier.peak.wave, most)
        self.is_periodic = all(axis.periodic for axis in d.grid.axes)
        self.follows_fourier = self.is_periodic and all(layout.uniform)
        self.is_exact = self.follows_fourier or patches[:1] != [] and patches[0].shape == d.grid.shape
        if not patches or is_spectral(equations) and not self.is_exact:
            raise NotAnalysed("the grid is periodic and too large for its matrix, so the Fourier analysis decides")
        size = layout.unknowns * max(math.prod(patch.shape) for patch in patches)
        if size > LARGEST:
            raise NotAnalysed(f"the smallest part of the grid that shows a wall has {size} unknowns, over {LARGEST}")
        self.trials = [PatchStep(d, self._background, own, time) for own in patches for time in self._times(own)]
        self._layout = layout
        self._stand_ins: dict[PatchStep, PatchStep] = {}
        """For a corner that fails at the given step, the box that does better."""
        self._smoothed: dict[PatchStep, PatchStep] = {}
        self._boxes: dict[float, PatchStep] = {}
        self._grows = self._still_grows = False
        self._is_bounded = has_no_modes_of_its_own(d.model.equation, fourier.frozen)
        self.has_ill_posed_wall = False
        """Known once a growing mode has been looked into."""
        self.is_open = False
        """Whether `examine` found growth that the whole grid's matrix may not have, or could have missed some."""
        is_partial = any(patch.has("shortened") or patch.has("cut") for patch in patches)
        self.blind_share = _BLIND if is_partial and robin_axes(d.model.equation) else 0.0

    def _data(self, name: str, nodes: Nodes) -> Numeric:
        return self._d.initial[name][nodes] if name in self._d.initial else 0.0

    def _times(self, patch: Patch) -> list[float]:
        """The time at which the frozen coefficients are worst, and those at which some row weighs most."""
        span, found = self._d.model.span, [self._time]
        if span.end is not None and self._traits & Trait.TIME and not self.follows_fourier:
            times = np.linspace(span.start, span.end, 129)
            stages, instants = self._fourier.frozen.equations.stages, times.reshape(-1, *[1] * len(patch.shape))
            for weights in Jacobian(stages, self._background, patch, instants).weights(self._d.step):
                if np.ndim(weights) < instants.ndim:
                    continue
                heaviest = np.where(np.isfinite(weights), weights, 0).reshape(len(times), -1).max(axis=1)
                if all(heaviest.max() > 1.001 * np.interp(time, times, heaviest) for time in found):
                    found.append(float(times[heaviest.argmax()]))
        return found[:_SPOTS]

    @cached_property
    def _interior_sigma(self) -> float:
        return max(self._fourier.sigma, linearised_growth(self._d, self._fourier.frozen))

    def _with_walls(self, finest: float) -> float:
        if self._is_bounded:
            return self._interior_sigma
        span = self._d.model.span
        ends = {span.start, span.end or span.start} if self._traits & Trait.TIME else set()
        times, base = sorted({trial.time for trial in self.trials} | ends), self._interior_sigma
        try:
            rate = max(wall_growth(self._d, spot, time, base, finest) for spot in self._spots for time in times)
        except np.linalg.LinAlgError:
            return base
        self.has_ill_posed_wall |= math.isinf(rate)
        return base if math.isinf(rate) else rate

    @cached_property
    def _sigma(self) -> float:
        """With the full linearisation, and the modes of the walls down to layers far thinner than a cell."""
        return self._with_walls(1 / 64)

    @cached_property
    def _stretching(self) -> float:
        return stretching_rate(self._d, self._fourier.frozen)

    def _own_rate(self, trial: PatchStep, at_cut: bool = True) -> float:
        """Sigma, or the growth of the spatial operator on this patch where that is no fault of the scheme."""
        try:
            modes = trial.modes
        except np.linalg.LinAlgError:
            return self._sigma
        sigma, smooth = self._sigma, modes.fastest(modes.resolved)
        # Smooth modes are not the problem's own where it can have none, or where they head a series without end.
        is_series = self._fourier.frozen.is_linear and modes.fastest(~modes.at_cut) > _SERIES * max(smooth, sigma)
        smooth = 0.0 if self._is_bounded or self.has_ill_posed_wall or is_series else smooth
        return max(sigma, smooth, modes.fastest(modes.at_cut & at_cut), min(modes.fastest(), self._stretching))

    def _allowed(self, rate: float, step: float) -> float:
        # Rounding grows with a step's stiffness, and a wave's double root feels the square root of it.
        stiffness = step / self._fourier.time_scale
        rounding = stiffness * (3e-8 if self._d.model.equation.second_order else 1e-14)
        return math.log1p(TOLERANCE + rounding) + 2 * rate * step

    def excess(self, trial: PatchStep, step: float, radius: float | None = None) -> float:
        """By how much the logarithm of a patch's radius is too large. Costly excuses are tried only if need be."""
        self._budget.check()
        allowed = self._allowed(self._interior_sigma, step)
        radius = trial.log_radius(step, allowed) if radius is None else radius
        # Where waves grow, a smooth mode that grows may be one of them, so its look alone excuses nothing.
        waves_grow = step == self._d.step and self._fourier.peak.fails
        if (
            radius > allowed
            and (box := self._without_cuts(trial))
            and (lower := box.log_radius(step, allowed)) < radius
        ):
            if step == self._d.step:
                self._stand_ins[trial] = box
            trial, radius = box, lower
        if radius > allowed:
            allowed = self._allowed(self._sigma if waves_grow else self._own_rate(trial), step)
        if radius > allowed and self._traits & Trait.SOLUTION and not waves_grow:
            smoothed = self._on_smoothed_data(trial)
            allowed = max(allowed, self._allowed(self._own_rate(smoothed), step))
            radius = min(radius, smoothed.log_radius(step, allowed))
        return radius - allowed

    def _without_cuts(self, trial: PatchStep) -> PatchStep | None:
        """With a mixed derivative, the cuts around a corner make modes that the grid lacks."""
        is_mixed = any(max(term.orders) < sum(term.orders) for term in self._fourier.dispersion.terms)
        if not is_mixed or (box := small_box(self._layout, trial.patch)) is None:
            return None
        if trial.time not in self._boxes:
            self._boxes[trial.time] = PatchStep(self._d, self._background, box, trial.time)
        return self._boxes[trial.time]

    def _on_smoothed_data(self, trial: PatchStep) -> PatchStep:
        """A jump in the data lasts a step or two, so growth that needs it is no instability."""
        if trial.background is not self._background:
            return trial
        if trial not in self._smoothed:
            fields = self._smoothed_data
            background = Background(self._d.grid, self._d.constants, lambda name, nodes: fields[name][nodes])
            self._smoothed[trial] = PatchStep(self._d, background, trial.patch, trial.time)
        return self._smoothed[trial]

    @cached_property
    def _smoothed_data(self) -> dict[str, Array]:
        fields = {name: values.copy() for name, values in self._d.initial.items()}
        for values in fields.values():
            for number, axis in list(enumerate(self._d.grid.axes)) * 6:
                along = np.moveaxis(values, number, 0)
                inside = slice(None) if axis.periodic else slice(1, -1)
                along[inside] += (np.roll(along, 1, 0) - 2 * along + np.roll(along, -1, 0))[inside] / 4
        return fields

    def examine(self, brief: bool) -> MatrixResult:
        """At the given step. If `brief`, the sizes may be no more than bounds."""
        fourier, step = self._fourier, self._d.step
        radii = self._radii(brief)
        if all(trial.jacobian.undefined.all() for trial in self.trials):
            raise NotAnalysed("the step's Jacobian is not finite on the initial data")
        excesses = [self.excess(trial, step, radius) for trial, radius in zip(self.trials, radii, strict=True)]
        culprit = self.trials[int(np.argmax(excesses))] if max(excesses) > 0 else None
        if culprit is None:
            boxed = [self._stand_ins.get(trial, trial) for trial in self.trials]
            self.trials = list(dict.fromkeys(self._smoothed.get(trial, trial) for trial in boxed))
            radii = self._radii(brief) if self._smoothed or self._stand_ins else radii
        stable, radius, amplification = culprit is None, max(radii), math.inf
        if math.isfinite(radius) and (not brief or stable and fourier.peak.fails):
            amplification, harmless = self._transient(min(self._d.steps, _LONGEST_RUN))
            stable &= harmless
        if not self.is_exact and (packet := growing_packet(fourier)):
            growth, lifetime = packet.growth, min(packet.lifetime, self._d.steps)
            amplification = max(amplification, growth * lifetime)
            stable &= (growth - fourier.sigma * step) * lifetime <= TOO_MUCH
            if packet.stands:
                radius = max(radius, growth)
                stable &= growth <= self._allowed(self._interior_sigma, step)
        self._grows = radius > fourier.sigma * step + 1e-9
        if not brief and not self.is_exact and not fourier.peak.fails:
            radius = max(radius, longest_wave_growth(fourier))
        doubt = self._doubt(radii) if stable else None
        is_narrow = 0 < max(excesses) < _NARROW and not self.is_exact and not fourier.peak.fails
        self.is_open = doubt is not None or is_narrow or stable and any(self._growth_at_cuts(radii))
        return MatrixResult(
            stable, radius, amplification, culprit, doubt, self._still_grows, self.is_exact, self.has_ill_posed_wall
        )

    def _radii(self, brief: bool) -> list[float]:
        radii = []
        for trial in self.trials:
            self._budget.check()
            radii.append(trial.log_radius(self._d.step, math.log1p(TOLERANCE) if brief else -math.inf))
        return radii

    def _transient(self, steps: int) -> tuple[float, bool]:
        """The largest norm of a power, and whether it is harmless: not Fourier's doing, or near the equation's own."""
        step, sigma, largest, harmless = self._d.step, self._fourier.sigma, 0.0, True
        for trial in self.trials:
            self._budget.check()
            norms = trial.log_norms(step, steps, finely=self._fourier.peak.fails)
            if max(norms.values()) > largest:
                largest = max(norms.values())
                self._still_grows = norms.get(steps) == largest
            suspects = {count: size for count, size in norms.items() if size > TOO_MUCH + sigma * step * count}
            if suspects and harmless and self._fourier.peak.fails:
                own = trial.own_log_norms(step, steps) if self._sigma > sigma else lambda _: 0.0
                harmless = all(
                    size <= TOO_MUCH + min(self._sigma * step * count, own(count)) for count, size in suspects.items()
                )
        return largest, harmless

    def _doubt(self, radii: list[float]) -> str | None:
        """Why strips that pass may not speak for the whole grid."""
        d, step = self._d, self._d.step
        if self.blind_share and not self._fourier.peak.fails and self._fourier.fails_at(step * (1 + 0.99 * _BLIND)):
            return "so close to the limit a Robin wall can hold a growing mode that is too deep to follow on this grid"
        for trial, beyond in self._growth_at_cuts(radii):
            if beyond * d.steps * trial.patch.shape[0] / d.grid.size > math.log(10):
                return "a wall sends waves back larger than they came, and the grid is too large to follow them"
        return None

    def _growth_at_cuts(self, radii: list[float]) -> Iterator[tuple[PatchStep, float]]:
        """The strips that pass only because their growing mode reaches a cut, and by how much it is too fast."""
        step = self._d.step
        if len(self._d.grid.axes) > 1 or self.is_periodic or self._traits & Trait.SOLUTION:
            return
        for trial, radius in zip(self.trials, radii, strict=True):
            if radius > self._allowed(self._interior_sigma, step) and trial.patch.has("cut"):
                beyond = radius - self._allowed(self._own_rate(trial, at_cut=False), step)
                yield from [(trial, beyond)] if beyond > 0 else []

    def growth_rate(self) -> float:
        """The problem's own sigma, for a run's monitor. Call `examine` first."""
        if "_sigma" in self.__dict__ and self._fourier.peak.fails:
            return self._sigma
        if "_sigma" in self.__dict__:
            return max(self._sigma, *[self._own_rate(own, False) for own in self.trials if self.is_exact], 0.0)
        if walls_can_feed(self._d.model.equation) and (self._grows or not self.is_exact):
            return self._with_walls(1.0)
        return self._interior_sigma
