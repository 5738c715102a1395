"""The places and times at which coefficients are frozen: every kind of value that they take, in few samples."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from solvers.algebra.calculus import solve
from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import Expr, Trait
from solvers.algebra.symbols import AXES, Coordinate, Field, Spectral, T, Value, along
from solvers.analysis.freezing import LOCAL_SPACINGS
from solvers.discrete.equations import Kind
from solvers.discrete.grid import Grid, Indices
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

Nodes = tuple[Indices, ...]
_LATTICE = 4096
_POINTS = 16_384
"""Nodes times instants that are evaluated together."""
_INSTANTS = 1025
_CHUNK = 2**17
_ROUNDING = 1e-13
"""A value this far below the largest of its kind, such as `sin(2*pi)`, stands for zero."""


class Source(IntEnum):
    """Where a sample's values of the fields come from."""

    NODE = 0
    WALL = 1
    JUMP = 2


@dataclass(frozen=True)
class Samples:
    """`table` has a row for each quantity. `places` has the node's indices, the time and the `Source`."""

    quantities: tuple[Expr, ...]
    table: Array
    places: Array

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def __getitem__(self, quantity: Expr) -> Array:
        return self.table[self.quantities.index(quantity)]  # type: ignore[no-any-return]

    def node(self, sample: int) -> tuple[int, ...]:
        return tuple(int(index) for index in self.places[:-2, sample])

    def time(self, sample: int) -> float:
        return float(self.places[-2, sample])

    def source(self, sample: int) -> Source:
        return Source(int(self.places[-1, sample]))

    def taking(self, which: Indices) -> "Samples":
        return Samples(self.quantities, self.table[:, which], self.places[:, which])

    def extremes(self) -> Indices:
        """The samples at which some quantity is largest, smallest or nearest to zero."""
        table = self.table
        return np.unique(np.concatenate([table.argmax(axis=1), table.argmin(axis=1), np.abs(table).argmin(axis=1)]))


def interior(grid: Grid) -> list[range]:
    return [range(axis.count) if axis.periodic else range(1, axis.count - 1) for axis in grid.axes]


def spread(span: range, count: int) -> Indices:
    """At most `count` indices that cover a range evenly, its ends included."""
    if len(span) <= count:
        return np.arange(span.start, span.stop)
    return np.linspace(span.start, span.stop - 1, count).round().astype(np.int64)


def slabs(box: Sequence[range]) -> Iterator[list[range]]:
    """A box of nodes in slices small enough to stay in the cache."""
    rows = max(1, _CHUNK // math.prod(map(len, box[1:])))
    for start in range(0, len(box[0]), rows):
        yield [box[0][start : start + rows], *box[1:]]


class Sampler:
    """Evaluates quantities on the initial data, or on `fields` at the one instant `time`."""

    def __init__(
        self,
        d: Discretisation,
        quantities: tuple[Expr, ...],
        fields: Mapping[str, Array] | None = None,
        time: float | None = None,
    ) -> None:
        self._d, self._quantities, self._given, self._time = d, quantities, fields, time
        self._traits = 0
        for quantity in quantities:
            self._traits |= quantity.traits
        self._nonlinear = bool(self._traits & Trait.SOLUTION)
        self._box = [
            span if self._traits & (Trait.SOLUTION | 1 << axis) else span[len(span) // 2 :][:1]
            for axis, span in enumerate(interior(d.grid))
        ]

    @property
    def _fields(self) -> Mapping[str, Array]:
        return self._d.initial if self._given is None else self._given

    def _lattice(self) -> list[Indices]:
        varying = max(1, sum(len(span) > 1 for span in self._box))
        return [spread(span, round(_LATTICE ** (1 / varying))) for span in self._box]

    def extremes(self) -> Samples:
        """A quick look at the first instant: the extremes among a bounded number of nodes and the fields' own."""
        picks = self._lattice()
        found = self.at(np.ix_(*picks), self._times(False, 1))
        if len(found) and math.prod(map(len, picks)) < math.prod(map(len, self._box)):
            found = joined([found, *self._search_grid(found.time(0), list(map(Field, self._fields)))])
        return found.taking(found.extremes()) if len(found) else found

    def collect(self, count: int, watched: Sequence[Expr] = ()) -> Samples:
        """About `count` distinct samples. Every node is searched for the extremes of the `watched` quantities."""
        picks = self._lattice()
        size = math.prod(map(len, picks))
        times = self._times(bool(self._traits & Trait.TIME), _POINTS // size)
        found = self.at(np.ix_(*picks), times)
        if size * len(times) == 1 and not self._nonlinear or not len(found):
            return found
        parts = [found]
        if size < math.prod(map(len, self._box)):
            parts += self._search_watched(found, watched)
        if 1 < len(times) < _INSTANTS:
            places = np.concatenate([part.places[:-2, part.extremes()] for part in parts if len(part)], axis=1)
            nodes = tuple(np.unique(places, axis=1)[:, : _POINTS // _INSTANTS].astype(np.int64))
            parts.append(self.at(nodes, self._times(True, _INSTANTS)))
        if self._nonlinear and self._given is None:
            parts += self._boundary_data(picks)
        return _thinned(parts, count)

    def _times(self, matters: bool, count: int) -> Array:
        span = self._d.model.span
        if self._time is not None or span.end is None or not matters:
            return np.array([span.start if self._time is None else self._time])
        return np.linspace(span.start, span.end, min(max(9, count | 1), _INSTANTS))

    def _search_watched(self, coarse: Samples, watched: Sequence[Expr]) -> Iterator[Samples]:
        moments: dict[float, list[Expr]] = {}
        for quantity in dict.fromkeys(own for own in watched if own.depends_on(Trait.SPACE | Trait.SOLUTION)):
            moments.setdefault(coarse.time(int(np.abs(coarse[quantity]).argmax())), []).append(quantity)
        for time, quantities in moments.items():
            yield from self._search_grid(time, quantities)

    def _search_grid(self, time: float, quantities: Sequence[Expr]) -> Iterator[Samples]:
        """The nodes at which each quantity is largest and smallest in each slab."""
        found = []
        for slab in slabs(self._box):
            evaluate = self._evaluator(self._d.grid.mesh(slab), time, box=slab)
            for quantity in quantities:
                values = evaluate(quantity)
                for index in (values.argmax(), values.argmin()):
                    local = np.unravel_index(index, values.shape)
                    found.append([span[i] for span, i in zip(slab, local, strict=True)])
        if found:
            yield self.at(tuple(np.array(found).T), np.array([time]))

    def _boundary_data(self, picks: list[Indices]) -> Iterator[Samples]:
        """The values on each wall, with the coefficients of the row beside it."""
        d, fields = self._d, self._fields
        for axis, inside in enumerate(self._box):
            for end in () if d.grid.axes[axis].periodic else (0, -1):
                face = [own[:: 1 + len(own) // 16] for own in picks]
                beside = np.ix_(*face[:axis], np.array([inside[end]]), *face[axis + 1 :])
                wall = np.ix_(*face[:axis], np.array([end % d.grid.shape[axis]]), *face[axis + 1 :])
                region = tuple(end if other == axis else None for other in range(len(picks)))
                moving = {
                    own.function.name: solve(row.residual, own.function(), own.guess)
                    for own in d.method.boundary_stage.definitions
                    if (row := own.row_at(region)).kind is Kind.PRESCRIBED and row.residual.depends_on(Trait.TIME)
                }
                times = self._times(bool(moving or self._traits & Trait.TIME), _LATTICE // np.broadcast(*wall).size)

                def solution(leaf: Value | Spectral, wall: Nodes = wall) -> Numeric:
                    return fields[leaf.function.name][wall]

                evaluate = d.grid.evaluator({**d.scalars, T: times.reshape(-1, *[1] * len(wall))}, wall, solution)
                values = {name: evaluate(moving[name]) if name in moving else own[wall] for name, own in fields.items()}
                yield self.at(beside, times, values, Source.WALL)

    def at(
        self, nodes: Nodes, times: Array, values: Mapping[str, Numeric] | None = None, source: Source = Source.NODE
    ) -> Samples:
        instants = times.reshape(-1, *[1] * nodes[0].ndim)
        evaluate = self._evaluator(nodes, instants, values)
        rows = [*map(evaluate, self._quantities), *nodes, instants, float(source)]
        table = np.empty((len(rows), *np.broadcast(instants, *nodes).shape))
        for number, row in enumerate(rows):
            table[number] = row
        table = table.reshape(len(rows), -1)
        finite = np.isfinite(table).all(axis=0)
        table = table if finite.all() else table[:, finite]
        return Samples(self._quantities, table[: len(self._quantities)], table[len(self._quantities) :])

    def _evaluator(
        self, nodes: Nodes, time: Numeric, values: Mapping[str, Numeric] | None = None, box: list[range] | None = None
    ) -> Evaluator:
        grid, constants = self._d.grid, self._d.constants

        def of_leaf(leaf: Expr) -> Numeric:
            if isinstance(leaf, Field):
                if any(leaf.orders):
                    return _derivative(grid, self._fields[leaf.name], leaf.orders, nodes)
                if box is not None:
                    return self._fields[leaf.name][tuple(slice(span.start, span.stop) for span in box)]
                return self._fields[leaf.name][nodes] if values is None else values[leaf.name]
            if isinstance(leaf, Coordinate):
                return grid.axes[leaf.axis].geometry(leaf, nodes[leaf.axis])
            if leaf in LOCAL_SPACINGS:
                axis = LOCAL_SPACINGS.index(leaf)
                behind, ahead = cells_beside(grid, axis, nodes[axis])
                return np.sqrt(behind) * np.sqrt(ahead)
            return time if leaf is T else constants[leaf]

        return Evaluator(of_leaf)


def cells_beside(grid: Grid, axis: int, indices: Indices) -> tuple[Numeric, Numeric]:
    line = grid.axes[axis]
    if not line.uneven:
        return line.spacing, line.spacing
    here = line.positions(indices + 0.0)
    return here - line.positions(indices - 1.0), line.positions(indices + 1.0) - here


def _derivative(grid: Grid, values: Array, orders: Sequence[int], nodes: Nodes, outermost: bool = True) -> Numeric:
    """By differences. A lone first derivative is the steeper of the two beside a node."""
    axis = next((axis for axis, order in enumerate(orders) if order), None)
    if axis is None:
        return values[nodes]
    taken, line = min(orders[axis], 2), grid.axes[axis]
    rest = along(axis, -taken, (orders[0], orders[1], orders[2]))
    if not line.periodic:
        margin = min(1 + (rest[axis] + 1) // 2, (line.count - 1) // 2)
        nodes = (*nodes[:axis], np.clip(nodes[axis], margin, line.count - 1 - margin), *nodes[axis + 1 :])
    low, middle, high = (
        _derivative(grid, values, rest, grid.neighbours(nodes, along(axis, k)), False) for k in (-1, 0, 1)
    )
    behind, ahead = cells_beside(grid, axis, nodes[axis])
    before, after = (middle - low) / behind, (high - middle) / ahead
    if taken == 2:
        return 2 * (after - before) / (behind + ahead)
    if outermost and not any(rest):
        return np.where(np.abs(before) > np.abs(after), before, after)
    return (before + after) / 2


def joined(parts: list[Samples]) -> Samples:
    table, places = np.hstack([part.table for part in parts]), np.hstack([part.places for part in parts])
    return Samples(parts[0].quantities, table, places)


def _thinned(parts: list[Samples], count: int) -> Samples:
    samples = joined(parts)
    table = samples.table
    sizes = np.abs(table).max(axis=1, keepdims=True)
    signed = (table.min(axis=1) < 0) | (table.max(axis=1) == 0)
    table[(np.abs(table) < _ROUNDING * sizes) & signed[:, None]] = 0
    signature = np.sqrt(np.arange(2.0, len(table) + 2)) @ (table / np.where(sizes > 0, sizes, 1))
    distinct = np.sort(np.unique(signature, return_index=True)[1])
    return samples.taking(np.union1d(distinct[spread(range(len(distinct)), count)], samples.extremes()))


def describe_place(d: Discretisation, samples: Samples, sample: int) -> str:
    """Where and when a sample lies, as far as that matters. Empty if the coefficients are constant."""
    if len(samples) == 1:
        return ""
    node, parts = samples.node(sample), []
    for number, axis in enumerate(d.grid.axes):
        if np.ptp(samples.places[number]):
            parts.append(f"{AXES[number]} = {axis.coordinates(np.array(node[number]), 0):.4g}")
    if np.ptp(samples.places[-2]):
        parts.append(f"t = {samples.time(sample):.4g}")
    return ", ".join(parts)
