"""Tridiagonal solves without pivoting, in vectors. A matrix that is not diagonally dominant goes to the band solver.

A single line is solved by cyclic reduction, whose divisions do not wait for one another as those of the Thomas
algorithm do. Many lines are solved by the Thomas algorithm side by side, one in each lane.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from solvers.kernels.assembly import INT, POINTER, Function, Module, Register, vector
from solvers.kernels.banded import LINES
from solvers.kernels.compiler import Library, compile_library, vector_lanes
from solvers.kernels.program import Status

LEVEL_LENGTH = 9
"""A level of the reduction: its rows, padded and real; a, b, c and d; and the normalised a, c and d of its odd rows."""
_SLACK = 1 + 1e-12


def _system(f: Function) -> list[Register]:
    """The three diagonals and the right side.

    After their slots `tridiagonal` holds the band solver's address, whether a row lacks dominance, and their length.
    """
    record, arrays = f.arguments[:2]
    (slots,) = LINES.load(record, "tridiagonal")
    return [arrays.load(slots.load(k, INT), POINTER) for k in range(4)]


def _fall_back(f: Function) -> None:
    (slots,) = LINES.load(f.arguments[0], "tridiagonal")
    f.leave(f.call(INT, slots.load(4, POINTER), *f.arguments))


def _write_reduce(f: Function, checks: bool) -> None:
    """Eliminates the odd rows of one level into the next. If it `checks`, returns whether a row lacked dominance."""
    (level,) = f.arguments
    lanes, size = vector_lanes(), level.load(0, INT)
    wide = vector(lanes)
    source = [level.load(2 + k, POINTER) for k in range(4)]
    kept = [level.load(6 + k, POINTER) for k in range(3)]
    target = [level.load(LEVEL_LENGTH + 2 + k, POINTER) for k in range(4)]
    previous = [f.variable(f.constant(0, wide)) for _ in kept]
    excess = f.variable(f.constant(0, wide))
    with f.loop(0, size / 2, lanes) as k:
        pairs = [(array.load(k * 2, wide), array.load(k * 2 + lanes, wide)) for array in source]
        a, b, c, d = (low.shuffle(high, range(0, 2 * lanes, 2)) for low, high in pairs)
        odd_a, odd_b, odd_c, odd_d = (low.shuffle(high, range(1, 2 * lanes, 2)) for low, high in pairs)
        inverse = 1 / odd_b
        after = [odd_a * inverse, odd_c * inverse, odd_d * inverse]
        if checks:
            lacking = (abs(a) + abs(c) - abs(b) * _SLACK).max(abs(after[0]) + abs(after[1]) - _SLACK)
            excess.value = lacking.max(excess.value)
        before = [
            old.value.shuffle(new, range(lanes - 1, 2 * lanes - 1)) for old, new in zip(previous, after, strict=True)
        ]
        for old, new, array in zip(previous, after, kept, strict=True):
            old.value = array[k] = new
        target[0][k] = -a * before[0]
        target[1][k] = b - a * before[1] - c * after[0]
        target[2][k] = -c * after[1]
        target[3][k] = d - a * before[2] - c * after[2]
    f.leave((excess.value > 0).any().select(1, 0))


def _substitute(f: Function, level: Register) -> None:
    lanes = vector_lanes()
    wide = vector(lanes)
    out, a, c, d = (level.load(5 + k, POINTER) for k in range(4))
    even = level.load(LEVEL_LENGTH + 5, POINTER)
    with f.loop(0, level.load(0, INT) / 2, lanes) as k:
        before = even.load(k, wide)
        odd = d.load(k, wide) - a.load(k, wide) * before - c.load(k, wide) * even.load(k + 1, wide)
        woven = [lane // 2 + lane % 2 * lanes for lane in range(2 * lanes)]
        out[k * 2], out[k * 2 + lanes] = before.shuffle(odd, woven[:lanes]), before.shuffle(odd, woven[lanes:])


def _clear_padding(f: Function, level: Register) -> None:
    right_side = level.load(5, POINTER)
    with f.loop(level.load(1, INT), level.load(0, INT) + 1) as i:
        right_side[i] = 0.0


def _write_reduction(f: Function) -> None:
    (levels,) = LINES.load(f.arguments[0], "levels")
    depth, levels = levels.load(0, INT), levels + 1
    for k, array in enumerate(_system(f)):
        levels[2 + k] = array
    with f.loop(0, depth) as number:
        level = levels + number * LEVEL_LENGTH
        _clear_padding(f, level + LEVEL_LENGTH)
        with f.when(number < 1), f.when(f.call(INT, "check_and_reduce", level) > 0):
            _fall_back(f)
        with f.when(number > 0):
            f.call(INT, "reduce", level)
    last = levels + depth * LEVEL_LENGTH
    size = last.load(1, INT)
    a, b, c, d, ratios = (last.load(2 + k, POINTER) for k in range(5))
    ratio, known = f.variable(0.0), f.variable(0.0)
    with f.loop(0, size) as i:
        inverse = 1 / (b[i] - a[i] * ratio.value)
        ratio.value = ratios[i] = c[i] * inverse
        known.value = d[i] = (d[i] - a[i] * known.value) * inverse
    with f.loop(size - 2, -1, -1) as i:
        known.value = d[i] = d[i] - ratios[i] * known.value
    with f.loop(depth - 1, -1, -1) as number:
        _substitute(f, levels + number * LEVEL_LENGTH)
    _clear_padding(f, levels)
    LINES.store(f.arguments[0], "factored", 0)
    f.leave(Status.DONE)


def _require_dominance(f: Function) -> None:
    """Leaves through the band solver unless every row is dominant. The answer is kept while the matrix is."""
    record, _, matrix_is_new = f.arguments
    (slots,) = LINES.load(record, "tridiagonal")
    a, b, c, _ = _system(f)
    with f.when(matrix_is_new > 0):
        lacking = f.variable(0)
        with f.loop(0, slots.load(6, INT)) as i:
            lacking.value |= (abs(a[i]) + abs(c[i]) > abs(b[i]) * _SLACK).convert("zext", INT)
        slots[5] = lacking.value
    with f.when(slots.load(5, INT) > 0):
        _fall_back(f)


def _write_columns(f: Function) -> None:
    """For lines that lie side by side in memory. Factoring overwrites b with 1/pivot, and c with c/pivot."""
    record, _, matrix_is_new = f.arguments
    nodes, stride, outer_count, outer_stride, count = LINES.load(
        record, "nodes", "stride", "outer_count", "outer_stride", "inner_count"
    )
    a, b, c, d = _system(f)

    @contextmanager
    def across(outer: Register, node: Register) -> Iterator[Register]:
        with f.loop(0, count) as line:
            yield outer * outer_stride + node * stride + line

    _require_dominance(f)
    with f.loop(0, outer_count) as outer:
        with f.when(matrix_is_new > 0), f.loop(0, nodes) as node, across(outer, node) as i:
            b[i] = inverse = 1 / (b[i] - (node > 0).select(a[i] * c[i - node.min(1) * stride], 0.0))
            c[i] = c[i] * inverse
        with across(outer, f.integer(0)) as i:
            d[i] = d[i] * b[i]
        with f.loop(1, nodes) as node, across(outer, node) as i:
            d[i] = (d[i] - a[i] * d[i - stride]) * b[i]
        with f.loop(nodes - 2, -1, -1) as node, across(outer, node) as i:
            d[i] = d[i] - c[i] * d[i + stride]
    f.leave(Status.DONE)


def _transposed(rows: list[Register]) -> list[Register]:
    lanes, rows = len(rows), list(rows)
    for bit in (1 << k for k in range(lanes.bit_length() - 1)):
        low = [lanes + lane - bit if lane & bit else lane for lane in range(lanes)]
        for k in (k for k in range(lanes) if not k & bit):
            rows[k], rows[k + bit] = (rows[k].shuffle(rows[k + bit], [at + by for at in low]) for by in (0, bit))
    return rows


def _write_rows(f: Function) -> None:
    """For lines along the last axis, which are turned in square tiles so that each lies in one lane.

    `band` holds a/pivot, 1/pivot and c/pivot in that order. A last group of lines is filled up with repeats.
    """
    record, _, matrix_is_new = f.arguments
    nodes, outer_count, inner_count, pitch, band, work = LINES.load(
        record, "nodes", "outer_count", "inner_count", "inner_stride", "band", "work"
    )
    lanes, lines = vector_lanes(), outer_count * inner_count
    wide, (a, b, c, d) = vector(lanes), _system(f)
    zero, padded = f.constant(0, wide), (nodes + (lanes - 1)) / lanes * lanes
    _require_dominance(f)
    with f.loop(0, lines, lanes) as first:
        starts, factors = [(first + k).min(lines - 1) * pitch for k in range(lanes)], band + first * padded * 3

        def tile(array: Register, node: Register) -> list[Register]:
            return _transposed([array.load(start + node, wide) for start in starts])

        def place(node: Register, part: int) -> Register:
            return factors + (node * 3 + part) * lanes

        ratio, known = f.variable(zero), f.variable(zero)
        with f.when(matrix_is_new > 0), f.loop(0, nodes, lanes) as node:
            for k, (below, main, above) in enumerate(zip(tile(a, node), tile(b, node), tile(c, node), strict=True)):
                inverse = (node + k < nodes).select(1 / (main - below * ratio.value), zero)
                place(node + k, 0)[0], place(node + k, 1)[0] = below * inverse, inverse
                place(node + k, 2)[0] = ratio.value = above * inverse
        with f.loop(0, nodes, lanes) as node:
            for k, right in enumerate(tile(d, node)):
                below, inverse = (place(node + k, part).load(0, wide) for part in (0, 1))
                known.value = -below * known.value + right * inverse
                work[(node + k) * lanes] = (node + k < nodes).select(known.value, zero)
        known.value = zero
        with f.loop(padded - lanes, -1, -lanes) as node:
            solved: list[Register] = []
            for k in reversed(range(lanes)):
                known.value = work.load((node + k) * lanes, wide) - place(node + k, 2).load(0, wide) * known.value
                solved.insert(0, known.value)
            for start, row in zip(starts, _transposed(solved), strict=True):
                d[start + node] = row
    f.leave(Status.DONE)


@cache
def tridiagonal_routines() -> Library:
    module = Module()
    _write_reduce(module.function("check_and_reduce", INT, "ptr noalias"), checks=True)
    _write_reduce(module.function("reduce", INT, "ptr noalias"), checks=False)
    for name, write in (("reduction", _write_reduction), ("columns", _write_columns), ("rows", _write_rows)):
        write(module.function(name, INT, POINTER, POINTER, INT))
    return compile_library(module.text(), "vectorise")
