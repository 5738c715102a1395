"""Makes trial runs in memory, counts what they cost, and passes a long one on to the job's recorder as it goes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solvers.recording import Array, Control, Json, Layout, Recorder
from solvers.solving.automatic.effort import step_seconds
from solvers.solving.automatic.features import Chart
from solvers.solving.automatic.lookout import Blur, ValueLookout
from solvers.solving.automatic.planning import Plan
from solvers.solving.automatic.projection import Projected
from solvers.solving.automatic.resuming import Frame, SavedRun
from solvers.stepping.adaptive import AdaptiveMarch, Pacing
from solvers.stepping.fixed import FixedMarch
from solvers.stepping.march import March, Run
from solvers.stepping.memory import Recording
from solvers.stepping.monitor import Expectation
from solvers.stepping.report import layout_of

_WORTH_WATCHING = 0.5
"""In nominal seconds."""
_FRAME_BYTES_A_TURN = 2**26
"""Each checkpoint holds the run's frames, so one with more than this waits for as many more turns."""


@dataclass(frozen=True, eq=False)
class Trial:
    """`times` are the ends of its steps, if it chose them. `seconds` are nominal."""

    plan: Plan
    run: Run
    recording: Recording
    times: list[float]
    seconds: float
    blur: Blur
    has_raced: bool = False
    has_ended: bool = False
    """Its failure is the end of the solution itself, seen at the same time on several grids."""

    @property
    def time(self) -> float:
        return float(self.run.result["time"])

    @property
    def ranges(self) -> tuple[Array, Array]:
        """Each field's least and greatest value over the run."""
        histories = [self.recording.latest_history[name] for name in self.recording.layout.fields]
        return np.array([min(own["min"]) for own in histories]), np.array([max(own["max"]) for own in histories])

    @property
    def peak(self) -> float:
        return float(np.abs(self.ranges).max())

    def cut_short_by(self, ended: "Trial") -> "Trial":
        """Without what comes after the solution's end, which long steps can pass over."""
        recording, history = Recording(), self.recording.latest_history
        recording.begin(self.recording.layout)
        recording.frames = [frame for frame in self.recording.frames if frame[0] < ended.time]
        kept = max(1, sum(time < ended.time for time in history["t"]))
        fields = {name: {key: own[:kept] for key, own in history[name].items()} for name in recording.layout.fields}
        recording.history({"t": history["t"][:kept], **fields})
        result = {
            **self.run.result,
            "time": min(self.time, ended.time),
            "error": dict.fromkeys(self.run.result["error"]),
        }
        run = replace(self.run, result=result, observed=ended.run.observed, failure=ended.run.failure)
        return replace(self, run=run, recording=recording, has_ended=True)


class _Relay(Recording):
    """Stores the initial data as it was given, not as it was projected."""

    def __init__(self, plan: Plan, recorder: Recorder, is_live: bool, progress: tuple[float, float]) -> None:
        super().__init__()
        self._plan, self._recorder, self._is_live, self._progress = plan, recorder, is_live, progress
        self._given = plan.d.sampled if isinstance(plan.d, Projected) else None
        self.on_checkpoint: Callable[[bytes], None]

    def checkpoint(self, state: bytes) -> None:
        self.on_checkpoint(state)

    def restore(self, frames: Sequence[Frame]) -> None:
        self.begin(layout_of(self._plan.d))
        for index, (time, fields) in enumerate(frames):
            self.frame(index, time, fields)

    def progress(self, fraction: float) -> None:
        first, last = self._progress
        self._recorder.progress(min(last, first + fraction * (last - first)))

    def begin(self, layout: Layout) -> None:
        if self._plan.recipe.has_kinks:
            layout = replace(layout, interpolation_points=2)
        super().begin(layout)
        if self._is_live:
            self._recorder.begin(layout)

    def frame(self, index: int, time: float, fields: Mapping[str, Array]) -> None:
        if self._given and time == self._plan.d.model.span.start:
            fields = {name: self._given[name] for name in fields}
        super().frame(index, time, fields)
        if self._is_live:
            self._recorder.frame(index, time, fields)

    def history(self, history: Json) -> None:
        if self._given and history["t"]:
            for name in self.layout.fields:
                self._restore_start(history[name], name, self._given[name])
        super().history(history)
        if self._is_live:
            self._recorder.history(history)

    def _restore_start(self, history: Json, name: str, values: Array) -> None:
        d = self._plan.d
        history["min"][0], history["max"][0] = float(values.min()), float(values.max())
        if history["error"][0] is not None:
            history["error"][0] = float(abs(values - d.sample(d.model.exact[name], d.model.span.start)).max())


def _chosen_times(march: March) -> list[float]:
    return march.times if isinstance(march, AdaptiveMarch) else []


def _seconds_of(plan: Plan, march: March) -> float:
    """Nominal, for the steps tried so far."""
    steps: int = march.state["tries" if isinstance(march, AdaptiveMarch) else "steps"]
    return plan.seconds + (steps - plan.steps) * step_seconds(plan.d)


class Bench:
    """`spent` is in nominal seconds. Runs before the `saved` one are made again, so only the dearest yet is saved."""

    def __init__(self, recorder: Recorder, control: Control, saved: SavedRun | None = None) -> None:
        self.recorder, self._control, self._saved = recorder, control, saved
        self._dearest = 0.0
        self._turns_waited = 0
        self.spent = 0.0
        self.seconds = {"compile": 0.0, "analyse": 0.0, "step": 0.0, "output": 0.0}
        self.runs = 0
        self.awaits_verdict = True
        self._progress = 0.0
        self._shown: Recording | None = None

    def is_worth_watching(self, plan: Plan) -> bool:
        return plan.seconds > _WORTH_WATCHING

    def run(self, plan: Plan, steering: Pacing | Expectation, charts: Sequence[Chart], is_live: bool = False) -> Trial:
        is_replay = self._saved is not None and self.runs < self._saved.number
        saved = self._saved if self._saved is not None and self._saved.is_of(self.runs, plan) else None
        self._saved, is_live = self._saved if is_replay else None, is_live and not is_replay
        # How many runs are still to come is not known, so each takes a share of what is left of the way.
        reached = self._progress + (0.99 - self._progress) * 0.7 * plan.seconds / (plan.seconds + 2)
        relay = _Relay(plan, self.recorder, is_live, (self._progress, reached))
        control = replace(self._control, checkpoint_seconds=math.inf) if is_replay else self._control
        march: March
        if isinstance(steering, Pacing):
            march = AdaptiveMarch(plan.d, relay, control, steering)
            march.times += saved.times if saved else []
        else:
            march = FixedMarch(plan.d, relay, control, steering)
        march.lookout = lookout = ValueLookout(charts, plan.d) if charts else None
        if saved:
            relay.restore(saved.frames)
        relay.on_checkpoint = partial(self._save, plan, march, relay)
        run = march.run(saved.march if saved else None)
        # A trial keeps its frames, and must not keep its machine with them.
        del relay.on_checkpoint
        seconds = _seconds_of(plan, march)
        self.spent, self._dearest = self.spent + seconds, max(self._dearest, seconds)
        self.runs, self._progress = self.runs + 1, reached
        self._shown = relay if is_live else self._shown
        for part in ("compile", "step", "output"):
            self.seconds[part] += run.result["seconds"][part]
        has_raced = isinstance(march, AdaptiveMarch) and march.has_raced
        return Trial(plan, run, relay, _chosen_times(march), seconds, lookout.blur() if lookout else Blur(), has_raced)

    def _save(self, plan: Plan, march: March, relay: Recording, state: bytes) -> None:
        if max(plan.seconds, _seconds_of(plan, march)) < self._dearest:
            return
        self._turns_waited += 1
        size = sum(values.nbytes for _, fields in relay.frames for values in fields.values())
        if self._control.stopped or size <= self._turns_waited * _FRAME_BYTES_A_TURN:
            self._turns_waited = 0
            self.recorder.checkpoint(SavedRun.of(self.runs, plan, state, _chosen_times(march), relay.frames).packed())

    def announce(self, verdict: Json) -> None:
        self.recorder.verdict(verdict)
        self.awaits_verdict = False

    def deliver(self, recording: Recording) -> None:
        """Makes this the job's output, in place of whatever was shown before."""
        if recording is not self._shown:
            self.recorder.begin(recording.layout)
            for index, (time, fields) in enumerate(recording.frames):
                self.recorder.frame(index, time, fields)
            self.recorder.history(recording.latest_history)
