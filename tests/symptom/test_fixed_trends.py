import numpy as np
import pytest
from scipy import stats

import bayesdiag as bd

TIME = np.array([0, 7, 9, 30, 31, 58, 70, 90.0])
NOISE = np.random.default_rng(3).normal(0, 1, len(TIME))


@pytest.mark.parametrize(("trend", "terms"), [("linear", 2), ("quadratic", 3)])
def test_flat_priors_give_students_prediction_interval(trend, terms):
    value, asked = 2 + 0.02 * TIME + 0.15 * NOISE, np.array([90, 150.0])
    design, ahead = np.vander(TIME, terms), np.vander(asked, terms)
    best, (squares,), *_ = np.linalg.lstsq(design, value)
    freedom = len(TIME) - terms
    leverage = np.diag(ahead @ np.linalg.inv(design.T @ design) @ ahead.T)
    fit = bd.fit_symptom({"time": TIME, "value": value}, limit=7, trend=trend, seed=1)
    for noise in (False, True):
        exact = stats.t(freedom, ahead @ best, np.sqrt(squares / freedom * (noise + leverage)))
        low, high = fit.forecast(asked, noise=noise).interval(0.9)
        np.testing.assert_allclose([exact.cdf(low), exact.sf(high)], 0.05, atol=0.012)
    assert "often late" in fit.warnings[0]


def test_a_lines_wait_ends_where_students_band_meets_the_limit():
    value = 2 + 0.02 * TIME + 0.15 * NOISE
    fit = bd.fit_symptom({"time": TIME, "value": value}, limit=7, trend="linear", seed=1)
    line, due = stats.linregress(TIME, value), fit.next_inspection(0.9).due
    error = line.stderr * np.sqrt(TIME.var() + (due - TIME.mean()) ** 2)
    risk = stats.t.sf((7 - line.intercept - line.slope * due) / error, len(TIME) - 2)
    assert risk == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(
    ("trend", "path", "limit", "end"),
    [
        ("exponential", lambda time: 1 + np.exp(time / 40), 1 + np.exp(3), 120),
        ("exponential", lambda time: 10 * np.exp(-time / 80), 10 * np.exp(-1.5), 120),
        ("quadratic", lambda time: time * (300 - time) / 1000, 21.6, 120),
    ],
)
def test_a_known_curve_is_followed(trend, path, limit, end):
    records = {"time": TIME, "value": path(TIME) + 0.01 * NOISE}
    fit = bd.fit_symptom(records, limit=limit, trend=trend, seed=1)
    assert fit.remaining_life().median == pytest.approx(end - 90, rel=0.05)
    assert fit.reliability(1e4).mean == 0  # the parabola comes back, but it has crossed


def test_a_fleet_of_lines_finds_its_spread(lines):
    fit = bd.fit_symptom(lines, limit=10, trend="linear", seed=1)
    for name, truth in (("noise", 0.1), ("wear_rate", 9), ("wear_rate_spread", 1.8)):
        low, high = fit[name].interval(0.99)
        assert low < truth < high < 3 * truth


def test_a_line_that_leads_away_never_falls_due():
    records = {"time": TIME, "value": 5 - 0.02 * TIME + 0.05 * NOISE}
    fit = bd.fit_symptom(records, limit=7, trend="linear", seed=1)
    assert fit.next_inspection().wait == fit.remaining_life().median == np.inf
    assert "chance of not reaching the limit" in fit.next_inspection().notes[-1]
    assert "direction='falling'" in fit.warnings[-1]
