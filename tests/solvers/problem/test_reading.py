import copy
import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from solvers.errors import InvalidProblem
from solvers.limits import Limits
from solvers.problem import Problem, read_problem

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=HealthCheck)
EVERY_KEY = {
    "equation": ["u_tt = div(k*grad(u))", "v_t = u*v_x"],
    "parameters": {"a": 2, "k": {"csv": "x,k\n0,1\n1,2"}, "g": {"t": [0, "a"], "values": [0, 1]}},
    "grid": {"x": {"start": 0, "end": 1, "cells": 8}, "y": {"points": [0, 0.1, 1]}},
    "geometry": "cylindrical",
    "initial": {"u": "x", "u_t": 0, "v": {"y": [0, 1], "values": [1, 2]}},
    "boundary": {"right": ["u = g", "outflow"], "y": "periodic"},
    "time": {"start": 0, "end": 1, "step": 0.1, "steps": 10, "steady": 1e-6},
    "scheme": {"name": "theta", "theta": "dt/dx", "order": 4, "convection": "mc", "sampling": "point"},
    "tolerance": 1e-3,
    "output": {"times": [0.5]},
    "exact": {"u": "x*t"},
    "on_unstable": "fix",
}


def read_or_refuse(request):
    try:
        assert read_problem(request, Limits()).equation.fields
    except InvalidProblem as refusal:
        assert refusal.faults
        assert all(fault.detail.encode() and fault.pointer.encode()[:1] in (b"", b"/") for fault in refusal.faults)


@pytest.mark.parametrize("request_", [EVERY_KEY, *Problem.model_json_schema()["examples"]])
def test_the_schema_and_the_reader_accept_the_same_request(request_):
    untouched = copy.deepcopy(request_)
    Problem.model_validate(request_)
    assert read_problem(request_, Limits()).span.end == 1
    assert request_ == untouched


def test_several_faults_are_reported_at_once(read):
    with pytest.raises(InvalidProblem) as caught:
        read(initial="sin(", boundary={"left": "u = 0"}, time={"end": 1, "step": 0}, on_unstable="ignore", tolerance=-1)
    pointers = {fault.pointer for fault in caught.value.faults}
    assert pointers == {"/initial", "/boundary/right", "/time/step", "/on_unstable", "/tolerance"}


def test_an_unknown_key_gets_the_nearest_known_one(refusal):
    assert refusal(paramters={}).startswith("/paramters: Unknown key 'paramters'. Did you mean 'parameters'?")


def test_each_text_is_kept_for_later_messages(read):
    model = read(initial="1/x", boundary={"x": ["u = g"]}, parameters={"g": "log(t)"})
    typed = {pointer: text for pointer, (text, _) in model.texts.items()}
    assert typed == {"/equation": "u_t = u_xx", "/initial": "1/x", "/boundary/x/0": "u = g", "/parameters/g": "log(t)"}


def test_threads_do_not_share_parameters(read, value):
    def initial_value(a):
        model = read(initial="a + x^a", parameters={"a": a})
        return value(model, model.initial["u"], x=2)

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(initial_value, range(64))) == pytest.approx([a + 2.0**a for a in range(64)])


def joined(operands):
    """Texts that are valid Python too, with brackets only where chance puts them."""
    return st.one_of(
        st.tuples(operands, st.sampled_from(["+", " - ", "*", "/"]), operands).map("".join),
        st.tuples(st.sampled_from(["-(", "(", "sin(", "tanh("]), operands).map(lambda parts: "".join(parts) + ")"),
        operands.map("-{}".format),
        operands.map("({})**2".format),
    )


@SEEDED
@given(st.recursive(st.sampled_from(["x", "a", "3", "0.7", "2e-1", "x**2", "a**-x", "a**x**3"]), joined, max_leaves=10))
def test_arithmetic_agrees_with_pythons(read, value, text):
    try:
        expected = eval(text, {"x": 0.37, "a": 1.9, "sin": math.sin, "tanh": math.tanh})
    except ZeroDivisionError:
        expected = math.inf
    assume(abs(expected) < 1e6)
    model = read(initial=text, parameters={"a": 1.9})
    assert value(model, model.initial["u"], x=0.37) == pytest.approx(expected, rel=1e-8, abs=1e-10)


TERMS = st.recursive(
    st.sampled_from("u v u_x v_xx u_t v_t u_xt u_tt u_n x t a z k k_x w 0 2 1e308 1e-320 dx u[j,n] k[j+1/2]".split()),  # noqa: SIM905
    lambda terms: st.builds(
        str.format,
        st.sampled_from(
            "{}+{} {}-{} {}*{} ({})/({}) ({})^({}) ({})_x ({})_t ({})_n div({}*grad({})) sqrt({}) where({}<{},1,u) "  # noqa: SIM905
            "sum({}*m,m,1,{}) besselj({},{}) max({},{}) mod({},{})".split()
        ),
        terms,
        terms,
    ),
    max_leaves=5,
)


@SEEDED
@given(TERMS, TERMS, st.integers(0, 6))
def test_any_well_formed_expression_is_read_or_refused(first, second, place):
    request = {
        "equation": ["u_t = u_xx", "v_tt = v_xx"],
        "parameters": {"a": 2, "z": 0, "k": "1 + x", "w": "u*v_x"},
        "grid": {"x": {"start": 0, "end": 1}},
        "initial": 0,
        "boundary": ["u = 0", "v = 0"],
        "time": {"end": 1},
    }
    changes = [
        {"equation": [f"u_t = {first}", f"v_t = {second}"], "boundary": "periodic"},
        {"equation": [f"u_t*({first}) = u_xx", f"v_t + u_t*({second}) = v_xx"]},
        {"boundary": [f"u_x = {first}", f"v = {second}"]},
        {"boundary": {"left": f"{first} = {second}", "right": ["u = 0", "v = 0"]}, "geometry": "spherical"},
        {"initial": {"u": first, "v": second}},
        {"parameters": request["parameters"] | {"w": first}, "time": {"end": second}},
        {"scheme": {"stencil": [f"u[j,n+1] = u[j,n] + {first}", f"v[j,n+1] = v[j,n] + {second}"]}},
    ]
    read_or_refuse(request | changes[place])


def places(value, path=()):
    yield path
    members = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, member in members:
        yield from places(member, (*path, key))


def replaced(value, path, replacement):
    if not path:
        return replacement
    result = copy.copy(value)
    result[path[0]] = replaced(value[path[0]], path[1:], replacement)
    return result


TEXTS = st.text("uxt_=()[]+-*/^,.e01 ²ₓ∂∇Δπ½\n\x00\ud800", max_size=12)
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from([0, -1, 10**30, -(10**400)]) | TEXTS,
    lambda values: (
        st.lists(values, max_size=3)
        | st.dictionaries(st.sampled_from(["x", "u", "csv", "values", "name", "left"]) | TEXTS, values, max_size=3)
    ),
    max_leaves=5,
)


@settings(SEEDED, max_examples=400)
@given(st.sampled_from(list(places(EVERY_KEY))), JSON)
def test_any_json_in_any_place_is_read_or_refused(path, replacement):
    read_or_refuse(replaced(EVERY_KEY, path, replacement))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"equation": "u_t = (u_x)_x    (12)"}, "an equation's number"),
        ({"equation": "u_t(x,t) = u_xx(x,t)"}, "just u_t, with no arguments"),
        ({"initial": "data.csv"}, '{"file": "a.csv"}'),
        ({"initial": {"u" * 200_000: 1}}, "GRIDSTEP_MAX_EXPRESSION_LENGTH"),
        ({"time": {"end": 1, "dt": 0.1}}, "Did you mean 'step'?"),
        ({"grid": {"x": {"start": 0, "end": 1, "points": 11}}}, "give 'cells'"),
        ({"kind": "sweep", "problem": {}}, "/v1/studies"),
    ],
)
def test_a_habit_from_elsewhere_gets_the_spelling_here(refusal, changes, words):
    assert words in refusal(**changes)
