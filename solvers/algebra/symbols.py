"""The leaves of an expression: scalars, coordinates, continuous fields and values on the grid."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from solvers.algebra.nodes import Expr, Rational, Trait, stable_hash

AXES = "xyz"
Offset = tuple[int, int, int]
"""Along x, y and z, whatever the number of dimensions."""
CENTRE: Offset = (0, 0, 0)
HALF_CELL = Fraction(1, 2)


def along(axis: int, count: int, origin: Offset = CENTRE) -> Offset:
    """`origin` with `count` added on one axis."""
    x, y, z = origin
    return (x + count * (axis == 0), y + count * (axis == 1), z + count * (axis == 2))


class Symbol(Expr):
    """A scalar of our own: the time, the step, a spacing, or the variable of a sum or a root."""

    __slots__ = ()

    def __new__(cls, name: str, traits: int = 0) -> "Symbol":
        return cls._intern((), (name,), traits)

    @property
    def name(self) -> str:
        return self.data[0]  # type: ignore[no-any-return]


T = Symbol("t", Trait.TIME)
DT = Symbol("dt", Trait.STEP)
PI = Symbol("pi")
SPACINGS = tuple(Symbol(f"d{axis}") for axis in AXES)


class Parameter(Expr):
    """A number that the user named. Its value is an argument of a kernel, never a constant in it."""

    __slots__ = ()

    def __new__(cls, name: str) -> "Parameter":
        return cls._intern((), (name,))

    @property
    def name(self) -> str:
        return self.data[0]  # type: ignore[no-any-return]


class Coordinate(Expr):
    """The position along an axis, `offset` nodes from the row's own. A half is a midpoint."""

    __slots__ = ()

    def __new__(cls, axis: int, offset: Rational = 0) -> "Coordinate":
        return cls._intern((), (axis, int(offset) if offset.denominator == 1 else offset), 1 << axis)

    @property
    def axis(self) -> int:
        return self.data[0]  # type: ignore[no-any-return]

    @property
    def offset(self) -> Rational:
        return self.data[1]  # type: ignore[no-any-return]


class Weight(Expr):
    """On uneven nodes, the weight of `points[index]` in a derivative at `at`; all are offsets from the row's node."""

    __slots__ = ()

    def __new__(cls, axis: int, derivative: int, at: Rational, points: tuple[Rational, ...], index: int) -> "Weight":
        return cls._intern((), (axis, derivative, at, points, index), 1 << axis)


class GridFunction(NamedTuple):
    """An array over the grid: a field at a time level (1 is the new one), or with no level a stage's own array."""

    name: str
    level: int | None = None

    def __call__(self, offset: Offset = CENTRE) -> "Value":
        return Value(self, offset)


class Value(Expr):
    """A grid function at an offset from the row's node."""

    __slots__ = ()

    def __new__(cls, function: GridFunction, offset: Offset = CENTRE) -> "Value":
        return cls._intern((), (function, offset), Trait.SOLUTION)

    @property
    def function(self) -> GridFunction:
        return self.data[0]  # type: ignore[no-any-return]

    @property
    def offset(self) -> Offset:
        return self.data[1]  # type: ignore[no-any-return]


class Spectral(Expr):
    """The Fourier derivative of a grid function along a periodic axis, at the row's node.

    An odd derivative leaves out the shortest wave of an even number of nodes.
    """

    __slots__ = ()

    def __new__(cls, function: GridFunction, axis: int, order: int) -> "Spectral":
        return cls._intern((), (function, axis, order), Trait.SOLUTION)

    @property
    def function(self) -> GridFunction:
        return self.data[0]  # type: ignore[no-any-return]

    @property
    def axis(self) -> int:
        return self.data[1]  # type: ignore[no-any-return]

    @property
    def order(self) -> int:
        return self.data[2]  # type: ignore[no-any-return]


@dataclass(frozen=True)
class State:
    """The solution as a scheme sees it at one moment: each field as a blend of grid functions at the row's node."""

    blends: tuple[tuple[str, Expr], ...]
    time: Expr

    def __getitem__(self, field: str) -> Expr:
        return dict(self.blends)[field]

    def __hash__(self) -> int:
        return hash((self.time.key, *[(stable_hash(name), blend.key) for name, blend in self.blends]))


class Field(Expr):
    """A continuous field, differentiated `orders` times along each axis, in the state that a scheme chose for it.

    The velocity of a field `u` of second order in time is the field `u_t`.
    """

    __slots__ = ()

    def __new__(cls, name: str, orders: Offset = CENTRE, state: State | None = None) -> "Field":
        return cls._intern((), (name, orders, state), Trait.SOLUTION)

    @property
    def name(self) -> str:
        return self.data[0]  # type: ignore[no-any-return]

    @property
    def orders(self) -> Offset:
        return self.data[1]  # type: ignore[no-any-return]

    @property
    def state(self) -> State | None:
        return self.data[2]  # type: ignore[no-any-return]

    def derivative(self, axis: int, order: int = 1) -> "Field":
        return Field(self.name, along(axis, order, self.orders), self.state)


def velocity_of(field: str) -> str:
    return f"{field}_t"
