"""Which file formats a job can be saved in, and writing one without losing what was there."""

import csv
import io
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from gridstep.errors import InvalidInput, NotFound
from gridstep.problems import Json
from gridstep.reports import spreadsheet_cell, study_grid

PLOT_FORMATS = ("png", "svg", "gif")
_OF_RUNS = {".json": "json", ".csv": "csv", ".npz": "npz", ".nc": "netcdf"} | {
    f".{name}": name for name in PLOT_FORMATS
}
_OF_STUDIES = {extension: _OF_RUNS[extension] for extension in (".json", ".csv", ".png", ".svg")}


def format_of(path: Path, *, study: bool) -> str:
    """The format that the extension names. It also refuses a place that cannot be written."""
    formats = _OF_STUDIES if study else _OF_RUNS
    if path.suffix.lower() not in formats:
        raise InvalidInput(f"{path}: the extension gives the format. Use one of {', '.join(formats)}.")
    if not os.path.isdir(path.parent):
        raise InvalidInput(f"{path}: there is no folder {path.parent}. Create it, or choose another.")
    if os.path.isdir(path) or not os.access(path.parent, os.W_OK):
        raise InvalidInput(f"{path} cannot be written. Choose another name or folder.")
    return formats[path.suffix.lower()]


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    path = path.resolve()
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def study_file(job: Json, format: str) -> bytes:
    grid = study_grid(job)
    if grid is None:
        raise NotFound(f"The study has no result: its status is {job['status']}.")
    if format == "json":
        return json.dumps(job["result"], indent=2).encode() + b"\n"
    text = io.StringIO()
    csv.writer(text).writerows([spreadsheet_cell(cell) for cell in row] for row in (grid.header, *grid.rows))
    return text.getvalue().encode()
