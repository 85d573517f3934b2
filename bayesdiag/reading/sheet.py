"""A table's raw cells: which rows count, and which column plays which role."""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Self

import pandas as pd
from numpy.typing import ArrayLike

from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import dates, headers, limits, status, strays
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.column import Column, Rows
from bayesdiag.reading.habits import Habits, may_be_times_of_day
from bayesdiag.reading.headers import bare, plain, text_of
from bayesdiag.reading.options import Reading

# The notes on rows that are left out, or whose labels are, which every output repeats.
LEFT_OUT = (
    "rows_not_chosen",
    "totals_left_out",
    "copies_left_out",
    "summary_columns",
    "taken_as_one_machine",
)
_MOST_WORDS = 2000


@dataclass(eq=False, repr=False)
class Sheet:
    """Raw cells, whose index names each row as the analyst would look for it."""

    cells: pd.DataFrame
    options: Reading
    source: str
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    delimiter: str | None = None
    units: dict[str, str] = field(default_factory=dict)  # beside those in the header
    inherited: Habits | None = None  # those of the table that it is a part of

    def __post_init__(self) -> None:
        limits.check(f"Rows in {self.source}", len(self.cells), limits.ROWS)
        if self.cells.empty:
            raise DataError(f"{self.source}: there are no rows below the header.")
        names = [text_of(name) for name in self.cells.columns]
        in_header = {name: unit for name in names if (unit := headers.unit_in(name))}
        self.units = in_header | self.units
        self.used: dict[str, str] = {}  # column -> role
        self.clock = Clock.of(self.options)
        self.unchosen: Mapping[str, Column] = {}  # the columns as they were before `where=`
        self.choices: dict[str, Array] = {}  # the rows of those that each of its columns keeps
        self._day_numbers: set[str] = set()  # the columns that hold them under another header
        cells = self.cells if names == list(self.cells) else self.cells.set_axis(names, axis=1)
        self._hold(cells, self.inherited)

    def _hold(self, cells: pd.DataFrame, habits: Habits | None) -> None:
        self.cells, self._names = cells, list(cells)
        self._rows = rows = Rows(self.source, self.cells.index, self.notes, self.warnings)
        self.note, self.warn, self.rows_in_words = rows.note, rows.warn, rows.in_words
        self._columns = {name: Column(self.cells, name, rows, self.options) for name in self._names}
        once = [name for name, count in Counter(self._names).items() if count == 1]
        self._single = {name: self._columns[name] for name in once}
        for name in self._day_numbers.intersection(once):
            self._columns[name].says_date = True
        self._habits = habits or Habits(self._single)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def unused(self) -> list[str]:
        """A date and its time of day count as one column, under the date's name."""
        taken = set(self.used)
        for clock, day in self._habits.day_of.items():
            if clock in self.used:
                taken.add(day)
            elif clock == self._clock_of(day):
                taken.add(clock)
        return [name for name in self._names if name not in taken]

    @property
    def spare(self) -> list[Column]:
        """The unused columns that `where=` has not dealt with either."""
        names = [name for name in self.unused if not self.is_chosen(name)]
        return [self._single[name] for name in names if name in self._single]

    def is_chosen(self, column: str) -> bool:
        """Whether `where=` chose rows by it."""
        given = self.options.get("where") or ()
        return any(column in headers.called(name, self._names) for name in given)

    def column(self, name: str) -> Column:
        return self._columns[name]

    def leave_out(
        self, marked: Array, code: str, *, afresh: bool = False, **values: object
    ) -> None:
        """Drop rows, and count them. `afresh` forgets what they showed of the table's habits."""
        if marked.any():
            if marked.all():
                raise DataError(f"{self.source}: there are no rows below the header.")
            rows = self.rows_in_words(marked)
            self.note(Notice(code, count=int(marked.sum()), rows=rows, **values))
            self._hold(self.cells[~marked], None if afresh else self._habits)

    def drop(self, columns: list[str]) -> None:
        if set(columns) >= set(self._names):
            raise DataError(f"{self.source}: no column is left to read.")
        self._hold(self.cells.drop(columns=columns), None)

    def choose(self, where: Mapping[str, list[str]], *, is_earlier: bool = False) -> None:
        """An earlier `where=` was checked then, and later rows need not hold all its values."""
        whole = self._columns
        for given, wanted in where.items():
            found = headers.called(given, self._names)
            name = found[0] if found else one_of("A column in where", given, self._names)
            kept = (column := self._columns[name]).among(wanted)
            others = [column.texts[code] for code in pd.unique(column.codes[~kept])[:50]]
            if not kept.any():
                raise DataError(
                    f"{self.source}: where= leaves no row, as {name!r} is never "
                    f"{listed(wanted) or 'anything listed'}. It has {listed(others, 10)}."
                )
            if not is_earlier:
                self.unchosen, self.choices[name] = whole, whole[name].among(wanted)
                if others and (absent := whole[name].lacks(wanted)):
                    spelt = {text.casefold(): text for text in others}
                    near = get_close_matches(absent[0].casefold(), spelt, len(spelt), 0)
                    values = [spelt[text] for text in near]
                    self.warn(
                        Notice("chosen_value_absent", column=name, absent=absent, values=values)
                    )
            self.leave_out(~kept, "rows_not_chosen", column=name, values=others)

    def choose_as_before(self, where: Mapping[str, list[str]]) -> None:
        """By an earlier `where=`, in those of its columns that are here and not chosen anew."""
        still = {
            name: wanted
            for given, wanted in where.items()
            for name in headers.called(given, self._names)[:1]
            if not self.is_chosen(name)
        }
        if still:
            self.options = self.options | {"where": {**(self.options.get("where") or {}), **still}}
            self.choose(still, is_earlier=True)

    def leave_out_totals(self) -> None:
        found = strays.totals(list(self._single.values()), self._rows)
        self.leave_out(found, "totals_left_out", afresh=True)

    def leave_out_copies(self, *when: str | None, numbered: bool = False) -> None:
        """Once the columns are found: `when` is those of a row's series, and last of its time.

        `numbered` records, such as orders, may have an unused column that tells them apart.
        """
        names = [name for name in when if name]
        names[-1:-1] = self._parts_of(names[-1])
        unused = self.unused
        what = [own for name, own in self._single.items() if name not in (*names, *unused)]
        others = [self._single[name] for name in unused if numbered and name in self._single]
        found = strays.copies([self._columns[name] for name in names], what, others)
        self.leave_out(found, "copies_left_out")

    def leave_out_copied_lives(self) -> None:
        self.leave_out(strays.copied_lives(list(self._single.values())), "copies_left_out")

    def expect_dates(self, *moments: object) -> None:
        """If the analyst gave a date and the records show none, 45616.5 is a spreadsheet's."""
        columns = self._single.values()
        if any(map(dates.is_date, moments)) and not any(column.is_dated for column in columns):
            for column in columns:
                is_count = all(dates.from_count(text) != text for text in column.sample)
                if column.sample and is_count and not headers.is_counter(column.name):
                    self._day_numbers.add(column.name)
            self._hold(self.cells, None)

    def share_a_date(self, first: str, second: str) -> bool:
        """Whether both are times of day that take their date from one column."""
        day_of = self._habits.day_of
        return day_of.get(first, first) == day_of.get(second)

    def find(
        self, role: str, given: object = None, aliases: Collection[str] | None = None
    ) -> str | None:
        """The column that the analyst named for a role, or else the one with a usual name."""
        if given is None:
            found = self._usual(role, aliases)
        elif not (found := headers.called(given, self._names)):
            raise DataError(
                f"{self.source}: no column {given!r} for {role}=, only {listed(self._names)}."
            )
        if len(found) > 1:
            remedy = f"Choose with {role}=" if len(set(found)) > 1 else "Rename one"
            raise DataError(f"{self.source}: {listed(found)} could each be the {role}. {remedy}.")
        if found:
            self.used[found[0]] = role
        return found[0] if found else None

    def need(self, role: str, given: object = None, aliases: Collection[str] | None = None) -> str:
        column = self.find(role, given, aliases)
        if column is None:
            raise DataError(
                f"{self.source}: no {role} column among {listed(self._names)}. "
                f"Name it with {role}=."
            )
        return column

    def refuse(self, bad: ArrayLike, column: str | None, reason: str) -> None:
        """Raise for the first row marked `bad`, if there is one."""
        self._rows.refuse(bad, reason, None if column is None else self._columns[column])

    def understood(self) -> tuple[str, ...]:
        """What was read and how, for the summary."""
        renamed = [
            f"{role} is {name!r}" for name, role in self.used.items() if plain(name) != plain(role)
        ]
        columns = [Notice("column_roles", roles=", ".join(renamed[:20]))] * bool(renamed)
        names = [name for name in self.unused if not self.is_chosen(name)]
        unused = [Notice("unused_columns", columns=names)] if names else []
        return (*self.notes, *columns, *unused)

    def blank(self, column: str) -> Array:
        return self._columns[column].blank.copy()

    def words(self, column: str) -> list[str]:
        """A sample of its distinct cells, as `headers.plain` spells them; a blank is ''."""
        if self._names.count(column) > 1:
            return []
        blank = self._columns[column].blank
        cells = self.cells[column][~blank]
        with suppress(TypeError, NotImplementedError):  # cells that hold lists
            cells = cells.drop_duplicates()
        texts = [plain(text_of(cell)) for cell in cells.iloc[:_MOST_WORDS]]
        return list(dict.fromkeys([*texts, *[""] * bool(blank.any())]))

    def is_dated(self, column: str) -> bool:
        return column in self._habits.day_of or self._columns[column].is_dated

    def stacked(
        self, columns: list[str], *, name: str, value: str, labels: Mapping[str, str] | None = None
    ) -> Self:
        """One column for each unit or visit, as one row for each cell that is filled."""
        others, parts = self.cells.drop(columns=columns), []
        for cells in (self._columns[column] for column in columns):
            long = others.assign(
                **{name: (labels or {}).get(cells.name, cells.name), value: cells.cells.array}
            )
            parts.append(long[~cells.blank])
            cells.note("missing_code", cells.coded)
        self.note(Notice("stacked_columns", role=name, columns=list(columns)))
        units = {column: unit for column, unit in self.units.items() if column in others}
        if len(shared := {self.units.get(column, "") for column in columns}) == 1 and any(shared):
            units[value] = shared.pop()
        table = replace(self, cells=pd.concat(parts), units=units, inherited=None)
        table.used, table.clock = self.used | {name: name, value: value}, self.clock
        return table

    def part(self, rows: Array) -> Self:
        """Some rows, to be read by themselves but in the ways that the whole table is written.

        It starts with the table's warnings, and keeps its own from the other parts.
        """
        cells, warnings = self.cells.iloc[rows], [*self.warnings]
        return replace(self, cells=cells, notes=[], warnings=warnings, inherited=self._habits)

    def _usual(self, role: str, aliases: Collection[str] | None) -> list[str]:
        unused = self.unused
        found = headers.usual_for(role, unused, aliases)
        if role == "status":  # that by which rows were chosen may be an order's, such as CLOSE
            return [
                name for name in found if not self.is_chosen(name) or self._holds_outcomes(name)
            ]
        if role == "unit":  # "Unit" may hold mm/s
            named = [name for name in found if not self._holds_measures(name)]
            if len(named) < len(found):
                return (
                    headers.usual_for(role, [name for name in unused if name not in found]) or named
                )
        if role != "time":
            return found
        if not found:  # a "Time" beside a date under an unknown name
            day_of = {clock: day for clock, day in self._habits.day_of.items() if day in unused}
            return [day_of[clock] for clock in headers.usual_for(role, list(day_of), aliases)]
        if bare(found[0]) in ("day", "hour") and {"year", "month"} <= set(map(bare, unused)):
            raise DataError(
                f"{self.source}: the date is split over year, month and day. Join them in one "
                "column, or name the time with time=."
            )
        days = [name for name in unused if name not in found and self._unclear_clock(name, found)]
        return [*days, *found]

    def _holds_outcomes(self, name: str) -> bool:
        return any(
            word in status.OUTCOMES or status.is_no_failure(word) for word in self.words(name)
        )

    def _holds_measures(self, name: str) -> bool:
        sample = self._single[name].sample if name in self._single and plain(name) == "unit" else []
        return headers.are_measures(set(sample))

    def _parts_of(self, time: str) -> list[str]:
        """The columns that a time is read from."""
        return [name for name in (self._habits.day_of.get(time), self._clock_of(time)) if name]

    def _clock_of(self, day: str) -> str:
        """The column with a date's times of day, or ''."""
        clocks = (clock for clock, its_day in self._habits.day_of.items() if its_day == day)
        return next((clock for clock in clocks if self.used.get(clock) != "duration"), "")

    def _unclear_clock(self, day: str, names: list[str]) -> str:
        """The first of these that may hold a date's times of day, as 830 may; or ''."""
        for name in filter(headers.says_time, names) if headers.says_date(day) else ():
            own = headers.occasion(name)
            is_its = own == headers.occasion(day) or (not own and headers.usual_for("time", [day]))
            undated = is_its and self.is_dated(day) and not self.is_dated(name)
            if undated and may_be_times_of_day(self._columns[name]):
                return name
        return ""
