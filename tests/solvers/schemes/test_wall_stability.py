"""Rows at walls that are easy to make unstable. Each run is long enough for a growing mode to swamp the closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.solvers.manufactured import error, final, line


@pytest.mark.parametrize("boundary", ["ghost", "half-cell"])
def test_du_fort_frankel_beside_a_wall_that_loses_heat(boundary):
    k = brentq(lambda k: k * np.tan(k) - 30, 0, 1.57)
    request = {
        "equation": "u_t = u_xx",
        "grid": {"x": line(40)},
        "boundary": {"left": "u_x = 0", "right": "u_x = -30*u"},
    }
    request |= {"initial": f"cos({k}*x)", "exact": f"exp(-{k}^2*t)*cos({k}*x)", "time": {"end": 1, "step": 5e-4}}
    assert error(request | {"scheme": {"name": "du-fort-frankel", "boundary": boundary}}) < 5e-4


def test_du_fort_frankel_in_a_sphere():
    mode = "where(x > 0, sin(pi*x)/(pi*x), 1)"
    request = {"equation": "u_t = laplace(u)", "geometry": "spherical", "grid": {"x": line(40)}, "boundary": "u = 0"}
    request |= {"initial": mode, "exact": f"exp(-pi^2*t)*{mode}", "time": {"end": 0.3, "step": 2e-4}}
    assert error(request | {"scheme": "du-fort-frankel"}) < 2e-4


def test_lax_wendroff_between_rigid_walls():
    request = {"equation": ["p_t + v_x = 0", "v_t + p_x = 0"], "grid": {"x": line(20)}, "boundary": "v = 0"}
    request |= {"initial": {"p": "cos(pi*x)", "v": 0}, "time": {"steps": 10_000, "step": 0.03}}
    # By reflection this is one wave on a ring.
    angle, courant = np.pi / 20, 0.6
    factor = 1 - courant**2 * (1 - np.cos(angle)) + 1j * courant * np.sin(angle)
    expected = (factor**10_000).real * np.cos(angle * np.arange(21))
    np.testing.assert_allclose(final(request | {"scheme": "lax-wendroff"}, "p"), expected, atol=1e-11)


def test_lax_wendroff_between_rigid_walls_with_a_varying_speed():
    request = {"equation": ["p_t + (1 + x)*v_x = 0", "v_t + p_x = 0"], "grid": {"x": line(20)}, "boundary": "v = 0"}
    request |= {"initial": {"p": "cos(pi*x)", "v": 0}, "time": {"steps": 20_000, "step": 0.02}}
    energy = final(request | {"scheme": "lax-wendroff"}, "v") ** 2
    assert energy.mean() < np.mean(np.cos(np.pi * np.linspace(0, 1, 21)) ** 2 / np.linspace(1, 2, 21))


@pytest.mark.parametrize("order", [4, 6])
def test_a_beam_keeps_ringing_at_high_order(order):
    request = {"equation": "u_tt + u_xxxx = 0", "grid": {"x": line(24)}, "boundary": ["u = 0", "u_xx = 0"]}
    request |= {"initial": "sin(pi*x)", "exact": "cos(pi^2*t)*sin(pi*x)", "time": {"end": 2, "step": 1e-4}}
    assert error(request | {"scheme": {"name": "ctcs", "order": order}}) < 1e-3


@pytest.mark.parametrize("order", [4, 6])
def test_dispersive_waves_between_walls_at_high_order(order):
    wave = "sin(2*x + 8*t)"
    walls = {"left": f"u = {wave}", "right": [f"u = {wave}", "u_x = 2*cos(2*x + 8*t)"]}
    request = {"equation": "u_t + u_xxx = 0", "boundary": walls, "initial": wave, "exact": wave}
    request |= {"time": {"end": 0.2, "step": 1e-4}, "scheme": {"name": "rosenbrock", "order": order}}
    coarse, fine = (error(request | {"grid": {"x": line(cells, end=2)}}) for cells in (72, 144))
    assert np.log2(coarse / fine) > order - 0.3


@pytest.mark.parametrize("order", [4, pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("push", ["p_x", pytest.param("(p^3/3)_x/p^2", marks=pytest.mark.slow)])
def test_a_system_reflects_at_high_order(order, push):
    exact = {"p": "20 + cos(pi*x)*cos(pi*t)", "v": "sin(pi*x)*sin(pi*t)"}
    request = {"equation": ["p_t + v_x = 0", f"v_t + {push} = 0"], "boundary": "v = 0", "exact": exact}
    request |= {"initial": exact, "time": {"end": 60.3, "step": 0.002}, "scheme": {"name": "rk4", "order": order}}
    coarse, fine = (error(request | {"grid": {"x": line(cells)}}) for cells in (30, 60))
    assert coarse < 2e-3 and np.log2(coarse / fine) > order - 0.3


@pytest.mark.parametrize(("left", "right"), [("a = -b", "b = -a"), ("b = -a", "a = -b"), ("a + b = 0", "a + b = 0")])
def test_a_condition_that_ties_two_waves_determines_the_one_that_enters(left, right):
    waves = {"a": "cos(pi*(x - t))", "b": "-cos(pi*(x + t))"}
    request = {"equation": ["a_t + a_x = 0", "b_t - b_x = 0"], "boundary": {"left": left, "right": right}}
    request |= {"grid": {"x": line(80)}, "initial": waves, "exact": waves, "time": {"end": 1.3, "step": 0.01}}
    assert error(request | {"scheme": "rk4"}) < 3e-3
