"""GET /v1/jobs/{id}/fields."""

import math
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from service.dependencies import CurrentJob, CurrentSettings, Jobs
from service.errors import bad_query
from service.results.availability import fields_of
from service.results.formats import csv_table, json_arrays, netcdf, npz
from service.results.selection import Selection, SelectionQuery, select
from service.results.streaming import in_reader, streamed
from solvers.limits import Limits, limit_named

router = APIRouter()

_MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "npz": "application/octet-stream",
    "netcdf": "application/x-netcdf",
}
_EXAMPLE = {"t": [0.1], "x": [0.0, 0.5, 1.0], "fields": {"u": [[0.0, 0.3727, 0.0]]}}
_CONTENT = {media_type: {"example": _EXAMPLE} if name == "json" else {} for name, media_type in _MEDIA_TYPES.items()}


class FieldsQuery(SelectionQuery):
    format: Literal["json", "csv", "npz", "netcdf"] = Field("json", description="The form of the reply")


@router.get("/v1/jobs/{id}/fields", summary="A job's fields", responses={200: {"content": _CONTENT}})
async def get_fields(
    job: CurrentJob, jobs: Jobs, settings: CurrentSettings, query: Annotated[FieldsQuery, Query()]
) -> Response:
    """The stored solution, indexed `[t][x][y][z]`. It can be read while the job runs, and after it fails."""
    stored = await fields_of(jobs, job)
    selection = await in_reader(lambda: select(stored, query))
    _require_bounded(selection, settings.limits)
    match query.format:
        case "json":
            chunks = json_arrays.write(selection)
        case "csv":
            chunks = csv_table.write(selection)
        case "npz":
            chunks = npz.write(selection)
        case "netcdf":
            chunks = netcdf.write(selection, {"job": job.id, "status": job.status, "request": job.request})
    extension = "nc" if query.format == "netcdf" else query.format
    headers = {} if extension == "json" else {"Content-Disposition": f'attachment; filename="{job.id}.{extension}"'}
    return await streamed(chunks, _MEDIA_TYPES[query.format], headers)


def _require_bounded(selection: Selection, limits: Limits) -> None:
    """Lists of times and positions multiply, so a short query could ask for far more than is stored."""
    values = math.prod(selection.shape) * len(selection.fields)
    stored = math.prod(selection.stored.layout.shape) * len(selection.stored.times) * len(selection.fields)
    if values > max(stored, limits.max_stored_bytes // 8):
        raise bad_query(
            "t",
            f"These times and positions make {8 * values:,} bytes, over "
            f"{limit_named('max_stored_bytes', limits.max_stored_bytes)}. Ask for fewer at once.",
        )
