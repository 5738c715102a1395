"""What the catalogue knows of a scheme."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from solvers.discrete.equations import DifferenceEquations
from solvers.discrete.space import Space
from solvers.problem.model import Equation, SchemeChoice

SPACE_OPTIONS = ("order", "convection", "boundary", "sampling", "start")


def fits_all(equation: Equation) -> str | None:
    return None


@dataclass(frozen=True, eq=False)
class Scheme:
    """A name, and a function that writes the difference equations. No analysis reads anything here but those."""

    name: str
    summary: str
    formula: str
    source: str
    write: Callable[[Space, SchemeChoice], DifferenceEquations]
    time_order: int
    """With the default options. It sets the degree of interpolation between steps, and the order tests hold it."""
    aliases: tuple[str, ...] = ()
    options: tuple[str, ...] = SPACE_OPTIONS
    fixed: Mapping[str, object] = field(default_factory=dict)
    """Options that the name itself settles."""
    misfit: Callable[[Equation], str | None] = fits_all
    """What the scheme needs that an equation lacks."""
