"""With the default settings, times how long after each fault a running job moves again, and how long a cancel takes.

python -m benchmarks.recovery
"""

import random
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.soak import kill_everything
from tests.deployment import Service
from tests.workloads import ENDLESS, SLOW_TO_START, job_when, running, submit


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


def cancel_seconds(service: Service, problem: dict) -> float:
    service.wait_until_ready()
    job_id = running(service.http, submit(service.http, problem))["id"]
    time.sleep(random.uniform(0.5, 0.7))
    start = time.perf_counter()
    service.http.post(f"/v1/jobs/{job_id}/cancel")
    service.command.logged(f"job {job_id} (stopped|does not stop)")
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch), workers=2) as fragile:
        for name in ("worker killed", "worker frozen", "store killed", "everything killed"):
            print(f"{name}: the job moves again after {recovery_seconds(fragile, name):.1f} s")
        for name, problem in {"in a kernel": ENDLESS, "before the first step": SLOW_TO_START}.items():
            slowest = max(cancel_seconds(fragile, problem) for _ in range(5))
            print(f"cancel {name}: the slowest of five stops after {slowest:.2f} s")
