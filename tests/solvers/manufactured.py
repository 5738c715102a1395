"""Problems with known solutions. SymPy works out their sources and boundary data, apart from the code under test."""

import math

import sympy as sp

from solvers.limits import Limits
from solvers.problem import read_problem
from solvers.recording import Control
from solvers.schemes.discretisation import discretise
from solvers.stepping.fixed import FixedMarch
from solvers.stepping.memory import Recording
from solvers.stepping.monitor import Expectation

x, y, z, t = sp.symbols("x y z t")


def text(expression):
    return f"({sp.sstr(expression).replace('Abs', 'abs').replace('E', 'exp(1)')})"


def line(cells, start=0, end=1):
    return {"start": start, "end": end, "cells": cells}


def march(request, control=None, resume=None, recording=None):
    """Steps a request with no verdict. Returns the run and its recording."""
    recording = recording or Recording()
    d = discretise(read_problem(request, Limits()))
    return FixedMarch(d, recording, control or Control(), Expectation()).run(resume), recording


def final(request, name="u"):
    run, _ = march({"output": {"count": 1}, **request})
    assert run.failure is None, run.failure
    return run.fields[name].copy()


def error(request):
    run, _ = march({**request, "output": {"count": 1}})
    assert run.failure is None, run.failure
    return run.result["error"]["max"]


def order(request_at, coarse):
    """The observed order between a resolution and twice it."""
    return math.log2(error(request_at(coarse)) / error(request_at(2 * coarse)))


def manufactured(right, operator, solution, time_order=1):
    """`u_t = right + source`, or `u_tt`. `operator` is `right` again, as a function of a SymPy expression."""
    source = solution.diff(t, time_order) - operator(solution)
    initial = {"u": text(solution)} | ({"u_t": text(solution.diff(t))} if time_order == 2 else {})
    return {"equation": f"u_{'t' * time_order} = {right} + {text(source)}", "initial": initial, "exact": text(solution)}


def condition(kind, solution, axis=x):
    slope = solution.diff(axis)
    return {
        "dirichlet": f"u = {text(solution)}",
        "neumann": f"u_{axis} = {text(slope)}",
        "robin": f"u_{axis} - u/2 = {text(slope - solution / 2)}",
        "nonlinear": f"u_{axis} + u_{axis}^3/9 - u^2/4 = {text(slope + slope**3 / 9 - solution**2 / 4)}",
    }[kind]
