"""The values that the walls prescribe during a run, which set a field's size when it starts from next to nothing."""

import numpy as np

from solvers.algebra.calculus import leaves_of, solve
from solvers.algebra.nodes import ZERO, Trait
from solvers.algebra.symbols import Field, T
from solvers.analysis.samples import spread
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_INSTANTS = 257
_ALONG_A_WALL = 7


def moving_wall_values(d: Discretisation, name: str) -> Array:
    """Finite samples, over the span and along each wall, of the values of a field that depend on time alone."""
    span, found = d.model.span, [np.empty(0)]
    for axis, walls in enumerate(d.model.equation.walls):
        for end, wall in enumerate(walls or ()):
            for residual in (own.residual for own in wall.conditions if own.residual.depends_on(Trait.TIME)):
                if span.end is None or leaves_of(Field, residual) != [Field(name)]:
                    continue
                picks = [spread(range(count), _ALONG_A_WALL) for count in d.grid.shape]
                picks[axis] = picks[axis][[-end]]
                times = np.linspace(span.start, span.end, _INSTANTS).reshape(-1, *[1] * len(picks))
                evaluate = d.grid.evaluator({**d.constants, T: times}, np.ix_(*picks))
                found.append(np.ravel(evaluate(solve(residual, Field(name), ZERO))))
    values = np.concatenate(found)
    return values[np.isfinite(values)]
