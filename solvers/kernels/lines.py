"""Sets up the native solver for a system whose unknowns are tied together along one axis only."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from solvers.algebra.symbols import GridFunction, Value
from solvers.discrete.equations import node_ranges
from solvers.kernels.banded import LINES, banded_routines
from solvers.kernels.compiler import vector_lanes
from solvers.kernels.formulas import Slots
from solvers.kernels.operations import Diagonal, Solve
from solvers.kernels.records import words
from solvers.kernels.side_by_side import side_by_side_routines
from solvers.kernels.storage import Buffer, Storage
from solvers.kernels.tridiagonal import tridiagonal_routines
from solvers.kernels.wavefront import SECOND_CACHE

_SHORTEST_REDUCTION = 24
_STREAMED_ARRAYS = 6


def line_axis(solve: Solve, dimensions: int) -> int | None:
    """The axis of the lines, or None if the system does not fall apart into lines."""
    return None if solve.is_spectral or len(solve.axes) > 1 else max(solve.axes, default=dimensions - 1)


def _offset(diagonal: Diagonal, axis: int) -> int:
    assert isinstance(diagonal.leaf, Value)
    return diagonal.leaf.offset[axis]


@lru_cache(maxsize=256)
def bandwidths(solve: Solve, axis: int, periodic: bool) -> tuple[int, int]:
    fields = len(solve.unknowns)
    if periodic:
        reach = max(abs(_offset(diagonal, axis)) for diagonal in solve.diagonals)
        return ((2 * reach + 1) * fields - 1,) * 2
    distances = [
        0,
        *(_offset(diagonal, axis) * fields + diagonal.column - diagonal.row for diagonal in solve.diagonals),
    ]
    return -min(distances), max(distances)


def is_tridiagonal(solve: Solve, axis: int, periodic: bool) -> bool:
    return not periodic and len(solve.unknowns) == 1 and sorted(_offset(d, axis) for d in solve.diagonals) == [-1, 0, 1]


@lru_cache(maxsize=256)
def _diagonal_spans(solve: Solve, axis: int, shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The first node and the last but one at which each diagonal has entries."""
    regions = {region for diagonal in solve.diagonals for region in diagonal.regions}
    ranges = {region: node_ranges(region, solve.matrix.margins, shape)[axis] for region in regions}
    spans = [[ranges[region] for region in diagonal.regions] for diagonal in solve.diagonals]
    return [(min([span.start for span in own]), max([span.stop for span in own])) for own in spans]


def line_solver(
    solve: Solve, axis: int, periodic: bool, storage: Storage, slots: Slots, buffers: Mapping[GridFunction, Buffer]
) -> dict[str, Any]:
    """A servant's `run`, `state` and, if it has one, `stream`."""
    nodes, fields, lanes = storage.shape[axis], len(solve.unknowns), vector_lanes()
    others = [
        (count, stride)
        for k, (count, stride) in enumerate(zip(storage.shape, storage.strides, strict=True))
        if k != axis
    ]
    outer, inner = [(1, 0), (1, 0), *others][-2:]
    lower, upper = bandwidths(solve, axis, periodic)
    padded_rows = (outer[0] * inner[0] + lanes * bool(others)) * (nodes + lanes) * fields
    places = np.arange(-nodes, 2 * nodes) % nodes
    if periodic:
        places = np.where(2 * places < nodes, 2 * places, 2 * (nodes - places) - 1)
    entries = []
    for diagonal, (first, stop) in zip(solve.diagonals, _diagonal_spans(solve, axis, storage.shape), strict=True):
        entries += [slots.array(diagonal.function), diagonal.row, diagonal.column, _offset(diagonal, axis), first, stop]
    servant = {"run": banded_routines().address("band_solve")}
    extra: dict[str, Any] = {}
    if is_tridiagonal(solve, axis, periodic) and (others or nodes >= _SHORTEST_REDUCTION):
        system = [*(d.function for d in sorted(solve.diagonals, key=lambda d: _offset(d, axis))), *solve.corrections]
        extra["tridiagonal"] = words(*map(slots.array, system), servant["run"], 0, storage.size)
        if others:
            servant, extra["piece"] = _side_by_side(axis, storage)
            read = (value.function for value in solve.residual.reads)
            extra["read_by_sweeps"] = slots.array(next(read, solve.corrections[0]))
        else:
            servant["run"] = tridiagonal_routines().address("reduction")
            extra["levels"], kept = _reduction_levels(nodes, buffers[system[1]])
    record = LINES.new(
        nodes=nodes,
        stride=storage.strides[axis],
        outer_count=outer[0],
        outer_stride=outer[1],
        inner_count=inner[0],
        inner_stride=inner[1],
        fields=fields,
        entry_count=len(solve.diagonals),
        lower=lower,
        upper=upper,
        entries=np.array(entries, np.int64),
        right_sides=words(*map(slots.array, solve.corrections)),
        places=places[nodes:],
        # Untouched pages cost nothing, so a tridiagonal system pays for most of these only if it needs pivoting.
        band=np.empty(padded_rows * (2 * lower + upper + 1)),
        indices=np.empty(3 * outer[0] * inner[0] * (nodes * fields + 1), np.int64),
        scales=np.empty(nodes * fields),
        work=np.empty((nodes + lanes) * max(fields, lanes if others else 1)),
        **extra,
    )
    record.level_arrays = kept if "levels" in extra else None
    return {**servant, "state": record}


def _side_by_side(axis: int, storage: Storage) -> tuple[dict[str, int], int]:
    """The routines for lines along an axis, and how many nodes of the first axis a stream takes at once."""
    routines, is_last = side_by_side_routines(), axis == len(storage.shape) - 1
    stream = "stream_last" if is_last else "stream_middle" if axis else "stream_first"
    whole = vector_lanes() if is_last else 1
    piece = max(1, SECOND_CACHE // (8 * _STREAMED_ARRAYS * storage.strides[0]) // whole) * whole
    return {"run": routines.address("rows" if is_last else "columns"), "stream": routines.address(stream)}, piece


def _reduction_levels(nodes: int, main_diagonal: Buffer) -> tuple[Any, list[Any]]:
    """The table of levels, and the arrays in it. Each level is padded to whole vectors with rows of the identity."""
    pair = 2 * vector_lanes()
    sizes = [nodes]
    while sizes[-1] > pair:
        sizes.append(-(-sizes[-1] // pair) * pair // 2)
    padded = [-(-size // pair) * pair for size in sizes]
    main_diagonal.guarded[nodes : padded[0]] = 1
    pool = Storage((sum(4 * (size + 8) * (k > 0) + 3 * (size + 8) for k, size in enumerate(padded)),)).allocate().flat
    table: list[Any] = [len(sizes) - 1]
    used = 0
    for number, (size, room) in enumerate(zip(sizes, padded, strict=True)):
        kept = room if number == len(sizes) - 1 else room // 2
        arrays = []
        for length in [room + 8 if number else 0] * 4 + [kept + 8] * 3:
            arrays.append(pool[used : used + length])
            used += length
        arrays[1][:] = 1
        table += [room, size, *arrays]
    return words(*table), [pool]
