"""Request bodies: JSON in whatever encoding it was saved, under whatever content type the tool chose."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Any, TypeVar

import orjson
from fastapi import Request
from starlette.concurrency import run_in_threadpool

from gridstep.decoding import decode_text, parse_json
from gridstep.errors import UnreadableInput
from service.errors import ApiError
from solvers.limits import limit_named
from solvers.recording import Json
from worker.settings import Settings

T = TypeVar("T")

_CONTAINERS = {dict, list}
_CHARSET = re.compile(r"charset=\"?([\w.:-]+)", re.IGNORECASE)


async def read_body(request: Request, settings: Settings, check: Callable[[Json], T]) -> T:
    """Parses the body and gives it to `check`, both in a thread."""
    _refuse_wrapped(request)
    data = await _bounded_bytes(request, settings.max_body_bytes)
    charset = _CHARSET.search(request.headers.get("content-type", ""))
    return await run_in_threadpool(lambda: check(_parse(data, charset[1] if charset else None, settings)))


def _refuse_wrapped(request: Request) -> None:
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise ApiError(415, "unsupported_media_type", "The body is compressed. Send the JSON as it is.")
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        detail = "The body is a form upload. Send the JSON itself, as in 'curl --data-binary @problem.json'."
        raise ApiError(415, "unsupported_media_type", detail)


async def _bounded_bytes(request: Request, limit: int) -> bytes:
    declared = int(request.headers.get("content-length", 0))
    data = bytearray()
    # A client that is still sending sees a reset in place of the answer. The server discards what follows a refusal.
    if declared <= limit:
        async for piece in request.stream():
            data += piece
            if len(data) > limit:
                break
    if max(declared, len(data)) > limit:
        detail = f"The body is past {limit_named('max_body_bytes', limit)} bytes. Thin its tables, or use expressions."
        raise ApiError(413, "body_too_large", detail)
    return bytes(data)


def _parse(data: bytes, charset: str | None, settings: Settings) -> Json:
    try:
        body = _load(_decode(data, charset), settings)
    except UnreadableInput as error:
        if isinstance(error.__context__, RecursionError):
            raise _too_deep(settings) from None
        raise ApiError(422, "invalid_json", f"{error}{_curl_hint(data)}") from None
    if not isinstance(body, dict):
        hint = " It is a string: was the JSON encoded twice?" if isinstance(body, str) else ""
        raise ApiError(422, "invalid_json", f"The body must be one JSON object, inside {{ }}.{hint}")
    return body


def _load(text: str, settings: Settings) -> Any:
    """A parser holds the interpreter until it is done. So the size is checked first, and the quickest one parses."""
    keys = _skeleton(text, settings).count(":")
    with suppress(orjson.JSONDecodeError):
        body = orjson.loads(text)
        # Of a key that is given twice, it keeps one.
        if _count_keys(body, settings) == keys:
            return body
    body = parse_json(text)
    _count_keys(body, settings)
    return body


def _skeleton(text: str, settings: Settings) -> str:
    """The text without its strings. Refuses one that holds too many things."""
    unescaped = text.replace("\\\\", "").replace('\\"', "")
    pieces = unescaped.split('"', 2 * settings.max_json_parts + 2)
    skeleton = "".join(pieces[::2])
    if len(pieces) // 2 + skeleton.count("[") + skeleton.count("{") > settings.max_json_parts:
        limit = limit_named("max_json_parts", settings.max_json_parts)
        detail = f"The JSON's strings, keys, lists and maps are past {limit}. Give data as flat lists of numbers."
        raise ApiError(413, "body_too_large", detail)
    if skeleton.count(",") >= settings.max_json_values:
        limit = limit_named("max_json_values", settings.max_json_values)
        raise ApiError(413, "body_too_large", f"The JSON's values are past {limit}. Thin its lists and tables.")
    return skeleton


def _decode(data: bytes, charset: str | None) -> str:
    # Tools label what they have not looked at: PowerShell calls any file Latin-1 or UTF-8. The bytes know better.
    unreliable = charset is not None and charset.lower() in ("utf-8", "utf8", "iso-8859-1", "us-ascii")
    return decode_text(data, None if unreliable else charset)


def _curl_hint(data: bytes) -> str:
    if re.fullmatch(rb"[\w./\\~:-]{1,200}\.(json|ya?ml|toml)", data):
        return " The body is a file's name: put @ before it, as in 'curl --data-binary @problem.json'."
    if data.startswith((b"\xff\xfe", b"\xfe\xff")) and b"\0" not in data:
        return " 'curl -d' cuts a UTF-16 file short: use --data-binary."
    if data.startswith((b"%7B", b"%7b")):
        return " The body is percent-encoded: send the JSON as it is."
    return ""


def _count_keys(body: Any, settings: Settings) -> int:
    """Refuses a body that is nested too deeply."""
    keys, level = 0, [body] if type(body) in _CONTAINERS else []
    for _ in range(settings.max_json_depth):
        keys += sum(len(node) for node in level if isinstance(node, dict))
        contents = (node.values() if isinstance(node, dict) else node for node in level)
        children = chain.from_iterable(items for items in contents if not _CONTAINERS.isdisjoint(map(type, items)))
        level = [child for child in children if type(child) in _CONTAINERS]
    if level:
        raise _too_deep(settings)
    return keys


def _too_deep(settings: Settings) -> ApiError:
    limit = limit_named("max_json_depth", settings.max_json_depth)
    return ApiError(422, "invalid_json", f"The JSON is nested past {limit} levels. A problem needs fewer than ten.")
