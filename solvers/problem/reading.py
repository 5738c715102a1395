"""Reads a request in stages. Each stage reports all its faults, and the next begins only if there are none."""

from collections.abc import Mapping
from typing import Any, cast

from solvers.limits import Limits
from solvers.problem.data import read_exact, read_initial
from solvers.problem.domain import check_nodes, count_axes, read_extents, read_geometry, read_output, read_span
from solvers.problem.entries import Blame, Entry, Faults, each
from solvers.problem.equations import Rates, read_rates
from solvers.problem.fields import find_fields, parse_equations
from solvers.problem.model import Equation, Extent, Model, Wall
from solvers.problem.needs import Needs
from solvers.problem.parameters import Parameters
from solvers.problem.request import ON_UNSTABLE, OnUnstable, Problem
from solvers.problem.scheme import options_as_typed, read_scheme
from solvers.problem.scope import Scope
from solvers.problem.sides import read_sides
from solvers.problem.tables import Tables
from solvers.problem.values import read_positive
from solvers.problem.walls import Walls

_KEYS = tuple(Problem.model_fields)


def read_problem(request: Mapping[str, Any], limits: Limits) -> Model:
    """The model of a request. Raises `InvalidProblem` for whatever its text shows to be wrong."""
    root = Entry(request)
    scope, tables = _read_names(root, limits)
    faults = Faults()
    extents = rates = span = None
    with faults:
        rates = read_rates(root["equation"], scope)
    with faults:
        extents = read_extents(root["grid"], scope)
    if rates:
        with faults:
            initial = read_initial(root["initial"], rates.second_order, scope, tables)
    if rates and extents:
        with faults:
            equation = _read_equation(root, rates, extents, scope)
    with faults:
        span = read_span(root["time"], scope)
        times, count = read_output(root["output"], span, scope)
    with faults:
        scheme = read_scheme(root["scheme"], scope)
    with faults:
        exact = read_exact(root["exact"], scope)
    with faults:
        tolerance = read_positive(root["tolerance"], scope)
    with faults:
        on_unstable = cast(OnUnstable, root["on_unstable"].choice(ON_UNSTABLE) or "refuse")
    if extents and span:
        with faults:
            tables.check_coverage(extents, span)
    faults.raise_any()
    assert extents and span
    return Model(
        equation=equation,
        parameters=scope.constants.values,
        extents=extents,
        initial=initial,
        exact=exact,
        span=span,
        scheme=scheme,
        limits=limits,
        texts=scope.texts,
        scheme_as_typed=options_as_typed(root["scheme"]),
        tolerance=tolerance,
        output_times=times,
        output_count=count,
        on_unstable=on_unstable,
        warnings=tuple(scope.warnings),
    )


def _read_names(root: Entry, limits: Limits) -> tuple[Scope, Tables]:
    """The coordinates, parameters and fields, without which no expression can be read."""
    root.keys("a problem: a map with the keys equation, grid, initial, boundary and time")
    if root["kind"].given and root["problem"].given:
        raise root["kind"].fault("This is a study, not a problem. Send it to /v1/studies, or with Client.study.")
    faults = Faults()
    with faults:
        root.check_keys(_KEYS, "a problem")
    with faults:
        dimensions = count_axes(root["grid"])
        scope = Scope(dimensions, read_geometry(root["geometry"], dimensions), limits)
        parameters = Parameters(root, scope)
        trees = parse_equations(root["equation"], scope)
        scope.declare_fields(find_fields(root["equation"], trees, parameters.trees, scope))
        tables = Tables(scope)
        parameters.define(tables)
    faults.raise_any()
    return scope, tables


def _read_equation(root: Entry, rates: Rates, extents: tuple[Extent, ...], scope: Scope) -> Equation:
    sides = read_sides(root["boundary"], scope.dimensions, scope.radial)
    check_nodes(root["grid"], extents, [ends is None for ends in sides], scope.budget.limits)
    with Blame(root["equation"]):
        walls = Walls(Needs(rates, scope), rates.second_order, scope)

    def read(axis: int) -> tuple[Wall, Wall] | None:
        ends, starts_on_axis = sides[axis], bool(scope.radial) and axis == 0 and extents[0].start == 0
        return ends and walls.read(axis, ends, starts_on_axis)

    ends = tuple(each(read, range(scope.dimensions)))
    return Equation(scope.fields, tuple(rates.of.values()), rates.second_order, ends, scope.radial)
