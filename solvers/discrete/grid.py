"""Where the nodes are."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import Expr, Rational
from solvers.algebra.symbols import SPACINGS, Coordinate, Spectral, Value, Weight
from solvers.discrete.weights import lagrange_weights
from solvers.problem.model import Extent
from solvers.recording import Array

Indices = NDArray[np.int64]
_SLAB_NODES = 2**14


@dataclass(frozen=True, eq=False)
class Axis:
    """Nodes along one axis. At a `half_cell` end the wall lies midway between the last node and one outside."""

    extent: Extent
    periodic: bool
    half_cell: tuple[bool, bool] = (False, False)

    @property
    def cells(self) -> int:
        assert self.extent.cells is not None
        return self.extent.cells

    @property
    def length(self) -> float:
        return self.extent.end - self.extent.start

    @property
    def count(self) -> int:
        return self.cells if self.periodic else self.cells + 1 - sum(self.half_cell)

    @property
    def uneven(self) -> bool:
        return self.extent.points is not None

    @cached_property
    def spacing(self) -> float:
        """On uneven nodes, the smallest."""
        if self.extent.points is not None:
            return float(np.diff(self.extent.points).min())
        return self.length / (self.cells - sum(self.half_cell) / 2)

    @cached_property
    def nodes(self) -> Array:
        return self.coordinates(np.arange(self.count), 0)

    def coordinates(self, indices: Indices, offset: Rational) -> Array:
        """Positions at an offset from some nodes, brought back into the domain on a periodic axis."""
        places = np.add(indices, float(offset), dtype=float)
        return self.positions(places % self.cells if self.periodic else places)

    def positions(self, places: NDArray[np.floating]) -> Array:
        """Positions at whole or half indices. Past a wall, uneven nodes are mirrored."""
        points = self.extent.points
        if points is None:
            share = (places + self.half_cell[0] / 2) / (self.cells - sum(self.half_cell) / 2)
            return np.where(share == 1, self.extent.end, self.extent.start + self.length * share)
        return (
            self._point(points, np.floor(places).astype(int)) + self._point(points, np.ceil(places).astype(int))
        ) / 2

    def _point(self, points: Array, indices: Indices) -> Array:
        if self.periodic:
            return points[indices % self.cells] + self.length * (indices // self.cells)
        nearest = np.clip(indices, 0, self.cells)
        return np.asarray(2 * points[nearest] - points[np.clip(2 * nearest - indices, 0, self.cells)])

    def faces(self) -> Array:
        """The edges of the nodes' cells. A node on a wall has half a cell."""
        edges = self.positions(np.arange(self.count + 1) - 0.5)
        return edges if self.periodic else np.clip(edges, self.extent.start, self.extent.end)

    def geometry(self, leaf: Expr, indices: Indices) -> Array:
        """The value of a `Coordinate` or a `Weight` in the rows of some nodes."""
        if isinstance(leaf, Coordinate):
            return self.coordinates(indices, leaf.offset)
        _, derivative, at, points, index = leaf.data
        origin = self.positions(indices + float(at))
        with np.errstate(all="ignore"):
            weight = lagrange_weights(derivative, [self.positions(indices + float(p)) - origin for p in points])[index]
        return np.broadcast_to(weight, np.shape(indices))

    def spectral_symbol(self, order: int) -> NDArray[np.complex128]:
        """What a Fourier derivative multiplies each term of a real FFT by."""
        symbol = (2j * math.pi / self.length * np.arange(self.count // 2 + 1)) ** order
        if order % 2 and self.count % 2 == 0:
            symbol[-1] = 0
        return symbol


@dataclass(frozen=True, eq=False)
class Grid:
    axes: tuple[Axis, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def spacings(self) -> dict[Expr, float]:
        return {symbol: axis.spacing for symbol, axis in zip(SPACINGS, self.axes, strict=False)}

    def mesh(self, ranges: Sequence[range] | None = None) -> tuple[Indices, ...]:
        """Indices that broadcast to a box of nodes; by default, to the grid."""
        boxes = ranges or [range(count) for count in self.shape]
        return np.ix_(*[np.arange(box.start, box.stop, box.step) for box in boxes])

    def evaluator(
        self,
        scalars: Mapping[Expr, Numeric],
        nodes: Sequence[Indices] | None = None,
        solution: Callable[[Value | Spectral], Numeric] | None = None,
    ) -> Evaluator:
        """Evaluates expressions in the rows of some nodes, given by an index array an axis; by default, of all."""
        indices = self.mesh() if nodes is None else nodes

        def of_leaf(leaf: Expr) -> Numeric:
            if isinstance(leaf, Coordinate | Weight):
                return self.axes[leaf.data[0]].geometry(leaf, indices[leaf.data[0]])
            if solution is not None and isinstance(leaf, Value | Spectral):
                return solution(leaf)
            return scalars[leaf]

        return Evaluator(of_leaf)

    def neighbours(self, nodes: Sequence[Indices], offset: Sequence[int]) -> tuple[Indices, ...]:
        """The indices at an offset from some nodes, around a periodic seam."""
        return tuple((index + step) % count for index, step, count in zip(nodes, offset, self.shape, strict=False))

    @cached_property
    def _symbols(self) -> Callable[[int, int], NDArray[np.complex128]]:
        axes = self.axes
        return cache(lambda axis, order: axes[axis].spectral_symbol(order).reshape(-1, *[1] * (len(axes) - 1 - axis)))

    def spectral_derivative(self, values: Array, axis: int, order: int) -> Array:
        """The grid's axes are the last of `values`."""
        along = axis - len(self.axes)
        return np.fft.irfft(np.fft.rfft(values, axis=along) * self._symbols(axis, order), self.shape[axis], axis=along)

    def fill(self, out: Array, expression: Expr, scalar: Callable[[Expr], Numeric]) -> None:
        """Evaluates into an array a slab at a time, so that the parts stay in the cache and take no memory.

        `out` may have length 1 along the axes that the expression does not depend on.
        """
        nodes, across = list(self.mesh()), self.mesh()[0]

        def of_leaf(leaf: Expr) -> Numeric:
            if isinstance(leaf, Coordinate | Weight):
                return self.axes[leaf.data[0]].geometry(leaf, nodes[leaf.data[0]])
            return scalar(leaf)

        evaluate, thickness = Evaluator(of_leaf), max(1, _SLAB_NODES * len(out) // out.size)
        for first in range(0, len(out), thickness):
            nodes[0] = across[first : first + thickness]
            out[first : first + thickness] = evaluate(expression)
            evaluate.forget(Coordinate(0).traits)
