"""Short ways to write a request and to run it."""

import numpy as np

from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, solve


def request(equation, initial, boundary, time, x=(0, 1), **more):
    axis = x if isinstance(x, dict) else dict(zip(("start", "end", "cells"), x, strict=False))
    time = time if isinstance(time, dict) else {"end": time}
    return {"equation": equation, "grid": {"x": axis}, "initial": initial, "boundary": boundary, "time": time, **more}


def heat(time=0.1, x=(0, 1), **more):
    return request("u_t = u_xx", "sin(pi*x)", "u = 0", time, x, **more)


def exact_heat(t, x):
    return np.exp(-(np.pi**2) * t) * np.sin(np.pi * x)


def run(problem, limits=None):
    recording = Recording()
    return solve(problem, limits or Limits(), recording, Control()), recording


def warnings_of(outcome):
    return [warning["code"] for warning in outcome.verdict["warnings"]]
