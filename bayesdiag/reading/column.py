"""One column's cells, worked on once for each distinct value, and the messages about its rows."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import dates
from bayesdiag.reading.headers import is_counter, says_date, text_of
from bayesdiag.reading.options import Reading, missing_codes
from bayesdiag.reading.status import BLANKS, NO_RESULT, is_error

_MOST_RUNS = 10  # of rows, in one message
_SAMPLE = 20  # the cells that tell what a column holds
_MEANT_AS_DATE = re.compile(
    r"(\d{6,}|[2-6]\d{4})([.,]\d+)?|\d{4}\.(0\d|1[0-2]?)|\d\d?\.(19|20)\d\d|.*\w\w[-/_年]\w.*"
)


@dataclass(frozen=True)
class Rows:
    """A table's rows as the analyst would look for them, and what is said of them."""

    source: str
    index: pd.Index
    notes: list[str]
    warnings: list[str]

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def refuse(self, bad: ArrayLike, reason: str, column: "Column | None" = None) -> None:
        places = np.flatnonzero(np.asarray(bad, bool))
        if not len(places):
            return
        where = f"{self.source}, row {self.index[places[0]]}"
        if column is not None:
            cell = column.texts[column.codes[places[0]]]
            where += f", column {column.name!r} ({repr(cell[:40]) if cell else 'blank'})"
        more = f" So too {len(places) - 1} more." if len(places) > 1 else ""
        raise DataError(f"{where}: {reason}{more}")

    def in_words(self, marked: ArrayLike) -> str:
        """Such as 'rows 4, 9 and 12 to 20', for a mask."""
        names = self.index[np.asarray(marked, bool)].unique()
        if names.empty:
            return "no rows"
        starts = np.arange(len(names))
        if names.dtype.kind in "iu":
            names = names.sort_values()
            starts = np.flatnonzero(np.r_[True, np.diff(names) != 1])
        edges = np.r_[starts, len(names)][: _MOST_RUNS + 1]
        runs: list[str] = []
        for start, stop in pairwise(edges):
            run = names[start:stop]
            runs += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
        if edges[-1] < len(names):
            runs.append(f"{len(names) - edges[-1]:,} more")
        listing = f"{', '.join(runs[:-1])} and {runs[-1]}" if len(runs) > 1 else runs[0]
        return f"{'row' if len(names) == 1 else 'rows'} {listing}"


class Stamps(NamedTuple):
    """A dated column taken apart. `day`, `time` and `zone` have an entry for each row."""

    days: list[str]
    day: Array  # a place in `days`
    time: Array
    zone: Array


class Column:
    def __init__(self, frame: pd.DataFrame, name: str, rows: Rows, options: Reading) -> None:
        self._frame, self.name, self.rows, self.options = frame, name, rows, options
        self.says_date = says_date(name)

    @cached_property
    def cells(self) -> pd.Series:
        cells = self._frame[self.name]
        if isinstance(cells, pd.DataFrame):
            raise DataError(
                f"{self.rows.source}: two columns are called {self.name!r}. Rename one."
            )
        return cells

    @property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind in "biuf"

    @property
    def is_typed(self) -> bool:
        """Whether it holds numbers, dates or durations, and so no text."""
        return self.cells.dtype.kind in "biufmM"

    @property
    def has_pandas_dates(self) -> bool:
        return self.cells.dtype.kind == "M" and not isinstance(self.cells.dtype, pd.ArrowDtype)

    @cached_property
    def _distinct(self) -> tuple[Array, list[object]]:
        try:
            codes, values = pd.factorize(self.cells)
        except (TypeError, NotImplementedError):  # cells that hold lists
            codes, values = pd.factorize(self.cells.map(str))
        return codes, [*values.tolist(), ""]  # the code of an empty cell is -1

    @property
    def codes(self) -> Array:
        """Each row's place in `values` and `texts`."""
        return self._distinct[0]

    @property
    def values(self) -> list[object]:
        return self._distinct[1]

    @cached_property
    def texts(self) -> list[str]:
        return [text_of(value) for value in self.values]

    def where(self, test: Callable[[str], object]) -> Array:
        """The rows whose text passes a test."""
        return np.array([bool(test(text)) for text in self.texts])[self.codes]

    def among(self, wanted: list[str]) -> Array:
        """The rows that hold one of these texts, in any letter case, or an equal number."""
        keys = set(map(_comparable, wanted))
        is_blank = any(text.lower() in BLANKS for text in wanted)
        return self.where(lambda text: _comparable(text) in keys) | (self.blank & is_blank)

    def lacks(self, wanted: list[str]) -> list[str]:
        """Those of these texts, but for blanks, that are `among` no row."""
        held = {*map(_comparable, self.texts)}
        return [
            text for text in wanted if _comparable(text) not in held and text.lower() not in BLANKS
        ]

    def refuse(self, bad: ArrayLike, reason: str) -> None:
        self.rows.refuse(bad, reason, self)

    def note(self, code: str, marked: Array, **values: object) -> None:
        """About the marked rows, if there are any."""
        if marked.any():
            rows = self.rows.in_words(marked)
            self.rows.note(Notice(code, column=self.name, **values, rows=rows))

    def warn(self, code: str, marked: Array, **values: object) -> None:
        if marked.any():
            rows = self.rows.in_words(marked)
            self.rows.warn(Notice(code, column=self.name, **values, rows=rows))

    def first_text(self, marked: Array) -> str:
        return self.texts[self.codes[marked.argmax()]]

    @cached_property
    def coded(self) -> Array:
        """The rows that hold a code of `missing=`."""
        words, numbers = missing_codes(self.options.get("missing"))
        if not words or self.has_pandas_dates:
            return np.zeros(len(self.cells), bool)
        if self.is_numeric:
            kind = np.float32 if self.cells.dtype == np.float32 else np.float64
            return np.isin(self.cells.to_numpy(kind, na_value=np.nan), np.array(numbers, kind))
        return self.where(lambda text: text.lower() in words)

    @cached_property
    def blank(self) -> Array:
        if self.is_typed:
            return self.cells.isna().to_numpy() | self.coded
        return self.where(lambda text: text.lower() in BLANKS) | self.coded

    @cached_property
    def errors(self) -> Array:
        """The rows that hold a spreadsheet's error value."""
        if self.is_typed:
            return np.zeros(len(self.cells), bool)
        return self.where(is_error) & ~self.coded

    def refuse_errors(self) -> None:
        """An error may hide any value, so it is never taken for a blank unasked."""
        if not self.errors.any():
            return
        text = self.first_text(self.errors)
        self.refuse(
            self.errors,
            "this formula has no stored value. Open the workbook, let it calculate, and save it."
            if text == NO_RESULT
            else f"this is a spreadsheet's error. Mend it or, if it stands for a blank, pass "
            f"missing={text!r}.",
        )

    @cached_property
    def sample(self) -> list[str]:
        """The first cells that hold something other than zero."""
        if self.is_numeric:
            numbers = self.cells.to_numpy(float, na_value=np.nan)
            return list(map(text_of, numbers[~self.blank & (numbers != 0)][:_SAMPLE].tolist()))
        filled = self.where(lambda text: text.strip("0")) & ~self.blank & ~self.errors
        return [self.texts[code] for code in self.codes[filled][:_SAMPLE]]

    @cached_property
    def is_dated(self) -> bool:
        if self.cells.dtype.kind in "Mmb":
            return self.cells.dtype.kind == "M"
        if not self.is_numeric and any(map(dates.is_date, self.sample[:3])):
            return True
        if is_counter(self.name):
            return False
        return 2 * sum(map(self._passes_for_date, self.sample)) > len(self.sample)

    def _passes_for_date(self, text: str) -> bool:
        if (pattern := self.options.get("date_format")) and dates.by_pattern(text, pattern):
            return True
        # One or two numbers of six digits may look like months by chance.
        if dates.is_digit_date(text) and (len(text) > 6 or len(self.sample) > 2):
            return True
        # Under such a header these are meant as dates, even if they cannot be read.
        return self.says_date and bool(_MEANT_AS_DATE.fullmatch(text))

    @cached_property
    def stamps(self) -> Stamps:
        texts = self.texts
        if pattern := self.options.get("date_format"):
            texts = [_restated(*cell, pattern) for cell in zip(self.values, texts, strict=True)]
        texts = dates.digit_months(texts)
        if self.says_date and (counted := list(map(dates.from_count, texts))) != texts:
            self.rows.note(Notice("day_numbers", column=self.name))
            texts = counted
        days, times, zones = zip(*map(dates.split, texts), strict=True)
        day, distinct = pd.factorize(np.array(days, object))
        parts = day, np.array(times), np.array(zones, object)
        return Stamps(distinct.tolist(), *(part[self.codes] for part in parts))


def _comparable(text: str) -> str:
    return re.sub(
        r"^(-?\d+)\.0+$| 00:00:00$",
        r"\1",
        unicodedata.normalize("NFKC", text).casefold().rstrip("."),
    )


def _restated(value: object, text: str, pattern: str) -> str:
    """A cell in ISO form, or '' if it is neither in the stated format nor beyond doubt."""
    if isinstance(value, dt.date):
        return text
    if stated := dates.by_pattern(text, pattern):
        return stated
    is_iso = re.match(r"\d{4}-\d\d-\d\d", text) and not re.match(r"%Y\W%d", pattern)
    is_zero = dates.readings(dates.split(text).day).get("plain") == dt.date.min
    return text if is_iso or is_zero else ""
