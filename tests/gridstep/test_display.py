import io
import math

import pytest

from gridstep import InvalidInput, Verdict
from gridstep.cli import display

HOSTILE = "u[j+1,n] [/bold] :x: <script>$a$ \x1b[2J"


def verdict(**changes):
    return Verdict(
        {"verdict": "marginal", "summary": HOSTILE, "warnings": [{"code": "c", "message": HOSTILE}]} | changes
    )


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_text_stays_text_in_the_terminal(stream, monkeypatch):
    monkeypatch.setattr("sys.stdout", output := stream())
    monkeypatch.setattr("sys.stderr", output)
    display.show_verdict(verdict())
    display.complain(InvalidInput(HOSTILE))
    assert output.getvalue().count(r"u[j+1,n] [/bold] :x: <script>$a$ \x1b[2J") == 3


def test_text_stays_text_in_a_notebook():
    html = verdict()._repr_html_()
    assert "<script>" not in html
    assert html.count("&lt;script&gt;") == 2


@pytest.mark.parametrize(
    ("limit", "typed", "words"),
    [
        ({"max_stable_step": None}, math.inf, "any step"),
        ({"max_stable_step": 0}, 0, "no step"),
        ({"max_stable_step": 0.00125}, 0.00125, "steps up to 0.00125"),
        ({}, None, ""),
    ],
)
def test_no_limit_and_an_unknown_limit_are_told_apart(limit, typed, words, capsys):
    display.show_verdict(verdict(**limit))
    assert capsys.readouterr().out.partition("Stable at")[2].split("\n")[0].strip() == words
    assert verdict(**limit).max_stable_step == typed


def test_a_verdict_on_a_run_that_the_service_chose_names_it(capsys):
    judged = {"scheme": {"name": "rosenbrock", "order": 4}, "cells": [32, 16], "step": 0.01}
    display.show_verdict(verdict(judged=judged, notes=["Through its upwind flux."]))
    shown = capsys.readouterr().out
    assert "rosenbrock (order 4), 32 x 16 cells, step 0.01" in shown and "Through its upwind flux." in shown
