"""Growth that a problem's own, a first-order flux or the nodes' own values could hide from the verdict."""

import math
import re

import numpy as np
import pytest

from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, solve
from tests.solvers.analysis.stability_cases import codes, named, problem, ring, verdict_of

NARROW_SOURCE = "where(abs(x - 0.5) < 0.006, 20, 0)*u"
BUCKLEY_LEVERETT = "u_t + (u^2/(u^2 + (1 - u)^2/2))_x = 0"


def advised_step(verdict):
    return float(re.search(r"at most ([\d.e-]*\d)", verdict["summary"])[1])


@pytest.mark.parametrize(
    ("request_", "textbook_limit"),
    [
        (problem("u_t = u_xx + 5*u", "explicit", 1, steps=20), 2 / (4 * 20**2 - 5)),
        (problem("u_t = u_xx + where(x < 0.06, 100, 0)*u", "explicit", 0.0013, steps=230), 0.5 / 20**2),
        (ring(f"u_t + u_x = {NARROW_SOURCE}", "upwind", 0.0115), 0.01),
        (ring("u_t + (u)_x = 0", named("explicit", convection="minmod"), 0.009), 0.01 * 2 / 3),
        (ring("u_t + (u)_x = 0", named("theta", theta=0, convection="mc"), 0.009), 0.01 / 2),
    ],
)
def test_a_step_past_the_textbook_limit_is_not_trusted(request_, textbook_limit):
    verdict = verdict_of(request_)
    assert "spurious_growth" in codes(verdict) and "do not trust" in verdict["summary"]
    step = advised_step(verdict)
    assert 0.9 * textbook_limit < step <= textbook_limit
    assert "spurious_growth" not in codes(verdict_of(request_ | {"time": {"step": step, "steps": 10_000}}))


@pytest.mark.parametrize(
    "request_",
    [
        problem("u_t = u_xx + 5*u", "implicit", 1),
        problem("u_t = u_xx + 20*u*(1 - u)", "explicit", 0.001, steps=10**6),
        ring("u_t + u*u_x + 0.01*u_xx + 1e-5*u_xxxx = 0", "crank-nicolson", 0.01, 64, steps=10**6),
        ring("u_t + (u)_x = 0", named("ssp-rk3", convection="mc"), 0.009),
        ring("u_t + (u)_x = 0.004*u_xx", named("explicit", convection="mc"), 0.0055),
    ],
)
def test_a_sound_step_raises_no_alarm(request_):
    verdict = verdict_of(request_)
    assert verdict["verdict"] == "stable" and not {"spurious_growth", "lost_growth"} & set(codes(verdict))


def test_a_step_too_long_for_the_growth_is_named():
    verdict = verdict_of(problem("u_t = u_xx + 100*u", "implicit", 0.1, steps=10))
    assert "lost_growth" in codes(verdict) and f"exp({100 - math.pi**2:.3g} t)" in verdict["summary"]


def test_fix_keeps_a_limiter_within_its_bounds():
    request = ring("u_t + (u)_x = 0", named("explicit", convection="mc"), 0.02, on_unstable="fix", steps=200)
    recording = Recording()
    assert solve(request, Limits(), recording, Control()).failure is None
    assert abs(recording.field("u")).max() <= 1 + 1e-12


@pytest.mark.parametrize(("initial", "inflow"), [("where(x < 0.1, 1, 0)", "1"), ("0", "where(t > 0.1, 1, 0)")])
def test_the_speed_inside_a_jump_sets_the_limit(initial, inflow):
    u = np.linspace(0, 1, 100_001)
    fastest = np.gradient(u**2 / (u**2 + (1 - u) ** 2 / 2), u).max()
    walls = {"left": f"u = {inflow}", "right": "outflow"}
    verdict = verdict_of(problem(BUCKLEY_LEVERETT, "upwind", 0.01, 100, walls, initial))
    assert verdict["verdict"] != "stable"
    assert verdict["max_stable_step"] == pytest.approx(0.01 / fastest, rel=1e-3)


@pytest.mark.parametrize("order", [4, 6])
def test_a_problem_with_a_maximum_principle_has_no_growth_to_blame(order):
    walls = {"left": "u_x = 0", "right": "u = 0"}
    verdict = verdict_of(problem("u_t + u_x = 0.001*u_xx", named("crank-nicolson", order=order), 0.01, 20, walls))
    assert verdict["verdict"] == "unstable" and "upwind convection" in verdict["summary"]


@pytest.mark.parametrize("cells", [40, 160])
def test_a_wall_that_reflects_without_bound_is_ill_posed(cells):
    verdict = verdict_of(problem("u_tt = u_xx", "ctcs", 0.4 / cells, cells, {"left": "u_x = -u_t", "right": "u = 0"}))
    assert verdict["verdict"] == "unstable" and "conditions are ill-posed" in verdict["summary"]


def test_a_wall_that_reflects_three_times_as_much_is_the_problems_own():
    verdict = verdict_of(problem("u_tt = u_xx", "ctcs", 0.01, 40, {"left": "u_x = -u_t/2", "right": "u = 0"}))
    assert verdict["verdict"] == "stable"
    assert float(re.search(r"exp\((\S+) t", verdict["summary"])[1]) == pytest.approx(math.log(3) / 2, rel=0.02)


def test_conditions_at_the_wrong_end_of_a_dispersive_equation_excuse_nothing():
    walls = {"left": ["u = 0", "u_x = 0"], "right": "u = 0"}
    assert verdict_of(problem("u_t + u_xxx = 0", "crank-nicolson", 0.001, 40, walls))["verdict"] == "unstable"


@pytest.mark.parametrize(("axes", "cells", "cooling"), [("xy", 200, 20), ("xy", 200, 10), ("xyz", 50, 10)])
def test_robin_walls_lower_the_limit_together_in_their_corner(axes, cells, cooling):
    limit = 1 / (cells**2 * len(axes) * (1 + math.hypot(1, cooling / cells)))
    request = problem("u_t = laplace(u)", "explicit", 1.0005 * limit, cells, f"u_n + {cooling}*u = 0", "1", axes=axes)
    verdict = verdict_of(request)
    assert verdict["verdict"] != "stable" and 0.999 * limit < verdict["max_stable_step"] <= limit


def test_the_maximum_principle_sees_a_coefficient_that_beats_in_time():
    section = verdict_of(problem("u_t = (1 + 3*sin(64*pi*t)^2)*u_xx", "explicit", 0.001, steps=1000))
    assert section["maximum_principle"]["max_step"] == pytest.approx(0.5 / 20**2 / 4)


def test_growth_of_a_spurious_root_is_not_the_problems_own():
    # Leapfrog on the decay at u = 1 has a root near -(1 + dt), at any step.
    request = problem("u_t = u_xx + u*(1 - u)", "averaged", 0.1, 100, "u_x = 0", "1/(1 + exp(x - 10))", 300, end=50)
    verdict = verdict_of(request)
    assert "spurious_growth" in codes(verdict) and "use another scheme" in verdict["summary"]


@pytest.mark.parametrize(("share", "is_past"), [(0.99, False), (1.02, True)])
def test_growth_at_a_front_does_not_cover_for_the_step_behind_it(share, is_past):
    step = share * 2 / (4 * 0.001 * 100**2 + 2)
    request = problem("u_t = 0.001*u_xx + u - u^3", "explicit", step, 100, "u_x = 0", "0.1*cos(3*pi*x)", 2000)
    verdict = solve(request, Limits(), Recording(), Control()).verdict
    assert verdict["verdict"] == "stable"
    assert ("limit_passed" in codes(verdict)) == (verdict["observed"]["time"] is not None) == is_past


def test_the_cuts_around_a_corner_make_no_false_alarm():
    scheme = named("du-fort-frankel", order=4)
    request = problem("u_t = u_xx + 1.5*u_xy + u_yy", scheme, 10 / 16**2, 16, initial="sin(1e4*x^2*y)", axes="xy")
    assert verdict_of(request)["verdict"] == "stable"
