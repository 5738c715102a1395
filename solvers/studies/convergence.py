"""The errors and orders of a convergence study, against the exact solution or from successive levels."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from solvers.errors import RunFailure
from solvers.limits import Limits
from solvers.problem import read_problem
from solvers.recording import Json, Outcome, StoredFields
from solvers.slicing import Cut, pieces, whole
from solvers.studies.levels import Level, levels_of
from solvers.studies.members import MemberOutcome
from solvers.studies.requests import Convergence

Figures = list[float | None]

_ROUNDING = 1e-14
"""An error below this share of the solution's size is rounding, and has no order."""
_SLOWEST = 0.1
"""Below this order the levels do not approach a limit that could be extrapolated."""
_ORDERS_AGREE = 0.3


def summarise(study: Convergence, limits: Limits, outcomes: Sequence[MemberOutcome]) -> Outcome:
    levels = list(levels_of(study, read_problem(study.problem, limits)))
    stored = [outcome.fields() if outcome.succeeded else None for outcome in outcomes]
    scales = _scales(study, stored)
    floor = _ROUNDING * next((_magnitude(fields) for fields in stored if fields), 0.0)
    differences = [None, *(_difference(*pair) for pair in itertools.pairwise(stored))]
    successive = _successive_orders(differences, scales, floor)
    errors = [outcome.error("max") for outcome in outcomes]
    estimated = all(error is None for error in errors)
    if estimated:
        orders, errors = successive, _extrapolated(differences, scales, _last(successive))
    else:
        orders = _orders(errors, scales, floor)
    rows = [_row(*row) for row in zip(levels, outcomes, errors, orders, differences, strict=True)]
    notes = _notes(study, orders, successive, differences if estimated else errors, floor)
    result = {"kind": study.kind, "path": study.path, "rows": rows, "order": _last(orders)}
    return Outcome(None, {**result, "estimated": estimated, "notes": notes}, _failure(levels, outcomes))


def _row(
    level: Level, outcome: MemberOutcome, error: float | None, order: float | None, difference: float | None
) -> Json:
    return {
        "cells": level.cells[0] if len(level.cells) == 1 else list(level.cells),
        "step": level.step,
        "error": error,
        "order": order,
        "seconds": outcome.seconds,
        "difference": difference,
        "job": outcome.job,
        "status": outcome.status,
    }


def _failure(levels: list[Level], outcomes: Sequence[MemberOutcome]) -> RunFailure | None:
    """The coarse levels' order would mislead if it were passed off as that of a path whose finer levels fail."""
    for number, (level, outcome) in enumerate(zip(levels, outcomes, strict=True), 1):
        if not outcome.succeeded:
            return outcome.as_failure(f"Level {number} ({level})")
    return None


def _scales(study: Convergence, stored: list[StoredFields | None]) -> list[float]:
    """What the order is a power of, relative to the first level's. Doubling half cells does not quite halve it."""
    layouts = [fields.layout for fields in stored if fields and min(fields.layout.shape) > 1]
    if study.path == "time" or len(layouts) < len(stored):
        return [0.5**index for index in range(len(stored))]
    spacings = np.array([[nodes[1] - nodes[0] for nodes in layout.axes.values()] for layout in layouts])
    return [float(scale) for scale in (spacings / spacings[0]).max(axis=1)]


def _magnitude(stored: StoredFields) -> float:
    layout, last = stored.layout, len(stored.times) - 1
    return max(
        float(np.abs(part).max()) for name in layout.fields for part in pieces(stored, name, last, whole(layout))
    )


def _difference(coarse: StoredFields | None, fine: StoredFields | None) -> float | None:
    """The largest difference at the final time, over the fields and the coarser level's nodes."""
    if coarse is None or fine is None:
        return None
    cuts = [Cut(axis, nodes) for axis, nodes in coarse.layout.axes.items()]
    for place, (axis, nodes) in enumerate(coarse.layout.axes.items()):
        finer = fine.layout.axes[axis]
        every = 1 if len(finer) == len(nodes) else 2
        if len(finer[::every]) == len(nodes) and np.abs(finer[::every] - nodes).max() <= 1e-12 * np.ptp(nodes):
            cuts[place] = Cut(axis, range(0, len(finer), every))
    largest = 0.0
    for name in coarse.layout.fields:
        start = 0
        for part in pieces(fine, name, len(fine.times) - 1, cuts):
            own = coarse.read(name, len(coarse.times) - 1, start, start + len(part))
            largest = float(np.maximum(largest, np.abs(part - own).max()))
            start += len(part)
    return largest if math.isfinite(largest) else None


def _orders(errors: Figures, scales: list[float], floor: float) -> Figures:
    orders: Figures = [None]
    for (coarse, fine), (wide, narrow) in zip(itertools.pairwise(errors), itertools.pairwise(scales), strict=True):
        if coarse is None or fine is None or min(coarse, fine) <= floor:
            orders.append(None)
        else:
            orders.append(math.log(coarse / fine) / math.log(wide / narrow))
    return orders


def _successive_orders(differences: Figures, scales: list[float], floor: float) -> Figures:
    """The p for which errors C h^p give each two differences in a row."""
    orders = _orders(differences, scales, floor)
    for index, plain in enumerate(orders):
        if plain is None or plain < _SLOWEST:
            continue
        earlier, later = scales[index - 2] / scales[index - 1], scales[index - 1] / scales[index]
        order = plain
        for _ in range(20):  # the correction is zero where the two ratios are equal, and small otherwise
            order = plain - math.log((earlier**order - 1) / (later**order - 1)) / math.log(later)
        orders[index] = order
    return orders


def _extrapolated(differences: Figures, scales: list[float], order: float | None) -> Figures:
    """Richardson's estimate of each level's error."""
    if order is None or order < _SLOWEST:
        return [None] * len(differences)
    errors: Figures = []
    for index, scale in enumerate(scales):
        finer = max(index, 1)
        difference = differences[finer]
        share = 1 / ((scales[finer - 1] / scale) ** order - (scales[finer] / scale) ** order)
        errors.append(None if difference is None else difference * share)
    return errors


def _last(orders: Figures) -> float | None:
    return next((order for order in reversed(orders) if order is not None), None)


def _notes(study: Convergence, orders: Figures, successive: Figures, measured: Figures, floor: float) -> list[str]:
    notes = []
    order, own, seen = _last(orders), _last(successive), [order for order in orders if order is not None]
    if any(figure is not None and figure <= floor for figure in measured):
        notes.append("The error reaches the level of rounding, where no order can be observed.")
    if order is None:
        return notes
    if study.path in ("space", "time") and own is not None and abs(own - order) > _ORDERS_AGREE:
        fixed, remedy = ("step", "a smaller step") if study.path == "space" else ("grid", "more cells")
        notes.append(
            f"Successive levels show order {own:.2f}, so the error of the fixed {fixed} probably hides the order in "
            f"{study.path}. Use {remedy}, or leave out `exact`."
        )
    elif order < _SLOWEST:
        notes.append("The error does not fall along this path: on these levels the scheme does not converge.")
    elif len(seen) > 1 and abs(seen[-1] - seen[-2]) > _ORDERS_AGREE:
        notes.append(f"The order has not settled ({seen[-2]:.2f}, then {seen[-1]:.2f}). Add a level.")
    return notes
