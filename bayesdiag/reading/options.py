"""The keywords that say how to read records, which every fit takes."""

import datetime as dt
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, Protocol, TypedDict, runtime_checkable

import pandas as pd

from bayesdiag.errors import DataError, one_of
from bayesdiag.notices import Notice
from bayesdiag.reading.headers import text_of, texts_of


@runtime_checkable
class Convertible(Protocol):
    """An Arrow table, a polars frame or the like."""

    def to_pandas(self) -> object: ...


Records = str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, object] | Convertible


class Reading(TypedDict, total=False):
    sheet: str | int | None  # a workbook's sheet, by name or counted from 0
    encoding: str | None
    delimiter: str | None
    decimal: str | None  # "." or ","
    dayfirst: bool | None
    time_unit: str | None  # what numbers are in, and what dates and durations become
    timezone: str | None  # of time stamps that name none
    date_format: str | None  # a strptime pattern
    missing: float | str | Sequence[float | str] | None  # the codes that stand for a blank
    ignore: str | Sequence[str] | None  # columns that do not matter, whatever they look like
    where: Mapping[str, Any] | None  # for some columns, the value or values of the rows to keep


def checked_options(options: Reading) -> Reading:
    for keyword in options:
        if keyword not in Reading.__annotations__:
            raise TypeError(f"unexpected keyword argument {keyword!r}")
    if options.get("decimal") is not None:
        one_of("decimal", options["decimal"], (".", ","))
    if not is_zone(zone := options.get("timezone")):
        raise DataError(f"timezone must be a name such as 'Europe/Warsaw', not {zone!r}.")
    if (pattern := options.get("date_format")) is not None:
        _check_date_format(pattern)
    missing_codes(options.get("missing"))
    if (where := options.get("where")) is not None:
        if not isinstance(where, Mapping) or any(map(callable, where.values())):
            raise DataError(
                "where maps columns to the values to keep, such as {'Status': ['CLOSE', 'COMP']}, "
                f"not {where!r}."
            )
        # As plain text, it can be saved with a fit.
        options["where"] = {
            text_of(name): ["" if text == "None" else text for text in texts_of(kept)]
            for name, kept in where.items()
        }
    return options


def idle(given: Mapping[str, object], why: str, *keywords: str) -> list[str]:
    """A warning for each of these that was given, and has no effect for this reason."""
    named = [keyword for keyword in keywords if given.get(keyword) is not None]
    return [Notice("no_effect", keyword=keyword, when=why) for keyword in named]


def _check_date_format(pattern: str) -> None:
    with suppress(ValueError, TypeError, re.error):
        if re.search("%[YyG]", pattern) and "%Z" not in pattern:
            dt.datetime.strptime(dt.datetime.now(dt.UTC).strftime(pattern), pattern)
            return
    raise DataError(
        "date_format must be a strptime pattern with a year and no %Z, such as '%y-%m-%d', not "
        f"{pattern!r}. It may leave out the time of day and the zone."
    )


def missing_codes(given: object) -> tuple[set[str], list[float]]:
    """The codes of `missing=` as text in lower case, and those that are numbers as numbers."""
    if given is None:
        return set(), []
    words, numbers = set(), []
    for code in given if isinstance(given, Collection) and not isinstance(given, str) else [given]:
        if not isinstance(code, str | Real) or isinstance(code, bool):
            raise DataError(f"missing must be a number, a text or a list of them, not {given!r}.")
        words.add(str(code).strip().lower())
        with suppress(ValueError):
            numbers.append(float(code))
            words.add(str(numbers[-1]).removesuffix(".0"))
    return words, numbers


def is_zone(name: str | None) -> bool:
    try:
        pd.Timestamp(0, tz=name)
    except (KeyError, ValueError, TypeError, OSError):
        return False
    return name is None or isinstance(name, str)
