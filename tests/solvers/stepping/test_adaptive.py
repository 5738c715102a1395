"""The march that chooses its own steps, and the order of the method that it steps with."""

import math

import numpy as np
import pytest

from solvers.errors import Interrupted
from solvers.limits import Limits
from solvers.problem import read_problem
from solvers.recording import Control
from solvers.schemes.discretisation import discretise
from solvers.stepping.adaptive import AdaptiveMarch, Pacing
from solvers.stepping.memory import Recording
from tests.solvers.manufactured import line, order

# A quadratic in x has no error in space, so all that is left is the error in time.
MOVING = {
    "equation": "u_t = u_xx + 5*(1 + x^2)*cos(5*t) - 2*sin(5*t)",
    "grid": {"x": line(200)},
    "initial": 0,
    "boundary": "u = (1 + x^2)*sin(5*t)",
    "time": {"end": 1},
    "scheme": "rosenbrock",
    "exact": "(1 + x^2)*sin(5*t)",
    "output": {"count": 2},
}


def uniform(source, initial, end):
    problem = {"equation": f"u_t = u_xx + {source}", "grid": {"x": line(8)}, "initial": initial, "boundary": "periodic"}
    return {**problem, "time": {"end": end}, "scheme": "rosenbrock", "output": {"count": 2}}


def marcher(request, tolerance, recording=None, control=None, most_steps=10**5, **pacing):
    d = discretise(read_problem(request, Limits()))
    pacing = Pacing([tolerance], 100.0, request["time"]["end"], most_steps, **pacing)
    return AdaptiveMarch(d, recording or Recording(), control or Control(), pacing)


@pytest.mark.parametrize("right", ["u = 2*sin(5*t)", "u_x + u = 4*sin(5*t)"])
def test_the_order_is_four_with_boundary_data_that_varies_in_time(right):
    problem = {**MOVING, "boundary": {"left": "u = sin(5*t)", "right": right}}
    assert order(lambda steps: {**problem, "time": {"end": 1, "steps": steps}}, 40) > 3.7


def test_the_error_follows_the_tolerance_at_the_price_of_a_fourth_order():
    loose, tight = (marcher(MOVING, tolerance).run().result for tolerance in (1e-5, 1e-9))
    assert loose["error"]["max"] < 1e-5 and tight["error"]["max"] < 1e-9
    assert 5 < tight["steps"] / loose["steps"] < 15


def test_steps_land_on_stored_times_and_stops():
    recording = Recording()
    march = marcher({**MOVING, "output": {"times": [0.1, 1 / 3]}}, 1e-3, recording, stops=[0.5, 0.7071])
    march.run()
    assert recording.times.tolist() == [0.1, 1 / 3, 1] and {0.5, 0.7071} < set(march.times)


def test_another_runs_steps_can_be_followed():
    stops = np.linspace(0, 1, 31).tolist()
    march = marcher(MOVING, 1e-2, stops=stops, follows=True)
    march.run()
    assert march.times == stops[1:]


def test_a_stiff_transient_does_not_hold_the_steps_down():
    run = marcher(uniform("1e6*(1 - u)", 5, 100), 1e-6).run()
    assert run.result["steps"] < 100 and run.fields["u"] == pytest.approx(1, abs=1e-9)


def test_a_seed_far_below_the_tolerance_still_grows():
    run = marcher(uniform("u*(1 - u)", 1e-30, 100), 1e-4, may_grow=True).run()
    assert run.fields["u"] == pytest.approx(1, abs=1e-3)


def test_blow_up_is_told_from_leaving_a_functions_range():
    racing, stuck = marcher(uniform("u^3", 1, 1), 1e-7), marcher(uniform("(-1 - sqrt(u))", 1, 1), 1e-7)
    assert racing.run().result["time"] == pytest.approx(0.5, abs=1e-6) and racing.has_raced
    assert stuck.run().result["time"] == pytest.approx(2 - 2 * math.log(2), abs=1e-4) and not stuck.has_raced


def test_too_many_steps_fail():
    assert marcher(MOVING, 1e-12, most_steps=20).run().failure.code == "tolerance_not_met"


def test_a_resumed_march_gives_the_same_bits():
    control = Control(checkpoint_seconds=0)

    class Stopping(Recording):
        def progress(self, fraction):
            if fraction > 0.3:
                control.stop()

    stopped = Stopping()
    with pytest.raises(Interrupted):
        marcher(MOVING, 1e-10, stopped, control).run()
    march = marcher(MOVING, 1e-10, stopped)
    resumed, whole = march.run(stopped.latest_checkpoint), marcher(MOVING, 1e-10).run()
    assert 0 < len(march.times) < whole.result["steps"] and np.array_equal(resumed.fields["u"], whole.fields["u"])
