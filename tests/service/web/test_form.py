import json
import re

import pytest
from playwright.sync_api import expect

from tests.service.web.visitor import HEAT

EVERYTHING = [
    {
        "equation": ["u_tt = laplace(u) + v", "v_t = (k*v_x)_x + v_yy"],
        "parameters": {"k": {"x": [0, 1], "values": [1, "3/2"]}, "g": {"csv": "t;g\r\n0;0\r\n1;0,5\r\n"}, "ν": 1e-19},
        "grid": {"x": {"points": [0, "min(0.1, 1/3)", 0.4, 1]}, "y": {"start": "-pi", "end": "pi", "cells": 8}},
        "geometry": "cylindrical",
        "initial": {"u": "where(x == 0, 1, 0)", "u_t": 0, "v": {"x": [0, 1], "values": [0, 1]}},
        "boundary": {"right": ["u = g", "v_n = 0"], "y": "periodic"},
        "time": {"start": 0.25, "steps": 4, "step": "1/1000", "steady": 1e-9},
        "scheme": {"name": "Du Fort Frankel", "gamma": "1 + dt", "dissipation": 0.1, "order": "compact"},
        "output": {"times": [0.251, "1/4 + 0.002"]},
        "exact": {"v": "x"},
        "tolerance": 0.001,
        "on_unstable": "fix",
    },
    HEAT
    | {
        "equation": "u_t =\n u_xx",
        "parameters": {"a b": "1", "__proto__": 2, "c": None},
        "initial": {"csv": "x,u\n0,0\n1,1"},
        "boundary": ["u = 0"],
        "grid": {axis: {"start": 0, "end": 1, "cells": "4"} for axis in "xyz"},
        "scheme": {"stencil": "u[j,n+1] = u[j,n]", "boundary": "half-cell", "sampling": "average", "start": "euler"},
        "output": {"count": 3},
        "colour": "red",
    },
]


def test_the_verdict_and_the_limit_follow_the_step(visit):
    visitor = visit(HEAT)
    visitor.expect_verdict("stable")
    expect(visitor["step-limit-text"]).to_have_text("Limit 0.00125")  # dx^2/2
    visitor.field("Step").fill("0.0013")
    visitor.expect_verdict("unstable")
    assert visitor.read_line("amplification", 0.999)[1] == pytest.approx(4 * 0.52 - 1, abs=1e-3)
    visitor.button("Use 0.0011").click()
    visitor.expect_verdict("stable")
    expect(visitor.field("Step")).to_have_value("0.0011")
    visitor.page.keyboard.press("End")
    visitor.expect_verdict("unstable")
    expect(visitor.field("Step")).to_have_value("0.0125")


@pytest.mark.slow
def test_a_typed_stencil_is_judged_and_outlasts_a_change_of_scheme(visit):
    visitor = visit(HEAT)
    stencil = "u[j,n+1] = u[j,n-1] + 2*dt/dx^2*(u[j+1,n] - 2*u[j,n] + u[j-1,n])"
    visitor["scheme"].select_option("custom")
    visitor.field("Stencil").fill(stencil)
    visitor.expect_verdict("unstable")
    expect(visitor["step-limit-text"]).to_have_text("Stable at no step")
    visitor["scheme"].select_option("implicit")
    visitor.expect_verdict("stable")
    expect(visitor["step-limit-text"]).to_have_text("Stable at any step")
    visitor.page.get_by_text("The analyses behind it").click()
    expect(visitor["analysis-list"].locator("math")).to_be_visible()
    visitor["scheme"].select_option("custom")
    assert visitor.problem()["scheme"] == {"name": "custom", "stencil": stencil}


def test_faults_appear_at_their_fields(visit):
    visitor = visit(HEAT | {"exact": "exp(-t"})
    assert "column" in visitor.fault("Exact solution")
    visitor.field("Exact solution").fill("")
    visitor.field("Boundary").fill("left: u = 0\nright: u = wall")
    assert visitor.fault("Boundary").startswith("right: ")
    expect(visitor["verdict-word"]).to_have_text("incomplete")
    expect(visitor["amplification"]).to_be_hidden()
    visitor.field("Parameters").fill("wall = 1\nwall = 2")
    assert visitor.fault("Parameters") == "wall is given twice. Remove one."
    visitor.button("Run").click()
    expect(visitor.field("Parameters")).to_be_focused()
    visitor.field("Parameters").fill("wall = 0")
    visitor.expect_verdict("stable")
    expect(visitor.page.locator("[aria-invalid]")).to_have_count(0)

    visitor.button("JSON").click()
    for text, fault in [('{"time": {"end": 1, "end": 2}}', '"end" is given twice'), ('{"a": 1e999}', "too large")]:
        visitor.field("The problem as JSON").fill(text)
        expect(visitor["fault"]).to_contain_text(fault)
    visitor.field("The problem as JSON").fill(json.dumps(HEAT | {"initial": "x*(1 - x)"}))
    visitor.button("JSON").click()
    expect(visitor.field("Initial data")).to_have_value("x*(1 - x)")


@pytest.mark.slow
def test_every_problem_survives_being_typed_again(visit, service):
    examples = [example["problem"] for example in service.http.get("/v1/examples").json()["examples"]]
    assert examples
    visitor = visit(HEAT)
    # Only the form is under test, and these verdicts would keep the service busy.
    visitor.page.route("**/v1/verdicts", lambda route: route.abort())
    for problem in EVERYTHING + examples:
        visitor.follow(problem)
        assert visitor.problem() == problem
        visitor.page.locator("#form [data-path]").evaluate_all(
            "all => all.filter(control => control.value).forEach(control => control.dispatchEvent(new Event('input')))"
        )
        assert spelt_out(visitor.problem()) == spelt_out(problem)


def spelt_out(problem):
    """The same for a scheme with and without its map, and for a number in and out of quotes."""
    problem = json.loads(re.sub(r'"(-?\d+(?:\.\d+)?(?:e-?\d+)?)"', r"\1", json.dumps(problem)))
    scheme = problem.get("scheme", {})
    return problem | {"scheme": {"name": scheme} if isinstance(scheme, str) else scheme}


@pytest.mark.slow
def test_a_system_in_two_dimensions_with_a_table_is_typed_into_the_form(visit):
    visitor = visit(HEAT)
    table = "x;k\r\n0;1\r\n1;1,5\r\n"
    visitor.field("Equation").fill("u_t = kappa*laplace(u)\nv_t = u\n")
    visitor["table-file"].set_input_files({"name": "kappa 2.csv", "mimeType": "", "buffer": table.encode("utf-16")})
    visitor.field("Initial data").fill("u = x <= 0.5\nv = 0")
    visitor.field("Boundary").fill("u = 0\ny: periodic")
    visitor.button("Add a y axis").click()
    visitor.field("y to").fill("2*pi")
    visitor["scheme"].select_option("theta")
    visitor.field("Theta").fill("1")
    visitor.expect_verdict("stable")
    assert visitor.problem() == HEAT | {
        "equation": ["u_t = kappa*laplace(u)", "v_t = u"],
        "parameters": {"kappa": {"csv": table}},
        "initial": {"u": "x <= 0.5", "v": 0},
        "boundary": {"all": "u = 0", "y": "periodic"},
        "grid": HEAT["grid"] | {"y": {"start": 0, "end": "2*pi", "cells": 40}},
        "scheme": {"name": "theta", "theta": 1},
    }


@pytest.mark.slow
def test_back_undoes_the_pick_of_an_example(visit, service):
    visitor = visit(HEAT)
    visitor.field("Initial data").fill("x*(1 - x)")
    visitor["examples"].select_option("burgers")
    assert visitor.problem() == service.http.get("/v1/examples/burgers").json()
    visitor.page.go_back()
    expect(visitor.field("Initial data")).to_have_value("x*(1 - x)")
