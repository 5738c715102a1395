"""Random linear problems whose exact solutions stay bounded, and runs that hold a verdict against the stepper."""

import random
from dataclasses import dataclass

import numpy as np

from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, check, solve

BOUND = 1e3
"""A run from noise of size 1 that passes this has grown."""
STEPS = 20_000
LONG_RUN = 400_000

_MARCHING = ["explicit", "ssp-rk3", "rk4", "theta", "crank-nicolson", "implicit", "rosenbrock"]
_MULTILEVEL = ["gear", "three-level", "extrapolated", "linearized", "averaged", "du-fort-frankel", "leapfrog"]


@dataclass(frozen=True)
class Trial:
    """A run, whether its step is within `max_stable_step`, its own verdict, and what came of it."""

    request: dict
    within_limit: bool
    word: str
    grew: bool
    crept: bool
    """It passed the bound, but only in proportion to time, and its verdict had warned of that."""

    @property
    def is_falsely_stable(self):
        return self.grew and not self.crept and (self.within_limit or self.word == "stable")

    @property
    def is_falsely_unstable(self):
        return not self.grew and (not self.within_limit or self.word != "stable")


def _noise(seed, axes):
    phase = " + ".join(f"{weight}*{axis}" for weight, axis in zip((12989.8, 78233.1), axes, strict=False))
    return f"2*mod(43758.5*sin({phase} + {seed}), 1) - 1"


def _log_uniform(rng, low, high):
    return float(f"{10 ** rng.uniform(low, high):.3g}")


def _scheme(rng, names, orders=(2,)):
    scheme = {"name": rng.choice(names)}
    if scheme["name"] in ("theta", "three-level", "extrapolated", "linearized"):
        scheme["theta"] = rng.choice([0.2, 0.4, 0.6] if scheme["name"] == "theta" else [0.3, 0.5, 0.75, 1])
    if not scheme["name"].startswith(("lax", "upwind")) and (order := rng.choice(orders)) != 2:
        scheme["order"] = order
    return scheme


def _cooling_wall(rng):
    return rng.choice(["u = 0", "u_n = 0", "u_n + k*u = 0"])


def _walls(rng, left, right):
    return "periodic" if rng.random() < 0.35 else {"left": left, "right": right}


def _orders(boundary):
    return (2, 2, 2, 4, 6, "compact", *["spectral"] * (boundary == "periodic"))


def _convection_diffusion(rng):
    boundary = _walls(rng, "u = 0", _cooling_wall(rng))
    scheme = _scheme(rng, [*_MARCHING, *_MULTILEVEL, "upwind", "lax-wendroff"], _orders(boundary))
    diffusion = "b*u_xx" if boundary == "periodic" else rng.choice(["b*u_xx", "(b*(1 + x)*u_x)_x"])
    return {
        "equation": f"u_t + a*u_x = {diffusion}{rng.choice(['', ' - r*u'])}",
        "boundary": boundary,
        "scheme": scheme,
    }


def _diffusion(rng):
    boundary = _walls(rng, _cooling_wall(rng), _cooling_wall(rng))
    problem = {"boundary": boundary, "scheme": _scheme(rng, [*_MARCHING, *_MULTILEVEL], _orders(boundary))}
    if boundary == "periodic":
        return problem | {"equation": "u_t = b*u_xx"}
    if "order" not in problem["scheme"]:
        problem["scheme"]["boundary"] = rng.choice(["ghost", "one-sided", "half-cell"])
    if rng.random() < 0.25:
        radial = {"geometry": rng.choice(["cylindrical", "spherical"]), "boundary": {"right": boundary["right"]}}
        return problem | radial | {"equation": "u_t = b*laplace(u)"}
    if rng.random() < 0.25 and problem["scheme"].get("boundary", "half-cell") != "half-cell":
        problem["grid"] = {
            "x": {"points": sorted({0, 1, *(round(k / 30 + rng.uniform(0, 0.02), 4) for k in range(1, 30))})}
        }
    right = rng.choice(["b*u_xx", "b*(1 + 3*x^2)*u_xx", "(where(x < 0.4, b, 5*b)*u_x)_x", "b*(2 + sin(t))*u_xx"])
    return problem | {"equation": f"u_t = {right}"}


def _convection(rng):
    boundary = _walls(rng, "u = 0", rng.choice(["outflow", "outflow", "u_x = 0"]))
    names = [*_MARCHING, "gear", "leapfrog", "upwind", "lax-wendroff", "lax-friedrichs"]
    speed = "a" if boundary == "periodic" else rng.choice(["a", "a*(1 + x)"])
    return {
        "equation": f"u_t + {speed}*u_x = 0",
        "boundary": boundary,
        "scheme": _scheme(rng, names, _orders(boundary)),
    }


def _wave(rng):
    walls = ["u = 0", "u_n = 0", "u_n + k*u = 0", "u_t + a*u_n = 0"]
    boundary = _walls(rng, "u = 0", rng.choice(walls))
    right = "a^2*u_xx" if boundary == "periodic" else rng.choice(["a^2*u_xx", "(a^2*(1 + x)*u_x)_x"])
    scheme = _scheme(rng, ["ctcs", "ctcs", "ctcs", "rk4", "ssp-rk3", "crank-nicolson", "gear"], (2, 2, 4))
    return {"equation": f"u_tt = {right} - r*u{rng.choice(['', ' - b*u_t'])}", "boundary": boundary, "scheme": scheme}


def _higher_order(rng):
    scheme = _scheme(rng, [*_MARCHING, "gear", "du-fort-frankel", "leapfrog"], (2, 2, 4))
    if rng.random() < 0.5:
        return {
            "equation": "u_t + b*u_xxx = 0",
            "boundary": _walls(rng, "u = 0", ["u = 0", "u_x = 0"]),
            "scheme": scheme,
        }
    ends = [["u = 0", "u_x = 0"], ["u = 0", "u_xx = 0"], ["u_x = 0", "u_xxx = 0"]]
    return {
        "equation": "u_t = -b*u_xxxx",
        "boundary": _walls(rng, rng.choice(ends), rng.choice(ends)),
        "scheme": scheme,
    }


def _system(rng):
    if rng.random() < 0.5:
        names = ["rk4", "ssp-rk3", "crank-nicolson", "leapfrog", "upwind", "lax-wendroff", "lax-friedrichs"]
        boundary = _walls(rng, "v = 0", rng.choice(["v = 0", "u = 0", "u = v"]))
        return {"equation": ["u_t + a*v_x = 0", "v_t + a*u_x = 0"], "boundary": boundary, "scheme": _scheme(rng, names)}
    ends = [["u = 0", "v = 0"], ["u_n = 0", "v_n = 0"], ["u_n + k*u = 0", "v = 0"]]
    return {
        "equation": ["u_t = 2*b*u_xx + b*v_xx + r*v", "v_t = b*u_xx + 3*b*v_xx - r*u"],
        "boundary": _walls(rng, rng.choice(ends), rng.choice(ends)),
        "scheme": _scheme(rng, [*_MARCHING, "gear", "du-fort-frankel"]),
    }


def _plane(rng):
    sides = {side: _cooling_wall(rng) for side in ("left", "right", "bottom", "top")}
    equation, names = rng.choice(
        [
            ("u_t = b*u_xx + 2*b*u_yy", ["explicit", "rk4", "du-fort-frankel", "adi"]),
            ("u_t = b*laplace(u) + b*u_xy/2", ["explicit", "du-fort-frankel", "adi"]),
            ("u_tt = a^2*laplace(u) - r*u", ["ctcs"]),
        ]
    )
    return {
        "equation": equation,
        "grid": {axis: {"start": 0, "end": 1, "cells": rng.choice([10, 16, 24])} for axis in "xy"},
        "boundary": "periodic" if rng.random() < 0.3 else sides,
        "scheme": _scheme(rng, names),
    }


def _stencil(rng):
    """A random blend of levels, and of narrow and wide differences, that is consistent with its equation."""

    def right(level):
        u = [f"u[j{k:+d},{level}]" for k in range(-2, 3)]
        narrow, wide = f"({u[3]} - 2*{u[2]} + {u[1]})", f"({u[4]} - 2*{u[2]} + {u[0]})/4"
        bend = f"((1 - w)*{narrow} + w*{wide})" if is_wide else narrow
        return f"(b*{bend}/dx**2 - a*(s*({u[2]} - {u[1]}) + (1 - s)*({u[3]} - {u[1]})/2)/dx)"

    is_wide = rng.random() < 0.3
    left = "((1 + q)*(u[j,n+1] - u[j,n]) - q*(u[j,n] - u[j,n-1]))/dt"
    stencil = rng.choice(
        [
            f"(u[j,n+1] - u[j,n])/dt = {right('n')}",
            f"(u[j,n+1] - u[j,n])/dt = p*{right('n+1')} + (1 - p)*{right('n')}",
            f"{left} = (1 + p)*{right('n')} - p*{right('n-1')}",
        ]
    )
    return {
        "equation": "u_t + a*u_x = b*u_xx",
        "boundary": _walls(rng, "u = 0", _cooling_wall(rng)),
        "scheme": {"name": "custom", "stencil": stencil},
    }


FAMILIES = (_diffusion, _convection_diffusion, _convection, _wave, _higher_order, _system, _plane, _stencil)


def random_problem(seed):
    rng = random.Random(seed)
    problem = FAMILIES[seed % len(FAMILIES)](rng)
    problem.setdefault("grid", {"x": {"start": 0, "end": 1, "cells": rng.choice([16, 25, 40, 64, 100, 300])}})
    fields = "uv" if isinstance(problem["equation"], list) else "u"
    sizes = {"a": (-0.5, 1), "b": (-2, 0), "r": (-1, 1), "k": (-1, 2.5)}
    shares = {"p": (0, 0.8), "q": (-0.4, 0.8), "s": (0, 1), "w": (-0.4, 0.6)}
    return problem | {
        "parameters": {name: _log_uniform(rng, *span) for name, span in sizes.items()}
        | {name: round(rng.uniform(*span), 2) for name, span in shares.items()},
        "initial": {name: _noise(seed + k, problem["grid"]) for k, name in enumerate(fields)},
        "time": {"step": _log_uniform(rng, -4, -1.5), "steps": STEPS},
        "output": {"count": 20},
        "on_unstable": "run",
    }


def _run(problem, step, within_limit):
    steps = STEPS if within_limit else LONG_RUN
    request = problem | {"time": {"step": step, "steps": steps}}
    recording = Recording()
    outcome = solve(request, Limits(), recording, Control())
    sizes = np.array([[np.abs(fields[name]).max() for name in problem["initial"]] for _, fields in recording.frames])
    grew = outcome.failure is not None or not sizes.max() <= BOUND
    warned = any(warning["code"] == "slow_growth" for warning in outcome.verdict["warnings"])
    crept = grew and warned and outcome.failure is None and sizes[-1].max() < 2.5 * sizes[len(sizes) // 2].max()
    return Trial(request, within_limit, outcome.verdict["verdict"], grew, crept)


def trials(seed):
    """Runs just under the limit, and if the grid is periodic just over it.

    With no limit it runs at the step drawn; and so it does with no stable step, if the growth is fast enough to show.
    """
    problem = random_problem(seed)
    verdict = check(problem, Limits())
    limit = verdict.get("max_stable_step", 0)
    if limit == 0:
        radius = verdict["matrix"] and verdict["matrix"]["spectral_radius"]
        is_plain = verdict["verdict"] == "unstable" and radius and radius > 1 + 40 / LONG_RUN
        return [_run(problem, problem["time"]["step"], False)] if is_plain else []
    if limit is None:
        return [_run(problem, problem["time"]["step"], True)]
    shares = (0.95, 1.05) if problem["boundary"] == "periodic" else (0.95,)
    return [_run(problem, share * limit, share < 1) for share in shares]
