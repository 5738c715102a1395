"""What a worker knows of the machine that it runs on."""

import ctypes
import os
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
from celery.utils.sysinfo import cpu_budget

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


@cache
def machine_name() -> str:
    """The same for all workers that share cores: on Linux, containers on one host too."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return socket.gethostname()


@cache
def own_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    return int(cpu_budget().count)


def share_of_cores(jobs_on_machine: int) -> int:
    return max(1, own_cores() // max(1, jobs_on_machine))


def keep_freed_memory() -> None:
    """Has glibc reuse the memory of small arrays. Handing it back costs a short job hundreds of page faults."""
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 32 * 2**20)
        ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, 4 * 2**20)


def resident_bytes() -> int:
    return _process(os.getpid()).memory_info().rss


@cache
def _process(pid: int) -> psutil.Process:
    return psutil.Process(pid)
