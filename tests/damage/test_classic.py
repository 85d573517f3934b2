"""Every derived cell of the papers' five tables, and the steps that they do not tabulate."""

import numpy as np
import pandas as pd
import pytest
from bayesdiag.damage import classic
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdiag as bd


def table(name):
    return bd.example(name).set_index("time")


@pytest.mark.parametrize(
    ("pump", "a_hat", "damages"), [(3, -0.809737, [8744, 8937]), (4, -0.043977, [8735])]
)
def test_the_pumping_station_tables(pump, a_hat, damages):
    counts, printed = table(f"pump{pump}_exceedances"), table(f"pump{pump}_condition")
    n_d = classic.resultant(counts.filter(like="vibration"))
    n_u = classic.resultant(counts[["motor_current", "pressure"]])
    np.testing.assert_allclose(np.c_[n_d, n_u], counts[["n_d", "n_u"]], atol=1.1e-5)
    found = classic.state_parameters(n_d, n_u)
    # Totals carry the rounding of up to thirty printed figures.
    np.testing.assert_allclose(found[printed.columns], printed, atol=6e-5)
    np.testing.assert_allclose(found["a"], printed["a"], atol=2e-5)
    assert found["a_hat"].iloc[0] == pytest.approx(a_hat, abs=1e-5)
    assert found.index[classic.one_sd_rule(found["a"])].tolist() == damages
    status = classic.status_parameters(n_d, n_u)
    assert np.isfinite(status.to_numpy()).all()
    np.testing.assert_array_equal(status[["technical", "technical_influence"]], found[["a", "b"]])
    np.testing.assert_array_equal(status["adjustment"], classic.state_parameters(n_u, n_d)["a"])
    np.testing.assert_array_equal(
        status["safety"], classic.state_parameters(status["adjustment"], status["technical"])["a"]
    )


@pytest.mark.parametrize(("name", "damages"), [("rb", 12), ("rc", 10)])
def test_the_bearing_table(name, damages):
    printed = table("bearing_thresholds")
    found = classic.central_limit_rule(printed[f"a_{name}"], 5760)
    np.testing.assert_allclose(found["threshold"], printed[f"d_pr_{name}"], atol=1e-8)
    np.testing.assert_allclose(found["permitted"].round(2), printed[f"d_pr_dop_{name}"], atol=1e-12)
    assert found["damage"].sum() == damages


def test_the_identifications_on_figures_worked_by_hand():
    time = [10, 20, 40]
    one, other = pd.Series([1.0, 2, 4], time), pd.Series([1.0, 3, 4], time)
    # Increments (1, 2) and (2, 1) give a_hat = -4/5 both ways.
    expected = [[1 / (10 * -0.4), 2 / (10 * 1.4)], [2 / (20 * 0.8), 1 / (20 * 0.8)]]
    np.testing.assert_allclose(classic.bearing_parameters(one, other).iloc[1:], expected)
    # Totals (1, 3, 7) and (1, 4, 8) give a_hat = -69/81.
    by_step = classic.state_parameters(one, other, divide_by="step")
    assert by_step["a"][40] == pytest.approx(4 / (20 * (7 - 8 * 69 / 81)))


def test_exceedances_are_areas_in_unit_fields():
    signal = np.tile([1.0, -1.0], 20)
    signal[[22, 30, 31, 32]] = 3, 4, 4, 4
    sd = signal[:20].std(ddof=1)
    counts = classic.exceedances(pd.DataFrame({"x": signal, "flat": 7.0}), 10, baseline=(0, 19))
    np.testing.assert_allclose(counts["x"] * sd * 1.4826, [0, 0, 3 - sd, 3 * (4 - sd)])
    assert not counts["flat"].any()
    assert counts.index.tolist() == [10, 20, 30, 40]


@given(
    st.floats(1e-3, 1e3),
    st.floats(-1e3, 1e3),
    st.sampled_from([1e-3, 1, 3600]),
    st.sampled_from(["mean", "robust"]),
)
def test_exceedances_have_no_unit(gain, offset, tick, baseline):
    signals = pd.DataFrame({"x": np.random.default_rng(1).normal(size=200)})
    rescaled = (gain * signals + offset).set_axis(tick * signals.index)
    np.testing.assert_allclose(
        classic.exceedances(rescaled, 20 * tick, baseline=baseline),
        classic.exceedances(signals, 20, baseline=baseline),
        rtol=1e-5,
    )


def test_gaps_and_zero_denominators_are_named():
    with pytest.raises(bd.DataError, match="'x' has a gap at time 2"):
        classic.exceedances(pd.DataFrame({"x": [1, 2, np.nan, 4]}), 2)
    rising = pd.Series([1.0, 2, 3], [10, 20, 30])
    with pytest.raises(bd.DataError, match="zero denominator at time 10"):
        classic.state_parameters(rising, 2 * rising)
    with pytest.raises(bd.DataError, match="never moves"):
        classic.state_parameters(rising, 0 * rising)
    assert not classic.one_sd_rule(0.1 + 0 * rising).any()


def test_the_estimators():
    assert classic.ergodic_objects([100, 300, 300], 1e-3).tolist() == pytest.approx([10, 11])
    found = classic.estimators([100, 300, 300], 10)
    np.testing.assert_allclose(found, [[1, 0.1, 0.9, 1 / 1000], [3, 0.3, 0.7, 2 / 1800]])
    both = classic.combined_reliability(found["reliability"], pd.Series([0.5], [200.0]))
    assert both.tolist() == pytest.approx([0.9, 0.45, 0.35])
    assert classic.expected_life(
        lambda time: 1.1097 * np.exp(-1e-5 * time), 80_000
    ) == pytest.approx(61_108, abs=0.5)


def test_the_fitted_laws_agree_with_scipy():
    times = 50 * np.random.default_rng(1).weibull(3, 40)
    laws = classic.fit_laws(times)
    shape, _, scale = stats.weibull_min.fit(times, floc=0)
    assert laws.loc["weibull", "expected_life"] == pytest.approx(
        stats.weibull_min(shape, scale=scale).mean(), rel=1e-4
    )
    assert laws.loc["normal", "shapiro_wilk_p"] == pytest.approx(
        stats.shapiro(times).pvalue, abs=0.05
    )
    refitted = stats.goodness_of_fit(stats.norm, times, statistic="ks", n_mc_samples=2000, rng=1)
    assert laws.loc["normal", "kolmogorov_p"] == pytest.approx(refitted.pvalue, abs=0.06)
    assert laws.loc["exponential", ["chi_squared_p", "kolmogorov_p"]].max() < 0.01


@pytest.mark.parametrize(
    ("name", "process", "expected"),
    [
        ("valve_seats", "power_law", [1.3996, 553.643]),
        ("halfbeak", "log_linear", [-1.42756, 0.149352]),
        ("halfbeak", "power_law", [2.7603, 5.4473]),
        ("proschan_aircon", "power_law", [1.2049, 152.452]),
        ("coal_disasters", "power_law", [0.6641, 0.0412]),
    ],
)
def test_maximum_likelihood_on_public_records(data, name, process, expected):
    found = bd.fit_damage(data / "events" / f"{name}.csv", process=process, seed=1).compare()
    assert found["classic"][:2].tolist() == pytest.approx(expected, rel=5e-5, abs=5e-5)


def test_the_mean_cumulative_count_and_the_laplace_test(data):
    counts = classic.mean_cumulative_count(data / "events" / "valve_seats.csv")
    assert counts.loc[653].tolist() == pytest.approx([1.543, 0.312], abs=5e-4)
    assert classic.laplace_test(data / "events" / "halfbeak.csv").statistic == pytest.approx(
        7.596, abs=5e-4
    )


def test_the_mean_cumulative_count_takes_several_damages_at_a_time(data):
    records = pd.read_csv(data / "history" / "engine_cylinders.csv")
    records["event"] = records["event"] == "Replacement"
    counts = bd.fit_damage(records, seed=1).mean_cumulative_count()["count"]
    found = [counts.asof(day) for day in (1000, 1200, 1400, 1600)]
    assert found == pytest.approx([0.2, 0.625, 1.142, 1.7], abs=5e-4)
