"""Keeps a run's output in memory, for use of the core as a library and for trial runs."""

from collections.abc import Mapping

import numpy as np

from solvers.recording import Array, Json, Layout


class Recording:
    """A `Recorder`, and afterwards the `StoredFields` of what it was given."""

    layout: Layout

    def __init__(self) -> None:
        self.frames: list[tuple[float, dict[str, Array]]] = []
        self.latest_history: Json = {}
        self.latest_checkpoint: bytes | None = None

    def verdict(self, verdict: Json) -> None:
        """The outcome carries it."""

    def progress(self, fraction: float) -> None:
        """Nobody is watching."""

    def begin(self, layout: Layout) -> None:
        self.layout, self.frames, self.latest_history = layout, [], {}

    def frame(self, index: int, time: float, fields: Mapping[str, Array]) -> None:
        self.frames[index:] = [(time, {name: values.copy() for name, values in fields.items()})]

    def history(self, history: Json) -> None:
        self.latest_history = history

    def checkpoint(self, state: bytes) -> None:
        self.latest_checkpoint = state

    @property
    def times(self) -> Array:
        return np.array([time for time, _ in self.frames])

    def field(self, name: str) -> Array:
        """Indexed by time, then by the axes."""
        return np.stack([fields[name] for _, fields in self.frames])

    def read(self, name: str, index: int, start: int, stop: int) -> Array:
        return self.frames[index][1][name].ravel()[start:stop]
