"""The three kinds of study as they are asked for."""

import difflib
from collections.abc import Iterable
from itertools import islice
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from solvers.errors import Fault, InvalidProblem
from solvers.recording import Json

RefinementPath = Literal["dt~dx", "dt~dx^2", "space", "time"]
Values = Annotated[list[Any], Field(min_length=1)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    problem: Json = Field(description="A problem, as for POST /v1/jobs")


class Convergence(_Request):
    """Solves the problem on finer and finer levels, and measures the order of accuracy."""

    kind: Literal["convergence"]
    levels: int = Field(4, ge=2, description="How many levels. The problem as given is the coarsest.")
    path: RefinementPath = Field("dt~dx", description="What is refined from one level to the next")


class Sweep(_Request):
    """Solves the problem for every combination of some values."""

    kind: Literal["sweep"]
    vary: dict[str, Values] = Field(min_length=1, description="A place in the problem, such as time.step, to values")


class StabilityMap(_Request):
    """Gives the verdict, without a run, for every pair of values."""

    kind: Literal["stability-map"]
    vary: dict[str, Values] = Field(min_length=2, max_length=2, description="Two places, each to its values")


Study = Annotated[Convergence | Sweep | StabilityMap, Field(discriminator="kind")]

_KINDS: dict[str, type[Convergence | Sweep | StabilityMap]] = {
    "convergence": Convergence,
    "sweep": Sweep,
    "stability-map": StabilityMap,
}
_MOST_FAULTS = 20
_EXPECTED = {
    "problem": "`problem` is an object: the problem to study, as for a job.",
    "levels": "`levels` is a whole number, 2 or more.",
    "path": "`path` is one of dt~dx, dt~dx^2, space and time.",
    "vary": '`vary` maps places in the problem to lists of one value or more, as in {"time.step": [0.01, 0.02]}.',
}


def read_study(request: object) -> Convergence | Sweep | StabilityMap:
    if not isinstance(request, dict):
        raise InvalidProblem.at("", "A study is an object with a `kind` and a `problem`.")
    kind = request.get("kind")
    if kind is None and "equation" in request:
        raise InvalidProblem.at(
            "/kind", 'This is a problem, not a study. Wrap it, as in {"kind": "convergence", "problem": {...}}.'
        )
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InvalidProblem.at(
            "/kind", f"`kind` is one of convergence, sweep and stability-map.{nearest(str(kind), _KINDS)}"
        )
    model = _KINDS[kind]
    # Each unknown key would be an error, and only the first few are shown.
    kept = [*islice(request, _MOST_FAULTS), *(key for key in model.model_fields if key in request)]
    try:
        return model.model_validate({key: request[key] for key in kept})
    except ValidationError as error:
        raise InvalidProblem(*(_fault(detail, kind) for detail in error.errors()[:_MOST_FAULTS])) from None


def pointer_to(*keys: object) -> str:
    return "".join("/" + str(key).replace("~", "~0").replace("/", "~1") for key in keys)


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known name, or nothing."""
    return "".join(f" Did you mean `{match}`?" for match in difflib.get_close_matches(name[:100], list(known), n=1))


def _fault(error: ErrorDetails, kind: str) -> Fault:
    key, keys = str(error["loc"][0]) if error["loc"] else "", _KINDS[kind].model_fields
    if key not in keys:
        detail = f"A {kind} study has no key `{key[:100]}`; it takes {', '.join(sorted(keys))}.{nearest(key, keys)}"
    elif error["type"] == "missing":
        detail = f"A {kind} study needs `{key}`. {_EXPECTED[key]}"
    elif kind == "stability-map" and error["loc"] == ("vary",):
        detail = f"A stability map varies exactly two places, one for each of its axes. {_EXPECTED[key]}"
    else:
        detail = _EXPECTED[key]
    return Fault(pointer_to(*error["loc"]), detail)
