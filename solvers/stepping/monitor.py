"""Decides whether a run has diverged, and says why it stopped."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from solvers.algebra.calculus import expand_fluxes, leaves_of, substitute
from solvers.algebra.evaluation import Numeric
from solvers.algebra.functions import Call, Series
from solvers.algebra.nodes import ONE, ZERO, Expr, Mul, Trait
from solvers.algebra.symbols import Field, T, velocity_of
from solvers.errors import RunFailure
from solvers.problem.model import SIDES
from solvers.recording import Array, Json
from solvers.schemes.discretisation import Discretisation

DIVERGED = 1e6
_SAMPLED_NODES = 256
_SAMPLED_TIMES = 256
_LARGEST_SNAPSHOT = 20_000

Snapshot = tuple[float, Mapping[str, Array]]


@dataclass(frozen=True)
class Expectation:
    """What the analyses tell the monitor."""

    growth_rate: float = 0.0
    stable: bool = True
    recheck: Callable[[Mapping[str, Array], float], str | None] | None = None
    """For a nonlinear run: says so if the step is past the limit for these fields."""


def peak_of(values: Numeric) -> float:
    return max(float(np.max(values)), -float(np.min(values)))


class Monitor:
    """`state` is all that a checkpoint needs of it."""

    def __init__(self, d: Discretisation, expectation: Expectation, data_size: float) -> None:
        self._d, self._expectation = d, expectation
        self.state: Json = {"data": data_size, "bound": DIVERGED * data_size, "passed": None, "passed_at": None}
        self._unchecked: list[Snapshot] = []

    @property
    def bound(self) -> float:
        return min(float(self.state["bound"]), 1e305)

    def observe(self, time: float, fields: Mapping[str, Array], check: bool) -> None:
        """Rechecks a nonlinear run now, or keeps small fields in case a later check fails."""
        recheck = self._expectation.recheck
        if recheck is None or self.state["passed"]:
            return
        if not check:
            if self._d.grid.size <= _LARGEST_SNAPSHOT:
                self._unchecked.append((time, {name: values.copy() for name, values in fields.items()}))
            return
        if message := recheck(fields, time):
            self._find_first_breach(self._unchecked)
            self.doubt(time, message)
        self._unchecked.clear()

    def doubt(self, time: float, message: str) -> None:
        """Keeps the first reason to distrust the run."""
        if not self.state["passed"]:
            self.state |= {"passed": message, "passed_at": time}

    def _find_first_breach(self, snapshots: Iterable[Snapshot]) -> None:
        if self._expectation.recheck is None or self.state["passed"]:
            return
        for time, fields in snapshots:
            if message := self._expectation.recheck(fields, time):
                self.doubt(time, message)
                return

    def accept_size(
        self, time: float, fields: Mapping[str, Array], since: float, retrace: Callable[[], Iterable[Snapshot]]
    ) -> None:
        """For fields past the bound since a check at `since`: widens the bound if they are explained, or raises.

        `retrace` gives the fields since they were last observed.
        """
        peaks = {name: peak_of(fields[name]) for name in self._d.model.equation.fields}
        name = max(peaks, key=lambda name: peaks[name] if peaks[name] == peaks[name] else math.inf)
        if math.isfinite(peaks[name]):
            self.state["bound"] = max(self.state["bound"], DIVERGED * self._explained(time, since, fields))
            if peaks[name] <= self.bound:
                return
            node = np.unravel_index(abs(fields[name]).argmax(), self._d.grid.shape)
            what = f"reached {peaks[name]:.3g}, over a million times what its data, sources and own growth explain"
        else:
            self.require_finite_data(since, time)
            node = np.unravel_index(np.isfinite(fields[name]).argmin(), self._d.grid.shape)
            what = "is no longer finite"
        self._find_first_breach(itertools.chain(self._unchecked, retrace()))
        cause = self.state["passed"] or (
            "Try a smaller step; if the time stays the same, the solution itself ends there or leaves the range "
            "of a function."
            if self._expectation.stable
            else "The verdict says why, and which step or scheme would do."
        )
        raise RunFailure("diverged", f"At t = {time:.6g}, {name} {what}, at {self._d.describe_node(node)}. {cause}")

    def observed(self, failure: RunFailure | None, time: float) -> Json:
        if failure is not None:
            return {"diverged": failure.code == "diverged", "time": time, "message": failure.message}
        if self.state["passed"]:
            message = f"The run stayed bounded, but check it with a smaller step. {self.state['passed']}"
            return {"diverged": False, "time": self.state["passed_at"], "message": message}
        return {"diverged": False, "time": None, "message": "The run stayed bounded."}

    def _sample_nodes(self) -> list[Numeric]:
        count = round(_SAMPLED_NODES ** (1 / len(self._d.grid.axes))) * 4
        picks = [np.unique(np.linspace(0, nodes - 1, min(nodes, count)).astype(int)) for nodes in self._d.grid.shape]
        return [index.ravel() for index in np.meshgrid(*picks, indexing="ij")]

    def _places(self) -> Iterator[tuple[Expr, list[Numeric], str, int | None]]:
        """Each right side and boundary condition, with sample nodes, its name, and the axis that it lies across."""
        equation, nodes = self._d.model.equation, self._sample_nodes()
        for name, rate in zip(equation.fields, equation.rates, strict=True):
            yield expand_fluxes(rate), nodes, name, None
        for axis, ends in enumerate(equation.walls):
            for end, wall in enumerate(ends or ()):
                on_wall = nodes[axis] == end * (self._d.grid.shape[axis] - 1)
                for condition in wall.conditions:
                    yield condition.residual, [index[on_wall] for index in nodes], SIDES[axis][end], axis

    def _explained(self, time: float, since: float, fields: Mapping[str, Array]) -> float:
        """A generous size for the solution: its data and all that has been fed in, grown as the equation does."""
        d, start = self._d, self._d.model.span.start
        elapsed = time - start
        times = np.concatenate([np.linspace(first, time, _SAMPLED_TIMES) for first in (start, since)])[:, None]
        # An unstable run must not explain one field by the growth of another.
        others = fields if self._expectation.stable and not self.state["passed"] else d.initial
        sizes = {name: peak_of(values) for name, values in {**d.initial, **others}.items()}
        total = self.state["data"] + elapsed * sum(sizes[velocity_of(u)] for u in d.model.equation.second_order)
        for expression, nodes, name, across in self._places():
            bare = {
                u: ZERO if across is not None or u.name in (name, velocity_of(name)) else u
                for u in leaves_of(Field, expression)
            }
            scalars: dict[Expr, Numeric] = {**d.constants, T: times}
            for u in leaves_of(Field, *bare.values()):
                scalars[u] = sizes[u.name] / math.prod(
                    a.spacing**k for a, k in zip(d.grid.axes, u.orders, strict=False)
                )
            evaluate = d.grid.evaluator(scalars, nodes)
            fed = _finite_peak(evaluate(substitute(expression, bare)))
            if across is None:
                total += fed * elapsed ** (1 + (name in d.model.equation.second_order))
            elif fed:
                total += fed * self._wall_gain(expression, bare, evaluate, across)
        return float(total * math.exp(min(2 * self._expectation.growth_rate * elapsed, 700)))

    def _wall_gain(
        self, residual: Expr, bare: Mapping[Field, Expr], evaluate: Callable[[Expr], Numeric], axis: int
    ) -> float:
        """How large a field a unit of a condition's data stands for, over the length of the domain."""
        gains = []
        for u in bare:
            response = _finite_peak(evaluate(substitute(residual, {**bare, u: ONE}) - substitute(residual, bare)))
            gains += [self._d.grid.axes[axis].length ** u.orders[axis] / response] if response else []
        return max(gains, default=1.0)

    def require_finite_data(self, since: float, until: float) -> None:
        """Raises invalid_data if a coefficient, a source or a boundary's data is undefined between two times."""
        d = self._d
        times = np.linspace(
            since, until, 2 * min(64, max(1, round((until - since) / (d.model.span.step or math.inf)))) + 1
        )
        for expression, nodes, name, across in self._places():
            evaluate = d.grid.evaluator({**d.constants, T: times[:, None]}, nodes)
            for part in _data_parts(expression):
                bad = ~np.isfinite(np.broadcast_to(evaluate(part), (len(times), len(nodes[0]))))
                if across is None:
                    bad &= self._evolves(name, nodes)
                if bad.any():
                    when, where = np.unravel_index(bad.argmax(), bad.shape)
                    key = "/equation" if across is None else "/boundary"
                    typed = "; ".join(text for pointer, (text, _) in d.model.texts.items() if pointer.startswith(key))
                    role = f"equation for {name}" if across is None else f"{name} boundary condition"
                    point = d.describe_node(tuple(index[where] for index in nodes))
                    message = f"The {role} ({typed}) is not finite at {point}, t = {times[when]:.6g}."
                    raise RunFailure(
                        "invalid_data", f"{message} Give it a value there with where(...), or avoid that point."
                    )

    def _evolves(self, name: str, nodes: list[Numeric]) -> Numeric:
        """Which nodes follow the equation as it was typed, not a condition or the limit on a radial axis."""
        evolves = np.ones(len(nodes[0]), bool)
        for index, count, walls in zip(nodes, self._d.grid.shape, self._d.method.space.walls, strict=True):
            for end, wall in zip((0, count - 1), walls or (), strict=False):
                if name in wall.rows or wall.is_axis:
                    evolves &= index != end
        return evolves


def _finite_peak(values: Numeric) -> float:
    return float(np.max(np.abs(values), initial=0, where=np.isfinite(values)))


def _data_parts(expression: Expr) -> Iterator[Expr]:
    """The largest parts that do not depend on the solution, and are used whatever it is."""
    if not expression.depends_on(Trait.SOLUTION):
        yield expression
    elif isinstance(expression, Mul):
        for factor, exponent in expression.factors:
            yield from _data_parts(factor if factor.depends_on(Trait.SOLUTION) else factor**exponent)
    elif not isinstance(expression, Series) and not (isinstance(expression, Call) and expression.name == "where"):
        for arg in expression.args:
            yield from _data_parts(arg)
