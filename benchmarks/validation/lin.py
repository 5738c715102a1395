"""Lin, Ji and Wang (2002): table 1, and the modified equations."""

from benchmarks.validation.tables import Cell, Pair, Table
from benchmarks.validation.trials import diverged, example, run, step_limit, verdict_of
from gridstep import Client

SCHEMES = ("ftbs", "lax-wendroff")


def outcomes(client: Client) -> Table:
    published = {"x": "stable", "-x": "unstable", "1 - exp(-x)": "stable", "1 - exp(x)": "unstable"}
    rows: list[list[Cell]] = []
    for initial, nonlinear in published.items():
        jobs = [
            run(client, example(name, initial=initial, scheme=scheme, exact=None))
            for name in ("lin-linear", "lin-spreading")
            for scheme in SCHEMES
        ]
        endings = ["unstable" if diverged(job) else "stable" for job in jobs]
        tests = ", ".join("holds" if verdict_of(job)["nonlinear"]["holds"] else "fails" for job in jobs[2:])
        rows.append([f"`{initial}`", *map(Pair, ("stable", "stable", nonlinear, nonlinear), endings), tests])
    columns = ("initial", "1: linear FTBS", "2: linear LW", "3: nonlinear FTBS", "4: nonlinear LW", "test of 3, 4")
    return Table("Lin, Ji and Wang, table 1: outcome of each run", columns, rows)


def formulas(client: Client) -> Table:
    dx, dt = 0.01, 0.001
    ftbs, lax_wendroff = (client.check(example("lin-linear", scheme=scheme)) for scheme in SCHEMES)
    first, second = (verdict["modified_equation"]["coefficients"] for verdict in (ftbs, lax_wendroff))
    # On u = -x both coefficients are least at the last node that is tested.
    third, fourth = (client.check(example("lin-steepening", scheme=scheme))["nonlinear"] for scheme in SCHEMES)
    u, v = -third["x"], -fourth["x"]
    entries = [
        ("(18)", "1: coefficient of `u_xx`", (dx - dt) / 2, first["u_xx"]),
        ("(18)", "1: coefficient of `u_xxx`", -(dt - dx) * (2 * dt - dx) / 6, first["u_xxx"]),
        ("(16)", "2: coefficient of `u_xxx`", (dt**2 - dx**2) / 6, second["u_xxx"]),
        ("(16)", "2: coefficient of `u_xxxx`", dt * (dt**2 - dx**2) / 8, second["u_xxxx"]),
        ("(21)", "1: largest stable step", dx, step_limit(ftbs["fourier"])),
        ("(21)", "2: largest stable step", dx, step_limit(lax_wendroff["fourier"])),
        ("(31)", "3: least diffusion on `-x`", (-3 * dt**2 * u**2 - dt * u**2 + dx * u) / 2, third["minimum"]),
        ("(32)", "4: least diffusion on `-x`", -3 / 2 * dt**2 * v**2, fourth["minimum"]),
    ]
    rows = [
        (source, quantity, Pair.from_formula(expected, computed, digits=5))
        for source, quantity, expected, computed in entries
    ]
    return Table("Lin, Ji and Wang: the formulas", ("source", "scheme and quantity", "value"), rows)


TABLES = {"lin-1": outcomes, "lin-formulas": formulas}
