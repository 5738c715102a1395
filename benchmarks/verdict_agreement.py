"""Holds the verdicts of random linear problems against runs from noise, and counts the disagreements.

python -m benchmarks.verdict_agreement [--problems 2000] [--first 0]

It ends with status 1 if a run grew that its verdict called stable.
"""

import argparse
import json
import sys
from collections import Counter

from tests.solvers.analysis.random_problems import trials

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first problem's seed")
    arguments = parser.parse_args()
    counts = Counter()
    for seed in range(arguments.first, arguments.first + arguments.problems):
        made = trials(seed)
        counts["no step"] += not any(trial.within_limit for trial in made)
        for trial in made:
            counts["within" if trial.within_limit else "beyond"] += 1
            counts["crept"] += trial.crept
            counts["stable"] += trial.is_falsely_stable
            counts["unstable"] += trial.is_falsely_unstable
            if trial.is_falsely_stable or trial.is_falsely_unstable:
                outcome = "grew" if trial.grew else "stayed bounded"
                print(f"seed {seed}: {trial.word}, and {outcome}: {json.dumps(trial.request)}", flush=True)
    print(f"{arguments.problems} problems, {counts['no step']} of them with no stable step")
    print(f"{counts['within']} runs within the limit, {counts['beyond']} beyond it")
    print(f'false "stable": {counts["stable"]}, false "unstable": {counts["unstable"]}')
    print(f"{counts['crept']} runs grew in proportion to time, under the warning slow_growth")
    sys.exit(bool(counts["stable"]))
