"""Every named scheme. The API's choices, the manual's table and the order tests all come from here."""

import difflib
import re
from typing import Any

from solvers.errors import InvalidProblem
from solvers.schemes import adi, custom, lax, leapfrog, rosenbrock, runge_kutta, theta, three_level, wave
from solvers.schemes.scheme import SPACE_OPTIONS, Scheme

SCHEMES: tuple[Scheme, ...] = (
    *theta.SCHEMES,
    *three_level.SCHEMES,
    *leapfrog.SCHEMES,
    *lax.SCHEMES,
    wave.CTCS,
    *runge_kutta.SCHEMES,
    adi.ADI,
    rosenbrock.ROSENBROCK,
    custom.CUSTOM,
)

AUTO_OPTIONS = tuple(option for option in SPACE_OPTIONS if option != "start")


def _plain(name: str) -> str:
    return re.sub("[\\s_\u2010-\u2015-]", "", name).casefold()


_SPELLINGS = {_plain(name): (name, scheme) for scheme in SCHEMES for name in (scheme.name, *scheme.aliases)}


def is_auto(name: str) -> bool:
    return _plain(name) == "auto"


def find_scheme(name: str) -> Scheme:
    if _plain(name) in _SPELLINGS:
        return _SPELLINGS[_plain(name)][1]
    close = difflib.get_close_matches(_plain(name)[:100], _SPELLINGS, n=1)
    hint = f" Did you mean {_SPELLINGS[close[0]][0]}?" if close else ""
    known = ", ".join(["auto", *(scheme.name for scheme in SCHEMES)])
    raise InvalidProblem.at("/scheme", f"there is no scheme {name[:100]!r}.{hint} The schemes are {known}.")


def describe_schemes() -> list[dict[str, Any]]:
    auto = {
        "name": "auto",
        "aliases": [],
        "summary": "Reads the equation and chooses a scheme, and whatever else the request leaves out.",
        "formula": "",
        "source": "",
        "options": list(AUTO_OPTIONS),
    }
    return [auto] + [
        {
            "name": scheme.name,
            "aliases": list(scheme.aliases),
            "summary": scheme.summary,
            "formula": scheme.formula,
            "source": scheme.source,
            "options": [option for option in scheme.options if option not in scheme.fixed],
        }
        for scheme in SCHEMES
    ]
