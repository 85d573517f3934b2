"""What an analyst gets, on simulated fleets whose true lives are known."""

import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd
from bayesdiag.models.sensors.plots import PLOTS
from tests.sensors.fleets import SENSORS, fleet, running

HISTORY = fleet(24, 1, second_mode=0.45)
NEW = fleet(20, 2, second_mode=0.45)
FEW = fleet(5, 3, step=8)
SEEN, LEFT = next(running(NEW, [0.7]))


def learn(records, value=SENSORS, **options):
    return bd.fit_symptom(records, value=value, limit="failure", seed=1, **options)


def follow(records, prior, **options):
    return bd.fit_symptom(records, prior=prior, seed=1, **options)


def width(fit):
    return np.ptp(fit.remaining_life().interval())


def said(fit):
    return " ".join(fit.summary().split())


@pytest.fixture(scope="module")
def engines():
    return learn(HISTORY)


@pytest.fixture(scope="module")
def few():
    return learn(FEW)


@pytest.fixture(scope="module")
def mine(engines):
    return follow(SEEN, engines)


def test_both_modes_are_found_with_their_lives(engines):
    lives = HISTORY.groupby(["mode", "unit"])["time"].max()
    truth = np.exp(np.log(lives).groupby("mode").mean())
    np.testing.assert_allclose(np.sort(engines["median_life"].median), truth, rtol=0.02)
    np.testing.assert_allclose(np.sort(engines["median_life"].classic), truth)


def test_bands_cover_and_the_sensors_beat_age_alone(engines):
    cuts = running(NEW, np.linspace(0.5, 0.95, 20))
    lives = [(follow(seen, engines).remaining_life(), left) for seen, left in cuts]
    assert sum(life.interval()[0] <= left <= life.interval()[1] for life, left in lives) >= 16
    errors = np.abs([(life.median - left, life.classic - left) for life, left in lives]).mean(0)
    assert errors[0] < errors[1] / 3


def test_the_answers_agree_with_one_another(mine):
    plan, life = mine.next_inspection(0.9), mine.remaining_life()
    assert plan.due == pytest.approx(SEEN["time"].max() + plan.wait)
    assert plan.wait == pytest.approx(life.interval(0.8)[0], rel=0.01)
    assert mine.reliability(plan.wait).mean == pytest.approx(0.9, abs=0.005)
    assert mine.chance_of_crossing(plan.due).mean == pytest.approx(0.1, abs=0.005)
    assert mine.reliability(plan.classic["age alone"]).classic == pytest.approx(0.9)
    costs = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
    assert bd.decide(mine, costs=costs, task=plan.wait / 2).best == "run"
    assert bd.decide(mine, costs=costs, task=life.median).best == "service"


def test_the_forecast_covers_the_later_readings(mine):
    later = NEW[(NEW["unit"] == "000") & (NEW["time"] > SEEN["time"].max())]
    low, high = mine.forecast(later["time"], noise=True).interval()
    readings = later[SENSORS].to_numpy()
    assert 0.8 < ((low <= readings) & (readings <= high)).mean() < 0.99


def test_an_update_is_the_fit_to_all_the_readings(engines, mine):
    updated = follow(SEEN[:10], engines).update(SEEN[10:].drop(columns="unit"))
    np.testing.assert_array_equal(updated["life"].draws, mine["life"].draws)
    again = mine.update(SEEN[-1:])
    np.testing.assert_array_equal(again["life"].draws, mine["life"].draws)
    assert "no row that the fit lacked" in said(again)


def test_a_fleet_takes_in_a_further_failure(few):
    first = learn(FEW[FEW["unit"] != "004"])
    updated = first.update(FEW[FEW["unit"] == "004"].assign(status="failed")[-1:])
    assert "5 units ran to failure" in said(updated)
    assert "only their lives count: '004'" in said(updated)
    assert updated["median_life"][1].median == pytest.approx(few["median_life"][1].median, rel=0.02)


def test_a_fleets_overlapping_export_keeps_its_failures(few):
    export = FEW.copy()
    export.loc[7, "s2"] += 0.5
    updated = few.update(export)
    assert updated.records["failed"].tolist() == few.records["failed"].tolist()
    assert "corrects 1 row, and is followed: row 7 (000 at 64): s2 was" in said(updated)


def test_a_saved_fleet_serves_as_the_prior(engines, mine, tmp_path):
    engines.save(tmp_path / "engines.nc")
    again = follow(SEEN, bd.load(tmp_path / "engines.nc"))
    np.testing.assert_array_equal(again["life"].draws, mine["life"].draws)


def test_a_small_fleet_gives_wider_bands_and_says_so():
    history, (seen, _) = fleet(25, 4, step=8), next(running(fleet(1, 5, step=8), [0.7]))
    small, large = (follow(seen, learn(history[history["unit"] < at])) for at in ("003", "025"))
    assert width(small) > 1.5 * width(large)
    assert "Only 3 units" in small.next_inspection().warnings[0]
    assert not large.warnings


def test_withdrawn_units_do_not_shorten_the_lives():
    whole = fleet(20, 6, step=8)
    lives = whole.groupby("unit")["time"].transform("max")
    truth = np.exp(np.log(lives.groupby(whole["unit"]).first()).mean())
    # The long-lived half is taken out early, so the failures alone would mislead.
    withdrawn = lives > truth
    records = whole.assign(withdrawn=withdrawn)[~withdrawn | (whole["time"] < 0.8 * lives)]
    fit = learn(records)
    assert fit["median_life"][1].median == pytest.approx(truth, rel=0.04)
    assert learn(whole[~withdrawn])["median_life"][1].median < 0.92 * truth
    assert fit.at(unit=whole["unit"][withdrawn].iloc[0]).remaining_life().median > 0
    with pytest.raises(bd.DataError, match="marked as failed"):
        fit.at(unit=whole["unit"][~withdrawn].iloc[0])


def test_the_sensors_units_and_constant_sensors_do_not_matter(few):
    def recoded(rows):
        return rows.assign(s1=1e6 - 1e4 * rows["s1"], s2=1e-7 * rows["s2"], flat=3.0, none=np.nan)

    seen, sensors = next(running(fleet(1, 5, step=8), [0.7]))[0], [*SENSORS, "flat", "none"]
    other = learn(recoded(FEW), sensors)
    assert "never change within a unit: 'flat'" in said(other)
    assert "hardly read: 'none'" in said(other)
    np.testing.assert_allclose(
        follow(recoded(seen), other, value=sensors).remaining_life().interval(0.5),
        follow(seen, few).remaining_life().interval(0.5),
        rtol=0.03,
    )


def test_one_sensor_at_uneven_times_with_gaps():
    def thinned(rows, seed):
        rng = np.random.default_rng(seed)
        rows = rows[(rng.random(len(rows)) < 0.5) | (rows["unit"] != rows["unit"].shift(-1))]
        return rows.assign(s1=rows["s1"].mask(rng.random(len(rows)) < 0.2))

    prior = learn(thinned(fleet(12, 7), 0), "s1")
    assert "missing values" in said(prior)
    cuts = running(thinned(fleet(10, 8), 1), np.linspace(0.4, 0.9, 10))
    bands = [(*follow(seen, prior).remaining_life().interval(), left) for seen, left in cuts]
    assert sum(low <= left <= high for low, high, left in bands) >= 8


def test_dead_sensors_widen_the_band(engines, mine):
    fit = follow(SEEN, engines, value=SENSORS[:2])
    low, high = fit.remaining_life().interval()
    assert low < LEFT < high
    assert width(fit) > width(mine)
    assert "no reading of 's3'" in fit.warnings[0]


def test_a_wild_reading_is_set_aside(engines, mine):
    fit = follow(SEEN.assign(s1=SEEN["s1"].mask(SEEN["time"] == 80, 9999)), engines)
    assert "s1 at 80" in said(fit)
    assert fit.remaining_life().median == pytest.approx(mine.remaining_life().median, rel=0.05)


def test_readings_unlike_the_fleets_are_called_so(engines, mine):
    assert not mine.warnings
    stuck = SEEN.assign(s1=SEEN["s1"] + 30 * (SEEN["time"] > 80))
    assert "unlike the fleet's" in follow(stuck, engines).remaining_life().warnings[0]


def test_a_new_unit_has_the_fleets_life(few):
    life = follow(FEW[:1].assign(time=0), few).remaining_life()
    assert life.median == pytest.approx(FEW.groupby("unit")["time"].max().median(), rel=0.15)


def test_with_dates_the_due_time_is_a_date(few):
    def dated(rows, start):
        return rows.assign(time=pd.Timestamp(start) + pd.to_timedelta(rows["time"], "D"))

    seen = next(running(fleet(1, 5, step=8), [0.7]))[0]
    late = dated(FEW.assign(time=FEW["time"] + 100 * FEW["unit"].astype(int)), "2020-01-01")
    fit = follow(dated(seen[:5], "2025-01-01"), learn(late)).update(dated(seen[5:], "2025-01-01"))
    plan = fit.next_inspection(0.5)
    assert plan.wait == pytest.approx(follow(seen, few).remaining_life().median, rel=0.05)
    days = (plan.due - pd.Timestamp("2025-01-01")).total_seconds() / 86400
    assert days == pytest.approx(seen["time"].max() + plan.wait, abs=1e-3)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (FEW[FEW["unit"] == "000"], {}, "at least 2 units"),
        (FEW.assign(s1=FEW["s1"].astype(object).mask(FEW.index == 3, "off")), {}, "row 3.*'s1'"),
        (FEW.assign(time=FEW["time"] - 20), {}, "row 0.*negative"),
        (FEW.assign(failed=FEW.index == 4), {}, "row 4.*ran on"),
        (FEW.assign(s1=1.0), {"value": ["s1"]}, "No sensor shows"),
        (FEW, {"value": ["s1", "s1"]}, "each sensor once"),
        (FEW, {"value": ["s9"]}, "no column 's9'"),
        (FEW, {"value": [f"s{at}" for at in range(201)]}, "past the limit"),
        (FEW, {"limit": 10}, "no one limit"),
    ],
)
def test_a_bad_history_is_refused(records, options, message):
    with pytest.raises(bd.DataError, match=message):
        bd.fit_symptom(records, **{"value": SENSORS, "limit": "failure", **options})


def test_bad_questions_are_refused(few, mine):
    for ask, message in (
        (lambda: follow(FEW, few), "one running unit"),
        (lambda: follow(SEEN, few, value=["s1", "mode"]), "knows nothing of 'mode'"),
        (lambda: follow(SEEN.assign(s1=np.nan), few, value="s1"), "no reading"),
        (few.remaining_life, "whole fleet"),
        (lambda: mine.forecast(1), "before the last reading"),
    ):
        with pytest.raises(bd.DataError, match=message):
            ask()


@pytest.mark.parametrize("kind", PLOTS)
def test_every_plot_draws(few, mine, kind):
    for fit in (few, mine):
        axes = fit.plot(kind)
        assert axes.get_title()
        assert all(np.isfinite(line.get_xydata()).all() for line in axes.lines)


def test_held_out_cmapss_engines_are_forecast_well(data):
    engines = pd.read_csv(data / "symptom" / "cmapss_fd001_train_simulated.csv")
    prior = learn(engines[engines["unit"] <= 20], list(engines.columns[2:]))
    cuts = running(engines[engines["unit"] > 90], np.linspace(0.5, 0.95, 10))
    errors = [
        float(follow(seen, prior).remaining_life().draws.clip(max=125).mean()) - min(left, 125)
        for seen, left in cuts
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 12.5


def test_a_stuck_sensor_is_set_aside_by_row(engines):
    late = SEEN.index[-12:]
    stuck, blank = (
        follow(SEEN.assign(s1=SEEN["s1"].mask(SEEN.index.isin(late), at)), engines)
        for at in (SEEN["s1"].iloc[-13], np.nan)
    )
    assert stuck.remaining_life().median == blank.remaining_life().median
    assert f"stuck sensor: rows {late[0]} to {late[-1]}" in stuck.warnings[0]
