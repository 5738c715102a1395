"""A program with its arrays and numbers, ready to step."""

import ctypes
import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from solvers.algebra.evaluation import Evaluator
from solvers.algebra.functions import Table
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import DT, Coordinate, GridFunction, Weight
from solvers.discrete.grid import Grid
from solvers.kernels.compiler import vector_lanes
from solvers.kernels.formulas import SPACE, Pinned
from solvers.kernels.lines import line_axis, line_solver
from solvers.kernels.operations import Solve, Transform
from solvers.kernels.program import SERVANT, Program, Status
from solvers.kernels.records import address_of, words
from solvers.kernels.routines import MARCH, NEWTON, routines
from solvers.kernels.sparse import SparseSolver
from solvers.kernels.storage import Buffer, Storage
from solvers.kernels.wavefront import Wavefront
from solvers.recording import Array, Control

_EVALUATED_WHOLE = 10**5
"""The most nodes of coefficients that share their parts with one another, and so keep them all in memory."""
_STATUSES = tuple(Status)
_WORD = ctypes.c_int64
_CALLBACK = ctypes.CFUNCTYPE(_WORD, _WORD, _WORD, _WORD)


@cache
def _routine(name: str, result: Any, count: int) -> Any:
    """A shared routine whose arguments are all integers or addresses. The call releases the GIL."""
    return ctypes.CFUNCTYPE(result, *[_WORD] * count)(routines().address(name))


class Machine:
    """`march` is the record that steers native steps: its `start`, `bound`, `check_every` and `steady` may be set."""

    def __init__(
        self, program: Program, grid: Grid, constants: Mapping[Expr, float], control: Control, memory: int
    ) -> None:
        self.program, self.grid, self._constants, self._control = program, grid, constants, control
        step, equations, slots = program.library.address("step"), program.equations, program.slots
        widest = max(own.margins[-1][0] for own in equations.definitions)
        reach = max((abs(value.offset[len(grid.axes) - 1]) for value in program.reads), default=0)
        self.storage = Storage(grid.shape, reach if program.periodic[-1] else widest)
        self._period = equations.depth + 1
        self._buffers = [self._allocate(content) for content in slots.arrays]
        self._by_address = {buffer.address: buffer for buffer in self._buffers}
        self._tables = self._rotations()
        self._by_phase = [self._functions_in(table) for table in self._tables.tolist()]
        self._current = [{u: own[GridFunction(u, 0)] for u in equations.fields} for own in self._by_phase]
        self._scalars = np.zeros(len(slots.scalars))
        self._raised: BaseException | None = None
        self._sparse: list[SparseSolver] = []
        self._servants = [self._servant(operation, memory) for operation in program.servants]
        self.march = MARCH.new(
            period=self._period,
            table_length=len(self._buffers),
            check_every=2**62,
            fields=len(equations.fields),
            size=self.storage.size,
            dt=math.nan,
            bound=math.inf,
            steady=-1.0,
            step=step,
            tables=self._tables,
            scalars=self._scalars,
            shape=words(*grid.shape, self.storage.pitch),
            servants=words(*self._servants),
            stop=control.flag,
        )
        self._address = address_of(self.march)

    def _allocate(self, content: GridFunction | Expr | Table) -> Buffer:
        if isinstance(content, Table):
            flat = np.concatenate(([len(content.points)], content.points, content.values))
            return Buffer(flat, flat, flat, address_of(flat))
        return self.storage.allocate(content.traits if isinstance(content, Expr) else SPACE)

    def _rotations(self) -> Any:
        """A table of arrays for each phase. From one to the next every level of a field grows one step older."""
        tables = np.tile(words(*[buffer.address for buffer in self._buffers]), (self._period, 1))
        for phase in range(1, self._period):
            levels = tables[phase, : self._period * len(self.program.equations.fields)].reshape(-1, self._period)
            levels[...] = levels[:, np.arange(-phase, self._period - phase)]
        return tables

    def _functions_in(self, table: list[int]) -> dict[GridFunction, Buffer]:
        found = {own: self._by_address[at] for own, at in zip(self.program.functions, table, strict=False)}
        for name in self.program.equations.fields:
            found[GridFunction(name, 1 - self._period)] = found[GridFunction(name, 1)]
        return found

    def buffer(self, function: GridFunction) -> Buffer:
        """After a step, level `-depth` is the one that it gave up, which the next will overwrite."""
        phase: int = self.march.phase
        return self._by_phase[phase][function]

    def current(self) -> Mapping[str, Buffer]:
        """Level 0 of each field."""
        phase: int = self.march.phase
        return self._current[phase]

    def level(self, name: str, number: int = 0) -> Array:
        return self.buffer(GridFunction(name, number)).nodes

    def levels(self) -> list[Array]:
        """All that the next step starts from."""
        equations = self.program.equations
        return [self.level(name, -back) for name in equations.fields for back in range(equations.depth)]

    def set_step(self, dt: float) -> None:
        if dt == self.march.dt:
            return
        slots, first = self.program.slots, math.isnan(self.march.dt)
        self.march.dt = self._scalars[0] = dt
        for servant in self._servants:
            servant.stale = 1
        # The kernels of a scheme that chooses its steps compute for themselves what depends on them.
        if not first and self.program.equations.error:
            return
        scalars = Evaluator(partial(self._leaf, dt))
        steady, places = self.program.steady_scalars
        self._scalars[places] = scalars.each(steady)
        for content, slot in slots.arrays.items():
            if isinstance(content, Expr) and self._buffers[slot].nodes.size < _EVALUATED_WHOLE:
                self._buffers[slot].nodes[...] = scalars(content)
            elif isinstance(content, Expr):
                self.grid.fill(self._buffers[slot].nodes, content, scalars)

    def _leaf(self, dt: float, leaf: Expr) -> Any:
        if isinstance(leaf, Pinned):
            axis = self.grid.axes[leaf.data[0].leaf.data[0]]
            return axis.geometry(leaf.data[0].leaf, np.array([leaf.data[1] % axis.count]))[0]
        if isinstance(leaf, Coordinate | Weight):
            return self.grid.axes[leaf.data[0]].geometry(leaf, self.grid.mesh()[leaf.data[0]])
        return dt if leaf is DT else self._constants[leaf]

    def advance(self, first: int, stop: int) -> tuple[Status, int]:
        """Takes the steps numbered from `first` up to `stop`. Returns why it ended, and the number reached."""
        if self.march.steady < 0 and self.march.check_every > 1 and self._wavefront:
            first = self._advance_in_blocks(self._wavefront, first, stop)
            if first == stop:
                return Status.DONE, stop
        status = _STATUSES[_routine("advance", _WORD, 3)(self._address, first, stop)]
        if self._raised:
            raise self._raised
        return status, first + self.march.taken

    def _advance_in_blocks(self, wavefront: Wavefront, first: int, stop: int) -> int:
        """These take no notice of `bound`: the caller checks the fields when it has them."""
        threads = self._control.threads()
        while first < stop and not self._control.stopped:
            blocks = -(-(stop - first) // wavefront.depth(threads))
            taken = wavefront.advance(first, -(-(stop - first) // blocks), threads)
            if not taken:
                break
            first += taken
        return first

    @cached_property
    def _wavefront(self) -> Wavefront | None:
        if not self.program.is_explicit or self.grid.size < 1000:
            return None
        arrays = sum(buffer.flat.size == self.storage.size for buffer in self._buffers)
        wavefront = Wavefront(self.program, self.storage, self.march, [address_of(t) for t in self._tables], arrays)
        return wavefront if wavefront.pays else None

    def push(self, fields: Mapping[str, Array]) -> None:
        """Makes these the current level, as a step would."""
        for name in self.program.equations.fields:
            self.buffer(GridFunction(name, 1)).nodes[...] = fields[name]
        self.march.phase = (self.march.phase + 1) % self._period

    def step_back(self) -> None:
        """Undoes the last step of a one-step scheme."""
        self.march.phase = (self.march.phase - 1) % self._period

    @property
    def remembers(self) -> bool:
        """Whether the next steps depend on more than the fields, until `forget`."""
        return any(solver.remembers for solver in self._sparse)

    def forget(self) -> None:
        for solver in self._sparse:
            solver.forget()

    def peak(self, function: GridFunction) -> float:
        """The largest magnitude, or NaN if there is one."""
        return _routine("peak", ctypes.c_double, 2)(self.buffer(function).address, self.storage.size)  # type: ignore[no-any-return]

    def relative_error(self) -> float:
        """The last step's own estimate of its error, over the size of the fields; 0 if the scheme has none."""
        equations = self.program.equations
        if not equations.error:
            return 0.0
        sizes = np.array([[self.peak(GridFunction(u, level)) for u in equations.fields] for level in (0, -1)]).max(0)
        misses = np.array([self.peak(error) for error in equations.error])
        if not np.isfinite(sizes + misses).all():
            return math.inf
        # A field that is only beginning, or is only rounding, is measured against the others.
        return float((misses / np.maximum(sizes, 1e-3 * sizes.max() + math.ulp(0))).max())

    def _servant(self, operation: Solve | Transform, memory: int) -> Any:
        if isinstance(operation, Transform):
            return SERVANT.new(run=self._callback(lambda arrays, _: self._transform(operation, arrays)))
        slots, fixed = self.program.slots, dict(zip(self.program.functions, self._buffers, strict=False))
        newton = {}
        if operation.start:
            unknowns = zip(operation.unknowns, operation.corrections, operation.watched, strict=True)
            count = len(operation.unknowns)
            newton["newton_run"] = routines().address("newton_update")
            newton["newton"] = NEWTON.new(
                count=count,
                size=self.storage.size,
                slots=words(
                    *[word for own, to, seen in unknowns for word in (slots.array(own), slots.array(to), seen)]
                ),
                last=np.zeros(count * self.storage.size),
                sizes=np.zeros(2 * count),
            )
        axis = line_axis(operation, len(self.grid.axes))
        if axis is not None:
            lines = line_solver(operation, axis, self.program.periodic[axis], self.storage, slots, fixed)
            return SERVANT.new(**lines, **newton)
        diagonals = [fixed[diagonal.function].nodes for diagonal in operation.diagonals]
        solver = SparseSolver(operation, self.grid, diagonals, memory, self.program.uses(operation))
        self._sparse.append(solver)

        def solve(arrays: Callable[[GridFunction], Array], matrix_is_new: bool) -> Status:
            return solver([arrays(function) for function in operation.corrections], matrix_is_new)

        return SERVANT.new(run=self._callback(solve), **newton)

    def _transform(self, transform: Transform, arrays: Callable[[GridFunction], Array]) -> Status:
        leaf = transform.derivative
        arrays(transform.target)[...] = self.grid.spectral_derivative(arrays(leaf.function), leaf.axis, leaf.order)
        return Status.DONE

    def _callback(self, serve: Callable[[Callable[[GridFunction], Array], bool], Status]) -> Any:
        def run(state: int, table: int, matrix_is_new: int) -> int:
            def array(function: GridFunction) -> Array:
                return self._by_address[_WORD.from_address(table + 8 * self.program.slots.arrays[function]).value].nodes

            try:
                with np.errstate(all="ignore"):
                    return serve(array, bool(matrix_is_new))
            except BaseException as error:  # it cannot pass through machine code, so `advance` raises it
                self._raised = error
                return Status.RAISED

        return _CALLBACK(run)


class Statistics:
    """The least and greatest value of an array in a machine's storage, its integral, and that of its square."""

    def __init__(self, storage: Storage, weights: list[Array]) -> None:
        self._inner = Storage(storage.shape[-1:]).allocate()
        self._inner.nodes[...] = weights[-1]
        self._outer = np.ravel(math.prod(np.ix_(*weights[:-1]), start=np.ones(1)))
        self._out = np.zeros((4, vector_lanes()))
        self._arguments = (len(self._outer), storage.pitch, storage.shape[-1], address_of(self._outer))
        self._arguments += (self._inner.address, address_of(self._out))  # type: ignore[assignment]

    def __call__(self, buffer: Buffer) -> tuple[float, float, float, float]:
        _routine("statistics", None, 7)(buffer.address, *self._arguments)
        least, greatest, integral, square = self._out.tolist()
        return min(least), max(greatest), sum(integral), sum(square)
