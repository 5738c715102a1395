"""Which part of a job's fields a query asks for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, Field

from service.errors import bad_query
from solvers.errors import InvalidProblem
from solvers.interpolation import rounding_slack
from solvers.limits import Limits
from solvers.problem.entries import Entry
from solvers.problem.scope import Scope
from solvers.problem.values import read_number
from solvers.recording import Array, Layout, StoredFields
from solvers.slicing import Cut, pieces

_POSITIONS = "Positions along {}, interpolated between nodes. Default: the nodes."
_CONSTANT_LIMITS = Limits.model_validate({"max_expression_length": 200, "max_expression_size": 1000})
_SAME_TIME = 1e-6
"""A time is a stored one if it is within this share of the gap to the next."""


class SelectionQuery(BaseModel):
    field: list[str] = Field([], description="Names of fields. Default: all.")
    t: list[str] = Field([], description="Stored times, or `last`. Default: all.")
    x: list[str] = Field([], description=_POSITIONS.format("x"))
    y: list[str] = Field([], description=_POSITIONS.format("y"))
    z: list[str] = Field([], description=_POSITIONS.format("z"))
    stride: int = Field(1, ge=1, le=2**62, description="Keeps every nth node of each axis that has no positions")
    t_stride: int = Field(1, ge=1, le=2**62, description="Keeps every nth stored time, and the last, if `t` is absent")


@dataclass(frozen=True)
class Selection:
    stored: StoredFields
    fields: tuple[str, ...]
    frames: tuple[int, ...]
    cuts: tuple[Cut, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.frames), *map(len, self.cuts))

    @property
    def times(self) -> Array:
        return self.stored.times[list(self.frames)]

    @property
    def coordinates(self) -> dict[str, Array]:
        """Along `t`, then each axis."""
        return {"t": self.times} | {cut.axis: cut.coordinates(self.stored.layout) for cut in self.cuts}

    def frame(self, field: str, frame: int) -> Iterator[Array]:
        return pieces(self.stored, field, frame, self.cuts)

    def values(self, field: str) -> Iterator[Array]:
        """All that is selected of a field, in C order, as flat pieces of bounded size."""
        for frame in self.frames:
            yield from self.frame(field, frame)


def select(stored: StoredFields, query: SelectionQuery) -> Selection:
    """Refuses what the job does not have. It may block on the store."""
    layout = stored.layout
    require_fields(query.field, layout.fields)
    scope = Scope(dimensions=0, radial=0, limits=_CONSTANT_LIMITS)
    positions = {axis: [_number(axis, text, scope) for text in getattr(query, axis)] for axis in "xyz"}
    for axis, given in positions.items():
        if given and axis not in layout.axes:
            raise bad_query(axis, f"This job has no axis {axis}, only {' and '.join(layout.axes)}. Leave `{axis}` out.")
    cuts = tuple(
        Cut(axis, _positions(layout, axis, positions[axis]) if positions[axis] else range(0, len(nodes), query.stride))
        for axis, nodes in layout.axes.items()
    )
    last = len(stored.times) - 1
    frames = [last if text == "last" else _frame_at(stored.times, _number("t", text, scope)) for text in query.t]
    frames = frames or [*range(0, last, query.t_stride), last]
    return Selection(stored, tuple(dict.fromkeys(query.field)) or layout.fields, tuple(frames), cuts)


def require_fields(names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise bad_query("field", f"There is no field `{name[:100]}`. This job has {', '.join(known)}.")


def _number(key: str, text: str, scope: Scope) -> float:
    try:
        return read_number(Entry(text), scope)
    except InvalidProblem:
        expected = "a stored time or `last`" if key == "t" else "a finite number, or a constant such as pi/2"
        detail = f"`{text[:100]}` is not {expected}. For several, repeat the key: {key}=0.5&{key}=1."
        raise bad_query(key, detail) from None


def _positions(layout: Layout, axis: str, positions: list[float]) -> Array:
    start, end = layout.bounds[axis]
    slack = rounding_slack(start, end)
    for position in positions:
        if axis not in layout.periodic and not start - slack <= position <= end + slack:
            raise bad_query(axis, f"{axis} = {position} is outside the domain. Use a value from {start} to {end}.")
    return np.array(positions)


def _frame_at(times: Array, time: float) -> int:
    nearest = int(np.abs(times - np.clip(time, times[0], times[-1])).argmin())
    around = times[max(0, nearest - 1) : nearest + 2]
    gap = float(np.diff(around).min()) if len(around) > 1 else abs(time)
    if abs(times[nearest] - time) <= max(_SAME_TIME * gap, rounding_slack(times[0], times[-1])):
        return nearest
    after = int(np.searchsorted(times, time))
    beside = " or ".join(f"{stored:.15g}" for stored in times[max(0, after - 1) : after + 1])
    raise bad_query(
        "t",
        f"t = {time} is not a stored time. Use {beside}, or `last`. "
        "To store another time, list it in the problem's `output.times`.",
    )
