"""What each stage needs follows from its residuals: an assignment, one linear solve, or Newton's method."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from solvers.algebra.calculus import differentiate, is_linear, leaves_of, rewriter, solve
from solvers.algebra.nodes import ZERO, Expr, Trait
from solvers.algebra.symbols import GridFunction, Spectral, Value
from solvers.discrete.closure import shifted
from solvers.discrete.equations import Definition, Margins, Region, Stage, references, regions, widest

Block = tuple[GridFunction, Region]


@dataclass(frozen=True, eq=False)
class Sweep:
    """One pass over the grid that assigns grid functions from others, or from their own value at the same node."""

    margins: Margins
    assignments: Mapping[Region, Mapping[GridFunction, Expr]]

    @cached_property
    def reads(self) -> list[Value]:
        return leaves_of(Value, *[value for own in self.assignments.values() for value in own.values()])

    @cached_property
    def writes(self) -> set[GridFunction]:
        return {function for own in self.assignments.values() for function in own}

    def reach(self, axis: int) -> int:
        return max((abs(value.offset[axis]) for value in self.reads), default=0)


@dataclass(frozen=True, eq=False)
class Transform:
    target: GridFunction
    derivative: Spectral


class Diagonal(NamedTuple):
    """The Jacobian's entries for one unknown's rows with respect to one neighbour, kept as a grid function."""

    function: GridFunction
    row: int
    column: int
    leaf: Value | Spectral
    regions: tuple[Region, ...]


@dataclass(frozen=True, eq=False)
class Solve:
    """Finds `corrections` from the Jacobian in `diagonals`, once or, if `start` is given, until Newton converges."""

    unknowns: tuple[GridFunction, ...]
    corrections: tuple[GridFunction, ...]
    diagonals: tuple[Diagonal, ...]
    matrix: Sweep
    residual: Sweep
    start: Sweep | None
    finish: Sweep | None
    watched: tuple[bool, ...]
    """Which unknowns decide convergence: the fields, not their compact or spectral derivatives."""
    transforms: tuple[Transform, ...]
    """What each of Newton's iterations needs before its residual."""

    @cached_property
    def matrix_leaves(self) -> frozenset[Expr]:
        return frozenset().union(*[entry.leaves for own in self.matrix.assignments.values() for entry in own.values()])

    @cached_property
    def is_constant(self) -> bool:
        return not any(leaf.depends_on(Trait.TIME | Trait.SOLUTION) for leaf in self.matrix_leaves)

    @cached_property
    def assembly(self) -> Sweep:
        """The matrix and the residual in one pass."""
        both = {region: {**own, **self.matrix.assignments[region]} for region, own in self.residual.assignments.items()}
        return Sweep(self.matrix.margins, both)

    @cached_property
    def axes(self) -> set[int]:
        """Those along which unknowns are tied to one another."""
        leaves = [diagonal.leaf for diagonal in self.diagonals]
        return {
            axis
            for leaf in leaves
            for axis in range(3)
            if (leaf.offset[axis] if isinstance(leaf, Value) else leaf.axis == axis)
        }

    @cached_property
    def is_spectral(self) -> bool:
        return any(isinstance(diagonal.leaf, Spectral) for diagonal in self.diagonals)


Operation = Sweep | Transform | Solve


def lower(stage: Stage, label: str) -> list[Operation]:
    """`label` keeps this stage's Jacobian apart from those of others."""
    operations: list[Operation] = []
    explicit: list[Definition] = []

    def flush() -> None:
        if explicit:
            operations.extend(_sweeps(explicit, _phases(explicit) or {}))
        explicit.clear()

    for group in _coupled(stage.definitions):
        spectral = leaves_of(Spectral, *[own.interior for own in group])
        if not spectral and _phases(group) is not None:
            explicit += group
            continue
        flush()
        if spectral and len(group) == 1:
            operations.append(Transform(group[0].function, spectral[0]))
        else:
            operations.append(_solve(group, f"{label}.{len(operations)}"))
    flush()
    return operations


def _coupled(definitions: tuple[Definition, ...]) -> list[list[Definition]]:
    """The groups that must be solved together, each after those that it reads."""
    by_function = {own.function: own for own in definitions}
    needs = {
        own: {own}
        | {by_function.get(leaf.function, own) for leaf in references(*[row.residual for row in own.rows.values()])}
        for own in definitions
    }
    for via, own in itertools.product(definitions, repeat=2):
        if via in needs[own]:
            needs[own] |= needs[via]
    groups: dict[frozenset[Definition], list[Definition]] = {}
    for own in sorted(definitions, key=lambda own: len(needs[own])):
        groups.setdefault(frozenset(needs[own]), []).append(own)
    return list(groups.values())


def _reached(region: Region, offset: Iterable[int], margins: Margins) -> Iterator[Region]:
    """The regions in which the neighbours of a region's nodes lie."""
    choices: list[list[int | None]] = []
    for index, step, (low, high) in zip(region, offset, margins, strict=False):
        if index is None:
            choices.append([None, *range(max(low + step, 0), low), *range(-high, min(step - high, 0))])
        else:
            choices.append([index + step if -high <= index + step < low else None])
    return itertools.product(*choices)


def _phases(group: list[Definition]) -> dict[Block, int] | None:
    """When each block of rows can be assigned, or None if some must be solved together."""
    margins, unknowns = widest([own.margins for own in group]), {own.function for own in group}
    needs: dict[Block, set[Block]] = {}
    for own, region in itertools.product(group, regions(margins)):
        read = (leaf for leaf in own.row_at(region).residual.leaves if isinstance(leaf, Value))
        others = [leaf for leaf in read if leaf.function in unknowns and leaf is not own.function()]
        needs[own.function, region] = {(v.function, to) for v in others for to in _reached(region, v.offset, margins)}
    phases: dict[Block, int] = {}
    try:
        for block in TopologicalSorter(needs).static_order():
            phases[block] = max((phases[earlier] + 1 for earlier in needs[block]), default=0)
    except CycleError:
        return None
    return phases


def _sweep(group: list[Definition], assign: Callable[[Definition, Region], Mapping[GridFunction, Expr]]) -> Sweep:
    margins = widest([own.margins for own in group])
    return Sweep(
        margins,
        {region: {f: e for own in group for f, e in assign(own, region).items()} for region in regions(margins)},
    )


def _sweeps(group: list[Definition], phases: Mapping[Block, int]) -> Iterator[Sweep]:
    for phase in range(max(phases.values()) + 1):

        def assign(own: Definition, region: Region, phase: int = phase) -> dict[GridFunction, Expr]:
            if phases[own.function, region] != phase:
                return {}
            return {own.function: solve(own.row_at(region).residual, own.function(), own.guess)}

        yield _sweep(group, assign)


def _solve(group: list[Definition], label: str) -> Solve:
    unknowns = tuple(own.function for own in group)
    guesses = {own.function: own.guess for own in group}
    residuals = dict.fromkeys(row.residual for own in group for row in own.rows.values())
    among = {residual: [leaf for leaf in references(residual) if leaf.function in guesses] for residual in residuals}
    slopes = {own: {leaf: differentiate(own, leaf, blunt=True) for leaf in among[own]} for own in residuals}
    linear = all(is_linear(residual, among[residual]) for residual in residuals)
    # A linear residual is taken at the guess, so the unknown's own array is free to hold its correction.
    corrections = {own: own if linear else GridFunction(f"{own.name} correction") for own in unknowns}
    places: dict[tuple[int, Value | Spectral], list[Region]] = {}

    def guessed(node: Expr) -> Expr | None:
        if isinstance(node, Value) and node.function in guesses:
            return shifted(guesses[node.function], node.offset)
        if isinstance(node, Spectral) and node.function in guesses:
            return ZERO
        return None if node.depends_on(Trait.SOLUTION) else node

    def diagonal(row: int, leaf: Value | Spectral) -> GridFunction:
        return GridFunction(f"matrix {label} {row} {leaf.key:x}")

    def entries(own: Definition, region: Region) -> dict[GridFunction, Expr]:
        row = unknowns.index(own.function)
        present = {leaf: slope for leaf, slope in slopes[own.row_at(region).residual].items() if slope is not ZERO}
        for leaf in present:
            places.setdefault((row, leaf), []).append(region)
        return {diagonal(row, leaf): slope for leaf, slope in present.items()}

    spectral = {leaf: GridFunction(f"transform {leaf.key:x}")() for leaf in leaves_of(Spectral, *residuals)}
    if linear and spectral:
        # Solving for the whole of each field spares a transform of its guess.
        guesses = dict.fromkeys(guesses, ZERO)
    at_guess = rewriter(guessed if linear else spectral.get)  # type: ignore[arg-type]
    margins = ((0, 0),) * len(group[0].margins)
    everywhere = next(regions(margins))
    updates = {own: guesses[own] + correction() for own, correction in corrections.items()}
    has_guess = any(own is not ZERO for own in guesses.values())
    matrix = _sweep(group, entries)
    return Solve(
        unknowns,
        tuple(corrections.values()),
        tuple(
            Diagonal(diagonal(row, leaf), row, unknowns.index(leaf.function), leaf, tuple(where))
            for (row, leaf), where in places.items()
        ),
        matrix,
        residual=_sweep(group, lambda own, region: {corrections[own.function]: -at_guess(own.row_at(region).residual)}),
        start=None if linear else Sweep(margins, {everywhere: guesses}),
        finish=Sweep(margins, {everywhere: updates}) if linear and has_guess else None,
        watched=tuple(own.guess is not ZERO for own in group),
        transforms=() if linear else tuple(Transform(value.function, leaf) for leaf, value in spectral.items()),
    )
