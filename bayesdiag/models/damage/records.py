"""Damage records, as times or as counts for each round, read into the rows of a History."""

from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.models.damage.history import History
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import meanings, splits, unused
from bayesdiag.reading.export import Export
from bayesdiag.reading.headers import ALIASES, plain, usual_for
from bayesdiag.reading.logs import warn_of_restarts
from bayesdiag.reading.options import Reading, Records, idle
from bayesdiag.reading.status import OUTCOMES
from bayesdiag.reading.table import Table, read_table
from bayesdiag.reading.windows import Windows, joined, names_column
from bayesdiag.results.posterior import Source

_GAPS = {"since", "between", "gap", "gaps", "interval", "tbf"}
_STOPS = ("end", "stop")
_YES_MEANS = {"event": True, "censored": False, "status": None}
_OPENS, _CLOSES = {"start", "started", "begin"}, {"stop", "stopped", "end", "ended"}


class Read(NamedTuple):
    rows: pd.DataFrame
    source: Source
    born: dict[str, float]  # with dates: each unit's time 0 on the clock


class _Marks(NamedTuple):
    column: str
    signs: Array  # 1 on a row that starts observation, -1 on one that stops it, and else 0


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
    merge_within: object = None,
    **reading: Unpack[Reading],
) -> Read:
    has_table = not (_is_empty(records) or isinstance(unit, list))
    if _is_empty(records):
        if end is None:
            raise DataError("With no damages on record, give the end of observation as end=.")
        last, end = (end, end) if isinstance(end, list | tuple) else ([end], None)
        records = {"time": last, "event": [0] * len(last)}
        time = event = count = unit = stream = None
    unit_columns = [unit] if isinstance(unit, str) else unit or ()
    table = read_table(records, reading, [time, event, count, stream, *unit_columns])
    table.expect_dates(start, end)
    cells = table.cells
    if isinstance(unit, list):
        table = table.stacked(
            [table.need("unit", name) for name in unit], name="unit", value="time"
        )
        table.warnings += idle({"time": time}, "as unit= lists the columns of times", "time")
        unit, time = "unit", "time"
    named = {"event": event, "count": count, "unit": unit, "stream": stream}
    columns = {role: table.find(role, given) for role, given in named.items() if given}
    moments, has_stops = _time_column(table, time, end, gaps)
    columns |= {role: table.find(role) for role, given in named.items() if not given}
    if not gaps:
        table.leave_out_copies(columns["unit"], moments, numbered=True)
    units = unused.machines_of(table, columns["unit"], named=bool(unit))
    units = units if columns["unit"] else np.full(len(table), "machine", object)
    streams = np.full(len(table), "", object)
    if columns["stream"]:
        streams = table.categories(columns["stream"], blanks=True)

    is_damage, marks = _outcomes(table, columns["event"])
    if has_stops and is_damage is None and not columns["count"]:
        raise DataError(
            f"{table.source}: the rows have a start and an end, and no event or count. Name the "
            "column that says when each damage came with time=."
        )
    if not columns["count"]:
        unused.refuse_unused(table, unused.COUNT, "Pass count={}")
        splits.warn_of_counts(table)

    dated = table.is_dated(moments)
    if gaps and (marks is not None or isinstance(start, list | tuple)):
        raise DataError("With gaps=True, give each stretch's start of observation as a column.")
    if dated and gaps:
        raise DataError("gaps=True takes lengths of time, and these records hold dates.")
    times = table.times(moments) if dated else table.lengths(moments)
    meanings.warn_of_words(table, meanings.VOID)
    is_counted = True if is_damage is None else is_damage
    meanings.warn_of_planned(table, "Choose the damages with where={{{0}: [...]}}", is_counted)
    lost = unused.machines_left_out(table, columns["unit"])
    unused.warn_of_machines_left_out(table, lost, "keep a row for each one's end, with event 0")
    if not dated:
        meanings.refuse_mixed_units(table, "times")
    if not gaps:
        damages = times if is_damage is None else np.where(is_damage, times, np.nan)
        table.warn_of_far_times(moments, damages)
        if not columns["unit"]:
            splits.warn_of_machines(table, damages, None if is_damage is None else ~is_damage)
    if not (gaps or has_stops):
        kinds = pd.Series(streams).groupby(units)
        is_by_stream = (kinds.shift() != streams).sum() == kinds.nunique().sum()
        warn_of_restarts(table, moments, times, units, *[streams] * bool(is_by_stream))
    rows = pd.DataFrame({"unit": units, "stream": streams, "start": 0.0, "end": times})
    if not (gaps or columns["count"]) and is_damage is None:
        _check_rows_are_damages(table, rows, moments)
    windows, watched = Windows(table, units), None
    if isinstance(start, list | tuple) or isinstance(end, list | tuple):
        watched = windows.listed(start, end)
    elif marks is not None:
        watched = windows.marked(times, marks.signs, marks.column, end)
        is_open = np.sum(marks.signs) > 0
        bounds = {"start": start, "end": None if is_open else end}
        why = "as the rows say when observation starts and stops"
        table.warnings += idle(bounds, why, *bounds)
    if watched is not None:
        starts, ends = windows.holding(times, moments, watched)
    else:
        starts = windows.by_row("start", table.find("start") if start is None else start)
        if dated and starts.isna().any():
            raise DataError(
                "Dated damages need the start of observation: pass start= a date, or a column of "
                "dates."
            )
        stated = None if has_stops and names_column(end) else end  # that column is the times
        ends = windows.by_row("end", table.find("end") if end is None else stated)
    rows["start"] = starts.fillna(0.0)
    if gaps:
        rows["end"] = rows["start"] + rows.groupby(["unit", "start"])["end"].cumsum()
    windows.refuse_outside(rows["end"], moments, rows["start"], ends)
    if columns["count"] and is_damage is None:
        if watched is not None or merge_within is not None:
            raise DataError(
                "Counts for each round take no merge_within=, and their starts as a column."
            )
        if (rows.groupby("unit")["end"].transform("max") < ends).any():
            table.warn(Notice("damage_rounds_end", column=columns["count"]))
        rows = _from_rounds(table, rows, moments, columns["count"])
    else:
        if marks is not None:  # a row of start or stop is in `watched`
            rows["end"] = rows["end"].where(is_damage, ends)
        is_damage = np.ones(len(table), bool) if is_damage is None else is_damage
        rows = _from_times(table, rows, is_damage, moments, columns, ends, watched)
    if merge_within is not None:
        before, span = rows["count"].sum(), table.clock.length("merge_within", merge_within)
        rows = History(rows).merged(span)
        table.note(
            Notice(
                "damages_merged",
                span=(span, table.clock.unit),
                before=float(before),
                after=rows["count"].sum(),
            )
        )
    table.note(Notice("damage_times_are_gaps" if gaps else "damage_times_on_clock"))

    born = rows.groupby("unit")["start"].min() if dated else pd.Series(dtype=float)
    if dated:
        rows[["start", "end"]] = rows[["start", "end"]].sub(born[rows["unit"]].to_numpy(), axis=0)
    counts = {"damages": round(rows["count"].sum()), "units": rows["unit"].nunique()}
    last = rows["end"].max(), table.clock.unit
    table.note(Notice("damages_read", **counts, start=rows["start"].min(), end=last))
    timing = {"time": time, "start": start, "end": end, "gaps": gaps, "merge_within": merge_within}
    export = Export.of(table, cells, named | timing) if has_table else None
    source = Source.of(table)._replace(export=export)
    return Read(rows.sort_values(list(rows), ignore_index=True), source, born.to_dict())


def closing_rows(table: Table) -> Array:
    """Those that end observation for now, in a table whose columns have been found."""
    # In rows of start, stop and event, each row is a stretch of its own.
    are_stretches = any(
        role == "time" and plain(name) in _STOPS for name, role in table.used.items()
    )
    for name, role in () if are_stretches else table.used.items():
        if role in _YES_MEANS and not _OPENS & set(table.words(name)):
            return ~table.failures(name, _YES_MEANS[role])
    return np.zeros(len(table), bool)


def _is_empty(records: object) -> bool:
    if isinstance(records, dict):
        return bool(records) and all(np.size(column) == 0 for column in records.values())
    return isinstance(records, pd.DataFrame) and records.empty


def _time_column(table: Table, time: str | None, end: object, gaps: bool) -> tuple[str, bool]:
    """And whether it is the end of each row's own stretch, as in rows of start, stop and event."""
    aliases = (*ALIASES["time"], "gap", "gaps") if gaps else None
    if found := table.find("time", time, aliases):
        return found, False
    if names_column(end) or usual_for("", table.unused, _STOPS):
        return table.need("time", end if names_column(end) else None, _STOPS), True
    return table.need("time"), False


def _outcomes(table: Table, event: str | None) -> tuple[Array | None, _Marks | None]:
    """Which rows are damages, if a column says; and which start or stop observation."""
    for name in [event] if event else usual_for("status", table.unused):
        if _OPENS & set(table.words(name)) and _CLOSES & set(table.words(name)):
            words = pd.Series(table.labels(column := table.need("event", name))).map(plain)
            signs = words.isin(_OPENS).to_numpy(int) - words.isin(_CLOSES).to_numpy(int)
            return signs == 0, _Marks(column, signs)
    if event:
        return table.failures(event, True), None
    shown = unused.showing(table, unused.OUTCOME)
    for name in usual_for("censored", shown):
        return table.failures(table.need("censored", name), False), None
    for name in usual_for("status", shown):
        if set(table.words(name)) <= set(OUTCOMES):
            return table.failures(table.need("status", name), None), None
    remedy = "Pass event={0} if 1 or 'failed' marks a damage, stream={0} if it has kinds of damage"
    unused.refuse_unused(table, unused.OUTCOME, remedy)
    return None, None


def _check_rows_are_damages(table: Table, rows: pd.DataFrame, moments: str) -> None:
    """And not rounds of inspection, nor the gaps between damages."""
    steps = rows.sort_values("end").groupby("unit")["end"].diff()
    steps = steps[steps > 0]
    if len(steps) >= 5 and steps.std() < 0.2 * steps.mean():  # for chance damages the two are equal
        unused.refuse_unused(table, unused.ANY_COUNT, "Pass count={}")
    steps = rows.groupby("unit")["end"].diff()
    if _GAPS & set(plain(moments).split("_")) and (steps < 0).any() and (steps > 0).any():
        table.warn(Notice("damage_times_may_be_gaps", column=moments))


def _from_rounds(table: Table, rows: pd.DataFrame, moments: str, column: str) -> pd.DataFrame:
    rows["count"] = table.counts(column)
    if rows["stream"].any():
        table.refuse(rows["stream"] == "", None, "every count needs its stream.")
    ordered = rows.sort_values("end", kind="stable")
    rises = ordered.groupby(["unit", "stream"])["count"].diff()
    if (rises > 0).sum() >= 4 and not (rises < 0).any():
        table.warn(Notice("damage_counts_never_fall", column=column))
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
    table.note(Notice("damage_counts_by_round"))
    return rows[~empty].copy()


def _from_times(
    table: Table,
    rows: pd.DataFrame,
    is_damage: Array,
    moments: str,
    columns: dict[str, str | None],
    ends: pd.Series,
    stated: pd.DataFrame | None,
) -> pd.DataFrame:
    """A unit's rows with one start are one stretch of its observation."""
    by_stretch = [rows["unit"], rows["start"]]
    if columns["stream"]:
        table.refuse(
            is_damage & (rows["stream"] == ""), columns["stream"], "a damage needs its stream."
        )
    marked = rows["end"].mask(is_damage, ends)
    closing = marked.groupby(by_stretch).transform("max")
    table.refuse(marked < closing, moments, "this unit has two ends of observation.")
    table.refuse(rows["end"] > closing, moments, "this damage is after the end of observation.")
    is_last = rows["start"] == rows.groupby("unit")["start"].transform("max")
    if unended := rows["unit"][closing.isna() & is_last].nunique():
        table.note(Notice("damage_no_end", units=round(unended)))
    closing = closing.fillna(rows["end"].groupby(by_stretch).transform("max"))
    stretches = rows.assign(end=closing).drop_duplicates(["unit", "start"]).sort_values("start")
    overlaps = stretches["start"] < stretches.groupby("unit")["end"].shift()
    table.refuse(
        overlaps.reindex(rows.index, fill_value=False),
        None,
        "this unit's start of observation differs between its rows, and the stretches overlap.",
    )
    stretches = joined(stretches if stated is None else stated).assign(stream="", count=0.0)
    empty = stretches[stretches["start"] == stretches["end"]].set_index(["unit", "start"]).index
    table.refuse(
        is_damage & pd.MultiIndex.from_frame(rows[["unit", "start"]]).isin(empty),
        moments,
        "this unit has a damage but no time under observation.",
    )
    if breaks := stretches["unit"].duplicated().sum():
        table.note(Notice("damage_observation_gaps", count=round(breaks)))
    if not (watched := stretches["start"] < stretches["end"]).all():
        table.note(Notice("damage_units_unobserved", units=round((~watched).sum())))
    if not watched.any():
        raise DataError(f"{table.source}: no time was under observation.")
    counts = table.counts(columns["count"]) if columns["count"] else 1.0
    events = rows.assign(start=rows["end"], count=counts)[is_damage]
    return pd.concat([events[events["count"] > 0], stretches[watched]], ignore_index=True)
