"""Each scheme against its formula, written out in NumPy, on a problem where nothing cancels."""

import numpy as np
import pytest
from scipy.optimize import root

from tests.solvers.manufactured import final, line

CELLS, DT, STEPS, START = 12, 0.004, 6, 0.3
H = 1 / CELLS
X = np.arange(CELLS + 1) * H
TIME = {"start": START, "steps": STEPS, "step": DT}


def solved(residual, guess):
    found = root(residual, guess, tol=1e-14).x
    assert np.abs(residual(found)).max() < 1e-12
    return found


def agree(request, expected, name="u"):
    np.testing.assert_allclose(final({"time": TIME} | request, name), expected, rtol=0, atol=1e-10)


def d0(padded):
    return (padded[2:] - padded[:-2]) / (2 * H)


def d2(padded):
    return np.diff(padded, 2) / H**2


def ring(u):
    return np.pad(u, 1, mode="wrap")


WALLED = {
    "equation": "u_t = (0.2 + 0.1*u^2 + 0.1*x*t)*u_xx - (u + t)*u_x - (u^3/3)_x + sin(u + x*t)",
    "grid": {"x": line(CELLS)},
    "initial": "cos(3*x)",
    "boundary": {"left": "u_x = (1 + t)*u - t", "right": "u = cos(10*t)"},
}


def ghosted(u, t):
    return np.concatenate([[u[1] - 2 * H * ((1 + t) * u[0] - t)], u, [0]])


def walled_rate(t, diffused, carried, known):
    """Diffusion of one state and convection of another, with coefficients from a third."""
    v, w = ghosted(carried, t), ghosted(known, t)
    flux = (w**3 / 3 + w**2 * (v - w))[1:-1]
    # The node on the wall balances half a cell.
    divergence = np.concatenate([[(flux[1] - flux[0]) / H], d0(flux), [0]])
    diffusion = (0.2 + 0.1 * known**2 + 0.1 * X * t) * d2(ghosted(diffused, t))
    return diffusion - (known + t) * d0(v) - divergence + np.sin(known + X * t)


def walled_residual(name, theta, new, now, old, t):
    v, w = theta * new + (1 - theta) * now, now + theta * (now - old)
    if name == "theta":
        return new - now - DT * walled_rate(t + theta * DT, v, v, v)
    if name in ("leapfrog", "averaged"):
        return new - old - 2 * DT * walled_rate(t, now if name == "leapfrog" else (new + now + old) / 3, now, now)
    states = {"three-level": (v, v, v), "extrapolated": (v, w, w), "linearized": (v, v, w)}[name]
    return (theta + 0.5) * new - 2 * theta * now + (theta - 0.5) * old - DT * walled_rate(t + theta * DT, *states)


def walled_step(name, theta, now, old, t):
    def residual(new):
        return np.append(walled_residual(name, theta, new, now, old, t)[:-1], new[-1] - np.cos(10 * (t + DT)))

    return solved(residual, now)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("theta", "euler"),
        ("three-level", "crank-nicolson"),
        ("extrapolated", "euler"),
        ("linearized", "euler"),
        ("averaged", "crank-nicolson"),
        ("leapfrog", "euler"),
    ],
)
def test_time_schemes_between_a_robin_wall_and_a_moving_value(name, start):
    old = np.cos(3 * X)
    now = walled_step("theta", 0 if start == "euler" else 0.5, old, old, START)
    for n in range(1, STEPS):
        old, now = now, walled_step(name, 0.7, now, old, START + n * DT)
    options = {} if name in ("averaged", "leapfrog") else {"theta": 0.7}
    agree(WALLED | {"scheme": {"name": name, "start": start, **options}}, now)


def theta_steps(rate, u, theta=0.5):
    for n in range(STEPS):
        t = START + (n + theta) * DT
        u = solved(lambda new, u=u, t=t: new - u - DT * rate(theta * new + (1 - theta) * u, t), u)
    return u


@pytest.mark.parametrize(
    ("geometry", "m", "inner"), [("cartesian", 0, 0), ("cylindrical", 1, 0.5), ("spherical", 2, 0)]
)
def test_the_heat_balance_on_uneven_nodes_with_a_radiating_wall(geometry, m, inner):
    r = inner + X + X**2 / 2
    faces = np.concatenate([r[:1], (r[1:] + r[:-1]) / 2, r[-1:]])

    def rate(u, t):
        middle = np.concatenate([u[:1], (u[1:] + u[:-1]) / 2, u[-1:]])
        slopes = np.concatenate([[0], np.diff(u) / np.diff(r), [t - u[-1] ** 4]])
        return np.diff(faces**m * (1 + middle**2 + faces * t) * slopes) / np.diff(faces ** (m + 1) / (m + 1))

    request = {"equation": "u_t = div((1 + u^2 + x*t)*grad(u))", "geometry": geometry, "initial": "cos(x)"}
    request |= {"grid": {"x": {"points": list(r)}}, "boundary": {"left": "u_x = 0", "right": "u_n + u^4 = t"}}
    agree(request | {"scheme": "crank-nicolson"}, theta_steps(rate, np.cos(r)))


def test_half_cells_at_two_robin_walls():
    h = 1 / (CELLS - 1)
    x = (np.arange(CELLS - 1) + 0.5) * h

    def rate(u, t):
        left = (u[0] * (1 - h) - h * t) / (1 + h)
        right = (u[-1] * (1 - h / 2) + h * t) / (1 + h / 2)
        padded = np.concatenate([[left], u, [right]])
        return (1 + x) * np.diff(padded, 2) / h**2 - u * (padded[2:] - padded[:-2]) / (2 * h)

    request = {"equation": "u_t + u*u_x = (1 + x)*u_xx", "grid": {"x": line(CELLS)}, "initial": "cos(3*x)"}
    request |= {"boundary": {"left": "u_x = 2*u + t", "right": "u_n + u = t"}}
    agree(request | {"scheme": {"name": "crank-nicolson", "boundary": "half-cell"}}, theta_steps(rate, np.cos(3 * x)))


RING = {"grid": {"x": line(CELLS)}, "boundary": "periodic", "initial": "0.3 + sin(2*pi*x)"}
WAVE = 0.3 + np.sin(2 * np.pi * X[:-1])


def two_step(u, _):
    padded = ring(u)
    faces = (padded[1:] + padded[:-1]) / 2 - DT / (2 * H) * np.diff(padded**3 / 3)
    return u - DT / H * np.diff(faces**3 / 3)


def speed(u, t):
    return u + t * np.cos(2 * np.pi * X[:-1])


def classical(u, t):
    return u - DT * speed(u, t) * d0(ring(u)) + (DT * speed(u, t)) ** 2 / 2 * d2(ring(u))


def upwind(u, t):
    slopes = np.diff(ring(u)) / H
    return u - DT * speed(u, t) * np.where(speed(u, t) > 0, slopes[:-1], slopes[1:])


ADVECTIVE, FLUX = "u_t + (u + t*cos(2*pi*x))*u_x = 0", "u_t + (u^3/3)_x = 0"
CONVECTION = [
    ("lax-wendroff", FLUX, two_step),
    ("lax-wendroff", ADVECTIVE, classical),
    ("upwind", ADVECTIVE, upwind),
    ("upwind", FLUX, lambda u, _: u - DT / H * np.diff(ring(u) ** 3 / 3)[:-1]),
    ("ftfs", FLUX, lambda u, _: u - DT / H * np.diff(ring(u) ** 3 / 3)[1:]),
    ("lax-friedrichs", FLUX, lambda u, _: (ring(u)[2:] + ring(u)[:-2]) / 2 - DT * d0(ring(u) ** 3 / 3)),
]


@pytest.mark.parametrize(("scheme", "equation", "step"), CONVECTION)
def test_convection_on_a_ring(scheme, equation, step):
    u = WAVE
    for n in range(STEPS):
        u = step(u, START + n * DT)
    agree(RING | {"equation": equation, "scheme": scheme}, u)


def test_du_fort_frankel_with_decay_and_dissipation():
    b = 1 + np.cos(2 * np.pi * X[:-1]) / 2

    def rate(u):
        fourth = d2(ring(u)) - H**2 / 12 * d2(ring(d2(ring(u))))
        return b * fourth - 30 * u

    s = b / H**2
    weight = np.max((16 / 3 * s + 30) / (4 * s)) * s * 2 * DT
    old, now = WAVE, WAVE + DT * rate(WAVE)
    for _ in range(1, STEPS):
        filtered = old + 0.4 / 64 * np.diff(np.pad(old, 3, mode="wrap"), 6)
        old, now = now, (filtered + 2 * DT * rate(now) + weight * (2 * now - old)) / (1 + weight)
    scheme = {"name": "du-fort-frankel", "order": 4, "dissipation": 0.4, "start": "euler"}
    agree(RING | {"equation": "u_t = (1 + cos(2*pi*x)/2)*u_xx - 30*u", "scheme": scheme}, now)


def test_ctcs_with_damping_a_velocity_and_a_robin_wall():
    def step(now, previous, t):
        def residual(new):
            old = previous(new)
            rate = (1 + X * t) * d2(ghosted(now, t)) - (2 + X) * (new - old) / (2 * DT) - np.sin(now)
            return np.append((new - 2 * now + old - DT**2 * rate)[:-1], new[-1] - np.cos(10 * (t + DT)))

        return solved(residual, now)

    old = np.cos(3 * X)
    now = step(old, lambda new: new - 2 * DT * (1 - X), START)
    for n in range(1, STEPS):
        old, now = now, step(now, lambda _, old=old: old, START + n * DT)
    request = WALLED | {"equation": "u_tt + (2 + x)*u_t = (1 + x*t)*u_xx - sin(u)", "scheme": "ctcs"}
    agree(request | {"initial": {"u": "cos(3*x)", "u_t": "1 - x"}}, now)


def test_outflow_extrapolates_at_the_new_level():
    u = np.cos(3 * X)
    for n in range(STEPS):
        inner = u[1:-1] - DT * (2 + u[1:-1]) * d0(u) + (DT * (2 + u[1:-1])) ** 2 / 2 * d2(u)
        u = np.concatenate([[1 + (n + 1) * DT], inner, [2 * inner[-1] - inner[-2]]])
    request = WALLED | {"equation": "u_t + (2 + u)*u_x = 0", "scheme": "lax-wendroff"}
    agree(request | {"boundary": {"left": f"u = 1 + t - {START}", "right": "outflow"}}, u)


def test_du_fort_frankel_between_insulated_walls_with_decay():
    def rate(u):
        return d2(np.pad(u, 1, mode="reflect")) - 30 * u

    weight = (4 / H**2 + 30) / 4 * 2 * DT
    old = np.cos(3 * X)
    now = old + DT * rate(old)
    for _ in range(1, STEPS):
        old, now = now, (old + 2 * DT * rate(now) + weight * (2 * now - old)) / (1 + weight)
    request = WALLED | {"equation": "u_t = u_xx - 30*u", "boundary": "u_x = 0"}
    agree(request | {"scheme": {"name": "du-fort-frankel", "start": "euler"}}, now)
