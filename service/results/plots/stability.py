"""What one step does to each wave: its amplification and its speed, beside the equation's own."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from service.results.plots.canvas import BLUE, GREY, RED, new_figure, plottable
from solvers.recording import Array, Json

_VISIBLY_ABOVE = 1 + 1e-3
_WIDEST_RANGE = 1e3
"""An amplification above this is drawn on a logarithmic scale."""


def draw(verdict: Json) -> Figure:
    fourier = verdict["fourier"]
    wavenumbers, speeds = (
        plottable(fourier["curve"]["wavenumber"]),
        plottable(fourier["curve"].get("phase_speed") or []),
    )
    travels = bool(np.isfinite(speeds).any())
    figure, (panels,) = new_figure(1, 1 + travels, 5.2 if travels else 7.2, 3.9)
    _amplification(panels[0], wavenumbers, fourier)
    if travels:
        panels[1].plot(wavenumbers, speeds, color=BLUE, label="scheme")
        panels[1].axhline(1, color=GREY, linestyle="--", linewidth=1.2, label="equation")
        panels[1].update_datalim([(0, 0), (0, 1.1)])
        panels[1].set_ylabel("phase speed, numerical over exact")
    for axes in panels:
        axes.set_xticks(np.linspace(0, math.pi, 5), ["0", "π/4", "π/2", "3π/4", "π"])
        axes.set(xlim=(0, math.pi), xlabel="wavenumber × dx")
        axes.legend()
    return figure


def _amplification(axes: Axes, wavenumbers: Array, fourier: Json) -> None:
    amplitude, exact = (
        plottable(fourier["curve"]["amplitude"]),
        plottable(fourier["curve"].get("exact_amplitude") or []),
    )
    axes.axhline(1, color="#c9ced6", linewidth=1)
    axes.plot(wavenumbers, amplitude, color=BLUE, label="scheme", zorder=3)
    if np.isfinite(exact).any():
        axes.plot(wavenumbers, exact, color=GREY, linestyle="--", linewidth=1.2, label="equation")
    peak, (growth,) = np.fmax.reduce(amplitude, initial=1.0), plottable([fourier.get("growth")])
    if not fourier.get("stable") and peak > 1:
        axes.fill_between(
            wavenumbers, 1, amplitude, where=list(amplitude > 1), interpolate=True, color=RED, alpha=0.2, label="growth"
        )
    # The curve follows one root along x. Another root, direction or place may be the one that grows.
    if growth > peak * _VISIBLY_ABOVE:
        axes.axhline(growth, color=RED, linestyle=":", label=f"worst root and direction: {growth:.4g}")
    top = np.fmax.reduce([peak, growth, *exact])
    if top > _WIDEST_RANGE:
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.08 * top)
    axes.set_ylabel("amplification in one step")
