"""How a whole table is written, which settles what one column or a few rows leave open."""

import re
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

from bayesdiag.reading import dates, numbers
from bayesdiag.reading.column import Column
from bayesdiag.reading.headers import occasion, says_date, says_time

# Beside a lone "Date", a "Start time" is of that day, whereas a "Run time" is a duration.
_OF_THE_DAY = re.compile(r"|start|begin|end|stop|finish|from|to|reading|sample|event|local|utc")
# What pandas and databases put before a time of day that has no date.
_NO_DAY = re.compile(r"^(0 days|1899-12-3[01]|1900-01-01|1970-01-01) ")


def time_of_day(text: str) -> dates.Stamp | None:
    if digits := re.fullmatch(r"(\d\d)(\d\d)(\d\d)?|(\d\d?)\.(\d\d)\.(\d\d)", text):
        text = ":".join(filter(None, digits.groups()))
    stamp = dates.split(_NO_DAY.sub("", text))
    return stamp if text and not stamp.day and stamp.time >= 0 else None


def may_be_times_of_day(column: Column) -> bool:
    """For cells such as 830, 8.5 or 0.354, which do not rise as an hour meter's would."""
    if any(":" in text for text in column.sample):
        return any(map(time_of_day, column.sample))
    values = [numbers.parse(text.replace(",", "."), ".") for text in column.sample]
    fits = [
        0 <= value <= 24
        or (value % 1 == 0 and time_of_day(f"{value:0{4 if value <= 2400 else 6}.0f}"))
        for value in values
    ]
    falls = sum(later <= earlier for earlier, later in pairwise(values))
    return all(fits) and (4 * falls > len(values) or not values)


class Habits:
    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._columns = columns

    def __getstate__(self) -> dict[str, object]:
        """A part takes the findings to a worker process, and not the whole table."""
        return {"marks": self.marks, "orders": self.orders, "day_of": self.day_of}

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        written = (column for column in self._columns.values() if not column.is_typed)
        return set().union(*(numbers.marks_proven(numbers.figures(column)) for column in written))

    @cached_property
    def orders(self) -> dict[str, dates.OrderClues]:
        """For each column of dates as text. One that shows too little borrows from the others."""
        own = {
            name: dates.evidence(column.stamps.days)
            for name, column in self._columns.items()
            if not column.has_pandas_dates and column.is_dated and name not in self.day_of
        }
        if not own:
            return own
        day_first = sum(clues.day_first for clues in own.values())
        month_first = sum(clues.month_first for clues in own.values())
        longest = max(own.values(), key=lambda clues: clues.dates)
        for name, clues in own.items():
            if not (clues.day_first or clues.month_first):
                own[name] = clues._replace(day_first=day_first, month_first=month_first)
            if clues.dates <= 5:
                own[name] = own[name]._replace(year_may_lead=longest.year_may_lead)
        return own

    @cached_property
    def day_of(self) -> dict[str, str]:
        """For each column of times of day, the column with its dates."""
        names, pairs = list(self._columns), {}
        for place, name in enumerate(names):
            of_the_day = _OF_THE_DAY.fullmatch(occasion(name))
            if not (of_the_day or says_time(name)) or not _holds_times(self._columns[name]):
                continue
            nearest_first = [*names[:place][::-1], *names[place + 1 :]]
            dated = [other for other in nearest_first if self._has_days(other)]
            found = [other for other in dated if occasion(other) == occasion(name)]
            if not found and of_the_day:
                found = [other for other in dated if "" in (occasion(other), occasion(name))]
            if found:
                pairs[name] = found[0]
        return pairs

    def _has_days(self, name: str) -> bool:
        return self._columns[name].is_dated and not _holds_times(self._columns[name])


def _holds_times(column: Column) -> bool:
    """Not so if a cell is a duration such as 36:30, or if 1415 could be a plain number."""
    if column.is_numeric or says_date(column.name):
        return False
    dotted_dates = sum(bool(dates.readings(text).get("dmy")) for text in column.sample)
    if not says_time(column.name) and 2 * dotted_dates > len(column.sample):
        return False  # 20.11.24 under "Start" is a date
    if column.has_pandas_dates and column.cells.max().year > 1970:
        return False
    if all(text.isdigit() for text in column.sample):
        is_padded = any(text[:1] == "0" and len(text) in (4, 6) for text in column.texts)
        return is_padded and all(map(time_of_day, column.sample))
    if 2 * sum(bool(time_of_day(text)) for text in column.sample) <= len(column.sample):
        return False
    is_long = re.compile(r"(2[5-9]|[3-9]\d|\d{3,}):|[1-9]\d* days?")
    return not any(map(is_long.match, column.texts))
