import numpy as np
import pytest

from solvers.interpolation import SPECTRAL_POINTS
from solvers.slicing import Cut, read_slice
from tests.frames import Frames

BETWEEN = np.linspace(0, 1, 1013)
GRIDS = {
    "even": lambda n: np.linspace(0, 1, n + 1),
    "uneven": lambda n: np.expm1(2 * np.linspace(0, 1, n + 1)) / np.expm1(2),
    "half cells": lambda n: (np.arange(n) + 0.5) / n,
    "periodic": lambda n: np.arange(n) / n,
    "periodic and uneven": lambda n: np.arange(n) / n + 0.08 * np.sin(2 * np.pi * np.arange(n) / n),
}


def interpolated(function, grid, cells, at=BETWEEN, points=4):
    periodic = "x" if "periodic" in grid else ""
    frames = Frames(
        {"u": lambda t, x: function(x)},
        {"x": GRIDS[grid](cells)},
        bounds={"x": (0, 1)},
        periodic=periodic,
        points=points,
    )
    return read_slice(frames, "u", 0, [Cut("x", np.asarray(at, dtype=float))])


@pytest.mark.parametrize("points", [2, 4, 6, 8])
@pytest.mark.parametrize("grid", GRIDS)
def test_the_order_is_the_number_of_points_through_extrema_and_up_to_the_ends(grid, points):
    def wave(x):
        return np.sin(2 * np.pi * x + 1)

    cells = (192, 384) if grid == "uneven" else (48, 96)  # its last cells are 2.3 times the mean
    coarse, fine = (np.abs(interpolated(wave, grid, n, points=points) - wave(BETWEEN)).max() for n in cells)
    assert np.log2(coarse / fine) > points - 0.4


def test_a_cubic_is_exact_even_where_it_turns_twice_inside_one_cell():
    def cubic(x):
        return (x - 0.5) * (x - 0.55) * (x - 0.6)

    assert interpolated(cubic, "even", 10) == pytest.approx(cubic(BETWEEN), abs=1e-15)


def test_a_peak_between_two_nodes_is_not_clipped():
    # The cubic through four nodes of sin(pi x), midway: (9 sin(0.4 pi) - sin(0.2 pi)) / 8.
    expected = (9 * np.sin(0.4 * np.pi) - np.sin(0.2 * np.pi)) / 8
    assert interpolated(lambda x: np.sin(np.pi * x), "even", 5, [0.5]) == pytest.approx([expected])


@pytest.mark.parametrize(("points", "wavelength"), [(10, 6), (22, 4), (SPECTRAL_POINTS, 4)])
def test_a_high_order_keeps_the_peaks_of_a_wave_of_few_nodes(points, wavelength):
    def wave(x):
        return np.sin(2 * np.pi * 96 / wavelength * x + 1)

    error = np.abs(interpolated(wave, "periodic", 96, points=points) - wave(BETWEEN)).max()
    # The polynomial's own error is under sin(k dx / 2)^points / 4, and the doubt is points^2 times that.
    assert error < points**2 / 4 * np.sin(np.pi / wavelength) ** points


@pytest.mark.parametrize("cells", [15, 16, 64])
def test_a_spectral_solution_is_the_sum_of_its_waves(cells):
    def waves(x):
        return np.sin(14 * np.pi * x + 1) + np.cos(2 * np.pi * (cells // 2) * x)

    assert interpolated(waves, "periodic", cells, points=SPECTRAL_POINTS) == pytest.approx(waves(BETWEEN), abs=1e-12)


@pytest.mark.parametrize("points", [4, 6, 10])
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    "jump",
    [
        lambda x: 1.0 * (x > 0.42),
        lambda x: 1.0 * (abs(x - 0.5) < 0.03),
        lambda x: 1.0 * (x > 0.05),
        lambda x: np.clip((x - 0.4) * 15, 0, 1),
    ],
    ids=["step", "narrow pulse", "step by the wall", "smeared step"],
)
def test_no_overshoot_beside_a_jump(jump, grid, points):
    values = interpolated(jump, grid, 40, points=points)
    assert values.min() >= -1e-14 and values.max() <= 1 + 1e-14


def test_a_periodic_axis_has_its_end_point_and_repeats():
    values = interpolated(lambda x: np.cos(2 * np.pi * x), "periodic", 16, [0, 1, 0.3, 1.3, -0.7])
    assert values[:2].tolist() == [1, 1]
    assert values[2:] == pytest.approx(np.cos(0.6 * np.pi), abs=3e-4)
    assert np.ptp(values[2:]) < 1e-14


def test_a_node_gives_its_own_value_beside_one_that_is_not_finite():
    values = interpolated(lambda x: 1 / x, "even", 10, [0.1, 0.3, 0.75])
    assert values[:2].tolist() == [10, 1 / np.linspace(0, 1, 11)[3]]
    assert values[2] == pytest.approx(4 / 3, rel=1e-3)


def test_a_small_change_on_a_large_offset_is_kept():
    assert interpolated(lambda x: np.full_like(x, 1e9 + 0.1), "uneven", 9).tolist() == [1e9 + 0.1] * len(BETWEEN)


@pytest.mark.parametrize("cells", [1, 2, 3])
def test_a_grid_smaller_than_the_stencil_uses_what_it_has(cells):
    assert interpolated(lambda x: 3 * x - 1, "even", cells, points=6) == pytest.approx(3 * BETWEEN - 1)
