"""The march in steps of one size. Machine code runs from one stop to the next; the stops do not depend on the clock."""

import bisect
import math
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from solvers.algebra.symbols import GridFunction
from solvers.errors import Interrupted, RunFailure
from solvers.kernels.machine import Machine
from solvers.kernels.operations import Solve
from solvers.kernels.program import Status
from solvers.kernels.storage import Buffer
from solvers.kernels.wavefront import LONGEST_BLOCK
from solvers.limits import limit_named
from solvers.recording import Array
from solvers.stepping.march import March
from solvers.stepping.monitor import Snapshot
from solvers.stepping.start import DOUBTFUL_ERROR, starting_levels, starting_steps
from solvers.stepping.timetable import Output, fixed_outputs, history_steps

_RECHECKS = 8
_RETRACED_LEGS = 48
_LARGEST_RETRACED = 300_000
_CHECKED_EVERY_STEP = 2e7
"""Node updates up to which a run is small enough to have its size checked after every step."""


class FixedMarch(March):
    def typical_step(self) -> float:
        return self.d.step

    def take_steps(self, resumed: bool) -> None:
        d, march = self.d, self.machine.march
        self.machine.set_step(d.step)
        # Velocities come after the user's fields. They are in other units than the data, so the bound is not theirs.
        march.monitored = len(d.model.equation.fields)
        small = d.grid.size * d.steps <= _CHECKED_EVERY_STEP
        march.check_every = 1 if small or not self.expectation.stable else 64 if self.machine.program.is_explicit else 8
        march.steady = -1.0 if d.model.span.steady is None else d.model.span.steady
        self._starting = starting_steps(d)
        self._reach = max(d.method.scheme.time_order, d.equations.depth)
        self._outputs = deque(fixed_outputs(d)[self.report.state["frames"] :])
        self._sums: deque[dict[str, Buffer]] = deque()
        self._last_observed: tuple[int, list[Array]] | None = None
        self._samples = set(history_steps(d))
        self._rechecks = set(sorted(self._samples)[:: -math.ceil(len(self._samples) / _RECHECKS)]) - {0}
        needed = {number for output in self._outputs for number in range(output.first, output.last + 1)}
        stops, segment = sorted(self._samples | needed | ({1} if d.equations.error else set())), self._segment()
        if not resumed:
            self._visit()
            self._start()
        while (number := self.state["steps"]) < d.steps and not self.state["steady"]:
            if number % segment == 0:
                self.machine.forget()
            self.pause(resumable=not self._sums and (number % segment == 0 or not self.machine.remembers))
            stop = min(stops[bisect.bisect_right(stops, number)], (number // segment + 1) * segment)
            march.bound = self.monitor.bound
            self._arrive(*self.machine.advance(number, stop))
        self._finish()

    def _segment(self) -> int:
        """The most steps between two stops: about a second's work."""
        program = self.machine.program
        if program.is_explicit:
            return 2 * max(1, int(LONGEST_BLOCK / self.d.grid.size / program.operations_per_node))
        tied = any(isinstance(own, Solve) and (len(own.axes) > 1 or own.is_spectral) for own in program.servants)
        return max(32 if self.machine.remembers else 1, int((2e6 if tied else 4e7) / self.d.grid.size))

    def _time(self, number: int) -> float:
        return self.d.model.span.start + number * self.d.step

    def _start(self) -> None:
        if not self._starting:
            return
        for number, (status, fields) in enumerate(starting_levels(self.d, self.machine.program, self.control), 1):
            if status is Status.STOPPED:
                raise Interrupted
            if status is Status.DONE:
                self.machine.push(fields)
            self._arrive(status, number - (status is not Status.DONE))

    def _arrive(self, status: Status, number: int) -> None:
        before = self.state["steps"]
        self.state["steps"], self.state["time"] = number, self._time(number)
        if status is Status.STOPPED:
            return
        is_checked = status is Status.DONE and self.machine.march.check_every == 1 and before >= self._starting
        if not is_checked and not self.peak() <= self.monitor.bound:
            self._explain_size(before)
        if status in (Status.SINGULAR, Status.NO_CONVERGENCE):
            self.monitor.require_finite_data(self._time(number), self._time(number + 1))
            raise self._unsolved(status, number)
        self.state["steady"] = status is Status.STEADY
        self._visit()

    def _explain_size(self, since: int) -> None:
        number = self.state["steps"]
        if self.machine.march.check_every == 1:
            since = max(since, number - 1)
        try:
            self.monitor.accept_size(self.state["time"], self.fields(), self._time(since), self._retrace)
        except RunFailure as failure:
            before = {name: self.machine.buffer(GridFunction(name, -1)) for name in self.d.model.equation.fields}
            earlier = [buffer.nodes for buffer in before.values()]
            if np.isfinite(self.peak()) or not all(np.isfinite(values).all() for values in earlier):
                raise
            self.report.frame(self._time(number - 1), before)
            was_calm = max(abs(values).max() for values in earlier) <= self.monitor.bound
            if failure.code == "diverged" and self.machine.program.finds_roots and was_calm:
                raise self._unsolved(Status.NO_CONVERGENCE, number - 1) from None
            raise

    def _retrace(self) -> Iterator[Snapshot]:
        """The fields at times between the last sample and now, from taking those steps again on a second machine."""
        if self._last_observed is None:
            return
        d, (number, levels) = self.d, self._last_observed
        machine = Machine(self.machine.program, d.grid, d.constants, self.control, d.model.limits.max_memory_bytes)
        machine.march.start = d.model.span.start
        machine.set_step(d.step)
        for level, values in zip(machine.levels(), levels, strict=True):
            level[...] = values
        leg = math.ceil((self.state["steps"] - number) / _RETRACED_LEGS)
        while number + leg < self.state["steps"]:
            status, number = machine.advance(number, number + leg)
            if status is not Status.DONE or not all(np.isfinite(level).all() for level in machine.levels()):
                return
            yield self._time(number), {name: machine.level(name) for name in d.equations.fields}

    def _unsolved(self, status: Status, number: int) -> RunFailure:
        where = f"in the step from t = {self._time(number):.6g}"
        if status is Status.SINGULAR:
            cause = f"The linear system {where} is singular. Change the step, and check that the boundary conditions"
            return RunFailure("no_convergence", f"{cause} and the stencil determine every node.")
        is_newton = self.machine.program.finds_roots or any(
            isinstance(own, Solve) and own.start for own in self.machine.program.servants
        )
        return RunFailure(
            "no_convergence",
            f"{'The Newton iteration' if is_newton else 'The linear solver'} did not converge {where}. Try a step of "
            f"{self.d.step / 4:.3g}, or leave the step and the scheme out to have them chosen. If it fails at the same "
            "time again, the solution itself may end there.",
        )

    def _visit(self) -> None:
        number, time = self.state["steps"], self.state["time"]
        buffers = self.machine.current()
        self._store_outputs(number, buffers)
        if number in self._samples:
            self.show_lookout()
            if number < self.d.steps and not self._is_awaited(time):
                self.report.sample(time, buffers)
            if number and self.expectation.recheck:
                self.monitor.observe(time, self.fields(), check=number in self._rechecks)
        if self._doubts(number) and (error := self.machine.relative_error()) > DOUBTFUL_ERROR:
            cause = f"The step to t = {time:.6g} puts its own error at {min(error, 1):.0%} of the solution"
            self.monitor.doubt(time, f"{cause}. Leave the step out to have it chosen.")
        if self.expectation.recheck and self._is_retraced_from(number):
            self._last_observed = number, [level.copy() for level in self.machine.levels()]

    def _doubts(self, number: int) -> bool:
        """Whether to heed a step's own error. A linear run's, on rough data, is damped by the steps that follow."""
        return self.expectation.recheck is not None and number > self._starting

    def _is_retraced_from(self, number: int) -> bool:
        first = self._starting
        is_due = number == first or (number > first and number in self._samples)
        return is_due and self.d.grid.size <= _LARGEST_RETRACED

    def _is_awaited(self, time: float) -> bool:
        """Whether an earlier stored time is still being summed, and must come first in the history."""
        return bool(self._outputs) and self._outputs[0].time < time

    def _store_outputs(self, number: int, buffers: Mapping[str, Buffer]) -> None:
        outputs = self._outputs
        while outputs and not self._sums and outputs[0].first == outputs[0].last == number:
            self._store(outputs.popleft(), buffers)
        for place, output in enumerate(outputs):
            if output.first > number + self._reach:
                break
            if output.first <= number <= output.last:
                while len(self._sums) <= place:
                    self._sums.append({name: self.machine.storage.allocate() for name in buffers})
                for name, total in self._sums[place].items():
                    total.flat[...] += output.weights[number - output.first] * buffers[name].flat
        while outputs and outputs[0].last <= number:
            self._store(outputs.popleft(), self._sums.popleft())

    def _store(self, output: Output, buffers: Mapping[str, Buffer]) -> None:
        self.report.frame(output.time, buffers)
        if not self._outputs and output.time == self.d.model.span.end:
            self.final, self.state["time"] = buffers, output.time

    def _finish(self) -> None:
        if self.final is not None:
            return
        if not self.state["steady"]:
            limit = limit_named("max_steps", self.d.steps)
            raise RunFailure("no_convergence", f"No steady state came within {limit}. Raise steady, or give an end.")
        # Nothing changes any more, so the times still being summed have these fields.
        for output in self._outputs:
            if output.time < self.state["time"]:
                self.report.frame(output.time, self.machine.current())
        self.report.frame(self.state["time"], self.machine.current())
