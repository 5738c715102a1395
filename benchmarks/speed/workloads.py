"""The problems that are timed, as requests. Each peer builds the same problem from the same numbers."""

from dataclasses import dataclass, replace

WAVES = 5
"""Half waves across the domain in the heat problems: enough for the data to decay visibly in a short run."""
BUMP = "exp(-400*((x - 0.5)^2 + (y - 0.5)^2))"


@dataclass(frozen=True)
class Workload:
    """`nodes` along each of `dimensions` axes, on the unit line, square or cube."""

    kind: str
    nodes: int
    dimensions: int
    steps: int

    @property
    def size(self) -> int:
        return self.nodes**self.dimensions

    @property
    def cells(self) -> int:
        return self.nodes if self.kind == "gray-scott" else self.nodes - 1

    @property
    def spacing(self) -> float:
        return 1 / self.cells

    @property
    def step(self) -> float:
        diffusive = 0.4 * self.spacing**2 / self.dimensions
        steps = {"burgers": self.spacing / 4, "wave": 0.4 * self.spacing, "gray-scott": diffusive / 1e-6, "adi": 1e-6}
        return steps.get(self.kind, diffusive)

    def scaled(self, nodes: float = 1, steps: float = 1) -> "Workload":
        return replace(self, nodes=round(self.nodes * nodes ** (1 / self.dimensions)), steps=round(self.steps * steps))

    @property
    def request(self) -> dict:
        axes = "xyz"[: self.dimensions]
        heat = {
            "equation": "u_t = laplace(u)",
            "grid": {axis: {"start": 0, "end": 1, "cells": self.cells} for axis in axes},
            "initial": "*".join(f"sin({WAVES if self.dimensions > 1 else 1}*pi*{axis})" for axis in axes),
            "boundary": "u = 0",
            "time": {"steps": self.steps, "step": self.step},
            "scheme": "explicit",
            "output": {"count": 1},
        }
        return heat | _DIFFERENCES[self.kind]


_DIFFERENCES = {
    "heat": {},
    "adi": {"scheme": "adi"},
    "burgers": {"equation": "u_t + u*u_x = 0.01*u_xx", "scheme": {"name": "linearized", "start": "euler"}},
    "du-fort-frankel": {"initial": BUMP, "scheme": {"name": "du-fort-frankel", "order": 4, "start": "euler"}},
    "wave": {"equation": "u_tt = (1 + sin(3*x*y)/2)^2*laplace(u)", "initial": BUMP, "scheme": "ctcs"},
    "gray-scott": {
        "equation": ["u_t = 1e-6*laplace(u) - u*v^2 + 0.04*(1 - u)", "v_t = 5e-7*laplace(v) + u*v^2 - 0.1*v"],
        "initial": {"u": f"1 - {BUMP}/2", "v": f"{BUMP}/4"},
        "boundary": "periodic",
    },
}

WORKLOADS = {
    "line": Workload("heat", 1001, 1, 4_000_000),
    "plane": Workload("heat", 4096, 2, 1500),
    "cube": Workload("heat", 256, 3, 1500),
    "implicit": Workload("burgers", 10_001, 1, 40_000),
    "du-fort-frankel": Workload("du-fort-frankel", 2048, 2, 1000),
    "wave": Workload("wave", 2048, 2, 1000),
    "gray-scott": Workload("gray-scott", 1024, 2, 2000),
}

UNSEEN_TERMS = ("u*(1 - u)", "u^2*(1 - u) - u_x", "u/(2 + u^2)", "x*u - u*u_x", "u^3*x - u", "(1 + x)*u_x", "u*u_x^2/9")
"""Each is added to the heat equation once. They differ in form, so no cache has seen the equation."""


def unseen(term: str) -> dict:
    return Workload("heat", 1001, 1, 1000).request | {"equation": f"u_t = u_xx + {term}"}


def burgers_to_tolerance(nu: float) -> dict:
    return {
        "equation": "u_t + u*u_x = nu*u_xx",
        "parameters": {"nu": nu},
        "grid": {"x": {"start": 0, "end": 1}},
        "initial": "sin(pi*x)",
        "boundary": "u = 0",
        "time": {"end": 1},
        "tolerance": 1e-6,
        "output": {"count": 1},
    }


def small(nu: float) -> dict:
    return Workload("heat", 21, 1, 50).request | {"equation": "u_t = nu*u_xx", "parameters": {"nu": nu}}
