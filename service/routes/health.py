"""Routes for the operator's probes."""

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from service.dependencies import Jobs, current_owner
from service.errors import documented, retry_later
from service.telemetry import StoreReading
from worker.store.connection import OUTAGES

router = APIRouter(tags=["operations"])


class Health(BaseModel):
    status: str


class Readiness(Health):
    workers: int
    verdict_workers: int


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_alive() -> Health:
    """The gateway is alive."""
    return Health(status="alive")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=documented(503))
async def check_ready(jobs: Jobs) -> Readiness:
    """The store answers, and a warm worker is there for jobs."""
    census = await jobs.census()
    if not census["job_workers"]:
        raise retry_later(503, "no_worker", "No worker is there. Start one with 'gridstep worker --redis URL'.")
    return Readiness(status="ready", workers=census["job_workers"], verdict_workers=census["verdict_workers"])


@router.get(
    "/metrics", response_class=PlainTextResponse, dependencies=[Depends(current_owner)], responses=documented(401)
)
async def get_metrics(request: Request, jobs: Jobs) -> Response:
    """Metrics for Prometheus."""
    try:
        store = StoreReading(await jobs.census(), *await jobs.memory())
    except OUTAGES:
        store = StoreReading(None)
    return Response(request.app.state.metrics.exposition(store), media_type=CONTENT_TYPE_LATEST)
