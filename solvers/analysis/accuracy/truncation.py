"""The truncation error of the difference equations, and the orders of accuracy that follow from it."""

from dataclasses import dataclass, field
from functools import cached_property

from solvers.algebra.nodes import Expr
from solvers.analysis.accuracy.expansions import GENERIC_WORK, SMALL_WORK, WORK, Errors, expansions_of
from solvers.analysis.accuracy.probes import Probes, Terms
from solvers.analysis.expansion import generic
from solvers.analysis.expansion.notation import by_derivatives
from solvers.analysis.expansion.polynomials import NotExpandable, Polynomial, TooLarge
from solvers.analysis.expansion.refinement import measured_order
from solvers.analysis.expansion.series import Grade
from solvers.discrete.terms import derivative_order
from solvers.schemes.discretisation import Discretisation

_ROUNDED_BY_HAND = 1e-4


def lasts(grade: Grade) -> bool:
    """Whether a term stays, however the grid is refined."""
    return max(grade) <= 0


def is_conditional(grade: Grade) -> bool:
    return min(grade) < 0 < max(grade)


@dataclass
class Order:
    """None where no error was found. `terms_known` says whether the leading terms were, or only their power."""

    value: int | None
    terms_known: bool = True
    notes: list[str] = field(default_factory=list)


class Truncation:
    """The error terms that do not vanish with one problem's parameters. Raises NotExpandable if none can be found."""

    def __init__(self, d: Discretisation, probes: Probes) -> None:
        self.expansions, self.probes, self._d = expansions_of(d.method), probes, d
        self.errors: Errors = {}
        self._seen: set[tuple[str, Grade]] = set()
        self.time = self._time_order()
        self.space = self._space_order()

    def _gather(self, limit: Grade, work: int = WORK) -> list[Grade]:
        for key, terms in self.expansions.errors(limit, work).items():
            if key not in self._seen and not self.probes.vanishes(terms):
                self.errors[key] = terms
            self._seen.add(key)
        return [grade for _, grade in self.errors]

    def _time_order(self) -> Order:
        if self.expansions.integrator_order:
            return Order(self.expansions.integrator_order, False)
        equations, checked = self.expansions.equations, 0
        staged = len(equations.stages) > 1
        try:
            for power in (2, 4) if staged else (1, 2, 4, 6):
                found = [i for i, j in self._gather((power, 0), SMALL_WORK if staged else WORK) if i > 0 >= j]
                if found and power >= min(equations.depth, 2):
                    return Order(min(found))
                checked = power
        except TooLarge:
            return self._generic_time_order(checked)
        return Order(None, notes=["No error in time was found."])

    def _generic_time_order(self, checked: int) -> Order:
        equations = self.expansions.equations
        if found := [i for _, (i, j) in self.errors if i > 0 >= j]:
            return Order(min(found))
        if equations.depth == 1 and (len(equations.stages) > 1 or not checked):
            order = self.expansions.once("in time", lambda: generic.time_order(equations, GENERIC_WORK))
            return Order(max(order, checked + 1), False)
        if not checked:
            raise TooLarge
        return Order(checked + 1, False, ["The order in time may be higher: its next terms are too many to work out."])

    def _space_order(self) -> Order:
        method = self._d.method
        if not method.is_limited:
            return self._expanded_space_order()
        zero = self._zero_parameters()
        try:
            order = self.expansions.once(("measured", zero), lambda: measured_order(method.equations, zero))
        except NotExpandable:
            first = self._expanded_space_order()
            return Order(first.value, first.terms_known, ["The order in space is that of the first-order flux."])
        # A small diffusivity hides its own error from the measurement, but not from a fine enough grid.
        if any(derivative_order(rate) > 1 for rate in method.space.equation.rates):
            order = min(order, method.space.options.stencil_order)
        note = "The order in space is that on smooth data: at a jump, and with a limiter at an extremum, it is 1."
        return Order(order, False, [note])

    def _zero_parameters(self) -> frozenset[Expr]:
        return frozenset(name for name, value in self._d.model.parameters.items() if not value)

    def _expanded_space_order(self) -> Order:
        reach = self.expansions.reach
        try:
            for power in dict.fromkeys((2, max(4, 2 * reach), 4 * reach + 2)) if reach else (0,):
                grades = self._gather((0, power))
                if any(i == 0 < j or lasts((i, j)) for i, j in grades) or power > 4 * reach:
                    break
        except TooLarge:
            return Order(self._generic_space_order(), False)
        # A term such as dx^2/dt counts as it does when the step shrinks with the spacing.
        if orders := [i + j for i, j in grades if i <= 0 < j]:
            return Order(max(min(orders), 0))
        return Order(None, notes=["The error in space falls faster than any power of the spacing, on smooth data."])

    def _generic_space_order(self) -> int | None:
        step, zero = self.expansions.in_space, self._zero_parameters()
        steps, most = max(map(step.time_derivatives, step.equations.fields)), 2 * self.expansions.reach + 6
        return self.expansions.once(
            ("in space", zero), lambda: generic.space_order(step.equations, zero, steps, most, GENERIC_WORK)
        )

    @cached_property
    def leading(self) -> Errors:
        """The terms that no other outweighs on every path of refinement."""
        p, q = self.time.value or 0, self.space.value or 0
        if p > 1 and q > 1 and len(self.expansions.equations.stages) == 1 and self.space.terms_known:
            try:
                self._gather((p - 1, q - 1), SMALL_WORK)
            except NotExpandable:
                self.space.terms_known = False
        grades = {grade for _, grade in self.errors}

        def leads(grade: Grade) -> bool:
            i, j = grade
            kin = (other for other in grades if is_conditional(other) == is_conditional(grade) and other != grade)
            return not any(k <= i and m <= j for k, m in kin) and (min(grade) <= 0 or i * q + j * p <= p * q)

        return {key: terms for key, terms in self.errors.items() if leads(key[1])}

    @cached_property
    def leans(self) -> bool:
        """Whether the differences are one-sided or averaged, and so bring dissipation of their own."""
        if self._d.method.is_limited or self.space.value == 1:
            return True
        try:
            return any(i == 0 and j % 2 for i, j in self._gather((0, 2 * self.expansions.reach - 1), SMALL_WORK))
        except NotExpandable:
            return False

    @property
    def is_consistent(self) -> bool:
        return not any(lasts(grade) for _, grade in self.errors)

    @cached_property
    def is_tuned(self) -> bool:
        """Whether each lasting term is cancelled by another at this very step and spacing, typed in as numbers."""
        ring = self.expansions.ring

        def pairs() -> list[list[Terms]]:
            groups = {key: by_derivatives(ring, terms.polynomial) for key, terms in self.errors.items()}
            return [
                [Terms(ring, ring.sum((own, 1), (other, 1))) for other in _alike(groups, name, derivatives)]
                for (name, grade), group in groups.items()
                if lasts(grade)
                for derivatives, own in group.items()
            ]

        if self.is_consistent:
            return False
        sums = self.expansions.once(("tuned", *self.errors), pairs)
        return all(any(self.probes.vanishes(total, _ROUNDED_BY_HAND) for total in own) for own in sums)

    @cached_property
    def has_first_order_wall(self) -> bool:
        if (self.space.value or 0) < 2:
            return False
        try:
            return not all(map(self.probes.vanishes, self.expansions.wall_errors()))
        except NotExpandable:
            return False


def _alike(groups: dict[tuple[str, Grade], dict[int, Polynomial]], name: str, derivatives: int) -> list[Polynomial]:
    """What may cancel a lasting term: each other grade's coefficient of the same derivatives, or nothing."""
    others = (group for (row, grade), group in groups.items() if row == name and not lasts(grade))
    return [{}, *(group[derivatives] for group in others if derivatives in group)]
