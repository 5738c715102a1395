"""The FastAPI app, and the server that runs it."""

import asyncio
import gc
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

import uvicorn
from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline
from starlette.concurrency import run_in_threadpool
from starlette.middleware.cors import CORSMiddleware

from service import results, web
from service.access import Keys, SiteGuard, allowed_origins
from service.dependencies import current_owner
from service.errors import documented, install_error_handlers
from service.openapi import HEAT, describe_api
from service.queries import require_known_query
from service.routes import catalogue, health, jobs, submissions, verdicts
from service.telemetry import Metrics, Telemetry
from solvers import solving
from solvers.limits import Limits
from worker.reaper import start_reaper
from worker.settings import Settings
from worker.store.desk import Desk

DESCRIPTION = (
    "Solves time-dependent partial differential equations by finite differences, and says whether to trust the "
    "answer. Post a problem to `/v1/jobs`, then give the `id` of the reply to the routes below it."
)


def create_app(settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="Gridstep",
        version=version("gridstep"),
        description=DESCRIPTION,
        lifespan=_lifespan,
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        generate_unique_id_function=lambda route: route.name,
        responses=documented(403),
    )
    app.state.settings = settings
    app.state.keys = Keys(settings)
    app.state.desk = Desk(settings)
    app.state.metrics = Metrics()
    app.openapi = cache(partial(describe_api, app))  # type: ignore[method-assign]
    install_error_handlers(app)

    guards = [Depends(current_owner), Depends(require_known_query)]
    for router in (submissions.router, jobs.router, results.router, verdicts.router, catalogue.router):
        app.include_router(router, dependencies=guards, responses=documented(401, 422, 503))
    app.include_router(health.router)
    app.include_router(web.router)

    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=allowed_origins(settings),
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Location", "Retry-After", "Content-Disposition"],
        )
    app.add_middleware(SiteGuard, settings=settings)
    app.add_middleware(Telemetry, metrics=app.state.metrics)
    return app


def run_gateway(settings: Settings, listener: socket.socket) -> None:
    """The whole life of the gateway's process."""
    app = create_app(settings)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.desk.notices.close()
            await super().shutdown(sockets)

    # Threads check requests and format fields. A status call needs the interpreter back from them several times.
    sys.setswitchinterval(0.001)
    start_reaper(settings)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=3,
    )
    Server(config).run([listener])


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    desk: Desk = app.state.desk
    relay = asyncio.create_task(desk.notices.relay())
    # The first request should not pay for imports, nor any request for a collection that walks them all.
    await run_in_threadpool(solving.validate, HEAT, Limits())
    gc.freeze()
    yield
    relay.cancel()
    await asyncio.wait([relay], timeout=1)
    await desk.close()
