"""Limits and growth against closed forms. Unless a test says otherwise, dx is 0.01."""

import math

import numpy as np
import pytest

from tests.solvers.analysis.stability_cases import named, problem, ring, verdict_of

HEAT, ADVECTION = "u_t = u_xx", "u_t + u_x = 0"
ANGLES = np.linspace(0, math.pi, 200_001)


def custom(stencil):
    return named("custom", stencil=stencil)


@pytest.mark.parametrize(
    ("equation", "scheme", "limit"),
    [
        (HEAT, "explicit", 0.5e-4),
        (HEAT, named("theta", theta=0.3), 1e-4 / (2 * (1 - 2 * 0.3))),
        (HEAT, named("explicit", order=4), 1e-4 * 3 / 8),
        (HEAT, named("explicit", order="compact"), 1e-4 / 3),
        (HEAT, named("explicit", order="spectral"), 2e-4 / math.pi**2),
        (ADVECTION, "upwind", 0.01),
        (ADVECTION, "lax-wendroff", 0.01),
        (ADVECTION, "lax-friedrichs", 0.01),
        (ADVECTION, "leapfrog", 0.01),
        (ADVECTION, named("leapfrog", order=4), 0.01 / ((8 * np.sin(ANGLES) - np.sin(2 * ANGLES)) / 6).max()),
        (ADVECTION, "rk4", 0.01 * math.sqrt(8)),
        (ADVECTION, "ssp-rk3", 0.01 * math.sqrt(3)),
        ("u_t + u_x = 1e-3*u_xx", "explicit", 2e-3),
        ("u_t + u_x = 1e-6*u_xx", "explicit", 2e-6),
        ("u_t + u_x = 0.01*u_xx", "upwind", 1 / (100 + 200)),
        ("u_t = u_xx - 1e4*u", "explicit", 2 / (4e4 + 1e4)),
        ("u_t = -u_xxxx", "explicit", 1e-8 / 8),
        ("u_t + u_xxx = 0", "leapfrog", 1e-6 * 2 / (3 * math.sqrt(3))),
        ("u_tt = 4*u_xx", "ctcs", 0.005),
        ("u_tt = u_xx", "rk4", 0.01 * math.sqrt(2)),
        ("u_tt = -u_xxxx", "ctcs", 0.5e-4),
    ],
)
def test_limits_are_sharp(equation, scheme, limit):
    under, over = (verdict_of(ring(equation, scheme, share * limit)) for share in (0.999, 1.02))
    assert under["max_stable_step"] == pytest.approx(limit, rel=2e-3)
    assert (under["verdict"], over["verdict"]) == ("stable", "unstable")


@pytest.mark.parametrize(
    ("equation", "scheme"),
    [
        (HEAT, "crank-nicolson"),
        (HEAT, "gear"),
        (HEAT, "rosenbrock"),
        (HEAT, named("du-fort-frankel", order=6)),
        ("u_t + u_xxx = 0", "crank-nicolson"),
        ("u_t + u_x = 0", "rosenbrock"),
        ("u_tt = u_xx", "crank-nicolson"),
        (HEAT, custom("(1 + 2*dt/dx^2)*u[j,n+1] - dt/dx^2*(u[j+1,n+1] + u[j-1,n+1]) = u[j,n]")),
        (ADVECTION, custom("(1 + dt/dx)*(u[j+1,n+1] - u[j,n]) + (1 - dt/dx)*(u[j,n+1] - u[j+1,n]) = 0")),
    ],
)
@pytest.mark.parametrize("step", [1e-9, 1e3])
def test_rounding_sets_no_limit_where_there_is_none(equation, scheme, step):
    verdict = verdict_of(ring(equation, scheme, step))
    assert (verdict["verdict"], verdict["max_stable_step"]) == ("stable", None)


@pytest.mark.parametrize(
    ("equation", "scheme"),
    [
        (ADVECTION, "explicit"),
        (ADVECTION, "extrapolated"),
        (ADVECTION, "ftfs"),
        (HEAT, "leapfrog"),
        ("u_t + u_x = 1e-9*u_xx", "leapfrog"),
        ("u_tt = u_xx", "explicit"),
    ],
)
@pytest.mark.parametrize("step", [1e-9, 1e-3])
def test_growth_at_every_step_counts_however_weak(equation, scheme, step):
    verdict = verdict_of(ring(equation, scheme, step))
    assert (verdict["verdict"], verdict["max_stable_step"]) == ("unstable", 0)


def test_weak_growth_of_a_uniform_rotation_counts_beside_a_true_limit():
    equations = ["u_t = u_xx + 1.5*v", "v_t = v_xx - 1.5*u"]
    verdict = verdict_of(ring(equations, "explicit", 1e-5, initial={"u": 1, "v": 0}))
    assert (verdict["verdict"], verdict["max_stable_step"]) == ("unstable", 0)


def test_the_maximum_is_refined_between_samples():
    mu, nu = 0.1, 0.9
    exact = np.abs(1 - 4 * mu * np.sin(ANGLES / 2) ** 2 - 1j * nu * np.sin(ANGLES))
    fourier = verdict_of(ring(f"u_t + u_x = {mu * 0.01 / nu}*u_xx", "explicit", nu * 0.01))["fourier"]
    assert fourier["growth"] == pytest.approx(exact.max(), rel=1e-9)
    assert fourier["wavenumber"] == pytest.approx([ANGLES[exact.argmax()]], abs=1e-3)


def test_a_narrow_band_just_past_a_limit_is_found():
    limit = 0.01 / ((8 * np.sin(ANGLES) - np.sin(2 * ANGLES)) / 6).max()
    assert not verdict_of(ring(ADVECTION, named("leapfrog", order=4), limit * (1 + 1e-5)))["fourier"]["stable"]


@pytest.mark.parametrize(("equation", "scheme"), [(ADVECTION, "leapfrog"), ("u_tt = u_xx", "ctcs")])
def test_a_double_root_only_at_the_limit_passes(equation, scheme):
    assert verdict_of(ring(equation, scheme, 0.01))["verdict"] == "stable"


def test_a_double_root_that_the_equation_lacks_fails():
    verdict = verdict_of(ring(HEAT, custom("u[j,n+1] + u[j,n] - u[j,n-1] - u[j,n-2] = 0"), 1e-5))
    assert (verdict["verdict"], verdict["max_stable_step"]) == ("unstable", 0)
    assert "double root" in verdict["summary"]


@pytest.mark.parametrize("coupling", [1, 1e-20])
def test_a_root_that_two_fields_share_without_two_eigenvectors_fails(coupling):
    """The amplification matrix is [[1, c], [0, 1]], whose powers grow in proportion to the exponent."""
    stencil = [f"u[j,n+1] = u[j,n] + {coupling}*(v[j+1,n] - 2*v[j,n] + v[j-1,n])", "v[j,n+1] = v[j,n]"]
    verdict = verdict_of(ring(["u_t = 0", "v_t = 0"], custom(stencil), 1e-3, initial={"u": 0, "v": "sin(2*pi*x)"}))
    assert verdict["verdict"] == "unstable"
    assert "double root" in verdict["summary"]


@pytest.mark.parametrize("equations", [["u_t = v", "v_t = u_xx"], ["u_t + u_x = v", "v_t + v_x = 0"]])
def test_such_a_root_passes_where_the_equation_has_it_too(equations):
    assert verdict_of(ring(equations, "rk4", 1e-3, initial={"u": 0, "v": "sin(2*pi*x)"}))["verdict"] == "stable"


@pytest.mark.parametrize(
    ("equation", "scheme", "axes", "limit"),
    [
        ("u_t = u_xx + 3*u_yy", "explicit", "xy", 0.01 / 8),
        ("u_t = laplace(u)", "explicit", "xyz", 0.01 / 6),
        ("u_t + u_x - 2*u_y = 0", "upwind", "xy", 0.1 / 3),
        ("u_t + u_x - 2*u_y = 0", "leapfrog", "xy", 0.1 / 3),
        ("u_t + u_x - 2*u_y = 0.01*laplace(u)", "explicit", "xy", 2 * 0.01 / 5),
        ("u_tt = laplace(u)", "ctcs", "xyz", 0.1 / math.sqrt(3)),
    ],
)
def test_the_worst_direction_sets_the_limit(equation, scheme, axes, limit):
    verdict = verdict_of(ring(equation, scheme, 1e-4, cells=10, axes=axes))
    assert verdict["max_stable_step"] == pytest.approx(limit, rel=2e-3)


def test_a_mixed_derivative_turns_the_worst_wave_off_the_axes():
    """Gottlieb and Gustafsson's one-dimensional gamma, against the roots of their quadratic on a fine lattice."""
    mu, gamma = 0.1, 4 / 3
    a, b = np.meshgrid(ANGLES[::500], np.concatenate([-ANGLES[::500], ANGLES[::500]]), indexing="ij")
    bend = [(32 * np.cos(own) - 2 * np.cos(2 * own) - 30) / 12 for own in (a, b)]
    slope = [(8 * np.sin(own) - np.sin(2 * own)) / 6 for own in (a, b)]
    half = mu * (bend[0] + bend[1] - 1.5 * slope[0] * slope[1] + 4 * gamma)
    growth = (np.abs(half) + np.sqrt(half**2 + 1 - (4 * mu * gamma) ** 2)) / (1 + 4 * mu * gamma)
    scheme = named("du-fort-frankel", order=4, gamma=gamma)
    fourier = verdict_of(ring("u_t = u_xx + 1.5*u_xy + u_yy", scheme, mu / 32**2, 32, axes="xy"))["fourier"]
    assert fourier["growth"] == pytest.approx(growth.max(), rel=1e-5)
    assert fourier["wavenumber"] == pytest.approx([a.flat[growth.argmax()], b.flat[growth.argmax()]], abs=0.01)


def test_a_system_is_limited_by_its_fastest_wave():
    equations = ["p_t + 9*v_x + w_x = 0", "v_t + p_x = 0", "w_t + 7*p_x = 0"]
    verdict = verdict_of(ring(equations, "rk4", 1e-3, initial={"p": "sin(2*pi*x)", "v": 0, "w": 0}))
    assert verdict["max_stable_step"] == pytest.approx(0.01 * math.sqrt(8) / 4, rel=1e-4)
    assert verdict["numbers"]["courant"] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("request_", "largest"),
    [
        (problem("u_t = (1 + x)*u_xx", "explicit", 1e-5, 100), 1.99),
        (problem("u_t = ((1 + x)*u_x)_x", "explicit", 1e-5, 100), 1.99),
        (problem("u_t = (1 + 9*exp(-1e4*(t - 0.337)^2))*u_xx", "explicit", 1e-5, 100, steps=10**5), 10),
        (problem("u_t = (u*u_x)_x", "explicit", 1e-5, 100, {"left": "u = 1 + 4000*t", "right": "u = 1"}, 1), 5),
        (problem("u_t = (u^2)_xx", "explicit", 1e-5, 100, initial="3*max(0, 1 - 25*(x - 0.5)^2)"), 6),
        (problem("u_t = (abs(u_x)*u_x)_x", "explicit", 1e-5, 100, "u = 2*x", "2*x"), 4),
    ],
)
def test_coefficients_are_frozen_over_space_time_and_boundary_data(request_, largest):
    assert verdict_of(request_)["fourier"]["max_step"] == pytest.approx(0.5e-4 / largest, rel=1e-3)


def test_one_node_in_a_million_is_not_missed():
    verdict = verdict_of(problem("u_t = where(abs(x - 0.123457) < 4e-7, 8, 1)*u_xx", "explicit", 4e-13, 10**6))
    assert verdict["fourier"]["max_step"] == pytest.approx(0.5e-12 / 8)
    assert verdict["verdict"] == "unstable"
    assert "x = 0.1235" in verdict["summary"]


def test_uneven_nodes_are_frozen_at_their_local_spacing():
    grid = {"x": {"points": [(k / 30) ** 2 for k in range(31)]}}
    assert verdict_of(problem(HEAT, "explicit", 1e-6, grid=grid))["fourier"]["max_step"] == pytest.approx(
        1 * 3 / 900**2 / 2, rel=1e-5
    )
    assert verdict_of(problem("u_tt = u_xx", "ctcs", 1e-3, grid=grid))["verdict"] == "stable"


def test_a_speed_that_varies_inside_a_bracket_is_no_growth():
    verdict = verdict_of(problem("u_tt = (where(x < 0.5, 1, 4)*u_x)_x", "ctcs", 0.004, 100))
    assert (verdict["verdict"], verdict["max_stable_step"]) == ("stable", pytest.approx(0.005))


@pytest.mark.parametrize(("order", "limit"), [(4, math.sqrt(3) / 2), ("compact", math.sqrt(2 / 3))])
def test_waves_that_focus_on_a_radial_axis_are_no_growth(order, limit):
    scheme, wall = named("ctcs", order=order), {"right": "u = 0"}
    verdict = verdict_of(problem("u_tt = laplace(u)", scheme, 0.01, 20, wall, "cos(pi*x/2)", geometry="spherical"))
    assert (verdict["verdict"], verdict["fourier"]["max_step"]) == ("stable", pytest.approx(limit / 20, rel=1e-4))


def test_the_curves_follow_the_physical_root():
    curve = verdict_of(ring(ADVECTION, "leapfrog", 0.008))["fourier"]["curve"]
    angles = np.array(curve["wavenumber"])
    assert angles == pytest.approx(np.linspace(0, math.pi, 65))
    assert curve["amplitude"] == pytest.approx([1] * 65)
    assert curve["phase_speed"][0] == pytest.approx(1)
    assert curve["phase_speed"][1:] == pytest.approx(np.arcsin(0.8 * np.sin(angles[1:])) / (0.8 * angles[1:]), abs=1e-9)


def test_the_curve_of_diffusion_has_no_phase():
    curve = verdict_of(ring(HEAT, "crank-nicolson", 2e-4))["fourier"]["curve"]
    angles = np.array(curve["wavenumber"])
    half = 4 * np.sin(angles / 2) ** 2
    assert curve["amplitude"] == pytest.approx(np.abs(1 - half) / (1 + half))
    assert curve["exact_amplitude"] == pytest.approx(np.exp(-2 * angles**2))
    assert curve["phase_speed"] == [None] * 65
