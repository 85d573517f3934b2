"""Files as people save them give the clean file's records, or an error that names the remedy."""

import datetime as dt
import zipfile
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.reading import limits


def column(table, role):
    return table.times(table.need(role)).tolist()


@given(
    values=st.lists(st.decimals(-99999, 99999, places=2), min_size=1, max_size=8),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from(
        [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'")]
    ),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(
        [[], [["Prüfung 7"], []], [["Plant:", "North"], ["Date:", "2025-01-01"]]]
    ),
    header=st.sampled_from([["unit", "time", "value"], [" Machine ", "HOURS", "Wear (mm)"]]),
    margin=st.sampled_from([[], [""]]),
)
def test_any_dialect_gives_the_same_records(
    read, values, encoding, delimiter, marks, line_end, title, header, margin
):
    cells = [
        f"{value:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]}) for value in values
    ]
    rows = [
        *title,
        header,
        *(["Düse", str(hour), cell] for hour, cell in enumerate(cells)),
        [""] * 3,
    ]
    lines = [
        delimiter.join(f'"{at}"' if delimiter in at else at for at in [*margin, *row])
        for row in rows
    ]
    table = read(line_end.join(lines), encoding)
    assert column(table, "value") == [float(value) for value in values]
    assert column(table, "time") == list(range(len(values)))
    assert set(table.labels(table.need("unit"))) == {"Düse"}


@given(
    st.binary(max_size=200)
    | st.text('time,;\t"\n\r 0123.-/:e', max_size=80).map(lambda body: f"time\n{body}".encode())
)
@example(b"PK\x03\x04 and no more")
@example(b"\xd0\xcf\x11\xe0 and no more")
def test_any_bytes_give_finite_times_or_a_data_error(read, content):
    try:
        times = column(read(content), "time")
    except bd.DataError:
        return
    assert np.isfinite(times).all()


def test_comma_decimals_are_echoed(tmp_path):
    (path := tmp_path / "wear.csv").write_text("hours;wear\n100;1,250\n200;1,375\n")
    fit = bd.fit_symptom(path, limit=2, seed=1)
    assert fit.records["value"].tolist() == [1.25, 1.375]
    assert "semicolons" in fit.summary()
    assert "decimal commas" in fit.summary()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("time\n17,88\n28,9\n", [17.88, 28.9]),
        ('time,load\n"1,250",0.5\n980,0.7\n', [1250, 980]),
        ("time;load\n1.250;0,5\n980;0,7\n", [1250, 980]),
        ("sep=;\ntime;x\n5;a\n", [5]),
        ("date,x\n45660.5,a\n45662,b\n", [0, 1.5]),
        ("time,x\n1e3,a\n+2.5E-1,b\n", [1000, 0.25]),
        ("time,x\n36:00,a\n12:00:00,b\n", [1.5, 0.5]),
        ("date,x\n03/04/2025,a\n13/04/2025,b\n", [0, 10]),
        ("date,x\n04/03/25,a\n04/13/25 12:00 PM,b\n", [0, 10.5]),
        ("date,x\n03.04.2025,a\n05.04.2025,b\n", [0, 2]),
        ('date,x\n3 Apr 2025,a\n"April 5, 2025",b\n', [0, 2]),
        ("date,x\n2025-03-29T12:00+01:00,a\n2025-03-30T13:00+02:00,b\n", [0, 1]),
    ],
)
def test_numbers_dates_and_durations(read, content, expected):
    assert column(read(content), "time") == expected


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        ('time,x\n"1,250",a\n980,b\n', {"decimal": "."}, [1250, 980]),
        ("time;x\n1,250;a\n980;b\n", {"decimal": ","}, [1.25, 980]),
        ("time;x\n6.700;a\n6.950;b\n", {"decimal": ","}, [6700, 6950]),
        ("date,x\n03/04/2025,a\n03/05/2025,b\n", {"dayfirst": True}, [0, 30]),
        (
            "date,x\n2025-06-01 02:00,a\n2025-06-02T00:00Z,b\n",
            {"timezone": "Europe/Warsaw"},
            [0, 1],
        ),
    ],
)
def test_what_is_ambiguous_names_the_keyword_that_settles_it(read, content, option, expected):
    with pytest.raises(bd.DataError, match=f"row 2.*{next(iter(option))}="):
        column(read(content), "time")
    assert column(read(content, **option), "time") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("1,2\n3,4\n", "no header"),
        ("time,x\n", "no rows"),
        ("Title\n\ntime,x\n1,a\n\nsoon,b\n", "row 6.*not a number"),
        ("x,time\na,1\nb,2\nTotal,7\n", "row 4.*a total"),
        ("time,x\n1,Sédü-Miçvövä".encode() + b"\x96", "encoding="),
        ("time,x\n1,a\n2,5,b\n", "row 3.*more cells"),
        ("time,time\n1,2\n", "Rename one"),
        ("hours,age\n1,2\n", "Choose with time="),
        ("date,x\n2025-01-01,a\n2025-13-01,b\n", "row 3.*not a date"),
        ("date,x\n13/01/2025,a\n01/13/2025,b\n", "row 3.*not a date"),
        ('time,x\n1,"a\n2,b\n3,c\n', "row 2.*quotation mark"),
    ],
)
def test_a_broken_file_is_named_by_row(read, content, message):
    with pytest.raises(bd.DataError, match=message):
        column(read(content), "time")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Pumps")
    for row in (
        ["Lives of pumps"],
        [],
        [None, "Installed", "Removed"],
        [None, dt.date(2025, 1, 10), dt.datetime(2025, 3, 11, 12)],
        [None, dt.date(2025, 4, 15)],
    ):
        sheet.append(row)
    book.save(path := tmp_path / "lives.xlsx")
    with pytest.raises(bd.DataError, match="choose one with sheet="):
        bd.fit_lifetime(path)
    life = bd.fit_lifetime(path, sheet="Pumps", cutoff=dt.date(2025, 6, 30), seed=1)
    assert life.records["lower"].tolist() == [60.5, 76]


def test_pandas_own_types():
    frame = pd.DataFrame(
        {
            "age": pd.to_timedelta([36, 12], unit="h"),
            "failed": pd.array([True, False], "boolean"),
            "count": pd.array([2, 3], "Int64"),
            "group": pd.Categorical(["a", "b"]),
        }
    )
    life = bd.fit_lifetime(frame, time_unit="hours", seed=1)
    assert life.records[["lower", "upper", "count"]].to_numpy().tolist() == [
        [12, np.inf, 3],
        [36, 36, 2],
    ]
    with pytest.raises(bd.DataError, match=r"row 1.*a number is needed"):
        bd.fit_lifetime(frame.assign(count=pd.array([2, None], "Int64")))


def test_due_is_a_date_in_the_records_zone():
    days, values = np.array([0, 10, 20, 30, 40]), [1.0, 1.3, 1.5, 1.9, 2.1]
    first = dt.datetime(2025, 3, 1, 8, tzinfo=dt.UTC)
    stamps = pd.DatetimeIndex([first + dt.timedelta(days=int(day)) for day in days]).tz_convert(
        ZoneInfo("Europe/Warsaw")
    )
    dated = bd.fit_symptom(
        pd.DataFrame({"value": values}, stamps), limit=4, seed=1
    ).next_inspection()
    assert dated.wait == pytest.approx(
        bd.fit_symptom({"time": days, "value": values}, limit=4, seed=1).next_inspection().wait
    )
    assert str(dated.due.tz) == "Europe/Warsaw"
    assert (dated.due - stamps[-1]).total_seconds() == pytest.approx(dated.wait * 86400, abs=1)


def test_input_past_a_limit_is_refused(tmp_path, read, monkeypatch):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(bd.DataError, match=r"Bytes in huge\.csv.*past the limit"):
        bd.fit_lifetime(path)

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(path := tmp_path / "sparse.xlsx")
    with pytest.raises(bd.DataError, match="Cells spanned"):
        bd.fit_lifetime(path)

    states = [f"s{number}" for number in range(limits.STATES + 1)]
    with pytest.raises(bd.DataError, match="States: 51"):
        bd.fit_sojourn({"state": states, "duration": np.ones(len(states))})
    with pytest.raises(bd.DataError, match="Ask for fewer times"):
        bd.fit_lifetime({"time": [1, 2, 3]}, seed=1).reliability(np.arange(30_000))

    monkeypatch.setattr(limits, "ROWS", 5)
    with pytest.raises(bd.DataError, match="Rows in"):
        read("time\n" + "1\n" * 9)
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with zipfile.ZipFile(path := tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", "0" * 1_000_000)
    with pytest.raises(bd.DataError, match="once unpacked"):
        bd.fit_lifetime(path)
