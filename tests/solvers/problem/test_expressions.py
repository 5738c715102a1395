import math

import pytest

from solvers.algebra.fluxes import Flux
from solvers.algebra.nodes import ZERO
from solvers.algebra.symbols import Coordinate, Field, Parameter
from solvers.limits import Limits

U, U_X, U_Y, U_XX = Field("u"), Field("u", (1, 0, 0)), Field("u", (0, 1, 0)), Field("u", (2, 0, 0))
X = Coordinate(0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1/2", 0.5),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-x^2", -0.09),
        ("2^-x^2", 2**-0.09),
        ("8/4/2 - 3 - 2", -4),
        ("1/2*x", 0.15),
        (".5e1 + 2.", 7),
        ("0.2 < x <= 0.3", 1),
        ("0.2 < x < 0.3", 0),
        ("x > 1 and x > 2 or x != 0", 1),
        ("not x > 1 and x >= 1", 0),
        ("where(x == 0.3, 4, 5)", 4),
        ("ln(x) + log(x) + log10(100)", 2 * math.log(0.3) + 2),
        ("sech(x) + atan2(x, -1)", 1 / math.cosh(0.3) + math.atan2(0.3, -1)),
        ("max(x, 2, -5) + min(x, 1) + mod(-x, 1) + floor(-x) + sign(-x) + heaviside(x)", 2),
        ("erf(x) - erfc(x)", 2 * math.erf(0.3) - 1),
        ("besselj(1/2, x)", math.sqrt(2 / (math.pi * 0.3)) * math.sin(0.3)),
        ("sum(x^k, k, 0, 60)", 1 / 0.7),
        ("sum(sum(j*k, j, 1, 3), k, -1, 4) + sum(k, k, 2, 1)", 54),
        ("(sin(x^2))_xx", 2 * math.cos(0.09) - 0.36 * math.sin(0.09)),
        ("2x + 3(x + 1)(x - 1)", 0.6 - 2.73),
        ("sin(2πx) − 2×x² ÷ 4", math.sin(0.6 * math.pi) - 0.045),
        ("3·10⁻² + ½x + √x", 0.18 + math.sqrt(0.3)),
        ("\ufeff1\u00a0+\u200b\u2009𝑥 ≥ ２", 0),
        ("np.sin(np.pi*x) + numpy.arctan(x) + math.pow(x, 2)", math.sin(0.3 * math.pi) + math.atan(0.3) + 0.09),
    ],
)
def test_an_expression_has_its_usual_value(read, value, text, expected):
    model = read(initial=text)
    assert value(model, model.initial["u"], x=0.3) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "pasted",
    [
        "∂u/∂t + u ∂u/∂x = ν ∂²u/∂x²",
        "du/dt + u*du/dx = nu*d^2u/dx^2",
        "du/dt = nu d2u/dx2 − u du/dx",
        "uₜ + u·uₓ = ν·uₓₓ",
        "∂ₜu + u ∂_x u = ν ∂_x^2 u",
        "u_{t} + u*grad(u) == nu*u_{xx}",
        "-(nu*u_x_x - u_t) = -u*u_x",
        "0 = 2*nu*u_xx - 2*(u_t + u_x*u)",
    ],
)
def test_every_spelling_of_burgers_is_one_equation(read, pasted):
    assert read(equation=pasted, parameters={"nu": 0.1}).equation.rates == (Parameter("nu") * U_XX - U * U_X,)


@pytest.mark.parametrize(
    ("text", "column", "remedy"),
    [
        ("sin(pi*x", 4, "Add a ')'"),
        ("x)", 2, "closes nothing"),
        ("x +", 4, "Put one there"),
        ("x 2", 3, "operator is missing"),
        ("sin(x)   (3)", 10, "an equation's number"),
        ("x² (2.1a) ", 4, "an equation's number"),
        ("1 if x < 0.5 else 0", 19, "where(condition, a, b)"),
        ("1½", 2, "operator is missing"),
        ("0,5*x", 2, "decimals with a point"),
        ("1/2x", 4, "a/(b*c)"),
        ("x^2x", 4, "a^(2*b)"),
        ("x²_x", 3, "(u^2)_x"),
        ("x² + kapa", 6, "Did you mean 'kappa'?"),
        ("kappax", 1, "kappa*x"),
        ("e^x", 1, "exp(x)"),
        ("sin²(x)", 1, "sin(x)^2"),
        ("sinn(x)", 1, "Did you mean 'sin'?"),
        ("x(1 - x)", 1, "x*(...)"),
        ("where(x, 1)", 1, "where(condition, a, b)"),
        ("|x|", 1, "abs(x)"),
        ("x + y", 5, "no y axis"),
        ("2*dx", 3, "cannot stand here"),
        ("u = x", 3, "only its right side"),
        ("1e999", 1, "too large"),
        ("sum(k, k, 1, x)", 14, "whole numbers"),
        ("besselj(x, 0)", 1, "order"),
        ("().__class__", 3, "plain operators"),
        ("__import__('os')", 1, "Use numbers"),
        ("x\ud800", 2, "Use numbers"),
    ],
)
def test_a_fault_has_its_column_and_a_remedy(refusal, text, column, remedy):
    message = refusal(initial=text, parameters={"kappa": 1})
    assert message.startswith(f"/initial: At column {column}:")
    assert remedy in message


@pytest.mark.parametrize("text", ["9^9^9^9", "x/0", "x + sqrt(-1)", "log(zero)*x", "x/zero", "1e300*1e300*x"])
def test_a_constant_that_is_not_finite_is_refused_except_in_exact(read, refusal, text):
    assert "not finite" in refusal(initial=text, parameters={"zero": 0})
    assert "u" in read(exact=text, parameters={"zero": 0}).exact


def test_brackets_and_operators_stay_fluxes(read):
    def rate(equation, **changes):
        return read(equation=f"u_t = {equation}", parameters={"k": "1 + x"}, **changes).equation.rates[0]

    assert rate("(u^2)_xx") is Flux(Flux(U**2, 0), 0)
    assert rate("k_x*u") is Flux(1 + X, 0) * U
    assert rate("∇·(k∇u)") is rate("d/dx(k*du/dx)") is Flux((1 + X) * U_X, 0)
    assert rate("∇²u", axes=2) is rate("Δu", axes=2) is Flux(U_X, 0) + Flux(U_Y, 1)
    assert rate("div(grad(u)/2 - u*grad(k))", axes=2) is Flux(U_X / 2 - U * Flux(1 + X, 0), 0) + Flux(U_Y / 2, 1)
    assert rate("laplace(u)", axes=2, geometry="cylindrical", boundary="u = 0") is Flux(U_X, 0, 1) + Flux(U_Y, 1)
    assert rate("div(u)", geometry="spherical", boundary="outflow") is Flux(U, 0, 2)


@pytest.mark.parametrize("equation", ["u_t = grad(u)", "u_t = div(u)", "u_t = div(grad(u) + u)", "u_t = ∇u·∇u"])
def test_vectors_and_scalars_do_not_mix(refusal, equation):
    assert "vector" in refusal(equation=equation, axes=2)


def test_declared_names_win(read, value):
    names = {"pi": 3, "sin": 5, "dx": 7, "du": 14, "k": 1, "k_x": 11, "y": 13, "lambda": 17, "e": 19}
    model = read(equation="S_t = (pi + sin + du/dx + k_x + y + λ + e + sin(0))*S_xx", parameters=names)
    assert value(model, model.equation.rates[0], S_xx=1) == 70


def test_a_greek_letter_and_its_name_differ_where_both_are_declared(read, value):
    model = read(initial="ν + 10*nu + 100*c0", parameters={"nu": 1, "ν": 2, "c₀": 3})
    assert value(model, model.initial["u"]) == 312


def test_a_sweep_keeps_its_structure(read):
    first, second = (read(equation="u_t = nu*u_xx", parameters={"nu": "1/Re", "Re": re}) for re in (10, "2*pi"))
    assert first.equation == second.equation
    assert second.parameters[Parameter("nu")] == pytest.approx(1 / (2 * math.pi))


@pytest.mark.parametrize(
    ("term", "same"),
    [
        ("zero*u_x", "0"),
        ("(a + b - c)*u_x", "0"),
        ("a*u_x + b*u_x - c*u_x", "0"),
        ("u^(m - 1)", "u"),
        ("where(a > b, u^2, u)", "u"),
        ("sum(besselj(m, k*x), k, 1, m + 1)", "sum(besselj(2, k*x), k, 1, 3)"),
    ],
)
def test_a_parameter_that_decides_the_structure_acts_as_its_number(read, term, same):
    parameters = {"zero": 0, "a": 0.1, "b": 0.2, "c": 0.3, "m": 2}
    assert read(equation=f"u_t = u_xx + {term}", parameters=parameters).equation == (
        read(equation=f"u_t = u_xx + {same}").equation
    )


def test_the_derivative_of_a_constant_is_zero_with_a_warning(read):
    model = read(equation="u_t = D_x*u_xx", parameters={"D": 1})
    assert model.equation.rates == (ZERO,)
    assert "D_x" in dict(model.warnings)["constant_derivative"]


def test_parameters_refer_to_each_other_in_any_order(read):
    parameters = {"D": "k(x)*u", "k": "sum(x*D, D, 1, 1) - sum(x*D, D, 1, 1) + x"}
    assert read(equation="u_t = D*u_xx", parameters=parameters).equation.rates == (X * U * U_XX,)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"a": "b", "b": "2*a"}, "in terms of itself"),
        ({"x": 1}, "/parameters/x: 'x' is a coordinate"),
        ({"a/b": 1}, "/parameters/a~1b: 'a/b' cannot be a name"),
        ({"a": True}, "/parameters/a: Expected a number"),
        ({"a": math.nan}, "/parameters/a: This number is not finite"),
        ({"a": 10**400}, "/parameters/a: This number is not finite"),
        ({"u": 1}, "'u' is declared as a parameter"),
    ],
)
def test_a_bad_parameter_is_named(refusal, parameters, expected):
    assert expected in refusal(parameters=parameters)


def chain(template, length):
    return {"p0": "x"} | {f"p{i}": template.format(p=f"p{i - 1}") for i in range(1, length)}


@pytest.mark.parametrize(
    ("changes", "setting"),
    [
        ({"initial": "x+" * 10_000 + "x"}, "LENGTH"),
        ({"parameters": {f"p{i}": i for i in range(20_000)}}, "LENGTH"),
        ({"initial": "(" * 5000 + "x" + ")" * 5000}, "DEPTH"),
        ({"initial": "-" * 5000 + "x"}, "DEPTH"),
        ({"initial": "x^" * 5000 + "x"}, "DEPTH"),
        ({"parameters": chain("sin({p})", 200)}, "DEPTH"),
        ({"parameters": chain("{p} + {p}", 60)}, "SIZE"),
        ({"parameters": chain("sin({p})*cos({p})", 60)}, "SIZE"),
        ({"parameters": chain("{p}^64", 200)}, "SIZE"),
        ({"initial": "sum(k, k, 1, 1e9)"}, "SIZE"),
        ({"initial": "sum(sum(j*k, j, 1, 1e4), k, 1, 1e4)"}, "SIZE"),
        ({"equation": "u_t = (" + "*".join(f"(u + {i})" for i in range(600)) + ")_x"}, "SIZE"),
    ],
)
def test_past_a_limit_the_one_refusal_names_its_setting(refusal, changes, setting):
    assert refusal(**changes).count(f"GRIDSTEP_MAX_EXPRESSION_{setting}") == 1


def test_large_honest_expressions_are_within_the_limits(read, value):
    model = read(initial="sum(8/(pi*k)^2*sin(k*pi/2)*sin(k*pi*x)*exp(-(k*pi)^2*t), k, 1, 20000)" + " + 0*x" * 2000)
    assert value(model, model.initial["u"], x=0.25, t=0) == pytest.approx(0.5, abs=1e-6)


def test_a_limit_on_depth_beyond_the_stack_still_gives_a_refusal(refusal):
    assert "too deeply" in refusal(initial="(" * 5000 + "x" + ")" * 5000, limits=Limits(max_expression_depth=10**6))


def test_a_bracketed_number_is_no_label_after_an_operator_or_a_function(read, value):
    for text in ("2 * (3)", "2(3)", "sqrt (36)"):
        model = read(initial=text)
        assert value(model, model.initial["u"]) == 6
