"""What the linear analyses need to know of a step's stages, whatever the grid and the data."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solvers.algebra.calculus import leaves_of, rewriter, substitute
from solvers.algebra.functions import Root, Series
from solvers.algebra.nodes import (
    ONE,
    ZERO,
    Add,
    Expr,
    Mul,
    Number,
    Trait,
    add,
    product_of_powers,
    to_float,
    weighted_sum,
)
from solvers.algebra.symbols import CENTRE, DT, GridFunction, Offset, Spectral, Symbol, T, Value
from solvers.discrete.equations import Definition, Stage, gradient, references
from solvers.recording import Array

Block = tuple[Definition, ...]
"""Definitions that must be solved together."""
Mixture = Mapping[GridFunction, float | Expr]
"""The weights in a sum of grid functions: numbers, or functions of the step alone."""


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


class StepFreeParts:
    """Puts symbols for the parts of expressions that do not depend on the step, so a search evaluates those once."""

    def __init__(self) -> None:
        self.meanings: dict[Expr, Expr] = {}
        self._rewrite = rewriter(self._rule)

    def __call__(self, expression: Expr) -> Expr:
        return self._rewrite(expression)

    def _rule(self, node: Expr) -> Expr | None:
        if isinstance(node, Number):
            return node
        if not node.depends_on(Trait.STEP):
            if isinstance(node, Add) and len(node.args) == 1:
                return None
            self.meanings[symbol := Symbol(f"part {node.key}")] = node
            return symbol
        if isinstance(node, Root | Series):
            # These have a variable of their own, so only their other leaves can be set aside.
            own = {node.args[2] if isinstance(node, Root) else node.args[1]}
            own |= {leaf for leaf in leaves_of(Symbol, node) if leaf.name.startswith(("sum ", "root "))}
            return substitute(node, {leaf: self(leaf) for leaf in leaves_of(Expr, node) if leaf not in own})
        if isinstance(node, Mul):
            fixed = product_of_powers(pair for pair in node.factors if not pair[0].depends_on(Trait.STEP))
            rest = [(self(factor), n) for factor, n in node.factors if factor.depends_on(Trait.STEP)]
            return product_of_powers([*rest, (self(fixed), 1)])
        return None


@lru_cache(maxsize=20_000)
def by_step(expression: Expr) -> Mapping[Expr, Expr]:
    """The same as a sum of functions of the step, mostly its powers, each with a multiple that is free of it."""
    if not expression.depends_on(Trait.STEP):
        return {ONE: expression}
    pairs: list[tuple[Expr, Expr]] = [(expression, ONE)]
    if isinstance(expression, Add):
        pairs = [(basis, own * Number(by)) for term, by in expression.terms for basis, own in by_step(term).items()]
    elif isinstance(expression, Mul):
        pairs = [(ONE, ONE)]
        for factor, n in expression.factors:
            terms = by_step(factor) if n == 1 or len(by_step(factor)) == 1 else {factor: ONE}
            pairs = [(basis * other**n, own * by**n) for basis, own in pairs for other, by in terms.items()]
    grouped: dict[Expr, list[Expr]] = defaultdict(list)
    for basis, multiple in pairs:
        grouped[basis].append(multiple)
    return {basis: add(multiples) for basis, multiples in grouped.items()}


class Multiples(NamedTuple):
    """What multiplies a function's values at some offsets, and its spectral derivatives, in one row.

    A wide stencil's multiples are sums of the same few `terms`. `weights` is indexed by offset and term.
    """

    offsets: tuple[Offset, ...]
    terms: tuple[Expr, ...]
    weights: Array
    spectral: Mapping[Spectral, Expr]


def _in_shared_terms(sums: Iterable[Expr]) -> tuple[tuple[Expr, ...], Array]:
    rows = [_terms_of(own) for own in sums]
    terms = tuple(dict.fromkeys(term for row in rows for term in row))
    return terms, np.array([[row.get(term, 0.0) for term in terms] for row in rows])


def _terms_of(expression: Expr) -> dict[Expr, float]:
    if isinstance(expression, Add):
        return {term: to_float(weight) for term, weight in expression.terms}
    return {ONE: to_float(expression.value)} if isinstance(expression, Number) else {expression: 1.0}


def _grouped(row: Mapping[Value | Spectral, Expr]) -> dict[tuple[GridFunction, Expr], Multiples]:
    groups: dict[tuple[GridFunction, Expr], dict[Value | Spectral, Expr]] = defaultdict(dict)
    for leaf, slope in row.items():
        for basis, multiple in () if slope is ZERO else by_step(slope).items():
            groups[leaf.function, basis][leaf] = multiple
    found = {}
    for key, group in groups.items():
        local = dict(sorted((leaf.offset, own) for leaf, own in group.items() if isinstance(leaf, Value)))
        spectral = {leaf: own for leaf, own in group.items() if isinstance(leaf, Spectral)}
        found[key] = Multiples(tuple(local), *_in_shared_terms(local.values()), spectral)
    return found


class Linearisation:
    """The slopes of every row of some stages.

    A stage's own copy of a field reads as level 0, so stages that apply one right side share their slopes.
    """

    def __init__(self, stages: tuple[Stage, ...]) -> None:
        self.definitions = tuple(dict.fromkeys(own for stage in stages for own in stage.definitions))
        self.blocks = [block for stage in stages for block in blocks(stage.definitions)]
        self.resting = resting_values(stages)
        at_rest = rewriter(self._at_rest)
        self.rows: dict[Expr, dict[Value | Spectral, Expr]] = {}
        self.traits = 0
        """All that the slopes depend on."""
        for residual in dict.fromkeys(row.residual for own in self.definitions for row in own.rows.values()):
            self.rows[residual] = {leaf: at_rest(slope) for leaf, slope in slopes(residual).items()}
            for slope in self.rows[residual].values():
                self.traits |= slope.traits
        self.grouped = {residual: _grouped(row) for residual, row in self.rows.items()}
        """Each row's slopes again, by the function that is read and by the function of the step that they hold."""
        self.mixtures = {block: mixture for block in self.blocks if (mixture := self._mixture(block)) is not None}
        """The weights of the blocks that only add up other functions, alike at every node, as most of a stage does."""

    def _mixture(self, block: Block) -> Mixture | None:
        if len(block) > 1 or len(block[0].rows) > 1:
            return None
        row, own = self.rows[block[0].interior], block[0].function()
        if not all(leaf is leaf.function() and slope.leaves <= {DT} for leaf, slope in row.items()):
            return None
        if row.get(own, ZERO) is ZERO:
            return None
        weights = {leaf.function: -slope / row[own] for leaf, slope in row.items() if leaf is not own}
        return {function: to_float(own.value) if isinstance(own, Number) else own for function, own in weights.items()}

    def _at_rest(self, node: Expr) -> Expr | None:
        if not node.depends_on(Trait.SOLUTION):
            return node
        if not isinstance(node, Value):
            return None
        if node.function.level is not None:
            return Value(GridFunction(node.function.name, 0), node.offset)
        resting = self.resting[node.function]
        if isinstance(resting, Value) and resting.offset == CENTRE:
            return self._at_rest(Value(resting.function, node.offset))
        return ZERO if resting is ZERO else node


linearise = lru_cache(maxsize=256)(Linearisation)
