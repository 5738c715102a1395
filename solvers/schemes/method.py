"""A scheme applied to an equation. It holds no number of the grid or the parameters, so it is cached by structure."""

from dataclasses import replace
from functools import cached_property, lru_cache

from solvers.algebra.nodes import HALF, ONE, ZERO
from solvers.algebra.symbols import T
from solvers.discrete.equations import DifferenceEquations, Stage
from solvers.discrete.reconstruction import SHOCK_METHODS
from solvers.discrete.space import Space, SpaceOptions, level
from solvers.discrete.spectrum import rate_stage
from solvers.problem.model import Equation, SchemeChoice
from solvers.schemes import wave
from solvers.schemes.catalogue import find_scheme
from solvers.schemes.custom import CUSTOM, closure_degree, stencil_of
from solvers.schemes.leapfrog import stabiliser_scale
from solvers.schemes.options import settle_options
from solvers.schemes.rosenbrock import write_rosenbrock
from solvers.schemes.runge_kutta import write_rk4
from solvers.schemes.scheme import Scheme
from solvers.schemes.theta import write_theta


class Method:
    def __init__(self, scheme: Scheme, choice: SchemeChoice, space: Space) -> None:
        self.scheme, self.choice, self.space = scheme, choice, space
        self.equations = scheme.write(space, choice)
        self._starters: dict[str, DifferenceEquations] = {}

    @property
    def is_limited(self) -> bool:
        return self.choice.convection in SHOCK_METHODS

    @cached_property
    def smallest_axes(self) -> tuple[int, ...]:
        return tuple(self.equations.smallest_axis(axis) for axis in range(self.space.dimensions))

    @cached_property
    def analysed(self) -> "Method":
        """What the linear analyses examine: this method, with a first-order flux in place of a limiter or WENO."""
        if not self.is_limited:
            return self
        space = Space(self.space.equation, replace(self.space.options, convection="upwind"))
        return Method(self.scheme, replace(self.choice, convection="upwind"), space)

    @cached_property
    def boundary_stage(self) -> Stage:
        """Copies level 0 to level 1 at the same time, but for the nodes that a condition determines."""
        return self.space.stage(self.space.state(lambda u: level(u, 1), T), lambda u: level(u, 1) - level(u, 0))

    @cached_property
    def rate_stage(self) -> Stage:
        return rate_stage(self.space)

    @cached_property
    def stabilised_rate_stage(self) -> Stage:
        """F over the 4 s of Du Fort and Frankel, whose largest real eigenvalue is gamma0."""
        return rate_stage(self.space, 4 * stabiliser_scale(self.space))

    def starter(self, kind: str) -> DifferenceEquations:
        """A one-step scheme on the same operators, for the levels that a multi-level scheme needs first."""
        if kind not in self._starters:
            self._starters[kind] = {
                "euler": lambda: write_theta(self.space, SchemeChoice(theta=ZERO)),
                "implicit": lambda: write_theta(self.space, SchemeChoice(theta=ONE)),
                "crank-nicolson": lambda: write_theta(self.space, SchemeChoice(theta=HALF)),
                "rk4": lambda: write_rk4(self.space, self.choice),
                "rosenbrock": lambda: write_rosenbrock(self.space, self.choice),
                "fictitious": lambda: wave.write_first_step(self.space),
            }[kind]()
        return self._starters[kind]


@lru_cache(maxsize=256)
def method_for(equation: Equation, choice: SchemeChoice, uneven: tuple[bool, ...]) -> Method:
    scheme = find_scheme(choice.name)
    choice = settle_options(scheme, choice, equation, uneven)
    convection = choice.convection or "central"
    options = SpaceOptions(
        uneven, choice.order or 2, convection, choice.boundary or "ghost", convection in SHOCK_METHODS
    )
    if scheme is CUSTOM:
        degree = closure_degree(equation, stencil_of(choice))
        options = replace(options, order=degree + degree % 2, extrapolation=degree)
    return Method(scheme, choice, Space(equation, options))
