"""One tridiagonal system by cyclic reduction, whose divisions do not wait for one another as the Thomas algorithm's do.

It does not pivot, so a matrix that is not diagonally dominant goes to the band solver.
"""

from functools import cache

from solvers.kernels.assembly import INT, POINTER, Function, Module, Register, vector
from solvers.kernels.banded import LINES
from solvers.kernels.compiler import Library, compile_library, vector_lanes
from solvers.kernels.program import Status

LEVEL_LENGTH = 9
"""A level of the reduction: its rows, padded and real; a, b, c and d; and the normalised a, c and d of its odd rows."""
SLACK = 1 + 1e-12


def system_of(f: Function) -> list[Register]:
    """The three diagonals and the right side.

    After their slots `tridiagonal` holds the band solver's address, whether a row lacks dominance, and their length.
    """
    record, arrays = f.arguments[:2]
    (slots,) = LINES.load(record, "tridiagonal")
    return [arrays.load(slots.load(k, INT), POINTER) for k in range(4)]


def fall_back(f: Function) -> None:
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
            lacking = (abs(a) + abs(c) - abs(b) * SLACK).max(abs(after[0]) + abs(after[1]) - SLACK)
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
    for k, array in enumerate(system_of(f)):
        levels[2 + k] = array
    with f.loop(0, depth) as number:
        level = levels + number * LEVEL_LENGTH
        _clear_padding(f, level + LEVEL_LENGTH)
        with f.when(number < 1), f.when(f.call(INT, "check_and_reduce", level) > 0):
            fall_back(f)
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


@cache
def tridiagonal_routines() -> Library:
    module = Module()
    _write_reduce(module.function("check_and_reduce", INT, "ptr noalias"), checks=True)
    _write_reduce(module.function("reduce", INT, "ptr noalias"), checks=False)
    _write_reduction(module.function("reduction", INT, POINTER, POINTER, INT))
    return compile_library(module.text(), "vectorise")
