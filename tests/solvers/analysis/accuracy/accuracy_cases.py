"""Short ways to write a problem and to get the accuracy side of its verdict."""

import re

import sympy

from solvers.analysis.accuracy_report import accuracy_report
from tests.solvers.analysis.stability_cases import discretised

HEAT = "u_t = u_xx"
ADVECTION = "u_t + u_x = 0"
BURGERS = "u_t + u*u_x = 0"
BURGERS_FLUX = "u_t + (u^2/2)_x = 0"
SHALLOW_WATER = ["h_t + m_x = 0", "m_t + (m^2/h + h^2/2)_x = 0"]


def custom(stencil):
    return {"name": "custom", "stencil": stencil}


def report_of(request):
    return accuracy_report(discretised(request))


def section(name, request):
    return report_of(request).sections[name]


def warnings_of(request):
    return {warning["code"]: warning["message"] for warning in report_of(request).warnings}


def formula(text):
    """The terms that a text spells out, in SymPy. Each name, such as `u_xx`, is a symbol."""
    terms = re.sub(r" \+ (\.\.\.|O\(.*\))$", "", text.split(" = ")[-1])
    names = {name: sympy.Symbol(name) for name in re.findall(r"[A-Za-z]\w*(?![\w(])", terms)}
    return sympy.sympify(terms, names, rational=True)


def is_same(text, expected):
    return sympy.expand(formula(text) - formula(expected)) == 0
