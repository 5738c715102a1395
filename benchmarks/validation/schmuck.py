"""Schmuck (2015): the summary of schemes, the four test examples, and the error terms."""

import math

from benchmarks.validation.tables import ROUNDING, Cell, Pair, Table
from benchmarks.validation.trials import example, final_error, run, step_limit, verdict_of
from gridstep import Client, Verdict

DX = 0.01
COURANT = 0.8


def summary(client: Client) -> Table:
    published = [
        ("upwind", 1, 1, "yes"),
        ("leapfrog", 2, 1, "yes"),
        ("lax-wendroff", 2, 1, "yes"),
        ("crank-nicolson", 2, math.inf, "no"),
        ("btcs", 1, math.inf, None),
        ("ctcs", 2, 1, None),
    ]
    rows: list[list[Cell]] = []
    for name, order, limit, exact in published:
        smooth, rough = ("wave-pulse", "wave-square") if name == "ctcs" else ("advected-pulse", "advected-step")
        scheme = {"name": name, "start": "exact"} if name == "leapfrog" else name
        pulse, step = (run(client, example(f"schmuck-{data}", scheme=scheme)) for data in (smooth, rough))
        shifted = run(client, example(f"schmuck-{smooth}", scheme=scheme, time={"step": DX}))
        # The wave's `exact` ignores the walls, where its tails reach 6e-8.
        is_exact = "yes" if final_error(shifted) < 1e-7 else "no"
        verdict = verdict_of(pulse)
        undershoot = -step.fields(t="last")["u"].min()
        rows.append(
            [
                f"`{name}`",
                Pair(str(order), min(verdict["accuracy"]["time_order"], verdict["accuracy"]["space_order"])),
                Pair.from_formula(limit, step_limit(verdict["fourier"]) / DX),
                Pair(exact, is_exact) if exact else is_exact,
                final_error(pulse),
                undershoot if undershoot > ROUNDING else 0,
            ]
        )
    columns = ("scheme", "order", "largest p", "exact at p = 1", "error on the pulse", "undershoot at a jump")
    return Table("Schmuck: the schemes compared", columns, rows)


def _lag(verdict: Verdict) -> float:
    """c in `phase speed = 1 - c w^2 + O(w^4)`, by Richardson's extrapolation from the two longest waves."""
    curve = verdict["fourier"]["curve"]
    longest, second = ((1 - curve["phase_speed"][k]) / curve["wavenumber"][k] ** 2 for k in (1, 2))
    return float(4 * longest - second) / 3


def formulas(client: Client) -> Table:
    p = COURANT
    advection, wave = (client.check(example(f"schmuck-{name}-pulse")) for name in ("advected", "wave"))
    too_long = client.check(example("schmuck-wave-pulse", time={"step": 1.1 * DX}))
    dispersion = advection["modified_equation"]["coefficients"]["u_xxx"]
    entries = [
        ("`crank-nicolson`", "truncation error over `u_xxx`", DX**2 / 6 * (1 + p**2 / 2), -dispersion),
        ("`crank-nicolson`", "least amplitude of any wave", 1, min(advection["fourier"]["curve"]["amplitude"])),
        ("`crank-nicolson`", "phase lag over omega^2", (1 + p**2 / 2) / 6, _lag(advection)),
        ("`ctcs`", "least amplitude of any wave", 1, min(wave["fourier"]["curve"]["amplitude"])),
        ("`ctcs`", "phase lag over omega^2", (1 - p**2) / 24, _lag(wave)),
        ("`ctcs`", "growth at p = 1.1", 2 * 1.1**2 - 1 + 2.2 * math.sqrt(1.1**2 - 1), too_long["fourier"]["growth"]),
    ]
    rows = [
        (scheme, quantity, Pair.from_formula(expected, computed)) for scheme, quantity, expected, computed in entries
    ]
    return Table("Schmuck: the formulas", ("scheme", "quantity", "value"), rows)


TABLES = {"schmuck-summary": summary, "schmuck-formulas": formulas}
