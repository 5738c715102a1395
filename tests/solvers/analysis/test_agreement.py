"""The verdict against the stepper, on random linear problems. benchmarks/verdict_agreement.py runs 2,000."""

import pytest

from tests.solvers.analysis.random_problems import FAMILIES, trials


@pytest.mark.parametrize("seed", range(16, 16 + 2 * len(FAMILIES)))
def test_a_run_does_what_its_verdict_says(seed):
    made = trials(seed)
    assert made
    for trial in made:
        assert not trial.is_falsely_stable, trial
        assert not trial.is_falsely_unstable, trial
