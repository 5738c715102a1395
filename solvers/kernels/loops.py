"""A sweep as a loop nest: vectors along the last axis, and plain code for the nodes beside its ends.

Every sweep is `void(arrays, scalars, shape, t, lo, hi)`, and covers nodes `lo` to `hi` of the first axis. `shape` holds
the number of nodes on each axis, then the length of a padded row. Arrays are padded, so vectors may read past a row.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

from solvers.algebra.calculus import leaves_of, substitute, walk
from solvers.algebra.functions import Table
from solvers.algebra.nodes import Expr, Trait
from solvers.algebra.symbols import CENTRE, Coordinate, GridFunction, Offset, T, Value, Weight
from solvers.discrete.equations import Region
from solvers.kernels.assembly import INT, POINTER, REAL, Function, Module, Register, Term, suffix, vector
from solvers.kernels.compiler import vector_lanes
from solvers.kernels.formulas import SPACE, Pinned, Scope, Slots
from solvers.kernels.gathering import gatherer
from solvers.kernels.operations import Sweep

SWEEP_PARAMETERS = ("ptr noalias", "ptr noalias", "ptr noalias", REAL, INT, INT)
Assignments = Mapping[GridFunction, Expr]
_UNROLLED = 60
"""The most nodes in a formula that is unrolled."""
_WINDOWED_ROWS = 6


def write_sweep(module: Module, name: str, sweep: Sweep, slots: Slots, periodic: tuple[bool, ...]) -> None:
    _Nest(module.function(name, "void", *SWEEP_PARAMETERS), sweep, slots, periodic).write()


def _pinned(assignments: Assignments, region: Region) -> Assignments:
    pins = {
        leaf: Pinned(leaf, index)
        for value in assignments.values()
        if value.traits & SPACE
        for leaf in value.leaves
        if isinstance(leaf, Coordinate | Weight) and (index := region[leaf.data[0]]) is not None
    }
    gather = gatherer()
    return {function: gather(substitute(value, pins)) for function, value in assignments.items()}


class _Nest:
    def __init__(self, f: Function, sweep: Sweep, slots: Slots, periodic: tuple[bool, ...]) -> None:
        self.f, self.sweep, self.slots, self.periodic = f, sweep, slots, periodic
        self.arrays, self.scalars, shape, self.time, self.lo, self.hi = f.arguments
        self.inner = len(periodic) - 1
        self.counts = [shape.load(axis, INT) for axis in range(len(periodic))]
        self.extents = [*self.counts[:-1], shape.load(len(periodic), INT)]
        self.bases: dict[int, Register] = {}
        self.base_lines = self.row_lines = f.bookmark()
        self.entry = Scope(f, f.bookmark(), slots, ~0, self._scalar, self._base)
        self.row = self.entry
        self.indices: list[Register] = []
        self.rows: dict[tuple[GridFunction | Expr, Offset], Register] = {}

    def write(self) -> None:
        along = [[*range(low), None, *range(-high, 0)] for low, high in self.sweep.margins]
        for outer in itertools.product(*along[:-1]):
            parts = {index: self.sweep.assignments[(*outer, index)] for index in along[-1]}
            if any(parts.values()):
                with self._rows(outer):
                    self._write_row(outer, parts)

    def _bounds(self, axis: int, first: Term, stop: Term) -> tuple[Register, Register]:
        start, end = self.f.integer(first), self.f.integer(stop)
        return (start.max(self.lo), end.min(self.hi)) if axis == 0 else (start, end)

    def _span(self, axis: int, index: int | None) -> tuple[Register, Register]:
        low, high = self.sweep.margins[axis]
        if index is None:
            return self._bounds(axis, low, self.counts[axis] - high)
        node = self.f.integer(index) if index >= 0 else self.counts[axis] + index
        return self._bounds(axis, node, node + 1)

    @contextmanager
    def _rows(self, outer: Region) -> Iterator[None]:
        with ExitStack() as loops:
            self.indices = [loops.enter_context(self.f.loop(*self._span(*pair))) for pair in enumerate(outer)]
            self.rows, self.row_lines = {}, self.f.bookmark()
            read, varying = self.reader(lambda _: 0, 1), SPACE | int(Trait.SOLUTION)
            self.row = Scope(self.f, self.f.bookmark(), self.slots, varying, read, self._base, outer=self.entry)
            yield

    def _write_row(self, outer: Region, parts: Mapping[int | None, Assignments]) -> None:
        axis, count, interior = self.inner, self.counts[self.inner], parts[None]
        low, high = self.sweep.margins[axis]
        # End nodes with the interior's formula, as along a wall with a prescribed value, join its loop.
        while low and parts[low - 1] == interior:
            low -= 1
        while high and parts[-high] == interior:
            high -= 1
        if interior:
            seam = self.sweep.reach(axis) if self.periodic[axis] else 0
            pinned = _pinned(interior, (*outer, None))
            self._write_vectors(pinned, *self._bounds(axis, low + seam, count - (high + seam)))
            if seam:
                self._write_seam(pinned, seam)
        for index in (*range(low), *range(-high, 0)):
            if parts[index]:
                node, stop = self._span(axis, index)
                with self.f.when(node < stop):
                    self._write_node(_pinned(parts[index], (*outer, index)), node, node.__add__)

    def _write_vectors(self, assignments: Assignments, start: Register, stop: Register) -> None:
        """A short formula is unrolled. A long one has a single copy, which keeps compiling quick."""
        f, lanes = self.f, vector_lanes()
        size = sum(1 for _ in walk(*assignments.values()))
        window = _Window(self, assignments, start, lanes)
        if size <= _UNROLLED:
            stride = lanes * (4 if size <= _UNROLLED // 3 else 2)
            rest = start + (stop - start).max(0) / stride * stride
            with f.loop(start, rest, stride) as index:
                for first in range(0, stride, lanes):
                    for function, value in self._values(assignments, window.at(index + first), lanes).items():
                        self.row_of(function)[index + first] = value
            start = rest
        with f.loop(start, stop, lanes) as index:
            values = self._values(assignments, window.at(index), lanes)
            left = stop - index
            with f.when(left >= lanes):
                for function, value in values.items():
                    self.row_of(function)[index] = value
            with f.when(left < lanes):
                mask = f.lane_numbers(lanes) < left.splat(lanes)
                for function, value in values.items():
                    _masked_store(value, self.row_of(function) + index, mask)

    def _write_seam(self, assignments: Assignments, seam: int) -> None:
        """The nodes whose neighbours lie across the seam of a periodic last axis."""
        count = self.counts[self.inner]
        with self.f.loop(-seam, seam) as around:
            node = self._wrapped(around, -1, count)
            first, stop = self._bounds(self.inner, node, node + 1)
            with self.f.when(first < stop):
                self._write_node(assignments, node, lambda step: self._wrapped(node + step, step, count))

    def _write_node(self, assignments: Assignments, node: Register, neighbour: Callable[[int], Term]) -> None:
        for function, value in self._values(assignments, self.reader(neighbour, 1), 1).items():
            self.row_of(function)[node] = value

    def _values(
        self, assignments: Assignments, read: Callable[[Expr], Register], lanes: int
    ) -> dict[GridFunction, Register]:
        varying = int(Trait.SOLUTION) | 1 << self.inner
        body = Scope(self.f, self.f.bookmark(), self.slots, varying, read, self._base, lanes, self.row)
        return {function: body.value(value) for function, value in assignments.items()}

    def reader(self, neighbour: Callable[[int], Term], lanes: int) -> Callable[[Expr], Register]:
        def read(node: Expr) -> Register:
            if isinstance(node, Value):
                return self.row_of(node.function, node.offset).load(neighbour(node.offset[self.inner]), vector(lanes))
            if node.traits & SPACE:
                return self.row_of(node).load(neighbour(0) if node.traits & 1 << self.inner else 0, vector(lanes))
            return self._scalar(node)

        return read

    def _scalar(self, node: Expr) -> Register:
        return self.time if node is T else self.scalars[self.slots.scalar(node)]

    def _base(self, content: GridFunction | Expr | Table) -> Register:
        slot = self.slots.array(content)
        if slot not in self.bases:
            with self.f.writing_at(self.base_lines):
                self.bases[slot] = self.arrays.load(slot, POINTER)
        return self.bases[slot]

    def row_of(self, content: GridFunction | Expr, offset: Offset = CENTRE) -> Register:
        """The address of a neighbouring row. An array of coefficients has only the axes that it depends on."""
        key = (content, (*offset[: self.inner], *CENTRE[self.inner :]))
        if key not in self.rows:
            axes = content.traits if isinstance(content, Expr) else SPACE
            base = self._base(content)
            with self.f.writing_at(self.row_lines):
                position = self.f.integer(0)
                for axis, extent in enumerate(self.extents):
                    if axes & 1 << axis:
                        position = position * extent
                        if axis < self.inner:
                            index = self.indices[axis] + offset[axis]
                            position += self._wrapped(index, offset[axis], extent) if self.periodic[axis] else index
                self.rows[key] = base + position  # type: ignore[index]
        return self.rows[key]  # type: ignore[index]

    def _wrapped(self, index: Register, step: int, count: Register) -> Register:
        if step < 0:
            return (index < 0).select(index + count, index)
        return (index < count).select(index, index - count) if step else index


class _Window:
    """Keeps three vectors of a row in registers, and takes neighbours from them: a load across cache lines is slow."""

    def __init__(self, nest: _Nest, assignments: Assignments, start: Register, lanes: int) -> None:
        self._nest, self._lanes = nest, lanes
        shifted = [value for value in leaves_of(Value, *assignments.values()) if value.offset[nest.inner]]
        rows = list(dict.fromkeys(nest.row_of(value.function, value.offset) for value in shifted))
        self._held = {
            row: [nest.f.variable(row.load(start + step, vector(lanes))) for step in (-lanes, 0)]
            for row in (rows if lanes == 8 and len(rows) <= _WINDOWED_ROWS else ())
        }

    def at(self, index: Register) -> Callable[[Expr], Register]:
        """Moves on by one vector, and gives the reader for it."""
        nest, lanes, vectors = self._nest, self._lanes, {}
        for row, (before, here) in self._held.items():
            vectors[row] = (before.value, here.value, row.load(index + lanes, vector(lanes)))
            _, before.value, here.value = vectors[row]
        from_memory = nest.reader(index.__add__, lanes)

        def read(node: Expr) -> Register:
            if isinstance(node, Value) and abs(step := node.offset[nest.inner]) < lanes:
                held = vectors.get(nest.row_of(node.function, node.offset))
                if held:
                    first, second = held[:2] if step < 0 else held[1:]
                    return first.shuffle(second, range(step % lanes, step % lanes + lanes)) if step else first
            return from_memory(node)

        return read


def _masked_store(value: Register, address: Register, mask: Register) -> None:
    alignment = value.function.constant(8, "i32")
    value.function.call("void", f"llvm.masked.store.{suffix(value.kind)}.p0", value, address, alignment, mask)
