"""Splits an expression into tokens."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from solvers.problem.entries import TextFault, shown
from solvers.problem.typography import plain_text

KEYWORDS = ("and", "or", "not")
NUMBER = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
NAME = r"[^\W\d_π][^\Wπ]*|π"


class Token(NamedTuple):
    """`letters` are the variables of a derivative: of a `suffix`, a `partial` such as du/dx, or a `prefix` d/dx."""

    kind: Literal["number", "name", "symbol", "suffix", "partial", "prefix", "end"]
    text: str
    column: int
    letters: str = ""


_ORDER = r"(?:\^?[1-9]|\^\([1-9]\))"
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |(?P<number>{NUMBER})
    |(?:(?:np|numpy|math|sp|sympy|scipy\.special)\.)?(?P<name>(?:{NAME})(?:(?<=_)\{{\w+\}})?)
    |(?P<suffix>(?:_[^\W_]+|_\{{\w+\}})+)
    |∂_(?P<subscript>[xyztn]+|\{{[xyztn]+\}})\s*(?P<order>\^[1-9]|\^\([1-9]\))?
    |(?P<prefix>∇\s*(?:\^2|\^\(2\)|\*)?|√)
    |(?P<symbol>\*\*|<=|>=|==|!=|[-+*/^<>=,()\[\]{{}}])""",
    re.VERBOSE,
)
_LEIBNIZ = re.compile(
    rf"(?P<above>[d∂](?P<order>{_ORDER})?(?:(?<!d)\s)?(?P<name>{NAME})?)\s*/\s*"
    rf"(?P<below>(?:\s?[d∂]\s?[xyztn]{_ORDER}?)+)(?![\w.])"
)
_PREFIXES = {"∇": "grad", "∇*": "div", "∇^2": "laplace", "∇^(2)": "laplace", "√": "sqrt"}
_REMEDIES = {
    "|": "Write abs(x) for a magnitude, and 'or' between conditions.",
    "&": "Write 'and' between conditions.",
    "!": "Write 'not' before a condition, and != for unequal.",
    "%": "Write mod(a, b) for a remainder.",
    "?": "Write where(condition, a, b) for a choice.",
    ";": "Give several equations as a list, and separate a function's arguments by commas.",
    "\\": "LaTeX is not read: write nu*u_xx, sin(x) and a/b.",
    ".": "Write plain operators and functions, such as a*b and sin(x).",
    **dict.fromkeys("∂'′’", "Write a derivative as a suffix: u_t, u_xx or (k*u_x)_x."),
    **dict.fromkeys('"“”`$', "Leave quotation marks out of an expression."),
}


def tokens_of(text: str, declared: frozenset[str]) -> Iterator[Token]:
    """`declared` are the user's names that begin with d, which keep `da/dt` a quotient."""
    plain, columns = plain_text(text)
    position = 0
    while position < len(plain):
        column = columns[position]
        match = _LEIBNIZ.match(plain, position) if plain[position] in "d∂" else None
        token = _leibniz(match, column, declared) if match else None
        if match is None or token is None:
            match = _TOKEN.match(plain, position)
            if match is None:
                remedy = _REMEDIES.get(plain[position], "Use numbers, names, brackets and + - * / ^.")
                raise TextFault(f"'{shown(text[column - 1])}' has no meaning here. {remedy}", column)
            token = _token(match, column)
        if token:
            yield token
        position = match.end()
    yield Token("end", "", columns[-1])


def _token(match: re.Match[str], column: int) -> Token | None:
    text = match[0]
    if match["space"]:
        return None
    if match["number"]:
        return Token("number", text, column)
    if name := match["name"]:
        return Token("symbol" if name in KEYWORDS else "name", re.sub("[{}]", "", name), column)
    if match["suffix"]:
        return Token("suffix", text, column, re.sub("[{}_]", "", text))
    if match["subscript"]:
        return Token("prefix", text, column, match["subscript"].strip("{}") * _order(match["order"]))
    if match["prefix"]:
        return Token("prefix", _PREFIXES["".join(text.split())], column)
    return Token("symbol", "^" if text == "**" else text, column)


def _order(text: str | None) -> int:
    return int(text.strip("^()")) if text else 1


def _leibniz(match: re.Match[str], column: int, declared: frozenset[str]) -> Token | None:
    below = re.findall(rf"[d∂]\s?([xyztn])({_ORDER})?", match["below"])
    letters = "".join(letter * _order(order) for letter, order in below)
    is_curly = match[0].startswith("∂")
    names = {match["above"], *[f"d{letter}" for letter in letters]}
    if not is_curly and (names & declared or match["above"] in ("dx", "dy", "dz", "dt")):
        return None
    if len(letters) != _order(match["order"]):
        if not is_curly:
            return None
        raise TextFault(f"the orders above and below the line differ. Write a suffix, such as u_{letters}.", column)
    if match["name"]:
        return Token("partial", match["name"], column, letters)
    return Token("prefix", match[0], column, letters)
