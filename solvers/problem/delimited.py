"""Reads the numbers of a CSV table, as spreadsheets and instruments really save them."""

import csv
import re
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.problem.blocks import Block, read_block
from solvers.problem.entries import TextFault, counted, shown
from solvers.recording import Array

_UNGROUPED = r"[+-]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_THOUSANDS = r"[+-]?[1-9][0-9]{0,2}(?P<mark>[,.'\u00a0\u2009\u202f])[0-9]{3}(?:(?P=mark)[0-9]{3})*"
_GROUPED = re.compile(rf"{_THOUSANDS}(?:(?!(?P=mark))[.,][0-9]+)?")
_NUMERAL = re.compile(f"{_UNGROUPED}|{_GROUPED.pattern}")
_BOOKKEEPING_NEGATIVE = re.compile(r"\([0-9][0-9.,]*\)|[0-9][0-9.,]*-")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\ufeff": "", "\u200b": "", "\x1a": ""})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width characters
_NOT_PLAIN = re.compile(f"[{''.join(map(chr, _PLAIN))}]+")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_ERROR_CELLS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
_SAMPLE = 50
_MOST_COLUMNS = 16_384
_SAMPLE_CHARACTERS = 4000
_BLOCK_LINES = 1000
_MOST_HEADING_LINES = 10_000


class Row(NamedTuple):
    number: int
    """As an editor counts lines, from 1."""
    cells: list[str]


class Sheet:
    """`rows` hold the data that is not in a block. `headers` are the lines that could name it, the nearest first."""

    def __init__(self, text: str) -> None:
        # Translating is quick only on ASCII.
        text = text.translate(_PLAIN) if text.isascii() else _NOT_PLAIN.sub(lambda run: run[0].translate(_PLAIN), text)
        lines = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n").split("\n")
        sample = [line[:_SAMPLE_CHARACTERS] for line in islice(filter(_has_content, reversed(lines)), _SAMPLE)]
        self._delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(sample, delimiter))
        self.rows: list[Row] = []
        self._blocks: list[Block] = []
        above: list[Row] = []
        for start in range(0, len(lines), _BLOCK_LINES):
            portion = lines[start : start + _BLOCK_LINES]
            if not any(portion):
                continue
            if block := self._block(start + 1, portion):
                self._blocks.append(block)
                continue
            for number, line in enumerate(portion, start + 1):
                if _has_content(line):
                    self._add(number, line, above)
        if len(above) > 1 and _is_spoilt_data(*above[-2:]):
            self.rows.insert(0, above.pop())
        if len(self.rows) < 2:
            raise TextFault(
                f"The table has {counted(len(self.rows), 'row')} of numbers. Give at least two, each with a point and "
                "its value, separated by a comma, a semicolon or a tab."
            )
        self.columns = sorted({column for row in self.rows for column, cell in enumerate(row.cells) if cell})
        """Those that are not empty."""
        self.numeric_columns = sorted(
            {column for row in self.rows[:_SAMPLE] for column, cell in enumerate(row.cells) if _NUMERAL.fullmatch(cell)}
        )
        self.headers = [row.cells for row in reversed(above[-_SAMPLE:]) if sum(map(bool, row.cells)) > 1]

    def _add(self, number: int, line: str, above: list[Row]) -> None:
        is_comment = line.lstrip().startswith(("#", "%")) and not line.lstrip().startswith(_ERROR_CELLS)
        if line.count(self._delimiter) > _MOST_COLUMNS:
            raise TextFault(f"Row {number} has more than {_MOST_COLUMNS:,} cells. Put each point on its own line.")
        row = Row(number, _cells(line.lstrip("#% ") if is_comment else line, self._delimiter))
        if not is_comment and any(row.cells) and (self.rows or _is_data(row.cells)):
            self.rows.append(row)
        elif not self.rows and any(row.cells):
            above.append(row)
            if len(above) > _MOST_HEADING_LINES:
                raise TextFault(
                    f"Up to row {number}, no row is one of numbers. Give a point and its value on each, separated by "
                    f"a comma, a semicolon or a tab, under at most {_MOST_HEADING_LINES:,} lines of heading."
                )

    def _block(self, first: int, lines: list[str]) -> Block | None:
        if len(self.rows) < _SAMPLE or len(self.rows[-1].cells) > _SAMPLE:
            return None
        kinds = [cell and ("number" if _NUMERAL.fullmatch(cell) else "text") for cell in self.rows[-1].cells]
        return read_block(first, lines, self._delimiter, kinds)

    def row_numbers(self) -> NDArray[np.int64]:
        """Of every row of data, in order."""
        return np.sort(self._rows_then_blocks(), kind="stable")

    def _rows_then_blocks(self) -> NDArray[np.int64]:
        return np.concatenate([[row.number for row in self.rows], *(block.rows for block in self._blocks)])

    def check_width(self, width: int) -> None:
        for row in self.rows:
            if any(row.cells[width:]):
                raise TextFault(
                    f"Row {row.number} has more cells than the header has names. Name every column, and if the "
                    "decimals have commas, separate the cells by semicolons."
                )

    def numbers(self, *columns: int) -> list[Array]:
        cells = [(row.number, _numeral(row, column)) for row in self.rows for column in columns]
        if self._blocks and self._marks_are_in_doubt([cell for _, cell in cells]):
            self._dissolve_blocks()
            return self.numbers(*columns)
        cells = _without_grouping(cells)
        self._check_decimal_marks(cells)
        values = np.array([float(cell.replace(",", ".")) for _, cell in cells])
        if np.isinf(values).any():
            row, cell = cells[int(np.isinf(values).argmax())]
            raise TextFault(f"Row {row} has '{shown(cell)}', which is past 1.8e308. Correct it, or remove the row.")
        table = np.concatenate([values.reshape(-1, len(columns)), *(part.values[:, columns] for part in self._blocks)])
        return list(table[np.argsort(self._rows_then_blocks(), kind="stable")].T)

    def _marks_are_in_doubt(self, cells: list[str]) -> bool:
        """Whether a block's point or comma might be other than the table's one decimal mark."""
        commas = [cell for cell in cells if "," in cell]
        marks = {block.mark for block in self._blocks} | {mark for mark in ".," if any(mark in cell for cell in cells)}
        return (
            marks >= {".", ","}
            or not all(re.fullmatch(_UNGROUPED, cell) for cell in cells)
            or ("," in marks and self._delimiter != ";" and all(map(_GROUPED.fullmatch, commas)))
        )

    def _dissolve_blocks(self) -> None:
        for block in self._blocks:
            numbered = zip(block.rows.tolist(), block.lines, strict=True)
            self.rows += [Row(number, _cells(line, self._delimiter)) for number, line in numbered]
        self.rows.sort()
        self._blocks = []

    def _check_decimal_marks(self, cells: list[tuple[int, str]]) -> None:
        commas = [(number, cell) for number, cell in cells if "," in cell]
        if not commas:
            return
        row, cell = commas[0]
        if point := next((pair for pair in cells if "." in pair[1]), None):
            raise TextFault(
                f"Row {row} has a comma in '{shown(cell)}', and row {point[0]} a point in '{shown(point[1])}'. "
                "Use one decimal mark throughout, and no mark between thousands."
            )
        if self._delimiter != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas):
            raise TextFault(
                f"In row {row}, the comma of '{cell}' could mark decimals or thousands. Write decimals with a point, "
                "and no mark between thousands."
            )


def _has_content(line: str) -> bool:
    return bool(line.strip()) and not line.startswith("```")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # A unit in brackets belongs to the name before it.
        return [cell.strip('"') for cell in line.split() if cell[0] not in "([" or _NUMERAL.fullmatch(cell[1:-1])]
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _numeric(cells: list[str]) -> list[bool]:
    return [bool(_NUMERAL.fullmatch(cell)) for cell in cells if cell]


def _fit(lines: list[str], delimiter: str) -> tuple[int, int, int]:
    """How many lines a delimiter splits into nothing but numbers, how many into some, and how many at all."""
    rows = [_cells(line, delimiter) for line in lines]
    numeric = [flags for flags in map(_numeric, rows) if sum(flags) > 1]
    return sum(map(all, numeric)), len(numeric), sum(len(row) > 1 for row in rows)


def _is_data(cells: list[str]) -> bool:
    numeric = _numeric([cell.strip("()-") if _BOOKKEEPING_NEGATIVE.fullmatch(cell) else cell for cell in cells])
    return (sum(numeric) > 1 and 2 * sum(numeric) >= len(numeric)) or (numeric[0] and len(cells) == 2)


def _is_spoilt_data(header: Row, row: Row) -> bool:
    """Whether a row under a header, such as `n/a,3`, is data with a fault and not a second header."""
    return len(header.cells) == len(row.cells) > 1 and not any(_numeric(header.cells)) and any(_numeric(row.cells))


def _without_grouping(cells: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drops a mark between thousands, once a cell such as `1,250.5` has shown that it is not a decimal mark."""
    grouped = {cell: match["mark"] for _, cell in cells if (match := _GROUPED.fullmatch(cell))}
    marks = {mark for cell, mark in grouped.items() if not re.fullmatch(_UNGROUPED, cell)}
    return [(row, cell.replace(grouped[cell], "") if grouped.get(cell) in marks else cell) for row, cell in cells]


def _numeral(row: Row, column: int) -> str:
    cell = row.cells[column] if column < len(row.cells) else ""
    if not cell:
        raise TextFault(f"Row {row.number} has a gap in column {column + 1}. Fill it in, or remove the row.")
    if not _NUMERAL.fullmatch(cell):
        example = f"-{shown(cell.strip('()-'))}" if _BOOKKEEPING_NEGATIVE.fullmatch(cell) else "1234.5"
        raise TextFault(
            f"Row {row.number} has '{shown(cell)}' in column {column + 1}, which is not a finite number. "
            f"Write a plain number such as {example}, or remove the row."
        )
    return cell
