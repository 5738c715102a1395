"""The parts of a verdict that concern accuracy rather than stability."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers.algebra.symbols import Field
from solvers.analysis.accuracy.compatibility import incompatible_data
from solvers.analysis.accuracy.entropy import nonentropic_shock
from solvers.analysis.accuracy.maximum_principle import maximum_principle
from solvers.analysis.accuracy.modified_equation import modified_equation
from solvers.analysis.accuracy.nonlinear import nonlinear_section
from solvers.analysis.accuracy.orders import accuracy_section, consistency_warnings
from solvers.analysis.accuracy.outcome import Skipped
from solvers.analysis.accuracy.peclet import mesh_peclet
from solvers.analysis.accuracy.probes import Probes, values_taken
from solvers.analysis.accuracy.resolution import unresolved_data, unresolved_solution
from solvers.analysis.accuracy.shocks import formed_shock, nonconservative_shock
from solvers.analysis.accuracy.truncation import Truncation
from solvers.analysis.expansion.polynomials import NotExpandable
from solvers.recording import Array, Json
from solvers.schemes.discretisation import Discretisation


@dataclass
class AccuracyReport:
    """Each of `sections` is None if its analysis was not made, and `skipped` then has the reason."""

    sections: dict[str, Json | None] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: list[dict[str, str]] = field(default_factory=list)

    def add(self, name: str, analysis: Callable[[], Json]) -> None:
        self.sections[name] = None
        try:
            self.sections[name] = analysis()
        except Skipped as reason:
            self.skipped[name] = str(reason)
        except NotExpandable as reason:
            self.skipped[name] = f"the scheme could not be expanded: {reason}"


class _Scheme:
    """The truncation error, worked out when an analysis first asks for it."""

    def __init__(self, d: Discretisation) -> None:
        self._d = d

    @cached_property
    def truncation(self) -> Truncation:
        return Truncation(self._d, Probes(self._d))

    def is_central(self) -> bool:
        method = self._d.method
        try:
            return self.truncation.space.value is not None and not self.truncation.leans
        except NotExpandable:
            return method.choice.stencil is None and method.space.options.convection == "central"


@np.errstate(all="ignore")
def accuracy_report(d: Discretisation) -> AccuracyReport:
    report, scheme = AccuracyReport(), _Scheme(d)

    def accuracy() -> Json:
        report.warnings += consistency_warnings(d, scheme.truncation)
        return accuracy_section(d, scheme.truncation)

    report.add("maximum_principle", lambda: maximum_principle(d))
    report.add("modified_equation", lambda: modified_equation(d, scheme.truncation))
    report.add("nonlinear", lambda: nonlinear_section(d))
    report.add("accuracy", accuracy)
    others = (
        mesh_peclet(d, scheme.is_central),
        incompatible_data(d),
        unresolved_data(d),
        nonconservative_shock(d, scheme.is_central),
        nonentropic_shock(d, lambda name: values_taken(d, Field(name))),
    )
    report.warnings += [own for own in others if own]
    return report


@np.errstate(all="ignore")
def nonlinear_test_fails(d: Discretisation) -> bool:
    """Lin, Ji and Wang's test alone. It returns at once for an equation that the test is not for."""
    try:
        return not nonlinear_section(d)["holds"]
    except (Skipped, NotExpandable):
        return False


@np.errstate(all="ignore")
def resolution_warning(d: Discretisation, fields: Mapping[str, Array]) -> dict[str, str] | None:
    """What the fields at the end of a run show: detail too fine for the grid, or a shock that may be wrong."""
    return (
        unresolved_solution(d, fields)
        or formed_shock(d, fields, _Scheme(d).is_central)
        or nonentropic_shock(d, fields.__getitem__)
    )
