"""Puts the values of `vary` into a problem, and traces a member's faults back to the study's request."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

from pydantic_core import to_json

from solvers.errors import Fault, InvalidProblem
from solvers.limits import Limits, limit_named
from solvers.recording import Json
from solvers.solving import validate
from solvers.studies.requests import nearest, pointer_to

Vary = Mapping[str, list[Any]]

_SHORTHANDS = {"scheme": "name", "boundary": "all"}
"""Keys whose plain value is short for an object with this one entry."""
_DEEPEST = 8
_FEWEST_TRIALS, _MOST_TRIALS = 3, 64
_TRIAL_CHARACTERS = 4_000_000
"""About how much text is read in search of a valid member, so that a refusal is quick with long tables too."""


def combinations(vary: Vary) -> list[Json]:
    """The last key varies fastest."""
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def with_values(problem: Json, values: Mapping[str, Any]) -> Json:
    """A copy with each dotted place set. It shares what it does not change."""
    # Outer places go first, so that `scheme.order` applies to each `scheme` whichever was listed first.
    for place in sorted(values, key=lambda place: place.count(".")):
        problem = _with_value(problem, place.split("."), 0, values[place])
    return problem


def _with_value(holder: Any, keys: list[str], depth: int, value: Any) -> Any:
    if depth == len(keys):
        return value
    key = keys[depth]
    if holder is None:
        holder = {}
    elif isinstance(holder, list) and key in map(str, range(len(holder))):
        at = int(key)
        return [*holder[:at], _with_value(holder[at], keys, depth + 1, value), *holder[at + 1 :]]
    elif not isinstance(holder, dict):
        outer = ".".join(keys[:depth])
        if outer not in _SHORTHANDS:
            raise InvalidProblem.at(
                pointer_to("vary", ".".join(keys)),
                f"The problem's `{outer}` has no part `{key}`. Vary `{outer}` as a whole.",
            )
        holder = {_SHORTHANDS[outer]: holder}
    return {**holder, key: _with_value(holder.get(key), keys, depth + 1, value)}


def require_variable(problem: Json, vary: Vary, limits: Limits) -> None:
    """Refuses a study that is too large, varies what the problem does not have, or has no valid member."""
    size = math.prod(len(values) for values in vary.values())
    if size > limits.max_study_size:
        raise InvalidProblem.at(
            "/vary",
            f"These values make {min(size, 10**18):,} combinations, over "
            f"{limit_named('max_study_size', limits.max_study_size)}. Use fewer values, or split the study.",
        )
    text = to_json([problem, *vary.values()]).decode()
    for place in vary:
        _require_place(place, problem, text)
    trials = min(_MOST_TRIALS, max(_FEWEST_TRIALS, _TRIAL_CHARACTERS // len(text)))
    _require_valid_member(problem, vary, limits, trials)


def _require_place(place: str, problem: Json, text: str) -> None:
    keys, pointer = place.split("."), pointer_to("vary", place)
    parameters = problem.get("parameters")
    declared = list(parameters) if isinstance(parameters, dict) else []
    if not all(keys) or len(keys) > _DEEPEST:
        raise InvalidProblem.at(pointer, "Name a place by its keys with dots between, such as `grid.x.cells`.")
    if place in declared and place not in problem:
        raise InvalidProblem.at(pointer, f"`{place}` is a parameter. Write `parameters.{place}`.")
    # A misspelt parameter would be valid, and give the same run again and again.
    if keys[0] == "parameters" and len(keys) > 1 and not re.search(rf"(?<!\w){re.escape(keys[1])}(?!\w)", text):
        raise InvalidProblem.at(
            pointer,
            f"The problem has no parameter `{keys[1]}`, so varying it would change nothing."
            + (nearest(keys[1], declared) or " Use it in the equation, or vary something else."),
        )


def _require_valid_member(problem: Json, vary: Vary, limits: Limits, trials: int) -> None:
    """One valid member shows that the study makes sense; the others' faults go in their rows."""
    choices = list(itertools.product(*(range(len(values)) for values in vary.values())))
    if len(choices) > trials:
        choices = [choices[trial * (len(choices) - 1) // (trials - 1)] for trial in range(trials)]
    faults: list[Fault] = []
    for choice in choices:
        chosen = dict(zip(vary, choice, strict=True))
        member = with_values(problem, {place: vary[place][index] for place, index in chosen.items()})
        try:
            validate(member, limits)
        except InvalidProblem as error:
            faults = faults or [_traced(fault, chosen, problem) for fault in error.faults]
        else:
            return
    raise InvalidProblem(*faults)


def _traced(fault: Fault, chosen: Mapping[str, int], problem: Json) -> Fault:
    for place in sorted(chosen, key=len, reverse=True):
        keys = place.split(".")
        inside = pointer_to(*keys)
        if f"{fault.pointer}/".startswith(f"{inside}/"):
            return Fault(pointer_to("vary", place, chosen[place]) + fault.pointer.removeprefix(inside), fault.detail)
        if fault.pointer == pointer_to(keys[0]) and keys[0] not in problem:
            return Fault(pointer_to("vary", place), fault.detail)
    return Fault(f"/problem{fault.pointer}", fault.detail)
