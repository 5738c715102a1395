"""What the names of one request mean, and all that reading its expressions has gathered."""

from collections.abc import Iterable
from typing import NamedTuple

from solvers.algebra.nodes import Expr
from solvers.algebra.symbols import AXES, DT, PI, SPACINGS, Coordinate, Field, T
from solvers.limits import Limits, limit_named
from solvers.problem.budget import HIGHEST_DERIVATIVE, Budget
from solvers.problem.constants import Constants
from solvers.problem.entries import Blame, Entry
from solvers.problem.syntax import Node, parse
from solvers.problem.typography import folded

Vector = tuple[Expr, ...]
DERIVATIVE_LETTERS = frozenset("xyztn")


class Definition(NamedTuple):
    """What replaces a name, and the number of terms that it would take to write that out."""

    value: Expr | Vector
    size: int = 1


def split_suffix(name: str) -> tuple[str, str]:
    """`u` and `xt` for `u_xt`. The letters are empty where the ending cannot be a derivative."""
    stem, _, letters = name.rpartition("_")
    return (stem, letters) if stem and letters and DERIVATIVE_LETTERS.issuperset(letters) else (name, "")


class Scope:
    def __init__(self, dimensions: int, radial: int, limits: Limits) -> None:
        self.dimensions, self.radial = dimensions, radial
        self.budget = Budget(limits)
        self.constants = Constants()
        self.fields: tuple[str, ...] = ()
        self.definitions: dict[str, Definition] = {}
        self.texts: dict[str, tuple[str, Expr]] = {}
        self.warnings: dict[tuple[str, str], None] = {}
        self.variables: dict[str, Expr] = {AXES[axis]: Coordinate(axis) for axis in range(dimensions)} | {"t": T}
        self.built_in = self.variables | {"pi": PI, "π": PI}
        for variable, step in zip(self.variables, (*SPACINGS[:dimensions], DT), strict=True):
            self.built_in[f"d{variable}"] = self.built_in[f"Δ{variable}"] = step
        self.names: dict[str, None] = {}
        self._by_spelling: dict[str, str] = {}
        self._like_differentials: frozenset[str] = frozenset()
        self._trees: dict[str, Node] = {}

    def declare(self, names: Iterable[str]) -> None:
        for name in names:
            self.names[name] = None
            self._by_spelling.setdefault(folded(name), name)
        self._like_differentials = frozenset(name for name in (*self.names, *self._by_spelling) if name[0] == "d")

    def declare_fields(self, fields: Iterable[str]) -> None:
        self.fields = tuple(fields)
        self.declare(self.fields)
        self.definitions.update({field: Definition(Field(field)) for field in self.fields})

    def declared(self, name: str) -> str | None:
        """The parameter or field that a name stands for, though it be spelt another way."""
        return name if name in self.names else self._by_spelling.get(folded(name))

    def resolve(self, name: str) -> tuple[str, str] | None:
        """The parameter or field in a name, and the letters of the derivative that is taken of it."""
        letters = ""
        while (declared := self.declared(name)) is None:
            name, more = split_suffix(name)
            if not more or len(letters) > HIGHEST_DERIVATIVE:
                return None
            letters = more + letters
        return declared, letters

    def in_time(self, leaf: Field) -> tuple[str, int]:
        """The field of a leaf, and how often it is differentiated in time: `u` and 2 for the leaf `u_tt`."""
        if leaf.name in self.fields:
            return leaf.name, 0
        field, letters = split_suffix(leaf.name)
        return field, len(letters)

    def warn(self, code: str, message: str) -> None:
        self.warnings[code, message] = None

    def parse(self, entry: Entry) -> Node:
        """The tree of an entry that is text."""
        text, limits = entry.value, self.budget.limits
        if text not in self._trees:
            if len(text) > limits.max_expression_length:
                limit = limit_named("max_expression_length", limits.max_expression_length)
                raise entry.fault(f"The expression has {len(text):,} characters, past {limit}. Shorten it.")
            with Blame(entry):
                self.budget.read(len(text))
                self._trees[text] = parse(text, limits.max_expression_depth, self._like_differentials)
        return self._trees[text]
