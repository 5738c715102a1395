"""Builds the two walls of an axis, and holds their conditions against what the equations need."""

from collections.abc import Mapping
from dataclasses import replace

from solvers.algebra.calculus import substitute
from solvers.algebra.nodes import ZERO
from solvers.algebra.symbols import AXES, Field, along
from solvers.problem.conditions import Side, Statement
from solvers.problem.entries import Blame, counted, each, shown
from solvers.problem.model import SIDES, Condition, Wall
from solvers.problem.needs import Need, Needs
from solvers.problem.scope import Scope
from solvers.problem.sides import SideEntry


class Walls:
    def __init__(self, needs: Needs, second_order: tuple[str, ...], scope: Scope) -> None:
        self._needs, self._second_order, self._scope = needs, second_order, scope

    def read(self, axis: int, entries: tuple[SideEntry, SideEntry], starts_on_axis: bool) -> tuple[Wall, Wall]:
        needs = self._needs.along(axis)

        def wall(end: int) -> Wall:
            side, given = Side(axis, end, self._second_order, self._scope), entries[end]
            with Blame(given.entry):
                if starts_on_axis and not end:
                    return self._radial_axis(side, given, needs)
                if not any(need.order for need in needs.values()):
                    return self._idle_wall(side, given, needs)
                return self._wall(side, given, needs)

        low, high = each(wall, (0, 1))
        if not starts_on_axis:
            for need in needs.values():
                with Blame(entries[0].entry):
                    self._check_odd_order(need, (low, high), entries)
        return low, high

    def _wall(self, side: Side, given: SideEntry, needs: Mapping[str, Need]) -> Wall:
        if not given.words and not given.equations:
            need = max(needs.values(), key=lambda need: need.order)
            raise given.entry.fault(f"The {side.name} side has no condition: {need}. {_example(need, 0)}")
        statements = side.independent(side.read(given.equations), needs)
        conditions = side.match([self._entering_first(statement, side, needs) for statement in statements], needs)
        counts = _counts(conditions, needs)
        outflow = self._outflow(side, given, [need for need in needs.values() if not counts[need.field]])

        def check(need: Need) -> None:
            count = counts[need.field]
            if count < need.fewest and need.field not in outflow:
                raise given.entry.fault(
                    f"A condition for {shown(need.field)} is missing at the {side.name} side, which has {count}: "
                    f"{need}. {_example(need, count)}"
                )

        each(check, needs.values())
        return Wall(tuple(conditions), outflow)

    def _entering_first(self, statement: Statement, side: Side, needs: Mapping[str, Need]) -> Statement:
        """A condition that ties two fields determines the one that enters here, not the one that leaves."""
        leaving = {r.field for r in statement.readings if self._needs.upstream_end(needs[r.field]) == 1 - side.end}
        return statement._replace(
            readings=tuple(sorted(statement.readings, key=lambda r: (-r.order, r.field in leaving)))
        )

    def _outflow(self, side: Side, given: SideEntry, free: list[Need]) -> tuple[str, ...]:
        if "outflow" not in given.words:
            return ()
        leaving = [need for need in free if need.order]
        if not leaving:
            raise given.entry.fault(
                f"'outflow' is surplus at the {side.name} side: no field is left for it. Remove it."
            )
        for need in leaving:
            if not self._needs.is_carried(need):
                field = shown(need.field)
                remedy = f"{field}_n = 0 for no flux, or {field} = 0 for a fixed value"
                if need.field in self._second_order:
                    remedy = f"{field}_t + c*{field}_n = 0, with c the wave speed, to let waves leave"
                raise given.entry.fault(
                    f"'outflow' at the {side.name} side needs a flow, and the equation of {field} has no first "
                    f"derivative along {AXES[side.axis]}. Write {remedy}."
                )
        return tuple(need.field for need in leaving)

    def _idle_wall(self, side: Side, given: SideEntry, needs: Mapping[str, Need]) -> Wall:
        """With no derivative along the axis, a value can still be held there, and nothing else has any effect."""
        statements = side.read(given.equations)
        values = [statement for statement in statements if not statement.readings[0].order]
        if len(values) < len(statements):
            self._scope.warn(
                "surplus_condition",
                f"Nothing is differentiated along {AXES[side.axis]}, so a condition on a derivative at its ends has "
                "no effect.",
            )
        held = {field: replace(need, order=1) for field, need in needs.items()}
        return Wall(tuple(side.match(side.independent(values, held), held)))

    def _radial_axis(self, side: Side, given: SideEntry, needs: Mapping[str, Need]) -> Wall:
        symmetry = [
            Condition(field, order, Field(field, along(0, order)))
            for field, need in needs.items()
            for order in range(1, 2 * need.fewest, 2)
        ]
        if not given.is_own:
            return Wall(tuple(symmetry), is_axis=True)
        diffusing = {condition.field for condition in symmetry}
        others = {field: need for field, need in needs.items() if field not in diffusing}
        statements = [
            _for_fields(statement, others)
            for statement in side.read(given.equations)
            if not _follows_from(symmetry, statement)
        ]
        conditions = side.match(side.independent(statements, needs), needs)
        counts = _counts(conditions, needs)
        outflow = self._outflow(side, given, [need for field, need in others.items() if not counts[field]])
        return Wall((*symmetry, *conditions), outflow, is_axis=True)

    def _check_odd_order(self, need: Need, walls: tuple[Wall, Wall], entries: tuple[SideEntry, SideEntry]) -> None:
        if need.order % 2 == 0:
            return
        field, names = shown(need.field), SIDES[need.axis]
        at = [[condition for condition in wall.conditions if condition.field == need.field] for wall in walls]
        is_open = any(need.field in wall.outflow for wall in walls)
        upstream = self._needs.upstream_end(need)
        if need.order > 1 and not is_open and len(at[0]) == len(at[1]):
            is_short = len(at[0]) == need.fewest
            end = 1 if upstream is None else upstream if is_short else 1 - upstream
            raise entries[end].entry.fault(
                f"{field} has {counted(len(at[0]), 'condition')} at both the {names[0]} and the {names[1]} side: "
                f"{need}. {'Add' if is_short else 'Remove'} one"
                + ("." if upstream is None else f" at the {names[end]} side.")
            )
        if upstream is None:
            return
        if len(at[upstream]) < need.most:
            self._scope.warn(
                "missing_condition",
                f"{field} enters at the {names[upstream]} side, which lacks a condition to say what comes in: {need}.",
            )
        downstream = at[1 - upstream]
        # A slope where the flow leaves only closes the scheme, whereas a value fights the solution.
        if len(downstream) > need.fewest and (need.order > 1 or not downstream[0].order):
            self._scope.warn(
                "surplus_condition",
                f"{field} leaves at the {names[1 - upstream]} side, where a condition is surplus: {need}.",
            )


def _counts(conditions: list[Condition], needs: Mapping[str, Need]) -> dict[str, int]:
    return {field: sum(condition.field == field for condition in conditions) for field in needs}


def _example(need: Need, count: int) -> str:
    field = shown(need.field)
    if need.order == 1:
        return f'Add one, such as "{field} = 0" or "outflow".'
    if need.order == 2:
        return f'Add one, such as "{field} = 0" or "{field}_n = 0".'
    return f'{"Make it" if count else "Give"} a list, such as ["{field} = 0", "{field}_n = 0"].'


def _follows_from(symmetry: list[Condition], statement: Statement) -> bool:
    zeros = {condition.residual: ZERO for condition in symmetry}
    return substitute(statement.residual, zeros) is ZERO


def _for_fields(statement: Statement, fields: Mapping[str, Need]) -> Statement:
    readings = tuple(reading for reading in statement.readings if reading.field in fields)
    if not readings:
        field = shown(statement.readings[0].field)
        raise statement.entry.fault(
            f"The left side is the axis, x = 0, where symmetry gives {field}_x = 0 and no other condition can hold. "
            "Remove this one, or start the grid at a positive radius for a hollow body."
        )
    return statement._replace(readings=readings)
