"""A text file or a workbook as a grid of cells, with each row's number in the file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bayesdiag.errors import DataError, one_of
from bayesdiag.notices import Notice
from bayesdiag.reading import limits, markup
from bayesdiag.reading.encodings import guess_encoding
from bayesdiag.reading.options import Reading, idle
from bayesdiag.reading.workbooks import fill_merged, read_sheet

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_RULE = re.compile(r"(?m)^([ |+:]*[-=_]{3}[-=_ |+:]*|```\w*)$")  # in a printed or pasted list


class Grid(NamedTuple):
    rows: Sequence[Sequence[object]]
    numbers: Sequence[int]
    format: str  # in words, for the summary
    delimiter: str | None = None
    warnings: tuple[str, ...] = ()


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
        rows, sheet, warnings = read_sheet(content, path.name, options.get("sheet"))
        warnings += tuple(idle(options, "as the file is a workbook", "encoding", "delimiter"))
        return Grid(rows, range(1, len(rows) + 1), f"workbook, sheet {sheet!r}", None, warnings)
    if content.startswith(b"\x89HDF"):
        raise DataError(f"{path.name} looks like a saved fit, not records. Open it with load().")
    if options.get("sheet") is not None:
        raise DataError(f"{path.name} is not a workbook, so it has no sheet to choose.")
    text, encoding = decode(content, path.name, options.get("encoding"))
    if markup.is_markup(text):
        grid = _read_markup(text, path.name)
    else:
        grid = _read_text(text, path.name, encoding, options.get("delimiter"))
    if options.get("encoding") or encoding.startswith("utf"):
        return grid
    words = re.findall(r"\w{0,12}[^\0-\x7f]+\w{0,12}", text[:1_000_000])[:1]
    example = "".join(f" such as {word[:30]!r}" for word in words)
    warning = Notice("code_page_guessed", file=path.name, encoding=encoding, example=example)
    return grid._replace(warnings=(*grid.warnings, warning))


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    encoding = encoding or guess_encoding(content)
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except (UnicodeError, LookupError) as error:
        raise DataError(
            f"{name} is not text in {encoding}. Save it as UTF-8, or name its encoding with "
            "encoding=, such as 'cp1250'."
        ) from error
    if "\0" in text:
        if re.search(r"[\x01-\x08\x0e-\x19]", text) or "\n" not in text.replace("\r", "\n"):
            raise DataError(f"{name} is neither text nor a workbook. Save it as CSV or Excel.")
        # A logger pads with NULs. Within a number, one may have taken a digit's place.
        text = re.sub(r"(?<=[\d.])\0+(?=[\d.])", "\ufffd", text).replace("\0", "")
    return text, encoding.removesuffix("-sig")


def _read_markup(text: str, name: str) -> Grid:
    if len(re.findall(r"<Worksheet\b", text)) > 1:
        raise DataError(f"{name} is XML with several sheets. Save it as .xlsx, and pass sheet=.")
    tables = markup.Tables(text, name)
    if not tables.rows:
        raise DataError(f"{name} is HTML or XML with no table in it. Save it as CSV or Excel.")
    warnings = tuple(fill_merged(tables.rows, tables.merges, name))
    return Grid(tables.rows, range(1, len(tables.rows) + 1), "HTML or XML table", None, warnings)


def _read_text(text: str, name: str, encoding: str, delimiter: str | None) -> Grid:
    limits.check(f"Rows in {name}", max(text.count("\n"), text.count("\r")), limits.ROWS + 1)
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    if any(stroke * 3 in text for stroke in "-=_`"):
        text = _RULE.sub("", text)
    if hint := re.match(r'"?sep=(.)"?\n', text):  # Excel's own way to name the delimiter
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    delimiter = one_of("delimiter", delimiter or _guess_delimiter(text), DELIMITERS)
    # Spaces after a closing quotation mark are harmless; any other stray one would swallow rows.
    text = re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, numbers, line = [], [], 1
    try:
        for row in reader:
            rows.append(row)
            numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{name}, row {line}: {error}. Is a quotation mark left open?") from error
    width = max(map(len, rows), default=0)
    limits.check(f"Columns in {name}", width, limits.COLUMNS)
    if width < 2:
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
