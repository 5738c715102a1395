"""A run that is stopped and resumed gives the bits of one that is not."""

import numpy as np
import pytest

from solvers.errors import Interrupted
from solvers.recording import Control
from solvers.stepping.memory import Recording
from tests.solvers.manufactured import line, march

BURGERS = {"equation": "u_t + u*u_x = 0.1*laplace(u)", "initial": "sin(pi*x)", "boundary": "u = t*x"}
LINE = BURGERS | {"grid": {"x": line(30)}, "time": {"end": 0.2505, "step": 0.001}}
REQUESTS = {
    "explicit": LINE | {"scheme": "explicit"},
    "three levels": LINE | {"scheme": "linearized", "output": {"count": 9}},
    "newton": LINE | {"scheme": {"name": "gear", "order": "compact"}},
    "wave": LINE | {"equation": "u_tt = u_xx - u^3", "scheme": "ctcs"},
    "wave as a system": LINE | {"equation": "u_tt = u_xx - u^3", "scheme": "rosenbrock"},
    "reused factors": LINE
    | {"grid": {"x": line(8), "y": line(7)}, "scheme": "crank-nicolson", "time": {"end": 1, "steps": 100}},
}


class StopsHalfway(Recording):
    def __init__(self, control):
        super().__init__()
        self.control = control

    def progress(self, fraction):
        if fraction > 0.55:
            self.control.stop()


@pytest.mark.parametrize("name", REQUESTS)
def test_a_resumed_run_has_the_same_bits(name):
    whole, undisturbed = march(REQUESTS[name])
    control = Control(checkpoint_seconds=0)
    recording = StopsHalfway(control)
    with pytest.raises(Interrupted):
        march(REQUESTS[name], control, recording=recording)
    kept = recording.frames[0]
    resumed, _ = march(REQUESTS[name], resume=recording.latest_checkpoint, recording=recording)
    assert recording.frames[0] is kept
    assert np.array_equal(recording.field("u"), undisturbed.field("u"))
    assert np.array_equal(recording.times, undisturbed.times)
    assert recording.latest_history == undisturbed.latest_history
    assert resumed.result["steps"] == whole.result["steps"]


def test_a_checkpoint_of_an_unknown_format_starts_the_run_again():
    whole, _ = march(REQUESTS["explicit"])
    again, _ = march(REQUESTS["explicit"], resume=b'{"format": 99}\n')
    assert np.array_equal(again.fields["u"], whole.fields["u"])
