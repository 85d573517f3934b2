"""Readings in long or wide form, as one table of what was read. cleaning.py takes it from there."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.models.symptom.readings import mixing
from bayesdiag.models.symptom.readings.conditions import telling_columns
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import dates, meanings, status, wide
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.covariates import Relations, read_conditions
from bayesdiag.reading.frame import Tabular
from bayesdiag.reading.headers import called, plain, text_of
from bayesdiag.reading.logs import odd_machines
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.table import Table, read_table
from bayesdiag.results.posterior import Source

LONE_UNIT = "machine"  # the name of a unit that has none
OWN_COLUMNS = (
    *("unit", "point", "time", "value", "adjusted", "assumed", "bound", "column", "conditions"),
    *("flag", "overhaul", "awaited", "earlier", "limit", "alert", "weight", "count"),
)
_OVERHAUL_NAMES = ("overhaul", "overhauls", "overhauled", "repair", "repaired", "replaced", "reset")
_OIL_CHANGES = ("oil_changed", "oil_change", "fluid_changed", "lube_changed", "oil_drained")


class ReadingsTable(NamedTuple):
    """`rows` is indexed as the analyst's rows are, and has these columns.

    unit, point ('' if none), time, value (NaN if none), bound (-1 for '<5', 1 for '>5'), flag (in
    the column of overhauls), overhaul (the first reading after one), column (of the repeats),
    and any limit, alert and conditions.
    """

    rows: pd.DataFrame
    source: Source
    headers: Mapping[str, str]  # role -> the column that was taken for it


def named(unit: str) -> str:
    return "" if unit == LONE_UNIT else unit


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
    repeats: Sequence[str],
    options: Reading,
    like: Clock | None = None,
    *,
    later: bool = False,
    chosen: Mapping[str, list[str]] | None = None,
    wary: bool = False,
    conditions: Relations | None = None,
) -> ReadingsTable:
    """`like` is an earlier fit's clock. `later` readings may leave out all but time and value.

    `chosen` is that fit's `where`. A `point` of '' says that there are no points.
    """
    if like:
        options = options | {
            "time_unit": options.get("time_unit") or like.unit,
            "timezone": options.get("timezone") or (like.zone if later else None),
        }
    table = read_table(records, options, [*columns.values(), *repeats, *(conditions or ())])
    table.choose_as_before(chosen or {})
    if not (repeats or columns.get("time") or columns.get("value")):
        table = wide.by_visit(table)
    for condition in conditions or ():
        table.need(condition, condition)
    found = {
        role: table.find(role, given)
        for role, given in columns.items()
        if given and (not later or called(given, table.unused))
    }
    values = [table.need("value", name) for name in repeats]
    marks = found.get("overhauls") or table.find("overhauls", None, _OVERHAUL_NAMES + _OIL_CHANGES)
    time = found.get("time") or table.need("time")
    unit, point = found.get("unit") or table.find("unit"), found.get("point")
    if not values:
        value = found.get("value") or table.find("value")
        if value is None and len(table.spare) > 1 and not (unit or point or table.find("point")):
            table, unit, value = wide.by_machine(table), "unit", "value"
        only = table.spare[0].name if len(table.spare) == 1 else None
        values = [value or table.need("value", only)]
    if point is None and columns.get("point") is None:
        point = mixing.point_column(table, table.labels(unit) if unit else np.zeros(len(table)))
    table.leave_out_copies(unit, point, time)

    beside = read_conditions(table, conditions or {}, blanks=True)
    measured = [table.measurements(name) for name in values]
    # A missed round may have no date either.
    undated = table.blank(time) & np.all([np.isnan(cells.values) for cells in measured], axis=0)
    times = table.times(time, blanks=bool(undated.any()))
    table.refuse(np.isnan(times) & ~undated, time, "a reading needs its time.")
    shared = {
        "unit": table.labels(unit) if unit else LONE_UNIT,
        "point": _points(table, point) if point else "",
        "time": times,
        "flag": _marked(table, marks) if marks else False,
        "overhaul": False,
    } | {
        role: table.numbers(name, blanks=True)
        for role in ("limit", "alert")
        if (name := found.get(role))
    }
    parts = [
        {"value": cells.values, "bound": cells.above.astype(int) - cells.below, "column": name}
        for name, cells in zip(values, measured, strict=True)
    ]
    rows = pd.concat(pd.DataFrame(shared | beside | part, table.cells.index) for part in parts)
    if len(units := {table.units[name] for name in values if name in table.units}) > 1:
        raise DataError(f"{listed(values)} are in {listed(sorted(units))}, so are not repeats.")
    # The machines of a route may each have a limit, and so a unit, of their own.
    own = [rows[name].to_numpy()[: len(table)] for name in ("unit", "point")]
    meanings.refuse_mixed_units(table, "readings", own if isinstance(records, Table) else ())
    meanings.warn_of_words(table, meanings.VOID, meanings.UNSOUND, meanings.IDLE)
    if not isinstance(records, Table):
        table.warnings += odd_machines(pd.unique(own[0]).tolist())
    mixing.check(
        table, rows.iloc[: len(table)], time, look_for_points=columns.get("point") != "", wary=wary
    )
    for notice in telling_columns(table, rows.iloc[: len(table)]):
        table.warn(notice)
    if like:
        like.check_same_unit(table.clock)
    headers = {
        "value": " ".join(f"{name} {table.units.get(name, '')}" for name in values),
        "measure": table.units.get(values[0], ""),
        "limit": found.get("limit") or "",
        "overhauls": marks or "",
    }
    return ReadingsTable(rows, Source.of(table), headers)


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Of two readings at one time, the one before an overhaul comes first."""
    keys = [rows[name].to_numpy() for name in ("value", "overhaul", "time")]
    return rows.iloc[np.lexsort([*keys, *(rows[name].to_numpy(str) for name in ("point", "unit"))])]


def each_series(rows: Tabular) -> list[slice]:
    """The rows of each unit's each point, once they are in order."""
    unit, point = np.asarray(rows["unit"]), np.asarray(rows["point"])
    ends = (1 + np.flatnonzero((unit[1:] != unit[:-1]) | (point[1:] != point[:-1]))).tolist()
    return list(map(slice, [0, *ends], [*ends, len(rows)]))


def described(readings: pd.DataFrame) -> list[Notice]:
    units, times = readings["unit"].to_numpy(), readings["time"].to_numpy()
    marks, alike = readings["overhaul"].to_numpy(), units[1:] == units[:-1]
    counts = {
        "readings": len(units),
        "units": 1 + int((~alike).sum()),
        "overhauls": int(marks.sum()),
    }
    said = [Notice("readings_and_overhauls" if marks.any() else "readings_of_units", **counts)]
    if len(again := readings.index[1:][alike & (np.diff(times) == 0) & ~marks[1:]]):
        said.append(Notice("repeated_time", rows=", ".join(map(str, again.unique()[:10]))))
    return said


def named_alike(before: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Later readings, under the names of a fit's own series."""
    if (before["unit"] == LONE_UNIT).all() and new["unit"].nunique() == 1:
        new = new.assign(unit=LONE_UNIT)
    points = before.groupby("unit")["point"]
    if (new["point"] == "").all():
        if (new["unit"].map(points.nunique()) > 1).any():
            raise DataError("The fit has several points on a machine, so new readings need theirs.")
        new = new.assign(point=new["unit"].map(points.first()).fillna(""))
    elif (before["point"] == "").all():
        if (new.groupby("unit")["point"].nunique() > 1).any():
            raise DataError(
                f"The new readings are of {listed(new['point'].unique(), 5)}, and the fit's of one "
                "point with no name. Give only that point's."
            )
        new = new.assign(point="")
    return new


def on_clock(readings: pd.DataFrame, own: Clock, other: Clock) -> pd.DataFrame:
    """Readings that were timed on their own clock, on another."""
    if (own.origin is None) != (other.origin is None):
        raise DataError("The new readings and the fit's must both be dated, or neither.")
    shift = 0.0 if own.origin is None else other.time("The first new reading", own.origin)
    return readings.assign(time=readings["time"] + shift)


def _points(table: Table, column: str) -> Array:
    """A slip of spelling must not split a point's series, so 'pih' and 'PIH.' are 'PIH'."""
    names, usual = pd.Series(table.labels(column)), dict[str, str]()
    spelt = {
        name: usual.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        for name in names.value_counts().index
    }
    if slips := [name for name, same in spelt.items() if name != same]:
        table.warn(Notice("point_spellings", names=slips))
    return names.map(spelt).to_numpy(object)


def _marked(table: Table, column: str) -> Array:
    words = status.ANSWERS | {"": False, "f": False, "not_changed": False, "unchanged": False}
    words |= dict.fromkeys((*_OVERHAUL_NAMES, "changed"), True)
    cells = np.where(table.blank(column), "", table.labels(column, blanks=True))
    marks = pd.Series(cells).map(lambda cell: words.get(plain(cell)))
    table.refuse(
        marks.isna(),
        column,
        "write 1 on the first reading after an overhaul, and 0 or nothing on the others.",
    )
    return marks.to_numpy(bool)
