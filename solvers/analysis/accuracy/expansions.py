"""The Taylor expansions of one method's step. They hold no number of a problem, so they are cached with the method."""

import threading
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from solvers.algebra.calculus import leaves_of
from solvers.algebra.symbols import Field, GridFunction, T, Value
from solvers.analysis.accuracy.probes import Terms
from solvers.analysis.expansion import generic
from solvers.analysis.expansion.polynomials import NotExpandable, Ring, TooLarge
from solvers.analysis.expansion.series import Grade, single
from solvers.analysis.expansion.step import StepExpansion
from solvers.analysis.expansion.taylor import Calculus, Expander
from solvers.discrete.equations import Kind
from solvers.errors import InvalidProblem
from solvers.problem.model import Equation, SchemeChoice
from solvers.schemes.method import Method, method_for

Result = TypeVar("Result")
Errors = dict[tuple[str, Grade], Terms]
"""Terms of the truncation error, by the field of their row and by their powers of the step and the spacing."""

WORK = 100_000
"""What one expansion may cost, in products of two terms."""
SMALL_WORK = 30_000
"""The same for one that only adds detail."""
GENERIC_WORK = 250_000
"""The same for one in plain numbers."""
_ORDINARY = Equation(("u",), (Field("u") ** 2 + T * Field("u"),), (), (None,))
_HIGH_ORDER = 3


@lru_cache(maxsize=64)
def _order_as_integrator(name: str, work: int) -> int:
    """A scheme's order on a nonlinear ordinary equation, or 0 if it does not take one."""
    try:
        return generic.time_order(method_for(_ORDINARY, SchemeChoice(name), (False,)).equations, work)
    except InvalidProblem:
        return 0


class Expansions:
    """The symbolic work on one method, done once and shared by all problems of its structure."""

    def __init__(self, method: Method) -> None:
        self.method, self.equations = method, method.analysed.equations
        self.ring = Ring()
        self.step = StepExpansion(self.equations, method.space.equation, Calculus(self.ring))
        rows = [own.interior for own in self.equations.definitions]
        self.reach = max((max(map(abs, value.offset)) for value in leaves_of(Value, *rows)), default=0)
        self._done: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def once(self, key: Hashable, compute: Callable[[], Result], work: int = WORK) -> Result:
        """A result, or the failure to reach it within the work allowed, remembered under a key."""
        with self._lock:
            if key not in self._done:
                outer, self.ring.allowance = self.ring.allowance, work
                try:
                    self._done[key] = compute()
                except NotExpandable as failure:
                    self._done[key] = failure.with_traceback(None)
                except (OverflowError, RecursionError):
                    self._done[key] = TooLarge()
                self.ring.allowance = outer
        if isinstance(result := self._done[key], NotExpandable):
            raise result.with_traceback(None)
        return result  # type: ignore[no-any-return]

    @cached_property
    def integrator_order(self) -> int | None:
        """The order in time of a Runge-Kutta or Rosenbrock method, which is the same for every right side."""
        if len(self.equations.stages) < _HIGH_ORDER:
            return None
        order = _order_as_integrator(self.method.scheme.name, GENERIC_WORK)
        return order if order >= _HIGH_ORDER else None

    @cached_property
    def in_space(self) -> StepExpansion:
        """The shortest step with this method's error in space. For an integrator, forward Euler on its operators."""
        if self.integrator_order is None:
            return self.step
        return StepExpansion(self.method.analysed.starter("euler"), self.step.equation, self.step.calculus)

    def errors(self, limit: Grade, work: int = WORK) -> Errors:
        def compute() -> Errors:
            defects = (self.step if limit[0] else self.in_space).defect(limit).items()
            return {(name, grade): Terms(self.ring, own) for name, series in defects for grade, own in series.items()}

        return self.once(limit, compute, work)

    def right_side(self, name: str) -> Terms:
        return self.once(("F", name), lambda: Terms(self.ring, self.step.right_polynomial(name)))

    def wall_errors(self) -> list[Terms]:
        """The first-order error of each row that stands for a derivative condition."""

        def compute() -> list[Terms]:
            expander = Expander(self.step.calculus)
            for name in self.method.space.fields:
                expander.define(GridFunction(name, 1), single(self.ring.atom(Field(name))))
            rows = dict.fromkeys(
                row.residual
                for own in self.method.boundary_stage.definitions
                for row in own.rows.values()
                if row.kind is Kind.CONDITION
            )
            return [Terms(self.ring, error) for row in rows if (error := expander.expand(row, (0, 1)).get((0, 1)))]

        return self.once("walls", compute, SMALL_WORK)


@lru_cache(maxsize=64)
def expansions_of(method: Method) -> Expansions:
    return Expansions(method)
