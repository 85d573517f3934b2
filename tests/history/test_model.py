"""The model against published figures, closed forms, the other models and known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesdiag as bd
from bayesdiag.distributions.families import Weibull
from bayesdiag.models.history.virtual_age import (
    START_AGES,
    JobIntervals,
    ModeParameters,
    ages,
    log_likelihoods,
)
from bayesdiag.results.facade import core_of
from tests.history.plants import orders


@pytest.mark.parametrize(
    ("repair", "expected"),
    [
        (None, (2.6497, 16240.2, 0.4762, 0.8302)),
        ("as_new", (1.9751, 13994.3, 1, 1)),
        ("as_old", (1.9010, 19118.1, 0, 0)),
    ],
)
def test_the_off_road_engines(data, repair, expected):
    """De Toledo, Freitas, Colosimo and Gilardoni's 141 trucks."""
    past = bd.fit_history(
        data / "history/offroad_engines.csv", kind="event", planned=["pm"], repair=repair, seed=1
    )
    found = [past[name] for name in ("shape", "scale", "repair_effect", "planned_effect")]
    places = 4, 1, 4, 4
    assert tuple(map(round, (at.classic for at in found), places)) == expected
    for at, best in zip(found, expected, strict=True):
        assert at.interval(0.5)[0] <= best <= at.interval(0.5)[1]
    if repair is None:
        assert core_of(past).mode.classic.peak.height == pytest.approx(-2112.409, abs=1e-3)


def test_as_new_is_the_lifetime_model():
    log = orders(np.random.default_rng(1), 2, 800, machines=6, interval=700)
    ends = pd.DataFrame({"unit": log["unit"].unique(), "time": 3000.0, "kind": "end"})
    rows = pd.concat([log, ends]).sort_values(["unit", "time"])
    gaps = rows.groupby("unit")["time"].diff().fillna(rows["time"])
    life = bd.fit_lifetime({"time": gaps, "failed": rows["kind"] == "cm"}, family="weibull", seed=1)
    past = bd.fit_history(log, end=3000, repair="as_new", seed=1)
    for name in ("shape", "scale"):
        assert past[name].classic == pytest.approx(life[name].classic, rel=1e-5)
        assert past[name].interval() == pytest.approx(life[name].interval(), rel=0.02)
    own, other = (at.replacement(planned_cost=1, failure_cost=8) for at in (past, life))
    assert (own.age, own.classic) == pytest.approx((other.age, other.classic), rel=0.01)


@pytest.mark.parametrize("start", [0, 1000])
def test_as_old_is_the_power_law_flux(start):
    log = orders(np.random.default_rng(2), 1.8, 700, 0, machines=6)[["unit", "time"]]
    log = log[log["time"] > start]
    flux = bd.fit_damage(log, process="power_law", start=start, end=3000, seed=1)
    past = bd.fit_history(log, start=start, end=3000, repair="as_old", seed=1)
    for name in ("shape", "scale"):
        assert past[name].classic == pytest.approx(flux[name].classic, rel=1e-4)
    # The two fits' priors differ, so the band is held to the flux's likelihood under this one's.
    shape, scale = np.geomspace(0.3, 5, 600)[:, None], np.geomspace(1, 1e4, 600)
    logs = len(log) * np.log(shape / scale**shape) + (shape - 1) * np.log(log["time"]).sum()
    logs -= 6 * ((3000 / scale) ** shape - (start / scale) ** shape)
    longest = core_of(past).mode.seen.length.max()
    logs -= (np.log(shape) / 1.3) ** 2 / 2 + (np.log(scale / longest) / 3) ** 2 / 2
    below = np.exp(logs - logs.max()).sum(axis=1).cumsum()
    band = np.interp([0.05, 0.95], below / below[-1], shape[:, 0])
    assert past["shape"].interval() == pytest.approx(band, rel=0.02)
    wait = past.at(unit="M00").next_inspection().wait
    assert wait == pytest.approx(flux.at(unit="M00").next_inspection().wait, rel=0.03)


JOBS = st.lists(st.tuples(st.floats(0.01, 2), st.booleans()), max_size=90)


@given(st.lists(JOBS, min_size=1, max_size=3), st.floats(0, 1), st.floats(0, 1))
def test_the_likelihood_is_that_of_the_story_told_job_by_job(machines, repair, planned):
    rows, expected = [], []
    for name, jobs in enumerate(machines):
        time, age, log_hazards, area = 0.0, min(0.3, START_AGES[0, 0] * 4), 0.0, 0.0
        rows.append((name, 0.0, "", "start", 0.3))
        for gap, fails in [*jobs, (0.5, None)]:
            time += gap
            event = {True: "failure", False: "planned", None: "end"}[fails]
            rows.append((name, time, "m", event, 0))
            area += ((age + gap) / 9) ** 1.5 - (age / 9) ** 1.5
            log_hazards += np.log(1.5 / 9 * ((age + gap) / 9) ** 0.5) if fails else 0
            age = (age + gap) * (1 - (repair if fails else planned))
        count = sum(fails for _, fails in jobs)
        # A Poisson count with a gamma mean is negative binomial.
        mixed = stats.nbinom.logpmf(count, 4, 4 / (4 + area)) - stats.poisson.logpmf(count, area)
        expected.append(log_hazards - area + mixed)
    seen = JobIntervals.of(
        pd.DataFrame(rows, columns=["unit", "time", "mode", "event", "age"]), "m"
    )
    params = ModeParameters(Weibull(9.0, 1.5), repair, planned, 0.5, 4.0)
    each = log_likelihoods(params, seen, ages(params, seen, seen.length), seen.length)
    np.testing.assert_allclose(np.logaddexp.reduce(each), expected, rtol=1e-7, atol=1e-7)


@pytest.mark.slow
def test_parts_that_were_old_when_the_log_began_are_not_taken_as_new():
    log = orders(np.random.default_rng(3), 3, 900, machines=60, end=7000)
    log = log[log["time"] > 5000][["unit", "time"]]
    dated = log.assign(time=pd.Timestamp("2000-01-01") + pd.to_timedelta(log["time"].round(), "D"))
    past = bd.fit_history(dated, start="2013-09-09", end="2019-03-02", seed=1)
    low, high = past["shape"].interval(0.99)
    assert past["shape"].classic < low < 3 < high
    assert past["start_age"].interval(0.99)[0] > 200
    assert "may have been old" in past.summary()


def test_the_bad_actors_lead_the_fleets_plan():
    factors = np.where(np.isin(np.arange(20), [4, 13]), 5.0, 1.0)
    log = orders(np.random.default_rng(4), 1, 600, machines=20, factors=factors)
    past = bd.fit_history(log, end=3000, seed=1)
    table = bd.plan_fleet(model=past, stop=90, seed=1).table
    assert set(table.index[:2]) == {"M04", "M13"}
    assert table["relative_rate"].iloc[1] > 2 > table["relative_rate"].iloc[2]
    alike = bd.fit_history(log, end=3000, repair="as_new", seed=1)
    assert "machines differ" in " ".join(alike.warnings)
    with pytest.raises(bd.DataError, match="holds its machines"):
        bd.plan_fleet(log, model=past)


KNOWN = {"shape": (2.4999, 2.5001), "scale": (999.9, 1000.1)}


def known(repair, planned):
    log = orders(np.random.default_rng(5), 2.5, 1000, repair, planned, machines=4, interval=700)
    prior = KNOWN | {"repair_effect": repair, "planned_effect": planned}
    return bd.fit_history(log, end=3000, prior=prior, pooling="complete", seed=1)


def test_minimal_repair_has_barlow_and_hunters_interval():
    best = known(0, 1).replacement(planned_cost=1, failure_cost=4)
    age = 1000 * (1 / (4 * 1.5)) ** (1 / 2.5)
    assert best.age == pytest.approx(age, rel=0.03)
    assert best.cost_rate.mean == pytest.approx((1 + 4 * (age / 1000) ** 2.5) / age, rel=0.02)


def test_nearly_perfect_jobs_have_the_classic_replacement_age():
    best, life = known(0.9999, 0.9999).replacement(planned_cost=1, failure_cost=4), np.arange(1e3)
    lasts = np.exp(-((life / 1000) ** 2.5))
    rates = (4 - 3 * lasts[1:]) / integrate.cumulative_trapezoid(lasts, life)
    assert best.age == pytest.approx(life[1 + rates.argmin()], rel=0.03)
    assert best.cost_rate.mean == pytest.approx(rates.min(), rel=0.005)


def test_imperfect_jobs_cost_what_a_long_simulation_does():
    best = known(0.3, 0.6).replacement(planned_cost=1, failure_cost=4)
    rates = []
    for interval in best.age * np.array([1, 0.5, 2]):
        log = orders(
            np.random.default_rng(6), 2.5, 1000, 0.3, 0.6, machines=1, end=1e7, interval=interval
        )
        rates.append(log["kind"].map({"pm": 1, "cm": 4}).sum() / 1e7)
    assert best.cost_rate.mean == pytest.approx(rates[0], rel=0.03)
    assert rates[0] < min(rates[1:])


@pytest.mark.slow
def test_planned_work_that_does_nothing_is_not_advised():
    log = orders(np.random.default_rng(7), 3, 900, 1, 0, machines=60, interval=400)
    past = bd.fit_history(log, end=3000, planned_cost=1, failure_cost=3, seed=1)
    row = past.table.iloc[0]
    assert (row["pattern"], row["planned_work"]) == ("wears out", "does little")
    assert row["advice"] == "run to failure"
    assert "as good as new would pay" in row["warnings"]


def test_a_constant_rate_forecasts_a_poisson_count():
    log = orders(np.random.default_rng(8), 1, 300, machines=40)
    past = bd.fit_history(log, end=3000, family="exponential", pooling="complete", seed=1)
    count, total = past.failures(600), len(log)
    expected = stats.nbinom(total, 3000 / 3600)
    assert count.classic == pytest.approx(total / 5)
    assert count.interval() == pytest.approx(expected.interval(0.9), abs=2)
    assert "cannot tell" in past["repair_effect"].warnings[0]
    assert "extrapolation" in past.failures(4000).warnings[-1]


def test_a_rate_that_has_jumped_is_warned_of():
    rng = np.random.default_rng(9)
    times = np.r_[rng.uniform(0, 3000, 40), rng.uniform(2600, 3000, 60)]
    log = {"unit": rng.integers(10, size=100), "time": times}
    steady = {"family": "exponential", "end": 3000, "seed": 1}
    assert "lately come more often" in " ".join(bd.fit_history(log, **steady).warnings)
    log["time"] = rng.uniform(0, 3000, 100)
    assert "lately" not in " ".join(bd.fit_history(log, **steady).warnings)


def test_follow_up_orders_are_warned_of_and_can_be_merged():
    log = orders(np.random.default_rng(10), 3, 900, machines=15)
    log = pd.concat([log, log[::2].assign(time=log["time"][::2] + 3)])
    assert "merge_within" in " ".join(bd.fit_history(log, end=3010, seed=1).warnings)
    merged = bd.fit_history(log, end=3010, merge_within=7, seed=1)
    assert "merge_within" not in " ".join(merged.warnings)
    assert merged.table["pattern"][0] == "wears out"
