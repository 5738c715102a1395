"""A service for one program alone."""

from collections.abc import Iterator
from contextlib import contextmanager

from gridstep.errors import ServiceUnavailable


@contextmanager
def private_service(workers: int | None = None) -> Iterator[str]:
    """Starts a service on a free loopback port and gives its URL. Leaving the block stops it and drops its jobs.

    It has one worker a core, unless `workers` says otherwise.
    """
    from service import launcher

    try:
        with launcher.private_service(workers=workers) as url:
            yield url
    except launcher.LaunchError as error:
        raise ServiceUnavailable(f"The private service did not start: {error}") from error
