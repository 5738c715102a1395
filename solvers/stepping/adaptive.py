"""The march of a scheme that estimates its own error, in steps that keep that error under a tolerance."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

from solvers.algebra.symbols import GridFunction
from solvers.errors import RunFailure
from solvers.kernels.program import Status
from solvers.recording import Control, Recorder
from solvers.schemes.discretisation import Discretisation
from solvers.stepping.march import March
from solvers.stepping.monitor import Expectation, peak_of
from solvers.stepping.timetable import output_times

_SAFETY = 0.85
_MOST_GROWTH = 6.0
_MOST_SHRINKING = 0.1
_HUGE = 1e290
_RACING = 1e3
"""A solution that ends changes at over this many times its mean rate, in its last short steps."""
_PAUSE_NODES = 20_000
"""Node updates between two reports of progress. Machine code notices a stop by itself."""


@dataclass(frozen=True)
class Pacing:
    """How steps are chosen. They land on the stored times and on `stops`."""

    tolerances: Sequence[float]
    """For one step's error in each of the user's fields."""
    size: float
    """Beyond this, the solution's error is held in proportion to it."""
    time_scale: float
    """The span, or a guess at it for a run with no end."""
    most_steps: int
    stops: Sequence[float] = ()
    may_grow: bool = False
    """Changes far below the tolerance are followed too. Long steps would damp a seed that ought to grow."""
    follows: bool = False
    """The stops are another run's steps: go from each to the next in one, unless its error is too large."""


def never_steady(steps: int, time: float) -> RunFailure:
    message = f"No steady state came in {steps:,} steps, by t = {time:.6g}. Raise steady, or give an end."
    return RunFailure("no_convergence", message)


class AdaptiveMarch(March):
    """`times` are the ends of the steps taken since it was made."""

    def __init__(self, d: Discretisation, recorder: Recorder, control: Control, pacing: Pacing) -> None:
        super().__init__(d, recorder, control, Expectation())
        self._pacing = pacing
        self._outputs = set(output_times(d.model, d.grid.size))
        self._stops = sorted({*self._outputs, *pacing.stops, math.inf})
        self._users = [GridFunction(name, 0) for name in d.model.equation.fields]
        # A velocity's error moves its field in proportion to the time that it has to act.
        velocities = [pacing.tolerances[d.model.equation.fields.index(u)] for u in d.model.equation.second_order]
        self._errors = list(zip(d.equations.error, [*pacing.tolerances, *velocities], strict=True))
        self._least_growth = 1.2 if len(d.grid.axes) == 1 else 2.0
        """A change of step costs new factors, which are dear beyond one dimension."""
        self.times: list[float] = []
        self.has_raced = False
        """It stopped because the solution changed ever faster."""
        first = math.inf if pacing.follows else 1e-4 * pacing.time_scale
        self.state |= {
            "next": first,
            "last": 0.0,
            "tries": 0,
            "longest": 0.0,
            "pace": 0.0,
            "rush": 0.0,
            "size": self.peak(),
            "largest": self.peak(),
        }

    def typical_step(self) -> float:
        """The longest. Early ones can be shorter by many powers of ten."""
        return self.state["longest"] or self.state["last"]  # type: ignore[no-any-return]

    def take_steps(self, resumed: bool) -> None:
        end, state, every = self.d.model.span.end, self.state, 1 + _PAUSE_NODES // self.d.grid.size
        if not resumed:
            self._record()
        while state["time"] != end and not state["steady"]:
            if state["tries"] % every == 0 or self.control.stopped:
                self.pause(resumable=True)
            if state["tries"] >= self._pacing.most_steps or state["time"] > _HUGE:
                raise self._exhausted()
            self._try_step()

    def _try_step(self) -> None:
        state, machine = self.state, self.machine
        time = state["time"]
        stop = self._stops[bisect.bisect_right(self._stops, time)]
        pieces = max(1, math.ceil(min((stop - time) / state["next"] - 0.05, 1e9)))
        dt = state["next"] if pieces > 8 else (stop - time) / pieces
        # An unchanged step keeps a constant matrix's factors.
        if abs(dt - state["last"]) <= 1e-12 * dt:
            dt = state["last"]
        machine.set_step(dt)
        machine.march.start = time
        status, _ = machine.advance(0, 1)
        if status is Status.STOPPED:
            return
        state["last"], state["tries"] = dt, state["tries"] + 1
        size = sum(map(machine.peak, self._users))
        ratio = self._error_ratio(dt) if status is Status.DONE and size < math.inf else math.inf
        factor = _SAFETY * max(ratio, 1e-10) ** -0.25
        if ratio > 1:
            if status is Status.DONE:
                machine.step_back()
            state["next"] = dt * max(_MOST_SHRINKING, factor)
            if state["next"] < 4 * math.ulp(max(abs(time), 1e-15 * self._pacing.time_scale)):
                raise self._ending()
            return
        if (share := self._allowed_share(time, dt)) < 1:
            machine.step_back()
            state["next"] = dt * min(max(share, 1e-3), _SAFETY)
            return
        grown = dt if 1 <= factor < self._least_growth else dt * min(factor, _MOST_GROWTH)
        if pieces == 1 and (self._pacing.follows or factor >= 1):
            grown = math.inf if self._pacing.follows else max(grown, state["next"])
        state["next"], state["largest"], state["size"] = grown, max(state["largest"], size), size
        self._arrive(stop if pieces == 1 else time + dt, dt)

    def _allowed_share(self, time: float, dt: float) -> float:
        """A step's own estimate knows nothing of what lies between its stages. The shortest steps only settle walls."""
        if self.lookout is None or dt < 1e3 * math.ulp(max(abs(time), self._pacing.time_scale)):
            return 1.0
        return self.lookout.allowed_share(time + dt, self.fields())

    def _error_ratio(self, dt: float) -> float:
        size, peak, users = self.state["size"], self.machine.peak, len(self._users)
        widening, rounding = max(1.0, size / self._pacing.size), 64 * math.ulp(size)
        steady = self.d.model.span.steady
        # The time at which it comes to rest is only as good as the last, small changes.
        ceiling = math.inf if steady is None else 1e-3 * max(self._change(), steady * dt)
        if self._pacing.may_grow:
            faint = min(1e-4 * min(self._pacing.tolerances), 1e-9 * self.state["largest"])
            ceiling = min(ceiling, max(0.02 * self._change(), faint)) if faint else ceiling
        worst = 0.0
        for number, (function, tolerance) in enumerate(self._errors):
            error = peak(function) if number < users else peak(function) * 4 * dt
            if not error < math.inf:
                return math.inf
            worst = max(worst, error / max(min(tolerance * widening, ceiling), rounding))
        return worst

    def _arrive(self, time: float, dt: float) -> None:
        state, span = self.state, self.d.model.span
        state["time"], state["steps"], state["longest"] = time, state["steps"] + 1, max(state["longest"], dt)
        self.times.append(time)
        if span.steady is not None:
            # A run that is still gathering pace, or has a pulse ahead of it, is not at rest.
            pace, is_undisturbed = self._change() / dt, time >= max(self._pacing.stops, default=time)
            state["steady"] = pace <= min(span.steady, state["pace"]) and is_undisturbed
            state["pace"] = pace
        if 1e3 * math.ulp(time) < dt < 1e-6 * (time - span.start):
            state["rush"] = self._change() / dt
        is_racing = state["next"] < 1e-13 * (time - span.start) and state["size"] > 1e4 * self._pacing.size
        if is_racing or state["size"] > _HUGE:
            raise self._ending()
        self._record()

    def _change(self) -> float:
        return max(peak_of(self.machine.level(u) - self.machine.level(u, -1)) for u in self.d.equations.fields)

    def _record(self) -> None:
        self.show_lookout()
        time, sampled = self.state["time"], self.report.state["t"]
        if time in self._outputs or self.state["steady"]:
            self.report.frame(time, self.machine.current())
        elif not sampled or time - sampled[-1] >= max(self._pacing.time_scale, time - sampled[0]) / 100:
            self.report.sample(time, self.machine.current())

    def _exhausted(self) -> RunFailure:
        reached = f"in {self.state['tries']:,} steps, by t = {self.state['time']:.6g}"
        if self.d.model.span.end is None:
            return never_steady(self.state["tries"], self.state["time"])
        return RunFailure(
            "tolerance_not_met",
            f"The run did not reach its end {reached}, where the error allowed steps of only "
            f"{self.state['last']:.3g}. Give a larger tolerance, an earlier end, or a step.",
        )

    def _ending(self) -> RunFailure:
        time = self.state["time"]
        self.monitor.require_finite_data(time, time + 1e-9 * self._pacing.time_scale)
        field = max(self._users, key=self.machine.peak)
        size = self.machine.peak(field)
        if self.state["longest"] and self.state["last"] > 1e-9 * self.state["longest"] and size > 1e100:
            cause = (
                f"At t = {time:.6g}, {field.name} has grown to {size:.3g} and is about to pass what a float can hold."
            )
            return RunFailure("diverged", f"{cause} Choose an earlier end, or solve for a scaled field.")
        self.has_raced = self.state["rush"] * (time - self.d.model.span.start) > _RACING * self.state["largest"]
        if not self.has_raced:
            cause = f"At t = {time:.6g} no step is small enough to go on: the solution leaves the range of a function"
            return RunFailure("diverged", f"{cause} in the equation. Guard it with max(...), or choose an earlier end.")
        how = f"{field.name} blows up there, and had reached {size:.3g}"
        how = how if size > 10 * self._pacing.size else "its rate of change grows without bound there"
        return RunFailure(
            "diverged",
            f"The solution itself ends in finite time, at about t = {time:.6g}: {how}. No step is small enough to "
            "go on. Choose an earlier end, or check the equation.",
        )
