"""Rewrites the first-derivative terms of a system to lean on the side that information comes from."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from solvers.algebra.calculus import (
    differentiate,
    expand_fluxes,
    factors_of,
    is_linear,
    leaves_of,
    substitute,
    terms_of,
)
from solvers.algebra.fluxes import AtFace, Biased, Flux, Side
from solvers.algebra.functions import call, less, magnitude, maximum, minimum, where
from solvers.algebra.nodes import ZERO, Expr, Number, add
from solvers.algebra.symbols import Field
from solvers.discrete.reconstruction import LIMITERS
from solvers.discrete.terms import derivative_order, split_constant

Terms = Mapping[str, list[Expr]]
Matrix = Sequence[Sequence[Expr]]
_SHARES = (Fraction(1, 4), Fraction(3, 4))
"""Of the way across a jump. The speed at the mean state is always taken."""


def eigenvalue_spread(matrix: Matrix) -> tuple[Expr, Expr]:
    """The eigenvalues' mean, and the square of a distance from it that holds them all if they are real.

    This is the Laguerre-Samuelson bound, which is exact for two fields.
    """
    size = len(matrix)
    mean = add(matrix[i][i] for i in range(size)) / size
    centred = [[entry - (i == j) * mean for j, entry in enumerate(row)] for i, row in enumerate(matrix)]
    return mean, add(centred[i][j] * centred[j][i] for i in range(size) for j in range(size)) * (size - 1) / size


def coupled_groups(matrix: Matrix) -> list[list[int]]:
    """The sets of rows that a matrix links."""
    groups: list[list[int]] = []
    for i in range(len(matrix)):
        linked = [group for group in groups if any(matrix[i][j] is not ZERO or matrix[j][i] is not ZERO for j in group)]
        groups = [group for group in groups if group not in linked] + [sorted([i, *sum(linked, [])])]
    return groups


def as_flux(term: Expr, axis: int) -> tuple[Expr, Flux] | None:
    """A convective term as a factor and a bracket along the axis, if it is one."""
    if derivative_order(term) != 1 or derivative_order(term, (axis,)) != 1 or len(list(terms_of(term))) != 1:
        return None
    for factor, exponent in factors_of(next(iter(terms_of(term)))[0]):
        if isinstance(factor, Flux) and exponent == 1 and not derivative_order(term / factor):
            constant, rest = split_constant(term / factor, axis)
            return rest, Flux(constant * factor.operand, axis, factor.radial)
    constant, rest = split_constant(term, axis)
    return (term**0, Flux(constant * Field(rest.name), axis)) if isinstance(rest, Field) else None


def has_bracket(terms: Terms, axis: int) -> bool:
    return any(
        as_flux(term, axis) and not isinstance(split_constant(term, axis)[1], Field)
        for own in terms.values()
        for term in own
    )


def speeds(convective: Mapping[str, Expr], axis: int) -> list[list[Expr]]:
    """The matrix A of `u_t + A u_x = ...`."""
    expanded = [expand_fluxes(rate) for rate in convective.values()]
    return [[-differentiate(rate, Field(name).derivative(axis)) for name in convective] for rate in expanded]


def lean(terms: Terms, convection: str, dimensions: int) -> dict[str, list[Expr]]:
    """Each field's terms, with those of first order differenced as `convection` says."""
    result = {name: [term for term in own if derivative_order(term) != 1] for name, own in terms.items()}
    convective = {name: [term for term in own if derivative_order(term) == 1] for name, own in terms.items()}
    matrices = [speeds({name: add(own) for name, own in convective.items()}, axis) for axis in range(dimensions)]
    for axis in range(dimensions):
        if not has_bracket(convective, axis):
            continue
        for name, own in convective.items():
            brackets: dict[tuple[Expr, int], Expr] = {}
            for term in list(own):
                if found := as_flux(term, axis):
                    own.remove(term)
                    kind = (found[0], found[1].radial)
                    brackets[kind] = brackets.get(kind, ZERO) + found[1].operand
            for (factor, radial), operand in brackets.items():
                own_speeds = _Waves(list(terms), matrices[axis], name)
                flux = _numerical_flux(-operand, factor, own_speeds, axis, convection)
                result[name].append(-factor * Flux(flux, axis, radial))
    advective = {name: expand_fluxes(add(own)) for name, own in convective.items()}
    for name, rate in advective.items():
        if rate is not ZERO:
            result[name].append(_advective(name, advective, dimensions, convection))
    return result


class _Waves:
    """The speeds of the waves that one field takes part in."""

    def __init__(self, names: list[str], matrix: Matrix, name: str) -> None:
        self.name = name
        group = next(group for group in coupled_groups(matrix) if names.index(name) in group)
        self.names = [names[i] for i in group]
        self.matrix = [[matrix[i][j] for j in group] for i in group]
        self.carried = {own for own, row in zip(self.names, self.matrix, strict=True) if set(row) != {ZERO}}
        mean, variance = eigenvalue_spread(self.matrix)
        spread = call("sqrt", magnitude(variance))
        self.slowest, self.fastest = mean - spread, mean + spread

    def between(self, axis: int, method: str) -> list[Expr]:
        """A lone field's speeds at states between the two sides of a face, unless those at the sides bound them.

        A flux that is not convex can hide faster waves there, and a shock that misses them stands where none should.
        """
        u = Field(self.name)
        if len(self.names) > 1 or is_linear(self.fastest, (u,)):
            return []
        before, after = (Side(u, axis, direction, method) for direction in (-1, 1))
        return [substitute(self.fastest, {u: before + share * (after - before)}) for share in _SHARES]

    def dissipation(self, slowest: Expr, fastest: Expr) -> tuple[Expr, Expr]:
        """Harten, Lax and van Leer's `|A| = a + b A`, for waves between two speeds."""
        low, high = minimum(slowest, 0), maximum(fastest, 0)
        moving = less(low, high)
        constant = ZERO if slowest is fastest else where(moving, -2 * low * high / (high - low), 0)
        return constant, where(moving, (high + low) / (high - low), 0)


def _numerical_flux(flux: Expr, factor: Expr, waves: _Waves, axis: int, convection: str) -> Expr:
    """The flux through a face, for `u_t + factor * (flux)_x = 0`."""
    if convection in ("backward", "forward"):
        return Side(flux, axis, -1 if convection == "backward" else 1)
    method = "nearest" if convection == "upwind" else convection

    def seen(expression: Expr, direction: int, how: str = method) -> Expr:
        if method == "weno5":
            return Side(expression, axis, direction, how)
        # Coefficients stay on the face, as do fields that nothing carries. Taken from the upwind node, they would
        # leave an error that no grid removes where the flow changes direction.
        leaning = [u for u in leaves_of(Field, expression) if how in LIMITERS or u.name in waves.carried]
        return substitute(expression, {u: Side(u, axis, direction, how) for u in leaning})

    # WENO's face values may leave the physical range, so the speeds come from the nodes.
    how = "nearest" if method == "weno5" else method
    slow, fast = ([seen(speed, -1, how), seen(speed, 1, how)] for speed in (waves.slowest, waves.fastest))
    between = waves.between(axis, how)
    constant, slope = waves.dissipation(
        minimum(*slow, waves.slowest, *between), maximum(*fast, waves.fastest, *between)
    )
    damping = (
        constant / factor if isinstance(factor, Number) else where(less(0, magnitude(factor)), constant / factor, 0)
    )
    if method == "weno5":
        # Reconstructed apart, the flux and the field would get different weights, and a system would ring.
        carried = AtFace(slope) * flux + AtFace(damping) * Field(waves.name)
        return (seen(flux + carried, -1) + seen(flux - carried, 1)) / 2
    jump = seen(Field(waves.name), 1) - seen(Field(waves.name), -1)
    before, after = seen(flux, -1), seen(flux, 1)
    return (before + after - slope * (after - before) - damping * jump) / 2


def _advective(name: str, rates: Mapping[str, Expr], dimensions: int, convection: str) -> Expr:
    """Terms not in flux form: the mean of the two biased derivatives, and dissipation from their difference."""
    slopes = [field for field in leaves_of(Field, *rates.values()) if any(field.orders)]
    method = convection if convection not in ("upwind", "backward", "forward") else "nearest"
    behind, ahead = ({u: Biased(Field(u.name), u.orders.index(1), side, method) for u in slopes} for side in (-1, 1))
    if convection in ("backward", "forward"):
        return substitute(rates[name], behind if convection == "backward" else ahead)
    centred = {u: (behind[u] + ahead[u]) / 2 for u in slopes}
    total = substitute(rates[name], centred)
    for axis in range(dimensions):
        waves = _Waves(list(rates), speeds(rates, axis), name)
        jumps = {u.name: ahead[u] - behind[u] for u in slopes if u.orders[axis]}
        own_jump = Biased(Field(name), axis, 1, method) - Biased(Field(name), axis, -1, method)
        if len(waves.names) == 1:
            speed = magnitude(waves.fastest)
            total += maximum(substitute(speed, behind), substitute(speed, ahead)) * own_jump / 2
            continue
        constant, slope = waves.dissipation(waves.slowest, waves.fastest)
        row = waves.matrix[waves.names.index(name)]
        carried = add(entry * jumps.get(other, ZERO) for entry, other in zip(row, waves.names, strict=True))
        total += substitute(constant * own_jump + slope * carried, centred) / 2
    return total
