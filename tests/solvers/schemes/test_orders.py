"""Every scheme of the catalogue at its order, in time and in space apart, with boundary data that varies in time."""

import pytest
import sympy as sp

from solvers.schemes.catalogue import SCHEMES
from tests.solvers.manufactured import condition, line, manufactured, order, t, x

STENCIL = "u[j,n+1] = u[j,n-1] + 2*dt*(-(u[j+1,n] - u[j-1,n])/(2*dx) + {source})"
CONVECTIVE = {"upwind", "ftbs", "ftfs", "leapfrog", "lax-wendroff", "lax-friedrichs", "custom"}
FIRST_ORDER_IN_SPACE = {"upwind", "ftbs", "ftfs", "lax-friedrichs"}
schemes = pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: scheme.name)


def problem_for(scheme, solution):
    """A nonlinear equation with a varying coefficient where the scheme suits one, and otherwise convection."""
    name, options = scheme.name, {}
    walls = {"left": condition("robin", solution), "right": condition("dirichlet", solution)}
    if name == "ctcs":
        problem = manufactured("u_xx/4 - u_t/2 - u^3", lambda u: u.diff(x, 2) / 4 - u.diff(t) / 2 - u**3, solution, 2)
    elif name in CONVECTIVE:
        speed = -1 if name == "ftfs" else 1
        problem = manufactured(f"-({speed})*u_x", lambda u: -speed * u.diff(x), solution)
        walls = condition("dirichlet", solution)
        if name == "custom":
            options["stencil"] = STENCIL.format(source=problem["equation"].split("u_x + ")[1])
    else:
        problem = manufactured(
            "(1 + x*t)*u_xx/20 - u*u_x/4", lambda u: (1 + x * t) * u.diff(x, 2) / 20 - u * u.diff(x) / 4, solution
        )
    return problem | {"boundary": walls, "scheme": {"name": name, **options}}


@schemes
def test_order_in_time(scheme):
    # Differences in space are exact on this solution.
    bend = 0 if scheme.name in FIRST_ORDER_IN_SPACE else x**2 / 2
    problem = problem_for(scheme, sp.cos(2 * t) + (x + bend) * sp.sin(3 * t + 1))

    def request(steps):
        # Lax-Friedrichs has an error in dx^2/dt, so it converges only as both shrink.
        cells = steps if scheme.name == "lax-friedrichs" else 6
        return problem | {"grid": {"x": line(cells)}, "time": {"end": 0.5, "steps": steps}}

    assert order(request, 80) == pytest.approx(scheme.time_order, abs=0.1)


@schemes
def test_order_in_space(scheme):
    # Differences in time are all but exact on this one.
    problem = problem_for(scheme, (1 + t / 2) * sp.sin(2 * x + 1))

    def request(cells):
        steps = cells if scheme.name.startswith("lax") else 1000
        return problem | {"grid": {"x": line(cells)}, "time": {"end": 0.4, "steps": steps}}

    assert order(request, 64) == pytest.approx(1 if scheme.name in FIRST_ORDER_IN_SPACE else 2, abs=0.1)


@pytest.mark.parametrize("kind", ["dirichlet", "neumann"])
def test_rosenbrock_keeps_its_order_on_a_stiff_grid(kind):
    solution = sp.cos(2 * t) + (x + x**2) * sp.sin(3 * t + 1)
    problem = manufactured("u_xx", lambda u: u.diff(x, 2), solution)
    problem |= {"boundary": condition(kind, solution), "scheme": "rosenbrock", "grid": {"x": line(400)}}
    assert order(lambda steps: problem | {"time": {"end": 1, "steps": steps}}, 20) == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize("scheme", ["crank-nicolson", "gear", "rosenbrock", "rk4"])
def test_a_second_order_equation_as_a_system(scheme):
    solution = sp.cos(2 * t) + (x + x**2) * sp.sin(3 * t + 1)
    problem = manufactured("u_xx/4 + u_xxt/100", lambda u: u.diff(x, 2) / 4 + u.diff(x, 2, t) / 100, solution, 2)
    walls = {"left": condition("dirichlet", solution), "right": condition("neumann", solution)}
    problem |= {"boundary": walls, "scheme": scheme, "grid": {"x": line(6)}}
    observed = order(lambda steps: problem | {"time": {"end": 0.5, "steps": steps}}, 60)
    assert observed == pytest.approx(4 if scheme[0] == "r" else 2, abs=0.1)


@pytest.mark.parametrize(("scheme", "expected"), [("crank-nicolson", 2), ("gear", 2), ("rk4", 4), ("rosenbrock", 4)])
def test_an_end_between_steps_keeps_the_order(scheme, expected):
    problem = {"equation": "u_t = -u^2", "initial": 1, "exact": "1/(1 + t)", "boundary": "periodic", "scheme": scheme}

    def request(steps):
        return problem | {"grid": {"x": line(4)}, "time": {"end": 1, "step": 1 / (steps + 0.4)}}

    assert order(request, 150) > expected - 0.12
