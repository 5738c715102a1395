"""One subscription to the store's announcements, shared by all who wait in a gateway."""

import asyncio
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis.asyncio

from worker.store.connection import key

RECONNECT_SECONDS = 0.1
PING_SECONDS = 5.0


class Listener:
    """Hears the announcements about one job or one verdict."""

    def __init__(self, ignored: tuple[bytes, ...]) -> None:
        self.news: bytes | None = None
        self._ignored = ignored
        self._heard = asyncio.Event()

    def tell(self, news: bytes | None) -> None:
        """None says that something may have been missed."""
        if news not in self._ignored:
            self.news = news or self.news
            self._heard.set()

    async def wait(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._heard.wait()
        self._heard.clear()


class Notices:
    def __init__(self, client: redis.asyncio.Redis) -> None:
        self.reply_channel = key("replies", secrets.token_hex(8))
        self.closing = False
        self._client = client
        self._listeners: dict[bytes, set[Listener]] = {}

    @contextmanager
    def listen(self, subject: str, ignored: tuple[bytes, ...] = ()) -> Iterator[Listener]:
        listener = Listener(ignored)
        listeners = self._listeners.setdefault(subject.encode(), set())
        listeners.add(listener)
        try:
            yield listener
        finally:
            listeners.remove(listener)
            if not listeners:
                del self._listeners[subject.encode()]

    def close(self) -> None:
        """Ends every wait, so that long polls answer before the gateway stops."""
        self.closing = True
        self._wake_all()

    async def relay(self) -> None:
        """Runs until cancelled, through any outage."""
        while True:
            with suppress(redis.RedisError):
                await self._relay_while_connected()
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _relay_while_connected(self) -> None:
        async with self._client.pubsub() as subscription:
            await subscription.subscribe(key("events"), self.reply_channel)
            pinged = False
            while True:
                message = await subscription.get_message(timeout=PING_SECONDS)
                if message is None:
                    # A connection can die without closing. It is dead if it does not answer a ping.
                    if pinged:
                        return
                    await subscription.ping()
                elif message["type"] == "subscribe":
                    self._wake_all()
                elif message["type"] == "message":
                    subject, _, news = message["data"].partition(b" ")
                    for listener in self._listeners.get(subject, ()):
                        listener.tell(news)
                pinged = message is None

    def _wake_all(self) -> None:
        for listeners in self._listeners.values():
            for listener in listeners:
                listener.tell(None)
