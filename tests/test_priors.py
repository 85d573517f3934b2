"""PyMC distributions as priors."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdiag as bd
from bayesdiag.priors.catalogue import CATALOGUE
from bayesdiag.priors.prior import Scoring
from bayesdiag.priors.statements import stated_prior, statement
from tests.cases import damage, sojourn, symptom

SHARES = np.array([0.05, 0.5, 0.95])
EXAMPLES = {
    "Normal": {"mu": 1, "tau": 4},
    "LogNormal": {"mu": 1, "sigma": 0.3},
    "HalfNormal": {"sigma": 2},
    "TruncatedNormal": {"mu": 2, "sigma": 1, "upper": 2.5},
    "Gamma": {"mu": 2, "sigma": 0.5},
    "InverseGamma": {"mu": 2, "sigma": 0.5},
    "Exponential": {"lam": 3},
    "Weibull": {"alpha": 2, "beta": 3},
    "Pareto": {"alpha": 3, "m": 2},
    "Beta": {"mu": 0.3, "sigma": 0.1},
    "Uniform": {"lower": 1, "upper": 4},
    "Triangular": {"lower": 1, "c": 2, "upper": 5},
    "StudentT": {"nu": 4, "mu": 1, "sigma": 2},
    "Cauchy": {"alpha": 1, "beta": 2},
    "HalfCauchy": {"beta": 2},
    "Laplace": {"mu": 1, "b": 2},
    "Logistic": {"mu": 1, "s": 2},
    "Gumbel": {"mu": 1, "beta": 2},
}


def shares_below(estimate, points):
    return (estimate.draws.to_numpy().reshape(-1, 1) < points).mean(axis=0)


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_distribution_keeps_its_meaning_as_a_name_and_numbers(name):
    original = getattr(pm, name).dist(**EXAMPLES[name])
    prior = stated_prior("x", statement("x", original), is_positive=False)
    with pm.Model():
        rebuilt = prior.variable()
    points = prior.interval
    own, theirs = (pm.logp(at, points).eval(mode="FAST_COMPILE") for at in (rebuilt, original))
    np.testing.assert_allclose(own, theirs, rtol=1e-5)
    drawn = pm.draw(
        getattr(pm, name).dist(**EXAMPLES[name], size=20_000), random_seed=1, mode="FAST_COMPILE"
    )
    np.testing.assert_allclose((drawn[:, None] < points).mean(axis=0), [0.05, 0.95], atol=0.006)


@given(st.floats(-5, 5), st.sampled_from([None, -2.0]), st.sampled_from([None, 3.0]))
def test_scores_and_values_are_one_to_one(score, lower, upper):
    scoring = Scoring(0.3, 1.5, lower, upper)
    assert scoring.standardised(scoring.value(score)) == pytest.approx(score, abs=1e-9)
    slope = (scoring.value(score + 1e-6) - scoring.value(score - 1e-6)) / 2e-6
    assert np.exp(scoring.log_slope(score)) == pytest.approx(slope, rel=1e-5)


def test_conjugate_priors_give_the_known_posteriors(tmp_path):
    records = {"time": [100, 200, 300, 400], "failed": [1, 1, 1, 0]}
    prior = {"mean": pm.InverseGamma.dist(4, 900)}
    bd.fit_lifetime(records, family="exponential", prior=prior, seed=1).save(tmp_path / "fit.nc")
    life = bd.load(tmp_path / "fit.nc")
    exact = stats.invgamma(4 + 3, scale=900 + 1000).ppf(SHARES)
    np.testing.assert_allclose(shares_below(life["mean"], exact), SHARES, atol=0.015)
    assert "InverseGamma, alpha=4, beta=900" in life.summary()

    later = bd.fit_lifetime({"time": [500]}, prior=life, seed=1)
    exact = stats.invgamma(8, scale=2400).ppf(SHARES)
    np.testing.assert_allclose(shares_below(later["mean"], exact), SHARES, atol=0.015)

    prior = {"rate": pm.Gamma.dist(2, 500)}
    flux = bd.fit_damage(
        {"time": [10, 400, 900]}, end=1000, process="constant", prior=prior, seed=1
    )
    exact = stats.gamma(2 + 3, scale=1 / 1500).ppf(SHARES)
    np.testing.assert_allclose(shares_below(flux["rate"], exact), SHARES, atol=0.015)


@pytest.mark.parametrize(
    ("given", "truth"),
    [
        (pm.Gamma.dist(mu=2, sigma=0.5), stats.gamma(16, scale=1 / 8)),
        (pm.Uniform.dist(1, 3), stats.uniform(1, 2)),
        (pm.Normal.dist(2, 1), stats.truncnorm(-2, np.inf, 2, 1)),  # a shape is cut off at zero
    ],
)
def test_with_no_records_the_posterior_is_the_prior(given, truth):
    life = bd.fit_lifetime(family="weibull", prior={"b10": (400, 900), "shape": given}, seed=1)
    np.testing.assert_allclose(shares_below(life["shape"], truth.ppf(SHARES)), SHARES, atol=0.015)


@pytest.mark.parametrize(
    ("fit", "name"),
    [
        (
            lambda at: bd.fit_symptom(symptom.records(), limit=7, prior={"noise": at}, seed=1),
            "noise",
        ),
        (lambda at: bd.fit_condition(damage.exceedances(), prior={"noise": at}, seed=1), "noise"),
        (lambda at: bd.fit_damage(damage.events(), prior={"shape": at}, seed=1), "shape"),
        (
            lambda at: bd.fit_sojourn(sojourn.log(), prior={"shape": {"up": at}}, seed=1),
            "up::shape",
        ),
    ],
)
def test_every_model_takes_one_and_saves_it(fit, name, tmp_path):
    fit(pm.Uniform.dist(0.2, 0.3)).save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    draws = loaded.idata["posterior"][name]
    assert 0.2 < draws.min() < draws.max() < 0.3
    assert loaded.model[name].owner.op.name == "uniform"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pm.Poisson.dist(3), "must be the .dist"),
        (pm.Gamma.dist(2, 1) + 1, "must be the .dist"),
        (pm.Gamma.dist([2, 3], 1), "one value"),
        (pm.Gamma.dist(pm.Exponential.dist(1), 1), "plain numbers"),
        (pm.Gamma.dist(-2, 1), "no proper Gamma"),
        (pm.Laplace.dist(2, 1), "above zero"),
        (stats.gamma(2), "PyMC distribution"),
    ],
)
def test_what_cannot_be_saved_or_cannot_be_a_shape_is_refused(given, message):
    with pytest.raises(bd.DataError, match=message):
        bd.fit_lifetime({"time": [3, 5]}, family="weibull", prior={"shape": given})
