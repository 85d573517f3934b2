"""A dated column as moments in UTC, under one format for all of its rows."""

import datetime as dt
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import dates
from bayesdiag.reading.column import Column
from bayesdiag.reading.habits import Habits, time_of_day
from bayesdiag.reading.options import is_zone
from bayesdiag.reading.zones import zone_named

_NAT = np.datetime64("NaT", "us")
_EARLIEST, _LATEST = np.datetime64("1678-01-01"), np.datetime64("2200-01-01")
# What databases and spreadsheets put for "no date". The doubtful ones are so only far from others.
_CERTAIN = (
    "0001-01-01 0100-01-01 1000-01-01 1601-01-01 1753-01-01 1800-01-01 1899-12-30 1899-12-31 "
    "1900-01-01 2079-06-06 2099-12-31 2199-12-31 2262-04-11"
)
_IF_ALONE = (
    "1901-01-01 1904-01-01 1969-12-31 1970-01-01 2038-01-19 2049-12-31 2050-01-01 "
    "2050-12-31 2099-01-01 2100-01-01 2100-12-31"
)
_STAND_INS, _DOUBTFUL = (np.array(days.split(), "M8[D]") for days in (_CERTAIN, _IF_ALONE))
_FAR = np.timedelta64(3650, "D")


def read(
    column: Column,
    clock: Column | None,
    habits: Habits,
    units: Mapping[str, str],
    zone: str | None,
    blanks: bool,
) -> tuple[Array, str | None]:
    """The moments, with NaT for a blank, and the zone that the records' dates are then in.

    `clock` is the column with the times of day, if they are apart.
    """
    unit = units.get(column.name, "")
    column.refuse_errors()
    if column.has_pandas_dates:
        own = column.cells.dt.tz
        local = (column.cells.dt.tz_localize(None) if own else column.cells).to_numpy("M8[us]")
        zones = np.full(len(local), "", object)
    else:
        own, local, zones = None, _as_written(column, habits, unit), column.stamps.zone
    local = _without_stand_ins(column, local, blanks)
    column.refuse(np.isnat(local) & (not blanks), "a date is needed.")
    column.note("missing_code", column.coded)
    if own:
        zone = zone or (str(own) if is_zone(str(own)) else "UTC")
    if clock is not None:
        local, zones = _with_times_of_day(column, clock, local, zones)
    if zone and {unit, units.get((clock or column).name)} & {"UTC", "GMT"}:
        zones = np.where(zones == "", "UTC", zones)
    if own and clock is None:
        in_utc = column.cells.dt.tz_convert(None).to_numpy("M8[us]")
        return np.where(np.isnat(local), _NAT, in_utc), zone
    return _in_utc(column, local, zones, zone, own)


def _as_written(column: Column, habits: Habits, unit: str) -> Array:
    """What the calendar and the clock on the wall showed."""
    days, day, time, _ = column.stamps
    # A spreadsheet shows its day 0 as a time of day alone.
    is_zero = column.where(lambda text: text == "00:00:00") if "" in days else False
    found, filled = [dates.readings(text) for text in days], ~column.blank

    def where(test: Callable[[dates.Readings], object]) -> Array:
        return np.array([bool(test(forms)) for forms in found])[day] & filled

    def rows_with(form: str) -> Array:
        return where(lambda forms: form in forms)

    column.refuse(
        rows_with("no year"),
        "this date has no year. Add it or, if Nov-24 is a month, pass date_format='%b-%y'.",
    )
    order, doubt = _order(column, habits, unit) if rows_with("dmy").any() else ("dmy", "")
    chosen = [forms.get(order) or forms.get("plain") or forms.get("month") for forms in found]
    midnight = np.array(chosen, "M8[D]")[day]
    midnight[is_zero] = dt.date.min
    pattern = column.options.get("date_format")
    column.refuse(
        (np.isnat(midnight) | (time < 0)) & filled,
        f"this is not a date in the format {pattern!r}."
        if pattern
        else "this is not a date. Write it as 2025-06-30, or give its pattern with date_format=.",
    )
    if (two_ways := where(lambda forms: forms.get("dmy") != forms.get("mdy"))).any():
        either = where(lambda forms: forms.get("dmy") and forms.get("mdy"))
        column.refuse(two_ways & either & bool(doubt), doubt)
        column.rows.note(Notice("date_order", first="day" if order == "dmy" else "month"))
        _warn_of_swaps(column, midnight)
    if (short := rows_with("ymd")).any():
        example = column.first_text(short)
        column.rows.note(Notice("year_last", example=example, date=str(midnight[short.argmax()])))
    if (months := rows_with("month")).any():
        if (filled & ~months & (midnight > _EARLIEST) & (midnight < _LATEST)).any():
            column.refuse(months, "this date has no day, as the others have. Add it.")
        column.rows.note(Notice("months_only", column=column.name))
    return np.where(filled, midnight + time.astype("m8[us]"), _NAT)


def _warn_of_swaps(column: Column, days: Array) -> None:
    """A spreadsheet that expects the other order converts what it can, and leaves the rest text."""
    typed = np.array([isinstance(value, dt.date) for value in column.values])[column.codes]
    early, text = days - days.astype("M8[M]") < np.timedelta64(12, "D"), ~typed & ~column.blank
    if typed.sum() > 1 and text.sum() > 1 and early[typed].all() and not early[text].any():
        column.warn("day_and_month_swapped", typed)


def _order(column: Column, habits: Habits, unit: str) -> tuple[str, str]:
    """The likelier of "dmy" and "mdy", and why it is in doubt, if it is."""
    if (dayfirst := column.options.get("dayfirst")) is not None:
        return "dmy" if dayfirst else "mdy", ""
    if (header := "".join(dict.fromkeys(filter(str.isalpha, unit.lower())))[:3]) in ("dmy", "mdy"):
        return header, ""
    seen = habits.orders.get(column.name) or dates.evidence(column.stamps.days)
    if seen.year_may_lead:
        days, day = column.stamps[:2]
        column.refuse(
            np.array(["ymd" in dates.readings(text) for text in days])[day] & ~column.blank,
            "the year could be first or last. Pass the format, such as date_format='%y-%m-%d'; "
            "or, if the year is last, dayfirst=True or dayfirst=False.",
        )
    # Nobody writes the month first with dots.
    settled = bool(seen.day_first) != bool(seen.month_first) or (seen.dotted and not seen.day_first)
    doubt = "the day or the month could be first. Pass dayfirst=True or dayfirst=False."
    return "mdy" if seen.month_first > seen.day_first else "dmy", "" if settled else doubt


def _without_stand_ins(column: Column, local: Array, blanks: bool) -> Array:
    days = local.astype("M8[D]")
    marked = np.isin(days, _STAND_INS)
    if (late := days >= _LATEST).any():
        marked[late] |= [
            date.startswith("9999") or date.endswith(("12-31", "01-01"))
            for date in days[late].astype(str)
        ]
    for day in np.unique(days[np.isin(days, _DOUBTFUL)]):
        if len(np.unique(local[abs(days - day) < _FAR])) == 1:
            marked |= days == day
    column.refuse(marked & (not blanks), "this stands in for no date, and a date is needed.")
    column.refuse(~marked & ((days < _EARLIEST) | (days >= _LATEST)), "this year cannot be right.")
    note_stand_ins(column, marked)
    return np.where(marked, _NAT, local)


def note_stand_ins(column: Column, marked: Array) -> None:
    if marked.any():
        column.note("date_stand_in", marked, example=column.first_text(marked))


def _with_times_of_day(
    column: Column, clock: Column, local: Array, zones: Array
) -> tuple[Array, Array]:
    clock.refuse_errors()
    found = [time_of_day(text) or dates.Stamp("", -1, "") for text in clock.texts]
    time = np.array([stamp.time for stamp in found])[clock.codes]
    wanted = local == local.astype("M8[D]")
    clock.refuse(
        wanted & (time < 0) & ~clock.blank, "this is not a time of day. Write it as 14:30."
    )
    column.rows.note(Notice("date_and_time_joined", date=column.name, time=clock.name))
    clock.note("time_of_day_blank", wanted & clock.blank)
    wanted &= ~clock.blank
    named = np.array([stamp.zone for stamp in found], object)[clock.codes]
    return local + (time * wanted).astype("m8[us]"), np.where(wanted & (named != ""), named, zones)


def _in_utc(
    column: Column, local: Array, zones: Array, stated: str | None, own: dt.tzinfo | None
) -> tuple[Array, str | None]:
    filled, moments = ~np.isnat(local), local.copy()
    named = filled & (zones != "")
    if stated is None and not named.any():
        return local, None
    for text in pd.unique(zones[filled]):
        rows = filled & (zones == text)
        year = pd.Timestamp(local[rows.argmax()]).year
        if (zone := zone_named(text, stated, year) if text else own or stated) is None:
            column.refuse(
                rows,
                f"{text!r} does not name one time zone. Pass the zone that uses it as timezone=, "
                "or write an offset such as +01:00."
                if text
                else "other time stamps name their zone. Give this one's with timezone=.",
            )
        placed = pd.DatetimeIndex(local[rows]).tz_localize(zone, "NaT", "NaT")
        moments[rows] = placed.tz_convert(None).to_numpy("M8[us]")
    column.refuse(
        np.isnat(moments) & filled,
        "the clocks changed at this time. Add its offset, such as +01:00.",
    )
    return moments, stated or "UTC"
