"""Problems and studies, from files or from Python values, made ready to send."""

import json
import math
import os
import re
import tomllib
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridstep.decoding import decode_text, detect_encoding, is_utf8, known_encoding, parse_json
from gridstep.errors import UnreadableInput
from gridstep.yaml_documents import parse_yaml

Json = dict[str, Any]
Source = Mapping[str, Any] | str | os.PathLike[str]


def load_problem(source: Source, *, encoding: str | None = None) -> Json:
    """A problem or a study as the service takes it, from a JSON, TOML or YAML file or from a mapping.

    Each `{"file": path}` table becomes `{"csv": text}`. Its path is relative to the problem's file, or for a
    mapping to the current folder. `encoding` names the code page of any file that is not Unicode.
    """
    reader = ProblemReader(encoding)
    return reader.with_tables(reader.read(source))


class ProblemReader:
    """Reads in two steps, so that a request can be changed before its tables are fetched."""

    def __init__(self, encoding: str | None = None) -> None:
        self.encoding = encoding and known_encoding(encoding)
        self.paths: list[Path] = []
        """Every file read so far."""

    def read(self, source: Source, folder: Path = Path()) -> Json:
        """A copy of the request in which each table's path no longer depends on where the request came from."""
        if isinstance(source, Mapping):
            request: Json = _plain(source)
        elif isinstance(source, str) and source.lstrip().startswith("{") and not os.path.exists(source):
            raise UnreadableInput("A string is taken for a file's path. Give JSON text as a dict: json.loads(text).")
        elif isinstance(source, str | os.PathLike):
            path = _locate(source, folder)
            return self.read(_parse(self._text(path), path), path.parent)
        else:
            raise UnreadableInput(f"A problem is a dict or the path of a file, not a {type(source).__name__}.")
        for table in _file_tables(request):
            table["file"] = str(_locate(table["file"], folder))
        if "kind" in request and isinstance(named := request.get("problem"), str):
            path = _locate(named, folder)
            if path in self.paths:
                raise UnreadableInput(f"{path}: a study's problem must be a problem file, not the study itself.")
            request["problem"] = self.read(path)
        if isinstance(request.get("vary"), dict):
            request["vary"] = dict(_dotted(request["vary"]))
        return request

    def with_tables(self, request: Json) -> Json:
        """Replaces each table's path by its text, in place."""
        for table in _file_tables(request):
            table["csv"] = self._text(_locate(table.pop("file"), Path()))
        return request

    def _text(self, path: Path) -> str:
        self.paths.append(path)
        try:
            data = path.read_bytes()
        except (OSError, ValueError) as error:
            raise UnreadableInput(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from None
        try:
            guessed = detect_encoding(data) is None
            text = decode_text(data, self.encoding if guessed else None)
        except UnreadableInput as error:
            raise UnreadableInput(f"{path}: {error}") from None
        if guessed and not self.encoding:
            number = next(number for number, line in enumerate(data.splitlines(), 1) if not is_utf8(line))
            line = text.split("\n")[number - 1]
            warnings.warn(
                f"{path} is not UTF-8, so it was read as Windows-1252. Line {number} then reads {line.strip()[:80]!r}. "
                "If that is wrong, name the encoding or save the file as UTF-8.",
                UnicodeWarning,
                stacklevel=2,
            )
        return text


def _locate(name: str | os.PathLike[str], folder: Path) -> Path:
    path = folder / os.path.expanduser(name)
    # A path that was written on Windows.
    slashed = Path(str(path).replace("\\", "/"))
    return slashed if not os.path.exists(path) and os.path.exists(slashed) else path


def _parse_toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if re.match("Cannot (overwrite|declare|mutate|redefine)|Duplicate", str(error)):
            raise UnreadableInput(f"A key is given twice: {error}. Keep one of them.") from None
        raise UnreadableInput(
            f'This is not valid TOML: {error}. Text and expressions need straight quotes, as in "2*pi", '
            "and a backslash inside them must be doubled."
        ) from None


_PARSERS: dict[str, Callable[[str], Any]] = {
    ".json": parse_json,
    ".toml": _parse_toml,
    ".yaml": parse_yaml,
    ".yml": parse_yaml,
}


def _parser_by_look(text: str) -> Callable[[str], Any]:
    first = next((line for line in map(str.strip, text.split("\n")) if line and not line.startswith("#")), "")
    if first.startswith("{"):
        return parse_json
    return _parse_toml if re.match(r'\[[\w."]+\]|[\w."-]+\s*=', first) else parse_yaml


def _parse(text: str, path: Path) -> Json:
    # Text copied from a web page brings non-breaking spaces, and from a README its code fence.
    text = re.sub(r"(?m)^```.*", "", text.replace("\u00a0", " "))
    parse = _PARSERS.get(path.suffix.lower()) or _parser_by_look(text)
    try:
        document = parse(text)
        if not isinstance(document, dict) or not document:
            raise UnreadableInput("It holds no problem. Give keys such as equation, grid, initial, boundary and time.")
        request: Json = _plain(document)
    except UnreadableInput as error:
        raise UnreadableInput(f"{path}: {error}") from None
    return request


def _plain(value: Any, pointer: str = "", depth: int = 0) -> Any:
    """A deep copy in JSON's own types."""
    if depth > 100:
        raise UnreadableInput(f"{pointer[:60]}...: this is nested too deeply, or holds itself.")
    if isinstance(value, Mapping):
        return {str(key): _plain(item, f"{pointer}/{key}", depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, f"{pointer}/{index}", depth + 1) for index, item in enumerate(value)]
    if isinstance(value, float) and not math.isfinite(value):
        raise UnreadableInput(f"{pointer}: {value} is not a finite number. Give a finite one.")
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        return _plain(np.asarray(value).tolist(), pointer, depth + 1)
    raise UnreadableInput(
        f"{pointer}: a {type(value).__name__} cannot be sent. Give a number, an array, or an expression as a string."
    )


def encode(request: Json) -> bytes:
    return json.dumps(request, separators=(",", ":")).encode()


def _file_tables(value: Any, key: str = "") -> Iterator[Json]:
    if isinstance(value, list):
        for item in value:
            yield from _file_tables(item, key)
    elif isinstance(value, dict):
        # A parameter may itself be named `file`.
        if isinstance(value.get("file"), str) and "csv" not in value and key not in ("", "parameters", "problem"):
            yield value
        else:
            for name, item in value.items():
                yield from _file_tables(item, name)


def _dotted(vary: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `parameters.nu = [...]` as nested tables."""
    seen = set()
    for key, item in vary.items():
        for name, values in _dotted(item, f"{prefix}{key}.") if isinstance(item, dict) else [(prefix + key, item)]:
            if name in seen:
                raise UnreadableInput(f"/vary: the key {name!r} is given twice. Keep one of them.")
            seen.add(name)
            yield name, values
