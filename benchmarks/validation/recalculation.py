"""Where the service and a source disagree, a separate calculation says which of them follows the source's formulas."""

from collections.abc import Iterator

import numpy as np

from benchmarks.validation import gottlieb, morton, reference, varah
from benchmarks.validation.tables import Cell, Pair, Table, shown
from benchmarks.validation.trials import errors_at, example, final_error, largest_error, run, values_at
from gridstep import Client

# The source, the quantity, and its value by NumPy and by the service.
Check = tuple[str, str, float, float]


def _shocks_error(name: str, nu: float, cells: int, step: float, time: float, start: str) -> float:
    exact = reference.merging_shocks(nu)
    last = reference.burgers(name, nu, cells, step, time, exact, start)[-1]
    return float(np.abs(last - exact(np.linspace(0, 1, cells + 1), time)).max())


def _spike(name: str, time: float, start: str = "repeat", height: float = 1) -> float:
    levels = reference.burgers(name, 0.001, 10, 0.1, time, lambda x, t: (t == 0) * height * np.sin(np.pi * x), start)
    return float(abs(levels[-1, 9]))


def _varah(client: Client) -> Iterator[Check]:
    scheme = varah.SCHEMES["EXCN"] | {"start": "crank-nicolson"}
    for text, initial in (("x*(1 - x)", lambda x: x * (1 - x)), ("sin(2*pi*x)", lambda x: np.sin(2 * np.pi * x))):
        exact = text.replace("x", "mod(x - t, 1)")
        job = run(client, example("varah-advection", initial=text, exact=exact, scheme=scheme, time={"end": 4.5}))
        yield (
            "table 2",
            f"EXCN, 50 steps from `{text}`",
            reference.advection_error(10, 0.09, 50, initial),
            final_error(job),
        )

    for name, quantity, steps in (("CN", "first step", 2), ("AVGCN", "t = 1", 20)):
        (error,) = errors_at(run(client, varah.parasitic_mode_problem(name, 5, 20)), steps / 20)
        yield "table 3", f"last row, {name}, {quantity}", reference.sine_error(name, 5, 20, steps), error

    for name, (nu, cells, step, *_) in zip(varah.TABLE_4_SCHEMES, varah.TABLE_4, strict=True):
        (error,) = errors_at(run(client, varah.merging_shocks_problem(name, nu, cells, step)), 1)
        quantity = f"{name}, nu = {nu}, dt = {step}, t = 1"
        yield "table 4", quantity, _shocks_error(name, nu, cells, step, 1, "exact"), error

    for name, time in (("AVGCN", 1), ("LINGEAR", 10), ("EXCN", 1), ("ABCN", 5)):
        (value,) = values_at(run(client, varah.spike_problem(name, 0.001)), 0.9, time)
        yield "table 5", f"{name}, nu = 0.001, t = {time}", _spike(name, time), value


def _gottlieb(client: Client) -> Iterator[Check]:
    by_euler = gottlieb.march_problem("Q2", 50)
    repeated = gottlieb.march_problem("Q2", 50, start="exact") | {"exact": by_euler["initial"]}
    printed = gottlieb.march_problem("Q2", 50, gamma=4 / 3)
    for label, problem, (_, time) in (
        ("first step by Euler", by_euler, reference.steady_shock("Q2", 50, "euler")),
        ("first level repeated", repeated, reference.steady_shock("Q2", 50, "repeat")),
        ("gamma = 4/3", printed, reference.steady_shock("Q2", 50, "euler", gamma=4 / 3)),
    ):
        yield "table 6.1", f"Q2 steady at, {label}", time, run(client, problem).record["result"]["time"]

    for operator in gottlieb.OPERATORS:
        problems = [gottlieb.march_problem(operator, cells) for cells in (50, 100)]
        coarse, fine = (final_error(run(client, p | {"time": p["time"] | {"steady": 1e-9}})) for p in problems)
        expected = [reference.steady_shock(operator, cells, "euler", 1e-9)[0] for cells in (50, 100)]
        yield "section 6", f"{operator}, ratio of errors, `steady` 1e-9", expected[0] / expected[1], coarse / fine

    mixed = gottlieb.periodic_problem("u_t = u_xx + 1.5*u_xy + u_yy", "xy", name="du-fort-frankel", order=4)
    gamma = run(client, mixed).record["result"]["scheme"]["gamma"]
    yield "after (3.11)", "gamma0 with `1.5*u_xy`, order 4", reference.mixed_gamma(1.5), gamma


def _morton(client: Client) -> Iterator[Check]:
    job = run(client, example("morton-hat-stable", cells=10, time={"steps": 1, "step": 0.0025}))
    yield "exercise 2.2 (iii)", "error after one step", reference.hat_error(0.1, 0.0025), final_error(job)
    for treatment in ("one-sided", "ghost", "half-cell"):
        error = largest_error(run(client, morton.insulated_end_problem(treatment)))
        yield "figure 2.10", f"largest error, `{treatment}`", reference.insulated_end_errors(treatment).max(), error


def disputed(client: Client) -> Table:
    sources = {"Varah": _varah, "Gottlieb, Gustafsson": _gottlieb, "Morton, Mayers": _morton}
    rows = [
        (authors, place, quantity, Pair.from_formula(expected, computed))
        for authors, checks in sources.items()
        for place, quantity, expected, computed in checks(client)
    ]
    return Table("The disputed figures, recalculated", ("source", "place", "quantity", "NumPy / service"), rows)


def first_steps(client: Client) -> Table:
    """By NumPy alone: the client is unused."""
    rows: list[list[Cell]] = []
    for nu, cells, step, *published in varah.TABLE_4:
        for time, figures in zip((1, 5), published, strict=True):
            spans = []
            for name, figure in zip(varah.TABLE_4_SCHEMES, figures.split(), strict=True):
                errors = [_shocks_error(name, nu, cells, step, time, start) for start in reference.STARTS]
                span = " to ".join(dict.fromkeys(shown(error, 2) for error in (min(errors), max(errors))))
                inside = min(errors) <= float(figure.replace("∞", "inf")) <= max(errors)
                spans.append(span if inside or Pair(figure, max(errors)).agrees else f"**{span}**")
            rows.append([nu, 1 / cells, step, time, *spans])
    columns = ("nu", "dx", "dt", "t", *varah.TABLE_4_SCHEMES)
    return Table("Varah, table 4: the range of the error over four first steps, by NumPy", columns, rows)


def spike_sensitivity(client: Client) -> Table:
    """By NumPy alone: the client is unused."""
    variants = [
        ("repeats the first", "repeat", 1),
        ("repeats the first, with the data times 1 + 1e-6", "repeat", 1 + 1e-6),
        ("by Crank-Nicolson", "crank-nicolson", 1),
    ]
    watched = (("LINCN", 0.4), ("LINCN", 10), ("LINGEAR", 10))
    rows = [
        [label, *(shown(_spike(name, time, start, height), 2) for name, time in watched)]
        for label, start, height in variants
    ]
    columns = ("second level", *(f"{name}, t = {time}" for name, time in watched))
    return Table("Varah, table 5: other starts for nu = 0.001, by NumPy", columns, rows)


TABLES = {"varah-4-starts": first_steps, "varah-5-starts": spike_sensitivity, "recalculated": disputed}
