"""Upwind fluxes where they are easy to get wrong: at a stagnation point, at an outflow, and if not convex."""

import numpy as np
import pytest

from solvers.analysis.accuracy_report import resolution_warning
from tests.solvers.analysis.accuracy.accuracy_cases import warnings_of
from tests.solvers.analysis.stability_cases import discretised
from tests.solvers.manufactured import error, final, line, march, order
from tests.solvers.schemes.marks import slow

NODE, FACE, BETWEEN = 0.5, 0.515625, 0.51
"""Places on a line of 32 cells."""
CUBIC = "u_t + (u^3)_x = 0"


def stepped(convection):
    return convection if convection.startswith("lax") else {"name": "ssp-rk3", "convection": convection}


def known(equation, exact, convection, cells=32, **more):
    request = {"equation": equation, "initial": exact, "exact": exact, "boundary": "outflow"}
    request |= {"grid": {"x": line(cells)}, "time": {"end": 0.5, "step": 0.125 / cells}}
    return request | {"scheme": stepped(convection)} | more


@pytest.mark.parametrize("convection", ["upwind", "mc", "weno5", "lax-wendroff", "lax-friedrichs"])
@pytest.mark.parametrize("rate", [1, -1])
def test_a_uniform_field_stays_uniform_around_a_stagnation_point(convection, rate):
    for place in (NODE, FACE, BETWEEN):
        request = known("u_t + (k*(x - c)*u)_x = 0", "exp(-k*t)", convection, parameters={"c": place, "k": rate})
        assert error(request) < (2e-3 if convection.startswith("lax") else 1e-8)


def test_upwind_converges_through_a_stagnation_point():
    exact = "exp(-t)*(2 + sin(2*(x - 0.5)*exp(-t)))"
    assert order(lambda cells: known("u_t + ((x - 0.5)*u)_x = 0", exact, "upwind", cells), 32) > 0.9


@pytest.mark.parametrize(
    ("equation", "exact", "more"),
    [
        (["u_t + (v*u)_x = 0", "v_t = 0*v"], {"u": "exp(-t)", "v": "x - 0.5"}, {}),
        ("u_t + ((x - 0.5)*u)_x + ((0.5 - y)*u)_y = 0", "1", {"grid": {"x": line(8), "y": line(9)}}),
    ],
    ids=["a field as the speed", "a saddle"],
)
def test_other_stagnation_points(equation, exact, more):
    assert error(known(equation, exact, "upwind", **more)) < 1e-8


@pytest.mark.parametrize("convection", ["upwind", *slow("mc", "weno5")])
def test_a_stagnation_point_in_a_sphere(convection):
    exact = "exp(-t)*((0.5 + (x - 0.5)*exp(-t))/x)^2"

    def request(cells):
        grid = {"x": line(cells, 0.25, 0.75)}
        return known("u_t + div((x - 0.5)*u) = 0", exact, convection, cells, grid=grid, geometry="spherical")

    assert order(request, 64) > (0.9 if convection == "upwind" else 1.8)


@pytest.mark.parametrize("convection", ["upwind", "weno5"])
def test_a_factor_outside_the_bracket_may_vanish_on_a_face(convection):
    assert error(known(f"u_t + (x - {FACE})*(u)_x = 0", f"sin((x - {FACE})*exp(-t))", convection)) < 5e-3


@pytest.mark.parametrize("convection", ["mc", "weno5"])
@pytest.mark.parametrize("slope", ["(u)_x", "u_x"])
def test_an_outflow_is_of_second_order(convection, slope):
    walls = {"left": "u = exp(x - t)", "right": "outflow"}
    found = order(lambda cells: known(f"u_t + {slope} = 0", "exp(x - t)", convection, cells, boundary=walls), 128)
    assert found == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("convection", ["minmod", "superbee", "weno5"])
def test_a_shock_enters_and_leaves_within_its_bounds(convection):
    request = {"equation": "u_t + (u^2/2)_x = 0", "grid": {"x": line(50)}, "initial": 0, "scheme": stepped(convection)}
    request |= {"boundary": {"left": "u = 1", "right": "outflow"}, "time": {"end": 3, "step": 0.01}}
    run, recording = march(request)
    history = recording.latest_history["u"]
    assert min(history["min"]) > -1e-4 and max(history["max"]) < 1 + 1e-4
    np.testing.assert_allclose(run.fields["u"], 1, atol=1e-10)


@pytest.mark.parametrize("convection", ["upwind", "minmod"])
def test_a_jump_across_two_inflections_does_not_stand_still(convection):
    request = {"equation": "u_t + ((u^2 - 1)*(u^2 - 4)/4)_x = 0", "grid": {"x": line(400, -1, 1)}}
    request |= {"initial": "where(x < 0.001, 2, -2)", "boundary": "outflow", "time": {"end": 1, "step": 5e-4}}
    # Between two shocks lies a fan, in which the speed u^3 - 5 u/2 is x/t.
    u = final(request | {"scheme": stepped(convection)})[140]
    assert u**3 - 2.5 * u == pytest.approx(-0.3, abs=0.02)
    assert 0 < u < 0.2


def jump(equation, convection, low=-1, high=1, **more):
    request = {"equation": equation, "grid": {"x": line(400)}, "initial": f"where(x < 0.1, {high}, {low})"}
    return request | {"boundary": "outflow", "time": {"end": 0.2, "step": 2e-4}, "scheme": stepped(convection)} | more


@pytest.mark.parametrize("convection", ["minmod", "mc", *slow("van-leer", "superbee", "weno5")])
def test_a_limiter_finds_the_entropy_solution_or_is_warned_of(convection):
    request = jump(CUBIC, convection)
    is_wrong = abs(final(request)[108] + (0.17 / 0.6) ** 0.5) > 0.02
    assert ("nonentropic_shock" in warnings_of(request)) == is_wrong


@pytest.mark.parametrize(
    ("request_", "remedy"),
    [
        (jump(CUBIC, "mc", low=0), None),
        (jump("u_t + (u^2/2)_x = 0", "superbee"), None),
        (jump("u_t + (u^3)_x = u_xx/100", "mc"), None),
        (jump("u_t + (u^3)_x = u_xx/1e6", "mc"), "minmod"),
        (jump("u_t + (x*u*abs(u))_x = 0", "van-leer"), "minmod"),
        (jump(CUBIC, "mc", high=-1, boundary={"left": "u = 10*t - 1", "right": "outflow"}), "minmod"),
        (jump("u_t + (sin(u))_x = 0", "weno5", 30, 0), "lax-friedrichs"),
    ],
)
def test_the_entropy_warning_follows_the_flux_over_the_data(request_, remedy):
    message = warnings_of(request_).get("nonentropic_shock")
    assert remedy in message if remedy else message is None


def test_the_entropy_warning_sees_values_that_a_source_brought():
    d = discretised(jump("u_t + (u^3)_x = -5", "mc", low=0.5))
    assert resolution_warning(d, {"u": np.linspace(0.5, -0.5, 401)})["code"] == "nonentropic_shock"
