"""Reads many like lines of a long table at once. Whatever is unusual is left to be read line by line."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.recording import Array


class Block(NamedTuple):
    """`rows` numbers the `lines`. `values` has every column, with zeros in those that hold no numbers."""

    rows: NDArray[np.int64]
    lines: list[str]
    values: Array
    mark: str
    """The decimal mark, if there is one."""


def read_block(first: int, lines: list[str], delimiter: str, kinds: Sequence[str]) -> Block | None:
    """The lines from row `first` on, if each is empty or has cells of these `kinds`: `number`, `text` or empty."""
    rows = first + np.arange(len(lines))
    if not all(lines):
        rows, lines = np.array(list(compress(rows.tolist(), lines))), list(filter(None, lines))
    text = "\n".join(lines) + "\n"
    has_commas = delimiter != "," and "," in text
    numeric = [column for column, kind in enumerate(kinds) if kind == "number"]
    if not numeric or (has_commas and "." in text) or not re.fullmatch(_pattern(delimiter, kinds), text):
        return None
    plain = (text.replace(",", ".") if has_commas else text).replace('"', "").split("\n")
    values = np.zeros((len(lines), len(kinds)))
    try:
        values[:, numeric] = np.loadtxt(plain, delimiter=delimiter.strip(" ") or None, usecols=numeric, ndmin=2)
    except ValueError:
        return None
    mark = "," if has_commas else "." if "." in text else ""
    return Block(rows, lines, values, mark) if np.isfinite(values).all() else None


def _pattern(delimiter: str, kinds: Sequence[str]) -> str:
    between = " ++" if delimiter == " " else f" *+{re.escape(delimiter)} *+"
    number = "[-+.0-9eE]++" if delimiter == "," else "[-+.0-9eE]++(?:,[0-9][-+0-9eE]*+)?+"
    # No quote, comment, code fence or unit in brackets, each of which changes how a line is split.
    text = rf'[^"#%`(\[\s{re.escape(delimiter)}]++'
    text = text if delimiter == " " else f"{text}(?: ++{text})*+"
    cells = {"number": f'(?:{number}|"{number}")', "text": f'(?:{text}|"{text}")', "": ""}
    return f"(?: *+{between.join(cells[kind] for kind in kinds)} *+\n)++"
