"""Any records as one table, whose columns are read with checks as names, numbers or times."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesdiag.errors import one_of
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import headers, moments, status, strays
from bayesdiag.reading.clock import SECONDS_IN
from bayesdiag.reading.column import Column
from bayesdiag.reading.files import read_grid
from bayesdiag.reading.headers import plain
from bayesdiag.reading.layout import as_frame, frame_of, without_units
from bayesdiag.reading.numbers import Measurements, Numbers
from bayesdiag.reading.options import Reading, Records, checked_options, idle
from bayesdiag.reading.sheet import Sheet

_DURATION = re.compile(r"(-?\d+ days?,? \+?)?\d+:\d\d(:\d\d(\.\d+)?)?")
_LAST_DAYS = (2_958_465, 99_991_231)  # 9999-12-31 as a spreadsheet's day number, and in digits


def read_table(
    records: "Records | Table", options: Reading, wanted: Iterable[object] = ()
) -> "Table":
    """`wanted` is the column names that the analyst gave, which help to find a file's header."""
    checked_options(options)
    if isinstance(records, Table):
        return records
    if isinstance(records, str | os.PathLike):
        source = (path := Path(records).expanduser()).name
        grid = read_grid(path, options)
        frame, skipped = frame_of(grid, source, [str(name) for name in wanted if name])
        notes: list[str] = [Notice("file_read", file=source, format=grid.format), *skipped]
        delimiter, warnings = grid.delimiter, list(grid.warnings)
    else:
        frame, source, notes, delimiter = as_frame(records), "The records", [], None
        warnings = idle(options, "as the records are not a file", "sheet", "encoding", "delimiter")
    below, units, noted = without_units(frame)
    table = Table(below, options, source, notes + noted, warnings, delimiter, units)
    headers_again = strays.repeated_headers(below, frame.iloc[0].tolist() if noted else None)
    table.leave_out(headers_again, "headers_left_out", afresh=True)
    table.leave_out_totals()
    table.choose(options.get("where") or {})
    if ignored := _ignored(list(table.cells), options):
        table.note(Notice("ignored_columns", columns=ignored))
        table.drop(ignored)
    why = "as no column of the records holds dates"
    undated = idle(options, why, "dayfirst", "date_format", "timezone")
    if undated and not any(map(table.is_dated, table.cells.columns.drop_duplicates(keep=False))):
        table.warnings += undated
    return table


def _ignored(names: list[str], options: Reading) -> list[str]:
    given, ignored = options.get("ignore") or [], []
    for name in given if isinstance(given, list | tuple) else [given]:
        ignored += headers.called(name, names) or [one_of("A column to ignore", name, names)]
    return ignored


class Table(Sheet):
    """A sheet whose columns give values. Reading a time sets its `clock`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._spellings: dict[str, str] = {}

    def spread(self, column: str, names: Mapping[str, list[str]]) -> None:
        """Give a row that names several machines once for each."""
        each = [names.get(name, [name]) for name in self.labels(column)]
        cells = self.cells.iloc[np.repeat(np.arange(len(each)), list(map(len, each)))]
        self._hold(cells.assign(**{column: np.concatenate(each)}), self._habits)

    def labels(self, column: str, *, blanks: bool = False, cases: bool = True) -> Array:
        """Names as text; a blank is ''."""
        cells = self._columns[column]
        if column in self.used or not blanks:
            cells.refuse_errors()
        names = np.array(["" if status.is_error(text) else text for text in cells.texts], object)
        cells.refuse((names == "")[cells.codes] & (not blanks), "a name is needed on every row.")
        spellings = Counter(name.lower() for name in set(names))
        twins = [name for name in dict.fromkeys(names) if spellings[name.lower()] > 1]
        if twins and cases:
            self.note(Notice("names_differ_in_case", names=list(twins)))
        return names[cells.codes]

    def categories(self, column: str, *, blanks: bool = False) -> Array:
        """As `labels`, for states, modes and the like, in which 'TRIP' and 'Trip' are one."""
        names = pd.Series(self.labels(column, blanks=blanks, cases=False))
        spelt = {
            name: self._spellings.setdefault(name.casefold(), name) if len(name) > 1 else name
            for name in names.value_counts()
            .sort_index()
            .sort_values(ascending=False, kind="stable")
            .index
        }
        if slips := [name for name, usual in spelt.items() if name != usual]:
            self.note(
                Notice("spellings_joined", names=slips, usual=[spelt[name] for name in slips])
            )
        return names.map(spelt).to_numpy(object)

    def spell_as(self, names: Iterable[str]) -> None:
        """Names that the analyst gave, whose spelling `categories` then keeps."""
        self._spellings |= {name.casefold(): name for name in names}

    def numbers(self, column: str, *, blanks: bool = False) -> Array:
        """Finite numbers; NaN for a blank if `blanks`."""
        return self._numbers(column).exact(blanks=blanks, endless=False)

    def money(self, column: str) -> Array:
        """Sums that may have a currency's sign, and brackets for a credit; NaN for a blank."""
        cells = self._columns[column]
        found = Numbers(cells, lambda: self._habits.marks, self.delimiter, money=True)
        cells.warn("may_be_sums", strays.sums(values := found.exact(blanks=True, endless=False)))
        return values

    def measurements(self, column: str) -> Measurements:
        """Readings, some of which may be missing or only bounded, as '<5' is."""
        return self._numbers(column).measured()

    def counts(self, column: str) -> Array:
        values = self.numbers(column)
        self.refuse(
            (values < 0) | (values % 1 != 0), column, "a count must be a whole number, 0 or more."
        )
        self._columns[column].warn("may_be_sums", strays.sums(values))
        return values

    def failures(self, column: str, yes_means: bool | None) -> Array:
        """True where the row is a failure; see `status.meanings`."""
        cells = self._columns[column]
        cells.refuse_errors()
        words = [text if text.startswith("-") else plain(text) for text in cells.texts]
        meanings = status.meanings(set(words) - {""}, yes_means)
        cells.refuse(
            np.array([word not in meanings for word in words])[cells.codes],
            "cannot tell whether this is a failure. Write 'failed' or 'running'; or use 1 and 0, "
            "and say what 1 means by naming the column with failed= or censored=.",
        )
        return np.array([meanings.get(word, False) for word in words])[cells.codes]

    def lengths(self, column: str, *, blanks: bool = False, endless: bool = False) -> Array:
        """Stretches of time, from numbers or timedeltas; never negative, but inf if `endless`."""
        values = self._spans(column, blanks, endless)
        self.refuse(values < 0, column, "a length of time cannot be negative.")
        cells, stand_ins = self._columns[column], strays.stand_ins(values)
        cells.warn("may_be_sums", strays.sums(values))
        if stand_ins.any():
            cells.warn("may_be_stand_in", stand_ins, example=cells.first_text(stand_ins))
        return values

    def warn_of_far_times(self, column: str, times: Array) -> None:
        """A mistyped year, or digit, would pass for a long time without trouble."""
        if (far := strays.far_times(times)).any():
            cells = self._columns[self._habits.day_of.get(column, column)]
            rows, example = self.rows_in_words(far), cells.first_text(far)
            self.warn(Notice("time_far_from_rest", column=column, example=example, rows=rows))

    def times(self, column: str, *, blanks: bool = False) -> Array:
        """Moments on `self.clock`. The first dated column that is read sets its origin."""
        cells = self._columns[column]
        if not self.is_dated(column):
            if self.clock.origin is None:
                return self._ages(cells, blanks)
            if cells.sample:
                cells.refuse(~cells.blank, "a date is needed, as in the other times.")
        day = self._columns[self._habits.day_of.get(column, column)]
        clock = self._columns.get(self._clock_of(column)) if day is cells else cells
        stamps, zone = moments.read(day, clock, self._habits, self.units, self.clock.zone, blanks)
        if clock is None and (left_out := self._unclear_clock(column, self.unused)):
            self.warn(Notice("unclear_time_of_day", column=left_out))
        if np.isnat(stamps).all():
            return np.full(len(self), np.nan)
        first = f"{np.nanmin(stamps).astype('M8[s]')}+00:00"
        self.clock = replace(self.clock, origin=self.clock.origin or first, zone=zone)
        origin = pd.Timestamp(self.clock.origin).to_datetime64().astype("M8[us]")
        return self._in_unit(stamps - origin)

    def _numbers(self, column: str) -> Numbers:
        return Numbers(self._columns[column], lambda: self._habits.marks, self.delimiter)

    def _ages(self, cells: Column, blanks: bool) -> Array:
        """Times that are not dates."""
        ages = self._spans(cells.name, blanks, False)
        if not cells.is_numeric and any(":" in text for text in cells.sample):
            days = ages * SECONDS_IN[str(self.clock.unit)] / SECONDS_IN["days"]
            cells.refuse(
                (np.diff(days, prepend=0) < -0.5) & (np.nanmax(days) <= 1),
                "this seems to be a time of day past midnight. Add a column of dates.",
            )
        if blanks and (stand_ins := np.isin(ages, _LAST_DAYS)).any():
            moments.note_stand_ins(cells, stand_ins)
            return np.where(stand_ins, np.nan, ages)
        return ages

    def _spans(self, column: str, blanks: bool, endless: bool) -> Array:
        cells = self._columns[column]
        if cells.cells.dtype.kind == "m":
            spans = cells.cells.astype("m8[ns]").to_numpy()
        elif not cells.is_numeric and cells.sample and _DURATION.fullmatch(cells.sample[0]):
            cells.refuse_errors()
            texts = [
                text + ":00" * (text.count(":") == 1) if ":" in text else "" for text in cells.texts
            ]
            spans = pd.to_timedelta(texts, errors="coerce").to_numpy()[cells.codes]
        else:
            unit = self.units.get(column) or self._unit_beside(column)
            self.clock = self.clock.heeding(self.source, column, unit)
            return self._numbers(column).exact(blanks=blanks, endless=endless, keep_zero=not blanks)
        cells.refuse(np.isnat(spans) & ~(cells.blank & blanks), "a duration is needed.")
        return self._in_unit(spans)

    def _unit_beside(self, column: str) -> str:
        """The unit of time that the next column gives on every row, or ''."""
        following = self._names[self._names.index(column) + 1 :][:1]
        for cells in (self._single[name] for name in following if name in self._single):
            if cells.name not in self.used and not cells.is_typed and len(cells.texts) == 2:
                unit = cells.texts[0].lower()
                return unit if unit in headers.TIME_UNITS and unit not in ("s", "d", "day") else ""
        return ""

    def _in_unit(self, spans: Array) -> Array:
        unit = one_of("With dates or durations, time_unit", self.clock.unit or "days", SECONDS_IN)
        self.clock = replace(self.clock, unit=unit)
        self.note(Notice("time_unit_used", unit=unit))
        return spans / np.timedelta64(1, "s") / SECONDS_IN[unit]
