"""Times one batch of long jobs on one worker and on several, each job on one thread.

python -m benchmarks.worker_scaling [--workers 2] [--jobs 8] [--seconds 3]
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from tests.deployment import Service
from tests.workloads import ended, lasting, submit

ROUNDS = 3


def batch_seconds(service: Service, problem: dict, count: int) -> float:
    start = time.perf_counter()
    for job_id in [submit(service.http, problem) for _ in range(count)]:
        assert ended(service.http, job_id)["status"] == "succeeded"
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=3, help="the length of one job")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Service(Path(scratch, "one"), workers=1, threads=1) as one,
        Service(Path(scratch, "several"), workers=arguments.workers, threads=1) as several,
    ):
        long_job = lasting(arguments.seconds)
        ratios = []
        for _ in range(ROUNDS):
            alone, together = (batch_seconds(service, long_job, arguments.jobs) for service in (one, several))
            ratios.append(alone / together)
            print(f"1 worker {alone:.1f} s, {arguments.workers} workers {together:.1f} s: {ratios[-1]:.2f} x")
    print(f"median {statistics.median(ratios):.2f} x")
