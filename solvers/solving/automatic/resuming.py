"""Checkpoints of a job that makes several runs. Its choices are repeatable, so one run's state is all that is kept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.recording import Array, Json
from solvers.solving.automatic.planning import Plan
from solvers.stepping import checkpoint

Frame = tuple[float, dict[str, Array]]


def _signature(plan: Plan) -> Json:
    """Another release may choose another run, and must not go on from this one's state."""
    span = plan.d.model.span
    return {"scheme": repr(plan.d.describe_scheme()), "shape": list(plan.d.grid.shape), "span": [span.end, span.step]}


@dataclass(frozen=True)
class SavedRun:
    """`number` counts the runs before it, and `times` are the ends of the steps that it has chosen."""

    number: float
    signature: Json
    march: bytes
    times: Sequence[float] = ()
    frames: Sequence[Frame] = ()

    @classmethod
    def of(cls, number: int, plan: Plan, march: bytes, times: Sequence[float], frames: Sequence[Frame]) -> "SavedRun":
        return cls(number, _signature(plan), march, times, frames)

    @classmethod
    def read(cls, packed: bytes | None) -> "SavedRun | None":
        """A lone march's checkpoint is that of a run made against its verdict, which comes after all trials."""
        if packed is None or (saved := checkpoint.unpack(packed)) is None:
            return None
        state, arrays = saved
        if "run" not in state:
            return cls(math.inf, {}, packed)
        times, march, stored = arrays[0], arrays[1 : 1 + state["arrays"]], iter(arrays[1 + state["arrays"] :])
        frames = [(time, {name: next(stored) for name in names}) for time, names in state["frames"]]
        return cls(state["run"], state["signature"], checkpoint.pack(state["march"], march), times.tolist(), frames)

    def packed(self) -> bytes:
        march = checkpoint.unpack(self.march)
        assert march is not None
        state = {"run": self.number, "signature": self.signature, "march": march[0], "arrays": len(march[1])}
        state["frames"] = [(time, list(fields)) for time, fields in self.frames]
        stored = [values for _, fields in self.frames for values in fields.values()]
        return checkpoint.pack(state, [np.array(self.times), *march[1], *stored])

    def is_of(self, number: int, plan: Plan) -> bool:
        return number == self.number and self.signature == _signature(plan)
