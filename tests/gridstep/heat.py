"""A sine mode under the explicit scheme, which only multiplies it by 1 - 4 mu sin^2(pi dx / 2) a step."""

import numpy as np

X = np.linspace(0, 1, 11)


def heat(nu=1, **changes):
    return {
        "equation": "u_t = nu*u_xx",
        "parameters": {"nu": nu},
        "grid": {"x": {"start": 0, "end": 1, "cells": 10}},
        "initial": "sin(pi*x)",
        "boundary": "u = 0",
        "time": {"steps": 20, "step": 0.004},
        "scheme": "explicit",
        "output": {"times": [0.04, 0.08]},
        "exact": "exp(-nu*pi^2*t)*sin(pi*x)",
    } | changes


def discrete(steps, nu=1):
    return (1 - 1.6 * nu * np.sin(np.pi / 20) ** 2) ** steps * np.sin(np.pi * X)


def endless():
    grid = {"x": {"start": 0, "end": 1, "cells": 1000}}
    return heat(grid=grid, time={"steps": 900_000_000, "step": 1e-10}, output={"count": 2})
