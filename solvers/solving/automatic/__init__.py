"""Chooses whatever a request leaves out of scheme, cells and step, and says how far off the answer may be."""

from solvers.solving.automatic.job import check_automatic, is_settled, solve_automatic
from solvers.solving.automatic.recipes import plainest

__all__ = ["check_automatic", "is_settled", "plainest", "solve_automatic"]
