"""Finite-difference weights on any points."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

from solvers.algebra.nodes import Expr, Number, Rational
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
    axis: int, uneven: bool, derivative: int, at: Rational, points: tuple[Rational, ...]
) -> tuple[Expr, list[Expr]]:
    """A common factor, and each point's weight, for a derivative at `at`. Positions are offsets from the row's node."""
    if uneven:
        return Number(1), [Weight(axis, derivative, at, points, index) for index in range(len(points))]
    weights = exact_weights(derivative, tuple(point - at for point in points))
    return SPACINGS[axis] ** -derivative, [Number(weight) for weight in weights]


def distance(axis: int, uneven: bool, start: Rational, end: Rational) -> Expr:
    """The signed length from one offset to another. Unlike a difference of coordinates it ignores a periodic seam."""
    if uneven and start != end:
        return 1 / Weight(axis, 1, start, (start, end), 1)
    return (end - start) * SPACINGS[axis]
