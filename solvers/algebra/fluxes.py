"""Operations on continuous expressions that are kept whole until they meet a grid."""

from solvers.algebra.nodes import ZERO, Expr


class Flux(Expr):
    """The derivative of a bracket, `(operand)_x`, to be differenced as a flux and never expanded.

    With `radial` m it is the divergence `x^-m (x^m operand)_x`. Higher derivatives of a bracket nest.
    """

    __slots__ = ()

    def __new__(cls, operand: Expr, axis: int, radial: int = 0) -> "Flux":
        return cls._intern((operand,), (axis, radial), 1 if radial else 0)

    @property
    def operand(self) -> Expr:
        return self.args[0]

    @property
    def axis(self) -> int:
        return self.data[0]  # type: ignore[no-any-return]

    @property
    def radial(self) -> int:
        return self.data[1]  # type: ignore[no-any-return]

    def rebuild(self, args: tuple[Expr, ...]) -> Expr:
        return ZERO if args[0] is ZERO else Flux(args[0], self.axis, self.radial)


class Side(Expr):
    """`operand` at a cell face, as seen from the nodes before it (`direction` -1) or after it (+1).

    `method` is `nearest`, a limiter or `weno5`. At a node it is just the operand.
    """

    __slots__ = ()

    def __new__(cls, operand: Expr, axis: int, direction: int, method: str = "nearest") -> "Side":
        return cls._intern((operand,), (axis, direction, method))

    @property
    def operand(self) -> Expr:
        return self.args[0]

    @property
    def axis(self) -> int:
        return self.data[0]  # type: ignore[no-any-return]

    @property
    def direction(self) -> int:
        return self.data[1]  # type: ignore[no-any-return]

    @property
    def method(self) -> str:
        return self.data[2]  # type: ignore[no-any-return]


class Biased(Side):
    """The first derivative of a field at a node, leaning on the nodes before it (`direction` -1) or after it (+1)."""

    __slots__ = ()


class AtFace(Expr):
    """Inside a `Side`: a weight that has its value on the face at every node. `place` is that face, once known."""

    __slots__ = ()

    def __new__(cls, weight: Expr, place: tuple[int, int, int] | None = None) -> "AtFace":
        return cls._intern((weight,), place or ())


class WhereItFits(Expr):
    """A difference of grid values that is left out of the rows where it would reach past a wall."""

    __slots__ = ()

    def __new__(cls, operand: Expr) -> "WhereItFits":
        return cls._intern((operand,), ())


class Shifted(Expr):
    """A continuous expression at another node, which may lie past a wall."""

    __slots__ = ()

    def __new__(cls, operand: Expr, offset: tuple[int, int, int]) -> "Shifted":
        return cls._intern((operand,), offset)


class UnlessPrescribed(Expr):
    """`usual`, except on a wall that prescribes the value of a field, where it is `there`."""

    __slots__ = ()

    def __new__(cls, field: str, usual: Expr, there: Expr) -> "UnlessPrescribed":
        return cls._intern((usual, there), (field,))
