"""The Fourier and the matrix analysis of one run, and what they come to together."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

from numpy.linalg import LinAlgError

from solvers.analysis.budget import Budget, NotAnalysed
from solvers.analysis.fourier.analysis import Fourier, frozen_samples
from solvers.analysis.fourier.limiter import limiter_warnings
from solvers.analysis.fourier.own_growth import growth_warnings
from solvers.analysis.matrix.analysis import TOO_MUCH, MatrixAnalysis, MatrixResult
from solvers.analysis.matrix.limit import corner_limit, joint_limit
from solvers.analysis.matrix.own_modes import linearised_growth
from solvers.analysis.matrix.patches import WHOLE_IN_DOUBT
from solvers.schemes.discretisation import Discretisation

Word = Literal["stable", "marginal", "unstable", "ill_posed"]


class Stability:
    """If `brief`, only what decides the word is worked out. `skipped` gives the reason for each analysis not made.

    Each analysis has a time budget of its own, unless one is `shared`.
    """

    def __init__(self, d: Discretisation, brief: bool, shared: Budget | None = None) -> None:
        self.d = d
        self.is_periodic = all(axis.periodic for axis in d.grid.axes)
        self.skipped: dict[str, str] = {}
        self.fourier: Fourier | None = None
        self.matrix: MatrixResult | None = None
        self._analysis: MatrixAnalysis | None = None
        self.limit: float | None = None
        """The largest step up to which both analyses pass; infinite if all do, and None if that is not known."""
        try:
            fourier = Fourier(d, *frozen_samples(d), shared)
            if not brief:
                fourier.sharpen()
            self.waves_grow = fourier.peak.fails
        except (NotAnalysed, LinAlgError) as reason:
            self.skipped = {"fourier": str(reason), "matrix": "it needs the frozen equation's growth rate"}
            return
        self.fourier = fourier
        try:
            self._examine_matrix(fourier, brief, shared or Budget())
        except (NotAnalysed, LinAlgError) as reason:
            self.skipped["matrix"] = str(reason)
        try:
            self.limit = None if brief else self._find_limit(fourier)
        except NotAnalysed as reason:
            self.skipped["max_stable_step"] = str(reason)

    def _examine_matrix(self, fourier: Fourier, brief: bool, budget: Budget) -> None:
        if fourier.ill_posed_at is not None:
            raise NotAnalysed("the equation is ill-posed, so there is no growth rate to hold the step against")
        analysis = MatrixAnalysis(fourier, budget)
        if not brief or not analysis.follows_fourier:
            self.matrix, self._analysis = analysis.examine(brief), analysis
        if analysis.is_open and self.d.grid.size * fourier.frozen.size <= WHOLE_IN_DOUBT:
            analysis = MatrixAnalysis(fourier, budget, WHOLE_IN_DOUBT)
            self.matrix, self._analysis = analysis.examine(brief), analysis

    def _find_limit(self, fourier: Fourier) -> float:
        limit = fourier.limit.step
        if self._analysis is not None and self.matrix is not None:
            seen = joint_limit(fourier, self._analysis, self.matrix)
            limit = min(seen, corner_limit(fourier, self._analysis)) if seen else seen
            if limit < self.d.step <= seen and self.matrix.stable:
                doubt = "so close to the limit a corner of two Robin walls can hold a growing mode too deep to follow"
                self.matrix = replace(self.matrix, doubt=doubt)
        if self.gap and limit and (self.matrix is None or limit >= self.d.step):
            raise NotAnalysed("the boundary rows could set a lower limit than the Fourier analysis does")
        return limit

    @property
    def gap(self) -> str | None:
        """What was needed for a verdict of stable and could not be settled."""
        if self.fourier is None:
            return f"The Fourier analysis could not be made: {self.skipped['fourier']}"
        if self.matrix is not None:
            return self.matrix.doubt and f"The matrix analysis could not be completed: {self.matrix.doubt}"
        if self.is_periodic or self.fourier.ill_posed_at is not None:
            return None
        return f"The matrix analysis could not be made: {self.skipped['matrix']}"

    @property
    def word(self) -> Word:
        fourier, matrix = self.fourier, self.matrix
        if fourier is None:
            return "marginal"
        if fourier.ill_posed_at is not None:
            return "ill_posed"
        if matrix is not None and not matrix.stable or self.waves_grow and (self.is_periodic or matrix is None):
            return "unstable"
        return "marginal" if self.waves_grow or self.gap else "stable"

    @cached_property
    def misgivings(self) -> list[tuple[str, str]]:
        """Warnings, as codes and sentences, of a step that passes both analyses and may still ruin the run."""
        if self.fourier is None or self.word not in ("stable", "marginal"):
            return []
        return [*limiter_warnings(self.fourier), *growth_warnings(self.fourier, self.limit)]

    @property
    def creeps(self) -> bool:
        """Whether errors grow a hundredfold, and go on growing, although every root passes."""
        d, matrix = self.d, self.matrix
        if matrix is None or self.fourier is None or not self.fourier.frozen.is_linear:
            return False
        # Where one field is another's rate, as a wave's velocity is, such growth can be the equation's own.
        if any(term.row != term.column and not any(term.orders) for term in self.fourier.dispersion.terms):
            return False
        if self.word != "stable" or not matrix.is_exact or not matrix.still_grows:
            return False
        return matrix.log_amplification > TOO_MUCH + 2 * self.growth_rate * d.step * d.steps

    @cached_property
    def growth_rate(self) -> float:
        if self._analysis is not None:
            return self._analysis.growth_rate()
        if self.fourier is None:
            return 0.0
        if self.fourier.ill_posed_at is not None:
            return self.fourier.sigma
        return max(self.fourier.sigma, linearised_growth(self.d, self.fourier.frozen))
