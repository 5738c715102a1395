"""The values of a request, each with its JSON pointer, and the wording that all refusals share."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from types import TracebackType
from typing import Any, TypeVar

from solvers.errors import Fault, InvalidProblem

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_FAULTS = 20
_LONGEST_QUOTE = 60
_USUAL_NAMES = {
    **dict.fromkeys(("n", "N", "nx", "ny", "nz"), "cells"),
    **dict.fromkeys(("T", "stop", "max", "tmax"), "end"),
    **dict.fromkeys(("min", "t0"), "start"),
    "dt": "step",
    "nt": "steps",
    "pde": "equation",
    "ic": "initial",
    "bc": "boundary",
    "domain": "grid",
    "method": "scheme",
}
"""What other solvers call a key."""


def shown(text: str) -> str:
    """A user's text, short and printable enough for a message."""
    clipped = text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
    return clipped if clipped.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in clipped)


def listing(words: Iterable[str], last: str = "and") -> str:
    items = [shown(word) for word in words]
    if len(items) > 12:
        items[11:] = [f"{len(items) - 11} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that names the nearest known word, or nothing if none is near."""
    by_lower = {name.lower(): name for name in known if len(name) <= _LONGEST_QUOTE}
    nearest = difflib.get_close_matches(word[:_LONGEST_QUOTE].lower(), by_lower, n=1)
    return f" Did you mean '{shown(by_lower[nearest[0]])}'?" if nearest else ""


def _bare(word: str) -> str:
    return re.sub(r"[\s_\-\u2010-\u2015]", "", word).lower()


class Entry:
    """One value of the request. A key that is absent and one that is null are alike."""

    __slots__ = ("_key", "_parent", "value")

    def __init__(self, value: Any, parent: "Entry | None" = None, key: str | int = "") -> None:
        self.value, self._parent, self._key = value, parent, key

    @property
    def pointer(self) -> str:
        if self._parent is None:
            return ""
        return f"{self._parent.pointer}/{shown(str(self._key)).replace('~', '~0').replace('/', '~1')}"

    @property
    def given(self) -> bool:
        return self.value is not None

    @property
    def described(self) -> str:
        match self.value:
            case None:
                return "null"
            case bool():
                return str(self.value).lower()
            case str():
                return f"'{shown(self.value)}'"
            case int() | float():
                return "a number"
            case Mapping():
                return "a map"
            case list() | tuple():
                return "a list"
        return "a value of another kind"

    def __getitem__(self, key: str) -> "Entry":
        return Entry(self.value.get(key) if isinstance(self.value, Mapping) else None, self, key)

    def item(self, index: int) -> "Entry":
        return Entry(self.value[index], self, index)

    def fault(self, detail: str) -> InvalidProblem:
        return InvalidProblem.at(self.pointer, detail)

    def expected(self, what: str) -> InvalidProblem:
        return self.fault(f"Expected {what}, not {self.described}." if self.given else f"This is missing. Give {what}.")

    def keys(self, what: str) -> list[str]:
        if not isinstance(self.value, Mapping):
            raise self.expected(what)
        if not all(isinstance(key, str) for key in self.value):
            raise self.fault("A key here is not text. Put it in quotes.")
        return list(self.value)

    def check_keys(self, known: Collection[str], what: str) -> None:
        """Refuses anything but a map whose keys are all known."""

        def check(key: str) -> None:
            if key not in known:
                meant = _USUAL_NAMES.get(key, key)
                near = suggestion(meant if meant in known else key, known)
                raise self[key].fault(f"Unknown key '{shown(key)}'.{near} The keys here are {listing(known)}.")

        each(check, self.keys(what))

    @property
    def length(self) -> int:
        """Of `listed`, without the work of listing."""
        return len(self.value) if isinstance(self.value, list | tuple) else 1

    def listed(self) -> list["Entry"]:
        """The items of a list, or else the value itself."""
        if not isinstance(self.value, list | tuple):
            return [self]
        return [self.item(index) for index in range(len(self.value))]

    def choice(self, options: Collection[str]) -> str | None:
        """The option meant, whatever its case, spaces, hyphens and underscores."""
        if not self.given:
            return None
        if not isinstance(self.value, str):
            raise self.expected(listing(options, "or"))
        typed = _bare(self.value) if len(self.value) <= _LONGEST_QUOTE else None
        for option in options:
            if _bare(option) == typed:
                return option
        raise self.fault(
            f"Unknown value {self.described}.{suggestion(self.value, options)} Use {listing(options, 'or')}."
        )


class _FinalRefusal(InvalidProblem):
    """Ends the reading at once."""


class Faults:
    """Keeps the faults raised in each `with` block, so that one refusal reports several."""

    def __init__(self) -> None:
        self._found: dict[Fault, None] = {}

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> bool:
        if not isinstance(error, InvalidProblem) or isinstance(error, _FinalRefusal):
            return False
        self._found.update(dict.fromkeys(error.faults))
        if len(self._found) >= _MOST_FAULTS:
            self.raise_any()
        return True

    def raise_any(self) -> None:
        if self._found:
            raise InvalidProblem(*list(self._found)[:_MOST_FAULTS]) from None


def each(read: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Reads every item, then reports the faults of all."""
    faults, results = Faults(), []
    for item in items:
        with faults:
            results.append(read(item))
    faults.raise_any()
    return results


class TextFault(Exception):
    """A fault inside an expression, which does not yet know its pointer. Columns count from 1."""

    def __init__(self, detail: str, column: int | None = None) -> None:
        super().__init__(detail)
        self.detail, self.column = detail, column


class OverBudget(TextFault):
    """The request as a whole is too large, so whatever is read next would fail too."""


class Blame:
    """Gives the faults of an expression that are raised in a `with` block their entry's pointer."""

    def __init__(self, entry: Entry) -> None:
        self._entry = entry

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, OverBudget):
            raise _FinalRefusal(Fault(self._entry.pointer, error.detail)) from None
        if isinstance(error, TextFault):
            place = "" if error.column is None else f"At column {error.column}: "
            raise self._entry.fault(place + error.detail) from None
        # The interpreter's stack can run out before a generous limit on depth is reached.
        if isinstance(error, RecursionError):
            raise self._entry.fault("The expression is nested too deeply to work with. Write it flatter.") from None
