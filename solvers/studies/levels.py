"""The levels of a convergence study: the problem as given, and each refinement of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.errors import Fault, InvalidProblem
from solvers.limits import Limits, limit_named
from solvers.problem import read_problem
from solvers.problem.model import Extent, Model, Span
from solvers.recording import Json
from solvers.solving import validate
from solvers.studies.members import Member
from solvers.studies.requests import Convergence
from solvers.studies.variation import with_values

_FACTORS = {"dt~dx": (2, 2), "dt~dx^2": (2, 4), "space": (2, 1), "time": (1, 2)}
"""By what a level multiplies the number of cells and the number of steps."""
_MOST_POINTS = 2**20
"""Uneven nodes are written out in a level's request, which has to stay of a size that can be stored and served."""


@dataclass(frozen=True)
class Level:
    request: Json
    cells: tuple[int, ...]
    step: float

    def __str__(self) -> str:
        return f"{' x '.join(f'{count:,}' for count in self.cells)} cells, step {self.step:.4g}"


def plan(study: Convergence, limits: Limits) -> list[Member]:
    if study.levels > limits.max_study_size:
        raise InvalidProblem.at(
            "/levels", f"That is over {limit_named('max_study_size', limits.max_study_size)}. Four is usually enough."
        )
    try:
        model = read_problem(study.problem, limits)
        faults = list(_obstacles(study, model))
        if not faults:
            validate(study.problem, limits)
    except InvalidProblem as error:
        raise InvalidProblem(*(Fault(f"/problem{fault.pointer}", fault.detail) for fault in error.faults)) from None
    if faults:
        raise InvalidProblem(*faults)
    members: list[Member] = []
    for level in levels_of(study, model):
        try:
            validate(level.request, limits)
        except InvalidProblem as error:
            raise _too_fine(len(members), f"({level}) is refused: {error.faults[0].detail}") from None
        members.append(Member("problem", level.request))
    return members


def levels_of(study: Convergence, model: Model) -> Iterator[Level]:
    in_space, in_time = _FACTORS[study.path]
    span, step = model.span, _step(model.span)
    assert step is not None
    for index in range(study.levels):
        split, substeps = in_space**index, in_time**index
        # Only the final time is compared, and on a small grid storing the others would be most of the work.
        changes: Json = {} if study.problem.get("output") else {"output": {"count": 2}}
        if span.steps is not None:
            changes["time.steps"] = span.steps * substeps
        if study.problem["time"].get("step") is not None:
            changes["time.step"] = step / substeps
        cells = tuple((extent.cells or 0) * split for extent in model.extents)
        for axis, extent, count in zip("xyz", model.extents, cells, strict=False):
            if extent.points is None:
                changes[f"grid.{axis}.cells"] = count
            elif split > 1:
                if count > _MOST_POINTS:
                    raise _too_fine(index, f"would have {count:,} uneven cells, over the {_MOST_POINTS:,} it can list.")
                changes[f"grid.{axis}.points"] = _divided(extent, split)
        yield Level(with_values(study.problem, changes), cells, step / substeps)


def _too_fine(index: int, reason: str) -> InvalidProblem:
    return InvalidProblem.at("/levels", f"Level {index + 1} {reason} Use at most {index} levels, or start coarser.")


def _divided(extent: Extent, parts: int) -> list[float]:
    assert extent.points is not None
    inner = extent.points[:-1, None] + np.diff(extent.points)[:, None] * (np.arange(parts) / parts)
    return [*inner.ravel().tolist(), float(extent.points[-1])]


def _step(span: Span) -> float | None:
    if span.step is None and span.steps and span.end is not None:
        return (span.end - span.start) / span.steps
    return span.step


def _obstacles(study: Convergence, model: Model) -> Iterator[Fault]:
    """What would let the service, and not the path, choose a level's grid or step."""
    for axis, extent in zip("xyz", model.extents, strict=False):
        if extent.cells is None:
            yield Fault(f"/problem/grid/{axis}/cells", "A convergence study needs the coarsest grid. Give `cells`.")
    if _step(model.span) is None:
        yield Fault("/problem/time/step", "A convergence study needs the coarsest step. Give `step`.")
    if model.tolerance is not None:
        yield Fault("/problem/tolerance", "A convergence study measures the error of fixed grids. Remove `tolerance`.")
    if model.on_unstable == "fix":
        yield Fault("/problem/on_unstable", "`fix` would take a level's step off the path. Use `refuse` or `run`.")
    if not model.exact and study.levels < 3:
        yield Fault("/levels", "Without `exact`, an order takes three levels. Use 3 or more, or give `exact`.")
