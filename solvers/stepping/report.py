"""Hands a run's frames and history to its recorder, and measures its error."""

import math
import time as clock
from collections.abc import Mapping

import numpy as np

from solvers.algebra.symbols import AXES
from solvers.discrete.quadrature import integral_weights
from solvers.interpolation import SPECTRAL_POINTS
from solvers.kernels.machine import Statistics
from solvers.kernels.storage import Buffer, Storage
from solvers.recording import Array, Json, Layout, Recorder
from solvers.schemes.discretisation import Discretisation

_HISTORY_SECONDS = 0.5


def layout_of(d: Discretisation) -> Layout:
    axes = dict(zip(AXES, d.grid.axes, strict=False))
    options = d.method.space.options
    return Layout(
        fields=d.model.equation.fields,
        axes={name: axis.nodes for name, axis in axes.items()},
        bounds={name: (axis.extent.start, axis.extent.end) for name, axis in axes.items()},
        periodic=frozenset(name for name, axis in axes.items() if axis.periodic),
        interpolation_points=SPECTRAL_POINTS
        if options.order == "spectral"
        else max(options.stencil_order + 2, 6 if options.convection == "weno5" else 4),
    )


class Report:
    """`state` is all that a checkpoint needs of it. `seconds` is the time that it has taken."""

    def __init__(self, d: Discretisation, storage: Storage, recorder: Recorder) -> None:
        self._d, self._recorder, self._names = d, recorder, d.model.equation.fields
        self._weights = integral_weights(d.method.space, d.grid)
        self._statistics = Statistics(storage, self._weights)
        history: Json = {name: {key: [] for key in ("min", "max", "integral", "l2", "error")} for name in self._names}
        self.state: Json = {"frames": 0, "stored": None, "t": [], "fields": history}
        self._sent = -math.inf
        self.seconds = 0.0

    def frame(self, time: float, fields: Mapping[str, Buffer]) -> None:
        """Stores the fields, unless they are no later than the last stored."""
        if self.state["stored"] is None or time > self.state["stored"]:
            began = clock.perf_counter()
            self._recorder.frame(self.state["frames"], time, {name: fields[name].nodes for name in self._names})
            self.seconds += clock.perf_counter() - began
            self.state["frames"] += 1
            self.state["stored"] = time
        self.sample(time, fields)

    def sample(self, time: float, fields: Mapping[str, Buffer]) -> None:
        if self.state["t"] and time <= self.state["t"][-1]:
            return
        began = clock.perf_counter()
        self.state["t"].append(time)
        for name, history in self.state["fields"].items():
            least, greatest, integral, square = self._statistics(fields[name])
            history["min"].append(least)
            history["max"].append(greatest)
            history["integral"].append(integral)
            history["l2"].append(math.sqrt(abs(square)))
            has_exact = name in self._d.model.exact
            history["error"].append(
                _finite(abs(self._miss(name, fields[name].nodes, time)).max()) if has_exact else None
            )
        if clock.monotonic() - self._sent > _HISTORY_SECONDS:
            self.send_history()
        self.seconds += clock.perf_counter() - began

    def send_history(self) -> None:
        self._recorder.history({"t": self.state["t"], **self.state["fields"]})
        self._sent = clock.monotonic()

    def _miss(self, name: str, values: Array, time: float) -> Array:
        with np.errstate(all="ignore"):
            return values - self._d.sample(self._d.model.exact[name], time)

    def errors(self, time: float, fields: Mapping[str, Array]) -> Json:
        """Against `exact`, over all the fields that have one."""
        largest, squares = [], []
        for name in self._names:
            if name in self._d.model.exact:
                miss = self._miss(name, fields[name], time)
                largest.append(abs(miss).max())
                with np.errstate(all="ignore"):
                    square = miss * miss
                    for weights in reversed(self._weights):
                        square = square @ weights
                squares.append(abs(square))
        if not largest:
            return {"max": None, "l2": None, "estimate": None}
        return {"max": _finite(float(np.max(largest))), "l2": _finite(math.sqrt(sum(squares))), "estimate": None}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
