"""Banded LU with pivoting along each grid line, for any number of fields, with walls or periodic.

A periodic line is numbered 0, n-1, 1, n-2, ..., which makes its cyclic matrix a band. The factorisation follows each
row's own extent, so the wide rows beside a wall do not slow the rest. Around the middle of a line there is mostly a
plain stretch, narrow and with no exchange of rows, along which a solve keeps its latest unknowns in registers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from solvers.kernels.assembly import INT, POINTER, Function, Module, Register, Term
from solvers.kernels.compiler import Library, compile_library
from solvers.kernels.program import Status
from solvers.kernels.records import RecordType

LINES = RecordType(
    ints="nodes stride outer_count outer_stride inner_count inner_stride fields entry_count lower upper factored piece"
    " read_by_sweeps",
    pointers="entries right_sides places band indices scales work tridiagonal levels",
)
"""An entry is an array's slot, its row's field, its column's field, its offset, and its first and last node but one.
`places` numbers the nodes, from `-nodes` to `2 * nodes`. `indices` has three integers for each row of the band,
and three for each line. `read_by_sweeps` is the slot of an array that a stream prefetches."""
ENTRY_LENGTH = 6
_KEEP_DIAGONAL = 0.25
"""A diagonal entry this large beside the largest candidate stays the pivot, which keeps the band narrow."""
_PLAIN_REACHES = range(1, 9)


class _Line:
    """One line's band. Row r holds the columns from `r - lower` to `r + upper + lower`."""

    def __init__(self, f: Function, number: Register, start: Register) -> None:
        record = f.arguments[0]
        self.start = start
        self.nodes, self.stride, self.fields, self.lower, upper = LINES.load(
            record, "nodes", "stride", "fields", "lower", "upper"
        )
        band, indices, self.places = LINES.load(record, "band", "indices", "places")
        self.size, self.width = self.nodes * self.fields, self.lower * 2 + upper + 1
        self.band = band + number * self.size * self.width
        self.pivots = indices + number * (self.size + 1) * 3
        self.last_column, self.last_row = self.pivots + self.size, self.pivots + self.size * 2
        self.plain = self.pivots + self.size * 3
        """The plain stretch's first row, its last but one, and how far its factors reach from the diagonal."""

    def row(self, r: Register) -> Register:
        return self.band + (r * (self.width - 1) + self.lower)

    def index(self, node: Register, field: Register) -> Register:
        return self.places.load(node, INT) * self.fields + field

    def reach(self, r: Register) -> Register:
        return self.last_row.load(r, INT).max(self.last_column.load(r, INT)) - r


@contextmanager
def _each_line(f: Function) -> Iterator[_Line]:
    outer_count, outer_stride, inner_count, inner_stride = LINES.load(
        f.arguments[0], "outer_count", "outer_stride", "inner_count", "inner_stride"
    )
    with f.loop(0, outer_count) as outer, f.loop(0, inner_count) as inner:
        yield _Line(f, outer * inner_count + inner, outer * outer_stride + inner * inner_stride)


def _pack(f: Function, line: _Line, scales: Register) -> None:
    record, arrays = f.arguments[:2]
    entries, count = LINES.load(record, "entries", "entry_count")
    with f.loop(0, line.size * line.width) as i:
        line.band[i] = 0.0
    with f.loop(0, line.size) as i:
        line.last_column[i], line.last_row[i], scales[i] = i, i, 0.0
    with f.loop(0, count * ENTRY_LENGTH, ENTRY_LENGTH) as e:
        slot, row_field, column_field, offset, first, stop = (entries.load(e + k, INT) for k in range(ENTRY_LENGTH))
        values = arrays.load(slot, POINTER) + line.start
        with f.loop(first, stop) as node:
            value = values[node * line.stride]
            with f.when(value.compare("ne", 0)):
                r, c = line.index(node, row_field), line.index(node + offset, column_field)
                line.row(r)[c] = line.row(r)[c] + value
                scales[r] = abs(value).max(scales[r])
                line.last_column[r] = line.last_column.load(r, INT).max(c)
                line.last_row[c] = line.last_row.load(c, INT).max(r)
    with f.loop(0, line.size) as r:
        scales[r] = 1 / scales[r]
        line.last_row[r] = line.last_row.load(r, INT).max(line.last_row.load((r - 1).max(0), INT))


def _exchange(array: Register, first: Register, second: Register) -> None:
    array[first], array[second] = array[second], array[first]


def _write_factor(f: Function) -> None:
    (scales,) = LINES.load(f.arguments[0], "scales")
    with _each_line(f) as line:
        _pack(f, line, scales)
        with f.loop(0, line.size) as k:
            top, below = line.row(k), line.last_row.load(k, INT) + 1
            pivot, best = f.variable(k), f.variable(abs(top[k]) * scales[k] / _KEEP_DIAGONAL)
            with f.loop(k + 1, below) as r:
                size = abs(line.row(r)[k]) * scales[r]
                pivot.value, best.value = (size > best.value).select(r, pivot.value), size.max(best.value)
            line.pivots[k] = p = pivot.value
            with f.when(p > k):
                other = line.row(p)
                with f.loop(k, line.last_column.load(k, INT).max(line.last_column.load(p, INT)) + 1) as c:
                    top[c], other[c] = other[c], top[c]
                _exchange(line.last_column, k, p)
                _exchange(scales, k, p)
            with f.when(top[k].compare("eq", 0)):
                f.leave(Status.SINGULAR)
            top[k] = inverse = 1 / top[k]
            last = line.last_column.load(k, INT)
            with f.loop(k + 1, below) as r:
                row = line.row(r)
                row[k] = multiplier = row[k] * inverse
                with f.when(multiplier.compare("ne", 0)):
                    with f.loop(k + 1, last + 1) as c:
                        row[c] = row[c] - multiplier * top[c]
                    line.last_column[r] = line.last_column.load(r, INT).max(last)
        _find_plain_stretch(f, line)
    f.leave(Status.DONE)


def _find_plain_stretch(f: Function, line: _Line) -> None:
    middle, reach = line.size / 2, f.variable(1)
    with f.loop(middle, (middle + line.fields * 2).min(line.size)) as r:
        reach.value = reach.value.max(line.reach(r))
    first, stop = f.variable(middle), f.variable(middle)

    def is_plain(r: Register) -> Register:
        return line.pivots.load(r, INT).compare("eq", r) & (line.reach(r) <= reach.value)

    with f.when((reach.value <= line.lower.min(_PLAIN_REACHES[-1])) & (middle + reach.value < line.size)):
        with f.loop(middle, line.size - reach.value) as r:
            r.break_if(~is_plain(r))
            stop.value = r + 1
        with f.loop(middle - 1, -1, -1) as r:
            r.break_if(~is_plain(r))
            first.value = r
    line.plain[0], line.plain[1], line.plain[2] = first.value, stop.value, reach.value


def _copy_right_sides(f: Function, line: _Line, work: Register, back: bool) -> None:
    record, arrays = f.arguments[:2]
    with f.loop(0, line.fields) as field:
        values = arrays.load(LINES.load(record, "right_sides")[0].load(field, INT), POINTER) + line.start
        with f.loop(0, line.nodes) as node:
            if back:
                values[node * line.stride] = work[line.index(node, field)]
            else:
                work[line.index(node, field)] = values[node * line.stride]


def _forward(f: Function, line: _Line, work: Register, first: Term, stop: Register) -> None:
    with f.loop(first, stop) as k:
        pivot = line.pivots.load(k, INT)
        with f.when(pivot > k):
            _exchange(work, k, pivot)
        known = work[k]
        with f.loop(k + 1, line.last_row.load(k, INT) + 1) as r:
            work[r] = work[r] - line.row(r)[k] * known


def _backward(f: Function, line: _Line, work: Register, first: Register, stop: Register) -> None:
    with f.loop(stop - 1, first - 1, -1) as k:
        row, total = line.row(k), f.variable(work[k])
        # The newest unknown comes last, so the sum does not wait for it.
        with f.loop(line.last_column.load(k, INT), k, -1) as c:
            total.value -= row[c] * work[c]
        work[k] = total.value * row[k]


def _plain_forward(f: Function, line: _Line, work: Register, first: Register, stop: Register, reach: int) -> None:
    window = [f.variable(work[first + j]) for j in range(reach)]
    with f.loop(first, stop) as k:
        known, *later = [*(own.value for own in window), work[k + reach]]
        work[k] = known
        for j, (own, value) in enumerate(zip(window, later, strict=True), 1):
            own.value = value - line.row(k + j)[k] * known
    for j, own in enumerate(window):
        work[stop + j] = own.value


def _plain_backward(f: Function, line: _Line, work: Register, first: Register, stop: Register, reach: int) -> None:
    window = [f.variable(work[stop + j]) for j in range(reach)]
    with f.loop(stop - 1, first - 1, -1) as k:
        row, total, later = line.row(k), work[k], [own.value for own in window]
        for j in range(reach, 0, -1):
            total = total - row[k + j] * later[j - 1]
        work[k] = known = total * row[k]
        for own, value in zip(window, [known, *later], strict=False):
            own.value = value


def _write_solve(f: Function) -> None:
    record, arrays, matrix_is_new = f.arguments
    with f.when((matrix_is_new > 0) | (LINES.load(record, "factored")[0] < 1)):
        status = f.call(INT, "band_factor", record, arrays)
        LINES.store(record, "factored", (status > 0).select(0, 1))
        with f.when(status > 0):
            f.leave(status)
    (work,) = LINES.load(record, "work")
    with _each_line(f) as line:
        _copy_right_sides(f, line, work, back=False)
        first, stop, reach = (line.plain.load(k, INT) for k in range(3))
        _forward(f, line, work, 0, first)
        for known in _PLAIN_REACHES:
            with f.when((first < stop) & reach.compare("eq", known)):
                _plain_forward(f, line, work, first, stop, known)
        _forward(f, line, work, stop, line.size)
        _backward(f, line, work, stop, line.size)
        for known in _PLAIN_REACHES:
            with f.when((first < stop) & reach.compare("eq", known)):
                _plain_backward(f, line, work, first, stop, known)
        _backward(f, line, work, f.integer(0), first)
        _copy_right_sides(f, line, work, back=True)
    f.leave(Status.DONE)


@cache
def banded_routines() -> Library:
    module = Module()
    _write_factor(module.function("band_factor", INT, "ptr noalias", "ptr noalias"))
    _write_solve(module.function("band_solve", INT, POINTER, POINTER, INT))
    return compile_library(module.text(), "scalar")
