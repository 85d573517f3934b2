"""The quick way against exact posteriors and against NUTS, and what it is built from."""

import os
import subprocess
import sys

import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdiag as bd
from bayesdiag import progress
from bayesdiag.inference import moves, sampling
from bayesdiag.inference.draws import Diagnostics
from bayesdiag.inference.mixture import Mixture, SkewedMixture
from bayesdiag.inference.pareto import smoothed
from bayesdiag.numerics import effective_size, last_time, maximise, resample

SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def few_failures(failures):
    return {
        "time": [310, 480, 655, 720, 910, 1000],
        "failed": [1] * failures + [0] * (6 - failures),
    }


def shares_below(estimate, points):
    return (estimate.draws.to_numpy().reshape(-1, 1) < points).mean(axis=0)


@pytest.mark.parametrize("failures", range(4))
def test_skewed_posteriors_against_a_grid(failures):
    records = few_failures(failures)
    life = bd.fit_lifetime(
        records, family="weibull", prior={"scale": (100, 1e5), "shape": (0.3, 6)}, seed=1
    )
    log_scale, log_shape = np.meshgrid(
        np.linspace(0, 19, 700), np.linspace(-4.5, 4.5, 400), indexing="ij"
    )
    law = stats.weibull_min(np.exp(log_shape), scale=np.exp(log_scale))
    height = stats.norm.logpdf(log_scale, np.log(1e7) / 2, np.log(1e3) / 3.2897)
    height += stats.norm.logpdf(log_shape, np.log(1.8) / 2, np.log(20) / 3.2897)
    with np.errstate(all="ignore"):
        for time, failed in zip(*records.values(), strict=True):
            height += law.logpdf(time) if failed else law.logsf(time)
    weights = np.exp(np.nan_to_num(height - np.nanmax(height), nan=-np.inf)).ravel()
    exact = np.quantile(law.ppf(0.1).ravel(), SHARES, weights=weights, method="inverted_cdf")
    assert life.diagnostics.method == "importance"
    np.testing.assert_allclose(shares_below(life.quantile(0.1), exact), SHARES, atol=0.02)


@pytest.mark.slow
@pytest.mark.nuts
def test_the_two_ways_agree_and_tempering_takes_over_by_itself(monkeypatch):
    for failures in (1, 2, 3, 0):
        quick, nuts = (
            bd.fit_lifetime(few_failures(failures), family="weibull", method=way, seed=1)
            for way in ("auto", "nuts")
        )
        assert (quick.diagnostics.method, nuts.diagnostics.method) == ("importance", "nuts")
        for answer in (lambda fit: fit["shape"], lambda fit: fit.quantile(0.1)):
            points = np.quantile(answer(quick).draws, SHARES)
            np.testing.assert_allclose(shares_below(answer(nuts), points), SHARES, atol=0.05)

    # A proposal far too narrow, and no chance to adapt it.
    narrow = Mixture(np.ones(1), np.zeros((1, 2)), 0.01 * np.eye(2)[None])
    monkeypatch.setattr(sampling, "proposal_at_peaks", lambda *_: narrow)
    monkeypatch.setattr(sampling, "importance_sample", lambda *_: None)
    rescued = bd.fit_lifetime(few_failures(0), family="weibull", seed=1)
    assert rescued.diagnostics.method == "moves"
    points = np.quantile(rescued["shape"].draws, SHARES)
    np.testing.assert_allclose(shares_below(nuts["shape"], points), SHARES, atol=0.05)

    monkeypatch.setattr(sampling, "moved", lambda *_: None)
    last_resort = bd.fit_lifetime(few_failures(0), family="weibull", seed=1)
    np.testing.assert_array_equal(last_resort["shape"].draws, nuts["shape"].draws)


def test_resampled_draws_are_not_passed_off_as_independent():
    life = bd.fit_lifetime(few_failures(1), family="weibull", seed=1)
    assert life.diagnostics.ess <= len(np.unique(life["shape"].draws)) < 4000
    assert float(arviz.ess(life.idata, var_names=["shape"])["shape"]) < 4000
    assert "importance resampling" in life.summary()


def test_poor_convergence_is_said_plainly():
    assert not Diagnostics("nuts", 2000, r_hat=1.002, divergences=0).warnings
    (said,) = Diagnostics("nuts", 50, r_hat=1.2, divergences=90).warnings
    assert all(
        part in said for part in ("did not converge", "R-hat 1.200", "only 50", "90 of its steps")
    )


@pytest.mark.parametrize("spread", [0.3, 1.0, 3.0])
def test_pareto_smoothing_agrees_with_arviz(spread):
    log_weights = spread * np.random.default_rng(1).normal(size=3600)  # no rounding of the tail
    if hasattr(arviz, "psislw"):
        theirs, k = arviz.psislw(log_weights.copy())
    else:
        from arviz_stats.base import array_stats

        theirs, k = array_stats.psislw(-log_weights)
    weights, own_k = smoothed(log_weights)
    assert own_k == pytest.approx(float(k), abs=1e-6)
    np.testing.assert_allclose(weights, np.exp(theirs), rtol=1e-6)


def test_a_mixtures_draws_follow_its_density():
    mixture = Mixture(
        np.array([0.3, 0.7]), np.array([[0.0, 0], [1, 2]]), np.array([np.eye(2), [[2, 0], [1, 1]]])
    )
    points = mixture.draw(20_000, np.random.default_rng(1))
    ratios = np.exp(stats.multivariate_normal([1, 1]).logpdf(points) - mixture.log_density(points))
    assert ratios.mean() == pytest.approx(1, abs=0.01)


def test_a_skewed_mixture_follows_its_density_and_wastes_few_draws():
    law, rng = stats.gumbel_l(), np.random.default_rng(1)
    mixture = SkewedMixture.covering(law.rvs((2000, 8), rng), np.full(2000, 1 / 2000))
    points = mixture.draw(5000, rng)
    ratios = np.exp(law.logpdf(points).sum(axis=1) - mixture.log_density(points))
    assert ratios.mean() == pytest.approx(1, abs=0.03)
    assert effective_size(ratios) > 0.6 * 5000


def test_a_narrow_slanted_peak_is_found_and_a_slope_is_not_one():
    law = stats.multivariate_normal([3, -2], [[1e-6, 0.999e-3], [0.999e-3, 1]], allow_singular=True)
    precision = np.linalg.inv(law.cov)
    peak = maximise(
        lambda at: -0.5 * np.sum((at - law.mean) @ precision * (at - law.mean), axis=1), np.zeros(2)
    )
    assert peak.found
    np.testing.assert_allclose(peak.point, law.mean, atol=1e-6)
    np.testing.assert_allclose(peak.covariance, law.cov, rtol=1e-3)
    assert not maximise(lambda at: -np.exp(-at[:, 0]), np.zeros(1)).found


@given(
    st.lists(st.floats(0, 1), min_size=1, max_size=50).filter(lambda weights: sum(weights) > 1e-6)
)
def test_resampling_gives_each_draw_its_share_to_within_one(weights):
    weights = np.array(weights) / sum(weights)
    copies = np.bincount(resample(weights, 200), minlength=len(weights))
    assert np.abs(copies - 200 * weights).max() <= 1 + 1e-9


@given(st.floats(1e-8, 1e8))
def test_the_search_for_a_time_keeps_zero_and_infinity(end):
    found = last_time(lambda time: time <= np.array([0, end, np.inf]), 1e-9, 1e9)
    assert found == pytest.approx([0, end, np.inf], rel=1e-6)


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_a_bar_in_a_terminal_only(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(progress, "in_terminal", lambda: terminal)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert list(progress.track(range(5), "Counting", 5)) == list(range(5))
    printed = capsys.readouterr()
    assert ("Counting" in printed.err, printed.out) == (terminal, "")


@pytest.mark.parametrize("compiler", ["cxx=,", ""])
def test_a_default_fit_compiles_nothing_and_repeats_in_another_process(compiler, tmp_path):
    script = (
        "import sys, bayesdiag as bd; assert 'pymc' not in sys.modules;"
        "print(bd.fit_lifetime(bd.example('ball_bearings'), seed=1).next_inspection().wait);"
        "assert 'nutpie' not in sys.modules"
    )
    flags = {"PYTENSOR_FLAGS": f"{compiler}base_compiledir={tmp_path}"}
    run = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | flags,
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(run.stdout) == pytest.approx(
        bd.fit_lifetime(bd.example("ball_bearings"), seed=1).next_inspection().wait
    )
    assert not list(tmp_path.rglob("*.so"))


def test_moves_find_a_curved_ridge_from_a_poor_start():
    """The first coordinate is standard normal, and the second is its square give or take 0.3."""

    def density(points):
        return -0.5 * points[:, 0] ** 2 - 0.5 * ((points[:, 1] - points[:, 0] ** 2) / 0.3) ** 2

    rng = np.random.default_rng(1)
    start = Mixture(np.ones(1), np.zeros((1, 2)), 0.3 * np.eye(2)[None])
    points, diagnostics = moves.moved(density, start, rng)
    assert diagnostics.method == "moves"
    assert points[:, 0].std() == pytest.approx(1, rel=0.1)
    assert (points[:, 1] - points[:, 0] ** 2).std() == pytest.approx(0.3, rel=0.1)
