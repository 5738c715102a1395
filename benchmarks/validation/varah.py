"""Varah (1978): tables 1 to 5, and the theorems."""

import math

from benchmarks.validation.tables import Cell, Pair, Table
from benchmarks.validation.trials import errors_at, example, final_error, run, step_limit, values_at, verdict_of
from gridstep import Client
from gridstep.problems import Json

SCHEMES: dict[str, Json] = {
    "CN": {"name": "crank-nicolson"},
    "GEAR": {"name": "gear"},
    "EXCN": {"name": "extrapolated", "theta": 0.5},
    "EXGEAR": {"name": "extrapolated", "theta": 1},
    "LINCN": {"name": "linearized", "theta": 0.5},
    "LINGEAR": {"name": "linearized", "theta": 1},
    "AVGCN": {"name": "averaged"},
    "ABCN": {
        "name": "custom",
        "stencil": "(u[j,n+1] - u[j,n])/dt"
        " = nu*(u[j+1,n+1] - 2*u[j,n+1] + u[j-1,n+1] + u[j+1,n] - 2*u[j,n] + u[j-1,n])/(2*dx^2)"
        " - (3*u[j,n]*(u[j+1,n] - u[j-1,n]) - u[j,n-1]*(u[j+1,n-1] - u[j-1,n-1]))/(4*dx)",
    },
}
TABLE_4_SCHEMES = ("LINCN", "EXCN", "AVGCN")
# nu, cells and the step, then each scheme's error at t = 1 and at t = 5.
TABLE_4 = [
    (0.1, 10, 0.1, "0.0015 0.0026 0.0014", "4.2e-6 1.8e-6 6.7e-5"),
    (0.01, 10, 0.1, "0.63 0.76 0.76", "6.2e-4 ∞ ∞"),
    (0.01, 20, 0.02, "0.16 0.12 0.13", "1e-13 1e-13 1e-7"),
]
SPIKE_TIMES = (0.4, 0.6, 0.8, 1, 2, 5, 10)


def steady_layer(client: Client) -> Table:
    names = ("CN", "EXCN", "GEAR", "EXGEAR")
    published = [
        (10, 1, 1, "1e-4 1e-4 1e-4 1e-4"),
        (10, 1, 10, "0.034 ∞ 0.034 ∞"),
        (10, 0.1, 1, "0.034 0.034 0.034 0.034"),
        (10, 10, 10, "1e-4 ∞ 1e-4 1e-4"),
        (20, 0.01, 1, "0.43 ∞ 0.43 ∞"),
        (20, 0.02, 1, "0.2 0.2 0.2 0.2"),
    ]
    rows: list[list[Cell]] = []
    for cells, nu, c, figures in published:
        time = {"end": 100, "step": 1 / cells}
        problem = example("varah-boundary-layer", cells=cells, parameters={"nu": nu, "c": c}, time=time)
        jobs = {name: run(client, problem | {"scheme": SCHEMES[name]}) for name in names}
        errors = map(Pair, figures.split(), map(final_error, jobs.values()))
        rows.append([1 / cells, nu, c, *errors, ", ".join(verdict_of(jobs[name]).verdict for name in names[1::2])])
    return Table("Varah, table 1: error at the steady state", ("dx = dt", "nu", "c", *names, "verdicts"), rows)


def pure_advection(client: Client) -> Table:
    times = (1, 5, 20)
    published = [
        (10, 0.09, "CN", "0.12 0.38 -"),
        (10, 0.09, "EXCN", "0.38 1e5 -"),
        (20, 0.021, "CN", "0.11 0.09 0.33"),
        (20, 0.021, "EXCN", "0.08 0.29 1e3"),
    ]
    rows: list[list[Cell]] = []
    for cells, step, name, figures in published:
        problem = example("varah-advection", cells=cells, time={"step": step}, scheme=SCHEMES[name])
        job = run(client, problem | {"output": {"times": times}})
        errors = zip(figures.split(), errors_at(job, *times), strict=True)
        compared = [error if figure == "-" else Pair(figure, error) for figure, error in errors]
        rows.append([1 / cells, step, name, *compared, f"{verdict_of(job)['fourier']['growth']:.4f}"])
    columns = ("dx", "dt", "scheme", *(f"t = {time}" for time in times), "growth a step")
    return Table("Varah, table 2: error without diffusion", columns, rows)


def parasitic_mode_problem(name: str, nu: float, cells: int) -> Json:
    """Crank-Nicolson is run in its three-level form, so that it too starts from two exact levels."""
    return example(
        "varah-parasitic-mode",
        cells=cells,
        parameters={"nu": nu},
        time={"step": 1 / cells},
        scheme={"name": "three-level" if name == "CN" else "averaged", "start": "exact"},
        output={"times": [2 / cells]},
    )


def parasitic_mode(client: Client) -> Table:
    published = [
        (10, 1, "0.01 0.076 3e-5 0.002"),
        (20, 1, "0.0034 0.018 9e-6 0.0003"),
        (10, 5, "0.003 0.53 3e-6 0.012"),
        (20, 5, "0.002 0.30 1e-16 1e-5"),
    ]
    rows: list[list[Cell]] = []
    for cells, nu, figures in published:
        jobs = [run(client, parasitic_mode_problem(name, nu, cells)) for name in ("CN", "AVGCN")]
        errors = [*(errors_at(job, 2 / cells)[0] for job in jobs), *map(final_error, jobs)]
        rows.append([1 / cells, nu, *map(Pair, figures.split(), errors)])
    columns = ("dx = dt", "nu", "CN, first step", "AVGCN, first step", "CN, t = 1", "AVGCN, t = 1")
    return Table("Varah, table 3: error on the heat equation", columns, rows)


def merging_shocks_problem(name: str, nu: float, cells: int, step: float) -> Json:
    return example(
        "varah-merging-shocks",
        cells=cells,
        parameters={"nu": nu},
        time={"end": 5, "step": step},
        scheme=SCHEMES[name] | {"start": "exact"},
        output={"times": [1, 5]},
    )


def merging_shocks(client: Client) -> Table:
    names = TABLE_4_SCHEMES
    rows: list[list[Cell]] = []
    for nu, cells, step, early, late in TABLE_4:
        errors = [errors_at(run(client, merging_shocks_problem(name, nu, cells, step)), 1, 5) for name in names]
        for time, figures, computed in zip((1, 5), (early, late), zip(*errors, strict=True), strict=True):
            rows.append([nu, 1 / cells, step, time, *map(Pair, figures.split(), computed)])
    return Table("Varah, table 4: error as two shocks merge", ("nu", "dx", "dt", "t", *names), rows)


def spike_problem(name: str, nu: float) -> Json:
    """The second level repeats the first: it is taken from an `exact` that holds the initial data at all times."""
    problem = example("varah-spike", parameters={"nu": nu}, time={"end": 10}, output={"times": SPIKE_TIMES})
    return problem | {"scheme": SCHEMES[name] | {"start": "exact"}, "exact": problem["initial"]}


def spike(client: Client) -> Table:
    shared = "1.0 1.9 2.1 2.2 1.5 0.2 -"
    extrapolated = "0.91 2.81 2.79 2.95 3.35 2.93 ∞"
    published = [
        (0.01, "AVGCN", shared),
        (0.01, "LINCN", shared),
        (0.01, "EXCN", shared),
        (0.001, "AVGCN", "1.30 2.37 1.92 2.60 ∞ ∞ ∞"),
        (0.001, "LINCN", "0.94 2.06 2.84 3.10 3.34 3.28 4e2"),
        (0.001, "LINGEAR", "0.78 1.63 2.46 2.92 3.33 3.28 2.59"),
        (0.001, "EXCN", extrapolated),
        (0.001, "ABCN", extrapolated),
    ]
    rows: list[list[Cell]] = []
    for nu, name, figures in published:
        sizes = map(abs, values_at(run(client, spike_problem(name, nu)), 0.9, *SPIKE_TIMES))
        compared = [
            size if figure == "-" else Pair(figure, size) for figure, size in zip(figures.split(), sizes, strict=True)
        ]
        rows.append([nu, name, *compared])
    columns = ("nu", "scheme", *(f"t = {time}" for time in SPIKE_TIMES))
    return Table("Varah, table 5: size of the solution at x = 0.9", columns, rows)


def theorems(client: Client) -> Table:
    dx = 0.01

    def limit(scheme: Json, nu: float) -> float:
        problem = example("varah-advection", cells=100, equation=f"u_t + u_x = {nu}*u_xx", time={"step": dx / 10})
        return step_limit(client.check(problem | {"scheme": scheme, "exact": 0})["fourier"])

    rows: list[list[Cell]] = []
    for theta in (0.5, 1):
        implicit, extrapolated = {"name": "three-level", "theta": theta}, {"name": "extrapolated", "theta": theta}
        sufficient = 0.05 * (2 * theta**2 + 2 * theta - 1) / (3 * theta)
        rows += [
            ["theorem 2.1", "`three-level`", theta, 0.05, Pair.from_formula(math.inf, limit(implicit, 0.05))],
            ["theorem 3.1", "`extrapolated`", theta, 0, Pair.from_formula(0, limit(extrapolated, 0))],
            ["theorem 3.2", "`extrapolated`", theta, 0.05, Pair(f"≥ {sufficient:.3g}", limit(extrapolated, 0.05))],
        ]
    rows += [
        ["after (3.8)", "`extrapolated`", 1, dx / 2, Pair.from_formula(dx, limit(SCHEMES["EXGEAR"], dx / 2))],
        ["(4.5)", "`averaged`", "", 0, Pair.from_formula(dx, limit(SCHEMES["AVGCN"], 0))],
    ]
    return Table("Varah: limits on the step", ("source", "scheme", "theta", "nu", "largest stable step"), rows)


TABLES = {
    "varah-1": steady_layer,
    "varah-2": pure_advection,
    "varah-3": parasitic_mode,
    "varah-4": merging_shocks,
    "varah-5": spike,
    "varah-theorems": theorems,
}
