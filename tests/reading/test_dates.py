"""A column of dates is read in one format, or refused with the keyword that settles it."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.reading.table import read_table

# Counted on a calendar: 20 November to 4 December is 14 days, and 48 more to 21 January.
DAYS = [0, 14, 62]
MOMENTS = [dt.datetime(2024, 11, 20, 8, 30) + dt.timedelta(days) for days in DAYS]


def in_utc(table, column, **keywords):
    """The moments that a column is read as, with None for a blank."""
    times = table.times(column, **keywords)
    start = dt.datetime.fromisoformat(table.clock.origin).replace(tzinfo=None)
    return [None if np.isnan(at) else start + dt.timedelta(at) for at in times]


def dates(cells, header="date", **options):
    return in_utc(read_table({header: cells}, options), header)


def written(pattern, moments=MOMENTS):
    return [at.strftime(pattern) for at in moments]


WITH_TIMES = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y/%m/%d %H:%M",
    "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M",
    "%Y-%m-%d-%H.%M.%S",
    "%d.%m.%Y, %H:%M",
    "%d-%b-%Y %H:%M:%S.000",
    "%d%b%Y:%H:%M:%S",
    "%B %d, %Y at %I:%M %p",
    "%a %b %d %H:%M:%S %Y",
    "%a, %d %b %Y %H:%M:%S GMT",
    "%I:%M %p, %b %d %Y",
]


@pytest.mark.parametrize("pattern", WITH_TIMES)
@given(st.lists(st.datetimes(dt.datetime(1972, 1, 1), dt.datetime(2037, 1, 1)), min_size=1))
def test_a_clear_format_gives_its_moments_back(pattern, moments):
    moments = [at.replace(second=0, microsecond=0) for at in moments]
    errors = np.subtract(dates(written(pattern, moments)), moments)
    assert max(abs(errors)) < dt.timedelta(milliseconds=1)


@given(
    first=st.dates(dt.date(2001, 1, 1), dt.date(2028, 1, 1)),
    step=st.integers(1, 45),
    count=st.integers(5, 30),
    order=st.sampled_from(["%d{0}%m{0}%y", "%m{0}%d{0}%y", "%y{0}%m{0}%d", "%m{0}%d{0}%Y"]),
    mark=st.sampled_from("/-"),
)
def test_an_open_order_is_right_or_refused_and_a_stated_one_is_right(
    first, step, count, order, mark
):
    days = [first + dt.timedelta(step * place) for place in range(count)]
    cells = written(pattern := order.format(mark), days)
    assert [at.date() for at in dates(cells, date_format=pattern)] == days
    try:
        found = dates(cells)
    except bd.DataError as error:
        found = str(error)
    assert "dayfirst=" in found or "date_format=" in found or [at.date() for at in found] == days


@given(st.lists(st.text("0123459-/.: TZ+PMNov年", max_size=22), min_size=1, max_size=4))
def test_any_text_gives_finite_times_or_a_data_error(cells):
    try:
        times = read_table({"date": ["2024-01-01", *cells]}, {}).times("date")
    except bd.DataError:
        return
    assert np.isfinite(times).all()


@pytest.mark.parametrize(
    "cells",
    [
        [20241120, 20241204, 20250121],
        [20241120.0, 20241204.0, 20250121.0],
        [20112024, 4122024, 21012025],
        [45616, 45630, 45678],
        [1732060800, 1733270400, 1737417600],
        ["2024-11-20", "2024-12-04 00:00", "45678"],
        ["20/11/24", "04/12/24", "21/01/25"],
        ["20-11-24", "04-12-24", "21-01-25"],
        ["20-Nov-24", "4th of December 2024", "Jan. 21, 2025"],
        ["2024年11月20日", "2024년 12월 4일", "2025. 1. 21."],
        ["20/11/2024", dt.datetime(2024, 12, 4), dt.date(2025, 1, 21)],
    ],
)
def test_ways_to_write_three_days(cells):
    assert dates(cells) == [at.replace(hour=0, minute=0) for at in MOMENTS]


def test_digits_are_dates_unless_the_header_counts_something():
    cells = [20241120, 20241204, 20250121]
    assert read_table({"time": cells}, {}).times("time").tolist() == DAYS
    assert read_table({"cycles": cells}, {}).times("cycles").tolist() == cells
    assert read_table({"time": [20e6, 20.5e6]}, {}).times("time").tolist() == [20e6, 20.5e6]
    fit = bd.fit_damage({"date": cells}, start=20241110, end=20250131, seed=1)
    assert fit.records["end"].max() == 82


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-01", "2024-02", "2024-04"],
        ["01/2024", "02/2024", "04/2024"],
        ["Jan 2024", "February 2024", "2024-Apr"],
        [202401, 202402, 202404],
        pd.PeriodIndex(["2024-01", "2024-02", "2024-04"], freq="M"),
    ],
)
def test_months_are_their_first_days(cells):
    assert dates(cells, "time") == [dt.datetime(2024, month, 1) for month in (1, 2, 4)]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["Dec 27 10:00", "Jan 03 10:00"], "row 0.*no year"),
        (["27/12 10:00", "03/01 10:00"], "row 0.*no year"),
        (["27 Dec 2024", "3 Jan"], "row 1.*no year"),
        (["2024-01-15", "2024-02"], "row 1.*no day"),
        ([20241120, 20241131, 20241204], "row 1.*not a date"),
        (["2024-11-20", "2204-11-21"], "row 1.*year cannot be right"),
        (["2024-11-20 08:00", "2024-11-20 08:61"], "row 1.*not a date"),
        (["2024-11-20", "9999-12-31"], "row 1.*stands in for no date"),
        (["2024-11-20 08:00 CST"], "row 0.*'CST'.*timezone="),
        (["2024-07-20 08:00 BST"], "row 0.*'BST'.*timezone="),
    ],
)
def test_what_cannot_be_read_is_named_by_row(cells, message):
    with pytest.raises(bd.DataError, match=message):
        dates(cells)


@pytest.mark.parametrize("pattern", ["%y-%m-%d", "%y/%m/%d", "%y-%b-%d", "%y%m%d", "%Y%j"])
def test_an_unclear_format_must_be_stated(pattern):
    with pytest.raises(bd.DataError, match="date_format="):
        dates(written(pattern))
    assert dates(written(f"{pattern} %H:%M"), date_format=pattern) == MOMENTS


def test_a_stated_format_is_held_to():
    assert dates(["24-11-20"], date_format="%y-%m-%d %H:%M") == [dt.datetime(2024, 11, 20)]
    assert dates([11224, 201224], date_format="%d%m%y")[0] == dt.datetime(2024, 12, 1)
    with pytest.raises(bd.DataError, match=r"row 1.*not a date in the format"):
        dates(["24-11-20", "04.12.2024"], date_format="%y-%m-%d")
    for pattern in ("%d/%m", "yyyy-mm-dd", "%Y-%Q", 5):
        with pytest.raises(bd.DataError, match="date_format must be"):
            dates(["2024-11-20"], date_format=pattern)


def test_a_header_can_state_the_order():
    assert dates(["03/04/2025"], "Date (mm/dd/yyyy)") == [dt.datetime(2025, 3, 4)]


@pytest.mark.parametrize(
    ("cell", "zone", "hour"),
    [
        ("2024-11-20 10:00 GMT+0200", None, 8),
        ("2024-11-20 10:00 UTC-3", None, 13),
        ("Wed Nov 20 2024 10:00:00 GMT+0200 (Eastern European Standard Time)", None, 8),
        ("2024-11-20 08:00 CET", None, 7),
        ("Wed Nov 20 08:00:00 EST 2024", None, 13),
        ("2024-11-20 08:00 Asia/Dubai", None, 4),
        ("2024-11-20 08:00 CST", "America/Chicago", 14),
        ("2024-11-20 08:00 CST", "Asia/Shanghai", 0),
        ("2024-11-20 08:30 IST", "Asia/Kolkata", 3),
    ],
)
def test_named_offsets(cell, zone, hour):
    assert dates([cell], timezone=zone) == [dt.datetime(2024, 11, 20, hour)]


def test_abbreviations_tell_apart_the_hour_that_comes_twice():
    cells = ["2024-10-27 01:30 BST", "2024-10-27 01:30 GMT"]
    table = read_table({"date": cells}, {"timezone": "Europe/London", "time_unit": "hours"})
    assert table.times("date").tolist() == [0, 1]
    with pytest.raises(bd.DataError, match="'BST' does not name one"):
        dates(cells, timezone="Europe/Warsaw")


def test_parts_of_a_second():
    cells = ["20-Nov-2024 08:00:00.250", "20-Nov-2024 08:00:01", "2024-11-20 08:00:02,5"]
    table = read_table({"date": cells}, {"time_unit": "seconds"})
    assert table.times("date").tolist() == [0.25, 1, 2.5]


STAND_INS = "9999-12-31 31.12.9999 12/31/9999 2999-12-31 4712-12-31 2099-12-31 1900-01-01 "
STAND_INS += "1899-12-30 1753-01-01 0001-01-01 1970-01-01 0000-00-00 00.00.0000 00/01/1900 "
STAND_INS += "99991231 00000000 0 2958465"


@pytest.mark.parametrize(
    "cell", [*STAND_INS.split(), "9999-12-31 23:59:59", dt.datetime(1900, 1, 1), dt.time(0)]
)
def test_a_stand_in_is_a_unit_that_still_runs(cell):
    records = {"installed": ["2024-01-01"] * 2, "removed": ["2024-03-01", cell]}
    table = read_table(records, {})
    assert in_utc(table, "removed", blanks=True) == [dt.datetime(2024, 3, 1), None]
    assert "in row 1: taken as blank" in " ".join(table.notes)
    with pytest.raises(bd.DataError, match=r"row 1.*cutoff="):
        bd.fit_lifetime(records)


@pytest.mark.parametrize(
    ("installed", "removed"),
    [
        (["2024-01-01"] * 2, np.array(["2024-03-01", "9999-12-31"], "M8[s]")),
        ([20240101] * 2, [20240301, 99991231]),
        ([20240101] * 2, [20240301, 0]),
    ],
)
def test_stand_ins_in_typed_columns(installed, removed):
    life = bd.fit_lifetime(
        {"installed": installed, "removed": removed}, cutoff="2024-04-01", seed=1
    )
    assert life.records[["lower", "upper"]].to_numpy().tolist() == [[60, 60], [91, np.inf]]


def test_1970_is_a_date_among_its_like():
    assert dates(["1970-01-01", "1972-05-01"])[0] == dt.datetime(1970, 1, 1)


@pytest.mark.parametrize(
    "clock",
    [
        ["08:30", "14:15", "06:00"],
        ["8:30:00 AM", "2:15:00 PM", "6:00:00 AM"],
        ["08.30.00", "14.15.00", "06.00.00"],
        ["083000", "141500", "060000"],
        [dt.time(8, 30), dt.time(14, 15), dt.time(6)],
        pd.to_timedelta(["08:30:00", "14:15:00", "06:00:00"]),
        pd.to_datetime(["08:30", "14:15", "06:00"], format="%H:%M"),
    ],
)
@pytest.mark.parametrize(
    ("headers", "named"),
    [
        (("Date", "Time"), None),
        (("Date", "Time"), "Date"),
        (("Date", "Time"), "Time"),
        (("Sample Date", "Time of day"), None),
        (("Date", "Start"), "Start"),
        (("Datum", "Uhrzeit"), None),
        (("StartDate", "StartTime"), "StartDate"),
    ],
)
def test_a_date_and_a_time_of_day_are_one_column(clock, headers, named):
    whole = read_table({headers[0]: written("%d/%m/%Y"), headers[1]: clock, "x": [1, 2, 3]}, {})
    expected = [dt.datetime(2024, 12, 4, 14, 15), dt.datetime(2025, 1, 21, 6)]
    part = pickle.loads(pickle.dumps(whole.part(np.array([1, 2]))))
    for table in (whole, part):
        assert table.is_dated(column := table.need("time", named))
        assert in_utc(table, column)[-2:] == expected
        assert table.unused == ["x"]


def test_each_date_takes_its_own_time_of_day(read):
    table = read(
        "Start Date,Start Time,End Date,End Time,Run Time\n"
        "2024-01-01,18:00,2024-01-02,06:00,12:00\n2024-01-05,00:00,,,\n"
    )
    assert table.times(table.need("installed")).tolist() == [0, 3.25]
    assert table.times(table.need("removed"), blanks=True)[0] == 0.5
    assert table.unused == ["Run Time"]


def test_two_columns_give_the_fit_of_one(tmp_path):
    rows = [
        f"{at:%Y-%m-%d}|{at:%H:%M},{1 + day / 50},{2 - day % 3 / 9}"
        for at, day in zip(MOMENTS, DAYS, strict=True)
    ]
    records = []
    for header, mark in (("Date,Time", ","), ("Date", " ")):
        (path := tmp_path / "wide.csv").write_text(
            "\n".join([f"{header},A,B", *rows]).replace("|", mark)
        )
        records.append(bd.fit_symptom(path, limit=7.1, trend="linear", seed=1).records)
    pd.testing.assert_frame_equal(*records)


@pytest.mark.parametrize("clock", [[830, 1415, 600], [0.35, 0.59, 0.25], ["8:30", "25:10", "6:00"]])
def test_a_time_that_may_or_may_not_be_of_the_day_is_asked_about(clock):
    with pytest.raises(bd.DataError, match="Choose with time="):
        read_table({"Date": written("%Y-%m-%d"), "Time": clock}, {}).need("time")
    table = read_table({"Date": written("%Y-%m-%d"), "Time": clock}, {})
    assert table.times(table.need("time", "Date")).tolist() == DAYS
    assert "'Time' has the times of day" in table.warnings[0]


def test_a_piece_of_a_date_is_not_the_time():
    with pytest.raises(bd.DataError, match="split over year, month and day"):
        read_table({"Year": [2024], "Month": [11], "Day": [20]}, {}).need("time")
    with pytest.raises(bd.DataError, match=r"row 2.*past midnight"):
        read_table({"time": ["22:00", "23:00", "00:00"]}, {}).times("time")


def test_a_header_can_say_utc():
    cells = {"Date": ["2024-11-20"], "Time (UTC)": ["08:00"]}
    table = read_table(cells, {"timezone": "Europe/Warsaw"})
    assert in_utc(table, "Date") == [dt.datetime(2024, 11, 20, 8)]


def test_running_hours_beside_a_date_stay_the_time():
    table = read_table({"Date": written("%Y-%m-%d"), "Time": [100, 430, 1500]}, {})
    assert table.times(table.need("time")).tolist() == [100, 430, 1500]


def test_lives_beside_a_date_of_installation_stay_the_time():
    table = read_table({"Install Date": written("%Y-%m-%d"), "Time": [12, 7, 3]}, {})
    assert table.need("time") == "Time"


@pytest.mark.parametrize("header", ["Date", "Start"])
def test_a_dotted_date_is_not_a_time_of_day(header):
    table = read_table({header: written("%d.%m.%y"), "Time": ["08:30"] * 3}, {})
    assert in_utc(table, table.need("time")) == MOMENTS


def test_a_part_keeps_the_order_of_the_whole_column():
    table = read_table({"date": ["03/04/2025", "03/05/2025", "04/13/2025"]}, {})
    assert table.part(np.array([0, 1])).times("date").tolist() == [0, 1]
    mixed = read_table({"date": ["03/04/2025", "13/04/2025", "04/13/2025"]}, {})
    with pytest.raises(bd.DataError, match="dayfirst="):
        mixed.part(np.array([0])).times("date")


def test_dates_that_a_spreadsheet_half_converted_are_warned_of():
    cells = [dt.date(2025, 3, 4), dt.date(2025, 10, 4), "17/04/2025", "24/04/2025"]
    (table := read_table({"date": cells}, {})).times("date")
    assert "swapped day and month in rows 0 and 1" in table.warnings[0]
