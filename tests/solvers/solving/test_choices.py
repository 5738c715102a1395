"""What auto makes of shocks, waves and rough data, and of solutions that end or come to rest."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.solvers.solving.problems import heat, request, run

BURGERS = "u_t + (u^2/2)_x = 0"


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    """At a shock, refinement goes on until the time allowed is spent."""
    monkeypatch.setattr("solvers.solving.automatic.job._SECONDS_BY_DEFAULT", (0.2, 0.2, 0.2))


def final(problem, name="u"):
    outcome, recording = run({"output": {"count": 2}, **problem})
    assert outcome.failure is None, outcome.failure
    return recording.layout.axes["x"], recording.field(name)[-1]


@pytest.mark.parametrize(("left", "right", "x"), [(2, 0, (-2, 2, 200)), (1, -2, (-2, 2, 200)), (2, 0, (-2, 2))])
def test_a_shock_moves_at_the_speed_of_rankine_and_hugoniot(left, right, x):
    nodes, u = final(request(BURGERS, f"where(x < 0, {left}, {right})", "outflow", 1, x))
    speed = (left + right) / 2
    assert np.interp(-speed, -u, nodes) == pytest.approx(speed, abs=1.5 * (nodes[1] - nodes[0]))
    assert right - 1e-9 <= u.min() and u.max() <= left + 1e-9


@pytest.mark.parametrize(("step", "x"), [(0.005, (-2, 2)), (0.006, (-2, 2, 200)), (0.009, (-2, 2, 200))])
def test_a_given_step_gets_a_limiter_that_keeps_the_bounds_with_it(step, x):
    nodes, u = final(request(BURGERS, "where(x < 0, 2, 0)", "outflow", {"steps": 100, "step": step}, x))
    assert np.interp(-1, -u, nodes) == pytest.approx(100 * step, abs=0.03) and -1e-9 <= u.min() <= u.max() <= 2 + 1e-9


def test_there_is_no_expansion_shock():
    nodes, u = final(request(BURGERS, "where(x < 0, -1, 1)", "outflow", 1, (-2, 2, 400)))
    assert abs(u - np.clip(nodes, -1, 1)).max() < 0.03


def test_a_flux_that_is_not_convex_gets_the_entropy_solution():
    """Buckley and Leverett: the shock's height is where the chord from 0 touches the flux."""
    equation, boundary = "u_t + (u^2/(u^2 + (1 - u)^2/2))_x = 0", {"left": "u = 1", "right": "outflow"}
    nodes, u = final(request(equation, 0, boundary, 0.5, (0, 1, 400)))
    assert np.interp(-0.25, -u, nodes) == pytest.approx(0.5 * (1 + np.sqrt(3)) / 2, abs=0.01)


def test_a_dam_break_has_stokers_plateau():
    equations = ["h_t + q_x = 0", "q_t + (q^2/h + h^2/2)_x = 0"]
    nodes, h = final(request(equations, {"h": "where(x < 0, 3, 1)", "q": 0}, "outflow", 2, (-5, 5, 200)), "h")
    plateau = brentq(lambda h: 2 * (np.sqrt(3) - np.sqrt(h)) - (h - 1) * np.sqrt((h + 1) / (2 * h)), 1, 3)
    assert np.interp(1, nodes, h) == pytest.approx(plateau, abs=0.01)


@pytest.mark.parametrize("time", [20, {"end": 20, "step": 0.25}])
def test_a_wave_is_not_damped_even_by_a_long_step(time):
    _, recording = run(request("u_t + u_xxx = 0", "sin(x)", "periodic", time, (0, "2*pi", 32)))
    assert recording.latest_history["u"]["l2"][-1] == pytest.approx(np.sqrt(np.pi), rel=1e-4)


@pytest.mark.parametrize("time", [0.01, {"end": 0.01, "steps": 5}])
def test_rough_data_does_not_ring(time):
    _, recording = run(request("u_t = u_xx", "where(x < 0.5, 1, 0)", "u_x = 0", time, (0, 1, 200)))
    assert np.diff(recording.field("u")).max() < 1e-3


def test_the_first_frame_is_the_data_as_given():
    _, recording = run(request("u_t = u_xx", "where(abs(x - 0.5) < 0.123, 1, 0)", "u = 0", 0.1))
    assert np.array_equal(recording.field("u")[0], abs(recording.layout.axes["x"] - 0.5) < 0.123)
    assert recording.latest_history["u"]["max"][0] == 1


@pytest.mark.parametrize(
    ("problem", "ending"),
    [
        (request("u_t = u_xx + u^2", 1, "periodic", 2), 1),
        (request("u_t = u_xx + u^2", 2, "periodic", {"end": 2, "step": 0.07}, (0, 1, 20)), 0.5),
        (request("u_t = u_xx + 1/(1 - u)", 0, "periodic", 2), 0.5),
    ],
)
def test_a_solution_that_ends_is_reported_with_its_time(problem, ending):
    outcome, recording = run(problem)
    assert outcome.failure.code == "diverged" and "ends in finite time" in outcome.failure.message
    assert outcome.verdict["observed"]["time"] == pytest.approx(ending, rel=1e-3)
    assert recording.times[-1] <= ending * 1.001


def test_a_diffusivity_with_an_infinite_slope_gets_a_scheme_that_needs_none():
    _, recording = run(request("u_t = (sqrt(u)*u_x)_x", "max(0, 1 - 16*(x - 0.5)^2)", "u = 0", 0.005, (0, 1, 80)))
    assert recording.times[-1] == 0.005 and recording.field("u").min() >= 0
    assert recording.latest_history["u"]["integral"][-1] == pytest.approx(1 / 3, rel=1e-3)


def test_a_root_of_zero_is_not_the_end_of_the_solution():
    """The dead core at rest is `(1 - x/d)^4`, with `d^2 = 12/k`."""
    nodes, u = final(request("u_t = u_xx - 75*sqrt(max(u, 0))", 1, "u = 1", 0.5, tolerance=3e-3))
    assert abs(u - np.maximum(1 - np.minimum(nodes, 1 - nodes) / 0.4, 0) ** 4).max() < 3e-3


@pytest.mark.parametrize(
    ("time", "x", "scheme"),
    [({}, (0, 1), "auto"), ({"step": 0.01}, (0, 1), "auto"), ({"end": 50}, (0, 1, 20), "explicit")],
)
def test_a_steady_run_stops_when_it_comes_to_rest(time, x, scheme):
    outcome, recording = run(request("u_t = u_xx + 2", 0, "u = 0", {"steady": 1e-7, **time}, x, scheme=scheme))
    nodes = recording.layout.axes["x"]
    assert outcome.failure is None and outcome.result["steady"]
    assert 0.99 < outcome.result["time"] / (np.log(8 / np.pi / 1e-7) / np.pi**2) < 1.1
    assert recording.field("u")[-1] == pytest.approx(nodes * (1 - nodes), abs=1e-6)


def test_an_end_that_comes_before_rest_is_kept():
    outcome, _ = run(heat({"end": 0.1, "steady": 1e-9}))
    assert (outcome.result["time"], outcome.result["steady"]) == (0.1, False)


def test_a_run_that_never_rests_is_given_up(monkeypatch):
    monkeypatch.setattr("solvers.solving.automatic.runner._STEPS_TO_REST", 500)
    outcome, _ = run(request("u_t = u_xx + 1", 0, "u_x = 0", {"steady": 1e-6}))
    assert outcome.failure.code == "no_convergence" and "No steady state" in outcome.failure.message
