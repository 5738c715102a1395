"""What the service answers, typed. A `Verdict` and a `Result` are also the plain dicts that the service sent."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from gridstep import notebook
from gridstep.problems import Json

Array = NDArray[np.float64]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Judgement = Literal["stable", "marginal", "unstable", "ill_posed"]


class Message(NamedTuple):
    """A warning or a failure: a stable code, and the cause with its remedy."""

    code: str
    message: str


class Event(NamedTuple):
    """A change in a job's status, or in its progress from 0 to 1."""

    status: Status
    progress: float


class Verdict(dict[str, Any]):
    """Whether to trust a run. Each analysis is under its key, as in `verdict["fourier"]["growth"]`."""

    @property
    def verdict(self) -> Judgement:
        return cast(Judgement, self["verdict"])

    @property
    def runs(self) -> bool:
        """False when the service would refuse the problem by default."""
        return self.verdict not in ("unstable", "ill_posed")

    @property
    def summary(self) -> str:
        return str(self["summary"])

    @property
    def max_stable_step(self) -> float | None:
        """Infinite when any step is stable, 0 when none is, and None when no limit could be worked out."""
        if "max_stable_step" not in self:
            return None
        return math.inf if self["max_stable_step"] is None else float(self["max_stable_step"])

    @property
    def warnings(self) -> list[Message]:
        return [Message(warning["code"], warning["message"]) for warning in self.get("warnings") or ()]

    def _repr_html_(self) -> str:
        return notebook.verdict_html(self)


class ErrorNorms(NamedTuple):
    """`max` and `l2` are against `exact` at the final time. `estimate` is the service's own, of the maximum error."""

    max: float | None
    l2: float | None
    estimate: float | None


class Result(dict[str, Any]):
    """How a run or a study came out. A property that does not apply to its kind is None."""

    @property
    def time(self) -> float | None:
        return self.get("time")

    @property
    def steps(self) -> int | None:
        return self.get("steps")

    @property
    def step(self) -> float | None:
        return self.get("step")

    @property
    def steady(self) -> bool | None:
        return self.get("steady")

    @property
    def scheme(self) -> Json | None:
        return self.get("scheme")

    @property
    def error(self) -> ErrorNorms:
        return ErrorNorms(*map((self.get("error") or {}).get, ErrorNorms._fields))

    @property
    def rows(self) -> list[Json] | None:
        """The table of a convergence study or a sweep."""
        return self.get("rows")

    @property
    def order(self) -> float | None:
        """The last order that a convergence study observed."""
        return self.get("order")


class Fields(dict[str, Array]):
    """Each field's array by its name, indexed `[t, x, y, z]`. `fields["x"]` gives a coordinate too."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        # A field has an axis for time and one or more for space, so only the coordinates are flat.
        super().__init__({name: array for name, array in arrays.items() if array.ndim > 1})
        self.coordinates = {axis: arrays[axis] for axis in "txyz" if axis in arrays and axis not in self}

    def __missing__(self, name: str) -> Array:
        if name in self.coordinates:
            return self.coordinates[name]
        raise KeyError(f"{name!r} is not one of {', '.join([*self, *self.coordinates])}")

    @property
    def t(self) -> Array:
        return self["t"]

    @property
    def x(self) -> Array:
        return self["x"]

    def __getattr__(self, axis: str) -> Array:
        """`y` and `z`, where the grid has them."""
        if axis in ("y", "z") and axis in self.coordinates:
            return self.coordinates[axis]
        raise AttributeError(axis)


def history_arrays(history: Json) -> Json:
    """Each list as an array, with NaN for null."""
    return {
        key: history_arrays(value) if isinstance(value, dict) else None if value is None else np.array(value, float)
        for key, value in history.items()
    }


@dataclass(frozen=True, repr=False)
class Plot:
    """An image. A notebook shows it, and `bytes(plot)` is the file's content."""

    data: bytes
    format: str

    def __bytes__(self) -> bytes:
        return self.data

    def __repr__(self) -> str:
        return f"<Plot {self.format}, {len(self.data):,} bytes>"

    def _repr_html_(self) -> str:
        return notebook.image_html(self.data, self.format)
