"""The OpenAPI document. Routes read their own bodies, so the bodies' schemas and examples are added here."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from service.errors import ErrorDocument
from solvers.problem import Problem
from solvers.recording import Json
from solvers.studies import Study

REFERENCE = "#/components/schemas/{model}"

HEAT: Json = {
    "equation": "u_t = nu*u_xx",
    "parameters": {"nu": 1},
    "grid": {"x": {"start": 0, "end": 1, "cells": 20}},
    "initial": "sin(pi*x)",
    "boundary": "u = 0",
    "time": {"end": 0.1, "step": 0.001},
    "scheme": "crank-nicolson",
    "exact": "exp(-nu*pi^2*t)*sin(pi*x)",
}
EXPLICIT_HEAT = HEAT | {"scheme": "explicit"}

PROBLEMS = {"Heat in a rod": HEAT, "Burgers' equation": Problem.model_json_schema()["examples"][0]}
DOUBTFUL_PROBLEMS = {"A step that is too long": EXPLICIT_HEAT | {"time": {"end": 0.1, "step": 0.0013}}} | PROBLEMS
STUDIES = {
    "Convergence": {"kind": "convergence", "problem": HEAT, "levels": 3, "path": "dt~dx"},
    "Three schemes": {"kind": "sweep", "problem": HEAT, "vary": {"scheme": ["explicit", "implicit", "crank-nicolson"]}},
    "Stability map": {
        "kind": "stability-map",
        "problem": EXPLICIT_HEAT,
        "vary": {"time.step": [0.001, 0.002], "parameters.nu": [0.5, 1]},
    },
}


def request_body(schema: str, examples: dict[str, Any]) -> Json:
    """A route's `openapi_extra`."""
    content = {
        "schema": {"$ref": REFERENCE.format(model=schema)},
        "examples": {title: {"summary": title, "value": value} for title, value in examples.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def describe_api(app: FastAPI) -> Json:
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    schemas = document["components"]["schemas"]
    shapes: dict[str, Any] = {"Problem": Problem, "Study": Study, "ErrorDocument": ErrorDocument}
    for name, shape in shapes.items():
        schema = TypeAdapter(shape).json_schema(ref_template=REFERENCE)
        schemas |= schema.pop("$defs", {}) | {name: schema}
    # The key is optional: a service on the loopback interface runs without any.
    if not app.state.settings.api_keys:
        for operations in document["paths"].values():
            for operation in operations.values():
                operation.pop("security", None)
    return document
