"""The matrix analysis against matrices written out by hand, and against normal modes."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from solvers.analysis import judge
from solvers.analysis.matrix.powers import log_norms, log_radius
from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, solve
from tests.solvers.analysis.stability_cases import THROUGH, codes, discretised, named, problem, ring, verdict_of

HEAT = "u_t = u_xx"


def robin_limit(biot):
    """Of dt/dx^2: the ghost row holds a mode k^j with k^2 - 2 biot k = 1."""
    return 1 / (1 + math.sqrt(1 + biot**2))


def test_radius_and_amplification_of_the_heat_equation():
    matrix = verdict_of(problem(HEAT, "explicit", 0.0013, steps=50))["matrix"]
    radius = 4 * 0.52 * math.sin(19 * math.pi / 40) ** 2 - 1
    assert matrix["spectral_radius"] == pytest.approx(radius, rel=1e-9)
    assert matrix["amplification"] == pytest.approx(radius**50, rel=1e-3)


@pytest.mark.parametrize("cells", [20, 80])
def test_two_levels_with_convection(cells):
    step, h, count = 0.5 / cells, 1 / cells, cells - 1
    shift, one = np.eye(count, k=1), np.eye(count)
    bend, slope = 0.05 * step * (shift - 2 * one + shift.T) / h**2, step * (shift - shift.T) / (2 * h)
    solved = np.linalg.solve(one - bend / 2, np.hstack([one + bend / 2 - 1.5 * slope, slope / 2]))
    radius = np.abs(np.linalg.eigvals(np.vstack([solved, np.eye(count, 2 * count)]))).max()
    verdict = verdict_of(problem("u_t + u_x = 0.05*u_xx", "extrapolated", step, cells))
    assert verdict["matrix"]["spectral_radius"] == pytest.approx(radius, rel=1e-6)


def test_fourier_failing_alone_is_marginal():
    verdict = verdict_of(problem("u_t + u_x = 0.02*u_xx", "extrapolated", 0.05, steps=1000))
    assert (verdict["verdict"], verdict["fourier"]["stable"], verdict["matrix"]["stable"]) == ("marginal", False, True)


@pytest.mark.parametrize(("cells", "courant"), [(50, 1.5), (10**4, 1.002)])
def test_transient_growth_fails_though_the_radius_passes(cells, courant):
    verdict = verdict_of(problem("u_t + u_x = 0", "upwind", courant / cells, cells, THROUGH, steps=8 * cells))
    assert verdict["verdict"] == "unstable"
    assert verdict["matrix"]["spectral_radius"] == pytest.approx(courant - 1)
    assert verdict["matrix"]["amplification"] > 1e15


def test_the_amplification_is_sought_between_powers_of_two():
    step = np.eye(49) - 1.5 * (np.eye(49) - np.eye(49, k=-1))
    largest = max(np.linalg.norm(np.linalg.matrix_power(step, count), 2) for count in range(1, 400, 3))
    matrix = verdict_of(problem("u_t + u_x = 0", "upwind", 0.03, 50, THROUGH, steps=400))["matrix"]
    # The outflow node, which the matrix above lacks, is twice the last node less the one before.
    assert largest < matrix["amplification"] < 4 * largest


@pytest.mark.parametrize(("scheme", "mu"), [("implicit", 100), ("explicit", 0.50001)])
def test_the_radius_of_a_large_grid_is_that_of_its_own_modes(scheme, mu):
    rates = 4 * mu * np.sin(np.arange(1, 300) * math.pi / 600) ** 2
    matrix = verdict_of(problem(HEAT, scheme, mu / 300**2, 300))["matrix"]
    assert (matrix["stable"], matrix["whole_grid"]) == (True, False)
    factors = 1 / (1 + rates) if scheme == "implicit" else 1 - rates
    assert matrix["spectral_radius"] == pytest.approx(np.abs(factors).max(), abs=1e-9)


@pytest.mark.parametrize(("cells", "word"), [(280, "unstable"), (10**4, "marginal")])
def test_a_wall_mode_deeper_than_a_strip_does_not_pass(cells, word):
    walls = {"left": f"u_x = {0.012 * cells}*u", "right": "u = 0"}
    verdict = verdict_of(problem(HEAT, "explicit", 0.5 / cells**2, cells, walls))
    assert verdict["verdict"] == word
    assert 0.999 * robin_limit(0.012) < verdict["max_stable_step"] * cells**2 <= robin_limit(0.012)


def test_a_step_just_past_the_limit_fails_on_a_grid_too_large_to_form():
    verdict = verdict_of(problem(HEAT, "explicit", 0.5001e-6, 1000))
    assert verdict["verdict"] == "unstable"
    assert verdict["matrix"]["spectral_radius"] == pytest.approx(1.0004, abs=1e-5)


@pytest.mark.parametrize("cells", [30, 10**6])
@pytest.mark.parametrize(("equation", "scale"), [(HEAT, 1), ("u_t = (2 - (1 - x)^9)*u_xx", 2)])
def test_a_robin_wall_lowers_the_limit_on_any_grid(cells, equation, scale):
    walls = {"left": "u = 0", "right": f"u_x = -{2 * cells}*u"}
    verdict = verdict_of(problem(equation, "explicit", 0.4 / scale / cells**2, cells, walls))
    assert (verdict["verdict"], verdict["fourier"]["stable"]) == ("unstable", True)
    assert verdict["max_stable_step"] * scale * cells**2 == pytest.approx(robin_limit(2), rel=1e-3)
    assert "right boundary" in verdict["summary"]


def test_the_worst_time_of_a_wall_counts():
    walls = {"left": "u_x = 20*sin(pi*t/0.4)*u", "right": "u = 0"}
    verdict = verdict_of(problem(HEAT, "explicit", 0.004, 10, walls))
    assert verdict["max_stable_step"] == pytest.approx(0.01 * robin_limit(2), rel=1e-3)


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_the_modes_of_walls_add_up_in_a_corner(axes):
    verdict = verdict_of(problem("u_t = laplace(u)", "explicit", 1e-5, 50, "u_n + 100*u = 0", axes=axes))
    assert verdict["max_stable_step"] * 50**2 == pytest.approx(robin_limit(2) / len(axes), rel=2e-3)


def test_a_short_piece_of_a_wall_is_found():
    walls = {"all": "u = 0", "top": "u_n + where(abs(x - 0.3) < 0.1, 400, 0)*u = 0"}
    verdict = verdict_of(problem("u_t = laplace(u)", "explicit", 0.24 / 200**2, 200, walls, axes="xy"))
    assert verdict["verdict"] == "unstable"
    assert verdict["max_stable_step"] * 200**2 == pytest.approx(1 / (2 + 1 / robin_limit(2)), rel=2e-3)


@pytest.mark.parametrize(("cells", "speed"), [(50, "1"), (10**6, "1"), (10**4, "(1 + x)")])
def test_leapfrog_with_extrapolation_at_the_outflow_is_never_stable(cells, speed):
    """Gustafsson, Kreiss and Sundström (1972)."""
    verdict = verdict_of(problem(f"u_t + {speed}*u_x = 0", "leapfrog", 0.25 / cells, cells, THROUGH))
    assert (verdict["verdict"], verdict["fourier"]["stable"], verdict["max_stable_step"]) == ("unstable", True, 0)


@pytest.mark.parametrize("boundary", ["u = 0", "u_x = 0", "u_t + u_n = 0"])
@pytest.mark.parametrize(("scheme", "step"), [("ctcs", 0.02), ("crank-nicolson", 10), ("rk4", 0.02)])
def test_the_double_root_of_a_wave_passes(boundary, scheme, step):
    assert verdict_of(problem("u_tt = u_xx", scheme, step, 50, boundary))["verdict"] == "stable"


@pytest.mark.parametrize(("right", "expected"), [("u_x = 0", True), ("outflow", False)])
def test_growth_in_proportion_to_time_is_warned_of(right, expected):
    """The condition holds the last node fixed, and that drives the odd nodes, which stand still by themselves."""
    request = problem("u_t + u_x = 0", "rk4", 0.05, 40, {"left": "u = 0", "right": right}, "x", steps=10**4)
    recording = Recording()
    verdict = solve(request, Limits(), recording, Control()).verdict
    assert (abs(recording.frames[-1][1]["u"]).max() > 100) == expected
    assert (verdict["verdict"], "slow_growth" in codes(verdict)) == ("stable", expected)


@pytest.mark.parametrize(("right", "word"), [("u = 0", "marginal"), ("u_x = 0", "unstable")])
def test_the_walls_of_a_large_grid_decide_whether_it_holds_the_shortest_wave(right, word):
    """It grows by 4e-6 a step. A wall with u = 0 bends it by a quarter of a period, which damps it by 5e-6."""
    request = problem(HEAT, "explicit", 0.500001 / 500**2, 500, {"left": "u_x = 0", "right": right}, steps=10**7)
    assert verdict_of(request)["verdict"] == word


def test_a_free_string_that_drifts_is_not_warned_of():
    initial = {"u": "cos(pi*x)", "v": 0}
    verdict = verdict_of(problem(["u_t = v", "v_t = u_xx"], "crank-nicolson", 0.1, 20, "u_x = 0", initial, 10**6))
    assert verdict["matrix"]["amplification"] > 100
    assert "slow_growth" not in codes(verdict)


def test_a_periodic_grid_has_the_radius_of_the_waves_that_it_holds():
    matrix = verdict_of(ring(HEAT, "explicit", 0.6 / 49, cells=7))["matrix"]
    assert matrix["spectral_radius"] == pytest.approx(2.4 * math.sin(3 * math.pi / 7) ** 2 - 1)


def test_a_layer_between_two_nodes_is_seen():
    equation = "u_t = (where(abs(x - 0.3005) < 2e-4, 50, 1)*u_x)_x"
    verdict = verdict_of(problem(equation, "explicit", 4e-7, 1000))
    assert (verdict["verdict"], verdict["fourier"]["stable"]) == ("unstable", True)


def test_a_jump_in_the_data_is_no_instability():
    verdict = verdict_of(problem("u_t + u*u_x = 0", "upwind", 0.0095, 100, "outflow", "where(x < 0.505, -1, 1)"))
    assert verdict["matrix"]["stable"]


def test_a_shock_does_not_excuse_a_courant_number_over_one():
    walls = {"left": "u = 1", "right": "outflow"}
    verdict = verdict_of(problem("u_t + (u^2/2)_x = 0", "upwind", 0.015, 100, walls, "where(x < 0.5, 1, 0)"))
    assert verdict["verdict"] == "unstable"


def test_a_matrix_that_is_needed_and_too_large_never_counts_as_a_pass(monkeypatch):
    monkeypatch.setattr("solvers.analysis.matrix.analysis.LARGEST", 10)
    verdict = verdict_of(problem(HEAT, "explicit", 1e-3))
    assert (verdict["verdict"], verdict["matrix"]) == ("marginal", None)
    assert "not_analysed" in codes(verdict)
    assert "matrix" in verdict["skipped"]
    assert "max_stable_step" not in verdict
    assert verdict_of(problem(HEAT, "explicit", 2e-3))["verdict"] == "unstable"


def test_an_analysis_that_runs_out_of_time_never_counts_as_a_pass(monkeypatch):
    monkeypatch.setattr("solvers.analysis.budget.SECONDS", -1)
    verdict = verdict_of(problem(HEAT, "explicit", 1e-3))
    assert (verdict["verdict"], verdict["fourier"], verdict["matrix"]) == ("marginal", None, None)
    assert "not_analysed" in codes(verdict)
    assert "processor time" in verdict["skipped"]["fourier"]
    assert "max_stable_step" not in verdict


@pytest.mark.parametrize("step", [1e-3, 2e-3])
def test_time_may_run_out_at_any_point(monkeypatch, step):
    walls = {"left": "u_x = 5*u", "right": "u = 0"}
    d, clock = discretised(problem(HEAT, "explicit", step, 20, walls)), itertools.count()
    full = judge(d).verdict
    monkeypatch.setattr("solvers.analysis.budget.time", SimpleNamespace(thread_time=lambda: next(clock)))
    for readings in range(14):
        monkeypatch.setattr("solvers.analysis.budget.SECONDS", readings)
        verdict = judge(d).verdict
        assert verdict["verdict"] == full["verdict"] or "not_analysed" in codes(verdict)
        assert verdict["verdict"] != "stable" or verdict["fourier"] and verdict["matrix"]
        assert verdict.get("max_stable_step", full["max_stable_step"]) == full["max_stable_step"]


def test_a_large_periodic_grid_needs_no_matrix():
    verdict = verdict_of(ring("u_t + u*u_x = 0.1*u_xx", named("rk4", order="spectral"), 1e-6, 512))
    assert (verdict["verdict"], verdict["matrix"]) == ("stable", None)
    assert "periodic" in verdict["skipped"]["matrix"]


@pytest.mark.parametrize("seed", range(5))
def test_squaring_agrees_with_lapack(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(1, 40, 40)) / 5
    assert log_radius(matrix) == pytest.approx(np.log(np.abs(np.linalg.eigvals(matrix)).max()), abs=1e-7)
    norms = log_norms(matrix, 1, 21)
    assert norms[21] == pytest.approx(np.log(np.linalg.norm(np.linalg.matrix_power(matrix[0], 21), 2)), abs=0.02)


@pytest.mark.parametrize("share", [0.3, 0.68, 0.72])
def test_stages_add_up_to_the_stability_polynomial(share):
    z = -4 * share * np.sin(np.arange(1, 20) * math.pi / 40) ** 2
    radius = np.abs(sum(z**k / math.factorial(k) for k in range(5))).max()
    matrix = verdict_of(problem(HEAT, "rk4", share / 400))["matrix"]
    assert matrix["spectral_radius"] == pytest.approx(radius, rel=1e-9)


def test_stages_that_share_one_matrix_follow_the_slowest_mode():
    rate = 4 * 400 * math.sin(math.pi / 40) ** 2
    matrix = verdict_of(problem(HEAT, "rosenbrock", 0.005))["matrix"]
    assert matrix["spectral_radius"] == pytest.approx(math.exp(-0.005 * rate), rel=1e-8)
