import numpy as np
import pytest

from solvers.algebra.fluxes import Flux
from solvers.algebra.nodes import ZERO
from solvers.algebra.symbols import Coordinate, Field, T

U, U_X, U_XX, X = Field("u"), Field("u", (1, 0, 0)), Field("u", (2, 0, 0)), Coordinate(0)


def test_a_coefficient_of_the_time_derivative_is_divided_out(read, value):
    model = read(equation="rho*c_p*(1 + T^2)*T_t - x = T_xx", parameters={"rho": 2, "c_p": 3})
    assert model.equation.fields == ("T",)
    assert value(model, model.equation.rates[0], T=2, T_xx=59, x=1) == pytest.approx(2)


def test_a_bracket_in_time_follows_the_product_rule(read, value):
    model = read(equation="(rho*u)_t = u_xx", parameters={"rho": "x*t^2"})
    assert value(model, model.equation.rates[0], x=3, t=2, u=5, u_xx=84) == pytest.approx(2)
    assert not model.warnings


def test_a_nonlinear_bracket_in_time_warns_that_it_is_not_conserved(read):
    model = read(equation="H_t = u_xx", parameters={"H": "u^2"})
    assert model.equation.rates == (U_XX / (2 * U),)
    assert "expanded_time_derivative" in dict(model.warnings)


def test_a_mass_matrix_is_inverted(read, value):
    model = read(equation=["x*u_t + 2*v_t = u_xx", "a*w_t + u_t = v_xx", "u*v_t + w_t - u_t = 1"], parameters={"a": 3})
    rates = [value(model, rate, x=0, u=5, u_xx=7, v_xx=11) for rate in model.equation.rates]
    assert model.equation.fields == ("u", "v", "w")
    assert rates == pytest.approx(np.linalg.solve([[0, 2, 0], [1, 0, 3], [-1, 5, 1]], [7, 11, 1]))


def test_the_rate_of_another_field_is_substituted(read):
    equation = read(equation=["v_t = u_t^2 + u_xt", "u_t = u*u_xx"]).equation
    assert equation.fields == ("v", "u")
    assert equation.rates[0] is (U * U_XX) ** 2 + Flux(U * U_XX, 0)


def test_second_order_in_time_keeps_the_velocity_as_a_field(read):
    model = read(equation="2*u_tt + u_t = u_xx + u_xxt", initial="x")
    assert model.equation.second_order == ("u",)
    assert model.equation.rates == ((U_XX + Field("u_t", (2, 0, 0)) - Field("u_t")) / 2,)
    assert model.initial == {"u": X, "u_t": ZERO}


@pytest.mark.parametrize(
    ("equation", "fields"),
    [
        ("y_tt = y_xx", ("y",)),
        ("c_A_t = c_A_xx", ("c_A",)),
        ("θ_t = theta_xx", ("θ",)),
        (["v_x_t = v_x_xx", "p_t = v_x"], ("v_x", "p")),
        (["u_t = u_xx", "v_t = u_x_t"], ("u", "v")),
    ],
)
def test_a_field_can_have_any_name(read, equation, fields):
    assert read(equation=equation).equation.fields == fields


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("u_xx = 1", "no time derivative"),
        ("u_t + u_x", "not an equation"),
        ("u_t = k_t*u_xx", "fields u and k"),
        ("u_t - u_xxt = u_x", "space derivative of u_t"),
        ("u_t = (u_t)_x", "space derivative of u_t"),
        ("u_ttt = u_xx", "order 3 in time"),
        ("u_t^2 = u_xx", "not linear in u_t"),
        ("u_t*sign(u_t) = u_xx", "not linear in u_t"),
        ("u_t = u_yy", "no y axis"),
        ("u_t = u_n", "belongs in a boundary condition"),
        ("u_t = uxx", "Write u_xx"),
        ("u_t = u[j,n]", "custom stencil"),
        (["u_t = w_xx", "w = u^3"], "/equation/1: This equation has no time derivative"),
        (["u_t = u_xx", "u_t = 1"], "one equation for each field"),
        (["u_t + v_t = u_xx", "x*u_t + x*v_t = v_xx"], "independent"),
        ([], "between 1 and"),
        (["u_t = u_xx", 3], "/equation/1: Expected an equation"),
    ],
)
def test_what_cannot_be_solved_is_refused(refusal, equation, expected):
    assert expected in refusal(equation=equation)


def test_a_mass_matrix_that_the_parameters_make_singular_is_refused(refusal):
    equation = ["a*u_t + v_t = u_xx", "u_t + b*v_t = v_xx"]
    assert "independent" in refusal(equation=equation, parameters={"a": 0.1, "b": 10})


def test_one_field_can_start_from_another(read):
    model = read(equation="u_tt = u_xx", initial={"u_t": "-u_x", "u": "x^3 + t"})
    assert model.initial == {"u": X**3 + T, "u_t": -3 * X**2}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"initial": None, "exact": {"u": "x"}}, "/initial: This is missing"),
        ({"initial": "x"}, "/initial: The system has the fields u and v"),
        ({"initial": {"u": 1}}, "/initial/v: This is missing"),
        ({"initial": {"u": 1, "v": 1, "u_t": 0}}, "/initial/u_t: Unknown key 'u_t'. Only an equation with u_tt"),
        ({"initial": {"u": "v", "v": "u"}}, "depends on itself"),
        ({"exact": "x"}, "/exact: The system has the fields u and v"),
        ({"exact": {"V": "x"}}, "Did you mean 'v'?"),
        ({"exact": {"v": "u"}}, "/exact/v: At column 1: 'u' cannot stand here"),
    ],
)
def test_the_data_of_a_system_is_given_by_field(refusal, changes, expected):
    assert expected in refusal(equation=["u_t = v_x", "v_t = u_x"], **changes)
