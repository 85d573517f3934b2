"""The bounds of observation, and keywords that have no effect."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.models.damage.records import read_history
from bayesdiag.notices import with_code
from bayesdiag.reading.table import read_table
from bayesdiag.reading.windows import Windows


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 6)), min_size=1, max_size=5))
def test_listed_windows_cover_each_stated_moment_once(stated):
    windows = Windows(read_table({"time": [1]}, {}), ["a"])
    found = windows.listed([start for start, _ in stated], [sum(pair) for pair in stated])
    covered = [day for _, _, start, end in found.itertuples() for day in np.arange(start, end)]
    assert covered == sorted({start + day for start, days in stated for day in range(days)})


def test_a_machines_bound_may_be_a_moment_a_column_or_a_mapping():
    table = read_table({"since": [2, None, 5]}, {})
    windows, machines = Windows(table, ["a", "a", "b"]), pd.Index(["a", "b", "c"])
    for stated, expected in (3, [3, 3, 3]), ("since", [2, 5, -1]), ({"c": 4}, [-1, -1, 4]):
        assert list(windows.by_machine("start", stated, machines).fillna(-1)) == expected
    with pytest.raises(bd.DataError, match="two starts"):
        Windows(table, ["a"] * 3).by_machine("start", "since", machines)


MARKED = {"time": [1, 3, 5], "event": ["start", "damage", "stop"]}


@pytest.mark.parametrize(
    ("records", "options", "idle"),
    [
        ({"time": [1, 3]}, {"delimiter": ";", "dayfirst": False}, ["delimiter", "dayfirst"]),
        ({"time": ["02/03/2024"]}, {"dayfirst": True, "start": "2024-01-01"}, []),
        ({"a": [1], "b": [2]}, {"unit": ["a", "b"], "time": "a"}, ["time"]),
        (MARKED, {"start": 0, "end": 9}, ["start", "end"]),
        ({"time": [1, 3, 5, 6], "event": [*MARKED["event"], "start"]}, {"end": 9}, []),
    ],
)
def test_only_keywords_with_no_effect_are_named(records, options, idle):
    warnings = read_history(records, **options).source.warnings
    assert [one.values["keyword"] for one in warnings if one.code == "no_effect"] == idle


def test_a_log_of_durations_has_no_use_for_an_end():
    log = {"state": ["up", "down"] * 3, "duration": [9, 1, 7, 2, 8, 1]}
    (warning,) = with_code(bd.fit_sojourn(log, end=50, seed=1).warnings, "no_effect")
    assert warning.startswith("end= has no effect")
