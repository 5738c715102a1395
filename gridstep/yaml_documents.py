"""YAML with the scalars of version 1.2: `1e-3` is a number, `010` is ten, and `no`, `on` and `1:30` are text."""

import re
from typing import Any

import yaml

from gridstep.decoding import place, repeated_key
from gridstep.errors import UnreadableInput

_TAG = "tag:yaml.org,2002:"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
NUMBER = rf"[-+]?(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": rf"[-+]?{_DIGITS}",
    "float": rf"{NUMBER}|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
    "merge": r"<<",
}
_REMEDIES = {
    "'\\t'": "YAML allows no tab here. Use spaces.",
    "mapping values are not allowed": "a key is out of line, or a value holds ': '. Indent it like its neighbours, "
    "or put the value in quotes.",
    "another document": "a second document starts here. Keep one problem in a file.",
    "unknown escape": "a backslash in double quotes must be doubled. In a path, / does as well.",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        self.flatten_mapping(node)
        # A key is a name, whatever it looks like.
        return {key.value: self.construct_object(value, deep) for key, value in node.value}

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        # Checked before any `<<` is merged in, as a merged key may be overridden.
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(problem="a key must be a name", problem_mark=key.start_mark)
            if key.value in lines:
                raise UnreadableInput(f"Line {key.start_mark.line + 1}: {repeated_key(key.value, lines[key.value])}")
            lines[key.value] = key.start_mark.line + 1
        return node


for _name, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(rf"(?:{_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", lambda loader, node: int(node.value))


def parse_yaml(text: str) -> Any:
    # YAML ends a document with `...`, but many people close one with a second `---`.
    text = re.sub(r"\n---\s*\Z", "\n", text)
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        remedy = next(
            (words for sign, words in _REMEDIES.items() if sign in cause), f"this is not valid YAML ({cause})."
        )
        raise UnreadableInput(
            f"{place(text, error.problem_mark.index if error.problem_mark else 0)}: {remedy}"
        ) from None
    except yaml.reader.ReaderError as error:
        raise UnreadableInput(f"{place(text, error.position)}: YAML allows no control character. Remove it.") from None
    except UnreadableInput:
        raise
    except (ValueError, LookupError, AttributeError, TypeError, RecursionError) as error:
        # What a value raises that does not fit its explicit tag, or nesting without end.
        raise UnreadableInput(f"This is not valid YAML ({error}).") from None
