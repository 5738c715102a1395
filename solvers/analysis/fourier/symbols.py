"""The symbol of each entry of the frozen rows, for many steps, samples and waves at once."""

from collections import Counter, defaultdict
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import ONE, Expr, Number
from solvers.algebra.symbols import DT, GridFunction
from solvers.analysis.freezing import Entry, FrozenMethod
from solvers.analysis.linearisation import Block, by_step
from solvers.analysis.samples import Samples
from solvers.discrete.grid import Indices
from solvers.recording import Array

_KINDS = ("level", "even", "odd", "spectral")


class Elimination(NamedTuple):
    """A block's rows, with each entry as its number among the symbols."""

    unknowns: list[GridFunction]
    left: list[list[int | None]]
    sources: list[list[tuple[GridFunction, int]]]


class _Terms:
    """Each entry as a sum of terms: a function of the step, times step-free multiples of the shapes."""

    def __init__(self, frozen: FrozenMethod) -> None:
        entries = list(dict.fromkeys(entry for row in frozen.rows.values() for entry in row.values()))
        shapes = {shape for entry in entries for shape, _ in entry}
        self.shapes = sorted(shapes, key=lambda shape: (_KINDS.index(shape.kind), shape.offset))
        self.offsets = np.array([shape.offset for shape in self.shapes], float).reshape(-1, 3)
        self.ends = list(accumulate(sum(shape.kind == kind for shape in shapes) for kind in _KINDS))
        self.constants: list[Numeric] = [0.0] * len(entries)
        """The entries that are plain numbers, as most of those that join stages are."""
        self.of_entry: dict[int, list[tuple[Expr, int]]] = {}
        """For the others, each term's function of the step, and its number."""
        self.multiples: list[dict[int, Expr]] = []
        """For each term, by the shape's number."""
        for number, entry in enumerate(entries):
            (shape, factor), *others = entry
            if not others and shape.kind == "level" and isinstance(factor, Number):
                self.constants[number] = float(factor.value)
            else:
                self.of_entry[number] = self._split(entry)
        own = [row.get(definition.function, ()) for definition, row in frozen.rows.items()]
        self.implicit = Counter(entries.index(entry) for entry in own if len(entry) > 1)
        numbered = {own: {f: entries.index(entry) for f, entry in row.items()} for own, row in frozen.rows.items()}
        self.eliminations = [_elimination(block, [numbered[own] for own in block]) for block in frozen.blocks]

    def _split(self, entry: Entry) -> list[tuple[Expr, int]]:
        terms: dict[Expr, dict[int, Expr]] = defaultdict(dict)
        for shape, factor in entry:
            for basis, multiple in by_step(factor).items():
                terms[basis][self.shapes.index(shape)] = multiple
        first = len(self.multiples)
        self.multiples += terms.values()
        return [(basis, first + k) for k, basis in enumerate(terms)]


def _elimination(block: Block, rows: list[dict[GridFunction, int]]) -> Elimination:
    unknowns = [definition.function for definition in block]
    left = [[row.get(function) for function in unknowns] for row in rows]
    return Elimination(unknowns, left, [[pair for pair in row.items() if pair[0] not in unknowns] for row in rows])


_terms_of = lru_cache(maxsize=256)(_Terms)


class Symbols:
    def __init__(self, frozen: FrozenMethod, samples: Samples) -> None:
        self._terms = terms = _terms_of(frozen)
        self.eliminations = terms.eliminations
        self._parts = {symbol: samples[quantity] for symbol, quantity in frozen.symbols.items()}
        self._table = np.zeros((len(terms.multiples), len(samples), len(terms.shapes)))
        evaluate = Evaluator(self._parts.__getitem__)
        for term, multiples in enumerate(terms.multiples):
            for shape, multiple in multiples.items():
                self._table[term, :, shape] = evaluate(multiple)

    def at(self, steps: Array, which: Indices, waves: Array) -> tuple[list[Numeric], Numeric]:
        """The symbols, and the relative error that cancellation may have left in those that are divided by."""
        evaluate = Evaluator(lambda leaf: steps[:, None, None] if leaf is DT else self._parts[leaf][which, None])
        table, shapes = self._table[:, which], _values_of(self._terms, waves)
        values, implicit = _summed(table, shapes), self._terms.implicit
        sizes = _summed(np.abs(table), np.abs(shapes)) if implicit else values
        symbols = self._terms.constants.copy()
        cancellation: Numeric = 0.0
        for entry, terms in self._terms.of_entry.items():
            parts = [values[k] if basis is ONE else evaluate(basis) * values[k] for basis, k in terms]
            symbols[entry] = sum(parts[1:], parts[0])
            if entry in implicit:
                size = sum(np.abs(evaluate(basis)) * sizes[k] for basis, k in terms)
                share = np.fmin(2e-15 * size / np.abs(symbols[entry]), 1e-3)
                cancellation = cancellation + implicit[entry] * share
        return symbols, cancellation


def _summed(table: Array, shapes: NDArray[Any]) -> NDArray[Any]:
    """Indexed by term, sample and wave."""
    if shapes.ndim == 2:
        # A real product with the parts side by side is far quicker than a complex one.
        return (table @ shapes.view(float)).view(shapes.dtype)  # type: ignore[no-any-return]
    return (table.swapaxes(0, 1) @ shapes).swapaxes(0, 1)  # type: ignore[no-any-return]


def _values_of(terms: _Terms, waves: Array) -> NDArray[Any]:
    """Indexed by sample (if `waves` is), shape and wave."""
    shapes, offsets, (level, even, odd, spectral) = terms.shapes, terms.offsets[:, : waves.shape[-1]], terms.ends
    phases = offsets @ waves.swapaxes(-1, -2)
    values = np.ones(phases.shape, complex if spectral > even else float)
    values[..., level:even, :] = -2 * np.sin(phases[..., level:even, :] / 2) ** 2
    if odd > even:
        values[..., even:odd, :] = 1j * np.sin(phases[..., even:odd, :])
    for k in range(odd, spectral):
        order = sum(shapes[k].offset)
        values[..., k, :] = (1, 1j, -1, -1j)[order % 4] * waves[..., shapes[k].offset.index(order)] ** order
    return values
