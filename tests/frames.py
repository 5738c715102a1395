"""Stored fields held in memory, made from a formula."""

import numpy as np

from solvers.recording import Layout


class Frames:
    """`StoredFields` of functions of (t, x, ...). It notes each range that is read."""

    def __init__(self, functions, axes, times=(0.0,), bounds=None, periodic=(), points=4):
        axes = {axis: np.asarray(nodes, dtype=float) for axis, nodes in axes.items()}
        bounds = {axis: (nodes[0], nodes[-1]) for axis, nodes in axes.items()} | (bounds or {})
        self.layout = Layout(tuple(functions), axes, bounds, frozenset(periodic), points)
        self.times = np.asarray(times, dtype=float)
        mesh = np.meshgrid(self.times, *axes.values(), indexing="ij")
        with np.errstate(all="ignore"):
            self.arrays = {name: function(*mesh) for name, function in functions.items()}
        self.reads = []

    def read(self, name, index, start, stop):
        self.reads.append((start, stop))
        return self.arrays[name][index].ravel()[start:stop]
