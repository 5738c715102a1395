"""Machine code against NumPy and SciPy, for each function and wherever in the loop nest it falls."""

import numpy as np
import pytest
from scipy import optimize, special

from tests.solvers.manufactured import final, line

FUNCTIONS = {
    "sin(A) + cos(A) + tan(A)": lambda a: np.sin(a) + np.cos(a) + np.tan(a),
    "asin(A) + 2*acos(A) + atan(A) + atan2(A, -2)": lambda a: (
        np.arcsin(a) + 2 * np.arccos(a) + np.arctan(a) + np.arctan2(a, -2)
    ),
    "sinh(A) + cosh(A)*tanh(A) + sech(A)": lambda a: 2 * np.sinh(a) + 1 / np.cosh(a),
    "exp(A) + ln(2 + A) + log10(2 + A) + sqrt(1 + A)": lambda a: (
        np.exp(a) + np.log(2 + a) + np.log10(2 + a) + np.sqrt(1 + a)
    ),
    "abs(A) + sign(A) + heaviside(A) + floor(3*A) + mod(A, 0.37)": lambda a: (
        abs(a) + np.sign(a) + (a > 0) + np.floor(3 * a) + a % 0.37
    ),
    "min(A, 0.1) + 2*max(A, -0.2, A^2)": lambda a: np.minimum(a, 0.1) + 2 * np.maximum(a, a**2),
    "erf(A) + 3*erfc(A) + besselj(1.5, 2 + A)": lambda a: special.erf(a) + 3 * special.erfc(a) + special.jv(1.5, 2 + a),
    "(2 + A)^1.3 + (2 + A)^-1.5 + 2^A + A^7/(3 + A)^2": lambda a: (
        (2 + a) ** 1.3 + (2 + a) ** -1.5 + 2**a + a**7 / (3 + a) ** 2
    ),
    "where(A > 0.1 and not A >= 0.5 or A < -0.4, A, 7) + (A <= 0)": lambda a: (
        np.where((a > 0.1) & (a < 0.5) | (a < -0.4), a, 7) + (a <= 0)
    ),
    "sum(sum(A^k/m, m, 1, 2), k, 1, 5)": lambda a: 1.5 * sum(a**k for k in range(1, 6)),
}
X, Y = np.meshgrid(np.arange(5) / 5, np.arange(19) / 19, indexing="ij")
U = 0.7 * np.sin(7 * X + 5 * Y + 0.1)
ARGUMENTS = {"u": U, "(t - x)": 0.31 - X, "(t*y - 0.21)": 0.31 * Y - 0.21, "t": 0.31}


def one_step(right, **more):
    request = {"equation": f"u_t = {right}", "grid": {"x": line(5), "y": line(19)}, "boundary": "periodic"}
    request |= {"initial": "0.7*sin(7*x + 5*y + 0.1)", "time": {"start": 0.31, "steps": 1, "step": 1}}
    return final(request | {"scheme": "explicit"} | more)


@pytest.mark.parametrize("formula", FUNCTIONS)
def test_functions(formula):
    right = " + ".join(f"{k}*({formula.replace('A', argument)})" for k, argument in enumerate(ARGUMENTS, 1))
    expected = sum(k * FUNCTIONS[formula](values) for k, values in enumerate(ARGUMENTS.values(), 1))
    np.testing.assert_allclose(one_step(right) - U, expected, rtol=1e-12, atol=1e-13)


def test_tables_in_time_and_in_space():
    parameters = {"f": {"t": [0, 0.2, 1, 2], "values": [5, 1, 3, 0]}, "g": {"x": [0, 0.3, 1], "values": [0, 6, -1]}}
    expected = U * (1 + 2 * 0.11 / 0.8) + np.interp(X, [0, 0.3, 1], [0, 6, -1])
    np.testing.assert_allclose(one_step("f*u + g", parameters=parameters) - U, expected, atol=1e-13)


def test_a_nonlinear_equation_at_each_node():
    expected = optimize.newton(lambda v: v - U + v**3 + np.sinh(v), U, tol=1e-14)
    np.testing.assert_allclose(one_step("-u^3 - sinh(u)", scheme="implicit"), expected, atol=1e-13)


def test_a_field_read_inside_a_sum_and_after_it():
    request = {
        "equation": "u_t = u_xx + sum(exp(-(9*u - k)^2), k, 1, 3)",
        "grid": {"x": line(40)},
        "initial": "sin(pi*x)",
        "boundary": "u = 0",
        "time": {"steps": 1, "step": 0.1},
        "scheme": "implicit",
    }
    start = np.sin(np.linspace(0, np.pi, 41))[1:-1]

    def residual(u):
        source = sum(np.exp(-((9 * u - k) ** 2)) for k in (1, 2, 3))
        return u - start - 0.1 * (1600 * np.diff(np.pad(u, 1), 2) + source)

    np.testing.assert_allclose(final(request)[1:-1], optimize.fsolve(residual, start, xtol=1e-12), atol=1e-10)
