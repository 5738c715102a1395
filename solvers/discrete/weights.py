"""Finite-difference weights on any points."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction
from functools import cache
from itertools import zip_longest
from typing import Any

from solvers.algebra.nodes import ONE, Expr, Number, Rational
from solvers.algebra.symbols import SPACINGS, Weight


def lagrange_weights(derivative: int, distances: Sequence[Any]) -> list[Any]:
    """The weights of a derivative at 0 of the polynomial through points at `distances`: rationals, floats or arrays."""
    weights = []
    for index, point in enumerate(distances):
        taylor: list[Any] = [1] + [0] * derivative
        for other_index, other in enumerate(distances):
            if other_index != index:
                lower = [0, *taylor[:-1]]
                taylor = [(below - other * here) / (point - other) for below, here in zip(lower, taylor, strict=True)]
        weights.append(math.factorial(derivative) * taylor[derivative])
    return weights


@cache
def exact_weights(derivative: int, distances: tuple[Rational, ...]) -> tuple[Rational, ...]:
    return tuple(lagrange_weights(derivative, [Fraction(distance) for distance in distances]))


def stencil_weights(
    axis: int, uneven: bool, derivative: int, at: Rational, points: tuple[Rational, ...], extra: Sequence[Rational] = ()
) -> tuple[Expr, list[Expr]]:
    """A common factor, and each point's weight, for a derivative at `at`. Positions are offsets from the row's node."""
    if uneven:
        return ONE, [Weight(axis, derivative, at, points, index) for index in range(len(points))]
    weights = exact_weights(derivative, tuple(point - at for point in points))
    return SPACINGS[axis] ** -derivative, [Number(own + more) for own, more in zip_longest(weights, extra, fillvalue=0)]


class Fit(Enum):
    """What a one-sided difference is for."""

    CONDITION = auto()
    EQUATION = auto()
    PRESCRIBED = auto()
    """The equation, beside a prescribed value."""


def one_sided_count(order: int, derivative: int, centred: int, fit: Fit) -> int:
    """How many nodes a difference takes where its `centred` count would reach past a wall.

    The solution keeps its order if the equation's rows there lose one, or beside a prescribed value two for a second
    or higher derivative. Wider rows are less stable: five nodes make fourth-order convection grow, and seven give the
    sixth-order second difference complex eigenvalues, on which waves grow. So do beams and dispersive waves.
    """
    if order == 1:
        return derivative + 1
    if fit is Fit.CONDITION or (derivative > 2 and order == 2):
        return max(centred, order + derivative)
    if derivative > 2:
        return order + derivative - (2 if fit is Fit.PRESCRIBED else 1)
    if order > 2 and (derivative == 1 or (order == 6 and fit is Fit.PRESCRIBED)):
        return order
    return centred


def sixth_order_damping(row: int, inward: int) -> list[Rational]:
    """What to add to the seven-node first difference in a row beside a wall, so that convection does not grow.

    The rows stay of fifth order. These multiples of the sixth difference came from a search over the eigenvalues.
    """
    multiple = {1: Fraction(7, 60), 2: Fraction(1, 10)}.get(row)
    return [inward * multiple * (-1) ** k * math.comb(6, k) for k in range(7)] if multiple else []


def distance(axis: int, uneven: bool, start: Rational, end: Rational) -> Expr:
    """The signed length from one offset to another. Unlike a difference of coordinates it ignores a periodic seam."""
    if uneven and start != end:
        return 1 / Weight(axis, 1, start, (start, end), 1)
    return (end - start) * SPACINGS[axis]
