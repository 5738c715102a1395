"""Gives a node that lies on a jump in a source or a coefficient the mean of its two sides.

Either side's value alone moves the jump by half a cell, which costs an order. Everywhere else the terms keep their
values to rounding, so the problem is the same.
"""

from dataclasses import replace

from solvers.algebra.calculus import rewriter, substitute
from solvers.algebra.functions import Call
from solvers.algebra.nodes import Expr, Number
from solvers.algebra.symbols import Coordinate
from solvers.problem.model import Model

_JUMPING = ("where", "less", "at_most", "and", "or", "not", "heaviside", "sign", "floor", "mod")
_NUDGE = 1e-10


def with_mean_at_jumps(model: Model, axis: int) -> Model:
    extent, place = model.extents[axis], Coordinate(axis)
    # It vanishes at the ends, beyond which the terms may be undefined.
    nudge = (place - Number(extent.start)) * (Number(extent.end) - place) * Number(_NUDGE / (extent.end - extent.start))

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Call) and node.name in _JUMPING and place in node.args[0].leaves:
            return (substitute(node, {place: place - nudge}) + substitute(node, {place: place + nudge})) / 2
        return None

    return replace(model, equation=replace(model.equation, rates=tuple(map(rewriter(rule), model.equation.rates))))
