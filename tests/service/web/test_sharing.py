import ast
import json
import shlex
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.deployment import environment
from tests.service.web.visitor import HEAT

AWKWARD = '<img src=x onerror=alert(1)> \'; touch made; \' $(touch made) `touch made` """ \\ ν \x1b \u202e \U000e0041'


def body_of(curl):
    return json.loads(shlex.split(curl)[-1])


@pytest.mark.slow
def test_a_link_brings_the_problem_and_runs_nothing(visit):
    author = visit(HEAT, permissions=["clipboard-read", "clipboard-write"])
    author.field("Equation").fill("∂u/∂t = ∇²u")
    author.button("Share").click()
    author.button("Copy").click()
    expect(author["share-note"]).to_have_text("Copied.")
    link = author.page.evaluate("navigator.clipboard.readText()")
    page = author.page
    page.goto("about:blank")
    page.goto(link)
    author.expect_verdict("stable")
    assert author.problem() == HEAT | {"equation": "∂u/∂t = ∇²u"}
    expect(author["no-run"]).to_be_visible()
    page.goto(link[:-9])
    expect(author["notice"]).to_contain_text("cut short")


@pytest.mark.slow
def test_the_copied_code_runs_and_awkward_text_stays_text(visit, tmp_path):
    problem = HEAT | {"initial": {"csv": f"# {AWKWARD}\nx,u\n0,0\n0.5,1\n1,0"}, "tolerance": None}
    visitor = visit(problem)
    curl, python = visitor.shared("curl"), visitor.shared("Python")
    assert body_of(curl) == ast.literal_eval(ast.parse(python).body[1].value) == problem
    assert (curl + python).replace("\n", "").isprintable()

    options = {"cwd": tmp_path, "env": environment(no_proxy="*"), "text": True}
    job = json.loads(subprocess.check_output(["sh", "-c", curl], **options))
    assert (job["status"], job["request"]) == ("succeeded", problem)
    assert subprocess.check_output([sys.executable, "-c", python], **options).strip() == job["verdict"]["summary"]
    assert list(tmp_path.iterdir()) == []

    visitor.follow(HEAT | {"initial": {"file": "private.csv"}})
    assert visitor.shared("Python") == visitor.shared("JSON") == ""


def test_markup_from_a_link_is_shown_as_text(visit):
    markup = "<img src=x>"
    visitor = visit(HEAT | {"scheme": markup})
    expect(visitor["fault-scheme"]).to_contain_text(markup)
    visitor.follow(HEAT | {markup: 1})
    expect(visitor["fault"]).to_contain_text(markup)
    assert visitor.page.locator("main img").count() == 0
    visitor.follow({"equation": {"a": [None]}, "grid": 3, "time": [], "scheme": [1], "initial": [], "boundary": {}})
    visitor.expect_verdict("incomplete")
