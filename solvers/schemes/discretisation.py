"""A method on a grid, with numbers for its parameters: what is stepped, and what is analysed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.algebra.calculus import solve
from solvers.algebra.evaluation import Numeric, evaluate
from solvers.algebra.nodes import Expr, Trait
from solvers.algebra.symbols import AXES, DT, Spectral, T, Value
from solvers.discrete.equations import Definition, DifferenceEquations, Kind, Region, node_ranges
from solvers.discrete.grid import Axis, Grid
from solvers.discrete.quadrature import cell_averages
from solvers.discrete.spectrum import largest_eigenvalue
from solvers.errors import InvalidProblem, RunFailure
from solvers.problem.model import SIDES, Model
from solvers.recording import Array, Json
from solvers.schemes.leapfrog import GAMMA
from solvers.schemes.method import Method, method_for


@dataclass(frozen=True, eq=False)
class Discretisation:
    model: Model
    method: Method
    grid: Grid

    @property
    def equations(self) -> DifferenceEquations:
        return self.method.equations

    @property
    def step(self) -> float:
        assert self.model.span.step is not None
        return self.model.span.step

    @cached_property
    def steps(self) -> int:
        """How many reach the end. The last passes it unless the step divides the span."""
        span = self.model.span
        if span.end is None:
            return self.model.limits.max_steps
        return span.steps or max(1, math.ceil(steps_to(span.end, span.start, self.step)))

    def with_step(self, step: float) -> "Discretisation":
        """The same span in steps of another size. What does not depend on the step is shared."""
        changed = replace(self, model=replace(self.model, span=replace(self.model.span, step=step, steps=None)))
        changed.__dict__.update(
            {name: self.__dict__[name] for name in ("initial", "constants") if name in self.__dict__}
        )
        return changed

    @cached_property
    def constants(self) -> dict[Expr, float]:
        """Every scalar but the step and the time."""
        constants = self._given_constants()
        if GAMMA in frozenset().union(*[own.interior.leaves for own in self.equations.definitions]):
            stage = self.method.stabilised_rate_stage
            gamma = largest_eigenvalue(
                stage, self.grid, constants, self.initial, self.sample_times(), lambda z: abs(z.real)
            )
            # Where nothing diffuses at first, take the value for pure diffusion at its largest.
            constants[GAMMA] = gamma if gamma > 0 else 1.0 if self.method.space.options.order == 2 else math.pi**2 / 4
        return constants

    def _given_constants(self) -> dict[Expr, float]:
        return {**self.model.parameters, **self.grid.spacings}  # type: ignore[dict-item]

    @property
    def scalars(self) -> dict[Expr, float]:
        """The constants and the step."""
        return {**self.constants, DT: self.step}

    def sample_times(self, count: int = 9) -> list[float]:
        """Times that cover the span, or one if the right side does not depend on time."""
        span = self.model.span
        if span.end is None or not any(rate.depends_on(Trait.TIME) for rate in self.model.equation.rates):
            return [span.start]
        return list(np.linspace(span.start, span.end, count))

    def sample(self, expression: Expr, time: float) -> Array:
        """Data on the grid, at points or as cell averages."""
        scalars = {**self._given_constants(), T: time}
        if self.method.choice.sampling == "average":
            return cell_averages(expression, self.grid, self.model.equation.radial, scalars)
        values = np.empty(self.grid.shape)
        self.grid.fill(values, expression, scalars.__getitem__)
        return values

    @cached_property
    def initial(self) -> dict[str, Array]:
        """Level 0 of each field and velocity, with the boundary conditions imposed. Do not write to it."""
        start, arrays = self.model.span.start, {}
        for name in self.method.space.fields:
            arrays[name] = self.sample(self.model.initial[name], start)
            self.require_finite(arrays[name], self.model.initial[name], f"the initial data for {name}", start)
        self.impose_conditions(arrays, start)
        return arrays

    def impose_conditions(self, arrays: dict[str, Array], time: float) -> None:
        """Sets the nodes that a boundary condition determines. Outflow nodes keep their data."""
        scalars = {**self._given_constants(), T: time}
        for definition, region in self._condition_rows():
            nodes = self.grid.mesh(node_ranges(region, definition.margins, self.grid.shape))

            def solution(leaf: Value | Spectral, nodes: tuple[Numeric, ...] = nodes) -> Numeric:
                assert isinstance(leaf, Value)
                return arrays[leaf.function.name][self.grid.neighbours(nodes, leaf.offset)]

            own = arrays[definition.function.name]
            value = solve(definition.rows[region].residual, definition.function(), definition.guess)
            imposed = self.grid.evaluator(scalars, nodes, solution)(value)
            # Data such as erfc(x/sqrt(t)) is undefined at a wall at its first instant only.
            if not np.isfinite(imposed).all():
                later = self.grid.evaluator({**scalars, T: np.nextafter(time, math.inf)}, nodes, solution)(value)
                imposed = np.where(np.isfinite(imposed), imposed, later)
            if not np.isfinite(imposed).all():
                side = next(SIDES[axis][index < 0] for axis, index in enumerate(region) if index is not None)
                texts = (text for pointer, (text, _) in self.model.texts.items() if pointer.startswith("/boundary"))
                message = (
                    f"The boundary condition ({'; '.join(texts)}) gives {definition.function.name} no finite value"
                )
                raise RunFailure("invalid_data", f"{message} on the {side} at t = {time:g}. Change it there.")
            own[nodes] = imposed

    def _condition_rows(self) -> Iterator[tuple[Definition, Region]]:
        rows = [
            (definition, region)
            for definition in self.method.boundary_stage.definitions
            for region, row in definition.rows.items()
            if row.kind >= Kind.CONDITION
        ]
        yield from sorted(rows, key=lambda pair: (-pair[0].rows[pair[1]].kind, -pair[1].count(None)))

    def require_finite(self, values: Array, expression: Expr, role: str, time: float) -> None:
        if np.isfinite(values.sum()) or np.isfinite(values).all():
            return
        node = np.unravel_index(np.isfinite(values).argmin(), values.shape)
        typed = next((f" ({text})" for text, read in self.model.texts.values() if read is expression), "")
        when = f", t = {time:g}" if expression.depends_on(Trait.TIME) else ""
        raise RunFailure(
            "invalid_data",
            f"{role[0].upper()}{role[1:]}{typed} is not finite at {self.describe_node(node)}{when}. "
            "Give it a value there with where(...), or move the grid off that point.",
        )

    def describe_node(self, node: tuple[Numeric, ...]) -> str:
        return ", ".join(
            f"{name} = {axis.nodes[i]:g}" for name, axis, i in zip(AXES, self.grid.axes, node, strict=False)
        )

    def describe_scheme(self) -> Json:
        """The scheme as it is run, with the values of options that were left out or given as expressions."""
        scheme, choice = self.method.scheme, self.method.choice
        described: Json = {"name": scheme.name, **self.model.scheme_as_typed}
        for option in ("order", "convection", "boundary", "sampling", "start"):
            if getattr(choice, option) is not None and option not in scheme.fixed:
                described[option] = getattr(choice, option)
        if "theta" in scheme.options:
            described["theta"] = float(evaluate(choice.theta, self.scalars)) if choice.theta else 0.5
        if "gamma" in scheme.options and (choice.gamma or GAMMA in self.constants):
            described["gamma"] = float(evaluate(choice.gamma or GAMMA, self.scalars))
        return described


def steps_to(time: float, start: float, step: float) -> float:
    """The number of steps to a time, made whole where only rounding says otherwise."""
    steps = min((time - start) / step, 1e30)
    slack = 1e-9 + 4 * math.ulp(max(abs(time), abs(start))) / step
    return round(steps) if abs(steps - round(steps)) <= min(slack, 1e-3) else steps


def discretise(model: Model) -> Discretisation:
    """For a model that names its scheme and its cells. It evaluates nothing on the grid."""
    uneven = tuple(extent.points is not None for extent in model.extents)
    method = method_for(model.equation, model.scheme, uneven)
    axes = tuple(
        Axis(extent, True) if ends is None else Axis(extent, False, (ends[0].half_cell, ends[1].half_cell))
        for extent, ends in zip(model.extents, method.space.walls, strict=True)
    )
    for number, axis in enumerate(axes):
        needed = method.smallest_axes[number]
        if axis.count < needed:
            detail = f"the stencil of {method.scheme.name} needs at least {needed + axis.cells - axis.count} cells here"
            raise InvalidProblem.at(
                f"/grid/{AXES[number]}", f"{detail}, and the axis has {axis.cells}. Use more cells or a lower order."
            )
    if method.choice.start == "exact" and (missing := [u for u in model.equation.fields if u not in model.exact]):
        cause = f'start "exact" takes the first steps from exact, which has no entry for {missing[0]}'
        detail = f"{cause}. Add one, or leave start out."
        raise InvalidProblem.at("/scheme/start", detail)
    return Discretisation(model, method, Grid(axes))
