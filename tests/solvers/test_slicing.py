import numpy as np
import pytest

from solvers import slicing
from solvers.slicing import Cut, pieces, read_slice, whole
from tests.frames import Frames


def cubic(t, x, y, z):
    return x**3 - 2 * x * y**2 + y * z**3


@pytest.mark.parametrize("piece", [7, 50, 400, 2**17])
def test_any_mix_of_ranges_and_positions_in_pieces_of_any_size(monkeypatch, piece):
    monkeypatch.setattr(slicing, "PIECE", piece)
    axes = {"x": np.linspace(0, 1, 9), "y": np.linspace(0, 1, 8) ** 2, "z": np.linspace(0, 1, 11)}
    frames, random = Frames({"u": cubic}, axes), np.random.default_rng(piece)
    for _ in range(12):
        cuts = [
            Cut(axis, random.random(3) if random.random() < 0.4 else range(0, len(nodes), random.integers(1, 4)))
            for axis, nodes in axes.items()
        ]
        expected = cubic(0, *np.meshgrid(*(cut.coordinates(frames.layout) for cut in cuts), indexing="ij"))
        assert read_slice(frames, "u", 0, cuts) == pytest.approx(expected, abs=1e-13)
    assert max(stop - start for start, stop in frames.reads) <= piece


@pytest.fixture
def plane():
    return Frames({"u": lambda t, x, y: x + y}, {"x": np.linspace(0, 1, 1000), "y": np.linspace(0, 1, 1000)})


def test_a_line_through_a_plane_reads_only_the_rows_beside_it(plane):
    read_slice(plane, "u", 0, [Cut("x", np.array([0.2501, 0.7501])), Cut("y", range(1000))])
    assert [stop - start for start, stop in plane.reads] == [6000, 6000]


def test_a_whole_frame_is_read_once_in_bounded_pieces(plane):
    sizes = [len(piece) for piece in pieces(plane, "u", 0, whole(plane.layout))]
    assert sum(sizes) == sum(stop - start for start, stop in plane.reads) == 10**6
    assert max(sizes) <= slicing.PIECE
