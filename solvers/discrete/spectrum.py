"""The eigenvalues of the discrete right side F, with frozen coefficients, for schemes that size themselves by it."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from solvers.algebra.nodes import ONE, Expr
from solvers.algebra.symbols import Spectral, T, Value
from solvers.discrete.equations import Stage, gradient
from solvers.discrete.grid import Grid
from solvers.discrete.space import Space, scratch
from solvers.recording import Array

Complex = NDArray[np.complex128]
_SAMPLED_NODES = 4096
_CANDIDATES = 8


def rate_stage(space: Space, extra: Expr = ONE) -> Stage:
    """Defines `<field> rate` as F at level 0, over `extra`."""
    now = space.at_level(0)
    target = space.state(lambda name: scratch(name, "rate"), T)
    return space.stage(target, lambda name: target[name] - space.rate(name, now) / extra)


def largest_eigenvalue(
    stage: Stage,
    grid: Grid,
    scalars: Mapping[Expr, float],
    fields: Mapping[str, Array],
    times: Sequence[float],
    measure: Callable[[Complex], Array],
) -> float:
    """The largest `measure` of an eigenvalue of a `rate_stage`, over nodes, times and wavenumbers; NaN if none."""
    per_axis = round(_SAMPLED_NODES ** (1 / len(grid.axes)))
    inside = [(0, axis.count - 1) if axis.periodic else (1, axis.count - 2) for axis in grid.axes]
    picks = [np.unique(np.linspace(*ends, min(per_axis, ends[1] - ends[0] + 1)).round().astype(int)) for ends in inside]
    nodes = [index.ravel() for index in np.meshgrid(*picks, indexing="ij")]

    def frozen(leaf: Value | Spectral) -> Array | float:
        return fields[leaf.function.name][tuple(nodes)] if leaf.function.level == 0 else 0.0

    evaluate = grid.evaluator({**scalars, T: np.array(times)[:, None]}, nodes, frozen)
    slopes = [(row, *entry) for row, own in enumerate(stage.definitions) for entry in gradient(own.interior).items()]
    shape = (len(times), len(nodes[0]))
    samples = np.stack([np.broadcast_to(evaluate(slope), shape).ravel() for _, _, slope in slopes], axis=1)
    samples = samples[np.isfinite(samples).all(axis=1)]
    if not len(samples):
        return math.nan
    columns = [own.function for own in stage.definitions]
    size = len(columns)

    def sizes(coefficients: Array, waves: Array) -> Array:
        matrix = np.zeros((len(coefficients), len(waves), size, size + len(fields)), complex)
        for (row, leaf, _), values in zip(slopes, coefficients.T, strict=True):
            own = leaf.function in columns
            column = columns.index(leaf.function) if own else size + list(fields).index(leaf.function.name)
            matrix[:, :, row, column] += values[:, None] * _symbol(leaf, grid, waves)
        rates = -matrix[..., size:] if size == len(fields) else -np.linalg.solve(matrix[..., :size], matrix[..., size:])
        rates = rates[..., -len(fields) :, :]
        eigenvalues = rates[..., 0] if len(fields) == 1 else np.linalg.eigvals(rates)
        return np.asarray(measure(np.asarray(eigenvalues, complex)).max(axis=-1))

    if (samples == samples[0]).all():
        samples = samples[:1]
    else:
        rough = sizes(samples, _box(np.full(len(grid.axes), math.pi / 2), math.pi / 2, 3)).max(axis=1)
        samples = samples[np.argsort(rough)[-_CANDIDATES:]]
    centre, reach, largest = np.zeros(len(grid.axes)), math.pi, 0.0
    for _ in range(7):
        waves = np.clip(_box(centre, reach, 17), -math.pi, math.pi)
        found = sizes(samples, waves).max(axis=0)
        centre, reach, largest = waves[found.argmax()], reach / 8, max(largest, float(found.max()))
    return largest


def _box(centre: Array, reach: float, count: int) -> Array:
    lines = [middle + np.linspace(-reach, reach, count) for middle in centre]
    return np.stack([line.ravel() for line in np.meshgrid(*lines, indexing="ij")], axis=1)


def _symbol(leaf: Value | Spectral, grid: Grid, waves: Array) -> Complex:
    if isinstance(leaf, Spectral):
        return (1j * waves[:, leaf.axis] / grid.axes[leaf.axis].spacing) ** leaf.order
    return np.asarray(np.exp(1j * waves @ np.array(leaf.offset[: len(grid.axes)])))
