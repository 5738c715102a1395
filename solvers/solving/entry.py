"""From a request to its verdict or its solution."""

import importlib
from dataclasses import replace
from functools import cache

from solvers.analysis import judge
from solvers.errors import RunFailure
from solvers.kernels.banded import banded_routines
from solvers.kernels.side_by_side import side_by_side_routines
from solvers.kernels.tridiagonal import tridiagonal_routines
from solvers.limits import Limits
from solvers.problem import read_problem
from solvers.recording import Control, Json, Outcome, Recorder
from solvers.schemes.discretisation import discretise
from solvers.solving.automatic import check_automatic, is_settled, solve_automatic, validate_automatic
from solvers.solving.automatic.early_rest import noting_later_data
from solvers.solving.given import solve_given
from solvers.solving.resources import require_within_limits
from solvers.stepping.memory import Recording


def validate(request: Json, limits: Limits) -> None:
    """Raises InvalidProblem for whatever the text of a request shows to be wrong. It compiles nothing."""
    model = read_problem(request, limits)
    if is_settled(model):
        require_within_limits(discretise(model))
    else:
        validate_automatic(model)


def check(request: Json, limits: Limits, brief: bool = False) -> Json:
    """The verdict; if `brief`, only what decides its word. Raises InvalidProblem, or RunFailure for undefined data."""
    model = read_problem(request, limits)
    if is_settled(replace(model, tolerance=None)):
        return judge(discretise(model), brief).verdict
    return check_automatic(model, brief)


def solve(request: Json, limits: Limits, recorder: Recorder, control: Control, resume: bytes | None = None) -> Outcome:
    """Runs a problem, from a checkpoint if one is given. Raises InvalidProblem, or Interrupted if told to stop."""
    model = read_problem(request, limits)
    try:
        if not is_settled(model):
            validate_automatic(model)
            return noting_later_data(model, solve_automatic(model, recorder, control, resume))
        d = discretise(model)
        require_within_limits(d)
        return noting_later_data(model, solve_given(d, recorder, control, resume))
    except RunFailure as failure:
        return Outcome(None, None, failure)


@cache
def warm_up() -> None:
    """Loads and compiles what every job needs. It starts no thread, so workers may be forked afterwards."""
    for module in ("scipy.linalg", "scipy.sparse.linalg", "scipy.special"):
        importlib.import_module(module)
    banded_routines()
    tridiagonal_routines()
    side_by_side_routines()
    problem = {
        "equation": "u_t = u_xx",
        "grid": {"x": {"start": 0, "end": 1, "cells": 8}},
        "initial": "sin(pi*x)",
        "boundary": "u = 0",
        "time": {"steps": 2, "step": 0.001},
        "scheme": "explicit",
    }
    solve(problem, Limits(), Recording(), Control())
