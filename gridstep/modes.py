"""Write an operation once, as a coroutine, and offer it both blocking and awaitable.

The blocking channel does its work without ever suspending, so one `send` runs such a coroutine to its end. No event
loop is involved, and the blocking client therefore works inside a notebook's running loop too.
"""

import asyncio
import functools
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Coroutine, Iterator
from types import MethodType
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, cast, overload

import httpx

P = ParamSpec("P")
T = TypeVar("T")


class Blocking:
    """Operations on this object return their result."""


class Awaiting:
    """Operations on this object are awaited."""


def finish(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as done:
        return cast(T, done.value)
    coroutine.close()
    raise RuntimeError("A blocking operation tried to suspend.")


class operation(Generic[P, T]):
    """A method that is called on a `Blocking` object and awaited on an `Awaiting` one."""

    def __init__(self, method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]) -> None:
        self._awaiting = method
        self._blocking = functools.wraps(method)(lambda *args, **kwargs: finish(method(*args, **kwargs)))

    @overload
    def __get__(self, instance: Blocking, owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, instance: Awaiting, owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    def __get__(self, instance: object, owner: type) -> Any:
        return _bind(self._blocking if issubclass(owner, Blocking) else self._awaiting, instance)


class iteration(Generic[P, T]):
    """A generator method, for `for` on a `Blocking` object and `async for` on an `Awaiting` one."""

    def __init__(self, method: Callable[Concatenate[Any, P], AsyncGenerator[T, None]]) -> None:
        self._awaiting = method
        self._blocking = functools.wraps(method)(lambda *args, **kwargs: _drain(method(*args, **kwargs)))

    @overload
    def __get__(self, instance: Blocking, owner: type) -> Callable[P, Iterator[T]]: ...
    @overload
    def __get__(self, instance: Awaiting, owner: type) -> Callable[P, AsyncIterator[T]]: ...
    def __get__(self, instance: object, owner: type) -> Any:
        return _bind(self._blocking if issubclass(owner, Blocking) else self._awaiting, instance)


def _bind(function: Callable[..., Any], instance: object) -> Callable[..., Any]:
    return function if instance is None else MethodType(function, instance)


def _drain(items: AsyncGenerator[T, None]) -> Iterator[T]:
    try:
        while True:
            yield finish(anext(items))
    except StopAsyncIteration:
        return
    finally:
        finish(items.aclose())


class BlockingChannel:
    def __init__(self, http: httpx.Client) -> None:
        self.http = http

    async def send(self, request: httpx.Request) -> httpx.Response:
        return self.http.send(request, stream=True)

    async def chunks(self, response: httpx.Response) -> AsyncGenerator[bytes, None]:
        for chunk in response.iter_bytes():
            yield chunk

    async def release(self, response: httpx.Response) -> None:
        response.close()

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def close(self) -> None:
        self.http.close()


class AwaitingChannel:
    def __init__(self, http: httpx.AsyncClient) -> None:
        self.http = http

    async def send(self, request: httpx.Request) -> httpx.Response:
        return await self.http.send(request, stream=True)

    def chunks(self, response: httpx.Response) -> AsyncGenerator[bytes, None]:
        return cast(AsyncGenerator[bytes, None], response.aiter_bytes())

    async def release(self, response: httpx.Response) -> None:
        await response.aclose()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def close(self) -> None:
        await self.http.aclose()
