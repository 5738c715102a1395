"""Reads a part of a stored frame in pieces of bounded size, fetching only what that part needs."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.interpolation import Indices, Interpolant, window_width
from solvers.recording import Array, Layout, StoredFields

PIECE = 2**17
"""The most values that are gathered or read at once."""
_GAP = 2**15
"""Reading past this many unwanted values costs about as much as another trip to the store."""


@dataclass(frozen=True)
class Cut:
    """What is wanted of one axis: a range of its nodes, or any coordinates."""

    axis: str
    wanted: range | Array

    def __len__(self) -> int:
        return len(self.wanted)

    def coordinates(self, layout: Layout) -> Array:
        wanted = self.wanted
        return layout.axes[self.axis][wanted.start : wanted.stop : wanted.step] if isinstance(wanted, range) else wanted


def pieces(stored: StoredFields, field: str, frame: int, cuts: Sequence[Cut]) -> Iterator[Array]:
    """The values at every combination of the cuts, one for each axis, in C order as consecutive flat pieces."""
    layout = stored.layout
    widths = [1 if isinstance(cut.wanted, range) else window_width(layout) for cut in cuts]
    lengths = [len(cut) for cut in cuts]
    room, tile = max(1, PIECE // math.prod(widths)), []
    for length in reversed(lengths):
        tile.append(max(1, min(length, room)))
        room //= length
    tile.reverse()
    for corner in itertools.product(*(range(0, length, size) for length, size in zip(lengths, tile, strict=True))):
        parts = [Cut(cut.axis, cut.wanted[at : at + size]) for cut, at, size in zip(cuts, corner, tile, strict=True)]
        yield _read_tile(stored, field, frame, parts).ravel()


def read_slice(stored: StoredFields, field: str, frame: int, cuts: Sequence[Cut]) -> Array:
    """All the pieces as one array, for a slice that is known to be small."""
    return np.concatenate(list(pieces(stored, field, frame, cuts))).reshape([len(cut) for cut in cuts])


def whole(layout: Layout) -> list[Cut]:
    return [Cut(axis, range(len(nodes))) for axis, nodes in layout.axes.items()]


def _read_tile(stored: StoredFields, field: str, frame: int, cuts: Sequence[Cut]) -> Array:
    layout = stored.layout
    needed: list[Indices] = []
    interpolants: dict[int, Interpolant] = {}
    for axis, cut in enumerate(cuts):
        if isinstance(cut.wanted, range):
            needed.append(np.arange(cut.wanted.start, cut.wanted.stop, cut.wanted.step))
        else:
            interpolants[axis] = Interpolant.along(layout, cut.axis, cut.wanted)
            needed.append(np.unique(interpolants[axis].nodes))
    flat = needed[0]
    for nodes, count in zip(needed[1:], layout.shape[1:], strict=True):
        flat = (flat[:, None] * count + nodes).ravel()
    values = _gather(stored, field, frame, flat).reshape([len(nodes) for nodes in needed])
    for axis, interpolant in interpolants.items():
        values = interpolant.reduce(values.take(np.searchsorted(needed[axis], interpolant.nodes), axis), axis)
    return values


def _gather(stored: StoredFields, field: str, frame: int, flat: Indices) -> Array:
    """The values at increasing flat indices, neighbours fetched together."""
    first, last = int(flat[0]), int(flat[-1])
    if last - first + 1 == len(flat):
        return stored.read(field, frame, first, last + 1)
    breaks = np.flatnonzero((np.diff(flat) > _GAP) | (np.diff((flat - first) // PIECE) > 0)) + 1
    return np.concatenate(
        [stored.read(field, frame, int(run[0]), int(run[-1]) + 1)[run - run[0]] for run in np.split(flat, breaks)]
    )
