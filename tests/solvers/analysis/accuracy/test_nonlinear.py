"""The test of Lin, Ji and Wang (2002), against their table 1 and an expansion in SymPy."""

import pytest
import sympy

from solvers.analysis.accuracy_report import nonlinear_test_fails
from tests.solvers.analysis.accuracy.accuracy_cases import ADVECTION, BURGERS, formula, is_same, report_of, section
from tests.solvers.analysis.stability_cases import THROUGH, discretised, problem, ring


def lin(scheme, initial):
    return problem(BURGERS, scheme, 1e-3, 100, THROUGH, initial)


@pytest.mark.parametrize("scheme", ["ftbs", "lax-wendroff"])
@pytest.mark.parametrize(
    ("initial", "holds"), [("x", True), ("-x", False), ("1 - exp(-x)", True), ("1 - exp(x)", False)]
)
def test_their_table(scheme, initial, holds):
    assert section("nonlinear", lin(scheme, initial))["holds"] == holds
    assert nonlinear_test_fails(discretised(lin(scheme, initial))) != holds


def test_each_form_stands_under_its_name():
    hirt = section("nonlinear", lin("lax-wendroff", "-x"))
    full = hirt["full_elimination"]
    assert "Hirt" in hirt["form"]
    assert hirt["coefficient"] == "3/2*dt^2*u^2*u_x"
    assert (hirt["minimum"], hirt["x"]) == pytest.approx((-1.5e-6 * 0.99**2, 0.99))
    assert "Warming and Hyett" in full["form"]
    assert full["coefficient"] == "-1/2*dt^2*u^2*u_x"
    assert full["holds"]


def test_both_forms_for_backward_differences():
    """A step is u + dt G. Hirt's form takes u_tt from the equation; full elimination finds the flow of that step."""
    dt, dx = sympy.symbols("dt dx")
    u = [sympy.Symbol(f"u_{'x' * n}".rstrip("_")) for n in range(8)]

    def slope(f):
        return sum(f.diff(own) * after for own, after in zip(u, u[1:], strict=False))

    def change(f, rate):
        total = 0
        for own in u[:4]:
            total, rate = total + f.diff(own) * rate, slope(rate)
        return sympy.expand(total)

    exact, first, second = -u[0] * u[1], dx / 2 * u[0] * u[2], -(dx**2) / 6 * u[0] * u[3]
    twice = change(exact, exact)
    hirt = first + second - dt / 2 * twice - dt**2 / 6 * change(twice, exact)
    lowest = first - dt / 2 * twice
    full = hirt - dt / 2 * (change(exact, lowest) + change(lowest, exact))
    found = section("nonlinear", lin("ftbs", "x"))
    for expected, text in ((hirt, found["coefficient"]), (full, found["full_elimination"]["coefficient"])):
        assert sympy.expand(sympy.expand(expected).coeff(u[2]) - formula(text)) == 0


def test_a_high_order_in_time_leaves_the_error_in_space():
    assert is_same(section("nonlinear", ring("u_t + (u^2/2)_x = 0", "rk4", 1e-3))["coefficient"], "-dx^2/2*u_x")


@pytest.mark.parametrize(
    ("equation", "applies"), [(ADVECTION, False), ("u_t + u*u_x = 0.1*u_xx", False), ("u_t + u*u_x = nu*u_xx", True)]
)
def test_it_is_for_nonlinear_advection_without_diffusion(equation, applies):
    report = report_of(ring(equation, "ftbs", 1e-3, parameters={"nu": 0} if "nu" in equation else {}))
    assert (report.sections["nonlinear"] is not None) == applies
    assert ("nonlinear" in report.skipped) != applies
