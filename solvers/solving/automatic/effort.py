"""What a run costs, in nominal seconds. They are reckoned from its operations, so no choice depends on a clock."""

from collections import Counter
from functools import lru_cache

from solvers.algebra.calculus import walk
from solvers.algebra.functions import Call, Series
from solvers.algebra.nodes import Expr, Power, Trait
from solvers.discrete.equations import DifferenceEquations
from solvers.kernels.lines import bandwidths, line_axis
from solvers.kernels.operations import Solve, Transform
from solvers.kernels.program import program_for
from solvers.kernels.sparse import factor_bytes, is_factored
from solvers.schemes.discretisation import Discretisation
from solvers.stepping.start import periodic_axes

_OPERATION = 6e-11
_BAND_ENTRY = 1.3e-9
_FACTORED_BYTE = 2.5e-9
_SOLVED_BYTE = 2e-10
_ITERATED_NODE = 2e-8
_TRANSFORMED_NODE = 2e-8
_CALL_BACK = 5e-5
_CHOSEN_STEP = 3e-5
_NEWTON_ITERATIONS = 3
_CHEAP_CALLS = ("where", "min", "max", "abs", "less", "at_most", "equal", "and", "or", "not")


def _operations(expression: Expr) -> float:
    """At a node, leaving out what is computed once for a run or once for a step."""
    total = 0.0
    for node in walk(expression):
        if node.depends_on(Trait.SOLUTION) or (node.depends_on(Trait.TIME) and node.depends_on(Trait.SPACE)):
            is_dear = isinstance(node, Power) or (isinstance(node, Call) and node.name not in _CHEAP_CALLS)
            total += 25 if is_dear else len(node.args)
            total += _operations(node.args[0]) * (node.data[1] - node.data[0]) if isinstance(node, Series) else 0
    return total


@lru_cache(maxsize=256)
def _operations_of_step(equations: DifferenceEquations) -> float:
    uses = Counter(definition for stage in equations.stages for definition in stage.definitions)
    return sum(count * _operations(definition.interior) for definition, count in uses.items())


def _solve_seconds(d: Discretisation, solve: Solve, uses: int) -> float:
    unknowns, axis = d.grid.size * len(solve.unknowns), line_axis(solve, len(d.grid.axes))
    uses *= _NEWTON_ITERATIONS if solve.start else 1
    if axis is not None:
        width = sum(bandwidths(solve, axis, d.grid.axes[axis].periodic)) + 1
        return _BAND_ENTRY * unknowns * width * (uses + width / 16)
    if not is_factored(solve, d.grid.shape, d.model.limits.max_memory_bytes):
        return uses * (20 * _CALL_BACK + _ITERATED_NODE * unknowns * sum(d.grid.shape))
    refactored = not solve.is_constant or d.model.span.step is None
    size = factor_bytes(solve, d.grid.shape)
    return uses * (_CALL_BACK + _SOLVED_BYTE * size) + refactored * _FACTORED_BYTE * size


def step_seconds(d: Discretisation) -> float:
    program = program_for(d.equations, periodic_axes(d))
    # Rows next to a wall are not vectorised, which weighs on small grids.
    nodes = d.grid.size * (1 + 40 / d.grid.shape[-1])
    seconds = _OPERATION * nodes * _operations_of_step(d.equations) + _CHOSEN_STEP * (d.model.span.step is None)
    for servant in program.servants:
        if isinstance(servant, Transform):
            seconds += program.uses(servant) * (_CALL_BACK + _TRANSFORMED_NODE * d.grid.size)
        else:
            seconds += _solve_seconds(d, servant, program.uses(servant))
    return seconds


def storing_seconds(d: Discretisation, frames: int) -> float:
    """For keeping the frames and comparing them with another run's."""
    return 2e-3 + 3e-8 * frames * d.grid.size * len(d.model.equation.fields)
