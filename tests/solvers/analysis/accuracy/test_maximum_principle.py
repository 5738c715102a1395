"""Limits from Morton and Mayers (2005), sections 2.11 to 2.15, in the mesh ratio mu = dt/dx^2."""

import pytest

from tests.solvers.analysis.accuracy.accuracy_cases import ADVECTION, BURGERS, HEAT, report_of, section
from tests.solvers.analysis.stability_cases import THROUGH, named, problem, ring

DX = 0.05
ROUND = {"boundary": {"right": "u = 0"}, "initial": "1 - x^2"}
LAPLACE = "u_t = laplace(u)"


def principle(request):
    return section("maximum_principle", request)


@pytest.mark.parametrize(
    ("equation", "scheme", "rest", "mu"),
    [
        (HEAT, "explicit", {}, 1 / 2),
        (HEAT, "crank-nicolson", {}, 1),
        (HEAT, named("theta", theta=0.8), {}, 1 / (2 * 0.2)),
        (HEAT, "du-fort-frankel", {}, 1 / 2),
        (HEAT, "ssp-rk3", {}, 1 / 2),
        (HEAT, "explicit", {"boundary": {"left": "u_x = 20*u", "right": "u = 0"}}, 1 / (2 * (1 + 20 * DX))),
        ("u_t = u_xx - 100*u", "explicit", {}, 1 / (2 + 100 * DX**2)),
        ("u_t = ((1 + x)*u_x)_x", "explicit", {}, 1 / (2 * (2 - DX))),
        ("u_t = (1 + u^2)*u_xx", "explicit", {}, 1 / 4),
        ("u_t + 10*u_x = u_xx", "upwind", {}, 1 / (2 + 10 * DX)),
        (BURGERS, "upwind", {"initial": "2*sin(pi*x)"}, 1 / (2 * DX)),
        (LAPLACE, "explicit", {"axes": "xy"}, 1 / 4),
        (LAPLACE, "explicit", {"geometry": "cylindrical", **ROUND}, 1 / 4),
        (LAPLACE, "explicit", {"geometry": "spherical", **ROUND}, 1 / 6),
        (HEAT, "explicit", {"grid": {"x": {"points": [0, DX, 3 * DX, 0.5, 1]}}}, 1),
    ],
)
def test_it_holds_just_under_the_limit_and_fails_just_over(equation, scheme, rest, mu):
    for share in (0.99, 1.01):
        found = principle(problem(equation, scheme, share * mu * DX**2, **rest))
        assert found["holds"] == (share < 1)
        assert found["max_step"] == pytest.approx(mu * DX**2)


def test_the_implicit_scheme_has_no_limit():
    assert principle(problem(HEAT, "implicit", 100)) == {"holds": True, "max_step": None}


@pytest.mark.parametrize(
    ("equation", "scheme"),
    [
        (HEAT, "gear"),
        (HEAT, named("explicit", order=4)),
        (ADVECTION, "lax-wendroff"),
        ("u_t + 41*u_x = u_xx", "implicit"),
    ],
)
def test_no_step_will_do(equation, scheme):
    assert principle(ring(equation, scheme, 1e-4, 20)) == {"holds": False, "max_step": 0, "fails_at": "the interior"}


def test_the_hermitian_scheme_needs_a_step_that_is_not_too_small():
    found = principle(ring(HEAT, named("crank-nicolson", order="compact"), DX**2 / 2, 20))
    assert found == {"holds": True, "min_step": pytest.approx(DX**2 / 6), "max_step": pytest.approx(5 * DX**2 / 6)}


def test_coefficients_and_boundary_data_count_over_the_whole_span():
    time = {"step": 1e-4, "end": 1}
    assert principle(problem("u_t = (1 + t)*u_xx", "explicit", 0, time=time))["max_step"] == pytest.approx(DX**2 / 4)
    heated = problem("u_t = (1 + u)*u_xx", "explicit", 0, 20, "u = 3*t", 0, time=time)
    assert principle(heated)["max_step"] == pytest.approx(DX**2 / 8)


def test_it_says_which_boundary_fails():
    assert principle(problem(ADVECTION, "upwind", 0.01, 20, THROUGH))["fails_at"] == "the outflow on the right"


@pytest.mark.parametrize(
    "request_",
    [ring("u_tt = u_xx", "ctcs", 1e-3), ring("u_t = -u_xxxx", "implicit", 1e-3), ring(HEAT, "rosenbrock", 1e-3)],
)
def test_where_signs_say_nothing_it_is_skipped(request_):
    report = report_of(request_)
    assert report.sections["maximum_principle"] is None
    assert report.skipped["maximum_principle"]
