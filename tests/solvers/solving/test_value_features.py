"""A narrow feature of the equation in the solution's own values is followed, or owned up to."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from solvers.limits import Limits
from solvers.problem import read_problem
from solvers.solving.automatic.task import Task
from tests.solvers.solving.problems import request, run

LATENT = "(1 + 500*exp(-((T - 273.15)/0.2)^2))"
MELTED = 550 - 100 * math.sqrt(math.pi)
"""The heat put in over three seconds, less the latent heat."""


def heated(equation, boundary="T_x = 0", time=3, initial=250, **more):
    return request(equation, initial, boundary, time, **{"tolerance": 1e-3, "output": {"count": 1}, **more})


@pytest.mark.parametrize(
    ("problem", "final"),
    [
        pytest.param(heated(f"{LATENT}*T_t = T_xx + 100"), MELTED, id="peak"),
        pytest.param(heated("where(abs(T - 273.15) < .05, 1001, 1)*T_t = T_xx + 100"), 450, id="box"),
        pytest.param(
            heated("T_t = where(T > 273.1, where(T < 273.2, (T_xx + 100)/1001, T_xx + 100), T_xx + 100)"),
            450,
            id="two thresholds",
        ),
        pytest.param(heated("T_t = T_xx + 50 + 50/where(abs(T - 50*t - 273.15) < .05, 1001, 1)"), 450, id="moving"),
        pytest.param(heated("where(abs(T - 273.15) < .05 + 1e-12*x, 1001, 1)*T_t = T_xx + 100"), 450, id="width in x"),
        pytest.param(heated(f"{LATENT}*T_t = T_xx + 100", x=(0, 1, 10)), MELTED, id="given cells"),
        pytest.param(heated(f"T_t + T_x = 100/{LATENT}", "periodic"), MELTED, id="fixed steps"),
        pytest.param(
            heated("where(abs(T + 1e4) < 1, 2, 1)*T_t = T_xx - 1e4", initial=1), 3 - 3e4, id="far from the data"
        ),
    ],
)
def test_latent_heat_is_paid(problem, final):
    outcome, recording = run(problem)
    assert outcome.failure is None and recording.field("T")[-1] == pytest.approx(final, abs=1e-3)


@pytest.mark.slow
def test_explicit_steps_on_a_plane_give_way_to_chosen_ones():
    problem = heated("(1 + 5e3*exp(-((T - 273.15)/0.02)^2))*T_t = 1e-3*laplace(T) + 100", "periodic", tolerance=0.1)
    problem["grid"]["y"] = problem["grid"]["x"]
    outcome, recording = run(problem)
    assert outcome.failure is None and recording.field("T")[-1] == pytest.approx(MELTED, abs=0.1)


def test_a_given_step_that_leaps_over_it_fails():
    outcome, _ = run(heated(f"{LATENT}*T_t = T_xx + 100", time={"end": 3, "step": 0.1}))
    assert outcome.failure.code == "tolerance_not_met"
    assert outcome.result["error"]["estimate"] == pytest.approx(550 - MELTED, rel=1e-3)


def test_a_feature_in_a_boundary_condition():
    """So good a conductor has one temperature, whose rate is 100 plus the flux."""
    boundary = {"left": "T_x = 0", "right": "1e6*T_x = 900*exp(-((T - 273.15)/0.2)^2)"}
    saved, _ = quad(lambda s: 1 - 1 / (1 + 9 * math.exp(-((s / 0.2) ** 2))), -2, 2)
    outcome, recording = run(heated("T_t = 1e6*T_xx + 100", boundary, tolerance=1e-2))
    assert outcome.failure is None and recording.field("T")[-1] == pytest.approx(550 + saved, abs=1e-2)


def test_a_threshold_that_is_passed_only_briefly():
    equations = ["T_t = T_xx + 1 - t", "v_t = v_xx + where(T > 0.4999, 10, 0)"]
    outcome, recording = run(heated(equations, "periodic", initial={"T": 0, "v": 0}))
    assert outcome.failure is None and recording.field("v")[-1] == pytest.approx(20 * math.sqrt(2e-4), abs=1e-3)


@pytest.mark.slow
def test_a_source_between_the_nodes_of_coarse_grids():
    """At rest the profile is two straight lines, and the square of the slope falls by twice the source's integral."""
    level, integral = 0.3137, 100 * 1e-3 * math.sqrt(math.pi)
    place = brentq(lambda x: (level / x) ** 2 - ((1 - level) / (1 - x)) ** 2 - 2 * integral, 0.1, 0.5)
    outcome, recording = run(heated(f"T_t = T_xx + 100*exp(-((T - {level})/1e-3)^2)", "T = x", 2, "x", tolerance=3e-3))
    exact = np.interp(recording.layout.axes["x"], [0, place, 1], [0, level, 1])
    assert outcome.failure is None and recording.field("T")[-1] == pytest.approx(exact, abs=3e-3)


def test_one_between_the_nodes_of_every_grid_is_owned_up_to():
    problem = heated("T_t = T_xx + 1e6*exp(-((T - 0.3137)/1e-7)^2)", "T = x", 1, "x")
    outcome, _ = run(problem, Limits(max_nodes=10_000))
    assert outcome.failure.code == "tolerance_not_met" and "feature in the values" in outcome.failure.message


@pytest.mark.parametrize(
    "term", ["T^3", "sin(T)", "abs(T - 0.3)", "tanh(1e6*T)", "where(T > 0.3, 1, 0)", "exp(-5/T)", "sqrt(abs(T))", "1/T"]
)
def test_what_shows_from_both_sides_asks_for_no_finer_grid(term):
    task = Task.of(read_problem(heated(f"T_t = T_xx + {term}", initial=1), Limits()))
    assert not any(len(chart.between(-1, 1).centres) for chart in task.charts)


def test_each_term_of_a_sum_has_its_band():
    task = Task.of(read_problem(heated("T_t = T_xx + sum(k*x*exp(-1e6*(T - 100*k)^2), k, 1, 3)"), Limits()))
    assert np.sort(task.charts[0].between(0, 300).centres) == pytest.approx([100, 200, 300])
