"""Refuses, at submission, a run that would pass the limits on steps, memory or stored bytes."""

from solvers.errors import InvalidProblem
from solvers.kernels.lines import bandwidths, is_tridiagonal, line_axis
from solvers.kernels.operations import Solve
from solvers.kernels.program import program_for
from solvers.kernels.sparse import factor_bytes, is_factored
from solvers.kernels.storage import Storage
from solvers.limits import limit_named
from solvers.schemes.discretisation import Discretisation
from solvers.stepping.start import periodic_axes
from solvers.stepping.timetable import frame_count

_NEGLIGIBLE_NODES = 10_000
_STARTER_ARRAYS = 5
_KRYLOV_ARRAYS = 30


def memory_needed(d: Discretisation) -> float:
    """In bytes, roughly: the program's arrays, the solvers' own, the initial data and one frame on its way out."""
    program, limit = program_for(d.equations, periodic_axes(d)), d.model.limits.max_memory_bytes
    fields = len(d.method.space.fields)
    has_starter = d.equations.depth > 1 or d.method.choice.start not in (None, "auto")
    arrays: float = len(program.functions) + (2 + _STARTER_ARRAYS * has_starter) * fields
    extra = 0.0
    for solve in (own for own in program.servants if isinstance(own, Solve)):
        unknowns, axis = len(solve.unknowns), line_axis(solve, len(d.grid.axes))
        if axis is None:
            arrays += 5 * len(solve.diagonals) + _KRYLOV_ARRAYS * unknowns
            extra += factor_bytes(solve, d.grid.shape) if is_factored(solve, d.grid.shape, limit) else 0
        elif is_tridiagonal(solve, axis, program.periodic[axis]):
            arrays += 10 if len(d.grid.axes) == 1 else 3 * (axis == len(d.grid.axes) - 1)
        else:
            lower, upper = bandwidths(solve, axis, program.periodic[axis])
            arrays += unknowns * (2 * lower + upper + 4)
    return 8 * Storage(d.grid.shape).size * arrays + extra


def require_within_limits(d: Discretisation) -> None:
    limits, span = d.model.limits, d.model.span
    frames = frame_count(d.model, d.grid.size)
    if span.step is not None:
        if d.steps > limits.max_steps:
            detail = f"this takes {d.steps:,} steps, past {limit_named('max_steps', limits.max_steps)}"
            raise InvalidProblem.at("/time", f"{detail}. Use a larger step or an earlier end.")
        if d.model.output_times is None and d.model.output_count is None:
            frames = min(frames, d.steps + 1)
    stored = 8 * frames * d.grid.size * len(d.model.equation.fields)
    if stored > limits.max_stored_bytes:
        limit = limit_named("max_stored_bytes", limits.max_stored_bytes)
        detail = f"{frames:,} stored times take {stored:,} bytes, past {limit}"
        raise InvalidProblem.at("/output", f"{detail}. Store fewer times, or use a coarser grid.")
    if d.grid.size > _NEGLIGIBLE_NODES and (needed := round(memory_needed(d))) > limits.max_memory_bytes:
        detail = f"this grid and scheme need about {needed:,} bytes of memory"
        raise InvalidProblem.at(
            "/grid",
            f"{detail}, past {limit_named('max_memory_bytes', limits.max_memory_bytes)}. "
            "Use fewer cells, or a scheme that needs less, such as explicit or adi.",
        )
