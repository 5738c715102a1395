"""GET /v1/jobs/{id}/plot."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Response

from service.dependencies import CurrentJob, Jobs
from service.errors import ApiError, bad_query
from service.results.availability import fields_of, missing
from service.results.plot_query import PlotQuery
from solvers.recording import Json, StoredFields
from worker.store.job import Job

router = APIRouter()

_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml", "gif": "image/gif"}
_PAINTER = ThreadPoolExecutor(1, "plots", initializer=lambda: sys.setswitchinterval(0.0005))
"""Matplotlib's settings and fonts are shared by the process, so one thread does all the drawing.

Drawing is mostly Python. At the default interval, other requests would wait 5 ms for the GIL after each system call.
"""


@router.get(
    "/v1/jobs/{id}/plot",
    summary="A picture of a job",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
async def get_plot(job: CurrentJob, jobs: Jobs, query: Annotated[PlotQuery, Query()]) -> Response:
    """The solution (animated as a GIF), the amplification and phase, the history, or a study's result."""
    kind = query.kind or ("study" if job.kind == "study" else "solution")
    query.require_fit(kind)
    source: StoredFields | Json
    match kind:
        case "solution":
            source = await fields_of(jobs, job)
        case "stability":
            source = _verdict_with_curve(job)
        case "history":
            history = await jobs.history(job)
            if history is None:
                raise missing(job, "history")
            source = orjson.loads(history)
        case "study":
            source = _study_result(job)

    def draw() -> bytes:
        from service.results.plots import picture  # Matplotlib is slow to load, and many gateways never need it

        return picture(kind, source, job, query)

    headers = {
        "Content-Disposition": f'inline; filename="{job.id}-{kind}.{query.format}"',
        "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    }
    image = await asyncio.get_running_loop().run_in_executor(_PAINTER, draw)
    return Response(image, media_type=_MEDIA_TYPES[query.format], headers=headers)


def _verdict_with_curve(job: Job) -> Json:
    verdict = job.verdict
    if verdict is None:
        raise missing(job, "verdict")
    if not (verdict.get("fourier") or {}).get("curve"):
        reason = (verdict.get("skipped") or {}).get("fourier", "")
        raise ApiError(409, "no_curve", f"This verdict has no amplification curve to plot. {reason}".strip())
    return verdict


def _study_result(job: Job) -> Json:
    if job.kind != "study":
        raise bad_query("kind", "This job is not a study. Use solution, stability or history.")
    result = job.result
    if result is None:
        raise missing(job, "result")
    return result
