"""The published figures reproduce, and docs/validation.md shows what the service computes."""

import math
import re
import subprocess
import sys

import pytest

from benchmarks.validation.catalogue import PAGE, TABLES
from benchmarks.validation.tables import Pair, Table, with_table
from gridstep import Client
from tests.deployment import PATIENCE, environment

QUICK = {"varah-1", "varah-3", "gottlieb-6.1", "morton-limits", "lin-formulas", "schmuck-formulas"}
# The cells that the page discusses, by table and row. Every other figure must agree with its source.
DISPUTED = {
    "varah-2": {1: ["t = 1", "t = 5"], 2: ["t = 1"], 3: ["t = 1", "t = 20"], 4: ["t = 1", "t = 5", "t = 20"]},
    "varah-3": {4: ["CN, first step", "AVGCN, t = 1"]},
    "varah-4": {row: ["LINCN", "EXCN", "AVGCN"] for row in (1, 2, 3, 5)} | {4: ["LINCN"], 6: ["AVGCN"]},
    "varah-5": {
        1: ["t = 0.4"],
        2: ["t = 0.4", "t = 0.6"],
        3: ["t = 0.4", "t = 0.6"],
        4: ["t = 1"],
        6: ["t = 5", "t = 10"],
        7: ["t = 0.4", "t = 0.6", "t = 0.8", "t = 1", "t = 2", "t = 5"],
        8: ["t = 5"],
    },
    "gottlieb-6.1": {2: ["steady at", "ratio of errors"]},
    "gottlieb-gamma": {8: ["gamma0"]},
    "morton-figures": {6: ["value"], 14: ["value"], 16: ["value"]},
}
SMALL = Table("A table", ("a", "b"), [(0.5, Pair("2", 4))])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in TABLES]
)
def test_a_table_agrees_with_its_source_and_with_the_page(service_url, name):
    with Client(service_url) as client:
        table = TABLES[name](client)
    disputed = {(row, column) for row, columns in DISPUTED.get(name, {}).items() for column in columns}
    assert {place for place, pair in table.pairs.items() if not pair.agrees} == disputed, table.markdown()
    page = PAGE.read_text("utf-8")
    assert with_table(page, name, table) == page, "Run python -m benchmarks.validation --write"


def test_the_page_has_a_place_for_each_table_and_no_other():
    assert sorted(re.findall(r"<!-- (\S+) -->", PAGE.read_text("utf-8"))) == sorted(TABLES)


@pytest.mark.parametrize(
    ("published", "agreeing", "differing"),
    [
        ("0.034", [0.0331, 0.0349], [0.0329, 0.0351, -0.034, math.inf, math.nan]),
        ("1.06e-3", [0.001069], [0.001071]),
        ("1e-4", [4e-5, 3e-4], [3e-5, 4e-4, 0, math.inf]),
        ("≈ 50", [46, 55], [44, 56]),
        ("≥ 0.05", [0.05, 1], [0.049]),
        ("< 0.01", [0.009], [0.01]),
        ("1e-16", [0, 1e-13], [1e-11]),
        ("0", [0, -1e-15], [1e-9]),
        ("∞", [math.inf], [1e300]),
        ("stable", ["stable"], ["unstable"]),
    ],
)
def test_when_figures_agree(published, agreeing, differing):
    assert all(Pair(published, computed).agrees for computed in agreeing)
    assert not any(Pair(published, computed).agrees for computed in differing)


def test_a_round_value_of_a_formula_is_still_held_to_four_digits():
    assert Pair.from_formula(1e-4, 1.0005e-4).agrees
    assert not Pair.from_formula(1e-4, 1.002e-4).agrees
    assert not Pair.from_formula(0.5, 0.5002).agrees


def test_rewriting_replaces_one_table_and_keeps_the_prose():
    page = "Before\n\n<!-- one -->\n\n| old |\n| --- |\n\nBetween\n\n<!-- two -->\n\n| kept |\n"
    new = "| a   | b         |\n| --- | --------- |\n| 0.5 | **2 / 4** |\n"
    assert with_table(page, "one", SMALL) == page.replace("| old |\n| --- |\n", new)
    with pytest.raises(ValueError, match="<!-- three -->"):
        with_table(page, "three", SMALL)


def command(*arguments):
    line = [sys.executable, "-m", "benchmarks.validation", *arguments]
    return subprocess.run(
        line, cwd=PAGE.parents[1], env=environment(), capture_output=True, text=True, timeout=PATIENCE
    )


@pytest.mark.slow
def test_the_command_starts_its_own_service():
    done = command("varah-3")
    assert done.returncode == 0, done.stderr
    assert "0.076 / 0.0759" in done.stdout
    assert "14 of 16 figures agree" in done.stdout


@pytest.mark.slow
def test_the_command_lists_the_tables_when_a_name_fits_none():
    done = command("vara-1")
    assert done.returncode == 2
    assert "varah-1, varah-2" in done.stderr
