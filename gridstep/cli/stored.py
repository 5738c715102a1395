"""`jobs`, `fetch`, `cancel` and `delete`: the jobs on a running service."""

from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Annotated, Unpack

import typer

from gridstep.cli import display
from gridstep.cli.options import AsJson, Exit, Outputs, Url
from gridstep.client import Client
from gridstep.errors import InvalidProblem, NotFound, ServiceError, ServiceUnavailable
from gridstep.jobs import Job, PlotKind, Selection
from gridstep.problems import Json
from gridstep.reports import Grid, shown
from gridstep.results import Status

Ids = Annotated[list[str], typer.Argument(metavar="ID...")]
Positions = Annotated[list[float] | None, typer.Option(metavar="NUMBER", help="Save only this position. Repeatable.")]


def jobs(
    status: Annotated[Status | None, typer.Option(help="Only jobs in this state.")] = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="How many to list.")] = 20,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    with Client(url) as client:
        found = list(islice(client.jobs(status), limit))
    if as_json:
        display.show_json([job.record for job in found])
        return
    rows = [
        [job.id, job.status, f"{job.progress:.0%}", f"{job.created.astimezone():%Y-%m-%d %H:%M:%S}", _subject(job)]
        for job in found
    ]
    display.show_grid(Grid(["id", "status", "progress", "created", "equation"], rows))


def _subject(job: Job) -> str:
    equation = shown(job.request.get("problem", job.request).get("equation"))
    words = f"{job.request['kind']}: {equation}" if "kind" in job.request else equation
    return words if len(words) <= 60 else f"{words[:57]}..."


def fetch(
    id: Annotated[str, typer.Argument(metavar="ID")],
    out: Outputs = None,
    wait: Annotated[bool, typer.Option(help="Wait for the job to end, or take what it has stored so far.")] = True,
    kind: Annotated[PlotKind | None, typer.Option(help="What a plot shows.")] = None,
    field: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Save only this field. Repeatable.")] = None,
    t: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="Save only this time, or last. Repeatable.")
    ] = None,
    x: Positions = None,
    y: Positions = None,
    z: Positions = None,
    stride: Annotated[int | None, typer.Option(min=1, metavar="N", help="Save every so many nodes.")] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Print a job, and save its fields or a plot."""
    with Client(url) as client:
        job = client.job(id)
        if wait:
            display.follow(job)
        report(job, out or [], as_json, kind, field=field, t=t, x=x, y=y, z=z, stride=stride)


def cancel(ids: Ids, url: Url = None) -> None:
    """Stop jobs, and keep what they stored."""
    with Client(url) as client:
        for job in [client.job(id) for id in ids]:
            display.show_heading(f"Job {job.id}", job.cancel().status)


def delete(ids: Ids, url: Url = None) -> None:
    """Stop jobs, and remove their data."""
    with Client(url) as client:
        for job in [client.job(id) for id in ids]:
            job.delete()
            display.show_heading(f"Job {job.id}", "deleted")


def report(
    job: Job, out: list[Path], as_json: bool, kind: PlotKind | None = None, **selection: Unpack[Selection]
) -> None:
    """Prints the job, saves each output that it can, and exits with the job's status."""
    if as_json:
        display.show_json(job.record)
    else:
        display.show_job(job, _history(job))
    status = Exit.FAILED if job.status in ("failed", "cancelled") else Exit.SUCCEEDED
    for path in out:
        try:
            display.note(f"Saved {job.save(path, kind, **selection)}")
        except ServiceUnavailable:
            raise
        except (InvalidProblem, ServiceError, OSError) as error:
            display.note(f"{path} was not saved. {error}")
            status = status or Exit.BAD_INPUT
    raise typer.Exit(status)


def _history(job: Job) -> Json:
    if job.status == "succeeded" and "kind" not in job.request:
        with suppress(NotFound):
            return job.history()
    return {}
