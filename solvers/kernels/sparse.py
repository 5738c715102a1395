"""Solves a system whose unknowns are tied together along several axes, or through Fourier derivatives."""

import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solvers.algebra.symbols import Spectral
from solvers.discrete.equations import node_ranges
from solvers.discrete.grid import Grid
from solvers.kernels.operations import Solve
from solvers.kernels.program import Status
from solvers.recording import Array

Operator = Callable[[Array], Array]
_TOLERANCE = 1e-13
_ACCEPTABLE = 1e-10
_STALE_ITERATIONS = 8


def factor_bytes(solve: Solve, shape: tuple[int, ...]) -> float:
    """About what a sparse factorisation takes: 12 bytes an entry, with the fill of a minimum-degree ordering."""
    nodes, fields = math.prod(shape), len(solve.unknowns)
    front = nodes / max(shape)
    interior = sum((None,) * len(shape) in diagonal.regions for diagonal in solve.diagonals)
    width = max(1, interior / (fields * (2 * len(shape) + 1))) * fields
    return 12 * nodes * fields * math.pow(width, 1.5) * (10 * math.log2(front + 2) if len(shape) < 3 else 0.9 * front)


def is_factored(solve: Solve, shape: tuple[int, ...], memory: int) -> bool:
    """Whether to factor or to iterate. In three dimensions iterating is faster long before memory runs out."""
    return not solve.is_spectral and factor_bytes(solve, shape) < min(memory / 3, 2.5e9 if len(shape) < 3 else 1e8)


class SparseSolver:
    """A factorisation that is reused while it is exact or still a good preconditioner; else a preconditioned iteration.

    `forget` drops what depends on earlier matrices, so that a run resumed from that point gives the same bits.
    """

    def __init__(
        self, solve: Solve, grid: Grid, diagonals: Sequence[Array], memory: int, solves_per_matrix: int
    ) -> None:
        self._solve, self._grid, self._diagonals = solve, grid, diagonals
        self._size = grid.size * len(solve.unknowns)
        self._factors_fit = is_factored(solve, grid.shape, memory)
        self.remembers = self._factors_fit and not solve.is_constant and solves_per_matrix == 1
        self._factors: Operator | None = None
        self._is_exact = False
        self._may_repeat = solves_per_matrix > 1 and not solve.is_constant
        self._digest: bytes | None = None
        self._pattern: tuple[Any, ...] | None = None
        self._apply: Operator = np.copy
        self._precondition: Operator = np.copy

    def forget(self) -> None:
        if self.remembers:
            self._factors = None

    def __call__(self, right_sides: Sequence[Array], matrix_is_new: bool) -> Status:
        right = np.stack(right_sides).ravel()
        solution = None
        if not np.isfinite(right.sum()) or (matrix_is_new and not all(np.isfinite(d.sum()) for d in self._diagonals)):
            solution = np.full(self._size, np.nan)
        elif matrix_is_new and self._has_changed():
            self._refresh()
            if self.remembers and self._factors is not None and not self._is_exact:
                solution = self._iterate(right, self._factors, _STALE_ITERATIONS, 1)
            if solution is None and self._factors_fit and not self._is_exact and not self._factor():
                self._digest = None
                return Status.SINGULAR
        if solution is None:
            solution = self._precondition(right) if self._is_exact else self._iterate_fully(right)
        if solution is None:
            return Status.NO_CONVERGENCE
        for target, part in zip(right_sides, solution.reshape(-1, *self._grid.shape), strict=True):
            target[...] = part
        return Status.DONE

    def _has_changed(self) -> bool:
        """Stages that share a matrix assemble it again if it holds a switch in time, which seldom lies between them."""
        if not self._may_repeat:
            return True
        digest = hashlib.sha256()
        for diagonal in self._diagonals:
            digest.update(np.ascontiguousarray(diagonal).data)
        before, self._digest = self._digest, digest.digest()
        return before != self._digest

    def _refresh(self) -> None:
        periodic = all(axis.periodic for axis in self._grid.axes)
        self._is_exact = periodic and all(diagonal.min() == diagonal.max() for diagonal in self._diagonals)
        if self._is_exact or self._solve.is_spectral:
            self._apply, self._precondition = self._apply_stencil, self._fourier_inverse()
            return
        self._matrix = self._assemble()
        scales = 1 / np.where(self._matrix.diagonal() == 0, 1, self._matrix.diagonal())
        self._apply, self._precondition = self._matrix.dot, lambda vector: vector * scales

    def _factor(self) -> bool:
        from scipy.sparse.linalg import splu

        self._factors = None
        # Unscaled, a wall's row of 1 loses its pivot to a neighbour's 1/dx^2, and the factors fill in many times over.
        sizes = abs(self._matrix).max(axis=1).toarray().ravel()
        scales = 1 / np.where(sizes == 0, 1, sizes)
        try:
            factors = splu(
                self._matrix.multiply(scales[:, None]).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=1e-3,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return False
        self._precondition = self._factors = lambda right: factors.solve(scales * right)
        self._is_exact = True
        return True

    def _assemble(self) -> Any:
        from scipy.sparse import csr_array

        grid = self._grid
        if self._pattern is None:
            rows, columns, boxes = [], [], []
            for number, diagonal in enumerate(self._solve.diagonals):
                for region in diagonal.regions:
                    ranges = node_ranges(region, self._solve.matrix.margins, grid.shape)
                    nodes = grid.mesh(ranges)
                    neighbours = grid.neighbours(nodes, diagonal.leaf.data[1])
                    rows.append(diagonal.row * grid.size + np.ravel_multi_index(nodes, grid.shape).ravel())
                    columns.append(diagonal.column * grid.size + np.ravel_multi_index(neighbours, grid.shape).ravel())
                    boxes.append((number, tuple(slice(span.start, span.stop) for span in ranges)))
            row, column = np.concatenate(rows), np.concatenate(columns)
            order = np.argsort(row * self._size + column, kind="stable")
            starts = np.concatenate(([0], np.bincount(row, minlength=self._size).cumsum()))
            self._pattern = boxes, order, column[order].astype(np.int32), starts.astype(np.int32)
        boxes, order, column, starts = self._pattern
        values = np.concatenate([self._diagonals[number][box].ravel() for number, box in boxes])
        return csr_array((values[order], column, starts), shape=(self._size, self._size))

    def _apply_stencil(self, vector: Array) -> Array:
        grid = self._grid
        fields = vector.reshape(-1, *grid.shape)
        result = np.zeros_like(fields)
        for diagonal, entries in zip(self._solve.diagonals, self._diagonals, strict=True):
            leaf, values = diagonal.leaf, fields[diagonal.column]
            if isinstance(leaf, Spectral):
                result[diagonal.row] += entries * grid.spectral_derivative(values, leaf.axis, leaf.order)
            else:
                axes = range(len(grid.axes))
                result[diagonal.row] += entries * np.roll(values, [-leaf.offset[axis] for axis in axes], tuple(axes))
        return result.ravel()

    def _fourier_inverse(self) -> Operator:
        """The inverse of the periodic system with each coefficient replaced by its mean."""
        grid, count = self._grid, len(self._solve.unknowns)
        axes = tuple(range(1, len(grid.axes) + 1))
        turns = [*map(np.fft.fftfreq, grid.shape[:-1]), np.fft.rfftfreq(grid.shape[-1])]
        waves = np.ix_(*[2 * math.pi * turn for turn in turns])
        symbol = np.zeros((*map(len, turns), count, count), complex)
        for diagonal, entries in zip(self._solve.diagonals, self._diagonals, strict=True):
            leaf = diagonal.leaf
            if isinstance(leaf, Spectral):
                wave = waves[leaf.axis]
                kept = (abs(wave) < math.pi) | (leaf.order % 2 == 0)
                factor = kept * (1j * wave / grid.axes[leaf.axis].spacing) ** leaf.order
            else:
                factor = np.exp(1j * sum(wave * step for wave, step in zip(waves, leaf.offset, strict=False)))
            symbol[..., diagonal.row, diagonal.column] += entries.mean() * factor
        try:
            inverse = np.linalg.inv(symbol) if count > 1 else 1 / symbol
        except np.linalg.LinAlgError:
            inverse = np.full_like(symbol, np.nan)

        def apply(vector: Array) -> Array:
            spectra = np.fft.rfftn(vector.reshape(-1, *grid.shape), axes=axes)
            return np.fft.irfftn(np.einsum("...ij,j...->i...", inverse, spectra), grid.shape, axes=axes).ravel()

        return apply

    def _iterate_fully(self, right: Array) -> Array | None:
        if not self._solve.is_spectral:
            from scipy.sparse.linalg import bicgstab

            solution = self._krylov(bicgstab, right, self._precondition, maxiter=20 * sum(self._grid.shape) + 200)
            if solution is not None:
                return solution
        return self._iterate(right, self._precondition, 150 if self._size < 10**6 else 20, 40)

    def _iterate(self, right: Array, precondition: Operator, restart: int, cycles: int) -> Array | None:
        from scipy.sparse.linalg import gmres

        return self._krylov(gmres, right, precondition, restart=restart, maxiter=cycles)

    def _krylov(self, method: Callable[..., Any], right: Array, precondition: Operator, **options: int) -> Array | None:
        """Iterates on the preconditioned system, whose residual is in the unknowns' units, not the rows'."""
        from scipy.sparse.linalg import LinearOperator

        target = precondition(right)
        scale = float(np.linalg.norm(target))
        if not 0 < scale < math.inf:
            return target
        operator = LinearOperator((self._size,) * 2, lambda vector: precondition(self._apply(vector)), dtype=float)
        solution, _ = method(operator, target / scale, rtol=_TOLERANCE, **options)
        miss = np.linalg.norm(operator @ solution - target / scale)
        return solution * scale if miss <= _ACCEPTABLE else None
