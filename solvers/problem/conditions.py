"""Decides which field, and which derivative of it, each equation at a wall determines."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from solvers.algebra.calculus import is_linear, leaves_of, solve, substitute
from solvers.algebra.nodes import ZERO, Expr
from solvers.algebra.symbols import AXES, CENTRE, Field, along
from solvers.problem.entries import Blame, Entry, each, listing, shown
from solvers.problem.model import SIDES, Condition
from solvers.problem.needs import Need
from solvers.problem.scope import Scope
from solvers.problem.translation import IN_FIELDS, Translator
from solvers.problem.values import read_residual

_Seat = tuple[str, int]
"""A field, and which of its conditions at the wall."""


class Statement(NamedTuple):
    """A boundary equation, and each way to take it as a condition, the highest derivative first."""

    entry: Entry
    readings: tuple[Condition, ...]

    @property
    def residual(self) -> Expr:
        return self.readings[0].residual


class Side:
    """Reads the equations at one end of an axis."""

    def __init__(self, axis: int, end: int, second_order: tuple[str, ...], scope: Scope) -> None:
        self.axis, self.end, self.name = axis, end, SIDES[axis][end]
        self._second_order, self._scope = second_order, scope

    def read(self, entries: Iterable[Entry]) -> list[Statement]:
        return each(self._read, entries)

    def _read(self, entry: Entry) -> Statement:
        scope = self._scope
        residual = read_residual(entry, Translator(scope, IN_FIELDS._replace(normal=(self.axis, 2 * self.end - 1))))
        with Blame(entry):
            residual = scope.budget.expanded(residual)
        scope.texts[entry.pointer] = (entry.value, residual)
        return self._statement(entry, residual)

    def _statement(self, entry: Entry, residual: Expr) -> Statement:
        leaves: dict[str, list[Field]] = {}
        rates = []
        for leaf in leaves_of(Field, residual):
            field, order = self._scope.in_time(leaf)
            leaves.setdefault(field, []).append(leaf)
            if order == 1 and field not in self._second_order and leaf.orders == CENTRE:
                rates.append(field)
            elif order > (field in self._second_order):
                raise entry.fault(
                    f"Of the time derivatives of {shown(field)}, this condition can hold only {shown(field)}_t. "
                    "Use the equation to replace the other."
                )
        if not leaves:
            example = shown(self._scope.fields[0])
            raise entry.fault(f"This condition says nothing about a field. Write one such as {example} = 0.")
        if len(rates) > 1:
            raise entry.fault(f"This condition holds the rates of {listing(rates)}. Give each its own condition.")
        fields = rates or [field for field in self._scope.fields if field in leaves]
        readings = [reading for field in fields if (reading := self._reading(field, leaves[field], residual))]
        if not readings and any(leaf.name != fields[0] for leaf in leaves[fields[0]]):
            field = shown(fields[0])
            raise entry.fault(
                f"This prescribes the velocity {field}_t, and the wall needs {field} or its slope. Integrate it in "
                f"time, as in {field} = sin(t), or add a slope, as in {field}_t + {field}_n = 0."
            )
        if not readings:
            field, letter = shown(fields[0]), AXES[self.axis]
            raise entry.fault(
                f"At the {self.name} side this differentiates {field} along the wall, not across it. "
                f"Use {field}_{letter} there, or {field}_n, the outward derivative, on any side."
            )
        return Statement(entry, tuple(sorted(readings, key=lambda reading: -reading.order)))

    def _reading(self, field: str, leaves: list[Field], residual: Expr) -> Condition | None:
        order = max(leaf.orders[self.axis] for leaf in leaves)
        has_rate = any(leaf.name != field and leaf.orders == CENTRE for leaf in leaves)
        if has_rate and field not in self._second_order:
            return Condition(field, order, residual, dynamic=True)
        across = Field(field, along(self.axis, order))
        is_given = across in leaves if order else leaves == [across]
        return Condition(field, order, residual) if is_given else None

    def independent(self, statements: list[Statement], needs: Mapping[str, Need]) -> list[Statement]:
        """Where conditions share their highest derivative, eliminates it: `u_x + u = 0, u_x = 0` gives `u = 0`."""
        result = list(statements)
        pending = {index: statement for index, statement in enumerate(statements) if not statement.readings[0].dynamic}
        while len(pending) > 1:
            pivot = pending.pop(max(pending, key=lambda index: pending[index].readings[0].order))
            top = pivot.readings[0]
            unknown = Field(top.field, along(self.axis, top.order))
            sharing = [index for index, statement in pending.items() if unknown in statement.residual.leaves]
            if not sharing or unknown not in top.residual.leaves or not is_linear(top.residual, (unknown,)):
                continue
            self._scope.budget.afford_pass(top.residual)
            value = solve(top.residual, unknown)
            for index in sharing:
                entry = statements[index].entry
                reduced = self._without_idle_leaves(substitute(pending[index].residual, {unknown: value}))
                if not leaves_of(Field, reduced):
                    raise entry.fault(
                        f"At the {self.name} side this repeats or contradicts {pivot.entry.described}. "
                        f"Replace or remove one: {needs[top.field]}."
                    )
                pending[index] = self._statement(entry, reduced)
                if pending[index].readings[0].order < result[index].readings[0].order:
                    result[index] = pending[index]
        return result

    def _without_idle_leaves(self, residual: Expr) -> Expr:
        budget, constants = self._scope.budget, self._scope.constants
        idle = [
            leaf
            for leaf in leaves_of(Field, budget.admit(residual))
            if constants.vanishes(budget.coefficient(residual, leaf)) and is_linear(residual, (leaf,))
        ]
        return substitute(residual, dict.fromkeys(idle, ZERO))

    def match(self, statements: list[Statement], needs: Mapping[str, Need]) -> list[Condition]:
        """A bipartite matching that fills the seats that must be filled first, and then those of an odd order."""
        seated: dict[_Seat, int] = {}

        def seat(index: int, capacity: Mapping[str, int], tried: set[_Seat]) -> bool:
            seats = [(r.field, place) for r in statements[index].readings for place in range(capacity[r.field])]
            self._scope.budget.spend(len(seats))
            for candidate in sorted(seats, key=seated.__contains__):
                if candidate not in tried:
                    tried.add(candidate)
                    if candidate not in seated or seat(seated[candidate], capacity, tried):
                        seated[candidate] = index
                        return True
            return False

        waiting = sorted(range(len(statements)), key=lambda index: -statements[index].readings[0].order)
        for capacity in ({f: need.fewest for f, need in needs.items()}, {f: need.most for f, need in needs.items()}):
            waiting = [index for index in waiting if not seat(index, capacity, set())]
        if waiting:
            field = statements[waiting[0]].readings[0].field
            surplus = next(statement for statement in reversed(statements) if statement.readings[0].field == field)
            raise surplus.entry.fault(
                f"There is a surplus condition for {shown(field)} at the {self.name} side: {needs[field]}. Remove one."
            )
        conditions: dict[tuple[str, int], Condition] = {}
        for (field, _), index in sorted(seated.items(), key=lambda pair: pair[1]):
            entry, readings = statements[index]
            condition = next(reading for reading in readings if reading.field == field)
            if condition.order > max(needs[field].order, 2):
                raise entry.fault(
                    f"This condition has a derivative of order {condition.order}, above the equation's own: "
                    f"{needs[field]}. Give one of lower order."
                )
            if conditions.setdefault((field, condition.order), condition) is not condition:
                raise entry.fault(
                    f"Two conditions at the {self.name} side have the same highest derivative of {shown(field)}. "
                    "Combine them so that one is free of it."
                )
        return list(conditions.values())
