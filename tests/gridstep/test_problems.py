import json

import numpy as np
import pytest

from gridstep import UnreadableInput, load_problem

PROBLEM = {"equation": "u_t = µ*u_xx", "parameters": {"µ": 0.001}, "grid": {"x": {"start": 0, "end": 1, "cells": 10}}}
FILES = {
    "json": json.dumps(PROBLEM, indent=2, ensure_ascii=False),
    "toml": '# Heat\nequation = "u_t = µ*u_xx"\n[parameters]\n"µ" = 1e-3\n[grid.x]\nstart = 0\nend = 1\ncells = 10\n',
    "yaml": "# Heat\nequation: u_t = µ*u_xx\nparameters:\n  µ: 1e-3\ngrid:\n  x: {start: 0, end: 1, cells: 10}\n",
}
SAVED = {
    "plain": lambda text: text.encode(),
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "fenced": lambda text: f"```x\n{text}\n```\n".encode(),
    "from a web page": lambda text: text.replace(" ", "\u00a0").encode(),
}


def written(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


@pytest.mark.parametrize("syntax", FILES)
@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved_or_named(tmp_path, syntax, way):
    for name in (f"heat.{syntax}", f"HEAT.{syntax.upper()}", f"heat.{syntax}.txt"):
        assert load_problem(written(tmp_path / name, SAVED[way](FILES[syntax]))) == PROBLEM


@pytest.mark.parametrize("syntax", FILES)
def test_a_guessed_code_page_is_announced(tmp_path, syntax):
    with pytest.warns(UnicodeWarning, match="Windows-1252. Line 2 then reads .*u_t = µ"):
        assert load_problem(written(tmp_path / f"heat.{syntax}", FILES[syntax].encode("cp1252"))) == PROBLEM


def test_a_named_code_page_applies_only_to_files_that_need_one(tmp_path):
    written(tmp_path / "a.csv", "x,θ\n0,1\n")
    path = written(tmp_path / "p.yaml", "equation: ν\ninitial: {file: a.csv}".encode("cp1253"))
    assert load_problem(path, encoding="cp1253") == {"equation": "ν", "initial": {"csv": "x,θ\n0,1\n"}}


@pytest.mark.parametrize(
    ("scalar", "value"),
    [("1e-3", 0.001), ("1E3", 1000.0), ("-.5e+1", -5.0), ("010", 10), ("1_000", 1000), ("null", None), ("true", True)]
    + [(text, text) for text in ("no", "on", "y", "1:30", "2024-01-02", "1/3", "2e", "0x10", "e3")],
)
def test_yaml_scalars_mean_what_they_look_like(tmp_path, scalar, value):
    loaded = load_problem(written(tmp_path / "p.yaml", f"on: {scalar}\n"))
    assert loaded == {"on": value}
    assert type(loaded["on"]) is type(value)


def test_a_merged_yaml_key_may_be_overridden(tmp_path):
    text = "---\nx: &axis {end: 1, cells: 10}\ny: &y {<<: *axis, cells: 20}\nz: {<<: *y}\n---\n"
    axis = {"end": 1, "cells": 20}
    assert load_problem(written(tmp_path / "p.yaml", text)) == {"x": {"end": 1, "cells": 10}, "y": axis, "z": axis}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("p.yaml", "time:\n  end: 1\n  end: 2\n", "p.yaml: Line 3: the key 'end' is given twice, first on line 2"),
        ("p.toml", "[time]\nend = 1\nend = 2\n", "given twice.*line 3"),
        ("p.toml", "[time]\n[time]\n", "given twice.*line 2"),
        ("p.toml", "end = 2*pi\n", "line 1.*quotes"),
        ("p.yaml", "time:\n\tend: 1\n", "Line 2.*no tab"),
        ("p.yaml", "a: 1\n---\na: 2\n", "Line 2.*second document"),
        ("p.yaml", "a: !!python/name:os.getcwd\n", "not valid YAML"),
        ("p.yaml", "a: !!bool maybe\n", "not valid YAML"),
        ("p.yaml", "a: &a [*a]\n", "holds itself"),
        ("p.yaml", "time: {end: .inf}\n", "/time/end: inf is not a finite"),
        ("p.toml", "end = 2024-01-02\n", "/end: a date cannot be sent"),
        ("p.yaml", "", "holds no problem"),
        ("p.json", "[1]", "holds no problem"),
        ("p.yaml", "initial: {file: gone.csv}", "Cannot read .*gone.csv"),
        ("p.yaml", "kind: sweep\nproblem: p.yaml", "not the study itself"),
        ("p.toml", '[vary]\na.b = [1]\n"a.b" = [2]', "'a.b' is given twice"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, name, text, words):
    with pytest.raises(UnreadableInput, match=words):
        load_problem(written(tmp_path / name, text))


def test_tables_are_found_beside_the_file_that_names_them(tmp_path):
    written(tmp_path / "rod" / "k.csv", "x;k\r\n0;1,5\r\n".encode("utf-16"))
    problem = {"parameters": {"k": {"file": "k.csv"}, "file": "2*x"}, "initial": {"u": {"file": "..\\rod\\k.csv"}}}
    written(tmp_path / "rod" / "rod.json", json.dumps(problem))
    study = 'kind = "sweep"\nproblem = "rod/rod.json"\n[vary]\nparameters.k = [1, {file = "rod/k.csv"}]\n'
    table = {"csv": "x;k\n0;1,5\n"}
    assert load_problem(written(tmp_path / "study.toml", study)) == {
        "kind": "sweep",
        "problem": {"parameters": {"k": table, "file": "2*x"}, "initial": {"u": table}},
        "vary": {"parameters.k": [1, table]},
    }


def test_a_dict_may_hold_numpy_values_and_paths_and_is_left_as_it_was(tmp_path):
    path = written(tmp_path / "a.csv", "0,1\n")
    problem = {
        "initial": {"file": path},
        "points": np.linspace(0, 1, 3),
        "cells": np.int64(2),
        "times": (np.float32(1),),
    }
    assert json.dumps(load_problem(problem)) == json.dumps(
        {"initial": {"csv": "0,1\n"}, "points": [0.0, 0.5, 1.0], "cells": 2, "times": [1.0]}
    )
    assert problem["initial"] == {"file": path}


@pytest.mark.parametrize(
    ("value", "words"), [(np.array([0, np.nan]), "/initial/1: nan"), (lambda x: x, "expression as a string")]
)
def test_a_value_that_json_cannot_carry_is_pointed_at(value, words):
    with pytest.raises(UnreadableInput, match=words):
        load_problem({"initial": value})


def test_json_text_is_not_taken_for_a_missing_file():
    with pytest.raises(UnreadableInput, match=r"json\.loads"):
        load_problem('{"equation": "u_t = u_xx"}')
