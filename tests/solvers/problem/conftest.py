import pytest

from solvers.algebra.evaluation import Evaluator
from solvers.algebra.symbols import AXES, Coordinate, Parameter
from solvers.errors import InvalidProblem
from solvers.limits import Limits
from solvers.problem import read_problem

HEAT = {
    "equation": "u_t = u_xx",
    "grid": {"x": {"start": 0, "end": 1, "cells": 10}},
    "initial": 0,
    "boundary": "periodic",
    "time": {"end": 1},
}


@pytest.fixture(scope="session")
def read():
    """Reads the periodic heat problem with some of its keys replaced, on a unit grid of `axes` axes."""

    def read(limits=None, axes=1, **changes):
        grid = dict.fromkeys(AXES[:axes], HEAT["grid"]["x"])
        return read_problem(HEAT | {"grid": grid} | changes, limits or Limits())

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The faults of a problem that must be refused, as `pointer: detail`."""

    def refusal(**changes):
        with pytest.raises(InvalidProblem) as caught:
            read(**changes)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def value():
    """Evaluates an expression of a model, given its variables by name: x=0.5, t=0, u_xx=2."""

    def value(model, expression, **variables):
        def of_leaf(leaf):
            if isinstance(leaf, Parameter):
                return model.parameters[leaf]
            if isinstance(leaf, Coordinate):
                return variables[AXES[leaf.axis]]
            letters = "".join(
                axis * order for axis, order in zip(AXES, getattr(leaf, "orders", (0, 0, 0)), strict=True)
            )
            return variables[f"{leaf.name}_{letters}" if letters else leaf.name]

        return Evaluator(of_leaf)(expression)

    return value
