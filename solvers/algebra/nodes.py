"""Expressions: immutable, shared and canonical, so that equal ones are the same object.

Build sums and products with the operators, `add` and `multiply`. Their terms are ordered by a key that is the same in
every process, so a problem rounds the same way on every worker.
"""

import math
import threading
import zlib
from collections.abc import Iterable
from enum import IntFlag
from fractions import Fraction
from typing import Any, Self
from weakref import WeakValueDictionary

Rational = int | Fraction


class Trait(IntFlag):
    """What an expression depends on, beyond parameters and spacings."""

    X = 1
    Y = 2
    Z = 4
    TIME = 8
    STEP = 16
    SOLUTION = 32
    SPACE = X | Y | Z


_interned: WeakValueDictionary[tuple[Any, ...], "Expr"] = WeakValueDictionary()
_interning = threading.Lock()


def stable_hash(data: object) -> int:
    """A hash that, unlike that of a string, is the same in every process."""
    if isinstance(data, str):
        return zlib.crc32(data.encode("utf-8", "surrogatepass"))
    if isinstance(data, tuple):
        return hash(tuple(map(stable_hash, data)))
    if data is None:
        return 0
    # Python gives -1 and -2 one hash.
    return hash(2 * data) if isinstance(data, int) else hash(data)


class Expr:
    """A node with sub-expressions `args` and plain `data`. `traits` holds the bits of `Trait`."""

    __slots__ = ("__weakref__", "_leaves", "args", "data", "key", "traits")
    args: tuple["Expr", ...]
    data: tuple[Any, ...]
    key: int
    traits: int
    _leaves: frozenset["Expr"] | None

    @classmethod
    def _intern(cls, args: tuple["Expr", ...], data: tuple[Any, ...], traits: int = 0) -> Self:
        identity = (cls, args, data)
        node = _interned.get(identity)
        if node is None:
            node = object.__new__(cls)
            node.args, node.data, node._leaves = args, data, None
            node.key = hash((stable_hash(cls.__name__), stable_hash(data), *[arg.key for arg in args]))
            traits = int(traits)
            for arg in args:
                traits |= arg.traits
            node.traits = traits
            with _interning:
                node = _interned.setdefault(identity, node)
        return node  # type: ignore[return-value]

    def rebuild(self, args: tuple["Expr", ...]) -> "Expr":
        """The same operation on other arguments."""
        return self._intern(args, self.data)

    @property
    def leaves(self) -> frozenset["Expr"]:
        """The symbols, coordinates, fields and grid values in it."""
        if not self.args:
            return frozenset(() if isinstance(self, Number) else (self,))
        if self._leaves is None:
            self._leaves = frozenset().union(*[arg.leaves for arg in self.args])
        return self._leaves

    def depends_on(self, traits: int) -> bool:
        return bool(self.traits & int(traits))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.args + self.data))})"

    def __add__(self, other: "Operand") -> "Expr":
        return weighted_sum(((self, 1), (as_expr(other), 1)))

    def __sub__(self, other: "Operand") -> "Expr":
        return weighted_sum(((self, 1), (as_expr(other), -1)))

    def __rsub__(self, other: "Operand") -> "Expr":
        return as_expr(other) - self

    def __neg__(self) -> "Expr":
        return weighted_sum(((self, -1),))

    def __mul__(self, other: "Operand") -> "Expr":
        return product_of_powers(((self, 1), (as_expr(other), 1)))

    def __truediv__(self, other: "Operand") -> "Expr":
        return product_of_powers(((self, 1), (as_expr(other), -1)))

    def __rtruediv__(self, other: "Operand") -> "Expr":
        return as_expr(other) / self

    def __pow__(self, other: "Operand") -> "Expr":
        return power(self, as_expr(other))

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Expr | int | Fraction | float


def to_float(value: Rational | float) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


_EXACT_BITS = 2200


def _bounded(value: Rational) -> Rational:
    """Exact while that is cheap; beyond that, as a float would hold it."""
    if value.numerator.bit_length() + value.denominator.bit_length() > _EXACT_BITS:
        rounded = to_float(value)
        value = Fraction(rounded) if math.isfinite(rounded) else (1 if value > 0 else -1) * 2**2000
    return value.numerator if value.denominator == 1 else value


class Number(Expr):
    """An exact rational. A float stands for its shortest decimal, so 0.1 is a tenth."""

    __slots__ = ()

    def __new__(cls, value: Rational | float) -> "Number":
        exact = Fraction(repr(float(value))) if isinstance(value, float) else value
        return cls._intern((), (_bounded(exact),))

    @property
    def value(self) -> Rational:
        return self.data[0]  # type: ignore[no-any-return]


ZERO: Expr = Number(0)
ONE: Expr = Number(1)
HALF: Expr = Number(Fraction(1, 2))


def as_expr(operand: Operand) -> Expr:
    return operand if isinstance(operand, Expr) else Number(operand)


class Add(Expr):
    """A sum of terms, each with a rational weight. A constant is a weight on `ONE`; `2*u` is a sum of one term."""

    __slots__ = ("_real_weights",)
    _real_weights: tuple[float, ...]

    @property
    def real_weights(self) -> tuple[float, ...]:
        try:
            return self._real_weights
        except AttributeError:
            self._real_weights = tuple(map(to_float, self.data))
            return self._real_weights

    @property
    def terms(self) -> Iterable[tuple[Expr, Rational]]:
        return zip(self.args, self.data, strict=True)

    def rebuild(self, args: tuple[Expr, ...]) -> Expr:
        return weighted_sum(zip(args, self.data, strict=True))


class Mul(Expr):
    """A product of factors, each to a whole power."""

    __slots__ = ()

    @property
    def factors(self) -> Iterable[tuple[Expr, int]]:
        return zip(self.args, self.data, strict=True)

    def rebuild(self, args: tuple[Expr, ...]) -> Expr:
        return product_of_powers(zip(args, self.data, strict=True))


class Power(Expr):
    """`args[0]` to the power `args[1]`, which is not a small whole number."""

    __slots__ = ()

    def rebuild(self, args: tuple[Expr, ...]) -> Expr:
        return power(*args)


def _by_key(pair: tuple[Expr, Rational]) -> int:
    return pair[0].key


def weighted_sum(terms: Iterable[tuple[Expr, Rational]]) -> Expr:
    weights: dict[Expr, Rational] = {}
    for term, weight in terms:
        if type(term) is Add:
            for inner, inner_weight in term.terms:
                scaled = inner_weight if weight == 1 else inner_weight * weight
                weights[inner] = weights[inner] + scaled if inner in weights else scaled
            continue
        if type(term) is Number:
            weight, term = weight * term.value, ONE
        weights[term] = weights[term] + weight if term in weights else weight
    kept = sorted([(term, _bounded(weight)) for term, weight in weights.items() if weight], key=_by_key)
    if not kept:
        return ZERO
    if len(kept) == 1 and (kept[0][0] is ONE or kept[0][1] == 1):
        return Number(kept[0][1]) if kept[0][0] is ONE else kept[0][0]
    args, data = zip(*kept, strict=True)
    return Add._intern(args, data)


def product_of_powers(factors: Iterable[tuple[Expr, int]]) -> Expr:
    scale: Rational = 1
    powers: dict[Expr, int] = {}
    for factor, exponent in factors:
        weight: Rational = 1
        if type(factor) is Add and len(factor.args) == 1:
            factor, weight = factor.args[0], factor.data[0]
        elif type(factor) is Number and (factor is not ZERO or exponent > 0):
            weight, factor = factor.value, ONE
        if weight != 1:
            scale = _bounded(scale * (weight if exponent == 1 else _whole_power(weight, exponent)))
        if type(factor) is Mul:
            for inner, inner_exponent in factor.factors:
                powers[inner] = powers.get(inner, 0) + inner_exponent * exponent
        elif factor is not ONE:
            powers[factor] = powers.get(factor, 0) + exponent
    if not scale and ZERO in powers:
        return Mul._intern((ZERO, Mul._intern((ZERO,), (-1,))), (1, 1))  # 0/0 must stay undefined
    kept = sorted([pair for pair in powers.items() if pair[1]], key=_by_key)
    if not kept or not scale:
        return Number(scale)
    args, data = zip(*kept, strict=True)
    product: Expr = args[0] if data == (1,) else Mul._intern(args, data)
    return product if scale == 1 else weighted_sum(((product, scale),))


def _whole_power(base: Rational, exponent: int) -> Rational:
    bits = base.numerator.bit_length() + base.denominator.bit_length()
    if bits * abs(exponent) <= 2 * _EXACT_BITS or base in (0, 1, -1):
        return Fraction(base) ** exponent
    try:
        return Fraction(to_float(base) ** exponent)
    except (OverflowError, ZeroDivisionError):
        return (-1 if base < 0 and exponent % 2 else 1) * 2**2000


_LARGEST_WHOLE_POWER = 64


def power(base: Expr, exponent: Expr) -> Expr:
    if isinstance(exponent, Number) and isinstance(exponent.value, int):
        if exponent is ZERO:
            return ONE
        if abs(exponent.value) <= _LARGEST_WHOLE_POWER:
            return product_of_powers(((base, exponent.value),))
    return ONE if base is ONE else Power._intern((base, exponent), ())


def add(terms: Iterable[Operand]) -> Expr:
    return weighted_sum((as_expr(term), 1) for term in terms)


def multiply(factors: Iterable[Operand]) -> Expr:
    return product_of_powers((as_expr(factor), 1) for factor in factors)
