"""The grammar: tokens to a tree, by precedence climbing. The tree does not yet know what any name means."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from solvers.limits import limit_named
from solvers.problem.entries import TextFault, shown
from solvers.problem.tokens import Token, tokens_of

Kind = Literal[
    "number", "name", "call", "indexed", "sum", "product", "power", "comparison", "logic", "flux", "partial", "equation"
]


class Node(NamedTuple):
    """A run of like operators is one node, with the operator that stands before each child in `operators`.

    `text` is a number, a name, a keyword, or the letters of the derivative of a bracket (`flux`) or a name (`partial`).
    """

    kind: Kind
    column: int
    text: str = ""
    children: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()

    def nodes(self) -> Iterator["Node"]:
        """This one and all below it, from left to right."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))


_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _POWER = range(1, 7)
_LEVELS = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
    "^": _POWER,
}
_RUNS: dict[int, tuple[Kind, str]] = {
    _OR: ("logic", "or"),
    _AND: ("logic", "and"),
    _COMPARISON: ("comparison", ""),
    _SUM: ("sum", "+"),
    _PRODUCT: ("product", "*"),
}
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_LONGEST_CACHED = 1000
_LABEL = re.compile(r"(?<=\s)\([0-9]++(?:\.[0-9]++)*+[a-d]?\)\s*+\Z")


def too_deep(max_depth: int, column: int | None = None) -> TextFault:
    limit = limit_named("max_expression_depth", max_depth)
    return TextFault(f"The nesting, with parameters expanded, is past {limit}. Write the expression flatter.", column)


def parse(text: str, max_depth: int, declared: frozenset[str] = frozenset()) -> Node:
    """The tree of an expression or an equation. `declared` are the user's names that begin with d."""
    return (_parse_cached if len(text) <= _LONGEST_CACHED else _parse)(text, max_depth, declared)


def _parse(text: str, max_depth: int, declared: frozenset[str]) -> Node:
    tokens = list(tokens_of(text, declared))
    _refuse_label(text, tokens)
    return _Parser(tokens, max_depth).statement()


def _refuse_label(text: str, tokens: list[Token]) -> None:
    """A paper's number for an equation, pasted with it, would multiply the last term."""
    label = _LABEL.search(text)
    if not label or not (before := [token for token in tokens if token.column <= label.start()]):
        return
    last = before[-1]
    is_value = last.kind == "name" and ("_" in last.text or last.text == "π")
    if is_value or last.kind in ("number", "suffix", "partial") or last.text in _CLOSING.values():
        raise TextFault(
            f"{shown(label[0].strip())} looks like an equation's number. Remove it, or put * before it to multiply.",
            label.start() + 1,
        )


_parse_cached = lru_cache(maxsize=1024)(_parse)


class _Parser:
    def __init__(self, tokens: list[Token], max_depth: int) -> None:
        self._tokens = tokens
        self._position = 0
        self._max_depth = max_depth

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _sees(self, symbol: str) -> bool:
        return self._next.kind == "symbol" and self._next.text == symbol

    def _sees_factor(self) -> bool:
        """Whether an operand follows with its `*` left out."""
        return self._next.kind in ("name", "partial", "prefix") or self._next.text in _CLOSING

    def _level(self) -> int:
        """How tightly the next token binds."""
        return _PRODUCT if self._sees_factor() else _LEVELS.get(self._next.text, 0)

    def statement(self) -> Node:
        tree = self._expression(0, 0)
        if self._sees("="):
            tree = Node("equation", self._take().column, "", (tree, self._expression(0, 0)))
        if self._next.kind != "end":
            raise self._misplaced()
        return tree

    def _expression(self, tighter_than: int, depth: float) -> Node:
        if depth > self._max_depth:
            raise too_deep(self._max_depth, self._next.column)
        tree = self._operand(depth)
        while (level := self._level()) > tighter_than:
            tree = self._power(tree, depth) if level == _POWER else self._run(tree, level, depth)
        return tree

    def _run(self, first: Node, level: int, depth: float) -> Node:
        kind, leading = _RUNS[level]
        children, operators = [first], [leading]
        while self._level() == level:
            if not self._sees_factor():
                operators.append(self._take().text)
            elif operators[-1] == "/":
                raise TextFault("it is unclear what the / divides by. Write a/(b*c) or a/b*c.", self._next.column)
            else:
                operators.append("*")
            children.append(self._expression(level, depth + 0.5))
        return Node(kind, first.column, leading, tuple(children), tuple(operators))

    def _power(self, base: Node, depth: float) -> Node:
        caret = self._take()
        exponent = self._expression(_PRODUCT, depth + 1)
        last, following = self._tokens[self._position - 1], self._next
        if last.kind == "suffix":
            raise TextFault("it is unclear what this differentiates. Bracket the power: (u^2)_x.", last.column)
        if last.kind == "number" and following.kind == "name" and following.column == last.column + len(last.text):
            raise TextFault("it is unclear where the exponent ends. Write a^2*b or a^(2*b).", following.column)
        return Node("power", caret.column, "", (base, exponent))

    def _operand(self, depth: float) -> Node:
        token = self._take()
        match token.kind, token.text:
            case "number", _:
                if math.isinf(float(token.text)):
                    raise TextFault(f"{shown(token.text)} is too large. Numbers end at 1.8e308.", token.column)
                return Node("number", token.column, token.text)
            case "name", _:
                return self._named(token, depth)
            case "partial", _:
                return Node("partial", token.column, token.letters, (Node("name", token.column, token.text),))
            case "prefix", _:
                return self._prefixed(token, depth)
            case "symbol", "-" | "+":
                return Node("sum", token.column, "+", (self._expression(_PRODUCT, depth + 1),), (token.text,))
            case "symbol", "not":
                return Node("logic", token.column, "not", (self._expression(_AND, depth + 1),))
            case "symbol", "(" | "[" | "{":
                inner = self._expression(0, depth + 1)
                self._close(token)
                return self._suffixed(inner)
        found = "the text ends" if token.kind == "end" else f"'{shown(token.text)}' stands"
        raise TextFault(f"{found} where a number, a name or a bracket should be. Put one there.", token.column)

    def _named(self, name: Token, depth: float) -> Node:
        if name.text == "π" or not (self._sees("(") or self._sees("[")):
            return Node("name", name.column, name.text)
        opening = self._take()
        arguments = [self._expression(0, depth + 1)]
        while self._sees(","):
            self._take()
            arguments.append(self._expression(0, depth + 1))
        self._close(opening)
        kind: Kind = "call" if opening.text == "(" else "indexed"
        return self._suffixed(Node(kind, name.column, name.text, tuple(arguments)))

    def _prefixed(self, operator: Token, depth: float) -> Node:
        is_bare = self._next.kind in ("name", "number")
        operand = self._expression(_POWER, depth + 1)
        if self._sees("^") or (is_bare and (operator.text == "div" or self._sees_factor())):
            spelling = f"(...)_{shown(operator.letters)}" if operator.letters else f"{operator.text}(...)"
            raise TextFault(f"it is unclear how far this operator reaches. Write {spelling}.", operator.column)
        if operator.letters:
            return Node("partial" if operand.kind == "name" else "flux", operator.column, operator.letters, (operand,))
        return Node("call", operator.column, operator.text, (operand,))

    def _suffixed(self, operand: Node) -> Node:
        if self._next.kind != "suffix":
            return operand
        suffix = self._take()
        return Node("flux", suffix.column, suffix.letters, (operand,))

    def _close(self, opening: Token) -> None:
        closing = _CLOSING[opening.text]
        if self._next.kind == "end" or (self._next.text in _CLOSING.values() and not self._sees(closing)):
            raise TextFault(f"this '{opening.text}' is never closed. Add a '{closing}'.", opening.column)
        if not self._sees(closing):
            raise self._misplaced()
        self._take()

    def _misplaced(self) -> TextFault:
        token = self._next
        if self._tokens[self._position - 1].text in ("if", "else"):
            detail = "there is no 'if' or 'else'. Write where(condition, a, b) for a choice."
        elif token.kind == "number":
            detail = "an operator is missing before this number. Put one there, such as * or ^."
        elif token.kind == "suffix":
            detail = "a derivative's suffix must follow a name or a bracket, as in u_x or (u^2)_x."
        elif token.text == ",":
            detail = "this comma separates nothing. Write decimals with a point, and several equations as a list."
        elif token.text == "=":
            detail = "an equation has one '=', outside all brackets. Compare with ==, and give equations as a list."
        elif token.text == "not":
            detail = "'not' cannot follow a value. Put 'and' or 'or' before it."
        else:
            detail = f"this '{token.text}' closes nothing. Remove it, or add the bracket that it should close."
        return TextFault(detail, token.column)
