"""The first steps of a multi-level scheme, which lacks the earlier levels that its own formula needs."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from solvers.algebra.calculus import differentiate
from solvers.algebra.symbols import GridFunction, T, velocity_of
from solvers.discrete.spectrum import largest_eigenvalue
from solvers.errors import RunFailure
from solvers.kernels.machine import Machine
from solvers.kernels.program import Program, Status, program_for
from solvers.recording import Array, Control
from solvers.schemes.discretisation import Discretisation
from solvers.schemes.wave import CTCS

DOUBTFUL_ERROR = 0.05
"""Of the size of a field, in one step."""
_MOST_SUBSTEPS = 2000
_CAUTIOUS_SUBSTEPS = 16
_SAFE_RK4_STEP = 1.2
"""Times the largest eigenvalue: under half the limit, which leaves room for stiffer boundary rows."""


def periodic_axes(d: Discretisation) -> tuple[bool, ...]:
    return tuple(axis.periodic for axis in d.grid.axes)


def starting_steps(d: Discretisation) -> int:
    """A one-step scheme needs none, but takes its first step another way if asked to."""
    return min(d.steps, max(d.equations.depth - 1, d.method.choice.start not in (None, "auto")))


def starting_levels(d: Discretisation, main: Program, control: Control) -> Iterator[tuple[Status, Mapping[str, Array]]]:
    """Each starting step's outcome and fields, which last until the next is asked for."""
    start = d.model.span.start
    if d.method.choice.start == "exact":
        for number in range(1, starting_steps(d) + 1):
            yield Status.DONE, _exact_level(d, start + number * d.step)
        return
    kind, substeps = _choose(d, main)
    machine = _starter(d, kind, substeps, control)
    for number in range(starting_steps(d)):
        status, _ = machine.advance(number * substeps, (number + 1) * substeps)
        failed = status not in (Status.DONE, Status.STOPPED)
        if kind == "rosenbrock" and not number and (failed or machine.relative_error() > DOUBTFUL_ERROR):
            # One linearisation cannot follow a steep nonlinearity, and nothing later would show it.
            machine, substeps = _starter(d, "implicit", _CAUTIOUS_SUBSTEPS, control), _CAUTIOUS_SUBSTEPS
            status, _ = machine.advance(0, substeps)
        yield status, {name: machine.level(name) for name in machine.program.equations.fields}


def _starter(d: Discretisation, kind: str, substeps: int, control: Control) -> Machine:
    equations = d.method.starter(kind)
    if any(count < equations.smallest_axis(axis) for axis, count in enumerate(d.grid.shape)):
        raise RunFailure("invalid_data", 'The grid is too small for the first step. Use more cells, or start "exact".')
    program = program_for(equations, periodic_axes(d))
    machine = Machine(program, d.grid, d.constants, control, d.model.limits.max_memory_bytes)
    for name, values in d.initial.items():
        if GridFunction(name, 0) in program.functions:
            machine.level(name)[...] = values
    machine.march.start = d.model.span.start
    machine.set_step(d.step / substeps)
    return machine


def _choose(d: Discretisation, main: Program) -> tuple[str, int]:
    """The starter and its steps to one of the scheme's. It is of fourth order, and explicit if the scheme is."""
    if d.method.choice.start not in (None, "auto"):
        return str(d.method.choice.start), 1
    if d.method.scheme is CTCS:
        return "fictitious", 1
    if not main.solves_for_fields:
        largest = largest_eigenvalue(d.method.rate_stage, d.grid, d.constants, d.initial, [d.model.span.start], np.abs)
        if largest * d.step <= _SAFE_RK4_STEP * _MOST_SUBSTEPS:
            return "rk4", max(1, math.ceil(largest * d.step / _SAFE_RK4_STEP))
    return "rosenbrock", 1


def _exact_level(d: Discretisation, time: float) -> dict[str, Array]:
    exact = dict(d.model.exact)
    exact |= {velocity_of(name): differentiate(exact[name], T) for name in d.model.equation.second_order}
    fields = {name: d.sample(exact[name], time) for name in d.method.space.fields}
    for name, values in fields.items():
        d.require_finite(values, exact[name], f"the exact solution for {name}, which starts the run,", time)
    d.impose_conditions(fields, time)
    return fields
