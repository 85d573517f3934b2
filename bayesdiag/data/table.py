"""Any records as one table whose columns are found by role and read with checks."""

import datetime as dt
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.data import dates, limits, numbers, status
from bayesdiag.data.clock import SECONDS_IN, Clock, unit_named
from bayesdiag.data.files import read_grid
from bayesdiag.data.headers import ALIASES, bare, frame_of, plain, text_of
from bayesdiag.data.options import Reading, Records, checked_options, is_zone
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.numerics import Array

_BLANKS = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "-", "–", "—"}


def read_table(records: "Records | Table", options: Reading, wanted: Iterable[Any] = ()) -> "Table":
    """`wanted` is the column names that the analyst gave, which help to find a file's header."""
    checked_options(options)
    if isinstance(records, Table):
        return records
    if isinstance(records, str | os.PathLike):
        path = Path(records).expanduser()
        grid = read_grid(path, options)
        frame, skipped = frame_of(grid, path.name, [str(name) for name in wanted if name])
        notes = [f"Read {path.name}: {grid.format}.", *skipped]
        return Table(frame, options, path.name, notes, grid.delimiter)
    if isinstance(records, Mapping):
        try:
            records = pd.DataFrame(dict(records))
        except ValueError as error:
            raise DataError(
                f"The records' columns must be lists of one length: {error}."
            ) from error
    if not isinstance(records, pd.DataFrame):
        raise DataError(
            "Records are a path, a DataFrame or a mapping of columns, not "
            f"{type(records).__name__}. "
            "For a list of times, pass {'time': times}."
        )
    if isinstance(records.index, pd.DatetimeIndex) or any(records.index.names):
        names = [name or "time" for name in records.index.names]
        if not set(names) & set(records.columns):
            records = records.reset_index(names=names)
    return Table(records, options, "The records", [])


class Table:
    """Raw cells, whose index names each row as the analyst would look for it."""

    def __init__(
        self,
        cells: pd.DataFrame,
        options: Reading,
        source: str,
        notes: list[str],
        delimiter: str | None = None,
    ) -> None:
        limits.check(f"Rows in {source}", len(cells), limits.ROWS)
        if cells.empty:
            raise DataError(f"{source}: there are no rows below the header.")
        self.cells = cells.set_axis([text_of(name) for name in cells.columns], axis=1)
        self.options, self.source, self.notes, self._delimiter = options, source, notes, delimiter
        self.used: dict[str, str] = {}  # column -> role
        self.clock = Clock.of(options)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def unused(self) -> list[str]:
        return [name for name in self.cells.columns if name not in self.used]

    def find(
        self, role: str, given: Any = None, aliases: Collection[str] | None = None
    ) -> str | None:
        """The column that the analyst named for a role, or else the one with a usual name."""
        if given is not None:
            columns = list(self.cells.columns)
            found = [name for name in columns if name == text_of(given)]
            for simple in (plain, bare):
                found = found or [name for name in columns if simple(name) == plain(given) != ""]
            if not found:
                raise DataError(
                    f"{self.source}: no column {given!r} for {role}=, only {listed(columns)}."
                )
        else:
            usual = ALIASES.get(role, (role,)) if aliases is None else aliases
            found = [name for name in self.unused if bare(name) == role and role in usual]
            found = found or [name for name in self.unused if _is_called(name, usual)]
        if len(found) > 1:
            remedy = f"Choose with {role}=" if len(set(found)) > 1 else "Rename one"
            raise DataError(f"{self.source}: {listed(found)} could each be the {role}. {remedy}.")
        if found:
            self.used[found[0]] = role
        return found[0] if found else None

    def need(self, role: str, given: Any = None, aliases: Collection[str] | None = None) -> str:
        column = self.find(role, given, aliases)
        if column is None:
            raise DataError(
                f"{self.source}: no {role} column among {listed(self.cells.columns)}. "
                f"Name it with {role}=."
            )
        return column

    def refuse(self, bad: Any, column: str | None, reason: str) -> None:
        """Raise for the first row marked `bad`, if there is one."""
        places = np.flatnonzero(np.asarray(bad, bool))
        if not len(places):
            return
        where = f"{self.source}, row {self.cells.index[places[0]]}"
        if column is not None:
            cell = self._text(column).iloc[places[0]]
            where += f", column {column!r} ({repr(cell[:40]) if cell else 'blank'})"
        more = f" So too {len(places) - 1} more." if len(places) > 1 else ""
        raise DataError(f"{where}: {reason}{more}")

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def understood(self) -> tuple[str, ...]:
        """What was read and how, for the summary."""
        renamed = [
            f"{role} is {name!r}" for name, role in self.used.items() if plain(name) != plain(role)
        ]
        columns = [f"Columns: {', '.join(renamed[:20])}."] * bool(renamed)
        return (*self.notes, *columns, *[f"Not used: {listed(self.unused)}."] * bool(self.unused))

    def blank(self, column: str) -> Array:
        cells = self._column(column)
        if cells.dtype.kind in "biufmM":
            return cells.isna().to_numpy()
        return self._text(column).str.lower().isin(_BLANKS).to_numpy()

    def labels(self, column: str, *, blanks: bool = False) -> Array:
        """Names as text; a blank is ''."""
        text = self._text(column)
        if not blanks:
            self.refuse(text == "", column, "a name is needed on every row.")
        if len(
            twins := (names := pd.Series(text.unique()))[names.str.lower().duplicated(keep=False)]
        ):
            self.note(f"{listed(twins, 6)} differ only in letter case, and are kept apart.")
        return text.to_numpy(object)

    def numbers(self, column: str, *, blanks: bool = False, endless: bool = False) -> Array:
        """Finite numbers; NaN for a blank if `blanks`, and inf too if `endless`."""
        cells, blank = self._column(column), self.blank(column)
        if cells.dtype.kind in "biuf":
            values = cells.to_numpy(float, na_value=np.nan)
        else:
            typed = cells.map(lambda cell: isinstance(cell, int | float | np.number)).to_numpy(bool)
            text = self._text(column).mask(typed | blank, "")
            values = numbers.parse(text, self._decimal_mark(column, text)).to_numpy(copy=True)
            values[typed] = cells[typed].to_numpy(float)
            values[text.str.lower().isin(["inf", "infinity", "∞"]).to_numpy()] = np.inf
        self.refuse(
            np.isnan(values) & ~blank, column, "this is not a number. Correct or remove it."
        )
        self.refuse(
            blank & (not blanks), column, "a number is needed. Fill it in or remove the row."
        )
        self.refuse(np.isinf(values) & (not endless), column, "the number must be finite.")
        return values

    def counts(self, column: str) -> Array:
        values = self.numbers(column)
        self.refuse(
            (values < 0) | (values % 1 != 0), column, "a count must be a whole number, 0 or more."
        )
        return values

    def failures(self, column: str, yes_means: bool | None) -> Array:
        """True where the row is a failure; see `status.meanings`."""
        which, cells = pd.factorize(self._column(column), use_na_sentinel=False)
        words = [at if at.startswith("-") else plain(at) for at in _as_text(pd.Series(cells))]
        meanings = status.meanings(set(words), yes_means)
        self.refuse(
            np.array([word not in meanings for word in words], bool)[which],
            column,
            "cannot tell whether this is a failure. Write 'failed' or 'running'; or use 1 and 0, "
            "and say what 1 means by naming the column with failed= or censored=.",
        )
        return np.array([meanings[word] for word in words], bool)[which]

    def is_dated(self, column: str) -> bool:
        cells = self._column(column)
        if self._is_serial(column):
            return True
        if cells.dtype.kind in "biufm":
            return False
        return any(
            dates.is_date(cell.strip() if isinstance(cell, str) else cell)
            for cell in cells[~self.blank(column)].iloc[:3]
        )

    def lengths(self, column: str, *, blanks: bool = False, endless: bool = False) -> Array:
        """Stretches of time, from numbers or timedeltas; never negative."""
        values = self._spans(column, blanks, endless)
        self.refuse(values < 0, column, "a length of time cannot be negative.")
        return values

    def times(self, column: str, *, blanks: bool = False) -> Array:
        """Moments on `self.clock`. The first dated column that is read sets its origin."""
        if not self.is_dated(column):
            if self.clock.origin is not None:
                self.refuse(~self.blank(column), column, "a date is needed, as in the other times.")
            return self._spans(column, blanks, False)
        stamps = self._stamps(column)
        self.refuse(stamps.isna() & (not blanks), column, "a date is needed.")
        if self.clock.origin is None:
            self.clock = replace(self.clock, origin=stamps.min().floor("s").isoformat())
        return self._in_unit(stamps - pd.Timestamp(self.clock.origin))

    def stacked(self, columns: list[str], *, name: str, value: str) -> "Table":
        """One column for each unit, as one row for each cell that is filled."""
        others = self.cells.drop(columns=columns)
        parts = [
            others.assign(**{name: column, value: self._column(column)})[~self.blank(column)]
            for column in columns
        ]
        self.note(f"One column for each {name}: {listed(columns)}.")
        long = Table(pd.concat(parts), self.options, self.source, self.notes, self._delimiter)
        long.used, long.clock = self.used | {name: name, value: value}, self.clock
        return long

    def part(self, rows: Array) -> "Table":
        """Some rows, to be read by themselves but in the ways that the whole table is written."""
        part = Table(self.cells.iloc[rows], self.options, self.source, [], self._delimiter)
        vars(part)["_habits"] = self._habits
        return part

    def _column(self, column: str) -> pd.Series:
        return self.cells[column].reset_index(drop=True)

    def _text(self, column: str) -> pd.Series:
        return _as_text(self._column(column))

    @cached_property
    def _habits(self) -> tuple[set[str], set[bool]]:
        """One column's 0,5 or 13/04 tells how to read the others."""
        cells = pd.unique(self.cells.select_dtypes(exclude="number").to_numpy(object).ravel())
        text = pd.Series([cell.strip() for cell in cells if isinstance(cell, str)], dtype=object)
        return numbers.marks_proven(text), dates.orders_possible(text)

    def _decimal_mark(self, column: str, text: pd.Series) -> str:
        mark = self.options.get("decimal")
        if mark is None:
            proven = numbers.marks_proven(text)
            if not proven and numbers.two_faced(text).any():
                proven = self._habits[0]
            if len(proven) == 1:
                (mark,) = proven
            else:
                mark = numbers.customary_mark(text, self._delimiter)
        if mark is None:
            self.refuse(
                numbers.two_faced(text),
                column,
                "the mark could be a decimal or a thousands separator. Pass decimal=',' or "
                "decimal='.'.",
            )
        if mark == ",":
            self.note("Numbers have decimal commas.")
        return mark or "."

    def _spans(self, column: str, blanks: bool, endless: bool) -> Array:
        cells, blank = self._column(column), self.blank(column)
        first = cells[~blank].iloc[:1].tolist()
        if first and (
            isinstance(first[0], dt.timedelta | dt.time) or _CLOCK_SPAN.match(str(first[0]))
        ):
            text = self._text(column).str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
            spans = pd.to_timedelta(text.where(text.str.contains(":")), errors="coerce")
            self.refuse(spans.isna() & ~(blank & blanks), column, "a duration is needed.")
            return self._in_unit(spans)
        self._heed_unit_in(column)
        return self.numbers(column, blanks=blanks, endless=endless)

    def _heed_unit_in(self, column: str) -> None:
        """A header's unit of time sets the clock's, or must agree with it."""
        named = {word: unit_named(word) for word in plain(column).split("_")}
        units = {word: unit for word, unit in named.items() if unit in SECONDS_IN}
        if self.clock.unit is None:
            self.clock = replace(self.clock, unit=next(iter(units.values()), None))
        # "min" may be a minimum, and "d" or "s" anything.
        clear = [unit for word, unit in units.items() if word not in ("min", "d", "s")]
        if clear and self.clock.unit not in named.values():
            raise DataError(
                f"{self.source}: {column!r} is in {clear[0]}, and the fit counts in "
                f"{self.clock.unit}. Convert the column, and rename it."
            )

    def _in_unit(self, spans: pd.Series) -> Array:
        unit = one_of("With dates or durations, time_unit", self.clock.unit or "days", SECONDS_IN)
        self.clock = replace(self.clock, unit=unit)
        self.note(f"Times are in {unit}.")
        return spans.dt.total_seconds().to_numpy() / SECONDS_IN[unit]

    def _is_serial(self, column: str) -> bool:
        """Whether a column called a date has lost its format: 45660 for 3 January 2025."""
        if "date" not in plain(column).split("_"):
            return False
        return bool(
            self._text(column)[~self.blank(column)].str.fullmatch(r"[2-6]\d{4}([.,]\d+)?").all()
        )

    def _stamps(self, column: str) -> pd.Series:
        cells, blank = self._column(column), self.blank(column)
        if cells.dtype.kind == "M" and cells.dt.tz is not None:
            zone = str(cells.dt.tz) if is_zone(str(cells.dt.tz)) else "UTC"
            self.clock = replace(self.clock, zone=self.clock.zone or zone)
            return cells.dt.tz_convert("UTC")
        text = self._text(column).mask(blank, "")
        if self._is_serial(column):
            self.note(f"{column!r} holds a spreadsheet's day numbers, read as dates.")
            text = dates.from_serials(self.numbers(column, blanks=True))
        stamps, zoned = dates.parse(text, self._day_first(column, text))
        self.refuse(stamps.isna() & ~blank, column, "this is not a date. Write it as 2025-06-30.")
        local = ~zoned & ~blank
        if self.clock.zone is None and zoned.any():
            self.refuse(
                local, column, "other time stamps name their zone. Give this one's with timezone=."
            )
            self.clock = replace(self.clock, zone="UTC")
        elif self.clock.zone is not None and local.any():
            placed = stamps.dt.tz_localize(None).dt.tz_localize(self.clock.zone, "NaT", "NaT")
            self.refuse(
                placed.isna() & local,
                column,
                "the clocks changed at this time. Add its offset, such as +01:00.",
            )
            stamps = stamps.mask(local, placed.dt.tz_convert("UTC"))
        return stamps

    def _day_first(self, column: str, text: pd.Series) -> bool:
        open_to_doubt, dayfirst = dates.needs_order(text), self.options.get("dayfirst")
        if not open_to_doubt.any():
            return True
        if dayfirst is None:
            orders = self._habits[1]
            self.refuse(
                open_to_doubt & (len(orders) > 1),
                column,
                "the day or the month could be first. Pass dayfirst=True or dayfirst=False.",
            )
            (dayfirst,) = orders
        self.note(f"Dates have the {'day' if dayfirst else 'month'} first.")
        return dayfirst


_CLOCK_SPAN = re.compile(r"\s*(\d+ days?,? )?\d+:\d\d(:\d\d(\.\d+)?)?\s*$")


def _as_text(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    return pd.Series(np.array([*map(text_of, distinct), ""], object)[codes], dtype=object)


def _is_called(name: str, usual: Collection[str]) -> bool:
    """Also 'time_h' and 'Life hours', whose last word is a unit."""
    stem, _, last = plain(name).rpartition("_")
    return bare(name) in usual or (stem in usual and unit_named(last) in SECONDS_IN)
