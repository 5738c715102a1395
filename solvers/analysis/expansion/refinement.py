"""The order in space of rows with a limiter or WENO, measured by halving the spacing under smooth data.

Their Taylor series are too long to work out. On data with no extremum, each limiter keeps to one of its branches.
"""

import math
from collections.abc import Collection

import numpy as np

from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import Expr, to_float
from solvers.algebra.symbols import SPACINGS, Coordinate, Field, Value, Weight
from solvers.analysis.expansion.generic import arbitrary, differencing_stage
from solvers.analysis.expansion.polynomials import NotExpandable
from solvers.analysis.linearisation import resting_values
from solvers.discrete.equations import DifferenceEquations
from solvers.discrete.weights import exact_weights

_SPACINGS = 2.0 ** -np.arange(4, 7).reshape(-1, 1)
_PLACES = np.linspace(0, 0.4, 7)
_ROUNDING = 1e-13


def measured_order(equations: DifferenceEquations, zero: Collection[Expr]) -> int:
    """`zero` holds the parameters that vanish. The others get arbitrary values."""
    stage, resting = differencing_stage(equations), resting_values(equations.stages)
    if stage is None:
        raise NotExpandable("it takes no differences")

    def of_leaf(leaf: Expr) -> Numeric:
        if isinstance(leaf, Value):
            state = resting.get(leaf.function, leaf)
            return _smooth_data(state.function.name, leaf) if isinstance(state, Value) else 0.0
        if isinstance(leaf, Coordinate):
            return 1 + _PLACES + to_float(leaf.offset) * _SPACINGS
        if isinstance(leaf, Weight):
            _, derivative, at, points, index = leaf.data
            weight = exact_weights(derivative, tuple(point - at for point in points))[index]
            return to_float(weight) / _SPACINGS**derivative
        return _SPACINGS if leaf in SPACINGS else 0.0 if leaf in zero else arbitrary(leaf)

    evaluate, shape = Evaluator(of_leaf), (len(_SPACINGS), len(_PLACES))
    rows = np.array([np.broadcast_to(evaluate(own.interior), shape) for own in stage.definitions])
    # In a single row of a system the leading term can cancel by chance, so the largest error counts.
    coarse, fine = np.abs(np.diff(rows, axis=1)).max(axis=0)
    if not np.median(fine) > _ROUNDING * (1 + np.abs(rows).max()):
        raise NotExpandable("its error is lost in rounding")
    return round(math.log2(np.median(coarse / fine)))


def _smooth_data(name: str, value: Value) -> Numeric:
    exponent = sum(
        arbitrary(Field(f"{name} along {axis}")) * (_PLACES + offset * _SPACINGS)
        for axis, offset in enumerate(value.offset)
    )
    return arbitrary(Field(name)) * (1 + np.exp(exponent)) / 2
