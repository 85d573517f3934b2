import io

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesdiag as bd


def fit(time, value, **options):
    return bd.fit_symptom({"time": time, "value": value}, seed=1, **options)


def wait(fitted):
    return fitted.next_inspection().wait


def test_a_steady_trend(line_fit):
    low, high = line_fit.remaining_life().interval()
    assert low < 16 < high
    assert 0.45 * 16 < wait(line_fit) < 16
    assert not line_fit.warnings


def test_the_answers_agree(line_fit):
    plan = line_fit.next_inspection(0.9)
    assert plan.due == 19 + plan.wait
    assert line_fit.reliability(plan.wait).mean == pytest.approx(0.9, abs=1e-4)
    assert line_fit.chance_of_crossing(plan.due).mean == pytest.approx(0.1, abs=1e-4)
    assert line_fit.remaining_life().interval(0.8)[0] == pytest.approx(plan.wait, rel=0.03)
    assert line_fit.forecast(plan.due).interval(0.8)[1] == pytest.approx(8, abs=0.15)
    costs = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
    assert bd.decide(line_fit, costs, task=plan.wait).expected["run"] == pytest.approx(10, abs=0.01)
    with pytest.raises(bd.DataError, match="before the last reading"):
        line_fit.forecast(5)


def test_a_falling_symptom_in_other_units_is_the_mirror_image(line, line_fit):
    mirrored = fit(line["time"] + 1e4, 500 - 1e3 * line["value"], limit=-7500)
    assert wait(mirrored) == pytest.approx(wait(line_fit), rel=0.03)


def test_growth_faster_than_any_exponential_is_foreseen():
    time = np.linspace(0, 0.6, 10)  # Paris's law, da/dt = a**2, reaches 8 at 0.875
    assert 0.4 < wait(fit(time, 1 / (1 - time), limit=8)) / 0.275 < 1


@pytest.mark.parametrize(("row", "value"), [(0, 12), (1, -3), (12, 9), (12, 3400), (18, 0)])
def test_one_outlier_does_not_wreck_the_forecast(line, line_fit, row, value):
    outlier = fit(line["time"], line["value"].mask(line.index == row, value), limit=8)
    assert wait(outlier) == pytest.approx(wait(line_fit), rel=0.2)
    assert any("out of line" in said for said in outlier.warnings)


def test_an_outlier_at_the_last_reading_asks_for_another(line, line_fit):
    outlier = fit(line["time"], line["value"].mask(line.index == 19, 30), limit=8)
    assert wait(outlier) == 0
    steady = fit(line["time"], line["value"].mask(line.index == 19, 30), limit=8, onset=False)
    assert steady.remaining_life().median == pytest.approx(
        line_fit.remaining_life().median, rel=0.3
    )
    assert "read it again" in outlier.warnings[0]


def test_wear_in_steps_is_not_taken_for_no_wear():
    time = np.arange(40.0)
    assert wait(fit(time, 10 - 0.1 * (time // 8), limit=9)) < 40  # a coarse gauge
    shocks = time // 11 + np.random.default_rng(1).normal(0, 0.01, 40)
    assert wait(fit(time, shocks, limit=5.5)) < 27


def test_a_bearing_gets_longer_waits_until_it_turns(data):
    table = pd.read_csv(data / "symptom" / "ims_bearing_rms_test2.csv")
    bearing = table[table["unit"] == "bearing1"][::6]
    flat, turned = (
        wait(bd.fit_symptom(bearing[bearing["time"] <= now], limit=0.3, seed=1))
        for now in (70, 156)
    )
    assert 12 < flat < 156 - 70
    assert turned < 6


def test_a_limit_that_is_never_reached():
    flat = fit(
        [0, 7, 9, 30, 31, 58, 90], [2.1, 2.0, 2.2, 2.1, 1.9, 2.1, 2.0], limit=7.1, onset=False
    )
    plan = flat.next_inspection()
    assert plan.wait > 90
    assert "chance of not reaching the limit" in plan.notes[-1]
    assert np.isinf(flat.remaining_life().draws).any()
    assert wait(fit(np.arange(6), np.full(6, 2.0), limit=7.1, onset=False)) > 5


def test_readings_already_past_the_limit(line):
    for past in (
        bd.fit_symptom(line, limit=4.3, seed=1),
        bd.fit_symptom(line, limit=0.5, direction="rising", seed=1),
    ):
        plan = past.next_inspection()
        assert (plan.wait, plan.band, past.remaining_life().mean) == (0, (0, 0), 0)
        assert "already past the limit" in plan.warnings[0]


@pytest.mark.slow
def test_an_overhaul(line):
    time, value = np.arange(26.0), np.r_[line["value"], line["value"][:6]]
    assert "looks reset" in fit(time, value, limit=8).warnings[0]
    marked = fit(time, value, limit=8, overhauls=[19.5])
    assert not any("reset" in said for said in marked.warnings)
    assert 0.3 * 30 < wait(marked) < 30
    by_column = {"time": time, "value": value, "Overhaul": np.where(time == 20, "yes", "")}
    assert wait(bd.fit_symptom(by_column, limit=8, seed=1)) == wait(marked)
    with pytest.raises(bd.DataError, match="after the last reading"):
        fit(time, value, limit=8, overhauls=40)


def test_a_second_good_reading_after_an_overhaul_does_not_cut_the_wait(line):
    time, value = np.arange(22.0), np.r_[line["value"], line["value"][:2]]
    first, second = (wait(fit(time[:n], value[:n], limit=8, overhauls=[19.5])) for n in (21, 22))
    assert second > 0.8 * first


def test_an_update_is_the_fit_to_all_the_readings(line, line_fit):
    early = bd.fit_symptom(line[:15], limit=8, seed=1)
    assert wait(early.update(line[15:])) == wait(line_fit)
    assert len(early.records) == 15
    assert wait(early.update(line[14:])) == wait(line_fit)


def test_dated_readings_give_a_date(line, line_fit):
    days = pd.date_range("2025-03-01", periods=20)
    dated = pd.DataFrame({"Day": days, "mm/s": line["value"]})
    later = bd.fit_symptom(dated[:15], limit=8, value="mm/s", seed=1).update(dated[15:])
    plan = later.next_inspection()
    assert plan.wait == pytest.approx(wait(line_fit))
    assert (plan.due - days[-1]).total_seconds() == pytest.approx(plan.wait * 86400, abs=2)
    assert later.chance_of_crossing(plan.due).mean == pytest.approx(0.05, abs=1e-3)


def test_comma_decimals(tmp_path):
    (file := tmp_path / "wear.csv").write_text("hours;wear\n100;1,250\n200;1,375\n")
    fitted = bd.fit_symptom(file, limit=2, seed=1)
    assert fitted.records["value"].tolist() == [1.25, 1.375]
    assert "decimal commas" in fitted.summary()
    assert "rest on the prior" in fitted.warnings[0]
    assert 0 < wait(fitted) < 500


def test_repeated_times_are_readings_of_one_level():
    repeated = fit([0, 0, 5, 5, 9, 9], [1.0, 1.2, 2.1, 1.9, 2.8, 3.0], limit=6)
    assert "repeated time (row 1, 2, 5)" in repeated.summary()
    low, high = repeated["noise"].interval()
    assert low < 0.14 < high


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0,1\n1,high\n2,3", {}, "row 1.*not a number"),
        ("0,1\n,2\n2,3", {}, "row 1.*number is needed"),
        ("0,1", {}, "2 times or more.*row 0"),
        ("4,1\n4,2\n4,3", {}, "2 times or more"),
        ("0,1\n1,2\n2,3", {"trend": "quadratic"}, "4 times or more"),
        ("0,1\n1,2", {"trend": "cubic"}, "trend cannot be"),
        ("0,1\n1,2", {"limit": None}, "symptom_limit"),
        ("0,1\n1,2", {"limit": np.nan}, "finite"),
        ("0,1\n1,2", {"limit": 1}, "direction="),
        ("0,1\n1,2", {"failed": "value"}, "limit='failure'"),
        ("0,1\n1,2", {"prior": {"noise": (2, 1)}}, "low to high"),
    ],
)
def test_bad_input_is_named(text, options, message):
    records = pd.read_csv(io.StringIO(f"time,value\n{text}"))
    with pytest.raises(bd.DataError, match=message):
        bd.fit_symptom(records, **{"limit": 9} | options)


def test_a_stated_prior_does_not_depend_on_the_readings(line):
    prior = {
        "baseline": 1,
        "signal_range": 4,
        "time_scale": 20,
        "resolution": 0,
        "noise": (0.05, 0.2),
    }
    one, other = (
        fit(line["time"][:6], factor * line["value"][:6], limit=8, prior=prior).model
        for factor in (1, 1.5)
    )
    one, other = (
        pm.draw([*at.free_RVs, at["reading"]], 3, random_seed=1, mode="FAST_COMPILE")
        for at in (one, other)
    )
    np.testing.assert_equal(one, other)


def test_the_plot_shows_the_limit_and_the_dates(line_fit):
    plan = line_fit.next_inspection()
    lines = {at.get_label().split(",")[0]: at for at in line_fit.plot().lines}
    assert lines["Limit"].get_ydata()[0] == 8
    assert lines["Classic: symptom change"].get_xdata()[0] == pytest.approx(
        19 + plan.classic["symptom change, exponential"]
    )
    assert [at.get_xdata()[0] for name, at in lines.items() if "Inspect" in name] == [plan.due]
