"""The look that all plots share, and the only ways in which users' text gets into one."""

import io
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import ArrayLike
from PIL import Image

from solvers.recording import Array

BLUE, ORANGE, GREEN, RED, GREY = "#0b6fb0", "#e08a00", "#00946b", "#c8362b", "#6b7280"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#8e5bb5", "#56b4e9", "#8c564b", "#cc79a7")
DPI = 120

_STYLE = {
    "axes.edgecolor": "#9ca3af",
    "axes.formatter.limits": (-3, 5),
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.axisbelow": True,
    "font.size": 9.5,
    "grid.color": "#eceef1",
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "svg.hashsalt": "gridstep",
    "xtick.color": "#4b5563",
    "ytick.color": "#4b5563",
}
_HEADING_INCHES = 0.42
_LINE_INCHES = 0.17
_UPRIGHT_LETTERS = 3
_LARGEST = 1e150
"""Matplotlib's own arithmetic overflows on values near the largest double."""


@contextmanager
def house_style() -> Iterator[None]:
    """Starts from Matplotlib's defaults, so that a `matplotlibrc` on the machine cannot turn TeX on."""
    with matplotlib.style.context(["default", _STYLE]), np.errstate(all="ignore"):
        yield


def new_figure(rows: int, columns: int, width: float = 5.2, height: float = 3.6) -> tuple[Figure, list[list[Axes]]]:
    """A grid of panels, each of this size in inches."""
    figure = Figure((max(6.4, columns * width), rows * height), dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, [list(row) for row in figure.subplots(rows, columns, squeeze=False)]


def plain(text: str, length: int = 60) -> str:
    """Users' text on one line, cut to length, with nothing in it that Matplotlib would read as a formula."""
    line = " ".join("".join(char if char.isprintable() else " " for char in text[: 4 * length]).split())
    return (line if len(line) <= length else line[: length - 1] + "…").replace("$", r"\$")


def plottable(values: ArrayLike | Sequence[Any]) -> Array:
    """With NaN, which leaves a gap, for what is missing or too large to draw."""
    array = np.array(values, dtype=float)
    array[~(np.abs(array) < _LARGEST)] = np.nan
    return array


def set_heading(figure: Figure, title: str, remark: str) -> None:
    """Adds room above the panels for a title, and for a remark of up to three lines."""
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(plain(remark, 600), int(width * 14.5), max_lines=3, placeholder=" …")
    room = _HEADING_INCHES + _LINE_INCHES * len(lines)
    height += room
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained", rect=(0.005, 0.005, 0.99, 1 - room / height), w_pad=0.08, h_pad=0.06)
    left = 0.14 / width
    figure.text(left, 1 - 0.12 / height, plain(title, int(width * 10)), size=12, va="top")
    figure.text(left, 1 - 0.38 / height, "\n".join(lines), size=9, color=GREY, va="top", linespacing=1.35)


def name_upright(axes: Axes, name: str, on_right: bool = False) -> None:
    """Labels the vertical axis. A short name stays upright, since a `u` on its side reads as an `n`."""
    if len(name) > _UPRIGHT_LETTERS:
        axes.set_ylabel(plain(name))
    else:
        axes.set_ylabel(plain(name), rotation=0, ha="left" if on_right else "right", va="center")


def label_logarithms(axis: Axis, text: Callable[[float], str] = "{:g}".format) -> None:
    """Plain numbers on a logarithmic axis, at round values that neither crowd it nor leave it bare."""
    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high / low)
    if decades < 1:  # or a change of one part in a thousand would look like a trend
        margin = 10 ** ((1 - decades) / 2)
        axis.set_view_interval(low / margin, high * margin)
    axis.set_major_locator(LogLocator(subs=(1.0,) if decades > 2.5 else (1.0, 2.0, 5.0)))
    axis.set_major_formatter(lambda value, _: text(value))
    axis.set_minor_locator(NullLocator())


def side_legend(axes: Axes, entries: Sequence[tuple[Artist, str]], title: str | None = None) -> None:
    handles, labels = [handle for handle, _ in entries], [label for _, label in entries]
    axes.legend(handles, labels, title=title, loc="upper left", bbox_to_anchor=(1, 1), alignment="left")


def say_instead(axes: Axes, message: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=axes.transAxes)


def snapshot(figure: Figure) -> Image.Image:
    """What has been drawn so far."""
    assert isinstance(figure.canvas, FigureCanvasAgg)
    return Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]


def encoded(figure: Figure, format: str) -> bytes:
    file = io.BytesIO()
    if format == "gif":
        figure.canvas.draw()
        snapshot(figure).save(file, "GIF")
    else:
        figure.savefig(file, format=format, dpi=DPI, metadata={"Date": None} if format == "svg" else None)
    return file.getvalue()
