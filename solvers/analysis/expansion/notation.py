"""Writes expressions as text, in the language of a request, and as LaTeX. A user's name is never markup."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from solvers.algebra.calculus import factors_of, terms_of
from solvers.algebra.fluxes import Flux
from solvers.algebra.functions import Call, Lookup, Series
from solvers.algebra.nodes import ONE, Add, Expr, Mul, Number, Power, Rational, product_of_powers, to_float
from solvers.algebra.symbols import AXES, CENTRE, DT, PI, SPACINGS, Coordinate, Field, Parameter, Symbol, T
from solvers.analysis.expansion.polynomials import Polynomial, Ring, rational

Term = tuple[bool, str]
"""Whether it is subtracted, and its magnitude."""

_LARGEST_WHOLE_WEIGHT = 999
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|"
    "omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
_RELATIONS = {
    "less": ("<", "<"),
    "at_most": ("<=", r"\le"),
    "equal": ("==", "="),
    "and": ("and", r"\land"),
    "or": ("or", r"\lor"),
}


def _split_velocity(field: Field) -> tuple[str, str]:
    """A field's own name, and the letters of its derivative."""
    name, times = field.name, ""
    while name.endswith("_t"):
        name, times = name[:-2], times + "t"
    return name, times + "".join(axis * order for axis, order in zip(AXES, field.orders, strict=True))


def is_derivative(atom: Expr) -> bool:
    return isinstance(atom, Field) and (atom.orders != CENTRE or atom.name.endswith("_t"))


def is_small(atom: Expr) -> bool:
    return atom is DT or atom in SPACINGS


def gathered(ring: Ring, polynomial: Polynomial, belongs: Callable[[Expr], bool]) -> dict[int, Polynomial]:
    """The coefficient of each product of the atoms of one kind."""
    groups: dict[int, Polynomial] = defaultdict(dict)
    for monomial, value in polynomial.items():
        own = sum(power * ring.monomial(atom) for atom, power in ring.powers(monomial) if belongs(atom))
        groups[own][monomial - own] = value
    return groups


def by_derivatives(ring: Ring, polynomial: Polynomial) -> dict[int, Polynomial]:
    return gathered(ring, polynomial, is_derivative)


class Text:
    times = "*"
    dots = "..."

    def __call__(self, expression: Expr) -> str:
        return self.join(self.terms(expression))

    def terms(self, expression: Expr) -> list[Term]:
        def rank(pair: tuple[Expr, Fraction]) -> tuple[bool, int, str]:
            text = TEXT._product(abs(pair[1]), pair[0])
            return pair[1] < 0, len(text), text

        pairs = [(term, Fraction(weight)) for term, weight in _weighted(expression)]
        pairs = sorted(pairs, key=rank) if len(pairs) > 1 else pairs
        return [(weight < 0, self._product(abs(weight), term)) for term, weight in pairs]

    def grouped(self, ring: Ring, polynomial: Polynomial) -> list[Term]:
        """The terms of a polynomial with each product of derivatives gathered, the lowest first."""
        terms = []
        for monomial, coefficient in by_derivatives(ring, polynomial).items():
            derivatives = ring.written({monomial: 1.0})
            orders = [sum(atom.data[1]) * power for atom, power in ring.powers(monomial)]
            if not monomial or len(coefficient) == 1:
                own = self.terms(ring.written({monomial + other: value for other, value in coefficient.items()}))
            else:
                negative, inner = self._bracketed(self.terms(ring.written(coefficient)))
                own = [(negative, f"{inner}{self.times}{self(derivatives)}")]
            terms.append(((sum(orders), max(orders, default=0), TEXT(derivatives)), own))
        return [term for _, own in sorted(terms) for term in own]

    def graded(self, ring: Ring, polynomial: Polynomial) -> list[Term]:
        """The same, or gathered by powers of the spacings and the step if that makes fewer terms."""
        groups = gathered(ring, polynomial, is_small)
        if len(groups) >= len(by_derivatives(ring, polynomial)):
            return self.grouped(ring, polynomial)

        def rank(small: int) -> tuple[int, str]:
            return dict(ring.powers(small)).get(DT, 0), TEXT(ring.written({small: 1.0}))

        return [term for small in sorted(groups, key=rank) for term in self._multiple(ring, small, groups[small])]

    def _multiple(self, ring: Ring, factor: int, polynomial: Polynomial) -> list[Term]:
        """A monomial times a polynomial, with what its terms share taken out: `dx^2/12*(u_xxxx - 2*u*u_xxx)`."""
        if len(by_derivatives(ring, polynomial)) == 1 or not factor:
            return self.grouped(ring, {factor + monomial: value for monomial, value in polynomial.items()})
        terms = [dict(ring.powers(monomial)) for monomial in polynomial]
        parameters = [atom for atom in terms[0] if isinstance(atom, Parameter)]
        shared = sum(ring.monomial(atom) * min(term.get(atom, 0) for term in terms) for atom in parameters)
        weight = _common_weight(polynomial.values())
        inner = self.grouped(ring, {monomial - shared: value / weight for monomial, value in polynomial.items()})
        negative, bracket = self._bracketed(inner)
        return [(negative, f"{self(ring.written({factor + shared: weight}))}{self.times}{bracket}")]

    def _bracketed(self, terms: Sequence[Term]) -> Term:
        """With the sign of the first term outside."""
        negative = terms[0][0]
        return negative, self.bracket(self.join((minus != negative, text) for minus, text in terms))

    def join(self, terms: Iterable[Term]) -> str:
        text = "".join(f" {'-' if negative else '+'} {own}" for negative, own in terms)
        return ("-" if text[1] == "-" else "") + text[3:] if text else "0"

    def _product(self, weight: Fraction, term: Expr) -> str:
        """`dx^2/12` alone, but `3/4*dt^2`, and `1/12*dx^2*u_xxxx` with the derivatives last."""
        factors = sorted((_rank(f), self._factor(f), n, is_derivative(f)) for f, n in factors_of(term) if f is not ONE)
        last = [self._raised(text, n) for _, text, n, derivative in factors if n > 0 and derivative]
        above = [self._raised(text, n) for _, text, n, derivative in factors if n > 0 and not derivative]
        below = [self._raised(text, -n) for _, text, n, _ in factors if n < 0]
        if not above:
            above, last = last, []
        first = []
        if _is_decimal(weight):
            above.insert(0, self.number(to_float(weight)))
        elif weight.denominator > 1 and above and (weight.numerator > 1 or last):
            first = [self.fraction(str(weight.numerator), [str(weight.denominator)])]
        else:
            above[:0] = [str(weight.numerator)] if weight.numerator > 1 or not above else []
            below[:0] = [str(weight.denominator)] if weight.denominator > 1 else []
        middle = self.fraction(self.times.join(above), below) if below else self.times.join(above)
        return self.times.join([*first, middle, *last])

    def _raised(self, base: str, exponent: int) -> str:
        return base if exponent == 1 else self.power(base, str(exponent))

    def _factor(self, node: Expr) -> str:
        match node:
            case Field():
                return self.field(*_split_velocity(node))
            case Parameter():
                return self.name(node.name)
            case Symbol() if is_small(node):
                return self.small(node.name[1])
            case Symbol():
                is_typed = node in (T, PI) or node.name.startswith("sum ")
                return self.name(node.name.split()[-1] + ("" if is_typed else "_0"))
            case Coordinate():
                return AXES[node.axis]
            case Flux() if node.radial:
                radius = Coordinate(0) ** node.radial
                return self.bracket(self(Flux(radius * node.operand, 0) / radius))
            case Flux():
                return f"{self.bracket(self(node.operand))}_{AXES[node.axis]}"
            case Power():
                return self.power(self._factor(node.args[0]), self.exponent(node.args[1]))
            case Call():
                return self.call(node.name, [self(arg) for arg in node.args])
            case Lookup():
                return self.call("slope" if node.slope else "table", [self(node.args[0])])
            case Series():
                return self.call("sum", [*map(self, node.args), *map(str, node.data)])
            case Add() | Mul() | Number():
                return self.bracket(self(node))
        return self.call(type(node).__name__.lower(), [self(arg) for arg in node.args[:1]])

    def number(self, value: float) -> str:
        return f"{value:.6g}"

    def name(self, name: str) -> str:
        return name

    def small(self, letter: str) -> str:
        return f"d{letter}"

    def field(self, name: str, letters: str) -> str:
        return f"{name}_{letters}" if letters else name

    def bracket(self, text: str) -> str:
        return f"({text})"

    def exponent(self, node: Expr) -> str:
        return self._factor(node)

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{exponent}"

    def fraction(self, above: str, below: Sequence[str]) -> str:
        return f"{above}/{below[0]}" if len(below) == 1 else f"{above}/({'*'.join(below)})"

    def call(self, name: str, arguments: Sequence[str]) -> str:
        if name in _RELATIONS:
            return self.bracket(f" {_RELATIONS[name][0]} ".join(arguments))
        return f"{name}({', '.join(arguments)})"

    def order(self, text: str) -> str:
        return f"O({text})"

    def lines(self, equations: Sequence[tuple[str, str]]) -> str:
        return "\n".join(f"{left} = {right}" for left, right in equations)


class Latex(Text):
    times = r"\,"
    dots = r"\dots"

    def number(self, value: float) -> str:
        digits, _, exponent = f"{value:.6g}".partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits

    def name(self, name: str) -> str:
        stem, _, index = name.partition("_")
        return f"{{{self._word(stem)}_{{{self._word(index)}}}}}" if index else self._word(name)

    def _word(self, word: str) -> str:
        if _GREEK.fullmatch(word):
            return f"{{\\{word}}}"
        plain = re.sub(r"\W", "", word).replace("_", r"\_")
        return plain if len(plain) == 1 and plain.isascii() else rf"\text{{{plain}}}"

    def small(self, letter: str) -> str:
        return rf"\Delta {letter}"

    def field(self, name: str, letters: str) -> str:
        return f"{self.name(name)}_{{{letters}}}" if letters else self.name(name)

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def exponent(self, node: Expr) -> str:
        return self(node)

    def power(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}" if base.endswith("}") and "^" in base else f"{base}^{{{exponent}}}"

    def fraction(self, above: str, below: Sequence[str]) -> str:
        return rf"\frac{{{above}}}{{{self.times.join(below)}}}"

    def call(self, name: str, arguments: Sequence[str]) -> str:
        if name in _RELATIONS:
            return rf"\left[{f' {_RELATIONS[name][1]} '.join(arguments)}\right]"
        if name in ("abs", "sqrt"):
            return rf"\left|{arguments[0]}\right|" if name == "abs" else rf"\sqrt{{{arguments[0]}}}"
        return rf"\operatorname{{{name}}}{self.bracket(', '.join(arguments))}"

    def order(self, text: str) -> str:
        return f"O{self.bracket(text)}"

    def lines(self, equations: Sequence[tuple[str, str]]) -> str:
        if len(equations) == 1:
            return super().lines(equations)
        rows = r" \\ ".join(f"{left} &= {right}" for left, right in equations)
        return rf"\begin{{aligned}} {rows} \end{{aligned}}"


TEXT, LATEX = Text(), Latex()


def small_factor(ring: Ring, monomial: int) -> Expr:
    """The powers of the step and the spacings in a monomial."""
    return product_of_powers(pair for pair in ring.powers(monomial) if is_small(pair[0]))


def _weighted(expression: Expr) -> Iterable[tuple[Expr, Rational]]:
    if isinstance(expression, Number):
        return [(ONE, expression.value)] if expression.value else []
    return terms_of(expression)


def _common_weight(values: Iterable[float]) -> float:
    """The largest number of which all are small whole multiples, or else 1."""
    weights = [abs(Fraction(rational(value))) for value in values]
    common = Fraction(math.gcd(*[own.numerator for own in weights]), math.lcm(*[own.denominator for own in weights]))
    return 1.0 if _is_decimal(common) or max(weights) > _LARGEST_WHOLE_WEIGHT * common else float(common)


def _is_decimal(weight: Fraction) -> bool:
    """Whether it reads better as 0.02 than as 1/50."""
    if max(weight.numerator, weight.denominator) > 10**5:
        return True
    return weight.denominator % 5 == 0 and 10**5 % weight.denominator == 0


def _rank(factor: Expr) -> int:
    if isinstance(factor, Field):
        return 4 + sum(factor.orders)
    return 0 if isinstance(factor, Parameter) else 1 if is_small(factor) else 2 + bool(factor.args)
