"""What every march through time does, whoever chooses its steps."""

import math
import time as clock
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from solvers.algebra.symbols import GridFunction
from solvers.errors import Interrupted, RunFailure
from solvers.kernels.machine import Machine
from solvers.kernels.program import program_for
from solvers.kernels.storage import Buffer
from solvers.recording import Array, Control, Json, Recorder
from solvers.schemes.discretisation import Discretisation
from solvers.stepping import checkpoint
from solvers.stepping.monitor import Expectation, Monitor
from solvers.stepping.report import Report, layout_of
from solvers.stepping.start import periodic_axes


@dataclass(frozen=True)
class Run:
    """How a march ended. `result` and `observed` have the shapes of the API, and `fields` are the last stored."""

    result: Json
    observed: Json
    fields: Mapping[str, Array]
    failure: RunFailure | None


class Lookout(Protocol):
    """Follows the values that a run passes through. `state` and `arrays` are all that a checkpoint needs of it."""

    state: Json
    arrays: list[Array]

    def observe(self, time: float, steps: int, fields: Mapping[str, Array]) -> None:
        """At the start, and then after each chosen step or at each sample of the history."""

    def allowed_share(self, time: float, fields: Mapping[str, Array]) -> float:
        """Of a chosen step that would end with these fields: 1, or less if it passes over something."""


class March(ABC):
    """`state` holds the time, the number of steps and whatever else a subclass needs to go on from a checkpoint."""

    def __init__(self, d: Discretisation, recorder: Recorder, control: Control, expectation: Expectation) -> None:
        self.d, self.recorder, self.control, self.expectation = d, recorder, control, expectation
        began = clock.perf_counter()
        program = program_for(d.equations, periodic_axes(d))
        self.machine = Machine(program, d.grid, d.constants, control, d.model.limits.max_memory_bytes)
        self._compile_seconds = clock.perf_counter() - began
        self.machine.march.start = d.model.span.start
        self.machine.push(d.initial)
        self.report = Report(d, self.machine.storage, recorder)
        self.monitor = Monitor(d, expectation, self.peak())
        self.state: Json = {"time": d.model.span.start, "steps": 0, "steady": False}
        self.final: Mapping[str, Buffer] | None = None
        self.lookout: Lookout | None = None
        self._checkpointed = clock.monotonic()

    def run(self, resume: bytes | None = None) -> Run:
        """Raises Interrupted if the control says stop."""
        began, failure = clock.perf_counter(), None
        resumed = resume is not None and self._restore(resume)
        if not resumed:
            self.recorder.begin(layout_of(self.d))
        try:
            self.take_steps(resumed)
        except RunFailure as error:
            failure = error
            self.keep_last_fields()
        output = self.report.seconds
        stepping = clock.perf_counter() - began - output
        self.report.send_history()
        fields = {name: buffer.nodes for name, buffer in (self.final or self.machine.current()).items()}
        errors = self.report.errors(self.state["time"], fields)
        result = {
            "time": self.state["time"],
            "steps": self.state["steps"],
            "step": self.typical_step(),
            "steady": self.state["steady"],
            "scheme": self.d.describe_scheme(),
            "cells": [axis.cells for axis in self.d.grid.axes],
            "error": errors,
            "seconds": {"compile": self._compile_seconds, "analyse": 0.0, "step": stepping, "output": output},
        }
        return Run(result, self.monitor.observed(failure, self.state["time"]), fields, failure)

    @abstractmethod
    def take_steps(self, resumed: bool) -> None:
        """Goes on to the end, or raises RunFailure."""

    @abstractmethod
    def typical_step(self) -> float: ...

    def fields(self) -> dict[str, Array]:
        return {name: buffer.nodes for name, buffer in self.machine.current().items()}

    def peak(self) -> float:
        """Over the user's fields, not their velocities. NaN if there is one."""
        peaks = [self.machine.peak(GridFunction(name, 0)) for name in self.d.model.equation.fields]
        return math.nan if any(map(math.isnan, peaks)) else max(peaks)

    def show_lookout(self) -> None:
        if self.lookout:
            self.lookout.observe(self.state["time"], self.state["steps"], self.fields())

    def keep_last_fields(self) -> None:
        if math.isfinite(self.peak()):
            self.report.frame(self.state["time"], self.machine.current())

    def pause(self, resumable: bool) -> None:
        """Between steps: reports progress, leaves a checkpoint if one is due and possible, and stops if asked to."""
        span = self.d.model.span
        if span.end is not None:
            self.recorder.progress(min(1.0, (self.state["time"] - span.start) / (span.end - span.start)))
        interval = self.control.checkpoint_seconds
        due = clock.monotonic() - self._checkpointed >= interval or (self.control.stopped and interval < math.inf)
        if due and resumable:
            state = {"march": self.state, "report": self.report.state, "monitor": self.monitor.state}
            arrays = self.machine.levels()
            if self.lookout:
                state["lookout"], arrays = self.lookout.state, [*arrays, *self.lookout.arrays]
            self.report.send_history()
            self.recorder.checkpoint(checkpoint.pack(state, arrays))
            self._checkpointed = clock.monotonic()
        if self.control.stopped:
            raise Interrupted

    def _restore(self, packed: bytes) -> bool:
        saved, levels = checkpoint.unpack(packed), self.machine.levels()
        if saved is None or [array.shape for array in saved[1][: len(levels)]] != [level.shape for level in levels]:
            return False
        state, arrays = saved
        self.state, self.report.state, self.monitor.state = state["march"], state["report"], state["monitor"]
        for level, array in zip(levels, arrays, strict=False):
            level[...] = array
        if self.lookout:
            self.lookout.state, self.lookout.arrays = state["lookout"], arrays[len(levels) :]
        return True
