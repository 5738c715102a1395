"""What a reader of a convergence study must know before trusting its order and its errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from solvers.studies.members import MemberOutcome
from solvers.studies.requests import RefinementPath

Figures = list[float | None]

SLOWEST = 0.1
"""Below this order the levels do not approach a limit that could be extrapolated."""
_ORDERS_AGREE = 0.3
_ROUNDING_GROWTH = 1e4
"""Over many steps on a fine grid, rounding can add up to this many times that of one value."""
_UNREFINED = {"space": ("step", "a smaller step"), "time": ("grid", "more cells")}


@dataclass(frozen=True)
class Observations:
    path: RefinementPath
    estimated: bool
    measured: Figures
    """Each level's error, or if `estimated` its difference from the level before."""
    orders: Figures
    successive_order: float | None
    """Of the largest differences between levels, whether or not there is an exact solution."""
    mean_order: float | None
    """Of the mean differences between levels."""
    floor: float
    """The size of rounding in the solution."""


def notes_on(seen: Observations, outcomes: Sequence[MemberOutcome]) -> list[str]:
    notes = list(_on_order(seen))
    if seen.estimated and seen.path in _UNREFINED:
        fixed, _ = _UNREFINED[seen.path]
        notes.append(f"These are the errors in {seen.path} alone. The fixed {fixed} adds one that no level shows.")
    return notes + list(_on_levels([outcome for outcome in outcomes if outcome.succeeded]))


def _on_order(seen: Observations) -> Iterator[str]:
    orders = [order for order in seen.orders if order is not None]
    least = min((figure for figure in seen.measured if figure is not None), default=float("inf"))
    falling = len(orders) > 1 and orders[-2] - orders[-1] > _ORDERS_AGREE
    if least <= seen.floor:
        yield "The error reaches the level of rounding, where no order can be observed."
    elif falling and least <= _ROUNDING_GROWTH * seen.floor:
        yield "The error is near the level of rounding, which probably lowers the last order. Start coarser."
        return
    if not orders:
        return
    order, own = orders[-1], seen.successive_order
    if seen.path in _UNREFINED and own is not None and abs(own - order) > _ORDERS_AGREE:
        fixed, remedy = _UNREFINED[seen.path]
        yield (
            f"Successive levels show order {own:.2f}, so the error of the fixed {fixed} probably hides the order in "
            f"{seen.path}. Use {remedy}, or leave out `exact`."
        )
    elif own is not None and seen.mean_order is not None and own < _ORDERS_AGREE < seen.mean_order - own:
        yield (
            "The largest error hardly falls, as at a jump or in a layer thinner than a cell. "
            f"The mean difference between levels falls with order {seen.mean_order:.2f}."
        )
    elif order < SLOWEST and own is not None and own > _ORDERS_AGREE:
        yield "The levels approach one another, but not `exact`. Check it, and that the scheme fits the equation."
    elif order < SLOWEST:
        yield "The error does not fall along this path: on these levels the scheme does not converge."
    elif len(orders) > 1 and abs(order - orders[-2]) > _ORDERS_AGREE:
        yield f"The order has not settled ({orders[-2]:.2f}, then {order:.2f}). Add a level."


def _on_levels(outcomes: Sequence[MemberOutcome]) -> Iterator[str]:
    schemes = [(outcome.result or {}).get("scheme") or {} for outcome in outcomes]
    if len({(scheme.get("name"), scheme.get("order"), scheme.get("convection")) for scheme in schemes}) > 1:
        yield "`auto` chose different schemes for different levels, so the order is that of none. Name a scheme."
    for finest in outcomes[-1:]:
        for warning in (finest.verdict or {}).get("warnings", []):
            yield f"On the finest level: {warning['message']}"
