"""How fine a grid must be before it sees all that one piece of data does along one line."""

from dataclasses import dataclass

import numpy as np

from solvers.algebra.nodes import Expr
from solvers.recording import Array
from solvers.solving.automatic.landmarks import Landmarks, Line, landmarks_of

_CELLS = 8.0 * 2.0 ** np.array([*range(22), 25, 29])
"""The last two are there to tell a jump, which looks the same at any magnification."""
_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / 20
_SPREAD = (np.arange(1, 14) * 0.6180339887498949) % 1
_MOST_PROBES = 256
_FALLING = 1.15
_WALL_CELLS = 7


@dataclass(frozen=True)
class Texture:
    """On fewer than `cells`, two grids could agree because both miss something. `wall_cells` is that near the ends."""

    landmarks: Landmarks
    cells: float
    wall_cells: float
    has_jump: bool
    has_kink: bool
    least: float
    greatest: float


def _probes(expression: Expr, line: Line, landmarks: Landmarks) -> Array:
    places = np.union1d(landmarks.marks, landmarks.breaks)
    if len(places) > _MOST_PROBES:
        values = np.nan_to_num(line.values(expression, places))
        bends = np.abs(np.diff(values, 2, prepend=values[0], append=values[-1]))
        places = places[np.argsort(bends, kind="stable")[-_MOST_PROBES:]]
    return np.union1d(places, [line.start, line.end, *(line.start + line.length * _SPREAD)])


def _first_steady_level(roughness: Array, threshold: float) -> float:
    """Once a grid sees everything, the roughness falls from each level to the next."""
    stuck = (roughness[1:] > threshold) & (roughness[1:] * _FALLING > roughness[:-1])
    return float(2 * _CELLS[np.flatnonzero(stuck)[-1] + 1]) if stuck.any() else 0.0


@np.errstate(all="ignore")
def texture_of(expression: Expr, line: Line, periodic: bool, negligible: tuple[float, float]) -> Texture:
    """A feature does not matter below a share of the data's range, or below a size: `negligible` holds the two."""
    landmarks = landmarks_of(expression, line)
    probes, spacings = _probes(expression, line, landmarks), line.length / _CELLS[:, None]
    behind = np.maximum(np.minimum(3, (probes - line.start) // spacings), 6 - (line.end - probes) // spacings)
    stencils = np.clip(probes[:, None] + spacings[..., None] * (np.arange(7) - behind[..., None]), line.start, line.end)
    values = line.values(expression, stencils)
    finite = values[np.isfinite(values)]
    least, greatest = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    roughness = np.nan_to_num(np.abs(values @ _SIXTH_DIFFERENCE), posinf=0)
    # Rounding in the coordinate shows as noise in the values, in proportion to their slope.
    noise = 1e-13 * max(-least, greatest) + 1e-13 * (greatest - least) * max(-line.start, line.end) / line.length
    share, size = negligible
    threshold = max(share * (greatest - least), min(size, 1e-5 * (greatest - least))) + noise
    jumps = probes[(roughness[-1] > threshold) & (roughness[-1] > roughness[-2] / 2)]
    straddles = np.searchsorted(jumps, stencils[..., 0]) < np.searchsorted(jumps, stencils[..., -1], side="right")
    roughness = np.where(straddles, 0, roughness)[:-2]
    near_wall = np.minimum(probes - line.start, line.end - probes) < _WALL_CELLS * spacings[:-2]
    pieces = np.diff([line.start, *jumps, line.end])
    pieces = np.where(pieces > 1e-9 * line.length, pieces, np.inf)
    cells = max(_first_steady_level(roughness.max(axis=1), threshold), 2 * line.length / pieces.min())
    inner = jumps[(jumps > line.start) & (jumps < line.end)]
    clearance = np.minimum(inner - line.start, line.end - inner).min(initial=np.inf)
    wall_cells = max(
        _first_steady_level((roughness * near_wall).max(axis=1), threshold),
        _WALL_CELLS * line.length / max(clearance, 1e-9 * line.length) if clearance > 1e-9 * line.length else 0,
    )
    has_jump, has_kink = bool(len(jumps)), bool(len(landmarks.breaks)) and greatest > least
    if periodic:
        nudge = 1e-6 * line.length
        first, second, before, last = line.values(
            expression, np.array([line.start, line.start + nudge, line.end - nudge, line.end])
        )
        # A tail that has all but died away at the seam does not call for a shock's scheme.
        has_jump |= bool(abs(last - first) > threshold + 1e-3 * (greatest - least))
        has_kink |= bool(abs(last - first) > threshold)
        has_kink |= bool(abs(second - first - last + before) > 1e-4 * threshold + 1e-8 * (greatest - least) + noise)
    return Texture(landmarks, cells, 0.0 if periodic else wall_cells, has_jump, has_kink, least, greatest)
