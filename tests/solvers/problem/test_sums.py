"""A sum of derivatives is differenced as the same terms typed out."""

import numpy as np
import pytest

from solvers.algebra.calculus import expand_fluxes
from solvers.limits import Limits
from solvers.solving import check
from tests.solvers.manufactured import final, line

RING = {"grid": {"x": line(16)}, "boundary": "periodic", "initial": "sin(2*pi*x)", "time": {"steps": 5, "step": 1e-4}}
RING |= {"parameters": {"three": "sum(k, k, 1, 2)"}, "scheme": "upwind"}


@pytest.mark.parametrize(
    ("term", "typed_out"),
    [
        ("k*u_xx - u_x/k + 1", "3*u_xx - 1.5*u_x + 2"),
        ("(k*three*u_x)_x", "9*u_xx"),
        ("-(u^k/k)_x", "-(u + u^2/2)_x"),
    ],
)
def test_a_sum_of_derivatives(term, typed_out):
    summed, plain = (RING | {"equation": f"u_t = {right}"} for right in (f"sum({term}, k, 1, 2)", typed_out))
    np.testing.assert_allclose(final(summed), final(plain), atol=1e-13)
    assert check(summed, Limits())["max_stable_step"] == pytest.approx(check(plain, Limits())["max_stable_step"])


def test_a_long_sum_of_brackets_is_refused(refusal):
    assert "SIZE" in refusal(equation="u_t = sum((sin(k*x)*u_x)_x, k, 1, 90000)")


def test_a_power_series_has_a_slope_at_zero(read, value):
    model = read(equation="u_t = (sum(u^k, k, 0, 3))_xx")
    assert value(model, expand_fluxes(model.equation.rates[0]), u=0, u_x=3, u_xx=5) == 5 + 2 * 3**2
