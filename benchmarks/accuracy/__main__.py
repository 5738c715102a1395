"""Asks for each problem at each tolerance, and holds the outcome against the exact solution.

python -m benchmarks.accuracy [WORD ...] [--tolerances 1e-3 1e-5]

It exits with 1 if a job succeeded with a true error over its tolerance.
"""

import argparse
import time
from dataclasses import dataclass

from benchmarks.accuracy.measuring import true_error
from benchmarks.accuracy.problems import PROBLEMS, Problem
from solvers.limits import Limits
from solvers.recording import Control
from solvers.solving import Recording, solve


@dataclass(frozen=True)
class Job:
    kind: str
    tolerance: float
    succeeded: bool
    error: float
    estimate: float

    @property
    def is_wrong(self) -> bool:
        return self.succeeded and not self.error <= self.tolerance

    @property
    def is_well_estimated(self) -> bool:
        return self.error / 10 <= self.estimate <= 10 * self.error


def run(problem: Problem, tolerance: float) -> Job:
    recording, began = Recording(), time.process_time()
    outcome = solve({**problem.request, "tolerance": tolerance}, Limits(), recording, Control())
    seconds, result = time.process_time() - began, outcome.result
    estimate = result["error"]["estimate"] or float("nan")
    job = Job(problem.kind, tolerance, not outcome.failure, true_error(recording, problem.exact), estimate)
    status = "WRONG" if job.is_wrong else outcome.failure.code if outcome.failure else "succeeded"
    scheme, cells = " ".join(map(str, result["scheme"].values())), "x".join(map(str, result["cells"]))
    print(
        f"{problem.name:21} {tolerance:.0e} {status:17} error {job.error:.1e} estimate {estimate:.1e} "
        f"{scheme:14} {cells:>7} cells {result['steps']:6} steps {seconds:5.1f} s",
        flush=True,
    )
    return job


def summarise(jobs: list[Job]) -> None:
    print("\n| kind | jobs | succeeded | of those, over the tolerance | failed | estimate within a factor of 10 |")
    print("| --- " * 6 + "|")
    kinds = {kind: [job for job in jobs if job.kind == kind] for kind in dict.fromkeys(job.kind for job in jobs)}
    for kind, own in {**kinds, "all": jobs}.items():
        succeeded, wrong = sum(job.succeeded for job in own), sum(job.is_wrong for job in own)
        estimated = sum(job.is_well_estimated for job in own)
        print(f"| {kind} | {len(own)} | {succeeded} | {wrong} | {len(own) - succeeded} | {estimated} |")
    ratios = sorted(job.estimate / job.error for job in jobs if job.estimate > 0)
    print(f"\nEstimate over error: least {ratios[0]:.2f}, median {ratios[len(ratios) // 2]:.2f}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", help="only the problems of these kinds or names")
    parser.add_argument("--tolerances", nargs="+", type=float, default=[1e-3, 1e-5, 1e-7])
    arguments = parser.parse_args()
    chosen = [own for own in PROBLEMS if not arguments.words or {own.kind, own.name} & set(arguments.words)]
    if not chosen:
        parser.error(f"no problem has that kind or name. The names are: {', '.join(own.name for own in PROBLEMS)}")
    jobs = [run(problem, tolerance) for problem in chosen for tolerance in arguments.tolerances]
    summarise(jobs)
    return any(job.is_wrong for job in jobs)


if __name__ == "__main__":
    raise SystemExit(main())
