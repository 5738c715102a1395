"""Difference equations as machine code: one function a sweep, and one that takes a whole step."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

from solvers.algebra.calculus import leaves_of, walk
from solvers.algebra.functions import Applied, Call, Lookup, Root, Series
from solvers.algebra.nodes import Expr, Power, Trait
from solvers.algebra.symbols import DT, GridFunction, Symbol, Value
from solvers.discrete.equations import Definition, DifferenceEquations
from solvers.kernels.assembly import INT, POINTER, REAL, Function, Module, Register
from solvers.kernels.compiler import Library, compile_library
from solvers.kernels.formulas import Slots
from solvers.kernels.loops import write_sweep
from solvers.kernels.operations import Operation, Solve, Sweep, Transform, lower
from solvers.kernels.records import RecordType

NEWTON_ITERATIONS = 80
_FUNCTION_OPERATIONS = 10

SERVANT = RecordType(ints="stale", pointers="run stream state newton_run newton")
"""What a step calls for a solve or a transform: `i64 run(state, arrays, matrix_is_new)`, which returns a `Status`.

A solver may offer `i64 stream(state, arrays, scalars, shape, t, residual, finish)` for a matrix that it has seen. That
runs the two sweeps itself, of which the last may be null, or returns 0 and does nothing.
"""


class Status(IntEnum):
    DONE = 0
    STOPPED = 1
    TOO_LARGE = 2
    STEADY = 3
    SINGULAR = 4
    NO_CONVERGENCE = 5
    RAISED = 6
    """A servant written in Python raised an exception."""
    ITERATING = 7


@dataclass(frozen=True)
class Scheduled:
    operation: Operation
    constants: tuple[tuple[Symbol, float], ...]


class Program:
    """It holds no number of a grid or a parameter. `step` is `i64(arrays, scalars, shape, t, servants)`."""

    def __init__(self, equations: DifferenceEquations, periodic: tuple[bool, ...]) -> None:
        self.equations, self.periodic = equations, periodic
        lowered: dict[tuple[Definition, ...], list[Operation]] = {}
        self.schedule: list[Scheduled] = []
        for stage in equations.stages:
            if stage.definitions not in lowered:
                lowered[stage.definitions] = lower(stage, str(len(lowered)))
            self.schedule += [Scheduled(operation, stage.constants) for operation in lowered[stage.definitions]]
        operations = dict.fromkeys(item.operation for item in self.schedule)
        self.servants = [operation for operation in operations if not isinstance(operation, Sweep)]
        self.servants += [inner for own in self.servants if isinstance(own, Solve) for inner in own.transforms]
        self.slots = Slots(int(Trait.SOLUTION | Trait.TIME | (Trait.STEP if equations.error else 0)))
        self.slots.scalar(DT)
        self._names: dict[Sweep, str] = {}
        self.rows_together = 1

    @property
    def is_explicit(self) -> bool:
        """Whether a step only assigns values near ones already known, so that it can be cut into pieces."""
        return not self.servants

    @property
    def solves_for_fields(self) -> bool:
        """Whether the scheme is implicit, as opposed to solving for a compact derivative only."""
        return any(isinstance(servant, Solve) and any(servant.watched) for servant in self.servants)

    @cached_property
    def functions(self) -> list[GridFunction]:
        """Every array over the whole grid that a step uses, with all levels of each field first."""
        used = [GridFunction(u, 1 - k) for u in self.equations.fields for k in range(self.equations.depth + 1)]
        for operation in (item.operation for item in self.schedule):
            if isinstance(operation, Transform):
                used += [operation.target, operation.derivative.function]
            elif isinstance(operation, Solve):
                used += [*operation.unknowns, *(diagonal.function for diagonal in operation.diagonals)]
                used += [*operation.corrections, *(value.function for value in operation.assembly.reads)]
            else:
                used += [*sorted(operation.writes, key=str), *(value.function for value in operation.reads)]
        return list(dict.fromkeys(used))

    @cached_property
    def _formulas(self) -> list[Expr]:
        operations = [item.operation for item in self.schedule if not isinstance(item.operation, Transform)]
        sweeps = [operation.assembly if isinstance(operation, Solve) else operation for operation in operations]
        return [value for sweep in sweeps for own in sweep.assignments.values() for value in own.values()]

    @cached_property
    def reads(self) -> list[Value]:
        return leaves_of(Value, *self._formulas)

    @cached_property
    def operations_per_node(self) -> int:
        """Roughly how much arithmetic the sweeps of a step do at an interior node."""
        sweeps = [item.operation for item in self.schedule if isinstance(item.operation, Sweep)]
        interior = (None,) * len(self.periodic)
        return max(1, sum(self._operations(*sweep.assignments[interior].values()) for sweep in sweeps))

    def _operations(self, *formulas: Expr) -> int:
        def of(node: Expr) -> int:
            if isinstance(node, Applied):
                return self._operations(node.formula.body)
            if isinstance(node, Series):
                return len(range(node.data[0], node.data[1] + 1)) * self._operations(node.args[0])
            return (
                _FUNCTION_OPERATIONS if isinstance(node, Call | Power | Lookup | Root) else max(1, len(node.args) - 1)
            )

        return sum(of(node) for node in walk(*formulas) if node.traits & self.slots.moving)

    @cached_property
    def finds_roots(self) -> bool:
        """Whether it runs Newton's method at single nodes, which yields NaN where it fails."""
        return any(isinstance(node, Root) for node in walk(*self._formulas))

    @cached_property
    def library(self) -> Library:
        for function in self.functions:
            self.slots.array(function)
        module = Module()
        self._write_step(module.function("step", INT, POINTER, POINTER, POINTER, REAL, POINTER))
        return compile_library(module.text())

    @cached_property
    def steady_scalars(self) -> tuple[list[Expr], list[int]]:
        """Those that do not depend on the time, and their slots. Ask once the library is compiled."""
        steady = {own: slot for own, slot in self.slots.scalars.items() if not own.depends_on(Trait.TIME)}
        return list(steady), list(steady.values())

    def address(self, sweep: Sweep) -> int:
        return int(self.library.address(self._names[sweep]))

    def _code(self, f: Function, sweep: Sweep) -> Register:
        if sweep not in self._names:
            self._names[sweep] = f"sweep{len(self._names)}"
            together = write_sweep(f.module, self._names[sweep], sweep, self.slots, self.periodic)
            self.rows_together = max(self.rows_together, together)
        return Register(f, POINTER, f"@{self._names[sweep]}")

    def _run(self, f: Function, sweep: Sweep) -> None:
        arrays, scalars, shape, time, _ = f.arguments
        f.call("void", self._code(f, sweep), arrays, scalars, shape, time, 0, shape.load(0, INT))

    def _write_step(self, f: Function) -> None:
        current: set[Solve] = set()
        for item in self.schedule:
            operation = item.operation
            for symbol, value in item.constants:
                f.arguments[1][self.slots.scalar(symbol)] = value
            if isinstance(operation, Sweep):
                self._run(f, operation)
                written = operation.writes
            elif isinstance(operation, Transform):
                _leave_on_failure(f, self._serve(f, operation, 0))
                written = {operation.target}
            else:
                self._write_solve(f, operation, operation in current)
                written = set(operation.unknowns)
                if not operation.matrix_leaves & {symbol for symbol, _ in item.constants}:
                    current.add(operation)
            current -= {solve for solve in current if any(value.function in written for value in solve.matrix.reads)}
        f.leave(Status.DONE)

    def _record(self, f: Function, operation: Solve | Transform) -> Register:
        return f.arguments[4].load(self.servants.index(operation), POINTER)

    def _serve(self, f: Function, operation: Solve | Transform, matrix_is_new: Register | int) -> Register:
        run, state = SERVANT.load(self._record(f, operation), "run", "state")
        return f.call(INT, run, state, f.arguments[0], matrix_is_new)

    def uses(self, operation: Operation) -> int:
        return sum(item.operation is operation for item in self.schedule)

    def _write_solve(self, f: Function, solve: Solve, matrix_is_current: bool) -> None:
        if solve.start:
            self._write_newton(f, solve, solve.start)
            return
        matrix_is_new: Register | int = int(not matrix_is_current)
        if solve.is_constant:
            record = self._record(f, solve)
            (matrix_is_new,) = SERVANT.load(record, "stale")
            with f.when(matrix_is_new > 0):
                self._run(f, solve.matrix)
                SERVANT.store(record, "stale", 0)
        fused = not solve.is_constant and self.uses(solve) == 1
        if not (solve.is_constant or fused or matrix_is_current):
            self._run(f, solve.matrix)
        streamed = f.variable(0)
        if len(self.periodic) > 1 and not fused:
            stream, state = SERVANT.load(self._record(f, solve), "stream", "state")
            finish = self._code(f, solve.finish) if solve.finish else Register(f, POINTER, "null")
            with f.when((f.integer(matrix_is_new) < 1) & stream.is_address()):
                streamed.value = f.call(INT, stream, state, *f.arguments[:4], self._code(f, solve.residual), finish)
        with f.when(streamed.value < 1):
            self._run(f, solve.assembly if fused else solve.residual)
            _leave_on_failure(f, self._serve(f, solve, matrix_is_new))
            if solve.finish:
                self._run(f, solve.finish)

    def _write_newton(self, f: Function, solve: Solve, start: Sweep) -> None:
        self._run(f, start)
        update, state = SERVANT.load(self._record(f, solve), "newton_run", "newton")
        status = f.variable(int(Status.ITERATING))
        with f.loop(0, NEWTON_ITERATIONS) as iteration:
            for transform in solve.transforms:
                _leave_on_failure(f, self._serve(f, transform, 0))
            self._run(f, solve.assembly)
            solved = self._serve(f, solve, 1)
            with f.when(solved.compare("eq", Status.RAISED)):
                f.leave(solved)
            status.value = f.call(INT, update, state, f.arguments[0], iteration, solved)
            iteration.break_if(status.value.compare("ne", Status.ITERATING))
        with f.when(status.value > 0):
            f.leave(Status.NO_CONVERGENCE)


def _leave_on_failure(f: Function, status: Register) -> None:
    with f.when(status > 0):
        f.leave(status)


@lru_cache(maxsize=256)
def program_for(equations: DifferenceEquations, periodic: tuple[bool, ...]) -> Program:
    return Program(equations, periodic)
