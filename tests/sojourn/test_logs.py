"""Logs as plants keep them. Expected shares are sums of the rows, worked by hand."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import bayesdiag as bd

fit = partial(bd.fit_sojourn, family="exponential", seed=1)
COLUMNS = {"down_from": "Start", "down_until": "End"}


def outages(*rows, **options):
    table = pd.DataFrame(rows, columns=["Start", "End", "Cause", "Unit"][: len(rows[0])])
    return fit(table, **COLUMNS, **{"start": 0, "end": 100} | options)


def time_in(rig):
    return rig.records.groupby("state")["duration"].sum().to_dict()


def test_the_compressors(tmp_path):
    path = Path(bd.__file__).parent / "data/tables/outages.csv"
    watched = {"start": "2024-01-01", "end": "2026-12-01"}
    rig = bd.fit_sojourn(path, **COLUMNS, state="Cause", planned="Planned", **watched, seed=1)
    for answer, truth in ((rig.availability(), 0.9668), (rig.planned_share(), 0.73)):
        low, high = answer.interval()
        assert low < truth < high
        assert answer.classic == pytest.approx(truth, rel=2e-3)
    assert rig.mean_up_time().classic == pytest.approx(0.9668 * 2 * 1065 / 65, rel=1e-4)
    assert not rig.warnings
    rig.report(tmp_path / "page.html")
    assert (
        '<th>K-1</th><td data-label="Availability">96.3%</td>'
        in (tmp_path / "page.html").read_text()
    )


def test_each_machine_answers_from_its_own_record(tmp_path):
    rows = [(at, at + 1, "trip", "A") for at in range(5, 100, 10)]
    rows += [(at, at + 5, "leak", "B") for at in range(2, 100, 10)]
    outages(*rows, (None, None, None, "C")).save(tmp_path / "rig.nc")
    rig = bd.load(tmp_path / "rig.nc")
    assert "No times in row 20" in rig.warnings[0]
    assert rig.units == ("A", "B", "C")
    assert rig.availability().classic == pytest.approx(0.8)
    for unit, share in {"A": 0.9, "B": 0.5}.items():
        own = rig.at(unit=unit).availability()
        assert own.classic == pytest.approx(share)
        assert own.median == pytest.approx(share, abs=0.02)
    unfailed = rig.at(unit="C").availability()
    assert unfailed.median > 0.95
    assert "rests on the prior" in " ".join(unfailed.warnings)


def test_planned_outages_are_downtime_and_no_failures():
    rows = (10, 12, "trip"), (30, 40, "overhaul"), (60, 64, "trip"), (80, 84, "overhaul")
    rig = outages(*rows, planned="overhaul")
    assert rig.availability().classic == pytest.approx(0.8)
    assert rig.planned_share().classic == pytest.approx(0.7)
    assert rig.mean_down_time().classic == pytest.approx(3)
    assert rig.mean_up_time().classic == pytest.approx(40)
    assert rig.time_to_first_failure().classic == pytest.approx(40)
    assert outages(*rows).time_to_first_failure().classic == pytest.approx(20)


def test_two_spellings_of_a_machine_warn():
    rig = outages((10, 12, "trip", "K-1"), (30, 32, "trip", "k1"))
    assert "'K-1', 'k1' are nearly alike" in rig.warnings[0]


def test_overlapping_outages_count_once():
    rig = outages((10, 20, "a"), (12, 14, "b"), (18, 25, "b"), (50, 55, "a"), (52, 60, "a"))
    assert time_in(rig) == {"a": 20, "b": 5, "up": 75}
    assert "overlaps rows 1, 2 and 4" in rig.warnings[0]


@pytest.mark.parametrize("last", [None, 130])
def test_outages_are_cut_to_the_observation(last):
    rig = outages((-20, -10), (-5, 4), (50, 53), (90, last))
    assert time_in(rig) == {"down": 17, "up": 83}
    assert rig.records.query("next_state == ''")["duration"].tolist() == [10]
    assert "outside the observation (row 0)" in rig.summary()


def test_an_outage_may_have_its_length_for_an_end():
    rows = {"Date": ["2025-01-03", "2025-01-07"], "Hours": [6, 18]}
    rig = fit(rows, down_from="Date", duration="Hours", start="2025-01-01", end="2025-01-11")
    assert time_in(rig) == {"down": 24, "up": 216}


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([(10, 5)], {}, "row 0.*end before it starts"),
        ([(10, None), (20, 25)], {}, "row 0.*has a later one"),
        ([(10, 12), (20, None)], {"end": None}, "row 1.*Pass end="),
        ([(10, 12), (None, 25)], {}, "row 1.*needs its start"),
        ([(0, 12, "Running"), (12, 25, "Trip")], {}, "row 0.*up="),
        ([(10, 12, "trip")], {"planned": "PM"}, "planned cannot be 'PM'"),
    ],
)
def test_a_broken_list_is_refused(rows, options, message):
    with pytest.raises(bd.DataError, match=message):
        outages(*rows, **options)


def test_time_between_rows_of_all_states_was_not_watched():
    rows = {"start": [0, 40, 70, 95], "stop": [40, 45, 95, 100], "state": ["up", "down"] * 2}
    assert time_in(fit(rows)) == {"down": 10, "up": 65}
    with pytest.raises(bd.DataError, match="down_from="):
        fit(rows | {"state": ["a", "b"] * 2})


@pytest.mark.parametrize("midnight", ["2025-01-03 00:00", "2025-01-02 23:59"])
def test_an_outage_cut_at_midnight_is_one(midnight):
    rows = ("2025-01-02 18:00", midnight), ("2025-01-03 00:00", "2025-01-03 06:00")
    rig = outages(*rows, start="2025-01-01", end="2025-01-11")
    assert rig.mean_down_time().classic == pytest.approx(0.5)


def test_outages_without_times_of_day_warn():
    rows = ("2025-01-02", "2025-01-02"), ("2025-01-05", "2025-01-07")
    assert (
        "within one day (row 0)" in outages(*rows, start="2025-01-01", end="2025-01-11").warnings[0]
    )


def test_a_spell_cut_at_midnight_is_one():
    rows = {"state": ["up", "down", "down", "up"], "duration": [90, 4, 6, 100]}
    for log in (rows, rows | {"next_state": ["down", "down", "up", None]}):
        assert fit(log).records.query("state == 'down'")["duration"].tolist() == [10]


@pytest.mark.parametrize("header", ["hours", "time"])
def test_durations_are_not_taken_for_a_clock(header):
    log = {"state": ["up", "down"] * 4 + ["up"], header: [400, 6, 780, 30, 150, 9, 520, 4, 200]}
    with pytest.raises(bd.DataError, match="durations=True"):
        fit(log)
    assert time_in(fit(log, durations=True)) == {"down": 49, "up": 2050}
    assert sum(time_in(fit(log, time=header)).values()) == 776


def test_a_meter_that_restarts():
    log = {"hours": [0, 400, 410, 900, 905, 20, 300, 310], "state": ["up", "down"] * 4}
    with pytest.raises(bd.DataError, match="clock restarts"):
        fit(log)
    assert "drops back at row 5" in fit(log, time="hours").warnings[0]


def test_start_cuts_a_log_of_changes():
    log = {"time": [0, 20, 25, 60, 70], "state": ["up", "down"] * 2 + ["up"]}
    assert time_in(fit(log, start=30, end=100)) == {"down": 10, "up": 60}


def test_a_date_and_its_time_of_day_are_one_column():
    log = {
        "Date": ["20250101", "20250105", "20250105"],
        "Time": ["00:00", "06:00", "18:00"],
        "State": ["up", "down", "up"],
    }
    assert time_in(fit(log, end="2025-01-11")) == {"down": 0.5, "up": 9.5}


def test_an_outage_that_was_never_closed_is_doubted():
    assert "No end in row 2" in outages((5, 7), (20, 23), (40, None)).warnings[0]
    assert "No end" not in " ".join(outages((5, 7), (20, 23), (98, None)).warnings)


def test_outages_with_a_downtime_are_not_taken_for_changes_of_state():
    rows = {"time": [10, 40, 70], "state": ["seal", "trip", "seal"], "Downtime": [1, 2, 3]}
    with pytest.raises(bd.DataError, match="duration='Downtime'"):
        fit(rows)
    rig = fit(rows, down_from="time", duration="Downtime", start=0, end=100)
    assert rig.availability().classic == pytest.approx(0.94)
