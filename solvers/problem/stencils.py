"""Reads a custom scheme: difference equations in values such as `u[j+1,n]`."""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import product

from solvers.algebra.calculus import leaves_of, substitute
from solvers.algebra.nodes import Expr, Number, Rational, add
from solvers.algebra.symbols import CENTRE, DT, Coordinate, Field, GridFunction, T, Value
from solvers.problem.entries import Blame, Entry, TextFault, counted, each, listing, shown
from solvers.problem.scope import Scope
from solvers.problem.syntax import Node
from solvers.problem.translation import ANYWHERE, CONSTANT, Translator
from solvers.problem.values import read_residual
from solvers.problem.vocabulary import ALIASES

_FARTHEST = 64
_EXAMPLES = ("j,n", "i,j,n", "i,j,k,n")


def read_stencil(section: Entry, scope: Scope) -> tuple[Expr, ...]:
    """One residual for each field, in the order of the fields."""
    if section.length != len(scope.fields):
        raise section.fault(
            f"The stencil has {counted(section.length, 'equation')}. Give one for each field: {listing(scope.fields)}."
        )
    entries = section.listed()
    residuals = each(lambda entry: _residual(entry, scope), entries)
    values = leaves_of(Value, *residuals)
    newest = {}
    for field in scope.fields:
        levels = {value.function.level or 0 for value in values if value.function.name == field}
        if len(levels) < 2:
            letters = _EXAMPLES[scope.dimensions - 1]
            raise section.fault(
                f"The stencil must hold {shown(field)} at two time levels or more, such as {shown(field)}[{letters}+1] "
                f"and {shown(field)}[{letters}]. The last index is the time."
            )
        newest[field] = GridFunction(field, max(levels))
    return _in_field_order(section, residuals, newest)


def _residual(entry: Entry, scope: Scope) -> Expr:
    if not isinstance(entry.value, str):
        raise entry.expected('a difference equation such as "u[j,n+1] = u[j,n] - dt/dx*(u[j,n] - u[j-1,n])"')
    with Blame(entry):
        residual = read_residual(entry, _StencilTranslator(scope, scope.parse(entry)))
    scope.texts[entry.pointer] = (entry.value, residual)
    return residual


def _in_field_order(section: Entry, residuals: list[Expr], newest: Mapping[str, GridFunction]) -> tuple[Expr, ...]:
    """Gives each field an equation that holds its newest level."""
    held = [{value.function for value in leaves_of(Value, residual)} for residual in residuals]
    owners: dict[int, str] = {}

    def assign(field: str, tried: set[int]) -> bool:
        for index in sorted(range(len(held)), key=owners.__contains__):
            if newest[field] in held[index] and index not in tried:
                tried.add(index)
                if index not in owners or assign(owners[index], tried):
                    owners[index] = field
                    return True
        return False

    for field in newest:
        if not assign(field, set()):
            raise section.fault(
                f"No equation is left to give the newest level of {shown(field)}. Write one that advances each field."
            )
    by_field = {field: residuals[index] for index, field in owners.items()}
    return tuple(by_field[field] for field in newest)


class _StencilTranslator(Translator):
    def __init__(self, scope: Scope, tree: Node) -> None:
        super().__init__(scope, ANYWHERE)
        self._example = _EXAMPLES[scope.dimensions - 1]
        self._letters: list[str] = []
        """Of the axes and then of time, as the first value of a field has them."""
        for node in tree.nodes():
            function = ALIASES.get(node.text, node.text) if node.kind == "call" else ""
            if node.kind in ("flux", "partial") or function in ("grad", "div", "laplace"):
                raise self._not_a_difference(node)
            if not self._letters and node.kind == "indexed" and scope.declared(node.text) in scope.fields:
                self._letters = [self._letter(index) for index in node.children]
                if not len(self._letters) == len(set(self._letters)) == scope.dimensions + 1:
                    raise self._wrong_indices(node, self._example)

    def _not_a_difference(self, node: Node) -> TextFault:
        return TextFault(
            f"a stencil has no derivatives. Write differences of values such as u[{self._example}].", node.column
        )

    def _wrong_indices(self, node: Node, letters: str) -> TextFault:
        name = shown(node.text)
        return TextFault(
            f"the indices of {name} do not fit. Write {name}[{shown(letters)}], with offsets: one letter for each "
            "axis, in order, and then one for time.",
            node.column,
        )

    def named(self, node: Node) -> Expr:
        if (resolved := self.scope.resolve(node.text)) and resolved[0] in self.scope.fields:
            name = shown(resolved[0])
            raise TextFault(f"a field in a stencil needs its indices. Write {name}[{self._example}].", node.column)
        return self._shifted(node, [0] * (self.scope.dimensions + 1))

    def indexed(self, node: Node) -> Expr:
        letters = [self._letter(index) for index in node.children]
        is_field = self.scope.declared(node.text) in self.scope.fields
        in_order = [letter for letter in self._letters if letter in letters]
        if letters != (self._letters if is_field else in_order):
            raise self._wrong_indices(node, ",".join(self._letters) or self._example)
        given = dict(zip(letters, node.children, strict=True))
        offsets = [self._offset(given[letter], letter, is_field) if letter in given else 0 for letter in self._letters]
        value = self._shifted(node, offsets)
        if not is_field and any(offsets) and node.text in self.scope.variables and value is self.named(node):
            raise self._wrong_indices(node, self._letters[list(self.scope.variables).index(node.text)])
        return value

    def _letter(self, index: Node) -> str:
        names = list(dict.fromkeys(node.text for node in index.nodes() if node.kind == "name"))
        if len(names) > 1:
            names = [name for name in names if not self.scope.declared(name)]
        if len(names) != 1:
            raise TextFault("an index is a letter and an offset, such as j or j+1.", index.column)
        return names[0]

    def _offset(self, index: Node, letter: str, is_whole: bool) -> Rational:
        terms = zip(index.children, index.operators, strict=True) if index.kind == "sum" else [(index, "+")]
        others = [(term, sign) for term, sign in terms if (term.kind, term.text, sign) != ("name", letter, "+")]
        is_shift = len(others) == (len(index.children) if index.kind == "sum" else 1) - 1
        if not is_shift or any(node.text == letter for term, _ in others for node in term.nodes()):
            raise TextFault(f"an index is a letter and an offset, such as {shown(letter)}+1.", index.column)
        constant = Translator(self.scope, CONSTANT)
        total = add(constant.scalar(term) * (1 if sign == "+" else -1) for term, sign in others)
        offset = self.scope.constants.pinned(total)
        if not isinstance(offset, Number) or not -_FARTHEST <= offset.value <= _FARTHEST:
            raise TextFault(f"an offset must lie between -{_FARTHEST} and {_FARTHEST}.", index.column)
        if offset.value.denominator > (1 if is_whole else 2):
            raise TextFault(
                "a field has values at whole offsets only. For a midpoint, average the two neighbours."
                if is_whole
                else "an offset must be a whole number or a half, such as 1/2.",
                index.column,
            )
        return offset.value

    def _shifted(self, node: Node, offsets: list[Rational]) -> Expr:
        """What a name stands for, at offsets along each axis and then in time."""
        value = super().named(Node("name", node.column, node.text))
        if isinstance(value, tuple):
            raise self._not_a_difference(node)
        value = self.scope.budget.expanded(value)
        moved: dict[Expr, Expr] = {Coordinate(axis): Coordinate(axis, shift) for axis, shift in enumerate(offsets[:-1])}
        moved[T] = T + offsets[-1] * DT
        for leaf in leaves_of(Field, value):
            if leaf.orders != CENTRE or leaf.name not in self.scope.fields:
                raise self._not_a_difference(node)
            moved[leaf] = _averaged(leaf.name, offsets)
        return substitute(value, moved)


def _averaged(field: str, offsets: list[Rational]) -> Expr:
    """A field's value, or between nodes or levels the mean of those around."""
    around = list(product(*[sorted({math.floor(offset), math.ceil(offset)}) for offset in offsets]))
    values = []
    for *nodes, level in around:
        x, y, z = (*nodes, 0, 0)[:3]
        values.append(Value(GridFunction(field, level), (x, y, z)))
    return add(values) * Fraction(1, len(values))
