"""Fields as NetCDF, in the classic format with 64-bit offsets.

The libraries that write it need the whole array or a file that can seek. The format itself needs neither: a header,
the axes, then one record for each time.
"""

import json
import math
import struct
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from service.results.formats.portions import BINARY_VALUES, portions
from service.results.selection import Selection
from solvers.recording import Array

_MAGIC = b"CDF\x02"
_CHAR, _DOUBLE = 2, 6
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_UNLIMITED = 0
_LARGEST_SIZE = 2**32 - 1


@dataclass(frozen=True)
class _Variable:
    name: str
    dimensions: tuple[int, ...]
    size: int
    """In bytes: of the whole, or of one record if the first dimension is time."""


def write(selection: Selection, attributes: Mapping[str, object]) -> Iterator[bytes]:
    """An attribute that is not text is written as JSON."""
    axes = selection.coordinates
    times = axes.pop("t")
    frame_size, every_dimension = 8 * math.prod(selection.shape[1:]), tuple(range(len(selection.shape)))
    variables = [
        *(_Variable(axis, (index,), 8 * len(along)) for index, (axis, along) in enumerate(axes.items(), 1)),
        _Variable("t", (0,), 8),
        *(_Variable(field, every_dimension, frame_size) for field in selection.fields),
    ]
    lengths = {"t": _UNLIMITED} | {axis: len(along) for axis, along in axes.items()}
    opening = (
        _MAGIC
        + _integers(len(times))
        + _list(_DIMENSIONS, [_text(name) + _integers(length) for name, length in lengths.items()])
        + _list(_ATTRIBUTES, [_attribute(name, value) for name, value in attributes.items()])
    )
    yield opening + _variables(variables, len(opening) + len(_variables(variables, 0)))
    yield from _doubles(axes.values())
    for time, frame in zip(times, selection.frames, strict=True):
        yield struct.pack(">d", time)
        for field in selection.fields:
            yield from _doubles(selection.frame(field, frame))


def _variables(variables: list[_Variable], offset: int) -> bytes:
    entries = []
    for variable in variables:
        entries.append(
            _text(variable.name)
            + _integers(len(variable.dimensions), *variable.dimensions)
            # SciPy's reader garbles a name such as θ, but not an attribute.
            + _list(_ATTRIBUTES, [_attribute("long_name", variable.name)])
            + _integers(_DOUBLE, min(variable.size, _LARGEST_SIZE))
            + struct.pack(">Q", offset)
        )
        offset += variable.size
    return _list(_VARIABLES, entries)


def _attribute(name: str, value: object) -> bytes:
    return _text(name) + _integers(_CHAR) + _text(value if isinstance(value, str) else json.dumps(value))


def _list(tag: int, entries: list[bytes]) -> bytes:
    return _integers(tag if entries else 0, len(entries)) + b"".join(entries)


def _text(text: str) -> bytes:
    data = unicodedata.normalize("NFC", text).encode()
    return _integers(len(data)) + data + b"\0" * (-len(data) % 4)


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _doubles(pieces: Iterable[Array]) -> Iterator[bytes]:
    for values in portions(pieces, BINARY_VALUES):
        yield values.astype(">f8").tobytes()
