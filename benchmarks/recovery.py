"""With the default settings, times how long after each fault a running job moves again, and how long a cancel takes.

python -m benchmarks.recovery
"""

import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.soak import kill_everything
from tests.deployment import Service, eventually
from tests.workloads import ENDLESS, job_when, submit


def moving_job(service: Service) -> tuple[str, psutil.Process]:
    """A job that is under way, and its worker."""
    service.wait_until_ready()
    job_id = job_when(service.http, submit(service.http, ENDLESS), lambda job: job["progress"])["id"]
    return job_id, psutil.Process(int(service.command.logged(rf"worker\[(\d+)\] job {job_id} started")[1]))


def recovery_seconds(service: Service, fault: str) -> float:
    job_id, worker = moving_job(service)
    faults = {
        "worker killed": worker.kill,
        "worker frozen": worker.suspend,
        "store killed": service.crash_store,
        "everything killed": lambda: kill_everything(service),
    }
    start = time.perf_counter()
    faults[fault]()
    attempts = 1 if fault == "store killed" else 2
    progress = job_when(service.http, job_id, lambda job: job["attempts"] == attempts)["progress"]
    job_when(service.http, job_id, lambda job: job["progress"] != progress)
    seconds = time.perf_counter() - start
    service.http.delete(f"/v1/jobs/{job_id}")
    if fault == "worker frozen":
        worker.resume()
    return seconds


def cancel_seconds(service: Service) -> float:
    job_id, _ = moving_job(service)
    start = time.perf_counter()
    service.http.post(f"/v1/jobs/{job_id}/cancel")
    eventually(lambda: f"job {job_id} stopped" in service.command.log)
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch), workers=2) as fragile:
        for name in ("worker killed", "worker frozen", "store killed", "everything killed"):
            print(f"{name}: the job moves again after {recovery_seconds(fragile, name):.1f} s")
        print(f"cancel: the slowest of ten kernels stops after {max(cancel_seconds(fragile) for _ in range(10)):.2f} s")
