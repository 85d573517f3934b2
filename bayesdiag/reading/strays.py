"""Rows that are no records: repeated headers, totals, copies, and a time far from all the rest.

A row is left out only if a label, a number of its own or a whole run of rows shows what it is.
One whose value alone is odd is named and kept.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import numbers, screening
from bayesdiag.reading.column import Column, Rows
from bayesdiag.reading.headers import is_counter, plain, text_of, words_in

_SUMS = "total|totals|totale|totaal|totalt|sum|summe|suma|somme|gesamt|ergebnis|razem|итого|合计"
_MEANS = "average|avg|mean|mittelwert|moyenne|promedio|mtbf|mttf|mttr"
_CERTAIN = re.compile(
    r"(.*_)?((sub|grand|sous)_?total[es]?|zwischensumme|gesamt(summe|ergebnis))(_.*)?"
)
_SUMMARY = re.compile(rf"(.*_)?({_SUMS}|{_MEANS})(_.*)?|{_CERTAIN.pattern}")
_HINTS = ("*", "summe", *f"{_SUMS}|{_MEANS}".split("|"))
_NUMBERING = re.compile(r"(.*(num|number|nr)|no|id|wo|order|ticket|serial|notification|auftrag)")
STATISTICS = {
    "min",
    "max",
    "minimum",
    "maximum",
    "median",
    "std",
    "stdev",
    "std_dev",
    "sd",
    "count",
}
RUN = 3  # records in a row, each of them repeated
CHANCE = 1e-3
FAR_LIFE = 5  # times the next longest
FAR_CODE = 1.2  # the same, for a number such as 9999


def repeated_headers(frame: pd.DataFrame, units: Sequence[object] | None) -> Array:
    """As where two exports were joined. `units` is the row that was found under the header."""
    found = np.zeros(len(frame), bool)
    if frame.empty or any(kind.kind in "biufmM" for kind in frame.dtypes):
        return found
    names, first = [plain(name) for name in frame.columns], frame.iloc[:, 0]
    name = text_of(frame.columns[0])
    if name.lower() not in _joined(first):
        return found
    cells = frame.to_numpy(object)
    for row in np.flatnonzero([plain(cell) == names[0] for cell in first]):
        found[row] |= [plain(cell) for cell in cells[row]] == names
        if found[row] and units is not None and row + 1 < len(cells):
            found[row + 1] = [*map(text_of, cells[row + 1])] == [*map(text_of, units)]
    return found


def totals(columns: Sequence[Column], rows: Rows) -> Array:
    """Rows that a label calls a total or an average, if the rest of the row bears that out.

    'Total loss' may be a cause and 'Average' a grade, so the label is not enough.
    """
    labelled = certain = bare = np.zeros(len(rows.index), bool)
    for column in columns:
        if not column.is_typed and any(map(_joined(column.cells).__contains__, _HINTS)):
            own = column.where(is_summary)
            labelled = labelled | own
            certain = certain | column.where(lambda text: _CERTAIN.fullmatch(plain(text)))
            if column is columns[0]:
                bare = column.where(lambda text: re.fullmatch(_SUMS, plain(text)))
    if not labelled.any() or labelled.all():
        return certain & False
    # Records that merely mention a total would not all add up, nor all lack what others have.
    borne_out = np.zeros(len(labelled), bool)
    beside = columns[0].where(lambda text: plain(text) in STATISTICS)
    for column in columns:
        if column.blank[labelled].any() and not column.blank[~labelled].any():
            borne_out |= column.blank & (column.is_dated or column is columns[0])
        elif column.is_dated and not column.is_typed:
            borne_out |= column.where(is_summary)
        borne_out |= _summarise(np.where(beside, np.nan, figures_in(column)), labelled)
    found = labelled & (certain | borne_out)
    if 2 * found.sum() < labelled.sum():
        found = certain
    for column in columns if found.any() else ():  # Min and Max may stand beside Mean
        is_statistic = column.where(lambda text: plain(text) in STATISTICS)
        blocks = np.cumsum(~(found | is_statistic))
        if column.where(is_summary)[found].any():
            found = found | (is_statistic & np.isin(blocks, blocks[found]))
    doubtful = bare & ~found & (2 * bare.sum() < len(bare))
    rows.refuse(
        doubtful & (np.arange(len(bare)) == len(bare) - 1) & (doubtful.sum() == 1),
        "this is a total, not a record. Remove it.",
    )
    columns[0].warn("may_be_totals", doubtful)
    return found


def is_summary(text: str) -> bool:
    return bool(_SUMMARY.fullmatch(plain(text))) or {*text} == {"*"}


def _joined(cells: pd.Series) -> str:
    return "\n".join(map(str, cells.to_numpy(object))).lower()


def figures_in(column: Column) -> Array:
    """Under whichever decimal mark the column proves; NaN for text."""
    if column.is_typed:
        values = column.cells if column.is_numeric else pd.Series(np.nan, column.cells.index)
        return values.to_numpy(float, na_value=np.nan)
    texts = [re.sub(r"^\D{1,4}(?<!-)(?=\d)|(?<=\d)\D{1,4}$", "", text) for text in column.texts]
    mark = max(numbers.marks_proven(texts), default=".")
    return np.array([numbers.parse(text, mark) for text in texts])[column.codes]


def _summarise(values: Array, labelled: Array) -> Array:
    """The labelled rows that hold the sum or the mean of the block before, after, or of all."""
    found, places = np.zeros(len(values), bool), np.flatnonzero(labelled)
    others = np.where(labelled, np.nan, values)
    blocks = [block[np.isfinite(block)] for block in (*np.split(others, places), others)]
    sums = [(block.sum(), len(block), len(block) and np.ptp(block)) for block in blocks]
    for place, row in enumerate(places):
        for total, count, spread in (sums[place], sums[place + 1], sums[-1]):
            if spread and np.isfinite(value := values[row]):
                found[row] |= abs(value - total) <= 1e-4 * abs(total) != 0
                found[row] |= count > 2 and abs(value - total / count) <= 2e-3 * spread
    return found


def sums(values: Array) -> Array:
    """Rows with no label that add up the rest: the first, or the last of every block."""
    found = np.zeros(len(values), bool)
    if len(values) < 5 or not np.isfinite(values).all():
        return found
    for way in (1, -1):
        ordered, marks = values[::way], found[::way]
        running, start = np.cumsum(ordered), 0
        for row in np.flatnonzero(ordered > 2 * np.median(ordered)).tolist():
            block = running[row] - ordered[row] - (running[start - 1] if start else 0)
            if row - start >= RUN and abs(ordered[row] - block) <= 1e-9 * block:
                marks[row], start = ordered[row] > 1.5 * ordered[start:row].max(), row + 1
        is_grand = start == len(values) - 1 and np.isclose(ordered[-1], ordered[marks].sum())
        marks[-1] |= is_grand
        if marks[-1] and len(np.unique(ordered[~marks])) > RUN:
            return found
        found[:] = False
    return found


def far_times(times: Array) -> Array:
    """One or two moments with more time between them and the rest than all the rest take."""
    distinct, far = np.unique(times[np.isfinite(times)]), np.zeros(len(times), bool)
    for early, late in ((1, 0), (0, 1), (1, 1), (2, 0), (0, 2)) if len(distinct) > 5 else ():
        rest = distinct[early : len(distinct) - late]
        gaps = [rest[0] - distinct[early - 1]] if early else []
        gaps += [distinct[-late] - rest[-1]] if late else []
        span = rest[-1] - rest[0]
        if min(gaps) > span and (span / (span + min(gaps))) ** (len(rest) - 2) < CHANCE:
            return (times < rest[0]) | (times > rest[-1])
    return far


def far_life(ages: Array) -> Array:
    """The longest few, if neither a few times the next nor the others' scatter comes near them."""
    is_longest = ages == np.nanmax(ages, initial=0)
    logs = np.log(ages[(ages > 0) & ~is_longest])
    if len(logs) < max(5, 3 * is_longest.sum()):
        return np.zeros(len(ages), bool)
    gap = np.log(ages[is_longest][0]) - logs.max()
    return is_longest & (gap > max(np.log(FAR_LIFE), 3 * logs.std()))


def stand_ins(lengths: Array) -> Array:
    """A number such as 99999, if it is well above all the rest, or more common."""
    distinct, rows = np.unique(lengths[np.isfinite(lengths)], return_counts=True)
    if len(distinct) < 2:
        return np.zeros(len(lengths), bool)
    is_far = distinct > FAR_CODE * distinct[-2]
    is_common = rows > (1 if len(distinct) < 20 else 2 * np.quantile(rows, 0.95))
    odd = distinct[(distinct >= 999) & (is_far | is_common)].tolist()
    return np.isin(lengths, list(filter(screening.is_code, odd)))


def copies(when: Sequence[Column], what: Sequence[Column], others: Sequence[Column]) -> Array:
    """The rows that a second export repeats.

    `when` is the columns of a record's series and then of its time, and `what` those of its
    values. One of the `others` may number the records.
    """
    records = distinct_rows([*when, *what])
    none = np.zeros(len(records), bool)
    if records.max() + 1 == len(records):
        return none
    numbering = [column for column in others if numbers_records(column, records)]
    records = distinct_rows([*when, *what, *numbering])
    nth = pd.Series(records).groupby(records).cumcount().to_numpy()
    if numbering:
        return nth > 0
    first, visits = np.flatnonzero(nth == 0), distinct_rows(when)
    stretch = np.cumsum(np.diff(visits, prepend=-1) != 0)
    apart = stretch != stretch[first][records]
    # Where a visit often has several values, equal ones side by side are a coarse gauge's.
    is_usual = len(first) > 1.1 * (visits.max() + 1)
    times_seen = 1 + np.bincount(records, apart if is_usual else nth > 0).astype(int)
    series = distinct_rows(when[:-1])[first] if len(when) > 1 else np.zeros(len(first))
    in_run = _in_runs(times_seen, np.arange(len(first)))
    in_run |= _in_runs(times_seen, np.argsort(series, kind="stable"))
    by_time = pd.Series(when[-1].cells.to_numpy()[first]).map(_sortable).rank().to_numpy()
    in_run |= _in_runs(times_seen, np.lexsort([by_time, series]))
    if not in_run.any():
        return none
    found = (nth > 0) & (apart | (in_run[records] & (not is_usual)))
    if in_run[records][found].mean() < 0.5:  # no overlap leaves most of its copies scattered
        rows = when[-1].rows
        rows.warn(Notice("may_be_copies", count=int(found.sum()), rows=rows.in_words(found)))
        return none
    return found


def _sortable(cell: object) -> str:
    """Good for numbers and ISO dates. Other dates are in order only within a month, if at all."""
    return f"{cell:024.6f}" if isinstance(cell, int | float) else str(cell)


def copied_lives(columns: Sequence[Column]) -> Array:
    """Lives are often equal, so copies are a run that repeats serial numbers from further up."""
    if not columns or all(column.is_typed and not _is_named(column) for column in columns):
        return np.zeros(0, bool)
    records = distinct_rows(columns)
    repeats = pd.Series(records).duplicated().to_numpy()
    if not repeats.any() or not any(numbers_records(column, records) for column in columns):
        return repeats & False
    again = repeats & (np.diff(records, prepend=-1) != 0)
    times_seen = 1 + np.bincount(records, again).astype(int)
    found = again & _in_runs(times_seen, np.arange(len(times_seen))).any()
    # Sorting scatters an overlap; but so would a machine's twin parts look.
    if (kept := repeats & ~found).sum() >= RUN:
        rows = columns[0].rows
        rows.warn(Notice("may_be_copies", count=int(kept.sum()), rows=rows.in_words(kept)))
    return found


def repeated_lives(columns: Sequence[Column], ended: Array) -> Array:
    """With no serial numbers they may be true, but chance seldom repeats a run of failures."""
    records = distinct_rows(columns)
    times_seen, first = np.bincount(records), np.unique(records, return_index=True)[1]
    if len(first) == len(records):
        return np.zeros(len(records), bool)
    in_run = _in_runs(times_seen, np.arange(len(first)))
    is_telling = np.sum(in_run & ended[first]) > RUN
    return pd.Series(records).duplicated().to_numpy() & in_run[records] & is_telling


def _is_named(column: Column) -> bool:
    return any(map(_NUMBERING.fullmatch, words_in(column.name))) and not is_counter(column.name)


def distinct_rows(columns: Sequence[Column]) -> Array:
    """A number for each distinct row, in the order of first appearance."""
    groups = np.zeros(len(columns[0].codes), int)
    for column in columns:
        groups = pd.factorize(groups * (column.codes.max() + 2) + column.codes + 1)[0]
    return groups


def numbers_records(column: Column, records: Array) -> bool:
    """Whether it holds such as orders' numbers, and does not just count the file's rows."""
    if column.blank.any() or column.codes.max() + 1 < max(0.9 * (records.max() + 1), RUN):
        return False
    texts = column.texts[:-1]
    if column.is_dated or texts == [str(row + (texts[0] == "1")) for row in range(len(records))]:
        return False
    return _is_named(column) or all(
        re.fullmatch(r"[^\W\d]+[-/ ]?\d[-/\w]*", text) for text in texts
    )


def _in_runs(times_seen: Array, order: Array) -> Array:
    """The records in runs that are repeated alike, and too long for the ties seen elsewhere."""
    seen = times_seen[order]
    runs = np.cumsum(np.diff(seen, prepend=0) != 0)
    length = np.bincount(runs)[runs] * (seen > 1)
    ties = np.sum((seen > 1) & (length < RUN)) / max(np.sum(length < RUN), 1)
    found = np.zeros(len(seen), bool)
    found[order] = (length >= RUN) & (len(seen) * ties**length < 10 * CHANCE)
    return found


def repeats_earlier(own: pd.DataFrame, earlier: pd.DataFrame) -> list[Notice]:
    """A warning if one set of records holds the other, as when a fit is its own prior."""
    shared = [name for name in own if name in earlier and name != "earlier"]
    new, old = (
        Counter(rows[shared].round(6).fillna(-1).itertuples(index=False, name=None))
        for rows in (own, earlier)
    )
    both = new & old
    # Records on a coarse grid may hold one another by chance.
    is_telling = len(both) >= max(5, 0.8 * both.total()) or (new == old and len(both) >= RUN)
    return [Notice("earlier_fit_same_records")] * (is_telling and both in (new, old))
