"""Exports as plants have them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.models.history.records import read_orders
from bayesdiag.reading.table import read_table

COLUMNS = ["unit", "date", "mode", "kind", "cost"]
WATCHED = {"start": "2024-01-01", "end": "2025-01-01"}
EXPORT = pd.DataFrame(
    [
        ("A", "2024-03-01 08:00", "seal", "CM", 100.0),
        ("A", "2024-03-01 17:00", "seal", "CM", 50),  # the same failure
        ("A", "2024-03-01 09:00", "gear", "CM", 900),
        ("A", "2024-03-20 00:00", "seal", "CM", -30),
        ("B", "2024-05-01 00:00", None, "CM", 70),
        ("B", "2024-06-01 00:00", "Unknown", "CM", 5),
        ("B", "2024-07-01 00:00", None, "PM", 40),
        ("B", "2025-01-01 14:00", "seal", "CM", 10),
    ],
    columns=COLUMNS,
)


def read(records, planned=None, units=None, **bounds):
    table = read_table(records, {})
    columns = dict.fromkeys(["unit", "time", "mode", "kind", "cost"])
    bounds = dict.fromkeys(["start", "end", "installed"]) | bounds
    return read_orders(table, columns, planned, bounds, units, None), table


def test_a_credit_may_have_its_minus_behind(tmp_path):
    (path := tmp_path / "orders.csv").write_text("time;cost\n5;1.200,50\n9;1.030,25-\n")
    assert read(path)[0]["cost"].sum() == 170.25


def spans(rows):
    edges = rows.pivot_table("time", "unit", "event")
    return (edges["end"] - edges["start"]).round(3).to_dict()


@pytest.fixture(scope="module")
def pumps():
    return bd.fit_history(
        bd.example("pump_orders"),
        unit="Equipment",
        time="Notif.date",
        mode="Damage Code",
        kind="Order Type",
        planned={"PM02": "BRG"},
        cost="Total act.costs",
        start="2019-01-01",
        end="2026-12-01",
        seed=1,
    )


def test_bearings_are_worth_replacing_and_seals_are_not(pumps):
    table, log = pumps.table.set_index("mode"), bd.example("pump_orders")
    paid = log["Total act.costs"].groupby(log["Damage Code"].fillna("BRG")).sum()
    assert table["cost"].to_dict() == pytest.approx(paid.to_dict())
    assert list(table["failures"].items()) == [("BRG", 62), ("SEAL", 101), ("CPLG", 10)]
    assert table["pattern"].eq("wears out").tolist() == [True, False, False]
    assert table["advice"].eq("cannot tell: give planned_cost").tolist() == [False, True, True]
    costs = {"planned_cost": 1500, "failure_cost": 9500}
    # The simulation's own Weibull(3, 900) is best replaced at 410 days.
    assert pumps.at(mode="BRG").replacement(**costs).age == pytest.approx(410, rel=0.08)
    assert pumps.at(mode="SEAL").replacement(**costs).run_to_failure
    seals = table.loc["SEAL"]
    assert seals["failures_low"] < 30 * 365.25 / 900 < seals["failures_high"]
    assert seals["cost_low"] < 30 * 365.25 / 900 * 4260 < seals["cost_high"]


def test_a_question_names_what_it_lacks(pumps):
    with pytest.raises(bd.DataError, match=r"at\(mode="):
        pumps.replacement(planned_cost=1, failure_cost=2)
    with pytest.raises(bd.DataError, match=r"at\(unit="):
        pumps.next_inspection()
    pump = pumps.at(unit=10004509)
    seal = pump.at(mode="SEAL").next_inspection()
    assert pump.next_inspection().wait < seal.wait
    assert "may fail sooner" in " ".join(seal.warnings)


def test_an_untidy_export():
    past = bd.fit_history(EXPORT, planned={"PM": ["seal", "gear"]}, **WATCHED, seed=1)
    assert past.table[["mode", "orders", "failures", "cost"]].to_numpy().tolist() == [
        ["gear", 1.5, 1, 920],
        ["seal", 4.5, 2, 150],
        ["(no mode)", 2, 2, 75],
    ]
    assert past.table["warnings"].str.contains("rest on the prior").all()
    said = " ".join(past.summary().split())
    for words in ("1 further order", "credits", "split evenly", "40% of the failures", "units="):
        assert words in said


def test_the_bounds_of_a_history():
    assert spans(read(EXPORT)[0]) == {"A": 18.667, "B": 245.583}
    assert spans(read({"unit": ["A", "B", "B"], "time": [5, 9, 2]})[0]) == {"A": 5, "B": 9}
    rows, _ = read(EXPORT, **WATCHED, installed={"A": "2023-12-22", "B": "2024-04-30"})
    assert spans(rows) == {"A": 366, "B": 246.583}
    assert rows["age"][rows["event"] == "start"].tolist() == pytest.approx([10, 0])
    marked = {"unit": ["A", "A", "B"], "time": [5, 9, 7], "event": [1, 0, 0]}
    assert spans(read(marked)[0]) == {"A": 9, "B": 7}


def test_machines_with_no_order_count_as_time_without_failure():
    log = pd.DataFrame({"unit": [*"AAB"], "time": [10, 60, 30]})
    bare = pd.concat([log, pd.DataFrame({"unit": ["C"]})])
    for records, options in ((log, {"units": 3}), (log, {"units": [*"ABC"]}), (bare, {})):
        past = bd.fit_history(records, end=100, family="exponential", seed=1, **options)
        assert past["mean"].classic == pytest.approx(300 / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "2024-04-01"}, "row 0.*before the start"),
        ({"end": "2024-12-31"}, "after the end"),
        ({"units": ["C"]}, "'C' had no order"),
        ({"units": 1}, "name 2 machines"),
        ({"units": "C"}, "lists all the machines"),
        ({"units": 10**9}, "past the limit"),
        ({"planned": ["PM02"]}, "No order is of the planned kind 'PM02'"),
        ({"planned": {"PM": "seal"}, "ignore": "mode"}, "Name their column with mode="),
        ({"planned": ["PM"], "ignore": "kind"}, "Name their column with kind="),
        ({"repair": "perfect"}, "as_new"),
        ({"repair": "as_new", "prior": {"repair_effect": 0.5}}, "fixes both"),
        ({"prior": {"repair_effect": (0.5, 2)}}, "within 0"),
        ({"prior": {"pump": {"shape": (1, 2)}}}, "A mode in the prior"),
        ({"failure_cost": {"pump": 1}}, "A mode in failure_cost"),
        ({"period": 0}, "above zero"),
    ],
)
def test_bad_input_names_its_cause(options, words):
    with pytest.raises(bd.DataError, match=words):
        bd.fit_history(EXPORT, **options)


@pytest.mark.parametrize(
    ("change", "planned", "words"),
    [
        ({"kind": EXPORT["kind"].replace({"CM": "ZM1", "PM": "ZM2"})}, None, "all taken as fail"),
        ({"cost": EXPORT["cost"].where(EXPORT.index != 2)}, None, "blank in row 2"),
        ({}, {"PM": "Seal"}, "Check the spelling"),
        ({}, ["PM", "PM03"], "'PM03'"),
    ],
)
def test_what_is_doubtful_is_said(change, planned, words):
    assert words in " ".join(read(EXPORT.assign(**change), planned)[1].warnings)


def test_time_that_nobody_logged_is_warned_of():
    rng = np.random.default_rng(1)
    log = pd.DataFrame({"unit": rng.integers(6, size=120), "time": rng.uniform(0, 1000, 120)})
    assert not read(log, end=1000)[1].warnings
    meters = log.assign(time=log["time"] + 500)
    assert "before their first orders" in read(meters)[1].warnings[0]
    assert not read(meters, start=500)[1].warnings
    ends = dict.fromkeys(range(6), 1000) | {3: 4000}
    assert "log of '3' has a long silence" in read(log, end=ends)[1].warnings[0]


def test_orders_that_are_no_job_have_a_row_and_no_risk():
    log = EXPORT[EXPORT["mode"].isin(["seal"]) | (EXPORT["kind"] == "PM")]
    past = bd.fit_history(log, planned={"PM": []}, **WATCHED, period=366, seed=1)
    row = past.table.set_index("mode").loc["(no mode)"]
    assert (row["cost"], row["expected_failures"]) == (40, 0)
    assert row["expected_cost"] == pytest.approx(40, rel=0.01)
    assert past["shape"].median > 0  # the one mode that is fitted needs no name


ORDER = st.tuples(
    st.sampled_from("AB"),
    st.integers(1, 6),
    st.sampled_from(["seal", "gear", None]),
    st.sampled_from(["cm", "pm"]),
    st.integers(-50, 500),
)


@given(
    st.lists(ORDER, max_size=12), st.sampled_from([["pm"], {"pm": ["seal", "gear"]}, {"pm": []}])
)
def test_every_order_and_cost_is_counted_once_in_any_order(rows, planned):
    log = pd.DataFrame(
        [*rows, ("A", 7, None, "pm", 1), ("A", 8, "seal", "cm", 1)],
        columns=["unit", "time", *COLUMNS[2:]],
    )
    found, _ = read(log, planned)
    assert (found["orders"].sum(), found["cost"].sum()) == pytest.approx(
        (len(log), log["cost"].sum())
    )
    failures = log[(log["kind"] == "cm") & (log["cost"] >= 0)]
    assert (found["event"] == "failure").sum() == (
        ~failures.duplicated(["unit", "time", "mode"])
    ).sum()
    pd.testing.assert_frame_equal(found, read(log[::-1], planned)[0])


def test_the_excavators_orders_add_up(data):
    """Hodkiewicz and Ho's 5,484 work orders."""
    log = pd.read_csv(data / "history/excavator_orders.csv")
    rows, _ = read(log.rename(columns={"MajorSystem": "mode"}), ["PM02"])
    totals = rows.groupby("mode")[["orders", "cost"]].sum().round()
    assert totals.loc["Hydraulic System"].tolist() == [994, 2_015_505]
    assert totals.loc["Bucket"].tolist() == [668, 1_885_240]
    assert totals.loc["(no mode)", "orders"] == 2399


def test_from_file_to_report(tmp_path, capsys):
    name = "=<b>$x$"
    EXPORT.replace({"gear": name}).to_csv(file := tmp_path / "orders.csv", index=False)
    outputs = {
        at: tmp_path / f"out.{end}"
        for at, end in (("report", "html"), ("csv", "csv"), ("save", "nc"))
    }
    flags = [part for at, path in outputs.items() for part in (f"--{at}", str(path))]
    command = ["history", str(file), "--planned", "PM=seal", "--end", "2025-01-01", "--seed", "1"]
    assert main([*command, "--failure-cost", "seal=900", "--json", *flags]) == 0
    rows = json.loads(capsys.readouterr().out)["modes"]["rows"]
    assert [(at["mode"], at["cost"]) for at in rows] == [
        (name, 900),
        ("seal", 170),
        ("(no mode)", 75),
    ]
    page = outputs["report"].read_text(encoding="utf-8")
    assert 'alt="Cost by mode"' in page
    assert "<b>" not in page
    assert pd.read_csv(outputs["csv"])["mode"][0] == f"'{name}"
    assert np.allclose(
        bd.load(outputs["save"]).table["cost_high"], [at["cost_high"] for at in rows]
    )
    assert main(["fleet", "--model", str(outputs["save"])]) == 0
    assert "Plan for 2 machines" in capsys.readouterr().out


def test_the_mean_cumulative_count_is_among_the_machines_still_watched():
    orders = {"unit": ["A", "B", "A", "A"], "time": [110, 20, 130, 180]}
    watched = {"start": {"A": 100, "B": 0}, "end": {"A": 200, "B": 50}}
    counts = bd.fit_history(orders, **watched, repair="as_new", seed=1).mean_cumulative_count()
    assert counts["count"].to_dict() == {10: 0.5, 20: 1, 30: 1.5, 80: 2.5}
