"""Puts the analyses together."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from solvers.analysis.accuracy_report import accuracy_report, nonlinear_test_fails
from solvers.analysis.budget import NotAnalysed
from solvers.analysis.finite_data import require_finite_data
from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.fourier.curve import Curve
from solvers.analysis.fourier.numbers import step_numbers
from solvers.analysis.fourier.root_warnings import root_warnings
from solvers.analysis.matrix.analysis import MatrixResult
from solvers.analysis.stability import Stability, Word
from solvers.analysis.summary import creeping, summarise
from solvers.recording import Json
from solvers.schemes.discretisation import Discretisation


@dataclass(frozen=True)
class Judgement:
    verdict: Json
    growth_rate: float
    """The problem's own sigma, with its full linearisation and the modes that its walls feed."""


@np.errstate(all="ignore")
def judge(d: Discretisation, brief: bool = False) -> Judgement:
    """Raises `RunFailure` where a coefficient or a source is not finite on the grid.

    If `brief`, the verdict has only its word, the Fourier growth and the warnings that the text gives rise to.
    """
    require_finite_data(d)
    stability = Stability(d, brief)
    verdict = _brief(stability) if brief else _full(stability)
    return Judgement(verdict, stability.growth_rate)


def _word(stability: Stability, nonlinear_fails: bool) -> Word:
    return "marginal" if stability.word == "stable" and nonlinear_fails else stability.word


def _brief(stability: Stability) -> Json:
    return {
        "verdict": _word(stability, stability.word == "stable" and nonlinear_test_fails(stability.d)),
        "fourier": stability.fourier and _fourier_section(stability.fourier),
        "warnings": [{"code": code, "message": message} for code, message in stability.d.model.warnings],
        "skipped": stability.skipped,
        "observed": None,
    }


def _full(stability: Stability) -> Json:
    d, fourier, report = stability.d, stability.fourier, accuracy_report(stability.d)
    nonlinear_fails = (report.sections["nonlinear"] or {}).get("holds") is False
    verdict: Json = {"verdict": _word(stability, nonlinear_fails), "summary": summarise(stability, nonlinear_fails)}
    if stability.limit is not None:
        verdict["max_stable_step"] = _finite(stability.limit)
    verdict |= {"numbers": None, "fourier": None}
    warnings = [("not_analysed", f"{stability.gap}.")] if stability.gap else []
    warnings += [("slow_growth", creeping(stability))] if stability.creeps else []
    warnings += stability.misgivings
    skipped = {**stability.skipped, **report.skipped}
    if fourier is None:
        skipped["numbers"] = skipped["fourier"]
    else:
        curve = Curve(fourier)
        section = _fourier_section(fourier) | {"curve": curve.as_json()}
        with suppress(NotAnalysed):
            section["max_step"] = _finite(fourier.limit.step)
        verdict |= {"numbers": step_numbers(fourier), "fourier": section}
        warnings += root_warnings(fourier, curve)
    if d.method.is_limited:
        note = f"{d.method.choice.convection} was analysed through its first-order upwind flux."
        verdict["summary"] += f" Convection by {note}" if verdict["summary"].count(". ") < 2 else ""
        verdict["notes"] = [f"Convection by {note} It can need a smaller step than that flux to stay free of ringing."]
    listed = [{"code": code, "message": message} for code, message in (*warnings, *d.model.warnings)]
    return verdict | {
        "matrix": stability.matrix and _matrix_section(stability.matrix),
        **report.sections,
        "warnings": [*listed, *report.warnings],
        "skipped": skipped,
        "observed": None,
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _fourier_section(fourier: Fourier) -> Json:
    peak = fourier.peak
    stable = not peak.fails and fourier.ill_posed_at is None
    return {"stable": stable, "growth": _finite(peak.growth), "wavenumber": peak.wave.tolist()}


def _matrix_section(matrix: MatrixResult) -> Json:
    return {
        "stable": matrix.stable,
        "spectral_radius": _finite(float(np.exp(matrix.log_radius))),
        "amplification": _finite(float(np.exp(matrix.log_amplification))),
        "whole_grid": matrix.is_exact,
    }
