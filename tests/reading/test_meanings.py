"""Counts, machines and planned work under unknown headers, and slips in where=. All simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesdiag.models.damage.records import read_history
from bayesdiag.models.history.records import read_orders
from bayesdiag.models.sojourn.graph import Rules
from bayesdiag.models.sojourn.records import read_spells
from bayesdiag.notices import with_code
from bayesdiag.reading.table import read_table
from benchmarks.columns import BOUNDS, ROLES, SPANS
from tests.reading.test_contents import LIVES, notices, simulated

STOPS = pd.DataFrame(
    {
        "unit": list("AABBAC"),
        "start": [4.0, 17, 29, 41, 58, 66],
        "end": [5.0, 19, 30, 43, 59, 67],
        "Zz": ["Stop"] * 4 + ["Test"] * 2,
        "Site": ["east"] * 5 + ["west"],
    }
)


def outages(frame, planned=(), **options):
    table, rules = read_table(frame, options), Rules(planned=planned)
    return read_spells(table, SPANS, rules, start=0, end=100, durations=False)[0], table.warnings


@pytest.mark.parametrize(
    ("records", "is_count"),
    [
        ({"hours": LIVES, "Stk": [2, 3] * 5}, True),
        ({"hours": LIVES, "Anz.": [2, 3] * 5}, True),
        ({"hours": LIVES, "Zz": [3, 5, 2, 8, 4, 2, 6, 3, 9, 120]}, True),
        ({"hours": range(100, 900, 100), "Zz": [2, 5, 9, 14, 11, 8, 7, 3]}, True),
        ({"hours": LIVES * 2, "failed": [1, 0] * 10, "Zz": [3, 45, 5, 50] * 5}, True),
        ({"hours": range(100, 900, 100), "Zz": [1, 2, 3, 2] * 2}, False),
        ({"hours": range(100, 900, 100), "Zz": range(1, 9)}, False),
        ({"hours": LIVES, "Zz": [2, 5, 9, 14, 11, 8, 7, 3, 12, 6]}, False),
        ({"hours": LIVES, "Repair days": [1, 1, 2, 1, 1, 14, 1, 1, 3, 60]}, False),
    ],
)
def test_counts_under_an_unknown_header(records, is_count):
    assert bool(notices("lives", records, "may_be_counts")) == is_count


@pytest.mark.parametrize("kind", ["orders", "damages"])
def test_counts_in_a_log(kind):
    frame = simulated(kind).assign(Zz=np.random.default_rng(0).geometric(0.4, 40))
    assert notices(kind, frame, "may_be_counts")


def test_machines_with_plain_names_and_random_damages():
    rng, names = np.random.default_rng(0), ["north", "south", "mill"]
    days = np.sort(rng.uniform(1, 900, (3, 8))).ravel()
    listed = pd.DataFrame({"days": days, "Zz": np.repeat(names, 8)})
    mixed = listed.sort_values("days")
    ends = pd.DataFrame({"days": 900, "Zz": names, "event": 0})
    for frame in (listed, pd.concat([mixed.assign(event=1), ends])):
        (warning,) = with_code(read_history(frame).source.warnings, "rows_split")
        assert "another machine" in warning
    source = read_history(mixed).source
    assert not source.warnings
    assert "pass unit='Zz'" in with_code(source.unused, "taken_as_one_machine")[0]
    by_people = read_history(mixed.rename(columns={"Zz": "Found by"})).source
    assert not with_code(by_people.unused, "taken_as_one_machine")


@pytest.mark.parametrize("kind", ["plant", "damages", "outages"])
@pytest.mark.parametrize(
    ("header", "cells", "is_planned"),
    [
        ("Zz", ["PM01", "PM02"], True),
        ("Zz", ["CM", "PM"], True),
        ("Planned", ["N", "Y"], True),
        ("Unplanned", [1, 0], True),
        ("Zz", ["PM01", "PM01"], False),
        ("Zz", ["AM", "PM"], False),
        ("Fitter", ["JK", "PM"], False),
    ],
)
def test_planned_work_under_any_header(kind, header, cells, is_planned):
    frame = simulated(kind).assign(**{header: np.repeat(cells, [30, 10])})
    said = notices(kind, frame, "may_be_planned")
    assert [warning.values["rows"].endswith("to 39") for warning in said] == [True] * is_planned


def test_planned_work_in_unknown_words_is_known_by_its_intervals():
    failures = simulated("plant").assign(unit="K-1", mode="a", Zz="u")
    rounds = failures[:20].assign(days=np.linspace(9.5, failures["days"].max(), 20), Zz="v")
    assert "kind=" in notices("plant", pd.concat([failures, rounds]), "rows_split")[0]


def test_a_column_of_yes_and_no_says_which_outages_were_planned():
    frame = STOPS.assign(Cause="Trip", Planned=list("NYNYNN"))
    spells, warnings = outages(frame, planned=("Planned",))
    assert spells.groupby("state")["duration"].sum().to_dict() == {
        "Planned": 4,
        "Trip": 4,
        "up": 292,
    }
    assert not warnings


@pytest.mark.parametrize(
    ("header", "cells", "is_void"),
    [
        ("Zz", ["Ali", "Can"], False),
        ("Fitter", ["ALI", "CAN"], False),
        ("Zz", ["USA", "CAN"], False),
        ("User status", ["Close", "Can"], True),
    ],
)
def test_a_name_is_no_cancellation(header, cells, is_void):
    frame = simulated("orders").assign(**{header: np.repeat(cells, [30, 10])})
    assert bool(notices("orders", frame, "rows_marked")) == is_void


def test_a_machine_that_where_leaves_with_no_outage():
    (warning,) = outages(STOPS, where={"Zz": "Stop"})[1]
    assert (warning.code, warning.values["machines"]) == ("machines_left_out", ["C"])
    for where, time_up in (
        ({"Zz": "Stop", "unit": ["A", "B", "C"]}, 294),
        ({"Zz": "Stop", "unit": ["A", "B"]}, 194),
        ({"Zz": "Stop", "Site": "east"}, 194),
    ):
        spells, warnings = outages(STOPS, where=where)
        assert (spells.query("state == 'up'")["duration"].sum(), warnings) == (time_up, [])


def test_a_machine_that_where_leaves_with_no_order_or_damage():
    log, where = STOPS[["unit", "Zz"]].assign(days=STOPS["start"]), {"Zz": "Stop"}
    assert with_code(read_history(log, where=where).source.warnings, "machines_left_out")
    for units in (None, ["A", "B", "C"]):
        table = read_table(log, {"where": where})
        read_orders(table, ROLES, None, BOUNDS | {"end": 100}, units, None)
        assert bool(with_code(table.warnings, "machines_left_out")) == (units is None)


def test_a_mistyped_value_in_where():
    frame = {"hours": LIVES, "Zz": ["CLOSE"] * 5 + ["CAN"] * 3 + ["COMP"] * 2, "Site": [1, 2] * 5}
    (warning,) = read_table(frame, {"where": {"Zz": ["close", "CMOP"]}}).warnings
    assert (warning.values["absent"], warning.values["values"]) == (["CMOP"], ["COMP", "CAN"])
    for where in ({"Zz": ["CLOSE", "CAN", "COMP", "APPR"]}, {"hours": 410, "Site": [1, 2]}):
        assert not read_table(frame, {"where": where}).warnings


@settings(max_examples=10, derandomize=True, deadline=None)
@given(first=st.integers(0, 10), overlap=st.integers(4, 10), is_sorted=st.booleans())
def test_a_run_of_lives_that_comes_twice_is_named(first, overlap, is_sorted):
    once = pd.DataFrame({"hours": np.sort(1000 * np.random.default_rng(0).weibull(2, 20))})
    twice = pd.concat([once[: first + overlap], once[first:]])
    twice = (twice.sort_index() if is_sorted else twice).reset_index(drop=True)
    assert notices("lives", twice, "lifetime_repeated")[0].values["count"] == overlap
    batches = twice.assign(failed=~twice["hours"].duplicated(keep=False))
    assert not notices("lives", batches, "lifetime_repeated")


@pytest.mark.parametrize(
    ("more", "code"),
    [
        ([99_999] * 3, "may_be_stand_in"),
        ([9999], "may_be_stand_in"),
        ([999, 999], "may_be_stand_in"),
        ([70_000] * 2, "lifetime_far_life"),
        ([999], None),
    ],
)
def test_lives_that_stand_for_no_value(more, code):
    said = notices("lives", {"hours": [*more, *LIVES]}, "may_be_stand_in", "lifetime_far_life")
    assert [warning.code for warning in said] == [code] * bool(code)
