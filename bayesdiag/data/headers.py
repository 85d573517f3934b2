"""What analysts call their columns, and where in a grid the header is."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from typing import Any

import pandas as pd

from bayesdiag.data import limits
from bayesdiag.data.files import Grid
from bayesdiag.errors import DataError

_ALIASES = {
    "time": "time t age life lifetime ttf time_to_failure failure_time operating_hours run_hours "
    "running_hours runtime operating_time hours hour hrs days day weeks months years seconds "
    "minutes cycles cycle km miles mileage distance revolutions date timestamp time_stamp "
    "datetime date_time reading_date event_date inspection_date",
    "failed": "failed failure failures fail event broken is_failure observed",
    "censored": "censored suspended suspension running right_censored is_censored survived",
    "status": "status state outcome type result f_s censoring",
    "lower": "lower left lower_bound last_good last_ok",
    "upper": "upper right upper_bound first_bad found_failed",
    "count": "count counts n number quantity qty frequency freq",
    "entry": "entry entry_age entry_time truncation left_truncation first_seen",
    "installed": "installed install_date installation_date date_installed installed_on "
    "commissioned in_service start_date start",
    "removed": "removed removal_date date_removed removed_on failure_date failed_on end_date end",
    "group": "group",
    "unit": "unit machine asset equipment system unit_id machine_id asset_id equipment_id "
    "serial serial_number tag specimen engine pump id",
    "value": "value reading measurement symptom level wear vibration rms crack crack_length "
    "capacity degradation thickness y",
    "event": "event damage failed failure",
    "stream": "stream kind damage_type",
    "start": "start from since observed_from entry",
    "state": "state status from_state from",
    "next_state": "next_state next to_state to",
    "duration": "duration sojourn spell length time_in_state hours days minutes",
}
ALIASES = {role: tuple(names.split()) for role, names in _ALIASES.items()}
_KNOWN = {name for names in ALIASES.values() for name in names}
_TOTALS = {"total", "totals", "grand_total", "sum", "average"}


def plain(header: Any) -> str:
    """'  Run Hours ' and 'run_hours' are one name."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", str(header)).casefold()))


def bare(header: Any) -> str:
    """As `plain`, without a unit such as '(h)' or '[mm]'."""
    return plain(re.sub(r"[(\[][^()\[\]]*[)\]]", "", str(header)))


def text_of(cell: Any) -> str:
    """A cell as a name: a spreadsheet's 101.0 is '101'."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return (
        unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ").strip().strip("\u200b\ufeff")
    )


def _is_word(cell: str) -> bool:
    return not re.fullmatch(r"[-+\d\s.,:/TZeE]*\d[-+\d\s.,:/TZeE]*", cell)


def frame_of(grid: Grid, name: str, wanted: Collection[str]) -> tuple[pd.DataFrame, list[str]]:
    """The cells below the header, indexed by their rows in the file, and what was passed over."""
    kept = [at for at, row in enumerate(grid.rows) if any(str(cell).strip() for cell in row)]
    if not kept:
        raise DataError(f"{name} is empty.")
    top = [[text for cell in grid.rows[at] if (text := text_of(cell))] for at in kept[:100]]
    usual = Counter(map(len, reversed(top))).most_common(1)[0][0]
    known = _KNOWN | {plain(column) for column in wanted}

    def likeness(place: int) -> tuple[bool, int, int]:
        cells = top[place]
        named = sum(plain(cell) in known or bare(cell) in known for cell in cells)
        return len(cells) >= usual - 1, named, min(len(cells), usual)

    # A title is narrower than the table, or starts with a word; the first figures end the search.
    figures = (
        at for at, row in enumerate(top) if len(row) >= usual and not any(map(_is_word, row))
    )
    above = range(next(figures, len(top)))
    if not above:
        raise DataError(f"{name} has no header. Add a first row that names the columns.")
    place = max(above, key=likeness)
    header = [text_of(cell) for cell in grid.rows[kept[place]]]
    body = kept[place + 1 :]
    width = max(len(grid.rows[at]) for at in kept[place:])
    limits.check(f"Cells in {name}", width * len(body), 10 * limits.ROWS)
    cells = [
        row if len(row := grid.rows[at]) == width else row + [""] * (width - len(row))
        for at in body
    ]
    frame = pd.DataFrame(cells, [grid.numbers[at] for at in body], range(width), dtype=object)
    for column in frame.columns[len(header) :]:
        if (filled := frame[column].astype(str).str.strip() != "").any():
            raise DataError(
                f"{name}, row {filled.idxmax()}: more cells than the header has. Put quotation "
                "marks round any cell that holds the delimiter, such as a decimal comma."
            )
    if body and plain(next(at for at in cells[-1] if str(at).strip())) in _TOTALS:
        raise DataError(f"{name}, row {frame.index[-1]}: this is a total, not a record. Remove it.")
    frame = frame[[column for column, title in enumerate(header) if title]]
    frame.columns = [title for title in header if title]
    skipped = [f"Passed over above the header: {' '.join(row)[:80]!r}." for row in top[:place]]
    return frame, skipped
