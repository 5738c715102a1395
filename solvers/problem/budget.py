"""Keeps the work of reading one request within the limits, however its expressions multiply."""

from solvers.algebra.calculus import differentiate, expand_fluxes, rewriter, walk
from solvers.algebra.fluxes import Flux
from solvers.algebra.functions import Series
from solvers.algebra.nodes import Expr, Mul
from solvers.limits import Limits, limit_named
from solvers.problem.entries import OverBudget, TextFault
from solvers.problem.syntax import too_deep

HIGHEST_DERIVATIVE = 20
_LONGEST_EXPRESSIONS = 5
"""A request may hold this many expressions of the greatest length."""
_LARGEST_EXPRESSIONS = 2
"""And may take the work of building this many of the greatest size."""
_OPERATIONS_IN_A_TERM = 40
"""What one term of a `sum` may cost before it counts as several."""


class Budget:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._characters = 0
        self._work = 0
        self._depths: dict[Expr, int] = {}

    def read(self, characters: int) -> None:
        longest = self.limits.max_expression_length
        self._characters += characters
        if self._characters > _LONGEST_EXPRESSIONS * longest:
            raise OverBudget(
                f"The names and expressions of the request together are longer than {_LONGEST_EXPRESSIONS} times "
                f"{limit_named('max_expression_length', longest)}. Shorten them, or give data as a table."
            )

    def check_size(self, size: int, what: str, column: int | None = None) -> None:
        if size > self.limits.max_expression_size:
            limit = limit_named("max_expression_size", self.limits.max_expression_size)
            raise TextFault(f"{what} is past {limit}. Simplify it.", column)

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > _LARGEST_EXPRESSIONS * self.limits.max_expression_size:
            limit = limit_named("max_expression_size", self.limits.max_expression_size)
            raise OverBudget(f"The size of the problem, with all its terms written out, is past {limit}. Simplify it.")

    def admit(self, expression: Expr) -> Expr:
        """Pays for the nodes not seen before, and refuses an expression that is nested too deeply."""
        if self._depth(expression) > self.limits.max_expression_depth:
            raise too_deep(self.limits.max_expression_depth)
        return expression

    def _depth(self, node: Expr) -> int:
        if not node.args:
            return 0
        if node not in self._depths:
            self.spend(len(node.args))
            if isinstance(node, Mul):
                self.check_size(max(map(abs, node.data)), "The power of a factor, with parameters expanded,")
            self._depths[node] = 1 + max(map(self._depth, node.args))
        return self._depths[node]

    def admit_series(self, series: Series, column: int) -> None:
        first, last = series.data
        operations = _operations(series)
        self.check_size(max(last - first + 1, operations // _OPERATIONS_IN_A_TERM), "the size of this sum", column)
        self.spend(operations // (4 * _OPERATIONS_IN_A_TERM))

    def afford_pass(self, expression: Expr) -> None:
        """Pays, before the work is done, for differentiating or rewriting an expression."""
        self.spend(sum(len(node.args) ** 2 if isinstance(node, Mul) else len(node.args) for node in walk(expression)))

    def coefficient(self, expression: Expr, leaf: Expr) -> Expr:
        self.afford_pass(expression)
        return self.admit(differentiate(expression, leaf))

    def expanded(self, expression: Expr) -> Expr:
        """With its brackets differentiated out, one at a time, as each can multiply the size."""

        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Flux):
                self.spend(1)
                return None
            operand = expand(node.operand)
            self.afford_pass(operand)
            return self.admit(expand_fluxes(node.rebuild((operand,))))

        expand = rewriter(rule)
        return self.admit(expand(expression))


def _operations(series: Series) -> int:
    """What it costs to evaluate, with the sums inside it. Even the shortest sum has an overhead."""
    first, last = series.data
    inside = sum(_operations(node) if isinstance(node, Series) else len(node.args) for node in walk(series.args[0]))
    return int(max(last - first + 1, 8) * (inside + 1))
