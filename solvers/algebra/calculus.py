"""Substitution, differentiation and solving."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import TypeVar

from solvers.algebra.fluxes import AtFace, Biased, Flux, Side
from solvers.algebra.functions import Applied, Call, Formula, Lookup, Root, Series, call, less, partial, where
from solvers.algebra.nodes import (
    ONE,
    ZERO,
    Add,
    Expr,
    Mul,
    Number,
    Power,
    Rational,
    Trait,
    add,
    product_of_powers,
    weighted_sum,
)
from solvers.algebra.symbols import Coordinate, Field, Symbol

Node = TypeVar("Node", bound=Expr)


def walk(*roots: Expr) -> Iterator[Expr]:
    """Every distinct node once, each after its arguments."""
    seen: set[Expr] = set()
    pending = [(root, False) for root in reversed(roots)]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            yield node
        elif node not in seen:
            seen.add(node)
            pending.append((node, True))
            pending.extend([(arg, False) for arg in reversed(node.args)])


def leaves_of(kind: type[Node], *expressions: Expr) -> list[Node]:
    """The leaves of one kind, in an order that is the same in every process."""
    found = {leaf for expression in expressions for leaf in expression.leaves if isinstance(leaf, kind)}
    return sorted(found, key=lambda leaf: leaf.key)


def rewriter(rule: Callable[[Expr], Expr | None]) -> Callable[[Expr], Expr]:
    """A function that replaces the outermost nodes for which `rule` gives something. It remembers its work."""
    done: dict[Expr, Expr] = {}

    def rewrite(node: Expr) -> Expr:
        result = done.get(node)
        if result is None:
            result = rule(node)
            if result is None:
                args = tuple([rewrite(arg) for arg in node.args])
                result = node if args == node.args else node.rebuild(args)
            done[node] = result
        return result

    return rewrite


def substitute(expression: Expr, replacements: Mapping[Node, Expr]) -> Expr:
    """Replaces nodes, all at once."""
    return rewriter(replacements.get)(expression) if replacements else expression  # type: ignore[arg-type]


def derivation(
    of_leaf: Callable[[Expr], Expr], is_constant: Callable[[Expr], bool], blunt: bool = False
) -> Callable[[Expr], Expr]:
    """The chain rule, given the derivative of each leaf.

    If `blunt`, a root or a power has no slope where its base is zero. That suits a Jacobian, which must be finite.
    """
    done: dict[Expr, Expr] = {}

    def derive(node: Expr) -> Expr:
        result = done.get(node)
        if result is None:
            result = ZERO if is_constant(node) else _chain(node, derive) if node.args else of_leaf(node)
            if blunt and result is not ZERO and _may_have_cusp(node):
                result = where(call("equal", node.args[0], 0), _slope_at_cusp(node, derive), result)
            done[node] = result
        return result

    return derive


def _may_have_cusp(node: Expr) -> bool:
    if isinstance(node, Power):
        return not isinstance(node.args[1], Number) or node.args[1].value < 1
    return isinstance(node, Call) and node.name == "sqrt"


def _slope_at_cusp(node: Expr, derive: Callable[[Expr], Expr]) -> Expr:
    """A parameter may make a power the first, which has a slope at zero."""
    return call("equal", node.args[1], 1) * derive(node.args[0]) if isinstance(node, Power) else ZERO


def _power_rule(base: Expr, exponent: Expr) -> Expr:
    """The constant term of a power series has no slope, even at zero, where the rule gives 0/0."""
    slope = exponent * base ** (exponent - 1)
    in_series = any(symbol.name.startswith("sum ") for symbol in leaves_of(Symbol, exponent))
    return where(call("equal", exponent, 0), 0, slope) if in_series else slope


def _chain(node: Expr, derive: Callable[[Expr], Expr]) -> Expr:
    match node:
        case Add():
            return weighted_sum([(derive(term), weight) for term, weight in node.terms])
        case Mul():
            return weighted_sum(
                (product_of_powers(((node, 1), (factor, -1), (inner, 1))), exponent)
                for factor, exponent in node.factors
                if (inner := derive(factor)) is not ZERO
            )
        case Power():
            base, exponent = node.args
            return _power_rule(base, exponent) * derive(base) + node * call("log", base) * derive(exponent)
        case Call(name="where"):
            return where(node.args[0], derive(node.args[1]), derive(node.args[2]))
        case Call(name="min" | "max"):
            first, second = node.args
            takes_second = less(second, first) if node.name == "min" else less(first, second)
            return where(takes_second, derive(second), derive(first))
        case Call():
            return add(
                partial(node, i) * inner for i, arg in enumerate(node.args) if (inner := derive(arg)) is not ZERO
            )
        case Applied():
            return add(
                Applied(_partial_formula(node.formula, position), *node.args) * inner
                for position, arg in enumerate(node.args)
                if (inner := derive(arg)) is not ZERO
            )
        case Lookup():
            return ZERO if node.slope else Lookup(node.table, node.args[0], True) * derive(node.args[0])
        case Root():
            residual, slope, unknown, _ = node.args
            return -substitute(derive(residual) / slope, {unknown: node})
        case Series() | Flux() | Side() | AtFace():
            return node.rebuild((derive(node.args[0]), *node.args[1:]))
    raise TypeError(f"no rule differentiates {type(node).__name__}")


@cache
def _partial_formula(formula: Formula, position: int) -> Formula:
    return Formula(formula.parameters, differentiate(formula.body, formula.parameters[position]))


def differentiate(expression: Expr, leaf: Expr, blunt: bool = False) -> Expr:
    """The partial derivative with respect to one leaf, all others held. Expand any fluxes first."""
    return derivation(lambda _: ONE, lambda node: leaf not in node.leaves, blunt)(expression)


def space_derivative(expression: Expr, axis: int) -> Expr:
    """The total derivative along an axis of a continuous expression without fluxes."""

    def of_leaf(leaf: Expr) -> Expr:
        return leaf.derivative(axis) if isinstance(leaf, Field) else ONE

    varying = int(Trait.SOLUTION) | 1 << axis
    return derivation(of_leaf, lambda node: not node.traits & varying)(expression)


def expand_fluxes(expression: Expr) -> Expr:
    """The same continuous expression with its brackets differentiated out."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Biased):
            return space_derivative(node.operand, node.axis)
        if isinstance(node, Side | AtFace):
            return expand(node.args[0])
        if not isinstance(node, Flux):
            return None
        operand = expand(node.operand)
        return space_derivative(operand, node.axis) + node.radial * operand / Coordinate(node.axis)

    expand = rewriter(rule)
    return expand(expression)


def terms_of(expression: Expr) -> Iterable[tuple[Expr, Rational]]:
    return expression.terms if isinstance(expression, Add) else () if expression is ZERO else ((expression, 1),)


def factors_of(expression: Expr) -> Iterable[tuple[Expr, int]]:
    return expression.factors if isinstance(expression, Mul) else ((expression, 1),)


def distribute(expression: Expr, matters: Callable[[Expr], bool]) -> list[Expr]:
    """Terms that add up to `expression`, a product being multiplied out when one factor matters and is a sum."""
    terms = []
    for term, weight in terms_of(expression):
        mattering = [(factor, exponent) for factor, exponent in factors_of(term) if matters(factor)]
        if len(mattering) == 1 and mattering[0][1] == 1 and isinstance(bracket := mattering[0][0], Add):
            rest = weight * term / bracket
            terms += [rest * inner for inner in distribute(bracket, matters)]
        else:
            terms.append(weight * term)
    return terms


def is_linear(expression: Expr, unknowns: Iterable[Expr]) -> bool:
    """Whether it is affine in the given leaves, with no jump in them either."""
    among = frozenset(unknowns)
    degrees: dict[Expr, int] = {}
    for node in walk(expression):
        inner = [degrees[arg] for arg in node.args]
        if not any(inner):
            degrees[node] = int(node in among)
        elif isinstance(node, Mul):
            degrees[node] = sum(
                degree * (power if power > 0 else 2) for degree, power in zip(inner, node.data, strict=True)
            )
        elif isinstance(node, Add | Series | Flux) or (
            isinstance(node, Call) and node.name == "where" and not inner[0]
        ):
            degrees[node] = max(inner)
        elif isinstance(node, Side) and node.method == "nearest":
            degrees[node] = inner[0]
        else:
            degrees[node] = 2
    return degrees[expression] <= 1


def solve(residual: Expr, unknown: Expr, guess: Expr = ZERO) -> Expr:
    """The value of a leaf that makes `residual` zero.

    It is `guess` plus a correction, so that a small change to a large value is not rounded away.
    """
    if is_linear(residual, (unknown,)):
        return guess - substitute(residual, {unknown: guess}) / differentiate(residual, unknown)
    variable = Symbol(f"root {residual.key}")
    residual = substitute(residual, {unknown: variable})
    return Root(residual, differentiate(residual, variable), variable, guess)


def eliminate(residuals: Mapping[Node, Expr], guesses: Mapping[Node, Expr]) -> dict[Node, Expr]:
    """Solves a small system, each residual for the leaf that it is filed under, in the order given."""
    solved: dict[Node, Expr] = {}
    for unknown, residual in residuals.items():
        value = solve(substitute(residual, solved), unknown, guesses.get(unknown, ZERO))
        solved = {earlier: substitute(known, {unknown: value}) for earlier, known in solved.items()}
        solved[unknown] = value
    return solved
