"""Finds the fields: the undeclared names that the equations differentiate in time."""

from collections.abc import Mapping

from solvers.problem.entries import Entry, counted, each, listing, shown
from solvers.problem.scope import Scope, split_suffix
from solvers.problem.syntax import Node
from solvers.problem.typography import folded

MOST_FIELDS = 200
CONSTRAINT = (
    "This equation has no time derivative, or one whose coefficient is 0, and a constraint cannot be solved. "
    "If it defines a quantity, such as w = u_xx, declare that under parameters. Otherwise give it a time "
    "derivative with a small coefficient."
)
_EXAMPLE = 'an equation such as "u_t = u_xx", or a list of them'


def parse_equations(section: Entry, scope: Scope) -> list[Node]:
    def parse(entry: Entry) -> Node:
        if not isinstance(entry.value, str):
            raise entry.expected(_EXAMPLE)
        return scope.parse(entry)

    if not 1 <= section.length <= MOST_FIELDS:
        raise section.fault(f"The list has {section.length:,} equations. Give between 1 and {MOST_FIELDS}.")
    return each(parse, section.listed())


def find_fields(section: Entry, trees: list[Node], parameters: Mapping[str, Node], scope: Scope) -> list[str]:
    """In the order in which they first appear."""
    found, declared = _differentiated_in_time(trees, parameters, scope)
    # Beside the field u, u_x is its derivative. Without it, u_x can be a field of its own.
    fields = [name for key, name in found.items() if split_suffix(key)[0] == key or split_suffix(key)[0] not in found]
    if len(fields) > len(trees):
        raise section.fault(
            f"There {'is' if len(trees) == 1 else 'are'} {counted(len(trees), 'equation')} for the fields "
            f"{listing(fields)}: every undeclared name with a time derivative is a field. "
            "Add an equation for each, or declare the names that are parameters."
        )
    if not fields and declared:
        raise section.fault(
            f"The equation has no field, since '{shown(declared[0])}' is declared as a parameter. "
            "Remove it from the parameters; a field's first values go under initial."
        )
    if not fields:
        raise section.fault(
            "The equation has no time derivative. Write one as u_t or u_tt, as in u_t = u_xx. "
            "For a steady problem, add u_t and stop the run with time.steady."
        )
    if len(fields) < len(trees):
        for entry, tree in zip(section.listed(), trees, strict=True):
            if not _differentiated_in_time([tree], parameters, scope)[0]:
                raise entry.fault(CONSTRAINT)
    return fields


def _differentiated_in_time(
    trees: list[Node], parameters: Mapping[str, Node], scope: Scope
) -> tuple[dict[str, str], list[str]]:
    """The undeclared names, by their folded spelling, and the declared ones."""
    found: dict[str, str] = {}
    declared: list[str] = []
    indices: set[str] = set()
    followed: set[tuple[str, bool]] = set()
    pending = [(tree, False) for tree in reversed(trees)]
    while pending:
        node, in_time = pending.pop()
        if node.kind == "call" and node.text == "sum" and len(node.children) > 1:
            indices.add(node.children[1].text)
        in_time |= node.kind in ("flux", "partial") and "t" in node.text
        pending += [(child, in_time) for child in reversed(node.children)]
        if node.kind not in ("name", "call"):
            continue
        if resolved := scope.resolve(node.text):
            name, in_time = resolved[0], in_time or "t" in resolved[1]
            declared += [name] * in_time
            if name in parameters and (name, in_time) not in followed:
                followed.add((name, in_time))
                pending.append((parameters[name], in_time))
        else:
            # u_t(x, t) names a field too, so that it is refused for its arguments.
            name = _stem(node.text, in_time and node.kind == "name")
            if name and name not in scope.built_in and name not in indices:
                found.setdefault(folded(name), name)
    return found, declared


def _stem(name: str, in_time: bool) -> str:
    """What is left of a name without its derivatives, if one of them, or one around it, is in time."""
    stem, letters = split_suffix(name)
    if not in_time and "t" not in letters and "t" not in split_suffix(stem)[1]:
        return ""
    while "t" in split_suffix(stem)[1]:
        stem = split_suffix(stem)[0]
    return stem
