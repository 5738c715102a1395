"""First differences beside a wall that sum by parts, so that a system's waves keep their energy as they reflect.

Strand (1994), Summation by parts for finite difference approximations for d/dx: the restricted full norms. The
difference is `D = H^-1 Q`, with H symmetric and positive, and Q antisymmetric but for its first entry, -1/2.
H couples the wall's node to no other, so a value may be prescribed there without disturbing the balance.
"""

import itertools
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from solvers.discrete.weights import exact_weights
from solvers.recording import Array

_FREE_ENTRIES = {
    4: {(3, 3): 4.196104, (3, 4): -0.751472, (4, 4): 1.188707},
    6: {(4, 6): 9.987423, (5, 5): 25.445001, (5, 6): -4.790345, (6, 6): 1.944410},
}
"""The entries of H that accuracy leaves open. A search chose them for the least error at the interior's step limit."""
SUMMING_ORDERS = tuple(_FREE_ENTRIES)


@cache
def wall_rows(order: int) -> tuple[tuple[Fraction, ...], ...]:
    """The weights of the `order + 1` rows at a low wall, from its node inward. They are of one order less."""
    rows, reach, free = order + 1, order // 2, _FREE_ENTRIES[order]
    centred = exact_weights(1, tuple(range(-reach, reach + 1)))
    q = np.sum([float(weight) * np.eye(rows, rows + reach, k - reach) for k, weight in enumerate(centred)], axis=0)
    q[:, :rows], q[0, 0] = 0, -1 / 2
    h = np.sum([entry * _pair(rows, i, j, 1) for (i, j), entry in free.items()], axis=0)

    # The rest follows from Q values = H slopes for polynomials. Chebyshev's keep that system well conditioned.
    nodes = np.linspace(-1, 1, rows + reach)
    values = chebyshev.chebvander(nodes, order - 1)
    slopes = chebyshev.chebval(nodes[:rows], chebyshev.chebder(np.eye(order))).T * (nodes[1] - nodes[0])
    in_q = np.array([_pair(rows, i, j, -1) for i, j in itertools.combinations(range(rows), 2)])
    entries = [(0, 0), *itertools.combinations_with_replacement(range(1, rows), 2)]
    in_h = np.array([_pair(rows, i, j, 1) for i, j in entries if (i, j) not in free])
    effects = np.concatenate([in_q @ values[:rows], -in_h @ slopes]).reshape(len(in_q) + len(in_h), -1)
    amounts = np.linalg.lstsq(effects.T, (h @ slopes - q @ values).ravel())[0]
    q[:, :rows] += np.tensordot(amounts[: len(in_q)], in_q, 1)
    h += np.tensordot(amounts[len(in_q) :], in_h, 1)
    return tuple(_summing_to_zero(row) for row in np.linalg.solve(h, q))


def _pair(size: int, i: int, j: int, sign: int) -> Array:
    matrix = np.zeros((size, size))
    matrix[i, j], matrix[j, i] = 1, sign
    return matrix


def _summing_to_zero(row: Array) -> tuple[Fraction, ...]:
    """Rounded, so that a constant has no slope at all and the zeros are zero."""
    rest = [Fraction(round(weight * 2**36), 2**36) for weight in row[1:]]
    return (-sum(rest, Fraction(0)), *rest)
