"""Fits with one prior move together as far as they depend on the same parameters."""

import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd
from bayesdiag.decisions.sharing import matched, repeated


@pytest.mark.parametrize(
    ("second", "expected"), [((1, 0, 1), 0.5), ((0, 1, 1), 0), ((1, 0, 0), 0.71)]
)
def test_matched_outcomes_have_the_correlation_of_their_common_terms(second, expected):
    rng, outcomes = np.random.default_rng(1), []
    for slopes, size in (((1, 0, 1), 4000), (second, 1024)):
        one, other, own = terms = rng.normal(size=(3, size))
        order = matched({"one": np.exp(one), "other": other}, outcome := np.dot(slopes, terms))
        assert sorted(order) == [*range(len(own))]
        outcomes.append(repeated(outcome[order]))
    assert np.corrcoef(outcomes)[0, 1] == pytest.approx(expected, abs=0.08)


def test_machines_with_one_prior_widen_a_fleets_count_together():
    """Five damages in 500 hours give a rate of Gamma(5, 500); an hour more adds next to nothing."""
    fleet = bd.fit_damage({"time": [90, 210, 300, 380, 470]}, end=500, process="constant", seed=1)
    running = pd.DataFrame({"unit": [*"ABCDEFGH"], "time": 0.5})
    plan = bd.plan_fleet(running, model=fleet, end=1, period=100, seed=1)
    low, high = plan.expected_failures.interval()
    # Each has one damage more, so 800 hours expect 1.6 Gamma(6), whose band is 4.2 to 16.8.
    assert (low, high) == pytest.approx((4.2, 16.8), rel=0.15)
