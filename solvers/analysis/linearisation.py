"""What the linear analyses need to know of a step's stages, whatever the grid and the data."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from solvers.algebra.calculus import rewriter, substitute
from solvers.algebra.nodes import ZERO, Add, Expr, Trait, add, weighted_sum
from solvers.algebra.symbols import GridFunction, Spectral, T, Value
from solvers.discrete.equations import Definition, Stage, gradient, references

Block = tuple[Definition, ...]
"""Definitions that must be solved together."""


def _without_shift(node: Expr) -> Expr | None:
    if not node.depends_on(Trait.TIME):
        return node
    if not node.args:
        return T if node is T else ZERO
    if isinstance(node, Add) and T in node.args:
        shift = Trait.STEP | Trait.SOLUTION
        return weighted_sum((at_one_time(term), by) for term, by in node.terms if term.traits & shift != Trait.STEP)
    return None


def at_one_time(expression: Expr) -> Expr:
    """The same with every coefficient taken at the time `T`, however far into the step the scheme reads it."""
    return rewriter(_without_shift)(expression)


@lru_cache(maxsize=20_000)
def slopes(residual: Expr) -> Mapping[Value | Spectral, Expr]:
    """A row's derivative with respect to each grid value in it, at one time."""
    return gradient(at_one_time(residual))


@lru_cache(maxsize=1024)
def blocks(definitions: tuple[Definition, ...]) -> tuple[Block, ...]:
    """A stage's definitions in the smallest groups that can be solved one after another."""
    own = {definition.function for definition in definitions}
    reach = {
        definition.function: {definition.function}
        | own & {leaf.function for leaf in references(*[row.residual for row in definition.rows.values()])}
        for definition in definitions
    }
    for middle in reach:
        for reached in reach.values():
            if middle in reached:
                reached |= reach[middle]
    groups: dict[frozenset[GridFunction], list[Definition]] = {}
    for definition in definitions:
        groups.setdefault(frozenset(reach[definition.function]), []).append(definition)
    return tuple(tuple(groups[key]) for key in sorted(groups, key=len))


def resting_values(stages: Sequence[Stage]) -> dict[GridFunction, Expr]:
    """What each array of a stage holds as the step tends to zero: the state about which it is linearised."""
    resting: dict[GridFunction, Expr] = {}
    for definition in (definition for stage in stages for definition in stage.definitions):
        if definition.function.level is None and definition.function not in resting:
            resting[definition.function] = _resting_value(definition)
    return resting


def _resting_value(definition: Definition) -> Expr:
    residual = at_one_time(definition.interior)
    if definition.guess is not ZERO or residual.depends_on(Trait.STEP):
        return definition.guess
    # Lumping a compact derivative's neighbours onto its own node leaves the explicit difference.
    own = {leaf: slope for leaf, slope in slopes(residual).items() if leaf.function == definition.function}
    return -substitute(residual, dict.fromkeys(own, ZERO)) / add(own.values())
