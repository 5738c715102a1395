"""Short ways to write a problem and to judge it."""

from solvers.analysis import judge
from solvers.limits import Limits
from solvers.problem import read_problem
from solvers.schemes.discretisation import discretise

THROUGH = {"left": "u = 0", "right": "outflow"}


def problem(
    equation, scheme, step, cells=20, boundary="u = 0", initial="sin(pi*x)", steps=100, axes="x", end=1, **rest
):
    return {
        "equation": equation,
        "scheme": scheme,
        "time": {"step": step, "steps": steps},
        "grid": {axis: {"start": 0, "end": end, "cells": cells} for axis in axes},
        "boundary": boundary,
        "initial": initial,
    } | rest


def ring(equation, scheme, step, cells=100, initial="sin(2*pi*x)", **rest):
    return problem(equation, scheme, step, cells, "periodic", initial, **rest)


def named(name, **options):
    return {"name": name, **options}


def discretised(request):
    return discretise(read_problem(request, Limits()))


def verdict_of(request):
    return judge(discretised(request)).verdict


def codes(verdict):
    return [warning["code"] for warning in verdict["warnings"]]
