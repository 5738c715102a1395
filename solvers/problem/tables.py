"""Tables of data: which variable they are in, and whether they cover the problem."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.algebra.functions import Lookup, Table
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import AXES, Field
from solvers.problem.delimited import Sheet
from solvers.problem.entries import Blame, Entry, TextFault, each, listing, shown
from solvers.problem.model import Extent, Span
from solvers.problem.scope import Scope
from solvers.problem.typography import folded
from solvers.problem.values import read_numbers
from solvers.recording import Array

TABLE_KEYS = ("values", "csv", "file")
_FORMS = 'a table: {"x": [...], "values": [...]} or {"csv": "<text>"}'
_HEADINGS = {"time": "t", **dict.fromkeys(("r", "radius", "position", "distance"), "x")}
_LONGEST_HEADING = 200
_SHORTFALL = 1e-5
"""The part of an axis that a table may miss, as its ends are rounded when it is saved."""


@dataclass(frozen=True)
class _Data:
    """As it was given. `rows` numbers the points for a message, in the `unit` that the user would count."""

    entry: Entry
    variable: str
    points: Array
    values: Array
    rows: range | NDArray[np.int64]
    unit: str


class Tables:
    """Reads the tables of one request."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._read: list[_Data] = []

    def read(self, entry: Entry, name: str, variables: Sequence[str], assumed: Callable[[], str]) -> Expr:
        """The table of `name`, in one of `variables`. `assumed` gives the variable if no header names one."""
        keys = entry.keys(_FORMS)
        if "file" in keys:
            raise entry["file"].fault(
                "The service opens no files. The client reads them: submit the problem file with `gridstep run` or "
                'Client.submit(path), or send the file\'s text as {"csv": "<text>"}.'
            )
        data = self._from_csv(entry, name, variables, assumed) if "csv" in keys else self._from_lists(entry, variables)
        direction = _direction(data)
        self._read.append(data)
        table = Table(data.points[::direction].copy(), data.values[::direction].copy())
        lookup = Lookup(table, self._scope.variables.get(data.variable) or Field(data.variable))
        self._scope.texts[entry.pointer] = (f"the table of {name}", lookup)
        return lookup

    def _from_lists(self, entry: Entry, variables: Sequence[str]) -> _Data:
        entry.check_keys([*variables, "values", "csv"], _FORMS)
        named = [key for key in entry.value if key != "values"]
        if len(named) != 1:
            raise entry.fault(f"A table needs 'values' and one list of points, called {listing(variables, 'or')}.")
        points, values = each(lambda key: read_numbers(entry[key], self._scope), (named[0], "values"))
        if len(points) != len(values) or len(points) < 2:
            raise entry.fault(
                f"The table has {len(points):,} points and {len(values):,} values. Give as many of each, at least two."
            )
        return _Data(entry[named[0]], named[0], points, values, range(1, len(points) + 1), "item")

    def _from_csv(self, entry: Entry, name: str, variables: Sequence[str], assumed: Callable[[], str]) -> _Data:
        entry.check_keys(["csv"], _FORMS)
        text = entry["csv"]
        if not isinstance(text.value, str):
            raise text.expected("the text of a CSV file")
        with Blame(text):
            sheet = Sheet(text.value)
            variable, columns = self._columns(sheet, name, variables)
            points, values = sheet.numbers(*columns)
        return _Data(text, variable or assumed(), points, values, sheet.row_numbers(), "row")

    def _columns(self, sheet: Sheet, name: str, variables: Sequence[str]) -> tuple[str | None, tuple[int, int]]:
        """The variable that the header names, and the columns of the points and of the values."""
        for header in sheet.headers:
            words = {column: _without_unit(header[column]) for column in sheet.columns if column < len(header)}
            named = {column: self._variable(word) for column, word in words.items() if folded(word) != folded(name)}
            points = next((column for column, variable in named.items() if variable in variables), None)
            if points is None:
                continue
            # With two columns, "depth,T" is a table of temperatures, not one in T or in time.
            if points != sheet.columns[0] and len(sheet.columns) == 2 and header[points] not in ("x", "t"):
                break
            sheet.check_width(len(header))
            others = [column for column, word in words.items() if column != points and word]
            chosen = [column for column in others if folded(words[column]) == folded(name)]
            chosen = chosen or [column for column in others if column in sheet.numeric_columns]
            if len(chosen) > 1:
                raise TextFault(
                    f"The table has the columns {listing(words[column] for column in others)}. "
                    f"Call exactly one of them {shown(name)}, or remove the others."
                )
            if chosen:
                return named[points], (points, chosen[0])
        columns = sheet.numeric_columns if len(sheet.numeric_columns) > 1 else sheet.columns
        if len(columns) == 1:
            raise TextFault(f"From row {sheet.rows[0].number} on, only one column is filled. Give points and values.")
        if len(columns) > 2:
            widest = max(sheet.rows, key=lambda row: sum(map(bool, row.cells)))
            raise TextFault(
                f"Row {widest.number} has more than two columns, and no header says which to use. Add one that "
                f"names x (or t) and {shown(name)}. If the decimals have commas, separate the cells by semicolons."
            )
        first, second = columns
        heading = _without_unit(sheet.headers[0][first]) if sheet.headers and first < len(sheet.headers[0]) else ""
        if (variable := self._variable(heading)) and variable not in variables and heading != name:
            raise TextFault(f"The header says that the table is in {variable}. Use {listing(variables, 'or')} here.")
        return None, (first, second)

    def _variable(self, word: str) -> str | None:
        if (declared := self._scope.declared(word)) in self._scope.fields:
            return declared
        stem = word.partition("_")[0]
        variable = _HEADINGS.get(stem.lower(), stem.lower())
        return variable if variable in self._scope.variables and stem != "T" else None

    def check_coverage(self, extents: Sequence[Extent], span: Span) -> None:
        ranges = {AXES[axis]: (extent.start, extent.end) for axis, extent in enumerate(extents)}
        ranges["t"] = (span.start, span.start if span.end is None else span.end)
        each(lambda data: _check_covers(data, ranges), self._read)


def _without_unit(heading: str) -> str:
    """`x` for `x (m)`, and `time` for `time/s` or `time in s`."""
    return re.split(r"\s*[(\[/]|\sin\s\S+$", heading[:_LONGEST_HEADING])[0] or heading


def _direction(data: _Data) -> int:
    """1 if the points increase, and -1 if they decrease."""
    direction = 1 if data.points[-1] >= data.points[0] else -1
    ordered = direction * data.points
    wrong = np.flatnonzero(ordered[1:] <= ordered[:-1])
    if not len(wrong):
        return direction
    later = int(wrong[0]) + 1
    point, place = f"{shown(data.variable)} = {data.points[later]:.15g}", f"{data.unit} {data.rows[later]}"
    earlier = np.flatnonzero(data.points[:later] == data.points[later])
    if len(earlier):
        raise data.entry.fault(
            f"In {place}, {point} is repeated from {data.unit} {data.rows[int(earlier[0])]}. "
            "Keep one of the two or, for a jump, move one slightly."
        )
    raise data.entry.fault(
        f"In {place}, {point} is out of order after {data.points[later - 1]:.15g}. Correct it, or sort the table."
    )


def _check_covers(data: _Data, ranges: Mapping[str, tuple[float, float]]) -> None:
    if data.variable not in ranges:
        return
    start, end = ranges[data.variable]
    lowest, highest = int(data.points.argmin()), int(data.points.argmax())
    slack = _SHORTFALL * (end - start)
    if data.points[lowest] > start + slack or data.points[highest] < end - slack:
        raise data.entry.fault(
            f"The table runs from {data.variable} = {data.points[lowest]:.15g} ({data.unit} {data.rows[lowest]}) to "
            f"{data.points[highest]:.15g} ({data.unit} {data.rows[highest]}), and does not cover the "
            f"{'time span' if data.variable == 't' else 'domain'}, {start:.15g} to {end:.15g}. Extend it to both ends."
        )
