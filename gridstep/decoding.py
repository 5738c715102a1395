"""Bytes to text and text to JSON, as editors and shells really save them. The gateway reads request bodies with it."""

import codecs
import json
import math
import re
import unicodedata
from contextlib import suppress
from typing import Any, NoReturn

from gridstep.errors import UnreadableInput

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
}
_CODE_PAGES = re.compile(r"utf-|cp\d|iso8859|iso2022|ascii|mac-|koi8|shift_jis|euc_|gb|big5")
_HARMLESS_NUMBER = r"-?\d{1,8}+(?:\.\d++)?(?:[eE](?:-\d++|\+?[012]?\d\d?))?|-?\d{1,200}+(?:\.\d++)?"
_HARMLESS_VALUES = rf"(?:(?:{_HARMLESS_NUMBER}|true|false|null)\s*+,\s*+){{1,1000}}+"
_JSON_TOKEN = re.compile(rf'("(?:[^"\\]++|\\.)*+")(\s*:)?|[{{}}\[\]]|{_HARMLESS_VALUES}|[-+\w.]+')
_JSON_NUMBER = re.compile(r"NaN|-?Infinity|-?\d+(\.\d+)?([eE][-+]?\d+)?")
_SURROGATE = re.compile("[\ud800-\udfff]")


def detect_encoding(data: bytes, declared: str | None = None) -> str | None:
    """A byte-order mark decides, then `declared`, then the bytes. None stands for an unknown code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if declared:
        return known_encoding(declared)
    # Without a mark, the zero bytes of ASCII characters show the width and the byte order.
    head = data[:400]
    for encoding, width, low in (("utf-32-le", 4, 0), ("utf-32-be", 4, 3), ("utf-16-le", 2, 0), ("utf-16-be", 2, 1)):
        if head and all(head[at::width].count(0) * 2 * width > len(head) for at in range(width) if at != low):
            return encoding
    return "utf-8" if is_utf8(data) else None


def known_encoding(name: str) -> str:
    try:
        known = codecs.lookup(name).name
    except (LookupError, ValueError):
        known = ""
    # Python also lists transforms such as zlib and punycode as codecs.
    if not _CODE_PAGES.match(known):
        raise UnreadableInput(f"{name!r} is not a known encoding. Use a name such as utf-8, utf-16 or cp1252.")
    return known


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text with no byte-order mark and with plain line ends. An unknown code page is taken for Windows-1252."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise UnreadableInput(f"This is {kind}, not plain text. Save it as plain text (a table as CSV) in UTF-8.")
    encoding = detect_encoding(data, encoding)
    text = _decoded(data, encoding, 1) if encoding else _mixed(data)
    # DOS tools end a file with Ctrl-Z, and some writers pad it with zeros.
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes, encoding: str, first_line: int) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = first_line + data[: error.start].decode(encoding, "replace").count("\n")
        raise UnreadableInput(
            f"Line {line}: the byte 0x{data[error.start]:02X} is not valid in {encoding}. Save the text as UTF-8."
        ) from None


def _mixed(data: bytes) -> str:
    """Windows-1252, but for the lines that are UTF-8, as in a file that two editors have saved."""
    if data.decode("utf-8", "ignore").isascii():
        with suppress(UnicodeDecodeError):
            return data.decode("cp1252")
    lines = enumerate(data.splitlines(keepends=True), 1)
    return "".join(_decoded(line, "utf-8" if is_utf8(line) else "cp1252", number) for number, line in lines)


def is_utf8(data: bytes) -> bool:
    return data.decode("utf-8", "ignore").encode() == data


def parse_json(text: str) -> Any:
    """Strict JSON. A key given twice and a number that is not finite are refused, with their line."""
    if not text.strip():
        raise UnreadableInput("The text is empty. Give a JSON object.")
    # Checking each number in Python would take most of a long table's time.
    parse_float = _finite if _may_overflow(text) else float
    try:
        value = json.loads(text, object_pairs_hook=_unique, parse_float=parse_float, parse_constant=_finite)
    except json.JSONDecodeError as error:
        raise UnreadableInput(f"{place(text, error.pos)}: {_syntax_fault(error)}") from None
    except RecursionError:
        raise UnreadableInput("The JSON is nested too deeply. A problem needs fewer than ten levels.") from None
    except ValueError:
        _locate_refusal(text)
    if re.search(r"\\u[dD][89a-fA-F]", text) and _SURROGATE.search(json.dumps(value, ensure_ascii=False)):
        raise UnreadableInput("A string holds half of a \\u surrogate pair. Write the character itself.")
    return value


def place(text: str, position: int) -> str:
    line = text.count("\n", 0, position) + 1
    column = position - text.rfind("\n", 0, position)
    return f"Line {line}, column {column}"


def repeated_key(key: str, first_line: int) -> str:
    return f"the key {key!r} is given twice, first on line {first_line}. Keep one of them."


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError
    return members


def _may_overflow(text: str) -> bool:
    """Only a number with a long exponent or very many digits can pass 1.8e308."""
    shapes = text.encode(errors="replace").translate(bytes.maketrans(b"123456789E", b"000000000e"), b"+")
    return b"e000" in shapes or b"0" * 200 in shapes


def _finite(literal: str) -> float:
    if not math.isfinite(number := float(literal)):
        raise ValueError
    return number


def _locate_refusal(text: str) -> NoReturn:
    """The parser's hooks are told no position, so the text is scanned again for what they refused."""
    scopes: list[dict[str, int]] = []
    for token in _JSON_TOKEN.finditer(text):
        fault = None
        if token[0] in ("{", "["):
            scopes.append({})
        elif token[0] in ("}", "]"):
            scopes.pop()
        elif token[2]:
            key = json.loads(token[1])
            if (first := scopes[-1].setdefault(key, token.start())) != token.start():
                fault = repeated_key(key, text.count("\n", 0, first) + 1)
        elif (number := _JSON_NUMBER.match(token[0])) and not math.isfinite(float(number[0])):
            fault = f"{number[0][:30]} is not a finite number. Give a finite one."
        if fault:
            raise UnreadableInput(f"{place(text, token.start())}: {fault}")
    raise UnreadableInput("The JSON holds a number with too many digits. Use an exponent.")


def _syntax_fault(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    found = after[:1]
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments. Remove this one, or write the problem in YAML or TOML."
    if "trailing comma" in error.msg or (before.endswith(",") and found in ("}", "]")):
        return "JSON allows no comma after the last item. Remove it."
    if not found:
        return "the text ends too soon. Close each bracket and quote."
    if found in "'‘’“”„":
        return f'JSON needs straight double quotes ("), not {found}.'
    if "escape" in error.msg:
        return "a backslash in JSON must be doubled. In a path, / does as well."
    if "control character" in error.msg:
        return "a string holds a line break or a tab. Close its quote, or write \\n or \\t."
    if not found.isascii():
        return f"{unicodedata.name(found, 'an unnamed character')} (U+{ord(found):04X}) is not JSON. Retype it."
    if error.msg == "Extra data":
        return "more text follows the first JSON value. Give one object, inside { }."
    if error.msg == "Expecting value":
        return f"{after.splitlines()[0][:20]!r} is not a JSON value. Put text in double quotes, and write .5 as 0.5."
    if "',' delimiter" in error.msg:
        return 'a comma or a closing bracket is missing. An expression needs quotes, as in "1/3".'
    return f"this is not valid JSON ({error.msg.removesuffix(' at').lower()})."
