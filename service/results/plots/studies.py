"""Convergence, and error against work. Each returns its figure and remarks for the heading."""

import itertools
import json
from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox

from service.results.plots.canvas import (
    BLUE,
    COLOURS,
    GREY,
    label_logarithms,
    new_figure,
    plain,
    say_instead,
    side_legend,
)
from solvers.recording import Json

_MARKERS = "osD^v"
_MOST_SERIES, _MOST_BARS, _MOST_LABELS = 16, 30, 24
_WORK = "seconds spent stepping"
_SHORTEST_TIMED = 0.05
"""The seconds of levels that all take less than this are mostly noise, and are not plotted."""


def convergence(result: Json) -> tuple[Figure, list[str]]:
    # Levels that do not converge have no estimated error, but they do have differences.
    measure = "error" if any(row["error"] for row in result["rows"]) else "difference"
    rows = [row for row in result["rows"] if row[measure]]
    order = result["order"]
    remarks = [f"path {result['path']}", *([] if order is None else [f"order {order:z.2f}"]), *result["notes"]]
    timed = any((row["seconds"] or 0) > _SHORTEST_TIMED for row in rows)
    figure, (panels,) = new_figure(1, 1 + timed, 5.0 if timed else 7.2, 3.9)
    if not rows:
        say_instead(panels[0], "No level has an error to plot.")
        return figure, remarks
    refinement = panels[0]
    in_time = result["path"] == "time"
    sizes = np.array([row["step"] if in_time else np.ravel(row["cells"])[0] for row in rows], dtype=float)
    errors = np.array([row[measure] for row in rows])
    refinement.loglog(sizes, errors, marker="o", color=BLUE, label="observed, with the order")
    for index, row in enumerate(rows):
        if index and row["order"] is not None:
            middle = (np.sqrt(sizes[index - 1] * sizes[index]), np.sqrt(errors[index - 1] * errors[index]))
            refinement.annotate(f"{row['order']:z.2f}", middle, (5, 5), textcoords="offset points", color=BLUE)
    if order is not None and round(order) > 0:
        slope = 0.6 * errors[-1] * (sizes / sizes[-1]) ** (round(order) if in_time else -round(order))
        refinement.loglog(sizes, slope, color=GREY, linestyle="--", linewidth=1, label=f"order {round(order)}")
    refinement.set_xticks(sizes, [f"{size:.3g}" if in_time else f"{size:,.0f}" for size in sizes])
    refinement.xaxis.set_minor_locator(NullLocator())
    refinement.xaxis.set_inverted(in_time)
    refinement.legend()
    quantity = "difference from the level before" if measure != "error" else _error_label(result["estimated"])
    refinement.set(xlabel="step" if in_time else "cells along x", ylabel=quantity)
    label_logarithms(refinement.yaxis)
    for work in panels[1:]:
        work.loglog([row["seconds"] or np.nan for row in rows], errors, marker="o", color=BLUE)
        work.set(xlabel=_WORK, ylabel=quantity)
        label_logarithms(work.xaxis)
        label_logarithms(work.yaxis)
    return figure, remarks


def sweep(result: Json) -> tuple[Figure, list[str]]:
    rows = result["rows"]
    remarks = [f"{count} {status}" for status, count in Counter(row["status"] for row in rows).items()]
    timed = [row for row in rows if row["seconds"]]
    measured = [row for row in timed if row["error"]]
    figure, ((axes,),) = new_figure(1, 1, 8.4, 4.6)
    if measured:
        _error_against_work(axes, measured, remarks)
        if len(measured) < len(timed):
            remarks.append(f"{len(timed) - len(measured)} with no error to plot")
    elif timed:
        shown = timed[:_MOST_BARS]
        figure.set_figheight(max(1.8, 0.9 + 0.28 * len(shown)))
        axes.barh(range(len(shown)), [row["seconds"] for row in shown], height=0.6, color=BLUE)
        axes.set_yticks(range(len(shown)), [plain(_combination(row["values"]), 50) for row in shown])
        axes.set(xlabel=_WORK, ylim=(len(shown) - 0.5, -0.5))
        remarks += [f"the first {_MOST_BARS} shown"] * (len(timed) > _MOST_BARS)
        remarks.append("give the problem an exact solution to compare errors")
    else:
        say_instead(axes, "No member succeeded.")
    return figure, remarks


def value_label(value: Any, digits: int = 6) -> str:
    """A varied value in few characters. It is still users' text."""
    if isinstance(value, dict) and "name" in value:
        options = ", ".join(f"{key} {value_label(option)}" for key, option in value.items() if key != "name")
        return f"{value['name']} ({options})" if options else str(value["name"])
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _combination(values: Json) -> str:
    return ", ".join(
        value_label(value) if key == "scheme" else f"{key.removeprefix('parameters.')} = {value_label(value)}"
        for key, value in values.items()
    )


def _error_label(estimated: bool) -> str:
    return "estimated maximum error" if estimated else "maximum error"


def _error_against_work(axes: Axes, rows: list[Json], remarks: list[str]) -> None:
    """A line runs along one key that sets the work, or else the last numeric one. The other keys tell lines apart."""
    keys = list(rows[0]["values"])
    refining = [key for key in keys if key.startswith(("grid.", "time.step", "tolerance"))]
    numeric = [key for key in keys if all(isinstance(row["values"][key], int | float) for row in rows)]
    along = next(reversed(refining or numeric), None)
    series: dict[str, list[Json]] = {}
    for row in rows:
        series.setdefault(_combination({key: row["values"][key] for key in keys if key != along}), []).append(row)
    entries, tags = [], []
    for (name, own), colour, marker in zip(series.items(), itertools.cycle(COLOURS), itertools.cycle(_MARKERS)):
        points = [(row["seconds"], row["error"]) for row in own]
        (line,) = axes.loglog(*zip(*points, strict=True), color=colour, marker=marker, markersize=5, linewidth=1.2)
        entries.append((line, plain(name, 44)))
        if along and len(rows) <= _MOST_LABELS:
            tags += [(row["values"][along], point, colour) for row, point in zip(own, points, strict=True)]
    if along:
        remarks.append(f"along each line: {along}")
    if keys != [along] and len(entries) <= _MOST_SERIES:
        side_legend(axes, entries)
    axes.margins(0.08)
    axes.set(xlabel=_WORK, ylabel=_error_label(all(row["estimated"] for row in rows)))
    label_logarithms(axes.xaxis)
    label_logarithms(axes.yaxis)
    _tag_points(axes, tags)


def _tag_points(axes: Axes, tags: list[tuple[Any, tuple[float, float], str]]) -> None:
    """Writes each value above its point or else below, and leaves out one that would still cover another."""
    taken: list[Bbox] = []
    for value, point, colour in tags:
        for offset in ((5, 4), (5, -10)):
            text = plain(value_label(value), 12)
            tag = axes.annotate(text, point, offset, textcoords="offset points", size=7.5, color=colour)
            box = tag.get_window_extent()
            if not box.count_overlaps(taken):
                taken.append(box)
                break
            tag.remove()
