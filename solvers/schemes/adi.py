"""Alternating directions. Douglas (1962), with the corrector of Craig and Sneyd (1988) where terms mix the axes."""

from collections.abc import Callable

from solvers.algebra.nodes import HALF, Expr, add
from solvers.algebra.symbols import DT, State, T, velocity_of
from solvers.discrete.closure import in_state
from solvers.discrete.equations import DifferenceEquations, Kind, Stage
from solvers.discrete.space import Space, scratch
from solvers.discrete.terms import derivative_order
from solvers.problem.model import SchemeChoice
from solvers.schemes.scheme import SPACE_OPTIONS, Scheme

_MIXED = -1


def _direction(term: Expr, dimensions: int) -> int:
    """The sweep that takes a term. Reactions and sources go with the first."""
    axes = [axis for axis in range(dimensions) if derivative_order(term, (axis,))]
    return _MIXED if len(axes) > 1 else max(axes, default=0)


def _write(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    theta, now, axes = choice.theta or HALF, space.at_level(0), range(space.dimensions)
    mixes = any(_direction(term, len(axes)) == _MIXED for terms in space.terms.values() for term in terms)
    # A condition that reaches along another axis would tie a sweep's lines together, so it waits for the end.
    waits = any(
        kind is not Kind.PRESCRIBED
        for ends in space.walls[:-1]
        for wall in ends or ()
        for kind, _ in wall.rows.values()
    )
    stages: list[Stage] = []

    def change(u: str, direction: int, state: State) -> Expr:
        part = add(term for term in space.terms[u] if _direction(term, len(axes)) == direction)
        return DT * (in_state(part, state) - in_state(part, now))

    def sweep(axis: int, known: Callable[[str], Expr], target: State) -> State:
        def imposes(across: int, kind: Kind) -> bool:
            return across == axis or kind is Kind.PRESCRIBED

        def residual(u: str) -> Expr:
            if u in space.equation.second_order:
                # A displacement follows its velocity in every sweep, or only the first axis would be implicit.
                velocity = velocity_of(u)
                return target[u] - now[u] - DT * (theta * target[velocity] + (1 - theta) * now[velocity])
            return target[u] - known(u) - theta * change(u, axis, target)

        stages.append(space.stage(target, residual, imposes))
        return target

    def sweeps(known: Callable[[str], Expr], final: bool) -> State:
        for axis in axes:
            state = space.state(lambda u, a=axis: scratch(u, f"sweep {a} {len(stages)}"), T + DT)  # type: ignore[misc]
            state = sweep(axis, known, space.at_level(1) if final and not waits and axis == axes[-1] else state)
            known = state.__getitem__
        if waits:
            swept = state
            state = space.at_level(1) if final else space.state(lambda u: scratch(u, "predicted"), T + DT)
            stages.append(space.stage(state, lambda u: state[u] - swept[u]))
        return state

    def euler(u: str) -> Expr:
        return now[u] + DT * space.rate(u, now)

    predicted = sweeps(euler, final=not mixes)
    if mixes:
        sweeps(lambda u: euler(u) + change(u, _MIXED, predicted) / 2, final=True)
    return DifferenceEquations(space.fields, tuple(stages))


ADI = Scheme(
    "adi",
    "Implicit along one axis at a time: second order at any step, at a cost in proportion to the grid.",
    "Y0 = U + dt F(U); Yk = Yk-1 + theta dt (Fk(Yk) - Fk(U)) for each axis k; U+ is the last",
    "Douglas (1962); Craig and Sneyd (1988)",
    _write,
    time_order=2,
    aliases=("douglas",),
    options=("theta", *SPACE_OPTIONS),
)
