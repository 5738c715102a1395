"""Runs many jobs while parts of the service are killed at random, and checks that each ends once and right.

python -m benchmarks.soak [--jobs 2000] [--seed 1] [--keep FOLDER]
"""

import argparse
import random
import re
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from tests.deployment import PATIENCE, Service
from tests.workloads import SMALL, ended, heat, lasting, metric, stored_bits, submit

LEASE_SECONDS = 2


def freeze(process: psutil.Process) -> None:
    process.suspend()
    time.sleep(1.5 * LEASE_SECONDS)
    process.resume()


def kill_everything(service: Service) -> None:
    service.store_process.kill()
    service.command.stop()
    service.start()


FAULTS = {
    "worker killed": lambda service, chance: chance.choice(service.command.parts("worker")).kill(),
    "worker stopped": lambda service, chance: chance.choice(service.command.parts("worker")).terminate(),
    "worker frozen": lambda service, chance: freeze(chance.choice(service.command.parts("worker"))),
    "gateway killed": lambda service, chance: service.command.parts("gateway")[0].kill(),
    "store killed": lambda service, chance: service.crash_store(),
    "store frozen": lambda service, chance: freeze(service.store_process),
    "everything killed": lambda service, chance: kill_everything(service),
}


def make_trouble(service: Service, chance: random.Random, jobs: list[Future], done: threading.Event) -> Counter[str]:
    """Faults are paced by the jobs that end and not by the clock, so a slow machine meets as many as a quick one."""
    made: Counter[str] = Counter()
    while True:
        for name in chance.sample([*FAULTS, "worker killed", "worker killed"], len(FAULTS) + 2):
            due = sum(job.done() for job in jobs) + chance.randint(5, 50)
            while sum(job.done() for job in jobs) < due:
                if done.wait(0.1):
                    return made
            # The part may be down from the last fault still.
            with suppress(IndexError, psutil.NoSuchProcess):
                FAULTS[name](service, chance)
                made[name] += 1


def insist(http: httpx.Client, method: str, path: str, **request: object) -> dict:
    setbacks: Counter[str] = Counter()
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        try:
            reply = http.request(method, path, **request)
        except httpx.TransportError as error:
            setbacks[type(error).__name__] += 1
        else:
            if reply.status_code != 503:
                return reply.raise_for_status().json()
            setbacks[reply.json()["code"]] += 1
        time.sleep(0.1)
    raise TimeoutError(f"{method} {path} got no answer in {PATIENCE} s, only {dict(setbacks)}")


def run_one(http: httpx.Client, number: int, problem: dict) -> dict:
    job = insist(http, "POST", "/v1/jobs", json=problem, headers={"Idempotency-Key": str(number)})
    deadline = time.monotonic() + 120
    while not job["finished"] and time.monotonic() < deadline:
        job = insist(http, "GET", f"/v1/jobs/{job['id']}?wait=10")
    return job


def soak(folder: Path, count: int, seed: int) -> bool:
    chance = random.Random(seed)
    with Service(folder, workers=2, lease_seconds=LEASE_SECONDS, checkpoint_seconds=0.05) as service:
        http = service.http
        steps = lasting(0.3)["time"]["steps"]
        problems = [heat(steps // share, count=10) for share in (1, 2, 4)]
        problems += [SMALL | {"parameters": {"nu": 1 / n}} for n in range(1, 8)]
        problems += [SMALL | {"equation": "u_t + u*u_x = nu*u_xx", "scheme": "crank-nicolson"}]
        expected = [stored_bits(http, ended(http, submit(http, problem))["id"]) for problem in problems]
        counters = ("gridstep_jobs_submitted_total", 'gridstep_jobs_ended_total{status="succeeded"}')
        before = [metric(http, name) for name in counters]

        picks = [chance.randrange(len(problems)) for _ in range(count)]
        done = threading.Event()
        with ThreadPoolExecutor(16) as clients, ThreadPoolExecutor(1) as troublemaker:
            futures = [clients.submit(run_one, http, number, problems[pick]) for number, pick in enumerate(picks)]
            trouble = troublemaker.submit(make_trouble, service, chance, futures, done)
            try:
                jobs = [future.result() for future in futures]
            finally:
                done.set()
                clients.shutdown(wait=False, cancel_futures=True)
                # A service that did not start again is the cause of whatever else went wrong.
                faults = trouble.result()
        service.wait_until_ready()

        made, succeeded = (int(metric(http, name) - start) for name, start in zip(counters, before, strict=True))
        logs = "".join(path.read_text() for path in folder.glob("*.log"))
        endings = Counter(re.findall(r"job (\w+) (?:succeeded|failed)", logs))
        good = [(job, pick) for job, pick in zip(jobs, picks, strict=True) if job["status"] == "succeeded"]
        wrong = {
            "lost": sum(not job["finished"] for job in jobs),
            "failed": sum(job["status"] == "failed" for job in jobs),
            "made twice": made - count,
            "finished twice": max(succeeded - len(good), sum(times > 1 for times in endings.values())),
            "different from an undisturbed run": sum(stored_bits(http, job["id"]) != expected[n] for job, n in good),
        }
    print(f"{count} jobs, {faults.total()} faults: {dict(faults)}")
    print(f"jobs by attempts: {dict(sorted(Counter(job['attempts'] for job in jobs).items()))}")
    print(f"resumed from a checkpoint: {logs.count('goes on from a checkpoint')}")
    for name, number in wrong.items():
        print(f"{name}: {number}")
    return not any(wrong.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the logs and the store")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if soak(arguments.keep or Path(scratch), arguments.jobs, arguments.seed) else 1)
