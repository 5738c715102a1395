"""Serves the page and its files."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.staticfiles import StaticFiles

from service.documents import json_response
from solvers.problem import request as problem

router = APIRouter(include_in_schema=False)

# Trusted Types with no policy makes the browser refuse any string that a script tries to use as markup or code.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
# The modules' names carry no version, so a browser must ask each time whether its copy is current.
_HEADERS = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin", "Cache-Control": "no-cache"}
_FILES = StaticFiles(directory=Path(__file__).with_name("static"))


@router.api_route("/", methods=["GET", "HEAD"])
async def get_page(request: Request) -> Response:
    return await get_page_file("index.html", request)


@router.get("/web/choices.json")
async def get_choices() -> Response:
    """The words that the form's menus offer, by their place in a problem."""
    choices = {
        "/geometry": problem.GEOMETRIES,
        "/on_unstable": problem.ON_UNSTABLE,
        "/scheme/convection": problem.CONVECTIONS,
        "/scheme/boundary": problem.BOUNDARY_TREATMENTS,
        "/scheme/sampling": problem.SAMPLINGS,
        "/scheme/start": problem.STARTS,
    }
    return json_response(choices, headers=_HEADERS)


@router.get("/web/{name:path}")
async def get_page_file(name: str, request: Request) -> Response:
    response = await _FILES.get_response(name, request.scope)
    response.headers.update(_HEADERS)
    return response
