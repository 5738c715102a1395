"""`serve` and `worker`. An option that is left out is None, so the service reads its own environment variable."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from gridstep.errors import InvalidInput

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Jobs run at once; by default one a core. GRIDSTEP_WORKERS")
]


def serve(
    host: Annotated[
        str | None,
        typer.Option(metavar="H", help="By default loopback. Any other needs GRIDSTEP_API_KEYS. GRIDSTEP_HOST"),
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="By default 8000. GRIDSTEP_PORT")] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the embedded store keeps jobs. GRIDSTEP_DATA")
    ] = None,
    workers: Workers = None,
    redis: Annotated[
        str | None, typer.Option(metavar="URL", help="A Redis in place of the embedded store. GRIDSTEP_REDIS")
    ] = None,
) -> None:
    """Start the gateway, the workers and the store. With --workers 0, no workers. Ctrl-C stops them all."""
    from service import launcher

    with _as_bad_input(launcher.LaunchError):
        launcher.serve(host=host, port=port, data=data, workers=workers, redis=redis)


def worker(
    redis: Annotated[str | None, typer.Option(metavar="URL", help="The service's Redis. GRIDSTEP_REDIS")] = None,
    workers: Workers = None,
) -> None:
    """Start workers alone, on any machine."""
    from service import launcher

    with _as_bad_input(launcher.LaunchError):
        launcher.work(redis=redis, workers=workers)


@contextmanager
def _as_bad_input(kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kind as error:
        raise InvalidInput(str(error)) from error
