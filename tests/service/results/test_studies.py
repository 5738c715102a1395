"""Studies from end to end, against closed forms for the heat equation."""

import numpy as np
import pytest

COARSE = {
    "grid": {"x": {"start": 0, "end": 1, "cells": 10}},
    "time": {"end": 0.1, "step": 0.02},
    "scheme": "crank-nicolson",
    "output": None,
}


def theta_error(theta, cells, step):
    """Of the theta scheme on sin(pi x), at t = 0.1 and x = 1/2."""
    decay = 4 * step * cells**2 * np.sin(np.pi / cells / 2) ** 2
    return abs(((1 - (1 - theta) * decay) / (1 + theta * decay)) ** round(0.1 / step) - np.exp(-0.1 * np.pi**2))


@pytest.mark.parametrize(("problem", "within"), [({}, 1e-7), ({"exact": None}, 0.01)], ids=["exact", "estimated"])
def test_convergence_rows(run_study, problem, within):
    result = run_study(COARSE | problem, kind="convergence").record["result"]
    levels = [(10, 0.02), (20, 0.01), (40, 0.005), (80, 0.0025)]
    assert [(row["cells"], row["step"]) for row in result["rows"]] == levels
    assert [row["error"] for row in result["rows"]] == pytest.approx([theta_error(0.5, *at) for at in levels], within)
    assert result["order"] == pytest.approx(2, abs=0.01)
    assert all(row["seconds"] > 0 for row in result["rows"])


@pytest.mark.parametrize(
    "problem",
    [
        {"grid": {"x": {"points": [0, 0.05, 0.15, "1/3", 0.5, 0.6, 0.8, 1]}}},
        {"grid": {"x": {"start": 0, "end": "2*pi", "cells": 12}}, "initial": "sin(x)", "boundary": "periodic"},
        {"initial": "cos(pi*x)", "boundary": "u_x = 0", "scheme": {"name": "crank-nicolson", "boundary": "half-cell"}},
        {
            "equation": "u_t = laplace(u)",
            "grid": {"x": {"start": 0, "end": 1, "cells": 6}, "y": {"start": 0, "end": 2, "cells": 8}},
            "initial": "sin(pi*x)*sin(pi*y/2)",
            "scheme": "adi",
        },
    ],
    ids=["uneven", "periodic", "half cells", "plane"],
)
def test_order_from_successive_levels_on_each_kind_of_grid(run_study, problem):
    study = run_study(COARSE | {"exact": None} | problem, kind="convergence")
    assert study.record["result"]["order"] == pytest.approx(2, abs=0.1)


def test_the_error_of_a_fixed_grid_is_said_to_hide_the_order_in_time(run_study):
    result = run_study(COARSE, kind="convergence", path="time").record["result"]
    assert result["order"] < 0.1
    assert "order 2.0" in result["notes"][0] and "more cells" in result["notes"][0]


@pytest.mark.parametrize(("path", "order"), [("space", 2), ("time", 1), ("dt~dx^2", 2)])
def test_each_path_on_a_plane_without_exact(run_study, path, order):
    axis = {"start": 0, "end": 1, "cells": 8}
    plane = {"equation": "u_t = laplace(u)", "grid": {"x": axis, "y": axis}, "initial": "sin(pi*x)*sin(pi*y)"}
    problem = COARSE | plane | {"scheme": "implicit", "time": {"end": 0.02, "step": 0.002}, "exact": None}
    result = run_study(problem, kind="convergence", path=path, levels=3).record["result"]
    assert result["order"] == pytest.approx(order, abs=0.05)
    assert any(f"errors in {path} alone" in note for note in result["notes"]) == (path != "dt~dx^2")


def test_levels_that_converge_to_another_equation_carry_the_warning(run_study, service):
    problem = COARSE | {"scheme": "du-fort-frankel", "exact": None}
    study = run_study(problem, kind="convergence", levels=3)
    finest = service.http.get(f"/v1/jobs/{study.record['members'][-1]}/verdict").json()
    (message,) = (warning["message"] for warning in finest["warnings"] if warning["code"] == "conditional_consistency")
    assert f"On the finest level: {message}" in study.record["result"]["notes"]


def test_a_path_that_turns_unstable_fails_and_keeps_its_rows(run_study):
    study = run_study(COARSE | {"scheme": "explicit", "time": {"end": 0.1, "step": 0.002}}, kind="convergence").record
    assert (study["status"], study["failure"]["code"]) == ("failed", "unstable")
    assert "Level 3 (40 cells" in study["failure"]["message"]
    assert study["result"]["rows"][1]["error"] == pytest.approx(theta_error(0, 20, 0.001))


def test_a_sweep_has_rows_for_members_that_are_invalid_or_fail(run_study):
    vary = {"scheme": ["ctcs", "explicit", "implicit"], "time.step": [0.004, 0.01]}
    study = run_study(COARSE, kind="sweep", vary=vary).record
    rows = study["result"]["rows"]
    assert study["status"] == "succeeded"
    assert [row["job"] for row in rows] == study["members"]
    assert [(row["failure"] or {}).get("code") for row in rows] == [*["invalid_data"] * 2, None, "unstable", None, None]
    assert [row["verdict"] for row in rows] == [None, None, "stable", "unstable", "stable", "stable"]
    assert rows[4]["values"] == {"scheme": "implicit", "time.step": 0.004}
    assert (rows[3]["error"], rows[4]["error"]) == (None, pytest.approx(theta_error(1, 10, 0.004)))


def test_a_stability_map_of_two_batches_with_an_invalid_row(run_study):
    steps, cells = [0.0003, 0.0006, 0.0012, 0.0024, 0.0048, 0.0096], [8, 10, 20, 40]
    problem = {"initial": "sin(2*pi*x)", "boundary": "periodic"}
    study = run_study(problem, kind="stability-map", vary={"time.step": [*steps, -1], "grid.x.cells": cells}).record
    result, mu = study["result"], np.outer(steps, np.square(cells))
    assert len(study["members"]) == 2
    assert result["stable"] == [*(mu <= 0.5).tolist(), [None] * 4]
    assert result["growth"][:-1] == pytest.approx(np.maximum(1, 4 * mu - 1))
    assert [cell["values"]["time.step"] for cell in result["skipped"]] == [-1] * 4
