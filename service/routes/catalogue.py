"""What the service offers: schemes, examples and limits."""

import json
from functools import cache
from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from pydantic import BaseModel

from gridstep.examples import example_index, example_path
from service.dependencies import CurrentSettings
from service.documents import json_response
from service.errors import ApiError, documented
from solvers.recording import Json
from solvers.schemes import describe_schemes
from worker.settings import ServiceLimits

router = APIRouter(tags=["catalogue"])


class Schemes(BaseModel):
    schemes: list[dict[str, Any]]


class Example(BaseModel):
    name: str
    title: str
    description: str
    problem: dict[str, Any]


class Examples(BaseModel):
    examples: list[Example]


@router.get("/v1/schemes", response_model=Schemes)
def list_schemes() -> Response:
    """Each scheme's name, aliases, summary, formula, source and options."""
    return json_response({"schemes": describe_schemes()})


@router.get("/v1/examples", response_model=Examples)
def list_examples() -> Response:
    """Problems that are ready to post."""
    return json_response({"examples": list(_examples().values())})


@router.get("/v1/examples/{name}", response_model=Json, responses=documented(404))
def get_example(name: Annotated[str, Path(examples=["burgers"])]) -> Response:
    """One example's problem."""
    if name not in _examples():
        raise ApiError(404, "example_not_found", "There is no such example. GET /v1/examples lists them.")
    return json_response(_examples()[name]["problem"])


@router.get("/v1/limits", response_model=ServiceLimits)
async def get_limits(settings: CurrentSettings) -> Response:
    """The limits in force. Each one's setting is `GRIDSTEP_` and its name in capitals."""
    return json_response(settings.model_dump(include=set(ServiceLimits.model_fields)))


@cache
def _examples() -> dict[str, Json]:
    return {
        name: {"name": name, **entry, "problem": json.loads(path.read_bytes())}
        for name, entry in example_index().items()
        if (path := example_path(name))
    }
