"""Against the paper's figures, published fits and lifelines."""

import numpy as np
import pandas as pd
import pytest
from bayesdiag.lifetime import classic
from scipy import integrate, optimize, stats

import bayesdiag as bd


@pytest.mark.parametrize(
    ("chance", "line", "exact", "true_chance"),
    [
        (0.99, 557.8, 651.0, 0.9984),
        (0.95, 593.9, 753.3, 0.9966),
        (0.90, 639.0, 807.8, 0.9919),
        (0.10, 1360.9, 1192.2, 0.0081),
    ],
)
def test_equation_11_and_the_exact_quantile(chance, line, exact, true_chance):
    time = classic.inspection_time(1000, 150, chance)
    assert time == pytest.approx(line, abs=0.05)
    assert classic.exact_inspection_time(1000, 150, chance) == pytest.approx(exact, abs=0.05)
    assert classic.reliability(time, 1000, 150) == pytest.approx(true_chance, abs=5e-5)


def test_equations_3_and_4():
    assert classic.needs_truncation(1000, 600)
    assert not classic.needs_truncation(1000, 150)
    assert classic.exact_inspection_time(1000, 600, 0.9) == pytest.approx(359.87, abs=0.005)
    assert integrate.quad(classic.density, -500, 9000, (1000, 600), points=[0])[0] == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("name", "family", "published"),
    [
        ("shock_absorber", "weibull", {"shape": 3.16047, "scale": 27718.7}),
        ("shock_absorber", "lognormal", {"mu": 10.144771, "sigma": 0.530068}),
        ("bearing_cage", "weibull", {"shape": 2.035319, "scale": 11792.18}),
        ("ball_bearings", "weibull", {"shape": 2.102, "scale": 81.875}),
        ("turbine_wheels_interval", "lognormal", {"mu": 3.6999, "sigma": 0.72}),
        ("power_transformers_hong", "weibull", {"shape": 1.47262, "scale": 156.623}),
    ],
)
def test_maximum_likelihood_matches_published_fits(data, name, family, published):
    fit = bd.fit_lifetime(data / "lifetimes" / f"{name}.csv", family=family, seed=1)
    for parameter, value in published.items():
        assert fit[parameter].classic == pytest.approx(value, rel=2e-4)
        low, high = fit[parameter].interval()
        assert low < value < high


def test_the_likelihood_ratio_interval_of_the_bearing_cage(data):
    fit = bd.fit_lifetime(data / "lifetimes" / "bearing_cage.csv", family="weibull", seed=1)
    b10 = fit.compare(0.95).loc["B10", ["classic", "classic_low", "classic_high"]]
    np.testing.assert_allclose(b10, [3903, 2093, 22144], rtol=1e-3)
    # The published lower limit is 1.3 h off the exact profile, which SciPy confirms here.
    time, failed, count = pd.read_csv(data / "lifetimes" / "bearing_cage.csv").to_numpy().T

    def profile(age):
        def misfit(shape):
            law = stats.weibull_min(shape, scale=age / (-np.log(0.9)) ** (1 / shape))
            return -count @ np.where(failed, law.logpdf(time), law.logsf(time))

        return optimize.minimize_scalar(misfit, bounds=(0.3, 6)).fun

    best, *limits = map(profile, b10)
    np.testing.assert_allclose(2 * (np.array(limits) - best), stats.chi2(1).ppf(0.95), atol=1e-4)


def test_kaplan_meier_agrees_with_lifelines_under_late_entry():
    rng = np.random.default_rng(1)
    entry = rng.uniform(0, 3, 60) * (rng.random(60) < 0.5)
    time, failed = np.ceil(entry + 10 * rng.weibull(2, 60)), rng.random(60) < 0.7
    ours = classic.kaplan_meier(time, failed, entry=entry)
    theirs = (
        pytest.importorskip("lifelines").KaplanMeierFitter(alpha=0.1).fit(time, failed, entry=entry)
    )
    expected = pd.concat([theirs.survival_function_, theirs.confidence_interval_], axis=1)
    np.testing.assert_allclose(np.transpose(ours[1:]), expected.loc[ours.time], atol=1e-9)
