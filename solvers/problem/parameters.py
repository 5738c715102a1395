"""The user's parameters: their names, what each refers to, and their definitions in an order that works."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from solvers.errors import InvalidProblem
from solvers.problem.entries import Blame, Entry, Faults, each, shown
from solvers.problem.scope import Definition, Scope
from solvers.problem.syntax import Node
from solvers.problem.tables import Tables
from solvers.problem.tokens import KEYWORDS, NAME
from solvers.problem.translation import ANYWHERE, Translator
from solvers.problem.typography import plain_text
from solvers.problem.values import read_expression
from solvers.problem.vocabulary import ALIASES, ARGUMENTS


def plain_name(key: str) -> str:
    """A key as it reads inside an expression."""
    return plain_text(key)[0].strip()


class Parameters:
    """Declares the names at once. `define` gives them their meanings, once the fields are known."""

    def __init__(self, request: Entry, scope: Scope) -> None:
        self._request, self._scope = request, scope
        self._entries: dict[str, Entry] = {}
        section = request["parameters"]
        keys = section.keys('a map from names to values, such as {"nu": 0.01}') if section.given else []
        with Blame(section):
            scope.budget.read(sum(len(key) + 8 for key in keys))
        each(lambda key: self._add(plain_name(key), section[key]), keys)
        scope.declare(self._entries)
        written = [name for name, entry in self._entries.items() if isinstance(entry.value, str)]
        self.trees = dict(each(lambda name: (name, scope.parse(self._entries[name])), written))

    def _add(self, name: str, entry: Entry) -> None:
        if not re.fullmatch(NAME, name) or name in KEYWORDS:
            raise entry.fault(
                f"'{shown(name)}' cannot be a name. Begin with a letter, go on with letters, digits and underscores, "
                "and avoid 'and', 'or' and 'not'."
            )
        if name in self._scope.variables:
            raise entry.fault(f"'{name}' is a coordinate of this problem. Give the parameter another name.")
        if name in self._entries:
            raise entry.fault(f"'{shown(name)}' is declared twice, in two spellings. Remove one.")
        self._entries[name] = entry

    def define(self, tables: Tables) -> None:
        uses = {name: self._used_in(self.trees[name]) if name in self.trees else [] for name in self._entries}
        order = self._in_order(uses)
        # Tables, and what is built on them, come last: their numbers may be written with the constants.
        tabular: set[str] = set()
        for name in order:
            if isinstance(self._entries[name].value, Mapping) or not tabular.isdisjoint(uses[name]):
                tabular.add(name)
        faults = Faults()
        for name in sorted(order, key=tabular.__contains__):
            if all(used in self._scope.definitions for used in uses[name]):
                with faults:
                    self._scope.definitions[name] = self._definition(name, tables)
        faults.raise_any()

    def _in_order(self, uses: Mapping[str, list[str]]) -> list[str]:
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise self._entries[cycle[0]].fault(
                f"The parameter is defined in terms of itself: {shown(' -> '.join(cycle))}. Give one of these a value."
            ) from None

    def _used_in(self, tree: Node) -> list[str]:
        """The parameters that an expression names."""
        used: dict[str, None] = {}
        pending: list[tuple[Node, frozenset[str]]] = [(tree, frozenset())]
        while pending:
            node, indices = pending.pop()
            if node.kind == "call" and node.text == "sum" and len(node.children) == 4:
                pending += [(bound, indices) for bound in node.children[2:]]
                pending.append((node.children[0], indices | {node.children[1].text}))
                continue
            pending += [(child, indices) for child in node.children]
            is_function = node.kind == "call" and (node.text in ARGUMENTS or node.text in ALIASES)
            if node.kind in ("name", "call") and node.text not in indices and not is_function:
                resolved = self._scope.resolve(node.text) or self._scope.resolve(node.text.removeprefix("Δ"))
                if resolved and resolved[0] in self._entries:
                    used[resolved[0]] = None
        return list(used)

    def _definition(self, name: str, tables: Tables) -> Definition:
        entry, scope = self._entries[name], self._scope
        if isinstance(entry.value, Mapping):
            return Definition(tables.read(entry, name, [*scope.variables, *scope.fields], lambda: self._assumed(name)))
        if name not in self.trees:
            number = read_expression(entry, scope, ANYWHERE, "a number, an expression or a table")
            return Definition(scope.constants.declare(name, number))
        translator = Translator(scope, ANYWHERE)
        with Blame(entry):
            value = translator.value(self.trees[name])
            if not isinstance(value, tuple):
                if scope.constants.is_constant(value):
                    scope.constants.check_finite(value)
                    value = scope.constants.declare(name, value)
                else:
                    scope.texts[entry.pointer] = (entry.value, value)
        return Definition(value, translator.size)

    def _assumed(self, name: str) -> str:
        """A table with no header is in time if only boundary conditions use it, and otherwise in x."""
        return "t" if name in self._only_at_walls else "x"

    @cached_property
    def _only_at_walls(self) -> set[str]:
        return self._reached("boundary") - self._reached("equation") - self._reached("initial")

    def _reached(self, section: str) -> set[str]:
        """The parameters that a section uses, directly or not."""
        whole = self._request[section]
        parts = [whole[key] for key in whole.value if key != "csv"] if isinstance(whole.value, Mapping) else [whole]
        trees = []
        # Each fault is reported where its section is read.
        with suppress(InvalidProblem):
            for entry in (item for part in parts for item in part.listed() if isinstance(item.value, str)):
                trees.append(self._scope.parse(entry))
        reached: set[str] = set()
        trees = list(set(trees))
        while trees:
            found = set(self._used_in(trees.pop())) - reached
            reached |= found
            trees += [self.trees[name] for name in found if name in self.trees]
        return reached
