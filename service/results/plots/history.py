"""A run's range, integral, norm and error over time."""

import numpy as np
from matplotlib.figure import Figure

from service.results.plots.canvas import COLOURS, new_figure, plain, plottable, side_legend
from service.results.plots.solution import value_range
from service.results.selection import require_fields
from solvers.recording import Json

_TITLES = {
    "max": "maximum and minimum",
    "integral": "integral",
    "l2": "L2 norm",
    "error": "error against the exact solution",
}
_WIDEST_RANGE = 1e4
"""A positive series that spans more than this factor is drawn on a logarithmic scale."""


def draw(history: Json, chosen: list[str]) -> Figure:
    known = [name for name, entry in history.items() if isinstance(entry, dict)]
    require_fields(chosen, known)
    fields, times = list(dict.fromkeys(chosen)) or known, plottable(history["t"])

    def series(field: str, measure: str) -> list[float | None]:
        return history[field].get(measure) or [None] * len(times)

    measured = any(np.isfinite(plottable(series(field, "error"))).any() for field in fields)
    measures = list(_TITLES) if measured else list(_TITLES)[:-1]
    figure, rows = new_figure(2, 2, 4.8, 2.8) if measured else new_figure(1, 3, 3.7, 3.2)
    panels = [axes for row in rows for axes in row]
    for axes, measure in zip(panels, measures, strict=True):
        values = plottable([series(field, measure) for field in fields])
        for index, field in enumerate(fields):
            colour = COLOURS[index % len(COLOURS)]
            axes.plot(times, values[index], color=colour, marker="." if len(times) < 10 else "")
            if measure == "max":
                lowest = plottable(series(field, "min"))
                axes.plot(times, lowest, color=colour)
                axes.fill_between(times, lowest, values[index], color=colour, alpha=0.12, linewidth=0)
        positive = values[values > 0]
        if measure in ("l2", "error") and positive.size and positive.max() > _WIDEST_RANGE * positive.min():
            axes.set_yscale("log", nonpositive="mask")
        elif measure != "max":
            low, high = value_range(values)
            axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        axes.set(title=_TITLES[measure], xlabel="t")
    corner = rows[0][-1]
    side_legend(corner, [(line, plain(field, 20)) for line, field in zip(corner.lines, fields, strict=True)])
    return figure
