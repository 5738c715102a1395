"""Validating, judging, watching and stopping a job that leaves something to choose."""

import json

import numpy as np
import pytest

from solvers.errors import Interrupted, InvalidProblem
from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, check, solve, validate
from tests.solvers.solving.problems import heat, request, run, warnings_of

BACKWARD = request("u_t = -u_xx", "sin(pi*x)", "u = 0", 0.1)
TOO_LONG = heat({"end": 0.1, "step": 0.01}, (0, 1, 50), scheme="explicit", tolerance=1e-3)


class Witness(Recording):
    def __init__(self, control=None, stop_at=np.inf):
        super().__init__()
        self.calls, self.fractions, self._control, self._stop_at = [], [], control, stop_at

    def verdict(self, verdict):
        self.calls.append("verdict")

    def begin(self, layout):
        self.calls.append("begin")
        super().begin(layout)

    def frame(self, index, time, fields):
        assert index == len(self.frames) and fields["u"].shape == self.layout.shape
        super().frame(index, time, fields)

    def progress(self, fraction):
        self.fractions.append(fraction)
        if len(self.fractions) >= self._stop_at:
            self._control.stop()


@pytest.mark.parametrize(
    ("problem", "pointer"),
    [
        (heat(scheme={"theta": 0.5}), "/scheme/theta"),
        (heat(scheme={"order": "spectral"}), "/scheme/order"),
        (heat(scheme="crank-nicholson"), "/scheme"),
        (heat(scheme="ctcs"), "/scheme"),
        (heat({"end": 1, "step": 1e-12}), "/time"),
        (heat(x=(0, 1, 10**6), output={"count": 400}), "/output"),
    ],
)
def test_what_the_text_shows_to_be_wrong_is_refused_at_once(problem, pointer):
    with pytest.raises(InvalidProblem) as refusal:
        validate(problem, Limits())
    assert refusal.value.faults[0].pointer == pointer


def test_a_verdict_says_what_it_judged():
    verdict = check(heat(x=(0, 1, 50), scheme="explicit"), Limits())
    assert verdict["verdict"] == "stable" and verdict["judged"]["cells"] == [50]
    assert verdict["judged"]["step"] < verdict["max_stable_step"] == pytest.approx(0.02**2 / 2, rel=0.01)
    assert check(heat(), Limits())["judged"]["scheme"]["name"] == "rosenbrock"


def test_a_verdict_finds_cells_that_the_given_step_can_bear():
    verdict = check(heat({"end": 0.1, "step": 1e-4}, scheme="explicit"), Limits())
    assert verdict["verdict"] == "stable" and verdict["judged"]["cells"][0] ** 2 * 1e-4 <= 0.5


@pytest.mark.parametrize(
    ("problem", "word"), [(BACKWARD, "ill_posed"), (heat(scheme="leapfrog"), "unstable"), (TOO_LONG, "unstable")]
)
def test_what_no_choice_can_mend_is_refused(problem, word):
    assert check(problem, Limits())["verdict"] == run(problem)[0].failure.code == word


def test_fix_takes_a_step_that_meets_the_tolerance_and_says_so():
    outcome, _ = run({**TOO_LONG, "on_unstable": "fix"})
    assert outcome.failure is None and "step_changed" in warnings_of(outcome)
    assert outcome.result["step"] <= 0.02**2 / 2 and outcome.result["error"]["estimate"] <= 1e-3


def test_an_ill_posed_run_never_meets_a_tolerance():
    outcome, _ = run({**BACKWARD, "time": {"end": 1e-4}, "on_unstable": "run", "tolerance": 1e-3})
    assert outcome.failure.code == "tolerance_not_met"


@pytest.mark.parametrize("worth_watching", [0, np.inf])
def test_the_recorder_ends_with_the_result_whether_or_not_runs_were_shown(monkeypatch, worth_watching):
    expected = run(heat(tolerance=1e-9))[1]
    monkeypatch.setattr("solvers.solving.automatic.bench._WORTH_WATCHING", worth_watching)
    witness = Witness()
    outcome = solve(heat(tolerance=1e-9), Limits(), witness, Control())
    assert witness.calls[0] == "verdict" and (witness.calls.count("begin") > 1) == (worth_watching == 0)
    assert witness.fractions == sorted(witness.fractions) and 0 <= witness.fractions[0] < witness.fractions[-1] <= 1
    assert np.array_equal(witness.field("u"), expected.field("u"))
    assert witness.latest_history == expected.latest_history
    json.dumps([outcome.verdict, outcome.result], allow_nan=False)


@pytest.mark.parametrize("problem", [heat(tolerance=1e-9), heat(scheme="explicit", tolerance=1e-4)])
def test_a_stopped_job_gives_the_same_bits_when_it_is_taken_up_again(problem):
    control = Control(checkpoint_seconds=0)
    witness = Witness(control, stop_at=3)
    with pytest.raises(Interrupted):
        solve(problem, Limits(), witness, control)
    again = Recording()
    solve(problem, Limits(), again, Control(), witness.latest_checkpoint)
    assert np.array_equal(again.field("u"), run(problem)[1].field("u"))
