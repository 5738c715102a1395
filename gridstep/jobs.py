"""A job on the service: its record as last seen, and all that can be done with it."""

import json
import math
import os
import tempfile
import time
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, TypedDict, TypeVar, Unpack, cast
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike

from gridstep import notebook
from gridstep.connection import Call, Connection
from gridstep.errors import JobCancelled, JobFailed, NotFound, ServiceUnavailable, WaitTimeout
from gridstep.modes import Awaiting, Blocking, iteration, operation
from gridstep.problems import Json
from gridstep.results import Event, Fields, Message, Plot, Result, Status, Verdict, history_arrays
from gridstep.saving import PLOT_FORMATS, format_of, replacing, study_file

if TYPE_CHECKING:
    import xarray

J = TypeVar("J", bound="BaseJob[Any]")
PlotKind = Literal["solution", "stability", "history", "study"]

# Under the 30 s or 60 s after which proxies commonly drop a silent connection.
_LONG_POLL = 25.0
_IN_MEMORY_BYTES = 2**26


class Selection(TypedDict, total=False):
    """Part of a job's fields. Every axis is kept, and what is left out is taken whole."""

    field: str | Sequence[str] | None
    t: ArrayLike | None
    """Stored times, or "last"."""
    x: ArrayLike | None
    """Positions, interpolated between nodes; likewise `y` and `z`."""
    y: ArrayLike | None
    z: ArrayLike | None
    stride: int | None
    """Keeps every so many nodes, and `t_stride` every so many times."""
    t_stride: int | None
    view: Literal["profiles", "map"] | None
    """For a plot of a 1-D solution."""


def job_path(id: str) -> str:
    if id in ("", ".", ".."):
        raise NotFound(f"{id!r} is not a job's id.")
    return f"/v1/jobs/{quote(id, safe='')}"


class BaseJob(Generic[J]):
    def __init__(self, connection: Connection, record: Json) -> None:
        self._connection = connection
        self._path = job_path(record["id"])
        self.record = record
        """The job as the service last sent it."""

    @property
    def id(self) -> str:
        return str(self.record["id"])

    @property
    def status(self) -> Status:
        return cast(Status, self.record["status"])

    @property
    def done(self) -> bool:
        return self.status not in ("queued", "running")

    @property
    def progress(self) -> float:
        return float(self.record["progress"])

    @property
    def created(self) -> datetime:
        return datetime.fromisoformat(self.record["created"])

    @property
    def request(self) -> Json:
        return cast(Json, self.record["request"])

    @property
    def verdict(self) -> Verdict | None:
        return Verdict(verdict) if (verdict := self.record.get("verdict")) else None

    @property
    def result(self) -> Result | None:
        return Result(result) if (result := self.record.get("result")) else None

    @property
    def failure(self) -> Message | None:
        return Message(failure["code"], failure["message"]) if (failure := self.record.get("failure")) else None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id} {self.status}>"

    def _repr_html_(self) -> str:
        return notebook.job_html(self.record)

    @operation
    async def refresh(self) -> J:
        """Brings the record up to date."""
        self.record = await self._connection.json(Call("GET", self._path))
        return cast(J, self)

    @operation
    async def wait(self, timeout: float | None = None, *, check: bool = True) -> J:
        """Waits for the job to end, through a restart of the service too.

        Raises `JobFailed` unless it succeeded or `check` is false, and `WaitTimeout` after `timeout` seconds.
        """
        await self._await_end(math.inf if timeout is None else time.monotonic() + timeout)
        if check and self.status == "cancelled":
            raise JobCancelled(f"Job {self.id} was cancelled.", code="cancelled", job=self)
        if check and (failure := self.failure):
            raise JobFailed(f"Job {self.id} failed ({failure.code}): {failure.message}", code=failure.code, job=self)
        return cast(J, self)

    async def _await_end(self, deadline: float) -> None:
        while not self.done:
            held = round(min(_LONG_POLL, max(deadline - time.monotonic(), 0)), 3)
            try:
                call = Call("GET", self._path, {"wait": held}, held=held, deadline=deadline)
                self.record = await self._connection.json(call)
            except ServiceUnavailable as error:
                if time.monotonic() < deadline:
                    raise
                raise WaitTimeout(f"Job {self.id} was {self.status} when last seen. {error}", job=self) from error
            if not self.done and time.monotonic() >= deadline:
                raise WaitTimeout(
                    f"Job {self.id} is still {self.status}. {self.record.get('notice') or ''}".strip(), job=self
                )

    @iteration
    async def events(self) -> AsyncGenerator[Event, None]:
        """The status and progress as they change, ending with the final status. The record keeps pace."""
        if self.done:
            yield Event(self.status, self.progress)
        while not self.done:
            pending = b""
            async with aclosing(self._connection.stream(Call("GET", f"{self._path}/events", endless=True))) as chunks:
                async for chunk in chunks:
                    *messages, pending = (
                        (b"" if chunk is None else pending + chunk).replace(b"\r\n", b"\n").split(b"\n\n")
                    )
                    for message in messages:
                        if data := [line[5:] for line in message.split(b"\n") if line.startswith(b"data:")]:
                            # A status event holds the whole job, and a progress event that one key.
                            self.record = self.record | json.loads(b"\n".join(data))
                            yield Event(self.status, self.progress)
            if not self.done:
                # The gateway is shutting down, or the job was deleted.
                await self._connection.channel.sleep(0.2)

    @operation
    async def cancel(self) -> J:
        """Stops the job and keeps what it stored. A job that has ended stays as it is."""
        self.record = await self._connection.json(Call("POST", f"{self._path}/cancel"))
        return cast(J, self)

    @operation
    async def delete(self) -> None:
        """Stops the job and removes its data. A job that is gone already is no error."""
        with suppress(NotFound):
            await self._connection.read(Call("DELETE", self._path))

    @operation
    async def fields(self, **selection: Unpack[Selection]) -> Fields:
        """The fields stored so far, as NumPy arrays. `field`, `t`, `x`, `y`, `z` and `stride` select a part."""
        return await self._fields(selection)

    async def _fields(self, selection: Selection) -> Fields:
        with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
            await self._connection.download(Call("GET", f"{self._path}/fields", _query(selection, format="npz")), file)
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                return Fields(dict(archive))

    @operation
    async def to_xarray(self, **selection: Unpack[Selection]) -> "xarray.Dataset":
        """The same as a dataset with named coordinates, and the request as JSON in its attributes."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray() needs xarray: pip install xarray") from error
        fields = await self._fields(selection)
        return xarray.Dataset(
            {name: (tuple(fields.coordinates), values) for name, values in fields.items()},
            coords=fields.coordinates,
            attrs={"job": self.id, "request": json.dumps(self.request)},
        )

    @operation
    async def history(self) -> Json:
        """Arrays over time: `t`, and under each field's name `min`, `max`, `integral`, `l2` and `error`."""
        return history_arrays(await self._connection.json(Call("GET", f"{self._path}/history")))

    @operation
    async def plot(
        self, kind: PlotKind | None = None, format: Literal["png", "svg", "gif"] = "png", **selection: Unpack[Selection]
    ) -> Plot:
        """An image of the solution, or of a study's result, unless `kind` asks for another."""
        return Plot(await self._connection.read(self._plot_call(kind, format, selection)), format)

    @operation
    async def save(
        self, path: str | os.PathLike[str], kind: PlotKind | None = None, **selection: Unpack[Selection]
    ) -> Path:
        """Writes the fields (.json, .csv, .npz, .nc), a study's result (.json, .csv) or a plot (.png, .svg, .gif)."""
        path = Path(path)
        format = format_of(path, study=self._is_study)
        with replacing(path) as file:
            if format in PLOT_FORMATS:
                await self._connection.download(self._plot_call(kind, format, selection), file)
            elif self._is_study:
                file.write(study_file(self.record, format))
            else:
                call = Call("GET", f"{self._path}/fields", _query(selection, format=format))
                await self._connection.download(call, file)
        return path

    @property
    def _is_study(self) -> bool:
        return self.record.get("kind") == "study"

    def _plot_call(self, kind: PlotKind | None, format: str, selection: Selection) -> Call:
        query = _query(selection, format=format, kind=kind or ("study" if self._is_study else "solution"))
        return Call("GET", f"{self._path}/plot", query)


def _query(selection: Selection, **others: str) -> dict[str, Any]:
    if unknown := selection.keys() - Selection.__annotations__.keys():
        raise TypeError(f"{min(unknown)!r} selects nothing. Use {', '.join(Selection.__annotations__)}.")
    chosen = {name: np.ravel(cast(Any, value)).tolist() for name, value in selection.items() if value is not None}
    if empty := [name for name, values in chosen.items() if not values]:
        raise ValueError(f"{empty[0]} is empty. Give a value, or leave it out to take all.")
    return chosen | others


class Job(BaseJob["Job"], Blocking):
    """A job of a `Client`. Its properties read the record as last seen; its methods ask the service."""


class AsyncJob(BaseJob["AsyncJob"], Awaiting):
    """A job of an `AsyncClient`: a `Job` whose methods are awaited."""
