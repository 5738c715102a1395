"""The march of a scheme that estimates its own error, in steps that keep that error under a tolerance."""

import bisect
import math
from collections.abc import Sequence

from solvers.algebra.symbols import GridFunction
from solvers.errors import RunFailure
from solvers.kernels.program import Status
from solvers.limits import limit_named
from solvers.recording import Control, Recorder
from solvers.schemes.discretisation import Discretisation
from solvers.stepping.march import March
from solvers.stepping.monitor import Expectation, peak_of
from solvers.stepping.timetable import output_times

_SAFETY = 0.85
_MOST_GROWTH = 6.0
_MOST_SHRINKING = 0.15


class AdaptiveMarch(March):
    """`tolerance` bounds each step's error in the user's fields. Steps land on the stored times and on `landmarks`."""

    def __init__(
        self,
        d: Discretisation,
        recorder: Recorder,
        control: Control,
        tolerance: float,
        landmarks: Sequence[float] = (),
    ) -> None:
        super().__init__(d, recorder, control, Expectation())
        self._tolerance = tolerance
        self._outputs = output_times(d.model, d.grid.size)
        self._stops = sorted({*self._outputs, *landmarks, math.inf})
        span = d.model.span
        self._span = 1.0 if span.end is None else span.end - span.start
        self.state |= {"next": 1e-4 * self._span, "rejected": 0, "longest": 0.0}

    def typical_step(self) -> float:
        return self.state["longest"]  # type: ignore[no-any-return]

    def take_steps(self, resumed: bool) -> None:
        span, state = self.d.model.span, self.state
        if not resumed:
            self._record()
        while state["time"] != span.end and not state["steady"]:
            self.pause(resumable=True)
            if state["steps"] >= self.d.model.limits.max_steps:
                limit = limit_named("max_steps", state["steps"])
                raise RunFailure("tolerance_not_met", f"The run reached {limit} at t = {state['time']:.6g}.")
            self._try_step()

    def _try_step(self) -> None:
        state, machine = self.state, self.machine
        stop = self._stops[bisect.bisect_right(self._stops, state["time"])]
        pieces = max(1, math.ceil(min((stop - state["time"]) / state["next"] - 0.05, 1e9)))
        dt = state["next"] if pieces > 8 else (stop - state["time"]) / pieces
        # An unchanged step keeps a constant matrix's factors.
        machine.set_step(dt if not math.isclose(dt, state.get("last", 0.0), rel_tol=1e-13) else state["last"])
        state["last"] = dt = machine.march.dt
        machine.march.start = state["time"]
        size = self.peak()
        status, _ = machine.advance(0, 1)
        if status is Status.STOPPED:
            return
        ratio = self._error_ratio(dt, size) if status is Status.DONE else math.inf
        factor = _SAFETY * max(ratio, 1e-10) ** -0.25 if ratio < math.inf else 0.0
        if not ratio <= 1:
            if status is Status.DONE:
                machine.step_back()
            state["next"] = dt * max(_MOST_SHRINKING, factor)
            state["rejected"] += 1
            if state["next"] < 8 * math.ulp(max(abs(state["time"]), 1e-30 * self._span)):
                raise self._collapse()
            return
        holds = 1 <= factor < 2 and len(self.d.grid.axes) > 1
        grown = dt if holds else dt * min(factor, _MOST_GROWTH)
        state["next"] = max(grown, state["next"]) if pieces == 1 and factor >= 1 else grown
        state["time"] = stop if pieces == 1 else state["time"] + dt
        state["steps"] += 1
        state["longest"] = max(state["longest"], dt)
        steady = self.d.model.span.steady
        state["steady"] = steady is not None and self._change() <= steady * dt
        if (
            dt < 1e-13 * abs(state["time"] - self.d.model.span.start)
            and self.peak() > 1e3 * self.monitor.state["data"] > 0
        ):
            raise self._collapse()
        self._record()

    def _error_ratio(self, dt: float, size: float) -> float:
        """The step's error over the tolerance, which widens as a solution outgrows its data."""
        equations, users = self.d.equations, len(self.d.model.equation.fields)
        errors = [self.machine.peak(function) * (1 if k < users else dt) for k, function in enumerate(equations.error)]
        if not math.isfinite(sum(errors) + self.peak()):
            return math.inf
        data = self.monitor.state["data"]
        allowed = self._tolerance * (max(1.0, size / (100 * data)) if data else 1.0)
        return max(errors) / max(allowed, 64 * math.ulp(size))

    def _change(self) -> float:
        return max(peak_of(self.machine.level(u) - self.machine.level(u, -1)) for u in self.d.equations.fields)

    def _record(self) -> None:
        time = self.state["time"]
        place = bisect.bisect_left(self._outputs, time)
        if self.state["steady"] or self._outputs[place : place + 1] == [time]:
            self.report.frame(time, self.buffers())
        elif not self.report.state["t"] or time - self.report.state["t"][-1] >= self._span / 100:
            self.report.sample(time, self.buffers())

    def _collapse(self) -> RunFailure:
        time = self.state["time"]
        self.monitor.require_finite_data(time, time + 1e-9 * self._span)
        name = max(self.d.model.equation.fields, key=lambda name: self.machine.peak(GridFunction(name, 0)))
        return RunFailure(
            "diverged",
            f"The solution itself ends at about t = {time:.6g}: it changes ever faster there, with {name} at "
            f"{self.peak():.3g}, and no step is small enough. Choose an earlier end, or check the equation.",
        )
