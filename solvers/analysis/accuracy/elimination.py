"""Full elimination for one linear equation with constant coefficients on a line.

A step acts on `exp(s t + k x)` through a polynomial in `exp(s dt)` whose coefficients are series in `k`. Its physical
root, as a series `s = c0 + c1 k + c2 k^2 + ...`, is the modified equation `u_t = c0 u + c1 u_x + c2 u_xx + ...`.
Here a series has the grade `(0, n)` for the power n of `k`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solvers.algebra.calculus import is_linear
from solvers.algebra.evaluation import Evaluator
from solvers.algebra.nodes import Expr, Trait
from solvers.algebra.symbols import DT, SPACINGS, GridFunction, Spectral, Value
from solvers.analysis.expansion.polynomials import UNITY, NotExpandable, Polynomial, Ring, constant
from solvers.analysis.expansion.series import LEVEL, UNIT, Series, combine, invert, multiply, sum_of_products
from solvers.analysis.expansion.step import StepExpansion
from solvers.analysis.linearisation import blocks, slopes
from solvers.discrete.equations import Definition, DifferenceEquations, references

Form = dict[GridFunction, Series]
"""A linear combination of grid functions."""
Characteristic = dict[int, Series]
"""What multiplies each time level, once the stages are eliminated."""


@dataclass(frozen=True)
class Moments:
    """Each row as a form, through the power `count` of k."""

    count: int
    rows: dict[Definition, Form]


@dataclass(frozen=True)
class LinearScheme:
    ring: Ring
    equations: DifferenceEquations
    weights: dict[Definition, dict[Value | Spectral, Polynomial]]

    @classmethod
    def of(cls, step: StepExpansion) -> "LinearScheme | None":
        """None unless the rows are linear, with coefficients that are the same everywhere and always."""
        weights = {}
        for own in step.equations.definitions:
            row = step.residuals[own.function.name] if own.function.level else own.interior
            if not is_linear(row, references(row)):
                return None
            if any(slope.depends_on(Trait.SPACE | Trait.TIME) for slope in slopes(row).values()):
                return None
            weights[own] = {leaf: step.calculus.polynomial(slope) for leaf, slope in slopes(row).items()}
        return cls(step.ring, step.equations, weights)

    def moments(self, count: int) -> Moments:
        ring, spacing = self.ring, self.ring.monomial(SPACINGS[0])

        def moment(weights: Mapping[Value | Spectral, Polynomial], function: GridFunction, n: int) -> Polynomial:
            return ring.accumulate(
                (weight, 0, float(leaf.order == n))
                if isinstance(leaf, Spectral)
                else (weight, n * spacing, leaf.offset[0] ** n / math.factorial(n))
                for leaf, weight in weights.items()
                if leaf.function == function
            )

        rows = {
            own: {
                function: {(0, n): found for n in range(count + 1) if (found := moment(weights, function, n))}
                for function in dict.fromkeys(leaf.function for leaf in weights)
            }
            for own, weights in self.weights.items()
        }
        return Moments(count, rows)

    @property
    def keeps_constants(self) -> bool:
        levels = self._characteristic(self.ring, self.moments(0))
        return not combine(self.ring, [(series, 1.0) for series in levels.values()])

    def polynomials(self, moments: Moments) -> list[Polynomial]:
        """The coefficients as formulas, for a scheme that keeps constants."""
        exponent = _physical_root(self.ring, self._characteristic(self.ring, moments), moments.count)
        return [self.ring.accumulate([(own, -self.ring.monomial(DT), 1.0)]) for own in exponent]

    def numbers(self, moments: Moments, scalars: Mapping[Expr, float], work: int) -> list[float]:
        """The coefficients as numbers, for one that does not: they then hold a logarithm."""
        ring, evaluate = Ring(work), Evaluator(scalars.__getitem__)

        def value(polynomial: Polynomial) -> Polynomial:
            terms = (
                by * math.prod(evaluate(atom) ** power for atom, power in self.ring.powers(monomial))
                for monomial, by in polynomial.items()
            )
            return constant(float(sum(terms)))

        rows = {
            own: {f: {n: found for n, p in series.items() if (found := value(p))} for f, series in form.items()}
            for own, form in moments.rows.items()
        }
        levels = self._characteristic(ring, Moments(moments.count, rows))
        factor = _growth_of_constants({level: own.get(LEVEL, {}).get(0, 0.0) for level, own in levels.items()})
        scaled = {level: combine(ring, [(series, factor**level)]) for level, series in levels.items()}
        exponent = [own.get(0, 0.0) for own in _physical_root(ring, scaled, moments.count)]
        return [own / scalars[DT] for own in (math.log(factor), *exponent[1:])]

    def _characteristic(self, ring: Ring, moments: Moments) -> Characteristic:
        limit, known = (0, moments.count), dict[GridFunction, Form]()

        def put_in(form: Form, values: Mapping[GridFunction, Form]) -> Form:
            parts: dict[GridFunction, list[tuple[Series, Series]]] = {}
            for function, factor in form.items():
                for other, series in values.get(function, {function: UNIT}).items():
                    parts.setdefault(other, []).append((factor, series))
            return {function: sum_of_products(ring, pairs, limit) for function, pairs in parts.items()}

        last: Form = {}
        for stage in self.equations.stages:
            for block in blocks(stage.definitions):
                for own in block:
                    known.pop(own.function, None)
                for own in sorted(block, key=lambda own: own.function.level is not None):
                    row = put_in(moments.rows[own], known)
                    if own.function.level:
                        last = row
                        continue
                    inverse = combine(ring, [(invert(ring, row.pop(own.function), limit), -1.0)])
                    solved = {own.function: {f: multiply(ring, series, inverse, limit) for f, series in row.items()}}
                    earlier = [other.function for other in block if other.function in known]
                    known |= {function: put_in(known[function], solved) for function in earlier} | solved
        return {function.level or 0: series for function, series in last.items()}


def _growth_of_constants(weights: Mapping[int, float]) -> float:
    """The root nearest to 1, by which a step multiplies a constant."""
    powers = np.array([weights.get(level, 0.0) for level in range(1, min(weights) - 1, -1)])
    if not np.isfinite(powers).all() or not powers[0]:
        raise NotExpandable("its numbers overflow")
    roots = [-powers[1] / powers[0]] if len(powers) == 2 else np.roots(powers)
    root = complex(min(roots, key=lambda root: abs(root - 1), default=0))
    if root.imag or root.real <= 0:
        raise NotExpandable("a step changes the sign of a constant, as no differential equation does")
    return root.real


def _physical_root(ring: Ring, levels: Characteristic, count: int) -> list[Polynomial]:
    """The series for `s dt` that starts from zero and makes the sum of `levels[l] exp(l s dt)` vanish."""
    slope = ring.inverse(ring.sum(*[(series.get(LEVEL, {}), level) for level, series in levels.items()]))
    exponent: list[Polynomial] = [{}]
    growth = {level: [UNITY] for level in levels}
    for n in range(1, count + 1):
        for level, own in growth.items():
            own.append(ring.sum_of_products((exponent[k], own[n - k], level * k / n) for k in range(1, n) if level))
        rest = ring.sum_of_products(
            (weight, growth[level][n - k], -1.0)
            for level, series in levels.items()
            for (_, k), weight in series.items()
            if k <= n
        )
        exponent.append(ring.product(rest, slope))
        for level, own in growth.items():
            own[n] = ring.sum((own[n], 1.0), (exponent[n], level))
    return exponent
