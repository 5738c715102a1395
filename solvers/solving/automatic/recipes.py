"""The schemes worth trying on a problem, the best first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from solvers.discrete.reconstruction import SHOCK_METHODS
from solvers.errors import InvalidProblem
from solvers.problem.model import Model, SchemeChoice
from solvers.schemes.catalogue import AUTO_OPTIONS, SCHEMES, is_auto
from solvers.schemes.discretisation import Discretisation, discretise
from solvers.solving.automatic.task import Task

_RESOLVABLE_PECLET = (3e4, 600, 150)
"""Over the domain, in one, two and three dimensions. Beyond it no affordable grid keeps central differences calm."""
_EXPLICIT_STEPS = (40_000, 150_000, 400_000)
"""Beyond this many, implicit steps are cheaper. Their price rises steeply with the dimension."""
_BOUNDED_REACH: dict[str | None, float] = {"mc": 1.0, "superbee": 1.0, "van-leer": 1.0, "minmod": 4 / 3}
"""Twice the Courant number up to which a limiter adds no variation."""


@dataclass(frozen=True)
class Recipe:
    choice: SchemeChoice
    reach: float | None = None
    """For an explicit scheme of our choice, the step times the largest eigenvalue."""
    most_steps: float = math.inf
    has_kinks: bool = False
    """The solution is smooth only from node to node, so values between nodes lie on straight lines."""

    @property
    def most_reach(self) -> float | None:
        """For a step that the user gave: up to the limit of stability, or of keeping the data's bounds."""
        if self.choice.name == "ssp-rk3":
            return _BOUNDED_REACH.get(self.choice.convection, 2.0)
        return self.reach and 1.35 * self.reach

    def shares_space_with(self, other: "Recipe") -> bool:
        return replace(self.choice, name="") == replace(other.choice, name="")


def plainest(model: Model) -> Discretisation:
    """The least that a request can come to, by its text alone. Raises InvalidProblem if even that has no meaning."""
    choice = model.scheme
    if is_auto(choice.name):
        for option in (own.name for own in fields(choice) if own.name not in ("name", *AUTO_OPTIONS)):
            if getattr(choice, option) is not None:
                takers = ", ".join(own.name for own in SCHEMES if option in own.options and option not in own.fixed)
                detail = f"auto has no option {option}. Leave it out, or name the scheme: {takers}."
                raise InvalidProblem.at(f"/scheme/{option}", detail)
        choice = replace(choice, name="explicit")
    order = choice.order if isinstance(choice.order, int) else 4
    extents = tuple(replace(extent, cells=extent.cells or 2 * order + 12) for extent in model.extents)
    return discretise(replace(model, scheme=choice, extents=extents))


class _Cook:
    def __init__(self, task: Task) -> None:
        self.task, self.character, self.model = task, task.character, task.model
        self.walled = [axis for axis, ends in enumerate(task.model.equation.walls) if ends]
        self.is_uneven = any(extent.points is not None for extent in task.model.extents)
        self.is_uneven |= any(grading is not None for grading in task.gradings)
        self.is_rough = task.has_rough_start or task.has_rough_terms or task.character.is_incompatible
        self.has_step = task.model.span.step is not None

    def recipe(self, name: str, most_steps: float = math.inf, **options: Any) -> Recipe:
        """The user's options win, and one of second order lowers ours to that."""
        given = self.model.scheme
        if given.boundary is not None or given.convection not in (None, "central"):
            options.pop("order", None)
        if given.order not in (None, 2) and options.get("convection") not in (None, "weno5"):
            options["convection"] = "weno5"
        options |= {own: getattr(given, own) for own in AUTO_OPTIONS if getattr(given, own) is not None}
        is_limited = options.get("convection") in SHOCK_METHODS
        # Half of forward Euler's limit keeps a limited scheme within the bounds of its data.
        reach = {"rk4": 1.6 if is_limited else 2.0, "ssp-rk3": 0.8}.get(name)
        has_kinks = options.get("order", 2) == 2 and any(demand.has_jump for demand in self.task.survey.terms)
        return Recipe(SchemeChoice(name, **options), reach, most_steps, has_kinks)

    def orders(self) -> list[int]:
        """Wide stencils ring on what a grid does not resolve, and their closures are stable only under diffusion."""
        task, character = self.task, self.character
        order = 8 if task.dimensions == 1 and character.highest <= 2 and task.relative_tolerance < 2e-5 else 6
        if not self.walled and character.kind != "diffusion":
            order = 8
        is_undamped = not all(character.damped_axes[axis] for axis in self.walled)
        is_unsmoothed = task.has_rough_start and not (task.projection and character.is_linear)
        if is_undamped or self.is_uneven or is_unsmoothed or task.has_rough_terms or character.switches:
            order = 4
        if task.dimensions == 3 and self.walled:
            order = 4
        has_layers = any(demand.has_jump for demand in task.survey.terms)
        stays_rough = character.is_degenerate or has_layers or character.has_corner_jump
        if character.kind == "diffusion" and (stays_rough or (self.is_rough and not task.will_resolve)):
            order = 2
        fewest = min(extent.cells or 1000 for extent in self.model.extents)
        order = min(order, max(2, fewest // 5 * 2))
        return list(dict.fromkeys([order, min(order, 4), 2]))

    def limited(self) -> Iterator[Recipe]:
        """Conservative, and free of new extrema or nearly so."""
        task, steps = self.task, _EXPLICIT_STEPS[self.task.dimensions - 1] * 10
        has_jump = self.character.is_incompatible or task.survey.time.has_jump
        has_jump |= any(demand.has_jump for demand in (*task.survey.initial, *task.survey.terms))
        # Steeper limiters can settle on a wrong shock where the flux is not convex.
        first = "minmod" if self.character.has_curved_speed and has_jump else "mc" if has_jump else "weno5"
        for convection in ["upwind"] if self.is_uneven else dict.fromkeys([first, "minmod", "upwind"]):
            high = {"order": 4} if convection == "weno5" and self.character.kind == "diffusion" else {}
            yield self.recipe("ssp-rk3", steps, convection=convection, **high)
        yield self.recipe("implicit" if self.has_step else "rosenbrock", convection="upwind")

    def undamped(self) -> Iterator[Recipe]:
        for order in self.orders():
            yield self.recipe(
                "rk4",
                _EXPLICIT_STEPS[self.task.dimensions - 1] * (1 if self.character.kind == "dispersion" else 25),
                order=order,
            )
            yield self.recipe("crank-nicolson" if self.has_step else "rosenbrock", order=order)

    def damped(self) -> Iterator[Recipe]:
        for order in self.orders():
            # On a plane a sparse factorisation costs as much as thousands of explicit steps, which do not ring either.
            is_even_paced = self.model.span.steady is None and not self.task.survey.time.is_rough
            if self.task.dimensions > 1 and not self.has_step and is_even_paced:
                yield self.recipe("rk4", _EXPLICIT_STEPS[self.task.dimensions - 1], order=order)
            yield self.recipe("rosenbrock", order=order if self.task.dimensions == 1 else min(order, 4))
        # These keep a solution positive, where a root or a logarithm needs that.
        yield self.recipe("implicit" if self.has_step else "ssp-rk3", _EXPLICIT_STEPS[0] * 100, order=2)

    def is_swept(self) -> bool:
        """Whether convection so outweighs diffusion that central differences would ring."""
        if self.character.is_linear and not self.walled and not self.is_rough:
            return False
        return any(
            peclet > (_RESOLVABLE_PECLET[self.task.dimensions - 1] if extent.cells is None else 2 * extent.cells)
            for peclet, extent in zip(self.character.peclet, self.model.extents, strict=True)
        )

    def recipes(self) -> Iterator[Recipe]:
        kind = self.character.kind
        if kind == "transport":
            if self.character.is_linear and not self.is_rough and not self.task.survey.time.is_rough:
                # A system of waves keeps its energy at order 2, where a closure of higher order is unstable.
                orders = self.orders()[: None if len(self.model.equation.fields) > 1 else 1]
                yield from (self.recipe("rk4", 10**7, order=order) for order in orders)
            yield from self.limited()
        elif kind == "diffusion":
            if self.is_swept():
                yield from self.limited()
            yield from self.damped()
            if not self.character.is_linear and any(self.character.peclet):
                yield from self.limited()
        else:
            yield from self.undamped()
        yield self.recipe("rk4")


def recipes_for(task: Task) -> list[Recipe]:
    return list(dict.fromkeys(_Cook(task).recipes())) if task.is_auto else [Recipe(task.model.scheme)]
