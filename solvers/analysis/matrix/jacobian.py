"""The Jacobian of a list of stages on a patch of nodes, boundary rows included, as dense matrices."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.algebra.calculus import leaves_of
from solvers.algebra.evaluation import Evaluator, Numeric, evaluate
from solvers.algebra.nodes import ONE, Expr
from solvers.algebra.symbols import CENTRE, DT, Coordinate, GridFunction, Spectral, T, Value, Weight
from solvers.analysis.balancing import block_scales
from solvers.analysis.linearisation import Block, Mixture, Multiples, linearise, slopes
from solvers.analysis.matrix.links import links
from solvers.analysis.matrix.patches import Patch
from solvers.analysis.samples import Nodes, cells_beside
from solvers.discrete.equations import Definition, Kind, Margins, Region, Row, Stage, references
from solvers.discrete.grid import Grid
from solvers.discrete.weights import exact_weights
from solvers.recording import Array

Matrices = NDArray[Any]
"""Real or complex, indexed by the patch's wave, the row and the column."""


@dataclass(frozen=True)
class Background:
    """What the rows are linearised about. `data` gives a field at some nodes."""

    grid: Grid
    constants: Mapping[Expr, float]
    data: Callable[[str, Nodes], Numeric]


@dataclass(frozen=True, eq=False)
class _Rows:
    """The nodes of a patch that share one row: as indices of the grid, and as positions in the patch."""

    nodes: Nodes
    local: Nodes
    box: tuple[tuple[int, ...], ...]
    """The positions along each axis."""
    evaluate: Evaluator
    """For what does not depend on the step. Definitions with the same nodes share it."""


class _System(NamedTuple):
    """A block at one step. Each source is the number of a definition, a known function, and what multiplies it."""

    inverse: Matrices
    sources: list[tuple[int, GridFunction, Matrices]]


class Jacobian:
    def __init__(self, stages: tuple[Stage, ...], background: Background, patch: Patch, time: Numeric) -> None:
        self._linear, self._background, self.patch, self._time = linearise(stages), background, patch, time
        self._frozen = [stretch.kind == "frozen" for stretch in patch.stretches]
        self._wraps = tuple(
            stretch.kind == "frozen" or (axis.periodic and stretch.kind == "whole")
            for stretch, axis in zip(patch.stretches, background.grid.axes, strict=True)
        )
        self._count = math.prod(patch.shape)
        self._numbers = np.arange(self._count).reshape(patch.shape)
        self._type = complex if patch.waves.any() else float
        self._places: dict[tuple[Region, Margins], _Rows | None] = {}
        self._rows = {own: list(self._regions(own)) for own in self._linear.definitions}
        self._terms: dict[Definition, dict[tuple[GridFunction, Expr], Matrices]] = {}
        self.undefined = np.zeros(self._count, bool)
        """The nodes whose rows have no finite slope, as `sqrt(u)` has none at 0. They are held fixed."""

    def _regions(self, definition: Definition) -> Iterator[tuple[Row, _Rows]]:
        for region, row in definition.rows.items():
            key = (region, definition.margins)
            if key not in self._places:
                self._places[key] = self._locate(*key)
            if rows := self._places[key]:
                yield row, rows

    def _locate(self, region: Region, margins: Margins) -> _Rows | None:
        local, stretches = [], self.patch.stretches
        for index, (low, high), stretch, count in zip(
            region, margins, stretches, self._background.grid.shape, strict=True
        ):
            own = stretch.indices
            held = (own >= low) & (own < count - high) if index is None else own == index % count
            local.append(np.arange(int(index is None)) if stretch.kind == "frozen" else held.nonzero()[0])
            if not len(local[-1]):
                return None
        mesh = np.ix_(*local)
        nodes = tuple(stretch.indices[own] for stretch, own in zip(stretches, mesh, strict=True))
        return _Rows(nodes, mesh, tuple(tuple(own.tolist()) for own in local), self._evaluator(nodes))

    def apply(self, inputs: Sequence[GridFunction], outputs: Sequence[GridFunction], step: float) -> Matrices:
        """The derivative of the outputs with respect to the inputs, each function's nodes together."""
        count, waves = self._count, len(self.patch.waves)
        identity = np.eye(count * len(inputs))[None]
        known: dict[GridFunction, Matrices] = {
            f: identity[:, k * count : (k + 1) * count] for k, f in enumerate(inputs)
        }
        columns = {function: slice(k * count, (k + 1) * count) for k, function in enumerate(inputs)}
        systems: dict[Block, _System] = {}
        for block in self._linear.blocks:
            if (mixture := self._linear.mixtures.get(block)) is not None:
                known[block[0].function] = _mixed(mixture, known, step) if mixture else 0 * identity[:, :count]
                continue
            if block not in systems:
                systems[block] = self._system(block, step)
            inverse, sources = systems[block]
            right = np.zeros((waves, len(block), count, count * len(inputs)), self._type)
            for k, function, part in sources:
                if function in columns:
                    right[:, k, :, columns[function]] -= _dense(part)
                else:
                    right[:, k] -= _times(part, known[function])
            solution = _times(inverse, right.reshape(waves, len(block) * count, -1))
            known |= {own.function: solution[:, k * count : (k + 1) * count] for k, own in enumerate(block)}
        result = np.empty((waves, count * len(outputs), count * len(inputs)), self._type)
        for k, function in enumerate(outputs):
            result[:, k * count : (k + 1) * count] = known[function]
        return result

    def _system(self, block: Block, step: float) -> _System:
        unknowns, rows = [own.function for own in block], [self._assemble(own, step) for own in block]
        sources = [(k, f, part) for k, row in enumerate(rows) for f, part in row.items() if f not in unknowns]
        return _System(self._invert([[row.get(f) for f in unknowns] for row in rows]), sources)

    def _invert(self, parts: list[list[Matrices | None]]) -> Matrices:
        """Raises `LinAlgError` if the rows do not determine their unknowns."""
        if len(parts) == 1 and parts[0][0] is not None and parts[0][0].shape[-1] == 1:
            return 1 / parts[0][0]
        nothing = np.zeros((len(self.patch.waves), self._count, self._count))
        dense = [[nothing if part is None else _dense(part) for part in row] for row in parts]
        # Rows are scaled by their own field's entries, so that pivoting does not depend on units.
        sizes = np.concatenate([np.abs(row[k]).max(axis=-1) for k, row in enumerate(dense)], axis=-1)
        sizes[sizes == 0] = 1
        matrices = (np.block(dense) if len(parts) > 1 else dense[0][0]) / sizes[..., None]
        if len(parts) == 1:
            return np.linalg.inv(matrices) / sizes[:, None]  # type: ignore[no-any-return]
        scales = block_scales(matrices, len(parts))
        ratios = scales / scales[:, None]
        return np.linalg.inv(matrices * ratios) / ratios / sizes[:, None]  # type: ignore[no-any-return]

    def _assemble(self, definition: Definition, step: float) -> dict[GridFunction, Matrices]:
        """A matrix for each function that the rows read, or only its diagonal, as a column, if that is all of it."""
        if definition not in self._terms:
            self._terms[definition] = self._step_free_terms(definition)
        count, parts = self._count, dict[GridFunction, Matrices]()
        for (function, basis), matrices in self._terms[definition].items():
            term = matrices if basis is ONE else matrices * self._factor(definition, basis, step)
            parts[function] = parts[function] + term if function in parts else term
        broken = np.zeros(count, bool)
        for part in parts.values():
            broken |= ~np.isfinite(part.sum(axis=(0, 2)))
        if broken.any():
            self.undefined |= broken
            parts = {function: np.where(broken[:, None], 0, part) for function, part in parts.items()}
            own = parts.setdefault(definition.function, np.zeros((len(self.patch.waves), count, 1), self._type))
            own[:, broken, broken if own.shape[-1] > 1 else 0] = 1
        return parts

    def _step_free_terms(self, definition: Definition) -> dict[tuple[GridFunction, Expr], Matrices]:
        """By the function read and the function of the step that multiplies them. A search for a limit reuses them."""
        count, wide, terms = self._count, _read_beyond_the_node(definition), {}
        for row, rows in self._rows[definition]:
            for key, multiples in self._linear.grouped[row.residual].items():
                if key not in terms:
                    terms[key] = np.zeros((len(self.patch.waves), count, count if key[0] in wide else 1), self._type)
                self._add(terms[key], rows, multiples)
        return terms

    def _factor(self, definition: Definition, basis: Expr, step: float) -> Numeric:
        """A number, or a column if the function of the step varies from row to row."""
        if basis.leaves <= {DT}:
            return evaluate(basis, {DT: step})
        column = np.zeros((self._count, 1))
        for row, rows in self._rows[definition]:
            if any(basis is own for _, own in self._linear.grouped[row.residual]):
                column[self._numbers[rows.local], 0] = self._at_step(rows, step)(basis)
        return column

    def _add(self, part: Matrices, rows: _Rows, multiples: Multiples) -> None:
        for leaf, multiple in multiples.spectral.items():
            values = np.broadcast_to(rows.evaluate(multiple), self.patch.shape).reshape(-1, 1)
            part += values * self._spectral(leaf.axis, leaf.order)
        if not multiples.offsets:
            return
        reads = links(self.patch.shape, self._wraps, rows.box, multiples.offsets)
        values = np.empty((len(multiples.terms), *reads.kept.shape[1:]))
        for k, value in enumerate(rows.evaluate.each(multiples.terms)):
            values[k] = value
        weights = (multiples.weights @ values.reshape(len(values), -1))[reads.kept.reshape(len(reads.kept), -1)]
        if self._type is complex:
            shifts = np.array(multiples.offsets)[:, : len(self.patch.shape)]
            weights = weights * np.exp(1j * self.patch.waves @ shifts.T)[:, reads.offsets]
        entries: Any = (slice(None), reads.rows, reads.columns if part.shape[-1] > 1 else 0)
        np.add.at(part, entries, weights)

    def _spectral(self, axis: int, order: int) -> Matrices:
        grid = self._background.grid
        if self._frozen[axis]:
            angles = self.patch.waves[:, axis, None, None]
            angles = np.where((order % 2 == 1) & (np.abs(angles) > math.pi - 1e-12), 0, angles)
            return (1j * angles / grid.axes[axis].spacing) ** order
        units = np.eye(self._count).reshape(-1, *grid.shape)
        return np.stack([grid.spectral_derivative(unit, axis, order).ravel() for unit in units], axis=1)

    def _at_step(self, rows: _Rows, step: float) -> Evaluator:
        return Evaluator(lambda leaf: step if leaf is DT else rows.evaluate(leaf))

    def _evaluator(self, nodes: Nodes) -> Evaluator:
        grid, constants = self._background.grid, self._background.constants

        def of_leaf(leaf: Expr) -> Numeric:
            if isinstance(leaf, Value):
                offset = [0 if frozen else by for frozen, by in zip(self._frozen, leaf.offset, strict=False)]
                return self._resting(leaf.function, grid.neighbours(nodes, offset))
            if isinstance(leaf, Spectral):
                resting = self._resting(leaf.function, grid.mesh())
                # With many instants at once, time is a first axis.
                everywhere = np.broadcast_to(resting, np.broadcast_shapes(np.shape(resting), grid.shape))
                at_nodes: Any = (..., *nodes)
                return grid.spectral_derivative(everywhere, leaf.axis, leaf.order)[at_nodes]
            if not isinstance(leaf, Coordinate | Weight):
                return self._time if leaf is T else constants[leaf]
            axis = leaf.data[0]
            if not self._frozen[axis]:
                return grid.axes[axis].geometry(leaf, nodes[axis])
            if isinstance(leaf, Coordinate):
                return grid.axes[axis].coordinates(nodes[axis], 0)
            _, derivative, at, points, index = leaf.data
            weight = float(exact_weights(derivative, tuple(point - at for point in points))[index])
            return weight / math.prod(cells_beside(grid, axis, nodes[axis])) ** (derivative / 2)

        return Evaluator(of_leaf)

    def _resting(self, function: GridFunction, nodes: Nodes) -> Numeric:
        if function.level is not None:
            return self._background.data(function.name, nodes)
        resting, inside = self._linear.resting[function], []
        for number, (axis, own) in enumerate(zip(self._background.grid.axes, nodes, strict=True)):
            reach = max((abs(value.offset[number]) for value in leaves_of(Value, resting)), default=0)
            inside.append(own if axis.periodic else np.clip(own, reach, axis.count - 1 - reach))
        return self._evaluator(tuple(inside))(resting)

    @cached_property
    def prescribed(self) -> dict[str, NDArray[np.bool_]]:
        """For each field, the nodes whose new value is given outright."""
        masks = {}
        for definition, regions in self._rows.items():
            if definition.function.level == 1:
                mask = masks[definition.function.name] = np.zeros(self._count, bool)
                for row, rows in regions:
                    if row.kind is Kind.PRESCRIBED and len(slopes(row.residual)) == 1:
                        mask[self._numbers[rows.local]] = True
        return masks

    def weights(self, step: float) -> Iterator[Array]:
        """For each kind of row, the sum of the sizes of its slopes at its nodes."""
        for row, rows in (pair for regions in self._rows.values() for pair in regions):
            at_step = self._at_step(rows, step)
            yield sum(np.abs(at_step(slope)) for slope in self._linear.rows[row.residual].values())  # type: ignore[misc]


def _mixed(mixture: Mixture, known: Mapping[GridFunction, Matrices], step: float) -> Matrices:
    weights = {f: own if isinstance(own, float) else evaluate(own, {DT: step}) for f, own in mixture.items()}
    return reduce(np.add, (known[f] if weight == 1 else weight * known[f] for f, weight in weights.items()))


def _times(part: Matrices, other: Matrices) -> Matrices:
    return part * other if part.shape[-1] == 1 else part @ other


def _dense(part: Matrices) -> Matrices:
    return part * np.eye(part.shape[-2]) if part.shape[-1] == 1 else part


@lru_cache(maxsize=1024)
def _read_beyond_the_node(definition: Definition) -> frozenset[GridFunction]:
    leaves = references(*[row.residual for row in definition.rows.values()])
    return frozenset(leaf.function for leaf in leaves if isinstance(leaf, Spectral) or leaf.offset != CENTRE)
