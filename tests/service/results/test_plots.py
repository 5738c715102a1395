import numpy as np
import pytest

from service.results.plot_query import PlotQuery
from service.results.plots import solution
from service.results.plots.canvas import house_style
from service.results.plots.scene import scene_of
from tests.frames import Frames

LONG = np.arange(300_001.0)


def drawn(frames, **query):
    query = PlotQuery(**query)
    with house_style():
        figure = solution.draw(scene_of(frames, query), query)
        figure.canvas.draw()
    return figure


def test_a_thinned_profile_keeps_a_spike_of_one_node():
    spike = Frames({"u": lambda t, x: 1.0 * (x == 200_003)}, {"x": LONG})
    along, values = scene_of(spike, PlotQuery()).profile("u", 0)
    assert len(along) < 2100
    assert along[values == 1].tolist() == [200_003]


def test_a_thinned_map_keeps_the_shortest_wave():
    sawtooth = Frames({"u": lambda t, x: (-1) ** x}, {"x": LONG[:-1]})
    _, values = scene_of(sawtooth, PlotQuery()).sample("u", [0], 500)
    assert values.size <= 500
    assert set(values.ravel()) == {-1, 1}


def test_a_map_has_x_across_and_y_up():
    axes = {"x": np.linspace(0, 2, 5), "y": np.array([0, 0.1, 1])}
    panel = drawn(Frames({"u": lambda t, x, y: x + 10 * y}, axes)).axes[0]
    assert (panel.get_xlabel(), panel.get_xlim(), panel.get_ylim()) == ("x", (0, 2), (0, 1))
    assert panel.collections[0].get_array().tolist() == np.add.outer(10 * axes["y"], axes["x"]).tolist()


def test_a_point_is_plotted_against_time():
    frames = Frames({"u": lambda t, x: t * x}, {"x": np.linspace(0, 1, 5)}, times=[0, 1, 4])
    assert drawn(frames, x=["0.3"]).axes[0].lines[0].get_xydata() == pytest.approx(
        np.array([[0, 0], [1, 0.3], [4, 1.2]])
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [0, 1e-320, 1.7e308, np.nan])
def test_values_at_the_ends_of_the_range_of_doubles_are_drawn(size):
    frames = Frames({"u": lambda t, x: size * np.cos(np.pi * x)}, {"x": np.arange(9)}, times=range(8))
    low, high = drawn(frames).axes[1].collections[0].get_clim()
    assert -np.inf < low < high < np.inf
