"""Turns text pasted from a paper into the plain characters of the grammar."""

import re
import unicodedata
from collections.abc import Sequence

_PLAIN = {
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63", "-"),
    **dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217\u2022\u2715\u2062", "*"),
    **dict.fromkeys("\u00f7\u2215\u2044", "/"),
    **dict.fromkeys("\u2264\u2a7d", "<="),
    **dict.fromkeys("\u2265\u2a7e", ">="),
    "\u2260": "!=",
    "\u02c6": "^",
    "\u2206": "Δ",
}
_AROUND = {"<super>": ("^(", ")"), "<sub>": ("_", " "), "<fraction>": ("(", ")")}
_BEFORE_DIGIT = re.compile(r"_(?=[0-9])")
_GREEK = {
    code: name.capitalize() if chr(code).isupper() else name
    for code in (*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA))
    for name in [unicodedata.name(chr(code)).split()[-1].lower().replace("lamda", "lambda")]
}


def plain_text(text: str) -> tuple[str, Sequence[int]]:
    """The text in plain characters, and for each of them, and for its end, the column that it came from."""
    if text.isascii():
        return text, range(1, len(text) + 2)
    pieces: list[tuple[str, int]] = []
    run = ""
    for column, character in enumerate(text, 1):
        style = unicodedata.decomposition(character).partition(" ")[0]
        style = style if style in _AROUND else ""
        if style != run or style == "<fraction>":
            closing = _AROUND[run][1] if run and (run, character) != ("<sub>", "_") else ""
            # Without brackets, the half of 1½ is refused, not multiplied.
            if style == "<fraction>" and text[: column - 1].rstrip()[-1:].isdigit():
                closing, style = closing + " ", ""
            pieces.append((closing + (_AROUND[style][0] if style else ""), column))
            run = style
        pieces.append((_plain(character), column))
    pieces.append((_AROUND[run][1] if run else "", len(text)))
    columns = [column for piece, column in pieces for _ in piece]
    return "".join(piece for piece, _ in pieces), [*columns, len(text) + 1]


def _plain(character: str) -> str:
    if character in _PLAIN:
        return _PLAIN[character]
    if unicodedata.category(character) == "Cf":
        return ""
    return "".join(_PLAIN.get(part, part) for part in unicodedata.normalize("NFKC", character))


def folded(name: str) -> str:
    """One spelling for names that a reader takes for the same, such as a Greek letter and its name."""
    return _BEFORE_DIGIT.sub("", name if name.isascii() else name.translate(_GREEK))
