"""A solution as a GIF. The axes are drawn once; each frame adds only what moves."""

import io
from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from service.results.plots.canvas import name_upright, new_figure, set_heading, snapshot
from service.results.plots.scene import Scene
from service.results.plots.solution import colour_bar, colour_map, plane_panels, time_labels, value_range

Mover = Callable[[int], Artist]
"""Sets an artist to the animation's nth frame."""

_FRAMES = 51
_DPI = 90
_PLANE_POINTS = 240
_MILLISECONDS, _LAST_MILLISECONDS = 80, 1200


def gif(scene: Scene, heading: tuple[str, str]) -> bytes:
    fields, frames = scene.selection.fields, scene.frames(_FRAMES)
    if len(scene.axes) == 1:
        figure, rows = new_figure(len(fields), 1, 7.2, 3.9 if len(fields) == 1 else 2.4)
        panels = [axes for (axes,) in rows]
        movers = [_profile(axes, scene, field, frames) for axes, field in zip(panels, fields, strict=True)]
    else:
        figure, panels = plane_panels(scene, len(fields))
        movers = [_plane(axes, scene, field, frames) for axes, field in zip(panels, fields, strict=True)]
    labels = time_labels(scene, frames)
    clock = panels[0].set_title(labels[-1], loc="left")

    def tick(index: int) -> Artist:
        clock.set_text(labels[index])
        return clock

    set_heading(figure, *heading)
    figure.set_dpi(_DPI)
    first, *rest = _images(figure, [*movers, tick], len(frames))
    file = io.BytesIO()
    durations = [_MILLISECONDS] * len(rest) + [_LAST_MILLISECONDS]
    first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=False)
    return file.getvalue()


def _profile(axes: Axes, scene: Scene, field: str, frames: list[int]) -> Mover:
    profiles = [scene.profile(field, frame) for frame in frames]
    low, high = value_range(np.concatenate([values for _, values in profiles]))
    axes.plot(*profiles[0], color="#c9ced6", linewidth=1)
    (line,) = axes.plot(*profiles[0], linewidth=2)
    axes.set(xlabel=scene.axes[0], ylim=(low - 0.05 * (high - low), high + 0.05 * (high - low)))
    name_upright(axes, field)
    axes.margins(x=0.01)

    def move(index: int) -> Artist:
        line.set_data(*profiles[index])
        return line

    return move


def _plane(axes: Axes, scene: Scene, field: str, frames: list[int]) -> Mover:
    (across, up), values = scene.sample(field, frames, round(_PLANE_POINTS / len(scene.selection.fields) ** 0.25))
    mesh = colour_map(axes, across, up, values[0], values)
    colour_bar(axes, mesh, field)

    def move(index: int) -> Artist:
        mesh.set_array(values[index].T)
        return mesh

    return move


def _images(figure: Figure, movers: list[Mover], count: int) -> list[Image.Image]:
    canvas = figure.canvas
    assert isinstance(canvas, FigureCanvasAgg)
    for move in movers:
        move(0).set_animated(True)
    figure.canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)  # type: ignore[no-untyped-call]
    images: list[Image.Image] = []
    for index in range(count):
        canvas.restore_region(background)  # type: ignore[no-untyped-call]
        for move in movers:
            figure.draw_artist(move(index))
        image = snapshot(figure)
        images.append(image.quantize(palette=images[0] if images else _palette(image), dither=Image.Dither.NONE))
    return images


def _palette(first: Image.Image) -> Image.Image:
    """The first frame has every colour, in its colour bar or its line. One palette for all avoids flicker."""
    palette = first.quantize(256, Image.Quantize.MAXCOVERAGE)
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) >= 248] = 255  # or Pillow's rough matching turns the white page grey
    palette.putpalette(colours.ravel().tolist())
    return palette
