"""The verdict in one to three sentences: what will happen, why, and a remedy that has been tried on this problem."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.analysis.accuracy_report import nonlinear_test_fails
from solvers.analysis.budget import Budget
from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.fourier.limit import rounded_down
from solvers.analysis.matrix.patch_step import PatchStep
from solvers.analysis.samples import Source, describe_place
from solvers.analysis.stability import Stability
from solvers.errors import InvalidProblem, RunFailure
from solvers.problem.model import SIDES, SchemeChoice
from solvers.schemes.discretisation import Discretisation, discretise

_NEAR_A_WALL = 4
_UPWIND = SchemeChoice("implicit", convection="upwind")
_SOURCES = {Source.NODE: "", Source.WALL: " on the boundary data", Source.JUMP: " on values inside a jump in the data"}


def summarise(stability: Stability, nonlinear_fails: bool) -> str:
    fourier, word = stability.fourier, stability.word
    if fourier is not None and fourier.ill_posed_at is not None:
        place = describe_place(stability.d, fourier.samples, fourier.ill_posed_at)
        return (
            f"The equation is ill-posed{place and ' at '}{place}: the shorter a wave, the faster it grows, so no "
            "scheme converges and a finer grid makes it worse. Check the sign of the highest derivative, or add a "
            "term of higher order that damps."
        )
    if word == "unstable" and (matrix := stability.matrix) and matrix.has_ill_posed_wall and matrix.culprit:
        return (
            "The boundary conditions are ill-posed: the thinner a layer at a wall, the faster it grows, so no scheme "
            "converges and a finer grid makes it worse. Check their signs."
        )
    if word == "stable":
        return _all_is_well(stability, nonlinear_fails)
    if fourier is None or word == "marginal" and not fourier.peak.fails:
        step = _stable_step(stability)
        remedy = "" if step is None else f" Use a step of at most {step:.6g}."
        return f"{stability.gap}. The run is watched for divergence, but nothing vouches for it beforehand.{remedy}"
    return " ".join(filter(None, (_cause(stability, fourier), _remedy(stability))))


def _all_is_well(stability: Stability, nonlinear_fails: bool) -> str:
    step, limit = stability.d.step, stability.limit
    assert stability.fourier is not None
    scope = "" if stability.fourier.frozen.is_linear else " on the initial and boundary data"
    if stability.misgivings and not nonlinear_fails:
        _, cause = stability.misgivings[0]
        return f"The step {step:.6g} passes the tests of stability{scope}, but do not trust it. {cause}"
    if limit is not None and math.isinf(limit):
        others = "" if stability.fourier.sigma > 0 else ", and at any other"
        first = f"The scheme is stable{scope} at the step {step:.6g}{others}."
    elif limit is not None and limit >= step * (1 - 1e-4):
        first = f"The step {step:.6g} is stable{scope}, at {100 * step / limit:.3g}% of the limit of {limit:.6g}."
    else:
        first = f"The step {step:.6g} is stable{scope}, though some smaller steps are not."
    if nonlinear_fails:
        other = next(_passing(stability.d, [SchemeChoice("upwind")]), None)
        return (
            f"{first} But the nonlinear test finds negative numerical diffusion on this data, so errors may grow as "
            "the solution steepens. The run is watched for that" + (f"; {other} passes the test." if other else ".")
        )
    if stability.creeps:
        return f"{first} {creeping(stability)}"
    if (rate := stability.growth_rate) > 0 and stability.fourier.frozen.is_linear:
        return f"{first} The problem itself can grow like exp({rate:.3g} t), which is no fault of the scheme."
    return first


def creeping(stability: Stability) -> str:
    assert stability.matrix is not None
    return (
        f"No root grows, yet an error can grow {_exponential(stability.matrix.log_amplification)} times by the end "
        "of the run, and more in a longer one: check the boundary conditions."
    )


def _factor(growth: float) -> str:
    """With enough digits to tell it from 1."""
    if not 1 < growth < 1.01:
        return f"{growth:.4g}" if math.isfinite(growth) else "more than 1e308"
    return (
        f"{growth:.{2 - math.floor(math.log10(growth - 1))}f}".rstrip("0")
        if growth > 1 + 1e-7
        else f"1 + {growth - 1:.1e}"
    )


def _exponential(size: float) -> str:
    return f"{math.exp(size):.3g}" if size < 700 else "more than 1e300"


def _wave(fourier: Fourier) -> str:
    highest = float(np.abs(fourier.peak.wave).max())
    if highest > 0.999 * math.pi:
        return "The shortest wave"
    return "A uniform disturbance" if highest < 1e-5 else f"A wave {2 * math.pi / highest:.3g} cells long"


def _cause(stability: Stability, fourier: Fourier) -> str:
    peak, matrix = fourier.peak, stability.matrix
    if not peak.fails:
        assert matrix is not None and matrix.culprit is not None
        if math.isinf(matrix.log_radius):
            return "With the boundary rows, the difference equations do not determine the new level at this step."
        place = mode_place(stability.d, matrix.culprit)
        growth = _factor(math.exp(min(matrix.log_radius, 709)))
        return f"Every wave is stable by itself, but a mode that is largest {place} grows {growth} times a step."
    if peak is fourier.double_root:
        cause = f"{_wave(fourier)} has a double root on the unit circle, so it grows in proportion to the steps taken"
    else:
        place = describe_place(stability.d, fourier.samples, peak.sample)
        source = _SOURCES[fourier.samples.source(peak.sample)]
        growth = f"{_factor(peak.growth)} times a step" if peak.growth > 1 else "slowly"
        cause = f"{_wave(fourier)} grows {growth}{source}{place and ' at '}{place}"
        if fourier.sigma > 0:
            cause += (
                f", where the equation's own growth gives {_factor(math.exp(min(fourier.sigma * fourier.d.step, 709)))}"
            )
    if matrix is None or stability.is_periodic or matrix.culprit is not None:
        return f"{cause}."
    reach = _exponential(matrix.log_amplification)
    if not matrix.stable:
        return (
            f"{cause}, and an error can grow {reach} times during the run."
            if matrix.log_amplification > 1
            else f"{cause}."
        )
    if fourier.samples.source(peak.sample):
        return f"{cause}. The step is stable on the initial data, but may fail as those values spread."
    outcome = f"an error still grows at most {reach} times" if matrix.log_amplification > 0.01 else "no error grows"
    return f"{cause}. On this grid {outcome}, so it runs, but a finer grid may fail."


def mode_place(d: Discretisation, trial: PatchStep) -> str:
    node, places = trial.worst_node(d.step), []
    for number, (axis, index) in enumerate(zip(d.grid.axes, node, strict=True)):
        walls, high = d.model.equation.walls[number], 2 * index >= axis.count
        is_near = min(index, axis.count - 1 - index) < min(_NEAR_A_WALL, axis.count / 3)
        if walls and is_near and trial.patch.stretches[number].kind != "frozen":
            places.append("the centre" if walls[high].is_axis else f"the {SIDES[number][high]} boundary")
    if places:
        return f"at {' and '.join(places)}"
    return "between the walls" if trial.patch.has("shortened") else f"near {d.describe_node(node)}"


def _remedy(stability: Stability) -> str:
    d, step = stability.d, _stable_step(stability)
    other = next(_passing(d, _alternatives(d)), None)
    if step is not None:
        return f"Use a step of at most {step:.6g}" + (f", or {other}." if other else ".")
    start = "No step is stable with this scheme" if stability.limit == 0 else "No smaller step was found to be stable"
    if other:
        return f"{start}: use {other}."
    return f"{start}, and no usual alternative passed: check the boundary conditions, and the options of the scheme."


def _stable_step(stability: Stability) -> float | None:
    """The limit passed both analyses when it was found; rounding it down keeps it under that."""
    limit = stability.limit
    return rounded_down(limit, 4) if limit and limit < stability.d.step else None


def _alternatives(d: Discretisation) -> list[SchemeChoice]:
    """Other schemes that may be stable at this step, the closest in cost and accuracy first."""
    given, own, equation = d.model.scheme, d.method.choice, d.model.equation
    names = ["adi"] if equation.dimensions > 1 and not equation.second_order else []
    names = ["ssp-rk3"] if d.method.is_limited else [*names, "crank-nicolson", "implicit"]
    choices = [replace(given, gamma=None)] if given.gamma else []
    choices += [
        SchemeChoice(name, order=given.order, convection=given.convection, boundary=given.boundary) for name in names
    ]
    if (own.order or 2) != 2 or own.convection in ("backward", "forward") or own.boundary:
        choices += [SchemeChoice(name) for name in ("crank-nicolson", "implicit")]
    if own.convection in (None, "central"):
        choices.append(_UPWIND)
    return list(dict.fromkeys(choices))


def _passing(d: Discretisation, choices: list[SchemeChoice]) -> Iterator[str]:
    """The names of those schemes whose verdict on this problem, at this step, is stable."""
    given, budget = d.model.scheme, Budget()
    for choice in choices:
        try:
            other = discretise(replace(d.model, scheme=choice))
            if "initial" in d.__dict__ and other.grid.shape == d.grid.shape and not given.sampling:
                other.__dict__["initial"] = d.initial
            if (
                other.method is d.method
                or Stability(other, True, budget).word != "stable"
                or nonlinear_test_fails(other)
            ):
                continue
        except (InvalidProblem, RunFailure):
            continue
        kept = (choice.order, choice.convection, choice.boundary) == (given.order, given.convection, given.boundary)
        if given.gamma and choice.name == given.name:
            yield f"{d.method.scheme.name} with gamma left out"
        elif choice is _UPWIND:
            yield "implicit with upwind convection"
        else:
            yield choice.name if kept else f"{choice.name} with its default options"
