"""A field and its derivatives in the rows of one region, closed at the walls by ghost nodes and one-sided windows.

Places are offsets from the row's node in half cells: even ones are nodes and odd ones are faces.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from fractions import Fraction

from solvers.algebra.calculus import eliminate, leaves_of, rewriter, substitute
from solvers.algebra.nodes import ONE, Expr, Number, Rational, Trait, add, multiply
from solvers.algebra.symbols import CENTRE, SPACINGS, Coordinate, Field, Offset, State, Symbol, T, Value, Weight, along
from solvers.discrete.equations import Kind, Region, Row
from solvers.discrete.summation import wall_rows
from solvers.discrete.terms import derivative_order
from solvers.discrete.walls import Treatment
from solvers.discrete.weights import Fit, one_sided_count, sixth_order_damping, stencil_weights

Place = Offset
Stencil = tuple[Expr, Sequence[tuple[int, Expr | int]]]


@dataclass(frozen=True)
class Differencing:
    """What decides a stencil, apart from the region."""

    order: int
    uneven: tuple[bool, ...]
    walls: tuple[tuple[Treatment, Treatment] | None, ...]
    extrapolation: int
    """The degree of the polynomial that gives a node beyond the ghosts."""
    summing: bool
    """Whether there are rows that sum by parts for this operator."""


@dataclass(frozen=True)
class NearWall:
    """A wall that a row can see."""

    axis: int
    inward: int
    node: int
    """The offset of the end node."""
    treatment: Treatment

    @property
    def place(self) -> int:
        return 2 * self.node - self.inward * self.treatment.half_cell

    def depth(self, offset: int) -> int:
        """How many nodes beyond the end node an offset lies; not positive inside."""
        return self.inward * (self.node - offset)


def half(place: int) -> Rational:
    return Fraction(place, 2) if place % 2 else place // 2


def moved(leaf: Expr, place: Place) -> Expr:
    """A grid value, coordinate or weight as seen from another place."""
    if isinstance(leaf, Value):
        x, y, z = leaf.offset
        return Value(leaf.function, (x + place[0] // 2, y + place[1] // 2, z + place[2] // 2))
    if isinstance(leaf, Coordinate):
        return Coordinate(leaf.axis, leaf.offset + half(place[leaf.axis]))
    if isinstance(leaf, Weight):
        axis, derivative, at, points, index = leaf.data
        by = half(place[axis])
        return Weight(axis, derivative, at + by, tuple(point + by for point in points), index)
    return leaf


def shifted(expression: Expr, offset: Offset) -> Expr:
    """A discrete expression as it stands at another node."""
    place = (2 * offset[0], 2 * offset[1], 2 * offset[2])
    return substitute(expression, {leaf: moved(leaf, place) for leaf in expression.leaves})


def in_state(expression: Expr, state: State) -> Expr:
    """A continuous expression with its fields, and its time, taken from a state."""
    fields: dict[Expr, Expr] = {leaf: Field(leaf.name, leaf.orders, state) for leaf in leaves_of(Field, expression)}
    return substitute(expression, fields | {T: state.time})


class Closure:
    def __init__(self, differencing: Differencing, region: Region) -> None:
        self.differencing = differencing
        self.near: dict[int, NearWall] = {}
        for axis, (index, ends) in enumerate(zip(region, differencing.walls, strict=True)):
            if index is not None and ends is not None:
                low = index >= 0
                self.near[axis] = NearWall(axis, 1 if low else -1, -index if low else -1 - index, ends[not low])
        self._nodes: dict[tuple[str, State, Offset], Expr] = {}

    def field(self, leaf: Field, place: Place, across: int | None = None, order: int | None = None) -> Expr:
        """A field's derivative at a place. `across` names the axis of the wall whose condition it stands in."""
        assert leaf.state is not None
        factors, stencils = [], []
        for axis, derivative in enumerate(leaf.orders):
            outside, wall = self._usable_ghosts(leaf, place, axis, across), self.near.get(axis)
            prescribed = wall is not None and Kind.PRESCRIBED in wall.treatment.rows.get(leaf.name, ())
            fit = Fit.CONDITION if across is not None else Fit.PRESCRIBED if prescribed else Fit.EQUATION
            own_order = order if order and axis == across else self.differencing.order
            summing = across is None and derivative == 1 and self.summing_stencil({leaf.name}, axis, place[axis])
            factor, stencil = summing or self.stencil(axis, derivative, place[axis], own_order, outside, fit)
            factors.append(factor)
            stencils.append(stencil)
        terms = [
            multiply((wx, wy, wz, self.node(leaf.name, leaf.state, (x, y, z))))
            for (x, wx), (y, wy), (z, wz) in itertools.product(*stencils)
        ]
        return multiply((*factors, add(terms)))

    def _usable_ghosts(self, leaf: Field, place: Place, axis: int, across: int | None) -> int:
        wall = self.near.get(axis)
        if wall is None:
            return 0
        ghosts = len(wall.treatment.ghosts.get(leaf.name, ()))
        if across is None:
            return ghosts or int(self._is_extended_linearly(leaf.name, wall))
        # A condition reads only the ghosts that are solved for with it, or each line would wait for the next.
        if sum(leaf.orders) > leaf.orders[axis]:
            return 0
        own = self.near[across]
        # A wall that restates the equation diffuses along itself, and so needs the conditions of the walls it meets.
        if axis == across or (own.treatment.restating and not wall.treatment.restating):
            return ghosts
        return ghosts if {axis, across} <= self._corner(place, own).keys() else 0

    def _corner(self, place: Place, own: NearWall) -> dict[int, NearWall]:
        """The walls through a node whose conditions, being of the kind of `own`, fix their ghosts together."""
        if any(wall.inward * (place[axis] - wall.place) < 0 for axis, wall in self.near.items()):
            return {}
        walls = [wall for axis, wall in self.near.items() if place[axis] == wall.place and not wall.treatment.half_cell]
        if not own.treatment.restating:
            return {wall.axis: wall for wall in walls if wall.treatment.gives_slopes}
        # Two walls that each give the rate outright say the same thing of their ghosts.
        repeats = sum(wall.treatment.gives_rate for wall in walls) > 1
        return {
            wall.axis: wall
            for wall in walls
            if wall.treatment.restating and not (repeats and wall.treatment.gives_rate)
        }

    def _is_extended_linearly(self, name: str, wall: NearWall) -> bool:
        """A two-point difference at the end node sums by parts, which keeps a hyperbolic system's energy bounded."""
        return self.differencing.extrapolation == 2 and name in wall.treatment.hyperbolic

    def summing_stencil(self, names: Set[str], axis: int, place: int) -> Stencil | None:
        """Above order 2, the first difference that sums by parts, for fields whose waves a wall reflects."""
        wall, order = self.near.get(axis), self.differencing.order
        if wall is None or not self.differencing.summing or self.differencing.uneven[axis] or place % 2:
            return None
        row = -wall.depth(place // 2)
        if not (wall.treatment.reflects and names <= wall.treatment.hyperbolic and 0 <= row <= order):
            return None
        weights = enumerate(wall_rows(order)[row])
        return wall.inward / SPACINGS[axis], [(wall.node + wall.inward * k, Number(w)) for k, w in weights if w]

    def stencil(
        self, axis: int, derivative: int, place: int, order: int, outside: int = 0, fit: Fit = Fit.EQUATION
    ) -> Stencil:
        """A factor and the weighted nodes of a derivative: centred, or pushed inward to use only `outside` ghosts."""
        if not derivative and place % 2 == 0:
            return ONE, [(place // 2, 1)]
        wall, uneven = self.near.get(axis), self.differencing.uneven[axis]
        count = order + derivative - 1
        count += (count + place + 1) % 2
        first = (place - count + 1) // 2
        extra: Sequence[Rational] = ()
        if wall and (order == 1 or max(wall.depth(first), wall.depth(first + count - 1)) > outside):
            # Beside the axis a first derivative is divided by a small radius, so it has no order to spare.
            exact = place % 2 or (wall.treatment.is_axis and derivative == 1)
            count = one_sided_count(order, derivative, count, Fit.CONDITION if exact else fit)
            if (order, derivative, count, outside, uneven) == (6, 1, 6, 0, False):
                extra = sixth_order_damping(-wall.depth(place // 2), wall.inward)
                count = max(count, len(extra))
            first = wall.node - outside if wall.inward > 0 else wall.node + outside - count + 1
        points = tuple(range(first, first + count))
        factor, weights = stencil_weights(axis, uneven, derivative, half(place), points, extra)
        return factor, list(zip(points, weights, strict=True))

    def node(self, name: str, state: State, offset: Offset) -> Expr:
        key = (name, state, offset)
        if key not in self._nodes:
            wall = next((wall for wall in self.near.values() if wall.depth(offset[wall.axis]) > 0), None)
            if wall is None:
                self._nodes[key] = shifted(state[name], offset)
            elif wall.depth(offset[wall.axis]) <= len(wall.treatment.ghosts.get(name, ())):
                self._solve_ghosts(wall, state, offset)
            else:
                outside = len(wall.treatment.ghosts.get(name, ()))
                degree = 1 if self._is_extended_linearly(name, wall) else self.differencing.extrapolation
                start = wall.node - wall.inward * outside
                self._nodes[key] = self._extrapolate(wall, lambda at: self.node(name, state, at), offset, start, degree)
        return self._nodes[key]

    def _extrapolate(self, wall: NearWall, node: Callable[[Offset], Expr], to: Offset, start: int, degree: int) -> Expr:
        axis = wall.axis
        points = tuple(start + wall.inward * k for k in range(degree + 1))
        _, weights = stencil_weights(axis, self.differencing.uneven[axis], 0, to[axis], points)
        return add(
            weight * node(along(axis, point - to[axis], to)) for point, weight in zip(points, weights, strict=True)
        )

    def _solve_ghosts(self, wall: NearWall, state: State, offset: Offset) -> None:
        """Files all the ghosts on the line through `offset`, and at a corner on the lines that cross it."""
        end = along(wall.axis, wall.node - offset[wall.axis], offset)
        place = along(wall.axis, wall.place - 2 * wall.node, (2 * end[0], 2 * end[1], 2 * end[2]))
        corner = self._corner(place, wall)
        conditions, guesses, keys = {}, {}, {}
        for own in corner.values() if wall.axis in corner else [wall]:
            for name, residuals in own.treatment.ghosts.items():
                for depth, residual in enumerate(residuals, 1):
                    unknown = Symbol(f"ghost {name} {depth} {own.axis}", Trait.SOLUTION)
                    keys[unknown] = (name, state, along(own.axis, -own.inward * depth, end))
                    conditions[unknown] = (residual, own)
                    guesses[unknown] = self.node(name, state, along(own.axis, own.inward * depth, end))
                    self._nodes[keys[unknown]] = unknown
        sampled = {
            unknown: self._condition(residual, state, place, own.axis, self._order_for_ghosts(own.treatment))
            for unknown, (residual, own) in conditions.items()
        }
        for unknown, value in eliminate(sampled, guesses).items():
            self._nodes[keys[unknown]] = value

    def _order_for_ghosts(self, treatment: Treatment) -> int:
        """The lowest order, from the scheme's up, at which a field's k-th condition reaches its k-th ghost."""
        order = self.differencing.order
        for residuals in treatment.ghosts.values():
            for depth, residual in enumerate(residuals, 1):
                derivative = derivative_order(residual)
                reach = derivative // 2 + 1 if treatment.half_cell else (derivative + 1) // 2
                order = max(order, 2 + 2 * (depth - reach))
        return order

    def _condition(self, residual: Expr, state: State, place: Place, axis: int, order: int | None = None) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Field):
                return self.field(node, place, axis, order)
            return None if node.args else moved(node, place)

        return rewriter(rule)(in_state(residual, state))

    def _walls_here(self, name: str) -> Iterator[NearWall]:
        return (wall for wall in self.near.values() if wall.node == 0 and name in wall.treatment.rows)

    def constraint(self, name: str, state: State) -> tuple[int, Row] | None:
        """The axis and the row of the boundary condition that replaces a field's equation here, if one does."""
        wall = max(self._walls_here(name), key=lambda wall: wall.treatment.rows[name][0], default=None)
        if wall is None:
            return None
        kind, residual = wall.treatment.rows[name]
        order = self.differencing.order
        if kind is Kind.OUTFLOW:
            inside = self._extrapolate(wall, lambda at: self.node(name, state, at), CENTRE, wall.inward, order - 1)
            return wall.axis, Row(state[name] - inside, kind)
        if kind is Kind.CONDITION:
            own_order = 1 if name in wall.treatment.first_order else order
            return wall.axis, Row(self._condition(residual, state, CENTRE, wall.axis, own_order), kind)
        return wall.axis, Row(self._prescribed(name, wall, state), kind)

    def _prescribed(self, name: str, wall: NearWall, state: State) -> Expr:
        """Values that are prescribed in terms of one another are solved together, so each row gives its own."""
        residuals = {
            state[other]: self._condition(residual, state, CENTRE, wall.axis)
            for other, (kind, residual) in wall.treatment.rows.items()
            if kind is Kind.PRESCRIBED and other in dict(state.blends)
        }
        own = state[name]
        if not residuals[own].leaves & (residuals.keys() - {own}):
            return residuals[own]
        return own - eliminate(residuals, {})[own]

    def fits(self, expression: Expr) -> bool:
        """Whether a discrete expression stays inside the walls."""
        offsets = [value.offset for value in leaves_of(Value, expression)]
        depths = (wall.depth(offset[axis]) for axis, wall in self.near.items() for offset in offsets)
        return max(depths, default=-math.inf) <= 0
