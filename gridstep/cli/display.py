"""What the command prints. Results go to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Iterable
from typing import Any, TextIO

from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from gridstep.errors import InvalidProblem
from gridstep.jobs import Job
from gridstep.problems import Json
from gridstep.reports import Grid, Line, job_lines, shown, skipped_lines, study_grid, verdict_lines

_COLOURS = {"stable": "green", "succeeded": "green", "marginal": "yellow", "Warning": "yellow"} | dict.fromkeys(
    ("unstable", "ill_posed", "failed", "Failure"), "red"
)


def _plain(words: str, style: str = "") -> Text:
    """Neither Rich's markup nor a terminal's escape codes act inside it."""
    return Text(
        "".join(c if c.isprintable() or c.isspace() and c in "\n\t\xa0" else ascii(c)[1:-1] for c in words), style
    )


def _print(renderable: RenderableType, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    # A pipe gets each line whole, so that it can be searched.
    console = Console(file=stream, width=None if stream.isatty() else 100_000)
    with console.capture() as captured:
        console.print(renderable)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), file=stream, flush=True)


def note(words: str) -> None:
    _print(_plain(words), sys.stderr)


def complain(error: Exception) -> None:
    words = str(error)
    if isinstance(error, InvalidProblem) and error.errors:
        words = "The request was refused.\n" + "\n".join(f"  {line}" for line in words.split("\n"))
    _print(Text.assemble(("Error: ", "bold red"), _plain(words)), sys.stderr)


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2), flush=True)


def show_lines(lines: Iterable[Line]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for label, words in lines:
        table.add_row(_plain(label, _COLOURS.get(label, "cyan")), _plain(words))
    if table.row_count:
        _print(Padding(table, (0, 0, 0, 2), expand=False))


def show_grid(grid: Grid) -> None:
    table = Table(box=None, pad_edge=False)
    for name in grid.header:
        table.add_column(_plain(name), overflow="fold")
    for row in grid.rows:
        table.add_row(*(_plain(shown(cell), _COLOURS.get(shown(cell), "")) for cell in row))
    _print(table)


def show_heading(title: str, state: str) -> None:
    _print(
        Text.assemble(_plain(f"{title}: ", "bold"), _plain(state.replace("_", "-"), f"bold {_COLOURS.get(state, '')}"))
    )


def show_verdict(verdict: Json, *, skipped: bool = False) -> None:
    show_heading("Verdict", verdict["verdict"])
    _print(Padding(_plain(verdict["summary"]), (0, 0, 0, 2), expand=False))
    show_lines([*verdict_lines(verdict), *(skipped_lines(verdict) if skipped else ())])


def show_job(job: Job, history: Json) -> None:
    if job.verdict:
        show_verdict(job.verdict)
        print()
    if grid := study_grid(job.record):
        show_grid(grid)
        print()
    show_heading(f"Job {job.id}", job.status)
    finals = [
        (f"Final {name}", shown({measure: float(series[measure][-1]) for measure in ("min", "max", "integral")}))
        for name, series in history.items()
        if isinstance(series, dict) and len(series["min"])
    ]
    show_lines([*job_lines(job.record), *finals])


def follow(job: Job) -> None:
    """Waits for the job to end, with a progress bar on a terminal."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(job.status, total=1)
        told = None
        for event in job.events():
            bar.update(task, description=event.status, completed=event.progress)
            if (notice := job.record.get("notice")) not in (None, told):
                bar.console.print(_plain(told := notice))
