"""`examples` and `schemes`."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated

import typer

from gridstep.cli import display
from gridstep.cli.options import AsJson, UrlOrPrivate
from gridstep.client import Client
from gridstep.errors import InvalidInput
from gridstep.examples import example_index, example_path
from gridstep.problems import Json
from gridstep.reports import Grid, shown


def examples(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this one's file, to start your own from.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the ready problems, or print one. `gridstep run NAME` solves it."""
    index = example_index()
    if name is not None:
        if (path := example_path(name)) is None:
            raise _unknown("example", name, index)
        print(path.read_text("utf-8"), end="")
    elif as_json:
        display.show_json(index)
    else:
        display.show_grid(Grid(["name", "title"], [[name, entry["title"]] for name, entry in index.items()]))


def schemes(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Show this one's formula and options.")] = None,
    url: UrlOrPrivate = None,
    as_json: AsJson = False,
) -> None:
    """List the schemes, or describe one."""
    catalogue = _catalogue(url)
    by_name = {known: scheme for scheme in catalogue for known in (scheme["name"], *scheme["aliases"])}
    if name is not None and name not in by_name:
        raise _unknown("scheme", name, by_name)
    if as_json:
        display.show_json(catalogue if name is None else by_name[name])
    elif name is None:
        display.show_grid(Grid(["name", "summary"], [[scheme["name"], scheme["summary"]] for scheme in catalogue]))
    else:
        scheme = by_name[name]
        display.show_heading("Scheme", scheme["name"])
        keys = ("summary", "aliases", "formula", "source", "options")
        display.show_lines((key.title(), shown(scheme[key])) for key in keys if scheme[key])


def _catalogue(url: str | None) -> list[Json]:
    if url:
        with Client(url) as client:
            return client.schemes()
    from solvers.schemes import describe_schemes

    return describe_schemes()


def _unknown(what: str, name: str, known: Iterable[str]) -> InvalidInput:
    hint = "".join(f" Did you mean {near}?" for near in get_close_matches(name, list(known), n=1))
    return InvalidInput(f"There is no {what} named {name!r}.{hint} `gridstep {what}s` lists them.")
