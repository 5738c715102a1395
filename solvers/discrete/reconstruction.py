"""A value at a cell face from the nodes on one side: slope limiters and WENO."""

from collections.abc import Callable
from fractions import Fraction

from solvers.algebra.functions import Applied, Formula, less, magnitude, maximum, minimum, where
from solvers.algebra.nodes import Expr, Trait, add
from solvers.algebra.symbols import Symbol


def minmod(first: Expr, second: Expr) -> Expr:
    """The one nearer to zero, or zero if their signs differ."""
    return maximum(minimum(first, second), minimum(maximum(first, second), 0))


def _van_leer(behind: Expr, ahead: Expr) -> Expr:
    total = magnitude(behind) + magnitude(ahead)
    return where(less(0, total), (behind * magnitude(ahead) + magnitude(behind) * ahead) / total, 0)


def _monotonized_central(behind: Expr, ahead: Expr) -> Expr:
    return minmod((behind + ahead) / 2, 2 * minmod(behind, ahead))


def _superbee(behind: Expr, ahead: Expr) -> Expr:
    first, second = minmod(2 * behind, ahead), minmod(behind, 2 * ahead)
    return where(less(magnitude(first), magnitude(second)), second, first)


LIMITERS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "minmod": minmod,
    "van-leer": _van_leer,
    "mc": _monotonized_central,
    "superbee": _superbee,
}
COMPRESSIVE = tuple(name for name in LIMITERS if name != "minmod")
"""The limiters whose slope can exceed the gentler of the two beside a node, and so steepen a front."""
SHOCK_METHODS = (*LIMITERS, "weno5")


def _weno5(a: Expr, b: Expr, c: Expr, d: Expr, e: Expr) -> Expr:
    """Jiang and Shu's candidates (1996) with the weights of Borges, Carmona, Costa and Don (2008)."""
    candidates = ((2 * a - 7 * b + 11 * c) / 6, (-b + 5 * c + 2 * d) / 6, (2 * c + 5 * d - e) / 6)
    bend = Fraction(13, 3)
    roughness = (
        bend * (a - 2 * b + c) ** 2 + (a - 4 * b + 3 * c) ** 2,
        bend * (b - 2 * c + d) ** 2 + (b - d) ** 2,
        bend * (c - 2 * d + e) ** 2 + (3 * c - 4 * d + e) ** 2,
    )
    # Only ratios of roughness count, so the weights do not depend on the units of the field.
    contrast = magnitude(roughness[0] - roughness[2])
    ratios = [minimum(contrast / maximum(rough, 1e-140), 10**12) for rough in roughness]
    weights = [ideal * (1 + ratio**2) for ideal, ratio in zip((1, 6, 3), ratios, strict=True)]
    pulls = add(weight * (candidate - c) for weight, candidate in zip(weights, candidates, strict=True))
    return c + pulls / add(weights)


_NODES = tuple(Symbol(f"weno node {k}", Trait.SOLUTION) for k in range(5))
_WENO5 = Formula(_NODES, _weno5(*_NODES))


def reconstruct(method: str, node: Callable[[int], Expr]) -> Expr:
    """The face value beside `node(0)`. `node(1)` is across the face and `node(-1)` further from it."""
    if method == "nearest":
        return node(0)
    if method == "weno5":
        return Applied(_WENO5, *map(node, range(-2, 3)))
    return node(0) + LIMITERS[method](node(0) - node(-1), node(1) - node(0)) / 2
