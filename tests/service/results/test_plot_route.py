import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageSequence


def labels(job, **query):
    """Every text in the plot, which Matplotlib puts in a comment before drawing its outline."""
    reply = job.get("plot", format="svg", **query)
    assert (reply.status_code, reply.headers["content-type"]) == (200, "image/svg+xml"), reply.text
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    return "\n".join(node.text.strip() for node in ElementTree.XML(reply.content, parser).iter(ElementTree.Comment))


def test_profiles_are_labelled_with_the_equation_and_the_times(heat):
    lines = set(labels(heat, t=[0.1, 0.02]).splitlines())
    assert {"u_t = u_xx", "explicit · 20 cells", "t = 0.02", "t = 0.1"} <= lines


@pytest.mark.slow
def test_requests_at_the_same_time_get_the_same_png(heat):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: heat.get("plot").content, range(2))
    assert first == second
    assert Image.open(io.BytesIO(first)).format == "PNG"


def test_an_animation_shows_the_peak_falling_at_each_stored_time(heat):
    peaks = []
    for frame in ImageSequence.Iterator(Image.open(io.BytesIO(heat.get("plot", format="gif").content))):
        red, _, blue = np.asarray(frame.convert("RGB"), dtype=int).transpose(2, 0, 1)
        peaks.append(np.flatnonzero((blue - red > 100).any(axis=1))[0])
    fallen, decay = np.array(peaks) - peaks[0], 1 - np.exp(-(np.pi**2) * np.array(heat.request["output"]["times"]))
    assert fallen / fallen[-1] == pytest.approx(decay / decay[-1], abs=0.01)


@pytest.mark.slow
def test_a_block_is_cut_at_its_middle_and_can_be_animated(block):
    assert "z = 0.5" in labels(block)
    assert Image.open(io.BytesIO(block.get("plot", format="gif", x=0.2).content)).n_frames == len(block.fields()["t"])


@pytest.mark.slow
def test_a_refused_job_has_a_stability_plot_and_a_diverged_one_says_so(run):
    unstable = {"initial": "x*(1 - x)", "time": {"end": 1, "step": 0.002}, "output": None}
    text = labels(run(**unstable), kind="stability")
    assert "unstable" in text and "growth" in text and "phase speed" not in text
    assert "failed: diverged" in labels(run(**unstable, on_unstable="run"), view="map")


def test_a_travelling_wave_has_a_phase_plot(run):
    job = run(equation="u_t + u_x = 0", initial="sin(2*pi*x)", boundary="periodic", scheme="upwind", exact=None)
    assert "phase speed" in labels(job, kind="stability")


def test_history(heat):
    assert {"integral", "error against the exact solution"} <= set(labels(heat, kind="history").splitlines())


def test_convergence(run_study):
    text = labels(run_study({"scheme": "crank-nicolson"}, kind="convergence", levels=3))
    assert {"order 2", "2.00", "80"} <= set(text.splitlines())


def test_error_against_work_has_a_line_for_each_scheme(run_study):
    study = run_study(kind="sweep", vary={"grid.x.cells": [10, 40], "scheme": ["explicit", "implicit"]})
    text = labels(study)
    assert {"explicit", "implicit", "seconds spent stepping"} <= set(text.splitlines())
    assert "1 failed" in text
    assert study.get("fields").json()["code"] == "no_fields"


def test_a_stability_map_keeps_users_text_as_text(run_study):
    hostile = "$\\frac{$ \x00--><script>"
    text = labels(run_study(kind="stability-map", vary={"time.step": [0.001, 0.0013], "scheme": ["ftcs", hostile]}))
    assert {"1.08", "no verdict"} <= set(text.splitlines())
    assert "frac{" in text


def test_the_colour_bar_of_a_stability_map_gives_the_growth(run_study):
    study = run_study(kind="stability-map", vary={"time.step": [0.0013, 0.002], "grid.x.cells": [20]})
    text = labels(study)  # the growth is 1.08 and 2.2
    assert {"1.2", "1.5", "2"} <= set(text.splitlines())
    assert "10^" not in text


@pytest.mark.parametrize(
    ("query", "key"),
    [
        ({"kind": "study"}, "kind"),
        ({"kind": "pie"}, "kind"),
        ({"kind": "history", "field": "v"}, "field"),
        ({"kind": "stability", "t": "last"}, "t"),
        ({"view": "map", "t": "last"}, "view"),
        ({"view": "map", "x": 0.5}, "view"),
        ({"x": 2}, "x"),
    ],
)
def test_a_plot_that_cannot_be_made_is_refused(heat, query, key):
    reply = heat.get("plot", **query)
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, f"/query/{key}")


@pytest.mark.slow
def test_the_routes_do_not_load_matplotlib():
    subprocess.run(
        [sys.executable, "-c", "import sys, service.results; sys.exit('matplotlib' in sys.modules)"], check=True
    )
