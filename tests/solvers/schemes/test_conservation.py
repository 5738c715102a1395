"""Flux forms keep their totals to rounding, and move shocks at the right speed."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.solvers.manufactured import final, line, march
from tests.solvers.schemes.marks import slow

DRIFT = "u_t = ((1 + x + u^2)*u_x/10 - (1 + x)*u)_x"
CLOSED = {"equation": DRIFT, "boundary": "(1 + x + u^2)*u_x/10 - (1 + x)*u = 0", "grid": {"x": line(40)}}
RING = {
    "equation": "u_t = (where(x < 0.3, 0.01, 0.1)*u_x - (1 + x)*u^2/2)_x",
    "boundary": "periodic",
    "grid": {"x": line(40)},
}
UNEVEN = {"x": {"points": (np.linspace(0, 1, 31) ** 1.2).tolist()}}
PROBLEMS = {
    **{
        f"closed, {name}": CLOSED | {"scheme": name}
        for name in ("explicit", "crank-nicolson", "gear", "rk4", "rosenbrock")
    },
    "closed, upwind": CLOSED | {"scheme": "upwind"},
    "closed, limited": CLOSED | {"scheme": {"name": "ssp-rk3", "convection": "mc"}},
    "closed, half-cell": CLOSED | {"scheme": {"name": "implicit", "boundary": "half-cell"}},
    "closed, uneven": CLOSED | {"scheme": "implicit", "grid": UNEVEN},
    "insulated, one-sided": CLOSED
    | {"equation": "u_t = u_xx", "boundary": "u_x = 0", "scheme": {"name": "implicit", "boundary": "one-sided"}},
    **{
        f"ring, {name}": RING | {"scheme": name}
        for name in ("linearized", "extrapolated", "lax-wendroff", "lax-friedrichs", "upwind")
    },
    **{f"ring, order {order}": RING | {"scheme": {"name": "implicit", "order": order}} for order in (4, "compact")},
    "ring, uneven": RING | {"scheme": "implicit", "grid": UNEVEN},
    "sphere": {
        "equation": "u_t = div(u*grad(u))",
        "geometry": "spherical",
        "boundary": "u_x = 0",
        "grid": UNEVEN,
        "scheme": "gear",
    },
    "plate, adi": {
        "equation": "u_t = div((1 + x*y)*grad(u))",
        "boundary": "u_n = 0",
        "grid": {"x": line(9), "y": line(12)},
        "scheme": "adi",
    },
    "cahn-hilliard": {
        "equation": "u_t = laplace(u^3 - u - laplace(u)/100)",
        "boundary": {"x": ["u_x = 0", "u_xxx = 0"], "y": ["u_y = 0", "u_yyy = 0"]},
        "grid": {"x": line(9), "y": line(12)},
        "scheme": "implicit",
    },
}
HEAVY = {"cahn-hilliard", "closed, rk4", "closed, rosenbrock", "closed, gear"}


@pytest.mark.parametrize("name", [*sorted(PROBLEMS.keys() - HEAVY), *slow(*sorted(HEAVY))])
def test_the_total_is_kept(name):
    problem = PROBLEMS[name]
    if name == "ring, lax-friedrichs":
        problem = problem | {"equation": "u_t + ((1 + x)*u^2/2)_x = 0"}
    initial = "1 + sin(7*x)/2" + (" + cos(4*x*y)/3" if "y" in problem["grid"] else "")
    run, recording = march(problem | {"initial": initial, "time": {"steps": 300, "step": 2e-4}})
    history = recording.latest_history["u"]
    assert run.failure is None
    assert abs(history["l2"][-1] - history["l2"][0]) > 1e-4
    np.testing.assert_allclose(history["integral"], history["integral"][0], rtol=2e-13)


@pytest.mark.parametrize("convection", ["upwind", "minmod", "van-leer", "mc", "superbee", "weno5"])
def test_burgers_shock_and_sonic_rarefaction(convection):
    request = {"equation": "u_t + (u^2/2)_x = 0", "grid": {"x": line(400, -2, 2)}, "boundary": "outflow"}
    request |= {"initial": "where(x < -1, -1/2, where(x < 0.505, 1, 0))", "time": {"end": 1, "step": 0.004}}
    u, x = final(request | {"scheme": {"name": "ssp-rk3", "convection": convection}}), np.linspace(-2, 2, 401)
    exact = np.where(x < 1.005, np.clip(x + 1.005, -0.5, 1), 0)
    assert abs(u - exact)[abs(x - 1.005) > 0.05].max() < (0.08 if convection == "upwind" else 0.025)
    assert u.min() > -0.505
    assert u.max() < 1.005


@pytest.mark.parametrize("convection", ["mc", *slow("minmod", "weno5")])
def test_sods_shock_tube(convection):
    request = {
        "equation": ["r_t + m_x = 0", "m_t + (m^2/r + p)_x = 0", "E_t + ((E + p)*m/r)_x = 0"],
        "parameters": {"p": "0.4*(E - m^2/(2*r))"},
        "grid": {"x": line(300)},
        "initial": {"r": "where(x < 0.501, 1, 0.125)", "m": 0, "E": "where(x < 0.501, 2.5, 0.25)"},
        "boundary": "outflow",
        "time": {"end": 0.2, "step": 0.0005},
        "scheme": {"name": "ssp-rk3", "convection": convection},
    }
    # The densities beside the contact, from Toro's table 4.3, and the shock at 0.85.
    np.testing.assert_allclose(final(request, "r")[[180, 234, 250, 261]], [0.42632, 0.26557, 0.26557, 0.125], atol=4e-3)


def test_a_flux_that_is_not_convex():
    request = {"equation": "u_t + (u^2/(u^2 + (1 - u)^2/2))_x = 0", "grid": {"x": line(400)}, "initial": 0}
    request |= {"boundary": {"left": "u = 1", "right": "outflow"}, "time": {"end": 0.5, "step": 0.0004}}
    u = final(request | {"scheme": {"name": "ssp-rk3", "convection": "minmod"}})
    front, speed = 3**-0.5, (1 + 3**0.5) / 2
    assert np.argmax(u < front / 2) / 400 == pytest.approx(speed / 2, abs=0.01)
    behind = brentq(lambda v: v * (1 - v) / (v**2 + (1 - v) ** 2 / 2) ** 2 - 1, front, 1)
    assert u[200] == pytest.approx(behind, abs=0.005)


@pytest.mark.parametrize(
    "scheme", [*slow({"name": "ssp-rk3", "convection": "mc"}, "rk4"), "upwind", "lax-wendroff"], ids=str
)
def test_water_between_walls_keeps_its_mass(scheme):
    request = {"equation": ["h_t + q_x = 0", "q_t + (q^2/h + h^2/2)_x = 0"], "grid": {"x": line(100)}}
    request |= {"initial": {"h": "1 + cos(pi*x)/1000", "q": 0}, "boundary": "q = 0", "time": {"end": 1, "step": 0.002}}
    run, recording = march(request | {"scheme": scheme})
    np.testing.assert_allclose(recording.latest_history["h"]["integral"], 1, rtol=1e-13)
    np.testing.assert_allclose(run.fields["h"], 1 - np.cos(np.pi * np.linspace(0, 1, 101)) / 1000, atol=6e-5)


def test_cell_averages_keep_the_exact_total():
    request = {"equation": "u_t = u_xx", "grid": {"x": line(10)}, "initial": "1 - x^2", "boundary": "u_x = 0"}
    request |= {"time": {"end": 3, "step": 0.01}, "exact": "2/3"}
    run, _ = march(request | {"scheme": {"name": "implicit", "boundary": "half-cell", "sampling": "average"}})
    assert run.result["error"]["max"] < 1e-12


def test_weno_does_not_ring_behind_a_bore():
    request = {"equation": ["h_t + q_x = 0", "q_t + (q^2/h + h^2/2)_x = 0"], "grid": {"x": line(200, -1, 1)}}
    request |= {"initial": {"h": "where(x < 0.001, 2, 1)", "q": 0}, "boundary": "outflow"}
    request |= {"time": {"end": 0.5, "step": 0.0025}, "scheme": {"name": "ssp-rk3", "convection": "weno5"}}
    # The depth at which the rarefaction's velocity equals the bore's.
    middle = brentq(lambda h: 2 * (2**0.5 - h**0.5) - (h - 1) * ((h + 1) / (2 * h)) ** 0.5, 1, 2)
    assert final(request, "h")[100:].max() == pytest.approx(middle, abs=2e-3)


def test_newton_converges_through_weno_where_the_field_is_flat():
    request = {"equation": "u_t + (u^2/2)_x = 0", "grid": {"x": line(100)}, "boundary": "periodic"}
    request |= {"initial": "1 + max(0, sin(2*pi*x))^4/4", "time": {"end": 0.05, "step": 0.001}}
    start = np.linspace(0, 1, 4001)
    carried = 1 + np.maximum(0, np.sin(2 * np.pi * start)) ** 4 / 4
    exact = np.interp(np.arange(100) / 100, start + 0.05 * carried, carried, period=1)
    u = final(request | {"scheme": {"name": "crank-nicolson", "convection": "weno5"}})
    np.testing.assert_allclose(u, exact, atol=2e-4)


def test_cell_averages_on_a_plane():
    request = {"equation": "u_t = 0*u", "grid": {"x": line(4), "y": line(5)}, "boundary": "periodic"}
    request |= {"initial": "cos(2*pi*x)*sin(2*pi*y)", "time": {"steps": 1, "step": 1}}
    expected = np.outer(np.cos(np.pi / 2 * np.arange(4)), np.sin(0.4 * np.pi * np.arange(5)))
    averages = final(request | {"scheme": {"name": "explicit", "sampling": "average"}})
    np.testing.assert_allclose(averages, expected * np.sinc(1 / 4) * np.sinc(1 / 5), atol=1e-6)
