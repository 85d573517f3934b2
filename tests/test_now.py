"""A plan that counts from `now`, and a date that cannot be the present."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.cli.main import main
from tests.test_worklist import DATES, machine, planned

ROUTE = [machine("A"), machine("B"), machine("fast", [2.4, 2.9, 3.5, 4.2])]
AGES = {"unit": ["a", "b"], "age": [10, 40]}


def codes(plan):
    return {said.code for said in plan.warnings}


@pytest.fixture(scope="module")
def life():
    return bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)


@pytest.fixture(scope="module")
def before():
    return planned(*ROUTE, stop=50).table


def test_time_that_has_passed_uses_up_the_wait_and_adds_to_the_risk(before):
    plan = planned(*ROUTE, stop=30, now=DATES[-1] + pd.Timedelta(days=20))
    after = plan.table.loc[before.index]
    assert after["due"].tolist() == before["due"].tolist()
    assert after["wait"].tolist() == pytest.approx((before["wait"] - 20).clip(lower=0).tolist())
    assert after["risk"].tolist() == pytest.approx(before["risk"].tolist())
    assert "counts from Fri 2026-02-20" in " ".join(str(plan).split())
    assert "counted_from_now" in {said.code for said in plan.notes}


def test_a_stale_export_is_overdue_and_says_so():
    plan = planned(*ROUTE, now="2027-06-01")
    assert set(plan.table["status_reason"]) == {"overdue"}
    assert set(plan.table["wait"]) == {0}
    assert "now_long_after" in codes(plan)


def test_a_day_stands_for_its_own_readings(before):
    today = planned(ROUTE[0], now=DATES[-1].date())
    assert today.table["wait"].tolist() == [before["wait"]["A"]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"now": "2025-06-01"}, "before the last record of 'A'"),
        ({"now": 400}, "must be a date"),
        ({"now": "next week"}, "must be a date such as"),
        ({"now": dt.timedelta(7)}, "a date, a clock reading"),
        ({"now": pd.NaT}, "a date, a clock reading"),
        ({"now": {"Z": "2026-03-01"}}, "'Z'"),
        ({"now": "2026-03-01", "stop": "2026-02-20"}, "before now"),
    ],
)
def test_a_now_that_does_not_suit_dated_records(options, words):
    with pytest.raises(bd.DataError, match=words):
        planned(ROUTE[0], **options)


def test_undated_machines_share_a_clock_or_have_their_own(tmp_path, capsys):
    hours = 500 * np.arange(14)
    route = pd.concat([machine("A", dates=hours), machine("B", dates=hours + 9000)])
    route = route.rename(columns={"Date": "Hours"})
    with pytest.raises(bd.DataError, match="clock reading in hours"):
        planned(route, now="2026-03-01")
    with pytest.raises(bd.DataError, match="own meter"):
        planned(route, now=6600)
    shared = planned(route, now=15600)
    assert "now_one_clock" in codes(shared)
    assert shared.table["status_reason"]["A"] == "overdue"
    route.to_csv(path := tmp_path / "route.csv", index=False)
    assert not main(f"fleet {path} --limit 7.1 --now A=6600 --json --seed 1".split())
    said = json.loads(capsys.readouterr().out)
    assert {row["unit"]: row["due"] - row["wait"] for row in said["machines"]["rows"]} == (
        pytest.approx({"A": 6600, "B": 15500})
    )
    assert "no reading for 'B'" in said["warnings"][0]


@settings(max_examples=5)
@given(st.floats(0, 60), st.floats(0, 60))
def test_a_later_now_never_looks_better(life, first, more):
    one, other = (
        bd.plan_fleet(AGES, model=life, stop=5, now={"a": 10 + lag, "b": 40 + lag}, seed=1)
        for lag in (first, first + more)
    )
    sooner, later = one.table.sort_index(), other.table.sort_index()
    assert (later["wait"] <= sooner["wait"]).all()
    assert (later["risk"] >= sooner["risk"] - 1e-12).all()
    rank = {"act": 0, "watch": 1, "routine": 2}
    assert (later["status"].map(rank) <= sooner["status"].map(rank)).all()
    scale, shape = (life[name].draws.to_numpy() for name in ("scale", "shape"))
    lasts = [np.exp(-((age / scale) ** shape)).mean() for age in (40, 45 + first)]
    assert sooner["risk"]["b"] == pytest.approx(1 - lasts[1] / lasts[0], abs=1e-6)


def test_ages_are_of_no_one_clock(life):
    with pytest.raises(bd.DataError, match="its own age"):
        bd.plan_fleet(AGES, model=life, now=50)


def test_damages_count_from_now_too():
    dates = [f"2025-0{month}-01" for month in (2, 3, 4, 9)]
    events = {"unit": "a", "date": dates, "event": [1, 1, 1, 0]}
    asked = {"model": "damage", "process": "constant", "start": "2025-01-01", "seed": 1}
    late = bd.plan_fleet(events, now="2025-09-03", stop=8, **asked).table.iloc[0]
    plain = bd.plan_fleet(events, stop=10, **asked).table.iloc[0]
    assert (late["risk"], late["wait"]) == pytest.approx((plain["risk"], plain["wait"] - 2))


@pytest.mark.parametrize("now", [None, "2026-02-02"])
def test_one_date_mistyped_into_the_future_makes_no_other_machine_overdue(now):
    slip = machine("slip", dates=DATES[:-1].append(DATES[-1:] + pd.DateOffset(years=1)))
    plan = planned(*ROUTE[:2], slip, now=now)
    assert plan.table["status_reason"].to_dict() == {
        "A": "no_concern",
        "B": "no_concern",
        "slip": "dated_ahead",
    }
    assert "dated_ahead" in codes(plan)
    assert "Check the dates of slip first" in str(plan)


def test_a_machine_that_alone_was_kept_up_sets_the_present():
    plan = planned(machine("kept"), *(machine(name, dates=DATES[:6]) for name in "AB"))
    assert plan.table["status_reason"][["A", "B"]].tolist() == ["overdue"] * 2


def test_a_risk_that_counts_from_an_old_record_says_so():
    values = [2.0, 2.1, 2.3, 2.6, 3.0, 3.5]
    route = pd.concat(
        pd.DataFrame({"unit": name, "date": pd.date_range(end=end, periods=6, freq="28D")}).assign(
            value=values
        )
        for name, end in (("A", "2026-10-19"), ("B", "2026-10-19"), ("C", "2026-07-21"))
    )
    plan = bd.plan_fleet(route, model="symptom", limit=7.1, stop=30, seed=1)
    assert str(plan).count("% from 2026-") == str(plan).count("% from 2026-07-21") == 1
    assert "pass now=" in " ".join(str(plan).split())
