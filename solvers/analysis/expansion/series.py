"""Truncated series in two small quantities, the step and the spacing, whose coefficients are polynomials."""

from collections import defaultdict
from collections.abc import Iterable

from solvers.analysis.expansion.polynomials import UNITY, NotExpandable, Polynomial, Ring

Grade = tuple[int, int]
"""The power of `dt`, and the power of all the spacings together. As a limit, it keeps what exceeds neither."""
Series = dict[Grade, Polynomial]
"""The polynomials hold `dt` and the spacings too. None is empty."""

LEVEL: Grade = (0, 0)
EVERYTHING: Grade = (2**20, 2**20)
UNIT: Series = {LEVEL: UNITY}


def plus(first: Grade, second: Grade) -> Grade:
    return first[0] + second[0], first[1] + second[1]


def minus(first: Grade, second: Grade) -> Grade:
    return first[0] - second[0], first[1] - second[1]


def within(grade: Grade, limit: Grade) -> bool:
    return grade[0] <= limit[0] and grade[1] <= limit[1]


def single(polynomial: Polynomial, grade: Grade = LEVEL) -> Series:
    return {grade: polynomial} if polynomial else {}


def truncated(series: Series, limit: Grade) -> Series:
    return {grade: polynomial for grade, polynomial in series.items() if within(grade, limit)}


def lowest(grades: Iterable[Grade]) -> Grade:
    """The least power of each kind, which need not come from one term."""
    steps, spacings = zip(*grades, strict=True)
    return min(steps), min(spacings)


def leading(series: Series) -> Grade:
    return min(series, key=lambda grade: (sum(grade), grade))


def combine(ring: Ring, terms: Iterable[tuple[Series, float]]) -> Series:
    parts = defaultdict(list)
    for series, weight in terms:
        for grade, polynomial in series.items():
            parts[grade].append((polynomial, 0, weight))
    return {grade: total for grade, own in parts.items() if (total := ring.accumulate(own))}


def sum_of_products(ring: Ring, pairs: Iterable[tuple[Series, Series]], limit: Grade) -> Series:
    parts = defaultdict(list)
    for first, second in pairs:
        for (i, j), a in first.items():
            for (k, m), b in second.items():
                if i + k <= limit[0] and j + m <= limit[1]:
                    parts[i + k, j + m].append((a, b, 1.0))
    ring.spend(5 * len(parts) + 5)
    return {grade: total for grade, own in parts.items() if (total := ring.sum_of_products(own))}


def multiply(ring: Ring, first: Series, second: Series, limit: Grade) -> Series:
    return sum_of_products(ring, [(first, second)], limit)


def powers_of_small(ring: Ring, small: Series, limit: Grade) -> list[Series]:
    """1, s, s^2, ... for as long as they reach into the limit."""
    if any(min(grade) < 0 for grade in small):
        raise NotExpandable("it holds a function of a ratio of dt and the spacing, which has no Taylor series")
    powers = [UNIT]
    while power := multiply(ring, powers[-1], small, limit):
        powers.append(power)
    return powers


def invert(ring: Ring, series: Series, limit: Grade) -> Series:
    """The reciprocal. For an answer up to `limit`, the series must be known up to that plus twice its leading grade."""
    grade = leading(series) if series else LEVEL
    first = {minus(LEVEL, grade): ring.inverse(series.get(grade, {}))}
    relative = plus(limit, grade)
    small = multiply(ring, {other: own for other, own in series.items() if other != grade}, first, relative)
    geometric = combine(ring, [(power, (-1) ** n) for n, power in enumerate(powers_of_small(ring, small, relative))])
    return multiply(ring, geometric, first, limit)
