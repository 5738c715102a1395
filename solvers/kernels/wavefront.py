"""Blocking in time, and threads, for explicit schemes on grids that outgrow the cache.

Each thread takes a slab of the first axis through several steps in one pass, on a range that shrinks at both ends. The
gaps between slabs, and at a periodic seam, are then filled. Every node gets the same arithmetic as in a plain step.
"""

import ctypes
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from solvers.kernels.operations import Sweep
from solvers.kernels.program import Program
from solvers.kernels.records import address_of, words
from solvers.kernels.routines import routines
from solvers.kernels.storage import Storage

FIRST_CACHE = 20 * 2**10
SECOND_CACHE = 400 * 2**10
LAST_CACHE = 12 * 2**20
"""The bytes of each cache that a block counts on."""
_DEEPEST = 64
LONGEST_BLOCK = 2e10
"""Operations in a block, during which a run cannot be stopped: about half a second."""
_WORTH_A_THREAD = 1e6


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="gridstep-slab")


class Wavefront:
    def __init__(self, program: Program, storage: Storage, march: Any, tables: Sequence[int], arrays: int) -> None:
        self._march, self._tables, self._storage = march, tables, storage
        self._periodic = program.periodic[0]
        sweeps = [item.operation for item in program.schedule if isinstance(item.operation, Sweep)]
        self._addresses = [program.address(sweep) for sweep in sweeps]
        # In one dimension lags are whole cache lines, which keeps vectors aligned.
        unit = 8 if len(storage.shape) == 1 else 1
        reaches = [sweep.reach(0) for sweep in sweeps]
        self._lags = [-(-max(reach, reaches[k - 1]) // unit) * unit for k, reach in enumerate(reaches)]
        plane = 8 * storage.strides[0] * arrays
        # A chunk stays in a near cache from one sweep to the next, and the whole front in the far one.
        rows = (FIRST_CACHE if plane * 8 <= FIRST_CACHE else SECOND_CACHE) // plane
        whole = max(unit, program.rows_together)
        self._chunk = max(1, rows // whole) * whole
        self._planes = LAST_CACHE // plane
        self._deepest = min(_DEEPEST, int(LONGEST_BLOCK / storage.size / program.operations_per_node))
        self.pays = storage.size * 8 * arrays > 2 * self._chunk * plane
        self._run = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 9)(routines().address("wavefront"))
        self._passes: dict[tuple[int, int], Any] = {}

    def depth(self, threads: int) -> int:
        """The most steps in a block. Threads share the last cache."""
        planes = self._planes if threads == 1 else self._planes * 2 // 3
        return max(1, min(self._deepest, (planes - self._chunk) // max(1, sum(self._lags))))

    def advance(self, first: int, most: int, threads: int) -> int:
        """Takes one block of steps, of at most `most`, and returns how many. The march's phase moves on with it."""
        nodes, lag = self._storage.shape[0], sum(self._lags)
        steps = min(self.depth(threads), most)
        threads = max(1, min(threads, int(steps * self._storage.size / _WORTH_A_THREAD), nodes // (8 * lag + 1)))
        if threads > 1 or self._periodic:
            steps = min(steps, nodes // threads // (2 * lag + 1))
        if not steps:
            return 0
        passes = self._schedule(steps)
        common = (address_of(self._march), address_of(passes), len(passes) // 4, first)
        cuts = [nodes * k // threads for k in range(threads + 1)]
        slabs = [
            (lo, int(lo > 0 or self._periodic), hi, -int(hi < nodes or self._periodic), self._chunk)
            for lo, hi in zip(cuts, cuts[1:], strict=False)
        ]
        gaps = [(cut, -1, cut, 1, 4 * nodes) for cut in cuts[not self._periodic : -1]]
        for pieces in (slabs, gaps):
            others = [_pool(os.getpid()).submit(self._run, *common, *piece) for piece in pieces[1:]]
            if pieces:
                self._run(*common, *pieces[0])
            for other in others:
                other.result()
        self._march.phase = (self._march.phase + steps) % len(self._tables)
        return steps

    def _schedule(self, steps: int) -> Any:
        key = (self._march.phase, steps)
        if key not in self._passes:
            items, lag = [], -self._lags[0]
            for step in range(steps):
                for address, own in zip(self._addresses, self._lags, strict=True):
                    lag += own
                    items += [address, self._tables[(key[0] + step) % len(self._tables)], step, lag]
            self._passes[key] = words(*items)
        return self._passes[key]
