"""Finds where data does something sudden, however narrow the place.

Sampling alone misses `exp(-1e12*(x - 0.3)^2)`. But its inner part `x - 0.3` changes sign there, and once that point is
among the samples the outer parts show their changes too.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.algebra.calculus import differentiate, substitute, walk
from solvers.algebra.evaluation import Numeric, evaluate
from solvers.algebra.functions import Call, Lookup, Series, call
from solvers.algebra.nodes import Expr, Mul, Number, Power
from solvers.algebra.symbols import PI
from solvers.recording import Array

_SAMPLES = 509
_MOST_TERMS = 1000
_MOST_SAMPLES = 2**21
_COMPARISONS = ("less", "at_most", "equal", "min", "max")
_BREAK_AT_ZERO = ("abs", "sign", "heaviside", "sqrt", "log", "log10", "atan2")
_TRANSITIONS = ("exp", "sech", "cosh", "tanh", "erf", "erfc", "atan")
_SHOULDER = 3
"""The argument at which one of the transitions has all but levelled off."""


@dataclass(frozen=True)
class Line:
    """An interval of one variable, with every other symbol held at a value."""

    variable: Expr
    start: float
    end: float
    held: Mapping[Expr, float]

    @property
    def length(self) -> float:
        return self.end - self.start

    def values(self, expression: Expr, places: Array) -> Array:
        leaves: dict[Expr, Numeric] = {**self.held, self.variable: places}
        return np.broadcast_to(evaluate(expression, leaves), places.shape)


@dataclass(frozen=True)
class Landmarks:
    """`breaks` are where the data may have a kink or a jump. `marks` are its smooth peaks and shoulders."""

    marks: Array
    breaks: Array


def _is_wave(node: Expr) -> bool:
    return isinstance(node, Call) and node.name in ("sin", "cos")


def _watched_in(node: Expr, variable: Expr) -> Iterator[tuple[Expr, bool]]:
    """Expressions whose zeros matter to a node, and whether the node breaks there."""

    def with_extrema(inner: Expr, breaks: bool) -> Iterator[tuple[Expr, bool]]:
        yield differentiate(inner, variable), False
        yield inner, breaks

    first = node.args[0]
    if isinstance(node, Mul):
        for factor, exponent in node.factors:
            if not 0 < exponent < 8:
                yield from with_extrema(factor, False)
    elif isinstance(node, Power):
        yield from with_extrema(first, True)
        yield from with_extrema(node.args[1], False)
    elif isinstance(node, Lookup):
        yield node, True
    elif isinstance(node, Series):
        # Waves cannot hide between samples, and a Fourier series has far too many zeros to list.
        parts = [part for part in walk(first) if part.args and variable in part.leaves and not _is_wave(part)]
        pairs = [pair for part in parts for pair in _watched_in(part, variable)]
        for index in range(node.data[0], node.data[1] + 1)[:_MOST_TERMS] if pairs else ():
            yield from ((substitute(inner, {node.args[1]: Number(index)}), breaks) for inner, breaks in pairs)
    elif isinstance(node, Call):
        if node.name in _COMPARISONS:
            yield from with_extrema(first - node.args[1], True)
        elif node.name in _BREAK_AT_ZERO:
            yield from with_extrema(first, True)
        elif node.name in ("floor", "mod"):
            yield call("sin", PI * (first if node.name == "floor" else first / node.args[1])), True
        elif node.name in _TRANSITIONS:
            yield from with_extrema(first, False)
            yield from ((first - level, False) for level in (-_SHOULDER, _SHOULDER))
        elif node.name in ("sin", "cos"):
            yield call("sin", 2 * first), False


@lru_cache(maxsize=1024)
def _watched(expression: Expr, variable: Expr) -> tuple[tuple[Expr, bool], ...]:
    """Inner ones first."""
    nodes = [node for node in walk(expression) if node.args and variable in node.leaves]
    pairs = (pair for node in nodes for pair in _watched_in(node, variable))
    return tuple(dict.fromkeys(pair for pair in pairs if variable in pair[0].leaves))


def _zeros(function: Callable[[Array], Array], points: Array, precision: float) -> Array:
    """A zero for each change of sign between neighbouring points, and the ends if the function vanishes there."""
    values = function(points)
    changes = np.flatnonzero((values[1:] > 0) != (values[:-1] > 0))
    low, high = points[changes], points[changes + 1]
    shares, rows = np.linspace(0, 1, max(3, min(129, 4096 // max(1, len(low))))), np.arange(len(low))
    while len(low) and (high - low).max() > precision:
        inner = low[:, None] + (high - low)[:, None] * shares
        inner[:, -1] = high
        positive = function(inner) > 0
        crossed = np.maximum((positive != positive[:, :1]).argmax(axis=1), 1)
        low, high = inner[rows, crossed - 1], inner[rows, crossed]
    return np.concatenate([high, points[[0, -1]][values[[0, -1]] == 0]])


def _table_points(lookup: Lookup, line: Line, points: Array) -> Array:
    """Where the argument passes a point of the table."""
    table, at = lookup.table.points, line.values(lookup.args[0], points)
    ranks = np.searchsorted(table, at)
    found = [np.empty(0)]
    for k in np.flatnonzero(ranks[1:] != ranks[:-1]):
        passed = table[min(ranks[k], ranks[k + 1]) : max(ranks[k], ranks[k + 1])]
        found.append(points[k] + (passed - at[k]) / (at[k + 1] - at[k]) * (points[k + 1] - points[k]))
    return np.concatenate(found)


def landmarks_of(expression: Expr, line: Line, samples: int = _SAMPLES, most_samples: int = _MOST_SAMPLES) -> Landmarks:
    points = np.linspace(line.start, line.end, samples)
    known = {*line.held, line.variable, PI}
    rounding = 2 * float(np.spacing(max(abs(line.start), abs(line.end))))
    found: dict[bool, list[Array]] = {False: [np.empty(0)], True: [np.empty(0)]}
    for watched, breaks in _watched(expression, line.variable):
        if not watched.leaves <= known:  # it holds the index of a sum
            continue
        if isinstance(watched, Lookup):
            zeros = _table_points(watched, line, points)
        else:
            precision = rounding if breaks else max(rounding, 1e-11 * line.length)
            zeros = _zeros(lambda places, own=watched: line.values(own, places), points, precision)  # type: ignore[misc]
            if len(zeros) > samples / 4 and samples < most_samples:
                return landmarks_of(expression, line, 16 * samples + 1, most_samples)
        found[breaks].append(zeros)
        points = np.union1d(points, zeros)
    return Landmarks(np.unique(np.concatenate(found[False])), np.unique(np.concatenate(found[True])))
