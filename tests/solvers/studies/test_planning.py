import copy
import math

import pytest

from solvers.errors import InvalidProblem
from solvers.limits import Limits
from solvers.studies import plan_study

HEAT = {
    "equation": "u_t = nu*u_xx",
    "parameters": {"nu": 1},
    "grid": {"x": {"start": 0, "end": 1, "cells": 10}},
    "initial": "sin(pi*x)",
    "boundary": "u = 0",
    "time": {"end": 0.1, "step": 0.02},
    "scheme": "implicit",
}


def requests(kind, problem=None, **keys):
    study = {"kind": kind, "problem": HEAT | (problem or {}), **keys}
    untouched = copy.deepcopy(study)
    members = plan_study(study, Limits())
    assert study == untouched
    return [member.request for member in members]


@pytest.mark.parametrize(
    ("path", "cells", "step"),
    [("dt~dx", 40, 0.005), ("dt~dx^2", 40, 0.00125), ("space", 40, 0.02), ("time", 10, 0.005)],
)
def test_each_path(path, cells, step):
    first, _, third = requests("convergence", levels=3, path=path)
    assert first == HEAT | {"output": {"count": 2}}
    assert (third["grid"]["x"]["cells"], third["time"]) == (cells, {"end": 0.1, "step": step})


def test_constant_expressions_are_refined_and_a_count_of_steps_keeps_the_end():
    problem = {"grid": {"x": {"start": 0, "end": "2*pi", "cells": "2^3"}}, "time": {"steps": "2*5", "step": "pi/100"}}
    last = requests("convergence", problem, levels=3)[-1]
    assert last["grid"]["x"] == {"start": 0, "end": "2*pi", "cells": 32}
    assert last["time"] == {"steps": 40, "step": pytest.approx(math.pi / 400)}


def test_uneven_cells_are_halved():
    levels = requests("convergence", {"grid": {"x": {"points": [0, "1/4", 1]}}}, levels=3)
    assert levels[1]["grid"]["x"] == {"points": [0, 0.125, 0.25, 0.625, 1]}


def test_the_last_key_varies_fastest_and_options_apply_to_each_scheme():
    members = requests("sweep", vary={"scheme.order": [2, 4], "scheme": ["implicit", {"name": "theta", "theta": 0.6}]})
    assert [member["scheme"] for member in members] == [
        {"name": "implicit", "order": 2},
        {"name": "theta", "theta": 0.6, "order": 2},
        {"name": "implicit", "order": 4},
        {"name": "theta", "theta": 0.6, "order": 4},
    ]


def test_one_side_of_a_shared_boundary_and_one_equation_of_a_list():
    vary = {"boundary.left": ["u_x = 0"], "equation.0": ["u_t = 2*u_xx"]}
    (member,) = requests("sweep", {"equation": ["u_t = u_xx"]}, vary=vary)
    assert (member["boundary"], member["equation"]) == ({"all": "u = 0", "left": "u_x = 0"}, ["u_t = 2*u_xx"])


def test_the_problem_may_leave_out_what_is_varied():
    assert len(requests("sweep", {"parameters": None}, vary={"parameters.nu": [1, 2]})) == 2


def test_a_map_is_batched():
    batches = requests("stability-map", vary={"time.step": [0.01] * 50, "parameters.nu": [1] * 50})
    assert [len(batch["values"]) for batch in batches] == [25] * 100


def changed(**problem):
    return {"kind": "convergence", "problem": HEAT | problem}


def sweep(vary):
    return {"kind": "sweep", "vary": vary}


@pytest.mark.parametrize(
    ("study", "pointer", "words"),
    [
        ({"kind": "convergance"}, "/kind", "Did you mean `convergence`"),
        ({"kind": ["sweep"]}, "/kind", "one of"),
        ({"kind": "convergence", "level": 3}, "/level", "Did you mean `levels`"),
        ({"kind": "convergence", "path": "dx"}, "/path", "dt~dx^2"),
        ({"kind": "convergence", "problem": "heat"}, "/problem", "an object"),
        ({"kind": "convergence", "levels": 1}, "/levels", "2 or more"),
        ({"kind": "convergence", "levels": 2}, "/levels", "three levels"),
        ({"kind": "convergence", "levels": 60}, "/levels", "GRIDSTEP_MAX_"),
        ({"kind": "convergence", "levels": 10**30}, "/levels", "GRIDSTEP_MAX_STUDY_SIZE"),
        (changed(equation="u_t = mu*u_xx"), "/problem/equation", "mu"),
        (changed(time={"end": 1}), "/problem/time/step", "Give `step`"),
        (changed(grid={"x": {"start": 0, "end": 1}}), "/problem/grid/x/cells", "Give `cells`"),
        (changed(tolerance=1e-3), "/problem/tolerance", "Remove"),
        (changed(on_unstable="fix"), "/problem/on_unstable", "off the path"),
        ({"kind": "sweep"}, "/vary", "needs `vary`"),
        (sweep({"time.step": []}), "/vary/time.step", "one value or more"),
        (sweep({"time.step": [-1, -2]}), "/vary/time.step/0", "must be positive"),
        (sweep({"time.stpe": [1]}), "/vary/time.stpe/0", "step"),
        (sweep({"tmie.step": [1]}), "/vary/tmie.step", "time"),
        (sweep({"parameters.nuu": [1]}), "/vary/parameters.nuu", "Did you mean `nu`"),
        (sweep({"nu": [1]}), "/vary/nu", "`parameters.nu`"),
        (sweep({"initial.u": [1]}), "/vary/initial.u", "as a whole"),
        (sweep({"a/b..": [1]}), "/vary/a~1b..", "dots"),
        (sweep({"time.step": [1] * 51, "time.end": [1] * 50}), "/vary", "2,550 combinations"),
        ({"kind": "stability-map", "vary": {"time.step": [1]}}, "/vary", "exactly two"),
    ],
)
def test_a_bad_study_is_refused_at_its_place(study, pointer, words):
    with pytest.raises(InvalidProblem) as refusal:
        plan_study({"problem": HEAT} | study, Limits())
    assert refusal.value.faults[0].pointer == pointer
    assert words in refusal.value.faults[0].detail


def test_a_study_with_a_long_table_is_accepted_if_its_last_member_is_valid():
    points = [n / 100_000 for n in range(100_001)]
    problem = {
        "equation": "u_t = u_xx",
        "grid": {"x": {"start": 0, "end": 1, "cells": 10}},
        "initial": {"x": points, "values": points},
        "boundary": "u_x = 0",
        "time": {"end": 1},
        "scheme": "implicit",
    }
    steps = [*range(-9, 0), 0.1]
    members = plan_study({"kind": "sweep", "problem": problem, "vary": {"time.step": steps}}, Limits())
    assert [member.request["time"]["step"] for member in members] == steps


def test_a_plain_problem_is_told_how_to_become_a_study():
    with pytest.raises(InvalidProblem, match="Wrap it"):
        plan_study({"equation": "u_t = u_xx"}, Limits())
