"""Columns are judged by what they hold, and rows that are no records are found. All simulated."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.notices import with_code
from bayesdiag.reading.table import read_table
from benchmarks.columns import HARMLESS, NOTES, READERS, said

LIVES = [410, 620, 900, 1300, 1500, 1900, 2200, 2500, 2700, 2400]
WEAR = pd.DataFrame({"days": range(8), "value": [1.0, 1.3, 1.4, 1.9, 2.1, 2.2, 2.7, 2.9]})
STOPS = pd.DataFrame({"Start": [4.0, 17, 29, 41, 58, 66], "End": [5.0, 19, 30, 43, 59, 67]})


def notices(kind, frame, *codes):
    return with_code(READERS[kind][1](pd.DataFrame(frame)), *codes)


def simulated(kind, rows=40):
    return READERS[kind][0](np.random.default_rng(0), rows)


def outages(frame, **options):
    bounds = {"start": 0, "end": 100} | options
    return bd.fit_sojourn(frame, down_from="Start", down_until="End", seed=1, **bounds)


def time_down(fit, *up):
    return fit.records["duration"][~fit.records["state"].isin(["up", *up])].sum()


@pytest.mark.parametrize("kind", READERS)
def test_harmless_columns_are_quiet(kind):
    rng = np.random.default_rng(0)
    frame = simulated(kind).assign(**{name: made(rng, 40) for name, made in HARMLESS.items()})
    named = [notice for notice in said(READERS[kind][1], frame) if any(map(notice.count, HARMLESS))]
    assert {"unused_columns"} <= {notice.code for notice in named} <= NOTES


@pytest.mark.parametrize(
    ("kind", "usual", "odd"),
    [
        ("orders", "CLOSE", "CAN"),
        ("orders", "TECO CNF", "CRTD DLFL"),
        ("damages", "", "Cancelled by planner"),
        ("lives", "kept", "Duplicate"),
        ("outages", "Stop", "Informational"),
        ("readings", "Good", "Bad"),
        ("readings", 192, 0),
    ],
)
def test_values_that_void_a_row_are_named_under_any_header(kind, usual, odd):
    frame = simulated(kind).assign(Zz=[usual] * 34 + [odd] * 6)
    (warning,) = notices(kind, frame, "rows_marked")
    assert (warning.values["values"], warning.values["count"]) == ([str(odd)], 6)
    assert f"where={{'Zz': ['{usual}']}}" in warning


@pytest.mark.parametrize(
    ("kind", "column", "change"),
    [
        ("lives", "hours", lambda hours: hours / 24),
        ("orders", "cost", lambda costs: 0 * costs),
        ("readings", "value", lambda values: values - 0.6),
    ],
)
def test_groups_that_differ_are_named_whatever_their_labels(kind, column, change):
    frame, odd = simulated(kind), np.random.default_rng(1).random(40) < 0.3
    frame = frame.assign(Zz=np.where(odd, "u", "v"))
    frame[column] = frame[column].mask(odd, change(frame[column]))
    (warning,) = notices(kind, frame, "rows_marked", "rows_split")
    assert warning.values["column"] == "Zz"


@pytest.mark.parametrize(("header", "usual"), [("Questionable", False), ("IsGood", True)])
def test_a_flag_of_yes_and_no(header, usual):
    frame = simulated("readings").assign(**{header: [usual] * 34 + [not usual] * 6})
    assert notices("readings", frame, "rows_marked")[0].values["rows"] == "rows 34 to 39"


def test_an_order_that_comes_again_with_another_cost_is_named():
    orders = simulated("orders").assign(WONUM=range(5000, 5040))
    again = pd.concat([orders, orders[5:9].assign(cost=1)], ignore_index=True)
    assert notices("orders", again, "numbers_repeated")[0].values["rows"] == "rows 40 to 43"


def test_a_block_of_statistics_is_left_out():
    frame = {"Serial": [*"abcdefghij", "Max", "Mean", "Min"], "Hours": [*LIVES, 2700, 1643, 410]}
    assert read_table(frame, {}).lengths("Hours").tolist() == LIVES


def test_a_unit_of_time_in_the_next_column():
    table = read_table({"Downtime": [1, 2], "UOM": ["hours"] * 2}, {})
    table.lengths("Downtime")
    assert table.clock.unit == "hours"


def test_an_alarms_state_and_a_zone_are_not_named():
    frame = simulated("readings")
    high = frame["value"] > frame["value"].rolling(5, min_periods=1).median()
    zones = pd.qcut(frame["value"], 3, labels=list("ABC")).astype(str)
    frame = frame.assign(State=np.where(high, "Alert", "OK"), Zone=zones)
    assert not notices("readings", frame, "rows_marked", "rows_split")


@pytest.mark.parametrize("kind", ["orders", "damages"])
@pytest.mark.parametrize("names", [["P-101", "P-102", "P-103"], ["north", "south", "east"]])
def test_machines_are_known_by_their_tags_or_their_intervals(kind, names):
    rng = np.random.default_rng(0)
    frame = pd.concat(
        pd.DataFrame({"days": (life * rng.weibull(5, 12)).cumsum(), "Zz": name, "cost": 5})
        for name, life in zip(names, (70, 100, 130), strict=True)
    )
    (warning,) = notices(kind, frame.sort_values("days"), "rows_split")
    assert "unit=" in warning


def test_counts_are_known_by_their_values():
    assert notices(
        "lives", {"hours": LIVES, "Zz": [1, 1, 2, 1, 1, 14, 1, 1, 3, 60]}, "may_be_counts"
    )
    with pytest.raises(bd.DataError, match="Pass count='Failures'"):
        bd.fit_history({"days": LIVES, "Failures": [1, 3] * 5})


def test_a_history_counts_each_rows_failures_and_jobs():
    log = {"days": [10, 20, 30, 40, 50], "count": [1, 3, 0, 4, 2], "cost": [5, 30, 7, 40, 8]}
    fit = bd.fit_history(log | {"kind": ["cm"] * 4 + ["pm"]}, repair="as_old", seed=1)
    failures = fit.records.query("event == 'failure'")
    assert np.histogram(failures["time"].unique(), np.arange(0.01, 41, 10))[0].tolist() == [
        1,
        3,
        0,
        4,
    ]
    assert failures["cost"].tolist() == [5] + [10] * 7
    assert (fit.records["event"] == "planned").sum() == 2
    assert (fit.records["cost"].sum(), fit.records["orders"].sum()) == (90, 10)
    assert with_code(fit.warnings, "orders_times_guessed")
    for bad in (-1, 1.5, None):
        with pytest.raises(bd.DataError, match="whole number"):
            bd.fit_history({"days": [1, 2, 3], "Zz": [1, bad, 2]}, count="Zz")


def test_a_saved_symptom_fit_chooses_later_rows_as_it_chose_the_first(tmp_path):
    first = WEAR.assign(Load="full")
    fit = bd.fit_symptom(first, where={"load": "full"}, limit=9, onset=False, seed=1)
    fit.save(path := tmp_path / "fit.nc")
    fit = bd.load(path).update({"days": [8], "value": [3.2]})
    later = {"days": [9, 10], "value": [3.4, 3.6], "Load": ["Full", "half"]}
    assert fit.update(later).records["time"].tolist()[8:] == [8, 9]
    assert fit.update(later, where={"Load": "half"}).records["time"].tolist()[8:] == [8, 10]


@pytest.mark.parametrize("word", ["in Betrieb", "Scheduled"])
def test_lives_with_no_status_are_searched_for_survivors(word):
    lives = {"hours": LIVES, "Zz": ["Worn", word] * 5}
    assert notices("lives", lives, "rows_marked")[0].values["values"] == [word]
    assert not notices("lives", lives | {"failed": 1}, "rows_marked")


def test_a_deletion_flag_is_named():
    assert notices("orders", {"days": LIVES, "Deletion flag": ["", "X"] * 5}, "rows_marked")


def test_copied_lives_are_named_after_sorting():
    lives = pd.DataFrame({"Serial": [f"S{number}" for number in range(10)], "hours": LIVES})
    fit = bd.fit_lifetime(pd.concat([lives, lives[6:]]).sort_index(), seed=1)
    (warning,) = with_code(fit.warnings, "may_be_copies")
    assert warning.values["count"] == 4


def test_a_row_with_the_mtbf_is_no_life():
    assert (
        len(read_table({"Tag": [*"abcdefghij", "MTBF"], "h": [*LIVES, np.mean(LIVES)]}, {})) == 10
    )


@pytest.mark.parametrize(
    ("kind", "units"),
    [
        ("readings", ["mm/s", "in/s"]),
        ("readings", ["°C", "°F"]),
        ("lives", ["h", "days"]),
        ("lives", ["hrs", "mths"]),
        ("orders", ["EUR", "USD"]),
    ],
)
def test_several_units_of_measure_are_refused(kind, units):
    with pytest.raises(bd.DataError, match=r"'Zz' gives .* in several units"):
        notices(kind, simulated(kind).assign(Zz=np.repeat(units, 20)))


def test_a_route_in_two_units_needs_two_limits():
    first = simulated("readings", 12).assign(Machine="P-1", Unit="mm/s", Danger=25.4)
    second = first.assign(Machine="P-2", Unit="in/s", Danger=1, value=first["value"] / 25.4)
    route = pd.concat([first, second])
    with pytest.raises(bd.DataError, match="'in/s', 'mm/s'"):
        bd.plan_fleet(route, limit=25.4)
    plan = bd.plan_fleet(route, limit="Danger", model="symptom", seed=1)
    assert plan.table["error"].to_dict() == {"P-1": "", "P-2": ""}


def test_where_chooses_rows_and_the_output_counts_the_rest(tmp_path, capsys):
    frame = pd.DataFrame({"hours": LIVES, "Status": ["CLOSE"] * 5 + ["Comp"] * 2 + ["CAN"] * 3})
    life = bd.fit_lifetime(frame, where={"status": ["CLOSE", "COMP"]}, family="weibull", seed=1)
    assert life.records["lower"].tolist() == LIVES[:7]
    counted = "where= leaves out 3 rows in which 'Status' is 'CAN'."
    assert counted in str(life.next_inspection())
    frame.to_csv(path := tmp_path / "lives.csv", index=False)
    main(["lifetime", str(path), "--where", "Status=CLOSE", "--where", "Status=COMP"])
    assert counted in capsys.readouterr().out
    for where, message in (({"Status": "x"}, "no row"), ({"y": 1}, "'y'"), ("y>1", "where maps")):
        with pytest.raises(bd.DataError, match=message):
            bd.fit_lifetime(frame, where=where)


def test_the_rows_left_out_still_show_how_dates_are_written():
    frame = {"date": ["01/02/2024", "03/02/2024", "25/02/2024"], "site": [1, 1, np.nan]}
    assert read_table(frame, {"where": {"site": 1}}).times("date").tolist() == [0, 2]
    assert len(read_table(frame, {"where": {"site": None}})) == 1


@pytest.mark.parametrize("label", ["Subtotal", "Site A Total", "Summe", "*"])
def test_a_labelled_total_is_left_out(label):
    rows = [(f"S{life}", life) for life in LIVES]
    rows = [*rows[:5], (label, sum(LIVES[:5])), *rows[5:], (label, sum(LIVES[5:]))]
    table = read_table(pd.DataFrame(rows, columns=["Serial", "Hours"]), {})
    assert table.lengths("Hours").tolist() == LIVES
    assert with_code(table.notes, "totals_left_out")[0].values["count"] == 2


def test_a_word_or_a_value_alone_drops_no_row():
    frame = {"hours": LIVES, "Damage": ["Total loss", "Average", "Slight", "Average", "Total"] * 2}
    assert len(read_table(frame, {})) == 10
    (warning,) = notices("lives", {"hours": [*LIVES, sum(LIVES)]}, "may_be_sums")
    assert warning.values["rows"] == "row 10"
    assert not notices("lives", {"hours": [100, 200, 300, 600, 450, 700]}, "may_be_sums")
    assert notices("lives", {"hours": [*LIVES, 99_000]}, "lifetime_far_life")


def test_a_mistyped_year_is_named():
    dates = ["2012-01-20", *pd.date_range("2021-02-01", periods=15, freq="47D").astype(str)]
    (warning,) = notices("orders", {"date": dates}, "time_far_from_rest")
    assert warning.values["example"] == "2012-01-20"


def test_a_repeated_header_and_its_units_are_left_out(read):
    table = read("time,value\nh,mm\n1,2\n2,3\ntime,value\nh,mm\n3,4\n")
    assert table.numbers("value").tolist() == [2, 3, 4]


@pytest.mark.parametrize("kind", ["orders", "damages", "outages", "readings"])
@settings(max_examples=4, derandomize=True, deadline=None)
@given(first=st.integers(0, 15), overlap=st.integers(3, 15), order=st.sampled_from("asr"))
def test_the_overlap_of_two_exports_is_left_out(kind, first, overlap, order):
    once = simulated(kind)
    twice = pd.concat([once[: first + overlap], once[first:]])
    twice = {"a": twice, "s": twice.sort_index(), "r": twice.sample(frac=1, random_state=0)}[order]
    (note,) = notices(kind, twice.reset_index(drop=True), "copies_left_out")
    assert note.values["count"] == overlap


def test_equal_rows_that_are_no_copies_stay():
    orders, rng = simulated("orders"), np.random.default_rng(0)
    pair = pd.concat([orders, orders[7:8]])
    numbered = pd.concat([orders, orders]).assign(WONUM=range(5000, 5080))
    busy = pd.DataFrame({"days": np.sort(rng.integers(1, 30, 70)), "cost": 0})
    gauge = pd.DataFrame({"days": np.repeat(range(30), 2), "value": 1.0 + (rng.random(60) < 0.2)})
    tables = [("orders", pair), ("orders", numbered), ("damages", busy), ("readings", gauge)]
    for kind, frame in tables:
        assert not notices(kind, frame, "copies_left_out")
    assert notices("orders", pair.assign(WONUM=5000 + pair.index), "copies_left_out")
    lives = pd.DataFrame({"hours": LIVES * 2})
    for frame, count in ((lives, 20), (lives.assign(Serial=[*range(10, 20)] * 2), 10)):
        assert bd.fit_lifetime(frame, family="weibull", seed=1).records["count"].sum() == count


def test_an_outage_of_several_machines_is_one_of_each():
    fit = outages(STOPS.assign(Unit=["A", "ALL", "B", "A, B", "C", "A"]))
    assert (fit.units, time_down(fit)) == (("A", "B", "C"), 1 + 3 * 2 + 1 + 2 * 2 + 1 + 1)


@pytest.mark.parametrize("up", [["up", "Warning"], "Warning"])
def test_a_stop_inside_a_state_that_is_up_is_time_down(up):
    warning = pd.DataFrame({"Start": [10.0], "End": [42.0], "Status": "Warning"})
    frame = pd.concat([STOPS.assign(Status=["TRIP", "Trip"] * 3), warning])
    fit = outages(frame, up=up)
    assert (time_down(fit, "Warning"), fit.records["duration"].sum()) == (8, 100)
    assert set(fit.records["state"]) == {"up", "Warning", "TRIP"}


def test_outages_past_midnight_and_as_day_numbers():
    bounds = {"start": "2025-01-01", "end": "2025-02-01", "time_unit": "hours"}
    clocks = {"Start": ["22:00", "08:00"], "End": ["02:00", "09:00"]}
    assert time_down(outages({"Date": ["2025-01-05", "2025-01-20"]} | clocks, **bounds)) == 5
    counted = {"Start": [45660.5, 45670.0], "End": [45660.75, 45671.0]}
    assert time_down(outages(counted, **bounds)) == 30


@pytest.mark.parametrize("header", ["DowntimeHours", "DOWNTIMEHRS", "durationHrs"])
def test_a_unit_joined_to_its_header(header):
    table = read_table({header: [1, 2]}, {})
    table.lengths(header)
    assert table.clock.unit == "hours"


def test_modes_that_are_no_failures():
    causes = ["Failed in service", "Not running"] * 3
    causes += ["Still in service", "No fault found", "Preventive replacement", "End of test"]
    life = bd.fit_lifetime({"hours": LIVES, "Cause": causes}, mode="Cause", seed=1)
    assert sorted(life.records["upper"])[:7] == [*LIVES[:6], np.inf]


def test_censoring_by_name():
    kinds = {"Censoring": ["Left", "Interval", "Exact", "Right"]}
    records = kinds | {"Start": [None, 20, 30, 40], "End": [10, 25, 30, None]}
    found = bd.fit_lifetime(records, family="weibull", seed=1).records[["lower", "upper"]]
    assert found.to_numpy().tolist() == [[0, 10], [20, 25], [30, 30], [40, np.inf]]
    with pytest.raises(bd.DataError, match="an interval needs both"):
        bd.fit_lifetime(kinds | {"hours": [10, 20, 30, 40]})


def test_leading_zeros_are_named():
    frame = simulated("orders").assign(Asset=["0001000101", "1000101"] * 20)
    assert notices("orders", frame, "names_nearly_alike")


def test_a_row_of_a_plan_counts_its_units():
    life = bd.fit_lifetime({"hours": LIVES}, family="weibull", seed=1)
    one = {"unit": ["A"], "hours": [1000]}
    plans = [bd.plan_fleet(rows, model=life, period=500) for rows in (one, one | {"count": [30]})]
    assert plans[1].expected_failures.mean == pytest.approx(30 * plans[0].expected_failures.mean)
    assert plans[1].failures.mean == pytest.approx(plans[1].expected_failures.mean, rel=0.05)


@pytest.mark.parametrize(
    ("fit", "records", "others"),
    [
        (bd.fit_lifetime, {"hours": LIVES}, {"hours": [410, 800, 1700]}),
        (bd.fit_damage, {"hours": sorted(LIVES)}, {"hours": [410, 800, 1700]}),
        (partial(bd.fit_symptom, limit=9, seed=1), WEAR, WEAR * 1.1),
        (outages, STOPS, STOPS * 1.1),
        (
            bd.fit_diagnosis,
            {"fit": {"pass": 9, "alarm": 1}, "unfit": {"pass": 2, "alarm": 8}},
            {"fit": {"pass": 9, "alarm": 2}, "unfit": {"pass": 2, "alarm": 8}},
        ),
    ],
)
def test_a_fit_as_the_prior_of_its_own_records(fit, records, others):
    first = fit(records)
    assert with_code(fit(records, prior=first).warnings, "earlier_fit_same_records")
    assert not with_code(fit(others, prior=first).warnings, "earlier_fit_same_records")
