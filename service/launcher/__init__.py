"""Starts the service's processes. Importing this loads no server code, so the command starts quickly."""

from pathlib import Path

from service.launcher.errors import LaunchError
from service.launcher.private import private_service

__all__ = ["LaunchError", "private_service", "serve", "work"]


def serve(
    host: str | None = None,
    port: int | None = None,
    data: Path | str | None = None,
    workers: int | None = None,
    redis: str | None = None,
) -> None:
    """Runs a gateway, workers and, without `redis`, the embedded store, until SIGINT or SIGTERM.

    What is left out comes from the environment. Call it from the main thread.
    """
    from service.launcher import deployment

    deployment.serve(deployment.read_settings(host=host, port=port, data=data, workers=workers, redis=redis))


def work(redis: str | None = None, workers: int | None = None) -> None:
    """Runs workers alone, until SIGINT or SIGTERM."""
    from service.launcher import deployment

    deployment.work(deployment.read_settings(redis=redis, workers=workers))
