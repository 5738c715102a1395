"""Gives a tree its meaning: an expression of the algebra, checked against what its place in the request allows."""

from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from solvers.algebra.calculus import is_linear, leaves_of
from solvers.algebra.functions import Series, call
from solvers.algebra.nodes import ZERO, Expr, Number, Trait, add, power, product_of_powers, weighted_sum
from solvers.algebra.symbols import AXES, DT, SPACINGS, Field, Parameter, Symbol
from solvers.problem.budget import HIGHEST_DERIVATIVE
from solvers.problem.derivatives import divergence, flux, gradient, rate_of_change, slope
from solvers.problem.entries import TextFault, shown
from solvers.problem.scope import DERIVATIVE_LETTERS, Definition, Scope, Vector
from solvers.problem.sums import with_derivatives_outside
from solvers.problem.syntax import Node
from solvers.problem.vocabulary import ALIASES, ARGUMENTS, unknown_function, unknown_name, wrong_arguments

_STEPS = frozenset((*SPACINGS, DT))


class Place(NamedTuple):
    """Where an expression stands. `may_use` says in words what `traits` and `steps` (dx and dt) allow there."""

    may_use: str
    traits: int
    steps: bool = False
    normal: tuple[int, int] | None = None
    """At a wall, its axis and the sign of the outward direction."""


_FIELDS_AND_DATA = int(Trait.SPACE | Trait.TIME | Trait.SOLUTION)
IN_FIELDS = Place("the fields, the coordinates, t and parameters", _FIELDS_AND_DATA)
IN_DATA = Place("the coordinates, t and parameters in those", int(Trait.SPACE | Trait.TIME))
IN_STEPS = Place("dx, dy, dz, dt and constant parameters", int(Trait.STEP), steps=True)
CONSTANT = Place("numbers, pi and constant parameters", 0)
ANYWHERE = Place("", _FIELDS_AND_DATA | int(Trait.STEP), steps=True)


class Translator:
    """Translates one expression. `size` counts its terms as if every parameter were written out."""

    def __init__(self, scope: Scope, place: Place) -> None:
        self.scope, self.place = scope, place
        self.size = 0
        self._indices: dict[str, Symbol] = {}

    def scalar(self, node: Node) -> Expr:
        value = self.value(node)
        if isinstance(value, tuple):
            raise TextFault("this is a vector. Put it inside div(...), or use components such as u_x.", node.column)
        return value

    def value(self, node: Node) -> Expr | Vector:
        value: Expr | Vector
        match node.kind:
            case "number":
                self._count(1, node)
                return Number(float(node.text))
            case "name":
                value = self.named(node)
            case "sum":
                value = self._sum(node)
            case "product":
                value = self._product(node)
            case "power":
                value = self._power(*node.children)
            case "call":
                value = self._call(node)
            case "flux" | "partial":
                value = self._derivative(self.scalar(node.children[0]), node.text, node)
            case "indexed":
                value = self.indexed(node)
            case "equation":
                raise TextFault("this is an equation. Give only its right side, or compare with ==.", node.column)
            case _:
                value = self._condition(node)
        return tuple(map(self._settled, value)) if isinstance(value, tuple) else self._settled(value)

    def _settled(self, expression: Expr) -> Expr:
        self.scope.budget.spend(len(expression.args))
        return self.scope.constants.without_zeros(self.scope.budget.admit(expression))

    def _count(self, terms: int, node: Node) -> None:
        self.size += terms
        self.scope.budget.check_size(self.size, "the size of the expression, with parameters expanded,", node.column)

    def indexed(self, node: Node) -> Expr:
        name = shown(node.text)
        raise TextFault(
            f"indices, as in {name}[...], belong in a custom stencil. Write {name}*(...) for a product, "
            "and round brackets for a function.",
            node.column,
        )

    def named(self, node: Node) -> Expr | Vector:
        name, scope = node.text, self.scope
        if name in self._indices:
            return self._indices[name]
        if resolved := scope.resolve(name):
            return self._declared(*resolved, node)
        if name in scope.built_in:
            return self._allowed(Definition(scope.built_in[name]), node)
        if name[0] == "Δ" and scope.resolve(name[1:]):
            return self._call(Node("call", node.column, "laplace", (node._replace(text=name[1:]),)))
        raise TextFault(unknown_name(name, scope), node.column)

    def _declared(self, name: str, letters: str, node: Node) -> Expr | Vector:
        if name not in self.scope.definitions:
            raise self._out_of_place(node)
        value = self._allowed(self.scope.definitions[name], node)
        if not letters:
            return value
        if isinstance(value, tuple):
            raise TextFault(f"'{shown(name)}' is a vector. Differentiate it with div(...).", node.column)
        if value is ZERO or isinstance(value, Parameter):
            self.scope.warn(
                "constant_derivative",
                f"{shown(node.text)} is read as a derivative of the constant {shown(name)}, which is 0. "
                "If it is a parameter of its own, declare it.",
            )
        return self._derivative(value, letters, node)

    def _allowed(self, definition: Definition, node: Node) -> Expr | Vector:
        self._count(definition.size, node)
        for part in definition.value if isinstance(definition.value, tuple) else (definition.value,):
            if part.traits & ~self.place.traits or not (self.place.steps or _STEPS.isdisjoint(part.leaves)):
                raise self._out_of_place(node)
        return definition.value

    def _out_of_place(self, node: Node) -> TextFault:
        return TextFault(f"'{shown(node.text)}' cannot stand here. Use only {self.place.may_use}.", node.column)

    def _derivative(self, operand: Expr, letters: str, node: Node) -> Expr:
        if not letters or not DERIVATIVE_LETTERS.issuperset(letters):
            raise TextFault(f"_{shown(letters)} is no derivative. Use the letters x, y, z and t.", node.column)
        if len(letters) > HIGHEST_DERIVATIVE:
            raise TextFault(f"a derivative has an order of at most {HIGHEST_DERIVATIVE}. Lower it.", node.column)
        if "t" in letters and not is_linear(operand, leaves_of(Field, operand)):
            self.scope.warn(
                "expanded_time_derivative",
                "The time derivative of a nonlinear expression is taken by the chain rule, so that expression is not "
                "conserved exactly and a shock may move at the wrong speed. To conserve it, make it a field.",
            )
        across = flux if node.kind == "flux" else slope
        for letter in letters:
            if letter == "t":
                operand = rate_of_change(operand, self.scope)
            elif letter == "n":
                if self.place.normal is None:
                    raise TextFault("_n, the outward derivative, belongs in a boundary condition. Use _x.", node.column)
                operand = across(operand, self.place.normal[0])
            elif letter in self.scope.variables:
                operand = across(operand, AXES.index(letter))
            else:
                raise TextFault(f"the grid has no {letter} axis to differentiate along. Add one.", node.column)
            self.scope.budget.admit(operand)
        return self.place.normal[1] * operand if self.place.normal and letters.count("n") % 2 else operand

    def _sum(self, node: Node) -> Expr | Vector:
        terms = [self.value(child) for child in node.children]
        signs = [-1 if operator == "-" else 1 for operator in node.operators]
        vectors = [term for term in terms if isinstance(term, tuple)]
        if not vectors:
            return weighted_sum(zip(terms, signs, strict=True))  # type: ignore[arg-type]
        if len(vectors) < len(terms):
            raise TextFault(
                "this adds a vector and a scalar. Write the flux by components: (f)_x + (g)_y.", node.column
            )
        return tuple(weighted_sum(zip(parts, signs, strict=True)) for parts in zip(*vectors, strict=True))

    def _product(self, node: Node) -> Expr | Vector:
        factors: list[tuple[Expr, int]] = []
        vector: Vector = ()
        for child, operator in zip(node.children, node.operators, strict=True):
            factor = self.value(child)
            if not isinstance(factor, tuple):
                factors.append((factor, 1 if operator == "*" else -1))
            elif vector or operator == "/":
                raise TextFault("a vector can only be scaled. Use components: u_x*v_x + u_y*v_y.", child.column)
            else:
                vector = factor
        scale = product_of_powers(factors)
        return tuple(scale * component for component in vector) or scale

    def _power(self, base: Node, exponent: Node) -> Expr:
        return power(self.scalar(base), self.scope.constants.pinned(self.scalar(exponent)))

    def _condition(self, node: Node) -> Expr:
        operands = [self.scalar(child) for child in node.children]
        if node.text == "not":
            return call("not", operands[0])
        if node.kind == "comparison":
            pairs = zip(node.operators[1:], pairwise(operands), strict=True)
            return self._folded("and", [_compared(operator, *pair) for operator, pair in pairs])
        return self._folded(node.text, operands)

    def _folded(self, function: str, operands: list[Expr]) -> Expr:
        return reduce(lambda first, second: self.scope.budget.admit(call(function, first, second)), operands)

    def _call(self, node: Node) -> Expr | Vector:
        name, count, scope = ALIASES.get(node.text, node.text), len(node.children), self.scope
        if name not in ARGUMENTS:
            return self._with_arguments_named(node)
        if count != ARGUMENTS[name] and not (name in ("min", "max") and count > 2):
            raise TextFault(wrong_arguments(name, count), node.column)
        match name:
            case "sum":
                return self._series(node)
            case "pow":
                return self._power(*node.children)
            case "div":
                return divergence(self._vector(node.children[0]), scope)
        arguments = [self.scalar(child) for child in node.children]
        match name:
            case "grad":
                vector = gradient(arguments[0], scope)
                return vector if scope.dimensions > 1 else vector[0]
            case "laplace":
                return divergence(gradient(arguments[0], scope), scope)
            case "min" | "max":
                return self._folded(name, arguments)
            case "where":
                arguments[0] = scope.constants.pinned(arguments[0])
            case "besselj":
                arguments[0] = scope.constants.pinned(arguments[0])
                if arguments[0].traits:
                    raise TextFault("the order of besselj must be constant. Write besselj(order, x).", node.column)
        return call(name, *arguments)

    def _with_arguments_named(self, node: Node) -> Expr:
        """`k(x)`, for a parameter that depends on just what the brackets name."""
        scope = self.scope
        if scope.declared(node.text) not in (None, *scope.fields) and all(a.kind == "name" for a in node.children):
            value = self.scalar(Node("name", node.column, node.text))
            if {leaf for leaf in value.leaves if leaf.traits} == {self.scalar(child) for child in node.children}:
                return value
        raise TextFault(unknown_function(node.text, scope), node.column)

    def _vector(self, node: Node) -> Vector:
        value = self.value(node)
        if isinstance(value, tuple):
            return value
        if self.scope.dimensions > 1:
            raise TextFault("div needs a vector, such as k*grad(u). For components write (f)_x + (g)_y.", node.column)
        return (value,)

    def _series(self, node: Node) -> Expr:
        term, letter, *bounds = node.children
        if letter.kind != "name" or letter.text in self.scope.variables or letter.text in self._indices:
            raise TextFault("a sum needs an index of its own. Write sum(term, k, first, last).", letter.column)
        first, last = map(self._bound, bounds)
        index = self._indices[letter.text] = Symbol(f"sum {letter.text}")
        self.scope.constants.variables.add(index)
        try:
            summand = self.scalar(term)
        finally:
            self.scope.constants.variables.remove(self._indices.pop(letter.text))
        if last < first or summand is ZERO:
            return ZERO
        series = Series(summand, index, first, last)
        self.scope.budget.admit_series(series, node.column)
        return with_derivatives_outside(series, self.scope.budget)

    def _bound(self, node: Node) -> int:
        bound = self.scope.constants.pinned(self.scalar(node))
        if not isinstance(bound, Number) or not isinstance(bound.value, int) or abs(bound.value) > 2**53:
            raise TextFault("the bounds of a sum must be constant whole numbers, such as 1 and 99.", node.column)
        return bound.value

    def residual(self, tree: Node) -> Expr:
        """The left side of an equation less the right."""
        if tree.kind != "equation" and tree.operators[1:] != ("==",):
            raise TextFault("This is not an equation. Write both its sides, with '=' between them.")
        left, right = map(self.scalar, tree.children)
        return self._settled(add((left, -right)))


def _compared(operator: str, left: Expr, right: Expr) -> Expr:
    if operator in ("==", "!="):
        equal = call("equal", left, right)
        return equal if operator == "==" else call("not", equal)
    smaller, larger = (left, right) if operator[0] == "<" else (right, left)
    return call("at_most" if operator[1:] else "less", smaller, larger)
