"""Where a grid's rows vary, and the nodes at which they are hardest on a step."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from solvers.algebra.evaluation import Numeric
from solvers.algebra.nodes import Expr, Trait
from solvers.algebra.symbols import Spectral, T, Value
from solvers.analysis.linearisation import linearise, slopes
from solvers.analysis.matrix.own_modes import walls_can_feed
from solvers.analysis.matrix.patches import Layout
from solvers.analysis.samples import Nodes, slabs, spread
from solvers.discrete.equations import DifferenceEquations, Kind, node_ranges, references, widest
from solvers.schemes.discretisation import Discretisation

_ALONG_A_WALL = 512


@lru_cache(maxsize=256)
def is_spectral(equations: DifferenceEquations) -> bool:
    return any(isinstance(leaf, Spectral) for own in equations.definitions for leaf in references(own.interior))


def layout_of(d: Discretisation) -> Layout:
    equations, axes = d.method.analysed.equations, range(len(d.grid.axes))
    margins, traits = widest([own.margins for own in equations.definitions]), linearise(equations.stages).traits

    def is_pinned(axis: int) -> bool:
        ends = [tuple(end if other == axis else None for other in axes) for end in (0, -1)]
        new = [own for own in equations.definitions if own.function.level == 1 and any(map(any, own.margins))]
        new = new or [own for own in equations.definitions if any(map(any, own.margins))]
        return margins[axis] == (1, 1) and all(own.row_at(end).kind is Kind.PRESCRIBED for own in new for end in ends)

    return Layout(
        d.grid,
        len(equations.fields) * equations.depth,
        [max(margin) for margin in margins],
        [not traits & (Trait.SOLUTION | 1 << axis) for axis in axes],
        [is_pinned(axis) for axis in axes],
        len(axes) == 3 and max(map(max, margins)) <= 1 and not walls_can_feed(d.model.equation),
    )


def heaviest_nodes(d: Discretisation, time: float) -> Iterator[tuple[int, ...]]:
    """The node with the largest slopes: in 1-D, as no frozen sample sees a face; else on each wall."""
    dimensions = len(d.grid.axes)
    equations = d.method.analysed.equations
    definitions = [own for own in equations.definitions if not own.interior.leaves.isdisjoint(d.scalars)]
    for definition in definitions[: len(d.equations.fields)]:
        for region, row in definition.rows.items():
            on_wall = region.count(None) == dimensions - 1 and (0 in region or -1 in region)
            if not (region == (None,) if dimensions == 1 else on_wall):
                continue
            varying = [own for own in slopes(row.residual).values() if own.depends_on(Trait.SPACE | Trait.SOLUTION)]
            box = node_ranges(region, definition.margins, d.grid.shape)
            if not varying or not all(box):
                continue
            if dimensions == 1:
                yield max(_heaviest(d, varying, d.grid.mesh(slab), time) for slab in slabs(box))[1]
            else:
                count = round(_ALONG_A_WALL ** (1 / (dimensions - 1)))
                yield _heaviest(d, varying, np.ix_(*[spread(span, count) for span in box]), time)[1]


def _heaviest(d: Discretisation, terms: list[Expr], nodes: Nodes, time: float) -> tuple[float, tuple[int, ...]]:
    def solution(leaf: Value | Spectral) -> Numeric:
        if isinstance(leaf, Spectral) or leaf.function.level is None:
            return 0.0
        return d.initial[leaf.function.name][d.grid.neighbours(nodes, leaf.offset)]

    evaluate = d.grid.evaluator({**d.scalars, T: time}, nodes, solution)
    weights = np.zeros(np.broadcast(*nodes).shape) + sum(map(np.abs, evaluate.each(terms)))
    weights[~np.isfinite(weights)] = 0
    local = np.unravel_index(weights.argmax(), weights.shape)
    return float(weights[local]), tuple(int(own.ravel()[i]) for own, i in zip(nodes, local, strict=True))
