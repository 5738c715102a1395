"""The equation's own growth, and ill-posedness."""

import pytest
from numpy import tanh
from scipy.optimize import brentq

from solvers.analysis import judge
from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, solve
from tests.solvers.analysis.stability_cases import THROUGH, discretised, named, problem, ring, verdict_of

PAIR = {"u": "sin(2*pi*x)", "v": 0}


@pytest.mark.parametrize(
    "request_",
    [
        problem("u_t = -1e-30*u_xx", "implicit", 1e-3),
        problem("u_t = (x - 0.1)*u_xx", "implicit", 1e-3),
        problem("u_tt = -u_xx", "ctcs", 1e-3),
        problem("u_t = (u_x/(1 + u_x^2))_x", "implicit", 1e-3),
        problem("u_t = u_xx + 6.01*u_xy + 9*u_yy", "implicit", 1e-3, 8, axes="xy"),
        ring("u_t = u_xx + 1e-9*u_xxxx", "implicit", 1e-3),
        ring("u_tt = u_x", "crank-nicolson", 1e-3),
        ring(["u_t = v_x", "v_t = -u_x"], "rk4", 1e-3, initial=PAIR),
        ring(["u_t = u_xx + 2*v_xx", "v_t = 2*u_xx + v_xx"], "implicit", 1e-3, initial=PAIR),
        ring(["u_t = -u_xx", "v_t = -v_xxxx + u"], "implicit", 1e-3, initial=PAIR),
    ],
)
def test_growth_without_bound_is_ill_posed(request_):
    verdict = verdict_of(request_)
    assert (verdict["verdict"], verdict["max_stable_step"]) == ("ill_posed", 0)


@pytest.mark.parametrize(
    ("request_", "rate"),
    [
        (problem("u_t = u_xx + 40*u", "crank-nicolson", 1e-3), 40),
        (ring("u_t = -u_xx - 1e-3*u_xxxx", "crank-nicolson", 1e-4), 250),
        (ring("u_t = -u_xx - 1e-9*u_xxxx", "crank-nicolson", 1e-10), 2.5e8),
        (ring("u_tt = u_xx + 9*u", "ctcs", 1e-3), 3),
        (problem("u_t = u_xx + 6*u_xy + 9*u_yy", "implicit", 1e-3, 8, axes="xy"), 0),
        (ring(["u_t = -v_xx", "v_t = u_xx"], "crank-nicolson", 1e-3, initial=PAIR), 0),
        (ring(["u_t = 2*u_x + v_x", "v_t = -u_x"], "implicit", 1e-3, initial=PAIR), 0),
        # The modulational instability of a plane wave of amplitude 2 grows at the rate 4.
        (
            ring(
                ["u_t = -v_xx - (u^2 + v^2)*v", "v_t = u_xx + (u^2 + v^2)*u"],
                "crank-nicolson",
                1e-3,
                initial={"u": 2, "v": 0},
                end=20,
            ),
            4,
        ),
    ],
)
def test_bounded_growth_is_the_equations_own(request_, rate):
    judgement = judge(discretised(request_))
    assert judgement.verdict["verdict"] == "stable"
    assert judgement.growth_rate == pytest.approx(rate, rel=1e-2)


def test_a_zero_that_rounding_made_negative_is_not_backward_diffusion():
    assert (
        verdict_of(problem("u_t = sin(2*pi*x)^2*u_xx + u*u_xx", "implicit", 1e-3, initial="-sin(pi*(x - 1))"))[
            "verdict"
        ]
        == "stable"
    )


def test_the_full_linearisation_counts():
    soliton = ring("u_t + 6*u*u_x + u_xxx = 0", "leapfrog", 1e-3, 100, "2*sech(x - 10)^2", end=20)
    judgement = judge(discretised(soliton))
    assert judgement.verdict["verdict"] == "stable"
    assert judgement.growth_rate == pytest.approx(6 * 8 / 3**1.5, rel=0.03)


@pytest.mark.parametrize(
    ("gain", "cells", "step"), [(2, 20, 1e-3), (2, 10**5, 1e-3), (8, 20, 1e-4), (1000, 10**5, 1e-8)]
)
@pytest.mark.parametrize("scheme", ["crank-nicolson", named("gear", order=4)])
def test_a_wall_that_feeds_heat_in_is_no_instability(gain, cells, step, scheme):
    walls = {"left": f"u_x = -{gain}*u", "right": "u = 0"}
    judgement = judge(discretised(problem("u_t = u_xx", scheme, step, cells, walls)))
    assert judgement.verdict["verdict"] == "stable"
    root = brentq(lambda k: k - gain * tanh(k), 0.1, 2 * gain)
    assert judgement.growth_rate == pytest.approx(root**2, rel=0.1)


def test_a_wall_layer_that_the_grid_turns_into_far_faster_growth_is_unstable():
    walls = {"left": "u_x = -20*u", "right": "u = 0"}
    request = problem("u_t = u_xx", named("gear", order=4), 1e-4, 10, walls, steps=30, on_unstable="run")
    outcome = solve(request, Limits(), recording := Recording(), Control())
    assert outcome.verdict["verdict"] == "unstable"
    # The exact solution grows like exp(400 t), so less than four times.
    assert abs(recording.frames[-1][1]["u"]).max() > 1e3


@pytest.mark.parametrize(
    "request_",
    [
        ring("u_t + u_x = 0", named("implicit", convection="forward"), 0.004),
        problem("u_t + (2 - x)*u_x = 0", "ftfs", 1e-3, 100, THROUGH),
    ],
)
def test_the_growth_of_a_downwind_difference_is_not_the_equations(request_):
    judgement = judge(discretised(request_))
    assert (judgement.verdict["verdict"], judgement.growth_rate) == ("unstable", 0)


@pytest.mark.parametrize(
    "request_",
    [
        ring("u_t + u*u_x + u_xx + u_xxxx = 0", "linearized", 0.1, 128, "cos(x/16)*(1 + sin(x/16))", end="32*pi"),
        problem("u_t = (u^3 - u)_xx - 0.001*u_xxxx", "gear", 1e-4, 60, ["u_x = 0", "u_xxx = 0"], "0.1*cos(6*pi*x)"),
        ring(
            ["u_t = 2e-5*laplace(u) - u*v^2 + 0.04*(1 - u)", "v_t = 1e-5*laplace(v) + u*v^2 - 0.1*v"],
            "explicit",
            1,
            64,
            {"u": "1 - sin(pi*x)^8*sin(pi*y)^8/2", "v": "sin(pi*x)^8*sin(pi*y)^8/4"},
            axes="xy",
        ),
    ],
)
def test_an_equation_that_grows_patterns_raises_no_alarm(request_):
    verdict = verdict_of(request_)
    assert verdict["verdict"] == "stable"
    assert verdict["fourier"]["growth"] > 1.01
