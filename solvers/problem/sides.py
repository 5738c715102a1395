"""Finds the entry of `boundary` that applies at each side, and sorts its items into words and equations."""

from collections.abc import Mapping
from typing import NamedTuple

from solvers.algebra.symbols import AXES
from solvers.problem.entries import Entry, each, suggestion
from solvers.problem.fields import MOST_FIELDS
from solvers.problem.model import SIDES
from solvers.problem.request import Sides

_WORDS = ("periodic", "outflow")
_FORMS = '"periodic", "outflow" or an equation such as "u = 0" (a value) or "u_n = 0" (no flux)'
_MOST_ITEMS = 10 * MOST_FIELDS


class SideEntry(NamedTuple):
    """What the request says about one side. If nothing, `entry` points to where it should."""

    entry: Entry
    is_own: bool
    """It names this side alone."""
    words: frozenset[str] = frozenset()
    equations: tuple[Entry, ...] = ()


def read_sides(section: Entry, dimensions: int, radial: int) -> list[tuple[SideEntry, SideEntry] | None]:
    """The low and the high end of each axis, or None where it is periodic."""
    if isinstance(section.value, Mapping):
        section.check_keys(Sides.model_fields, _FORMS)
        for axis in range(dimensions, len(AXES)):
            for key in (*SIDES[axis], AXES[axis]):
                if section[key].given:
                    raise section[key].fault(f"The grid has no {AXES[axis]} axis. Remove this entry, or add the axis.")
    return each(lambda axis: _ends(section, axis, radial if axis == 0 else 0), range(dimensions))


def _ends(section: Entry, axis: int, radial: int) -> tuple[SideEntry, SideEntry] | None:
    low, high = ends = each(lambda end: _side(section, axis, end), (0, 1))
    periodic = [side for side in ends if "periodic" in side.words]
    if not periodic:
        return low, high
    if len(periodic) == 1:
        raise periodic[0].entry.fault(
            f"Only one of the {' and '.join(SIDES[axis])} sides is periodic, and periodic joins the two. "
            f'Write {{"{AXES[axis]}": "periodic"}}, or give both a condition.'
        )
    if radial:
        raise low.entry.fault("A radius cannot be periodic. Give its ends conditions, or use cartesian geometry.")
    return None


def _side(section: Entry, axis: int, end: int) -> SideEntry:
    own = section[SIDES[axis][end]]
    candidates = (own, section[AXES[axis]], section["all"]) if isinstance(section.value, Mapping) else (section,)
    entry = next((candidate for candidate in candidates if candidate.given), None)
    if entry is None:
        return SideEntry(own, is_own=False)
    if entry.length > _MOST_ITEMS:
        raise entry.fault(f"The list has {entry.length:,} conditions. Give at most {_MOST_ITEMS:,}.")
    items = entry.listed()
    words = each(_word, items)
    if "periodic" in words and set(words) != {"periodic"}:
        raise entry.fault("A periodic side is periodic for every field. Remove 'periodic' or the other conditions.")
    equations = tuple(item for item, word in zip(items, words, strict=True) if not word)
    return SideEntry(entry, entry is own, frozenset(filter(None, words)), equations)


def _word(item: Entry) -> str:
    """Empty for an equation."""
    if isinstance(item.value, Mapping):
        raise item.fault(f'Expected {_FORMS}, not a map. Declare a table as a parameter g, and write "u = g".')
    if not isinstance(item.value, str):
        raise item.expected(_FORMS)
    word = item.value.strip().lower()
    if word in _WORDS:
        return word
    if "=" not in word and "\uff1d" not in word:
        raise item.fault(f"{item.described} is not a boundary condition.{suggestion(word, _WORDS)} Give {_FORMS}.")
    return ""
