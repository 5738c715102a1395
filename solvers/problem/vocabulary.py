"""The functions of the language, and what to tell someone who uses a name that it lacks."""

from solvers.algebra.functions import ARITY
from solvers.problem.entries import counted, shown, suggestion
from solvers.problem.scope import Scope, split_suffix

_OPERATORS = ("less", "at_most", "equal", "and", "or", "not")
ARGUMENTS = {name: count for name, count in ARITY.items() if name not in _OPERATORS} | {
    "sum": 4,
    "pow": 2,
    **dict.fromkeys(("grad", "div", "laplace"), 1),
}
ALIASES = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
    "ln": "log",
    "fabs": "abs",
    "sgn": "sign",
    "minimum": "min",
    "maximum": "max",
    "power": "pow",
    "jv": "besselj",
    "laplacian": "laplace",
    "Δ": "laplace",
}
_USAGE = {
    "where": "where(condition, a, b)",
    "sum": "sum(term, k, first, last)",
    "besselj": "besselj(order, x)",
    "atan2": "atan2(y, x)",
}
_REWRITES = {
    **dict.fromkeys(("diff", "d", "D", "Derivative"), "a derivative as a suffix: u_t, u_xx or (k*u_x)_x"),
    **dict.fromkeys(("if", "piecewise", "Piecewise"), "where(condition, a, b)"),
    "cot": "1/tan(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "coth": "1/tanh(x)",
    "ceil": "-floor(-x)",
    "log2": "log(x)/log(2)",
}


def wrong_arguments(name: str, count: int) -> str:
    usage = _USAGE.get(name, f"{name}({'x' if ARGUMENTS[name] == 1 else 'a, b'})")
    commas = " Write decimals with a point." if count > ARGUMENTS[name] else ""
    return f"{name} takes {counted(ARGUMENTS[name], 'argument')}, not {count}. Write {usage}.{commas}"


def unknown_function(name: str, scope: Scope) -> str:
    word = shown(name)
    if scope.resolve(name) or name in scope.built_in:
        return f"'{word}' is not a function. Write {word}*(...) for a product, or just {word}, with no arguments."
    if name in _REWRITES:
        return f"unknown function '{word}'. Write {_REWRITES[name]}."
    if product := _as_product(name, scope, [*ARGUMENTS, *ALIASES]):
        return f"unknown function '{word}'. For a product write {product}(...)."
    return f"unknown function '{word}'.{suggestion(name, ARGUMENTS)} The functions are {', '.join(ARGUMENTS)}."


def unknown_name(name: str, scope: Scope) -> str:
    word = shown(name)
    if name in ARGUMENTS or name in ALIASES:
        return f"'{word}' is a function. Write {word}(x), and {word}(x)^2 for its square."
    advice = _advice(name, scope)
    declare = "If it is a name of yours, declare" if advice else "Declare"
    return f"unknown name '{word}'.{advice} {declare} it under parameters."


def _advice(name: str, scope: Scope) -> str:
    stem, letters = split_suffix(name)
    if name in ("e", "E"):
        return " Write exp(x) for a power of e."
    if name in ("if", "else"):
        return " Write where(condition, a, b) for a choice."
    if name in ("y", "z", "dy", "dz") and name[-1] not in scope.variables:
        return f" The grid has no {name[-1]} axis: add one."
    if name == "r" and scope.radial:
        return " The radius is called x."
    if name[0] == "d" and scope.declared(name[1:]):
        return f" Write a derivative as a suffix: {shown(name[1:])}_t or {shown(name[1:])}_xx."
    for field in scope.fields:
        ending = name.removeprefix(field).lstrip("_").lower().replace("r", "x")
        is_near = name.startswith(field) and ending and set(ending) <= set(scope.variables)
        if is_near and name != f"{field}_{ending}":
            return f" Write {shown(field)}_{shown(ending)} for the derivative, and * in a product."
    if product := _as_product(name, scope, []):
        return f" For a product write {product}."
    if letters and (near := suggestion(stem, scope.fields)):
        return near.replace("'?", f"_{shown(letters)}'?")
    return suggestion(name, [*scope.names, "pi", *scope.variables])


def _as_product(name: str, scope: Scope, functions: list[str]) -> str | None:
    """`nu*u_xx` for `nuu_xx`."""
    for cut in range(1, min(len(name), 20)):
        first, second = name[:cut], name[cut:]
        is_value = scope.resolve(second.removeprefix("Δ")) or second in scope.built_in
        is_known = second in functions if functions else is_value
        if is_known and (scope.resolve(first) or first in scope.built_in):
            return shown(f"{first}*{second}")
    return None
