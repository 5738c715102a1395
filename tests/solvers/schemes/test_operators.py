"""The order of each operator in space, up to each kind of wall."""

import numpy as np
import pytest
import sympy as sp

from tests.solvers.manufactured import condition, error, line, manufactured, order, t, text, x, y, z
from tests.solvers.schemes.marks import slow

LINE = (1 + t / 2) * sp.sin(3 * x - sp.Rational(1, 5))
PLANE = (1 + t / 2) * sp.sin(2 * x + 1) * sp.cos(2 * y - x / 2 + sp.Rational(1, 3))
ORDERS = {2: 2, 4: 4, 6: 6, "compact": 4}
FEW_STEPS = {"end": 0.2, "steps": 4}


def holds(observed, expected):
    """The error of a one-sided closure falls faster than the interior's, and may lead on these grids."""
    return expected - 0.25 < observed < expected + 1.3


def space_order(problem, options, cells, axes="x", grid=line):
    """Backward Euler is exact in time on these solutions."""
    problem = problem | {"scheme": {"name": "implicit", **options}, "time": FEW_STEPS}
    return order(lambda count: problem | {"grid": dict.fromkeys(axes, grid(count))}, cells)


@pytest.mark.parametrize("kind", ["dirichlet", *slow("neumann", "robin"), "nonlinear"])
@pytest.mark.parametrize("option", ORDERS)
def test_a_line(option, kind):
    problem = manufactured("(1 + x)*u_xx - u*u_x", lambda u: (1 + x) * u.diff(x, 2) - u * u.diff(x), LINE)
    problem["boundary"] = {
        "left": condition(kind, LINE),
        "right": condition("dirichlet" if kind != "neumann" else kind, LINE),
    }
    assert holds(space_order(problem, {"order": option}, 40), ORDERS[option])


@pytest.mark.parametrize("kind", [*slow("dirichlet"), "robin"])
@pytest.mark.parametrize("option", ORDERS)
def test_brackets(option, kind):
    problem = manufactured(
        "((2 + x + u^2/4)*u_x - u^2/2)_x", lambda u: ((2 + x + u**2 / 4) * u.diff(x) - u**2 / 2).diff(x), LINE
    )
    problem["boundary"] = {"left": condition(kind, LINE), "right": condition("dirichlet", LINE)}
    assert holds(space_order(problem, {"order": option}, 48 if option == 6 else 96), ORDERS[option])


@pytest.mark.parametrize("kind", [*slow("dirichlet", "neumann"), "robin"])
@pytest.mark.parametrize("option", [2, 4, *slow(6, "compact")])
def test_a_plane_with_a_mixed_derivative(option, kind):
    problem = manufactured(
        "u_xx + u_xy/2 + (1 + x)*u_yy - u_y",
        lambda u: u.diff(x, 2) + u.diff(x, y) / 2 + (1 + x) * u.diff(y, 2) - u.diff(y),
        PLANE,
    )
    problem["boundary"] = {
        "left": condition(kind, PLANE),
        "bottom": condition(kind, PLANE, y),
        "all": condition("dirichlet", PLANE),
    }
    assert holds(space_order(problem, {"order": option}, 20, "xy"), ORDERS[option])


@pytest.mark.parametrize("option", [2, 4])
@pytest.mark.parametrize("derivatives", [(0, 1), *slow((0, 2), (1, 3)), (2, 3)])
@pytest.mark.parametrize("right", [*slow("-u_xxxx/9"), "-((1 + x)*u_xx)_xx/9"])
def test_two_conditions_at_an_end(option, derivatives, right):
    stiffness = 1 + x if "(" in right else 1
    # A short wave keeps the error above the rounding of a fourth difference.
    wave = LINE.subs(x, 3 * x)
    problem = manufactured(right, lambda u: -(stiffness * u.diff(x, 2)).diff(x, 2) / 9, wave)
    problem["boundary"] = [f"u{'_' * bool(k)}{'x' * k} = {text(wave.diff(x, k))}" for k in derivatives]
    assert holds(space_order(problem, {"order": option}, 150), option)


@pytest.mark.parametrize("option", [2, 4])
def test_a_third_derivative_between_walls(option):
    problem = manufactured("-u_xxx/5 - u*u_x", lambda u: -u.diff(x, 3) / 5 - u * u.diff(x), LINE)
    value, slope = condition("dirichlet", LINE), condition("neumann", LINE)
    problem["boundary"] = {"left": value, "right": [value, slope]}
    assert holds(space_order(problem, {"order": option}, 64), option)


@pytest.mark.parametrize("option", [2, 4, *slow(6, "compact")])
@pytest.mark.parametrize(("geometry", "m"), [("cylindrical", 1), ("spherical", 2)])
@pytest.mark.parametrize("start", [0, 0.5])
def test_radial_operators(option, geometry, m, start):
    solution = (1 + t / 2) * sp.cos(3 * x)
    off_axis = solution.diff(t) - ((1 + x**2) * x**m * solution.diff(x)).diff(x) / x**m
    source = f"where(x > 0, {text(off_axis)}, 1/2 + {9 * (m + 1)}*(1 + t/2))"
    problem = {
        "equation": f"u_t = div((1 + x^2)*grad(u)) + {source}",
        "initial": text(solution),
        "exact": text(solution),
    }
    walls = {"right": condition("dirichlet", solution)} | ({"left": condition("neumann", solution)} if start else {})
    problem |= {"geometry": geometry, "boundary": walls}
    assert holds(
        space_order(problem, {"order": option}, 100, grid=lambda cells: line(cells, start, 1.5)), ORDERS[option]
    )


@pytest.mark.parametrize("option", [2, 4])
@pytest.mark.parametrize("right", ["(1 + x)*u_xx + u_x", "((1 + x)*u_x)_x"])
def test_uneven_nodes(option, right):
    problem = manufactured(right, lambda u: ((1 + x) * u.diff(x)).diff(x), LINE)
    problem["boundary"] = {"left": condition("robin", LINE), "right": condition("dirichlet", LINE)}

    def stretched(cells):
        return {"points": (np.expm1(np.linspace(0, 1, cells + 1)) / np.expm1(1)).tolist()}

    assert holds(space_order(problem, {"order": option}, 48, grid=stretched), option)


@pytest.mark.parametrize(("treatment", "expected"), [("ghost", 2), ("half-cell", 2), ("one-sided", 1)])
def test_treatments_of_a_derivative_condition(treatment, expected):
    problem = manufactured("u_xx - u_x", lambda u: u.diff(x, 2) - u.diff(x), LINE) | {
        "boundary": condition("robin", LINE)
    }
    assert space_order(problem, {"boundary": treatment}, 80) == pytest.approx(expected, abs=0.1)


def test_a_condition_on_the_rate_of_change():
    problem = manufactured("u_xx", lambda u: u.diff(x, 2), LINE)
    problem["boundary"] = {
        "left": condition("dirichlet", LINE),
        "right": f"u_t + u_x = {text(LINE.diff(t) + LINE.diff(x))}",
    }
    assert space_order(problem, {}, 40) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("convection", "least"), [("upwind", 0.9), ("minmod", 1.2), ("van-leer", 1.3), ("mc", 1.3), ("weno5", 4.7)]
)
@pytest.mark.parametrize("right", ["-(u^2/2)_x", *slow("-u*u_x")])
def test_shock_methods_on_a_smooth_wave(convection, least, right):
    """A limiter flattens extrema, so in the maximum norm its order lies between 1 and 2."""
    problem = manufactured(right, lambda u: -u * u.diff(x), 2 + sp.sin(x - t))
    problem |= {
        "boundary": "periodic",
        "scheme": {"name": "rk4", "convection": convection},
        "time": {"end": 0.3, "steps": 60},
    }
    assert order(lambda cells: problem | {"grid": {"x": line(cells, 0, "2*pi")}}, 80) > least


@pytest.mark.parametrize("scheme", ["rk4", "implicit", *slow("rosenbrock")])
def test_spectral_derivatives_are_exact_on_a_few_waves(scheme):
    solution = (1 + t / 2) * sp.sin(x + 1) * sp.cos(2 * y)
    problem = manufactured(
        "((2 + sin(x))*u_x)_x/9 + u_yy/9 - u*u_y",
        lambda u: ((2 + sp.sin(x)) * u.diff(x)).diff(x) / 9 + u.diff(y, 2) / 9 - u * u.diff(y),
        solution,
    )
    grid = {"x": line(12, 0, "2*pi"), "y": line(11, 0, "2*pi")}
    problem |= {"boundary": "periodic", "grid": grid, "scheme": {"name": scheme, "order": "spectral"}}
    assert error(problem | {"time": {"end": 0.05, "steps": 10}}) < 1e-11


@pytest.mark.parametrize("option", [2, *slow(4, "compact")])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann"])
@pytest.mark.parametrize("mixed", [0, 1])
def test_adi_is_of_second_order_in_time(option, kind, mixed):
    solution = sp.cos(2 * t) + (x * y + x**2 - y**2 / 2) * sp.sin(3 * t + 1)
    problem = manufactured(
        f"(u_xx + {mixed}*u_xy + 2*u_yy)/20 - u^2",
        lambda u: (u.diff(x, 2) + mixed * u.diff(x, y) + 2 * u.diff(y, 2)) / 20 - u**2,
        solution,
    )
    problem["boundary"] = {"x": condition(kind, solution), "y": condition(kind, solution, y)}
    problem |= {"scheme": {"name": "adi", "order": option}, "grid": {"x": line(9), "y": line(8)}}
    assert order(lambda steps: problem | {"time": {"end": 0.5, "steps": steps}}, 60) == pytest.approx(2, abs=0.12)


@pytest.mark.parametrize("scheme", ["adi", *slow("crank-nicolson")])
def test_three_dimensions(scheme):
    solution = sp.sin(t + 1) * sp.sin(2 * x + y - z)
    problem = manufactured("laplace(u)", lambda u: sum(u.diff(axis, 2) for axis in (x, y, z)), solution)
    problem |= {
        "boundary": {"all": condition("dirichlet", solution), "y": condition("neumann", solution, y)},
        "scheme": scheme,
    }

    def request(cells):
        return problem | {"grid": dict.fromkeys("xyz", line(cells)), "time": {"end": 0.1, "steps": 2 * cells}}

    assert order(request, 12) == pytest.approx(2, abs=0.15)
