"""Files as other programs write them."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.models.symptom.readings import records
from bayesdiag.notices import with_code
from bayesdiag.reading import dates
from bayesdiag.reading.table import read_table
from bayesdiag.storage.atomic import replacing


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    cents=st.integers(-(10**9), 10**9),
    sign=st.sampled_from(["${}", "$ {}", "{} €", "USD {}", "{} zł", "R${}", "{}"]),
    credit=st.sampled_from(["({})", "-{}"]),
    marks=st.sampled_from([",.", ".,", " ,"]),
)
def test_money(cents, sign, credit, marks):
    text = sign.format(f"{abs(cents) / 100:,.2f}".translate(str.maketrans(",.", marks)))
    table = read_table({"cost": [credit.format(text) if cents < 0 else text]}, {})
    assert table.money("cost")[0] == pytest.approx(cents / 100)


def test_currencies(read):
    assert read("day,cost\n,EUR\n1,5\n2,7\n").money("cost").tolist() == [5, 7]
    assert read("day;cost\n1;$1,924\n2;$ -\n3;$.50\n").money("cost").tolist() == [1924, 0, 0.5]
    for cells, message in ((["$5", "5 €"], "one currency"), (["5 k", "7 k"], "not a number")):
        with pytest.raises(bd.DataError, match=message):
            read_table({"cost": cells}, {}).money("cost")


def test_a_ruled_list_of_two_pages(read):
    page = "02.12.2024  Orders  {}\n---------------\n|Unit |  Cost|\n|-----+------|\n{}---------\n"
    first, second = "|P-1  | 10,50|\n|P-2  |  4,25|\n", "|P-3  |  1,00|\n|*    | 15,75|\n"
    table = read(page.format(1, first) + page.format(2, second))
    assert table.money("Cost").tolist() == [10.5, 4.25, 1]
    assert len(read("```csv\nUnit,Cost\nP-1,5\n```\n")) == 1


@pytest.mark.parametrize(
    "text",
    [
        "<html><table><tr><th>Cause<th>Hours<tr><td rowspan=2><b>A &amp; B</b><td>1<tr><td>2",
        '<?xml version="1.0"?><Workbook><Worksheet><Table><Row><Cell><Data>Cause</Data></Cell>'
        '<Cell><Data>Hours</Data></Cell></Row><Row><Cell ss:MergeDown="1"><Data>A &amp; B</Data>'
        '</Cell><Cell><Data>1</Data></Cell></Row><Row><Cell ss:Index="2"><Data>2</Data></Cell>'
        "</Row></Table></Worksheet></Workbook>",
    ],
)
def test_markup(read, text):
    assert read(text).cells.to_numpy().tolist() == [["A & B", "1"], ["A & B", "2"]]


def test_markup_with_no_table_or_a_huge_cell(read):
    for text, message in (("<html>Log in", "no table"), ("<table><tr><td colspan=99999>", "limit")):
        with pytest.raises(bd.DataError, match=message):
            read(text)


def test_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Cause", "Age"], [None, "h"], ["seal", 1], [None, 2], [None, 3]):
        book.active.append(row)
    for cells in ("A1:A2", "A3:A4"):
        book.active.merge_cells(cells)
    book.save(path := tmp_path / "lives.xlsx")
    assert read_table(path, {}).labels("Cause", blanks=True).tolist() == ["seal", "seal", ""]


def test_merged_cells_of_an_open_document(tmp_path):
    def cell(text, more=""):
        return f'<table:table-cell office:value-type="string"{more}><text:p>{text}</text:p></table:table-cell>'  # noqa: E501

    merged = cell("seal", ' table:number-rows-spanned="2"')
    rows = [cell("Cause") + cell("Age"), merged + cell(1), "<table:covered-table-cell/>" + cell(2)]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := tmp_path / "lives.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x"><office:body>'
            f'<office:spreadsheet><table:table table:name="A">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert read_table(path, {}).labels("Cause").tolist() == ["seal", "seal"]


def test_a_damaged_xls_is_refused(read):
    header = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + bytes.fromhex("3e000300feff09000600")
    for filler in (b"\0", b"\xff", b"\x01"):
        with pytest.raises(bd.DataError, match="damaged"):
            read(header + filler * 1500)


@pytest.mark.parametrize(
    ("text", "month"),
    [
        *(("03-mag-2025", 5), ("3. März 2025", 3), ("03-Mrz-2025", 3), ("3 févr. 2025", 2)),
        *(("3 de enero de 2025", 1), ("03-OUT-2025", 10), ("3 października 2025 r.", 10)),
        *(("3 mrt 2025", 3), ("3 мая 2025 г.", 5), ("03-aout-2025", 8), ("3 juil. 2025", 7)),
    ],
)
def test_foreign_months(text, month):
    assert dates.readings(dates.split(text).day) == {"plain": dt.date(2025, month, 3)}


def test_a_historians_messages_are_missed_readings():
    cells = ["2.5", "[-11059] No Good Data For Calculation", "Tag not found", "Request timed out"]
    values = read_table({"value": cells}, {}).measurements("value").values
    assert np.isnan(values).tolist() == [False, True, True, True]
    with pytest.raises(bd.DataError, match="not a number"):
        read_table({"value": ["2.5", "seized"]}, {}).measurements("value")


def test_a_stray_nul(read):
    assert read("time,x\n1,a\0\n2,b\n" + "\0" * 99).numbers("time").tolist() == [1, 2]
    with pytest.raises(bd.DataError, match=r"row 2.*not a number"):
        read("time,x\n1\x005,a\n2,b\n").numbers("time")


@pytest.mark.parametrize(
    ("headers", "gap"),
    [
        (["2019-05-10", "2020-05-10"], 366),
        (["UT 13.05.2019 (mm)", "UT 13.05.2020 (mm)"], 366),
        (["Thk_2019", "Thk_2023"], 4),
    ],
)
def test_a_column_for_each_visit(headers, gap):
    frame = pd.DataFrame(
        [["A", 8.0, 7.5, 4], ["B", 9.0, 8.0, 4]], columns=["CML", *headers, "Tmin"]
    )
    rows = records.read(frame, {"limit": "Tmin"}, (), {}).rows.query("unit == 'B'")
    assert (rows["value"].tolist(), np.ptp(rows["time"])) == ([9, 8], gap)


def test_an_average_among_machines():
    frame = pd.DataFrame(np.random.default_rng(0).random((8, 3)), columns=list("ABC"))
    mean, frame = frame.mean(axis=1).round(3), frame.assign(days=range(8))
    found = records.read(frame.assign(Average=mean), {}, (), {})
    assert set(found.rows["unit"]) == set("ABC")
    assert "'Average'" in found.source.unused[0]
    source = records.read(frame.assign(D=mean), {}, (), {}).source
    assert with_code(source.warnings, "may_be_summary_column")


def test_a_path_that_cannot_be_written(tmp_path):
    (file := tmp_path / "file").write_text("kept")
    for path in (file / "fit.nc", tmp_path / ("x" * 300)):
        with pytest.raises(bd.DataError, match="Cannot write"), replacing(path):
            pass
    with replacing(longest := tmp_path / ("x" * 255)) as draft:
        draft.write_text("whole")
    assert sorted(tmp_path.iterdir()) == [file, longest]
