"""What routes ask for. Each is a coroutine, since FastAPI would send a plain function to a thread."""

from typing import Annotated, cast

from fastapi import Depends, Path, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from service.errors import ApiError
from worker.settings import Settings
from worker.store.desk import Desk
from worker.store.job import FORMAT, Job

_bearer = HTTPBearer(auto_error=False, description="One of GRIDSTEP_API_KEYS. A service without keys needs none.")


async def current_settings(request: Request) -> Settings:
    return cast(Settings, request.app.state.settings)


async def current_desk(request: Request) -> Desk:
    return cast(Desk, request.app.state.desk)


async def current_owner(
    request: Request, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    return cast(str, request.app.state.keys.owner_of(credentials and credentials.credentials))


CurrentSettings = Annotated[Settings, Depends(current_settings)]
Jobs = Annotated[Desk, Depends(current_desk)]
Owner = Annotated[str, Depends(current_owner)]
JobId = Annotated[str, Path(alias="id", description="The `id` that `POST /v1/jobs` returned")]


def found(job_id: str, job: Job | None) -> Job:
    if job is None:
        detail = f"There is no job {job_id[:40]!r}. It may have expired, or been deleted."
        raise ApiError(404, "job_not_found", detail)
    if job.format > FORMAT:
        detail = f"The job is stored in format {job.format}, and this gateway reads up to {FORMAT}. Upgrade it."
        raise ApiError(409, "unsupported_format", detail)
    return job


async def current_job(job_id: JobId, owner: Owner, jobs: Jobs) -> Job:
    return found(job_id, await jobs.read(owner, job_id))


CurrentJob = Annotated[Job, Depends(current_job)]
