"""One service's address and key, the retries, and the translation of HTTP into the client's exceptions."""

import io
import ipaddress
import json
import math
import os
import random
import time
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from typing import IO, Any

import httpx

from gridstep.errors import (
    Fault,
    GridstepError,
    InvalidInput,
    InvalidProblem,
    NotFound,
    ServiceError,
    ServiceUnavailable,
    Unauthorized,
)
from gridstep.modes import AwaitingChannel, BlockingChannel
from gridstep.problems import Json

DEFAULT_URL = "http://127.0.0.1:8000"

# An address that has never answered is more likely wrong than restarting.
_PATIENCE_AT_FIRST = 2.0
_PATIENCE = 120.0
_TRANSIENT = frozenset({429, 502, 503, 504})
_BAD_CONTENT = frozenset({400, 413, 415, 422})
_NOTHING_STORED = ("no_fields", "no_history", "no_verdict", "no_result")


@dataclass(frozen=True)
class Call:
    """A request that is safe to repeat."""

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    body: bytes | None = None
    idempotency_key: str | None = None
    held: float = 0.0
    """Seconds for which the service is asked to hold back its answer."""
    deadline: float = math.inf
    """When to stop trying, on the monotonic clock."""
    retried: frozenset[int] = _TRANSIENT
    endless: bool = False
    """A stream that may break any number of times, as long as it can be opened again."""


def http_options(url: str | None, api_key: str | None) -> dict[str, Any]:
    """The arguments of an httpx client for this service."""
    url = (url or os.environ.get("GRIDSTEP_URL") or DEFAULT_URL).strip()
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or (address.port or 0) > 65535:
        raise InvalidInput(f"{url!r} is not a service's address. Give one such as {DEFAULT_URL}.")
    key = (api_key or os.environ.get("GRIDSTEP_API_KEY", "")).strip()
    return {
        "base_url": address,
        "headers": {"Authorization": f"Bearer {header_text(key, 'An API key')}"} if key else {},
        # A proxy named in the environment cannot reach this machine's loopback.
        "trust_env": not _is_loopback(address.host),
        # Each waiting job holds a connection, so a cap would make a submission wait behind them.
        "limits": httpx.Limits(max_connections=None, max_keepalive_connections=20),
    }


def header_text(text: str, what: str) -> str:
    if not (text.isascii() and text.isprintable()) or text != text.strip():
        raise InvalidInput(f"{what} may hold only printable ASCII characters, with no space at either end.")
    return text


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


class Connection:
    def __init__(self, channel: BlockingChannel | AwaitingChannel, timeout: float, patience: float | None) -> None:
        self.channel = channel
        self.url = str(channel.http.base_url.copy_with(userinfo=b"")).rstrip("/")
        self._timeout = timeout
        self._patience = patience
        self._has_answered = False

    async def json(self, call: Call) -> Json:
        body = await self.read(call)
        try:
            reply = json.loads(body)
        except ValueError:
            reply = None
        if not isinstance(reply, dict):
            raise ServiceError(f"{self.url} did not answer as a Gridstep service does. Check the address.")
        return reply

    async def read(self, call: Call) -> bytes:
        buffer = io.BytesIO()
        await self.download(call, buffer)
        return buffer.getvalue()

    async def download(self, call: Call, file: IO[bytes]) -> None:
        async with aclosing(self.stream(call)) as chunks:
            async for chunk in chunks:
                if chunk is None:
                    file.seek(0)
                    file.truncate()
                else:
                    file.write(chunk)

    async def stream(self, call: Call) -> AsyncGenerator[bytes | None, None]:
        """The answer's body. None means that it starts over, and what came before is void."""
        trouble_since, failures = math.inf, 0
        while True:
            asked_pause = 0.0
            try:
                response = await self.channel.send(self._request(call))
                try:
                    self._has_answered = True
                    async with aclosing(self.channel.chunks(response)) as chunks:
                        if response.is_success:
                            if call.endless:
                                trouble_since, failures = math.inf, 0
                            async for chunk in chunks:
                                yield chunk
                            return
                        error = self._refusal(response, b"".join([chunk async for chunk in chunks]))
                finally:
                    await self.channel.release(response)
                if response.status_code not in call.retried:
                    raise error
                asked_pause = _retry_after(response)
            except httpx.RequestError as cause:
                error = ServiceUnavailable(
                    f"No answer from {self.url} ({str(cause) or type(cause).__name__}). "
                    "Check the address, or start a service with `gridstep serve`."
                )
                error.__cause__ = cause
            now = time.monotonic()
            trouble_since, failures = min(trouble_since, now), failures + 1
            left = min(trouble_since + self._patience_now(), call.deadline) - now
            if left <= 0:
                raise error
            # The jitter keeps many clients from coming back at the same moment.
            backoff = min(0.025 * 2 ** min(failures, 10), 2.0) * random.uniform(0.5, 1)
            await self.channel.sleep(min(max(backoff, asked_pause), left))
            yield None

    def _patience_now(self) -> float:
        if self._patience is not None:
            return self._patience
        return _PATIENCE if self._has_answered else _PATIENCE_AT_FIRST

    def _request(self, call: Call) -> httpx.Request:
        if self.channel.http.is_closed:
            raise RuntimeError("The client is closed. Use its jobs inside its `with` block.")
        headers = {} if call.body is None else {"Content-Type": "application/json"}
        if call.idempotency_key:
            headers["Idempotency-Key"] = call.idempotency_key
        seconds = min(self._timeout + call.held, max(call.deadline - time.monotonic(), 0) + 2)
        return self.channel.http.build_request(
            call.method,
            call.path,
            params={name: value for name, value in call.query.items() if value is not None},
            content=call.body,
            headers=headers,
            timeout=httpx.Timeout(seconds, connect=min(seconds, 10)),
        )

    def _refusal(self, response: httpx.Response, body: bytes) -> GridstepError:
        status = response.status_code
        try:
            reply = json.loads(body)
            code, message = reply["code"], reply["detail"]
            faults = [Fault(fault["pointer"], fault["detail"]) for fault in reply.get("errors") or ()]
        except (ValueError, KeyError, TypeError):
            # A proxy's page, or another program on that port.
            kind = ServiceUnavailable if status in _TRANSIENT else Unauthorized if status == 401 else ServiceError
            advice = f"Use {response.headers['Location']}." if response.has_redirect_location else "Check the address."
            return kind(f"{self.url} answered {status} {response.reason_phrase}. {advice}", status=status)
        if status in _BAD_CONTENT:
            lines = [f"{fault.pointer}: {fault.detail}" if fault.pointer else fault.detail for fault in faults]
            return InvalidProblem("\n".join(lines) or message, code=code, errors=faults)
        if status == 401:
            return Unauthorized(f"{message} A client takes its key from GRIDSTEP_API_KEY.", code=code, status=status)
        if status == 404 or code in _NOTHING_STORED:
            return NotFound(message, code=code, status=status)
        kind = ServiceUnavailable if status in _TRANSIENT else ServiceError
        return kind(message, code=code, status=status)


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("Retry-After", "")
    return float(seconds) if seconds.isdecimal() else 0.0
