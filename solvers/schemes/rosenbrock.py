"""RODASP: Steinebach (1995), Order-reduction of ROW-methods for DAEs and method of lines applications.

Each of six stages solves `(1/(gamma dt) - J) K = F(Y) + sum(c K)/dt + d dt F_t` with one matrix, and no Newton
iteration. Boundary conditions and compact derivatives are algebraic rows of the same system.
"""

from solvers.algebra.calculus import derivation, differentiate, substitute, walk
from solvers.algebra.functions import Call, less, magnitude, where
from solvers.algebra.nodes import ZERO, Expr, Trait, add
from solvers.algebra.symbols import DT, GridFunction, Spectral, Symbol, T, Value
from solvers.discrete.equations import Definition, DifferenceEquations, Kind, Row, Stage, references
from solvers.discrete.space import Space, level, scratch
from solvers.problem.model import SchemeChoice
from solvers.schemes.scheme import Scheme

_GAMMA = 0.25
_TIMES = (0.0, 0.75, 0.21, 0.63, 1.0, 1.0)
_DRIFTS = (0.25, -0.5, -0.023504, -0.0362, 0.0, 0.0)
_FIFTH = (-7.170454962423024, -4.741636671481785, -16.31002631330971, -1.062004044111401)
_STATES = (
    (),
    (3.0,),
    (1.831036793486759, 0.4955183967433795),
    (2.304376582692669, -0.05249275245743001, -1.176798761832782),
    _FIFTH,
    (*_FIFTH, 1.0),
)
_COUPLINGS = (
    (),
    (-12.0,),
    (-8.791795173947035, -2.207865586973518),
    (10.81793056857153, 6.780270611428266, 19.53485944642410),
    (34.19095006749676, 15.49671153725963, 54.74760875964130, 14.16005392148534),
    (34.62605830930532, 15.30084976114473, 56.99955578662667, 18.40807009793095, -5.714285714285717),
)

_SHARE = Symbol("stage time", Trait.TIME)
_DRIFT = Symbol("stage drift", Trait.TIME)
_JUMPS = ("less", "at_most", "heaviside", "sign", "floor")


def _increment(function: GridFunction) -> GridFunction:
    return GridFunction(f"{function.name} increment")


def _renamed(leaf: Value | Spectral, function: GridFunction) -> Expr:
    return Value(function, leaf.offset) if isinstance(leaf, Value) else Spectral(function, leaf.axis, leaf.order)


def _switches_in_time(expression: Expr) -> list[Expr]:
    return [
        node
        for node in walk(expression)
        if isinstance(node, Call) and node.name in _JUMPS and T in node.leaves and not node.depends_on(Trait.SOLUTION)
    ]


def _linear_stage(space: Space) -> tuple[list[Definition], Stage]:
    """What must be known of level 0 before the stages, and the stage that they all share."""
    state = space.state(lambda u: scratch(u, "state"), T)
    # In these rows a residual is -F, or a condition that the state must meet.
    rows = space.stage(state, lambda u: -space.rate(u, state)).definitions
    names = {state[u].data[0]: u for u in space.fields}
    at_start = {own.function: GridFunction(f"{own.function.name} at start") for own in rows}
    at_start |= {function: GridFunction(u, 0) for function, u in names.items()}

    def frozen(residual: Expr) -> Expr:
        return substitute(residual, {leaf: _renamed(leaf, at_start[leaf.function]) for leaf in references(residual)})

    def later(residual: Expr) -> Expr:
        return substitute(residual, {T: T + _SHARE * DT})

    increments = {start: _increment(function) for function, start in at_start.items()}
    along_increment = derivation(
        lambda leaf: _renamed(leaf, increments[leaf.data[0]]) if isinstance(leaf, Value | Spectral) else ZERO,
        lambda node: not node.depends_on(Trait.SOLUTION),
        blunt=True,
    )

    def linearised(row: Row, function: GridFunction) -> Row:
        start = frozen(row.residual)
        # A stage beyond a switch needs that side's matrix: with the other's, it is explicit in all that is stiff.
        start = substitute(start, {switch: later(switch) for switch in _switches_in_time(along_increment(start))})
        drift = differentiate(start, T)
        # Data such as sqrt(t) has no slope at its first instant; the error control copes without one.
        residual = along_increment(start) + _DRIFT * DT * where(less(magnitude(drift), 1e300), drift, 0)
        if function in names:
            residual += later(row.residual)
            if row.kind is Kind.EQUATION:
                residual += (_increment(function)() / _GAMMA - scratch(names[function], "coupling")) / DT
        return Row(residual, row.kind)

    derivatives = [own for own in rows if own.function not in names]
    before = [own.mapped(at_start[own.function], lambda row: Row(frozen(row.residual))) for own in derivatives]
    shared = [own.mapped(own.function, lambda row: Row(later(row.residual))) for own in derivatives]
    shared += [own.mapped(_increment(own.function), lambda row, f=own.function: linearised(row, f)) for own in rows]  # type: ignore[misc]
    return before, Stage(tuple(shared))


def write_rosenbrock(space: Space, choice: SchemeChoice) -> DifferenceEquations:
    before, shared = _linear_stage(space)
    latest = {u: _increment(scratch(u, "state").function) for u in space.fields}
    stages = [Stage(tuple(before))] if before else []
    for number, (weights, couplings) in enumerate(zip(_STATES, _COUPLINGS, strict=True)):
        values: dict[Value, Expr] = {}
        for u in space.fields:
            earlier = [*[scratch(u, f"increment {k}") for k in range(number - 1)], latest[u]()][:number]
            values[scratch(u, "state")] = level(u, 0) + add(a * k for a, k in zip(weights, earlier, strict=True))
            values[scratch(u, "coupling")] = add(c * k for c, k in zip(couplings, earlier, strict=True))
            if 0 < number < len(_STATES) - 1:
                values[scratch(u, f"increment {number - 1}")] = latest[u]()
        stages += [
            space.pointwise(values),
            Stage(shared.definitions, ((_SHARE, _TIMES[number]), (_DRIFT, _DRIFTS[number]))),
        ]
    stages.append(space.pointwise({level(u, 1): scratch(u, "state") + latest[u]() for u in space.fields}))
    return DifferenceEquations(space.fields, tuple(stages), error=tuple(latest.values()))


ROSENBROCK = Scheme(
    "rosenbrock",
    "L-stable and of fourth order, with boundary data that varies in time too. Without a step it chooses its own.",
    "(1/(gamma dt) - J) K_i = F(U + sum a_ij K_j) + sum c_ij K_j/dt + d_i dt F_t, in six stages",
    "Steinebach (1995)",
    write_rosenbrock,
    time_order=4,
    aliases=("rodas", "rodasp"),
)
