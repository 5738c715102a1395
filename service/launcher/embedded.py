"""The embedded store. It has no port: only its owner can enter the folder that holds its socket."""

import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from service.launcher.errors import LaunchError
from service.launcher.store_program import store_program

LOCK_SECONDS = 3
"""The parts of a service that was just killed may hold the folder for a moment."""
MAX_SOCKET_PATH = 100


@dataclass(frozen=True)
class EmbeddedStore:
    binary: Path
    folder: Path
    socket: Path
    memory_bytes: int
    durable: bool

    @property
    def url(self) -> str:
        return f"unix://{self.socket}"

    @property
    def log(self) -> Path:
        return self.folder / "store.log"

    def run(self) -> None:
        """Becomes the server."""
        options = {
            "port": 0,
            "unixsocket": self.socket,
            "unixsocketperm": 600,
            "dir": self.folder,
            "logfile": self.log,
            "loglevel": "warning",
            "maxmemory": self.memory_bytes,
            "maxmemory-policy": "noeviction",
            "save": "",
            "appendonly": "yes" if self.durable else "no",
            # A reply leaves only once its write is on disk.
            "appendfsync": "always",
            "auto-aof-rewrite-min-size": "1gb",
            # Plain commands, which every server reads. Snapshots differ between Valkey and Redis, and their versions.
            "aof-use-rdb-preamble": "no",
        }
        os.umask(0o077)
        arguments = [text for name, value in options.items() for text in (f"--{name}", str(value))]
        os.execv(self.binary, [str(self.binary), *arguments])


@contextmanager
def embedded_store(data: Path | None, memory_bytes: int, program: str | None) -> Iterator[EmbeddedStore]:
    """Prepares the server's folder. Without `data`, nothing is written to disk and the folder is removed again."""
    binary = store_program(program)
    with ExitStack() as cleanup:
        if data is None:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="gridstep-")))
        else:
            folder = cleanup.enter_context(_own_folder(data))
        socket = folder / "store.sock"
        if not _fits_a_url(socket):
            socket = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="gridstep-", dir="/tmp")), "s.sock")
        yield EmbeddedStore(binary, folder, socket, memory_bytes, durable=data is not None)


@contextmanager
def _own_folder(data: Path) -> Iterator[Path]:
    folder = data.expanduser().absolute() / "store"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.chmod(0o700)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise LaunchError(f"Cannot keep data in {data}: {error.strerror}. Choose another with --data.") from None
    with lock:
        deadline = time.monotonic() + LOCK_SECONDS
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise LaunchError(f"Another service uses {data}. Stop it, or choose another with --data.") from None
                time.sleep(0.05)
        # The server keeps the lock too, for as long as it has the files open.
        os.set_inheritable(lock.fileno(), True)
        yield folder


def _fits_a_url(socket: Path) -> bool:
    path = str(socket)
    return len(path) <= MAX_SOCKET_PATH and path.isascii() and all(c.isalnum() or c in "/._-" for c in path)
