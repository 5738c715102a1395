"""Morton and Mayers (2005), chapter 2: what the text says of its figures, and its limits on the step."""

import math
from typing import Any

import numpy as np

from benchmarks.validation.tables import Cell, Pair, Table
from benchmarks.validation.trials import errors_at, example, final_error, largest_error, run, step_limit, verdict_of
from gridstep import Client
from gridstep.problems import Json

Finding = tuple[str, str, Cell]


def _hat(client: Client) -> list[Finding]:
    under, over = (run(client, example(f"morton-hat-{side}")) for side in ("stable", "unstable"))
    exercise = run(client, example("morton-hat-stable", cells=10, time={"steps": 100, "step": 0.0025}))
    return [
        ("figure 2.2", "verdict at dt = 0.0012", Pair("stable", verdict_of(under).verdict)),
        ("figure 2.2", "verdict at dt = 0.0013", Pair("unstable", verdict_of(over).verdict)),
        ("figure 2.2", "growth at dt = 0.0013", Pair.from_formula(4 * 0.52 - 1, verdict_of(over)["fourier"]["growth"])),
        ("figure 2.2", "error after 50 steps of 0.0012", final_error(under)),
        ("figure 2.2", "error after 50 steps of 0.0013", final_error(over)),
        ("exercise 2.2 (iii)", "error after one step", Pair("< 0.01", errors_at(exercise, 0.0025)[0])),
    ]


def _error_decay(client: Client) -> list[Finding]:
    times = (0.1, 1)
    problems = [example("morton-error-decay", cells=cells, time={"step": 0.5 / cells**2}) for cells in (10, 20)]
    coarse, fine = (errors_at(run(client, problem | {"output": {"times": times}}), *times) for problem in problems)
    return [
        ("figure 2.4", f"error at J = 10 over that at 20, t = {time}", Pair("≈ 4", larger / smaller))
        for time, larger, smaller in zip(times, coarse, fine, strict=True)
    ]


def _spike(client: Client) -> list[Finding]:
    findings: list[Finding] = []
    for mu, principle in ((1, "holds"), (2, "fails")):
        job = run(client, example("morton-spike", time={"steps": 1, "step": mu / 400}))
        holds = verdict_of(job)["maximum_principle"]["holds"]
        middle = Pair.from_formula(2 / math.sqrt(1 + 2 * mu) - 1, job.fields(t="last", x=0.5)["u"].item())
        findings += [
            ("figure 2.9", f"maximum principle at mu = {mu}", Pair(principle, "holds" if holds else "fails")),
            ("exercise 2.11", f"the spike after one step at mu = {mu}", middle),
        ]
    return findings


def insulated_end_problem(treatment: str) -> Json:
    return example("morton-derivative-boundary", scheme={"name": "crank-nicolson", "boundary": treatment})


def _derivative_boundary(client: Client) -> list[Finding]:
    one_sided = run(client, insulated_end_problem("one-sided"))
    findings: list[Finding] = []
    for treatment in ("ghost", "half-cell"):
        job = run(client, insulated_end_problem(treatment))
        ratio = f"error of `one-sided` over that of `{treatment}`"
        findings += [
            ("figure 2.10", f"{ratio}, at t = 1", Pair("≈ 50", final_error(one_sided) / final_error(job))),
            ("figure 2.10", f"{ratio}, at their peaks", Pair("≈ 50", largest_error(one_sided) / largest_error(job))),
        ]
    return findings


def _conserved_heat(client: Client) -> list[Finding]:
    def residue(**changes: Any) -> float:
        return final_error(run(client, example("morton-heat-conservation", output={"count": 2}, **changes)))

    one_sided, ghost = (
        residue(scheme={"name": "crank-nicolson", "boundary": treatment}, time={"end": 4, "step": 0.005})
        for treatment in ("one-sided", "ghost")
    )
    # Each run settles at the mean of the initial data under the weights that it conserves.
    data = 1 - np.linspace(0, 1, 11) ** 2
    return [
        ("figure 2.11", "error left, `one-sided`", Pair.from_formula(data[1:-1].mean() - 2 / 3, one_sided)),
        ("figure 2.11", "error left, `ghost`", Pair.from_formula(2 / 3 - float(np.trapezoid(data, dx=0.1)), ghost)),
        ("figure 2.11", "error left, with cell averages", Pair("0", residue(time={"end": 4}))),
    ]


def figures(client: Client) -> Table:
    experiments = (_hat, _error_decay, _spike, _derivative_boundary, _conserved_heat)
    rows = [finding for experiment in experiments for finding in experiment(client)]
    return Table("Morton and Mayers: the figures", ("source", "quantity", "value"), rows)


def theta_methods(client: Client) -> Table:
    sizes = (10, 20, 40, 80)
    plots = [
        ("A", 0, "mu", 1 / 2, 2),
        ("B", 0.5, "mu", 1 / 2, 2),
        ("B", 0.5, "nu", 1 / 20, 2),
        ("C", 0.5, "mu", 5, 2),
        ("C", 0.5, "nu", 1 / 2, 2),
        ("D", 1, "mu", 5, 2),
        ("D", 1, "nu", 1 / 2, 1),
    ]
    rows: list[list[Cell]] = []
    for plot, theta, ratio, value, order in plots:
        steps = [value / cells ** (2 if ratio == "mu" else 1) for cells in sizes]
        scheme = {"name": "theta", "theta": theta}
        problems = [
            example("morton-theta", cells=cells, time={"step": step}, scheme=scheme, output={"times": [0.1]})
            for cells, step in zip(sizes, steps, strict=True)
        ]
        errors = [largest_error(run(client, problem), start=0.1) for problem in problems]
        observed = Pair(f"≈ {order}", math.log2(errors[-2] / errors[-1]))
        rows.append([plot, theta, f"{ratio} = {value}", *errors, observed, f"{sizes[-1] / steps[-1]:,.0f}"])
    columns = ("plot", "theta", "fixed", *(f"J = {cells}" for cells in sizes), "order", "points at J = 80")
    return Table("Morton and Mayers, figures 2.7 and 2.8: largest error from t = 0.1 to 1", columns, rows)


def _theta(theta: float | str) -> Json:
    return {"scheme": {"name": "theta", "theta": theta}}


def _three_levels(new: str, current: str, old: str) -> Json:
    """U+ - U- = mu times a weighted sum of the second differences at three levels."""
    weights = {"n+1": new, "n": current, "n-1": old}
    terms = " + ".join(f"{weight}*(u[j+1,{n}] - 2*u[j,{n}] + u[j-1,{n}])" for n, weight in weights.items())
    return {"scheme": {"name": "custom", "stencil": f"u[j,n+1] - u[j,n-1] = dt/dx^2*({terms})"}}


def limits(client: Client) -> Table:
    dx = 0.05
    robin = {"boundary": {"left": "u_x = 4*u", "right": "u = 0"}}
    convection = {"equation": "u_t = u_xx - 10*u_x"}
    upwind = convection | {"scheme": {"name": "explicit", "convection": "upwind"}}
    radial = {"equation": "u_t = laplace(u)", "boundary": {"right": "u = 0"}}
    squares = {"grid": {"x": {"points": [(j * dx) ** 2 for j in range(21)]}}}
    stability: list[tuple[str, str, Json, float]] = [
        ("(2.79)", "theta = 0", _theta(0), 1 / 2),
        ("(2.79)", "theta = 1/4", _theta(0.25), 1),
        ("(2.79)", "theta = 1/2", _theta(0.5), math.inf),
        ("(2.98)", "`leapfrog`", {"scheme": "leapfrog"}, 0),
        ("(2.101)", "three levels, theta = 1/4", _three_levels("0", "1/2", "3/2"), 1 / 3),
        ("exercise 2.6 (ii)", "weights 1, 1, 1", _three_levels("1/3", "1/3", "1/3"), math.inf),
        ("exercise 2.6 (iii)", "weights 1, 4, 1", _three_levels("1/6", "4/6", "1/6"), 0),
        ("(2.132)", "`u_t = (1 + sin(pi*x))*u_xx`", {"equation": "u_t = (1 + sin(pi*x))*u_xx"}, 1 / 4),
        ("(2.171)", "`u_t = (1 + u)*u_xx`", {"equation": "u_t = (1 + u)*u_xx"}, 1 / 4),
    ]
    principle: list[tuple[str, str, Json, float]] = [
        ("theorem 2.2", "theta = 1/2", _theta(0.5), 1),
        ("exercise 2.9", "theta = 1/2 + 1/(12 mu)", _theta("1/2 + dx^2/(12*dt)") | {"time": {"step": dx**2}}, 7 / 6),
        ("(2.118)", "`u_x = 4*u` on the left", robin, 1 / (2 + 8 * dx)),
        ("(2.145)", "`u_t = u_xx - 100*u`", {"equation": "u_t = u_xx - 100*u"}, 1 / (2 + 100 * dx**2)),
        ("(2.146)", "mesh Peclet number 2.5", {"equation": "u_t = u_xx - 50*u_x"}, 0),
        ("(2.149)", "`u_t = u_xx - 10*u_x`, upwind", upwind, 1 / (2 + 10 * dx)),
        ("(2.154)", "`u_t = ((1 + x)*u_x)_x`", {"equation": "u_t = ((1 + x)*u_x)_x"}, 1 / (2 * (2 - dx))),
        ("(2.162c)", "a cylinder", radial | {"geometry": "cylindrical"}, 1 / 4),
        ("(2.162c)", "a sphere", radial | {"geometry": "spherical"}, 1 / 6),
        ("exercise 2.3", "nodes at (j/20)^2", squares, 3 * dx**2 / 2),
    ]
    rows: list[list[Cell]] = []
    for kind, analysis, entries in (
        ("stability", "fourier", stability),
        ("maximum principle", "maximum_principle", principle),
    ):
        for source, case, changes, mu in entries:
            verdict = client.check(example("morton-hat-stable", exact=None, **changes))
            rows.append([source, case, kind, Pair.from_formula(mu, step_limit(verdict[analysis]) / dx**2)])
    return Table("Morton and Mayers: limits on the step", ("source", "case", "limit for", "dt/0.05^2"), rows)


def special_orders(client: Client) -> Table:
    hermitian = {"scheme": {"name": "crank-nicolson", "order": "compact"}}
    published: list[tuple[str, str, Json, float, str, int]] = [
        ("section 2.5", "`explicit` at mu = 1/6", {"scheme": "explicit"}, 1 / 6, "dt~dx^2", 4),
        ("(2.86)", "theta = 1/2 - 1/(12 mu), mu = 1", _theta("1/2 - dx^2/(12*dt)"), 1, "dt~dx^2", 4),
        ("exercise 2.9", "theta = 1/2 + 1/(12 mu), dt = dx/10", _theta("1/2 + dx^2/(12*dt)"), 1, "dt~dx", 2),
        ("exercise 2.12", "`crank-nicolson`, `compact`, mu = 1", hermitian, 1, "dt~dx^2", 4),
    ]
    rows: list[list[Cell]] = []
    for source, case, changes, mu, path, order in published:
        problem = example("heat", cells=10, time={"step": mu / 100}, **changes)
        study = client.study({"kind": "convergence", "problem": problem, "levels": 4, "path": path}).wait()
        rows.append([source, case, Pair(f"{order:.1f}", study.record["result"]["order"])])
    return Table("Morton and Mayers: orders by refinement", ("source", "scheme", "order in dx"), rows)


TABLES = {
    "morton-figures": figures,
    "morton-theta": theta_methods,
    "morton-limits": limits,
    "morton-orders": special_orders,
}
