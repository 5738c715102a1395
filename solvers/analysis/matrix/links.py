"""Where in a patch's matrix the reads of a box of rows land. It depends on no data, so verdicts share it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.algebra.symbols import Offset
from solvers.discrete.grid import Indices


class Links(NamedTuple):
    """`kept` marks, by offset and row, the reads that stay inside the patch. The others hold one entry for each."""

    kept: NDArray[np.bool_]
    offsets: Indices
    rows: Indices
    columns: Indices


@lru_cache(maxsize=1024)
def links(
    shape: tuple[int, ...], wraps: tuple[bool, ...], box: tuple[tuple[int, ...], ...], offsets: tuple[Offset, ...]
) -> Links:
    """`box` has the rows' positions along each axis, and `wraps` says which axes of the patch close on themselves."""
    mesh = np.ix_(*box)
    kept, reached = np.ones((len(offsets), *map(len, box)), bool), []
    for local, by, count, closes in zip(mesh, np.array(offsets).T, shape, wraps, strict=False):
        moved = local + by.reshape(-1, *[1] * len(shape))
        if not closes:
            kept &= (moved >= 0) & (moved < count)
        reached.append(moved % count)
    which, *place = kept.nonzero()
    return Links(
        kept, which, np.ravel_multi_index(mesh, shape)[tuple(place)], np.ravel_multi_index(reached, shape)[kept]
    )
