"""How a run talks to whoever started it: what it reports, and how it is steered."""

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from solvers.errors import RunFailure

Array = NDArray[np.float64]
Json = dict[str, Any]


@dataclass(frozen=True)
class Layout:
    """The shape of every frame of a run."""

    fields: tuple[str, ...]
    axes: Mapping[str, Array]
    """The nodes along x, then y and z."""
    bounds: Mapping[str, tuple[float, float]]
    """The domain along each axis. A periodic or half-cell axis has no node at one end or both."""
    periodic: frozenset[str]
    interpolation_points: int
    """How many nodes along an axis a value between nodes needs to keep the scheme's order."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(nodes) for nodes in self.axes.values())


class Recorder(Protocol):
    """Receives a run's output as it is produced. Any exception that a method raises ends the run."""

    def verdict(self, verdict: Json) -> None:
        """The verdict before the first step."""

    def begin(self, layout: Layout) -> None:
        """Comes before the first frame, and discards any frames and history recorded so far."""

    def frame(self, index: int, time: float, fields: Mapping[str, Array]) -> None:
        """The fields at one stored time. The arrays are valid only during the call, and may be strided."""

    def history(self, history: Json) -> None:
        """The whole history so far, in the shape of the history route. It replaces the previous one."""

    def progress(self, fraction: float) -> None:
        """May be called thousands of times a second."""

    def checkpoint(self, state: bytes) -> None:
        """A state to resume from. It counts on every frame given so far; a resumed run gives later ones again."""


class StoredFields(Protocol):
    """Frames as they are read back, a piece at a time."""

    @property
    def layout(self) -> Layout: ...

    @property
    def times(self) -> Array: ...

    def read(self, name: str, index: int, start: int, stop: int) -> Array:
        """Values `start` to `stop` of frame `index` of a field, flattened in C order."""


@dataclass
class Control:
    """Steers a run from another thread."""

    threads: Callable[[], int] = lambda: 1
    """How many cores the run may use now. Asked again as a large run goes on."""
    checkpoint_seconds: float = float("inf")
    flag: ctypes.c_int64 = field(default_factory=ctypes.c_int64)
    """Machine code polls this, so a stop does not wait for a kernel to return."""

    def stop(self) -> None:
        """Makes the run raise `Interrupted`."""
        self.flag.value = 1

    @property
    def stopped(self) -> bool:
        return bool(self.flag.value)


@dataclass(frozen=True)
class Outcome:
    """How a run ended. A failed run keeps whatever verdict and result it reached."""

    verdict: Json | None
    result: Json | None
    failure: RunFailure | None = None
