"""Problems with exact solutions. The solutions are written in NumPy and SciPy, and no request holds one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, pi, sin, sqrt, tanh
from scipy.special import erf, erfc, erfcx, j0, ndtr

J0_ROOT = 2.404825557695773


@dataclass(frozen=True)
class Problem:
    """`exact(t, x, ...)` gives the first field."""

    kind: str
    name: str
    request: dict
    exact: Callable


def problem(kind, name, equation, domain, initial, boundary, end, exact, **more) -> Problem:
    intervals = domain if isinstance(domain, list) else [domain]
    grid = {axis: {"start": low, "end": high} for axis, (low, high) in zip("xyz", intervals, strict=False)}
    request = {"equation": equation, "grid": grid, "initial": initial, "boundary": boundary, "time": {"end": end}}
    return Problem(kind, name, request | more, exact)


def ends(left: str, right: str) -> dict:
    return {"left": left, "right": right}


def sine_series(coefficient: Callable, t: float, x: np.ndarray) -> np.ndarray:
    """The heat equation on (0, 1), held at zero."""
    k = np.arange(1, 600)
    return (coefficient(k) * exp(-((k * pi) ** 2) * t) * sin(k * pi * x[..., None])).sum(axis=-1)


def cole_hopf(nu: float, t: float, x: np.ndarray) -> np.ndarray:
    """Burgers' equation from sin(pi x), by the trapezoidal rule on the heat kernel."""
    shift = np.linspace(-1, 1, 801)[:, None] * (t + 14 * sqrt(nu * t))
    exponent = cos(pi * (x - shift)) / (2 * pi * nu) - shift**2 / (4 * nu * t)
    weights = exp(exponent - exponent.max(axis=0))
    return (shift * weights).sum(axis=0) / weights.sum(axis=0) / t


def call_price(t, x):
    upper = (np.log(np.maximum(x, 1e-300)) + 0.07 * t) / (0.2 * sqrt(t))
    return x * ndtr(upper) - exp(-0.05 * t) * ndtr(upper - 0.2 * sqrt(t))


def ogata_banks(t, x, diffusivity=0.005):
    behind, ahead = ((x + sign * t) / (2 * sqrt(diffusivity * t)) for sign in (-1, 1))
    return (erfc(behind) + exp(-(behind**2)) * erfcx(ahead)) / 2


def pulse_response(t, x, rate=pi**2, width=1e-4, centre=0.437):
    """Of `a' = -rate a + exp(-((t - centre)/width)^2)/width`."""
    shift = rate * width / 2
    return sqrt(pi) / 2 * exp(shift**2 - rate * (t - centre)) * erfc(shift - (t - centre) / width) * sin(pi * x)


def wave_by_characteristics(t, x):
    foot = x.copy()
    for _ in range(40):
        foot -= (foot + t * (1 + sin(foot) / 2) - x) / (1 + t * cos(foot) / 2)
    return 1 + sin(foot) / 2


def two_layers(t, x):
    """Conductivities 1 and 4 meet at x = 1, and the far wall is at x = 3."""
    return exp(-(pi**2) * t) * np.where(x < 1, sin(pi * x), -sin(pi * (3 - x) / 2) / 2)


UNIT, SQUARE, CIRCLE, HEAT, ZERO = (0, 1), [(0, 1), (0, 1)], (0, "2*pi"), "u_t = u_xx", "u = 0"
FISHER = "1/(1 + exp(x/sqrt(6) - 5*t/6))^2"
BISTABLE = "1/(1 + exp((x - 0.2 - 0.5*t)/0.02))"

# fmt: off
PROBLEMS = [
    problem("smooth", "heat", HEAT, UNIT, "sin(pi*x)", ZERO, 0.1, lambda t, x: exp(-pi**2 * t) * sin(pi * x)),
    problem("smooth", "temperature wave", HEAT, (0, 2), "exp(-3*x)*cos(3*x)",
            "u = exp(-3*x)*cos(18*t - 3*x)", 2, lambda t, x: exp(-3 * x) * cos(18 * t - 3 * x)),
    problem("smooth", "cooled wall", HEAT, UNIT, "cos(x)", ends("u_x = 0", "u_x + tan(1)*u = 0"), 1,
            lambda t, x: exp(-t) * cos(x)),
    problem("smooth", "varying conductivity", "u_t = ((1 + x)^2*u_x)_x", (0, "exp(1) - 1"),
            "sin(pi*log(1 + x))/sqrt(1 + x)", ZERO, 0.2,
            lambda t, x: exp(-(pi**2 + 0.25) * t) * sin(pi * np.log(1 + x)) / sqrt(1 + x)),
    problem("smooth", "nonlinear diffusion", "u_t = (u*u_x)_x", UNIT, "(1 + x)^2/12", "u = (1 + x)^2/(12 - 6*t)", 1.5,
            lambda t, x: (1 + x) ** 2 / (12 - 6 * t)),
    problem("smooth", "advection", "u_t + u_x = 0", CIRCLE, "exp(2*sin(x))", "periodic", 10,
            lambda t, x: exp(2 * sin(x - t))),
    problem("smooth", "inflow", "u_t + u_x = 0", UNIT, "sin(-6*x)", ends("u = sin(6*t)", "outflow"), 2,
            lambda t, x: sin(6 * (t - x))),
    problem("smooth", "steepening wave", "u_t + (u^2/2)_x = 0", CIRCLE, "1 + sin(x)/2", "periodic", 1.2,
            wave_by_characteristics),
    problem("smooth", "string", "u_tt = u_xx", UNIT, "sin(pi*x) + sin(4*pi*x)/4", ZERO, 3,
            lambda t, x: sin(pi * x) * cos(pi * t) + sin(4 * pi * x) * cos(4 * pi * t) / 4),
    problem("smooth", "sound in a pipe", ["p_t + v_x = 0", "v_t + p_x = 0"], UNIT, {"p": "cos(pi*x)", "v": 0},
            "v = 0", 2, lambda t, x: cos(pi * x) * cos(pi * t)),
    problem("kinked", "tent", HEAT, UNIT, "1 - abs(2*x - 1)", ZERO, 0.1,
            lambda t, x: sine_series(lambda k: 8 * sin(k * pi / 2) / (k * pi) ** 2, t, x)),
    problem("kinked", "box", HEAT, UNIT, "where(x > 1/pi and x < 0.61, 1, 0)", ZERO, 0.05,
            lambda t, x: sine_series(lambda k: 2 * (cos(k) - cos(0.61 * k * pi)) / (k * pi), t, x)),
    problem("kinked", "quenched slab", HEAT, UNIT, 1, ZERO, 0.1,
            lambda t, x: sine_series(lambda k: 2 * (1 - cos(k * pi)) / (k * pi), t, x)),
    problem("kinked", "sudden flux", HEAT, UNIT, 0, ends("u_x = -1", "u_x = 0"), 0.01,
            lambda t, x: 2 * sqrt(t / pi) * exp(-x**2 / (4 * t)) - x * erfc(x / (2 * sqrt(t)))),
    problem("kinked", "call option", "V_t = 0.02*x^2*V_xx + 0.05*x*V_x - 0.05*V", (0, 4), "max(x - 1, 0)",
            ends("V = 0", "V = 4 - exp(-0.05*t)"), 1, call_price),
    problem("kinked", "two materials", "u_t = (where(x < 1, 1, 4)*u_x)_x", (0, 3),
            "where(x < 1, sin(pi*x), -sin(pi*(3 - x)/2)/2)", ZERO, 0.1, two_layers),
    problem("kinked", "porous medium", "u_t = (u*u_x)_x", (-5, 5), "max(1 - x^2/6, 0)", ZERO, 1,
            lambda t, x: np.maximum(1 - x**2 / (6 * (1 + t) ** (2 / 3)), 0) / (1 + t) ** (1 / 3)),
    problem("kinked", "plucked string", "u_tt = u_xx", UNIT, "1 - abs(2*x - 1)", ZERO, 0.4,
            lambda t, x: np.minimum(1 - abs(2 * x - 1), 1 - 2 * t)),
    problem("stiff", "fast relaxation", "u_t = u_xx - 1e6*(u - cos(x)*cos(5*t)) + cos(x)*(cos(5*t) - 5*sin(5*t))",
            UNIT, "cos(x)", "u = cos(x)*cos(5*t)", 2, lambda t, x: cos(x) * cos(5 * t)),
    problem("stiff", "fast exchange", ["a_t = a_xx + 1e5*(b - a)", "b_t = b_xx + 1e5*(a - b)"], UNIT,
            {"a": "cos(pi*x)", "b": 0}, ["a_x = 0", "b_x = 0"], 0.2,
            lambda t, x: exp(-pi**2 * t) * (1 + exp(-2e5 * t)) * cos(pi * x) / 2),
    problem("stiff", "short pulse", "u_t = u_xx + 1e4*exp(-1e8*(t - 0.437)^2)*sin(pi*x)", UNIT, 0, ZERO, 1,
            pulse_response),
    problem("stiff", "growth from a seed", "u_t = u_xx + 30*u*(1 - u)", UNIT, 1e-9, "u_x = 0", 1,
            lambda t, x: 1 / (1 + (1e9 - 1) * exp(-30 * t)) + 0 * x),
    problem("stiff", "fourth order", "u_t = -u_xxxx", UNIT, "sin(pi*x) + sin(2*pi*x)", [ZERO, "u_xx = 0"], 0.01,
            lambda t, x: sum(exp(-((k * pi) ** 4) * t) * sin(k * pi * x) for k in (1, 2))),
    problem("layers", "Burgers", "u_t + u*u_x = 0.01*u_xx", UNIT, "sin(pi*x)", ZERO, 1,
            lambda t, x: cole_hopf(0.01, t, x)),
    problem("layers", "viscous shock", "u_t + (u^2/2)_x = 0.002*u_xx", UNIT, "(1 - tanh((x - 0.25)/0.008))/2",
            ends("u = 1", ZERO), 1, lambda t, x: (1 - tanh((x - 0.25 - t / 2) / 0.008)) / 2),
    problem("layers", "Fisher front", "u_t = u_xx + u*(1 - u)", (-20, 40), FISHER.replace("*t", "*0"),
            f"u = {FISHER}", 10, lambda t, x: (1 + exp(x / sqrt(6) - 5 * t / 6)) ** -2.0),
    problem("layers", "bistable front", "u_t = 0.02*u_xx + 100*u*(1 - u)*(u - 0.25)", UNIT,
            BISTABLE.replace("*t", "*0"), f"u = {BISTABLE}", 1, lambda t, x: 1 / (1 + exp((x - 0.2 - t / 2) / 0.02))),
    problem("layers", "breakthrough", "u_t + u_x = 0.005*u_xx", (0, 2), 0, ends("u = 1", "u_x = 0"), 1, ogata_banks),
    problem("layers", "narrow spike", HEAT, (-1, 1), "exp(-1e8*(x - 0.123)^2)*1e3", ZERO, 0.005,
            lambda t, x: 1e3 * exp(-(x - 0.123) ** 2 / (1e-8 + 4 * t)) / sqrt(1 + 4e8 * t)),
    problem("dispersive", "soliton", "u_t + 6*u*u_x + u_xxx = 0", (-30, 30), "sech(x/2)^2/2", "periodic", 5,
            lambda t, x: np.cosh((x - t) / 2) ** -2.0 / 2),
    problem("dispersive", "Airy waves", "u_t + u_xxx = 0", CIRCLE, "sin(x) + cos(3*x)/2", "periodic", 1,
            lambda t, x: sin(x + t) + cos(3 * x + 27 * t) / 2),
    problem("dispersive", "Schroedinger soliton",
            ["p_t = -q_xx - 2*(p^2 + q^2)*q", "q_t = p_xx + 2*(p^2 + q^2)*p"], (-25, 25), {"p": "sech(x)", "q": 0},
            "periodic", 3, lambda t, x: cos(t) / np.cosh(x)),
    problem("dispersive", "sine-Gordon breather", "u_tt = u_xx - sin(u)", (-30, 30),
            {"u": 0, "u_t": "3.2*sech(0.8*x)"}, "periodic", 10,
            lambda t, x: 4 * np.arctan(4 / 3 * sin(0.6 * t) / np.cosh(0.8 * x))),
    problem("dispersive", "beam", "u_tt = -u_xxxx", UNIT, "sin(pi*x)", [ZERO, "u_xx = 0"], 1,
            lambda t, x: sin(pi * x) * cos(pi**2 * t)),
    problem("radial", "cylinder", "u_t = laplace(u)", UNIT, f"besselj(0, {J0_ROOT}*x)", {"right": ZERO}, 0.2,
            lambda t, x: exp(-J0_ROOT**2 * t) * j0(J0_ROOT * x), geometry="cylindrical"),
    problem("radial", "quenched sphere", "u_t = laplace(u)", UNIT, 1, {"right": ZERO}, 0.2,
            lambda t, x: sine_series(lambda k: -2 * cos(k * pi) / (k * pi), t, x + 1e-100) / (x + 1e-100),
            geometry="spherical"),
    problem("radial", "drum", "u_tt = laplace(u)", UNIT, f"besselj(0, {J0_ROOT}*x)", {"right": ZERO}, 3,
            lambda t, x: cos(J0_ROOT * t) * j0(J0_ROOT * x), geometry="cylindrical"),
    problem("2-D", "plate", "u_t = laplace(u)", SQUARE, "sin(pi*x)*sin(2*pi*y)", ZERO, 0.02,
            lambda t, x, y: exp(-5 * pi**2 * t) * sin(pi * x) * sin(2 * pi * y)),
    problem("2-D", "hot square", "u_t = laplace(u)", [(-1, 1), (-1, 1)],
            "where(abs(x) < 0.2 and abs(y) < 0.2, 1, 0)", ZERO, 0.008,
            lambda t, x, y: np.prod([(erf((0.2 - s) / sqrt(4 * t)) + erf((0.2 + s) / sqrt(4 * t))) / 2
                                     for s in (x, y)], axis=0)),
    problem("2-D", "drifting plume", "u_t + u_x + u_y/2 = 0.01*laplace(u)", [(-1.5, 2), (-1.5, 2)],
            "exp(-(x^2 + y^2)/0.04)", "periodic", 0.5,
            lambda t, x, y: exp(-((x - t) ** 2 + (y - t / 2) ** 2) / (0.04 * (1 + t))) / (1 + t)),
    problem("2-D", "membrane", "u_tt = laplace(u)", SQUARE, "sin(pi*x)*sin(2*pi*y)", ZERO, 1,
            lambda t, x, y: cos(sqrt(5) * pi * t) * sin(pi * x) * sin(2 * pi * y)),
    problem("2-D", "oblique front", "u_t + u*u_x + u*u_y = 0.05*laplace(u)", SQUARE, "1/(1 + exp(10*(x + y)))",
            "u = 1/(1 + exp(10*(x + y - t)))", 1, lambda t, x, y: 1 / (1 + exp(10 * (x + y - t)))),
]
# fmt: on
