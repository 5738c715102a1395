"""Every refusal as an RFC 9457 problem with a stable code."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPMethod, HTTPStatus
from typing import Any

import redis
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match
from starlette.staticfiles import StaticFiles

from solvers.errors import Fault, InvalidProblem
from worker.store.connection import OUTAGES, encode
from worker.store.fields import FieldsGone

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_NOT_A_CURSOR = "This is not a cursor. Give the `next` of the page before, or leave it out for the first page."


class ErrorDocument(BaseModel):
    """An RFC 9457 problem."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable, for programs to act on")
    detail: str = Field(description="The cause and the remedy")
    errors: list[Fault] = Field([], description="With a 422, each fault and a JSON pointer to its place")


class ApiError(Exception):
    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        faults: Sequence[Fault] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail
        self.faults = faults or ([Fault("", detail)] if status == 422 else [])
        self.headers = headers

    def response(self) -> Response:
        document: dict[str, Any] = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
        }
        if self.faults:
            document["errors"] = [asdict(fault) for fault in self.faults]
        return Response(encode(document), self.status, self.headers, MEDIA_TYPE)


def retry_later(status: int, code: str, detail: str, seconds: int = 1) -> ApiError:
    return ApiError(status, code, detail, headers={"Retry-After": str(seconds)})


def invalid(code: str, faults: Sequence[Fault]) -> ApiError:
    detail = " ".join(f"{fault.pointer}: {fault.detail}" if fault.pointer else fault.detail for fault in faults)
    return ApiError(422, code, detail, faults)


def bad_query(key: str, detail: str) -> ApiError:
    return invalid("invalid_parameter", [Fault(f"/query/{key}", detail)])


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ErrorDocument"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def translate(error: Exception, request: Request) -> ApiError:
    match error:
        case ApiError():
            return error
        case InvalidProblem():
            return invalid("invalid_problem", error.faults)
        case RequestValidationError():
            return invalid("invalid_parameter", [_parameter_fault(fault) for fault in error.errors()])
        case HTTPException():
            return _routing_error(error, request)
        case FieldsGone():
            return ApiError(409, "fields_changed", "The job was deleted or started over during the read. Ask again.")
        case ClientDisconnect():
            return ApiError(400, "incomplete_body", "The connection closed before the body was whole.")
        case redis.OutOfMemoryError():
            return ApiError(
                507,
                "store_full",
                "The store is full, and nothing in it is evicted. Delete old jobs, or give the store more memory "
                "(GRIDSTEP_STORE_BYTES, or maxmemory on a Redis of your own).",
            )
        case redis.RedisError():
            log.warning("the store does not serve: %s", error, exc_info=not isinstance(error, OUTAGES))
            return retry_later(503, "store_unavailable", "The job store does not answer. Try again shortly.")
    # The server closes the connection after logging the error, so the client must not use it again.
    detail = "A fault in Gridstep. The gateway's log has the details."
    return ApiError(500, "internal", detail, headers={"Connection": "close"})


def install_error_handlers(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return translate(error, request).response()

    expected = (ApiError, InvalidProblem, RequestValidationError, HTTPException, FieldsGone, ClientDisconnect)
    for kind in (*expected, redis.RedisError, Exception):
        app.add_exception_handler(kind, handle)


def _parameter_fault(fault: Mapping[str, Any]) -> Fault:
    place = tuple(fault["loc"][:2])
    detail = _NOT_A_CURSOR if place == ("query", "cursor") else f"{fault['msg']}."
    return Fault("".join(f"/{step}" for step in place), detail)


def _routing_error(error: HTTPException, request: Request) -> ApiError:
    path, detail, headers = request.scope["path"], str(error.detail), error.headers
    if error.status_code == 404:
        remedy = "A study is a job: use /v1/jobs/{id}." if path.startswith("/v1/studies/") else "/docs lists them."
        detail = f"There is no route {path[:100]!r}. {remedy}"
    elif error.status_code == 405:
        allowed = ", ".join(_methods_taken(request))
        detail, headers = f"This route does not take {request.method}, only {allowed}.", {"Allow": allowed}
    return ApiError(error.status_code, HTTPStatus(error.status_code).name.lower(), detail, headers=headers)


def _methods_taken(request: Request) -> list[str]:
    """A path has a route for each of its methods, and the router's own refusal knows only the first."""
    if isinstance(request.scope.get("endpoint"), StaticFiles):
        return ["GET", "HEAD"]
    return [
        method
        for method in HTTPMethod
        if any(route.matches({**request.scope, "method": method})[0] is Match.FULL for route in request.app.routes)
    ]
