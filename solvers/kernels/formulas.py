"""Expressions to instructions, each part computed no more often than what it depends on changes.

What depends on neither time nor the solution is evaluated once, with NumPy, into a slot that the kernel reads.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

from solvers.algebra.calculus import leaves_of, substitute
from solvers.algebra.functions import (
    ROOT_ITERATIONS,
    ROOT_TOLERANCE,
    Applied,
    Call,
    Formula,
    Lookup,
    Root,
    Series,
    Table,
)
from solvers.algebra.nodes import (
    ONE,
    Add,
    Expr,
    Mul,
    Number,
    Power,
    Rational,
    Trait,
    product_of_powers,
    to_float,
    weighted_sum,
)
from solvers.algebra.symbols import GridFunction, Symbol, Value
from solvers.kernels.assembly import REAL, Function, Lines, Register, vector
from solvers.kernels.elementary import elementary, from_library, look_up

SPACE = int(Trait.SPACE)
_COMPARISONS = {"less": "lt", "at_most": "le", "equal": "eq"}
_CONNECTIVES = ("and", "or", "not")


class Pinned(Expr):
    """A coordinate or a weight in the row of one node, where it is a scalar."""

    __slots__ = ()

    def __new__(cls, leaf: Expr, index: int) -> "Pinned":
        return cls._intern((), (_Held(leaf), index))


@dataclass(frozen=True)
class _Held:
    leaf: Expr

    def __hash__(self) -> int:
        return self.leaf.key


@dataclass
class Slots:
    """Where kernels find their scalars and arrays. `moving` has the traits of what they must compute themselves."""

    moving: int
    scalars: dict[Expr, int] = field(default_factory=dict)
    arrays: dict[GridFunction | Expr | Table, int] = field(default_factory=dict)

    def scalar(self, expression: Expr) -> int:
        return self.scalars.setdefault(expression, len(self.scalars))

    def array(self, content: GridFunction | Expr | Table) -> int:
        return self.arrays.setdefault(content, len(self.arrays))


@dataclass
class Scope:
    """A level of a loop nest. It computes what depends on `varying`, and leaves the rest to the scope around it."""

    function: Function
    lines: Lines
    slots: Slots
    varying: int
    read: Callable[[Expr], Register]
    """Loads what is not computed: a grid value, the time, or the content of a slot."""
    table: Callable[[Table], Register]
    lanes: int = 1
    outer: "Scope | None" = None
    known: dict[Expr, Register] = field(default_factory=dict)

    def value(self, node: Expr) -> Register:
        if node not in self.known:
            with self.function.writing_at(self.lines):
                self.known[node] = self._locate(node)
        return self.known[node]

    def _locate(self, node: Expr) -> Register:
        if isinstance(node, Number):
            return self.function.constant(to_float(node.value), vector(self.lanes))
        moves = node.traits & self.slots.moving
        if self.outer and not node.traits & self.varying and (moves or self.lanes > self.outer.lanes):
            scalar = self.outer.value(node)
            with self.function.writing_at(self.outer.lines):
                return scalar.splat(self.lanes // self.outer.lanes)
        return self._compute(node) if moves and node.args else self.read(node)

    def _compute(self, node: Expr) -> Register:
        match node:
            case Add():
                return self._sum(node)
            case Mul():
                return self._product(node, 1)
            case Call(name="where"):
                return self._holds(node.args[0]).select(self.value(node.args[1]), self.value(node.args[2]))
            case Call() if node.name in _COMPARISONS or node.name in _CONNECTIVES:
                return self._test(node).convert("uitofp", vector(self.lanes))
            case Call():
                return elementary(node.name, *map(self.value, node.args))
            case Power():
                return self._power(*node.args)
            case Applied():
                return self.function.call(vector(self.lanes), self._compiled(node.formula), *map(self.value, node.args))
            case Lookup():
                return look_up(self.table(node.table), node.slope, self.value(node.args[0]))
            case Series():
                return self._series(node)
            case Root():
                return self._root(node)
        raise TypeError(f"no instructions for {type(node).__name__}")

    def _holds(self, node: Expr) -> Register:
        is_test = isinstance(node, Call) and (node.name in _COMPARISONS or node.name in _CONNECTIVES)
        if isinstance(node, Call) and is_test and node.traits & self.slots.moving:
            return self._test(node)
        return self.value(node).compare("ne", 0)

    def _test(self, node: Call) -> Register:
        if node.name in _COMPARISONS:
            return self.value(node.args[0]).compare(_COMPARISONS[node.name], self.value(node.args[1]))
        first = self._holds(node.args[0])
        if node.name == "not":
            return ~first
        return first & self._holds(node.args[1]) if node.name == "and" else first | self._holds(node.args[1])

    def _rank(self, node: Expr) -> int:
        """Equal for parts that are best combined: 0 for scalars, then arrays by their axes, then what moves."""
        if not node.traits & self.slots.moving:
            return node.traits & SPACE
        return -1 if node.traits & (SPACE | int(Trait.SOLUTION)) else 8

    def _gathered(self, pairs: list[tuple[Expr, Rational]]) -> dict[int, list[tuple[Expr, Rational]]]:
        """Parts by rank, with the scalars folded into another rank that is computed outside the loop."""
        ranks: dict[int, list[tuple[Expr, Rational]]] = {}
        for pair in pairs:
            ranks.setdefault(self._rank(pair[0]), []).append(pair)
        if len(ranks) == 1 or ranks.keys() == {0, 8}:
            return {-1: [pair for pair in pairs if self._rank(pair[0])], 0: ranks.get(0, [])}
        if 0 in ranks and (host := max(ranks)) > 0:
            ranks[host] += ranks.pop(0)
        return ranks

    def _sum(self, node: Add) -> Register:
        by_size: dict[Rational, list[tuple[Register, bool]]] = {}
        for rank, terms in self._gathered(list(node.terms)).items():
            if rank >= 0 and terms:
                by_size.setdefault(1, []).insert(0, (self.value(weighted_sum(terms)), True))
            for term, weight in terms if rank < 0 else ():
                if abs(weight) != 1 and isinstance(term, Mul) and any(self._rank(arg) >= 0 for arg in term.args):
                    by_size.setdefault(1, []).append((self._product(term, weight), True))
                else:
                    by_size.setdefault(max(weight, -weight), []).append((self.value(term), weight > 0))
        parts = by_size.pop(1, [])
        for size, signed in by_size.items():
            total, positive = _signed_sum(signed)
            parts.append((total * to_float(size), positive))
        total, positive = _signed_sum(parts)
        return total if positive else -total

    def _product(self, node: Mul, weight: Rational) -> Register:
        factors: list[tuple[Expr, Rational]] = list(node.factors)
        if any(self._rank(factor) >= 0 for factor in node.args):
            # Whole weights add up exactly, so a constant has no derivative even to rounding.
            for k, (factor, exponent) in enumerate(factors):
                if isinstance(factor, Add) and self._rank(factor) < 0 and (scale := _common_denominator(factor)) > 1:
                    factors[k], weight = (factor * scale, exponent), weight / Fraction(scale) ** int(exponent)
        above: list[Register] = []
        below: list[Register] = []
        for rank, group in self._gathered([*factors, (Number(weight), 1)] if weight != 1 else factors).items():
            if rank >= 0 and group:
                above.insert(0, self.value(product_of_powers(group)))  # type: ignore[arg-type]
            for factor, exponent in group if rank < 0 else ():
                (above if exponent > 0 else below).append(_whole_power(self.value(factor), abs(int(exponent))))
        product = math.prod(above[1:], start=above[0]) if above else self.value(ONE)
        return product / math.prod(below[1:], start=below[0]) if below else product

    def _power(self, base: Expr, exponent: Expr) -> Register:
        if isinstance(exponent, Number) and exponent.value.denominator == 2 and -8 < exponent.value < 8:
            result = _whole_power(self.value(base).intrinsic("sqrt"), abs(exponent.value.numerator))
            return result if exponent.value > 0 else 1 / result
        return from_library("pow", self.value(base), self.value(exponent))

    def _compiled(self, formula: Formula) -> str:
        """The name of a formula's function in this module."""
        name, kind = f"formula{abs(formula.body.key):x}_{self.lanes}", vector(self.lanes)
        if name not in self.function.module.functions:
            f = self.function.module.function(name, kind, *[kind] * len(formula.parameters))
            known: dict[Expr, Register] = dict(zip(formula.parameters, f.arguments, strict=True))
            f.leave(replace(self, function=f, lines=f.bookmark(), outer=None, known=known).value(formula.body))
        return name

    def _read_ahead(self, node: Expr) -> None:
        """A reader may keep what it loads, and a load inside a loop cannot be used after it."""
        for leaf in leaves_of(Value, node):
            self.value(leaf)

    def _inside(self, variable: Expr, value: Register, *expressions: Expr) -> list[Register]:
        """Expressions in the variable of a loop that is being written."""
        bound = Symbol(f"bound {variable.key}", Trait.SOLUTION)
        lines = self.function.bookmark()
        inner = replace(self, lines=lines, known={**self.known, bound: value})
        return [inner.value(substitute(expression, {variable: bound})) for expression in expressions]

    def _series(self, node: Series) -> Register:
        (term, index), (first, last) = node.args, node.data
        self._read_ahead(node)
        total = self.function.variable(self.function.constant(0, vector(self.lanes)))
        with self.function.loop(first, last + 1) as k:
            total.value += self._inside(index, k.convert("sitofp", REAL).splat(self.lanes), term)[0]
        return total.value

    def _root(self, node: Root) -> Register:
        residual, slope, unknown, guess = node.args
        self._read_ahead(node)
        start = self.value(guess)
        root, unsettled = self.function.variable(start), self.function.variable(start < start)
        with self.function.loop(0, ROOT_ITERATIONS) as iteration:
            miss, steepness = self._inside(unknown, root.value, residual, slope)
            correction = miss.compare("eq", 0).select(miss, miss / steepness)
            root.value -= correction
            unsettled.value = abs(correction) > (abs(root.value) + abs(start)) * ROOT_TOLERANCE
            iteration.break_if(~unsettled.value.any())
        return unsettled.value.select(start.like(math.nan), root.value)


def _common_denominator(total: Add) -> int:
    common = math.lcm(*[weight.denominator for weight in total.data])
    return common if common < 2**40 else 1


def _signed_sum(parts: list[tuple[Register, bool]]) -> tuple[Register, bool]:
    """The sum, or its negative, and which."""
    total, positive = parts[0]
    for part, sign in parts[1:]:
        if sign == positive:
            total = total + part
        else:
            total, positive = total - part if positive else part - total, True
    return total, positive


def _whole_power(base: Register, exponent: int) -> Register:
    if exponent == 1:
        return base
    root = _whole_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root
