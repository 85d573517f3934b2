"""Dates and time stamps as people type them."""

import datetime as dt
import warnings
from typing import Any

import numpy as np
import pandas as pd

_DAY_MONTH = r"^(\d{1,2})([/.-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})(?=$|[ T,])"
_WITH_YEAR = r"^\d{4}[/.-]\d{1,2}[/.-]\d{1,2}|^\d{8}T"
_MONTH_NAMED = r"(?i)^(?=.*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))(?=\D*\d+\D+\d\d)"


def is_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_is_written(pd.Series([cell])).iloc[0])
    return isinstance(cell, dt.date)


def _is_written(text: pd.Series) -> pd.Series:
    return text.str.match(_DAY_MONTH) | text.str.match(_WITH_YEAR) | text.str.match(_MONTH_NAMED)


def orders_possible(text: pd.Series) -> set[bool]:
    """The values of `dayfirst` that these cells leave open."""
    parts = text.drop_duplicates().str.extract(_DAY_MONTH).dropna()
    first, second = parts[0].astype(int), parts[2].astype(int)
    if (first == second).all() or (first > 12).any():
        return {True}
    if (second > 12).any():
        return {False}
    # Nobody writes the month first with dots.
    return {True} if (parts[1] == ".").all() else {True, False}


def needs_order(text: pd.Series) -> pd.Series:
    parts = text.str.extract(_DAY_MONTH)
    return parts[0].astype(float).fillna(0) != parts[2].astype(float).fillna(0)


def parse(text: pd.Series, dayfirst: bool) -> tuple[pd.Series, pd.Series]:
    """Time stamps in UTC, NaT where a cell is not one, and which cells named their zone."""

    def year_first(found: Any) -> str:
        day, month = (found[1], found[3]) if dayfirst else (found[3], found[1])
        year = dt.datetime.strptime(found[4], "%y").year if len(found[4]) == 2 else found[4]
        return f"{year}-{month:0>2}-{day:0>2}"

    written = text.where(_is_written(text)).str.replace(_DAY_MONTH, year_first, regex=True)
    zoned = text.str.contains(r":\d\d(?:\.\d+)?\s*(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
    stamps = pd.to_datetime(written.where(~zoned), format="ISO8601", errors="coerce", utc=True)
    # pandas lends one cell's offset to the next, so those with a zone are read apart.
    stamps = stamps.fillna(
        pd.to_datetime(written.where(zoned), format="ISO8601", errors="coerce", utc=True)
    )
    # The general parser would turn an impossible 2025-13-01 into 13 January.
    loose = stamps.isna() & ~written.fillna("").str.match(r"$|\d{4}\D(?:1[3-9]|[2-9]\d)")
    if loose.any():
        with warnings.catch_warnings(action="ignore"):
            stamps[loose] = pd.to_datetime(
                written[loose], format="mixed", errors="coerce", utc=True
            )
    return stamps, zoned


def from_serials(days: Any) -> pd.Series:
    stamps = pd.Series(pd.to_datetime(np.round((days - 25_569) * 86_400), unit="s"))
    return stamps.dt.strftime("%Y-%m-%d %H:%M:%S").fillna("").astype(object)
