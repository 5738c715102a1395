"""Verdicts, results and studies as plain lines and tables, for the terminal and the notebook to lay out."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from gridstep.problems import Json

Line = tuple[str, str]
"""A label and its text."""


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[Any]]


def shown(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    if isinstance(value, dict):
        options = ", ".join(f"{key} {shown(item)}" for key, item in value.items() if key != "name")
        name = value.get("name")
        return f"{name} ({options})" if name and options else str(name or options)
    return str(value)


def _cells(counts: list[int]) -> str:
    return " x ".join(map(str, counts))


def _limit(step: float | None) -> str:
    return "any step" if step is None else "no step" if step == 0 else f"steps up to {shown(step)}"


def _outcome(passed: bool | None, *figures: tuple[str, Any]) -> str:
    parts = [f"{name} {shown(value)}" for name, value in figures if value is not None]
    return ", ".join(["undecided" if passed is None else "passes" if passed else "fails", *parts])


def verdict_lines(verdict: Json) -> Iterator[Line]:
    if judged := verdict.get("judged"):
        yield "Likely run", f"{shown(judged['scheme'])}, {_cells(judged['cells'])} cells, step {shown(judged['step'])}"
    if "max_stable_step" in verdict:
        yield "Stable at", _limit(verdict["max_stable_step"])
    if numbers := {name: value for name, value in (verdict.get("numbers") or {}).items() if value}:
        yield "Numbers", shown(numbers)
    if fourier := verdict.get("fourier"):
        yield "Fourier", _outcome(fourier.get("stable"), ("growth a step", fourier.get("growth")))
    if matrix := verdict.get("matrix"):
        figures = ("spectral radius", matrix.get("spectral_radius")), ("amplification", matrix.get("amplification"))
        yield "Matrix", _outcome(matrix.get("stable"), *figures)
    if principle := verdict.get("maximum_principle"):
        limit = f"; it holds at {_limit(principle['max_step'])}" if "max_step" in principle else ""
        yield "Maximum principle", _outcome(principle.get("holds")) + limit
    if nonlinear := verdict.get("nonlinear"):
        figures = ("least diffusion", nonlinear.get("minimum")), ("at x =", nonlinear.get("x"))
        yield "Nonlinear test", _outcome(nonlinear.get("holds"), *figures)
    accuracy = verdict.get("accuracy") or {}
    orders = [(accuracy.get(f"{axis}_order"), axis) for axis in ("time", "space")]
    if known := [f"{shown(order)} in {axis}" for order, axis in orders if order is not None]:
        yield "Order", ", ".join(known)
    if modified := (verdict.get("modified_equation") or {}).get("text"):
        yield "Modified equation", modified
    if observed := (verdict.get("observed") or {}).get("message"):
        yield "Observed", observed
    for note in verdict.get("notes") or ():
        yield "Note", note
    for warning in verdict.get("warnings") or ():
        yield "Warning", f"{warning['message']} ({warning['code']})"


def skipped_lines(verdict: Json) -> Iterator[Line]:
    for analysis, reason in (verdict.get("skipped") or {}).items():
        yield "Skipped", f"{analysis.replace('_', ' ')}: {reason}"


def job_lines(job: Json) -> Iterator[Line]:
    result = job.get("result") or {}
    if failure := job.get("failure"):
        yield "Failure", f"{failure['message']} ({failure['code']})"
    if job.get("notice"):
        yield "Notice", job["notice"]
    if job["status"] == "running":
        yield "Progress", f"{job['progress']:.0%}"
    if result.get("scheme"):
        yield "Scheme", shown(result["scheme"])
    if result.get("cells") and job.get("kind") != "verdicts":
        yield "Cells", _cells(result["cells"])
    if result.get("steps") is not None:
        size = "" if result.get("step") is None else f" of {shown(result['step'])}"
        steady = ", a steady state" if result.get("steady") else ""
        yield "Reached", f"t = {shown(result.get('time'))} in {result['steps']:,} steps{size}{steady}"
    if errors := {norm: size for norm, size in (result.get("error") or {}).items() if size is not None}:
        yield "Error", ", ".join(f"{norm} {size:.3g}" for norm, size in errors.items())
    if result.get("order") is not None:
        yield "Observed order", f"{result['order']:.2f}"
    for note in result.get("notes") or ():
        yield "Note", note
    for row in result.get("rows") or ():
        if row.get("failure"):
            yield "Failure", f"{shown(row.get('values'))}: {row['failure']['message']}"
    for pair in result.get("skipped") or ():
        yield "Skipped", f"{shown(pair['values'])}: {pair['message']}"
    if isinstance(seconds := result.get("seconds"), dict):
        yield "Seconds", ", ".join(f"{part} {spent:.2g}" for part, spent in seconds.items())


def study_grid(job: Json) -> Grid | None:
    """A study's result with one row for each member."""
    result = job.get("result") or {}
    if "growth" in result:
        return _map_grid(result)
    rows = [{**row.get("values", {}), **row} for row in result.get("rows") or ()]
    header = list(dict.fromkeys(key for row in rows for key in row if key not in ("values", "failure")))
    return Grid(header, [[row.get(key) for key in header] for row in rows]) if rows else None


def _map_grid(result: Json) -> Grid:
    down, across = result["axes"]
    rows = [
        [first, second, result["growth"][i][j], result["stable"][i][j]]
        for i, first in enumerate(down["values"])
        for j, second in enumerate(across["values"])
    ]
    return Grid([down["key"], across["key"], "growth", "stable"], rows)


def spreadsheet_cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula is marked as text."""
    if isinstance(value, dict | list):
        return json.dumps(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
