"""The grid, the span of time, and the times to store."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from solvers.algebra.nodes import to_float
from solvers.algebra.symbols import AXES
from solvers.limits import Limits, limit_named
from solvers.problem.entries import Entry, Faults, each
from solvers.problem.model import Extent, Span
from solvers.problem.request import GEOMETRIES, Axis, Grid, Output, Time
from solvers.problem.scope import Scope
from solvers.problem.values import read_count, read_number, read_numbers, read_positive

_AXIS = '{"start": 0, "end": 1, "cells": 100}'
_SAME_TIME = 1e-9
"""Of the span: times closer than this differ by rounding."""


def count_axes(section: Entry) -> int:
    section.check_keys(Grid.model_fields, f'the axes, such as {{"x": {_AXIS}}}')
    dimensions = max((axis + 1 for axis, letter in enumerate(AXES) if section[letter].given), default=1)
    for letter in AXES[:dimensions]:
        if not section[letter].given:
            raise section[letter].expected(f"the axes in the order x, y, z, each such as {_AXIS}")
    return dimensions


def read_geometry(entry: Entry, dimensions: int) -> int:
    """The power of the radius in the divergence."""
    radial = GEOMETRIES.index(entry.choice(GEOMETRIES) or "cartesian")
    if radial + dimensions > 3:
        axes = "x, the radius, and y, the height" if radial == 1 else "x, the radius"
        raise entry.fault(
            f"A {GEOMETRIES[radial]} grid has no angles, only {axes}. Remove the other axes, or use cartesian "
            "geometry and write the operator out."
        )
    return radial


def read_extents(section: Entry, scope: Scope) -> tuple[Extent, ...]:
    extents = tuple(each(lambda letter: _extent(section[letter], scope), AXES[: scope.dimensions]))
    if scope.radial and extents[0].start < 0:
        raise section["x"]["start" if extents[0].points is None else "points"].fault(
            f"x is a radius, and cannot start at {extents[0].start:g}. Start at 0, or above it for a hollow body."
        )
    return extents


def _extent(axis: Entry, scope: Scope) -> Extent:
    axis.check_keys(Axis.model_fields, f'an axis such as {_AXIS} or {{"points": [...]}}')
    if axis["points"].given:
        return _uneven_extent(axis, scope)
    faults = Faults()
    with faults:
        start, end = each(lambda key: read_number(axis[key], scope, f"the {key} of the axis"), ("start", "end"))
    with faults:
        cells = read_count(axis["cells"], scope)
    faults.raise_any()
    _check_interval(axis["end"], start, end)
    # A grid past the limit on nodes is refused as that.
    if cells and cells <= scope.budget.limits.max_nodes and (end - start) / cells < math.ulp(max(-start, end)):
        raise axis["cells"].fault("Neighbouring nodes would round to one number. Use fewer cells, or move the origin.")
    return Extent(start, end, cells)


def _check_interval(entry: Entry, start: float, end: float) -> None:
    if end <= start:
        raise entry.fault(f"The end, {end:.15g}, is not after the start, {start:.15g}. Give a larger end.")
    if math.isinf(end - start):
        raise entry.fault("The distance from the start to the end is past 1.8e308. Use larger units.")


def _uneven_extent(axis: Entry, scope: Scope) -> Extent:
    if type(axis["points"].value) is int:
        raise axis["points"].fault("'points' is a list of positions. For a count, give 'cells', with start and end.")
    for key in ("start", "end", "cells"):
        if axis[key].given:
            raise axis[key].fault(f"An axis has either points, or start, end and cells. Remove '{key}' or 'points'.")
    entry = axis["points"]
    points = read_numbers(entry, scope)
    if len(points) < 2:
        raise entry.fault("An axis needs at least two points. List every node, both ends included.")
    wrong = np.flatnonzero(points[1:] <= points[:-1])
    if len(wrong):
        index = int(wrong[0]) + 1
        raise entry.item(index).fault(
            f"The points must be increasing, and {points[index]:.15g} follows {points[index - 1]:.15g}. "
            "Sort them, and remove any that repeat."
        )
    start, end = float(points[0]), float(points[-1])
    _check_interval(entry, start, end)
    return Extent(start, end, len(points) - 1, points)


def check_nodes(section: Entry, extents: Sequence[Extent], periodic: Sequence[bool], limits: Limits) -> None:
    counts = [(extent.cells or 1) + (not joined) for extent, joined in zip(extents, periodic, strict=True)]
    nodes = math.prod(counts)
    if nodes > limits.max_nodes:
        axis = counts.index(max(counts))
        figure = f"{nodes:,}" if nodes < 10**18 else f"about 1e{round(math.log10(nodes))}"
        raise section[AXES[axis]]["cells" if extents[axis].points is None else "points"].fault(
            f"The grid has {figure} nodes, past {limit_named('max_nodes', limits.max_nodes)}. Use fewer cells."
        )


def read_span(section: Entry, scope: Scope) -> Span:
    section.check_keys(Time.model_fields, 'the time to cover, such as {"end": 1, "step": 0.01}')
    faults = Faults()
    with faults:
        start = read_number(section["start"], scope) if section["start"].given else 0.0
    with faults:
        end = read_number(section["end"], scope) if section["end"].given else None
    with faults:
        step, steady = each(lambda key: read_positive(section[key], scope), ("step", "steady"))
    with faults:
        steps = read_count(section["steps"], scope)
    faults.raise_any()
    if end is not None:
        _check_interval(section["end"], start, end)
    if steps and step:
        # In decimals, so that 50 steps of 0.0012 end at 0.06.
        reached = to_float(Fraction(repr(start)) + steps * Fraction(repr(step)))
        _check_interval(section["steps"], start, reached)
        if end is not None and abs(reached - end) > _SAME_TIME * (end - start):
            raise section["steps"].fault(
                f"{steps:.15g} steps of {step:.15g} end at {reached:.15g}, not at {end:.15g}. "
                "Give two of end, step and steps."
            )
        end = reached if end is None else end
    elif steps:
        if end is None:
            raise section["steps"].fault("A number of steps does not say how long the run is. Add step or end.")
        step = (end - start) / steps
    elif end is None and steady is None:
        raise section["end"].fault("Nothing ends the run. Give end, or steps with step, or steady.")
    if step is not None and start + step == start:
        raise section["step" if section["step"].given else "steps"].fault(
            f"A step of {step:g} is lost in rounding at t = {start:g}. Use a larger step, or start nearer 0."
        )
    return Span(start, end, step, steps, steady)


def read_output(section: Entry, span: Span, scope: Scope) -> tuple[tuple[float, ...] | None, int | None]:
    """The times to store, or how many."""
    if not section.given:
        return None, None
    section.check_keys(Output.model_fields, '{"times": [...]} or {"count": 10}')
    entry = section["times"]
    if not entry.given:
        return None, read_count(section["count"], scope)
    if section["count"].given:
        raise section["count"].fault("The output has either times or a count. Remove one.")
    times = read_numbers(entry, scope)
    end, slack = (math.inf, 0.0) if span.end is None else (span.end, _SAME_TIME * (span.end - span.start))
    outside = np.flatnonzero((times < span.start - slack) | (times > end + slack))
    if len(outside):
        raise entry.item(int(outside[0])).fault(
            f"The time {times[outside[0]]:.15g} is outside the run, {span.start:.15g} to {end:.15g}. "
            "Remove it, or change the span."
        )
    times[times >= end - slack] = end
    return tuple(np.unique(np.maximum(times, span.start)).tolist()), None
