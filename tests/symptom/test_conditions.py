"""Duty that speeds up wear, and surroundings that move the reading. All records are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.models.symptom.process.conditions import RecentDuty
from tests.sensors import fleets

POWER = {"load": "power"}


def codes(said):
    return {getattr(sentence, "code", "") for sentence in said}


def worn(name, loads, seed):
    """Wear of 0.05 a day at a load of 50, and as the load's square; read every ten days."""
    rng, loads = np.random.default_rng(seed), np.asarray(loads, float)
    steps = np.r_[0, rng.gamma(25 * (loads[1:] / 50) ** 2, 0.02)]
    values = 1 + steps.cumsum() + rng.normal(0, 0.04, len(loads))
    return pd.DataFrame(
        {"unit": name, "days": 10.0 * np.arange(len(loads)), "value": values, "load": loads}
    )


@pytest.fixture(scope="module")
def history():
    units = [
        worn(f"U{n}", np.full(round(19 * (50 / load) ** 2), load), n)
        for n, load in enumerate([50, 60, 75] * 6)
    ]
    return pd.concat(units, ignore_index=True)


@pytest.fixture(scope="module")
def loaded(history):
    return bd.fit_symptom(history, limit=9, covariates=POWER, seed=1)


def test_the_effect_is_recovered_and_gives_a_new_units_life(loaded):
    low, high = loaded["load"].interval(0.99)
    assert low < -2 < high < low + 0.8
    new = loaded.at(load=40)
    low, high = new.quantile(0.5).interval(0.99)
    assert low < 8 / (0.05 * 0.64) < high < 1.7 * low
    assert new.reliability(new.quantile(0.1).median).median == pytest.approx(0.9, abs=0.01)
    assert new.remaining_life().median == pytest.approx(new.quantile(0.5).median, rel=0.03)
    assert codes(new.next_inspection().warnings) == {"beyond_conditions"}
    assert not loaded.at(load=60).next_inspection().warnings
    assert "a new unit, at load 40" in new.summary()
    assert new.plot().has_data()


def test_recent_duty_goes_on_unless_another_is_asked_for(loaded):
    readings = worn("N", [50] * 6 + [70] * 2, 20)
    left, mine = 9 - readings["value"].iat[-1], bd.fit_symptom(readings, prior=loaded, seed=1)
    assert "duty_goes_on" in codes(mine.next_inspection().notes)
    for load in (50, 70):
        assert mine.at(load=load).remaining_life().median == pytest.approx(
            left / 0.05 * (50 / load) ** 2, rel=0.15
        )
    assert 0.6 < mine.next_inspection().wait / (left / 0.05 / 1.96) < 1


@settings(max_examples=4)
@given(st.floats(30, 90), st.floats(1.05, 1.5))
def test_a_heavier_duty_never_lengthens_a_wait(loaded, load, more):
    light, heavy = (
        loaded.at(unit="U0", load=each).next_inspection().wait for each in (load, load * more)
    )
    mine = bd.fit_symptom(worn("N", [50] * 5, 1), prior=loaded, seed=1)
    assert heavy <= light
    assert (
        mine.at(load=load * more).next_inspection().wait < mine.at(load=load).next_inspection().wait
    )


def test_a_varied_duty_widens_the_forecast_and_a_steady_one_does_not():
    def spread(log_speeds):
        recent = RecentDuty.of(-np.c_[log_speeds], np.ones(len(log_speeds)), np.ones(1), 0.0, 4)
        return np.log(recent.speeds(np.zeros((2000, 1)), 0.0, np.random.default_rng(1))).std()

    assert spread(np.full(24, 0.3)) < 1e-9
    # The mean of six independent ones, forecast by the mean of 24, has an sd of 0.137.
    assert 0.1 < spread(np.random.default_rng(1).normal(0, 0.3, 24)) < 0.22


def test_duty_reaches_updates_saved_fits_and_plans(loaded, tmp_path):
    readings = worn("N", [50, 50, 60, 60, 70, 70], 21)
    whole = bd.fit_symptom(readings, prior=loaded, seed=1).next_inspection().wait
    bd.fit_symptom(readings[:4], prior=loaded, seed=1).save(tmp_path / "fit.nc")
    assert bd.load(tmp_path / "fit.nc").update(readings[4:]).next_inspection().wait == whole
    assert bd.plan_fleet(readings, model=loaded, seed=1).table["wait"].iat[0] == pytest.approx(
        whole, rel=0.05
    )
    with pytest.raises(bd.DataError, match="'load'"):
        bd.fit_symptom(readings.drop(columns="load"), prior=loaded)


def test_a_missed_reading_keeps_its_duty_and_a_blank_duty_its_reading(loaded):
    readings = worn("N", [50, 50, 75, 50, 50, 50], 22)
    readings.loc[2, "value"], readings.loc[4, "load"] = np.nan, np.nan
    fit = bd.fit_symptom(readings, prior=loaded, seed=1)
    assert fit.records["load"].tolist() == [50, 50, 62.5, 50, 50]
    assert "'load' has no value in row 4" in " ".join(fit.warnings)


def test_the_command_line(loaded, tmp_path, capsys):
    loaded.save(tmp_path / "fleet.nc")
    seasons(0).assign(load=50).to_csv(path := tmp_path / "readings.csv", index=False)
    flags = "--limit 95 --adjust-for ambient --reference ambient=20 --covariates load=power --json"
    assert main(["symptom", str(path), *flags.split()]) == 0
    said = json.dumps(json.loads(capsys.readouterr().out))
    assert "adjusted to ambient 20" in said
    assert "'load' never changes" in said


@pytest.mark.slow
def test_a_policy_and_a_backtest_allow_for_the_duty(loaded, history):
    policy = loaded.policy(inspection_cost=0.1, planned_cost=10, failure_cost=100)
    slow, fast = (policy.advise({"days": [0], "value": [1], "load": [load]}) for load in (50, 75))
    assert slow.wait / fast.wait == pytest.approx(1.5**2, rel=0.15)
    heavy = loaded.at(load=75).policy(inspection_cost=0.1, planned_cost=10, failure_cost=100)
    speed = (75 / np.exp(np.log(history["load"]).mean())) ** 2
    assert heavy.cost_rate.mean / policy.cost_rate.mean == pytest.approx(speed, rel=0.1)
    scores = bd.backtest(history, limit=8, covariates=POWER, ages=[40], seed=1).loc["with fleet"]
    assert scores["late"] < 0.25
    assert scores["used"] > 0.65


def seasons(seed, fault=0.0):
    """Weekly, into a hot summer: the reading is 50 and 0.8 of the ambient temperature."""
    rng, days = np.random.default_rng(seed), np.arange(0, 211, 7.0)
    ambient = 15 - 12 * np.cos(days / 58) + rng.normal(0, 2, len(days))
    values = (
        50
        + 0.8 * ambient
        + rng.normal(0, 0.4, len(days))
        + fault * (days - 160).clip(0) ** 2 / 2500
    )
    return pd.DataFrame({"days": days, "temperature": values, "ambient": ambient}).rename(
        columns={"temperature": "value"}
    )


def adjusted(readings, limit=95, **options):
    return bd.fit_symptom(readings, limit=limit, adjust_for=["ambient"], seed=1, **options)


def test_a_summer_is_no_fault_and_a_fault_is_still_found():
    plain, healthy = bd.fit_symptom(seasons(0), limit=95, seed=1), adjusted(seasons(0))
    assert healthy.fault_probability().mean < 0.2 < 0.5 < plain.fault_probability().mean
    assert "adjust_for=['ambient']" in " ".join(plain.warnings)
    low, high = healthy["ambient offset"].interval(0.99)
    assert low < 0.8 < high
    assert adjusted(seasons(0, fault=10)).fault_probability().mean > 0.9
    assert {"Readings as taken", "Adjusted to reference conditions"} <= {
        line.get_label() for line in healthy.plot().lines
    }


def test_the_reference_is_the_mean_unless_stated_and_an_update_keeps_it():
    readings = seasons(1)
    later = adjusted(readings[:15]).update(readings[15:])
    assert later["level"].median == pytest.approx(
        50 + 0.8 * readings["ambient"][:15].mean(), abs=0.5
    )
    assert adjusted(readings, reference={"ambient": 30})["level"].median == pytest.approx(74, abs=1)


def test_a_harmless_column_of_numbers_is_not_named():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        readings = worn("N", [50] * 12, seed).assign(
            load=rng.normal(50, 5, 12), order=np.arange(12) + 7001
        )
        fit = bd.fit_symptom(readings, limit=9, trend="linear", seed=1)
        assert codes(fit.warnings) == {"fixed_trend"}


def test_a_duty_that_was_left_out_is_named(history):
    warnings = bd.fit_symptom(
        pd.concat([history, history.assign(unit=history["unit"] + "b")]),
        limit=9,
        trend="linear",
        seed=1,
    ).warnings
    assert "covariates=['load']" in " ".join(warnings)


def test_each_regime_has_its_own_level_and_scatter():
    rng = np.random.default_rng(3)
    regime = rng.integers(3, size=90)
    values = rng.normal(np.take([2.0, 4.5, 3.0], regime), np.take([0.05, 0.3, 0.05], regime))
    readings = {
        "days": np.arange(90),
        "value": values,
        "rpm": np.take([900, 1200, 1800], regime) + rng.normal(0, 2, 90),
    }
    fit = bd.fit_symptom(readings, limit=9, adjust_for="rpm", reference={"rpm": 1800}, seed=1)
    table = fit.compare()["median"]
    assert table.filter(like="offset").tolist() == pytest.approx([2.5, 1], abs=0.15)
    assert table.filter(like="scatter").tolist() == pytest.approx([np.log(6), 0], abs=0.5)
    assert fit["level"].median == pytest.approx(3, abs=0.06)


def test_a_trip_level_is_absolute():
    hot, near = seasons(2), seasons(2)["value"].max()
    assert "trips_within_wait" in codes(adjusted(hot, near + 0.5).next_inspection().warnings)
    assert "trips_within_wait" not in codes(adjusted(hot, 200).next_inspection().warnings)
    limit = hot["value"].iat[-1] - 0.1
    plan = bd.plan_fleet(
        hot.assign(unit="A"), limit=limit, direction="rising", adjust_for="ambient", seed=1
    )
    assert plan.table["status"].iat[0] == "act"


def test_a_work_list_does_not_wait_for_a_likely_trip():
    days, high = 7 * np.arange(24), np.arange(24) % 3 > 0
    values = 55 + 0.05 * days + 30 * high + np.random.default_rng(6).normal(0, 0.2, 24)
    readings = pd.DataFrame({"unit": "A", "days": days, "value": values, "rpm": 900 + 600 * high})
    row = bd.plan_fleet(readings, limit=95, adjust_for="rpm", seed=1).table.iloc[0]
    assert row["wait"] < (95 - 85) / 0.05 - days[-1] < row["uncapped_wait"]
    assert row["status"] != "routine"


def test_a_fault_that_raises_the_power_is_not_adjusted_away_unnoticed():
    rng, fault = np.random.default_rng(4), np.r_[np.zeros(20), np.arange(1, 7)]
    power = rng.normal(100, 3, 26) + 6 * fault
    readings = {
        "days": 7 * np.arange(26),
        "value": 40 + 0.3 * power + rng.normal(0, 0.2, 26),
        "power": power,
    }
    fit = bd.fit_symptom(readings, limit=95, adjust_for="power", seed=1)
    assert "large_rise_adjusted_away" in codes(fit.warnings)
    assert "a fault does not itself change them" in str(fit.next_inspection()).replace("\n   ", "")


def test_a_worn_machine_that_has_idled_is_read_again_soon():
    fleet = pd.concat(
        worn(f"U{n}", np.random.default_rng(n).choice([1, 50], 25), n) for n in range(5)
    )
    fleet = bd.fit_symptom(
        fleet.assign(load=fleet["load"] > 1).astype({"load": float}),
        limit=9,
        covariates="load",
        seed=1,
    )
    idle = worn("N", [50] * 14 + [1] * 12, 9)
    plan = bd.plan_fleet(
        idle.assign(load=1.0 * (idle["load"] > 1)), model=fleet, seed=1
    ).table.iloc[0]
    assert plan["wait"] <= 20
    assert "its recent duty wears it" in plan["warnings"]


def test_conditions_that_were_asked_of_a_fleet_hold_for_its_new_machines(loaded):
    readings = worn("N", [50] * 6, 23)
    expected = bd.fit_symptom(readings, prior=loaded, seed=1).at(load=75).next_inspection().wait
    assert (
        bd.fit_symptom(readings, prior=loaded.at(load=75), seed=1).next_inspection().wait
        == expected
    )
    planned = bd.plan_fleet(readings, model=loaded.at(load=75), seed=1).table["wait"].iat[0]
    assert planned == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("case", ["shows under load", "stopped", "mistyped"])
def test_a_fault_that_an_adjustment_could_hide_is_never_routine(case):
    rng = np.random.default_rng(5)
    load, fault = rng.uniform(60, 100, 24), np.r_[np.zeros(15), np.linspace(0.5, 4, 6), 4, 4, 4]
    load[-3:] = {"shows under load": 50, "stopped": 0, "mistyped": 90}[case]
    values = 0.02 * load + fault * (load > 55) + rng.normal(0, 0.05, 24) + 0.3
    load[-1] *= 4 if case == "mistyped" else 1
    readings = {"unit": "A", "days": 7 * np.arange(24), "vibration": values, "load": load}
    row = bd.plan_fleet(
        pd.DataFrame(readings), limit=7.1, value="vibration", adjust_for="load", seed=1
    ).table.iloc[0]
    assert row["status"] != "routine"
    assert row["wait"] <= 14
    assert "repair" not in row["warnings"]


def test_text_among_an_updates_conditions_is_a_blank():
    later = adjusted(seasons(1)[:20]).update({"days": [140], "value": [70], "ambient": ["n/a"]})
    assert "conditions_filled" in codes(later.warnings)


def test_each_series_of_a_route_has_its_own_offsets():
    parts = [seasons(seed, fault=12 * (seed == 0)).assign(unit=f"T{seed}") for seed in range(6)]
    route = pd.concat(parts).assign(
        value=lambda rows: rows["value"] + rows["ambient"] * 0.5 * (rows["unit"] > "T3")
    )
    plan = bd.plan_fleet(route, limit=110, adjust_for=["ambient"], seed=1)
    assert "Pooled" in " ".join(plan.notes)
    assert plan.table.index[0] == "T0"
    assert "fault_suspected" not in set(plan.table["status_reason"][1:])


def test_many_sensors_are_adjusted_by_regime(tmp_path):
    def flown(units, seed):
        high = np.random.default_rng(seed).random(len(units)) < 0.4
        moved = {name: units[name] + 30 * units[name].std() * high for name in fleets.SENSORS}
        return units.assign(**moved, altitude=30.0 * high)

    history, new = fleets.fleet(15, 0), fleets.fleet(1, 1)
    new = new[: int(0.7 * len(new))]
    options = {"value": fleets.SENSORS, "limit": "failure", "seed": 1}
    plain = bd.fit_symptom(new, prior=bd.fit_symptom(history, **options), seed=1)
    shift = flown(pd.concat([history, new]), 2)
    bd.fit_symptom(shift[: len(history)], adjust_for="altitude", **options).save(
        tmp_path / "fleet.nc"
    )
    mine = bd.fit_symptom(shift[len(history) :], prior=bd.load(tmp_path / "fleet.nc"), seed=1)
    assert mine.remaining_life().median == pytest.approx(plain.remaining_life().median, rel=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariates": {"load": "cubic"}}, "relation of load"),
        ({"covariates": "speed"}, "no column 'speed'"),
        ({"adjust_for": "noise"}, "cannot be called 'noise'"),
        ({"reference": {"load": 1}}, "adjust_for="),
        ({"adjust_for": "load", "reference": {"heat": 1}}, "reference condition cannot be 'heat'"),
    ],
)
def test_conditions_that_cannot_be_used_are_named(options, cause):
    with pytest.raises(bd.DataError, match=cause):
        bd.fit_symptom(worn("N", [50, 60, 70], 0), limit=9, **options)


def test_device_b_at_80_degrees(data):
    """Pseudo-lives give 0.66 eV, and 16% failed by 130,000 hours."""
    devices = data / "symptom/device_b_power_drop.csv"
    fit = bd.fit_symptom(devices, limit=-0.5, covariates={"celsius": "arrhenius_celsius"}, seed=1)
    for estimate, known in (fit["celsius"], 0.66), (fit.at(celsius=80).reliability(130_000), 0.84):
        low, high = estimate.interval()
        assert low < known < high
