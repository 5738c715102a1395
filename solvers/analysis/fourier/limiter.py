"""What a limiter asks of an Euler step, beyond the limit of the first-order flux through which it is analysed."""

from collections.abc import Iterator

import numpy as np

from solvers.analysis.fourier.analysis import Fourier
from solvers.analysis.fourier.limit import rounded_down
from solvers.analysis.fourier.numbers import step_numbers


def _takes_euler_steps(fourier: Fourier) -> bool:
    """Whether a wave's change in a step is in proportion to the step."""
    wave = np.ones((1, len(fourier.d.grid.axes)))
    whole, half = (
        (fourier.amplification.roots(share * fourier.d.step, fourier.hardest_sample, wave) - 1).sum()
        for share in (1, 1 / 2)
    )
    return bool(abs(whole - 2 * half) <= 1e-6 * abs(whole) ** 2)


def limiter_warnings(fourier: Fourier) -> Iterator[tuple[str, str]]:
    d = fourier.d
    if not d.method.is_limited or fourier.peak.fails or not _takes_euler_steps(fourier):
        return
    numbers, name = step_numbers(fourier), d.method.choice.convection
    # Harten's condition sets the share.
    courant, share = numbers["courant"] or 0.0, 2 / 3 if name == "minmod" else 1 / 2
    # Diffusion that outweighs the negative diffusion of an Euler step keeps it stable.
    if courant**2 <= 2 * (numbers["diffusion"] or 0.0) and numbers["peclet"] is not None:
        return
    if name == "weno5":
        yield "spurious_growth", "In Euler steps of any size, weno5 grows the waves that it resolves: use ssp-rk3."
    elif courant > share * (1 + 1e-9):
        yield (
            "spurious_growth",
            f"In Euler steps {name} keeps its bounds only up to a Courant number of {share:.2g}, and this is "
            f"{courant:.3g}: use a step of at most {rounded_down(d.step * share / courant, 3):.6g}, or ssp-rk3.",
        )
