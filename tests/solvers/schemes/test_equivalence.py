"""One problem or one scheme, written in two ways, gives one result."""

import numpy as np
import pytest

from solvers.schemes.catalogue import SCHEMES
from tests.solvers.manufactured import error, final, line, order
from tests.solvers.schemes.marks import slow

BASE = {"grid": {"x": line(24)}, "initial": "sin(5*x) + x", "time": {"steps": 10, "step": 0.002}}
BASE |= {"boundary": {"left": "u_x = u + t", "right": "u = sin(5) + cos(t)"}}
SPELLINGS = [
    ("u_t = 0.1*u_xx - (u - x)*u_x + u", {}),
    ("-2*u_t - 2*u*u_x + 0.2*laplace(u) = -2*(u + x*u_x)", {}),
    ("0 = a*((b*u_x)_x + u_x*(x - u^m) + u + c*u_xxxx) - a*u_t", {"a": -3, "b": "1/10", "c": 0, "m": 1}),
]
SORTING_TERMS = ["upwind", "extrapolated", "linearized", "du-fort-frankel", "lax-wendroff", "adi"]
OPTIONS = SORTING_TERMS + slow(*(own.name for own in SCHEMES if own.name not in ("custom", "ctcs", *SORTING_TERMS)))
OPTIONS += slow({"name": "linearized", "convection": "upwind"}, {"name": "rk4", "convection": "mc"})
OPTIONS += slow(*({"name": "du-fort-frankel", "order": order} for order in (4, "compact")))


@pytest.mark.parametrize("scheme", OPTIONS, ids=str)
def test_spelling_does_not_change_the_result(scheme):
    first, *others = (
        final(BASE | {"equation": text, "parameters": given, "scheme": scheme}) for text, given in SPELLINGS
    )
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-11)


def bend(n):
    return f"(u[j+1,{n}] - 2*u[j,{n}] + u[j-1,{n}])/dx^2"


STENCILS = {
    "explicit": f"u[j,n+1] = u[j,n] + dt*(0.1*{bend('n')} + x*t)",
    "implicit": f"(u[j,n] - u[j,n-1])/dt = 0.1*{bend('n')} + x*t",
    "gear": f"(3*u[j,n+2] - 4*u[j,n+1] + u[j,n])/(2*dt) = 0.1*{bend('n+2')} + x*(t + 2*dt)",
    "leapfrog": f"u[j,n+1] = u[j,n-1] + 2*dt*(0.1*{bend('n')} + x*t)",
}


@pytest.mark.parametrize("name", STENCILS)
def test_a_typed_stencil_gives_what_the_named_scheme_does(name):
    problem = BASE | {"equation": "u_t = 0.1*u_xx + x*t", "time": {"steps": 12, "step": 0.002}}
    typed = final(problem | {"scheme": {"name": "custom", "stencil": STENCILS[name]}})
    np.testing.assert_allclose(typed, final(problem | {"scheme": name}), atol=1e-12)


@pytest.mark.parametrize("left", ["u = exp(-9*t)*sin(1)", "u_x = 3*exp(-9*t)*cos(1)"])
def test_a_wide_stencil_keeps_its_order_at_a_wall(left):
    def wide(n):
        return f"(-u[j+2,{n}] + 16*u[j+1,{n}] - 30*u[j,{n}] + 16*u[j-1,{n}] - u[j-2,{n}])/(24*dx^2)"

    problem = {"equation": "u_t = u_xx", "initial": "sin(3*x + 1)", "exact": "exp(-9*t)*sin(3*x + 1)"}
    problem |= {"boundary": {"left": left, "right": "u = exp(-9*t)*sin(4)"}, "time": {"end": 0.05, "steps": 20000}}
    problem["scheme"] = {"name": "custom", "stencil": f"(u[j,n+1] - u[j,n])/dt = {wide('n')} + {wide('n+1')}"}
    assert order(lambda cells: problem | {"grid": {"x": line(cells)}}, 40) > 3.8


@pytest.mark.parametrize(
    "stencil",
    [
        "(u[j,n+1] + u[j+1,n+1] - u[j,n] - u[j+1,n])/dt + (u[j+1,n+1] - u[j,n+1] + u[j+1,n] - u[j,n])/dx = 0",
        "u[j,n+1] = u[j,n] - dt/dx/2*(3*u[j,n] - 4*u[j-1,n] + u[j-2,n]) + (dt/dx)^2/2*(u[j,n] - 2*u[j-1,n] + u[j-2,n])",
    ],
    ids=["box", "beam-warming"],
)
def test_one_sided_stencils_carry_the_inflow_in(stencil):
    problem = {"equation": "u_t + u_x = 0", "initial": "sin(3*x)", "exact": "sin(3*(x - t))"}
    problem |= {
        "boundary": {"left": "u = sin(-3*t)", "right": "outflow"},
        "scheme": {"name": "custom", "stencil": stencil},
    }
    observed = order(lambda cells: problem | {"grid": {"x": line(cells)}, "time": {"end": 1.5, "steps": 2 * cells}}, 80)
    assert observed == pytest.approx(2, abs=0.15)


def test_a_typed_system_may_use_the_new_level_of_another_field():
    stencil = ["v[j,n+1] = v[j,n] + dt*(u[j+1,n+1] - 2*u[j,n+1] + u[j-1,n+1])/dx^2", "u[j,n+1] = u[j,n] + dt*v[j,n]"]
    problem = {"equation": ["u_t = v", "v_t = u_xx"], "grid": {"x": line(16)}, "initial": {"u": "cos(2*pi*x)", "v": 0}}
    problem |= {
        "boundary": "periodic",
        "time": {"steps": 9, "step": 0.05},
        "scheme": {"name": "custom", "stencil": stencil},
    }
    square = (32 * np.sin(np.pi / 16)) ** 2
    step = np.array([[1, 0.05], [-0.05 * square, 1 - 0.05**2 * square]])
    assert final(problem)[0] == pytest.approx(np.linalg.matrix_power(step, 9)[0, 0], abs=1e-13)


@pytest.mark.parametrize("scheme", ["ctcs", "rk4", "crank-nicolson", {"name": "ctcs", "order": 4}], ids=str)
def test_a_wave_leaves_through_an_absorbing_wall(scheme):
    problem = {"equation": "u_tt = u_xx", "grid": {"x": line(200)}, "initial": "exp(-200*(x - 0.5)^2)", "exact": 0}
    assert error(problem | {"boundary": "u_t + u_n = 0", "time": {"end": 1, "step": 0.002}, "scheme": scheme}) < 1e-3


@pytest.mark.parametrize("option", [2, 4, 6, "compact"])
def test_outflow_keeps_the_order_over_many_crossings(option):
    problem = {"equation": "u_t + u_x = 0", "initial": "sin(5*x)", "exact": "sin(5*(x - t))"}
    problem |= {
        "boundary": {"left": "u = sin(-5*t)", "right": "outflow"},
        "scheme": {"name": "rosenbrock", "order": option},
    }
    observed = order(lambda cells: problem | {"grid": {"x": line(cells)}, "time": {"end": 8, "steps": 8000}}, 30)
    assert observed > (4 if option == "compact" else option) - 0.4


def test_conditions_that_couple_fields():
    problem = {"equation": ["u_t = u_xx", "v_t = v_xx"], "grid": {"x": line(10)}, "initial": {"u": 0, "v": 0}}
    problem["boundary"] = {"left": ["u + v = 3", "u - v = 1"], "right": ["u = 2*v + 1", "u_x + v_x = 0"]}
    for scheme, time in (("explicit", {"steps": 4000, "step": 0.003}), ("implicit", {"steps": 50, "step": 1})):
        np.testing.assert_allclose(
            final(problem | {"scheme": scheme, "time": time}), 2 + np.linspace(0, 1, 11) / 3, atol=1e-9
        )


@pytest.mark.parametrize("convection", ["upwind", "mc", "weno5"])
def test_a_flux_at_a_constant_speed_is_plain_convection(convection):
    problem = BASE | {"boundary": "periodic", "parameters": {"c": -2}}
    problem["scheme"] = {"name": "explicit", "convection": convection}
    flux, plain = (final(problem | {"equation": f"u_t + {term} = 0"}) for term in ("(c*u)_x", "c*u_x"))
    np.testing.assert_allclose(flux, plain, atol=1e-12)


def test_a_typed_fourth_order_convection_stays_stable_at_the_inflow():
    slope = "(8*(u[j+1,{0}] - u[j-1,{0}]) - u[j+2,{0}] + u[j-2,{0}])/(12*dx)"
    stencil = f"u[j,n+1] = u[j,n] - dt/2*({slope.format('n')} + {slope.format('n+1')})"
    wave = "sin(2*pi*(x - t))"
    problem = {"equation": "u_t + u_x = 0", "initial": wave, "exact": wave, "time": {"end": 50, "step": 2e-4}}
    problem |= {"boundary": {"left": f"u = {wave}", "right": "outflow"}}
    problem["scheme"] = {"name": "custom", "stencil": stencil}
    assert order(lambda cells: problem | {"grid": {"x": line(cells)}}, 30) > 3.8
