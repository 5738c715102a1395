import math

import numpy as np
import pytest

from solvers.algebra.calculus import differentiate, distribute, expand_fluxes, is_linear, solve, substitute
from solvers.algebra.evaluation import evaluate
from solvers.algebra.fluxes import Flux
from solvers.algebra.functions import ARITY, Lookup, Series, Table, call, less, where
from solvers.algebra.nodes import Trait
from solvers.algebra.symbols import Coordinate, Field, Parameter, Symbol

X, A, K = Coordinate(0), Parameter("a"), Symbol("k")
U, V, U_X, U_XX = Field("u"), Field("v"), Field("u", (1, 0, 0)), Field("u", (2, 0, 0))
TABLE = Table(np.array([0.0, 0.2, 1.0]), np.array([1.0, 3.0, -1.0]))
ARGUMENTS = (X**2 + 0.45, 0.1 + X / 3, 5 * X)

CALLS = {name: call(name, *ARGUMENTS[:count]) for name, count in ARITY.items() if name != "besselj"}
OTHERS = {
    "besselj": call("besselj", 2, 7 * X),
    "quotient": (1 + X) ** 3 / (X * call("sin", X) ** 2),
    "power": (1 + X) ** (X**2),
    "root of a power": X**0.5,
    "branch": where(less(X, 0.5), X**2, -X),
    "series": Series(call("sin", K * X) / K**2, K, 1, 9),
    "table": Lookup(TABLE, X**2),
    "root": solve(U**3 + U - X, U),
}


@pytest.mark.parametrize("name", [*CALLS, *OTHERS])
def test_a_derivative_agrees_with_a_centred_difference(name):
    expression, points, step = (CALLS | OTHERS)[name], np.array([0.13, 0.37, 0.61]), 1e-6
    difference = (evaluate(expression, {X: points + step}) - evaluate(expression, {X: points - step})) / (2 * step)
    derivative = np.broadcast_to(evaluate(differentiate(expression, X), {X: points}), 3)
    assert derivative == pytest.approx(difference, rel=1e-6, abs=1e-8)


def test_a_flux_expands_by_the_product_rule():
    assert expand_fluxes(Flux(X * U_X, 0)) is U_X + X * U_XX
    assert expand_fluxes(Flux(Flux(U**2, 0), 0)) is 2 * U_X**2 + 2 * U * U_XX
    assert expand_fluxes(Flux(U_X, 0, radial=2)) is U_XX + 2 * U_X / X


def test_substitution_is_simultaneous():
    assert substitute(U - 2 * V, {U: V, V: U}) is V - 2 * U


def test_distribution_opens_only_the_brackets_that_matter():
    terms = distribute((1 + X) * (U + 2 * V), lambda factor: factor.depends_on(Trait.SOLUTION))
    assert set(terms) == {(1 + X) * U, 2 * ((1 + X) * V)}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (call("sin", X) * U + V / A + 1, True),
        (Flux(X * U, 0), True),
        (where(less(X, 1), U, V), True),
        (U * V, False),
        (1 / U, False),
        (call("sign", U), False),
        (where(less(U, 1), U, V), False),
    ],
)
def test_linearity(expression, expected):
    assert is_linear(expression, (U, V)) is expected


def test_solving_gives_the_root_or_nan():
    assert solve(A * U - X, U) is X / A
    assert evaluate(solve(call("exp", U) - X, U), {X: np.array([2.0, 3.0])}) == pytest.approx(np.log([2, 3]))
    assert math.isnan(evaluate(solve(U**2 + U + 1, U), {}))


def test_a_table_is_constant_beyond_its_ends():
    assert evaluate(Lookup(TABLE, X), {X: np.array([-1, 0.1, 0.6, 2])}) == pytest.approx([1, 2, 1, -1])


def test_a_long_series_is_summed_in_blocks():
    points = np.linspace(0, 0.5, 2**15)
    assert np.allclose(evaluate(Series(X**K, K, 0, 70), {X: points}), 1 / (1 - points), rtol=1e-13, atol=0)
