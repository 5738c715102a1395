"""A run's state as bytes: a line of JSON, then its arrays. Nothing in it is code."""

import json
from collections.abc import Sequence

import numpy as np

from solvers.recording import Array, Json

FORMAT = 1


def pack(state: Json, arrays: Sequence[Array]) -> bytes:
    head = json.dumps({"format": FORMAT, "shapes": [array.shape for array in arrays], "state": state})
    return b"".join([head.encode(), b"\n", *(np.ascontiguousarray(array, "<f8").data for array in arrays)])


def unpack(packed: bytes) -> tuple[Json, list[Array]] | None:
    """None for a format that this release does not know, whose run starts again."""
    position = packed.index(b"\n") + 1
    head = json.loads(packed[:position])
    if head["format"] != FORMAT:
        return None
    arrays = []
    for shape in head["shapes"]:
        arrays.append(np.frombuffer(packed, "<f8", int(np.prod(shape)), position).reshape(shape))
        position += arrays[-1].nbytes
    return head["state"], arrays
