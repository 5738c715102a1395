"""Variations of the examples, and what the tables read from their jobs."""

import json
import math
from typing import Any

import numpy as np

from gridstep import Client, Job, Verdict
from gridstep.examples import FOLDER
from gridstep.problems import Json


def example(name: str, *, cells: int | None = None, **changes: Any) -> Json:
    """An example with some keys replaced, or removed by None. `parameters` and `time` keep what is not given."""
    problem: Json = json.loads((FOLDER / f"{name}.json").read_bytes())
    if cells is not None:
        problem["grid"]["x"]["cells"] = cells
    for key, value in changes.items():
        problem[key] = problem.get(key, {}) | value if key in ("parameters", "time") else value
    return {key: value for key, value in problem.items() if value is not None}


def run(client: Client, problem: Json) -> Job:
    """Runs a problem whatever its verdict. To diverge is a result here; any other failure raises."""
    job = client.submit(problem | {"on_unstable": "run"}).wait(check=False)
    return job if diverged(job) else job.wait()


def diverged(job: Job) -> bool:
    return job.failure is not None and job.failure.code == "diverged"


def verdict_of(job: Job) -> Verdict:
    return Verdict(job.record["verdict"])


def final_error(job: Job) -> float:
    return math.inf if diverged(job) else float(job.record["result"]["error"]["max"])


def errors_at(job: Job, *times: float) -> list[float]:
    """The largest error at each of some output times, and infinity once the run has diverged."""
    history = job.history()
    return [_at(job, history["t"], history["u"]["error"], time) for time in times]


def values_at(job: Job, x: float, *times: float) -> list[float]:
    """The solution at one point at each of some output times, and infinity once the run has diverged."""
    fields = job.fields(x=x)
    return [_at(job, fields.t, fields["u"][:, 0], time) for time in times]


def largest_error(job: Job, start: float = 0) -> float:
    history = job.history()
    return float(history["u"]["error"][history["t"] >= start - 1e-9].max())


def step_limit(analysis: Json) -> float:
    """The `max_step` of one of a verdict's analyses."""
    return math.inf if analysis["max_step"] is None else float(analysis["max_step"])


def _at(job: Job, times: np.ndarray, values: np.ndarray, time: float) -> float:
    if diverged(job) and time >= job.record["result"]["time"]:
        return math.inf
    return float(values[np.isclose(times, time)][0])
