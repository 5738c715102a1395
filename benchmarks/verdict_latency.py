"""Times 1-D verdicts over HTTP: for an equation that is new, for one that has been seen, and as the grid grows.

python -m benchmarks.verdict_latency [--repeats 21] [--largest 1000000]

A seen equation is sent with a new parameter and a new step each time.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from tests.deployment import Service
from tests.solvers.analysis.stability_cases import THROUGH, named, problem, ring

BURGERS = "u_t + u*u_x = c*0.01*u_xx"
PULSE = "exp(-200*(x - 0.5)^2)"
STENCIL = "(u[j,n+1] - u[j,n-1])/(2*dt) = c*(u[j+1,n] - u[j,n+1] - u[j,n-1] + u[j-1,n])/dx^2"
PROBLEMS = {
    "heat, explicit, 20 cells": problem("u_t = c*u_xx", "explicit", 1e-3),
    "heat, crank-nicolson, 1,000 cells": problem("u_t = c*u_xx", "crank-nicolson", 1e-3, 1000),
    "an unstable Robin wall, 100 cells": problem("u_t = c*u_xx", "explicit", 4e-5, 100, "u_n + 200*u = 0"),
    "a coefficient in x and t, 1,000 cells": problem("u_t = (c*(1 + x*t)*u_x)_x", "explicit", 1e-7, 1000),
    "advection, lax-wendroff, 200 cells": problem("u_t + c*u_x = 0", "lax-wendroff", 4e-3, 200, THROUGH, PULSE),
    "a string, ctcs, 100 cells": problem("u_tt = c*u_xx", "ctcs", 8e-3, 100),
    "a typed stencil, 100 cells": problem("u_t = c*u_xx", named("custom", stencil=STENCIL), 1e-4, 100),
    "Burgers, linearized, 10,000 cells": problem(BURGERS, "linearized", 1e-4, 10_000),
    "Burgers, rk4 of order 4, 400 cells": problem(BURGERS, named("rk4", order=4), 1e-4, 400),
    "a shock, mc, 400 cells": ring("u_t + (c*u^2/2)_x = 0", named("ssp-rk3", convection="mc"), 1e-3, 400),
    "the Brusselator, gear, 100 cells": problem(
        ["u_t = c*u_xx + 1 - 4*u + u^2*v", "v_t = 10*v_xx + 3*u - u^2*v"],
        "gear",
        5e-3,
        100,
        ["u_x = 0", "v_x = 0"],
        {"u": "1 + 0.01*cos(x)", "v": 3},
        end=50,
    ),
}


def milliseconds(service: Service, request: dict, turn: int) -> float:
    share = 1 + turn / 1000
    varied = request | {"parameters": {"c": share}, "time": request["time"] | {"step": request["time"]["step"] / share}}
    start = time.perf_counter()
    service.http.post("/v1/verdicts", json=varied).raise_for_status()
    return 1e3 * (time.perf_counter() - start)


def median(service: Service, request: dict, repeats: int) -> float:
    return statistics.median(milliseconds(service, request, turn) for turn in range(1, repeats + 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=21)
    parser.add_argument("--largest", type=int, default=10**6, help="the most cells")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch), verdict_workers=1) as service:
        print(f"{'milliseconds':40}{'new':>8}{'seen':>8}")
        for name, request in PROBLEMS.items():
            print(
                f"{name:40}{milliseconds(service, request, 0):8.0f}{median(service, request, arguments.repeats):8.1f}"
            )
        print("\nBurgers, linearized, seen")
        for cells in (10**power for power in range(2, 9) if 10**power <= arguments.largest):
            request = problem(BURGERS, "linearized", 1e-4, cells)
            print(f"{cells:>12,} cells{median(service, request, min(5, arguments.repeats)):10.1f}")
