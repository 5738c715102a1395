"""The parts of a grid on which a step's matrix is examined: all of it where that is affordable, else models of it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from solvers.analysis.samples import spread
from solvers.discrete.grid import Grid, Indices
from solvers.recording import Array

WHOLE = 256
"""The largest matrix that is formed for a whole grid."""
WHOLE_IN_DOUBT = 600
"""The same, where parts of the grid leave the matter open."""
LARGEST = 800
_LINE = {1: 96, 2: 48, 3: 32}
"""By dimension, the unknowns in a strip."""
_WIDEST = 64
_CORNER = {2: 144, 3: 125}
_HALF_BOX = 6
_LARGEST_BOX = 400


@dataclass(frozen=True, eq=False)
class Stretch:
    """Nodes along one axis.

    A `shortened` stretch joins the two ends and leaves out the middle. Beyond the end of a `cut` one a disturbance is
    zero. A `frozen` one is a single node, with a Fourier mode along the axis.
    """

    indices: Indices
    kind: Literal["whole", "shortened", "cut", "frozen"]


@dataclass(frozen=True, eq=False)
class Patch:
    stretches: tuple[Stretch, ...]
    waves: Array
    """The wave vectors that are tried along the frozen axes."""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(stretch.indices) for stretch in self.stretches)

    def has(self, kind: str) -> bool:
        return any(stretch.kind == kind for stretch in self.stretches)


@dataclass(frozen=True)
class Layout:
    """What decides which patches stand for a grid. The sequences hold one entry for each axis."""

    grid: Grid
    unknowns: int
    """At each node: fields times levels."""
    margins: Sequence[int]
    uniform: Sequence[bool]
    """Whether no coefficient varies along the axis."""
    pinned: Sequence[bool]
    """Whether both walls do nothing but prescribe every field's end node."""
    mirrors: bool
    """Whether the walls of a cube merely reflect, so that its corners need no look of their own."""


def whole(count: int) -> Stretch:
    return Stretch(np.arange(count), "whole")


def line(axis: int, stretch: Stretch, through: Sequence[int], waves: Array) -> Patch:
    across = [Stretch(np.array([index]), "frozen") for index in through]
    return Patch((*across[:axis], stretch, *across[axis + 1 :]), waves)


def choose_patches(layout: Layout, spots: Sequence[tuple[int, ...]], wave: Array, most: int) -> list[Patch]:
    """`spots` are the nodes at which the coefficients are hardest on the scheme, and `wave` is the worst wave.

    A grid with at `most` so many unknowns is taken whole.
    """
    grid = layout.grid
    if all(axis.periodic for axis in grid.axes) and all(layout.uniform):
        return [Patch(tuple(Stretch(np.array([0]), "frozen") for _ in grid.axes), _grid_waves(grid, wave))]
    if grid.size * layout.unknowns <= most:
        return [Patch(tuple(map(whole, grid.shape)), np.zeros((1, len(grid.axes))))]
    patches = []
    for axis, own in enumerate(grid.axes):
        if own.periodic and len(grid.axes) > 1:
            continue
        varying = [other for other, same in enumerate(layout.uniform) if other != axis and not same]
        for spot in {tuple(spot[other] for other in varying): spot for spot in spots}.values():
            beside = [other[axis] for other in spots if all(other[k] == spot[k] for k in varying)]
            waves = _across(layout, axis, wave)
            patches += [line(axis, stretch, spot, waves) for stretch in _stretches(layout, axis, beside)]
    return [*patches, *_corners(layout, spots[0], wave)]


def _grid_waves(grid: Grid, worst: Array) -> Array:
    """Waves that a periodic grid holds: an even choice of them, and those nearest to the worst."""
    counts, each = np.array(grid.shape), {1: 33, 2: 5, 3: 3}[len(grid.axes)]
    halves = [spread(range(count // 2 + 1), each) for count in counts]
    lines = [np.union1d(half, -half) if axis else half for axis, half in enumerate(halves)]
    nearest = [(math.floor(number), math.floor(number) + 1) for number in worst * counts / (2 * math.pi)]
    numbers = np.array([*itertools.product(*lines), *itertools.product(*nearest)])
    return 2 * math.pi * np.clip(numbers, -(counts // 2), counts // 2) / counts  # type: ignore[no-any-return]


def _across(layout: Layout, axis: int, worst: Array) -> Array:
    dimensions = len(layout.grid.axes)
    shares = {
        1: [()],
        2: [(0,), (1 / 4,), (1 / 2,), (3 / 4,), (1,)],
        3: [(0, 0), (0, 1), (1, 0), (1, 1), (1 / 2, 1 / 2), (1 / 2, -1 / 2)],
    }[dimensions]
    waves = np.vstack([np.insert(math.pi * np.array(shares, float), axis, 0, axis=1), worst])
    for other, own in enumerate(layout.grid.axes):
        if layout.pinned[other]:
            longest = math.pi / own.cells
            waves[:, other] = np.copysign(np.clip(np.abs(waves[:, other]), longest, math.pi - longest), waves[:, other])
    waves[:, axis] = 0
    return np.unique(waves, axis=0)


def _stretches(layout: Layout, axis: int, spots: list[int]) -> Iterator[Stretch]:
    own, dimensions = layout.grid.axes[axis], len(layout.grid.axes)
    narrowest = 4 * layout.margins[axis] + (20 if layout.unknowns <= 8 else 8)
    width = max(min(_LINE[dimensions] // layout.unknowns, _WIDEST), narrowest) // 2 * 2
    if own.count <= width * 4 // 3:
        yield whole(own.count)
    elif layout.uniform[axis]:
        # The parity of the count decides whether the shortest wave fits between the walls.
        yield Stretch(np.r_[: width // 2 + own.count % 2, own.count - width // 2 : own.count], "shortened")
    else:
        starts = [] if own.periodic else [0, own.count - width]
        for spot in spots:
            start = spot - width // 2 if own.periodic else min(max(spot - width // 2, 0), own.count - width)
            starts += [start] if all(abs(start - other) > width // 4 for other in starts) else []
        yield from (Stretch((start + np.arange(width)) % own.count, "cut") for start in starts)


def small_box(layout: Layout, corner: Patch) -> Patch | None:
    """All the corners with the middle left out, so with real walls only. None if it is no corner or too large."""
    stretches = list(corner.stretches)
    if not corner.has("cut") or sum(own.kind != "frozen" for own in stretches) < 2:
        return None
    for axis, count in enumerate(layout.grid.shape):
        half = max(_HALF_BOX, 2 * layout.margins[axis] + 2)
        if stretches[axis].kind == "cut":
            ends = np.r_[: half + count % 2, count - half : count]
            stretches[axis] = whole(count) if count <= len(ends) else Stretch(ends, "shortened")
    box = Patch(tuple(stretches), corner.waves)
    return box if math.prod(box.shape) * layout.unknowns <= _LARGEST_BOX else None


def _corners(layout: Layout, spot: tuple[int, ...], worst: Array) -> Iterator[Patch]:
    """Where walls meet that each can hold a mode of their own, those modes add up."""
    grid = layout.grid
    walled = [axis for axis, own in enumerate(grid.axes) if not own.periodic and not layout.pinned[axis]]
    if len(walled) < 2 or layout.mirrors:
        return
    width = int((_CORNER[len(walled)] / layout.unknowns) ** (1 / len(walled)) + 1e-9)
    width = max(width, 2 * max(layout.margins[axis] for axis in walled) + 3)
    if width ** len(walled) * layout.unknowns > 2 * WHOLE:
        return
    choices = []
    for axis, count in enumerate(grid.shape):
        ends = [Stretch(start + np.arange(width), "cut") for start in (0, count - width)]
        free = [whole(count)] if count <= width else ends
        choices.append(free if axis in walled else [Stretch(np.array([spot[axis]]), "frozen")])
    waves = _across(layout, walled[0], worst)
    waves[:, walled] = 0
    waves = np.unique(np.abs(waves), axis=0)
    yield from (Patch(stretches, waves[[0, -1]][: len(waves)]) for stretches in itertools.product(*choices))
