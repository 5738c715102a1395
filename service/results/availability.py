"""Explains why a job does not have what was asked of it."""

from service.dependencies import Jobs
from service.errors import ApiError
from solvers.recording import StoredFields
from worker.store.job import Job


async def fields_of(jobs: Jobs, job: Job) -> StoredFields:
    stored = await jobs.fields(job)
    if stored is None:
        raise missing(job, "fields")
    return stored


def missing(job: Job, what: str) -> ApiError:
    if job.kind == "study" and what != "result":
        detail = f"A study has no {what} of its own. Ask one of its `members`."
    elif not job.ended:
        detail = f"The job is {job.status}, and has no {what} yet. Wait for it with GET /v1/jobs/{job.id}?wait=60."
    elif failure := job.failure:
        detail = f"The job has no {what}, since it failed: {failure['message']}"
    else:
        detail = f"The job ended ({job.status}) with no {what}."
    return ApiError(409, f"no_{what}", detail)
