"""Competing failure modes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import bayesdiag as bd
from bayesdiag.distributions.composite import CauseSpecific, FirstOf
from bayesdiag.distributions.families import Weibull

SEAL, GEAR = stats.weibull_min(0.8, scale=2000), stats.weibull_min(4, scale=1000)


def simulated(count, seed=1):
    rng = np.random.default_rng(seed)
    lives = np.array([at.rvs(count, random_state=rng) for at in (SEAL, GEAR)])
    time = lives.min(axis=0).clip(max=1100)
    mode = np.where(time < 1100, np.array(["seal", "gear"])[lives.argmin(axis=0)], None)
    return pd.DataFrame({"time": time, "failed": time < 1100, "mode": mode})


@pytest.fixture(scope="module")
def known():
    """A fit whose priors pin it to the truth."""
    prior = {
        mode: {"shape": (shape, shape * 1.0001), "scale": (scale, scale * 1.0001)}
        for mode, shape, scale in (("seal", 0.8, 2000), ("gear", 4, 1000))
    }
    return bd.fit_lifetime(simulated(20), mode="mode", prior=prior, seed=1)


def lasting(time):
    return SEAL.sf(time) * GEAR.sf(time)


def test_device_g(data):
    """Meeker and Escobar's 30 units."""
    life = bd.fit_lifetime(data / "lifetimes/device_g_modes.csv", mode="mode", seed=1)
    for mode, expected in (("Surge", (0.67099, 449.469)), ("Wearout", (4.3373, 340.384))):
        found = [life.at(mode=mode)[name].classic for name in ("shape", "scale")]
        assert found == pytest.approx(expected, rel=2e-5)


@pytest.mark.slow
def test_the_device_fails_at_the_first(known):
    b10 = optimize.brentq(lambda time: lasting(time) - 0.9, 1, 1000)
    assert known.quantile(0.1).median == pytest.approx(b10, rel=1e-3)
    assert known.next_inspection(0.9, age=0).wait == pytest.approx(b10, rel=1e-3)
    assert known.mean_life().median == pytest.approx(integrate.quad(lasting, 0, 4000)[0], rel=1e-3)
    belief = bd.decide(
        known, {"service": {"fit": 1, "unfit": 1}, "run": {"fit": 0, "unfit": 9}}, task=500
    )
    assert belief.belief["unfit"].mean == pytest.approx(1 - lasting(500), rel=1e-3)
    best = optimize.minimize_scalar(
        lambda age: (9 - 8 * lasting(age)) / integrate.quad(lasting, 0, age)[0], bounds=(100, 2000)
    )
    assert known.replacement(planned_cost=1, failure_cost=9).age == pytest.approx(best.x, rel=0.01)
    policy = known.policy(inspection_cost=0.01, planned_cost=1, failure_cost=9, pf_interval=50)
    to_failure = policy.compare()["cost_rate"].filter(like="failure").iloc[0]
    assert to_failure == pytest.approx(9 / known.mean_life().median, rel=0.03)


def test_shares_and_what_removing_a_mode_gains(known):
    by_seal = integrate.quad(lambda time: SEAL.pdf(time) * GEAR.sf(time), 0, 800)[0]
    share = known.mode_shares(800)["seal"].median
    assert share == pytest.approx(by_seal / (1 - lasting(800)), rel=1e-3)
    assert known.without("seal").quantile(0.1).median == pytest.approx(GEAR.ppf(0.1), rel=1e-3)
    gain = known.mode_table().loc["seal", "mean_gain"]
    assert gain == pytest.approx(GEAR.mean() / integrate.quad(lasting, 0, 4000)[0], rel=1e-3)
    assert "may fail sooner" in " ".join(known.at(mode="gear").next_inspection(age=0).warnings)


def test_failures_of_unknown_mode_are_used():
    records = simulated(400)
    life = bd.fit_lifetime(records.assign(mode=records["mode"][::2]), mode="mode", seed=1)
    for mode, truth in (("seal", SEAL), ("gear", GEAR)):
        low, high = life.at(mode=mode).quantile(0.2).interval(0.99)
        assert low < truth.ppf(0.2) < high
    low, high = life.reliability(900).interval(0.99)
    assert low < lasting(900) < high
    assert "no mode" in life.warnings[-1]


def test_unknown_modes_share_out_constant_rates_in_proportion():
    records = {"time": [10.0] * 10, "mode": [*"aaab", *["unknown"] * 4, None, "censored"]}
    life = bd.fit_lifetime(records, mode="mode", family="exponential", seed=1)
    assert life["mean[a]"].classic == pytest.approx(100 / 6, rel=1e-4)
    assert life["mean[b]"].classic == pytest.approx(100 / 2, rel=1e-4)


@pytest.mark.parametrize(("lower", "upper"), [(0, 300), (600, 1200)])
def test_a_failure_between_checks(lower, upper):
    modes = tuple(Weibull(*np.array(own)[:, None, None]) for own in [(2000, 0.8), (1000, 4.0)])
    times = np.array([[lower] * 2, [upper] * 2], float)
    found = np.exp(CauseSpecific(modes, (np.array([0, 1]), np.array([1, 1]))).log_between(*times))[
        0
    ]
    by_gear = integrate.quad(lambda time: GEAR.pdf(time) * SEAL.sf(time), lower, upper)[0]
    assert found == pytest.approx([by_gear, lasting(lower) - lasting(upper)], rel=0.005)


@given(st.lists(st.floats(0.01, 100), min_size=2, max_size=4), st.floats(0.3, 60))
def test_weibulls_of_one_shape_make_a_weibull(scales, shape):
    scales = np.array(scales)
    rates = (scales / scales.min()) ** -shape
    device = FirstOf(tuple(Weibull(scale, shape) for scale in scales))
    twin = Weibull(scales.min() * rates.sum() ** (-1 / shape), shape)
    with np.errstate(all="ignore"):
        assert device.quantile(0.1) == pytest.approx(twin.quantile(0.1))
        assert device.mean() == pytest.approx(twin.mean(), rel=1e-4)
        served = twin.time_in_service(twin.scale)
        assert device.time_in_service(twin.scale) == pytest.approx(served, rel=1e-4)
        assert device.failed_by_mode(np.inf) == pytest.approx(rates / rates.sum(), abs=1e-6)


def test_an_earlier_fit_carries_its_modes_and_a_rare_mode_says_so():
    records = simulated(30)
    first = bd.fit_lifetime(records, mode="mode", seed=1)
    later = bd.fit_lifetime({"time": [700], "mode": ["belt"]}, mode="mode", prior=first, seed=1)
    assert later.mode_table()["failures"].to_dict() == {**records["mode"].value_counts(), "belt": 1}
    assert "For 'belt': the shape" in " ".join(later.warnings)


def test_bad_input_names_its_cause(known):
    records = simulated(8)
    for call, words in (
        (lambda: known.at(mode="belt"), "choose from 'gear', 'seal'"),
        (lambda: known.without("gear", "seal"), "nothing is left"),
        (lambda: bd.fit_lifetime(records, seed=1).mode_shares(), "no modes"),
        (lambda: bd.fit_lifetime(records.assign(mode=None), mode="mode"), "No failure has a mode"),
        (lambda: bd.fit_lifetime(records.assign(mode="running"), mode="mode"), "has failed"),
        (lambda: bd.fit_lifetime(records, mode="mode", pooling="partial"), "no covariates"),
    ):
        with pytest.raises(bd.DataError, match=words):
            call()
