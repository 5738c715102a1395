"""The part of a solution that a picture shows, thinned as it is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from service.errors import bad_query
from service.results.plot_query import PlotQuery
from service.results.plots.canvas import plottable
from service.results.selection import Selection, select
from solvers.recording import Array, StoredFields
from solvers.slicing import Cut, read_slice

MOST_FIELDS = 6
_PROFILE_BINS = 1000


@dataclass(frozen=True)
class Scene:
    """A selection that extends along no more than two axes, with its times and positions in order."""

    selection: Selection
    remarks: list[str]

    @property
    def axes(self) -> list[str]:
        return [cut.axis for cut in self.selection.cuts if len(cut) > 1]

    def frames(self, most: int) -> list[int]:
        """Evenly spread, with the first and the last."""
        frames = self.selection.frames
        return [frames[round(place)] for place in np.linspace(len(frames) - 1, 0, min(most, len(frames)))[::-1]]

    def time(self, frame: int) -> float:
        return float(self.selection.stored.times[frame])

    def profile(self, field: str, frame: int) -> tuple[Array, Array]:
        """Positions and values on a line. Of a long line it keeps each stretch's extremes, so no spike is lost."""
        along = self.selection.coordinates[self.axes[0]]
        size, done = math.ceil(len(along) / _PROFILE_BINS), 0
        positions, values = [], []
        for piece in self.selection.frame(field, frame):
            bins = np.pad(piece, (0, -len(piece) % size), mode="edge").reshape(-1, size)
            starts = size * np.arange(len(bins))
            kept = np.unique([starts + bins.argmin(axis=1), starts + bins.argmax(axis=1)])
            positions.append(along[done + kept])
            values.append(piece[kept])
            done += len(piece)
        return np.concatenate(positions), plottable(np.concatenate(values))

    def sample(self, field: str, frames: Sequence[int], most: int) -> tuple[list[Array], Array]:
        """The positions along each of the axes, at most so many, and the values there at each of the frames."""
        stored, cuts = self.selection.stored, [_thinned(cut, most) for cut in self.selection.cuts]
        positions = [cut.coordinates(stored.layout) for cut in cuts if cut.axis in self.axes]
        values = np.empty((len(frames), *map(len, positions)))
        for place, frame in enumerate(frames):
            values[place] = plottable(read_slice(stored, field, frame, cuts)).reshape(values.shape[1:])
        return positions, values


def scene_of(stored: StoredFields, query: PlotQuery) -> Scene:
    selection = select(stored, query)
    layout = stored.layout
    cuts = [cut if isinstance(cut.wanted, range) else Cut(cut.axis, np.unique(cut.wanted)) for cut in selection.cuts]
    if sum(len(cut) > 1 for cut in cuts) == 3:
        if query.z:
            raise bad_query("z", "A plot shows one plane. Give a single value of x, y or z.")
        cuts[2] = Cut("z", np.array([sum(layout.bounds["z"]) / 2]))
    remarks = [f"{cut.axis} = {cut.coordinates(layout)[0]:.6g}" for cut in cuts if len(cut) == 1]
    if len(selection.fields) > MOST_FIELDS:
        remarks.append(f"the first {MOST_FIELDS} of {len(selection.fields)} fields")
    frames = tuple(sorted(set(selection.frames)))
    scene = Scene(replace(selection, fields=selection.fields[:MOST_FIELDS], frames=frames, cuts=tuple(cuts)), remarks)
    if query.view and (len(scene.axes) != 1 or query.format == "gif"):
        raise bad_query("view", "`view` is for a still picture of a line. Leave it out, or fix all axes but one.")
    return scene


def _thinned(cut: Cut, most: int) -> Cut:
    # An even stride would hide the shortest wave, which is how an instability first shows.
    return Cut(cut.axis, cut.wanted[:: math.ceil(len(cut) / most) | 1])
