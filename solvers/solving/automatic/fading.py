"""How short a wave in the initial data of a linear problem can be, and still be there at the first stored time."""

import itertools
import math

import numpy as np

from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Coordinate, Field, T
from solvers.problem.model import Model
from solvers.recording import Array
from solvers.solving.automatic.character import slopes_of
from solvers.solving.automatic.survey import Survey

_PLACES = (17, 5, 3)
_DIRECTIONS = (3, 9, 3)
"""Along each axis, in one, two and three dimensions."""
_WAVENUMBERS = (256, 48, 48)
_INSTANTS = (np.arange(3) + 0.5) / 3
_CELLS_A_WAVE = ((1.0, 4.0), (math.inf, 1.0))
"""A wave that has fallen by under so many factors of e gets so many cells. A faint one may wait for the third grid."""


@np.errstate(all="ignore")
def cells_for_lasting_waves(
    model: Model, survey: Survey, varying: frozenset[str], wait: float, negligible: float
) -> list[float]:
    """Along each axis, for the waves in `varying` fields that after `wait` keep over a `negligible` share."""
    fields = _driven_by(model, varying)
    if not fields or any(name in model.equation.second_order for name in fields):
        return [math.inf] * len(model.extents)
    lengths = np.array([extent.end - extent.start for extent in model.extents])
    finest = np.array([max(own.cells, 1.0) for own in survey.initial]) * math.pi / lengths
    sizes = np.geomspace(math.pi / lengths.max(), finest.max(), _WAVENUMBERS[len(lengths) - 1])
    vectors = (sizes[:, None, None] * _directions(len(lengths))).reshape(-1, len(lengths))
    falls = -wait * _rates(model, survey, fields, wait, vectors).mean(axis=0).max(axis=0)
    counts, cells = np.abs(vectors) * lengths / (2 * math.pi), np.zeros(len(lengths))
    for fall, each in _CELLS_A_WAVE:
        cells = np.maximum(cells, each * counts[falls < min(fall, -math.log(negligible))].max(axis=0, initial=0))
    # A wave that lasts as far as the data goes leaves nothing to the moments.
    return np.where(cells * math.pi / lengths > finest, np.inf, cells).tolist()  # type: ignore[no-any-return]


def _driven_by(model: Model, sources: frozenset[str]) -> list[str]:
    """Those fields, and all that their waves reach."""
    reached = set(sources)
    for _ in model.equation.fields:
        reached |= {name for name, leaf, _ in slopes_of(model) if leaf.name in reached}
    return sorted(reached)


def _directions(dimensions: int) -> Array:
    """On the faces of a cube, since a mixed derivative can leave a slanting wave all but undamped."""
    points = np.array(list(itertools.product(np.linspace(-1, 1, _DIRECTIONS[dimensions - 1]), repeat=dimensions)))
    return points[points.max(axis=1) == 1]  # type: ignore[no-any-return]


def _rates(model: Model, survey: Survey, fields: list[str], wait: float, vectors: Array) -> Array:
    """The frozen equation's growth where the data has its landmarks, indexed by instant, place and wave."""
    lines = []
    for extent, demand in zip(model.extents, survey.initial, strict=True):
        marks = demand.marks if len(demand.marks) else np.array([extent.start, extent.end])
        lines.append(np.linspace(marks.min(), marks.max(), _PLACES[len(model.extents) - 1]))
    leaves: dict[Expr, Numeric] = {T: model.span.start + wait * _INSTANTS[:, None, None]}
    leaves.update(model.parameters.items())
    leaves.update((Coordinate(axis), own.reshape(-1, 1)) for axis, own in enumerate(np.meshgrid(*lines)))
    evaluate = Evaluator(lambda leaf: 0.0 if isinstance(leaf, Field) else leaves[leaf])
    entries: dict[tuple[int, int], Numeric] = {}
    for name, leaf, slope in (own for own in slopes_of(model) if own[1].name in fields):
        place, wave = (fields.index(name), fields.index(leaf.name)), (1j * vectors) ** leaf.orders[: len(lines)]
        entries[place] = entries.get(place, 0) + np.nan_to_num(evaluate(slope), posinf=0, neginf=0) * wave.prod(axis=1)
    shape = np.broadcast_shapes((1, 1, len(vectors)), *map(np.shape, entries.values()))
    matrices = np.zeros((*shape, len(fields), len(fields)), complex)
    for (row, column), entry in entries.items():
        matrices[..., row, column] = entry
    values = matrices[..., 0] if len(fields) == 1 else np.linalg.eigvals(np.nan_to_num(matrices))
    return values.real.max(axis=-1)  # type: ignore[no-any-return]
