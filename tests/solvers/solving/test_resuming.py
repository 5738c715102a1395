"""A job with choices to make goes on from a checkpoint, to the bits of one that was left alone."""

import numpy as np
import pytest

from solvers.errors import Interrupted
from solvers.kernels.machine import Machine
from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, solve
from solvers.solving.automatic import bench
from solvers.solving.automatic.resuming import SavedRun
from tests.solvers.solving.problems import heat, request

UNSTABLE = "u[j,n+1] - u[j,n] = 0.51*(u[j+1,n] - 2*u[j,n] + u[j-1,n])"
FEW = {"tolerance": 1e-4, "output": {"count": 9}}
PROBLEMS = {
    "fixed steps": heat(x=(0, 1, 200), scheme="explicit", **FEW),
    "chosen steps": request("u_t = u_xx", 0, "u = sin(60*t)", 1, (0, 1, 2000), **FEW),
    "a system with a feature": request(
        ["(1 + 5*exp(-((u - 0.5)/0.1)^2))*u_t = u_xx + v", "v_t = v_xx + 1"],
        {"u": 0, "v": 1},
        "periodic",
        2,
        (0, 1, 2000),
        **FEW,
    ),
    "against the verdict": request(
        "u_t + u_x = 0",
        "sin(2*pi*x)",
        "periodic",
        {"end": 0.1, "step": 1e-4},
        (0, 1, 20),
        scheme={"stencil": UNSTABLE},
        on_unstable="run",
        **FEW,
    ),
}


class Keeping(Recording):
    """Keeps every checkpoint, and stops the job after so many."""

    def __init__(self, stops_after=None):
        super().__init__()
        self.control, self.checkpoints, self._stops_after = Control(checkpoint_seconds=0), [], stops_after

    def checkpoint(self, state):
        self.checkpoints.append(state)
        if len(self.checkpoints) == self._stops_after:
            self.control.stop()


@pytest.fixture
def taken(monkeypatch):
    """The number of steps in each call of machine code."""
    counts, advance = [], Machine.advance
    monkeypatch.setattr(Machine, "advance", lambda own, *span: counts.append(span[1] - span[0]) or advance(own, *span))
    return counts


def without_seconds(outcome):
    return {**outcome.result, "seconds": None}, outcome.verdict["observed"], str(outcome.failure)


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_resumed_job_skips_steps_and_has_the_same_bits(name, is_live, taken, monkeypatch):
    monkeypatch.setattr(bench, "_WORTH_WATCHING", 0 if is_live else 100)
    problem, undisturbed = PROBLEMS[name], Keeping()
    whole, all_steps = solve(problem, Limits(), undisturbed, undisturbed.control), sum(taken)
    stopped = Keeping(stops_after=len(undisturbed.checkpoints) - 2)
    with pytest.raises(Interrupted):
        solve(problem, Limits(), stopped, stopped.control)
    taken.clear()
    resumed = solve(problem, Limits(), stopped, Control(), stopped.checkpoints[-1])
    assert sum(taken) <= all_steps - whole.result["steps"] / 2
    assert np.array_equal(stopped.field("u"), undisturbed.field("u"))
    assert np.array_equal(stopped.times, undisturbed.times)
    assert stopped.latest_history == undisturbed.latest_history
    assert without_seconds(resumed) == without_seconds(whole)


def test_the_runs_that_are_made_again_do_not_replace_the_checkpoint():
    first, second = Keeping(), Keeping()
    solve(PROBLEMS["fixed steps"], Limits(), first, first.control)
    solve(PROBLEMS["fixed steps"], Limits(), second, second.control, first.checkpoints[-3])
    assert {SavedRun.read(own).number for own in second.checkpoints} == {SavedRun.read(first.checkpoints[-1]).number}


def test_the_checkpoint_of_another_run_is_left_aside():
    other, whole, again = Keeping(), Recording(), Recording()
    solve(heat(x=(0, 1, 150), scheme="explicit", **FEW), Limits(), other, other.control)
    solve(PROBLEMS["fixed steps"], Limits(), whole, Control())
    solve(PROBLEMS["fixed steps"], Limits(), again, Control(), other.checkpoints[-1])
    assert np.array_equal(again.field("u"), whole.field("u"))
