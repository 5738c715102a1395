"""Polynomials, with negative powers allowed, in atoms: symbols, derivatives of fields, and functions of those.

A monomial is one integer with a bit field for each atom's power, so multiplying two is an addition. Coefficients are
floats, and a sum that cancels to rounding is dropped: order conditions given in 16 digits then hold exactly.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

from solvers.algebra.functions import Call, call, magnitude
from solvers.algebra.nodes import Expr, Rational, product_of_powers, weighted_sum
from solvers.algebra.symbols import DT, PI, SPACINGS

Polynomial = dict[int, float]
"""Coefficients by monomial. Never changed once built."""
Powers = tuple[tuple[Expr, int], ...]

ROUNDING = 1e-10
UNITY: Polynomial = {0: 1.0}

_FIELD_BITS = 16
_SIGN_COUNT = 48
_SIGN_BITS = 2 * _SIGN_COUNT
_SIGNS = (1 << _SIGN_BITS) - 1
# The lowest bits hold signs, two bits each. Clearing the upper one of each pair makes the square of a sign 1.
_WITHOUT_SQUARES = ~int("10" * _SIGN_COUNT, 2)
_POSITIVE_FUNCTIONS = ("exp", "sqrt", "cosh", "sech", "erfc")


class NotExpandable(Exception):
    """There is no expansion to be had. The message says why."""


class TooLarge(NotExpandable):
    def __init__(self) -> None:
        super().__init__("its Taylor expansion has too many terms")


def constant(value: float) -> Polynomial:
    return {0: value} if value else {}


def reciprocal(monomial: int) -> int:
    signs = monomial & _SIGNS
    return 2 * signs - monomial


def rational(value: float) -> Rational:
    """The simple fraction that a float stands for, or else its first twelve digits."""
    if not math.isfinite(value):
        raise NotExpandable("its numbers overflow")
    if value.is_integer() and abs(value) < 1e12:
        return int(value)
    simple = Fraction(value).limit_denominator(100_000)
    return simple if abs(float(simple) - value) <= 1e-13 * abs(value) else Fraction(f"{value:.11e}")


class Ring:
    """The atoms that some polynomials share, and the work that may still be spent on them."""

    def __init__(self, allowance: int = 0) -> None:
        self.allowance = allowance
        self._atoms: list[Expr] = []
        self._signs: list[Expr] = []
        self._monomials: dict[Expr, int] = {}
        self._powers: dict[int, Powers] = {}

    def spend(self, work: int) -> None:
        """Work is counted in products of two terms, so that a limit falls at the same place on every machine."""
        self.allowance -= work
        if self.allowance < 0:
            raise TooLarge

    def monomial(self, atom: Expr) -> int:
        if atom not in self._monomials:
            if isinstance(atom, Call) and atom.name == "sign":
                if len(self._signs) == _SIGN_COUNT:
                    raise TooLarge
                self._monomials[atom] = 1 << 2 * len(self._signs)
                self._signs.append(atom)
            else:
                self._monomials[atom] = 1 << _SIGN_BITS + _FIELD_BITS * len(self._atoms)
                self._atoms.append(atom)
        return self._monomials[atom]

    def atom(self, atom: Expr) -> Polynomial:
        return {self.monomial(atom): 1.0}

    def powers(self, monomial: int) -> Powers:
        known = self._powers.get(monomial)
        if known is None:
            signs, rest = monomial & _SIGNS, monomial >> _SIGN_BITS
            found = [(sign, 1) for k, sign in enumerate(self._signs) if signs >> 2 * k & 1] if signs else []
            half = 1 << _FIELD_BITS - 1
            while rest:
                index = ((rest & -rest).bit_length() - 1) // _FIELD_BITS
                power = ((rest >> index * _FIELD_BITS) + half) % (2 * half) - half
                found.append((self._atoms[index], power))
                rest -= power << index * _FIELD_BITS
            known = self._powers[monomial] = tuple(found)
        return known

    def accumulate(self, terms: Iterable[tuple[Polynomial, int, float]]) -> Polynomial:
        """The sum of polynomials, each times a monomial and a number."""
        total: Polynomial = {}
        sizes: dict[int, float] = {}
        for polynomial, factor, weight in terms:
            self.spend(len(polynomial) + 1)
            for monomial, value in polynomial.items():
                monomial = (monomial + factor) & _WITHOUT_SQUARES
                value *= weight
                if monomial in total:
                    total[monomial] += value
                    sizes[monomial] = sizes.get(monomial, 0.0) + abs(value)
                elif value:
                    total[monomial] = value
        for monomial, size in sizes.items():
            if abs(total[monomial]) <= ROUNDING * size:
                del total[monomial]
        return total

    def sum(self, *terms: tuple[Polynomial, float]) -> Polynomial:
        return self.accumulate((polynomial, 0, weight) for polynomial, weight in terms)

    def sum_of_products(self, terms: Iterable[tuple[Polynomial, Polynomial, float]]) -> Polynomial:
        ordered = ((a, b, weight) if len(a) >= len(b) else (b, a, weight) for a, b, weight in terms)
        return self.accumulate((a, m, value * weight) for a, b, weight in ordered for m, value in b.items())

    def product(self, first: Polynomial, second: Polynomial) -> Polynomial:
        return self.sum_of_products([(first, second, 1.0)])

    def inverse(self, polynomial: Polynomial) -> Polynomial:
        if not polynomial:
            raise NotExpandable("it divides by something that vanishes as the grid is refined")
        value, monomial, bracket = self._factorised(polynomial)
        return {reciprocal(monomial) - (0 if bracket is None else self.monomial(bracket)): 1 / value}

    def sign(self, polynomial: Polynomial) -> Polynomial:
        """The sign wherever it is not zero."""
        if not polynomial:
            return {}
        value, monomial, bracket = self._factorised(polynomial)
        odd = [atom for atom, power in self.powers(monomial) if power % 2] + ([] if bracket is None else [bracket])
        signs = 0
        for atom in odd:
            name = atom.name if isinstance(atom, Call) else None
            if atom not in (DT, PI, *SPACINGS) and name not in _POSITIVE_FUNCTIONS:
                signs ^= self.monomial(atom if name == "sign" else call("sign", atom))
        return {signs: math.copysign(1.0, value)}

    def _factorised(self, polynomial: Polynomial) -> tuple[float, int, Expr | None]:
        """A number, a monomial and a bracket, which is the same expression for every multiple of the polynomial."""
        if len(polynomial) == 1:
            ((monomial, value),) = polynomial.items()
            return value, monomial, None
        self.spend(20 * len(polynomial))
        terms = [dict(self.powers(monomial)) for monomial in polynomial]
        atoms = {atom for term in terms for atom in term}
        common = sum(self.monomial(atom) * min(term.get(atom, 0) for term in terms) for atom in atoms)
        bracket = self.accumulate([(polynomial, reciprocal(common), 1.0)])
        first = min(bracket, key=lambda m: (len(self.powers(m)), sorted((a.key, p) for a, p in self.powers(m))))
        return bracket[first], common, self.expression(self.sum((bracket, 1 / bracket[first])))

    def expression(self, polynomial: Polynomial) -> Expr:
        self.spend(40 * len(polynomial))
        return self.written(polynomial)

    def written(self, polynomial: Polynomial) -> Expr:
        """As an expression, in which `sign(a) a` is `abs(a)`."""
        terms = []
        for monomial, value in polynomial.items():
            powers = dict(self.powers(monomial))
            for sign in self._signs if monomial & _SIGNS else ():
                if sign in powers and powers.get(operand := sign.args[0], 0) > 0:
                    powers |= {sign: 0, operand: powers[operand] - 1, magnitude(operand): 1}
            terms.append((product_of_powers(powers.items()), rational(value)))
        return weighted_sum(terms)
