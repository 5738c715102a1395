"""The parts of a verdict that concern accuracy rather than stability."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from solvers.analysis.accuracy.compatibility import incompatible_data
from solvers.analysis.accuracy.convection import mesh_peclet, nonconservative_shock
from solvers.analysis.accuracy.maximum_principle import maximum_principle
from solvers.analysis.accuracy.modified_equation import modified_equation
from solvers.analysis.accuracy.nonlinear import nonlinear_section
from solvers.analysis.accuracy.orders import accuracy_section, consistency_warnings
from solvers.analysis.accuracy.outcome import Skipped
from solvers.analysis.accuracy.probes import Probes
from solvers.analysis.accuracy.resolution import unresolved_data, unresolved_solution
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

    def _add(self, name: str, analysis: Callable[[], Json]) -> None:
        self.sections[name] = None
        try:
            self.sections[name] = analysis()
        except Skipped as reason:
            self.skipped[name] = str(reason)
        except NotExpandable as reason:
            self.skipped[name] = f"the scheme could not be expanded: {reason}"


@np.errstate(all="ignore")
def accuracy_report(d: Discretisation) -> AccuracyReport:
    report = AccuracyReport()
    found: list[Truncation] = []

    def truncation() -> Truncation:
        if not found:
            found.append(Truncation(d, Probes(d)))
        return found[0]

    def accuracy() -> Json:
        report.warnings += consistency_warnings(d, truncation())
        return accuracy_section(d, truncation())

    def is_central() -> bool:
        if not found:
            return d.method.choice.stencil is None and d.method.space.options.convection == "central"
        return found[0].space.value is not None and not found[0].leans

    report._add("maximum_principle", lambda: maximum_principle(d))
    report._add("modified_equation", lambda: modified_equation(d, truncation()))
    report._add("nonlinear", lambda: nonlinear_section(d))
    report._add("accuracy", accuracy)
    others = mesh_peclet(d, is_central), incompatible_data(d), unresolved_data(d), nonconservative_shock(d, is_central)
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
    """`under_resolved`, if the fields at the end of a run vary too fast for the grid."""
    return unresolved_solution(d, fields)
