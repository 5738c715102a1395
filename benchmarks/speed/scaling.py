"""How a job's time and its worker's memory grow with nodes and with steps.

python -m benchmarks.speed.scaling

Time is the best of three jobs. Memory is the worker's peak over what it held before the first. Linux only.
"""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.speed.timing import timed_job
from benchmarks.speed.workloads import WORKLOADS, Workload
from tests.deployment import Service

LEVELS = {"heat": 2, "burgers": 3, "adi": 2}


def resident(pid: int, key: str) -> int:
    return 1024 * int(re.search(rf"{key}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def time_and_delete(service: Service, workload: Workload) -> float:
    seconds, job = timed_job(service, workload.request)
    service.http.delete(f"/v1/jobs/{job['id']}")
    return seconds


def measure(workload: Workload) -> tuple[float, float]:
    """Nanoseconds an update, and bytes."""
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch), threads=1) as service:
        timed_job(service, replace(workload, nodes=33, steps=4).request | {"on_unstable": "run"})
        processes = [child.pid for part in service.command.parts("worker") for child in [part, *part.children()]]
        before = {pid: resident(pid, "VmRSS") for pid in processes}
        for pid in processes:
            Path(f"/proc/{pid}/clear_refs").write_text("5")
        seconds = time_and_delete(service, workload)
        grown = max(resident(pid, "VmHWM") - before[pid] for pid in processes)
        seconds = min(seconds, *[time_and_delete(service, workload) for _ in range(2)])
    return 1e9 * seconds / workload.size / workload.steps, grown


def report(name: str, workload: Workload) -> None:
    nanoseconds, grown = measure(workload)
    levels = 8 * workload.size * LEVELS[workload.kind]
    cells = (
        name,
        f"{workload.size:,}",
        f"{workload.steps:,}",
        f"{nanoseconds:.3g}",
        f"{grown / 1e6:.1f}",
        f"{levels / 1e6:.2f}",
    )
    print("| " + " | ".join(cells) + " |", flush=True)


def report_doubling(nodes: int) -> None:
    """The two jobs take turns: the smaller one's time depends on how much of the last cache other machines leave it."""
    pair = Workload("adi", 2 * nodes - 1, 2, 400), Workload("adi", nodes, 2, 400)
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch), threads=1) as service:
        ratios = sorted(time_and_delete(service, pair[0]) / time_and_delete(service, pair[1]) for _ in range(15))
    print(f"\nadi on {pair[0].size:,} nodes takes {ratios[7]:.2f} times as long as on {pair[1].size:,}: ", end="")
    print(f"the median of 15 pairs, which range from {ratios[0]:.2f} to {ratios[-1]:.2f}.")


if __name__ == "__main__":
    print("| workload | nodes | steps | ns an update | worker, MB | levels, MB |\n" + "| --- " * 6 + "|")
    for name, nodes in (("line", 10), ("plane", 0.1), ("cube", 0.1), ("implicit", 10)):
        base = WORKLOADS[name].scaled(steps=0.1)
        for workload in (
            base,
            base.scaled(nodes=nodes),
            base.scaled(steps=10) if nodes > 1 else base.scaled(nodes, 10),
        ):
            report(name, workload)
    for nodes in (501, 1001, 2001):
        report("adi", Workload("adi", nodes, 2, 400))
    report_doubling(501)
