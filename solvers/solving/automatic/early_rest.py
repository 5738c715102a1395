"""Tells of a steady run that came to rest before its data had done all that it does."""

from dataclasses import replace

import numpy as np

from solvers.algebra.nodes import Trait
from solvers.problem.model import Model
from solvers.recording import Outcome
from solvers.solving.automatic.survey import Survey
from solvers.solving.given import with_warning

_SAMPLES = 257
_NOTICEABLE = 0.01
"""Of all that the data changes over the span."""


@np.errstate(all="ignore")
def noting_later_data(model: Model, outcome: Outcome) -> Outcome:
    """The outcome, with a warning if it stopped at rest and its data changes before the end."""
    if outcome.verdict is None or outcome.result is None or not outcome.result["steady"]:
        return outcome
    stop = outcome.result["time"]
    change = _first_change(model, stop)
    if change is None:
        return outcome
    message = (
        f"The run was at rest at t = {stop:.6g} and stopped, but data in the equation or at a boundary changes after "
        f"that, by t = {change:.3g}. Leave steady out to run to the end."
    )
    observed = {**outcome.verdict["observed"], "message": f"{outcome.verdict['observed']['message']} {message}"}
    return replace(outcome, verdict=with_warning({**outcome.verdict, "observed": observed}, "stopped_early", message))


def _first_change(model: Model, stop: float) -> float | None:
    span, equation = model.span, model.equation
    conditions = [own.residual for ends in equation.walls for wall in ends or () for own in wall.conditions]
    is_driven = any(own.depends_on(Trait.TIME) for own in (*equation.rates, *conditions))
    if span.end is None or span.steady is None or stop >= span.end or not is_driven:
        return None
    # Data that is only settling drifts at about the rate at which the run was let stop.
    drift, changes = 10 * span.steady * max(1.0, span.end - stop), []
    for data, line, landmarks in Survey(model).courses:
        even = [np.linspace(first, span.end, _SAMPLES) for first in (span.start, stop)]
        times = np.unique(np.concatenate([*even, landmarks.marks, landmarks.breaks]))
        times = np.union1d(times, (times[1:] + times[:-1]) / 2)
        values = line.values(data, times)
        finite = values[np.isfinite(values)]
        least = min(_NOTICEABLE * np.ptp(finite), drift) + 1e-12 * abs(finite).max() if len(finite) else drift
        changes += times[(times > stop) & (abs(values - values[times == stop]) > least)][:1].tolist()
    return min(changes, default=None)
