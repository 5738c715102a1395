"""Many tridiagonal systems by the Thomas algorithm, one in each lane, as ADI has them.

Columns lie side by side in memory, and rows lie along the last axis. Once the matrix is factored a solve can be
streamed: its right side, its elimination and its update take turns on a piece of the first axis while that is in cache.
Memory bounds a solve, so factors that repeat earlier ones are read from those. `indices` says where each part's are.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial

from solvers.kernels.assembly import INT, POINTER, REAL, Function, Module, Register, vector
from solvers.kernels.banded import LINES
from solvers.kernels.compiler import Library, compile_library, vector_lanes
from solvers.kernels.program import Status
from solvers.kernels.tridiagonal import SLACK, fall_back, system_of

_STREAM_PARAMETERS = (POINTER, POINTER, POINTER, POINTER, REAL, POINTER, POINTER)


def _require_dominance(f: Function) -> None:
    """Leaves through the band solver unless every row is dominant. The answer is kept while the matrix is."""
    record, _, matrix_is_new = f.arguments
    (slots,) = LINES.load(record, "tridiagonal")
    a, b, c, _ = system_of(f)
    with f.when(matrix_is_new > 0):
        lacking = f.variable(0)
        with f.loop(0, slots.load(6, INT)) as i:
            lacking.value |= (abs(a[i]) + abs(c[i]) > abs(b[i]) * SLACK).convert("zext", INT)
        slots[5] = lacking.value
    with f.when(slots.load(5, INT) > 0):
        fall_back(f)


def _differs(f: Function, arrays: Sequence[Register], one: Register, other: Register, length: Register) -> Register:
    differs = f.variable(0)
    with f.loop(0, length) as i:
        for array in arrays:
            differs.value |= array[one + i].compare("ne", array[other + i]).convert("zext", INT)
    return differs.value > 0


class _Columns:
    """Factoring overwrites b with 1/pivot, and c with c/pivot. The padding after each row stays zero."""

    def __init__(self, f: Function) -> None:
        self._f, self._wide = f, vector(vector_lanes())
        self.nodes, self._stride, self.sheets, self._sheet_stride, self._count = LINES.load(
            f.arguments[0], "nodes", "stride", "outer_count", "outer_stride", "inner_count"
        )
        (self._homes,) = LINES.load(f.arguments[0], "indices")
        *self._diagonals, self._d = system_of(f)

    def ahead(self, nodes_on: Register) -> list[Register]:
        """The sweeps' arrays, that much further on. A solve prefetches them, while memory would be idle."""
        record, arrays = self._f.arguments[:2]
        (slot,) = LINES.load(record, "read_by_sweeps")
        return [array + nodes_on * self._stride for array in (self._d, arrays.load(slot, POINTER))]

    def _start(self, sheet: Register, node: Register) -> Register:
        return sheet * self._sheet_stride + self._stride * node

    def factor(self, sheet: Register) -> None:
        f, (a, b, c) = self._f, self._diagonals
        with f.loop(0, self.nodes) as node:
            start, number = self._start(sheet, node), sheet * self.nodes + node
            with f.loop(start, start + self._count) as i:
                b[i] = inverse = 1 / (b[i] - (node > 0).select(a[i] * c[i - node.min(1) * self._stride], 0.0))
                c[i] = c[i] * inverse
            self._homes[number] = start
            # Sheet 0 may be a wall, so sheet 1 looks along itself too, where the pivots soon settle.
            with f.when(number > 0):
                earlier = self._homes.load(number - (sheet > 1).select(self.nodes, 1), INT)
                self._homes[number] = _differs(f, self._diagonals, start, earlier, self._count).select(start, earlier)

    @contextmanager
    def _across(
        self, sheet: Register, node: Register, ahead: Sequence[Register]
    ) -> Iterator[tuple[Register, list[Register]]]:
        """A vector's place in d, and its a, b and c."""
        start, home = self._start(sheet, node), self._homes.load(sheet * self.nodes + node, INT)
        with self._f.loop(0, self._count, vector_lanes()) as i:
            for array in ahead:
                (array + (start + i)).prefetch()
            yield start + i, [diagonal.load(home + i, self._wide) for diagonal in self._diagonals]

    def eliminate(self, sheet: Register, first: Register, stop: Register, ahead: Sequence[Register] = ()) -> None:
        f, d, wide = self._f, self._d, self._wide
        with f.when(first < 1), self._across(sheet, first, ahead) as (i, (_, b, _)):
            d[i] = d.load(i, wide) * b
        with f.loop(first.max(1), stop) as node, self._across(sheet, node, ahead) as (i, (a, b, _)):
            d[i] = (d.load(i, wide) - a * d.load(i - self._stride, wide)) * b

    def substitute(self, sheet: Register, first: Register, stop: Register, ahead: Sequence[Register] = ()) -> None:
        d, wide = self._d, self._wide
        last = stop.min(self.nodes - 1) - 1
        with self._f.loop(last, first - 1, -1) as node, self._across(sheet, node, ahead) as (i, (_, _, c)):
            d[i] = d.load(i, wide) - c * d.load(i + self._stride, wide)

    def solve(self, sheet: Register) -> None:
        self.eliminate(sheet, self._f.integer(0), self.nodes)
        self.substitute(sheet, self._f.integer(0), self.nodes)


def _transposed(rows: list[Register]) -> list[Register]:
    lanes, rows = len(rows), list(rows)
    for bit in (1 << k for k in range(lanes.bit_length() - 1)):
        low = [lanes + lane - bit if lane & bit else lane for lane in range(lanes)]
        for k in (k for k in range(lanes) if not k & bit):
            rows[k], rows[k + bit] = (rows[k].shuffle(rows[k + bit], [at + by for at in low]) for by in (0, bit))
    return rows


class _Rows:
    """Rows are turned in square tiles, so that each of a group lies in one lane. A last group is filled with repeats.

    `band` holds a/pivot, 1/pivot and c/pivot in that order.
    """

    def __init__(self, f: Function) -> None:
        self._f, self._lanes = f, vector_lanes()
        self._nodes, outer_count, inner_count, self._pitch, self._band, self._work = LINES.load(
            f.arguments[0], "nodes", "outer_count", "inner_count", "inner_stride", "band", "work"
        )
        self.count, self._wide = outer_count * inner_count, vector(self._lanes)
        self._padded = (self._nodes + (self._lanes - 1)) / self._lanes * self._lanes
        self._group_size = self._padded * (3 * self._lanes)
        (self._homes,) = LINES.load(f.arguments[0], "indices")
        *self._diagonals, self._d = system_of(f)

    def _starts(self, group: Register) -> list[Register]:
        return [(group + k).min(self.count - 1) * self._pitch for k in range(self._lanes)]

    def _tile(self, array: Register, starts: list[Register], node: Register) -> list[Register]:
        return _transposed([array.load(start + node, self._wide) for start in starts])

    def _place(self, home: Register, node: Register, part: int) -> Register:
        return self._band + (home + (node * 3 + part) * self._lanes)

    def factor(self, group: Register) -> None:
        f, starts, zero = self._f, self._starts(group), self._f.constant(0, self._wide)
        earlier = self._homes.load((group - self._lanes).max(0), INT)
        home = (group > 0).select(earlier + self._group_size, 0)
        place = partial(self._place, home)
        ratio = f.variable(zero)
        with f.loop(0, self._nodes, self._lanes) as node:
            tiles = [self._tile(diagonal, starts, node) for diagonal in self._diagonals]
            for k, (below, main, above) in enumerate(zip(*tiles, strict=True)):
                inverse = (node + k < self._nodes).select(1 / (main - below * ratio.value), zero)
                place(node + k, 0)[0], place(node + k, 1)[0] = below * inverse, inverse
                place(node + k, 2)[0] = ratio.value = above * inverse
        self._homes[group] = home
        with f.when(group > 0):
            self._homes[group] = _differs(f, [self._band], home, earlier, self._group_size).select(home, earlier)

    def solve(self, group: Register) -> None:
        f, lanes, wide, work = self._f, self._lanes, self._wide, self._work
        starts, zero = self._starts(group), f.constant(0, wide)
        place = partial(self._place, self._homes.load(group, INT))
        known = f.variable(zero)
        with f.loop(0, self._nodes, lanes) as node:
            for k, right in enumerate(self._tile(self._d, starts, node)):
                below, inverse = (place(node + k, part).load(0, wide) for part in (0, 1))
                known.value = -below * known.value + right * inverse
                work[(node + k) * lanes] = (node + k < self._nodes).select(known.value, zero)
        known.value = zero
        with f.loop(self._padded - lanes, -1, -lanes) as node:
            solved: list[Register] = []
            for k in reversed(range(lanes)):
                known.value = work.load((node + k) * lanes, wide) - place(node + k, 2).load(0, wide) * known.value
                solved.insert(0, known.value)
            for start, row in zip(starts, _transposed(solved), strict=True):
                self._d[start + node] = row


def _write_whole(f: Function, lines: _Columns | _Rows) -> None:
    _require_dominance(f)
    parts = f.loop(0, lines.sheets) if isinstance(lines, _Columns) else f.loop(0, lines.count, vector_lanes())
    with parts as part:
        with f.when(f.arguments[2] > 0):
            lines.factor(part)
        lines.solve(part)
    f.leave(Status.DONE)


class _Stream:
    """The parts of a servant's `stream`. It declines if the matrix needs pivoting."""

    def __init__(self, f: Function) -> None:
        self._f = f
        slots, self.piece = LINES.load(f.arguments[0], "tridiagonal", "piece")
        with f.when(slots.load(5, INT) > 0):
            f.leave(0)
        self.extent = f.arguments[3].load(0, INT)

    @contextmanager
    def pieces(self, backwards: bool = False) -> Iterator[tuple[Register, Register]]:
        with self._f.loop(0, self.extent, self.piece) as done:
            further = (done + self.piece).min(self.extent)
            yield (self.extent - further, self.extent - done) if backwards else (done, further)

    def _sweep(self, address: Register, first: Register, stop: Register) -> None:
        with self._f.when(address.is_address()):
            self._f.call("void", address, *self._f.arguments[1:5], first, stop)

    def right_side(self, first: Register, stop: Register) -> None:
        self._sweep(self._f.arguments[5], first, stop)

    def update(self, first: Register, stop: Register) -> None:
        self._sweep(self._f.arguments[6], first, stop)


def _stream_first_axis(f: Function) -> None:
    stream, columns = _Stream(f), _Columns(f)
    ahead = columns.ahead(stream.piece + 1)
    with stream.pieces() as piece:
        stream.right_side(*piece)
        with f.loop(0, columns.sheets) as sheet:
            columns.eliminate(sheet, *piece, ahead)
    ahead = columns.ahead(-stream.piece)
    with stream.pieces(backwards=True) as (first, stop):
        with f.loop(0, columns.sheets) as sheet:
            columns.substitute(sheet, first, stop, ahead)
        # The update overwrites d, and the next piece still needs this one's first row.
        stream.update(first + first.min(1), (stop + 1).min(stream.extent))
    f.leave(1)


def _stream_middle_axis(f: Function) -> None:
    stream, columns = _Stream(f), _Columns(f)
    with stream.pieces() as piece:
        stream.right_side(*piece)
        with f.loop(*piece) as sheet:
            columns.solve(sheet)
        stream.update(*piece)
    f.leave(1)


def _stream_last_axis(f: Function) -> None:
    """A piece must hold whole groups of rows."""
    stream, rows = _Stream(f), _Rows(f)
    in_a_sheet = rows.count / stream.extent
    with stream.pieces() as (first, stop):
        stream.right_side(first, stop)
        with f.loop(first * in_a_sheet, stop * in_a_sheet, vector_lanes()) as group:
            rows.solve(group)
        stream.update(first, stop)
    f.leave(1)


@cache
def side_by_side_routines() -> Library:
    module = Module()
    for name, lines in (("columns", _Columns), ("rows", _Rows)):
        f = module.function(name, INT, POINTER, POINTER, INT)
        _write_whole(f, lines(f))
    for name, write in (("first", _stream_first_axis), ("middle", _stream_middle_axis), ("last", _stream_last_axis)):
        write(module.function(f"stream_{name}", INT, *_STREAM_PARAMETERS))
    return compile_library(module.text(), "vectorise")
