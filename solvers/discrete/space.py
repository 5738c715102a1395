"""An equation with its treatment of space. Schemes write residuals that are discrete in time; this makes them rows."""

import itertools
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from solvers.algebra.calculus import leaves_of, rewriter, walk
from solvers.algebra.fluxes import Flux, Side
from solvers.algebra.nodes import ZERO, Expr, add
from solvers.algebra.symbols import CENTRE, DT, HALF_CELL, Field, GridFunction, State, T, Value, velocity_of
from solvers.discrete.closure import Differencing, in_state
from solvers.discrete.convection import lean
from solvers.discrete.equations import Definition, Kind, Margins, Region, Row, Stage, regions, widest
from solvers.discrete.global_derivatives import GlobalDerivatives
from solvers.discrete.sampling import Sampler
from solvers.discrete.summation import SUMMING_ORDERS
from solvers.discrete.terms import open_constant_brackets, split_terms, with_axis_limit
from solvers.discrete.walls import treat_wall
from solvers.discrete.weights import distance
from solvers.problem.model import Equation


@dataclass(frozen=True)
class SpaceOptions:
    uneven: tuple[bool, ...]
    order: int | str = 2
    convection: str = "central"
    boundary: str = "ghost"
    copy_outflow: bool = False
    extrapolation: int | None = None
    """For a stencil that is given as it is: the degree of the polynomial past a wall. Its conditions all use ghosts."""

    @property
    def stencil_order(self) -> int:
        """The order of explicit stencils, which compact and spectral derivatives need here and there too."""
        return self.order if isinstance(self.order, int) else 4


def level(name: str, number: int) -> Value:
    return GridFunction(name, number)()


def scratch(name: str, label: str) -> Value:
    """A stage's own array for a field."""
    return GridFunction(f"{name} {label}")()


class Space:
    """The first-order system `u_t = F(u)`, in which a field of second order in time brings its velocity."""

    def __init__(self, equation: Equation, options: SpaceOptions) -> None:
        self.equation, self.options, self.dimensions = equation, options, equation.dimensions
        typed = dict(zip(equation.fields, equation.rates, strict=True))
        rates = typed | {name: Field(velocity_of(name)) for name in equation.second_order}
        rates |= {velocity_of(name): typed[name] for name in equation.second_order}
        self.fields = tuple(rates)
        self.terms = {name: split_terms(rate) for name, rate in rates.items()}
        if options.convection != "central":
            self.terms = lean(self.terms, options.convection, self.dimensions)
        order = options.stencil_order
        if order > 2:
            self.terms = {name: split_terms(_for_high_order(add(own))) for name, own in self.terms.items()}
        one_sided = order > 2 and options.extrapolation is None
        low, high = (
            [
                ends and treat_wall(equation, axis, end, options.boundary, one_sided, options.copy_outflow)
                for axis, ends in enumerate(equation.walls)
            ]
            for end in (0, 1)
        )
        self.walls = tuple((first, last) if first and last else None for first, last in zip(low, high, strict=True))
        summing = options.order in SUMMING_ORDERS
        self._differencing = Differencing(order, options.uneven, self.walls, options.extrapolation or order, summing)
        self._interior: Region = (None,) * self.dimensions
        self._samplers: dict[Region, Sampler] = {self._interior: Sampler(self._differencing, self._interior)}
        self._building = threading.RLock()

    def state(self, blend: Callable[[str], Expr], time: Expr, fields: tuple[str, ...] | None = None) -> State:
        return State(tuple((name, blend(name)) for name in fields or self.fields), time)

    def at_level(self, number: int, fields: tuple[str, ...] | None = None) -> State:
        return self.state(lambda name: level(name, number), T + number * DT, fields)

    def rate(self, name: str, state: State) -> Expr:
        """F for one field, continuous in space, in a state."""
        return in_state(add(self.terms[name]), state)

    def spacing(self, axis: int) -> Expr:
        """The width of a node's cell."""
        return distance(axis, self.options.uneven[axis], -HALF_CELL, HALF_CELL)

    def stage(
        self,
        target: State,
        residual: Callable[[str], Expr],
        imposes: Callable[[int, Kind], bool] = lambda axis, kind: True,
    ) -> Stage:
        """Defines the grid functions of `target` by a residual for each field, and by the boundary conditions.

        Where `imposes` declines the condition of a wall across some axis, the node keeps its value from level 0.
        """

        residuals = {name: residual(name) for name, _ in target.blends}

        def row(name: str, equation: Expr, sampler: Sampler) -> Row:
            constraint = sampler.constraint(name, target)
            if constraint is None:
                restated = None if self.options.extrapolation else sampler.as_condition(name, residuals[name])
                return Row(sampler.sample(equation) if restated is None else restated)
            axis, condition = constraint
            return condition if imposes(axis, condition.kind) else Row(target[name] - level(name, 0), condition.kind)

        with self._building:
            derivatives = GlobalDerivatives(str(self.options.order))
            definitions = []
            for name, unknown in target.blends:
                assert isinstance(unknown, Value)
                equation = residuals[name]
                if not isinstance(self.options.order, int):
                    equation = derivatives.replace(equation)
                definitions.append(self._define(unknown.function, partial(row, name, equation), level(name, 0)))
            auxiliaries = [
                self._define(function, lambda s, a=auxiliary: Row(a.residual(s)), ZERO)  # type: ignore[misc]
                for function, auxiliary in derivatives.auxiliaries.items()
            ]
        return Stage((*auxiliaries, *definitions))

    def pointwise(self, values: Mapping[Value, Expr]) -> Stage:
        """Assigns grid functions from others at the same node, walls included."""
        margins = ((0, 0),) * self.dimensions
        return Stage(
            tuple(Definition(own.function, margins, {self._interior: Row(own - to)}) for own, to in values.items())
        )

    def _sampler(self, region: Region) -> Sampler:
        if region not in self._samplers:
            self._samplers[region] = Sampler(self._differencing, region, self._samplers[self._interior])
        return self._samplers[region]

    def _define(self, function: GridFunction, row: Callable[[Sampler], Row], guess: Expr) -> Definition:
        interior = row(self._sampler(self._interior))

        def margin(axis: int, end: int) -> int:
            def differs(k: int) -> bool:
                return (
                    row(self._sampler((*self._interior[:axis], -1 - k if end else k, *self._interior[axis + 1 :])))
                    != interior
                )

            return next(k for k in itertools.count() if not differs(k) and not differs(k + 1))

        margins = tuple((margin(axis, 0), margin(axis, 1)) if ends else (0, 0) for axis, ends in enumerate(self.walls))
        while True:
            rows = {region: row(self._sampler(region)) for region in regions(margins)}
            # A condition with a derivative along its wall makes the wall's rows reach further than the interior's.
            needed = widest([margins, *(self._reach(region, own) for region, own in rows.items())])
            if needed == margins:
                return Definition(function, margins, rows, guess)
            margins = needed

    def _reach(self, region: Region, row: Row) -> Margins:
        """How far a row reads toward the walls that it takes no account of."""
        offsets = [CENTRE, *(value.offset for value in leaves_of(Value, row.residual))]
        return tuple(
            (-min(steps), max(steps)) if ends and index is None else (0, 0)
            for ends, index, steps in zip(self.walls, region, zip(*offsets, strict=True), strict=False)
        )


def _for_high_order(rate: Expr) -> Expr:
    """Opens constant brackets, and writes a radial divergence as `G_x + m G/x`, with its limit on the axis."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Flux) or not node.radial or any(isinstance(inner, Side) for inner in walk(node)):
            return None
        return with_axis_limit(node, flatten(node.operand))

    flatten = rewriter(rule)
    return open_constant_brackets(flatten(rate))
