"""The initial data and the exact solution."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from solvers.algebra.calculus import leaves_of
from solvers.algebra.nodes import ZERO, Expr
from solvers.algebra.symbols import AXES, Field, velocity_of
from solvers.problem.derivatives import with_field_replaced
from solvers.problem.entries import Blame, Entry, each, listing, shown, suggestion
from solvers.problem.parameters import plain_name
from solvers.problem.scope import Scope
from solvers.problem.tables import TABLE_KEYS, Tables
from solvers.problem.translation import IN_DATA, IN_FIELDS
from solvers.problem.values import read_expression

_FORMS = 'the values at the start: an expression such as "sin(pi*x)", a number or a table'


def read_initial(section: Entry, second_order: Sequence[str], scope: Scope, tables: Tables) -> dict[str, Expr]:
    velocities = [velocity_of(field) for field in second_order]
    is_shared = not isinstance(section.value, Mapping) or _is_table(section, scope)
    entries = dict.fromkeys(scope.fields, section) if is_shared else _by_field(section, velocities, scope)

    def read(name: str) -> tuple[str, Expr]:
        entry = entries.get(name, section[name])
        if name in velocities and not entry.given:
            return name, ZERO
        if isinstance(entry.value, Mapping):
            return name, tables.read(entry, name, list(AXES[: scope.dimensions]), lambda: "x")
        return name, read_expression(entry, scope, IN_FIELDS, _FORMS)

    initial = dict(each(read, [*scope.fields, *velocities]))
    shared = [initial[field] for field in scope.fields if is_shared and initial[field].traits]
    if len(set(shared)) < len(shared):
        raise _needs_a_map(section, scope)
    _resolve_references(initial, {name: entries.get(name, section) for name in initial}, scope)
    for name, entry in entries.items():
        with Blame(entry):
            scope.constants.check_finite(initial[name])
        if not isinstance(entry.value, Mapping):
            scope.texts[entry.pointer] = (str(entry.value), initial[name])
    return initial


def read_exact(section: Entry, scope: Scope) -> dict[str, Expr]:
    if not section.given:
        return {}
    if not isinstance(section.value, Mapping) and len(scope.fields) > 1:
        raise _needs_a_map(section, scope)
    entries = _by_field(section, [], scope) if isinstance(section.value, Mapping) else {scope.fields[0]: section}
    exact = dict(each(lambda field: (field, read_expression(entries[field], scope, IN_DATA)), entries))
    scope.texts.update({entry.pointer: (str(entry.value), exact[field]) for field, entry in entries.items()})
    return exact


def _is_table(section: Entry, scope: Scope) -> bool:
    return any(key in TABLE_KEYS or key == "x" for key in section.value if key not in scope.fields)


def _needs_a_map(section: Entry, scope: Scope) -> Exception:
    example = ", ".join(f'"{shown(field)}": ...' for field in scope.fields[:2])
    return section.fault(f"The system has the fields {listing(scope.fields)}. Give a map by field: {{{example}}}.")


def _by_field(section: Entry, velocities: Sequence[str], scope: Scope) -> dict[str, Entry]:
    known = [*scope.fields, *velocities]
    entries: dict[str, Entry] = {}

    def add(key: str) -> None:
        with Blame(section):
            scope.budget.read(len(key))
        field, letters = scope.resolve(plain_name(key)) or (key, "")
        name = f"{field}_{letters}" if letters else field
        if name not in known:
            is_rate = letters == "t" and field in scope.fields and section.pointer == "/initial"
            why = f" Only an equation with {shown(field)}_tt starts from {shown(name)}." if is_rate else ""
            raise section[key].fault(
                f"Unknown key '{shown(key)}'.{why or suggestion(key, known)} The keys here are {listing(known)}."
            )
        if name in entries:
            raise section[key].fault(f"'{shown(name)}' is given twice, in two spellings. Remove one.")
        if section[key].given:
            entries[name] = section[key]

    each(add, section.keys("a map by field"))
    return entries


def _resolve_references(initial: dict[str, Expr], entries: Mapping[str, Entry], scope: Scope) -> None:
    """Lets one field start from another, as in a travelling wave's `u_t: -u_x`."""
    uses = {name: sorted({leaf.name for leaf in leaves_of(Field, data)}) for name, data in initial.items()}
    if not any(uses.values()):
        return
    for name, used in uses.items():
        if unknown := [other for other in used if other not in initial]:
            raise entries[name].fault(f"{listing(unknown)} has no initial value. Use the coordinates and parameters.")
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        name = error.args[1][0]
        raise entries[name].fault(
            f"The initial value of {shown(name)} depends on itself. Give it in the coordinates and parameters."
        ) from None
    for name in order:
        with Blame(entries[name]):
            for other in uses[name]:
                initial[name] = with_field_replaced(initial[name], other, initial[other], scope.budget)
            initial[name] = scope.budget.expanded(initial[name])
