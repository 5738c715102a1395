"""Gridstep beside its peers, on the same problems in the same run. Needs the `peers` dependency group.

python -m benchmarks.speed [--rounds 3] [NAME ...]

Each round times Gridstep and then the peer, and each keeps its best round. Their answers must agree.
"""

import argparse
import os
import statistics
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed import peers
from benchmarks.speed.timing import final_values, timed_job
from benchmarks.speed.workloads import UNSEEN_TERMS, WORKLOADS, Workload, burgers_to_tolerance, small, unseen
from tests.deployment import Service

RATES = [
    ("line", 1, 1.3, "Devito", peers.devito),
    ("plane", 1, 2.5, "Devito", peers.devito),
    ("plane", 2, 2.0, "Devito", partial(peers.devito, threads=2)),
    ("cube", 1, 1.5, "Devito", peers.devito),
    ("implicit", 1, 6.0, "NumPy with LAPACK", peers.numpy_lapack),
    ("du-fort-frankel", 1, 1.0, "Devito", peers.devito),
    ("wave", 1, 1.0, "Devito", peers.devito),
    ("gray-scott", 1, 1.0, "Devito", peers.devito),
]
SLOWER_PEERS = [
    ("line", "py-pde", peers.py_pde, 200_000, 1e-9),
    ("line", "NumPy", peers.numpy_line, 100_000, 1e-9),
    ("plane", "py-pde", peers.py_pde, 10, 1e-9),
    ("implicit", "FiPy", peers.fipy, 50, 1e-4),
]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def agree(ours: np.ndarray, theirs: np.ndarray, within: float) -> None:
    difference = abs(ours - theirs).max() / abs(ours).max()
    assert difference <= within, f"the answers differ by {difference:.2g}"


def judged(ratio: float, target: float) -> str:
    return f"{target:g}, {'met' if ratio >= target else 'MISSED'}"


def rate(workload: Workload, seconds: float) -> float:
    return workload.size * workload.steps / seconds / 1e6


def compare_rates(service: Service, workload: Workload, peer: Callable, rounds: int) -> tuple[float, float]:
    service.http.delete(f"/v1/jobs/{timed_job(service, replace(workload, steps=4).request)[1]['id']}")
    ours, theirs = [], []
    for _ in range(rounds):
        seconds, job = timed_job(service, workload.request)
        values = final_values(service, job)[1]
        peer_seconds, peer_values = peer(workload)
        agree(values, peer_values, 1e-7)
        ours.append(seconds)
        theirs.append(peer_seconds)
    return rate(workload, min(ours)), rate(workload, min(theirs))


def report_rates(services: dict[int, Service], names: set[str], rounds: int) -> None:
    row("workload", "threads", "Gridstep, M updates/s", "peer", "its M updates/s", "ratio", "target")
    row(*["---"] * 7)
    ours = {}
    for name, threads, target, peer_name, peer in RATES:
        if name in names:
            ours[name, threads], theirs = compare_rates(services[threads], WORKLOADS[name], peer, rounds)
            ratio = ours[name, threads] / theirs
            row(
                name,
                threads,
                f"{ours[name, threads]:,.0f}",
                peer_name,
                f"{theirs:,.0f}",
                f"{ratio:.2f}",
                judged(ratio, target),
            )
    for name, peer_name, peer, steps, within in SLOWER_PEERS:
        if name in names and "slower" in names:
            short = replace(WORKLOADS[name], steps=steps)
            seconds, values = peer(short)
            agree(final_values(services[1], timed_job(services[1], short.request)[1])[1], values, within)
            theirs = rate(short, seconds)
            row(name, 1, f"{ours[name, 1]:,.0f}", peer_name, f"{theirs:,.3g}", f"{ours[name, 1] / theirs:,.0f}", "")
    print(f"\nMemory copies {peers.copy_rate():,.0f} M reals/s on one thread.\n")


def cold(service: Service) -> tuple[float, float]:
    peers.devito(Workload("heat", 11, 1, 4))
    ours, theirs = [], []
    for term in UNSEEN_TERMS:
        seconds, job = timed_job(service, unseen(term))
        peer_seconds, values = peers.devito_unseen(term)
        agree(final_values(service, job)[1], values, 1e-9)
        ours.append(seconds)
        theirs.append(peer_seconds)
    return statistics.median(ours), statistics.median(theirs)


def accuracy(service: Service) -> tuple[float, float]:
    """SciPy gets the loosest tolerance that is accurate enough, found beforehand and not timed."""
    timed_job(service, burgers_to_tolerance(0.0105))
    exact = peers.cole_hopf(0.01, np.linspace(0, 1, 10_001))
    trials = (1e-6, 5e-7, 2e-7, 1e-7, 5e-8, 2e-8, 1e-8)
    loosest = next(trial for trial in trials if abs(peers.lsoda(0.01, trial)[1] - exact).max() <= 1e-6)
    ours, theirs = [], []
    for nu in 0.01 + 1e-6 * np.arange(11):
        seconds, job = timed_job(service, burgers_to_tolerance(nu))
        x, values = final_values(service, job)
        assert abs(values - peers.cole_hopf(nu, x)).max() <= 1e-6
        ours.append(seconds)
        theirs.append(peers.lsoda(nu, loosest)[0])
    return statistics.median(ours), statistics.median(theirs)


def report_times(service: Service, names: set[str]) -> None:
    row("workload", "Gridstep, ms", "peer", "its ms", "ratio", "target")
    row(*["---"] * 6)
    for name, peer_name, measure in (("cold", "Devito", cold), ("accuracy", "SciPy LSODA", accuracy)):
        if name in names:
            ours, theirs = measure(service)
            row(
                name,
                f"{1e3 * ours:.0f}",
                peer_name,
                f"{1e3 * theirs:.0f}",
                f"{theirs / ours:.2f}",
                judged(theirs / ours, 2),
            )
    if "small" in names:
        median = statistics.median(timed_job(service, small(1 + k / 1000))[0] for k in range(201))
        row("small", f"{1e3 * median:.1f}", "", "", "", f"20 ms, {'met' if median <= 0.02 else 'MISSED'}")


def main() -> None:
    everything = [*WORKLOADS, "slower", "cold", "accuracy", "small"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(everything)}")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    names = set(arguments.names or everything)
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch, "cache")
        with (
            Service(Path(scratch, "one"), threads=1, cache=cache) as one,
            Service(Path(scratch, "two"), threads=2, cache=cache) as two,
        ):
            # Devito keeps compiled code in the temporary folder, and must start as cold as Gridstep.
            tempfile.tempdir = scratch
            os.environ.update(NUMBA_NUM_THREADS="1", FIPY_SOLVERS="scipy")
            report_times(one, names)
            print()
            report_rates({1: one, 2: two}, names, arguments.rounds)


main()
