"""A sweep as a loop nest: vectors along the last axis, and plain code for the nodes beside its ends.

Every sweep is `void(arrays, scalars, shape, t, lo, hi)`, and covers nodes `lo` to `hi` of the first axis. `shape` holds
the number of nodes on each axis, then the length of a padded row. Arrays are padded, so vectors may read past a row.
"""

import itertools
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial

from solvers.algebra.calculus import leaves_of, substitute, walk
from solvers.algebra.functions import Table
from solvers.algebra.nodes import Expr, Trait
from solvers.algebra.symbols import CENTRE, Coordinate, GridFunction, Offset, T, Value, Weight, along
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
_ROWS_TOGETHER = 4
"""The most rows of a plane that one pass of a vector loop takes. They share their loads."""
_ROW_POINTERS = 14


def write_sweep(module: Module, name: str, sweep: Sweep, slots: Slots, periodic: tuple[bool, ...]) -> int:
    """Returns how many nodes of the first axis it takes at once."""
    nest = _Nest(module.function(name, "void", *SWEEP_PARAMETERS), sweep, slots, periodic)
    nest.write()
    return nest.together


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


def _copies(assignments: Assignments, outer: Region) -> tuple[int, int]:
    """How many rows, and how many vectors of each, a loop takes at once. One copy of a long formula compiles faster."""
    size = sum(1 for _ in walk(*assignments.values()))
    if not 0 < size <= _UNROLLED or any(index is not None for index in outer):
        return 1, 1
    read = {(value.function, value.offset[0]) for value in leaves_of(Value, *assignments.values())}
    # In three dimensions several planes at once are too many streams for the cache.
    for together in (_ROWS_TOGETHER, 2) if len(outer) == 1 else ():
        rows = {(function, row + down) for function, row in read for down in range(together)}
        if len(rows) < together * len(read) and len(rows) + together * len(assignments) <= _ROW_POINTERS:
            return together, 1
    return 1, 4 if size <= _UNROLLED // 3 else 2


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
        self.row_scopes: list[Scope] = []
        self.together = 1
        self.indices: list[Register] = []
        self.rows: dict[tuple[GridFunction | Expr, tuple[int, ...]], Register] = {}

    def write(self) -> None:
        along = [[*range(low), None, *range(-high, 0)] for low, high in self.sweep.margins]
        for outer in itertools.product(*along[:-1]):
            parts = {index: self.sweep.assignments[(*outer, index)] for index in along[-1]}
            if any(parts.values()):
                self._write_rows(outer, parts)

    def _bounds(self, axis: int, first: Term, stop: Term) -> tuple[Register, Register]:
        start, end = self.f.integer(first), self.f.integer(stop)
        return (start.max(self.lo), end.min(self.hi)) if axis == 0 else (start, end)

    def _span(self, axis: int, index: int | None) -> tuple[Register, Register]:
        low, high = self.sweep.margins[axis]
        if index is None:
            return self._bounds(axis, low, self.counts[axis] - high)
        node = self.f.integer(index) if index >= 0 else self.counts[axis] + index
        return self._bounds(axis, node, node + 1)

    def _enter(self, indices: list[Register], together: int = 1) -> None:
        """Starts the code for a row, and those after it along the first axis."""
        self.indices, self.rows, self.row_lines = indices, {}, self.f.bookmark()
        lines, varying = self.f.bookmark(), SPACE | int(Trait.SOLUTION)
        self.row_scopes = [
            Scope(self.f, lines, self.slots, varying, self.reader(lambda _: 0, 1, down), self._base, outer=self.entry)
            for down in range(together)
        ]

    def _write_rows(self, outer: Region, parts: Mapping[int | None, Assignments]) -> None:
        f, axis, lanes = self.f, self.inner, vector_lanes()
        low, high = self.sweep.margins[axis]
        # End nodes with the interior's formula, as along a wall with a prescribed value, join its loop.
        while low and parts[low - 1] == parts[None]:
            low -= 1
        while high and parts[-high] == parts[None]:
            high -= 1
        interior, seam = _pinned(parts[None], (*outer, None)), self.sweep.reach(axis) if self.periodic[axis] else 0
        start, stop = self._bounds(axis, low + seam, self.counts[axis] - (high + seam))
        together, unrolled = _copies(interior, outer)
        stride = lanes * unrolled
        rest = start + (stop - start).max(0) / stride * stride
        with ExitStack() as loops:
            spans = [(*self._span(*pair), 1 if pair[0] else together) for pair in enumerate(outer)]
            indices: list[Register] = [loops.enter_context(f.loop(*span)) for span in spans]
            if together > 1:
                self.together = together
                last = (indices[0] + together).min(spans[0][1])
                is_full = last.compare("eq", indices[0] + together)
                with f.when(is_full):
                    self._enter(indices, together)
                    self._write_whole_vectors(interior, start, rest, unrolled)
                start = is_full.select(rest, start)
                indices = [loops.enter_context(f.loop(indices[0], last))]
            self._enter(indices)
            if together == 1 and unrolled > 1:
                self._write_whole_vectors(interior, start, rest, unrolled)
                start = rest
            if interior:
                self._write_vectors(interior, start, stop)
            if interior and seam:
                self._write_seam(interior, seam)
            for index in (index for index in (*range(low), *range(-high, 0)) if parts[index]):
                node, after = self._span(axis, index)
                with f.when(node < after):
                    self._write_node(_pinned(parts[index], (*outer, index)), node, node.__add__)

    def _write_whole_vectors(self, assignments: Assignments, start: Register, stop: Register, unrolled: int) -> None:
        lanes, rows = vector_lanes(), range(len(self.row_scopes))
        window = _Window(self, assignments, start, lanes)
        with self.f.loop(start, stop, lanes * unrolled) as index:
            for first in range(0, lanes * unrolled, lanes):
                window.move_to(index + first)
                values = [self._values(assignments, partial(window.read, down), lanes, down) for down in rows]
                for down, function in itertools.product(rows, assignments):
                    self.row_of(function, CENTRE, down)[index + first] = values[down][function]

    def _write_vectors(self, assignments: Assignments, start: Register, stop: Register) -> None:
        f, lanes = self.f, vector_lanes()
        with f.loop(start, stop, lanes) as index:
            values = self._values(assignments, self.reader(index.__add__, lanes), lanes)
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
        self, assignments: Assignments, read: Callable[[Expr], Register], lanes: int, down: int = 0
    ) -> dict[GridFunction, Register]:
        varying = int(Trait.SOLUTION) | 1 << self.inner
        body = Scope(self.f, self.f.bookmark(), self.slots, varying, read, self._base, lanes, self.row_scopes[down])
        return {function: body.value(value) for function, value in assignments.items()}

    def reader(self, neighbour: Callable[[int], Term], lanes: int, down: int = 0) -> Callable[[Expr], Register]:
        def read(node: Expr) -> Register:
            if isinstance(node, Value):
                row = self.row_of(node.function, node.offset, down)
                return row.load(neighbour(node.offset[self.inner]), vector(lanes))
            if node.traits & SPACE:
                row = self.row_of(node, CENTRE, down)
                return row.load(neighbour(0) if node.traits & 1 << self.inner else 0, vector(lanes))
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

    def row_of(self, content: GridFunction | Expr, offset: Offset = CENTRE, down: int = 0) -> Register:
        """The address of a neighbouring row. An array of coefficients has only the axes that it depends on."""
        axes, offset = content.traits if isinstance(content, Expr) else SPACE, along(0, down, offset)
        key = (content, tuple(offset[axis] for axis in range(self.inner) if axes & 1 << axis))
        if key not in self.rows:
            base = self._base(content)
            with self.f.writing_at(self.row_lines):
                position = self.f.integer(0)
                for axis, extent in enumerate(self.extents):
                    if axes & 1 << axis:
                        position = position * extent
                        if axis < self.inner:
                            index = self.indices[axis] + offset[axis]
                            position += self._wrapped(index, offset[axis], extent) if self.periodic[axis] else index
                self.rows[key] = base + position
        return self.rows[key]

    def _wrapped(self, index: Register, step: int, count: Register) -> Register:
        if step < 0:
            return (index < 0).select(index + count, index)
        return (index < count).select(index, index - count) if step else index


class _Window:
    """Loads each vector once for all the rows that read it.

    With 8 lanes every neighbour's load would cross a cache line, so they come from three vectors kept in registers.
    """

    def __init__(self, nest: _Nest, assignments: Assignments, start: Register, lanes: int) -> None:
        self._nest, self._lanes, self._index = nest, lanes, start
        shifted = [value for value in leaves_of(Value, *assignments.values()) if value.offset[nest.inner]]
        downs = range(len(nest.row_scopes))
        rows = list(dict.fromkeys(nest.row_of(value.function, value.offset, k) for value in shifted for k in downs))
        self._held = {
            row: [nest.f.variable(row.load(start + step, vector(lanes))) for step in (-lanes, 0)]
            for row in (rows if lanes == 8 and len(rows) <= _WINDOWED_ROWS else ())
        }
        self._vectors: dict[tuple[Register, int], Register] = {}

    def move_to(self, index: Register) -> None:
        """`index` is one vector on from the last."""
        self._index, self._vectors, lanes = index, {}, self._lanes
        for row, (before, here) in self._held.items():
            three = (before.value, here.value, row.load(index + lanes, vector(lanes)))
            self._vectors |= {(row, k * lanes): own for k, own in enumerate(three, -1)}
            _, before.value, here.value = three

    def read(self, down: int, node: Expr) -> Register:
        nest, lanes, vectors = self._nest, self._lanes, self._vectors
        from_memory = nest.reader(self._index.__add__, lanes, down)
        if not isinstance(node, Value):
            return from_memory(node)
        row, step = nest.row_of(node.function, node.offset, down), node.offset[nest.inner]
        if (row, step) in vectors:
            return vectors[row, step]
        if row in self._held and abs(step) < lanes:
            first, second = vectors[row, step - step % lanes], vectors[row, step - step % lanes + lanes]
            return first.shuffle(second, range(step % lanes, step % lanes + lanes))
        return vectors.setdefault((row, step), from_memory(node))


def _masked_store(value: Register, address: Register, mask: Register) -> None:
    alignment = value.function.constant(8, "i32")
    value.function.call("void", f"llvm.masked.store.{suffix(value.kind)}.p0", value, address, alignment, mask)
