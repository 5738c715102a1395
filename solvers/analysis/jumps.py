"""The values between the two sides of a jump in the data, which a solution takes at once although no node has them."""

import numpy as np

from solvers.algebra.nodes import Trait
from solvers.analysis.freezing import FrozenMethod
from solvers.analysis.samples import Sampler, Samples, Source, interior, joined
from solvers.analysis.wall_data import moving_wall_values
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_VALUES = 257
_BEYOND = 0.01
"""Of a coefficient's size. Smooth data, which its nodes follow, goes less far past their values."""


def with_values_between(d: Discretisation, frozen: FrozenMethod, sampler: Sampler, samples: Samples) -> Samples:
    """For one field, adds the values at which a derivative's coefficient is larger than at any node.

    Buckley and Leverett's speed is zero at both 0 and 1, for one.
    """
    coefficients = [
        own for term, own in frozen.equation.frozen.items() if any(term.orders) and own.depends_on(Trait.SOLUTION)
    ]
    if len(frozen.equation.fields) > 1 or not coefficients:
        return samples
    ((name, data),) = d.initial.items()
    node, sides = _steepest(d, data)
    sides += moving_wall_values(d, name).tolist()
    values = np.linspace(min(sides), max(sides), _VALUES)
    nodes = tuple(np.full(_VALUES, index) for index in node)
    between = sampler.at(nodes, np.array([d.model.span.start]), {name: values}, Source.JUMP)
    if not len(between):
        return samples
    larger = [
        int(np.abs(between[own]).argmax())
        for own in coefficients
        if np.abs(between[own]).max() > (1 + _BEYOND) * np.abs(samples[own]).max()
    ]
    return joined([samples, between.taking(np.unique(larger))]) if larger else samples


def _steepest(d: Discretisation, data: Array) -> tuple[list[int], list[float]]:
    """An interior node at the largest difference between neighbours, and the values on its two sides."""
    pairs = []
    for axis, line in enumerate(d.grid.axes):
        steps = np.abs(np.diff(data, axis=axis, append=data.take([0 if line.periodic else -1], axis)))
        node = [int(index) for index in np.unravel_index(steps.argmax(), steps.shape)]
        beside = (*node[:axis], (node[axis] + 1) % line.count, *node[axis + 1 :])
        pairs.append((node, [float(data[tuple(node)]), float(data[beside])]))
    node, sides = max(pairs, key=lambda pair: abs(pair[1][1] - pair[1][0]))
    return [min(max(index, span[0]), span[-1]) for index, span in zip(node, interior(d.grid), strict=True)], sides
