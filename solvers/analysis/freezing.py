"""A method's interior rows with their coefficients frozen: the symbolic half of the Fourier analysis."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import product
from typing import Literal, NamedTuple

from solvers.algebra.calculus import differentiate, is_linear, leaves_of, rewriter, space_derivative, substitute
from solvers.algebra.functions import Call
from solvers.algebra.nodes import ZERO, Add, Expr, Number, Trait, add, multiply, weighted_sum
from solvers.algebra.symbols import (
    AXES,
    CENTRE,
    SPACINGS,
    Coordinate,
    Field,
    GridFunction,
    Offset,
    Spectral,
    Symbol,
    Value,
    Weight,
    along,
)
from solvers.analysis.coefficients import LinearisedEquation
from solvers.analysis.linearisation import StepFreeParts, at_one_time, blocks, resting_values, slopes
from solvers.discrete.equations import Definition, references
from solvers.discrete.weights import exact_weights
from solvers.schemes.method import Method

LOCAL_SPACINGS = tuple(Symbol(f"local d{axis}", 1 << number) for number, axis in enumerate(AXES))
"""On uneven nodes, the geometric mean of the two cells beside a node."""
_LENGTHS = frozenset((*SPACINGS, *LOCAL_SPACINGS))


class Shape(NamedTuple):
    """A function of the wave vector θ: 1, `cos(offset·θ) - 1`, `i sin(offset·θ)`, or the product of `(iθ)^offset`.

    A row's sum and its even and odd parts are kept apart, so that long waves and large steps lose no digits.
    """

    kind: Literal["level", "even", "odd", "spectral"]
    offset: Offset = CENTRE


Entry = tuple[tuple[Shape, Expr], ...]
FrozenRow = dict[GridFunction, Entry]
"""The symbol that multiplies each grid function in a row."""


class FrozenMethod:
    """`rows` are written in `DT` and `quantities`, which are the things that vary from one frozen sample to the next.

    With `in_place`, coefficients stay where the stencil reads them, for one that divides by differences of them.
    """

    def __init__(self, method: Method, in_place: bool = False) -> None:
        self.equations = equations = method.equations
        self.equation = LinearisedEquation(method.space.equation, equations.fields)
        typed = method.space.equation
        conditions = [own.residual for ends in typed.walls for wall in ends or () for own in wall.conditions]
        self.has_linear_walls = _are_linear(conditions)
        self.is_linear = self.has_linear_walls and _are_linear(method.choice.stencil or typed.rates)
        self.is_typed = method.choice.stencil is not None
        self._is_radial = bool(typed.radial)
        uneven = method.space.options.uneven
        self.spacings = tuple(LOCAL_SPACINGS[axis] if own else SPACINGS[axis] for axis, own in enumerate(uneven))
        self.size = len(equations.fields) * equations.depth
        self.blocks = [block for stage in equations.stages for block in blocks(stage.definitions)]
        self._resting = resting_values(equations.stages)
        self._at_node = rewriter(_on_even_nodes if in_place else self._on_one_node)
        self._level_state, self._state = self._evaluator({}), self._evaluator(self.equation.degrees)
        self._separate = StepFreeParts()
        self.rows = {definition: self._freeze(definition) for definition in equations.definitions}
        self.symbols = self._separate.meanings
        self.quantities = tuple(dict.fromkeys((*self.spacings, *self.equation.frozen.values(), *self.symbols.values())))

    def _on_one_node(self, node: Expr) -> Expr | None:
        if isinstance(node, Coordinate):
            return Coordinate(node.axis)
        if self._is_radial and _is_curvature_term(node):
            return ZERO
        if self.is_typed and isinstance(node, Add) and any(isinstance(term, Coordinate) for term in node.args):
            kept = [(term, by) for term, by in node.terms if term not in _LENGTHS]
            return weighted_sum((self._at_node(term), by) for term, by in kept)
        return _on_even_nodes(node)

    def _evaluator(self, degrees: dict[str, int]) -> Callable[[Expr], Expr]:
        """Puts each field's Taylor polynomial, of the given degree, in place of the values around a node."""

        def value(function: GridFunction, offset: Offset) -> Expr:
            if function.level is not None:
                return self._taylor(function.name, offset, degrees.get(function.name, 0))
            resting = self._at_node(self._resting[function])
            return substitute(resting, {leaf: read(leaf, offset) for leaf in references(resting)})

        def read(leaf: Value | Spectral, origin: Offset = CENTRE) -> Expr:
            if isinstance(leaf, Value):
                x, y, z = (own + shift for own, shift in zip(leaf.offset, origin, strict=True))
                return value(leaf.function, (x, y, z))
            derivative = value(leaf.function, CENTRE)
            for _ in range(leaf.order):
                derivative = space_derivative(derivative, leaf.axis) if degrees else ZERO
            return self.equation.on_frozen_state(derivative)

        return rewriter(lambda node: read(node) if isinstance(node, Value | Spectral) else None)

    def _taylor(self, name: str, offset: Offset, degree: int) -> Expr:
        def term(orders: Offset) -> Expr:
            lengths = zip(self.spacings, offset, orders, strict=False)
            return Field(name, orders) * multiply((h * by) ** n / math.factorial(n) for h, by, n in lengths)

        ranges = [range(degree + 1 if by else 1) for by in offset]
        return add(term((x, y, z)) for x, y, z in product(*ranges) if x + y + z <= degree)

    def _freeze(self, definition: Definition) -> FrozenRow:
        residual = self._at_node(at_one_time(definition.interior))
        parts: dict[GridFunction, dict[Shape, list[Expr]]] = defaultdict(lambda: defaultdict(list))
        for leaf, slope in slopes(residual).items():
            own, slope = parts[leaf.function], self._state(slope)
            if isinstance(leaf, Spectral):
                shape = Shape("spectral", along(leaf.axis, leaf.order))
                own[shape].append(slope / self.spacings[leaf.axis] ** leaf.order)
                continue
            if _is_derivative(leaf.function):
                own[Shape("level")].append(slope)
            if leaf.offset != CENTRE:
                x, y, z = leaf.offset
                forward = max(leaf.offset, (-x, -y, -z))
                own[Shape("even", forward)].append(slope)
                own[Shape("odd", forward)].append(slope if forward == leaf.offset else -slope)
        flat = {leaf: leaf.function() if isinstance(leaf, Value) else ZERO for leaf in references(residual)}
        level = substitute(residual, flat)
        for leaf in leaves_of(Value, level):
            if not _is_derivative(leaf.function):
                parts[leaf.function][Shape("level")].append(self._level_state(differentiate(level, leaf)))
        entries = {function: self._entry(own.items()) for function, own in parts.items()}
        return {function: entry for function, entry in entries.items() if entry}

    def _entry(self, parts: Iterable[tuple[Shape, list[Expr]]]) -> Entry:
        return tuple((shape, self._separate(total)) for shape, terms in parts if (total := add(terms)) is not ZERO)


def _are_linear(typed: Iterable[Expr]) -> bool:
    return all(is_linear(own, (leaf for leaf in own.leaves if leaf.depends_on(Trait.SOLUTION))) for own in typed)


def _is_curvature_term(node: Expr) -> bool:
    """Whether it is the `G/x` of a radial divergence of high order, which belongs to the matrix analysis.

    Frozen, it would turn the focusing of a wave on the axis into growth without end.
    """
    if not isinstance(node, Call) or node.name != "where":
        return False
    condition, *branches = node.args
    on_axis = isinstance(condition, Call) and condition.name == "equal" and {*condition.args} == {Coordinate(0), ZERO}
    return on_axis and all(branch.depends_on(Trait.SOLUTION) for branch in branches)


def _on_even_nodes(node: Expr) -> Expr | None:
    if not isinstance(node, Weight):
        return None
    axis, derivative, at, points, index = node.data
    spacing: Expr = LOCAL_SPACINGS[axis]
    weight = exact_weights(derivative, tuple(point - at for point in points))[index]
    return spacing ** -int(derivative) * Number(weight)


def _is_derivative(function: GridFunction) -> bool:
    """Whether it holds a compact or spectral derivative, whose coefficient is no undifferentiated term."""
    return function.name.startswith("derivative ")


@lru_cache(maxsize=256)
def freeze(method: Method, in_place: bool = False) -> FrozenMethod:
    return FrozenMethod(method.analysed, in_place)
