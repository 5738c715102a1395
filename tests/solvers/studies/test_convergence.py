"""Summaries of levels whose error is known, being made from a formula."""

from dataclasses import replace

import numpy as np
import pytest

from solvers.limits import Limits
from solvers.studies import MemberOutcome, summarise_study
from tests.frames import Frames

STUDY = {
    "kind": "convergence",
    "problem": {
        "equation": "u_t = u_xx",
        "grid": {"x": {"start": 0, "end": 1, "cells": 10}},
        "initial": 0,
        "boundary": "u = 0",
        "time": {"end": 1, "step": 0.1},
    },
}
CELLS = (10, 20, 40, 80)
GRIDS = {
    "even": lambda cells: np.linspace(0, 1, cells + 1),
    "periodic": lambda cells: np.arange(cells) / cells,
    "half cells": lambda cells: (np.arange(cells - 1) + 0.5) / (cells - 1),
}


def level(nodes, error, periodic=""):
    frames = Frames({"u": lambda t, x: x**2 + error}, {"x": nodes}, bounds={"x": (0, 1)}, periodic=periodic)
    return MemberOutcome("id", "succeeded", fields=lambda: frames)


def summary(errors):
    levels = [level(GRIDS["even"](cells), error) for cells, error in zip(CELLS, errors, strict=True)]
    return summarise_study(STUDY, Limits(), levels).result


@pytest.mark.parametrize("order", [0.5, 2, 4])
@pytest.mark.parametrize("grid", GRIDS)
def test_successive_levels_give_the_order_and_each_error(grid, order):
    grids = [GRIDS[grid](cells) for cells in CELLS]
    errors = [3 * (nodes[1] - nodes[0]) ** order for nodes in grids]
    levels = [level(*pair, periodic="x" * (grid == "periodic")) for pair in zip(grids, errors, strict=True)]
    result = summarise_study(STUDY, Limits(), levels).result
    assert [row["order"] for row in result["rows"]] == [None, None, pytest.approx(order), pytest.approx(order)]
    assert [row["error"] for row in result["rows"]] == pytest.approx(errors)
    assert (result["estimated"], result["notes"]) == (True, [])


def test_levels_that_drift_apart_get_no_error_estimate():
    result = summary([1, 2, 4, 8])
    assert result["order"] == pytest.approx(-1)
    assert [row["error"] for row in result["rows"]] == [None] * 4
    assert "does not converge" in result["notes"][0]


def test_rounding_has_no_order():
    result = summary([0, 4e-15, 3e-15, 3.2e-15])
    assert result["order"] is None
    assert "rounding" in result["notes"][0]


def test_an_order_that_has_not_settled_is_flagged():
    assert "1.00, then 2.00" in summary([0, 8, 12, 13])["notes"][0]


def test_a_jump_is_not_said_to_diverge():
    def smeared(cells):
        frames = Frames({"u": lambda t, x: np.tanh((x - 0.5) * cells)}, {"x": GRIDS["even"](cells)})
        return MemberOutcome("id", "succeeded", fields=lambda: frames)

    result = summarise_study(STUDY, Limits(), [smeared(cells) for cells in CELLS]).result
    assert result["order"] == pytest.approx(0, abs=1e-9)
    assert f"mean difference between levels falls with order {np.log2(41 / 21):.2f}" in result["notes"][0]


def test_levels_that_agree_with_each_other_but_not_with_exact_are_flagged():
    levels = [level(GRIDS["even"](cells), cells**-2.0) for cells in CELLS]
    wrong = [replace(outcome, result={"error": {"max": 0.5}}) for outcome in levels]
    assert "but not `exact`" in summarise_study(STUDY, Limits(), wrong).result["notes"][0]


def test_an_order_lowered_by_rounding_is_not_answered_with_more_levels():
    (note,) = summary([1e-7, 2e-9, 1e-11, 7e-11])["notes"]
    assert "rounding" in note


def test_a_change_of_scheme_between_levels_is_flagged():
    levels = [level(GRIDS["even"](cells), cells**-2.0) for cells in CELLS]
    levels[-1] = replace(levels[-1], result={"scheme": {"name": "rk4"}})
    assert "Name a scheme" in summarise_study(STUDY, Limits(), levels).result["notes"][0]


def test_a_cancelled_level_fails_the_study_and_keeps_the_other_rows():
    levels = [level(GRIDS["even"](cells), cells**-2.0) for cells in CELLS[:3]]
    outcome = summarise_study(STUDY, Limits(), [*levels, MemberOutcome("gone", "cancelled")])
    assert "Level 4 (80 cells, step 0.0125)" in outcome.failure.message
    assert [row["error"] for row in outcome.result["rows"]] == pytest.approx([1e-2, 2.5e-3, 6.25e-4, None])
