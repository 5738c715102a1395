"""A service for one command: on a free port, with nothing kept on disk, and gone when its caller is."""

import http.client
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from service.launcher.errors import LaunchError

START_SECONDS = 120
STOP_SECONDS = 10

# These describe a shared service. Limits and the like still apply.
_NOT_INHERITED = {"GRIDSTEP_API_KEYS", "GRIDSTEP_REDIS", "GRIDSTEP_HOST", "GRIDSTEP_PORT"}


@contextmanager
def private_service(workers: int | None = 1) -> Iterator[str]:
    """Yields the service's URL once it is ready. `workers=None` starts one for each core."""
    environment = {name: value for name, value in os.environ.items() if name.upper() not in _NOT_INHERITED}
    environment.setdefault("GRIDSTEP_LOG_LEVEL", "error")
    if workers is not None:
        environment["GRIDSTEP_WORKERS"] = str(workers)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        # -P keeps the current folder, which may have its own service.py, off the path. The service stops when its
        # input closes, as it does however this process ends. In a session of its own, it gets no Ctrl-C.
        supervisor = subprocess.Popen(
            [sys.executable, "-P", "-m", "service.launcher", str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )
    assert supervisor.stdin and supervisor.stdout
    try:
        deadline = time.monotonic() + START_SECONDS
        while not _is_ready(port):
            if supervisor.poll() is not None:
                reason = supervisor.stdout.read().decode().strip()
                raise LaunchError(reason or "The private service stopped as it started. Its messages are above.")
            if time.monotonic() > deadline:
                raise LaunchError(f"The private service was not ready after {START_SECONDS} s.")
            time.sleep(0.01)
        yield f"http://127.0.0.1:{port}"
    finally:
        supervisor.stdin.close()
        supervisor.stdout.close()
        try:
            supervisor.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            supervisor.kill()
            supervisor.wait()


def _is_ready(port: int) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
    with closing(connection), suppress(OSError, http.client.HTTPException):
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    return False
