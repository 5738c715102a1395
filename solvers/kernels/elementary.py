"""The expression language's functions as machine code, on scalars and on vectors."""

import ctypes
from collections.abc import Callable
from functools import cache

from solvers.kernels.assembly import INT, POINTER, REAL, Function, Register, lanes_of
from solvers.kernels.compiler import provide, vector_maths


def lane_by_lane(scalar: Callable[..., Register], *arguments: Register) -> Register:
    function, kind = arguments[0].function, arguments[0].kind
    if kind == REAL:
        return scalar(*arguments)
    result = Register(function, kind, "poison")
    for lane in range(lanes_of(kind)):
        value = scalar(*[function.emit(REAL, f"extractelement {argument}, i32 {lane}") for argument in arguments])
        result = function.emit(kind, f"insertelement {result}, {value}, i32 {lane}")
    return result


def from_library(name: str, *arguments: Register) -> Register:
    function, kind = arguments[0].function, arguments[0].kind
    if kind != REAL and (symbol := vector_maths(name, len(arguments))):
        return function.call(kind, symbol, *arguments)
    return lane_by_lane(lambda *scalars: function.call(REAL, name, *scalars), *arguments)


@cache
def _bessel() -> object:
    from scipy.special import jv

    callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_double)(jv)
    provide("gridstep_besselj", callback)
    return callback


def _sign(value: Register) -> Register:
    return (value > 0).select(value.like(1), (value < 0).select(value.like(-1), value))


def elementary(name: str, *arguments: Register) -> Register:
    first, last = arguments[0], arguments[-1]
    match name:
        case "sqrt" | "floor":
            return first.intrinsic(name)
        case "abs":
            return abs(first)
        case "min" | "max":
            return first.intrinsic(f"{name}imum", last)
        case "sign":
            return _sign(first)
        case "heaviside":
            return (_sign(first) + 1) * 0.5
        case "sech":
            return 1 / from_library("cosh", first)
        case "mod":
            return first - last * (first / last).intrinsic("floor")
        case "besselj":
            _bessel()
            return from_library("gridstep_besselj", *arguments)
    return from_library(name, *arguments)


def look_up(table: Register, slope: bool, at: Register) -> Register:
    """`table` holds its length as a real, then the points, then the values."""
    function = at.function
    name = "table_slope" if slope else "table_value"
    if name not in function.module.functions:
        _write_look_up(function.module.function(name, REAL, POINTER, REAL), slope)
    return lane_by_lane(lambda scalar: function.call(REAL, name, table, scalar), at)


def _write_look_up(f: Function, slope: bool) -> None:
    table, at = f.arguments
    count = table[0].convert("fptosi", INT)
    points, values = table + 1, table + (count + 1)
    with f.when(at < points[0]):
        f.leave(0.0 if slope else values[0])
    with f.when(at >= points[count - 1]):
        f.leave(0.0 if slope else values[count - 1])
    low, high = f.variable(0), f.variable(count - 1)
    with f.loop(0, 64) as halving:
        halving.break_if(high.value - low.value <= 1)
        middle = (low.value + high.value) / 2
        beyond = points[middle] <= at
        low.value, high.value = beyond.select(middle, low.value), beyond.select(high.value, middle)
    k = low.value
    gradient = (values[k + 1] - values[k]) / (points[k + 1] - points[k])
    f.leave(gradient if slope else values[k] + gradient * (at - points[k]))
