"""Difference equations to machine code, and the linear solvers that implicit stages call."""
