"""The keywords that say how to read records, which every fit takes."""

import os
from collections.abc import Mapping
from typing import Any, TypedDict

import pandas as pd

from bayesdiag.errors import DataError, one_of

Records = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]


class Reading(TypedDict, total=False):
    sheet: str | int | None  # a workbook's sheet, by name or counted from 0
    encoding: str | None
    delimiter: str | None
    decimal: str | None  # "." or ","
    dayfirst: bool | None
    time_unit: str | None  # what numbers are in, and what dates and durations become
    timezone: str | None  # of time stamps that name none


def checked_options(options: Reading) -> Reading:
    for keyword in options:
        if keyword not in Reading.__annotations__:
            raise TypeError(f"unexpected keyword argument {keyword!r}")
    if options.get("decimal") is not None:
        one_of("decimal", options["decimal"], (".", ","))
    if not is_zone(zone := options.get("timezone")):
        raise DataError(f"timezone must be a name such as 'Europe/Warsaw', not {zone!r}.")
    return options


def is_zone(name: str | None) -> bool:
    try:
        pd.Timestamp(0, tz=name)
    except (KeyError, ValueError, TypeError):
        return False
    return name is None or isinstance(name, str)
