"""A verdict without a run, from a worker that takes no simulations."""

import json
from functools import partial

from fastapi import APIRouter, Request, Response

from service.bodies import read_body
from service.dependencies import CurrentSettings, Jobs
from service.documents import Verdict, json_response
from service.errors import ApiError, documented, retry_later
from service.openapi import DOUBTFUL_PROBLEMS, request_body
from service.routes.submissions import problem_submission
from solvers.errors import Fault, InvalidProblem
from solvers.limits import limit_named
from worker.store.desk import NoVerdict, QueueFull

router = APIRouter(tags=["verdicts"])


@router.post(
    "/v1/verdicts",
    response_model=Verdict,
    responses=documented(413, 415, 429),
    openapi_extra=request_body("Problem", DOUBTFUL_PROBLEMS),
)
async def check_problem(request: Request, jobs: Jobs, settings: CurrentSettings) -> Response:
    """A problem's verdict, at once, even while every worker is busy with a simulation."""
    submission = await read_body(request, settings, partial(problem_submission, settings=settings))
    try:
        kind, _, answer = (await jobs.verdict(submission.request)).partition(b" ")
    except QueueFull:
        limit = limit_named("max_queued_verdicts", settings.max_queued_verdicts)
        raise retry_later(429, "queue_full", f"The queue is at {limit} verdicts. Try again shortly.") from None
    except NoVerdict as absence:
        raise _explain(absence) from None
    if kind == b"verdict":
        return json_response(answer)
    if kind == b"invalid":
        raise InvalidProblem(*(Fault(**fault) for fault in json.loads(answer)))
    failure = json.loads(answer)
    raise ApiError(500 if failure["code"] == "internal" else 422, failure["code"], failure["message"])


def _explain(absence: NoVerdict) -> ApiError:
    match absence.reason:
        case "unattended":
            detail = "No worker is there to give a verdict. Start one with 'gridstep worker --redis URL'."
            return retry_later(503, "no_worker", detail)
        case "closing":
            return retry_later(503, "shutting_down", "This gateway is stopping. Try again shortly.")
        case "lost":
            return ApiError(500, "worker_lost", "Each worker that took this verdict died. Try a coarser grid.")
