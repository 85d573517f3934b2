"""Where in a grid the header, the units and the records are; and other libraries' tables."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.reading import dates, limits, status
from bayesdiag.reading.files import Grid
from bayesdiag.reading.headers import KNOWN, bare, is_unit, plain, text_of
from bayesdiag.reading.languages import is_currency
from bayesdiag.reading.options import Convertible


def as_frame(records: object) -> pd.DataFrame:
    """A table in memory as a DataFrame, with dates in its index moved to a column."""
    if isinstance(records, Convertible):
        try:
            records = records.to_pandas()
        except ImportError:  # polars asks for pyarrow, though its columns need none
            records = {column.name: column.to_list() for column in records}  # type: ignore[attr-defined]
    if isinstance(records, pd.Series):
        records = records.to_frame("value" if records.name is None else records.name)
    elif isinstance(records, Mapping):
        try:
            records = pd.DataFrame(dict(records))
        except ValueError as error:
            raise DataError(
                f"The records' columns must be lists of one length: {error}."
            ) from error
    if not isinstance(records, pd.DataFrame):
        raise DataError(
            "Records are a path, a DataFrame, a dated Series, an Arrow or polars table, or a "
            f"mapping of columns, not {type(records).__name__}. "
            "For a list of times, pass {'time': times}."
        )
    frame, index = records.copy(deep=False), records.index
    is_timed = any(
        isinstance(label, dt.date | dt.timedelta | pd.Period)
        or re.match(r"\d{4}-\d\d-\d\d", str(label))
        for label in index[:1]
    )
    if is_timed or any(index.names):
        names = [name or "time" for name in index.names]
        if not set(names) & set(frame.columns):
            frame = frame.reset_index(names=names, allow_duplicates=True)
    for place, kind in enumerate(frame.dtypes):
        if isinstance(kind, pd.PeriodDtype):
            frame.isetitem(place, frame.iloc[:, place].dt.start_time)
    return frame


def without_units(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """The records below a first row of units, each column's unit, and a note of that row."""
    cells = frame.iloc[:20].to_numpy(object)
    top = [["" if pd.isna(cell) is True else text_of(cell) for cell in row] for row in cells]
    units, sure, over_names = {}, [], False
    for name, (first, *below) in zip(frame.columns, zip(*top, strict=True), strict=False):
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", first)
        if unit.lower() in status.BLANKS or first == name:  # a header's cell may span both rows
            continue
        is_figure = re.match(r"(?![01]/([a-z]|[01]$))[-+<>≤≥.,\s]*\d", first)
        if is_figure or dates.is_date(first) or status.is_error(first) or status.is_status(first):
            return frame, {}, []
        if any(
            text and (not _is_word(text.strip("<>()$€£")) or dates.is_date(text)) for text in below
        ):
            units[text_of(name)] = unit
            sure += [first] * (unit != first or is_unit(unit) or is_currency(unit))
        else:
            over_names = True
    only_dashes = top and set(top[0]) - {""} in ({"-"}, {"[-]"}) and len(top[0]) > 1
    # Beside a name, a lone letter such as A or F may be a record's own.
    if not only_dashes and not any(
        unit not in tuple("ACFGKLMNSVW") or not over_names for unit in sure
    ):
        return frame, {}, []
    note = Notice(
        "row_of_units", row=str(frame.index[0]), units=", ".join(units.values()) or "none"
    )
    return frame.iloc[1:], units, [note]


def _is_word(cell: str) -> bool:
    return not re.fullmatch(r"[-+\d\s.,:/TZeE]*\d[-+\d\s.,:/TZeE]*", cell)


def _unnumbered(row: Sequence[object]) -> str:
    return re.sub(r"[\d\s]", "", "".join(map(str, row)))


def _is_dragged(row: Sequence[object], columns: int) -> bool:
    """A formula that is filled down past the last record shows errors beside empty cells."""
    filled = list(filter(None, map(text_of, row)))
    return 2 * len(filled) < columns and all(map(status.is_error, filled))


def frame_of(grid: Grid, name: str, wanted: Collection[str]) -> tuple[pd.DataFrame, list[str]]:
    """The cells below the header, indexed by their rows in the file, and what was passed over."""
    kept = [line for line, row in enumerate(grid.rows) if "".join(map(str, row)).strip()]
    if not kept:
        raise DataError(f"{name} is empty.")
    top = [[text for cell in grid.rows[line] if (text := text_of(cell))] for line in kept[:100]]
    usual = Counter(map(len, reversed(top))).most_common(1)[0][0]
    known = KNOWN | {plain(column) for column in wanted}

    def resemblance(place: int) -> tuple[bool, int, int]:
        cells = top[place]
        named = sum(plain(cell) in known or bare(cell) in known for cell in cells)
        return len(cells) >= usual - 1, named, min(len(cells), usual)

    # A title is narrower than the table, or starts with a word; the first figures end the search.
    figures = (
        line for line, row in enumerate(top) if len(row) >= usual and not any(map(_is_word, row))
    )
    above = range(next(figures, len(top)))
    if not above:
        raise DataError(f"{name} has no header. Add a first row that names the columns.")
    place = max(above, key=resemblance)
    header = [text_of(cell) for cell in grid.rows[kept[place]]]
    body = kept[place + 1 :]
    # A printed list has its title on every page, with another page number.
    titles = {_unnumbered(grid.rows[line]) for line in kept[:place]} - {""}
    again = {
        line
        for line in (body if titles and grid.delimiter == "|" else ())
        if len(grid.rows[line]) == 1 and _unnumbered(grid.rows[line]) in titles
    }
    body = [line for line in body if line not in again] if again else body
    last = len(body)
    while body and _is_dragged(grid.rows[body[-1]], sum(map(bool, header))):
        body.pop()
    width = max(len(grid.rows[line]) for line in kept[place:])
    limits.check(f"Cells in {name}", width * len(body), 10 * limits.ROWS)
    cells = [
        row if len(row := grid.rows[line]) == width else [*row, *[""] * (width - len(row))]
        for line in body
    ]
    frame = pd.DataFrame(cells, [grid.numbers[line] for line in body], range(width), dtype=object)
    for column in frame.columns[len(header) :]:
        if (filled := frame[column].astype(str).str.strip() != "").any():
            raise DataError(
                f"{name}, row {filled.idxmax()}: more cells than the header has. Put quotation "
                "marks round any cell that holds the delimiter, such as a decimal comma."
            )
    frame = frame[[column for column, title in enumerate(header) if title]]
    frame.columns = [title for title in header if title]
    skipped: list[str] = [Notice("above_header", text=" ".join(row)[:80]) for row in top[:place]]
    if len(body) < last:
        first = grid.numbers[kept[len(kept) - last + len(body)]]
        skipped.append(Notice("dragged_formula", row=first))
    return frame, skipped
