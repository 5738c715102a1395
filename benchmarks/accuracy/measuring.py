"""The true error of a result, read as the fields route reads it."""

from collections.abc import Callable

import numpy as np

from solvers.slicing import Cut, read_slice
from solvers.solving import Recording

_MOST_PLACES = (1500, 160, 30)


def true_error(recording: Recording, exact: Callable, start: float = 0.0) -> float:
    """The first field's, over the stored times after the start: at nodes and midpoints, or at a sample of them."""
    layout, random = recording.layout, np.random.default_rng(0)
    cuts, most = [], _MOST_PLACES[len(layout.axes) - 1]
    for axis, nodes in layout.axes.items():
        places = np.union1d(nodes, (nodes[1:] + nodes[:-1]) / 2)
        if len(places) > most:
            beside_walls = np.concatenate([places[: most // 10], places[-most // 10 :]])
            places = np.union1d(random.choice(places, most, replace=False), beside_walls)
        cuts.append(Cut(axis, places))
    mesh = np.meshgrid(*[cut.wanted for cut in cuts], indexing="ij")
    errors = [
        abs(read_slice(recording, layout.fields[0], index, cuts) - exact(time, *mesh)).max()
        for index, time in enumerate(recording.times)
        if time > start
    ]
    return float(np.max(errors))
