"""The symbol of each entry of the frozen rows, for many steps, samples and waves at once."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from solvers.algebra.evaluation import Evaluator, Numeric
from solvers.algebra.nodes import ONE, Expr
from solvers.algebra.symbols import DT
from solvers.analysis.freezing import Entry, FrozenMethod, Shape
from solvers.analysis.linearisation import by_step
from solvers.analysis.samples import Samples
from solvers.discrete.grid import Indices
from solvers.recording import Array

_KINDS = ("level", "even", "odd", "spectral")


class _Terms:
    """Each entry as a sum of terms: a function of the step, times step-free multiples of the shapes."""

    def __init__(self, frozen: FrozenMethod) -> None:
        entries = list(dict.fromkeys(entry for row in frozen.rows.values() for entry in row.values()))
        shapes = {shape for entry in entries for shape, _ in entry}
        self.shapes = sorted(shapes, key=lambda shape: (_KINDS.index(shape.kind), shape.offset))
        self.of_entry: list[tuple[Entry, list[tuple[Expr, int]]]] = []
        """With each term's function of the step, and its number."""
        self.multiples: list[dict[int, Expr]] = []
        """For each term, by the shape's number."""
        for entry in entries:
            terms: dict[Expr, dict[int, Expr]] = defaultdict(dict)
            for shape, factor in entry:
                for basis, multiple in by_step(factor).items():
                    terms[basis][self.shapes.index(shape)] = multiple
            self.of_entry.append((entry, [(basis, len(self.multiples) + k) for k, basis in enumerate(terms)]))
            self.multiples += terms.values()
        self.implicit = [entry for own, row in frozen.rows.items() if len(entry := row.get(own.function, ())) > 1]


_terms_of = lru_cache(maxsize=256)(_Terms)


class Symbols:
    def __init__(self, frozen: FrozenMethod, samples: Samples) -> None:
        self._terms = terms = _terms_of(frozen)
        self._parts = {symbol: samples[quantity] for symbol, quantity in frozen.symbols.items()}
        self._table = np.zeros((len(samples), len(terms.multiples), len(terms.shapes)))
        evaluate = Evaluator(self._parts.__getitem__)
        for term, multiples in enumerate(terms.multiples):
            for shape, multiple in multiples.items():
                self._table[:, term, shape] = evaluate(multiple)

    def at(self, steps: Array, which: Indices, waves: Array) -> tuple[dict[Entry, Numeric], Numeric]:
        """The symbols, and the relative error that cancellation may have left in those that are divided by."""
        evaluate = Evaluator(lambda leaf: steps[:, None, None] if leaf is DT else self._parts[leaf][which, None])
        table, shapes = self._table[which], _values_of(self._terms.shapes, waves)
        values, implicit = table @ shapes, self._terms.implicit
        sizes = np.abs(table) @ np.abs(shapes) if implicit else values
        symbols: dict[Entry, Numeric] = {}
        cancellation: Numeric = 0.0
        for entry, terms in self._terms.of_entry:
            parts = [values[:, k] if basis is ONE else evaluate(basis) * values[:, k] for basis, k in terms]
            symbols[entry] = sum(parts[1:], parts[0])
            if entry in implicit:
                size = sum(np.abs(evaluate(basis)) * sizes[:, k] for basis, k in terms)
                share = np.fmin(2e-15 * size / np.abs(symbols[entry]), 1e-3)
                cancellation = cancellation + implicit.count(entry) * share
        return symbols, cancellation


def _values_of(shapes: list[Shape], waves: Array) -> Numeric:
    """Indexed by sample (if `waves` is), shape and wave."""
    offsets = np.array([shape.offset[: waves.shape[-1]] for shape in shapes], float)
    level, even, odd, spectral = np.cumsum([sum(shape.kind == kind for shape in shapes) for kind in _KINDS]).tolist()
    phases = offsets @ waves.swapaxes(-1, -2)
    values = np.ones(phases.shape, complex if spectral > even else float)
    values[..., level:even, :] = -2 * np.sin(phases[..., level:even, :] / 2) ** 2
    if odd > even:
        values[..., even:odd, :] = 1j * np.sin(phases[..., even:odd, :])
    for k in range(odd, spectral):
        order = sum(shapes[k].offset)
        values[..., k, :] = (1, 1j, -1, -1j)[order % 4] * waves[..., shapes[k].offset.index(order)] ** order
    return values
