"""Reading, following and stopping jobs."""

import logging
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from service.dependencies import CurrentJob, JobId, Jobs, Owner, found
from service.documents import JobDocument, JobPage, Verdict, job_document, json_response
from service.errors import documented
from service.results.availability import missing
from service.routes.submissions import Wait
from solvers.recording import Json
from worker.store.connection import OUTAGES, encode
from worker.store.desk import Desk
from worker.store.job import FORMAT, Job, Status

log = logging.getLogger(__name__)
router = APIRouter(tags=["jobs"])

_ONE_JOB = documented(404, 409)


@router.get("/v1/jobs", response_model=JobPage)
async def list_jobs(
    owner: Owner,
    jobs: Jobs,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on the page")] = 50,
    cursor: Annotated[str | None, Query(pattern="^[1-9][0-9]{0,14}$", description="`next` of the page before")] = None,
    status: Annotated[Status | None, Query(description="Only jobs with this status")] = None,
) -> Response:
    """A page of jobs, newest first. The members of a study are listed in the study, not here."""
    page, below = await jobs.page(owner, limit, int(cursor) if cursor else None, status)
    documents = [job_document(job) for job in page if job.format <= FORMAT]
    return json_response({"jobs": documents, "next": str(below) if below else None})


@router.get("/v1/jobs/{id}", response_model=JobDocument, responses=_ONE_JOB)
async def get_job(job_id: JobId, owner: Owner, jobs: Jobs, wait: Wait = 0) -> Response:
    """One job. With `wait`, the answer comes as soon as the job ends."""
    return json_response(job_document(found(job_id, await jobs.read(owner, job_id, wait))))


@router.post("/v1/jobs/{id}/cancel", response_model=JobDocument, responses=_ONE_JOB)
async def cancel_job(job: CurrentJob, jobs: Jobs) -> Response:
    """Stops a job, or a study and its members, and keeps what is stored. A job that has ended stays as it is."""
    if not job.ended:
        job = found(job.id, await jobs.cancel(job))
        log.info("job %s %s", job.id, job.status)
    return json_response(job_document(job))


@router.delete("/v1/jobs/{id}", status_code=204, responses=_ONE_JOB)
async def delete_job(job: CurrentJob, jobs: Jobs) -> Response:
    """Stops a job, or a study and its members, and removes the data."""
    await jobs.remove(job)
    log.info("job %s deleted", job.id)
    return Response(status_code=204)


@router.get("/v1/jobs/{id}/verdict", response_model=Verdict, responses=_ONE_JOB)
async def get_verdict(job: CurrentJob) -> Response:
    """The job's verdict, which is there from before the first step."""
    if "verdict" not in job.record:
        raise missing(job, "verdict")
    return json_response(job.record["verdict"])


@router.get("/v1/jobs/{id}/history", response_model=Json, responses=_ONE_JOB)
async def get_history(job: CurrentJob, jobs: Jobs) -> Response:
    """`t`, and for each field its `min`, `max`, `integral`, `l2` and `error` at those times."""
    history = await jobs.history(job)
    if history is None:
        raise missing(job, "history")
    return json_response(history)


@router.get(
    "/v1/jobs/{id}/events",
    response_class=StreamingResponse,
    responses=_ONE_JOB | {200: {"description": "Events until the job ends", "content": {"text/event-stream": {}}}},
)
async def follow_job(job: CurrentJob, jobs: Jobs) -> Response:
    """Server-sent events: `status` carries the job, at once and when its status changes; `progress` a fraction."""
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(_events(job, jobs), media_type="text/event-stream", headers=headers)


async def _events(first: Job, jobs: Desk) -> AsyncIterator[bytes]:
    told: Job | None = None
    # In an outage the stream just ends; the client connects again, and gets a 503 or the current status.
    with suppress(*OUTAGES):
        async for job in jobs.follow(first.owner, first.id):
            if told is None or _standing(job) != _standing(told):
                yield b"event: status\ndata: %b\n\n" % encode(job_document(job))
            elif job.progress != told.progress:
                yield b"event: progress\ndata: %b\n\n" % encode({"progress": job.progress})
            else:
                yield b": still here\n\n"
            told = job


def _standing(job: Job) -> tuple[object, ...]:
    return job.status, job.attempts, job.workers > 0, "verdict" in job.record
