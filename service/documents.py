"""What the gateway answers with: the shapes for OpenAPI, and a job's record as JSON."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal

import orjson
from fastapi import Response
from pydantic import BaseModel, ConfigDict, Field

from solvers.errors import FailureCode
from solvers.recording import Json
from worker.store.connection import encode
from worker.store.job import Job, Kind, Status

NO_WORKER = "No worker is there to take this job. It waits until one starts: run 'gridstep worker --redis URL'."


class Failure(BaseModel):
    code: FailureCode
    message: str


class Verdict(BaseModel):
    """Whether to trust a scheme on a problem. The other keys hold the analyses behind it."""

    model_config = ConfigDict(extra="allow")

    verdict: Literal["stable", "marginal", "unstable", "ill_posed"]
    summary: str
    max_stable_step: float | None = Field(None, description="Null for no limit, 0 if no step will do")


class JobDocument(BaseModel):
    """A job."""

    id: str
    kind: Kind = Field(description="`verdicts` is a part of a stability map")
    status: Status
    progress: float = Field(ge=0, le=1)
    attempts: int = Field(description="Times that a worker took it; a job handed back does not count")
    created: datetime
    started: datetime | None
    finished: datetime | None
    expires: datetime | None = Field(description="When the job and its data are removed; null until it ends")
    notice: str | None = Field(description="Why the job does not move, when no worker is there")
    study: str | None = Field(description="The study that it is a member of")
    members: list[str] | None = Field(description="A study's jobs")
    request: dict[str, Any]
    verdict: Verdict | None
    result: dict[str, Any] | None
    failure: Failure | None


class JobPage(BaseModel):
    jobs: list[JobDocument]
    next: str | None = Field(description="The `cursor` of the next page; null on the last")


def job_document(job: Job) -> Json:
    """The stored JSON goes out as it is, unparsed."""
    record = job.record
    return {
        "id": job.id,
        "kind": job.kind,
        "status": job.status,
        "progress": job.progress,
        "attempts": job.attempts,
        **{name: _moment(record.get(name)) for name in ("created", "started", "finished")},
        "expires": _moment(job.expires),
        "notice": NO_WORKER if not job.ended and not job.workers else None,
        "study": record["study"].decode() if "study" in record else None,
        **{
            name: orjson.Fragment(record.get(name, b"null"))
            for name in ("members", "request", "verdict", "result", "failure")
        },
    }


def json_response(content: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """`content` is a value, or JSON already encoded."""
    return Response(content if isinstance(content, bytes) else encode(content), status, headers, "application/json")


def _moment(milliseconds: bytes | int | None) -> str | None:
    if milliseconds is None:
        return None
    seconds, rest = divmod(int(milliseconds), 1000)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{rest:03d}Z"
