"""A text file or a workbook as a grid of cells, with each row's number in the file."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from bayesdiag.data import limits
from bayesdiag.data.options import Reading
from bayesdiag.errors import DataError, listed, one_of

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Grid(NamedTuple):
    rows: list[list[Any]]
    numbers: list[int]
    format: str  # in words, for the summary
    delimiter: str | None = None


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise DataError(f"{path} is a folder; name a file in it.")
        limits.check(f"Bytes in {path.name}", path.stat().st_size, limits.FILE_BYTES)
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)  # a pipe does not tell its size
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    limits.check(f"Bytes in {path.name}", len(content), limits.FILE_BYTES)
    return content


def read_grid(path: Path, options: Reading) -> Grid:
    content = read_bytes(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(content, path.name, options.get("sheet"))
    if content.startswith(b"\x89HDF"):
        raise DataError(f"{path.name} looks like a saved fit, not records. Open it with load().")
    if options.get("sheet") is not None:
        raise DataError(f"{path.name} is not a workbook, so it has no sheet to choose.")
    text, encoding = decode(content, path.name, options.get("encoding"))
    return _read_text(text, path.name, encoding, options.get("delimiter"))


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    encoding = encoding or _guess_encoding(content)
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except (UnicodeError, LookupError) as error:
        raise DataError(
            f"{name} is not text in {encoding}. Save it as UTF-8, or name its encoding with "
            "encoding=, such as 'cp1250'."
        ) from error
    if "\0" in text:
        raise DataError(f"{name} is neither text nor a workbook. Save it as CSV or Excel.")
    return text, encoding.removesuffix("-sig")


def _guess_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > len(content[:4000]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeError:
        beyond_ascii = re.sub(r"[\0-\x7f]+", "", content[:1_000_000].decode("utf-8", "replace"))
        if beyond_ascii.count("\ufffd") < len(beyond_ascii) / 4:
            return "utf-8"  # with a stray byte, which no code page would put right
        from charset_normalizer import from_bytes

        # Digits read the same in every code page, so a wrong guess can only misspell a name.
        words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", content[:1_000_000]))
        pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk"]
        fits = {page: from_bytes(words, cp_isolation=[page]).best() for page in pages}
        chaos = {page: fit.chaos for page, fit in fits.items() if fit is not None}
        return min(chaos, key=chaos.__getitem__, default="latin-1")
    return "utf-8"


def _read_text(text: str, name: str, encoding: str, delimiter: str | None) -> Grid:
    limits.check(f"Rows in {name}", max(text.count("\n"), text.count("\r")), limits.ROWS + 1)
    text = re.sub(r"\r*\n|\r", "\n", text)
    if hint := re.match(r'"?sep=(.)"?\n', text):  # Excel's own way to name the delimiter
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    delimiter = one_of("delimiter", delimiter or _guess_delimiter(text), DELIMITERS)
    # Spaces after a closing quotation mark are harmless; any other stray one would swallow rows.
    text = re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, numbers, line = [], [], 1
    try:
        for row in reader:
            limits.check(f"Columns in {name}", len(row), limits.COLUMNS)
            rows.append(row)
            numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{name}, row {line}: {error}. Is a quotation mark left open?") from error
    if max(map(len, rows), default=0) < 2:
        return Grid(rows, numbers, f"{encoding} text, one column")
    return Grid(rows, numbers, f"{encoding} text split at {DELIMITERS[delimiter]}", delimiter)


def _guess_delimiter(text: str) -> str:
    def evenness(delimiter: str) -> float:
        lines = (line for line in io.StringIO(text[:100_000]) if line.strip())
        try:
            rows = list(islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 200))
        except csv.Error:
            return 0
        # Commas that split only numbers, and no header, are decimal commas.
        if not any(len(row) > 1 and re.search(r"[^\W\d_eE]", "".join(row)) for row in rows):
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Commas turn up inside cells far more often than the others do.
        return widths.total() * (0.5 if delimiter == "," else 1)

    scores = {delimiter: evenness(delimiter) for delimiter in DELIMITERS}
    return max(scores, key=scores.__getitem__)


def _read_workbook(content: bytes, name: str, sheet: str | int | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _check_unpacked_size(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is None:
            names = [
                at.name for at in book.sheets_metadata if at.visible == SheetVisibleEnum.Visible
            ]
            filled = [at for at in names if book.get_sheet_by_name(at).height] or book.sheet_names[
                :1
            ]
            if len(filled) > 1:
                raise DataError(f"{name} has the sheets {listed(filled)}; choose one with sheet=.")
            sheet = filled[0]
        elif isinstance(sheet, int) and 0 <= sheet < len(book.sheet_names):
            sheet = book.sheet_names[sheet]
        sheet = one_of(f"The sheet of {name}", sheet, book.sheet_names)
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DataError(
            f"{name} is damaged, locked or not a workbook ({error}). Save it again as Excel or CSV."
        ) from error
    return Grid(rows, list(range(1, len(rows) + 1)), f"workbook, sheet {sheet!r}")


def _check_unpacked_size(content: bytes, name: str) -> None:
    """A sheet is held as a full rectangle, so one far cell costs as much as a huge table."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check(f"Bytes in {name} once unpacked", unpacked, limits.FILE_BYTES)
        for member in archive.infolist():
            xml = archive.read(member)
            letters = set(re.findall(rb"""\br=["']([A-Za-z]{1,7})\d""", xml))
            rows = set(re.findall(rb"""\br=["'][A-Za-z]*(\d{1,12})""", xml))
            columns = (
                sum((letter - 64) * 26**place for place, letter in enumerate(at.upper()[::-1]))
                for at in letters
            )
            limits.check(
                f"Cells spanned by a sheet of {name}",
                max(columns, default=1) * max(map(int, rows), default=0),
                limits.WORKBOOK_CELLS,
                "Clear stray cells far from the table, or save it as CSV",
            )
