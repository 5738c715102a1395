"""Reads one entry of a request as an expression, an equation, a number or a list of numbers."""

import math
import re
from contextlib import suppress

import numpy as np

from solvers.algebra.nodes import Expr, Number, to_float
from solvers.problem.entries import Blame, Entry, each
from solvers.problem.scope import Scope
from solvers.problem.tokens import NUMBER
from solvers.problem.translation import CONSTANT, Place, Translator
from solvers.recording import Array

_PLAIN_NUMBER = re.compile(f"[+-]?{NUMBER}")


def _literal(entry: Entry, what: str) -> float:
    if isinstance(entry.value, bool) or not isinstance(entry.value, int | float | str):
        raise entry.expected(what)
    value = to_float(entry.value) if isinstance(entry.value, int) else float(entry.value)
    if not math.isfinite(value):
        raise entry.fault("This number is not finite. Give one between -1.8e308 and 1.8e308.")
    return value


def read_expression(entry: Entry, scope: Scope, place: Place, what: str = "an expression or a number") -> Expr:
    if not isinstance(entry.value, str):
        return Number(_literal(entry, what))
    if entry.value.endswith((".csv", ".tsv", ".txt", ".dat")):
        raise entry.fault(
            'This names a file. Give a table as {"csv": "<text>"} or, in a problem file, {"file": "a.csv"}.'
        )
    with Blame(entry):
        return scope.budget.expanded(Translator(scope, place).scalar(scope.parse(entry)))


def read_residual(entry: Entry, translator: Translator) -> Expr:
    with Blame(entry):
        residual = translator.residual(translator.scope.parse(entry))
        translator.scope.constants.check_finite(residual)
    return residual


def read_number(entry: Entry, scope: Scope, what: str = "a number") -> float:
    if not isinstance(entry.value, str) or _PLAIN_NUMBER.fullmatch(entry.value):
        return _literal(entry, what)
    constant = read_expression(entry, scope, CONSTANT)
    with Blame(entry):
        scope.constants.check_finite(constant)
        return scope.constants.value(constant)


def read_positive(entry: Entry, scope: Scope) -> float | None:
    if not entry.given:
        return None
    value = read_number(entry, scope, "a positive number")
    if value <= 0:
        raise entry.fault(f"This must be positive, and is {value:g}. Give a number above 0.")
    return value


def read_count(entry: Entry, scope: Scope) -> int | None:
    if not entry.given:
        return None
    value = read_number(entry, scope, "a whole number")
    if value < 1 or not math.isclose(value, round(value), rel_tol=1e-14):
        raise entry.fault(f"This is a count, and cannot be {value:.15g}. Give a whole number of at least 1.")
    return round(value)


def read_numbers(entry: Entry, scope: Scope) -> Array:
    if not isinstance(entry.value, list | tuple):
        raise entry.expected("a list of numbers, such as [0, 0.5, 1]")
    if set(map(type, entry.value)) <= {int, float}:
        with suppress(OverflowError):
            if np.isfinite(numbers := np.array(entry.value, dtype=float)).all():
                return numbers
    # The budget counts a text once, so it is worked out once, however often the list repeats it.
    known: dict[str, float] = {}

    def read(index: int) -> float:
        if not isinstance(text := entry.value[index], str):
            return read_number(entry.item(index), scope)
        if text not in known:
            known[text] = read_number(entry.item(index), scope)
        return known[text]

    values = list(entry.value)
    others = [at for at, value in enumerate(values) if type(value) not in (int, float) or not abs(value) < 1e308]
    for index, number in zip(others, each(read, others), strict=True):
        values[index] = number
    return np.array(values, dtype=float)
