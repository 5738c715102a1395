"""From the differences between ever finer runs to the error of the finest, by how fast they are seen to fall."""

import math
from dataclasses import dataclass, field

import numpy as np

from solvers.recording import Array

_SLOWEST = 0.05
"""The order granted to differences that do not fall at all: the error is then taken as some thirty of them."""
_LIKELY_SLOWEST = 0.7
_LIKELY_FASTEST = 6.0


def _observed_order(sizes: list[float], earlier: float, later: float) -> float:
    """The p for which errors `C/size^p` give these two differences between three sizes."""
    if later == 0:
        return math.inf
    first, second = sizes[1] / sizes[0], sizes[2] / sizes[1]
    low, high = 0.0, 24.0
    for _ in range(16):
        order = (low + high) / 2
        if (first**order - 1) / (1 - second**-order) < earlier / later:
            low = order
        else:
            high = order
    return low


@dataclass
class Ladder:
    """Runs of growing `sizes`, with each field's difference between one and the next.

    However fast the differences fall, a slower part of the error may hide under them. So `bound` grants no order above
    `trusted`. If `erratic`, the error depends on where a jump falls between nodes, and one difference can be small by
    luck; the earlier ones then count too. If `wary`, that holds only until two orders in a row are high.
    """

    trusted: float
    erratic: bool = False
    wary: bool = False
    sizes: list[float] = field(default_factory=list)
    differences: list[Array] = field(default_factory=list)
    orders: list[Array] = field(default_factory=list)

    def add(self, size: float, difference: Array | None) -> None:
        self.sizes.append(size)
        if difference is not None:
            self.differences.append(difference)
        if len(self.differences) > 1:
            pairs = zip(*self.differences[-2:], strict=True)
            self.orders.append(np.array([_observed_order(self.sizes[-3:], *pair) for pair in pairs]))

    @property
    def order(self) -> Array:
        """Of each field. It takes three runs."""
        return np.mean(self.orders[-2:], axis=0) if self.erratic else self.orders[-1]

    @property
    def _is_in_doubt(self) -> bool:
        return self.wary and (len(self.orders) < 2 or bool((np.array(self.orders[-2:]) < self.trusted).any()))

    def error_at(self, order: Array | float) -> Array:
        """The finest run's, if errors fall at this order."""
        sizes, errors = self.sizes, []
        for back in range(1, 1 + min(len(self.differences), 3 if self.erratic else 1 + self._is_in_doubt)):
            own = self.differences[-back] / ((sizes[-back] / sizes[-back - 1]) ** order - 1)
            errors.append(own * (sizes[-back] / sizes[-1]) ** (order if back == 1 else np.maximum(order, self.trusted)))
        return np.max(errors, axis=0)  # type: ignore[no-any-return]

    @property
    def bound(self) -> Array:
        """What the error is taken not to exceed. Success is decided by this."""
        return 1.2 * self.error_at(np.clip(0.85 * self.order, _SLOWEST, self.trusted))

    @property
    def estimate(self) -> Array:
        """What the error is likely to be, erring on the high side."""
        fastest = self.trusted if self.erratic else self.trusted + 2 if self._is_in_doubt else _LIKELY_FASTEST
        order = np.clip(0.9 * self.order, _LIKELY_SLOWEST, fastest) if self.orders else 1.0
        return 1.15 * self.error_at(order)

    def bound_after(self, ratio: float) -> Array:
        """What `bound` should be after one more run, this many times finer, if the order holds."""
        order = np.clip(self.order, _SLOWEST, 8)
        difference = self.error_at(order) * (1 - ratio**-order)
        return 1.2 * difference / (ratio ** np.clip(0.85 * order, _SLOWEST, self.trusted) - 1)
