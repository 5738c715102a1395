import io
import math

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.deployment import Service
from tests.service.web.visitor import HEAT
from tests.workloads import ENDLESS

GROWTH = 1 - 4 * 0.4 * math.sin(math.pi / 40) ** 2
"""Of sin(pi*x) in one step of HEAT."""


def test_a_new_user_plots_their_own_equation_by_keyboard(visit):
    visitor = visit()
    keyboard = visitor.page.keyboard
    visitor.field("Equation").focus()
    keyboard.press("ControlOrMeta+a")
    keyboard.type("u_t = nu*u_xx - u")
    keyboard.press("ControlOrMeta+Enter")
    expect(visitor["run-status"]).to_have_text("succeeded")
    expect(visitor["judged"]).to_contain_text("cells")
    x, u, _ = visitor.read_line("profile", 0.25)
    assert u == pytest.approx(math.exp(-0.5 * (0.02 * 4 * math.pi**2 + 1)) * math.sin(2 * math.pi * x), abs=2e-3)


def test_a_line_is_scrubbed_and_downloaded(visit):
    visitor = visit(HEAT)
    visitor.run()
    assert visitor.read_line("profile", 0.5) == pytest.approx([0.5, GROWTH**100, 1], abs=1e-4)
    visitor["time"].press("Home")
    visitor["time"].press("ArrowRight")
    expect(visitor["time-shown"]).to_have_text("t = 0.001")
    expect(visitor["profile"].locator(".u-value").nth(1)).to_have_text(f"{GROWTH:.4f}")
    visitor["downloads"].click()
    with visitor.page.expect_download() as download:
        visitor.button("NumPy arrays (NPZ)").click()
    with np.load(io.BytesIO(download.value.path().read_bytes())) as arrays:
        assert arrays["u"][-1, 10] == pytest.approx(GROWTH**100, rel=1e-12)
    expect(visitor["run-outdated"]).to_be_hidden()
    visitor.field("End time").fill("1")
    expect(visitor["run-outdated"]).to_be_visible()


def test_a_map_is_the_right_way_up_on_a_dark_phone(visit):
    problem = HEAT | {
        "equation": "u_t = 1",
        "grid": {"x": {"points": [0, 0.1, 0.2, 1, 2]}, "y": {"start": 0, "end": 1, "cells": 4}},
        "initial": "x + 10*y",
        "boundary": None,
        "time": {"end": 1, "step": 0.5},
    }
    phone = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True, "color_scheme": "dark"}
    visitor = visit(problem, **phone)
    visitor.run()
    expect(visitor["map"]).to_be_in_viewport()
    visitor.point_at("map", 0.5, 0.75)
    expect(visitor["map"].locator(".reading")).to_have_text("x 1, y 0.75: 9.5")
    visitor["time"].press("Home")
    expect(visitor["time-shown"]).to_have_text("t = 0")
    visitor.point_at("map", 0.1, 0.25)
    expect(visitor["map"].locator(".reading")).to_have_text("x 0.2, y 0.25: 2.7")
    green_at = """(canvas, [x, y]) =>
        canvas.getContext('2d').getImageData(x * canvas.width, y * canvas.height, 1, 1).data[1]"""
    places = ([0.3, 0.6], [0.9, 0.6], [0.3, 0.15])
    low, right, high = (visitor["map"].locator("canvas").evaluate(green_at, place) for place in places)
    assert low < right < high
    assert visitor.page.evaluate("document.documentElement.scrollWidth") == 360
    assert visitor.page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(14, 18, 26)"


@pytest.mark.slow
def test_an_unstable_run_is_refused_and_can_be_run_anyway(visit):
    visitor = visit(HEAT | {"initial": "x < 0.5", "time": {"end": 1, "step": 0.002}})
    visitor.run("failed")
    expect(visitor["viewer"]).to_be_hidden()
    visitor.button("Run it anyway").click()
    expect(visitor["run-status"]).to_have_text("failed")
    expect(visitor["run-message"]).to_contain_text("a million times")
    assert abs(visitor.read_line("profile", 0.5)[1]) > 1000


@pytest.mark.slow
def test_a_step_that_was_changed_is_said_beside_the_plot(visit):
    visitor = visit(HEAT | {"time": {"end": 0.1, "step": 0.002}, "on_unstable": "fix"})
    visitor.run()
    expect(visitor["run-warnings"]).to_contain_text("0.002")


@pytest.mark.slow
def test_a_long_run_shows_its_progress_and_can_be_stopped(visit, service):
    visitor = visit(ENDLESS)
    with visitor.page.expect_response("**/v1/jobs") as submission:
        visitor.run("running")
    job_id = submission.value.json()["id"]
    try:
        visitor.page.wait_for_selector("#run-progress[value]")
        expect(visitor["profile"]).to_be_visible()
        visitor.button("Stop").click()
        expect(visitor["run-status"]).to_have_text("cancelled")
        assert service.http.get(f"/v1/jobs/{job_id}").json()["status"] == "cancelled"
    finally:
        service.http.delete(f"/v1/jobs/{job_id}")


def test_schemes_are_compared(visit):
    visitor = visit(HEAT | {"time": {"end": 0.1, "step": 0.01}, "exact": "exp(-pi^2*t)*sin(pi*x)"})
    visitor.button("Compare").click()
    visitor.page.get_by_role("checkbox", name="ctcs").check()
    visitor.button("Run these").click()
    rows = visitor["comparison-rows"].locator("tr")
    expect(rows.locator("th")).to_have_text(["explicit", "implicit", "crank-nicolson", "ctcs"])
    expect(rows.locator(".badge")).to_have_text(["unstable", "stable", "stable", ""])
    decay = 16 * math.sin(math.pi / 40) ** 2
    peaks = [(1 + decay) ** -10, ((1 - decay / 2) / (1 + decay / 2)) ** 10]
    errors = [float(rows.nth(row).locator("td").nth(4).inner_text()) for row in (1, 2)]
    assert errors == pytest.approx([abs(peak - math.exp(-(math.pi**2) / 10)) for peak in peaks], rel=0.01)
    assert visitor.read_line("rival-profiles", 0.5)[1:] == pytest.approx(peaks, abs=1e-4)
    visitor.button("Show implicit").click()
    expect(visitor["run-figures"]).to_contain_text("implicit")


@pytest.mark.slow
def test_a_key_is_asked_for_and_kept_out_of_what_is_shared(visit, tmp_path):
    with Service(tmp_path, api_keys="sésame") as guarded:
        visitor = visit(HEAT, url=guarded.url)
        visitor["key"].fill("wrong")
        visitor["key"].press("Enter")
        expect(visitor["key-fault"]).to_contain_text("not one of this service's")
        visitor.button("Not now").click()
        visitor.expect_verdict("unknown")
        visitor.button("Run").click()
        visitor["key"].fill("sésame")
        visitor["key"].press("Enter")
        expect(visitor["run-status"]).to_have_text("succeeded")
        visitor.expect_verdict("stable")
        visitor["scheme"].select_option("implicit")
        visitor.page.reload()
        visitor.expect_verdict("stable")
        for form in ("curl", "Python"):
            text = visitor.shared(form)
            assert "GRIDSTEP_API_KEY" in text and "same" not in text


@pytest.mark.slow
def test_a_run_is_followed_through_a_restart_of_the_service(visit, tmp_path):
    with Service(tmp_path) as restarted:
        visitor = visit(ENDLESS, url=restarted.url)
        visitor.run("running")
        restarted.command.stop()
        expect(visitor["run-message"]).to_contain_text("does not answer")
        visitor.field("x cells").fill("10")
        visitor.expect_verdict("unknown")
        restarted.start()
        visitor.expect_verdict("stable")
        visitor.button("Stop").click()
        expect(visitor["run-status"]).to_have_text("cancelled")
