"""The policy of a fleet's readings, and of many sensors."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.cli.main import main
from benchmarks import policy as wiener
from tests.sensors import fleets

COSTS = {"inspection_cost": 0.1, "planned_cost": 10, "failure_cost": 100}
FLAT = [2.0, 2.05, 1.95, 2.0, 2.03]


def readings(values):
    return {"days": 8.0 * np.arange(len(values)), "value": values}


def test_it_inspects_seldom_then_often_then_not_at_all(policy):
    healthy, failing, due, past = (
        policy.advise(readings(FLAT + more)) for more in ([], [2.8, 4.6], [3, 5.2, 9], [4, 7, 11])
    )
    assert [advice.action for advice in (healthy, failing, due)] == [
        "inspect",
        "inspect",
        "service",
    ]
    assert healthy.wait > failing.wait >= 3 > due.wait
    assert (past.action, past.wait) == ("service", 0)
    assert healthy.due == pytest.approx(32 + healthy.wait)
    assert "fault" in failing.reason
    assert failing.reason in " ".join(str(failing).split())


@given(st.lists(st.floats(0.5, 12), min_size=1, max_size=8))
@pytest.mark.slow
def test_any_readings_get_advice_that_the_plant_can_keep(policy, values):
    advice = policy.advise(readings(values))
    assert advice.wait >= (3 if advice.action == "inspect" else 0)
    assert advice.wait < 100


def test_dated_readings_get_a_date(policy):
    dates = pd.date_range("2026-01-05", periods=5, freq="8D")
    advice = policy.advise({"date": dates, "value": FLAT})
    assert advice.wait == pytest.approx(policy.advise(readings(FLAT)).wait)
    assert (advice.due.tz_localize(None) - dates[-1]).days == int(advice.wait)


def test_it_beats_the_simple_policies_and_gives_them_in_full(policy, history):
    table = policy.compare()
    assert table["cost_rate"].idxmin() == "this policy"
    assert table.loc["this policy", "cost_rate"] == pytest.approx(policy.cost_rate.mean)
    lives = history.groupby("unit")["days"].max()
    assert table.loc["run to failure", "cost_rate"] == pytest.approx(100 / lives.mean(), rel=0.2)
    interval, alarm = table.loc["best fixed rounds", ["interval", "alarm"]]
    assert 3 <= interval < 25
    assert 2 < alarm < 10


@pytest.mark.slow
def test_it_is_within_three_percent_of_the_optimum_on_a_wiener_process():
    rng, costs = np.random.default_rng(2), wiener.COSTS["dear looks"]
    rate, *_ = wiener.scored(wiener.known_fit(rng), costs, wiener.Paths.of(10_000, rng), rng)
    assert rate == pytest.approx(wiener.optimum(*costs), rel=0.03)


def test_a_plan_gives_each_machines_advice(policy):
    cases = {"flat": FLAT, "due": [*FLAT, 3, 5.2, 9], "rising": [*FLAT, 2.8, 4.6]}
    route = pd.concat(
        pd.DataFrame(readings(values)).assign(unit=name) for name, values in cases.items()
    )
    table = bd.plan_fleet(route, policy=pickle.loads(pickle.dumps(policy)), seed=1).table
    assert table.index.tolist() == ["due", "rising", "flat"]
    for name, values in cases.items():
        advice = policy.advise(readings(values))
        assert tuple(table.loc[name, ["action", "wait"]]) == (advice.action, advice.wait)
    points = route.rename(columns={"unit": "point"}).assign(unit="pump", days=route["days"])
    row = bd.plan_fleet(points.query("point != 'flat'"), policy=policy, seed=1).table.iloc[0]
    assert (row["point"], row["action"]) == ("due", "service")  # though the other is read sooner
    capped = bd.plan_fleet(route, policy=policy, longest_wait=4, seed=1).table.loc["flat"]
    assert (capped["wait"], capped["capped"]) == (4, True)


def test_its_page_has_the_costs_and_the_way_from_a_reading_to_an_action(policy):
    words = " ".join(str(policy).split())
    assert "an inspection costing 0.1, a service 10 and a failure 100" in words
    assert re.search(r"Up to 3 .*?Inspect within \d+ days .*Over 9 .*?Service now", words)


@pytest.mark.parametrize("kind", ["cost", "interval", "life"])
def test_plots(policy, kind):
    assert policy.plot(kind).has_data()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"inspection_cost": -1}, "inspection_cost"),
        ({"planned_cost": "x"}, "planned_cost"),
        ({"shortest_wait": 9, "longest_wait": 3}, "shortest_wait"),
        ({"max_failure_probability": 1e-9}, "max_failure_probability"),
    ],
)
def test_bad_terms_are_named(fleet, change, said):
    with pytest.raises(bd.DataError, match=said):
        fleet.policy(**COSTS | change)


def test_what_is_lacking_is_said(policy, history):
    with pytest.raises(bd.DataError, match="one machine"):
        bd.fit_symptom(readings(FLAT), limit=10, seed=1).policy(**COSTS)
    with pytest.raises(bd.DataError, match="plan_fleet"):
        policy.advise(history)


@pytest.mark.slow
def test_a_replay_counts_what_would_have_happened(history):
    table = bd.replay(history, limit=10, **COSTS, seed=1)
    ends = [
        np.interp(10, *rows[["value", "days"]][-2:].T.values) for _, rows in history.groupby("unit")
    ]
    assert table.loc["run to failure", "cost_rate"] == pytest.approx(100 / np.mean(ends))
    assert table.loc["run to failure", "over_clairvoyant"] == pytest.approx(10)
    assert (table["lives"] == 12).all()
    assert table.loc["best fixed age", "saving"] > 0.2


@pytest.mark.slow
def test_the_command_line(fleet, tmp_path, capsys):
    fleet.save(tmp_path / "fit.nc")
    pd.DataFrame(readings([*FLAT, 3, 5.2, 9])).assign(unit="A").to_csv(
        tmp_path / "new.csv", index=False
    )
    costs = [f"--{name.replace('_', '-')}={cost}" for name, cost in COSTS.items()]
    command = ["fleet", str(tmp_path / "new.csv"), "--model", str(tmp_path / "fit.nc"), "--json"]
    assert main([*command, *costs, "--shortest-wait=3"]) == 0
    assert json.loads(capsys.readouterr().out)["machines"]["rows"][0]["action"] == "service"
    assert main([*command, *costs[1:]]) == 1
    assert "--inspection-cost" in capsys.readouterr().err


@pytest.mark.slow
def test_many_sensors_save_on_units_that_the_policy_has_not_seen():
    fit = bd.fit_symptom(fleets.fleet(25, 0), value=fleets.SENSORS, limit="failure", seed=1)
    policy, cost, ran, possible = fit.policy(**COSTS, shortest_wait=4), 0.0, 0.0, 0.0
    for _, unit in fleets.fleet(12, 1).groupby("unit"):
        times, seen = unit["time"].to_numpy(), [0]
        while True:
            advice = policy.advise(unit.iloc[seen])
            if advice.due >= times[-1] or advice.action == "service":
                break
            seen.append(np.searchsorted(times, advice.due + 1e-6) - 1)
        cost += 0.1 * len(seen) + (100 if advice.due >= times[-1] else 10)
        ran, possible = ran + min(advice.due, times[-1]), possible + times[-1]
    assert cost / ran < 1.3 * 12 * 10 / possible
