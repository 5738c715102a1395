"""A job's fields in the store: one stream of doubles, cut into chunks, so that a slice reads only its own.

The stream holds the nodes of each axis, then the frames; a frame holds each field in turn, in C order.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import cast

import numpy as np
import redis

from solvers.recording import Array, Layout
from worker.store.connection import encode, key
from worker.store.job import Job

DOUBLE = np.dtype("<f8")
CHUNK_BYTES = 2**20 - 64
"""With the server's own header, a chunk fills one of its allocator's size classes."""
READ_AHEAD_BYTES = 2**16


class FieldsGone(LookupError):
    """The job was deleted, or started over, while its fields were being read."""


@dataclass(frozen=True)
class Shape:
    """A layout without its nodes: all that is needed to find a value in the stream."""

    fields: list[str]
    sizes: dict[str, int]
    bounds: dict[str, list[float]]
    periodic: list[str]
    interpolation_points: int

    @classmethod
    def of(cls, layout: Layout) -> "Shape":
        return cls(
            list(layout.fields),
            dict(zip(layout.axes, layout.shape, strict=True)),
            {axis: list(map(float, ends)) for axis, ends in layout.bounds.items()},
            sorted(layout.periodic),
            layout.interpolation_points,
        )

    @classmethod
    def of_job(cls, job: Job) -> "Shape | None":
        return cls(**json.loads(job.record["layout"])) if "layout" in job.record else None

    def encoded(self) -> bytes:
        return encode({part.name: getattr(self, part.name) for part in fields(self)})

    @cached_property
    def field_bytes(self) -> int:
        return DOUBLE.itemsize * math.prod(self.sizes.values())

    @cached_property
    def frame_bytes(self) -> int:
        return self.field_bytes * len(self.fields)

    @cached_property
    def axes_bytes(self) -> int:
        return DOUBLE.itemsize * sum(self.sizes.values())

    def frame_offset(self, index: int) -> int:
        return self.axes_bytes + index * self.frame_bytes


def spans(start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """The chunk, the offset in it and the length of each part of a range of the stream."""
    while start < stop:
        chunk, offset = divmod(start, CHUNK_BYTES)
        length = min(CHUNK_BYTES - offset, stop - start)
        yield chunk, offset, length
        start += length


def open_fields(client: redis.Redis, job: Job) -> "ChunkedFields | None":
    """The whole frames that the job had when it was read, or None if it had none. Nothing is fetched yet."""
    shape = Shape.of_job(job)
    if shape is None or int(job.record["stored"]) < shape.frame_offset(1):
        return None
    return ChunkedFields(client, job, shape)


class ChunkedFields:
    """`StoredFields` read from the store. Every method may block."""

    def __init__(self, client: redis.Redis, job: Job, shape: Shape) -> None:
        self._client = client
        self._id = job.id
        self._generation = job.record["generation"]
        self._shape = shape
        self._count = (int(job.record["stored"]) - shape.axes_bytes) // shape.frame_bytes
        self._window = (0, np.empty(0, np.uint8))

    @cached_property
    def layout(self) -> Layout:
        shape = self._shape
        nodes = self._values(0, shape.axes_bytes)
        axes = np.split(nodes, np.cumsum(list(shape.sizes.values()))[:-1])
        return Layout(
            tuple(shape.fields),
            dict(zip(shape.sizes, axes, strict=True)),
            {axis: (low, high) for axis, (low, high) in shape.bounds.items()},
            frozenset(shape.periodic),
            shape.interpolation_points,
        )

    @cached_property
    def times(self) -> Array:
        trip = self._client.pipeline(transaction=False)
        trip.getrange(key("job", self._id, "times"), 0, DOUBLE.itemsize * self._count - 1)
        trip.hget(key("job", self._id), "generation")
        times, generation = trip.execute()
        if generation != self._generation:
            raise FieldsGone(self._id)
        return np.frombuffer(times, DOUBLE).copy()

    def read(self, name: str, index: int, start: int, stop: int) -> Array:
        shape = self._shape
        start, stop = DOUBLE.itemsize * int(start), DOUBLE.itemsize * int(stop)
        if not (-self._count <= index < self._count and 0 <= start <= stop <= shape.field_bytes):
            raise IndexError(f"frame {index} of {self._count} has no bytes {start} to {stop}")
        base = shape.frame_offset(int(index) % self._count) + shape.fields.index(name) * shape.field_bytes
        return self._values(base + start, base + stop)

    def _values(self, start: int, stop: int) -> Array:
        if stop - start >= READ_AHEAD_BYTES:
            return self._fetch(start, stop).view(DOUBLE)
        # Small reads tend to follow one another, as with the frames of a small job.
        first, window = self._window
        if not first <= start <= stop <= first + len(window):
            first, window = start, self._fetch(start, min(start + READ_AHEAD_BYTES, self._end))
            self._window = first, window
        return window[start - first : stop - first].view(DOUBLE).copy()

    @property
    def _end(self) -> int:
        return self._shape.frame_offset(self._count)

    def _fetch(self, start: int, stop: int) -> np.ndarray[tuple[int], np.dtype[np.uint8]]:
        data = np.empty(stop - start, np.uint8)
        at = 0
        for chunk, offset, length in spans(start, stop):
            name = key("job", self._id, self._generation.decode(), chunk)
            piece = cast(bytes, self._client.getrange(name, offset, offset + length - 1))
            if len(piece) < length:
                raise FieldsGone(self._id)
            data[at : at + length] = np.frombuffer(piece, np.uint8)
            at += length
        return data
