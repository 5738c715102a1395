"""Keeps a set of processes running: it restarts one that dies, and they all die with it."""

import ctypes
import logging
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from types import TracebackType

log = logging.getLogger(__name__)

LINUX = sys.platform == "linux"
PR_SET_PDEATHSIG = 1
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
STOP_SECONDS = 8.0
STEADY_SECONDS = 1.0
"""A part that dies younger than this is restarted no sooner, so that a broken one does not spin."""


@dataclass
class Part:
    name: str
    main: Callable[[], None]
    stops_last: bool = False
    process: BaseProcess | None = None
    started: float = 0


class Supervisor:
    """It starts no thread, so it can fork: a part begins with the solver already imported and warm."""

    def __init__(self, lifeline: int | None = None) -> None:
        """When the descriptor `lifeline` closes, the parts are killed at once."""
        self._lifeline = lifeline
        self._parts: list[Part] = []
        self._stopping = False
        self._signals, self._signal_writer = socket.socketpair()

    def __enter__(self) -> "Supervisor":
        self._signal_writer.setblocking(False)
        self._earlier_wakeup = signal.set_wakeup_fd(self._signal_writer.fileno())
        # Under nohup a hang-up is ignored, and stays so.
        heeded = [n for n in STOP_SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
        self._earlier_handlers = {number: signal.signal(number, self._ask_to_stop) for number in heeded}
        # A handler makes a part's death end the wait. Its sentinel cannot: that closes when the part runs a program.
        self._earlier_handlers[signal.SIGCHLD] = signal.signal(signal.SIGCHLD, lambda number, frame: None)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        for last in (False, True):
            self._stop([part.process for part in self._parts if part.process and part.stops_last == last])
        signal.set_wakeup_fd(self._earlier_wakeup)
        for number, handler in self._earlier_handlers.items():
            signal.signal(number, handler)
        self._signals.close()
        self._signal_writer.close()

    def add(self, name: str, main: Callable[[], None], stops_last: bool = False) -> Part:
        part = Part(name, main, stops_last)
        self._parts.append(part)
        self._start(part)
        return part

    def pause(self, seconds: float) -> bool:
        """Waits, but not past a part's death or a signal. Returns whether the service should go on."""
        lifelines = [] if self._lifeline is None else [self._lifeline]
        if not self._stopping:
            ready = wait([self._signals, *lifelines], seconds)
            if self._signals in ready:
                self._signals.recv(4096)
            self._stopping |= self._lifeline in ready
        return not self._stopping

    def run(self) -> None:
        """Returns when told to stop."""
        while self.pause(0.2):
            for part in self._parts:
                if part.process and not part.process.is_alive():
                    log.warning("the %s exited with status %s, and is restarted", part.name, part.process.exitcode)
                    part.process.close()
                    part.process = None
                if part.process is None and time.monotonic() > part.started + STEADY_SECONDS:
                    self._start(part)

    def _ask_to_stop(self, number: int, frame: object) -> None:
        self._stopping = True

    def _start(self, part: Part) -> None:
        context = multiprocessing.get_context("fork") if LINUX else multiprocessing.get_context("spawn")
        # Until the child has its own handlers, a signal would reach the copy of this one.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            part.process = context.Process(target=_live, args=(part.main, os.getpid()), name=part.name)
            part.process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        part.started = time.monotonic()
        log.info("the %s runs as process %d", part.name, part.process.pid)

    def _stop(self, processes: list[BaseProcess]) -> None:
        deadline = time.monotonic() + (STOP_SECONDS if self._lifeline is None else 0)
        for process in processes:
            process.terminate()
        for process in processes:
            # `join` takes the closed sentinel of the store for its end, and would then wait without a limit.
            while process.is_alive() and time.monotonic() < deadline:
                time.sleep(0.005)
            process.kill()
            process.join()


def _live(main: Callable[[], None], supervisor: int) -> None:
    # In a group of its own a part gets no Ctrl-C, so the supervisor decides the order in which they stop.
    os.setpgid(0, 0)
    signal.set_wakeup_fd(-1)
    for number in (*STOP_SIGNALS, signal.SIGCHLD):
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    if LINUX:
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    else:
        watch = f"while kill -0 {supervisor} && kill -0 {os.getpid()}; do sleep 1; done; kill -9 0"
        subprocess.Popen(["/bin/sh", "-c", watch], stderr=subprocess.DEVNULL)
    if os.getppid() == supervisor:
        main()
