"""What has changed since an earlier plan."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.cli.main import main
from tests.test_report import NAME, unfolded
from tests.test_worklist import DATES, machine, planned

SINCE_ADDED = ["status", "status_reason", "last_read", "last_repair", "time_unit", "reliability"]
ROUTE = pd.concat(
    [
        machine("007"),
        machine("-1"),
        machine(NAME, [2.3, 2.8, 3.6, 6.2]),
        machine("mended", [2.5, 3.2, 4.4, 2]).assign(Overhaul=[0] * 13 + [1]),
        machine("eased", [2.1, 4.8, 2]),
        machine("missed", dates=DATES[:-1]),
    ]
).fillna({"Overhaul": 0})
EXPECTED = {
    NAME: "worse",
    "missed": "unread",
    "fresh": "new",
    "mended": "repaired",
    "eased": "better",
    "sold": "gone",
}


@pytest.fixture(scope="module")
def before():
    return planned(ROUTE[ROUTE["Date"] < DATES[-1]], machine("sold", dates=DATES[:-1], Overhaul=0))


@pytest.fixture(scope="module")
def after():
    return planned(ROUTE, machine("fresh", Overhaul=0))


@pytest.fixture(scope="module")
def life():
    return bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)


def codes(changes):
    return [note.code for note in changes.attrs["notes"]]


def test_each_kind_of_change_has_its_reason(before, after):
    changes = after.changes(before)
    assert changes["change"].to_dict() == EXPECTED
    assert (changes.index[0], changes.index[-1]) == (NAME, "sold")
    assert "reads 6.2 mm/s, and read 3.6" in changes["reason"][NAME]
    assert "since 2026-01-01, for 30 days" in changes["reason"]["missed"]
    assert after.changes(after).empty
    with pytest.raises(bd.DataError, match="later than this one"):
        before.changes(after)


@pytest.mark.parametrize("way", ["pandas", "spreadsheet", "last release", "in hours"])
def test_a_saved_table_serves_as_well(before, after, way, tmp_path):
    table, earlier = before.table.copy(), tmp_path / "plan.csv"
    if way in ("last release", "in hours"):
        table = table.drop(columns=SINCE_ADDED, errors="ignore")
        table[["wait", "uncapped_wait"]] *= 24 if way == "in hours" else 1
    bd.save_table(table, earlier)
    if way == "pandas":
        earlier = pd.read_csv(earlier)
    if way == "spreadsheet":
        rows = pd.read_csv(earlier, parse_dates=["due", "last_read"]).replace({"007": "7"})
        rows.to_csv(earlier, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False)
    changes = after.changes(earlier)
    assert changes["change"].to_dict() == EXPECTED
    assert changes["earlier_wait"][NAME] == pytest.approx(before.table["wait"][NAME])
    assert ("changes_from_old_table" in codes(changes)) == (way in ("last release", "in hours"))


def test_tables_that_cannot_be_compared(before, after):
    for table, words in [
        (before.table.assign(reliability=0.99), "reliability of 99%"),
        (before.table.assign(due=3.0, last_read=1.0), "only one has dates"),
        (before.table.rename(index="other {}".format), "no machine in common"),
        (pd.concat([before.table] * 2), "listed twice"),
        (ROUTE, "no plan's table"),
    ]:
        with pytest.raises(bd.DataError, match=words):
            after.changes(table)


def test_noise_is_no_change_and_a_shift_of_all_is_said_once(after):
    again = bd.plan_fleet(ROUTE, model="symptom", limit=7.1, seed=2)
    assert again.changes(after)["change"].to_dict() == {"fresh": "gone"}
    longer = after.table.assign(uncapped_wait=2.5 * after.table["uncapped_wait"])
    changes = after.changes(longer)
    assert changes.empty
    assert "60% shorter" in changes.attrs["notes"][0]


def test_time_and_limits_are_reasons_too():
    rows = machine("fast", [2.2, 2.6, 3.0, 3.4])
    first = planned(rows)
    late = planned(rows, now=DATES[-1] + pd.Timedelta(days=50))
    assert late.changes(first)["change"].tolist() == ["unread"]
    with pytest.raises(bd.DataError, match="later than this one"):
        first.changes(late)
    tighter = bd.plan_fleet(rows, model="symptom", limit=3.7, seed=1).changes(first)
    assert tighter["change"].tolist() == ["worse"]
    assert tighter["reason"]["fast"].startswith("Its limit is 3.7, and was 7.1.")


def test_a_slow_fault_is_worse_though_its_wait_holds(after):
    table = after.table.copy()
    table.loc[NAME, ["last", "last_read"]] = 3.6, DATES[-2]
    changes = after.changes(table)
    assert changes["change"].to_dict() == {NAME: "worse"}
    assert "nearest to the limit yet" in changes["reason"][NAME]


def test_a_machine_is_not_better_for_readings_that_are_missing(before, after):
    table = before.table.copy()
    table.loc["eased", "last_read"] = DATES[-1] + pd.Timedelta(days=9)
    changes = after.changes(table)
    assert changes["change"]["eased"] == "unread"
    assert "now end at 2026-01-31, and ended at 2026-02-09" in changes["reason"]["eased"]


def test_a_point_that_is_gone_or_unread():
    plan = planned(machine("A", Point="in"), machine("A", dates=DATES[:-1], Point="out"))
    assert plan.changes(plan).empty
    changes = plan.changes(plan.table.assign(last_read=DATES[-2]))
    assert changes["change"].tolist() == ["unread"]
    assert "point out has had no reading since 2026-01-01" in changes["reason"]["A"]
    changes = plan.changes(plan.table.assign(point="top", status="act"))
    assert changes["change"].tolist() == ["unread"]
    assert "point top, which was the riskiest, is no longer" in changes["reason"]["A"]


def test_ages(life):
    def plan(*ages):
        return bd.plan_fleet({"unit": list("abc"), "age": ages}, model=life, seed=1)

    before = plan(5, 30, 80)
    assert plan(6, 31, 1).changes(before)["change"].to_dict() == {"c": "repaired"}
    assert plan(60, 31, 81).changes(before)["change"].to_dict() == {"a": "worse"}
    with pytest.raises(bd.DataError, match="counts in hours"):
        before.changes(before.table.assign(time_unit="hours"))


@settings(max_examples=4)
@given(
    st.sets(
        st.from_regex(r"[-=+@']?[01]{1,3}(\.0|e1)?|NA|True", fullmatch=True), min_size=1, max_size=6
    )
)
def test_names_come_back_from_a_saved_table(life, tmp_path, names):
    fleet = {"unit": sorted(names), "age": 10.0 + np.arange(len(names))}
    bd.save_table((plan := bd.plan_fleet(fleet, model=life, seed=1)).table, tmp_path / "plan.csv")
    assert plan.changes(tmp_path / "plan.csv").empty


def test_the_changes_lead_the_page_the_text_and_the_json(before, after, tmp_path, capsys):
    after.report(page := tmp_path / "plan.html", since=before)
    words = unfolded(page.read_text(encoding="utf-8"))
    assert 0 < words.index("Since the earlier plan: 1 worse, 1 unread") < words.index("Act: ")
    assert NAME not in page.read_text(encoding="utf-8")
    bd.save_table(before.table.loc[[NAME, "sold"]], saved := tmp_path / "old.csv")
    ROUTE[ROUTE["Machine"] == NAME].to_csv(route := tmp_path / "route.csv", index=False)
    command = f"fleet {route} --limit 7.1 --seed 1 --since {saved}".split()
    assert not main(command)
    assert capsys.readouterr().out.startswith("Since the earlier plan: 1 worse, 1 gone.")
    assert not main([*command, "--json"])
    rows = json.loads(capsys.readouterr().out)["changes"]["rows"]
    assert [(row["change"], row["due"] is None) for row in rows] == [
        ("worse", False),
        ("gone", True),
    ]
    assert main([*command, "--csv", str(saved)]) == 1
