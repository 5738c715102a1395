"""Puts this problem's numbers into polynomials, to see which error terms are really there and how large they are."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache

import numpy as np

from solvers.algebra.calculus import leaves_of
from solvers.algebra.evaluation import Evaluator, Numeric, evaluate
from solvers.algebra.nodes import Expr, Trait
from solvers.algebra.symbols import CENTRE, DT, Coordinate, Field, T, along
from solvers.analysis.expansion.notation import gathered
from solvers.analysis.expansion.polynomials import Polynomial, Ring
from solvers.analysis.freezing import LOCAL_SPACINGS
from solvers.analysis.samples import Nodes, Sampler, cells_beside, spread
from solvers.recording import Array
from solvers.schemes.discretisation import Discretisation

_PROBES = 24
_LATTICE = 4096
_CANCELLED = 1e-9
_ROUNDING = 1e-12
_LOG_OF_ZERO = -1e5
_SAFE = 1e-7
"""Between this and its reciprocal, scalars can be multiplied out without fear of overflow."""


@lru_cache(maxsize=64)
def lattice(shape: tuple[int, ...], count: int = _LATTICE) -> Nodes:
    """About `count` nodes spread over a grid, or all of a smaller one."""
    picks, left = {}, float(count)
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        picks[axis] = spread(range(shape[axis]), max(2, round(left ** (1 / (len(shape) - done)))))
        left /= len(picks[axis])
    return np.ix_(*[picks[axis] for axis in range(len(picks))])


def _has_steady_values(d: Discretisation) -> bool:
    """Whether no wall prescribes a value that changes with time."""
    walls = (wall for ends in d.model.equation.walls for wall in ends or ())
    return not any(not own.order and own.residual.depends_on(Trait.TIME) for wall in walls for own in wall.conditions)


def values_taken(d: Discretisation, quantity: Expr) -> Array:
    """What a quantity is at a spread of nodes and times, on the initial and the boundary data."""
    fields = leaves_of(Field, quantity)
    plain = all(own.orders == CENTRE for own in fields) and not leaves_of(Coordinate, quantity)
    steady = not quantity.depends_on(Trait.TIME) and (not fields or _has_steady_values(d))
    if plain and steady and not any(axis.uneven for axis in d.grid.axes):
        known: dict[Expr, Numeric] = {own: d.initial[own.name][lattice(d.grid.shape)] for own in fields}
        known |= {local: axis.spacing for local, axis in zip(LOCAL_SPACINGS, d.grid.axes, strict=False)}
        values: Array = np.ravel(evaluate(quantity, d.constants | known))
        return values[np.isfinite(values)]
    return Sampler(d, (quantity,)).collect(8)[quantity]


def tidy(value: float) -> float:
    """Without the last digits, which are only rounding."""
    return float(f"{value:.13g}") + 0.0


@lru_cache(maxsize=4096)
def _shares(key: int) -> Array:
    """Numbers that cover 0 to 1 evenly, in an order of their own for each key."""
    random = np.random.default_rng(key % 2**32)
    return (random.permutation(_PROBES) + random.uniform(0.05, 0.95, _PROBES)) / _PROBES


def _varies(atom: Expr) -> bool:
    return bool(atom.traits & ~Trait.STEP)


class Terms:
    """A polynomial laid out for evaluation, through logarithms so that no choice of units overflows."""

    def __init__(self, ring: Ring, polynomial: Polynomial) -> None:
        self.polynomial = polynomial
        powers = [dict(ring.powers(monomial)) for monomial in polynomial]
        self.atoms = list(dict.fromkeys(atom for own in powers for atom in own))
        self._powers = np.array([[own.get(atom, 0) for atom in self.atoms] for own in powers], float)
        self._powers.shape = (len(powers), len(self.atoms))
        values = np.array(list(polynomial.values())).reshape(-1, 1)
        self._logs, self._signs = np.log(np.abs(values)), np.sign(values)
        self.products = list(zip(polynomial.values(), powers, strict=True))
        self.has_lone_term = not any(atom.args and _varies(atom) for atom in self.atoms) and any(
            len(group) == 1 for group in gathered(ring, polynomial, _varies).values()
        )
        """Whether one term has none to cancel it, so that the sum can vanish only through a parameter that is zero."""

    def scaled(self, evaluate: Evaluator, count: int) -> tuple[Array, Array]:
        """Each term at each point over the largest there, and the logarithm of that largest."""
        atoms = np.empty((len(self.atoms), count))
        for number, atom in enumerate(self.atoms):
            atoms[number] = evaluate(atom)
        logs = self._logs + self._powers @ np.maximum(np.log(np.abs(atoms)), _LOG_OF_ZERO)
        largest = logs.max(axis=0, initial=_LOG_OF_ZERO / 2)
        signs = self._signs * (1 - 2 * (self._powers @ (atoms < 0) % 2))
        return signs * np.exp(logs - largest), largest

    def values(self, evaluate: Evaluator, count: int) -> tuple[Array, Array]:
        """The sum at each point, zero where it cancels to rounding, and the sum of the magnitudes."""
        terms, largest = self.scaled(evaluate, count)
        total, size, scale = terms.sum(axis=0), np.abs(terms).sum(axis=0), np.exp(largest)
        return np.where(np.abs(total) <= _ROUNDING * size, 0.0, total * scale), size * scale


class Probes:
    """Points in the domain and the span, with states that are like the data in size."""

    def __init__(self, d: Discretisation) -> None:
        self._d, self._scalars = d, d.scalars
        self._ranges: dict[str, tuple[float, float]] = {}
        self.arbitrary = self._evaluator(self._arbitrary_field)
        self._wave = self._evaluator(self._wave_field)

    def vanishes(self, terms: Terms, tolerance: float = _CANCELLED) -> bool:
        """Whether it is zero for every solution, with these parameters."""
        if terms.has_lone_term and all(self._scalar(atom) for atom in terms.atoms if not _varies(atom)):
            return False
        values, _ = terms.scaled(self.arbitrary, _PROBES)
        total = np.abs(values.sum(axis=0))
        return not (total > tolerance * np.abs(values).sum(axis=0)).any() and not np.isnan(total).all()

    def constant(self, terms: Terms) -> float:
        """The value of a polynomial in scalars alone; zero where it cancels to rounding."""
        if not all(_SAFE < abs(self._scalar(atom)) < 1 / _SAFE for atom in terms.atoms):
            return float(terms.values(self.arbitrary, 1)[0][0])
        parts = [by * math.prod(self._scalar(atom) ** n for atom, n in own.items()) for by, own in terms.products]
        total = float(sum(parts))
        return total if abs(total) > _ROUNDING * sum(map(abs, parts)) else 0.0

    def _scalar(self, atom: Expr) -> float:
        return self._scalars[atom] if atom in self._scalars else self.arbitrary(atom)

    def share(self, terms: Terms, whole: Terms) -> float:
        """The size of some terms beside others, on a wave as long as the data's features."""
        part, size = np.abs(terms.values(self._wave, _PROBES)[0]), whole.values(self._wave, _PROBES)[1]
        return float(np.fmax.reduce(part) / np.fmax.reduce(size))

    def _evaluator(self, of_field: Callable[[Field], Numeric]) -> Evaluator:
        span, axes = self._d.model.span, self._d.grid.axes

        def of_leaf(leaf: Expr) -> Numeric:
            if isinstance(leaf, Field):
                return of_field(leaf)
            if isinstance(leaf, Coordinate):
                return axes[leaf.axis].extent.start + axes[leaf.axis].length * _shares(leaf.key)
            return span.start + self._duration * _shares(leaf.key) if leaf is T else self._scalars[leaf]

        return Evaluator(of_leaf)

    @property
    def _duration(self) -> float:
        span = self._d.model.span
        return self._scalars[DT] if span.end is None else span.end - span.start

    def range_of(self, name: str) -> tuple[float, float]:
        """The least value of a field, and a spread that is never zero."""
        if name not in self._ranges:
            if name not in self._d.initial:
                self._ranges[name] = (0.0, self.range_of(name[:-2])[1] / self._duration)
            else:
                values = self._d.initial[name][self._lattice]
                low, high = float(values.min()), float(values.max())
                self._ranges[name] = (low, high - low or abs(low) / 10 or 1.0)
        return self._ranges[name]

    @cached_property
    def _lattice(self) -> Nodes:
        return lattice(self._d.grid.shape)

    def _arbitrary_field(self, leaf: Field) -> Numeric:
        low, width = self.range_of(leaf.name)
        if leaf.orders == CENTRE:
            return low + width * _shares(leaf.key)
        lengths = (axis.length for axis in self._d.grid.axes)
        slope = math.prod(np.float64(math.pi / length) ** n for length, n in zip(lengths, leaf.orders, strict=False))
        return width * slope * (2 * _shares(leaf.key) - 1)

    def _wave_field(self, leaf: Field) -> Numeric:
        low, width = self.range_of(leaf.name)
        phase = (np.arange(_PROBES) * 4 / _PROBES + sum(leaf.orders)) * math.pi / 2
        slope = math.prod(np.float64(k) ** n for k, n in zip(self.wavenumbers, leaf.orders, strict=False))
        return (low + width / 2) * (leaf.orders == CENTRE) + width / 2 * slope * np.cos(phase)

    @cached_property
    def wavenumbers(self) -> list[float]:
        """Along each axis, that of a wave as rough as the roughest field; at least half a wave in the domain."""
        fields: Mapping[str, Array] = self._d.initial
        found = []
        for number, axis in enumerate(self._d.grid.axes):
            here = self._lattice
            if not axis.periodic:
                here = (*here[:number], np.minimum(here[number], axis.count - 2), *here[number + 1 :])
            cell = cells_beside(self._d.grid, number, here[number])[1]
            there, wavenumber = self._d.grid.neighbours(here, along(number, 1)), math.pi / axis.length
            for name, values in fields.items():
                width = self.range_of(name)[1]
                slope, swing = (values[there] - values[here]) / width / cell, (values[here] / width).std()
                if swing > 1e-6:
                    wavenumber = max(wavenumber, float(np.sqrt((slope**2).mean()) / swing))
            found.append(wavenumber)
        return found
