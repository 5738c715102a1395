import io
import json

import numpy as np
import pytest
import xarray

from tests.deployment import eventually
from tests.workloads import ENDLESS

GROWTH = 1 - 4 * 0.4 * np.sin(np.pi * 0.05 / 2) ** 2
"""What the explicit scheme does to sin(pi x) in one step, at mu = 0.4 and dx = 0.05."""


def discrete_solution(times, positions):
    return np.outer(GROWTH ** np.round(np.array(times) / 0.001), np.sin(np.pi * np.array(positions)))


def test_everything_by_default(heat):
    reply = heat.fields()
    assert reply["t"] == pytest.approx(heat.request["output"]["times"])
    assert reply["x"] == pytest.approx(np.linspace(0, 1, 21))
    assert reply["fields"]["u"] == pytest.approx(discrete_solution(reply["t"], reply["x"]), abs=1e-13)


def test_times_and_positions_come_in_the_order_asked_for(heat):
    reply = heat.fields(field="u", t=["last", 0.03], x=[0.9, "1/3", 0.5])
    assert (reply["t"], reply["x"]) == (pytest.approx([0.1, 0.03]), [0.9, 1 / 3, 0.5])
    # A cubic errs by at most 3/128 (pi dx)^4; a straight line would err by 2e-3.
    assert reply["fields"]["u"] == pytest.approx(discrete_solution(reply["t"], reply["x"]), abs=1.5e-5)


def test_strides(heat):
    reply = heat.fields(stride=5, t_stride=4)
    assert (reply["t"], reply["x"]) == (pytest.approx([0, 0.05, 0.1]), [0, 0.25, 0.5, 0.75, 1])
    assert reply["fields"]["u"] == pytest.approx(discrete_solution(reply["t"], reply["x"]), abs=1e-13)


def test_three_dimensions_keep_every_axis(block):
    reply = block.fields(t="last", x=0.3, z=[0.1, 1])
    expected = 0.3 + 2 * np.outer(np.linspace(0, 1, 6), [0.1, 1])
    assert reply["fields"]["u"] == pytest.approx(expected[None, None], abs=1e-12)


def test_the_end_of_a_periodic_axis_is_its_start(run):
    job = run(initial="cos(2*pi*x)", boundary="periodic", exact=None)
    assert job.fields(t=0, x=[1, 0.99])["fields"]["u"] == [[1, pytest.approx(np.cos(0.02 * np.pi), abs=2e-4)]]


@pytest.mark.parametrize(("order", "within"), [("spectral", 1e-13), (8, 1e-6), ("compact", 1.1e-4)])
def test_a_scheme_of_high_order_is_interpolated_to_that_order(run, order, within):
    grid, scheme = {"x": {"start": 0, "end": 1, "cells": 24}}, {"name": "crank-nicolson", "order": order}
    job = run(grid=grid, scheme=scheme, initial="sin(4*pi*x + 1)", boundary="periodic", exact=None)
    positions = np.linspace(-0.1, 1.1, 50)
    values = job.fields(t=0, x=positions.tolist())["fields"]["u"][0]
    # A polynomial through p nodes errs by less than sin(k dx / 2)^p / 3, where k dx is pi/6.
    assert values == pytest.approx(np.sin(4 * np.pi * positions + 1), abs=within)


def test_the_wall_beside_a_half_cell(run):
    job = run(initial="cos(pi*x)", boundary="u_x = 0", scheme={"name": "explicit", "boundary": "half-cell"})
    assert job.fields(t=0)["x"][0] > 0
    assert job.fields(t=0, x=[0, 1])["fields"]["u"][0] == pytest.approx([1, -1], abs=3e-4)


def test_every_format_holds_the_same_numbers(block):
    expected = np.array(block.fields(y=[0.5, 0.25])["fields"]["u"])
    replies = {name: block.get("fields", y=[0.5, 0.25], format=name) for name in ("csv", "npz", "netcdf")}
    table = np.genfromtxt(io.BytesIO(replies["csv"].content), delimiter=",", names=True)
    assert table.dtype.names == ("t", "x", "y", "z", "u")
    np.testing.assert_array_equal(table["u"], expected.ravel())
    np.testing.assert_array_equal(np.load(io.BytesIO(replies["npz"].content))["u"], expected)
    with xarray.open_dataset(io.BytesIO(replies["netcdf"].content)) as dataset:
        np.testing.assert_array_equal(dataset["u"].transpose("t", "x", "y", "z"), expected)
        assert json.loads(dataset.attrs["request"]) == block.request
    assert replies["netcdf"].headers["content-disposition"] == f'attachment; filename="{block.record["id"]}.nc"'


@pytest.mark.parametrize("format", ["json", "npz"])
def test_a_result_of_several_chunks_is_streamed_whole(run, format):
    grid, time = {"x": {"start": 0, "end": 1, "cells": 150_000}}, {"steps": 1, "step": 1e-12}
    reply = run(grid=grid, time=time, output={"times": [0]}).get("fields", format=format)
    values = reply.json()["fields"]["u"] if format == "json" else np.load(io.BytesIO(reply.content))["u"]
    assert reply.headers["transfer-encoding"] == "chunked"
    np.testing.assert_allclose(values, [np.sin(np.pi * np.linspace(0, 1, 150_001))] * 2, atol=1e-10)


@pytest.mark.slow
def test_a_job_can_be_read_while_it_runs_and_after_it_is_cancelled(service):
    http = service.http
    job = f"/v1/jobs/{http.post('/v1/jobs', json=ENDLESS).json()['id']}"
    try:
        eventually(lambda: http.get(f"{job}/fields?t=0&x=0").is_success)
        with xarray.open_dataset(io.BytesIO(http.get(f"{job}/fields?format=netcdf").content)) as dataset:
            assert dataset.attrs["status"] == "running"
            assert dataset["u"].sel(t=0, x=0.5) == pytest.approx(1)
        http.post(f"{job}/cancel")
        assert http.get(f"{job}?wait=60").json()["status"] == "cancelled"
        assert http.get(f"{job}/fields?t=0&x=1/6").json()["fields"]["u"] == [[pytest.approx(0.5)]]
    finally:
        http.delete(job)


def test_a_run_that_diverged_can_be_read_and_one_that_was_refused_says_why_not(run):
    unstable = {"initial": "x*(1 - x)", "time": {"end": 1, "step": 0.002}, "output": None}
    diverged = run(**unstable, on_unstable="run")
    assert diverged.record["failure"]["code"] == "diverged"
    assert 0 < diverged.fields(t="last")["t"][0] < 1
    refused = run(**unstable)
    reply = refused.get("fields")
    assert (reply.status_code, reply.json()["code"]) == (409, "no_fields")
    assert refused.record["failure"]["message"] in reply.json()["detail"]


@pytest.mark.parametrize(
    ("key", "value", "remedy"),
    [
        ("field", "v", "This job has u"),
        ("t", 0.04, "Use 0.03 or 0.05"),
        ("t", 1e308, "Use 0.1,"),
        ("t", "first", "`last`"),
        ("x", 1.001, "from 0.0 to 1.0"),
        ("x", "nan", "finite"),
        ("x", "1/0", "finite"),
        ("x", "9^9^9^9", "finite"),
        ("x", "t", "finite"),
        ("x", "", "finite"),
        ("x", "0.1,0.2", "repeat the key"),
        ("y", 0.5, "no axis y"),
        ("stride", 0, "greater than or equal to 1"),
        ("format", "xlsx", "netcdf"),
        ("time", 0.1, "It takes field, t, x"),
    ],
)
def test_a_bad_selection_is_named_with_its_remedy(heat, key, value, remedy):
    reply = heat.get("fields", **{key: value})
    assert reply.status_code == 422
    (error,) = reply.json()["errors"]
    assert error["pointer"] == f"/query/{key}"
    assert remedy in error["detail"]


def test_positions_that_multiply_past_the_limit_are_refused(block):
    reply = block.get("fields", x=[0] * 1000, y=[0] * 1000, z=[0] * 1000)
    assert reply.status_code == 422
    assert "GRIDSTEP_MAX_STORED_BYTES" in reply.json()["detail"]
