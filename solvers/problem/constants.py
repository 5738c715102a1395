"""The parameters that are numbers. They stay symbols, except where a value decides the structure of an equation."""

import math
from fractions import Fraction

from solvers.algebra.calculus import factors_of, rewriter, terms_of
from solvers.algebra.evaluation import Evaluator
from solvers.algebra.fluxes import Flux
from solvers.algebra.nodes import ZERO, Add, Expr, Mul, Number, Rational, product_of_powers, to_float, weighted_sum
from solvers.algebra.symbols import SPACINGS, Parameter
from solvers.problem.entries import TextFault


class Constants:
    def __init__(self) -> None:
        self.values: dict[Parameter, float] = {}
        self.variables: set[Expr] = set(SPACINGS)
        """Symbols that have no value, though no trait shows it: spacings, and the index of a sum that is being read."""
        self._exact: dict[Expr, Expr] = {}
        self._finite: set[Expr] = set()
        self._as_typed = rewriter(self._exact.get)
        self._evaluate = Evaluator(lambda leaf: self.values[leaf])  # type: ignore[index]

    def is_constant(self, expression: Expr) -> bool:
        return not expression.traits and self.variables.isdisjoint(expression.leaves)

    def value(self, constant: Expr) -> float:
        exact = self._as_typed(constant)
        return to_float(exact.value) if isinstance(exact, Number) else float(self._evaluate(exact))

    def pinned(self, expression: Expr) -> Expr:
        """A finite constant as a number, and anything else as it is."""
        if not self.is_constant(expression):
            return expression
        exact = self._as_typed(expression)
        if isinstance(exact, Number):
            return exact
        value = self.value(exact)
        return Number(value) if math.isfinite(value) else exact

    def declare(self, name: str, constant: Expr) -> Expr:
        """What stands for a finite constant's name in an expression."""
        parameter = Parameter(name)
        self.values[parameter] = self.value(constant)
        self._exact[parameter] = self.pinned(constant)
        return parameter if self.values[parameter] else ZERO

    def without_zeros(self, expression: Expr) -> Expr:
        """Drops what the parameters' values cancel, as it would be dropped had the numbers been typed."""
        if not self.values or not expression.args:
            return expression
        if self.is_constant(expression):
            return ZERO if self._as_typed(expression) is ZERO else expression
        if not isinstance(expression, Add) or len(expression.args) == 1:
            return expression
        alike: dict[frozenset[tuple[Expr, int]], list[tuple[Expr, Rational]]] = {}
        for term, weight in expression.terms:
            varying = frozenset(pair for pair in factors_of(term) if not self.is_constant(pair[0]))
            alike.setdefault(varying, []).append((term, weight))
        kept = [
            pair
            for terms in alike.values()
            if len(terms) == 1 or self._as_typed(weighted_sum(terms)) is not ZERO
            for pair in terms
        ]
        return expression if len(kept) == len(expression.args) else weighted_sum(kept)

    def vanishes(self, expression: Expr) -> bool:
        """Whether it is zero whatever its variables are, judged by exact arithmetic at one arbitrary point."""

        def arbitrary(node: Expr) -> Expr | None:
            return None if isinstance(node, Add | Mul | Number) else Number(Fraction(node.key % (2**31 - 1) + 1, 2**30))

        return rewriter(arbitrary)(self._as_typed(expression)) is ZERO

    def check_finite(self, expression: Expr) -> None:
        """Refuses a constant term or factor that is not finite, which would leave no value anywhere."""
        if expression in self._finite or (not expression.args and not isinstance(expression, Number)):
            return
        if self.is_constant(expression):
            _require_finite(self.value(expression))
        elif isinstance(expression, Add):
            for term, weight in terms_of(expression):
                _require_finite(to_float(weight))
                self.check_finite(term)
        elif isinstance(expression, Mul):
            for factor, exponent in expression.factors:
                if self.is_constant(factor):
                    self.check_finite(product_of_powers([(factor, exponent)]))
                elif exponent > 0:
                    self.check_finite(factor)
        elif isinstance(expression, Flux):
            self.check_finite(expression.operand)
        self._finite.add(expression)


def _require_finite(value: float) -> None:
    if not math.isfinite(value):
        raise TextFault(
            "A constant here is not finite. Look for a division by zero (a parameter that is 0), "
            "a root or logarithm of a negative number, or a value past 1.8e308."
        )
