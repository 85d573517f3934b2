"""Simulated readings with the faults of real ones. The ramp has 53 days left at day 117."""

import numpy as np
import pandas as pd
import pytest
from bayesdiag.symptom.classic import corrosion_rates

import bayesdiag as bd
from bayesdiag.reading.screening import faults

DAYS = 3.0 * np.arange(40)
RAMP = 2 + 0.03 * DAYS + np.random.default_rng(0).normal(0, 0.08, 40)


def fit(value=RAMP, time=DAYS, **options):
    return bd.fit_symptom({"days": time, "value": value}, **{"limit": 7.1, "seed": 1} | options)


def changed(rows, value, values=RAMP):
    values = values.astype(object if isinstance(value, str) else float)
    values[rows] = value
    return values


def said(result):
    return " ".join(result.warnings)


@pytest.fixture(scope="module")
def clean():
    return fit().next_inspection()


@pytest.mark.parametrize("cell", [-9999, -99, 9999, np.nan, "n/a"])
def test_missed_readings_and_codes_are_set_aside_by_row(clean, cell):
    plan = fit(changed([20, 21], cell)).next_inspection()
    assert plan.wait == pytest.approx(clean.wait, rel=0.1)
    assert "rows 20 and 21" in said(plan)


@pytest.mark.parametrize(
    ("good", "cell", "cause"), [(38, 0, "machine is off"), (25, RAMP[24], "stuck sensor")]
)
def test_the_date_counts_from_the_last_good_reading(good, cell, cause):
    values = changed(slice(good, None), cell)
    whole = fit(values)
    assert whole.next_inspection().due == fit(RAMP[:good], DAYS[:good]).next_inspection().due
    assert cause in said(whole)
    later = fit(values[:39], DAYS[:39]).update({"days": DAYS[39:], "value": values[39:]})
    assert later.next_inspection().due == whole.next_inspection().due


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("count", [2, 6])
def test_a_jump_towards_the_limit_shortens_the_wait(clean, sign, count):
    values = changed(slice(-count, None), 6.9)
    jumped = fit(4 + sign * (values - 4), limit=4 + sign * 3.1)
    assert jumped.next_inspection().wait < clean.wait / 3


@pytest.mark.parametrize(
    ("values", "limit", "sign"),
    [
        (np.round(RAMP), 7.1, 1),
        (np.round(2 * RAMP) / 2, 7.1, 1),
        (np.round(2 + (RAMP - 2 - 0.03 * DAYS), 1), 7.1, 1),
        (np.r_[np.full(30, 2.0), 2.1 + 0.1 * np.arange(10)], 7.1, 1),
        (np.r_[0, 0, 0, RAMP[3:] - 2.1], 7.1, 1),
        (changed([38, 39], 0, 10 - RAMP), 2.9, -1),
        (changed([38, 39], 99), 7.1, 1),
        (np.arange(-20.0, 20), 30, 1),
        (60 + np.arange(40.0), 120, 1),
    ],
)
def test_coarse_gauges_zeros_and_bad_news_are_measurements(values, limit, sign):
    assert not faults(DAYS, values, limit, sign).any()


def test_sound_sensors_are_hardly_ever_set_aside():
    rng = np.random.default_rng(1)
    series = (
        np.round(rng.normal(2 + rng.choice([0, 0.03]) * DAYS, noise), digits)
        for noise in (0.02, 0.08, 0.3)
        for digits in (0, 1, 2)
        for _ in range(60)
    )
    assert sum(faults(DAYS, values, 7.1, 1).any() for values in series) <= 3


def test_a_header_tells_that_the_limit_is_passed():
    wall = {"years": [0, 4, 8], "thickness": [4.6, 4.4, 4.1]}
    plan = bd.fit_symptom(wall, limit=4.8, seed=1).next_inspection()
    assert plan.wait == 0
    assert "falling to 4.8" in repr(plan).splitlines()[0]
    flat = {"days": DAYS, "vibration": RAMP - 0.03 * DAYS + 3.2}
    assert bd.fit_symptom(flat, limit=4.5, seed=1).next_inspection().wait == 0
    with pytest.raises(bd.DataError, match="direction="):
        fit(wall["thickness"], wall["years"], limit=4.8)
    assert "direction='rising'" in said(fit(flat["vibration"], limit=4.5))


def test_a_run_in_from_beyond_the_limit():
    values = RAMP + 6 * np.exp(-DAYS / 6)
    with pytest.raises(bd.DataError, match="direction="):
        fit(values)
    plan = fit(values, direction="rising").next_inspection()
    assert 15 < plan.wait < 53
    assert "run-in" in said(plan)


@pytest.mark.parametrize("start", [0, 5000])
def test_an_hour_meter_that_restarts_is_refused(start):
    with pytest.raises(bd.DataError, match=r"row 25.*clock restarts"):
        fit(time=np.where(DAYS < 75, start + DAYS, DAYS - 74))


def test_a_daily_cycle_is_named():
    days = np.arange(120) / 24
    values = np.random.default_rng(1).normal(3 + 0.05 * days + 0.5 * np.sin(2 * np.pi * days), 0.1)
    assert "daily cycle" in said(fit(values, days))


def test_a_column_that_splits_the_series_is_refused_and_others_are_named(tmp_path):
    both = pd.DataFrame({"days": np.r_[DAYS, DAYS], "value": np.r_[RAMP, RAMP / 2]})
    for labels in (["DE", "NDE"], [1, 2]):
        with pytest.raises(bd.DataError, match="point='Bearing'"):
            bd.fit_symptom(both.assign(Bearing=np.repeat(labels, 40)), limit=7.1)
    one = bd.fit_symptom(both[:40].assign(By=["Ann", "Bo"] * 20), limit=7.1, seed=1)
    one.report(page := tmp_path / "page.html")
    for text in (repr(one), repr(one.next_inspection()), page.read_text(encoding="utf-8")):
        assert "Not used: 'By'" in text.replace("&#39;", "'")


@pytest.mark.slow
def test_oil_samples():
    oil = bd.example("oil_samples")
    iron = bd.fit_symptom(oil, value="Fe (ppm)", time="Unit Hours", limit=100, seed=1)
    assert iron.records.query("overhaul")["time"].tolist() == [3500, 6500]
    assert (iron.records["value"][[0, 7]] <= 5).all()
    assert "rows 0 and 7" in said(iron)
    assert 500 < iron.next_inspection().wait < 38 / 0.021
    drained = bd.fit_symptom(oil[:13], value="Fe (ppm)", time="Unit Hours", limit=100, seed=1)
    assert drained["level"].median < 10
    assert "no reading of 'GB-01' since" in said(drained)
    pd.testing.assert_frame_equal(drained.update(oil[13:]).records, iron.records)


def test_corrosion_rates():
    rates = corrosion_rates([0, 0, 5, 10], [10.1, 9.9, 9.5, 8.0], 5)
    assert (*rates["long"], *rates["short"]) == pytest.approx((0.2, 15, 0.3, 10))


def test_one_figure_for_a_wait_and_a_true_label(line, line_fit):
    waits = line_fit.compare().filter(like="95% wait", axis=0)["median"]
    assert set(waits) == {line_fit.next_inspection().wait}
    straight = bd.fit_symptom(line, limit=8, trend="linear", seed=1)
    plan = straight.next_inspection()
    assert "The remaining life is" in repr(plan)
    assert plan.band == pytest.approx(straight.remaining_life().interval(), rel=0.01)


def test_machines_do_not_share_their_luck(lines):
    fleet = bd.fit_symptom(lines, limit=10, trend="linear", seed=1)
    levels = [fleet.at(unit=at)["level"].draws.to_numpy().ravel() for at in range(4)]
    assert np.abs(np.corrcoef(levels) - np.eye(4)).max() < 0.1


def test_a_prior_of_the_same_machine_warns(lines, fleet):
    assert "update()" in said(bd.fit_symptom(lines[:3], prior=fleet, seed=1))
