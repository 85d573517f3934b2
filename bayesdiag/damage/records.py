"""Damage records, as times or as counts for each round, read into the rows of a History."""

from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from bayesdiag.data.headers import ALIASES
from bayesdiag.data.options import Reading, Records
from bayesdiag.data.table import Table, read_table
from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.results.posterior import Source
from bayesdiag.text import counted, figure


class Read(NamedTuple):
    rows: pd.DataFrame
    source: Source
    born: dict[str, float]  # with dates: each unit's time 0 on the clock


def read_history(
    records: Records,
    *,
    time: str | None = None,
    event: str | None = None,
    count: str | None = None,
    unit: str | list[str] | None = None,
    stream: str | None = None,
    start: object = None,
    end: object = None,
    gaps: bool = False,
    **reading: Unpack[Reading],
) -> Read:
    if _is_empty(records):
        if end is None:
            raise DataError("With no damages on record, give the end of observation as end=.")
        records, end = {"time": [end], "event": [0]}, None
        time = event = count = unit = stream = None
    table = read_table(
        records,
        reading,
        [time, event, count, stream, *([unit] if isinstance(unit, str) else unit or ())],
    )
    if isinstance(unit, list):
        table = table.stacked(
            [table.need("unit", name) for name in unit], name="unit", value="time"
        )
        unit, time = "unit", "time"
    named = {"event": event, "count": count, "unit": unit, "stream": stream}
    columns = {role: table.find(role, given) for role, given in named.items() if given}
    moments = table.need("time", time, (*ALIASES["time"], "gap", "gaps") if gaps else None)
    columns |= {role: table.find(role) for role, given in named.items() if not given}
    units = (
        table.labels(columns["unit"]) if columns["unit"] else np.full(len(table), "machine", object)
    )
    streams = (
        table.labels(columns["stream"], blanks=True)
        if columns["stream"]
        else np.full(len(table), "", object)
    )

    dated = table.is_dated(moments)
    if dated and gaps:
        raise DataError("gaps=True takes lengths of time, and these records hold dates.")
    times = table.times(moments) if dated else table.lengths(moments)
    starts = _bound(table, "start", start)
    if starts is None and dated:
        raise DataError(
            "Dated damages need the start of observation: pass start= a date, or a column of dates."
        )
    starts = np.zeros(len(table)) if starts is None else starts
    if gaps:
        times = starts + pd.Series(times).groupby(units).cumsum().to_numpy()
    ends = _bound(table, "end", end)
    table.refuse(times < starts, moments, "this is before the start of observation.")
    if ends is not None:
        table.refuse(times > ends, moments, "this is after the end of observation.")
    rows = pd.DataFrame({"unit": units, "stream": streams, "start": starts, "end": times})
    if columns["count"] and not columns["event"]:
        rows = _from_rounds(table, rows, moments, columns["count"])
    else:
        rows = _from_times(table, rows, moments, columns, ends)
    table.note(
        "Times are gaps since the last damage."
        if gaps
        else "Times are on each unit's clock; gaps=True would take them as gaps."
    )

    born = rows.groupby("unit")["start"].min() if dated else pd.Series(dtype=float)
    if dated:
        rows[["start", "end"]] = rows[["start", "end"]].sub(born[rows["unit"]].to_numpy(), axis=0)
    table.note(
        f"{counted(rows['count'].sum(), 'damage')} in {counted(rows['unit'].nunique(), 'unit')}, "
        f"observed from {figure(rows['start'].min())} to {figure(rows['end'].max())}."
    )
    source = Source.of(table)
    return Read(rows.sort_values(list(rows), ignore_index=True), source, born.to_dict())


def _is_empty(records: object) -> bool:
    if isinstance(records, dict):
        return bool(records) and all(np.size(column) == 0 for column in records.values())
    return isinstance(records, pd.DataFrame) and records.empty


def _bound(table: Table, role: str, given: object) -> Array | None:
    """The start or end of observation for each row: a column, or one moment for all."""
    if given is None or (isinstance(given, str) and not given.strip()[:1].isdigit()):
        column = table.find(role, given)
        bound = None if column is None else table.times(column)
    else:
        bound = np.full(len(table), table.clock.time(role, given))
    if bound is not None and table.clock.origin is None:
        table.refuse(bound < 0, None, f"the {role} of observation cannot be negative.")
    return bound


def _from_rounds(table: Table, rows: pd.DataFrame, moments: str, column: str) -> pd.DataFrame:
    rows["count"] = table.counts(column)
    if rows["stream"].any():
        table.refuse(rows["stream"] == "", None, "every count needs its stream.")
    ordered = rows.sort_values("end", kind="stable")
    last_round = ordered.groupby(["unit", "stream"])["end"].shift().reindex(rows.index)
    rows["start"] = np.fmax(rows["start"], last_round)
    empty = rows["start"] == rows["end"]
    table.refuse(
        empty & (rows["count"] > 0),
        moments,
        "this round has no length, so it can hold no damage. Merge it with its twin, or give an "
        "earlier start=.",
    )
    if empty.all():
        raise DataError(f"{table.source}: no time was under observation.")
    table.note("Each count is of the damages since the round before.")
    return rows[~empty].copy()


def _from_times(
    table: Table,
    rows: pd.DataFrame,
    moments: str,
    columns: dict[str, str | None],
    ends: Array | None,
) -> pd.DataFrame:
    is_damage = (
        table.failures(columns["event"], True) if columns["event"] else np.ones(len(table), bool)
    )
    by_unit = rows["unit"]
    if columns["stream"]:
        table.refuse(
            is_damage & (rows["stream"] == ""), columns["stream"], "a damage needs its stream."
        )
    table.refuse(
        rows["start"] != rows["start"].groupby(by_unit).transform("min"),
        None,
        "this unit's start of observation differs between its rows.",
    )
    marked = rows["end"].mask(is_damage, np.nan if ends is None else ends)
    closing = marked.groupby(by_unit).transform("max")
    table.refuse(marked < closing, moments, "this unit has two ends of observation.")
    table.refuse(rows["end"] > closing, moments, "this damage is after the end of observation.")
    if closing.isna().any():
        table.note(
            f"{counted(by_unit[closing.isna()].nunique(), 'unit')} with no end of observation: "
            "taken as ending at the last damage. Add a row with event 0, or pass end=."
        )
    closing = closing.fillna(rows["end"].groupby(by_unit).transform("max"))
    table.refuse(
        is_damage & (closing == rows["start"]),
        moments,
        "this unit has a damage but no time under observation.",
    )
    stretches = rows.assign(stream="", end=closing, count=0.0).drop_duplicates("unit")
    if not (watched := stretches["start"] < stretches["end"]).all():
        table.note(f"Set aside {counted((~watched).sum(), 'unit')} with no time under observation.")
    if not watched.any():
        raise DataError(f"{table.source}: no time was under observation.")
    counts = table.counts(columns["count"]) if columns["count"] else 1.0
    events = rows.assign(start=rows["end"], count=counts)[is_damage]
    return pd.concat([stretches[watched], events[events["count"] > 0]], ignore_index=True)
