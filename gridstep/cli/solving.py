"""`run`, `check` and `study`."""

import json
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from gridstep.cli import display
from gridstep.cli.options import AsJson, Detach, Encoding, Exit, File, Outputs, Overrides, UrlOrPrivate
from gridstep.cli.overrides import override
from gridstep.cli.stored import report
from gridstep.client import Client
from gridstep.errors import InvalidInput, ServiceError
from gridstep.examples import example_path
from gridstep.jobs import Job
from gridstep.local import private_service
from gridstep.problems import Json, ProblemReader
from gridstep.saving import format_of


def run(
    file: File,
    url: UrlOrPrivate = None,
    out: Outputs = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    detach: Detach = False,
    encoding: Encoding = None,
) -> None:
    """Solve a problem, and print its verdict and a summary."""
    reader = ProblemReader(encoding)
    _carry_out(_request(reader, _read(reader, file), overrides), reader, url, out or [], as_json, detach)


def check(
    file: File,
    url: UrlOrPrivate = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Print a problem's verdict without running it. Exit 1 when it is unstable or ill-posed."""
    reader = ProblemReader(encoding)
    problem = _request(reader, _read(reader, file), overrides)
    if "kind" in problem:
        raise InvalidInput(f"{file} is a study, and has no one verdict. Use `gridstep study`.")
    with _client(url, workers=1) as client:
        verdict = client.check(problem)
    if as_json:
        display.show_json(verdict)
    else:
        display.show_verdict(verdict, skipped=True)
    raise typer.Exit(Exit.SUCCEEDED if verdict.runs else Exit.FAILED)


def study(
    file: File,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=[A,B]", help="Sweep a key of the problem over a list. Repeatable.")
    ] = None,
    url: UrlOrPrivate = None,
    out: Outputs = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    detach: Detach = False,
    encoding: Encoding = None,
) -> None:
    """Run a study and print its table. A plain problem gets a convergence study, or with --vary a sweep."""
    reader = ProblemReader(encoding)
    request = _read(reader, file)
    if "kind" not in request and "problem" not in request:
        request = {"kind": "sweep" if vary else "convergence", "problem": request}
    changes = [*(f"vary.{assignment}" for assignment in vary or ()), *(overrides or ())]
    _carry_out(_request(reader, request, changes), reader, url, out or [], as_json, detach)


def _read(reader: ProblemReader, file: str) -> Json:
    is_name = not os.path.isfile(file) and not os.path.splitext(file)[1]
    example = example_path(file) if is_name else None
    if is_name and not example and not os.path.exists(file):
        raise InvalidInput(f"There is no file or example {file}. Check the path, or see `gridstep examples`.")
    return reader.read(example or file)


def _request(reader: ProblemReader, request: Json, overrides: list[str] | None) -> Json:
    for assignment in overrides or ():
        override(request, assignment)
    return reader.with_tables(request)


def _carry_out(
    request: Json, reader: ProblemReader, url: str | None, out: list[Path], as_json: bool, detach: bool
) -> None:
    is_study = "kind" in request or "problem" in request
    if detach and (out or not url):
        raise InvalidInput(
            "--detach needs a service that outlives it (--url), and takes no --out. Use `gridstep fetch`."
        )
    for path in out:
        format_of(path, study=is_study)
        if path.exists() and any(path.samefile(source) for source in reader.paths):
            raise InvalidInput(f"--out {path} would overwrite the input. Choose another name.")
    with _client(url, workers=None if is_study else 1) as client:
        job = client.study(request) if is_study else client.submit(request)
        if detach:
            print(json.dumps(job.record, indent=2) if as_json else job.id)
            return
        try:
            display.follow(job)
        except (KeyboardInterrupt, SystemExit):
            if url:
                _abandon(url, job)
            raise
        except ServiceError:
            if url:
                display.note(f"The job may still finish: gridstep fetch {job.id}")
            raise
        report(job, out, as_json)


def _abandon(url: str, job: Job) -> None:
    # A client of its own, which does not keep an interrupted user waiting for a service that is down.
    with suppress(ServiceError), Client(url, timeout=2, patience=0) as client:
        display.note(f"Job {job.id}: {client.job(job.id).cancel().status}")


@contextmanager
def _client(url: str | None, workers: int | None) -> Iterator[Client]:
    with ExitStack() as stack:
        # Leave by an exception, so that the job is cancelled or the private service stopped.
        previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        stack.callback(signal.signal, signal.SIGTERM, previous)
        yield stack.enter_context(Client(url or stack.enter_context(private_service(workers))))
