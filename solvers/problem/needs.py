"""What the equations ask of the two ends of an axis."""

from collections.abc import Mapping
from dataclasses import dataclass

from solvers.algebra.calculus import leaves_of, walk
from solvers.algebra.fluxes import Flux
from solvers.algebra.nodes import Add, Expr
from solvers.algebra.symbols import AXES, Field, along
from solvers.problem.budget import HIGHEST_DERIVATIVE
from solvers.problem.entries import TextFault, counted, shown
from solvers.problem.equations import Rates
from solvers.problem.scope import Scope


@dataclass(frozen=True)
class Need:
    """Of one field along one axis. `order` is that of its highest derivative in any equation."""

    field: str
    axis: int
    order: int

    @property
    def fewest(self) -> int:
        return self.order // 2

    @property
    def most(self) -> int:
        return (self.order + 1) // 2

    def __str__(self) -> str:
        field, letter = shown(self.field), AXES[self.axis]
        if not self.order:
            return f"{field} is not differentiated along {letter}, so it takes no condition there"
        reason = f"{field}_{letter * self.order} is the highest derivative of {field} along {letter}, so it needs"
        if self.order == 1:
            return f"{reason} one condition where the flow enters, and 'outflow' where it leaves"
        if self.order % 2:
            return f"{reason} {counted(self.fewest, 'condition')} at one end and {self.most} at the other"
        return f"{reason} {counted(self.most, 'condition')} at each end"


class Needs:
    def __init__(self, rates: Rates, scope: Scope) -> None:
        self._rates, self._scope = rates, scope
        self._expanded = {field: scope.budget.expanded(rate) for field, rate in rates.of.items()}
        self._leaves = leaves_of(Field, *self._expanded.values())
        if any(sum(leaf.orders) > HIGHEST_DERIVATIVE for leaf in self._leaves):
            raise TextFault(f"A derivative has an order of at most {HIGHEST_DERIVATIVE}. Lower the equation's order.")

    def along(self, axis: int) -> Mapping[str, Need]:
        orders = dict.fromkeys(self._scope.fields, 0)
        for leaf in self._leaves:
            field = self._scope.in_time(leaf)[0]
            orders[field] = max(orders[field], leaf.orders[axis])
        return {field: Need(field, axis, order) for field, order in orders.items()}

    def is_carried(self, need: Need) -> bool:
        """Whether a term of first order moves the field. The slope of a diffusivity is no such term."""
        return need.order == 1 or 1 in _term_orders(self._rates.of[need.field], need.axis)

    def upstream_end(self, need: Need) -> int | None:
        """The end that takes the extra condition of an odd order, if the field's own constant coefficient decides."""
        if need.order % 2 == 0 or need.field in self._rates.second_order:
            return None
        highest, rate = Field(need.field, along(need.axis, need.order)), self._expanded[need.field]
        rivals = [leaf for leaf in leaves_of(Field, rate) if leaf.orders[need.axis] >= need.order]
        if rivals != [highest]:
            return None
        coefficient, constants = self._scope.budget.coefficient(rate, highest), self._scope.constants
        if not constants.is_constant(coefficient) or not constants.value(coefficient):
            return None
        return int(constants.value(coefficient) * (-1) ** need.fewest > 0)


def _term_orders(rate: Expr, axis: int) -> set[int]:
    """The order along an axis of each term that holds a field, a flux adding one to those inside it."""
    orders: dict[Expr, set[int]] = {}
    for node in walk(rate):
        inner = [orders[arg] for arg in node.args if orders[arg]]
        if isinstance(node, Field):
            orders[node] = {node.orders[axis]}
        elif isinstance(node, Flux):
            orders[node] = {order + (node.axis == axis) for order in orders[node.operand]}
        else:
            floor = 0 if isinstance(node, Add) else max(map(min, inner), default=0)
            orders[node] = {order for part in inner for order in part if order >= floor}
    return orders[rate]
