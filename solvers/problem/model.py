"""A problem once its text has been read: expressions and numbers, with nothing left to parse."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import Parameter
from solvers.limits import Limits
from solvers.recording import Array

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


@dataclass(frozen=True)
class Condition:
    """One boundary equation, `residual = 0`, with its brackets differentiated out, and the field that it determines.

    `order` is the highest derivative of that field across the wall, so 0 prescribes a value. A `dynamic` condition
    gives the rate of change of a field of first order in time, which stands in it as the field `u_t`.
    """

    field: str
    order: int
    residual: Expr
    dynamic: bool = False


@dataclass(frozen=True)
class Wall:
    """One end of an axis that is not periodic. A field that is in neither tuple follows its own equation there."""

    conditions: tuple[Condition, ...] = ()
    outflow: tuple[str, ...] = ()
    is_axis: bool = False
    """The radius is zero here. Each diffusing field then has the condition `u_x = 0`."""


@dataclass(frozen=True)
class Equation:
    """The structure of a problem, by which symbolic work and machine code are cached. It holds no parameter's value."""

    fields: tuple[str, ...]
    rates: tuple[Expr, ...]
    """The right side of `u_t = ...` for each field, or of `u_tt = ...` for those in `second_order`."""
    second_order: tuple[str, ...]
    walls: tuple[tuple[Wall, Wall] | None, ...]
    """The low and the high end of each axis, or None where it is periodic."""
    radial: int = 0
    """0 for Cartesian axes, 1 for a cylinder and 2 for a sphere."""

    @property
    def dimensions(self) -> int:
        return len(self.walls)


@dataclass(frozen=True)
class Extent:
    """One axis as asked for. With neither `cells` nor `points` the service chooses."""

    start: float
    end: float
    cells: int | None = None
    points: Array | None = None
    """Uneven nodes, both ends included, on a periodic axis too. `cells` is then one less than their number."""


@dataclass(frozen=True)
class Span:
    """The time to cover. `end` is None only if `steady` alone ends the run."""

    start: float
    end: float | None
    step: float | None
    steps: int | None = None
    """Given by the user. With a step too, `end` is `start + steps * step`."""
    steady: float | None = None


@dataclass(frozen=True)
class SchemeChoice:
    """A scheme's name as typed, and its options. None means that an option was not given."""

    name: str = "auto"
    theta: Expr | None = None
    gamma: Expr | None = None
    dissipation: Expr | None = None
    order: int | Literal["compact", "spectral"] | None = None
    convection: str | None = None
    boundary: str | None = None
    sampling: str | None = None
    start: str | None = None
    stencil: tuple[Expr, ...] | None = None
    """Residuals in `Value(GridFunction(field, level), offset)`, the levels counted from n as the user wrote them."""


@dataclass(frozen=True)
class Model:
    equation: Equation
    parameters: Mapping[Parameter, float]
    extents: tuple[Extent, ...]
    initial: Mapping[str, Expr]
    """For each field, and for the velocity `u_t` of each of second order."""
    exact: Mapping[str, Expr]
    """For all, some or none of the fields."""
    span: Span
    scheme: SchemeChoice
    limits: Limits
    texts: Mapping[str, tuple[str, Expr]]
    """By JSON pointer, each expression as typed and as read, so that a message can name the one at fault."""
    scheme_as_typed: Mapping[str, object]
    """The scheme's options as the request gave them, without the name."""
    tolerance: float | None = None
    output_times: tuple[float, ...] | None = None
    """Increasing, and within the span."""
    output_count: int | None = None
    on_unstable: Literal["refuse", "run", "fix"] = "refuse"
    warnings: tuple[tuple[str, str], ...] = ()
    """Codes and messages that the text alone gives rise to. The verdict repeats them."""
