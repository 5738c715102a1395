from fractions import Fraction

import pytest

from solvers.algebra.nodes import Number
from solvers.algebra.symbols import DT, SPACINGS, Coordinate, GridFunction, T
from solvers.problem.model import SchemeChoice

DX = SPACINGS[0]
NOW, NEXT = GridFunction("u", 0), GridFunction("u", 1)


def test_options_are_read_into_one_spelling(read):
    options = {"theta": "1/2 - dx^2/(12*dt)", "gamma": "2*a", "order": "4", "convection": "Van Leer", "start": None}
    model = read(scheme={"name": "Du Fort", "boundary": "half_cell", **options}, parameters={"a": 0.25})
    assert model.scheme == SchemeChoice(
        "Du Fort", 0.5 - DX**2 / (12 * DT), Number(0.5), order=4, convection="van-leer", boundary="half-cell"
    )
    assert model.scheme_as_typed.keys() == {"theta", "gamma", "order", "convection", "boundary"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"thetta": 1}, "/scheme/thetta: Unknown key 'thetta'. Did you mean 'theta'?"),
        ({"theta": "x"}, "/scheme/theta: At column 1"),
        ({"gamma": -1}, "/scheme/gamma: This cannot be negative"),
        ({"order": 3}, "even order"),
        ({"order": 22}, "even order"),
        ({"order": "spectal"}, "Did you mean 'spectral'?"),
        ({"convection": "weno"}, "Did you mean 'weno5'?"),
        ({"name": 3}, "/scheme/name"),
    ],
)
def test_a_bad_option_is_refused(refusal, options, expected):
    assert expected in refusal(scheme=options)


def test_a_stencil_has_the_users_letters_and_any_levels(read):
    scheme = read(scheme={"stencil": "u[p,q-1,m+1] = u[1+p,q,m-2]*dy + x*t"}, axes=2).scheme
    expected = NEXT((0, -1, 0)) - GridFunction("u", -2)((1, 0, 0)) * SPACINGS[1] - Coordinate(0) * T
    assert (scheme.name, scheme.stencil) == ("custom", (expected,))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x[j+1/2]", Coordinate(0, Fraction(1, 2))),
        ("t[n+1]", T + DT),
        ("k[j-0.5]", Coordinate(0, Fraction(-1, 2)) * T),
        ("k[j,n+1/2]", Coordinate(0) * (T + DT / 2)),
        ("k_x", T),
        ("r", DT / DX),
        ("D", NOW() ** 2),
        ("D[j+1/2,n]", ((NOW() + NOW((1, 0, 0))) / 2) ** 2),
    ],
)
def test_a_coefficient_can_be_taken_at_an_offset(read, text, expected):
    model = read(scheme={"stencil": f"u[j,n+1] = u[j,n] + {text}"}, parameters={"k": "x*t", "r": "dt/dx", "D": "u^2"})
    assert model.scheme.stencil == (NEXT() - NOW() - expected,)


def test_the_equations_of_a_stencil_are_put_in_the_order_of_the_fields(read):
    stencil = ["v[j,n+1] = v[j,n] + u[j,n+1]", "u[j,n+1] = u[j,n]"]
    assert read(equation=["u_t = v_x", "v_t = u_x"], scheme={"stencil": stencil}).scheme.stencil[0] is NEXT() - NOW()


@pytest.mark.parametrize(
    ("stencil", "expected"),
    [
        ("u[j,n+1] = u", "needs its indices"),
        ("u[j,n+1] = u[j,n] + (u[j,n])_x", "no derivatives"),
        ("u[j,n+1] = u[n,j]", "Write u[j,n]"),
        ("u[j+1] = u[j]", "Write u[j,n]"),
        ("u[j,n+1] = u[j,n] + x[n+1]", "Write x[j]"),
        ("u[j,n+1] = u[j+1/2,n]", "whole offsets"),
        ("u[j,n+1] = u[2*j,n]", "a letter and an offset"),
        ("u[j,n+1] = u[1-j,n]", "a letter and an offset"),
        ("u[j,n+1] = u[0,n]", "a letter and an offset"),
        ("u[j,n+1] = u[j+1e9,n]", "must lie between"),
        ("u[j,n] = u[j+1,n]", "two time levels"),
        ("u[j,n+1] = v[j,n]", "unknown name 'v'"),
        (["u[j,n+1] = u[j,n]"] * 2, "one for each field"),
    ],
)
def test_a_bad_stencil_is_refused(refusal, stencil, expected):
    message = refusal(scheme={"name": "custom", "stencil": stencil})
    assert message.startswith("/scheme/stencil:")
    assert expected in message
