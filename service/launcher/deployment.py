"""Which processes each command runs, and what is checked before they start."""

import gc
import logging
import os
import socket
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import redis
from pydantic import SecretStr, ValidationError

from service.launcher.embedded import EmbeddedStore, embedded_store
from service.launcher.errors import LaunchError
from service.launcher.store_program import OLDEST_REDIS
from service.launcher.supervisor import Supervisor
from worker.settings import Settings, is_loopback
from worker.store.connection import OUTAGES, connect

log = logging.getLogger(__name__)

STORE_PATIENCE_SECONDS = 10
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def read_settings(**given: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        # The values are left out, since one may be a secret.
        faults = (
            f"GRIDSTEP_{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        )
        raise LaunchError(" ".join(faults)) from None


def serve(settings: Settings) -> None:
    if not (is_loopback(settings.host) or settings.api_keys or settings.allow_anonymous):
        raise LaunchError(
            f"On {settings.host}, anyone who can reach this machine could use the service. Set GRIDSTEP_API_KEYS to "
            "one or more keys, separated by commas; or GRIDSTEP_ALLOW_ANONYMOUS=true to let everyone in."
        )
    with ExitStack() as cleanup:
        listener = cleanup.enter_context(_listen(settings.host, settings.port))
        store = embedded_store(settings.data, settings.store_bytes, settings.store_program)
        _deploy(settings, None if settings.redis else cleanup.enter_context(store), listener)


def serve_privately(settings: Settings, listener: socket.socket) -> None:
    with embedded_store(None, settings.store_bytes, settings.store_program) as store:
        _deploy(settings, store, listener, lifeline=sys.stdin.fileno())


def work(settings: Settings) -> None:
    if settings.redis is None:
        raise LaunchError("A worker needs the store's address. Give --redis URL, or set GRIDSTEP_REDIS.")
    if settings.workers == 0 and not settings.verdict_workers:
        raise LaunchError("With --workers 0 there is nothing to run. Give 1 or more, or set GRIDSTEP_VERDICT_WORKERS.")
    _deploy(settings, None, None)


def _deploy(
    settings: Settings, store: EmbeddedStore | None, listener: socket.socket | None, lifeline: int | None = None
) -> None:
    _start_logging(settings)
    # Gridstep shares out the cores itself; a library's own threads would oversubscribe them.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    with Supervisor(lifeline) as supervisor:
        if store:
            settings = settings.model_copy(update={"redis": SecretStr(store.url)})
            _start_store(supervisor, store, settings)
        else:
            _inspect_store(settings, supervisor)
        if listener and supervisor.pause(0):
            supervisor.add("gateway", partial(_gateway, settings, listener))
        if supervisor.pause(0):
            _start_workers(supervisor, settings, listener)
        if listener and supervisor.pause(0):
            host = f"[{settings.host}]" if ":" in settings.host else settings.host
            with suppress(BrokenPipeError):
                print(f"Gridstep is at http://{host}:{listener.getsockname()[1]}", flush=True)
        supervisor.run()


def _start_store(supervisor: Supervisor, store: EmbeddedStore, settings: Settings) -> None:
    process = supervisor.add("store", store.run, stops_last=True).process
    with connect(settings) as client:
        while supervisor.pause(0.005):
            if process and not process.is_alive():
                last_words = store.log.read_text(errors="replace").splitlines()[-3:] if store.log.exists() else []
                raise LaunchError("\n".join(["The embedded store did not start.", *last_words]))
            with suppress(*OUTAGES):
                client.ping()
                log.info("the store is at %s and runs %s", store.url, store.binary)
                return


def _inspect_store(settings: Settings, supervisor: Supervisor) -> None:
    """Refuses a store that cannot work, and warns of one that can lose jobs."""
    parts = urlsplit(settings.redis_url)
    address = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
    deadline = time.monotonic() + STORE_PATIENCE_SECONDS
    with connect(settings) as client:
        while True:
            try:
                facts = client.info()
                break
            except (redis.AuthenticationError, redis.ResponseError) as error:
                raise LaunchError(f"The store at {address} refuses: {error} Check the URL's password.") from None
            except redis.RedisError as error:
                if time.monotonic() > deadline:
                    raise LaunchError(f"The store at {address} does not answer: {error}") from None
                if not supervisor.pause(0.2):
                    return
        if int(str(facts["redis_version"]).partition(".")[0]) < OLDEST_REDIS:
            raise LaunchError(f"The store is Redis {facts['redis_version']}. Use Redis {OLDEST_REDIS} or later.")
        if facts["maxmemory"] and facts["maxmemory_policy"] != "noeviction":
            log.warning("the store evicts keys when full, which can lose jobs: set maxmemory-policy noeviction")
        # Hosted stores refuse CONFIG.
        with suppress(redis.RedisError):
            if not facts["aof_enabled"] or client.config_get("appendfsync") != {"appendfsync": "always"}:
                log.warning("a crash of the store can lose accepted jobs: set appendonly yes and appendfsync always")


def _start_workers(supervisor: Supervisor, settings: Settings, listener: socket.socket | None) -> None:
    from solvers import solving
    from worker.machine import own_cores

    job_workers = own_cores() if settings.workers is None else settings.workers
    verdict_workers = min(1, job_workers) if settings.verdict_workers is None else settings.verdict_workers
    if job_workers or verdict_workers:
        import worker.app  # noqa: F401

        # Done once here, this is shared by every worker, and one that replaces another is ready at once.
        solving.warm_up()
        gc.freeze()
    for queue, name, count in (("verdicts", "verdict worker", verdict_workers), ("jobs", "worker", job_workers)):
        for _ in range(count):
            supervisor.add(name, partial(_worker, settings, queue, listener))


def _gateway(settings: Settings, listener: socket.socket) -> None:
    from service.gateway import run_gateway

    _start_logging(settings)
    run_gateway(settings, listener)


def _worker(settings: Settings, queue: Any, listener: socket.socket | None) -> None:
    from worker.app import run_worker

    if listener:
        listener.close()
    _start_logging(settings)
    run_worker(settings, queue)


def _listen(host: str, port: int) -> socket.socket:
    """The supervisor holds the socket, so connections wait while a gateway is replaced."""
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "the host is not known"
        raise LaunchError(f"Cannot listen on {host}:{port}: {reason}. Choose another with --host or --port.") from None


def _start_logging(settings: Settings) -> None:
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    line = "%(asctime)s %(levelname)s %(processName)s[%(process)d] %(message)s"
    logging.basicConfig(format=line, level=max(level, logging.WARNING), force=True)
    for package in ("service", "worker"):
        logging.getLogger(package).setLevel(level)
