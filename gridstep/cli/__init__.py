"""The `gridstep` command."""

import io
import sys
import warnings
from importlib.metadata import version
from typing import Annotated, Any

import typer

from gridstep.cli import catalogue, serving, solving, stored
from gridstep.cli.display import complain, note
from gridstep.cli.options import Exit
from gridstep.errors import GridstepError, InvalidInput, NotFound

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for _command in (
    *(solving.run, solving.check, solving.study),
    *(catalogue.examples, catalogue.schemes),
    *(serving.serve, serving.worker),
    *(stored.jobs, stored.fetch, stored.cancel, stored.delete),
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print("gridstep", version("gridstep"))
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Solve time-dependent PDEs by finite differences, and learn whether to trust the answer.

    To begin: gridstep run burgers --out burgers.png

    Exit status: 0 success, 1 the job failed or the verdict is bad, 2 bad input, 3 no service.
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(f"Warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(action="always", category=UnicodeWarning):
            warnings.showwarning = _show_warning
            app(arguments, prog_name="gridstep")
    except (GridstepError, OSError) as error:
        complain(error)
        sys.exit(Exit.BAD_INPUT if isinstance(error, InvalidInput | NotFound | OSError) else Exit.NO_SERVICE)
