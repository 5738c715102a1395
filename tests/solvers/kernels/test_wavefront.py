"""Blocked and threaded runs against the plain path."""

import numpy as np
import pytest

from solvers.kernels import wavefront
from solvers.recording import Control
from solvers.stepping import fixed
from tests.solvers.manufactured import line, march

WALLS = {
    "periodic": "periodic",
    "values": "u = sin(40*t)*x",
    "slopes": "u_n + u = cos(30*t)",
    "outflow": {"all": "u = 0", "right": "outflow"},
    "mixed": {"x": "periodic", "all": "u_n = 0"},
}
GRIDS = {1: (3001,), 2: (131, 37), 3: (67, 9, 11)}
SCHEMES = {
    "explicit": "explicit",
    "du-fort-frankel 4": {"name": "du-fort-frankel", "order": 4, "start": "euler"},
    "ssp-rk3": {"name": "ssp-rk3", "convection": "minmod"},
}
CASES = [(dimensions, walls, "explicit") for dimensions in GRIDS for walls in WALLS]
CASES += [(dimensions, walls, name) for dimensions in (1, 2) for walls in list(WALLS)[:4] for name in list(SCHEMES)[1:]]


@pytest.mark.parametrize(("dimensions", "walls", "scheme"), CASES)
def test_blocks_and_threads_give_the_plain_result(monkeypatch, dimensions, walls, scheme):
    cells = GRIDS[dimensions]
    request = {
        "equation": "u_t + u_x = (1 + x/2)*laplace(u) + t*u*(1 - u)",
        "grid": {axis: line(count) for axis, count in zip("xyz", cells, strict=False)},
        "initial": "sin("
        + " + ".join(f"{k}*{axis}" for k, axis in zip((37, 11, 5), "xyz"[:dimensions], strict=False))
        + ")",
        "boundary": WALLS[walls],
        "time": {"steps": 83, "step": 0.1 / cells[0] ** 2},
        "scheme": SCHEMES[scheme],
        "output": {"count": 1},
    }
    plain, _ = march(request)
    blocks = []
    advance = wavefront.Wavefront.advance
    monkeypatch.setattr(wavefront.Wavefront, "advance", lambda *given: blocks.append(advance(*given)) or blocks[-1])
    monkeypatch.setattr(wavefront, "FIRST_CACHE", 1500)
    monkeypatch.setattr(wavefront, "SECOND_CACHE", 1500)
    monkeypatch.setattr(wavefront, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(fixed, "_CHECKED_EVERY_STEP", 0)
    monkeypatch.setattr(fixed, "history_steps", lambda d: [0, d.steps])
    for threads in (1, 2, 3):
        blocked, _ = march(request, Control(threads=lambda count=threads: count))
        assert np.array_equal(blocked.fields["u"], plain.fields["u"])
    assert plain.failure is None
    assert max(blocks) > 1
