import pytest

from gridstep import InvalidInput
from gridstep.cli.overrides import override


def problem():
    return {
        "equation": "u_t = nu*u_xx + 2c",
        "parameters": {"nu": 1},
        "boundary": "u = 0",
        "time": {"steps": 5},
        "scheme": "theta",
        "output": {"times": [1, 2]},
    }


@pytest.mark.parametrize(
    ("assignment", "change"),
    [
        ("parameters.nu=1e-3", {"parameters": {"nu": 0.001}}),
        ("parameters.nu = 1/3", {"parameters": {"nu": "1/3"}}),
        ("parameters.c=.5", {"parameters": {"nu": 1, "c": 0.5}}),
        ("equation=u_t = where(x < 1, 1, 2)", {"equation": "u_t = where(x < 1, 1, 2)"}),
        ("scheme.theta=0.5", {"scheme": {"name": "theta", "theta": 0.5}}),
        ("boundary.left=u_x = 0", {"boundary": {"all": "u = 0", "left": "u_x = 0"}}),
        ("time.steps=null", {"time": {}}),
        ("output.times=[0.5, 1e0]", {"output": {"times": [0.5, 1.0]}}),
        ("output.times.1=3", {"output": {"times": [1, 3]}}),
        ("grid.x.cells=40", {"grid": {"x": {"cells": 40}}}),
        ("initial={file: a.csv}", {"initial": {"file": "a.csv"}}),
    ],
)
def test_an_assignment_changes_its_key_alone(assignment, change):
    request = problem()
    override(request, assignment)
    assert request == problem() | change


def test_in_a_study_a_problems_key_needs_no_prefix():
    study = {"kind": "sweep", "problem": problem()}
    for assignment in ("scheme=gear", "vary.parameters.nu=[1, 2]", "kind=stability-map"):
        override(study, assignment)
    assert study == {
        "kind": "stability-map",
        "problem": problem() | {"scheme": "gear"},
        "vary": {"parameters.nu": [1, 2]},
    }


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("parameters.nu", "KEY=VALUE"),
        ("parameters..nu=1", "KEY=VALUE"),
        ("parameters.mu=1", "nothing in the problem uses mu. Its parameters: nu"),
        ("nu=2", "Write parameters.nu"),
        ("time.stop=null", "no time.stop to remove"),
        ("output.times.2=1", "list of 2"),
        ("equation.left=1", "has no parts"),
        ("output.times=[1,", "not valid YAML"),
    ],
)
def test_an_assignment_that_would_do_nothing_or_harm_is_refused(assignment, words):
    with pytest.raises(InvalidInput, match=words):
        override(problem(), assignment)
