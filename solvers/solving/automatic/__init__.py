"""Chooses whatever a request leaves out of scheme, cells and step, and says how far off the answer may be."""

from solvers.solving.automatic.job import check_automatic, is_settled, solve_automatic, validate_automatic

__all__ = ["check_automatic", "is_settled", "solve_automatic", "validate_automatic"]
