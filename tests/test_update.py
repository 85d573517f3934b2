"""An update from a later export is the fit to all the records, however much the export repeats."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.reading.overlap import Identity, Key, overlap

READINGS = Identity(Key.SHARED_TIME, ["unit"], "time", ["value"])
logs = st.lists(
    st.tuples(st.sampled_from("AB"), st.integers(0, 12), st.integers(0, 2)), min_size=2, max_size=25
)


def said(fit, code):
    return " ".join(warning for warning in fit.warnings if warning.code == code)


def together(known, export, identity=READINGS, **options):
    found = overlap(known, export, identity, **options)
    rows = pd.concat([known[found.kept], export])
    return sorted(rows.itertuples(index=False)), {warning.code for warning in found.warnings}


@given(logs, st.data())
def test_any_window_that_leaves_no_gap_gives_all_the_rows(rows, data):
    whole = pd.DataFrame(rows, columns=["unit", "time", "value"]).astype({"time": float})
    times = sorted(set(whole["time"]))
    end = data.draw(st.sampled_from(times))
    start = data.draw(st.sampled_from(times[: times.index(end) + 2]))
    export = whole[whole["time"] >= start].sample(frac=1, random_state=1)
    found, codes = together(whole[whole["time"] <= end], export)
    assert found == sorted(whole.itertuples(index=False))
    assert codes <= {"update_nothing_new"}


@given(logs, logs)
def test_no_known_row_is_lost_without_a_warning(rows, later):
    known, export = (pd.DataFrame(own, columns=["unit", "time", "value"]) for own in (rows, later))
    found, codes = together(known, export)
    if any(found.count(row) < rows.count(row) for row in rows):
        assert codes & {"update_corrected", "update_withdrawn"}
    assert all(found.count(row) >= later.count(row) for row in later)


def test_a_row_that_is_gone_is_withdrawn_unless_the_export_is_a_selection():
    known = pd.DataFrame({"unit": "A", "time": np.arange(12.0), "value": np.arange(12.0)})
    found, codes = together(known, known.drop(5))
    assert (len(found), codes) == (11, {"update_withdrawn"})
    found, codes = together(known, known[::2])
    assert (len(found), codes) == (12, {"update_lacking"})
    found, codes = together(known.replace({"time": {11: 111}}), known)
    assert (max(found).time, codes) == (11, {"update_withdrawn"})
    assert len(together(known, known[3:6])[0]) == 12
    assert len(together(known, known[3:6], holds="all")[0]) == 3


@pytest.fixture(scope="module")
def readings():
    wear = np.r_[np.linspace(1, 4, 8), np.linspace(1, 3, 8)]
    values = (wear + np.random.default_rng(1).normal(0, 0.05, 16)).round(2)
    dates = pd.date_range("2025-01-06 09:20", periods=16, freq="7D")
    return pd.DataFrame({"date": dates, "value": values, "overhaul": np.arange(16) == 8})


def symptom(rows, **options):
    return bd.fit_symptom(rows, limit=8, trend="linear", seed=1, **options)


@pytest.mark.parametrize("start", [0, 6, 8, 12])
@pytest.mark.parametrize("flags", [True, False])
def test_readings_keep_their_overhaul(readings, start, flags):
    rows = readings if flags else readings.drop(columns="overhaul")
    times = {} if flags else {"overhauls": [readings["date"][8]]}
    later = symptom(rows[:12], **times).update(rows[start:])
    pd.testing.assert_frame_equal(later.records, symptom(readings).records)
    assert not [warning for warning in later.warnings if warning.code.startswith("update")]


def test_a_corrected_reading_is_followed_and_reported(readings, tmp_path):
    slip = readings[:12].copy()
    slip.loc[10, "value"] = 6.1
    symptom(slip).save(tmp_path / "fit.nc")
    readings.to_csv(tmp_path / "export.csv", index=False)
    later = bd.load(tmp_path / "fit.nc").update(tmp_path / "export.csv")
    pd.testing.assert_frame_equal(later.records, symptom(readings).records)
    words = f"row 12 (machine at 2025-03-17 09:20): value was 6.1 and is {readings['value'][10]}"
    assert words in said(later, "update_corrected")


def test_a_lone_row_at_a_known_time_is_still_a_repeat(readings):
    later = symptom(readings).update(readings[-1:].assign(value=3.3))
    assert len(later.records) == 17
    assert said(later, "update_same_time")
