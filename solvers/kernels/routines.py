"""The machine code that every equation shares: the march, Newton's update and the monitors' sums."""

import math
import sys
from functools import cache

from solvers.kernels.assembly import INT, POINTER, REAL, Function, Module, Register, Term, vector
from solvers.kernels.compiler import Library, compile_library, is_x86, vector_lanes
from solvers.kernels.program import Status
from solvers.kernels.records import RecordType

MARCH = RecordType(
    ints="period table_length phase taken check_every monitored fields size",
    reals="start dt bound steady",
    pointers="step tables scalars shape servants stop",
)
"""Level 1 of field k is slot `k * period` of a table, and level 0 the next. Each step moves on to the next table."""

NEWTON = RecordType(ints="count size", pointers="slots last sizes")
"""For each unknown, `slots` has its own slot, its correction's and whether it is watched; `sizes` has two reals."""

_EPSILON = sys.float_info.epsilon
_FLUSH_DENORMALS = 0x8040


def _flush_denormals(f: Function) -> Register | None:
    """Decaying solutions sink into denormals, which are slow. Returns what `_restore` needs."""
    if not is_x86():
        return None
    place = f.allocate("i32")
    f.call("void", "llvm.x86.sse.stmxcsr", place)
    before = f.emit("i32", f"load i32, {place}")
    _restore(f, before | _FLUSH_DENORMALS)
    return before


def _restore(f: Function, mode: Register | None) -> None:
    if mode is not None:
        place = f.allocate("i32")
        f.statement(f"store {mode}, {place}")
        f.call("void", "llvm.x86.sse.ldmxcsr", place)


def _write_peak(f: Function, of_difference: bool) -> None:
    """The largest magnitude, or NaN if there is one: as integers, the bits of magnitudes keep their order."""
    largest = f.variable(0)
    with f.loop(0, f.arguments[-1]) as i:
        value = f.arguments[0][i] - f.arguments[1][i] if of_difference else f.arguments[0][i]
        largest.value = largest.value.max(abs(value).convert("bitcast", INT))
    f.leave(largest.value.convert("bitcast", REAL))


def _write_advance(f: Function) -> None:
    """Takes steps `first` to `stop`, unless a monitor or a failure ends it. `taken` says how many it took."""
    march, first, stop = f.arguments
    period, length, every, monitored, fields, size = MARCH.load(
        march, "period", "table_length", "check_every", "monitored", "fields", "size"
    )
    start, dt, bound, steady = MARCH.load(march, "start", "dt", "bound", "steady")
    step, tables, scalars, shape, servants, flag = MARCH.load(
        march, "step", "tables", "scalars", "shape", "servants", "stop"
    )
    mode = _flush_denormals(f)
    phase, status = f.variable(MARCH.load(march, "phase")[0]), f.variable(0)
    taken, until_check = f.variable(0), f.variable(every - first % every)
    with f.loop(first, stop) as n:
        status.value = (f.emit(INT, f"load volatile i64, {flag}") > 0).select(Status.STOPPED, Status.DONE)
        n.break_if(status.value > 0)
        arrays = tables + phase.value * length
        status.value = f.call(INT, step, arrays, scalars, shape, start + n.convert("sitofp", REAL) * dt, servants)
        n.break_if(status.value > 0)
        phase.value = (phase.value + 1 < period).select(phase.value + 1, 0)
        taken.value += 1
        until_check.value -= 1
        with f.when(steady >= 0):
            moving = f.variable(0)
            with f.loop(0, fields) as k:
                levels = [arrays.load(k * period + back, POINTER) for back in (0, 1)]
                with f.when(~(f.call(REAL, "peak_difference", *levels, size) <= steady * dt)):
                    moving.value = 1
            status.value = (moving.value > 0).select(Status.DONE, Status.STEADY)
        with f.when(until_check.value <= 0):
            until_check.value = every
            with (
                f.loop(0, monitored) as k,
                f.when(~(f.call(REAL, "peak", arrays.load(k * period, POINTER), size) <= bound)),
            ):
                status.value = Status.TOO_LARGE
        n.break_if(status.value > 0)
    _restore(f, mode)
    MARCH.store(march, "phase", phase.value)
    MARCH.store(march, "taken", taken.value)
    f.leave(status.value)


def _write_wavefront(f: Function) -> None:
    """Takes many sweeps through a slab of the first axis in one pass, each lagging behind the one before.

    A pass is a sweep's code, its table, its step's number and its lag. The slab's ends move with the lag, by `slope`.
    """
    march, passes, count, first_step, lo, lo_slope, hi, hi_slope, chunk = f.arguments
    start, dt, scalars, shape = MARCH.load(march, "start", "dt", "scalars", "shape")
    nodes, longest = shape.load(0, INT), passes.load(count * 4 - 1, INT)
    mode = _flush_denormals(f)
    with f.loop(lo - longest, hi + longest * 2, chunk) as front, f.loop(0, count * 4, 4) as k:
        lag = passes.load(k + 3, INT)
        begin, end = (front - lag).max(lo + lo_slope * lag), (front + chunk - lag).min(hi + hi_slope * lag)
        with f.when(begin < end):
            time = start + (first_step + passes.load(k + 2, INT)).convert("sitofp", REAL) * dt

            def run(first: Term, stop: Term) -> None:
                f.call("void", passes.load(k, POINTER), passes.load(k + 1, POINTER), scalars, shape, time, first, stop)

            with f.when(begin < 0):
                run(begin + nodes, nodes)
            run(begin.max(0), end)
    _restore(f, mode)


def _write_newton_update(f: Function) -> None:
    """Applies the corrections and says whether to stop.

    The test is against the change over the step, not the size of the field, so a small change on a large offset is
    resolved. A correction that is not finite takes back half of the one before.
    """
    state, arrays, iteration, solved = f.arguments
    count, size, slots, last, sizes = NEWTON.load(state, "count", "size", "slots", "last", "sizes")

    def unknown(k: Register) -> list[Register]:
        return [*(arrays.load(slots.load(k * 3 + j, INT), POINTER) for j in (0, 1)), last + k * size]

    broken = f.variable(solved)
    with f.loop(0, count) as k, f.when(~(f.call(REAL, "peak", unknown(k)[1], size) < math.inf)):
        broken.value = 1
    with f.when(broken.value > 0):
        with f.when(iteration < 1):
            f.leave(Status.NO_CONVERGENCE)
        with f.loop(0, count) as k:
            values, _, previous = unknown(k)
            with f.loop(0, size) as i:
                previous[i] = previous[i] * 0.5
                values[i] = values[i] - previous[i]
        f.leave(Status.ITERATING)
    unsettled, largest, worst, stalled = f.variable(0), f.variable(0.0), f.variable(0.0), f.variable(1)
    with f.loop(0, count) as k:
        values, correction, previous = unknown(k)
        with f.loop(0, size) as i:
            previous[i] = correction[i]
            values[i] = values[i] + correction[i]
        with f.when(slots.load(k * 3 + 2, INT) > 0):
            now, scale = f.call(REAL, "peak", correction, size), f.call(REAL, "peak", values, size)
            before, change = sizes[k * 2], (iteration < 1).select(now, sizes[k * 2 + 1].max(now).min(scale * 2))
            sizes[k * 2], sizes[k * 2 + 1] = now, change
            remaining = ((iteration > 0) & (now < before * 0.5)).select(now * now / before, now)
            largest.value = largest.value.max(scale)
            with f.when(remaining > change * 1e-12 + scale * _EPSILON):
                unsettled.value = 1
                worst.value = worst.value.max(now)
                with f.when(now < before * 0.5):
                    stalled.value = 0
    # Corrections that are tiny and no longer shrink are rounding in an ill-conditioned system.
    noise = (iteration < 12).select(1e-12, 1e-8) * largest.value
    at_noise = (iteration > 2) & (stalled.value > 0) & (worst.value <= noise)
    f.leave(((unsettled.value < 1) | at_noise).select(Status.DONE, Status.ITERATING))


def _write_statistics(f: Function) -> None:
    """The least and the greatest value, and the weighted sums of the values and of their squares."""
    values, rows, pitch, count, row_weights, weights, out = f.arguments
    lanes = vector_lanes()
    wide = vector(lanes)
    first = values[0]
    least, greatest = f.variable(first.splat(lanes)), f.variable(first.splat(lanes))
    totals = [f.variable(f.constant(0, wide)) for _ in range(2)]
    with f.loop(0, rows) as row:
        sums = [f.variable(f.constant(0, wide)) for _ in range(2)]
        with f.loop(0, count, lanes) as i:
            value = (values + row * pitch).load(i, wide)
            real = (f.lane_numbers(lanes) < (count - i).splat(lanes)).select(value, least.value)
            least.value = real.min(least.value)
            greatest.value = real.max(greatest.value)
            weighted = value * weights.load(i, wide)
            sums[0].value += weighted
            sums[1].value += weighted * value
        for total, part in zip(totals, sums, strict=True):
            total.value += part.value * row_weights[row].splat(lanes)
    for place, result in enumerate((least, greatest, *totals)):
        out[place * lanes] = result.value


@cache
def routines() -> Library:
    module = Module()
    _write_peak(module.function("peak", REAL, POINTER, INT), of_difference=False)
    _write_peak(module.function("peak_difference", REAL, POINTER, POINTER, INT), of_difference=True)
    _write_advance(module.function("advance", INT, POINTER, INT, INT))
    _write_wavefront(module.function("wavefront", "void", POINTER, POINTER, *[INT] * 7))
    _write_newton_update(module.function("newton_update", INT, POINTER, POINTER, INT, INT))
    _write_statistics(module.function("statistics", "void", POINTER, INT, INT, INT, POINTER, POINTER, POINTER))
    return compile_library(module.text(), "vectorise")
