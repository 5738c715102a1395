"""How arrays over the grid lie in memory: aligned rows, with zeros after each and around the whole."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers.kernels.records import address_of
from solvers.recording import Array

_LINE = 8
"""Reals in a cache line."""
_PAGE = 512
_GUARD = 64
_STAGGER = 168
"""Arrays start this far apart within a page, so that a load never waits for a store to another one's twin address."""


@dataclass(frozen=True)
class Buffer:
    """`flat` includes the rows' padding, and `nodes` does not. `guarded` goes on into the zeros after the end."""

    guarded: Array
    flat: Array
    nodes: Array
    address: int


@dataclass
class Storage:
    """The node with index `aligned` along the last axis starts a cache line."""

    shape: tuple[int, ...]
    aligned: int = 0
    _made: int = field(default=0, init=False)

    @cached_property
    def pitch(self) -> int:
        """An odd number of cache lines, so that neighbouring rows fall into different sets of the cache."""
        return (-(-self.shape[-1] // _LINE) | 1) * _LINE

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape[:-1]) * self.pitch

    @cached_property
    def strides(self) -> tuple[int, ...]:
        padded = (*self.shape[:-1], self.pitch)
        return tuple(math.prod(padded[axis + 1 :]) for axis in range(len(padded)))

    def allocate(self, axes: int = 7) -> Buffer:
        """An array of zeros over the axes whose bits are set, of length 1 along the others."""
        shape = [count if axes & 1 << axis else 1 for axis, count in enumerate(self.shape)]
        padded = [*shape[:-1], self.pitch if axes & 1 << len(shape) - 1 else 1]
        size = math.prod(padded)
        raw = np.zeros(size + _PAGE + 2 * _GUARD)
        self._made += 1
        wanted = self._made * _STAGGER - self.aligned
        base = address_of(raw)
        start = _GUARD + (wanted - base // 8 - _GUARD) % _PAGE
        flat = raw[start : start + size]
        return Buffer(raw[start:], flat, flat.reshape(padded)[..., : shape[-1]], base + 8 * start)
