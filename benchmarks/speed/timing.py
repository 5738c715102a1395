"""Times Gridstep from outside, as a job over HTTP."""

import io
import time

import numpy as np

from tests.deployment import Service


def timed_job(service: Service, request: dict) -> tuple[float, dict]:
    """The seconds from posting a request to holding the finished job, and the job."""
    start = time.perf_counter()
    job = service.http.post("/v1/jobs?wait=60", json=request).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = service.http.get(f"/v1/jobs/{job['id']}?wait=60").json()
    seconds = time.perf_counter() - start
    assert job["status"] == "succeeded", job["failure"]
    return seconds, job


def final_values(service: Service, job: dict) -> tuple[np.ndarray, np.ndarray]:
    """The nodes along x and u at the last time. The job is then deleted."""
    reply = service.http.get(f"/v1/jobs/{job['id']}/fields", params={"format": "npz", "field": "u", "t": "last"})
    service.http.delete(f"/v1/jobs/{job['id']}")
    with np.load(io.BytesIO(reply.raise_for_status().content)) as arrays:
        return arrays["x"], arrays["u"][0]
