"""Conditions that hold a time derivative, and velocities that are read on a wall."""

import numpy as np
import pytest
import sympy as sp

from tests.solvers.manufactured import error, final, line, manufactured, order, t, text, x, y

WAVE = "sin(x + t + 1)"


def observed(problem, coarse=16, axes="x"):
    return order(lambda cells: problem | {"grid": dict.fromkeys(axes, line(cells))}, coarse)


@pytest.mark.parametrize(
    ("left", "operator"),
    [
        ("u_t - u_x", lambda u: u.diff(t) - u.diff(x)),
        ("u_t + u", lambda u: u.diff(t) + u),
        ("u_xx", lambda u: u.diff(x, 2)),
    ],
)
def test_a_condition_that_fixes_the_rate_keeps_the_order_of_a_flux(left, operator):
    u = (1 + t) * sp.sin(2 * x + 1)
    problem = manufactured("(exp(x)*u_x)_x", lambda u: (sp.exp(x) * u.diff(x)).diff(x), u)
    problem["boundary"] = {"left": f"{left} = {text(operator(u))}", "right": f"u = {text(u)}"}
    problem |= {"time": {"end": 0.5, "steps": 5}, "scheme": "implicit"}
    assert observed(problem, 32) == pytest.approx(2, abs=0.1)


def test_a_wall_with_its_own_equation_follows_it_exactly():
    request = {"equation": "u_t = ((1 + x)^2*u_x)_x", "initial": "cos(3*x + 1)", "grid": {"x": line(8)}}
    request |= {"boundary": {"left": "u_t = -u", "right": "u = 0"}, "time": {"steps": 10, "step": 0.1}}
    assert final(request | {"scheme": "implicit"})[0] == pytest.approx(np.cos(1) / 1.1**10, rel=1e-10)


@pytest.mark.parametrize("slope", [0, 1])
def test_such_walls_meet_at_a_corner(slope):
    u = (1 + t) * sp.sin(2 * x + y + 1)
    problem = manufactured("(exp(x)*u_x)_x + u_yy", lambda u: (sp.exp(x) * u.diff(x)).diff(x) + u.diff(y, 2), u)
    problem["boundary"] = {
        side: f"u_t + {slope}*u_n = {text(u.diff(t) - slope * u.diff(axis))}"
        for side, axis in (("left", x), ("bottom", y))
    } | {"all": f"u = {text(u)}"}
    problem |= {"time": {"end": 0.5, "steps": 5}, "scheme": "implicit"}
    assert observed(problem, axes="xy") == pytest.approx(2, abs=0.1)


def test_the_lid_of_a_cylinder_stores_heat():
    u = "exp(-2*t)*besselj(0, x)*cos(y)"
    request = {"equation": "u_t = laplace(u)", "geometry": "cylindrical", "initial": u, "exact": u}
    request["boundary"] = {"right": f"u = {u}", "bottom": f"u = {u}", "top": f"u_t + u_y = -(2 + tan(y))*{u}"}
    request |= {"time": {"end": 0.2, "steps": 100}, "scheme": "crank-nicolson"}
    assert observed(request, 8, "xy") == pytest.approx(2, abs=0.1)


def test_compact_differences_let_a_wave_leave():
    request = {"equation": "u_tt = u_xx", "initial": {"u": "exp(-100*(x - 0.5)^2)", "u_t": "-u_x"}}
    request |= {"boundary": {"left": "u = 0", "right": "u_t + u_x = 0"}, "time": {"end": 1, "steps": 200}}
    request |= {"exact": "exp(-100*(x - t - 0.5)^2)", "grid": {"x": line(50)}}
    assert error(request | {"scheme": {"name": "rk4", "order": "compact"}}) < 1e-3


@pytest.mark.parametrize("scheme", ["crank-nicolson", "ctcs"])
@pytest.mark.parametrize(("source", "slope"), [("0", "u_t"), ("u_t - cos(x + t + 1)", "cos(x + t + 1)")])
def test_another_field_reads_the_velocity_of_a_driven_end(scheme, source, slope):
    request = {"equation": ["u_tt = u_xx", f"v_tt = v_xx + {source}"], "boundary": [f"u = {WAVE}", f"v_x = {slope}"]}
    request |= {"initial": {"u": WAVE, "v": WAVE, "u_t": "cos(x + 1)", "v_t": "cos(x + 1)"}}
    request |= {"exact": {"u": WAVE, "v": WAVE}, "time": {"end": 0.5, "steps": 500}, "scheme": scheme}
    assert observed(request) == pytest.approx(2, abs=0.1)


def test_a_damped_string_whose_slope_follows_another_field():
    request = {"equation": ["u_tt = u_xx + (u_txx + cos(x + t + 1))/9", "v_tt = v_xx"]}
    request["boundary"] = [f"u_x + v = cos(x + t + 1) + {WAVE}", f"v = {WAVE}"]
    request |= {"initial": {"u": WAVE, "v": WAVE, "u_t": "cos(x + 1)", "v_t": "cos(x + 1)"}}
    request |= {"exact": {"u": WAVE, "v": WAVE}, "time": {"end": 0.5, "steps": 50}, "grid": {"x": line(16)}}
    assert error(request | {"scheme": {"name": "rosenbrock", "order": 4}}) < 1e-5
