"""Answers that would mislead if they came without a word."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesdiag as bd
from bayesdiag.decisions.replacement import AgeReplacement
from bayesdiag.distributions.families import Weibull
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.models.lifetime.classic_fit import LifeLikelihood

TIMES = 1000 * np.random.default_rng(3).weibull(3, 20)  # the true B10 is 472


@pytest.mark.parametrize(
    ("family", "prior", "is_wrong"),
    [
        ("weibull", {"b10": (4000, 6000)}, True),
        ("lognormal", {"b10": (4000, 6000)}, True),
        ("weibull", {"median": (4000, 6000)}, True),
        ("weibull", {"scale": pm.Uniform.dist(2000, 5000)}, True),
        ("weibull", {"shape": pm.Uniform.dist(0.5, 1.5)}, True),
        ("weibull", {"scale": pm.Uniform.dist(0, 1e9)}, False),
        ("weibull", {"b10": (400, 550)}, False),
    ],
)
def test_only_a_prior_that_leaves_the_truth_out_is_doubted(family, prior, is_wrong):
    said = " ".join(bd.fit_lifetime({"time": TIMES}, family=family, prior=prior, seed=1).warnings)
    assert ("disagree with the prior" in said) == is_wrong
    assert "say little" not in said


def test_running_to_failure_says_when_it_rests_on_an_unseen_tail():
    def plan(records, family):
        fit = bd.fit_lifetime(records, family=family, seed=1)
        return fit.replacement(planned_cost=1, failure_cost=10)

    time = np.array([1206, 718, 350, 256, 1500, 1500, 1155, 1392])
    short = plan({"time": time, "failed": time < 1500}, "lognormal")
    assert short.run_to_failure
    assert "mean life lies beyond the longest record, 1500" in short.warnings[-1]
    # The longest of these leaves 1% of an exponential's mean beyond it.
    seen = plan({"time": stats.expon.ppf(np.arange(0.01, 1, 0.02))}, "exponential")
    assert (seen.run_to_failure, seen.warnings) == (True, ())


@pytest.mark.parametrize("least_shape", [1, 10])
def test_a_mean_that_is_infinite_at_low_shapes(least_shape):
    lives = LifeData(TIMES, TIMES, np.zeros(20), np.ones(20))
    found = LifeLikelihood(Weibull, lives, wald_from=1000).interval(
        lambda life: np.where(life.shape > least_shape, life.mean(), np.inf),
        0.9,
    )
    students = stats.t.interval(0.9, 19, TIMES.mean(), stats.sem(TIMES))
    assert found == (pytest.approx(students, rel=0.03) if least_shape == 1 else None)


def test_a_cost_that_cannot_be_computed_is_not_zero():
    class Broken(Weibull):
        def partial_mean(self, time):
            return np.nan * time

    policy = AgeReplacement(1, 10)
    assert np.isnan(policy.cost_rate(500.0, Broken(1000.0, 3.0)))
    with pytest.raises(bd.DataError, match="no cost"):
        policy.best_age(Broken(np.array([[1000.0]]), np.array([[3.0]])))
    assert policy.cost_rate(500.0, Weibull(np.inf, 3.0)) == 0
