"""Errors, units, missing codes and bounds in the cells, and the names of the columns."""

import datetime as dt
import math
import struct
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bayesdiag as bd
from bayesdiag.cli.flags import parser
from bayesdiag.reading import workbooks
from bayesdiag.reading.table import read_table

NAN = math.nan
FIRST, LATER = dt.date(2024, 1, 1), dt.date(2024, 3, 1)


def workbook(path, rows, replace=(b"", b"")):
    """On a second sheet, with a piece of its XML replaced."""
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Pumps & fans")
    for row in rows:
        sheet.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(b" />", b"/>").replace(*replace))
    return path


@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "#DIV/0!", "#VALUE!", "=B2+1"])
def test_an_error_cell_is_refused_where_it_is_used(tmp_path, cell):
    rows = [["installed", "removed", "x"], [FIRST, LATER, cell], [FIRST, cell, 1]]
    with pytest.raises(bd.DataError, match=r"row 3, column 'removed'.*(error|no stored value)"):
        bd.fit_lifetime(workbook(tmp_path / "lives.xlsx", rows), cutoff="2024-04-01")
    rows[2][1] = None
    rows.append([None, None, cell])
    life = bd.fit_lifetime(workbook(tmp_path / "lives.xlsx", rows), cutoff="2024-04-01", seed=1)
    assert life.records["lower"].tolist() == [60, 91]


def test_a_formula_is_blank_only_if_it_was_calculated_so(tmp_path):
    rows, unstored = [["a", "b"], [1, "=A2"], [2, 5]], b"><f>A2</f><v/>"
    path = workbook(tmp_path / "a.xlsx", rows, (unstored, b' t="str"><f>A2</f><v></v>'))
    assert_array_equal(read_table(path, {}).numbers("b", blanks=True), [NAN, 5])
    path = workbook(tmp_path / "b.xlsx", rows, (unstored, b"><f>A2</f><v>0</v>"))
    with pytest.raises(bd.DataError, match=r"row 2.*no stored value"):
        read_table(path, {}).numbers("b")


def test_an_error_cell_in_an_open_document(tmp_path):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    error = (
        '<table:table-cell table:formula="of:=#REF!" office:value-type="string" '
        'office:string-value="" calcext:value-type="error">'
        "<text:p>#REF!</text:p></table:table-cell>"
    )
    rows = (text.format("a") + text.format("b"), text.format("1") + error)
    spaces = " ".join(f'xmlns:{at}="urn:{at}"' for at in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path := tmp_path / "lives.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:spreadsheet><table:table table:name="A">'
            + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
            + "</table:table></office:spreadsheet></office:document-content>",
        )
    with pytest.raises(bd.DataError, match=r"row 2, column 'b' \('#REF!'\)"):
        read_table(path, {}).numbers("b", blanks=True)


def test_error_records_of_an_old_workbook():
    """BOF, BOOLERR and FORMULA records, laid out as in the format's specification."""
    sheet = struct.pack("<4H", 0x0809, 16, 0x0600, 0x0010) + bytes(12)
    true, error = (struct.pack("<5H2B", 0x0205, 8, 2, 1, 15, *at) for at in ((1, 0), (0x17, 1)))
    formula = struct.pack("<5H6BH", 0x0006, 29, 4, 0, 15, 2, 0, 0x2A, 0, 0, 0, 0xFFFF)
    content = sheet + true + sheet + error + formula
    assert list(workbooks.error_cells(content, "A", ["A", "B"])) == []
    assert list(workbooks.error_cells(content, "B", ["A", "B"])) == [
        (2, 1, "#REF!"),
        (4, 0, "#N/A"),
    ]


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#BEZUG!", "#NV", "########", "Err:502"])
def test_an_error_in_text_is_a_blank_only_if_stated(read, cell):
    content = f"unit,removed,hours\nA,2024-03-01,5\n{cell},{cell},{cell}\n"
    for reader, column in (("labels", "unit"), ("times", "removed"), ("numbers", "hours")):
        table = read(content)
        with pytest.raises(bd.DataError, match=r"row 3.*spreadsheet's error.*missing="):
            getattr(table, reader)(table.need(column, column), blanks=True)
    table = read(content, missing=cell)
    assert_array_equal(table.times("removed", blanks=True), [0, NAN])
    assert "missing code in row 3" in " ".join(table.notes)


@pytest.mark.parametrize(
    "units", [",h,mm/s", "-,[h],[mm/s]", "Units,hours,mm/s", "tag,(hrs),mm/s", ",h,(mm/s)"]
)
def test_a_row_of_units(read, units):
    content = f"Machine,Time,Vibration\n{units}\nP1,0,1.5\nP1,24,1.6\n"
    table = read(content)
    assert table.times(table.need("time")).tolist() == [0, 24]
    assert (table.clock.unit, table.units["Vibration"]) == ("hours", "mm/s")
    assert table.part(np.array([1])).units == table.units
    with pytest.raises(bd.DataError, match="is in hours, and the fit counts in days"):
        read(content, time_unit="days").times("Time")


@pytest.mark.parametrize("first", ["P1,0,mm/s", "P1,,Bad", "P1,soon,n/a", "P1,,A", ",,I/O Timeout"])
def test_a_faulty_first_record_is_not_taken_for_units(read, first):
    assert len(read(f"Machine,Time,Vibration\n{first}\nP1,24,1.6\n")) == 2


def test_a_row_of_no_units(read):
    assert read("Machine,Time,Count\n,-,-\nP1,24,3\n").times("Time").tolist() == [24]


def test_units_in_a_header():
    table = read_table({"Hour(s)": [1], "A (mm)": [2], "B [mm]": [3]}, {})
    table.times("Hour(s)")
    assert (table.clock.unit, table.units) == ("hours", {"A (mm)": "mm", "B [mm]": "mm"})
    assert table.stacked(["A (mm)", "B [mm]"], name="unit", value="value").units == {"value": "mm"}


COLUMNS = {"date": [FIRST, LATER], "value": [Decimal("1.250"), None]}
VALUES = [1.25, None]


@pytest.mark.parametrize(
    "records",
    [
        pa.table(COLUMNS),
        pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
        pl.DataFrame(COLUMNS),
        pd.Series(VALUES, pd.DatetimeIndex(COLUMNS["date"])),
        pd.Series(VALUES, COLUMNS["date"], name="value"),
        pd.Series(VALUES, pd.PeriodIndex(["2024-01", "2024-03"], freq="M")),
        {"date": pd.PeriodIndex(["2024-01-01", "2024-03-01"], freq="D"), "value": VALUES},
    ],
)
def test_other_tables(records):
    table = read_table(records, {})
    assert table.times(table.need("time")).tolist() == [0, 60]
    assert_array_equal(table.numbers(table.need("value"), blanks=True), [1.25, NAN])


def test_polars_needs_no_pyarrow(monkeypatch):
    def without_pyarrow(_):
        raise ModuleNotFoundError("pyarrow")

    monkeypatch.setattr(pl.DataFrame, "to_pandas", without_pyarrow)
    assert read_table(pl.DataFrame(COLUMNS), {}).times("date").tolist() == [0, 60]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["一号泵", "引风机"]),
        ("gbk", ["泵1", "泵2"]),
        ("cp949", ["펌프1", "송풍기"]),
        ("cp932", ["ポンプ1", "送風機"]),
        ("cp950", ["冷卻水泵", "壓縮機"]),
        ("cp1251", ["Насос", "Вентилятор"]),
        ("cp1252", ["Gebläse", "Öl 40°C"]),
    ],
)
def test_a_code_page_is_found_and_warned_of(read, encoding, names):
    content = "unit,time\n" + "".join(f"{name},1\n" for name in names)
    table = read(content, encoding)
    assert table.labels("unit").tolist() == names
    assert "encoding=" in table.warnings[0]
    assert not read(content).warnings


def test_warnings_reach_the_parts_and_do_not_cross_between_them(read):
    table = read("time,Düse,Öl\n1,2,3\n", "cp1252")
    long = table.stacked(["Düse", "Öl"], name="unit", value="value")
    one, other = long.part(np.array([0])), long.part(np.array([1]))
    one.warn("Its own.")
    assert len(table.warnings) == 1
    assert one.warnings[:1] == other.warnings == long.warnings == table.warnings


@pytest.mark.parametrize(
    ("cells", "missing"),
    [
        ([1.5, -9999], -9999),
        (["1,5", "-9999,0"], "-9999"),
        (["1,5", "-999.25"], [-999.25, "Bad"]),
        (["1.5", "off"], ["OFF"]),
        (np.array([1.5, -999.9], np.float32), -999.9),
    ],
)
def test_missing_codes_are_blanks(cells, missing):
    table = read_table({"x": cells}, {"missing": missing})
    assert_array_equal(table.numbers("x", blanks=True), [1.5, NAN])
    assert "missing code in row 1" in " ".join(table.notes)
    assert table.measurements("x").why.tolist() == ["", "missing code"]
    with pytest.raises(bd.DataError, match=r"row 1.*a number is needed"):
        table.numbers("x")


def test_a_clock_starts_at_zero_even_if_zero_is_a_code():
    table = read_table({"time": [0, 1], "value": [2, 0]}, {"missing": 0})
    assert table.times("time").tolist() == [0, 1]
    assert_array_equal(table.measurements("value").values, [2, NAN])


def test_the_flags():
    flags = "lifetime a.csv --missing=-9999,Bad --missing -99 --date-format %y-%m-%d"
    given = parser().parse_args(flags.split())
    assert (given.missing, given.date_format) == (["-9999", "Bad", "-99"], "%y-%m-%d")
    with pytest.raises(bd.DataError, match="missing must be"):
        read_table({"x": [1]}, {"missing": [None]})


def test_measurements():
    cells = ["7", "<0,5", "< 5", "≤5", ">500", "", "n/a", NAN, "#DIV/0!", "Bad", "I/O Timeout", 2.5]
    table = read_table({"x": cells}, {})
    found = table.measurements("x")
    assert_array_equal(found.values, [7, 0.5, 5, 5, 500, *[NAN] * 6, 2.5])
    assert np.flatnonzero(found.below).tolist() == [1, 2, 3]
    assert np.flatnonzero(found.above).tolist() == [4]
    assert found.why.tolist() == [*[""] * 5, *["blank"] * 3, *cells[8:11], ""]
    with pytest.raises(bd.DataError, match=r"row 1.*not a number"):
        read_table({"x": ["7", "<5"]}, {}).numbers("x")


@pytest.mark.parametrize("cell", ["high", "<", "5-7", "<<5", "inf"])
def test_other_text_is_no_measurement(cell):
    with pytest.raises(bd.DataError, match="row 1"):
        read_table({"x": ["7", cell]}, {}).measurements("x")


def test_a_reading_out_of_range_is_warned_of():
    table = read_table({"x": ["7", "Over Range"]}, {})
    assert_array_equal(table.measurements("x").values, [7, NAN])
    assert "row 1" in table.warnings[0]


@given(
    st.lists(
        st.tuples(st.sampled_from(["", "<", "<= ", ">"]), st.decimals(0, 9999, places=2)),
        min_size=1,
    ),
    st.sampled_from(".,"),
)
def test_bounds_keep_their_values(cells, mark):
    texts = [f"{sign}{value}".replace(".", mark) for sign, value in cells]
    found = read_table({"x": texts}, {}).measurements("x")
    assert found.values.tolist() == [float(value) for _, value in cells]
    assert found.below.tolist() == ["<" in sign for sign, _ in cells]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([4], "row 4"),
        ([4, 5], "rows 4 and 5"),
        ([4, 9, *range(12, 21)], "rows 4, 9 and 12 to 20"),
        (range(2, 30, 2), "rows 2, 4, 6, 8, 10, 12, 14, 16, 18, 20 and 4 more"),
    ],
)
def test_rows_in_words(read, rows, words):
    table = read("time\n" + "1\n" * 30)
    assert table.rows_in_words(np.isin(np.arange(2, 32), rows)) == words


@pytest.mark.parametrize(
    ("header", "unit", "time", "point"),
    [
        ("Unit ID,Sample Date,Unit Hours,Oil Hours,Fe (ppm)", "Unit ID", "Sample Date", None),
        ("Order,Equipment,Functional Loc.,Notif.date", "Equipment", "Notif.date", None),
        ("Machine,Point,Date,Overall (mm/s RMS)", "Machine", "Date", "Point"),
        ("CML,Date,R1,R2", "CML", "Date", None),
        ("Asset,CML,Sample Date,Hours", "Asset", "Hours", "CML"),
    ],
)
def test_the_headers_of_a_plant(header, unit, time, point):
    table = read_table({name: [1] for name in header.split(",")}, {})
    assert [table.find(role) for role in ("unit", "time", "point")] == [unit, time, point]
