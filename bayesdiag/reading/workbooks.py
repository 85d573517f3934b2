"""A workbook's sheet as rows of cells, with its error values kept in view."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.notices import Notice
from bayesdiag.reading import limits
from bayesdiag.reading.status import NO_RESULT

Errors = Iterator[tuple[int, int, str]]  # a row and a column, counted from 0, and the error

_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}
_XLS_SHEET = re.compile(rb"\x09\x08[\x08\x10]\x00\x00[\x05\x06][\x10\x40]\x00")
# A BOOLERR record that holds an error, or a FORMULA record whose result is one.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00(...\x00)..(.)\x01|\x06\x00..(...\x00)..\x02\x00(.)\x00{3}\xff\xff",
    re.DOTALL,
)


class Merge(NamedTuple):
    """A cell that spans several rows. All count from 0."""

    first: int
    last: int
    column: int


def fill_merged(rows: list[list[object]], merges: list[Merge], name: str) -> list[str]:
    """Give a merged cell's value to each of its rows that holds anything; and any warning."""
    spanned = [range(first + 1, min(last + 1, len(rows))) for first, last, _ in merges]
    limits.check(f"Merged cells in {name}", sum(map(len, spanned)), limits.WORKBOOK_CELLS)
    filled, figures = [any(cell != "" for cell in row) for row in rows] if merges else [], []
    for (first, _, column), below in zip(merges, spanned, strict=True):
        if below and column < len(rows[first]):
            for row in filter(filled.__getitem__, below):
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = value = rows[first][column]
                figures += [first + 1] * isinstance(value, int | float)
    return [Notice("merged_number", file=name, row=min(figures))] if figures else []


def read_sheet(
    content: bytes, name: str, sheet: str | int | None
) -> tuple[list[list[object]], str, tuple[str, ...]]:
    """The rows, the sheet's name, and any warnings."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    damaged = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ElementTree.ParseError
    try:
        if content.startswith(b"PK"):
            _check_unpacked_size(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [tab for tab in book.sheets_metadata if tab.typ != SheetTypeEnum.ChartSheet]
        if sheet is None:
            shown = [tab.name for tab in sheets if tab.visible == SheetVisibleEnum.Visible]
            filled = [title for title in shown if book.get_sheet_by_name(title).height]
            if len(filled) > 1:
                raise DataError(f"{name} has the sheets {listed(filled)}; choose one with sheet=.")
            sheet = (filled or book.sheet_names)[0]
        elif isinstance(sheet, int) and 0 <= sheet < len(book.sheet_names):
            sheet = book.sheet_names[sheet]
        sheet = one_of(f"The sheet of {name}", sheet, book.sheet_names)
        cells = (tab := book.get_sheet_by_name(sheet)).to_python(skip_empty_area=False)
        merges = [Merge(top[0], end[0], top[1]) for top, end in tab.merged_cell_ranges or ()]
        merges = merges or list(_ods_merges(content, sheet))
        # calamine gives an error as an empty cell, which would make a failure a survivor.
        errors = error_cells(content, sheet, [tab.name for tab in sheets])
        rows = _with_errors([list(row) for row in cells], errors or iter(()), name)
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, (CalamineError, KeyError, *damaged))):
            raise
        raise DataError(
            f"{name} is damaged, locked or not a workbook ({error}). Save it again as Excel or CSV."
        ) from error
    unseen = [Notice("errors_unseen", file=name)] * (errors is None)
    return rows, sheet, (*unseen, *fill_merged(rows, merges, name))


def _with_errors(rows: list[list[object]], errors: Errors, name: str) -> list[list[object]]:
    for row, column, error in errors:
        limits.check(f"Cells in {name}", (row + 1) * (column + 1), limits.WORKBOOK_CELLS)
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = error
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def error_cells(content: bytes, sheet: str, sheets: list[str]) -> Errors | None:
    """None for a kind of workbook in which they cannot be found."""
    if not content.startswith(b"PK"):
        streams = _XLS_SHEET.split(content)[1:]
        known = len(streams) == len(sheets) and sheet in sheets
        return _xls_errors(streams[sheets.index(sheet)]) if known else None
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        return _ods_errors(archive.read("content.xml"), sheet)
    return _xlsx_errors(archive, sheet) if "xl/workbook.xml" in archive.namelist() else None


def _xls_errors(stream: bytes) -> Errors:
    for record in _XLS_ERROR.finditer(stream):
        row, column = struct.unpack("<HH", record[1] or record[3])
        yield row, column, _XLS_ERRORS.get((record[2] or record[4])[0], "#NUM!")


def _xlsx_errors(archive: zipfile.ZipFile, sheet: str) -> Errors:
    book = archive.read("xl/workbook.xml")
    entries = map(_attributes, ElementTree.fromstring(book).iterfind("{*}sheets/{*}sheet"))
    link = {entry["name"]: entry["id"] for entry in entries}[sheet]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {relation.get("Id"): relation.attrib["Target"] for relation in links}[link]
    xml = archive.read("xl/" + target.removeprefix("/").removeprefix("xl/"))
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", xml):
        return
    row, zeros, calculated = 0, [], not re.search(rb"""fullCalcOnLoad=["'][1t]""", book)
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            column = _column_number(cell.get("r", "").rstrip("0123456789").encode()) or column + 1
            value, kind = cell.findtext("{*}v"), cell.get("t")
            if kind == "e":
                yield row - 1, column - 1, value or "#VALUE!"
            elif cell.find("{*}f") is None or kind == "inlineStr":
                continue
            elif value is None or (not value and kind != "str"):
                yield row - 1, column - 1, NO_RESULT
            elif value == "0":
                zeros.append((row - 1, column - 1, NO_RESULT))
            else:
                calculated = True
        element.clear()
    # Some libraries store 0 for every formula, and ask that all be calculated on opening.
    if not calculated:
        yield from zeros


def _ods_errors(xml: bytes, sheet: str) -> Errors:
    for row, columns, cell in _ods_cells(xml, sheet) if b":formula=" in xml else ():
        details, error = _attributes(cell), ""
        if "error" in cell.attrib.values():
            error = "".join(cell.itertext()).strip() or "#VALUE!"
        elif "formula" in details and "value-type" not in details and not len(cell):
            error = NO_RESULT
        yield from ((row, column, error) for column in (columns if error else ()))


def _ods_merges(content: bytes, sheet: str) -> Iterator[Merge]:
    """calamine finds them only in Excel's files."""
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    xml = archive.read("content.xml") if archive and "content.xml" in archive.namelist() else b""
    for row, columns, cell in _ods_cells(xml, sheet) if b"rows-spanned" in xml else ():
        if (height := int(_attributes(cell).get("number-rows-spanned", 1))) > 1:
            yield Merge(row, row + height - 1, columns[0])


def _ods_cells(xml: bytes, sheet: str) -> Iterator[tuple[int, range, ElementTree.Element]]:
    tables = ElementTree.fromstring(xml).iterfind(".//{*}spreadsheet/{*}table")
    named, row = {_attributes(table)["name"]: table for table in tables}, 0
    for line in named[sheet].iterfind(".//{*}table-row"):
        column = 0
        for cell in line:
            span = int(_attributes(cell).get("number-columns-repeated", 1))
            yield row, range(column, column + span), cell
            column += span
        row += int(_attributes(line).get("number-rows-repeated", 1))


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _check_unpacked_size(content: bytes, name: str) -> None:
    """A sheet is held as a full rectangle, so one far cell costs as much as a huge table."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check(f"Bytes in {name} once unpacked", unpacked, limits.FILE_BYTES)
        for member in archive.infolist():
            xml = archive.read(member)
            letters = set(re.findall(rb"""\br=["']([A-Za-z]{1,7})\d""", xml))
            rows = set(re.findall(rb"""\br=["'][A-Za-z]*(\d{1,12})""", xml))
            limits.check(
                f"Cells spanned by a sheet of {name}",
                max(map(_column_number, letters), default=1) * max(map(int, rows), default=0),
                limits.WORKBOOK_CELLS,
                "Clear stray cells far from the table, or save it as CSV",
            )
