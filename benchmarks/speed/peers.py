"""The other solvers. Each gives its seconds of stepping, compilation left out, and the final values of u."""

import time
from collections.abc import Callable

import numpy as np

from benchmarks.speed.workloads import WAVES, Workload

Timed = tuple[float, np.ndarray]


def _timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def _coordinates(workload: Workload) -> tuple[np.ndarray, ...]:
    return np.ix_(*[np.arange(workload.nodes) * workload.spacing] * workload.dimensions)


def _sines(coordinates: tuple[np.ndarray, ...]) -> np.ndarray:
    waves = WAVES if len(coordinates) > 1 else 1
    return np.prod(np.broadcast_arrays(*[np.sin(waves * np.pi * axis) for axis in coordinates]), axis=0)


def _devito_grid(workload: Workload):
    import devito

    devito.configuration["log-level"] = "ERROR"
    extent = ((workload.nodes - 1) * workload.spacing,) * workload.dimensions
    return devito.Grid((workload.nodes,) * workload.dimensions, extent, dtype=np.float64)


def _devito_problem(workload: Workload):
    """Devito's equations, u, a function that sets the data, and the number of the first step that they take."""
    from devito import Eq, Function, TimeFunction

    grid, dt, where = _devito_grid(workload), workload.step, _coordinates(workload)
    three_levels = workload.kind in ("du-fort-frankel", "wave")
    order = 4 if workload.kind == "du-fort-frankel" else 2
    u = TimeFunction(name="u", grid=grid, space_order=order, time_order=1 + three_levels)
    if workload.kind == "heat":
        return [Eq(u.forward, u + dt * u.laplace, subdomain=grid.interior)], u, lambda: _fill(u, _sines(where)), 0
    bump = np.exp(-400 * sum((axis - 0.5) ** 2 for axis in where))
    if workload.kind == "gray-scott":
        v = TimeFunction(name="v", grid=grid, space_order=2)
        t, (x, y), last = grid.stepping_dim, grid.dimensions, workload.nodes - 1
        pairs = (((-1, y), (last, y)), ((last + 1, y), (0, y)), ((x, -1), (x, last)), ((x, last + 1), (x, 0)))
        equations = [Eq(field[t, *halo], field[t, *node]) for field in (u, v) for halo, node in pairs]
        equations.append(Eq(u.forward, u + dt * (1e-6 * u.laplace - u * v**2 + 0.04 * (1 - u))))
        equations.append(Eq(v.forward, v + dt * (5e-7 * v.laplace + u * v**2 - 0.1 * v)))
        return equations, u, lambda: (_fill(u, 1 - bump / 2), _fill(v, bump / 4)), 0
    if workload.kind == "wave":
        speed = Function(name="c2", grid=grid)
        speed.data[:] = (1 + np.sin(3 * where[0] * where[1]) / 2) ** 2
        update = 2 * u - u.backward + dt**2 * speed * u.laplace
        second = bump + dt**2 / 2 * np.array(speed.data) * _laplacian(bump, (1, -2, 1), workload.spacing)
    else:
        damping = 2 * dt * (4 / 3) * 2 / workload.spacing**2
        # Devito rounds its own fourth-order weights to nine digits, which shows after a thousand steps.
        weights = {-2: -1, -1: 16, 0: -30, 1: 16, 2: -1}
        bends = sum(w * u.subs(axis, axis + k * axis.spacing) for axis in grid.dimensions for k, w in weights.items())
        change = 2 * dt / (12 * workload.spacing**2) * bends
        update = ((1 - damping) * u.backward + 2 * damping * u + change) * (1 / (1 + damping))
        second = bump + dt / 12 * _laplacian(bump, list(weights.values()), workload.spacing)
    return [Eq(u.forward, update, subdomain=grid.interior)], u, lambda: _fill(u, bump, second), 1


def _fill(function, *levels: np.ndarray) -> None:
    function.data[:] = 0
    for number, values in enumerate(levels):
        function.data[number] = values


def _laplacian(values: np.ndarray, weights, spacing: float) -> np.ndarray:
    shifts = range(-(len(weights) // 2), len(weights) // 2 + 1)
    return (
        sum(w * np.roll(values, k, axis) for axis in (0, 1) for k, w in zip(shifts, weights, strict=True)) / spacing**2
    )


def devito(workload: Workload, threads: int = 1) -> Timed:
    """With its advanced optimisations, OpenMP for two threads, and block sizes tuned beforehand in three dimensions."""
    from devito import Operator

    equations, u, set_data, first = _devito_problem(workload)
    operator = Operator(equations, opt="advanced", language="openmp" if threads > 1 else "C")
    options = {"nthreads": threads} if threads > 1 else {}
    operator.apply(time_m=first, time_M=first + 1, **options)
    if workload.dimensions == 3:
        tuned = operator.arguments(time_m=0, time_M=4, autotune=("basic", "destructive"), **options)
        options |= {name: value for name, value in tuned.items() if "_blk" in name and name.endswith("size")}
    set_data()
    seconds = _timed(lambda: operator.apply(time_m=first, time_M=workload.steps - 1, **options))
    return seconds, np.array(u.data[workload.steps % len(u.data)])


def devito_unseen(term: str) -> Timed:
    """From the equation to the result, compilation included."""
    from devito import Eq, Operator, TimeFunction

    workload = Workload("heat", 1001, 1, 1000)
    start = time.perf_counter()
    grid = _devito_grid(workload)
    u = TimeFunction(name="u", grid=grid, space_order=2)
    x, slope = grid.dimensions[0] * workload.spacing, u.dxc
    extra = {
        "u*(1 - u)": u * (1 - u),
        "u^2*(1 - u) - u_x": u**2 * (1 - u) - slope,
        "u/(2 + u^2)": u / (2 + u**2),
        "x*u - u*u_x": x * u - u * slope,
        "u^3*x - u": u**3 * x - u,
        "(1 + x)*u_x": (1 + x) * slope,
        "u*u_x^2/9": u * slope**2 / 9,
    }[term]
    _fill(u, _sines(_coordinates(workload)))
    Operator(Eq(u.forward, u + workload.step * (u.dx2 + extra), subdomain=grid.interior)).apply(
        time_M=workload.steps - 1
    )
    return time.perf_counter() - start, np.array(u.data[0])


def py_pde(workload: Workload) -> Timed:
    """Its values are at cell centres, where a sine decays at the same rate, so they are scaled onto the nodes."""
    import pde

    grid = pde.CartesianGrid([(0, 1)] * workload.dimensions, workload.cells)
    data = _sines(np.ix_(*grid.axes_coords))
    field = pde.ScalarField(grid, data.copy())
    stepper = pde.EulerSolver(pde.DiffusionPDE(1, bc={"value": 0}), backend="numba").make_stepper(field, workload.step)
    stepper(field.copy(), 0, workload.step)
    seconds = _timed(lambda: stepper(field, 0, workload.steps * workload.step))
    return seconds, _sines(_coordinates(workload)) * np.vdot(field.data, data) / np.vdot(data, data)


def numpy_line(workload: Workload) -> Timed:
    u, mu = _sines(_coordinates(workload)), workload.step / workload.spacing**2
    start = time.perf_counter()
    for _ in range(workload.steps):
        u[1:-1] += mu * (u[2:] - 2 * u[1:-1] + u[:-2])
    return time.perf_counter() - start, u


def numpy_lapack(workload: Workload) -> Timed:
    """Varah's linearized scheme, with `dgtsv`."""
    from scipy.linalg.lapack import dgtsv

    half_mu, quarter_courant = 0.005 * workload.step / workload.spacing**2, workload.step / workload.spacing / 4
    old = _sines(_coordinates(workload))
    u = old.copy()
    u[1:-1] += 2 * half_mu * np.diff(old, 2) - 2 * quarter_courant * old[1:-1] * (old[2:] - old[:-2])
    start = time.perf_counter()
    for _ in range(workload.steps - 1):
        drift = quarter_courant * (1.5 * u[1:-1] - 0.5 * old[1:-1])
        below, above = -half_mu - drift, drift - half_mu
        right = (1 - 2 * half_mu) * u[1:-1] - below * u[:-2] - above * u[2:]
        old, u = u, old
        u[1:-1] = dgtsv(below[1:], np.full(len(right), 1 + 2 * half_mu), above[:-1], right, True, True, True, True)[3]
    return time.perf_counter() - start, u


def fipy(workload: Workload) -> Timed:
    """Finite volumes and backward Euler, with the speed lagged a step."""
    import fipy as fp

    mesh = fp.Grid1D(nx=workload.cells, dx=workload.spacing)
    centres = np.array(mesh.cellCenters[0])
    u = fp.CellVariable(mesh=mesh, value=np.sin(np.pi * centres))
    u.constrain(0, mesh.exteriorFaces)
    equation = fp.TransientTerm() + fp.CentralDifferenceConvectionTerm(u.faceValue * [[0.5]]) == fp.DiffusionTerm(0.01)
    seconds = _timed(lambda: [equation.solve(u, dt=workload.step) for _ in range(workload.steps)])
    return seconds, np.interp(_coordinates(workload)[0], [0, *centres, 1], [0, *u.value, 0])


def lsoda(nu: float, tolerance: float) -> Timed:
    """Burgers' equation to t = 1 by the method of lines on 10,001 nodes, with a banded Jacobian."""
    from scipy.integrate import solve_ivp

    x = np.linspace(0, 1, 10_001)

    def rate(_: float, u: np.ndarray) -> np.ndarray:
        change = np.zeros_like(u)
        change[1:-1] = nu * 1e8 * (u[2:] - 2 * u[1:-1] + u[:-2]) - 5e3 * u[1:-1] * (u[2:] - u[:-2])
        return change

    start = time.perf_counter()
    solved = solve_ivp(rate, (0, 1), np.sin(np.pi * x), "LSODA", [1], rtol=tolerance, atol=tolerance, lband=1, uband=1)
    return time.perf_counter() - start, solved.y[:, -1]


def cole_hopf(nu: float, x: np.ndarray) -> np.ndarray:
    """The solution of that problem at t = 1, by the trapezoidal rule on the heat kernel."""
    shift = np.linspace(-3, 3, 1201)[:, None]
    exponent = np.cos(np.pi * (x - shift)) / (2 * np.pi * nu) - shift**2 / (4 * nu)
    weights = np.exp(exponent - exponent.max(axis=0))
    return (shift * weights).sum(axis=0) / weights.sum(axis=0)


def copy_rate() -> float:
    """Million reals a second copied between two arrays far larger than the cache: the limit of a plain sweep."""
    source, target = np.ones(2**25), np.zeros(2**25)
    return max(source.size / _timed(lambda: np.copyto(target, source)) for _ in range(5)) / 1e6
