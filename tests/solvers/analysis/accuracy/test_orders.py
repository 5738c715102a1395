"""Truncation errors against residuals worked out by hand on exact solutions, and orders against the textbooks."""

import pytest
import sympy

from solvers.schemes.catalogue import SCHEMES
from tests.solvers.analysis.accuracy.accuracy_cases import (
    ADVECTION,
    BURGERS_FLUX,
    HEAT,
    SHALLOW_WATER,
    custom,
    formula,
    is_same,
    report_of,
    section,
)
from tests.solvers.analysis.stability_cases import named, problem, ring

FIRST_ORDER = {"explicit": (1, 2), "implicit": (1, 2), "upwind": (1, 1), "ftbs": (1, 1), "ftfs": (1, 1)}
TEXTBOOK = FIRST_ORDER | {"lax-friedrichs": (1, 1), "ssp-rk3": (3, 2), "rk4": (4, 2), "rosenbrock": (4, 2)}
SECOND = "(u[j+1,n] - 2*u[j,n] + u[j-1,n])"


def orders_of(request):
    found = section("accuracy", request)
    return found["time_order"], found["space_order"]


@pytest.mark.parametrize("name", [scheme.name for scheme in SCHEMES if scheme.name != "custom"])
def test_every_scheme_has_its_textbook_orders(name):
    equation = "u_tt = u_xx" if name == "ctcs" else BURGERS_FLUX
    assert orders_of(ring(equation, name, 1e-3)) == TEXTBOOK.get(name, (2, 2))


@pytest.mark.parametrize(
    ("equation", "scheme", "expected"),
    [
        (HEAT, named("crank-nicolson", order=6), (2, 6)),
        (HEAT, named("rosenbrock", order="compact"), (4, 4)),
        (HEAT, named("rk4", order="spectral"), (4, None)),
        (HEAT, named("theta", theta=0.6), (1, 2)),
        (HEAT, named("theta", theta="1/2 - dx^2/(12*dt)"), (2, 4)),
        (ADVECTION, named("leapfrog", dissipation=0.5), (2, 2)),
        (ADVECTION, named("ssp-rk3", convection="minmod"), (3, 2)),
        (BURGERS_FLUX, named("ssp-rk3", convection="van-leer"), (3, 2)),
        (BURGERS_FLUX, named("ssp-rk3", convection="weno5"), (3, 5)),
        ("u_t + u_x = 1e-12*u_xx", named("rk4", convection="weno5"), (4, 2)),
        ("u_t + u*u_x = 0", "lax-wendroff", (1, 2)),
        ("u_t = ((1 + x + t)*u_x)_x + sin(x*t)", "crank-nicolson", (2, 2)),
        ("u_t + u_xxx = 0", named("gear", order=4), (2, 4)),
        (HEAT, custom(f"u[j,n+1] = u[j,n] + dt/dx^2*{SECOND.replace('j+1', 'j+2').replace('j-1', 'j-2')}/4"), (1, 2)),
        (HEAT, custom(f"(11*u[j,n] - 18*u[j,n-1] + 9*u[j,n-2] - 2*u[j,n-3])/(6*dt) = {SECOND}/dx^2"), (3, 2)),
    ],
)
def test_options_and_stencils(equation, scheme, expected):
    assert orders_of(ring(equation, scheme, 1e-4)) == expected


def test_a_parameter_can_raise_the_order():
    scheme = named("theta", theta="w")
    assert [orders_of(ring(HEAT, scheme, 1e-3, parameters={"w": w}))[0] for w in (0.7, 0.5, 1)] == [1, 2, 1]


def test_systems_axes_and_uneven_nodes():
    assert orders_of(ring(SHALLOW_WATER, "lax-wendroff", 1e-3, initial={"h": 1, "m": 0})) == (2, 2)
    assert orders_of(problem("u_t = laplace(u)", "adi", 1e-3, axes="xy")) == (2, 2)
    sphere = problem("u_t = laplace(u)", "implicit", 1e-3, 20, {"right": "u = 0"}, "1 - x^2", geometry="spherical")
    assert orders_of(sphere) == (1, 2)
    uneven = section("accuracy", problem(HEAT, "gear", 1e-3, grid={"x": {"points": [0, 0.1, 0.3, 0.6, 1]}}))
    assert uneven["space_order"] == 2
    assert "varies smoothly" in uneven["notes"][0]


@pytest.mark.parametrize(("closure", "expected"), [("one-sided", 1), ("ghost", None), ("half-cell", None)])
def test_a_first_order_boundary_is_pointed_out(closure, expected):
    request = problem(HEAT, named("implicit", boundary=closure), 1e-3, boundary="u_x = 0")
    assert section("accuracy", request).get("boundary_order") == expected


@pytest.mark.parametrize(
    ("equation", "convection", "boundary", "expected"),
    [
        (BURGERS_FLUX, "weno5", "outflow", 2),
        (ADVECTION, "weno5", {"left": "u = 0", "right": "outflow"}, 2),
        (BURGERS_FLUX, "weno5", "periodic", None),
        (BURGERS_FLUX, "mc", "outflow", None),
        (SHALLOW_WATER, "minmod", "outflow", None),
        (SHALLOW_WATER, "minmod", "m = 0", 1),
    ],
)
def test_the_order_that_walls_leave_to_a_reconstruction(equation, convection, boundary, expected):
    initial = {"h": 1, "m": 0} if equation == SHALLOW_WATER else "sin(pi*x)"
    request = problem(equation, named("ssp-rk3", convection=convection), 1e-3, boundary=boundary, initial=initial)
    assert section("accuracy", request).get("boundary_order") == expected


def test_the_truncation_error_of_the_explicit_scheme():
    """Morton and Mayers (2005), section 2.5."""
    error = section("accuracy", ring(HEAT, "explicit", 1e-5))["truncation_error"]
    assert is_same(error, "(dt/2 - dx^2/12)*u_xxxx")


@pytest.mark.parametrize("name", ["explicit", "crank-nicolson", "linearized"])
def test_the_truncation_error_is_what_a_travelling_wave_leaves_in_the_scheme(name):
    x, t = sympy.symbols("x t")
    nu, dx, dt = (
        sympy.Rational(1, 3),
        sympy.Rational(1, 10**5),
        sympy.Rational(1, 10**10 if name == "explicit" else 10**5),
    )
    wave = 1 - sympy.tanh((x - t) / (2 * nu))

    def u(j, n):
        return wave.subs({x: sympy.Rational(1, 4) + j * dx, t: n * dt}).evalf(50)

    def v(j):
        return u(j, 0) if name == "explicit" else (u(j, 0) + u(j, 1)) / 2

    speed = (3 * u(0, 0) - u(0, -1)) / 2 if name == "linearized" else v(0)
    residual = (u(0, 1) - u(0, 0)) / dt + speed * (v(1) - v(-1)) / (2 * dx) - nu * (v(1) - 2 * v(0) + v(-1)) / dx**2
    error = section("accuracy", ring("u_t + u*u_x = nu*u_xx", name, 1e-3, parameters={"nu": 0.1}))["truncation_error"]
    values = {f"u_{'x' * n}".rstrip("_"): wave.diff(x, n).subs({x: 0.25, t: 0}) for n in range(7)}
    found = formula(error).subs(values | {"nu": nu, "dx": dx, "dt": dt})
    assert float(found / residual) == pytest.approx(1, abs=1e-3)


def test_an_expansion_that_is_too_long_gives_its_orders_alone():
    report = report_of(ring("u_t + (u^2/(u^2 + (1 - u)^2/2))_x = 0", "crank-nicolson", 1e-3))
    assert report.sections["modified_equation"]["text"].endswith(" + O(dt^2 + dx^2)")
    assert report.skipped.keys() == set()


@pytest.mark.parametrize(("convection", "order"), [("minmod", 2), ("mc", 2), ("van-leer", 2), ("weno5", 5)])
def test_a_reconstruction_keeps_its_order_on_a_system(convection, order):
    acoustics, initial = ["u_t + (v)_x = 0", "v_t + (u)_x = 0"], {"u": "sin(2*pi*x)", "v": 0}
    request = ring(acoustics, named("ssp-rk3", convection=convection), 1e-3, initial=initial)
    assert section("accuracy", request)["space_order"] == order


def test_the_error_spells_pi_and_t_as_a_request_does():
    accuracy = section("accuracy", ring("u_t = sin(pi*t)", "explicit", 0.01))
    assert is_same(accuracy["truncation_error"], "pi*dt*cos(pi*t)/2")
