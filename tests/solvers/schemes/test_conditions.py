"""Conditions that hold a derivative along their wall or switch their kind, and walls with several conditions."""

import numpy as np
import pytest
import sympy as sp

from tests.solvers.manufactured import error, final, line, manufactured, order, t, text, x, y


def square(cells):
    return {"grid": {"x": line(cells), "y": line(cells)}}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 2),
        ({"boundary": "half-cell"}, 2),
        pytest.param({"order": 4}, 4, marks=pytest.mark.slow),
        pytest.param({"order": "compact"}, 4, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_oblique_conditions_keep_the_order(options, expected):
    u = (1 + t) * sp.sin(2 * x + y + 1)
    problem = manufactured("u_xx + u_xy + u_yy", lambda u: u.diff(x, 2) + u.diff(x, y) + u.diff(y, 2), u)
    problem["boundary"] = {f"{a}": f"u_{a} + u_{b}/2 = {text(u.diff(a) + u.diff(b) / 2)}" for a, b in ((x, y), (y, x))}
    problem |= {"time": {"end": 0.2, "steps": 10}, "scheme": {"name": "implicit", **options}}
    assert order(lambda cells: problem | square(cells), 16) == pytest.approx(expected, abs=0.2)


def test_an_insulated_anisotropic_plate_keeps_its_heat():
    request = {"equation": "u_t = (u_x + u_y/2)_x + (u_x/2 + u_y)_y", "initial": "x*y", "scheme": "implicit"}
    request |= {"boundary": {"x": "u_x + u_y/2 = 0", "y": "u_x/2 + u_y = 0"}, "time": {"steps": 30, "step": 1}}
    np.testing.assert_allclose(final(request | square(8)), 1 / 4, atol=1e-12)


def test_a_plate_with_two_free_edges():
    # With Poisson's ratio 0 it bends as a beam does.
    walls = {"x": ["u = 0", "u_xx = 0"], "y": ["u_yy = 0", "u_yyy + 2*u_xxy = 0"]}
    request = {"equation": "u_tt = -laplace(laplace(u))", "boundary": walls, "initial": "sin(pi*x)", "scheme": "ctcs"}
    request |= {"exact": "cos(pi^2*t)*sin(pi*x)", "time": {"end": 0.1, "step": 2e-4}}
    assert order(lambda cells: request | square(cells), 12) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("derivative", "sign", "left", "right", "boundary"),
    [(3, -1, (0,), (1, 2), "ghost"), (4, -1, (0, 1), (2, 3), "half-cell"), (6, 1, (0, 1, 2), (0, 1, 2), "ghost")],
)
def test_conditions_whose_narrowest_differences_miss_a_ghost(derivative, sign, left, right, boundary):
    u = (1 + t) * sp.sin(2 * x + 1)

    def wall(orders):
        return [f"u{'_' * bool(k)}{'x' * k} = {text(u.diff(x, k))}" for k in orders]

    problem = manufactured(f"({sign})*u_{'x' * derivative}", lambda u: sign * u.diff(x, derivative), u)
    problem |= {"boundary": {"left": wall(left), "right": wall(right)}, "time": {"end": 0.5, "steps": 5}}
    problem |= {"scheme": {"name": "implicit", "boundary": boundary}}
    assert order(lambda cells: problem | {"grid": {"x": line(cells)}}, 32) == pytest.approx(2, abs=0.2)


def test_adi_takes_a_membrane_past_the_explicit_limit():
    request = {"equation": "u_tt = laplace(u)", "boundary": "u = 0", "initial": "sin(pi*x)*sin(pi*y)", "scheme": "adi"}
    request |= {"exact": "cos(sqrt(2)*pi*t)*sin(pi*x)*sin(pi*y)"} | square(128)
    coarse, fine = (error(request | {"time": {"end": 2, "step": step}}) for step in (0.04, 0.02))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("switch", ["where(t < 0.25, {0}, {1})", "(t < 0.25)*({0}) + (t >= 0.25)*({1})"])
def test_a_wall_that_is_held_and_then_fed(switch):
    wave = "exp(-t)*sin(x + 1)"
    left = switch.format(f"u - {wave}", "u_x - exp(-t)*cos(1)")
    request = {"equation": "u_t = u_xx", "initial": wave, "exact": wave, "time": {"end": 0.5, "step": 1e-4}}
    request |= {"boundary": {"left": f"{left} = 0", "right": f"u = {wave}"}, "scheme": "gear"}
    assert order(lambda cells: request | {"grid": {"x": line(cells)}}, 32) == pytest.approx(2, abs=0.1)


def test_rosenbrock_steps_across_the_switch_of_a_wall():
    wave = "exp(-t)*sin(x + 1)"
    left = f"where(t < 0.2513, u - {wave}, u_x - exp(-t)*cos(1)) = 0"
    request = {"equation": "u_t = u_xx", "initial": wave, "exact": wave, "time": {"end": 0.5, "steps": 40}}
    request |= {"boundary": {"left": left, "right": f"u = {wave}"}, "scheme": "rosenbrock"}
    assert error(request | {"grid": {"x": line(64)}}) < 1e-4
