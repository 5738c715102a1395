"""Whether a scheme and its options suit one another, the equation and the grid."""

from dataclasses import fields, replace

from solvers.algebra.calculus import expand_fluxes
from solvers.algebra.symbols import AXES
from solvers.discrete.reconstruction import SHOCK_METHODS
from solvers.discrete.terms import derivative_order
from solvers.errors import InvalidProblem
from solvers.problem.model import Equation, SchemeChoice
from solvers.schemes.catalogue import SCHEMES
from solvers.schemes.scheme import Scheme

_NEUTRAL = {"order": 2, "convection": "central"}


def settle_options(scheme: Scheme, choice: SchemeChoice, equation: Equation, uneven: tuple[bool, ...]) -> SchemeChoice:
    """The choice with what the scheme's name fixes filled in. Raises InvalidProblem for what has no meaning."""
    if need := scheme.misfit(equation):
        fitting = ", ".join(["auto", *(other.name for other in SCHEMES if not other.misfit(equation))])
        raise InvalidProblem.at("/scheme", f"{scheme.name} {need}. Schemes that fit this equation: {fitting}.")
    for option in (field.name for field in fields(choice) if field.name != "name"):
        value = getattr(choice, option)
        if value is None or value == scheme.fixed.get(option, _NEUTRAL.get(option)):
            continue
        if option in scheme.fixed or option not in scheme.options:
            takers = ", ".join(other.name for other in SCHEMES if option in other.options and option not in other.fixed)
            reason = f"sets {option} itself" if option in scheme.fixed else f"has no option {option}"
            raise InvalidProblem.at(
                f"/scheme/{option}", f"{scheme.name} {reason}. Leave it out, or use one of {takers}."
            )
    settled = replace(choice, name=scheme.name, **scheme.fixed)  # type: ignore[arg-type]
    check_space_options(settled, equation, uneven)
    return settled


def check_space_options(choice: SchemeChoice, equation: Equation, uneven: tuple[bool, ...]) -> None:
    order, convection = choice.order or 2, choice.convection or "central"
    walled = [axis for axis, ends in enumerate(equation.walls) if ends]
    if order == "spectral" and walled:
        cause = f"spectral derivatives need every axis periodic, and {AXES[walled[0]]} has walls"
        detail = f'{cause}. Use order 4, 6 or "compact".'
        raise InvalidProblem.at("/scheme/order", detail)
    if isinstance(order, str) and any(uneven):
        detail = f"{order} derivatives need evenly spaced nodes. Give cells, or use order 4 or 6, which take any nodes."
        raise InvalidProblem.at("/scheme/order", detail)
    if order == "compact" and any(
        derivative_order(expand_fluxes(rate), (axis,)) > 2 for axis in walled for rate in equation.rates
    ):
        detail = "compact derivatives take one condition at a wall, and this equation has more. Use order 4."
        raise InvalidProblem.at("/scheme/order", detail)
    if order != 2 and convection not in ("central", "weno5"):
        detail = f"{convection} convection would lower order {order}. Use central or weno5, or leave order out."
        raise InvalidProblem.at("/scheme/convection", detail)
    if convection in SHOCK_METHODS and any(uneven):
        raise InvalidProblem.at(
            "/scheme/convection", f"{convection} needs evenly spaced nodes. Give cells, or use upwind."
        )
    if choice.boundary == "half-cell" and (order != 2 or any(uneven)):
        detail = "half-cell is of second order, on evenly spaced nodes. Leave boundary out, or use order 2 and cells."
        raise InvalidProblem.at("/scheme/boundary", detail)
