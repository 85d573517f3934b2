"""The machine's clock: plain numbers inside, dates outside where the records had dates."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.reading.dates import is_digit_date
from bayesdiag.reading.headers import TIME_UNITS, plain, text_of, words_in
from bayesdiag.reading.options import Reading

SECONDS_IN = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 / 12 * 86400,
    "years": 365.25 * 86400,
}


def unit_named(name: str) -> str:
    """'h' and 'hour' are 'hours'; units that are not of the calendar, such as km, stay."""
    return TIME_UNITS.get(name.strip().lower(), name)


@dataclass(frozen=True)
class Clock:
    unit: str | None = None
    origin: str | None = None  # the moment that is time 0, in ISO 8601
    zone: str | None = None
    column: str = field(default="", compare=False)  # of the times, to name if they have no unit

    @classmethod
    def of(cls, options: Reading) -> Self:
        unit = options.get("time_unit")
        return cls(unit and unit_named(str(unit)), zone=options.get("timezone"))

    def moment(self, time: float) -> Any:
        """A time as a date if the records were dated; `inf` stays `inf`."""
        if self.origin is None or not np.isfinite(time):
            return time
        try:
            since = dt.timedelta(seconds=int(np.floor(time * self._seconds + 1e-3)))
            in_utc = pd.Timestamp(self._origin.to_pydatetime(warn=False) + since)
            return in_utc.tz_convert(self.zone)
        except (OverflowError, ValueError):
            return np.inf  # past the year 9999

    def days(self, times: Array) -> Array:
        """The calendar day of each time, as a number; without dates, the times themselves."""
        if self.origin is None:
            return times
        stamps = self._origin + pd.to_timedelta(np.round(times * self._seconds), unit="s")
        local = stamps.tz_convert(self.zone).tz_localize(None).to_numpy().astype("M8[D]")
        return (local - np.datetime64(0, "D")) / np.timedelta64(1, "D")

    def counted_from(self, time: float) -> Self:
        """The same calendar, with its time 0 moved to `time`."""
        origin = self._origin + dt.timedelta(seconds=time * self._seconds)
        return replace(self, origin=origin.round("s").isoformat())

    def heeding(self, source: str, column: str, unit: str) -> Self:
        """A column's unit of time, in its header or under it, sets the clock's or must agree."""
        words = words_in(f"{unit} {column}")
        named = {word: TIME_UNITS[word] for word in words if word in TIME_UNITS}
        if plain(unit) in named:  # "Hours (min)" is in minutes
            named = {"unit": named[plain(unit)]}
        own = self.unit or next(iter(named.values()), None)
        # Among other words, "min" may be a minimum, and "d" or "s" anything.
        clear = [unit for word, unit in named.items() if word not in ("min", "d", "s")]
        if clear and own not in (*named.values(), *([] if "unit" in named else words)):
            raise DataError(
                f"{source}: {column!r} is in {clear[0]}, and the fit counts in {own}. "
                "Convert the column, and rename it."
            )
        return replace(self, unit=own, column=self.column or column)

    def check_same_unit(self, other: Self) -> None:
        """For an earlier fit's clock, against that of the records that it is the prior of."""
        if self.unit not in (None, other.unit):
            raise DataError(f"The earlier fit is in {self.unit} and these records in {other.unit}.")

    def time(self, name: str, when: object) -> float:
        """A number on this clock, from a number or a date."""
        if self.origin and self.unit != "seconds" and is_digit_date(digits := text_of(when)):
            when = digits if len(digits) >= 8 else when  # 20250630 is a date, not so many days
        if isinstance(when, Real | dt.timedelta | np.timedelta64):
            return self.length(name, when, signed=True)
        if self.origin is None:
            raise DataError(f"{name} must be a number, as the records have no dates; not {when!r}.")
        return (self.stamp(name, when) - self._origin).total_seconds() / self._seconds

    def stamp(self, name: str, when: object) -> pd.Timestamp:
        """A date given as an argument, in UTC."""
        try:
            stamp = pd.to_datetime(when, format="ISO8601")
            if stamp.tz is None:
                stamp = stamp.tz_localize(
                    self.zone or "UTC", ambiguous=True, nonexistent="shift_forward"
                )
            return stamp.tz_convert("UTC")
        except (ValueError, TypeError, AttributeError) as error:
            raise DataError(f"{name} must be a date such as '2025-06-30', not {when!r}.") from error

    def length(self, name: str, span: object, *, signed: bool = False) -> float:
        """A stretch of time in this clock's unit, from a number or a timedelta."""
        if isinstance(span, dt.timedelta | np.timedelta64):
            span = pd.Timedelta(span).total_seconds() / self._seconds
        value = float(span) if isinstance(span, Real) and not isinstance(span, bool) else np.nan
        if not np.isfinite(value) or (value < 0 and not signed):
            raise DataError(
                f"{name} must be a finite time{'' if signed else ', 0 or more'}, not {span!r}."
            )
        return value

    def lengths(self, name: str, spans: object) -> Array:
        """As `length`, for one or a list."""
        return self._each(lambda span: self.length(name, span), spans)

    def times(self, name: str, moments: object) -> Array:
        """As `time`, for one or a list."""
        return self._each(lambda when: self.time(name, when), moments)

    @staticmethod
    def _each(convert: Callable[[object], float], given: object) -> Array:
        if isinstance(given, np.ndarray) and given.ndim == 0:
            given = given[()]
        if isinstance(given, str) or not np.iterable(given):
            return np.array(convert(given))
        items = np.asarray(given, object if isinstance(given, list) else None)
        return np.array([convert(item) for item in items])

    @property
    def _origin(self) -> pd.Timestamp:
        return pd.Timestamp(self.origin).tz_convert("UTC")

    @property
    def _seconds(self) -> float:
        if self.unit not in SECONDS_IN:
            raise DataError(
                "Dates and durations need the records' unit of time: pass time_unit= to the fit, "
                f"as one of {', '.join(SECONDS_IN)}."
            )
        return SECONDS_IN[self.unit]
