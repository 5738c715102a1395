"""Still pictures of a solution: at a point, on a line, or on a plane."""

import math

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from service.errors import bad_query
from service.results.plot_query import PlotQuery
from service.results.plots.canvas import BLUE, name_upright, new_figure, plain, side_legend
from service.results.plots.scene import Scene
from solvers.recording import Array

_PROFILES, _MOST_PROFILES = 6, 12
_MOST_PLANES = 6
_MAP_POINTS, _MAP_TIMES, _SERIES_TIMES = 500, 300, 2000
_MARKED_NODES = 41
_MOST_ELONGATED = 4
"""A plane that is longer than this many times its width is stretched to fill its panel."""


def draw(scene: Scene, query: PlotQuery) -> Figure:
    if not scene.axes:
        return _at_point(scene)
    return _on_line(scene, query) if len(scene.axes) == 1 else _on_plane(scene, query)


def _at_point(scene: Scene) -> Figure:
    fields, frames = scene.selection.fields, scene.frames(_SERIES_TIMES)
    figure, panels = new_figure(len(fields), 1, 7.2, 3.6 if len(fields) == 1 else 2.4)
    for field, (axes,) in zip(fields, panels, strict=True):
        marker = "." if len(frames) <= _MARKED_NODES else ""
        axes.plot([scene.time(frame) for frame in frames], scene.sample(field, frames, 1)[1], marker=marker)
        axes.set_xlabel("t")
        name_upright(axes, field)
    return figure


def _on_line(scene: Scene, query: PlotQuery) -> Figure:
    fields, count = scene.selection.fields, len(scene.selection.frames)
    if query.view == "map" and count < 2:
        raise bad_query("view", "A map of space and time needs two times or more. Use view=profiles.")
    views = [query.view] if query.view else ["profiles", "map"] if count > _PROFILES and not query.t else ["profiles"]
    if "profiles" in views and query.t and count > _MOST_PROFILES:
        raise bad_query("t", f"A plot holds up to {_MOST_PROFILES} profiles. Give fewer times, or use view=map.")
    figure, panels = new_figure(
        len(fields), len(views), 7.2 if len(views) == 1 else 5.4, 3.9 if len(fields) == 1 else 2.9
    )
    for field, row in zip(fields, panels, strict=True):
        for view, axes in zip(views, row, strict=True):
            if view == "profiles":
                _profiles(axes, scene, field, scene.frames(_MOST_PROFILES if query.t else _PROFILES))
            else:
                frames = scene.frames(_MAP_TIMES)
                (along,), values = scene.sample(field, frames, _MAP_POINTS)
                mesh = colour_map(axes, along, np.array([scene.time(frame) for frame in frames]), values.T, values)
                colour_bar(axes, mesh, field)
                axes.set_xlabel(scene.axes[0])
                name_upright(axes, "t")
    return figure


def _profiles(axes: Axes, scene: Scene, field: str, frames: list[int]) -> None:
    shades = matplotlib.colormaps["viridis"](np.linspace(0.85, 0.05, len(frames)))
    entries = []
    for frame, shade, time in zip(frames, shades, time_labels(scene, frames), strict=True):
        along, values = scene.profile(field, frame)
        marker = "." if len(along) <= _MARKED_NODES else ""
        (line,) = axes.plot(along, values, color=shade if len(frames) > 1 else BLUE, marker=marker, markersize=5)
        entries.append((line, time))
    axes.set_xlabel(scene.axes[0])
    name_upright(axes, field)
    axes.margins(x=0.01)
    side_legend(axes, entries)


def _on_plane(scene: Scene, query: PlotQuery) -> Figure:
    if query.t and len(scene.selection.frames) > _MOST_PLANES:
        raise bad_query("t", f"A plot holds up to {_MOST_PLANES} maps of a field. Give fewer times, or use format=gif.")
    fields, frames = scene.selection.fields, scene.frames(_MOST_PLANES if query.t else 1)
    count = len(fields) * len(frames)
    figure, panels = plane_panels(scene, count, len(frames) if len(fields) > 1 and len(frames) > 1 else None)
    for index, field in enumerate(fields):
        (across, up), values = scene.sample(field, frames, _MAP_POINTS if count <= _MOST_PLANES else _MAP_POINTS // 2)
        own = panels[index * len(frames) : (index + 1) * len(frames)]
        for axes, plane, time in zip(own, values, time_labels(scene, frames), strict=True):
            mesh = colour_map(axes, across, up, plane, values)
            axes.set_title(f"{plain(field)} at {time}")
        colour_bar(own[-1], mesh, field)
    return figure


def plane_panels(scene: Scene, count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    """Labelled panels for maps, to scale where the plane's proportions allow."""
    across, up = (scene.selection.coordinates[axis] for axis in scene.axes)
    aspect = float((up[-1] - up[0]) / (across[-1] - across[0]))
    to_scale = 1 / _MOST_ELONGATED <= aspect <= _MOST_ELONGATED
    columns = columns or (2 if count == 4 else min(count, 3))
    width = 5.6 if count == 1 else 4.4 if columns < 3 else 3.7
    height = (width - (1.6 if columns < 3 else 1.1)) * min(aspect if to_scale else 0.75, 1.3) + 0.9
    figure, rows = new_figure(math.ceil(count / columns), columns, width, height)
    panels = [axes for row in rows for axes in row]
    for spare in panels[count:]:
        spare.remove()
    for axes in panels[:count]:
        axes.set(xlabel=scene.axes[0], aspect="equal" if to_scale else "auto")
        name_upright(axes, scene.axes[1])
    return figure, panels[:count]


def colour_map(axes: Axes, across: Array, up: Array, values: Array, scale: Array) -> QuadMesh:
    """Values indexed [across][up], on the colour scale of `scale`: centred on zero if that has both signs."""
    low, high = value_range(scale)
    signed = min(-low, high) > 0.1 * max(-low, high)
    if signed:
        low, high = min(low, -high), max(high, -low)
    colours = matplotlib.colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad="#9ca3af")
    mesh = axes.pcolormesh(across, up, values.T, cmap=colours, vmin=low, vmax=high, shading="nearest", rasterized=True)
    axes.set(xlim=(across[0], across[-1]), ylim=(up[0], up[-1]))
    axes.grid(False)
    return mesh


def colour_bar(axes: Axes, mesh: QuadMesh, field: str) -> None:
    """An inset keeps the height of a panel that is drawn to scale."""
    name_upright(axes.figure.colorbar(mesh, cax=axes.inset_axes((1.04, 0, 0.04, 1))).ax, field, on_right=True)


def value_range(values: Array) -> tuple[float, float]:
    """Of the finite values, and never so narrow that rounding would look like structure."""
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    if math.isnan(low):
        return 0.0, 1.0
    if high - low <= 1e-13 * max(-low, high) or high - low < 1e-290:
        margin = 0.05 * abs(high) if abs(high) > 1e-280 else 1.0
        return low - margin, high + margin
    return low, high


def time_labels(scene: Scene, frames: list[int]) -> list[str]:
    """With as many digits as it takes to tell them apart."""
    times = [scene.time(frame) for frame in frames]
    digits = next((n for n in range(4, 17) if len({f"{time:.{n}g}" for time in times}) == len(times)), 17)
    return [f"t = {time:.{digits}g}" for time in times]
