import math
import os
import subprocess
import sys
from fractions import Fraction

import pytest

from solvers.algebra.evaluation import evaluate
from solvers.algebra.functions import call, where
from solvers.algebra.nodes import ONE, ZERO, Number, Trait, add, multiply
from solvers.algebra.symbols import DT, Coordinate, Field, Parameter, T

X, U, A = Coordinate(0), Field("u"), Parameter("a")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ((X + U) + A, A + (U + X)),
        ((X * U) * A, multiply([A, U, X])),
        (2 * (X + U) - X, add([U, X, U])),
        ((2 * X) * (3 * U), 6 * (U * X)),
        (-(X - U), U - X),
        (X * U / X, U),
        ((X**2 * U) ** 3, X**6 * U**3),
        (X - X, ZERO),
        (0 * X, ZERO),
        (X**0, ONE),
        (Number(0.1) + Number(0.2), Number(0.3)),
        (Number(Fraction(2, 3)) ** -2, Number(2.25)),
        (where(call("less", 1, 2), X, U), X),
        (call("max", -1, call("abs", -3)), Number(3)),
    ],
)
def test_equal_expressions_are_one_object(first, second):
    assert first is second


def test_different_expressions_stay_apart():
    assert len({X, X**-1, X**-2, -X, -2 * X, Coordinate(0, 1), Parameter("x"), Field("x"), (X**2) ** 0.5}) == 9


def test_traits_and_leaves_gather_from_the_arguments():
    expression = call("sin", A * X) + T * U + 3
    assert expression.traits == Trait.X | Trait.TIME | Trait.SOLUTION
    assert expression.leaves == {A, X, T, U}
    assert not (A * DT).depends_on(Trait.SPACE | Trait.TIME)


def test_what_is_undefined_is_not_simplified_to_a_number():
    assert evaluate(ONE / 0, {}) == math.inf
    assert math.isnan(evaluate(ZERO / 0, {}))
    assert math.isnan(evaluate(0 * (ONE / 0), {}))


def test_huge_powers_overflow_as_floats_do():
    assert evaluate(Number(9) ** (Number(9) ** (Number(9) ** 9)), {}) == math.inf
    assert evaluate(Number(-1e300) ** 63, {}) == -math.inf
    assert Number(1e-300) ** 64 is ZERO
    assert evaluate(Number(1 + 2**-50) ** 64, {}) == pytest.approx(1 + 2**-44, abs=1e-14)


def test_terms_have_the_same_order_in_every_process():
    program = (
        "from solvers.algebra.symbols import *; "
        "print(sum(Parameter(name) * Field(name) * GridFunction(name)() for name in 'abcdefgh'))"
    )
    printed = {
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(printed) == 1
