"""Cuts work into portions short enough that the event loop never waits long for the GIL."""

from collections.abc import Iterable, Iterator

from solvers.recording import Array

TEXT_VALUES = 2**13
"""Writing a number as text takes some fifty times as long as copying it."""
BINARY_VALUES = 2**17


def portions(arrays: Iterable[Array], size: int) -> Iterator[Array]:
    for array in arrays:
        for start in range(0, len(array), size):
            yield array[start : start + size]
