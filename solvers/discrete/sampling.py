"""Turns a continuous expression, brackets and all, into grid values in the rows of one region."""

from collections.abc import Callable
from functools import lru_cache

from solvers.algebra.calculus import expand_fluxes, leaves_of, rewriter, walk
from solvers.algebra.fluxes import AtFace, Biased, Flux, Shifted, Side, UnlessPrescribed, WhereItFits
from solvers.algebra.nodes import ZERO, Expr, Trait, add
from solvers.algebra.symbols import CENTRE, Coordinate, Field, Value, along
from solvers.discrete.closure import Closure, Differencing, NearWall, Place, Stencil, half, moved
from solvers.discrete.equations import Kind, Region
from solvers.discrete.reconstruction import minmod, reconstruct
from solvers.discrete.terms import at_a_point, derivative_order
from solvers.discrete.weights import distance, stencil_weights

_VARYING = int(Trait.SPACE | Trait.SOLUTION)


@lru_cache(maxsize=1024)
def _leans(expression: Expr) -> bool:
    return any(isinstance(node, Side) for node in walk(expression))


@lru_cache(maxsize=4096)
def _is_plain(expression: Expr) -> bool:
    """Whether it holds no operation that waits for the grid. A constant may, such as a speed seen from one side."""
    return not any(isinstance(node, Flux | Side | AtFace) for node in walk(expression))


class Sampler(Closure):
    def __init__(self, differencing: Differencing, region: Region, interior: "Sampler | None" = None) -> None:
        super().__init__(differencing, region)
        self._interior = interior or self
        self._samples: dict[tuple[Expr, Place], Expr] = {}

    def sample(self, expression: Expr, place: Place = CENTRE) -> Expr:
        if not expression.traits & _VARYING and _is_plain(expression):
            return expression
        key = (expression, place)
        if key not in self._samples:
            self._samples[key] = self._sample(expression, place)
        return self._samples[key]

    def _sample(self, node: Expr, place: Place) -> Expr:
        match node:
            case Field():
                return self.field(node, place)
            case Flux() if self.differencing.order == 2 or _leans(node):
                return self._balance(node, place)
            case Flux():
                return self._high_order_flux(node, place)
            case Biased():
                return self._biased(node, place)
            case Side():
                return self._side(node, place)
            case AtFace():
                return self.sample(node.args[0], node.data or place)
            case Shifted():
                x, y, z = (own + 2 * step for own, step in zip(place, node.data, strict=True))
                return self.sample(node.args[0], (x, y, z))
            case UnlessPrescribed():
                return self.sample(node.args[self._is_prescribed(node.data[0], place)], place)
            case WhereItFits():
                return node.args[0] if self.fits(node.args[0]) else ZERO
        if not node.args:
            return moved(node, place)
        return node.rebuild(tuple([self.sample(arg, place) for arg in node.args]))

    def as_condition(self, name: str, equation: Expr) -> Expr | None:
        """On a wall whose condition fixes a field's rate, its equation in the very differences of that condition.

        Any other differences would add their own error to the rate, and those of half a cell are of first order.
        """
        walls = [wall for wall in self.near.values() if not wall.node and name in wall.treatment.restating]
        if not walls:
            return None
        wall = max(walls, key=lambda wall: wall.treatment.gives_rate)
        order = self._order_for_ghosts(wall.treatment)

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Field):
                return self.field(node, CENTRE, wall.axis, order)
            return self.sample(node) if isinstance(node, WhereItFits) else None

        return rewriter(rule)(at_a_point(equation))

    def nodal_derivative(self, operand: Expr, axis: int, derivative: int, order: int, place: Place = CENTRE) -> Expr:
        """A derivative of an expression from its values at nodes inside the walls."""
        return self._weighted(self.stencil(axis, derivative, place[axis], order), operand, axis, place)

    def derivative_on_wall(self, operand: Expr, wall: NearWall, derivative: int) -> Expr:
        """One-sided, at the scheme's order. A condition that gives a ghost has no other way into the row."""
        if not _has_ghost(operand, wall) or leaves_of(Value, operand):
            return self.nodal_derivative(operand, wall.axis, derivative, self.differencing.order)
        for _ in range(derivative):
            operand = Flux(operand, wall.axis)
        return self.sample(expand_fluxes(operand))

    def _weighted(self, difference: Stencil, operand: Expr, axis: int, place: Place) -> Expr:
        factor, stencil = difference
        return factor * add(weight * self.sample(operand, _at(place, axis, 2 * node)) for node, weight in stencil)

    def _balance(self, flux: Flux, place: Place) -> Expr:
        """What flows through a cell's two faces over its volume. A node on a wall has half a cell."""
        axis, wall = flux.axis, self.near.get(flux.axis)
        ends = [place[axis] - 1, place[axis] + 1]
        if wall:
            if wall.inward * (place[axis] - wall.place) < 0:
                return self.sample(expand_fluxes(flux), place)
            ends = [end if wall.inward * (end - wall.place) > 0 else wall.place for end in ends]
        through = [self._through(flux, _at(place, axis, end), wall) for end in ends]
        width = distance(axis, self.differencing.uneven[axis], half(ends[0]), half(ends[1]))
        if not flux.radial:
            return (through[1] - through[0]) / width
        on_axis = wall is not None and wall.treatment.is_axis and ends[0] == wall.place
        inner, outer = ZERO if on_axis else Coordinate(0, half(ends[0])), Coordinate(0, half(ends[1]))
        m = flux.radial
        volume = width * add(inner**k * outer ** (m - k) for k in range(m + 1)) / (m + 1)
        return (outer**m * through[1] - inner**m * through[0]) / volume

    def _through(self, flux: Flux, place: Place, wall: NearWall | None) -> Expr:
        axis, operand = flux.axis, flux.operand
        if wall and place[axis] == wall.place:
            return self.sample(expand_fluxes(operand), place)
        nodal = place[axis] % 2 and operand.depends_on(Trait.SOLUTION) and not derivative_order(operand, (axis,))
        if nodal and not _leans(operand):
            return add(self._at_node(operand, along(axis, side, place), axis, "nearest") for side in (-1, 1)) / 2
        return self.sample(operand, place)

    def _high_order_flux(self, flux: Flux, place: Place) -> Expr:
        axis, operand, order = flux.axis, flux.operand, self.differencing.order
        names = {leaf.name for leaf in leaves_of(Field, operand)}
        if summing := self.summing_stencil(names, axis, place[axis]):
            return self._weighted(summing, operand, axis, place)
        if self._interior is not self:
            centred = self._interior.sample(flux, place)
            # Only derivatives of the fields themselves carry the boundary conditions.
            return centred if self.fits(centred) else self.sample(expand_fluxes(flux), place)
        if isinstance(operand, Flux) and operand.axis == axis and not derivative_order(operand.operand, (axis,)):
            return self.nodal_derivative(operand.operand, axis, 2, order, place)
        if not derivative_order(operand, (axis,)):
            return self.nodal_derivative(operand, axis, 1, order, place)
        faces = range(place[axis] - order + 1, place[axis] + order, 2)
        uneven = self.differencing.uneven[axis]
        if uneven:
            # Faces of uneven cells are too rough to difference twice at full order.
            return self.sample(expand_fluxes(flux), place)
        factor, weights = stencil_weights(axis, uneven, 1, half(place[axis]), tuple(map(half, faces)))
        values = [self.sample(operand, _at(place, axis, face)) for face in faces]
        return factor * add(weight * value for weight, value in zip(weights, values, strict=True))

    def _side(self, side: Side, place: Place) -> Expr:
        if place[side.axis] % 2 == 0:
            return self.sample(side.operand, place)
        operand = rewriter(lambda node: AtFace(node.args[0], place) if isinstance(node, AtFace) else None)(side.operand)
        return reconstruct(side.method, self._line(side, operand, along(side.axis, side.direction, place)))

    def _line(self, side: Side, operand: Expr, start: Place) -> Callable[[int], Expr]:
        axis = side.axis
        return lambda k: self._at_node(operand, along(axis, -2 * k * side.direction, start), axis, side.method, k > 0)

    def _biased(self, biased: Biased, place: Place) -> Expr:
        axis, direction = biased.axis, biased.direction
        lines = (self._line(biased, biased.operand, along(axis, k, place)) for k in (0, 2 * direction))
        near, far = (reconstruct(biased.method, line) for line in lines)
        here, wall = half(place[axis]), self.near.get(axis)
        width = distance(axis, self.differencing.uneven[axis], here, here + direction)
        is_free = wall and _is_copied(biased.operand, wall) and not _has_ghost(biased.operand, wall)
        if wall and is_free and place[axis] == wall.place and biased.method != "nearest":
            # The copied value is that on the wall, only half a cell from the inner face.
            end = self.sample(biased.operand, place)
            return 2 * (far - end if direction == wall.inward else end - near) / width
        return (far - near) / width

    def _at_node(self, operand: Expr, place: Place, axis: int, method: str, is_downstream: bool = False) -> Expr:
        """A node's value for a reconstruction, which past a wall must not overshoot.

        With no value given, what enters is a copy of the end value. What leaves does not read that copy, whose kink
        would cost an order.
        """
        wall = self.near.get(axis)
        depth = wall.depth(place[axis] // 2) if wall else 0
        if wall is None or depth <= 0:
            return self.sample(operand, place)
        if depth == 1 and _has_ghost(operand, wall):
            return self.sample(operand, place)
        end, first, second = (
            self.sample(operand, _at(place, axis, 2 * (wall.node + wall.inward * k))) for k in range(3)
        )
        if is_downstream and depth == 1 and method == "weno5":
            # A parabola, kept from turning back: ahead of a shock the end must stay flat.
            return end - minmod(2 * (first - end) - (second - first), 2 * (first - end))
        if not is_downstream and _is_copied(operand, wall):
            # Only the fields are copied. Coefficients keep their slope, which is part of the flux's derivative.
            inner = self.sample(_with_next_coefficients(operand, wall), _at(place, axis, 2 * wall.node))
            return end - depth * (inner - end)
        return end - depth * (first - end if method == "nearest" else minmod(first - end, second - first))

    def _is_prescribed(self, name: str, place: Place) -> bool:
        return any(
            place[axis] == wall.place and Kind.PRESCRIBED in wall.treatment.rows.get(name, ())
            for axis, wall in self.near.items()
        )


def _has_ghost(operand: Expr, wall: NearWall) -> bool:
    return any(leaf.name in wall.treatment.ghosts for leaf in leaves_of(Field, operand))


def _is_copied(operand: Expr, wall: NearWall) -> bool:
    """Whether a reconstruction reads the end values of its fields past the wall, rather than a limited line."""
    return not any(leaf.name in wall.treatment.rows for leaf in leaves_of(Field, operand))


def _with_next_coefficients(operand: Expr, wall: NearWall) -> Expr:
    """The same fields, with the coefficients of the next node inward."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Coordinate) and node.axis == wall.axis:
            return Shifted(node, along(wall.axis, wall.inward))
        return node if isinstance(node, AtFace) else None

    return rewriter(rule)(operand)


def _at(place: Place, axis: int, position: int) -> Place:
    return along(axis, position - place[axis], place)
