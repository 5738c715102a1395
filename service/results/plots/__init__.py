"""Pictures of jobs. Importing this loads Matplotlib, and only one thread at a time may draw."""

import textwrap

from service.results.plot_query import Kind, PlotQuery
from service.results.plots import animation, history, solution, stability, stability_map, studies
from service.results.plots.canvas import encoded, house_style, set_heading
from service.results.plots.scene import scene_of
from solvers.recording import Json, StoredFields
from worker.store.job import Job

_PARAMETER_LETTERS = 70
_STUDIES = {"convergence": studies.convergence, "sweep": studies.sweep, "stability-map": stability_map.draw}


def picture(kind: Kind, source: StoredFields | Json, job: Job, query: PlotQuery) -> bytes:
    """The source is the job's fields, or by `kind` its verdict, its history or a study's result."""
    with house_style():
        if not isinstance(source, dict):
            scene = scene_of(source, query)
            heading = _heading(job, scene.remarks)
            if query.format == "gif" and scene.axes:
                return animation.gif(scene, heading)
            figure = solution.draw(scene, query)
        elif kind == "stability":
            figure, heading = stability.draw(source), (_equation(job), f"{source['verdict']}: {source['summary']}")
        elif kind == "history":
            figure, heading = history.draw(source, query.field), _heading(job, [])
        else:
            figure, remarks = _STUDIES[source["kind"]](source)
            heading = _heading(job, remarks)
        set_heading(figure, *heading)
        return encoded(figure, query.format)


def _equation(job: Job) -> str:
    request = job.request
    equation = request.get("problem", request).get("equation", "")
    return ";   ".join(map(str, equation)) if isinstance(equation, list) else str(equation)


def _parameters(request: Json) -> str:
    """Those that are numbers or short formulas, unless a study varies them."""
    parameters, varied = request.get("problem", request).get("parameters"), request.get("vary", {})
    if not isinstance(parameters, dict):
        return ""
    shown = [
        f"{name} = {studies.value_label(value)}"
        for name, value in parameters.items()
        if isinstance(value, int | float | str) and not {"parameters", f"parameters.{name}"} & set(varied)
    ]
    return textwrap.shorten(", ".join(shown), _PARAMETER_LETTERS, placeholder=" …")


def _studied_scheme(request: Json) -> str | None:
    scheme = request.get("problem", {}).get("scheme")
    name = scheme.get("name") if isinstance(scheme, dict) else scheme
    return name if isinstance(name, str) and not {"scheme", "scheme.name"} & set(request.get("vary", {})) else None


def _heading(job: Job, remarks: list[str]) -> tuple[str, str]:
    """A picture travels without its job, so it says itself when the run is not to be trusted."""
    result = job.result or {}
    cells = " × ".join(map(str, result.get("cells") or []))
    estimate = (result.get("error") or {}).get("estimate")
    verdict = (job.verdict or {}).get("verdict")
    failure = job.failure
    facts = [
        _parameters(job.request),
        (result.get("scheme") or {}).get("name") or _studied_scheme(job.request),
        cells and f"{cells} cells",
        estimate and f"estimated error {estimate:.2g}",
        *remarks,
        *(f"warning: {warning['code']}" for warning in (job.verdict or {}).get("warnings", [])),
        verdict != "stable" and verdict and f"verdict: {verdict}",
        f"failed: {failure['code']}" if failure else job.status != "succeeded" and job.status,
    ]
    return _equation(job), "  ·  ".join(fact for fact in facts if fact)
