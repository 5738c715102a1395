import math

import pytest

from solvers.limits import Limits
from solvers.problem.model import Extent, Span


def test_a_constant_expression_serves_as_a_number(read):
    model = read(
        grid={"x": {"start": "-L", "end": "2*pi", "cells": "2^n"}}, parameters={"L": 1, "n": 4}, tolerance="1e-3"
    )
    assert model.extents == (Extent(-1, 2 * math.pi, 16),)
    assert model.tolerance == 0.001


def test_even_points_stay_points(read):
    (extent,) = read(grid={"x": {"points": [0, "1/2", 1.0]}}).extents
    assert (extent.start, extent.end, extent.cells, extent.points.tolist()) == (0, 1, 2, [0, 0.5, 1])


def test_a_periodic_axis_has_one_node_fewer(read, refusal):
    limits = Limits(max_nodes=100)
    assert read(axes=2, limits=limits).extents[1].cells == 10
    assert "/grid/x/cells: The grid has 121 nodes" in refusal(axes=2, limits=limits, boundary="u = 0")


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        (None, "/grid: This is missing"),
        ({"y": {"start": 0, "end": 1}}, "/grid/x: This is missing"),
        ({"x": {"start": 0, "end": 1, "cell": 4}}, "Did you mean 'cells'?"),
        ({"x": {"start": 1, "end": 1}}, "/grid/x/end: The end, 1, is not after the start"),
        ({"x": {"start": 0, "end": "x"}}, "/grid/x/end: At column 1"),
        ({"x": {"start": -1e308, "end": 1e308}}, "larger units"),
        ({"x": {"start": 0, "end": 1, "cells": 2.5}}, "whole number"),
        ({"x": {"start": 0, "end": 1, "cells": True}}, "not true"),
        ({"x": {"start": 0, "end": 1, "cells": 10**300}}, "GRIDSTEP_MAX_NODES"),
        ({"x": {"start": 1e16, "end": 1e16 + 2, "cells": 100}}, "round to one number"),
        ({"x": {"points": [0, 1, 1]}}, "/grid/x/points/2"),
        ({"x": {"points": [0, 1], "cells": 1}}, "either points"),
    ],
)
def test_a_bad_grid_is_refused(refusal, grid, expected):
    assert expected in refusal(grid=grid)


def test_a_radius_is_not_negative_nor_periodic_nor_joined_by_angles(refusal):
    assert "/grid/x/start" in refusal(geometry="spherical", grid={"x": {"start": -1, "end": 1}})
    assert "cannot be periodic" in refusal(geometry="spherical")
    assert "/geometry" in refusal(geometry="spherical", axes=2)


@pytest.mark.parametrize(
    ("time", "span"),
    [
        ({"end": 1}, Span(0, 1, None)),
        ({"steps": 50, "step": 0.0012}, Span(0, 0.06, 0.0012, 50)),
        ({"start": 1, "end": 2, "steps": 4}, Span(1, 2, 0.25, 4)),
        ({"end": 1, "steps": 3, "step": "1/3"}, Span(0, 1, 1 / 3, 3)),
        ({"step": 0.1, "steady": 1e-6}, Span(0, None, 0.1, None, 1e-6)),
    ],
)
def test_the_span_is_completed(read, time, span):
    assert read(time=time).span == span


@pytest.mark.parametrize(
    ("time", "pointer"),
    [
        ({"steps": 5}, "/time/steps"),
        ({"step": 0.1}, "/time/end"),
        ({"end": 1, "steps": 5, "step": 0.1}, "/time/steps"),
        ({"end": 1, "step": -0.1}, "/time/step"),
        ({"start": 2, "end": 1}, "/time/end"),
        ({"start": 1e9, "end": 2e9, "step": 1e-9}, "/time/step"),
        ({"steps": 1e300, "step": 1e300}, "/time/steps"),
        ({"end": math.inf}, "/time/end"),
    ],
)
def test_a_bad_span_is_refused(refusal, time, pointer):
    assert refusal(time=time).startswith(f"{pointer}:")


def test_output_times_are_sorted_and_within_the_span(read, refusal):
    assert read(time={"end": 0.3}, output={"times": [0.1 + 0.2, "1/10", 0.1, 0]}).output_times == (0, 0.1, 0.3)
    assert "/output/times/1" in refusal(output={"times": [0.5, 1.5]})
    assert "/output/count" in refusal(output={"times": [1], "count": 2})
