import pytest

from solvers.algebra.symbols import Coordinate, Field, T
from solvers.problem.model import Condition, Wall

U, U_X, U_Y = Field("u"), Field("u", (1, 0, 0)), Field("u", (0, 1, 0))
PAIR = ["u_t = u_xx", "v_t = v_xx"]
ACOUSTICS = ["p_t + v_x = 0", "v_t + p_x = 0"]


def summary(wall):
    return sorted(f"{condition.field}{condition.order}" for condition in wall.conditions) + [
        f"{field} out" for field in wall.outflow
    ]


def test_the_most_specific_entry_wins(read):
    boundary = {"all": "u = 1", "y": "u_n = x", "top": "u = t", "z": "Periodic"}
    x, y, z = read(equation="u_t = laplace(u)", boundary=boundary, axes=3).equation.walls
    assert x == (Wall((Condition("u", 0, U - 1),)),) * 2
    assert [wall.conditions for wall in y] == [(Condition("u", 1, -U_Y - Coordinate(0)),), (Condition("u", 0, U - T),)]
    assert z is None


def test_the_outward_derivative_changes_sign_and_brackets_are_expanded(read):
    low, high = read(boundary="(u^2)_n = 1").equation.walls[0]
    assert low.conditions == (Condition("u", 1, -2 * U * U_X - 1),)
    assert high.conditions == (Condition("u", 1, 2 * U * U_X - 1),)


@pytest.mark.parametrize(
    ("equation", "entry", "expected"),
    [
        ("u_t = u_xx", "u_xx = 0", ["u2"]),
        ("u_tt = u_xx", "u_t + u_n = 0", ["u1"]),
        ("u_t = -u_xxxx", ["u = 0", "u_xx = 0"], ["u0", "u2"]),
        ("u_t = (u^3 - u_xx)_xx", ["u_x = 0", "(u^3 - u_xx)_x = 0"], ["u1", "u3"]),
        ("u_t = -u_xxxx", ["u_x + u = 0", "u_x = 0"], ["u0", "u1"]),
        ("u_t + u_x = u_xx", "outflow", ["u out"]),
        ("u_t = (u_x - u)_x", "outflow", ["u out"]),
        (PAIR, ["u_x = v - u", "v_x = u - v"], ["u1", "v1"]),
        (PAIR, ["u_x + v_x = 0", "u = 1"], ["u0", "v1"]),
        (PAIR, ["u + v = 0", "u - v = 1"], ["u0", "v0"]),
        (PAIR, ["u_x + v_x = 0", "u_x + v_x = u"], ["u0", "v1"]),
        (["u_t = u_xx - v", "v_t = u"], "u = 0", ["u0"]),
        (["u_t = u_xx", "v_t = u*v_x"], "u + v_x = 0", ["u0"]),
        (ACOUSTICS, "v = 0", ["v0"]),
        (ACOUSTICS, ["v = 0", "outflow"], ["v0", "p out"]),
        ([*ACOUSTICS, "w_t = p"], "outflow", ["p out", "v out"]),
        ("u_t = -u", None, []),
        ("u_t = -u", "u = 1", ["u0"]),
    ],
)
def test_conditions_are_matched_to_fields_and_orders(read, equation, entry, expected):
    model = read(equation=equation, boundary=entry)
    assert [summary(wall) for wall in model.equation.walls[0]] == [expected, expected]
    assert not model.warnings


def test_conditions_that_share_a_derivative_are_combined(read):
    wall, _ = read(equation="u_t = -u_xxxx", boundary=["u_x + u = 3", "2*u_x = 2"]).equation.walls[0]
    assert {condition.residual for condition in wall.conditions} == {U_X + U - 3, 4 - 2 * U}


def test_a_rate_at_the_wall_is_dynamic(read):
    wall, _ = read(boundary="u_t = u_x").equation.walls[0]
    assert wall.conditions == (Condition("u", 1, Field("u_t") - U_X, dynamic=True),)


@pytest.mark.parametrize(
    ("equation", "boundary", "expected"),
    [
        ("u_t = u_xx", {"left": "u = 0"}, ["/boundary/right", "right side", "1 condition at each end"]),
        ("u_t = u_xx", {"left": ["u = 0", "u_x = 0"], "right": "u = 0"}, ["/boundary/left/1", "surplus", "left"]),
        ("u_t = u_xx", ["u = 0", "u = 1"], ["contradicts", "1 condition at each end"]),
        ("u_t = u_xx", {"x": "u = 0", "top": "u = 0"}, ["/boundary/top", "no y axis"]),
        ("u_t = u_xx", {"lfet": "u = 0"}, ["Did you mean 'left'?"]),
        ("u_t = u_xx", {"left": "periodic", "right": "u = 0"}, ["/boundary/left", "joins the two"]),
        ("u_t = u_xx", ["periodic", "u = 0"], ["every field"]),
        ("u_t = u_xx", "peroidic", ["Did you mean 'periodic'?"]),
        ("u_t = u_xx", "x = 0", ["nothing about a field"]),
        ("u_t = u_xx", "u_xxx = 0", ["order 3"]),
        ("u_t = u_xx", "outflow", ["no first derivative", "u_n = 0"]),
        ("u_t = ((1 + x*u)*u_x)_x", "outflow", ["no first derivative"]),
        ("u_tt = u_xx", "outflow", ["u_t + c*u_n = 0"]),
        ("u_tt = u_xx", "u_t = 1", ["Integrate it"]),
        ("u_tt = u_xx", "u_tt = u_x", ["only u_t"]),
        ("u_t + u_x = 0", {"left": "u = 0"}, ["/boundary/right", "outflow"]),
        ("u_t + u_x = 0", ["u = 0", "outflow"], ["'outflow' is surplus"]),
        ("u_t = -u_xxxx", "u = 0", ["missing", "2 conditions at each end"]),
        ("u_t + u_xxx = 0", "u = 0", ["Add one at the right side"]),
        ("u_t + u_xxx = 0", ["u = 0", "u_x = 0"], ["Remove one at the left side"]),
        (PAIR, "u = 0", ["condition for v is missing at the left side"]),
        (PAIR, ["u + v = 1", "2*u + 2*v = 2"], ["repeats"]),
        (["u_t = u_xx", "v_t = u"], ["u = 0", "v = 0"], ["/boundary/1", "v is not differentiated along x"]),
    ],
)
def test_a_wrong_set_of_conditions_is_explained(refusal, equation, boundary, expected):
    message = refusal(equation=equation, boundary=boundary)
    assert [part for part in expected if part not in message] == []


def test_a_derivative_along_the_wall_is_no_condition(refusal):
    message = refusal(equation="u_t = laplace(u)", boundary="u_x + u = 0", axes=2)
    assert "bottom side" in message
    assert "u_n" in message


@pytest.mark.parametrize(
    ("equation", "left", "right", "expected"),
    [
        ("u_t + c*u_x = 0", "u = 0", "outflow", {}),
        ("u_t + c*u_x = 0", "u = 0", "u_x = 0", {}),
        ("u_t + (c*u)_x = 0", "u = 0", "u = 0", {"surplus_condition": "right"}),
        ("u_t = c*u_x", "u = 0", "outflow", {"surplus_condition": "left", "missing_condition": "right"}),
        ("u_t + u*u_x = 0", "u = 0", "u = 0", {}),
        ("u_t + u_xxx = 0", "u = 0", ["u = 0", "u_x = 0"], {}),
        ("u_t = u_xxx", "u = 0", ["u = 0", "u_x = 0"], {"surplus_condition": "right", "missing_condition": "left"}),
    ],
)
def test_a_condition_at_the_wrong_end_of_a_flow_is_named(read, equation, left, right, expected):
    warnings = dict(read(equation=equation, boundary={"left": left, "right": right}, parameters={"c": 2}).warnings)
    assert warnings.keys() == expected.keys()
    assert all(f"the {side} side" in warnings[code] for code, side in expected.items())


@pytest.mark.parametrize(
    "boundary", ["u = 1", {"right": "u = 1"}, {"x": "u = 1"}, {"left": "2*u_n = 0", "all": "u = 1"}]
)
def test_the_axis_of_a_sphere_is_symmetric(read, boundary):
    axis, surface = read(equation="u_t = laplace(u)", geometry="spherical", boundary=boundary).equation.walls[0]
    assert axis == Wall((Condition("u", 1, U_X),), is_axis=True)
    assert summary(surface) == ["u0"]


def test_only_a_field_that_does_not_diffuse_takes_a_condition_on_the_axis(read, refusal):
    problem = {"equation": ["u_t = laplace(u)", "v_t + v_x = 0"], "geometry": "cylindrical"}
    axis, _ = read(boundary={"left": "v = 0", "right": ["u = 0", "outflow"]}, **problem).equation.walls[0]
    assert summary(axis) == ["u1", "v0"]
    assert "/boundary/left: The left side is the axis" in refusal(boundary={"left": "u = 0", "x": "u = 0"}, **problem)


def test_a_hollow_cylinder_needs_its_inner_condition(refusal):
    grid = {"x": {"start": 1, "end": 2}}
    assert "/boundary/left" in refusal(geometry="cylindrical", grid=grid, boundary={"right": "u = 0"})
