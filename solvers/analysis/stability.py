"""The Fourier and the matrix analysis of one run, and what they come to together."""

from functools import cached_property
from typing import Literal

from solvers.analysis.fourier.analysis import Fourier, NotAnalysed, frozen_samples
from solvers.analysis.matrix.analysis import MatrixAnalysis, MatrixResult
from solvers.analysis.matrix.limit import joint_limit
from solvers.analysis.matrix.own_modes import linearised_growth
from solvers.schemes.discretisation import Discretisation

Word = Literal["stable", "marginal", "unstable", "ill_posed"]


class Stability:
    """If `brief`, only what decides the word is worked out. `skipped` gives the reason for each analysis not made."""

    def __init__(self, d: Discretisation, brief: bool) -> None:
        self.d = d
        self.is_periodic = all(axis.periodic for axis in d.grid.axes)
        self.skipped: dict[str, str] = {}
        self.fourier: Fourier | None = None
        self.matrix: MatrixResult | None = None
        self._analysis: MatrixAnalysis | None = None
        try:
            self.fourier = Fourier(d, *frozen_samples(d))
        except NotAnalysed as reason:
            self.skipped = {"fourier": str(reason), "matrix": "it needs the frozen equation's growth rate"}
            return
        if not brief:
            self.fourier.sharpen()
        try:
            if self.fourier.ill_posed_at is not None:
                raise NotAnalysed("the equation is ill-posed, so there is no growth rate to hold the step against")
            analysis = MatrixAnalysis(self.fourier)
            if not brief or not analysis.follows_fourier:
                self.matrix, self._analysis = analysis.examine(brief), analysis
        except NotAnalysed as reason:
            self.skipped["matrix"] = str(reason)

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
        if matrix is not None and not matrix.stable or fourier.peak.fails and (self.is_periodic or matrix is None):
            return "unstable"
        return "marginal" if fourier.peak.fails or self.gap else "stable"

    @cached_property
    def limit(self) -> float | None:
        """The largest step up to which both analyses pass; infinite if all do, and None if that is not known."""
        if self.fourier is None:
            return None
        if self._analysis is not None and self.matrix is not None:
            return joint_limit(self.fourier, self._analysis, self.matrix)
        return None if self.gap and self.fourier.limit.step else self.fourier.limit.step

    @property
    def growth_rate(self) -> float:
        if self._analysis is not None:
            return self._analysis.growth_rate()
        if self.fourier is None:
            return 0.0
        if self.fourier.ill_posed_at is not None:
            return self.fourier.sigma
        return max(self.fourier.sigma, linearised_growth(self.d, self.fourier.frozen))
