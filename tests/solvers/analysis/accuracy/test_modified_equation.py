"""Coefficients against the logarithm of each scheme's amplification factor, and text against the textbooks."""

import mpmath
import pytest

from tests.solvers.analysis.accuracy.accuracy_cases import (
    ADVECTION,
    HEAT,
    SHALLOW_WATER,
    custom,
    formula,
    is_same,
    report_of,
    section,
)
from tests.solvers.analysis.stability_cases import named, ring

DT, DX, SPEED, DIFFUSIVITY = 0.004, 0.02, 1.5, 0.03

# The physical root g for u_t = s u, where z = s dt.
GROWTH = {
    "explicit": lambda z: 1 + z,
    "implicit": lambda z: 1 / (1 - z),
    "crank-nicolson": lambda z: (2 + z) / (2 - z),
    "gear": lambda z: (2 + mpmath.sqrt(1 + 2 * z)) / (3 - 2 * z),
    "leapfrog": lambda z: z + mpmath.sqrt(1 + z**2),
    "ssp-rk3": lambda z: 1 + z + z**2 / 2 + z**3 / 6,
    "rk4": lambda z: 1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24,
}
# What the first and the second difference make of exp(k x), where h = k dx.
DIFFERENCES = {
    2: (mpmath.sinh, lambda h: 2 * mpmath.cosh(h) - 2),
    4: (
        lambda h: (8 * mpmath.sinh(h) - mpmath.sinh(2 * h)) / 6,
        lambda h: (16 * mpmath.cosh(h) - mpmath.cosh(2 * h) - 15) / 6,
    ),
    "compact": (
        lambda h: 3 * mpmath.sinh(h) / (2 + mpmath.cosh(h)),
        lambda h: 12 * (mpmath.cosh(h) - 1) / (5 + mpmath.cosh(h)),
    ),
    "spectral": (lambda h: h, lambda h: h**2),
}


def coefficients_of(request):
    return section("modified_equation", request)["coefficients"]


def text_of(request):
    return section("modified_equation", request)["text"]


@pytest.mark.parametrize("decay", [0, 2])
@pytest.mark.parametrize(
    ("scheme", "order"),
    [*((name, 2) for name in GROWTH), ("crank-nicolson", 4), ("gear", "compact"), ("rk4", "spectral")],
)
def test_coefficients_are_the_series_of_the_logarithm_of_the_growth(scheme, order, decay):
    first, second = DIFFERENCES[order]

    def exponent(k):
        rate = DIFFUSIVITY * second(k * DX) / DX**2 - SPEED * first(k * DX) / DX - decay
        return mpmath.log(GROWTH[scheme](rate * DT)) / DT

    equation = "u_t + a*u_x = b*u_xx" + f" - {decay}*u" * bool(decay)
    request = ring(equation, named(scheme, order=order), DT, 50, parameters={"a": SPEED, "b": DIFFUSIVITY})
    found = list(coefficients_of(request).values())
    with mpmath.workdps(40):
        expected = [float(own) for own in mpmath.taylor(exponent, 0, len(found) - 1)]
    assert len(found) >= 5
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-20)


@pytest.mark.parametrize(
    ("scheme", "second", "third"),
    [
        ("upwind", lambda c: (1 - c) / 2, lambda c: -(2 * c**2 - 3 * c + 1) / 6),
        ("lax-friedrichs", lambda c: (1 / c - c) / 2, lambda c: (1 - c**2) / 3),
        ("lax-wendroff", lambda c: 0, lambda c: -(1 - c**2) / 6),
    ],
)
def test_the_classical_schemes_for_advection(scheme, second, third):
    """Warming and Hyett (1974), in the Courant number."""
    found = coefficients_of(ring("u_t + a*u_x = 0", scheme, DT, 50, parameters={"a": SPEED}))
    courant = SPEED * DT / DX
    assert found["u_x"] == pytest.approx(-SPEED)
    assert found["u_xx"] == pytest.approx(SPEED * DX * second(courant))
    assert found["u_xxx"] == pytest.approx(SPEED * DX**2 * third(courant))


def test_coefficients_reach_the_first_error_term_where_the_usual_one_cancels():
    found = coefficients_of(ring(HEAT, "explicit", DX**2 / 6, 50))
    assert found["u_xxxx"] == 0
    assert found["u_xxxxxx"] == pytest.approx(-(DX**4) / 540, rel=1e-9, abs=0)


def test_the_wave_equation():
    found = section("modified_equation", ring("u_tt = c^2*u_xx", "ctcs", DT, 50, parameters={"c": 2}))
    assert found["text"].startswith("u_tt = ")
    assert is_same(found["text"], "c^2*u_xx + c^2*(dx^2 - c^2*dt^2)/12*u_xxxx")
    assert found["coefficients"]["u_xxxx"] == pytest.approx(4 * (DX**2 - 4 * DT**2) / 12)


def test_text_and_coefficients_say_the_same():
    request = ring("u_t + a*u_x = b*u_xx", "ftbs", DT, 50, parameters={"a": SPEED, "b": DIFFUSIVITY})
    right = formula(text_of(request)).subs({"a": SPEED, "b": DIFFUSIVITY, "dt": DT, "dx": DX})
    for name, value in coefficients_of(request).items():
        assert float(right.diff(name)) == pytest.approx(value, rel=1e-9, abs=0)


def test_a_linear_equation_is_gathered_by_derivatives():
    found = section("modified_equation", ring("u_t = nu*u_xx", "explicit", DT, parameters={"nu": 1}))
    assert found["text"] == "u_t = nu*u_xx + (nu*dx^2/12 - nu^2*dt/2)*u_xxxx + ..."
    assert found["latex"] == (
        r"u_{t} = {\nu}\,u_{xx} + \left(\frac{{\nu}\,\Delta x^{2}}{12} - \frac{{\nu}^{2}\,\Delta t}{2}\right)"
        r"\,u_{xxxx} + \dots"
    )


def test_a_nonlinear_equation_is_gathered_by_powers_of_the_spacing():
    text = text_of(ring("u_t + u*u_x = nu*u_xx", "rk4", DT, parameters={"nu": 0.1}))
    assert text == "u_t = nu*u_xx - u*u_x - dx^2/12*(2*u*u_xxx - nu*u_xxxx) + O(dt^4)"


def test_a_fraction_stands_before_its_factors():
    assert text_of(ring("u_t = 3*u", "explicit", DT)) == "u_t = 3*u - 9/2*dt*u + ..."
    assert text_of(ring(HEAT, "crank-nicolson", DT)) == "u_t = u_xx + 1/12*dx^2*u_xxxx + ..."


def test_two_dimensions():
    found = section("modified_equation", ring("u_t = laplace(u)", "explicit", 1e-5, 20, axes="xy"))
    expected = "u_xx + u_yy + (dx^2*u_xxxx + dy^2*u_yyyy)/12 - dt/2*(u_xxxx + 2*u_xxyy + u_yyyy)"
    assert is_same(found["text"], expected)
    assert found["coefficients"] is None


def test_a_system_has_a_line_for_each_field():
    found = section("modified_equation", ring(SHALLOW_WATER, "rk4", DT, initial={"h": 1, "m": 0}))
    first, second = found["text"].splitlines()
    assert is_same(first, "-m_x - dx^2/6*m_xxx")
    assert second.startswith("m_t = ")
    assert found["latex"].startswith(r"\begin{aligned}")


def test_a_name_is_never_markup():
    found = section("modified_equation", ring("u_t = input_a*u_xx", "implicit", DT, parameters={"input_a": 1}))
    assert r"{\text{input}_{a}}" in found["latex"]


def test_a_stencil_that_does_nothing():
    assert text_of(ring(HEAT, custom("u[j,n+1] = u[j,n]"), DT)) == "u_t = 0 + ..."


def test_a_limiter_has_none_and_says_why():
    report = report_of(ring(ADVECTION, named("ssp-rk3", convection="mc"), DT))
    assert report.sections["modified_equation"] is None
    assert "limiter" in report.skipped["modified_equation"]
