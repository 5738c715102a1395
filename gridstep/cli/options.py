"""What several commands share: their options and their exit statuses."""

from enum import IntEnum
from pathlib import Path
from typing import Annotated

import typer

from gridstep.connection import DEFAULT_URL


class Exit(IntEnum):
    SUCCEEDED = 0
    FAILED = 1
    BAD_INPUT = 2
    NO_SERVICE = 3


File = Annotated[str, typer.Argument(metavar="FILE", help="A JSON, TOML or YAML file, or the name of an example.")]
UrlOrPrivate = Annotated[
    str | None,
    typer.Option("--url", envvar="GRIDSTEP_URL", metavar="URL", help="The service. Without one, none is needed."),
]
Url = Annotated[
    str | None,
    typer.Option("--url", envvar="GRIDSTEP_URL", metavar="URL", help=f"The service, by default {DEFAULT_URL}."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in parameters.nu=0.1; null removes it. Repeatable."
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        envvar="GRIDSTEP_ENCODING", metavar="NAME", help="The code page of files that are not Unicode, such as cp1253."
    ),
]
Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "--out",
        "-o",
        metavar="PATH",
        help="Save data (.json, .csv, .npz, .nc) or a plot (.png, .svg, .gif). Repeatable.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Detach = Annotated[bool, typer.Option("--detach", help="Queue it on the service at --url, print its id and return.")]
