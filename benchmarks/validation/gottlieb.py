"""Gottlieb and Gustafsson (1975): table 6.1 with the runs around it, and the stabiliser's weight."""

import math

from benchmarks.validation.tables import Cell, Pair, Table
from benchmarks.validation.trials import diverged, example, final_error, run, step_limit, verdict_of
from gridstep import Client
from gridstep.problems import Json

OPERATORS: dict[str, int | str] = {"Q1": 4, "Q2": "compact"}


def march_problem(operator: str, cells: int, name: str = "gottlieb-steady-shock", **options: object) -> Json:
    problem = example(name, cells=cells, time={"step": 10 / cells})
    problem["scheme"] |= {"order": OPERATORS[operator], **options}
    return problem


def steady_shock(client: Client) -> Table:
    rows: list[list[Cell]] = []
    for operator, error, time in (("Q1", "1.06e-3", "26.6"), ("Q2", "3.4e-4", "26.4")):
        coarse, fine = (run(client, march_problem(operator, cells)) for cells in (50, 100))
        insulated = run(client, march_problem(operator, 50, "gottlieb-insulated-end"))
        rows.append(
            [
                operator,
                Pair(error, final_error(coarse)),
                Pair(time, coarse.record["result"]["time"]),
                final_error(fine),
                Pair("≈ 16", final_error(coarse) / final_error(fine)),
                final_error(insulated),
            ]
        )
    columns = ("operator", "error", "steady at", "error, dx = 0.1", "ratio of errors", "size of u, insulated")
    return Table("Gottlieb and Gustafsson, table 6.1: a steady shock", columns, rows)


def printed_gamma(client: Client) -> Table:
    rows: list[list[Cell]] = []
    for cells in (50, 100):
        job = run(client, march_problem("Q2", cells, gamma=4 / 3))
        ending = "diverges" if diverged(job) else f"steady at {job.record['result']['time']:.3g}"
        rows.append([10 / cells, verdict_of(job).verdict, ending, final_error(job)])
    return Table("Gottlieb and Gustafsson: Q2 with gamma = 4/3", ("dx = dt", "verdict", "run", "error"), rows)


def periodic_problem(equation: str, axes: str, **scheme: object) -> Json:
    return {
        "equation": equation,
        "grid": {axis: {"start": 0, "end": 1, "cells": 20} for axis in axes},
        "initial": "sin(2*pi*x)",
        "boundary": "periodic",
        "time": {"steps": 4, "step": 0.01},
        "scheme": scheme,
    }


def stabiliser(client: Client) -> Table:
    published: list[tuple[str, str, str, int | str, float]] = [
        ("(2.7a)", "u_xx", "x", 2, 1),
        ("(2.7b)", "u_xx", "x", 4, 4 / 3),
        ("(2.6)", "u_xx", "x", 6, 68 / 45),
        ("(2.8)", "u_xx", "x", "compact", 3 / 2),
        # The paper's pi^2 multiplies N^2, which is 1/(2 dx)^2 for large N.
        ("(4.6)", "u_xx", "x", "spectral", math.pi**2 / 4),
        ("(2.18)", "-u_xxxx", "x", 2, 4),
        ("after (3.11)", "u_xx + 1.5*u_xy + u_yy", "xy", 2, 1),
        ("after (3.11)", "u_xx + 1.5*u_xy + u_yy", "xy", 4, 4 / 3),
    ]
    rows: list[list[Cell]] = []
    for source, rate, axes, order, gamma in published:
        problem = periodic_problem(f"u_t = {rate}", axes, name="du-fort-frankel", order=order)
        job = run(client, problem)
        chosen = job.record["result"]["scheme"]["gamma"]
        problem["scheme"]["gamma"] = 0.995 * chosen
        verdicts = verdict_of(job).verdict, client.check(problem).verdict
        rows.append([source, f"`{rate}`", str(order), Pair.from_formula(gamma, chosen), *verdicts])
    columns = ("source", "u_t", "order", "gamma0", "at gamma0", "0.5 % below")
    return Table("Gottlieb and Gustafsson: the least stable gamma", columns, rows)


def dissipation(client: Client) -> Table:
    rows: list[list[Cell]] = []
    for epsilon in (0, 0.2, 0.5):
        verdict = client.check(periodic_problem("u_t = u_x", "x", name="leapfrog", order=4, dissipation=epsilon))
        sufficient = math.sqrt((1 - epsilon) / 0.4706) / 2
        rows.append([epsilon, Pair(f"≥ {math.floor(1000 * sufficient) / 1000}", 20 * step_limit(verdict["fourier"]))])
    return Table("Gottlieb and Gustafsson: leapfrog with dissipation", ("epsilon", "largest Courant number"), rows)


TABLES = {
    "gottlieb-6.1": steady_shock,
    "gottlieb-printed-gamma": printed_gamma,
    "gottlieb-gamma": stabiliser,
    "gottlieb-dissipation": dissipation,
}
