"""A steady run stops by its rule, and says so if its data has more to do."""

import pytest

from tests.solvers.solving.problems import request, run, warnings_of

SPAN = {"end": 5, "step": 0.01, "steady": 1e-6}


def rod(source, left, **more):
    boundary = {"left": f"u = {left}", "right": "u = 0"}
    return request(f"u_t = u_xx + {source}", 0, boundary, SPAN, (0, 1, 20), **{"scheme": "implicit", **more})


@pytest.mark.parametrize(
    ("problem", "when"),
    [
        (rod(0, "where(t > 1, 1, 0)"), "1"),
        (rod(0, "where(t > 1, 1, 0)", scheme="auto"), "1"),
        (rod("where(abs(t - 3) < 1e-6 and abs(x - 0.3) < 0.01, 1e6, 0)", 0), "3"),
    ],
)
def test_data_that_switches_on_after_the_stop_is_told_of(problem, when):
    outcome, _ = run(problem)
    assert outcome.failure is None and outcome.result["steady"] and outcome.result["steps"] <= 2
    assert "stopped_early" in warnings_of(outcome) and f"by t = {when}." in outcome.verdict["observed"]["message"]


@pytest.mark.parametrize("left", ["1", "1 - exp(-5*t)", "min(t, 1)", "where(t > 6, 2, 1)"])
def test_data_that_has_settled_is_not(left):
    outcome, recording = run(rod(0, left))
    assert outcome.result["steady"] and "stopped_early" not in warnings_of(outcome)
    assert recording.field("u")[-1] == pytest.approx(1 - recording.layout.axes["x"], abs=1e-5)
