"""Problems of a known length, and the few calls that the service's tests and benchmarks repeat."""

import io
import time
from functools import cache

import numpy as np

from solvers.solving import Control, Limits, Recording, solve
from tests.deployment import eventually

SMALL = {
    "equation": "u_t = nu*u_xx",
    "parameters": {"nu": 1},
    "grid": {"x": {"start": 0, "end": 1, "cells": 20}},
    "initial": "sin(pi*x)",
    "boundary": "u = 0",
    "time": {"steps": 100, "step": 0.001},
    "scheme": "explicit",
}


def heat(steps, cells=1000, count=50):
    """Its cost is in proportion to `steps`, and it is far from decayed at the end."""
    grid = {"x": {"start": 0, "end": 1, "cells": cells}}
    return SMALL | {"grid": grid, "time": {"steps": steps, "step": 1e-4 / cells**2}, "output": {"count": count}}


ENDLESS = heat(900_000_000, cells=10_000, count=2)
"""It would run for most of an hour, with no stored time to pause at."""
SLOW_TO_START = heat(10, cells=200_000, count=2) | {"initial": "sum(sin(k*pi*x)/k^2, k, 1, 50000)"}
"""Its verdict takes minutes, in code that does not look whether it should stop."""


def submit(http, problem, route="jobs"):
    reply = http.post(f"/v1/{route}", json=problem)
    assert reply.status_code == 202, reply.text
    return reply.json()["id"]


def job_when(http, job_id, condition):
    """The job, once it meets a condition. It outlasts a store that is down."""

    def look():
        reply = http.get(f"/v1/jobs/{job_id}")
        assert reply.status_code in (200, 503), reply.text
        return reply.status_code == 200 and condition(reply.json()) and reply.json()

    return eventually(look)


def running(http, job_id):
    return job_when(http, job_id, lambda job: job["status"] != "queued")


def ended(http, job_id):
    http.get(f"/v1/jobs/{job_id}?wait=30")
    return job_when(http, job_id, lambda job: job["finished"])


@cache
def _steps_a_second():
    """By processor time, so that a job is never shorter than was asked for when a busy machine falls quiet."""
    steps, spent = 500_000, []
    for _ in range(2):
        start = time.thread_time()
        solve(heat(steps, count=2), Limits(), Recording(), Control())
        spent.append(time.thread_time() - start)
    return steps / min(spent)


def lasting(seconds):
    """A problem that steps for about so long on one core of this machine."""
    return heat(round(seconds * _steps_a_second()))


def stored_bits(http, job_id):
    """Every stored time and value, as bytes."""
    reply = http.get(f"/v1/jobs/{job_id}/fields?format=npz")
    with np.load(io.BytesIO(reply.raise_for_status().content)) as arrays:
        return arrays["t"].tobytes() + arrays["u"].tobytes()


def metric(http, name):
    """One sample, named with its labels."""
    samples = dict(line.rsplit(" ", 1) for line in http.get("/metrics").text.splitlines() if line[0] != "#")
    return float(samples[name])
