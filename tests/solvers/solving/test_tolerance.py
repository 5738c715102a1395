"""A job that succeeds is within its tolerance, and one that cannot be says so."""

import numpy as np
import pytest
from scipy.special import erfc

from benchmarks.accuracy.measuring import true_error
from benchmarks.accuracy.problems import PROBLEMS
from solvers.limits import Limits
from tests.solvers.solving.problems import exact_heat, heat, request, run, warnings_of

QUICK = {"box", "quenched slab", "two materials", "short pulse", "growth from a seed", "narrow spike", "drum", "plate"}
OUT_OF_REACH = {"porous medium", "plucked string"}


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(own, id=own.name, marks=() if own.name in QUICK else pytest.mark.slow)
        for own in PROBLEMS
        if own.name not in OUT_OF_REACH
    ],
)
def test_the_error_is_within_the_tolerance_and_not_far_above_the_estimate(problem):
    outcome, recording = run({**problem.request, "tolerance": 1e-4, "output": {"count": 6}})
    assert outcome.failure is None
    error, estimate = true_error(recording, problem.exact), outcome.result["error"]["estimate"]
    assert error <= 1e-4 and error / 2 <= estimate <= 1e-4


@pytest.mark.parametrize(
    ("name", "end", "tolerance"),
    [("narrow spike", 0.0005118, 0.00652), ("narrow spike", 0.0026987, 0.00482), ("inflow", 0.93041, 6.49e-6)],
)
def test_errors_that_the_coarsest_runs_hide(name, end, tolerance):
    problem = next(own for own in PROBLEMS if own.name == name)
    outcome, recording = run({**problem.request, "time": {"end": end}, "tolerance": tolerance, "output": {"count": 1}})
    assert outcome.failure is None and true_error(recording, problem.exact) <= tolerance


@pytest.mark.parametrize("scheme", ["auto", "crank-nicolson", "explicit"])
@pytest.mark.parametrize("cells", [None, 60])
@pytest.mark.parametrize("step", [None, 1e-4])
def test_whatever_is_fixed_is_kept(scheme, cells, step):
    time, x = {"end": 0.1} | ({"step": step} if step else {}), (0, 1, cells) if cells else (0, 1)
    outcome, recording = run(heat(time, x, scheme=scheme, tolerance=2e-4, output={"count": 4}))
    result, error = outcome.result, true_error(recording, exact_heat)
    assert outcome.failure is None and error <= 2e-4 and error / 2 <= result["error"]["estimate"] <= 2e-4
    assert result["scheme"]["name"] == ("rosenbrock" if scheme == "auto" else scheme)
    assert result["cells"] == [cells or len(recording.layout.axes["x"]) - 1]
    assert step is None or (result["step"], result["steps"]) == (step, 1000)
    assert recording.times == pytest.approx(np.linspace(0, 0.1, 4))


def test_a_jump_on_given_cells_is_not_misplaced_by_half_a_cell():
    problem = request("u_t = u_xx", "where(x < 0.013, 1, 0)", "u_x = 0", 0.01, (-1, 1, 100), tolerance=1e-6)
    outcome, recording = run({**problem, "output": {"count": 1}})
    assert outcome.failure is None and true_error(recording, lambda t, x: erfc((x - 0.013) / 0.2) / 2) <= 1e-6


def test_options_and_points_are_kept():
    points = (np.linspace(0, 1, 41) ** 1.5).tolist()
    outcome, recording = run(heat(x={"points": points}, scheme={"order": 2}, tolerance=1e-3))
    assert outcome.failure is None and outcome.result["scheme"]["order"] == 2
    assert recording.layout.axes["x"].tolist() == points


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (heat(x=(0, 1, 6), tolerance=1e-8), "cells"),
        (heat({"end": 0.1, "steps": 3}, tolerance=1e-8), "step"),
        (heat({"end": 0.1, "steps": 50}, (0, 1, 20), scheme="crank-nicolson", tolerance=1e-5), "cells and the step"),
        (heat(tolerance=1e-17, output={"count": 2}), "rounding"),
    ],
)
def test_a_tolerance_out_of_reach_fails_and_keeps_the_best_result(problem, cause):
    outcome, recording = run(problem)
    error, estimate = true_error(recording, exact_heat), outcome.result["error"]["estimate"]
    assert outcome.failure.code == "tolerance_not_met" and cause in outcome.failure.message
    assert f"{estimate:.3g}" in outcome.failure.message and error / 2 <= estimate < 0.1
    assert recording.times[-1] == 0.1


def test_the_limit_on_nodes_bounds_the_refinement():
    outcome, recording = run(request("u_t = u_xx", 1, "u = 0", 0.001, tolerance=1e-6), Limits(max_nodes=120))
    assert outcome.failure.code == "tolerance_not_met" and "MAX_NODES" in outcome.failure.message
    assert recording.layout.shape[0] <= 120


def test_without_a_tolerance_falling_short_is_a_warning():
    outcome, _ = run(heat(x=(0, 1, 6)))
    assert outcome.failure is None and "tolerance_not_met" in warnings_of(outcome)
    assert "tolerance_not_met" not in warnings_of(run(heat())[0])


def test_a_stencil_for_another_equation_does_not_pass_by_converging():
    stencil = "(u[j,n+1] - u[j,n])/dt = 1.1*(u[j+1,n] - 2*u[j,n] + u[j-1,n])/dx^2"
    outcome, _ = run(heat(scheme={"stencil": stencil}, tolerance=1e-3))
    miss = np.exp(-(np.pi**2) / 10) - np.exp(-1.1 * np.pi**2 / 10)
    assert outcome.failure.code == "tolerance_not_met"
    assert outcome.result["error"]["estimate"] == pytest.approx(miss, rel=0.05)


@pytest.mark.parametrize(
    ("scheme", "x", "time", "tolerance"),
    [
        ("implicit", (0, 1), 10, 0.05),
        ("implicit", (0, 1, 200), 10, 0.05),
        ("upwind", (0, 1), {"end": 20, "step": 2e-4}, 0.2),
    ],
)
def test_runs_that_damp_a_wave_away_are_not_taken_for_the_limit(scheme, x, time, tolerance):
    problem = request("u_t + u_x = 0", "2 + sin(2*pi*x)", "periodic", time, x, scheme=scheme, tolerance=tolerance)
    outcome, recording = run({**problem, "output": {"count": 1}})
    assert outcome.failure is None
    assert true_error(recording, lambda t, x: 2 + np.sin(2 * np.pi * (x - t))) <= tolerance


def test_a_stencil_that_damps_a_wave_on_every_grid_is_still_caught():
    stencil = "(u[j,n+1] - u[j,n])/dt + (u[j,n] - u[j-1,n])/dx + 5*u[j,n] = 0"
    problem = request("u_t + u_x = 0", "sin(2*pi*x)", "periodic", 1, scheme={"stencil": stencil}, tolerance=0.05)
    outcome, _ = run({**problem, "output": {"count": 1}})
    assert outcome.failure.code == "tolerance_not_met" and "no nearer" in outcome.failure.message
    assert outcome.result["error"]["estimate"] == pytest.approx(1 - np.exp(-5), rel=0.01)


def test_du_fort_frankel_gets_a_step_with_which_it_is_consistent():
    outcome, recording = run(heat(scheme="du-fort-frankel", tolerance=1e-4, output={"count": 3}))
    assert outcome.failure is None and true_error(recording, exact_heat) <= 1e-4


@pytest.mark.parametrize("exact", ["exp(-pi^2*t)*sin(pi*x)", "7"])
def test_exact_has_no_say_in_the_choice(exact):
    (plain, without), (outcome, recording) = run(heat(tolerance=1e-7)), run(heat(tolerance=1e-7, exact=exact))
    assert np.array_equal(without.field("u"), recording.field("u"))
    assert plain.result["error"]["estimate"] == outcome.result["error"]["estimate"]


@pytest.mark.parametrize(
    ("equation", "boundary"),
    [
        ("u_t = u_xx + where(abs(t - 0.3137) < 1e-6, 5e5, 0)", "u_x = 0"),
        ("u_t = u_xx + sum(1e4/3/sqrt(pi)*exp(-1e8*(t - k/7)^2), k, 1, 3)", "u_x = 0"),
        ("u_t = u_xx", {"left": "u_x = -1e5/sqrt(pi)*exp(-1e10*(t - 0.3137)^2)", "right": "u_x = 0"}),
    ],
)
def test_a_short_pulse_is_not_stepped_over(equation, boundary):
    outcome, recording = run(request(equation, 0, boundary, 3, tolerance=1e-4, output={"count": 1}))
    assert outcome.failure is None and recording.field("u")[-1] == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "initial",
    [
        "where((x - 0.313)^2 + (y - 0.617)^2 < 1e-5, 1e5/pi, 0)",
        " + ".join(
            f"2.5e5/pi*exp(-1e6*((x - {x})^2 + (y - {y})^2))" for x, y in np.random.default_rng(1).random((4, 2))
        ),
    ],
    ids=["disc", "spots"],
)
def test_small_features_on_a_plane_keep_their_mass(initial):
    problem = request("u_t = laplace(u)", initial, "periodic", 0.5, tolerance=3e-3, output={"count": 1})
    problem["grid"]["y"] = problem["grid"]["x"]
    outcome, recording = run(problem)
    assert outcome.failure is None
    assert abs(recording.field("u")[-1] - 1).max() <= max(2 * outcome.result["error"]["estimate"], 1e-6)


def test_a_feature_that_no_grid_can_see_is_owned_up_to():
    outcome, _ = run(request("u_t = u_xx + 1e9*exp(-1e18*(x - 0.313)^2)", 0, "u = 0", 1, tolerance=1e-3))
    assert outcome.failure.code == "tolerance_not_met" and "too narrow" in outcome.failure.message


def test_a_given_step_that_misses_a_pulse_is_told_on():
    equation = "u_t = u_xx + where(abs(t - 0.333) < 1e-4, 5e3, 0)"
    outcome, _ = run(request(equation, 0, "u_x = 0", {"end": 1, "step": 0.01}, (0, 1, 20)))
    assert "tolerance_not_met" in warnings_of(outcome)
    assert outcome.result["error"]["estimate"] == pytest.approx(1, rel=0.01)


def test_a_source_with_jumps_needs_few_cells():
    """At rest the heater's middle has 10 w (2 - w)/8, for a width w."""
    equation = "u_t = u_xx + where(x > 0.4 and x < 0.6, 10, 0)"
    outcome, recording = run(request(equation, 0, "u = 0", 3, tolerance=1e-5, output={"count": 1}))
    assert outcome.failure is None and outcome.result["cells"][0] < 2000
    assert recording.field("u")[-1].max() == pytest.approx(0.45, abs=1e-5)


def test_graded_points_are_judged_on_graded_points():
    points = [0, *np.geomspace(1e-8, 1, 300)]
    boundary = {"left": "u = 1", "right": "u = 0"}
    problem = request("u_t = 1e-12*u_xx - u", "exp(-1e6*x)", boundary, 1, {"points": points}, tolerance=1e-4)
    outcome, recording = run({**problem, "output": {"count": 1}})
    assert outcome.failure is None and true_error(recording, lambda t, x: np.exp(-1e6 * x)) <= 1e-4


@pytest.mark.parametrize(
    ("equation", "decay"),
    [("u_t = 1e-4*u_xx", 1e-4 * (192 * np.pi) ** 2), ("u_t = 1e-3*(u_xx + (192*pi)^2*(u - 1))", 0)],
)
def test_a_fine_ripple_that_lasts_is_not_smoothed_away(equation, decay):
    problem = request(equation, "1 + 0.01*cos(192*pi*x)", "periodic", 0.01, tolerance=1e-4, output={"count": 3})
    outcome, recording = run(problem)
    error = true_error(recording, lambda t, x: 1 + 0.01 * np.exp(-decay * t) * np.cos(192 * np.pi * x))
    assert outcome.failure is None and error <= 1e-4


def test_long_chosen_steps_on_a_resting_front_raise_no_alarm():
    front, walls = "tanh(x/sqrt(0.02))", {"left": "u = -1", "right": "u = 1"}
    outcome, _ = run(request("u_t = 0.01*u_xx + u - u^3", front, walls, 1000, (-2, 2), tolerance=1e-3))
    assert outcome.failure is None and outcome.verdict["verdict"] == "stable"
