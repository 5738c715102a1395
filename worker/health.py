"""A container's health check: `python -m worker.health` exits with 0 if the store hears from a worker on this host."""

import socket
import sys
from typing import cast

from worker.settings import Settings
from worker.store.connection import connect, key


def has_living_worker(settings: Settings) -> bool:
    with connect(settings) as client:
        seconds, microseconds = client.time()
        now = 1000 * seconds + microseconds // 1000
        names = cast(list[bytes], client.zrangebyscore(key("workers", "jobs"), now, "+inf"))
    return any(name.decode().endswith(f"@{socket.gethostname()}") for name in names)


if __name__ == "__main__":
    sys.exit(0 if has_living_worker(Settings()) else "The store hears from no worker on this host.")
