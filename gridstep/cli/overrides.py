"""`--set parameters.nu=0.1`."""

import re
from typing import Any

from gridstep.errors import InvalidInput, UnreadableInput
from gridstep.problems import Json
from gridstep.yaml_documents import NUMBER, parse_yaml

# Anything else is text as it stands, since YAML would read meaning into an expression's `#`, `*` or `: `.
_STRUCTURED = re.compile(rf"""(?:{NUMBER}|null|true|false)\Z|[\[{{"']""")
_STUDY_KEYS = ("kind", "problem", "levels", "path", "vary")


def override(request: Json, assignment: str) -> None:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not text or not all(key.split(".")):
        raise InvalidInput(f"--set {assignment}: write KEY=VALUE, as in parameters.nu=0.1.")
    try:
        value = parse_yaml(text) if _STRUCTURED.match(text) else text
    except UnreadableInput as error:
        raise InvalidInput(f"--set {key}: {error}") from None
    *parents, last = _steps(request, key)
    if parents in ([], ["problem"]):
        _refuse_bare_parameter(request.get("problem", request), last)
    holder: Any = request
    for step in parents:
        slot = _slot(holder, step, key)
        inner = holder.get(slot) if isinstance(holder, dict) else holder[slot]
        if not isinstance(inner, dict | list) or (
            step == "boundary" and isinstance(inner, list) and not last.isdecimal()
        ):
            inner = holder[slot] = _long_form(step, inner, key)
        holder = inner
    slot = _slot(holder, last, key)
    if isinstance(holder, dict) and slot not in holder and (value is None or _is_parameter(parents)):
        _require_mention(request, key, last, value)
    if value is None:
        del holder[slot]
    else:
        holder[slot] = value


def _steps(request: Json, key: str) -> list[str]:
    steps = key.split(".")
    if "kind" not in request:
        return steps
    if steps[0] == "vary":
        # What a study varies is itself named by a dotted key.
        return key.split(".", 1)
    return steps if steps[0] in _STUDY_KEYS else ["problem", *steps]


def _slot(holder: Json | list[Any], step: str, key: str) -> str | int:
    if isinstance(holder, dict):
        return step
    if not step.isdecimal() or int(step) >= len(holder):
        raise InvalidInput(f"--set {key}: {step!r} is not a place in a list of {len(holder)}. Count from 0.")
    return int(step)


def _long_form(name: str, short: Any, key: str) -> Json:
    if short is None:
        return {}
    if name == "scheme":
        return {"name": short}
    if name == "boundary":
        return {"all": short}
    raise InvalidInput(f"--set {key}: {name} is {short!r}, which has no parts. Set {name} as a whole.")


def _refuse_bare_parameter(problem: Any, name: str) -> None:
    parameters = problem.get("parameters") if isinstance(problem, dict) and name not in problem else None
    if isinstance(parameters, dict) and name in parameters:
        raise InvalidInput(f"--set {name}: {name} is a parameter. Write parameters.{name}.")


def _is_parameter(parents: list[str]) -> bool:
    return parents in (["parameters"], ["problem", "parameters"])


def _require_mention(request: Json, key: str, name: str, value: Any) -> None:
    """A misspelt name would otherwise change nothing, and the old problem would run in place of the new one."""
    if value is None:
        raise InvalidInput(f"--set {key}=null: there is no {key} to remove.")
    if not re.search(rf"(?<![^\W\d]){re.escape(name)}(?!\w)", str(request)):
        known = ", ".join(request.get("problem", request)["parameters"]) or "none"
        raise InvalidInput(
            f"--set {key}: nothing in the problem uses {name}. Its parameters: {known}. "
            "Set a new one after what uses it."
        )
