"""Fields as JSON, with null for what is not finite."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import orjson

from service.results.formats.portions import TEXT_VALUES, portions
from service.results.selection import Selection
from solvers.recording import Array


def write(selection: Selection) -> Iterator[bytes]:
    yield b"{"
    for axis, coordinates in selection.coordinates.items():
        yield orjson.dumps(axis) + b":"
        yield from _nested([coordinates], coordinates.shape)
        yield b","
    yield b'"fields":{'
    for index, field in enumerate(selection.fields):
        yield b"," * (index > 0) + orjson.dumps(field) + b":"
        yield from _nested(selection.values(field), selection.shape)
    yield b"}}"


def _nested(pieces: Iterable[Array], shape: tuple[int, ...]) -> Iterator[bytes]:
    """Lists within lists, from flat pieces that may begin and end anywhere."""
    sizes = [math.prod(shape[depth:]) for depth in range(len(shape) + 1)]
    done = 0
    for values in portions(pieces, TEXT_VALUES):
        while len(values):
            # The largest sublists that start here and fit, as many as their parent has left.
            depth = next(d for d in range(1, len(sizes)) if done % sizes[d] == 0 and sizes[d] <= len(values))
            count = min(len(values) - len(values) % sizes[depth], sizes[depth - 1] - done % sizes[depth - 1])
            block = np.ascontiguousarray(values[:count]).reshape(-1, *shape[depth:])
            opening = b"," * (done > 0) + b"[" * sum(done % size == 0 for size in sizes[:depth])
            done, values = done + count, values[count:]
            closing = b"]" * sum(done % size == 0 for size in sizes[:depth])
            yield opening + orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + closing
