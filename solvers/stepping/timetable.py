"""When a run stores its fields, and when it samples its history."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.discrete.weights import lagrange_weights
from solvers.problem.model import Model
from solvers.schemes.discretisation import Discretisation, steps_to

_DEFAULT_FRAMES = 101
_DEFAULT_VALUES = 2**22
_HISTORY_SAMPLES = 100


@dataclass(frozen=True)
class Output:
    """A stored time, as a weighted sum of the levels from step `first` on."""

    time: float
    first: int
    weights: tuple[float, ...]

    @property
    def last(self) -> int:
        return self.first + len(self.weights) - 1


def frame_count(model: Model, nodes: int) -> int:
    """How many times are stored, at most."""
    if model.output_times is not None:
        return len(model.output_times) + (model.span.end not in model.output_times[-1:])
    if model.output_count is not None:
        return model.output_count
    values = nodes * len(model.equation.fields)
    return max(2 if values <= 4 * _DEFAULT_VALUES else 1, min(_DEFAULT_FRAMES, _DEFAULT_VALUES // values))


def output_times(model: Model, nodes: int) -> list[float]:
    """The stored times of a run whose steps can land on them. A run without an end has only those that it names."""
    span, named = model.span, list(model.output_times or ())
    if span.end is None:
        return named
    if model.output_times is None:
        named = np.linspace(span.start, span.end, frame_count(model, nodes)).tolist()[:-1]
    return [time for time in named if span.end - time > 1e-12 * (span.end - span.start)] + [span.end]


def fixed_outputs(d: Discretisation) -> list[Output]:
    """Times that the user did not name fall on whole steps."""
    model, span = d.model, d.model.span
    if model.output_times is not None or (model.output_count is not None and span.end is not None):
        return [_interpolated(d, time) for time in output_times(model, d.grid.size)]
    count = frame_count(model, d.grid.size)
    numbers = spread(d, count - 1) if count > 1 else [d.steps]
    whole = [Output(span.start + number * d.step, number, (1.0,)) for number in numbers[:-1]]
    return whole if span.end is None else [*whole, _interpolated(d, span.end)]


def spread(d: Discretisation, intervals: int) -> list[int]:
    """Step numbers from the first to the last: evenly spaced, or ever wider if the run has no set end."""
    if d.model.span.end is None:
        return sorted({0, *np.geomspace(1, d.steps, intervals).round().astype(int).tolist(), d.steps})
    return sorted({(2 * k * d.steps + intervals) // (2 * intervals) for k in range(intervals + 1)})


def history_steps(d: Discretisation) -> list[int]:
    """As many as cost little beside the steps themselves."""
    affordable = max(2_000_000 // d.grid.size, d.steps // (8192 if d.model.exact else 256))
    return spread(d, max(1, min(_HISTORY_SAMPLES, affordable)))


def _interpolated(d: Discretisation, time: float) -> Output:
    position = min(steps_to(time, d.model.span.start, d.step), d.steps)
    if position == round(position):
        return Output(time, round(position), (1.0,))
    # A straight line cannot overshoot at a shock, and is as accurate as a limiter.
    limited = d.method.is_limited and d.method.choice.convection != "weno5"
    count = min(2 if limited else max(d.method.scheme.time_order, d.equations.depth) + 1, d.steps + 1)
    first = max(0, math.ceil(position) - count + 1)
    return Output(time, first, tuple(lagrange_weights(0, [first + k - position for k in range(count)])))
