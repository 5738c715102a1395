import csv
import io
import json
import tracemalloc

import numpy as np
import pytest
import xarray

from service.results.formats import csv_table, json_arrays, netcdf, npz
from service.results.selection import SelectionQuery, select
from solvers import slicing
from solvers.recording import Layout
from tests.frames import Frames

FUNCTIONS = {"u": lambda t, *xs: t + sum(np.sin(x + k) for k, x in enumerate(xs)), "v": lambda t, x, *_: (t - 1) / x}


def written(writer, frames, *more, **query):
    return b"".join(writer.write(select(frames, SelectionQuery(**query)), *more))


@pytest.fixture(params=[(13,), (4, 9), (3, 2, 7), (5, 1, 1)], ids=str)
def frames(request, monkeypatch):
    """Pieces and portions so small that they end in the middle of rows. `v` has infinities and a NaN."""
    monkeypatch.setattr(slicing, "PIECE", 11)
    monkeypatch.setattr(json_arrays, "TEXT_VALUES", 5)
    monkeypatch.setattr(csv_table, "TEXT_VALUES", 16)
    return Frames(FUNCTIONS, {axis: np.arange(n) / 3 for axis, n in zip("xyz", request.param, strict=False)}, [0, 1, 2])


def test_json_is_strict_and_exact(frames):
    reply = json.loads(written(json_arrays, frames), parse_constant=pytest.fail)
    assert reply == {
        "t": [0, 1, 2],
        **{axis: nodes.tolist() for axis, nodes in frames.layout.axes.items()},
        "fields": {name: np.where(np.isfinite(array), array, None).tolist() for name, array in frames.arrays.items()},
    }


def test_csv_has_a_row_for_each_time_and_point(frames):
    header, *rows = csv.reader(io.StringIO(written(csv_table, frames).decode()))
    columns = [*np.meshgrid(frames.times, *frames.layout.axes.values(), indexing="ij"), *frames.arrays.values()]
    assert header == ["t", *frames.layout.axes, "u", "v"]
    np.testing.assert_array_equal(np.array(rows, dtype=float), np.column_stack([c.ravel() for c in columns]))


def test_csv_names_stay_text():
    frames = Frames({"=θ,": lambda t, x: x}, {"x": [0, 1]})
    assert next(csv.reader(io.StringIO(written(csv_table, frames).decode("utf-8-sig")))) == ["t", "x", "'=θ,"]


def test_numpy_reads_the_archive(frames):
    with np.load(io.BytesIO(written(npz, frames))) as archive:
        np.testing.assert_equal(dict(archive), {"t": frames.times, **frames.layout.axes, **frames.arrays})


def test_xarray_reads_the_netcdf(frames):
    request = {"equation": "u_t = ν*u_xx"}
    with xarray.open_dataset(io.BytesIO(written(netcdf, frames, {"request": request})), engine="scipy") as dataset:
        assert json.loads(dataset.attrs["request"]) == request
        assert dataset["u"].dims == ("t", *frames.layout.axes)
        np.testing.assert_equal({name: dataset[name].values for name in dataset.data_vars}, frames.arrays)
        np.testing.assert_equal({k: dataset[k].values for k in dataset.coords}, {"t": [0, 1, 2], **frames.layout.axes})


def test_a_greek_name_survives_in_the_netcdf():
    frames = Frames({"θ": lambda t, x: x}, {"x": [0, 1]})
    with xarray.open_dataset(io.BytesIO(written(netcdf, frames, {})), engine="scipy") as dataset:
        assert [array.attrs["long_name"] for array in dataset.data_vars.values()] == ["θ"]


class Endless:
    """Eight gigabytes in one frame, made as they are read."""

    layout = Layout(("u",), dict.fromkeys("xyz", np.arange(1000.0)), dict.fromkeys("xyz", (0, 999)), frozenset(), 4)
    times = np.zeros(1)

    def read(self, name, index, start, stop):
        return np.arange(start, stop) / 7


@pytest.mark.parametrize("writer", [json_arrays, csv_table, npz, netcdf], ids=lambda writer: writer.__name__)
def test_memory_does_not_grow_with_the_result(writer):
    chunks, sent = writer.write(select(Endless(), SelectionQuery()), *[{}] * (writer is netcdf)), 0
    tracemalloc.start()
    try:
        while sent < 20e6:
            sent += len(next(chunks))
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
