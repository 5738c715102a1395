"""How each boundary condition enters the difference equations: by ghost nodes, or as a row of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce

from solvers.algebra.calculus import (
    derivation,
    differentiate,
    expand_fluxes,
    leaves_of,
    rewriter,
    space_derivative,
    substitute,
    walk,
)
from solvers.algebra.functions import Call
from solvers.algebra.nodes import ONE, ZERO, Expr, Trait
from solvers.algebra.symbols import AXES, Field, velocity_of
from solvers.discrete.equations import Kind
from solvers.discrete.terms import at_a_point, derivative_order, highest_orders
from solvers.errors import InvalidProblem
from solvers.problem.model import SIDES, Condition, Equation, Wall

_SWITCHES = ("where", "less", "at_most", "equal", "and", "or", "not", "heaviside")


@dataclass
class Treatment:
    """One wall. `rows` replace a field's equation at the end node; each of its `ghosts` gives one node outside."""

    rows: dict[str, tuple[Kind, Expr]] = field(default_factory=dict)
    ghosts: dict[str, list[Expr]] = field(default_factory=dict)
    hyperbolic: frozenset[str] = frozenset()
    """The fields with no more than a first derivative across this wall."""
    first_order: frozenset[str] = frozenset()
    """The fields whose derivative condition is a row of two nodes."""
    restating: frozenset[str] = frozenset()
    """The fields with a condition of their equation's own order, as one on `u_t` is. It fixes their rate here."""
    gives_rate: bool = False
    """Whether such a condition has no slope across the wall, and reads the equation's derivatives along it too."""
    half_cell: bool = False
    is_axis: bool = False

    @property
    def reflects(self) -> bool:
        """Whether it prescribes some of the fields that carry waves, and leaves others to their equations."""
        prescribed = {name for name, (kind, _) in self.rows.items() if kind is Kind.PRESCRIBED}
        return bool(self.hyperbolic & prescribed and self.hyperbolic - self.rows.keys() - self.ghosts.keys())

    @property
    def gives_slopes(self) -> bool:
        """Whether each ghost comes from a condition on the first derivatives of its own field alone."""
        return bool(self.ghosts) and all(
            not any(u.orders) or (u.name == name and sum(u.orders) == 1)
            for name, residuals in self.ghosts.items()
            for u in leaves_of(Field, *residuals)
        )


def treat_wall(
    equation: Equation, axis: int, end: int, boundary: str, high_order: bool, copy_outflow: bool
) -> Treatment:
    """`boundary` is the scheme's option. At `high_order` a lone first-derivative condition becomes a one-sided row."""
    ends = equation.walls[axis]
    assert ends is not None
    wall = ends[end]
    orders = highest_orders(equation.rates, axis)
    conditions = [_through_equation(condition, equation, axis, end) for condition in wall.conditions]
    conditions += _velocity_conditions(wall, equation, orders)
    treatment = Treatment(
        hyperbolic=frozenset(name for name, order in orders.items() if order <= 1),
        half_cell=boundary == "half-cell" and not wall.is_axis and any(condition.order for condition in conditions),
        is_axis=wall.is_axis,
    )
    one_sided = high_order or (boundary == "one-sided" and not wall.is_axis)
    velocities = {velocity_of(name) for name in equation.second_order}
    for condition in sorted(conditions, key=lambda condition: condition.order):
        alone = sum(other.field == condition.field for other in conditions) == 1
        others = {leaf.name for leaf in leaves_of(Field, condition.residual)} - {condition.field}
        needs_row = one_sided or (not treatment.half_cell and _switches_off(condition, axis))
        # A velocity's condition takes the place of its equation wherever its field's does.
        follows_row = any(
            condition.field == velocity_of(name) and kind is Kind.CONDITION
            for name, (kind, _) in treatment.rows.items()
        )
        if condition.order == 0 and not treatment.half_cell:
            treatment.rows[condition.field] = (Kind.PRESCRIBED, condition.residual)
        elif follows_row or (condition.order == 1 and alone and not others & velocities and needs_row):
            treatment.rows[condition.field] = (Kind.CONDITION, condition.residual)
            if one_sided and not high_order:
                treatment.first_order |= {condition.field}
        else:
            treatment.ghosts.setdefault(condition.field, []).append(condition.residual)
            if condition.order >= max(orders[condition.field], 2) and not treatment.half_cell:
                treatment.restating |= {condition.field}
    treatment.gives_rate = any(own.field in treatment.restating and _gives_rate(own, axis) for own in wall.conditions)
    if not copy_outflow:
        treatment.rows |= dict.fromkeys(wall.outflow, (Kind.OUTFLOW, ZERO))
    for name in equation.second_order:
        if name in treatment.rows:
            treatment.rows.setdefault(velocity_of(name), _velocity_row(name, *treatment.rows[name], equation))
    return treatment


def _velocity_row(name: str, kind: Kind, residual: Expr, equation: Equation) -> tuple[Kind, Expr]:
    """A velocity's own equation has no stencil where its field has a row, so it obeys that row's time derivative.

    One that nothing reads is held at zero, since data such as `sqrt(t)` may have no derivative.
    """
    velocity = velocity_of(name)
    if velocity not in _read_velocities(equation):
        return Kind.PRESCRIBED, Field(velocity)
    moving = _in_time(residual, equation)
    return Kind.CONDITION if derivative_order(moving) else kind, moving


@lru_cache(maxsize=256)
def _read_velocities(equation: Equation) -> frozenset[str]:
    """Those that are differentiated in space, or stand in another field's equation or condition."""
    conditions = [own for ends in equation.walls for wall in ends or () for own in wall.conditions]
    readers = [
        *zip(equation.fields, map(expand_fluxes, equation.rates), strict=True),
        *[(own.field, own.residual) for own in conditions],
    ]
    read = {
        leaf.name
        for reader, expression in readers
        for leaf in leaves_of(Field, expression)
        if leaf.name != velocity_of(reader) or any(leaf.orders)
    } & set(map(velocity_of, equation.second_order))
    while True:
        # The time derivative of a condition reads the velocity of every field in it.
        moving = [own.residual for own in conditions if velocity_of(own.field) in read]
        more = {velocity_of(u.name) for u in leaves_of(Field, *moving) if u.name in equation.second_order}
        if more <= read:
            return frozenset(read)
        read |= more


def _in_time(residual: Expr, equation: Equation) -> Expr:
    """The time derivative of a condition, in the fields that are stepped."""
    rates = dict(zip(equation.fields, equation.rates, strict=True))
    for name in equation.second_order:
        rates[name], rates[velocity_of(name)] = Field(velocity_of(name)), rates[name]

    def of_leaf(leaf: Expr) -> Expr:
        if not isinstance(leaf, Field):
            return ONE
        axes = [axis for axis, order in enumerate(leaf.orders) for _ in range(order)]
        return reduce(space_derivative, axes, at_a_point(rates[leaf.name]))

    return derivation(of_leaf, lambda node: not node.depends_on(Trait.TIME | Trait.SOLUTION))(residual)


def _gives_rate(condition: Condition, axis: int) -> bool:
    if condition.dynamic:
        return not condition.order
    return any(sum(u.orders) - u.orders[axis] > 1 for u in leaves_of(Field, condition.residual))


def _switches_off(condition: Condition, axis: int) -> bool:
    """Whether a switch can take the slope out of a condition, as on a wall held at a value in part or for a while.

    It would then say nothing about a ghost.
    """
    weight = differentiate(condition.residual, Field(condition.field).derivative(axis))
    switches = [node for node in walk(weight) if isinstance(node, Call) and node.name in _SWITCHES]
    settings: list[dict[Expr, Expr]] = [
        {switch: outcome}
        for switch in switches
        for outcome in (switch.args[1:] if switch.name == "where" else (ZERO, ONE))
    ]
    return any(rewriter(setting.get)(weight) is ZERO for setting in settings)


def _through_equation(condition: Condition, equation: Equation, axis: int, end: int) -> Condition:
    """A condition on `u_t` as one on space derivatives, by putting the right side in its place."""
    if not condition.dynamic:
        return condition
    rates = {
        Field(velocity_of(name)): at_a_point(rate)
        for name, rate in zip(equation.fields, equation.rates, strict=True)
        if name not in equation.second_order
    }
    residual = substitute(condition.residual, rates)
    order = derivative_order(residual, (axis,))
    if not order:
        raise InvalidProblem.at(
            f"/boundary/{SIDES[axis][end]}",
            f"with the equation put in for {condition.field}_t, this condition has no derivative along {AXES[axis]} "
            f'left and so says nothing about the wall. Give a value, or "outflow".',
        )
    return Condition(condition.field, order, residual)


def _velocity_conditions(wall: Wall, equation: Equation, orders: Mapping[str, int]) -> list[Condition]:
    """A velocity that is differentiated in space obeys the time derivative of its field's conditions."""
    return [
        Condition(velocity_of(condition.field), condition.order, _in_time(condition.residual, equation))
        for condition in wall.conditions
        if orders.get(velocity_of(condition.field))
        and all(leaf.name in equation.second_order for leaf in leaves_of(Field, condition.residual))
    ]
