"""A stability map: a cell for each pair of values, coloured by its verdict and, if unstable, by its growth."""

import math

import matplotlib
import numpy as np
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from service.results.plots.canvas import label_logarithms, new_figure, plain, plottable
from service.results.plots.studies import value_label
from solvers.recording import Json

_COLOURS = {"stable": "#b5d8ee", "marginal": "#f6e39c", "unstable": "#ef6548", "ill_posed": "#8e5bb5", None: "#e5e7eb"}
_MOST_TICKS, _MOST_WRITTEN = 11, 12
_LEAST_EXCESS = 1e-9


def draw(result: Json) -> tuple[Figure, list[str]]:
    verdicts, growth = np.array(result["verdict"], dtype=object), plottable(result["growth"])
    figure, ((axes,),) = new_figure(1, 1, 7.6, 5.0)
    colours = np.array([[to_rgba(_COLOURS[verdict]) for verdict in row] for row in verdicts])
    growing = (verdicts == "unstable") & (growth > 1 + _LEAST_EXCESS)
    if growing.any():
        excess = growth[growing] - 1
        shades = ListedColormap(matplotlib.colormaps["OrRd"](np.linspace(0.35, 0.95, 128)))
        scale = ScalarMappable(LogNorm(min(excess.min(), excess.max() / 11), excess.max()), shades)
        colours[growing] = scale.to_rgba(excess)
        bar = figure.colorbar(scale, ax=axes, label="growth in one step")
        label_logarithms(bar.ax.yaxis, lambda excess: f"{1 + excess:.10g}")
    written = max(verdicts.shape) <= _MOST_WRITTEN
    edges = [np.arange(count + 1) - 0.5 for count in verdicts.shape]
    axes.pcolormesh(*edges, colours.transpose(1, 0, 2), edgecolors="white" if written else "face", linewidth=0.5)
    if written:
        for (across, up), value in np.ndenumerate(growth):
            ink = "white" if colours[across, up, :3].mean() < 0.55 else "#1f2937"
            axes.text(across, up, "" if np.isnan(value) else f"{value:.4g}", ha="center", va="center", size=8, c=ink)
    for axis, varied in zip((axes.xaxis, axes.yaxis), result["axes"], strict=True):
        _label(axis, varied)
    if sum(len(label.get_text()) + 2 for label in axes.get_xticklabels()) > 70:
        axes.tick_params("x", labelrotation=35, labelrotation_mode="xtick")
    axes.grid(False)
    axes.spines[:].set_visible(False)
    present = [verdict for verdict in _COLOURS if verdict in verdicts.ravel().tolist()]
    patches = [Patch(color=_COLOURS[name], label=(name or "no verdict").replace("_", "-")) for name in present]
    axes.legend(handles=patches, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(patches), borderaxespad=0.2)
    remarks = [f"{np.count_nonzero(verdicts == 'stable')} of {verdicts.size} stable"]
    return figure, remarks + ["each cell gives the growth in one step"] * written


def _label(axis: Axis, varied: Json) -> None:
    places = range(0, len(varied["values"]), math.ceil(len(varied["values"]) / _MOST_TICKS))
    brief, full = ([plain(value_label(varied["values"][place], digits), 28) for place in places] for digits in (3, 6))
    axis.set_ticks(list(places), brief if len(set(brief)) == len(set(full)) else full)
    axis.set_label_text(plain(varied["key"]))
