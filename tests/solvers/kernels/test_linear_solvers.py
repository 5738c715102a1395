"""One implicit step against a dense solve of the same system, written out here."""

from functools import reduce

import numpy as np
import pytest

from solvers.kernels import lines, sparse
from tests.solvers.manufactured import error, final, line, march


def differences(cells, periodic):
    """The first and second differences, with rows of zeros at the ends unless periodic."""
    count = cells + (not periodic)
    ahead, behind = np.roll(np.eye(count), 1, axis=1), np.roll(np.eye(count), -1, axis=1)
    first, second = (ahead - behind) * cells / 2, (ahead - 2 * np.eye(count) + behind) * cells**2
    return np.arange(count) / cells, first, second, np.ones(count) if periodic else np.pad(np.ones(count - 2), 1)


def request(equation, cells, periodic, initial, step, scheme="implicit"):
    return {
        "equation": equation,
        "grid": {axis: line(count) for axis, count in zip("xyz", cells, strict=False)},
        "initial": initial,
        "boundary": "periodic" if periodic else f"u = {initial}",
        "time": {"steps": 1, "step": step},
        "scheme": scheme,
    }


@pytest.mark.parametrize("cells", [3, 7, 23, 24, 31, 32, 33, 64, 127, 300])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("nu", [1, 1e-4], ids=["dominant", "needs pivoting"])
def test_a_line(cells, periodic, nu):
    x, first, second, inside = differences(cells, periodic)
    matrix = np.eye(len(x)) - 0.9 * inside[:, None] * (nu * second - (2 + np.sin(9 * x))[:, None] * first)
    problem = request("u_t = nu*u_xx - (2 + sin(9*x))*u_x", [cells], periodic, "cos(5*x)", 0.9)
    solved = final(problem | {"parameters": {"nu": nu}})
    np.testing.assert_allclose(solved, np.linalg.solve(matrix, np.cos(5 * x)), atol=1e-10)


def test_a_zero_on_the_diagonal():
    problem = request("u_t = u - u_x", [9], False, "cos(5*x)", 1)
    x, first, _, inside = differences(9, False)
    matrix = np.eye(10) - inside[:, None] * (np.eye(10) - first)
    np.testing.assert_allclose(final(problem), np.linalg.solve(matrix, np.cos(5 * x)), atol=1e-12)


def test_a_singular_system_is_reported():
    run, _ = march(request("u_t = u - u_x", [8], False, "cos(5*x)", 1))
    assert run.failure.code == "no_convergence"
    assert "singular" in run.failure.message


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("way", ["factors", "iteration"])
@pytest.mark.parametrize("varies", [0, 1])
def test_a_plane(monkeypatch, periodic, way, varies):
    if way == "iteration":
        monkeypatch.setattr(sparse, "is_factored", lambda *given: False)
    (x, dx, dxx, x_inside), (y, _, dyy, y_inside) = differences(11, periodic), differences(14, periodic)
    rate = np.kron((1 + varies * x)[:, None] * dxx - 30 * dx, np.eye(len(y))) + np.kron(np.eye(len(x)), 2 * dyy)
    matrix = np.eye(len(rate)) - 0.1 * np.kron(x_inside, y_inside)[:, None] * rate
    problem = request(f"u_t = (1 + {varies}*x)*u_xx - 30*u_x + 2*u_yy", [11, 14], periodic, "cos(5*x + 3*y)", 0.1)
    expected = np.linalg.solve(matrix, np.cos(5 * x[:, None] + 3 * y).ravel())
    np.testing.assert_allclose(final(problem).ravel(), expected, atol=1e-10)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("speed", [1, 300], ids=["dominant", "needs pivoting"])
def test_lines_along_each_axis(periodic, speed):
    (x, dx, dxx, x_inside), (y, dy, dyy, y_inside) = differences(11, periodic), differences(14, periodic)
    inside = np.kron(x_inside, y_inside)[:, None]
    along_x = inside * np.kron(dxx - speed * dx, np.eye(len(y)))
    along_y = inside * np.kron(np.diag(1 + x), dyy + speed * dy)
    start, one = np.cos(5 * x[:, None] + 3 * y).ravel(), np.eye(len(along_x))
    change = np.linalg.solve(
        one - 0.05 * along_y, np.linalg.solve(one - 0.05 * along_x, 0.1 * (along_x + along_y) @ start)
    )
    equation = f"u_t = u_xx - {speed}*u_x + (1 + x)*(u_yy + {speed}*u_y)"
    solved = final(request(equation, [11, 14], periodic, "cos(5*x + 3*y)", 0.1, "adi"))
    np.testing.assert_allclose(solved.ravel(), start + change, atol=1e-10)


@pytest.mark.parametrize("cells", [(3, 4), (22, 13), (17, 7), (9, 5, 6), (4, 8, 7)], ids=str)
@pytest.mark.parametrize("speed", [1, 300], ids=["dominant", "needs pivoting"])
def test_later_steps_of_adi_are_solved_in_pieces(monkeypatch, cells, speed):
    monkeypatch.setattr(lines, "SECOND_CACHE", 1)
    axes, names = [differences(count, False) for count in cells], "xyz"[: len(cells)]
    inside = reduce(np.kron, [axis[3] for axis in axes])[:, None]
    nodes = [own.ravel() for own in np.meshgrid(*[axis[0] for axis in axes], indexing="ij")]
    parts = []
    for k, (_, first, second, _) in enumerate(axes):
        factors = [second + speed * first if j == k else np.eye(count + 1) for j, count in enumerate(cells)]
        parts.append(inside * (1 + nodes[0] * nodes[1])[:, None] * reduce(np.kron, factors))
    expected = np.cos(sum((k + 2) * own for k, own in enumerate(nodes)))
    for _ in range(3):
        change = 0.1 * sum(parts) @ expected
        for part in parts:
            change = np.linalg.solve(np.eye(len(part)) - 0.05 * part, change)
        expected = expected + change
    equation = "u_t = " + " + ".join(f"(1 + x*y)*(u_{a}{a} + {speed}*u_{a})" for a in names)
    initial = f"cos({' + '.join(f'{k + 2}*{a}' for k, a in enumerate(names))})"
    problem = request(equation, cells, False, initial, 0.1, "adi") | {"time": {"steps": 3, "step": 0.1}}
    np.testing.assert_allclose(final(problem).ravel(), expected, atol=1e-9)


@pytest.mark.parametrize("cells", [(60, 41), (20, 22, 18)], ids=str)
@pytest.mark.parametrize("fading", [0, 1], ids=["a steady matrix", "a new one each step"])
def test_adi_shares_only_the_factors_that_repeat(monkeypatch, cells, fading):
    """The diffusivity is 1 but in a small ball, and the step is short, so most pivots settle to the same bits."""
    monkeypatch.setattr(lines, "SECOND_CACHE", 1)
    names, step = "xyz"[: len(cells)], 2e-5
    nodes = np.meshgrid(*[np.arange(count + 1) / count for count in cells], indexing="ij")
    ball = np.maximum(0, 1 - 200 * sum((own - 0.8) ** 2 for own in nodes))
    inside = np.pad(np.ones([count - 1 for count in cells]), 1)

    def matrices(axis, t):
        rates = np.moveaxis(inside * (1 + 9 * ball * np.exp(-fading * 1e4 * t)), axis, -1)
        return step * rates[..., None] * differences(cells[axis], False)[2]

    def along(axis, operation, matrix, values):
        return np.moveaxis(operation(matrix, np.moveaxis(values, axis, -1)[..., None])[..., 0], -1, axis)

    expected = np.cos(sum((k + 2) * own for k, own in enumerate(nodes)))
    for t in step * np.arange(3):
        old = [along(axis, np.matmul, matrices(axis, t), expected) for axis in range(len(cells))]
        expected = expected + sum(old)
        for axis, count in enumerate(cells):
            matrix = np.eye(count + 1) - matrices(axis, t + step) / 2
            expected = along(axis, np.linalg.solve, matrix, expected - old[axis] / 2)
    distance = " + ".join(f"({a} - 0.8)^2" for a in names)
    equation = f"u_t = (1 + 9*max(0, 1 - 200*({distance})){'*exp(-1e4*t)' * fading})*laplace(u)"
    initial = f"cos({' + '.join(f'{k + 2}*{a}' for k, a in enumerate(names))})"
    problem = request(equation, cells, False, initial, step, "adi") | {"time": {"steps": 3, "step": step}}
    np.testing.assert_allclose(final(problem).ravel(), expected.ravel(), rtol=0, atol=1e-12)


def test_newton_resolves_a_small_change_on_a_large_offset():
    def solved(offset):
        problem = request(f"u_t = u_xx - 50*(u - {offset})^3", [40], False, f"{offset} + sin(pi*x)", 0.01)
        return final(problem | {"time": {"steps": 10, "step": 0.01}}) - offset

    np.testing.assert_allclose(solved(1e8), solved(0), atol=2e-7)


def test_prescribed_walls_do_not_fill_the_factors(monkeypatch):
    """Nested dissection of the five-point stencil needs 31/4 n log2(n) / 2 entries in each factor (George, 1973)."""
    from scipy.sparse import linalg

    made, splu = [], linalg.splu
    monkeypatch.setattr(linalg, "splu", lambda *args, **options: made.append(splu(*args, **options)) or made[-1])
    request = {"equation": "u_t = laplace(u) + 1", "grid": {"x": line(100), "y": line(100)}, "initial": 0}
    march({**request, "boundary": "u = 0", "time": {"end": 1, "steps": 1}, "scheme": "rosenbrock"})
    assert made[0].nnz < 31 / 4 * 101**2 * np.log2(101**2)


@pytest.mark.parametrize("scheme", ["implicit", "gear"])
@pytest.mark.parametrize("diffusivity", ["sqrt(u)", "u^m"])
def test_newton_starts_from_data_with_zeros_under_a_root(scheme, diffusivity):
    # Barenblatt's solution, which is zero beyond a front.
    exact = "max(0, 1/4 - x^2/(10*t^0.8))^2/t^0.4"
    problem = {"equation": f"u_t = ({diffusivity}*u_x)_x", "parameters": {"m": 0.5}, "boundary": "u = 0"}
    problem |= {"grid": {"x": line(200, -3, 3)}, "time": {"start": 1, "end": 2, "step": 0.005}, "scheme": scheme}
    assert error(problem | {"initial": exact, "exact": exact}) < 5e-5
