"""Fetches a large result, and measures the gateway's memory and its status calls meanwhile.

python -m benchmarks.large_fetch [--megabytes 1000] [--formats npz netcdf json]
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import psutil

from tests.deployment import Service
from tests.workloads import ended, heat, submit

NODES = 125_000
"""A frame is one megabyte."""


def download(url: str) -> int:
    with httpx.stream("GET", url, timeout=120, trust_env=False) as reply:
        return sum(map(len, reply.raise_for_status().iter_raw()))


def measure(service: Service, job_id: str, file_format: str, gateway: psutil.Process, before: int) -> None:
    peak = before
    delays = []
    # In a process of its own, the download does not hold up the calls that are timed.
    with ProcessPoolExecutor(1) as pool:
        start = time.perf_counter()
        size = pool.submit(download, f"{service.url}/v1/jobs/{job_id}/fields?format={file_format}")
        while not size.done():
            asked = time.perf_counter()
            service.http.get(f"/v1/jobs/{job_id}").raise_for_status()
            delays.append(1000 * (time.perf_counter() - asked))
            peak = max(peak, gateway.memory_info().rss)
            time.sleep(0.005)
        seconds = time.perf_counter() - start
    print(
        f"{file_format}: {size.result() / 1e6:,.0f} MB in {seconds:.1f} s; gateway +{(peak - before) / 1e6:.0f} MB; "
        f"{len(delays)} status calls, median {np.median(delays):.1f} ms, p99 {np.percentile(delays, 99):.1f} ms"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--megabytes", type=int, default=1000)
    parser.add_argument("--formats", nargs="+", default=["npz", "netcdf", "json"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch)) as running:
        problem = heat(arguments.megabytes - 1, cells=NODES - 1, count=arguments.megabytes)
        job = ended(running.http, submit(running.http, problem))
        assert job["status"] == "succeeded", job["failure"]
        [process] = running.command.parts("gateway")
        idle_bytes = process.memory_info().rss
        for name in arguments.formats:
            measure(running, job["id"], name, process, idle_bytes)
