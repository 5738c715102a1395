"""Compact and spectral derivatives. Each becomes a grid function of its own, defined in the stage that reads it."""

from collections.abc import Callable
from dataclasses import dataclass

from solvers.algebra.calculus import rewriter, walk
from solvers.algebra.fluxes import Flux, Side
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Field, GridFunction, Spectral, Value, along
from solvers.discrete.sampling import Sampler
from solvers.discrete.terms import derivative_order

_COMPACT_CENTRE = {1: 4, 2: 10}
"""The fourth-order Padé forms weigh three neighbouring derivatives 1, 4, 1 or 1, 10, 1."""


@dataclass(frozen=True)
class Auxiliary:
    function: GridFunction
    residual: Callable[[Sampler], Expr]


class GlobalDerivatives:
    def __init__(self, operator: str) -> None:
        self._operator = operator
        self.auxiliaries: dict[GridFunction, Auxiliary] = {}
        self.replace = rewriter(self._rule)

    def _rule(self, node: Expr) -> Expr | None:
        if isinstance(node, Field) and any(node.orders):
            result: Expr = Field(node.name, state=node.state)
            for axis, order in enumerate(node.orders):
                result = self._derivative(result, axis, order)
            return result
        if not isinstance(node, Flux):
            return None
        operand, axis = node.operand, node.axis
        if any(isinstance(inner, Side) for inner in walk(operand)):
            return node
        if isinstance(operand, Flux) and operand.axis == axis:
            return self._derivative(self.replace(operand.operand), axis, 2)
        if self._operator == "compact" and derivative_order(operand, (axis,)):
            # Two compact first derivatives would leave the shortest wave undamped; the staggered form does not.
            return node
        return self._derivative(self.replace(operand), axis, 1)

    def _derivative(self, operand: Expr, axis: int, order: int) -> Expr:
        if not order:
            return operand
        if self._operator == "spectral":
            source = self._source(operand)
            return self._define(f"{source().key:x} {axis} {order}", lambda own, _: own - Spectral(source, axis, order))
        if order > 2:
            return self._derivative(self._derivative(operand, axis, 2), axis, order - 2)

        def residual(own: Value, sampler: Sampler) -> Expr:
            wall = sampler.near.get(axis)
            if wall and wall.node == 0:
                return own - sampler.derivative_on_wall(operand, wall, order)
            centre = _COMPACT_CENTRE[order]
            mean = (own.function(along(axis, -1)) + centre * own + own.function(along(axis, 1))) / (centre + 2)
            return mean - sampler.nodal_derivative(operand, axis, order, 2)

        return self._define(f"{operand.key:x} {axis} {order}", residual)

    def _source(self, operand: Expr) -> GridFunction:
        blend = operand.state[operand.name] if isinstance(operand, Field) and operand.state else operand
        if isinstance(blend, Value):
            return blend.function
        return self._define(f"{operand.key:x}", lambda own, sampler: own - sampler.sample(operand)).function

    def _define(self, name: str, residual: Callable[[Value, Sampler], Expr]) -> Value:
        function = GridFunction(f"derivative {name}")
        self.auxiliaries[function] = Auxiliary(function, lambda sampler: residual(function(), sampler))
        return function()
