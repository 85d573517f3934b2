"""The offset from UTC that the end of a time stamp names."""

import datetime as dt
import re

import pandas as pd

from bayesdiag.reading.options import is_zone

# Those with one meaning in the tz database. CST, CDT, PST, IST, BST and AST have several.
_ABBREVIATIONS = {
    0: "Z UT UTC GMT WET",
    1: "CET MEZ WEST WAT",
    2: "CEST MESZ EET SAST CAT",
    3: "EEST MSK EAT",
    5: "PKT",
    7: "WIB",
    8: "HKT SGT AWST",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
    -4: "EDT",
    -5: "EST",
    -6: "MDT",
    -7: "MST PDT",
    -8: "AKDT",
    -9: "AKST",
    -10: "HST",
}
_HOURS = {name: hours for hours, names in _ABBREVIATIONS.items() for name in names.split()}
_OFFSET = re.compile(
    r"\(?(?:UTC?|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?\)?(?: ?[(\[].*[)\]]| [A-Z]{3,5})?"
)


def zone_named(text: str, stated: str | None, year: int) -> dt.tzinfo | None:
    """None if the text names no one zone. The `stated` zone settles its own abbreviations."""
    if offset := _OFFSET.fullmatch(text.upper()):
        ahead = dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return dt.timezone(ahead if offset[1] == "+" else -ahead)
    name = text.strip("()[]")
    if re.fullmatch(r"[A-Z]\w+(/[A-Z][\w-]+)+", name) and is_zone(name):
        return pd.Timestamp(0, tz=name).tzinfo
    for month in (1, 7):
        season = pd.Timestamp(year=year, month=month, day=15, tz="UTC").tz_convert(stated or "UTC")
        if season.tzname() == name.upper():
            return dt.timezone(season.utcoffset())
    hours = _HOURS.get(name.upper())
    return None if hours is None else dt.timezone(dt.timedelta(hours=hours))
