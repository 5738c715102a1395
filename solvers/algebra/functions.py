"""The operations beyond arithmetic. A condition is a number: 1 where it holds, else 0."""

import hashlib
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from solvers.algebra.nodes import HALF, ONE, ZERO, Expr, Number, Operand, Rational, as_expr
from solvers.algebra.symbols import Symbol

ARITY = {
    **dict.fromkeys("sin cos tan asin acos atan sinh cosh tanh sech exp log log10".split(), 1),  # noqa: SIM905
    **dict.fromkeys("sqrt abs sign floor erf erfc heaviside not".split(), 1),  # noqa: SIM905
    **dict.fromkeys("atan2 min max mod besselj less at_most equal and or".split(), 2),  # noqa: SIM905
    "where": 3,
}


class Call(Expr):
    """One of the functions in `ARITY`. Build it with `call`."""

    __slots__ = ()

    @property
    def name(self) -> str:
        return self.data[0]  # type: ignore[no-any-return]

    def rebuild(self, args: tuple[Expr, ...]) -> Expr:
        return call(self.name, *args)


def call(name: str, *operands: Operand) -> Expr:
    args = tuple(map(as_expr, operands))
    if name == "where" and (isinstance(args[0], Number) or args[1] is args[2]):
        return args[2] if args[0] is ZERO else args[1]
    if name in ("min", "max") and args[0] is args[1]:
        return args[0]
    if all(isinstance(arg, Number) for arg in args):
        exact = _exact_value(name, args[0].data[0], args[-1].data[0])
        if exact is not None:
            return Number(exact)
    return Call._intern(args, (name,))


def _exact_value(name: str, first: Rational, last: Rational) -> Rational | None:
    sign = (first > 0) - (first < 0)
    exact: dict[str, Rational] = {
        "abs": sign * first,
        "sign": sign,
        "heaviside": Fraction(sign + 1, 2),
        "floor": first // 1,
        "min": min(first, last),
        "max": max(first, last),
        "less": int(first < last),
        "at_most": int(first <= last),
        "equal": int(first == last),
        "and": int(bool(first and last)),
        "or": int(bool(first or last)),
        "not": int(not first),
    }
    if first == 0:
        exact |= {"sin": 0, "tan": 0, "sinh": 0, "tanh": 0, "sqrt": 0, "cos": 1, "cosh": 1, "exp": 1}
    if first == 1:
        exact |= {"sqrt": 1, "log": 0}
    return exact.get(name)


def where(condition: Expr, then: Operand, otherwise: Operand) -> Expr:
    return call("where", condition, then, otherwise)


def less(smaller: Operand, larger: Operand) -> Expr:
    return call("less", smaller, larger)


def maximum(first: Operand, *others: Operand) -> Expr:
    return call("max", first, maximum(*others)) if others else as_expr(first)


def minimum(first: Operand, *others: Operand) -> Expr:
    return call("min", first, minimum(*others)) if others else as_expr(first)


def magnitude(operand: Operand) -> Expr:
    return call("abs", operand)


def partial(node: Call, position: int) -> Expr:
    """The derivative of a call with respect to one argument. A jump counts as flat."""
    a, b = node.args[0], node.args[-1]
    match node.name:
        case "sin":
            return call("cos", a)
        case "cos":
            return -call("sin", a)
        case "tan":
            return 1 + node**2
        case "asin" | "acos":
            return (1 if node.name == "asin" else -1) / call("sqrt", 1 - a**2)
        case "atan":
            return 1 / (1 + a**2)
        case "sinh":
            return call("cosh", a)
        case "cosh":
            return call("sinh", a)
        case "tanh":
            return call("sech", a) ** 2
        case "sech":
            return -node * call("tanh", a)
        case "exp":
            return node
        case "log":
            return 1 / a
        case "log10":
            return 1 / (a * call("log", 10))
        case "sqrt":
            return HALF / node
        case "abs":
            return call("sign", a)
        case "erf" | "erfc":
            return (2 if node.name == "erf" else -2) * call("exp", -(a**2)) / call("sqrt", Symbol("pi"))
        case "atan2":
            return (-a if position else b) / (a**2 + b**2)
        case "mod":
            return -call("floor", a / b) if position else ONE
        case "besselj" if position:
            return (call("besselj", a - 1, b) - call("besselj", a + 1, b)) / 2
    return ZERO


class Series(Expr):
    """`term` summed as `index` runs over the whole numbers from `first` to `last`."""

    __slots__ = ()

    def __new__(cls, term: Expr, index: Symbol, first: int, last: int) -> "Series":
        return cls._intern((term, index), (first, last))

    def rebuild(self, args: tuple[Expr, ...]) -> Expr:
        return ZERO if args[0] is ZERO else super().rebuild(args)


class Root(Expr):
    """The value of `unknown` that makes `residual` zero, by Newton's method from `guess`. Build it with `solve`.

    `slope` is the residual's derivative. Where the method fails the value is NaN.
    """

    __slots__ = ()

    def __new__(cls, residual: Expr, slope: Expr, unknown: Symbol, guess: Expr) -> "Root":
        return cls._intern((residual, slope, unknown, guess), ())


ROOT_ITERATIONS = 60
ROOT_TOLERANCE = 1e-11
"""Of the size of the root and the guess. Newton's last correction, which is applied, squares it."""


@dataclass(frozen=True)
class Formula:
    """A long expression in `parameters` alone, which is built and compiled once however often it is applied."""

    parameters: tuple[Symbol, ...]
    body: Expr

    def __hash__(self) -> int:
        return self.body.key


class Applied(Expr):
    __slots__ = ()

    def __new__(cls, formula: Formula, *arguments: Expr) -> "Applied":
        return cls._intern(arguments, (formula,))

    @property
    def formula(self) -> Formula:
        return self.data[0]  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Table:
    """Values at increasing points, joined by straight lines and constant beyond the ends."""

    points: NDArray[np.float64]
    values: NDArray[np.float64]
    digest: bytes = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "digest", hashlib.sha256(self.points.tobytes() + self.values.tobytes()).digest())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.digest == other.digest

    def __hash__(self) -> int:
        return int.from_bytes(self.digest[:7])


class Lookup(Expr):
    """A table's value at `args[0]`, or its slope there."""

    __slots__ = ()

    def __new__(cls, table: Table, argument: Expr, slope: bool = False) -> "Lookup":
        return cls._intern((argument,), (table, slope))

    @property
    def table(self) -> Table:
        return self.data[0]  # type: ignore[no-any-return]

    @property
    def slope(self) -> bool:
        return self.data[1]  # type: ignore[no-any-return]
