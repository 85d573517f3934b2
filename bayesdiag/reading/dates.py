"""The ways that dates are written, and what each could mean. Nothing here guesses."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesdiag.numerics import Array
from bayesdiag.reading.languages import month_named

DAY = 86_400_000_000  # in microseconds, as all times here are
EPOCH = dt.datetime(1970, 1, 1)
Readings = dict[str, dt.date | None]

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_PADDING = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|\b(of|at|del?|den)\b"
    r"|(?<=\d)(st|nd|rd|th|er\b|t$)|(?<=\d{4}) ?[rг]\.|[年月日년월일]"
)
_NUMERIC = re.compile(r"\d+([-/.]) ?\d+\1 ?\d+\.?|\d+ +\d+ +\d+|\d+[-/]\d+|\d\d?\.\d\d?\.")
_CLOCK = re.compile(
    r"(?<![\d+])(\d\d?)(?:[:h](\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)?|(?= ?[ap]\.?m\b))"
    r"(?: ?([ap])\.?m\b\.?| ?(?:uhr|hrs?|h)\b)?",
    re.IGNORECASE,
)
_WITHOUT_COLONS = re.compile(
    r"(\d{8}|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}(?!\d))[T _-]?(\d\d)(?:[.-]?(\d\d)(?:[.-]?(\d\d))?)?"
    r"(?![\d:h]| ?[AaPp]\.?[Mm])"
)
_DASHES = str.maketrans("‐‑–−", "----")
_HALF_DAYS = {"上午|午前|오전": "AM", "下午|午後|오후": "PM"}
_NO_DATE = re.compile(
    r"0+|0+(\W0+){2}|9{8}|9999\D99\D99|99\D99\D9999|0?0\W0?1\W1900|0?1\W0?0\W1900|1900\W0?1\W0?0"
)
_LAST_SERIAL = "2958465"  # 9999-12-31 in a spreadsheet
_DIGIT_MONTH = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])")


class Stamp(NamedTuple):
    day: str
    time: int  # since midnight; -1 if no clock shows it
    zone: str


def split(text: str) -> Stamp:
    """A time stamp as its date, its time of day and its zone."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
        for words, half in _HALF_DAYS.items():
            text = re.sub(rf"(?:{words}) ?([\d:]+)", rf"\1 {half}", text)
    if run := _WITHOUT_COLONS.match(text):
        text = f"{run[1]} {run[2]}:{run[3] or 0}:{run[4] or 0}{text[run.end() :]}"
    if not (clock := _CLOCK.search(text)):
        return Stamp(text, 0, "")
    day, zone = text[: clock.start()], text[clock.end() :].strip()
    if zone and (year := re.search(r"(?:^| )\d{4}$", zone)) and day:  # Nov 20 08:00 CET 2024
        day, zone = day + year[0], zone[: year.start()]
    elif not day and re.search(r"\w[-/., ]+\w+[-/., ]+\d", zone):  # 08:00 20/11/2024
        day, zone = zone, ""
    return Stamp(day, _since_midnight(*clock.groups("")), zone)


def _since_midnight(hours: str, minutes: str, seconds: str, fraction: str, half: str) -> int:
    hour, minute, second = int(hours), int(minutes or 0), int(seconds or 0)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half in "pP")
    time = (hour * 3600 + minute * 60 + second) * 1_000_000
    if fraction:
        time += int(fraction[:6].ljust(6, "0"))
    return time if minute < 60 and second < 60 and time <= DAY else -1


@lru_cache(maxsize=20_000)
def readings(day: str) -> Readings:
    """The date that each possible format gives, or None where the calendar has no such day.

    The formats are "dmy", "mdy" and "ymd" where the order is open, "plain" where it is not,
    "month" where there is no day, and "no year". Text that is not shaped as a date has none.
    """
    text = _PADDING.sub(" ", day.lower()).strip(" ,:_-")
    if _NO_DATE.fullmatch(text) or text == _LAST_SERIAL:
        return {"plain": dt.date.min}
    if re.fullmatch(r"\d{7,8}", text):
        text = text.zfill(8)
        year_last = text[4:6] in ("19", "20") or text.endswith("9999")
        text = re.sub(r"(..)(..)(....)" if year_last else r"(....)(..)(..)", r"\1/\2/\3", text)
    if quarter := re.fullmatch(r"(\d{4})\W?q([1-4])", text):
        return {"month": _date(quarter[1], 3 * int(quarter[2]) - 2, 1)}
    if week := re.fullmatch(r"(\d{4})\W?w(\d\d)", text):
        monday = _parsed(f"{week[1]} {week[2]} 1", "%G %V %u")
        return {"plain": monday and monday.date()}
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]+", text)
    if any(len(number) not in (1, 2, 4) for number in numbers):
        return {}
    if len(words) == 1 and words[0] in _MONTHS:
        return _with_month_named(_MONTHS[words[0]], numbers, text.startswith(words[0]))
    has_year = len(numbers) == 2 or any(re.fullmatch(r"(19|20)\d\d", year) for year in numbers)
    if len(words) == 1 and len(words[0]) > 2 and has_year and (month := month_named(words[0])):
        return _with_month_named(month, numbers, text.startswith(words[0]))
    if re.fullmatch(r"\d{4}年\d\d?月|\d{4}년 ?\d\d?월", day) or _NUMERIC.fullmatch(text):
        return _in_numbers(numbers)
    return {}


def _with_month_named(month: int, numbers: list[str], month_first: bool) -> Readings:
    if len(numbers) == 1:
        return {"month": _date(numbers[0], month, 1)} if len(numbers[0]) == 4 else {"no year": None}
    if len(numbers) != 2:
        return {}
    first, last = numbers
    if len(first) == 4:
        return {"plain": _date(first, month, last)}
    usual = _date(last, month, first)
    if len(last) == 4 or month_first:
        return {"plain": usual}
    return {"dmy": usual, "mdy": usual, "ymd": _date(first, month, last)}


def _in_numbers(numbers: list[str]) -> Readings:
    if len(numbers) == 2:
        month, year = sorted(numbers, key=len)
        if len(year) < 4:
            return {"no year": None}
        return {"month": _date(year, month, 1)} if len(month) < 4 else {}
    first, middle, last = numbers
    if len(first) == 4:
        return {"plain": _date(first, middle, last)}
    year_last = {"dmy": _date(last, middle, first), "mdy": _date(last, first, middle)}
    return year_last | ({"ymd": _date(first, middle, last)} if len(last) < 4 else {})


def _date(year: str, month: str | int, day: str | int) -> dt.date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 50 else 1900
    try:
        return dt.date(century + int(year), int(month), int(day)) if len(year) > 1 else None
    except ValueError:
        return None


def is_date(cell: object) -> bool:
    """Whether it is shaped as a date, right or wrong. A bare number is not."""
    if isinstance(cell, str):
        is_number = re.fullmatch(r"\d*[.,]?\d*|\d{1,3}( \d{3})+", cell)
        return not is_number and bool(readings(split(cell).day))
    return isinstance(cell, dt.date)


def is_digit_date(text: str) -> bool:
    """Whether a number reads as 202411, 20241120 or that and a time, in a year of our age."""
    if not re.fullmatch(r"(18|19|20|[29]9(?=99))(\d\d){2,6}", text):
        return False
    stamp = split(text)
    is_day = stamp.time >= 0 and any(readings(stamp.day).values())
    return is_day or bool(_DIGIT_MONTH.fullmatch(text))


def digit_months(texts: Sequence[str]) -> list[str]:
    """202411 as a month, unless all such cells could as well be a day, as 201112 could."""
    months = [_DIGIT_MONTH.fullmatch(text) if len(text) == 6 else None for text in texts]
    if not any(month and month[1][2:] > "12" for month in months):
        return list(texts)
    return [
        f"{month[1]}-{month[2]}" if month else text
        for month, text in zip(months, texts, strict=True)
    ]


def from_count(text: str) -> str:
    """A spreadsheet's day number or a Unix time as an ISO time stamp; other text as it is."""
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        seconds = round((float(text.replace(",", ".")) - 25_569) * 86_400)
        return (EPOCH + dt.timedelta(seconds=seconds)).isoformat()
    if unix := re.fullmatch(r"(1[0-8]\d{8})(?:[.,](\d+)|((?:\d{3}){0,3}))", text):
        whole = EPOCH + dt.timedelta(seconds=int(unix[1]))
        return f"{whole.isoformat()}.{unix[2] or unix[3] or 0}Z"
    return text


def by_pattern(text: str, pattern: str) -> str | None:
    """An ISO time stamp, if the text or its date alone follows this strptime pattern."""
    if whole := _parsed(text, pattern):
        return whole.isoformat()
    day, time, zone = split(text)
    if 0 <= time < DAY and (
        date := _parsed(day.strip(" ,T"), re.sub("[ ,T]+%[HI][^YyG]*$", "", pattern))
    ):
        return f"{(date + dt.timedelta(microseconds=time)).isoformat()} {zone}"
    return None


@lru_cache(maxsize=20_000)
def _parsed(text: str, pattern: str) -> dt.datetime | None:
    if text.isdigit():  # as a number it has lost its leading zero
        width = len(EPOCH.strftime(pattern))
        text = text.zfill(width) if len(text) >= width - 1 else ""
    try:
        return dt.datetime.strptime(text, pattern)
    except ValueError:
        return None


class OrderClues(NamedTuple):
    """What a column shows of the order of its days, months and years."""

    dates: int
    day_first: int  # the dates that can only be read so
    month_first: int
    dotted: bool
    year_may_lead: bool


def evidence(days: Sequence[str]) -> OrderClues:
    """From a column's distinct dates, in the order of its rows."""
    days = [day for day in days if "dmy" in readings(day)]
    found = [readings(day) for day in days]
    day_first = sum(bool(forms["dmy"] and not forms["mdy"]) for forms in found)
    month_first = sum(bool(forms["mdy"] and not forms["dmy"]) for forms in found)
    usual = "mdy" if month_first > day_first else "dmy"
    pairs = [(forms[usual], forms.get("ymd")) for forms in found]
    both = np.array([(a.toordinal(), b.toordinal()) for a, b in pairs if a and b])
    dashed = any(re.search(r"\d-\d", day) for day in days)
    year_may_lead = 2 * len(both) > len(found) and _rivals(both[:, 1], both[:, 0], dashed)
    dotted = all("." in day for day in days)
    return OrderClues(len(found), day_first, month_first, dotted, year_may_lead)


def _rivals(year_first: Array, year_last: Array, dashed: bool) -> bool:
    """A wrong order scatters the dates. The year is last by custom, though less so with dashes."""
    rival_in_order, usual_in_order = (
        len(set(np.sign(np.diff(days))) - {0}) < 2 for days in (year_first, year_last)
    )
    if dashed:
        return rival_in_order or np.ptp(year_first) < 4 * np.ptp(year_last)
    if rival_in_order != usual_in_order:
        return rival_in_order
    return np.ptp(year_first) < 0.9 * np.ptp(year_last)
