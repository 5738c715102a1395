"""The disputed figures once more, in plain NumPy with dense matrices. Nothing here uses Gridstep."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Solution = Callable[[Array, float], Array]

STARTS = ("exact", "euler", "crank-nicolson", "repeat")


def _stencil(size: int, *weights: float) -> Array:
    """Centred weights on every row. Rows that reach past an end are for the caller to replace."""
    diagonals = enumerate(weights, -(len(weights) // 2))
    return sum((weight * np.eye(size, k=k) for k, weight in diagonals), np.zeros((size, size)))


def merging_shocks(nu: float) -> Solution:
    def solution(x: Array, t: float) -> Array:
        first = np.exp(-(x - 0.5) / (20 * nu) - 99 * t / (400 * nu))
        second = np.exp(-(x - 0.5) / (4 * nu) - 3 * t / (16 * nu))
        third = np.exp(-(x - 3 / 8) / (2 * nu))
        return np.asarray(1 - (0.9 * first + 0.5 * second) / (first + second + third))

    return solution


def burgers(scheme: str, nu: float, cells: int, dt: float, end: float, data: Solution, start: str) -> Array:
    """Varah's schemes, indexed by step and node. `data` gives the initial and the boundary values."""
    x = np.linspace(0, 1, cells + 1)
    one = np.eye(cells + 1)
    slope, diffusion = _stencil(cells + 1, -1, 0, 1) * cells / 2, nu * _stencil(cells + 1, 1, -2, 1) * cells**2

    def solve(matrix: Array, known: Array, t: float) -> Array:
        matrix = np.vstack([one[0], matrix[1:-1], one[-1]])
        known[[0, -1]] = data(x[[0, -1]], t)
        return np.linalg.solve(matrix, known)

    def step(scheme: str, old: Array, u: Array, t: float) -> Array:
        if scheme == "AVGCN":
            return solve(one - 2 * dt / 3 * diffusion, old + 2 * dt * (diffusion @ (u + old) / 3 - u * (slope @ u)), t)
        theta = 1 if scheme == "LINGEAR" else 1 / 2
        ahead = u + theta * (u - old)
        if scheme == "EXCN":
            implicit, explicit = diffusion, -ahead * (slope @ ahead)
        elif scheme == "ABCN":
            implicit, explicit = diffusion, (old * (slope @ old) - 3 * u * (slope @ u)) / 2
        else:
            implicit, explicit = diffusion - ahead[:, None] * slope, 0 * u
        known = 2 * theta * u - (theta - 1 / 2) * old + dt * ((1 - theta) * implicit @ u + explicit)
        return solve((theta + 1 / 2) * one - dt * theta * implicit, known, t)

    first = data(x, 0)
    second = data(x, dt) if start == "exact" else first
    if start == "euler":
        second = solve(one, first + dt * (diffusion @ first - first * (slope @ first)), dt)
    elif start == "crank-nicolson":
        # With this older level, the extrapolated value is the mean of the first level and the guess at the second.
        for _ in range(50):
            second = step("LINCN", 2 * first - second, first, dt)
    levels = [first, second]
    for n in range(2, round(end / dt) + 1):
        bounded = np.abs(levels[-1]).max() < 1e6
        levels.append(step(scheme, levels[-2], levels[-1], n * dt) if bounded else np.full_like(x, np.inf))
    return np.array(levels)


def advection_error(cells: int, dt: float, steps: int, initial: Callable[[Array], Array]) -> float:
    """EXCN on periodic `u_t + u_x = 0`, wave by wave. The first step is Crank-Nicolson's."""
    x = np.arange(cells) / cells
    z = -1j * dt * cells * np.sin(2 * np.pi * x)
    old = np.fft.fft(initial(x))
    waves = old * (2 + z) / (2 - z)
    for _ in range(steps - 1):
        old, waves = waves, waves + z * (3 * waves - old) / 2
    return float(np.abs(np.fft.ifft(waves).real - initial((x - steps * dt) % 1)).max())


def sine_error(scheme: str, nu: float, cells: int, steps: int) -> float:
    """CN or AVGCN on `sin(pi x)` with dt = dx, from two exact levels. The sine changes only in height."""
    decay = math.exp(-nu * math.pi**2 / cells)
    z = 4 * nu * cells * math.sin(math.pi / (2 * cells)) ** 2
    old, height = 1.0, decay
    for _ in range(steps - 1):
        new = height * (2 - z) / (2 + z) if scheme == "CN" else (3 * old - 2 * z * (height + old)) / (3 + 2 * z)
        old, height = height, new
    return abs(height - decay**steps)


def steady_shock(
    operator: str, cells: int, start: str, steady: float = 1e-5, gamma: float | None = None
) -> tuple[float, float]:
    """Gottlieb and Gustafsson's march with Q1 or Q2: the error, and the time at which it stops."""
    sigma, dt = 1 / 8, 10 / cells
    x, dx = np.linspace(-5, 5, cells + 1, retstep=True)
    slope, curvature = _fourth_order(operator, cells + 1)
    damping = 2 * dt * sigma / dx**2 * (gamma or {"Q1": 4 / 3, "Q2": 3 / 2}[operator])

    def rate(u: Array) -> Array:
        return np.pad((sigma * curvature @ u / dx**2 - (u - 1 / 2) * (slope @ u) / dx)[1:-1], 1)

    old = (5 - x) / 10
    u, steps = old + dt * rate(old) if start == "euler" else old, 1
    while steps == 1 or np.abs(u - old).max() > steady * dt:
        old, u = u, (old + 2 * dt * rate(u) + damping * (2 * u - old)) / (1 + damping)
        steps += 1
    return float(np.abs(u - (1 - np.tanh(x / (4 * sigma))) / 2).max()), steps * dt


def _fourth_order(operator: str, size: int) -> tuple[Array, Array]:
    """Undivided first and second differences, closed by (5.3) for Q1 and by (5.14) and (5.21) for Q2."""
    if operator == "Q1":
        slope, curvature = _stencil(size, 1, -8, 0, 8, -1) / 12, _stencil(size, -1, 16, -30, 16, -1) / 12
        row, closures = 1, ((-3, -10, 18, -6, 1), (11, -20, 6, 4, -1))
    else:
        slope, curvature = _stencil(size, -1, 0, 1) / 2, _stencil(size, 1, -2, 1)
        row, closures = 0, ((-25, 48, -36, 16, -3), (35, -104, 114, -56, 11))
    for matrix, weights, mirror in zip((slope, curvature), closures, (-1, 1), strict=True):
        matrix[row] = np.pad(weights, (0, size - 5)) / 12
        matrix[-1 - row] = mirror * matrix[row, ::-1]
    if operator == "Q1":
        return slope, curvature
    first, second = _stencil(size, 1, 4, 1) / 6, _stencil(size, 1, 10, 1) / 12
    first[[0, -1]] = second[[0, -1]] = np.eye(size)[[0, -1]]
    return np.linalg.solve(first, slope), np.linalg.solve(second, curvature)


def mixed_gamma(mixed: float) -> float:
    """gamma0 for `u_xx + mixed u_xy + u_yy` at order 4: the largest symbol on a fine mesh of waves, over 8."""
    wave = np.linspace(0, np.pi, 501)
    second, first = (15 - 16 * np.cos(wave) + np.cos(2 * wave)) / 6, (8 * np.sin(wave) - np.sin(2 * wave)) / 6
    return float((np.add.outer(second, second) + mixed * np.outer(first, first)).max() / 8)


def hat_error(dx: float, dt: float) -> float:
    """One explicit step lowers the peak by 4 dt/dx. Until the walls are felt, the true one falls by 4 sqrt(t/pi)."""
    return 4 * math.sqrt(dt / math.pi) - 4 * dt / dx


def insulated_end_errors(treatment: str, dt: float = 0.01) -> Array:
    """Morton and Mayers' figure 2.10: Crank-Nicolson's error at each step to t = 1, on ten cells."""
    dx = 1 / 9.5 if treatment == "half-cell" else 1 / 10
    x = 1 - dx * np.arange(10 if treatment == "ghost" else 9, 0, -1)
    change = _stencil(len(x), 1, -2, 1)
    change[0, 1 if treatment == "ghost" else 0] += 1
    change *= dt / (2 * dx**2)
    step = np.linalg.solve(np.eye(len(x)) - change, np.eye(len(x)) + change)
    k = (np.arange(50) + 1 / 2) * np.pi
    u, errors = 1 - x**2, []
    for n in range(1, round(1 / dt) + 1):
        u = step @ u
        # A one-sided end repeats its neighbour's value at x = 0.
        nodes, values = (np.append(0, x), np.append(u[0], u)) if treatment == "one-sided" else (x, u)
        exact = np.cos(np.outer(nodes, k)) @ (4 * np.sin(k) / k**3 * np.exp(-(k**2) * n * dt))
        errors.append(np.abs(values - exact).max())
    return np.array(errors)
