"""The verdict as a whole: its words, its warnings, its independence of units and spelling, and the running check."""

import json
import re

import numpy as np
import pytest

from solvers.analysis import is_linear_problem, judge, recheck
from solvers.errors import RunFailure
from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, solve
from tests.solvers.analysis.stability_cases import THROUGH, codes, discretised, named, problem, ring, verdict_of

HEAT = "u_t = u_xx"
STEP_DATA = "heaviside(x - 0.505)"
TROUBLED = [
    problem(HEAT, "explicit", 0.0013),
    problem(HEAT, "leapfrog", 1e-4),
    problem(HEAT, "explicit", 0.004, 10, {"left": "u_x = 20*u", "right": "u = 0"}),
    problem("u_t + u_x = 0.02*u_xx", "extrapolated", 0.05),
    problem("u_t + u_x = 0", "upwind", 0.03, 50, THROUGH),
    problem("u_t = laplace(u)", "explicit", 0.01, 12, axes="xy"),
    ring("u_t + u_x = 0", "ftfs", 1e-3),
    ring("u_tt = u_xx", "ctcs", 0.02),
]


@pytest.mark.parametrize("request_", TROUBLED)
def test_every_remedy_in_a_summary_works(request_):
    summary = verdict_of(request_)["summary"]
    assert 1 <= len(re.findall(r"\.(?: |$)", summary)) <= 3
    step = re.search(r"at most ([\d.e-]+\d)(?:, or|\.$)", summary)
    scheme = re.search(r"(?:, or|: use) ([a-z-]+)", summary)
    assert step or scheme
    if step:
        assert verdict_of(request_ | {"time": {"step": float(step[1]), "steps": 100}})["verdict"] == "stable"
    if scheme:
        assert verdict_of(request_ | {"scheme": scheme[1]})["verdict"] == "stable"


@pytest.mark.parametrize("request_", [*TROUBLED, problem(HEAT, "implicit", 1), problem("u_t = -u_xx", "implicit", 1)])
def test_a_brief_verdict_agrees_with_the_full_one(request_):
    d = discretised(request_)
    brief, full = judge(d, brief=True).verdict, judge(d).verdict
    assert brief["verdict"] == full["verdict"]
    assert brief["fourier"]["growth"] == pytest.approx(full["fourier"]["growth"])
    json.dumps(full, allow_nan=False)


@pytest.mark.parametrize(("length", "duration", "size"), [(1e-9, 10, 1e-20), (4e7, 3e13, 1e15)])
@pytest.mark.parametrize("step", [0.001, 0.004])
@pytest.mark.parametrize("kind", ["robin", "acoustics", "burgers"])
def test_units_do_not_matter(length, duration, size, step, kind):
    def scaled(length, duration, size):
        equation, scheme, boundary, initial = {
            "robin": ("u_t = L^2/T*u_xx", "explicit", {"left": "u_x = 30/L*u", "right": "u = 0"}, "S*sin(pi*x/L)"),
            "burgers": ("u_t + L/T/S*u*u_x = 0.5*L^2/T*u_xx", "rk4", "u = 0", "20*S*sin(pi*x/L)"),
            "acoustics": (["u_t + 20*L/T*S*v_x = 0", "v_t + 20*L/T/S*u_x = 0"], "upwind", "v = 0", {"u": "S", "v": 0}),
        }[kind]
        parameters = {"L": length, "T": duration, "S": size}
        return verdict_of(
            problem(equation, scheme, step * duration, 20, boundary, initial, end=length, parameters=parameters)
        )

    plain, other = scaled(1, 1, 1), scaled(length, duration, size)
    assert other["verdict"] == plain["verdict"]
    assert other["max_stable_step"] / duration == pytest.approx(plain["max_stable_step"], rel=1e-3)
    assert other["matrix"] == pytest.approx(plain["matrix"], rel=1e-5)
    assert other["numbers"] == pytest.approx(plain["numbers"])


@pytest.mark.parametrize(
    ("equations", "scheme", "boundary"),
    [
        (["u_tt = (L/T)^2*u_xx"], "gear", "u_x = 0"),
        (["u_tt = (L/T)^2*u_xx + (S*v - u)/T^2", "v_tt = (L/T)^2*v_xx + (u/S - v)/T^2"], "ctcs", "periodic"),
        (["u_t + L/T*(9*S*v_x + w_x) = 0", "v_t + L/T/S*u_x = 0", "w_t + 7*L/T*u_x = 0"], "crank-nicolson", "periodic"),
    ],
)
def test_fields_in_very_different_units_cost_no_accuracy(equations, scheme, boundary):
    initial = {equation[0]: "sin(2*pi*x/L)" for equation in equations}
    plain, other = (
        verdict_of(problem(equations, scheme, units["T"] / 100, 20, boundary, initial, end="L", parameters=units))
        for units in ({"L": 1, "T": 1, "S": 1}, {"L": 1e-9, "T": 1e-18, "S": 1e22})
    )
    assert plain["verdict"] == other["verdict"] == "stable"
    assert other["matrix"] == pytest.approx(plain["matrix"], rel=1e-5)


BEND = "(u[j+1,{0}] - 2*u[j,{0}] + u[j-1,{0}])/dx^2"


@pytest.mark.parametrize("boundary", ["u_n + 30*u = 0", "periodic"])
@pytest.mark.parametrize(
    ("equation", "scheme", "step", "stencil"),
    [
        (HEAT, "gear", 0.01, f"(3*u[j,n+1] - 4*u[j,n] + u[j,n-1])/(2*dt) = {BEND.format('n+1')}"),
        ("u_tt = u_xx", "ctcs", 0.045, f"(u[j,n+1] - 2*u[j,n] + u[j,n-1])/dt^2 = {BEND.format('n')}"),
        (
            "u_t + u*u_x = u_xx",
            "explicit",
            0.002,
            f"(u[j,n+1] - u[j,n])/dt + u[j,n]*(u[j+1,n] - u[j-1,n])/(2*dx) = {BEND.format('n')}",
        ),
    ],
)
def test_spelling_a_scheme_as_a_stencil_changes_nothing(equation, scheme, step, stencil, boundary):
    built_in, typed = (
        verdict_of(problem(equation, own, step, 20, boundary)) for own in (scheme, named("custom", stencil=stencil))
    )
    assert (typed["summary"], codes(typed)) == (built_in["summary"], codes(built_in))
    assert typed["matrix"] == pytest.approx(built_in["matrix"])


def test_a_failed_nonlinear_test_is_marginal_and_names_a_scheme_that_passes():
    request = problem("u_t + u*u_x = 0", "lax-wendroff", 1e-3, 100, THROUGH, "-x")
    assert judge(discretised(request), brief=True).verdict["verdict"] == "marginal"
    assert "upwind passes" in verdict_of(request)["summary"]
    assert verdict_of(request | {"scheme": "upwind"})["verdict"] == "stable"


def test_a_typed_stencil_gets_the_verdict_of_the_built_in_scheme():
    stencil = "u[j,n+1] = u[j,n] + dt/dx^2*((1 + x + dx/2)*(u[j+1,n] - u[j,n]) - (1 + x - dx/2)*(u[j,n] - u[j-1,n]))"
    built_in, typed = (
        verdict_of(problem("u_t = ((1 + x)*u_x)_x", scheme, 7e-4))
        for scheme in ("explicit", named("custom", stencil=stencil))
    )
    assert typed["summary"] == built_in["summary"]
    assert typed["matrix"] == pytest.approx(built_in["matrix"])


def test_a_gamma_that_is_too_small_is_best_left_out():
    scheme = named("du-fort-frankel", order="compact")
    assert "with gamma left out" in verdict_of(ring(HEAT, scheme | {"gamma": "4/3"}, 1e-4))["summary"]
    assert verdict_of(ring(HEAT, scheme, 1e-4))["verdict"] == "stable"


@pytest.mark.parametrize("step", [1e-300, 1e300])
def test_an_absurd_step_still_gets_the_limit_in_strict_json(step):
    verdict = verdict_of(ring(HEAT, "explicit", step, steps=2))
    assert verdict["max_stable_step"] == pytest.approx(0.5e-4)
    json.dumps([verdict, verdict_of(ring(HEAT, "du-fort-frankel", step, steps=2))], allow_nan=False)


def test_numbers():
    assert verdict_of(problem("u_t + 3*u_x = 0.05*u_xx", "implicit", 0.01))["numbers"] == pytest.approx(
        {"diffusion": 0.2, "courant": 0.6, "peclet": 3}
    )
    assert verdict_of(ring("u_tt = 4*u_xx", "ctcs", 0.004))["numbers"] == {"diffusion": 0, "courant": 0.8, "peclet": 0}
    assert verdict_of(ring("u_t + u_x = 0", "upwind", 0.004))["numbers"]["peclet"] is None


@pytest.mark.parametrize(
    ("scheme", "expected"), [("averaged", True), ("gear", False), ("three-level", False), ("crank-nicolson", False)]
)
def test_parasitic_mode(scheme, expected):
    assert ("parasitic_mode" in codes(verdict_of(problem(HEAT, scheme, 0.1, 10)))) == expected


@pytest.mark.parametrize(
    ("equation", "scheme", "step", "initial", "expected"),
    [
        (HEAT, "crank-nicolson", 0.01, STEP_DATA, True),
        (HEAT, "crank-nicolson", 0.01, "sin(2*pi*x)", False),
        (HEAT, "crank-nicolson", 5e-5, STEP_DATA, False),
        (HEAT, "crank-nicolson", 2e-4, "where(abs(x - 0.5) < 1e-3, 1, 0)", True),
        (HEAT, "implicit", 0.01, STEP_DATA, False),
        (HEAT, "rosenbrock", 0.01, STEP_DATA, False),
        ("u_t + u_x = 0", "lax-wendroff", 0.005, STEP_DATA, True),
        ("u_t + u_x = 0", "lax-wendroff", 0.01, STEP_DATA, False),
        ("u_t + u_x = 0", "upwind", 0.005, STEP_DATA, False),
        ("u_t + u_x = 0", named("ssp-rk3", convection="mc"), 0.004, STEP_DATA, False),
    ],
)
def test_oscillation(equation, scheme, step, initial, expected):
    assert ("oscillation" in codes(verdict_of(ring(equation, scheme, step, initial=initial)))) == expected


@pytest.mark.parametrize(("peak", "expected"), [(0.2, []), (0, ["oscillation", "incompatible_data"])])
def test_the_tail_of_a_pulse_that_a_wall_will_send_is_no_jump(peak, expected):
    walls = {"left": f"u = exp(-1000*(t - {peak})^2)", "right": "u = 0"}
    found = codes(verdict_of(problem("u_tt = u_xx", named("rk4", order=4), 1e-3, 60, walls, 0, steps=2000)))
    assert [code for code in found if code != "under_resolved"] == expected


def test_a_limiter_is_said_to_be_analysed_through_its_first_order_flux():
    assert "first-order" in verdict_of(ring("u_t + (u^2/2)_x = 0", named("ssp-rk3", convection="mc"), 0.004))["summary"]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (problem("u_t = u_xx + k", "explicit", 1e-4, boundary="u_x = 0", parameters={"k": "1/x"}), ["1/x", "x = 0"]),
        (problem("u_t = (u_x/(x - 0.375))_x", "implicit", 1e-4, 4), ["x - 0.375", "x = 0.375"]),
        (problem("u_t = u_xx + log(u)", "explicit", 1e-4, initial="x - 0.5"), ["log(u)", "x = 0.05"]),
        (problem("u_t = u_xx + 1/t", "explicit", 1e-4), ["1/t", "t = 0"]),
    ],
)
def test_data_that_is_not_finite_is_named_with_its_place(request_, words):
    with pytest.raises(RunFailure) as failure:
        verdict_of(request_)
    assert failure.value.code == "invalid_data"
    assert all(word in failure.value.message for word in words)


@pytest.mark.parametrize(("equation", "scheme"), [("u_t = u_xx + u_x/x", "explicit"), ("u_t = u_xx + 1/t", "implicit")])
def test_a_singularity_that_no_row_reads_is_allowed(equation, scheme):
    assert verdict_of(problem(equation, scheme, 1e-4))["verdict"] == "stable"


def test_a_run_is_checked_again_on_its_fields():
    d = discretised(ring("u_t + u*u_x = 0", "upwind", 0.005))
    x = d.grid.axes[0].nodes
    assert recheck(d, {"u": 1.99 * np.sin(np.pi * x)}, 0.3) is None
    message = recheck(d, {"u": 2.5 * np.sin(np.pi * x)}, 0.3)
    assert all(part in message for part in ("t = 0.3", "x = 0.5", "1.25 times the limit of 0.004"))


def test_the_running_check_finds_one_node_of_a_large_grid():
    d = discretised(ring("u_t = (u*u_x)_x", "explicit", 0.4e-10, 10**5, initial=1))
    values = np.ones(10**5)
    values[31_234] = 2
    assert "x = 0.3123" in recheck(d, {"u": values}, 0.3)


def test_the_running_check_covers_a_nonlinear_wall():
    """The wall's slope is 4 u^3. At mu = 0.4 it may be sqrt(5)/2 over dx, which u = 1.775 reaches."""
    d = discretised(problem(HEAT, "explicit", 1e-3, 20, {"left": "u_x = 0", "right": "u_x = -u^4"}, 0))
    assert recheck(d, {"u": np.full(21, 1.76)}, 0.3) is None
    assert "t = 0.3, at the right boundary" in recheck(d, {"u": np.full(21, 1.79)}, 0.3)


def test_a_run_that_diverges_says_when_it_passed_the_limit():
    """The level is 1 + 50 t, and the step allows 2.5."""
    request = problem("u_t = (u*u_x)_x + 50", "explicit", 5e-4, 20, "u_x = 0", "1 + 1e-3*cos(pi*x)", steps=1000)
    observed = solve(request, Limits(), Recording(), Control()).verdict["observed"]
    assert observed["diverged"]
    assert float(re.search(r"passed at t = ([\d.]+)", observed["message"])[1]) == pytest.approx(0.03, abs=0.006)


def test_the_equations_own_growth_passes_the_running_check():
    d = discretised(ring("u_t = 0.01*u_xx + u^2", "explicit", 0.001))
    assert recheck(d, {"u": np.linspace(1, 50, 100)}, 0.5) is None


def test_linearity():
    assert is_linear_problem(discretised(problem("u_t = sin(x*t)^2*u_xx + exp(x)", "rosenbrock", 0.1)))
    assert not is_linear_problem(discretised(problem(HEAT, "implicit", 0.1, boundary="u_n = -u^4")))
    assert not is_linear_problem(discretised(ring("u_t + u_x = 0", named("ssp-rk3", convection="mc"), 0.001)))


@pytest.mark.parametrize("scheme", ["ctcs", "rk4"])
def test_a_smooth_wave_that_a_wall_drives_does_not_ring(scheme):
    initial = {"u": "sin(x)", "u_t": "-cos(x)"}
    assert codes(verdict_of(problem("u_tt = u_xx", scheme, 0.01, 50, "u = sin(x - t)", initial))) == []


def test_a_ring_of_three_nodes_is_judged():
    assert verdict_of(ring("u_tt = u_xx", "ctcs", 0.1, 3))["max_stable_step"] == pytest.approx(1 / 3)


def test_a_spectral_flux_that_varies_in_time_is_judged():
    equation = "(2 + cos(u))*u_t + ((2 + sin(t + 2*pi*x))*u)_x = 0.1*u_xx"
    assert verdict_of(ring(equation, named("adi", order="spectral"), 0.001, 12))["verdict"] == "stable"
