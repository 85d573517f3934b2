"""A quick slice of benchmarks/calibration and benchmarks/safe_times.py."""

import pytest

from benchmarks import safe_times
from benchmarks.calibration import LEVEL, calibration


@pytest.mark.parametrize("study", ["weibull", "power_law", "sojourn", "diagnosis"])
@pytest.mark.slow
def test_the_truth_ranks_evenly_among_the_draws(study):
    assert calibration(study, 40)["p"].min() > LEVEL


def test_a_broken_likelihood_is_caught():
    assert calibration("broken", 40)["p"].min() < LEVEL


def test_the_safe_time_is_safer_than_the_plug_in_one():
    missed = safe_times.cell("Weibull 1", 5, False, 60)["missed %"]
    assert missed["bayesdiag"] < 8 < missed["ML"]
