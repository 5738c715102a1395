"""Refuses a query that a route would half ignore, since the wrong answer would look right."""

from typing import get_origin

from fastapi import Request
from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from service.errors import bad_query


async def require_known_query(request: Request) -> None:
    query = request.query_params
    if not query:
        return
    repeatable = _parameters(request.scope["route"])
    for key in query:
        if key not in repeatable:
            remedy = f"It takes {', '.join(repeatable)}." if repeatable else "It takes none: leave the query out."
            raise bad_query(key[:100], f"This route has no such parameter. {remedy}")
        if not repeatable[key] and len(set(query.getlist(key))) > 1:
            raise bad_query(key, f"`{key}` takes one value, and is given several. Keep one of them.")


def _parameters(route: APIRoute) -> dict[str, bool]:
    """Each parameter's name, and whether it may be repeated."""
    fields: dict[str, FieldInfo] = {}
    for parameter in route.dependant.query_params:
        kind = parameter.field_info.annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            fields.update(kind.model_fields)
        else:
            fields[parameter.alias] = parameter.field_info
    return {name: get_origin(field.annotation) is list for name, field in fields.items()}
