"""Difference equations: the one description of a scheme, from which both machine code and the verdict are derived.

A step is a list of stages, taken in order. A stage defines grid functions by residuals that must vanish, one for the
interior and others for the rows near each wall. In a residual `T` is the time of level 0, the current one.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum

from solvers.algebra.calculus import differentiate, leaves_of
from solvers.algebra.nodes import ZERO, Expr
from solvers.algebra.symbols import GridFunction, Spectral, Symbol, Value

Region = tuple[int | None, ...]
"""A set of nodes with one formula. On each axis: a node's index, negative from the high end, or None for the rest."""
Margins = tuple[tuple[int, int], ...]
"""On each axis, how many nodes at the low and at the high end have rows of their own. A periodic axis has none."""


class Kind(IntEnum):
    """What a row expresses. Where walls meet, the highest wins."""

    EQUATION = 0
    OUTFLOW = 1
    CONDITION = 2
    """A derivative condition that takes the place of the equation."""
    PRESCRIBED = 3


@dataclass(frozen=True)
class Row:
    residual: Expr
    kind: Kind = Kind.EQUATION


@dataclass(frozen=True, eq=False)
class Definition:
    """The rows that determine one grid function. `guess`, known before the stage, is close to its value."""

    function: GridFunction
    margins: Margins
    rows: Mapping[Region, Row]
    guess: Expr = ZERO

    @property
    def interior(self) -> Expr:
        return self.rows[(None,) * len(self.margins)].residual

    def row_at(self, region: Region) -> Row:
        """The row that holds in a region of wider margins, or at a node given by its distance from the nearer ends."""
        inner = (
            i if i is not None and -high <= i < low else None
            for i, (low, high) in zip(region, self.margins, strict=True)
        )
        return self.rows[tuple(inner)]

    def mapped(self, function: GridFunction, change: Callable[[Row], Row], guess: Expr = ZERO) -> "Definition":
        return Definition(function, self.margins, {region: change(row) for region, row in self.rows.items()}, guess)


@dataclass(frozen=True, eq=False)
class Stage:
    """Definitions that hold together. A later stage may define the same function again, which replaces it.

    Stages may share definitions, and so machine code, and differ only in the values that `constants` gives symbols.
    """

    definitions: tuple[Definition, ...]
    constants: tuple[tuple[Symbol, float], ...] = ()


@dataclass(frozen=True, eq=False)
class DifferenceEquations:
    """One step: from levels 0, -1, ... `1 - depth` of each field, the stages give level 1."""

    fields: tuple[str, ...]
    stages: tuple[Stage, ...]
    depth: int = 1
    error: tuple[GridFunction, ...] = ()
    """If the scheme can choose its own steps, the functions that hold each field's local error after a step."""

    @property
    def definitions(self) -> list[Definition]:
        return list(dict.fromkeys(definition for stage in self.stages for definition in stage.definitions))

    def smallest_axis(self, axis: int) -> int:
        """The fewest nodes on which no row reaches past the other end."""
        needed = max(3, sum(widest([definition.margins for definition in self.definitions])[axis]) + 1)
        for definition in self.definitions:
            for region, row in definition.rows.items():
                offsets = [0, *(value.offset[axis] for value in leaves_of(Value, row.residual))]
                index = region[axis]
                if index is None:
                    needed = max(needed, max(offsets) - min(offsets) + 1)
                else:
                    inward = index + max(offsets) if index >= 0 else -index - 1 - min(offsets)
                    needed = max(needed, inward + 1 + (row.kind is not Kind.EQUATION))
        return needed


def regions(margins: Margins) -> Iterator[Region]:
    return itertools.product(*[[*range(low), None, *range(-high, 0)] for low, high in margins])


def widest(margins: list[Margins]) -> Margins:
    return tuple((max(low for low, _ in axis), max(high for _, high in axis)) for axis in zip(*margins, strict=True))


def node_ranges(region: Region, margins: Margins, shape: tuple[int, ...]) -> tuple[range, ...]:
    """The indices of a region's nodes along each axis."""
    return tuple(
        range(low, count - high) if index is None else range(index % count, index % count + 1)
        for index, (low, high), count in zip(region, margins, shape, strict=True)
    )


def references(*residuals: Expr) -> list[Value | Spectral]:
    """The grid values that residuals read."""
    return [*leaves_of(Value, *residuals), *leaves_of(Spectral, *residuals)]


def gradient(residual: Expr) -> dict[Value | Spectral, Expr]:
    """A residual's derivative with respect to each grid value in it."""
    slopes = {leaf: differentiate(residual, leaf) for leaf in references(residual)}
    return {leaf: slope for leaf, slope in slopes.items() if slope is not ZERO}
