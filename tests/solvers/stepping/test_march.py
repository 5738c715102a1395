"""Stored times, history, steady states and the monitor."""

import re

import numpy as np
import pytest

from solvers.errors import RunFailure
from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import solve
from solvers.stepping.memory import Recording
from tests.solvers.manufactured import line, march

HEAT = {"equation": "u_t = u_xx", "grid": {"x": line(20)}, "initial": "sin(pi*x)", "boundary": "u = 0"}
HEAT |= {"scheme": "crank-nicolson", "time": {"end": 0.1, "step": 0.003}}
DECAY = 1600 * np.sin(np.pi / 40) ** 2


@pytest.mark.parametrize("times", [[0, 0.001, 0.003, 0.0031, 0.004, 0.05, 0.0999], list(np.arange(1, 200) / 2000)])
@pytest.mark.parametrize("scheme", ["crank-nicolson", "gear", "rosenbrock"])
def test_named_times_are_stored_in_order_with_the_end(times, scheme):
    run, recording = march(HEAT | {"output": {"times": times}, "scheme": scheme})
    assert recording.times.tolist() == [*times, 0.1]
    np.testing.assert_allclose(recording.field("u")[:, 10], np.exp(-DECAY * recording.times), atol=2e-4)
    history = recording.latest_history
    assert (history["t"][0], history["t"][-1], run.result["time"], run.result["steps"]) == (0, 0.1, 0.1, 34)
    assert (np.diff(history["t"]) > 0).all()


def test_history_matches_closed_forms():
    _, recording = march(HEAT | {"exact": "exp(-pi^2*t)*sin(pi*x)", "scheme": "rosenbrock"})
    time, history = np.array(recording.latest_history["t"]), recording.latest_history["u"]
    np.testing.assert_allclose(history["max"], np.exp(-DECAY * time), rtol=1e-7)
    np.testing.assert_allclose(history["integral"], np.exp(-DECAY * time) / np.tan(np.pi / 40) / 20, rtol=1e-7)
    np.testing.assert_allclose(history["l2"], np.exp(-DECAY * time) / np.sqrt(2), rtol=1e-7)
    np.testing.assert_allclose(history["error"], np.exp(-DECAY * time) - np.exp(-(np.pi**2) * time), atol=1e-8)
    assert set(history["min"]) == {0}


def test_an_exact_solution_that_is_not_finite_never_fails_the_run():
    run, recording = march(HEAT | {"exact": "sin(pi*x)/t"})
    assert run.failure is None
    assert recording.latest_history["u"]["error"][0] is None
    assert recording.latest_history["u"]["error"][1] > 0


@pytest.mark.parametrize("time", [{"end": 50}, {}])
def test_a_run_stops_at_the_first_steady_step(time):
    run, recording = march(HEAT | {"scheme": "implicit", "time": {"step": 0.01, "steady": 1e-6, **time}})
    factor = 1 / (1 + 0.01 * DECAY)
    assert run.result["steady"]
    assert run.result["steps"] == next(n for n in range(1, 999) if factor ** (n - 1) * (1 - factor) <= 1e-8)
    assert recording.times[-1] == run.result["time"] == recording.latest_history["t"][-1]


@pytest.mark.parametrize(
    "fed",
    [
        {"boundary": "u = 1e9*t"},
        {"boundary": "1e-12*u_n = 1"},
        {"equation": "u_t = u_xx + 1e12*exp(-((t - 0.05)/0.002)^2)"},
        {
            "equation": ["u_t = u_xx + 1e15*v", "v_t = v_xx"],
            "initial": {"u": 0, "v": "sin(pi*x)"},
            "boundary": ["u = 0", "v = 0"],
        },
        {"equation": "u_tt = u_xx", "initial": {"u": 0, "u_t": "1e9*sin(pi*x)"}},
    ],
)
def test_what_is_fed_in_is_no_divergence(fed):
    run, recording = march(HEAT | {"initial": "1e-9*sin(pi*x)"} | fed)
    assert run.failure is None
    assert recording.field("u").max() > 1e6


def test_a_diverging_run_stops_at_a_million_times_its_data_and_keeps_its_fields():
    request = HEAT | {"initial": "cos(20*pi*x)", "boundary": "periodic", "scheme": "explicit"}
    run, recording = march(request | {"time": {"steps": 1000, "step": 0.001875}})
    # The shortest wave doubles at each step.
    assert (run.failure.code, run.result["steps"], run.observed["diverged"]) == ("diverged", 20, True)
    assert recording.times[-1] == run.observed["time"] == pytest.approx(20 * 0.001875)
    assert recording.field("u")[-1].max() == pytest.approx(2**20)


def test_initial_data_that_is_not_finite_is_named_with_its_point():
    with pytest.raises(RunFailure, match=r"1/\(x - 0.5\).*x = 0.5") as failure:
        march(HEAT | {"initial": "1/(x - 0.5)"})
    assert failure.value.code == "invalid_data"


@pytest.mark.parametrize("scheme", ["explicit", "crank-nicolson"])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"equation": "u_t = u_xx + sqrt(0.05 - t)"}, "sqrt(0.05 - t)"),
        ({"equation": "u_t = u_xx + u^2/(x - 0.5)"}, "x = 0.5"),
        ({"boundary": {"left": "u = 0", "right": "u = log(0.05 - t)"}}, "right"),
    ],
)
def test_data_that_becomes_undefined_is_invalid_not_divergence(scheme, change, named):
    run, recording = march(HEAT | change | {"scheme": scheme, "time": {"end": 0.1, "step": 0.001}})
    assert run.failure.code == "invalid_data"
    assert named in run.failure.message
    assert np.isfinite(recording.field("u")).all()


@pytest.mark.parametrize("equation", ["u_t = u_xx + u^2", "u_t = u^2"])
def test_newton_without_a_solution_says_when_and_keeps_the_fields(equation):
    # Backward Euler solves u - dt u^2 = U, which has no root once U passes 1/(4 dt).
    value, steps = 1.0, 0
    while value <= 2.5:
        value, steps = (1 - np.sqrt(1 - 0.4 * value)) / 0.2, steps + 1
    request = HEAT | {"equation": equation, "initial": 1, "boundary": "periodic", "scheme": "implicit"}
    run, recording = march(request | {"time": {"end": 2, "step": 0.1}})
    assert run.failure.code == "no_convergence"
    assert f"t = {steps / 10:g}" in run.failure.message
    np.testing.assert_allclose(recording.field("u")[-1], value)


def test_a_limit_passed_between_two_samples_is_still_found():
    # The mean is 1 + t/20, and mu = u/5 passes 1/2 at t = 30.
    request = {"equation": "u_t = (u*u_x)_x + 0.05", "grid": {"x": line(20)}, "initial": "1 + cos(pi*x)/10"}
    request |= {"boundary": "u_x = 0", "time": {"step": 5e-4, "steps": 10**6}, "scheme": "explicit"}
    outcome = solve(request, Limits(), Recording(), Control())
    assert outcome.failure.code == "diverged"
    assert float(re.search(r"passed at t = ([\d.]+),", outcome.failure.message)[1]) == pytest.approx(30, abs=0.2)


STEEP = {"equation": "u_t = (abs(u_x)^0.5*u_x)_x", "grid": {"x": line(40)}, "boundary": "u = 0"}
STEEP |= {"initial": "max(0, 1 - 16*(x - 0.5)^2)", "time": {"step": 1e-3, "end": 0.05}}


def test_a_first_step_that_cannot_follow_the_equation_is_taken_again():
    u = np.maximum(0, 1 - 16 * (np.linspace(0, 1, 41) - 0.5) ** 2)
    for _ in range(5000):
        slope = 40 * np.diff(u)
        u[1:-1] += 1e-5 * 40 * np.diff(abs(slope) ** 0.5 * slope)
    run, _ = march(STEEP | {"scheme": "gear"})
    np.testing.assert_allclose(run.fields["u"], u, atol=1e-3)


def test_a_fixed_step_with_a_large_error_of_its_own_is_reported():
    outcome = solve(
        STEEP | {"scheme": "rosenbrock", "time": {"step": 1e-3, "steps": 1}}, Limits(), Recording(), Control()
    )
    assert "own error" in outcome.verdict["observed"]["message"]


def test_a_run_with_a_rate_in_a_condition_can_diverge():
    run, _ = march(HEAT | {"boundary": "u_t + u_n = 0", "scheme": "explicit", "time": {"steps": 500, "step": 0.003}})
    assert run.failure.code == "diverged"
