"""Evaluates expressions with NumPy, for data and analyses. Stepping uses machine code."""

import math
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from solvers.algebra.functions import ROOT_ITERATIONS, ROOT_TOLERANCE, Applied, Call, Lookup, Root, Series
from solvers.algebra.nodes import Add, Expr, Mul, Number, Power, to_float
from solvers.algebra.symbols import PI

Numeric = Any
"""A NumPy scalar or array. Those of one evaluation broadcast together."""

_SERIES_BLOCK = 2**20
_size = attrgetter("size")


def _special(name: str) -> Callable[..., Numeric]:
    def function(*args: Numeric) -> Numeric:
        import scipy.special  # slow to load, and seldom needed

        return getattr(scipy.special, name)(*args)

    return function


_FUNCTIONS: dict[str, Callable[..., Numeric]] = {
    **{name: getattr(np, name) for name in "sin cos tan asin acos atan atan2 sinh cosh tanh".split()},  # noqa: SIM905
    **{name: getattr(np, name) for name in "exp log log10 sqrt abs sign floor mod".split()},  # noqa: SIM905
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "besselj": _special("jv"),
    "sech": lambda a: 1 / np.cosh(a),
    "heaviside": lambda a: np.heaviside(a, 0.5),
    "min": np.minimum,
    "max": np.maximum,
    "less": lambda a, b: np.less(a, b) * 1.0,
    "at_most": lambda a, b: np.less_equal(a, b) * 1.0,
    "equal": lambda a, b: np.equal(a, b) * 1.0,
    "and": lambda a, b: np.logical_and(a, b) * 1.0,
    "or": lambda a, b: np.logical_or(a, b) * 1.0,
    "not": lambda a: np.logical_not(a) * 1.0,
    "where": lambda condition, a, b: np.asarray(np.where(condition, a, b))[()],
}


class Evaluator:
    """Evaluates expressions with the values that `of_leaf` gives, sharing the work between them.

    What is undefined comes out as NaN or infinity, without a warning. Do not write to a result: it may be shared.
    """

    def __init__(self, of_leaf: Callable[[Expr], Numeric]) -> None:
        self._of_leaf = of_leaf
        self._known: dict[Expr, Numeric] = {PI: np.float64(math.pi)}

    def __call__(self, expression: Expr) -> Numeric:
        with np.errstate(all="ignore"):
            return self._value(expression)

    def each(self, expressions: Iterable[Expr]) -> list[Numeric]:
        with np.errstate(all="ignore"):
            return [self._value(expression) for expression in expressions]

    def forget(self, traits: int) -> None:
        """Drops what depends on any of these, for which `of_leaf` will give other values."""
        self._known = {node: value for node, value in self._known.items() if not node.traits & traits}

    def _value(self, node: Expr) -> Numeric:
        value = self._known.get(node)
        if value is None:
            value = self._known[node] = self._compute(node)
        return value

    def _compute(self, node: Expr) -> Numeric:
        if not node.args and type(node) is not Number:
            value = self._of_leaf(node)
            return np.float64(value) if isinstance(value, (int, float)) else value
        match node:
            case Add():
                return self._sum(node)
            case Mul():
                return self._product(node)
            case Number():
                return np.float64(to_float(node.value))
            case Call():
                return _FUNCTIONS[node.name](*[self._value(arg) for arg in node.args])
            case Power():
                return np.power(self._value(node.args[0]), self._value(node.args[1]))
            case Applied():
                arguments: dict[Expr, Numeric] = dict(
                    zip(node.formula.parameters, map(self._value, node.args), strict=True)
                )
                return Evaluator(arguments.__getitem__)._value(node.formula.body)
            case Lookup():
                return self._lookup(node)
            case Series():
                return self._series(node)
            case Root():
                return self._root(node)
        return self._of_leaf(node)

    def _sum(self, node: Add) -> Numeric:
        values = zip(map(self._value, node.args), node.real_weights, strict=False)
        terms = [value if weight == 1 else weight * value for value, weight in values]
        if len(terms) == 1:
            return terms[0]
        terms.sort(key=_size)
        return sum(terms[1:], terms[0])

    def _product(self, node: Mul) -> Numeric:
        above: list[Numeric] = []
        below: list[Numeric] = []
        for factor, exponent in node.factors:
            value = self._value(factor)
            (above if exponent > 0 else below).append(value if abs(exponent) == 1 else value ** float(abs(exponent)))
        above.sort(key=_size)
        product = math.prod(above[1:], start=above[0]) if above else 1.0
        return product / math.prod(below[1:], start=below[0]) if below else product

    def _lookup(self, node: Lookup) -> Numeric:
        points, values, at = node.table.points, node.table.values, self._value(node.args[0])
        if not node.slope:
            return np.interp(at, points, values)
        slopes = np.concatenate(([0.0], np.diff(values) / np.diff(points), [0.0]))
        return slopes[np.searchsorted(points, at, side="right")]

    def _with(self, variable: Expr, value: Numeric) -> "Evaluator":
        return Evaluator(lambda leaf: value if leaf is variable else self._value(leaf))

    def _series(self, node: Series) -> Numeric:
        (term, index), (first, last) = node.args, node.data
        shape = np.shape(self._with(index, float(first))._value(term))
        block = max(1, _SERIES_BLOCK // max(1, math.prod(shape)))
        total = np.zeros(shape)[()]
        for start in range(first, last + 1, block):
            indices = np.arange(start, min(start + block, last + 1), dtype=float).reshape(-1, *[1] * len(shape))
            terms = self._with(index, indices)._value(term)
            total = total + np.broadcast_to(terms, (len(indices), *shape)).sum(axis=0)
        return total

    def _root(self, node: Root) -> Numeric:
        residual, slope, unknown, guess = node.args
        root = start = self._value(guess)
        for _ in range(ROOT_ITERATIONS):
            inner = self._with(unknown, root)
            miss = inner._value(residual)
            correction = np.where(miss == 0, 0.0, miss / inner._value(slope))
            root = root - correction
            unsettled = np.abs(correction) > ROOT_TOLERANCE * (np.abs(root) + np.abs(start))
            if not unsettled.any():
                break
        return np.where(unsettled, np.nan, root)[()]


def evaluate(expression: Expr, values: Mapping[Expr, Numeric]) -> Numeric:
    return Evaluator(values.__getitem__)(expression)
