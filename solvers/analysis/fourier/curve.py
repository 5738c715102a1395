"""What a step does to each wave along x, beside what the equation does."""

import math
from functools import cached_property

import numpy as np

from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.fourier.eigenvalues import Complex
from solvers.recording import Array, Json

WAVENUMBERS = np.linspace(0, math.pi, 65)
_APPROACH = np.geomspace(1e-5, WAVENUMBERS[1], 16)[:-1]
"""Long waves, on which the physical root is plain to see, and from which it is followed."""
_PATH = np.concatenate([[0], _APPROACH, WAVENUMBERS[1:]])
_SHOWN = np.r_[0, len(_APPROACH) + 1 : len(_PATH)]


class Curve:
    """At the sample where the Fourier analysis fails, or else where the equation is quickest."""

    def __init__(self, fourier: Fourier) -> None:
        self._fourier, step = fourier, fourier.d.step
        sample = fourier.peak.sample if fourier.peak.fails else fourier.hardest_sample
        waves = _PATH[:, None] * np.eye(len(fourier.d.grid.axes))[0]
        self._roots = fourier.amplification.roots(step, sample, waves)
        self._exponents = (
            step * fourier.dispersion.exponents(waves / fourier.spacings(sample), np.array([sample]))[:, 0]
        )

    @cached_property
    def _branches(self) -> tuple[Complex, Complex]:
        """The equation's exponents, and the roots with those that follow them first. Each row is one branch."""
        exponents, roots = self._exponents, self._roots
        if len(exponents) > 1:
            start = exponents[:, len(_APPROACH)]
            # The branch that is shown comes first: the least damped, and of those the fastest to the right.
            damping = np.round(start.real / (np.abs(start).max() + 1e-300), 6)
            exponents = _followed(exponents, len(_APPROACH), np.lexsort((start.imag, -damping)).tolist())
        if len(roots) > 1:
            close = np.flatnonzero(np.abs(exponents[0, : len(_APPROACH) + 1]) < 0.1)
            at = int(close[-1]) if len(close) else 0
            roots = _followed(roots, at, _matched(roots[:, at].tolist(), np.exp(exponents[:, at]).tolist()))
        return exponents, roots

    @property
    def exponent(self) -> Complex:
        return self._branches[0][0, _SHOWN]  # type: ignore[no-any-return]

    @property
    def physical(self) -> Complex:
        return self._branches[1][0, _SHOWN]  # type: ignore[no-any-return]

    def slowest_decay(self) -> tuple[float, float]:
        """The largest modulus of a physical root, and of a spurious one, on waves that the grid holds."""
        exponents, roots = self._branches
        moduli = np.abs(roots[:, min(math.pi / self._fourier.d.grid.axes[0].cells, WAVENUMBERS[1]) <= _PATH])
        return float(moduli[: len(exponents)].max()), float(moduli[len(exponents) :].max(initial=0.0))

    def as_json(self) -> Json:
        exponents, roots = (branches[0] for branches in self._branches)
        travels = np.abs(exponents.imag) > 1e-9 * np.abs(exponents)
        speeds = np.full(len(_PATH), np.nan)
        if travels.any():
            speeds[travels] = (np.unwrap(np.angle(roots)) / exponents.imag)[travels]
            speeds[0] = speeds[0 if travels[0] else 4]
        return {
            "wavenumber": WAVENUMBERS.tolist(),
            "amplitude": _listed(np.abs(self.physical)),
            "exact_amplitude": _listed(np.exp(self.exponent.real)),
            "phase_speed": _listed(speeds[_SHOWN]),
        }


def _listed(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _matched(values: list[complex], targets: list[complex]) -> list[int]:
    """The numbers of the values nearest to each target in turn, and then of the rest."""
    free, order = list(range(len(values))), []
    for target in targets[: len(values)]:
        distances = [math.hypot((values[k] - target).real, (values[k] - target).imag) for k in free]
        order.append(free.pop(distances.index(min(distances))))
    return order + free


def _followed(values: Complex, start: int, order: list[int]) -> Complex:
    """Sorts each column so that rows are smooth, outward from the column `start`, which takes the given order."""
    columns, path = values.T.tolist(), _PATH.tolist()
    columns[start] = [columns[start][k] for k in order]
    for way, stop in ((1, len(columns)), (-1, -1)):
        for here in range(start + way, stop, way):
            last, before = here - way, here - 2 * way if here - way != start else start
            reach = (path[here] - path[last]) / (path[last] - path[before]) if before != last else 0
            ahead = [new + reach * (new - old) for new, old in zip(columns[last], columns[before], strict=True)]
            columns[here] = [columns[here][k] for k in _matched(columns[here], ahead)]
    return np.array(columns).T
