"""The derivatives that an expression can ask for: suffixes, `grad`, `div` and `laplace`."""

from solvers.algebra.calculus import derivation, leaves_of, substitute
from solvers.algebra.fluxes import Flux
from solvers.algebra.nodes import ONE, ZERO, Expr, Trait, add
from solvers.algebra.symbols import Field
from solvers.problem.budget import Budget
from solvers.problem.scope import Scope, Vector

_MOVING = int(Trait.TIME | Trait.SOLUTION)


def flux(operand: Expr, axis: int, radial: int = 0) -> Expr:
    varies = operand.depends_on(int(Trait.SOLUTION) | 1 << axis)
    return Flux(operand, axis, radial) if varies or (radial and operand is not ZERO) else ZERO


def slope(operand: Expr, axis: int) -> Expr:
    """A field's own derivative, or a flux of anything else."""
    return operand.derivative(axis) if isinstance(operand, Field) else flux(operand, axis)


def gradient(operand: Expr, scope: Scope) -> Vector:
    return tuple(slope(operand, axis) for axis in range(scope.dimensions))


def divergence(vector: Vector, scope: Scope) -> Expr:
    return add(flux(component, axis, 0 if axis else scope.radial) for axis, component in enumerate(vector))


def rate_of_change(operand: Expr, scope: Scope) -> Expr:
    """The chain rule in time. The derivatives of the field `u` are the fields `u_t` and `u_tt`."""

    def of_leaf(leaf: Expr) -> Expr:
        if not isinstance(leaf, Field):
            return ONE
        field, order = scope.in_time(leaf)
        return Field(f"{field}_{'t' * (order + 1)}", leaf.orders)

    scope.budget.afford_pass(operand)
    return derivation(of_leaf, lambda node: not node.traits & _MOVING)(operand)


def with_field_replaced(expression: Expr, field: str, replacement: Expr, budget: Budget) -> Expr:
    """Puts an expression for a field, and its derivatives for the field's."""
    replacements = {}
    for leaf in leaves_of(Field, expression):
        if leaf.name == field:
            replacements[leaf] = replacement
            for axis, order in enumerate(leaf.orders):
                for _ in range(order):
                    replacements[leaf] = slope(replacements[leaf], axis)
    if replacements:
        budget.afford_pass(expression)
    return budget.admit(substitute(expression, replacements))
