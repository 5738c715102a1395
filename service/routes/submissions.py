"""Accepting jobs and studies."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response

from service.bodies import read_body
from service.dependencies import CurrentSettings, Jobs, Owner
from service.documents import JobDocument, job_document, json_response
from service.errors import ApiError, documented, retry_later
from service.openapi import PROBLEMS, STUDIES, request_body
from solvers import solving
from solvers.limits import limit_named
from solvers.recording import Json
from worker.settings import Settings
from worker.store.desk import Desk, KeyReused, QueueFull, Submission
from worker.studies import study_submission

router = APIRouter(tags=["jobs"])

MAX_WAIT_SECONDS = 60

Wait = Annotated[
    float, Query(ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for the job to end", examples=[10])
]
IdempotencyKey = Annotated[
    str | None,
    Header(max_length=255, description="Sending the same key again returns the first job, and makes no other"),
]

_ANSWERS: dict[str, Any] = {
    "status_code": 202,
    "response_model": JobDocument,
    "response_description": "Accepted, and on disk. `Location` is the job's address.",
    "responses": {200: {"model": JobDocument, "description": "It ended within `wait`"}}
    | documented(413, 415, 429, 507),
}


@router.post("/v1/jobs", openapi_extra=request_body("Problem", PROBLEMS), **_ANSWERS)
async def submit_job(
    request: Request,
    owner: Owner,
    jobs: Jobs,
    settings: CurrentSettings,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Queues a problem."""
    submission = await read_body(request, settings, partial(problem_submission, settings=settings))
    return await _accept(submission, owner, jobs, settings, wait, idempotency_key)


@router.post("/v1/studies", openapi_extra=request_body("Study", STUDIES), **_ANSWERS)
async def submit_study(
    request: Request,
    owner: Owner,
    jobs: Jobs,
    settings: CurrentSettings,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Queues a study. It is a job, whose members spread over the workers."""
    submission = await read_body(request, settings, partial(study_submission, settings=settings))
    return await _accept(submission, owner, jobs, settings, wait, idempotency_key)


def problem_submission(problem: Json, settings: Settings) -> Submission:
    solving.validate(problem, settings.limits)
    return Submission.of("problem", problem)


async def _accept(
    submission: Submission, owner: str, jobs: Desk, settings: Settings, wait: float, idempotency_key: str | None
) -> Response:
    try:
        job = await jobs.submit(owner, submission, idempotency_key or None, wait)
    except QueueFull:
        limit = limit_named("max_queued_jobs", settings.max_queued_jobs)
        detail = f"The queue would pass {limit} jobs. Try again when some have run, or add workers."
        raise retry_later(429, "queue_full", detail, seconds=5) from None
    except KeyReused:
        detail = "This Idempotency-Key was first sent with another request. Use a new key for a new request."
        raise ApiError(422, "idempotency_key_reused", detail) from None
    return json_response(job_document(job), 200 if wait and job.ended else 202, {"Location": f"/v1/jobs/{job.id}"})
