"""Machines that are healthy until a fault begins."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesdiag as bd
from bayesdiag.models.symptom import pooling
from benchmarks import routes

DAYS = np.arange(0, 721, 30.0)
FLAT = pd.DataFrame({"days": DAYS, "value": np.random.default_rng(0).normal(2, 0.15, len(DAYS))})
FAULTY = FLAT.assign(value=FLAT["value"] + np.expm1((DAYS - 600).clip(0) / 90))
PF = {"pf_interval": (20, 90)}


def fitted(readings, **options):
    return bd.fit_symptom(readings, limit=7.1, seed=1, **options)


@pytest.fixture(scope="module")
def lives():
    """So many that the law is known: a Weibull of scale 1,000 days and shape 3."""
    days = stats.weibull_min(3, scale=1000).ppf((np.arange(400) + 0.5) / 400)
    return bd.fit_lifetime({"days": days}, family="weibull", seed=1)


def test_a_flat_machine_may_fault_tomorrow_and_is_told_that_this_is_the_prior():
    plan, steady = (fitted(FLAT, onset=at).next_inspection() for at in (True, False))
    assert plan.wait < 180 < steady.wait
    assert "rests on the prior" in " ".join(plan.warnings)
    assert "rests on the prior" not in " ".join(steady.warnings)


def test_plain_wear_keeps_its_long_wait():
    worn = FLAT.assign(value=2 + DAYS / 300 + (FLAT["value"] - 2) / 5)
    plan, steady = (fitted(worn, onset=at).next_inspection() for at in (True, False))
    assert plan.wait > 0.6 * steady.wait
    assert not plan.warnings


def test_a_fault_is_found_dated_and_taken_as_a_prior():
    fit = fitted(FAULTY)
    assert fitted(FLAT).fault_probability().mean < 0.2 < 0.95 < fit.fault_probability().mean
    [onset] = [at for at in fit.plot().get_lines() if at.get_label().startswith("Likely onset")]
    assert onset.get_xdata()[0] == pytest.approx(600, abs=45)
    test = bd.fit_diagnosis({"fit": {"ok": 50, "no": 50}, "unfit": {"ok": 50, "no": 50}}, seed=1)
    before = fitted(FLAT).fault_probability()
    assert test.credibility("ok", before)["unfit"].mean == pytest.approx(before.mean, abs=0.01)


@pytest.mark.parametrize("age", [720, 1400])
def test_age_and_readings_agree_with_a_simulation_of_the_delay_time_model(lives, age):
    """The truth lies between knowing that there is no fault now, and none at the last visit."""
    rng = np.random.default_rng(1)
    life = 1000 * rng.weibull(3, 2_000_000)
    onset = life - rng.lognormal(np.log(20 * 90) / 2, np.log(90 / 20) / 3.29, len(life))
    most, least = (np.quantile(life[(onset > at) & (life > age)], 0.05) for at in (age, age - 30))
    wait = fitted(FLAT, lifetime=lives, age=age, prior=PF).next_inspection().wait
    assert least - age < wait < 1.05 * (most - age)
    assert wait > lives.next_inspection(age=age).wait + 10


def test_assess_does_not_count_the_lifetimes_twice(lives):
    fit = fitted(FLAT, lifetime=lives, age=1400, prior=PF)
    joined = bd.assess(lifetime=lives, symptom=fit, age=1400)
    assert joined.plan.wait == fit.next_inspection().wait
    others = bd.fit_lifetime({"days": [700, 800, 900, 1000]}, family="weibull", seed=1)
    assert bd.assess(lifetime=others, symptom=fit, age=1400).set_by == "lifetime"


def test_the_lifetimes_are_saved_and_updated_with_the_fit(lives, tmp_path):
    fit = fitted(FLAT, lifetime=lives, age=1400, prior=PF)
    fitted(FLAT[:-1], lifetime=lives, age=1370, prior=PF).save(tmp_path / "fit.nc")
    later = bd.load(tmp_path / "fit.nc").update(FLAT[-1:])
    assert later.next_inspection().wait == pytest.approx(fit.next_inspection().wait)


@pytest.mark.parametrize(
    ("readings", "options", "cause"),
    [
        (FLAT, {"age": 100}, "less than the readings span"),
        (FLAT, {"onset": False}, "default trend and onset"),
        (FLAT, {"lifetime": [100, 200]}, "what fit_lifetime returns"),
        (FLAT, {"lifetime": None, "age": 800}, "goes with lifetime="),
        (FLAT.rename(columns={"days": "hours"}), {}, "one time_unit"),
        (FLAT.assign(unit=np.arange(len(FLAT)) % 2), {}, "one machine's readings"),
        ({"date": pd.date_range("2020-01-01", periods=25), "value": FLAT["value"]}, {}, "age="),
    ],
)
def test_lifetimes_that_cannot_be_placed_are_refused(lives, readings, options, cause):
    with pytest.raises(bd.DataError, match=cause):
        fitted(readings, **{"lifetime": lives, **options})


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(0.01, 100), st.floats(0.01, 100))
def test_the_wait_does_not_depend_on_the_units(time, size):
    scaled = {"time": FAULTY["days"] * time, "value": -size * FAULTY["value"]}
    wait = bd.fit_symptom(scaled, limit=-7.1 * size, seed=1).next_inspection().wait
    assert wait / time == pytest.approx(fitted(FAULTY).next_inspection().wait, rel=0.1)


def test_a_pooled_route_holds_and_gives_healthy_machines_half_their_due():
    found = routes.scores(routes.KINDS["slow and common"], 16, np.random.default_rng(1))
    assert found["late"].mean() < 0.1
    assert found["of true"].median() > 0.5


def test_a_route_names_what_it_pooled_and_owns_that_it_saw_no_fault():
    readings = routes.route(routes.Kind(1e9, 100, 2), 6, np.random.default_rng(1))[0]
    readings = readings[readings["days"] < 300]
    pooled, apart = (
        bd.plan_fleet(readings, limit=7.1, model=at, seed=1) for at in (None, "symptom")
    )
    assert "Pooled as one kind of machine: 6 series" in " ".join(pooled.notes)
    assert "no fault growing" in " ".join(pooled.warnings)
    assert "Pooled" not in " ".join(apart.notes)


def test_a_large_route_teaches_the_series_that_were_not_drawn(monkeypatch):
    """Two are in other units, a kind so rare that a random sample could miss it."""
    monkeypatch.setattr(pooling, "MOST_SURVEYED", 12)
    readings = routes.route(routes.Kind(1e9, 100, 2), 32, np.random.default_rng(1))[0]
    size = np.where(readings["unit"] < "M002", 25.4, 1)
    readings = readings.assign(value=readings["value"] * size, danger=7.1 * size)
    plan = bd.plan_fleet(readings[readings["days"] < 300], limit="danger", seed=1)
    assert re.search(r"1[234] series drawn at random from 32, each scaled", " ".join(plan.notes))
    # Fitted alone, each would be told that it has no fleet.
    alone = bd.plan_fleet(readings.query("days < 300 and unit == 'M005'"), limit=7.1, seed=1)
    own = alone.table["warnings"].iloc[0]
    assert "prior" in own
    assert not plan.table["warnings"].str.contains(own[:60], regex=False).any()
    assert plan.table["wait"].max() < 2 * plan.table["wait"].min()


def test_a_route_allows_for_a_knee_that_none_of_its_machines_has_reached():
    """Wear goes twice as fast from half way. The straight line through it is a third too long."""
    rng, days = np.random.default_rng(1), np.arange(20.0)
    lines = rng.lognormal(np.log(60), 0.1, (12, 1))
    values = days / lines + rng.normal(0, 0.002, (12, 20))
    route = {"days": days} | {f"M{at:02}": own for at, own in enumerate(values)}
    plan = bd.plan_fleet(route, limit=1, seed=1)
    shares = plan.table["wait"].sort_index() / (0.75 * lines[:, 0] - days[-1])
    assert shares.between(0.3, 1).all()
    assert re.search("no fault growing|No record came near the limit", plan.warnings[0])


def test_a_backtest_at_fixed_ages_asks_only_the_units_that_still_run():
    days = np.arange(13)
    fleet = {"days": days, "quick": days / 5.5, "slow": days / 10.5}
    found = bd.backtest(fleet, limit=1, ages=[4, 8], trend="linear", details=True, seed=1)
    asked = found.query("method == 'alone'")[["unit", "cut", "remaining"]]
    assert asked.round(6).to_numpy().tolist() == [
        ["quick", 4, 1.5],
        ["slow", 4, 6.5],
        ["slow", 8, 2.5],
    ]
