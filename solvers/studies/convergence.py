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
from solvers.studies.convergence_notes import SLOWEST, Figures, Observations, notes_on
from solvers.studies.levels import Level, levels_of
from solvers.studies.members import MemberOutcome
from solvers.studies.requests import Convergence

_ROUNDING = 1e-14
"""An error below this share of the solution's size is rounding, and has no order."""


def summarise(study: Convergence, limits: Limits, outcomes: Sequence[MemberOutcome]) -> Outcome:
    levels = list(levels_of(study, read_problem(study.problem, limits)))
    stored = [outcome.fields() if outcome.succeeded else None for outcome in outcomes]
    scales = _scales(study, stored)
    floor = _ROUNDING * next((_magnitude(fields) for fields in stored if fields), 0.0)
    gaps = [(None, None), *(_differences(*pair) for pair in itertools.pairwise(stored))]
    differences, mean_differences = [largest for largest, _ in gaps], [mean for _, mean in gaps]
    successive = _successive_orders(differences, scales, floor)
    errors = [outcome.error("max") for outcome in outcomes]
    estimated = all(error is None for error in errors)
    if estimated:
        orders, errors = successive, _extrapolated(differences, scales, _last(successive), floor)
    else:
        orders = _orders(errors, scales, floor)
    rows = [_row(*row) for row in zip(levels, outcomes, errors, orders, differences, strict=True)]
    measured, mean_order = differences if estimated else errors, _last(_orders(mean_differences, scales, floor))
    seen = Observations(study.path, estimated, measured, orders, _last(successive), mean_order, floor)
    result = {"kind": study.kind, "path": study.path, "rows": rows, "order": _last(orders)}
    return Outcome(
        None, {**result, "estimated": estimated, "notes": notes_on(seen, outcomes)}, _failure(levels, outcomes)
    )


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


def _differences(coarse: StoredFields | None, fine: StoredFields | None) -> tuple[float | None, float | None]:
    """The largest and the mean difference at the final time, over the fields and the coarser level's nodes."""
    if coarse is None or fine is None:
        return None, None
    cuts = [Cut(axis, nodes) for axis, nodes in coarse.layout.axes.items()]
    for place, (axis, nodes) in enumerate(coarse.layout.axes.items()):
        finer = fine.layout.axes[axis]
        every = 1 if len(finer) == len(nodes) else 2
        if len(finer[::every]) == len(nodes) and np.abs(finer[::every] - nodes).max() <= 1e-12 * np.ptp(nodes):
            cuts[place] = Cut(axis, range(0, len(finer), every))
    largest = total = 0.0
    for name in coarse.layout.fields:
        start = 0
        for part in pieces(fine, name, len(fine.times) - 1, cuts):
            sizes = np.abs(part - coarse.read(name, len(coarse.times) - 1, start, start + len(part)))
            largest, total = float(np.maximum(largest, sizes.max())), total + float(sizes.sum())
            start += len(part)
    count = len(coarse.layout.fields) * math.prod(coarse.layout.shape)
    return (largest, total / count) if math.isfinite(largest) else (None, None)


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
        if plain is None or plain < SLOWEST:
            continue
        earlier, later = scales[index - 2] / scales[index - 1], scales[index - 1] / scales[index]
        order = plain
        for _ in range(20):  # the correction is zero where the two ratios are equal, and small otherwise
            order = plain - math.log((earlier**order - 1) / (later**order - 1)) / math.log(later)
        orders[index] = order
    return orders


def _extrapolated(differences: Figures, scales: list[float], order: float | None, floor: float) -> Figures:
    """Richardson's estimate of each level's error, which is never below rounding."""
    if order is None or order < SLOWEST:
        return [None] * len(differences)
    errors: Figures = []
    for index, scale in enumerate(scales):
        finer = max(index, 1)
        difference = differences[finer]
        share = 1 / ((scales[finer - 1] / scale) ** order - (scales[finer] / scale) ** order)
        errors.append(None if difference is None else max(difference * share, floor))
    return errors


def _last(orders: Figures) -> float | None:
    return next((order for order in reversed(orders) if order is not None), None)
