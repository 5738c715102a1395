"""The scheme's name and options. Whether they suit each other is for the catalogue to say."""

from collections.abc import Mapping
from typing import Literal

from solvers.algebra.nodes import Expr, Number
from solvers.problem.entries import Blame, Entry, Faults, each, suggestion
from solvers.problem.model import SchemeChoice
from solvers.problem.request import BOUNDARY_TREATMENTS, CONVECTIONS, SAMPLINGS, STARTS, Scheme
from solvers.problem.scope import Scope
from solvers.problem.stencils import read_stencil
from solvers.problem.translation import IN_STEPS
from solvers.problem.values import read_expression, read_number

_HIGHEST_ORDER = 20
_NAMED_ORDERS: tuple[Literal["compact", "spectral"], ...] = ("compact", "spectral")
_CHOICES = {"convection": CONVECTIONS, "boundary": BOUNDARY_TREATMENTS, "sampling": SAMPLINGS, "start": STARTS}
_LONGEST_NAME = 100


def read_scheme(section: Entry, scope: Scope) -> SchemeChoice:
    if not section.given:
        return SchemeChoice()
    if isinstance(section.value, str):
        return SchemeChoice(_name(section))
    section.check_keys(Scheme.model_fields, 'a name such as "crank-nicolson", or a map of a name and its options')
    faults = Faults()
    with faults:
        name = _name(section["name"]) if section["name"].given else "custom" if section["stencil"].given else "auto"
    with faults:
        theta, gamma, dissipation = each(lambda key: _weight(section[key], scope), ("theta", "gamma", "dissipation"))
    with faults:
        order = _order(section["order"], scope)
    with faults:
        convection, boundary, sampling, start = each(lambda key: section[key].choice(_CHOICES[key]), _CHOICES)
    with faults:
        stencil = read_stencil(section["stencil"], scope) if section["stencil"].given else None
    faults.raise_any()
    return SchemeChoice(name, theta, gamma, dissipation, order, convection, boundary, sampling, start, stencil)


def options_as_typed(section: Entry) -> dict[str, object]:
    options = section.value if isinstance(section.value, Mapping) else {}
    return {key: value for key, value in options.items() if key != "name" and value is not None}


def _name(entry: Entry) -> str:
    is_text = isinstance(entry.value, str) and len(entry.value) <= _LONGEST_NAME
    if not is_text or not "".join(entry.value.split()).isprintable():
        raise entry.expected('the name of a scheme, such as "crank-nicolson"')
    return str(entry.value)


def _weight(entry: Entry, scope: Scope) -> Expr | None:
    if not entry.given:
        return None
    weight = read_expression(entry, scope, IN_STEPS)
    with Blame(entry):
        scope.constants.check_finite(weight)
        weight = scope.constants.pinned(weight)
    if isinstance(weight, Number) and weight.value < 0:
        raise entry.fault(f"This cannot be negative, and is {float(weight.value):g}. Give 0 or more.")
    scope.texts[entry.pointer] = (str(entry.value), weight)
    return weight


def _order(entry: Entry, scope: Scope) -> int | Literal["compact", "spectral"] | None:
    if not entry.given:
        return None
    remedy = f"an even order from 2 to {_HIGHEST_ORDER}, compact or spectral"
    word = entry.value.strip() if isinstance(entry.value, str) else ""
    for name in _NAMED_ORDERS:
        if word.lower() == name:
            return name
    if word.isalpha() and not scope.declared(word):
        raise entry.fault(f"Unknown order {entry.described}.{suggestion(word, _NAMED_ORDERS)} Use {remedy}.")
    order = read_number(entry, scope, remedy)
    if order not in range(2, _HIGHEST_ORDER + 1, 2):
        raise entry.fault(f"There are no centred differences of order {order:g} here. Use {remedy}.")
    return int(order)
