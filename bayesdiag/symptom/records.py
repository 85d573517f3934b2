"""Readings in long or wide form, as one sorted table with the overhauls marked."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.data import dates, status
from bayesdiag.data.clock import Clock
from bayesdiag.data.headers import bare, plain, text_of
from bayesdiag.data.options import Reading, Records
from bayesdiag.data.table import Table, read_table
from bayesdiag.errors import DataError, one_of
from bayesdiag.numerics import Array
from bayesdiag.results.posterior import Source
from bayesdiag.text import counted

LONE_UNIT = "machine"  # the name of a unit that has none
_OVERHAUL_NAMES = ("overhaul", "overhauls", "overhauled", "repair", "repaired", "replaced", "reset")


def named_columns(
    time: object, value: object, unit: object, overhauls: object
) -> tuple[dict[str, str | None], object]:
    """The columns that were named, and the overhauls if they are given as times instead."""
    named = {"time": time, "value": value, "unit": unit}
    columns = {role: None if name is None else text_of(name) for role, name in named.items()}
    if isinstance(overhauls, str) and not dates.is_date(overhauls):
        return columns | {"overhauls": overhauls}, None
    return columns, overhauls


def read(
    records: Records | Table,
    columns: Mapping[str, str | None],
    options: Reading,
    like: Clock | None = None,
    *,
    later: bool = False,
) -> tuple[pd.DataFrame, Source]:
    """The readings, indexed by their rows, and how they were understood.

    `like` is an earlier fit's clock. `later` readings of a machine may leave out its name and
    the column of overhauls.
    """
    if like:
        options = options | {
            "time_unit": options.get("time_unit") or like.unit,
            "timezone": options.get("timezone") or (like.zone if later else None),
        }
    table = read_table(records, options, columns.values())
    there = {simple(name) for name in table.unused for simple in (plain, bare)}
    named = {
        role: table.find(role, given)
        for role, given in columns.items()
        if given is not None and (not later or plain(given) in there)
    }
    marks = named.get("overhauls") or table.find("overhauls", None, _OVERHAUL_NAMES)
    time = named.get("time") or table.need("time")
    unit, value = (named.get(role) or table.find(role) for role in ("unit", "value"))
    if value is None and len(table.unused) == 1:
        value = table.need("value", table.unused[0])
    elif value is None and unit is None and table.unused:
        table = table.stacked(table.unused, name="unit", value="value")
        unit = "unit"
        value = "value"
    readings = pd.DataFrame(
        {
            "unit": table.labels(unit) if unit else LONE_UNIT,
            "time": table.times(time),
            "value": table.numbers(value or table.need("value")),
            "overhaul": _marked(table, marks) if marks else False,
        },
        table.cells.index,
    )
    if like:
        like.check_same_unit(table.clock)
    return in_order(readings), Source.of(table)


def fleet_direction(machines: Sequence[Table], options: Mapping[str, Any]) -> dict[str, str]:
    """Judged by itself, a machine that is past the limit from the start would seem to recede."""
    columns, votes = {role: options.get(role) for role in ("time", "value", "unit")}, 0.0
    for rows in () if options.get("direction") else machines:
        with suppress(DataError, KeyError, TypeError):  # the machine's own fit will say why
            readings = read(rows.part(np.arange(len(rows))), columns, {})[0]
            votes += np.sign(options["limit"] - readings["value"].iat[0])
    return {"direction": "rising" if votes > 0 else "falling"} if votes else {}


def in_order(readings: pd.DataFrame) -> pd.DataFrame:
    """Of two readings at one time, the one before an overhaul comes first."""
    keys = [readings[name].to_numpy() for name in ("value", "overhaul", "time")]
    return readings.iloc[np.lexsort([*keys, readings["unit"].to_numpy(str)])]


def with_overhauls(readings: pd.DataFrame, overhauls: object, clock: Clock) -> pd.DataFrame:
    """Mark the first reading at or after each overhaul that is given by its time."""
    if overhauls is None:
        return readings
    units = readings["unit"].to_numpy()
    if not isinstance(overhauls, Mapping):
        if len(set(units)) > 1:
            raise DataError("With several units, give overhauls as {unit: times}, or as a column.")
        overhauls = {units[0]: overhauls}
    marks = readings["overhaul"].to_numpy(copy=True)
    for unit, moments in overhauls.items():
        rows = np.flatnonzero(units == one_of("An overhauled unit", text_of(unit), set(units)))
        times = np.ravel(clock.times("An overhaul", moments))
        places = np.searchsorted(readings["time"].to_numpy()[rows], times)
        if (places == len(rows)).any():
            raise DataError(
                f"The overhaul at {clock.moment(times.max())} is after the last reading of "
                f"{text_of(unit)!r}. Add a reading from after it."
            )
        marks[rows[places]] = True
    return readings.assign(overhaul=marks)


def described(readings: pd.DataFrame) -> list[str]:
    units, times = readings["unit"].to_numpy(), readings["time"].to_numpy()
    marks, alike = readings["overhaul"].to_numpy(), units[1:] == units[:-1]
    said = [
        f"{counted(len(units), 'reading')} of {counted(1 + (~alike).sum(), 'unit')}"
        + f", with {counted(marks.sum(), 'overhaul')}" * bool(marks.any())
        + "."
    ]
    if len(again := readings.index[1:][alike & (np.diff(times) == 0) & ~marks[1:]]):
        rows = ", ".join(map(str, again[:10]))
        said.append(f"A repeated time (row {rows}) is taken as a second reading of one level.")
    return said


def joined(before: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A fit's readings and later ones, none of which it may have already."""
    if (before["unit"] == LONE_UNIT).all() and new["unit"].nunique() == 1:
        new = new.assign(unit=LONE_UNIT)
    known, given = (
        pd.MultiIndex.from_frame(at[["unit", "time", "value"]].round({"time": 9}))
        for at in (before, new)
    )
    if (again := given.isin(known)).any():
        raise DataError(
            f"The fit already has the reading in row {new.index[again][0]}. Give only new ones."
        )
    return in_order(pd.concat([before, new]))


def on_clock(readings: pd.DataFrame, own: Clock, other: Clock) -> pd.DataFrame:
    """Readings that were timed on their own clock, on another."""
    if (own.origin is None) != (other.origin is None):
        raise DataError("The new readings and the fit's must both be dated, or neither.")
    shift = 0.0 if own.origin is None else other.time("The first new reading", own.origin)
    return readings.assign(time=readings["time"] + shift)


def _marked(table: Table, column: str) -> Array:
    words = status.ANSWERS | {"": False, "f": False} | dict.fromkeys(_OVERHAUL_NAMES, True)
    cells = np.where(table.blank(column), "", table.labels(column, blanks=True))
    marks = pd.Series(cells).map(lambda cell: words.get(plain(cell)))
    table.refuse(
        marks.isna(),
        column,
        "write 1 on the first reading after an overhaul, and 0 or nothing on the others.",
    )
    return marks.to_numpy(bool)
