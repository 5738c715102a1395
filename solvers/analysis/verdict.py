"""Puts the analyses together."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.analysis.finite_data import require_finite_data
from solvers.analysis.fourier import Fourier, frozen_samples
from solvers.recording import Json
from solvers.schemes.discretisation import Discretisation


@dataclass(frozen=True)
class Judgement:
    verdict: Json
    growth_rate: float


@np.errstate(all="ignore")
def judge(d: Discretisation, brief: bool = False) -> Judgement:
    require_finite_data(d)
    fourier = Fourier(d, *frozen_samples(d))
    peak = fourier.peak
    word = "ill_posed" if fourier.ill_posed_at is not None else "unstable" if peak.fails else "stable"
    section: Json = {"stable": not peak.fails, "growth": peak.growth, "wavenumber": peak.wave.tolist()}
    verdict: Json = {"verdict": word, "fourier": section, "warnings": [], "skipped": {}, "observed": None}
    verdict["summary"] = f"The worst wave is multiplied by {peak.growth:.4g} a step."
    if not brief:
        limit = fourier.limit.step
        verdict["max_stable_step"] = section["max_step"] = None if math.isinf(limit) else limit
    return Judgement(verdict, fourier.sigma)
