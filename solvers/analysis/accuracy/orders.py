"""The `accuracy` section of a verdict, and the warnings on a scheme's consistency with its equation."""

import itertools
import math

from solvers.algebra.calculus import walk
from solvers.algebra.evaluation import evaluate
from solvers.algebra.fluxes import Side
from solvers.algebra.nodes import Expr, add
from solvers.algebra.symbols import DT, SPACINGS, Field, velocity_of
from solvers.analysis.accuracy.expansions import Errors, Expansions
from solvers.analysis.accuracy.outcome import warning
from solvers.analysis.accuracy.transport import transport
from solvers.analysis.accuracy.truncation import Truncation, is_conditional, lasts
from solvers.analysis.expansion.notation import TEXT, Term, Text, by_derivatives, small_factor
from solvers.analysis.expansion.polynomials import Polynomial
from solvers.analysis.expansion.series import Grade, Series
from solvers.discrete.convection import coupled_groups
from solvers.recording import Json
from solvers.schemes.discretisation import Discretisation

_MOST_TERMS = 40
"""Of one grade in the truncation error. More are written as their order alone."""
_SLIGHT = 0.01


def left_side(expansions: Expansions, name: str, notation: Text) -> str:
    if expansions.step.time_derivatives(name) == 2:
        return notation(Field(velocity_of(velocity_of(name))))
    if name in expansions.step.equation.second_order:
        return f"{notation.bracket(notation(Field(name)))}_t"
    return notation(Field(velocity_of(name)))


def _size(grade: Grade, dimensions: int) -> Expr:
    return DT ** grade[0] * add(spacing ** grade[1] for spacing in SPACINGS[: dimensions if grade[1] else 1])


def unknown_grades(truncation: Truncation) -> tuple[Grade, ...]:
    """The orders whose terms were not worked out."""
    time, space = truncation.time, truncation.space
    grades = [] if time.terms_known or not time.value else [(time.value, 0)]
    return (*grades, *([] if space.terms_known or not space.value else [(0, space.value)]))


def error_terms(
    expansions: Expansions, row: Series, unknown: tuple[Grade, ...], most: int, notation: Text
) -> list[Term]:
    """One row's error terms, and what stands for the rest and for any grade with more than `most`."""
    ring, dimensions = expansions.ring, expansions.step.equation.dimensions
    long = [grade for grade, polynomial in row.items() if len(polynomial) > most]
    shown = ring.sum(*[(polynomial, 1) for grade, polynomial in row.items() if grade not in long])
    sizes = [notation(_size(grade, dimensions)) for grade in sorted({*long, *unknown}, reverse=True)]
    return [*notation.graded(ring, shown), (False, notation.order(" + ".join(sizes)) if sizes else notation.dots)]


def row_of(errors: Errors, name: str) -> Series:
    return {grade: terms.polynomial for (row, grade), terms in errors.items() if row == name}


def _reconstruction_at_walls(d: Discretisation) -> tuple[int, str] | None:
    """The order that walls leave to a limiter or WENO, and a note on it. None if its flow meets no wall."""
    space, convection = d.method.space, d.method.choice.convection
    nodes = (node for terms in space.terms.values() for term in terms for node in walk(term))
    axes = {node.axis for node in nodes if isinstance(node, Side) and space.walls[node.axis]}
    if not axes:
        return None
    for own in transport(space.equation):
        groups = [{space.equation.fields[row] for row in group} for group in coupled_groups(own.speeds)]
        for wall, names in itertools.product(space.walls[own.axis] or (), groups):
            free = names - wall.rows.keys() - wall.ghosts.keys()
            # Two bounds on the speeds split two waves exactly, so two free fields that leave do not read the copy.
            if free and (len(names) > 2 or free != names):
                return 1, (
                    f"{convection} copies the end value of {', '.join(sorted(free))} past a wall, and the system's "
                    "waves read that copy: expect first order in space if such a field has a slope at the wall."
                )
    return 2, (
        f"{convection} is of second order at a wall, and the flow carries that error inward: expect second order in "
        "space unless the solution is flat at the walls."
    )


def accuracy_section(d: Discretisation, truncation: Truncation) -> Json:
    expansions, errors, unknown = truncation.expansions, truncation.leading, unknown_grades(truncation)
    names = expansions.equations.fields

    def write() -> str:
        rows = [TEXT.join(error_terms(expansions, row_of(errors, name), unknown, _MOST_TERMS, TEXT)) for name in names]
        rows = ["0" if row == TEXT.dots else row for row in rows]
        return rows[0] if len(rows) == 1 else "\n".join(f"{name}: {row}" for name, row in zip(names, rows, strict=True))

    time, space = truncation.time.value, truncation.space.value
    notes = truncation.time.notes + truncation.space.notes
    if truncation.is_tuned:
        time = space = None
        notes = ["The stencil fits the equation at this step and spacing only, so it has no order."]
    elif not truncation.is_consistent:
        time = space = 0
        notes = ["The error does not vanish as the grid is refined."]
    if any(axis.uneven for axis in d.grid.axes):
        notes.append("The order in space is that for nodes whose spacing varies smoothly; dx is the local spacing.")
    section: Json = {"time_order": time, "space_order": space}
    if truncation.has_first_order_wall:
        section["boundary_order"] = 1
        notes.append(
            "A derivative condition is taken by a one-sided difference of first order, which makes the whole solution "
            'first order in space. Use "boundary": "ghost".'
        )
    elif d.method.is_limited and (walls := _reconstruction_at_walls(d)) and walls[0] < (space or 0):
        section["boundary_order"] = walls[0]
        notes.append(walls[1])
    return section | {"truncation_error": expansions.once(("error", unknown, *errors), write), "notes": notes}


def solved_equations(expansions: Expansions, notation: Text) -> list[tuple[str, str]]:
    """What the stencil tends to, with no use made of the equation that was asked for."""
    ring, equations = expansions.ring, []
    for name, series in expansions.step.defect((0, 2), {}).items():
        limit = ring.sum(*[(own, 1) for grade, own in series.items() if lasts(grade)])
        asked = by_derivatives(ring, expansions.right_side(name).polynomial)
        # A ratio such as dx^2/dt may stand where the equation has a coefficient.
        ratios: list[Polynomial] = [
            {monomial + derivatives: value for monomial, value in coefficient.items()}
            for grade, own in series.items()
            if is_conditional(grade)
            for derivatives, coefficient in by_derivatives(ring, own).items()
            if derivatives in asked
        ]
        limit = ring.sum((limit, 1), *[(own, 1) for own in ratios])
        rates = (Field(velocity_of(velocity_of(name))), Field(velocity_of(name)))
        rate = next((own for own in rates if ring.monomial(own) in limit), None)
        if rate is None:
            equations.append((notation.join(notation.grouped(ring, limit)), "0"))
        else:
            right = ring.sum((ring.atom(rate), 1), (limit, -1 / limit[ring.monomial(rate)]))
            equations.append((notation(rate), notation.join(notation.grouped(ring, right))))
    return equations


def consistency_warnings(d: Discretisation, truncation: Truncation) -> list[dict[str, str]]:
    expansions = truncation.expansions
    if truncation.is_tuned:
        message = (
            f"The stencil matches the equation only at this step and spacing (dt = {d.step:.4g}, "
            f"dx = {d.grid.axes[0].spacing:.4g}); with others it solves another equation. Write it with dt and dx."
        )
        return [warning("conditional_consistency", message)]
    if not truncation.is_consistent:
        solved = expansions.once("solved", lambda: TEXT.lines(solved_equations(expansions, TEXT))).replace("\n", ", ")
        message = f"The stencil approximates {solved}, not the equation given. Check its signs, its weights and its"
        return [warning("inconsistent", f"{message} powers of dt and dx.")]
    shares = {
        key: truncation.probes.share(terms, expansions.right_side(key[0]))
        for key, terms in truncation.leading.items()
        if is_conditional(key[1])
    }
    # A filter such as dx^6/dt vanishes on any sensible path of refinement.
    shares = {key: share for key, share in shares.items() if sum(key[1]) <= 2 or share > _SLIGHT}
    if not shares:
        return []
    key = max(shares, key=lambda key: shares[key] if math.isfinite(shares[key]) else -1)
    return [warning("conditional_consistency", _conditional_message(d, truncation, key, shares[key]))]


def _conditional_message(d: Discretisation, truncation: Truncation, key: tuple[str, Grade], share: float) -> str:
    expansions, (i, j) = truncation.expansions, key[1]

    def first_ratio() -> tuple[str, Expr]:
        ratios = {small_factor(expansions.ring, monomial) for monomial in truncation.errors[key].polynomial}
        return min(((TEXT(ratio), ratio) for ratio in ratios), key=lambda pair: (len(pair[0]), pair[0]))

    text, ratio = expansions.once(("ratio", key), first_ratio)
    message = f"The truncation error has a term in {text}, which is {evaluate(ratio, d.scalars):.3g} here"
    if math.isfinite(share):
        wavelength = 2 * math.pi / math.hypot(*truncation.probes.wavenumbers)
        size = "under 0.01% of" if share < 1e-4 else f"{100 * share:.2g}% of" if share < 0.995 else f"{share:.3g} times"
        message += f"; on a wave like the data (of length {wavelength:.3g}) it is {size} the right side"
    remedy = "A smaller step makes it larger: refine the grid, or take the largest stable step."
    if i > 0:
        remedy = f"It vanishes only if dt shrinks faster than {'dx' if i == -j else f'dx^{-j / i:g}'}."
        if math.isfinite(share) and share > _SLIGHT:
            remedy += f" A step of about {d.step * (_SLIGHT / share) ** (1 / i):.2g} brings it to 1%."
    return f"{message}. {remedy}"
