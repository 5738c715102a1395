"""Reads the speeds, diffusivities and reaction rates off an equation, however it is spelt."""

from dataclasses import dataclass
from functools import lru_cache

from solvers.algebra.calculus import differentiate, expand_fluxes, rewriter
from solvers.algebra.fluxes import Flux
from solvers.algebra.nodes import Expr, Trait, add
from solvers.algebra.symbols import Field
from solvers.discrete.convection import as_flux
from solvers.discrete.terms import derivative_order, split_terms
from solvers.problem.model import Equation


@dataclass(frozen=True)
class Transport:
    """An equation as `u_t + A u_x = b u_xx + r u + ...` along one axis, with b and r for each field."""

    axis: int
    speeds: list[list[Expr]]
    diffusivities: list[Expr]
    reactions: list[Expr]
    advective: list[str]
    """The fields that multiply their own derivative outside a bracket."""
    disperses: bool


@lru_cache(maxsize=256)
def transport(equation: Equation) -> list[Transport]:
    if equation.second_order:
        return []
    names, terms = equation.fields, [split_terms(rate) for rate in equation.rates]
    cartesian = rewriter(lambda node: Flux(cartesian(node.operand), node.axis) if isinstance(node, Flux) else None)

    def part(own: list[Expr], order: int) -> Expr:
        return expand_fluxes(cartesian(add(term for term in own if derivative_order(term) == order)))

    found = []
    for axis in range(equation.dimensions):
        slopes = [Field(name).derivative(axis) for name in names]
        loose = [part([term for term in own if not _is_conserved(term, axis)], 1) for own in terms]
        found.append(
            Transport(
                axis,
                [[-differentiate(part(own, 1), slope) for slope in slopes] for own in terms],
                [differentiate(part(own, 2), slope.derivative(axis)) for own, slope in zip(terms, slopes, strict=True)],
                [differentiate(part(own, 0), Field(name)) for own, name in zip(terms, names, strict=True)],
                [u.name for u in slopes if any(Field(u.name) in differentiate(own, u).leaves for own in loose)],
                any(derivative_order(term, (axis,)) > 2 for own in terms for term in own),
            )
        )
    return found


def _is_conserved(term: Expr, axis: int) -> bool:
    found = as_flux(term, axis)
    return found is not None and not found[0].depends_on(Trait.SOLUTION)
