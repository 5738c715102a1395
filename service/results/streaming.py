"""Sends bytes as a blocking generator makes them, off the event loop and only as fast as the client takes them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fastapi.responses import Response, StreamingResponse

T = TypeVar("T")

_BATCH_BYTES = 2**18
_READERS = ThreadPoolExecutor(2, "results")
"""Few threads, and their own: however many downloads there are, other requests keep their threads and the GIL."""


async def in_reader(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(_READERS, work)


async def streamed(chunks: Iterator[bytes], media_type: str, headers: Mapping[str, str]) -> Response:
    """A fault in the first batch is an ordinary error. A later one cuts the connection, so the client knows."""
    first = await in_reader(lambda: _batch(chunks))
    if len(first) < _BATCH_BYTES:
        return Response(first, media_type=media_type, headers=headers)

    async def body() -> AsyncIterator[bytes]:
        yield first
        while batch := await in_reader(lambda: _batch(chunks)):
            yield batch

    return StreamingResponse(body(), media_type=media_type, headers=headers)


def _batch(chunks: Iterator[bytes]) -> bytes:
    taken, size = [], 0
    for chunk in chunks:
        taken.append(chunk)
        size += len(chunk)
        if size >= _BATCH_BYTES:
            break
    return b"".join(taken)
