"""Reads a request, with the expression language in it, into the model that the solvers work from."""

from solvers.problem.reading import read_problem
from solvers.problem.request import Problem

__all__ = ["Problem", "read_problem"]
