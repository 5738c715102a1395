"""Connections to the store that fail quickly, and its scripts."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import orjson
import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError

from worker.settings import Settings

Blob = bytes | bytearray | memoryview

OUTAGES = (redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError)
"""The store is down, frozen, still loading its data, or no longer the primary."""


def key(*parts: object) -> str:
    return ":".join(map(str, ("gridstep", *parts)))


def encode(value: Any) -> bytes:
    """Strict JSON, with null for a value that is not finite."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def connect(settings: Settings) -> redis.Redis:
    retry = redis.retry.Retry(NoBackoff(), 0)
    return redis.Redis.from_url(settings.redis_url, retry=retry, **_options(settings))


def connect_async(settings: Settings) -> redis.asyncio.Redis:
    retry = redis.asyncio.retry.Retry(NoBackoff(), 0)
    # A burst of requests waits for a connection rather than fail.
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        settings.redis_url,
        retry=retry,
        max_connections=64,
        timeout=settings.store_timeout_seconds,
        **_options(settings),
    )
    return redis.asyncio.Redis.from_pool(pool)


def run_script(client: redis.Redis, name: str, *blobs: Blob, **arguments: Any) -> Any:
    source, digest = _script(name)
    values = (0, _pack(arguments), *blobs)
    try:
        return client.execute_command("EVALSHA", digest, *values)  # type: ignore[no-untyped-call]
    except NoScriptError:
        return client.execute_command("EVAL", source, *values)  # type: ignore[no-untyped-call]


def run_script_on(staged: Mapping[str, Blob], client: redis.Redis, name: str, *blobs: Blob, **arguments: Any) -> Any:
    """Runs a script that renames large values into place. Passed as arguments, they would be copied and hashed."""
    transaction = client.pipeline(transaction=True)
    transaction.mset(staged)
    transaction.eval(_script(name)[0].decode(), 0, _pack(arguments), *blobs)
    transaction.unlink(*staged)
    return transaction.execute()[1]


async def run_script_async(client: redis.asyncio.Redis, name: str, *blobs: Blob, **arguments: Any) -> Any:
    source, digest = _script(name)
    values = (0, _pack(arguments), *blobs)
    try:
        return await client.execute_command("EVALSHA", digest, *values)  # type: ignore[no-untyped-call]
    except NoScriptError:
        return await client.execute_command("EVAL", source, *values)  # type: ignore[no-untyped-call]


def _options(settings: Settings) -> dict[str, Any]:
    timeout = settings.store_timeout_seconds
    return {"socket_timeout": timeout, "socket_connect_timeout": timeout, "protocol": 2}


def _pack(arguments: dict[str, Any]) -> bytes:
    # Lua would read null as a true value.
    return orjson.dumps({name: value for name, value in arguments.items() if value is not None})


@cache
def _script(name: str) -> tuple[bytes, str]:
    folder = resources.files(__package__) / "scripts"
    flags, _, body = (folder / f"{name}.lua").read_bytes().partition(b"\n")
    source = b"\n".join((flags, (folder / "common.lua").read_bytes(), body))
    return source, hashlib.sha1(source, usedforsecurity=False).hexdigest()
