"""Each warning on problems that call for it, and on their nearest neighbours that do not."""

import numpy as np
import pytest

from solvers.analysis.accuracy_report import resolution_warning
from tests.solvers.analysis.accuracy.accuracy_cases import (
    ADVECTION,
    BURGERS,
    BURGERS_FLUX,
    HEAT,
    SHALLOW_WATER,
    custom,
    section,
    warnings_of,
)
from tests.solvers.analysis.stability_cases import THROUGH, discretised, named, problem, ring

SECOND = "(u[j+1,n] - 2*u[j,n] + u[j-1,n])"
DAM = "where(abs(x - 0.5) < 0.2, 2, 1)"


@pytest.mark.parametrize(
    ("equation", "scheme", "fires"),
    [
        ("u_t + u_x = 0.01*u_xx", "implicit", False),
        ("u_t + u_x = 0.0099*u_xx", "implicit", True),
        ("u_t + (u - 0.0099*u_x)_x = 0", "implicit", True),
        ("u_t - u_x = 0.001*u_xx", named("rk4", order=4), True),
        ("u_t + u_x = 0.001*u_xx", "upwind", False),
        ("u_t + u_x = 0.001*u_xx", named("ssp-rk3", convection="mc"), False),
        ("u_t + u*u_x = 0.009*u_xx", "implicit", True),
        ("u_t + u*u_x = 0.011*u_xx", "implicit", False),
        ("u_t + 10*t*u_x = 0.009*u_xx", "implicit", True),
        (ADVECTION, "implicit", False),
    ],
)
def test_mesh_peclet(equation, scheme, fires):
    assert list(warnings_of(ring(equation, scheme, 1e-3, 50))) == ["mesh_peclet"] * fires


def test_mesh_peclet_names_the_axis_and_enough_cells():
    message = warnings_of(ring("u_t + u_y = 0.005*laplace(u)", "implicit", 1e-3, 20, axes="xy"))["mesh_peclet"]
    assert "along y is 10." in message
    assert "at least 100 cells along y" in message


def test_conditional_consistency_says_how_large_the_term_is():
    """On sin(2 pi x), Du Fort and Frankel's (dt/dx)^2 u_tt is (2 pi dt/dx)^2 of u_xx."""
    message = warnings_of(ring(HEAT, "du-fort-frankel", 1e-3, 50))["conditional_consistency"]
    assert "dt^2/dx^2, which is 0.0025 here" in message
    assert f"{100 * (2 * np.pi * 0.05) ** 2:.2g}% of the right side" in message


@pytest.mark.parametrize(
    ("equation", "scheme", "term"),
    [
        (ADVECTION, "lax-friedrichs", "dx^2/dt"),
        (HEAT, custom("(u[j,n+1] - u[j,n])/dt = (u[j+1,n] - u[j,n] - u[j,n+1] + u[j-1,n+1])/dx^2"), "dt/dx"),
        (HEAT, custom(f"u[j,n+1] = u[j,n] + 0.25*{SECOND}"), "only at this step and spacing"),
    ],
)
def test_conditional_consistency(equation, scheme, term):
    ((code, message),) = warnings_of(ring(equation, scheme, 1e-4, 50)).items()
    assert code == "conditional_consistency"
    assert term in message


@pytest.mark.parametrize(
    ("equation", "stencil", "solved"),
    [
        (HEAT, f"u[j,n+1] = u[j,n] + dt/dx^2/2*{SECOND}", "u_t = u_xx/2"),
        (HEAT, f"u[j,n+1] = u[j,n] - dt/dx^2*{SECOND}", "u_t = -u_xx"),
        (HEAT, f"u[j,n+1] = u[j,n] + dt/dx*{SECOND}", "u_t = 0"),
        (HEAT, f"u[j,n+1] = 2*u[j,n] - u[j,n-1] + dt^2/dx^2*{SECOND}", "u_tt = u_xx"),
        ("u_t = u_xx + x", f"u[j,n+1] = u[j,n] + dt/dx^2*{SECOND}", "u_t = u_xx"),
        (BURGERS, "u[j,n+1] = u[j,n] - dt/dx*(u[j,n]^2 - u[j-1,n]^2)", "u_t = -2*u*u_x"),
    ],
)
def test_inconsistent_names_the_equation_that_is_solved(equation, stencil, solved):
    request = ring(equation, custom(stencil), 1e-5)
    assert f"approximates {solved}, not" in warnings_of(request)["inconsistent"]
    assert section("accuracy", request)["space_order"] == 0


@pytest.mark.parametrize(
    ("initial", "boundary", "expected"),
    [
        ("sin(pi*x)", "u = 0", []),
        ("1e9 + sin(pi*x)", "u = 1e9", []),
        ("exp(-100*(x - 0.5)^2)", "u = 0", []),
        ("x", "u_x = 0", []),
        (0, "u = sin(t)", []),
        (0, "u = cos(t)", ["incompatible_data"]),
        (1e-30, "u = 0", ["incompatible_data"]),
        (300, {"left": "u = 300.5", "right": "u_x = 0"}, ["incompatible_data"]),
        ("sin(x)", "periodic", ["incompatible_data"]),
        ("where(x < 0.5, 1, 0)", "periodic", []),
        ("sin(10*pi*x)", "u = 0", []),
        ("min(x, 1 - x)", "u = 0", []),
        ("where(abs(x - 0.5) < 0.1, 1, 0)", "u = 0", []),
        ({"x": [0, 0.51, 1], "values": [0, 1, 0]}, "u = 0", []),
        ("sin(40*pi*x)", "u = 0", ["under_resolved"]),
        ("sin(100*pi*x)", "u = 0", ["under_resolved"]),
        ("tanh((x - 0.5)/0.002)", "u_x = 0", ["under_resolved"]),
        ("exp(-1e5*(x - 0.51)^2)", "u = 0", ["under_resolved"]),
        ("where(abs(x - 0.51) < 0.001, 1, 0)", "u = 0", ["under_resolved"]),
        ({"x": [0, 0.501, 0.50101, 0.50102, 1], "values": [0, 0, 1, 0, 0]}, "u = 0", ["under_resolved"]),
    ],
)
def test_warnings_on_the_data(initial, boundary, expected):
    assert list(warnings_of(problem(HEAT, "implicit", 1e-3, 50, boundary, initial))) == expected


def test_data_is_examined_along_every_axis():
    def codes(initial):
        return list(warnings_of(problem("u_t = laplace(u)", "implicit", 1e-3, initial=initial, axes="xy")))

    assert codes("sin(pi*x)*sin(pi*y)") == []
    assert codes("sin(pi*x)*sin(16*pi*y)") == ["under_resolved"]
    assert codes("sin(pi*x)*y") == ["incompatible_data"]


def test_a_solution_that_has_grown_too_steep():
    d = discretised(problem(HEAT, "implicit", 1e-3, 50))
    x = d.grid.axes[0].nodes
    assert resolution_warning(d, {"u": np.tanh((x - 0.31) / 0.1)}) is None
    assert resolution_warning(d, {"u": 1e-9 * (-1) ** np.arange(51)}) is None
    assert resolution_warning(d, {"u": np.tanh((x - 0.31) / 0.002)})["code"] == "under_resolved"


def test_a_jump_that_a_wave_carries_along_is_no_fault_of_the_grid():
    d = discretised(ring(ADVECTION, "lax-wendroff", 0.01, initial=DAM))
    assert resolution_warning(d, {"u": np.roll(d.initial["u"], 10)}) is None


@pytest.mark.parametrize(
    ("equation", "scheme", "initial", "fires"),
    [
        (BURGERS, "upwind", "2 + sin(2*pi*x)", True),
        (BURGERS, named("ssp-rk3", convection="mc"), DAM, True),
        (BURGERS, "upwind", "2 + sin(2*pi*x)/10", False),
        (BURGERS_FLUX, "upwind", DAM, False),
        ("u_t + u*u_x = 0.05*u_xx", "upwind", "sin(2*pi*x)", False),
        ("u_t + u*u_x = -10*u", "upwind", "sin(2*pi*x)", False),
        (BURGERS_FLUX, custom("u[j,n+1] = u[j,n] - dt/dx*u[j,n]*(u[j,n] - u[j-1,n])"), DAM, True),
        (BURGERS, custom("u[j,n+1] = u[j,n] - dt/dx*(u[j,n]^2 - u[j-1,n]^2)/2"), DAM, False),
        (["h_t + (h*v)_x = 0", "v_t + v*v_x + h_x = 0"], "upwind", {"h": DAM, "v": 0}, True),
        (SHALLOW_WATER, "rk4", {"h": DAM, "m": 0}, False),
    ],
)
def test_nonconservative_shock(equation, scheme, initial, fires):
    found = warnings_of(ring(equation, scheme, 1e-3, initial=initial, steps=1000))
    assert list(found) == ["nonconservative_shock"] * fires


def test_a_shock_forms_when_the_characteristics_meet():
    message = warnings_of(ring(BURGERS, "upwind", 1e-3, steps=1000))["nonconservative_shock"]
    assert f"t = {1 / (2 * np.pi):.3g}" in message


def test_a_shock_that_the_boundary_makes_is_seen_at_the_end():
    d = discretised(problem(BURGERS, "upwind", 1e-3, 100, THROUGH | {"left": "u = t"}, 0))
    falling = np.where(d.grid.axes[0].nodes < 0.5, 1.0, 0.0)
    assert resolution_warning(d, {"u": falling})["code"] == "nonconservative_shock"
    assert resolution_warning(d, {"u": 1 - falling}) is None
    assert resolution_warning(d, {"u": 1 - d.grid.axes[0].nodes}) is None
