"""A stencil that the user typed."""

import itertools

from solvers.algebra.calculus import leaves_of, rewriter, substitute
from solvers.algebra.fluxes import Shifted
from solvers.algebra.nodes import Add, Expr, Trait, add
from solvers.algebra.symbols import CENTRE, DT, SPACINGS, Coordinate, Field, Offset, State, T, Value, along, velocity_of
from solvers.discrete.closure import shifted
from solvers.discrete.equations import DifferenceEquations
from solvers.discrete.space import Space, level
from solvers.discrete.terms import highest_orders
from solvers.discrete.weights import distance
from solvers.errors import InvalidProblem
from solvers.problem.model import Equation, SchemeChoice
from solvers.schemes.scheme import Scheme

_POINTER = "/scheme/stencil"


def stencil_of(choice: SchemeChoice) -> tuple[Expr, ...]:
    if not choice.stencil:
        example = "u[j,n+1] = u[j,n] + dt/dx^2*(u[j+1,n] - 2*u[j,n] + u[j-1,n])"
        raise InvalidProblem.at(_POINTER, f'a custom scheme needs a stencil, such as "{example}"')
    return choice.stencil


def closure_degree(equation: Equation, stencil: tuple[Expr, ...]) -> int:
    """The degree of polynomial that loses no order at a wall, for a stencil as accurate as its width allows."""
    values = leaves_of(Value, *stencil)
    degree = 2
    for axis in range(equation.dimensions):
        offsets = [value.offset[axis] for value in values]
        derivative = max(highest_orders(equation.rates, axis).values(), default=0)
        width = max(offsets, default=0) - min(offsets, default=0)
        # Centred convection may lose an order beside a wall, and grows there if it does not.
        spare = 1 if derivative == 1 and width % 2 == 0 else 2 * (max(derivative - 1, 0) // 2)
        degree = max(degree, width - spare)
    return degree


def _by_field(fields: tuple[str, ...], stencil: tuple[Expr, ...], newest: int) -> dict[str, Expr]:
    """Gives each field an equation that holds its newest level, in the order typed where that works."""
    holds = [
        {value.function.name for value in leaves_of(Value, own) if value.function.level == newest} for own in stencil
    ]
    for order in itertools.islice(itertools.permutations(range(len(stencil))), 5040):
        if len(order) == len(fields) and all(name in holds[k] for name, k in zip(fields, order, strict=True)):
            return {name: stencil[k] for name, k in zip(fields, order, strict=True)}
    raise InvalidProblem.at(
        _POINTER,
        f"each of {', '.join(fields)} needs an equation of its own that holds it at the newest level, n{newest:+d}",
    )


def _centred(space: Space, name: str, residual: Expr, newest: int) -> Expr:
    """Renumbers the nodes so that the equation stands at a node that it determines."""
    own = [value for value in leaves_of(Value, residual) if value.function.name == name]
    shift: Offset = CENTRE
    for axis, ends in enumerate(space.equation.walls):
        new = {value.offset[axis] for value in own if value.function.level == newest}
        old = {value.offset[axis] for value in own if value.function.level != newest}
        inflow = [name not in wall.outflow for wall in ends or ()]
        if len(new) == 2 and new == old and sum(inflow) == 1:
            # A box between two nodes determines the one further from the inflow.
            shift = along(axis, -max(new) if inflow[0] else -min(new), shift)
        elif 0 not in new:
            shift = along(axis, -min(new, key=abs), shift)
    return shifted(residual, shift)


def _with_distances(space: Space, residual: Expr) -> Expr:
    """Makes a difference of coordinates a length, which a periodic seam does not disturb."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Add) or not isinstance(first := node.args[0], Coordinate) or sum(node.data):
            return None
        places = [(x.offset, weight) for x, weight in node.terms if isinstance(x, Coordinate) and x.axis == first.axis]
        uneven = space.options.uneven[first.axis]
        lengths = (weight * distance(first.axis, uneven, 0, place) for place, weight in places)
        return add(lengths) if len(places) == len(node.args) else None

    return rewriter(rule)(residual)


def _write(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    stencil, names = stencil_of(choice), space.equation.fields
    for spacing, uneven in zip(SPACINGS, space.options.uneven, strict=False):
        if uneven and any(spacing in residual.leaves for residual in stencil):
            detail = f"{spacing.name} has no meaning on uneven nodes. Give cells, or write spacings as x[j+1] - x[j]."
            raise InvalidProblem.at(_POINTER, detail)
    levels = [value.function.level or 0 for value in leaves_of(Value, *stencil)]
    needed = 2 if space.equation.second_order else 1
    if not levels or max(levels) - min(levels) < needed:
        raise InvalidProblem.at(_POINTER, f"this equation needs a stencil on at least {needed + 1} time levels")
    newest, depth = max(levels), max(levels) - min(levels)

    def state(number: int) -> State:
        after, before = min(number + 1, 1), max(number - 1, 1 - depth)
        velocities = [
            (velocity_of(u), (level(u, after) - level(u, before)) / ((after - before) * DT))
            for u in space.equation.second_order
        ]
        return State((*space.at_level(number, names).blends, *velocities), T + number * DT)

    def closed(node: Expr) -> Expr | None:
        if isinstance(node, Value):
            return Shifted(Field(node.function.name, state=state((node.function.level or 0) + 1 - newest)), node.offset)
        return None if node.depends_on(Trait.SOLUTION) else substitute(node, {T: T + (1 - newest) * DT})

    residuals = {
        name: rewriter(closed)(_with_distances(space, _centred(space, name, residual, newest)))
        for name, residual in _by_field(names, stencil, newest).items()
    }
    return DifferenceEquations(names, (space.stage(space.at_level(1, names), residuals.__getitem__),), depth)


CUSTOM = Scheme(
    "custom",
    "Your own difference equation, on any number of levels, explicit or implicit, run and analysed like any other.",
    "stencil",
    "",
    _write,
    time_order=2,
    options=("stencil", "boundary", "sampling", "start"),
)
