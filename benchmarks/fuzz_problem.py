"""Fuzzes the reading of problems with atheris: any input must give a model or a refusal, and soon.

    pip install atheris
    python benchmarks/fuzz_problem.py -max_total_time=600

Other arguments go to libFuzzer too. An input that fails is saved in the current folder; pass its name to repeat it.
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import atheris
import numpy as np

with atheris.instrument_imports(include=["solvers"], enable_loader_override=False):
    from solvers.algebra.evaluation import Evaluator
    from solvers.errors import InvalidProblem
    from solvers.limits import Limits
    from solvers.problem import Problem, read_problem

LIMITS = Limits()
SLOW_SECONDS = 10
"""Of processor time. libFuzzer's own limit is by the clock, which a busy machine can trip."""
AXIS = {"start": 0, "end": 1, "cells": 10}
HEAT = {
    "equation": "u_t = u_xx",
    "parameters": {"a": 2, "b": 0, "k": "1 + x", "D": "u^2"},
    "grid": {"x": AXIS},
    "initial": 0,
    "boundary": "u = 0",
    "time": {"end": 1},
}
SEEDS = [
    "Ewhere(0.2 < x <= 0.4 and not t, sin(pi*x)^2, -1e-3/k) + max(a, b, 3)",
    "Esum(besselj(a, n*x)/n^2, n, 1, 9) + (k*exp(-t))_xt + 9^9^9",
    "E2π√x² − ½·np.cos(x)",
    "Su_t + (u^2/2)_x = div(D*grad(u))\nu_n + u = sin(t)\noutflow\nx\na*b",
    "S∂u/∂t = d/dx(k*du/dx) + ∇²uₓₓ\nu_x + u = 0;u_x = 0\nu = 0;u_xx = 0\n1\n1",
    "Su_t + a*v_t = v_x;(k*v)_t = u_xt + w\nu + v = 0;outflow\nu_t = v_x\nx\nu*v",
    "Ru_tt + u_t = laplace(u)\nu_x = 0\nu_t + u_n = 0\nx\n1",
    "Pu_t = u_xy + div(w)\nu_n = 0\nu = y\nx*y\nk*grad(u) - grad(D)",
    "Cu[j,n+1] = u[j,n] + dt/dx^2*(D[j+1/2,n]*u[j+1,n] - k[j-1/2]*u[j-a,n]) + x[j+1]*t[n+1]",
    "TRun 3\r\nx (m);k\r\n\r\n1;2,5\r\n0,5;1e3\r\n0;−1",
    'T# t u k\n"0","1.5",2\n1,2,3',
    "J" + json.dumps(Problem.model_json_schema()["examples"][0]),
    'J{"grid": {"x": {"points": [0, 0.5, "1"]}}, "time": {"start": 0, "steps": 5, "step": 0.1, "steady": 1e-6}}',
    'J{"scheme": {"name": "theta", "theta": "dt/dx", "order": 4, "convection": "mc"}, "output": {"count": 3}}',
    'J{"initial": {"u": {"x": [0, 1], "values": [1, 2]}}, "exact": {"u": "x"}, "tolerance": 1, "on_unstable": "fix"}',
    'J{"boundary": {"all": ["periodic"], "x": null}, "geometry": "cartesian", "parameters": {"g": {"file": "a"}}}',
]
WORDS = (
    "u v w k D a b x y t dx dt pi _t _tt _x _xx _xy _n u_t u_x v_x +u *u ^2 ^-1 /0 /b 1e308 1e-320 ^64 ) ( ] [j,n] "
    "== < sum( where( min( besselj( sqrt( log( mod( grad( div( laplace( )_x )_t outflow periodic ² ₓ ∂ ∇ Δ ½ "
    "null true [] {}"
)


def changes_of(mode: str, text: str) -> Any:
    """The first character of an input says where the rest goes, so that most inputs get past the JSON."""
    match mode:
        case "E":
            return {"initial": text}
        case "C":
            return {"scheme": {"stencil": text}}
        case "T":
            return {"parameters": {"k": {"csv": text}}, "initial": {"csv": text}}
        case "J":
            return json.loads(text)
    equation, low, high, initial, parameter = (text.split("\n") + ["0"] * 5)[:5]
    return {
        "equation": equation.split(";"),
        "parameters": {"a": 2, "b": 0, "k": "1 + x", "D": "u^2", "w": parameter},
        "boundary": {"left": low.split(";"), "all": high.split(";")},
        "initial": initial if ";" not in equation else 0,
        "grid": {"x": AXIS, "y": AXIS if mode == "P" else None},
        "geometry": "spherical" if mode == "R" else None,
    }


def read_one(data: bytes) -> None:
    text = data.decode("utf-8", "surrogateescape")
    try:
        changes = changes_of(text[:1], text[1:])
    except (ValueError, RecursionError):
        return
    try:
        model = read_problem(HEAT | changes if isinstance(changes, dict) else changes, LIMITS)
    except InvalidProblem as refusal:
        assert refusal.faults
        for fault in refusal.faults:
            assert len((fault.pointer + fault.detail).encode()) < 10_000
        return
    evaluate = Evaluator(lambda leaf: np.full(3, 0.5))
    for initial in model.initial.values():
        assert np.shape(evaluate(initial)) in ((), (3,))


def read_soon(data: bytes) -> None:
    start = time.process_time()
    read_one(data)
    assert time.process_time() - start < SLOW_SECONDS


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        corpus, words = Path(folder, "corpus"), Path(folder, "words")
        corpus.mkdir()
        escaped = ["".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS.split()]
        words.write_text("".join(f'"{word}"\n' for word in escaped))
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_text(seed, encoding="utf-8")
        repeating = any(not argument.startswith("-") for argument in sys.argv[1:])
        options = ["-timeout=300", f"-dict={words}", *sys.argv[1:], *([] if repeating else [str(corpus)])]
        atheris.Setup([sys.argv[0], *options], read_soon)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
