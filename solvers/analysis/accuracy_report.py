"""The analyses of accuracy."""

from dataclasses import dataclass

from solvers.recording import Json
from solvers.schemes.discretisation import Discretisation


@dataclass(frozen=True)
class AccuracyReport:
    sections: Json
    skipped: dict[str, str]
    warnings: list[Json]


def accuracy_report(d: Discretisation) -> AccuracyReport:
    names = ("maximum_principle", "modified_equation", "nonlinear", "accuracy")
    return AccuracyReport(dict.fromkeys(names), dict.fromkeys(names, "it is not built yet"), [])
