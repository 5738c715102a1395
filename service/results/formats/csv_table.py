"""Fields as CSV: a row for each time and point, and a column for each coordinate and field."""

import csv
import io
from collections.abc import Iterator

import numpy as np
import orjson

from gridstep.reports import spreadsheet_cell
from service.results.formats.portions import TEXT_VALUES, portions
from service.results.selection import Selection
from solvers.recording import Array


def write(selection: Selection) -> Iterator[bytes]:
    coordinates = selection.coordinates
    names = [*coordinates, *selection.fields]
    header = io.StringIO()
    csv.writer(header).writerow(map(spreadsheet_cell, names))
    # Without a byte-order mark Excel garbles a Greek name; with one, some other readers garble `t`.
    yield header.getvalue().encode("ascii" if header.getvalue().isascii() else "utf-8-sig")
    rows, done = max(1, TEXT_VALUES // len(names)), 0
    for columns in zip(*(portions(selection.values(field), rows) for field in selection.fields), strict=True):
        places = np.unravel_index(np.arange(done, done + len(columns[0])), selection.shape)
        done += len(columns[0])
        points = [along[place] for along, place in zip(coordinates.values(), places, strict=True)]
        yield _lines(np.column_stack([*points, *columns]))


def _lines(table: Array) -> bytes:
    if np.isfinite(table).all():
        return orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"],[", b"\r\n") + b"\r\n"
    return "".join(",".join(map(repr, row)) + "\r\n" for row in table.tolist()).encode()
