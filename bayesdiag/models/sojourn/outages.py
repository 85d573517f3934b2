"""Rows with a start and an end as spells: a list of outages, or of all states."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.models.sojourn.graph import Rules
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import meanings, splits, unused
from bayesdiag.reading.clock import SECONDS_IN
from bayesdiag.reading.headers import plain
from bayesdiag.reading.status import ANSWERS
from bayesdiag.reading.table import Table
from bayesdiag.reading.windows import Windows, joined, names_column

STARTS = ("start", "down_from", "start_date", "start_time", "begin", "outage_start", "from")
ENDS = ("end", "down_until", "end_date", "end_time", "stop", "finish", "until", "outage_end", "to")
_CAUSES = ("cause", "state", "reason", "outage_cause", "outage_type", "category", "type", "status")
_WORKING = {"up", "running", "run", "operating", "working", "in_service", "online", "producing"}
_MIDNIGHT_GAP = 61  # seconds: a day's row may end at 23:59


@dataclass
class _Spell:
    state: str | None  # None where nobody was watching
    start: float
    end: float
    row: int


class OutageColumns(NamedTuple):
    first: str
    last: str  # the end, or the duration
    has_duration: bool
    cause: str | None
    unit: str | None
    flag: str | None  # of yes and no, for whether an outage was planned


def outage_columns(
    table: Table, named: Mapping[str, str | None], unit: str | None, planned: tuple[str, ...]
) -> OutageColumns:
    """Once they are known, the table is left with one row for each outage of each machine."""
    first = named.get("down_from") or table.need("down_from", aliases=STARTS)
    duration = None if "down_until" in named else named.get("duration")
    last = duration or named.get("down_until") or table.need("down_until", aliases=ENDS)
    found = (table.find("state", aliases=[name]) for name in _CAUSES)
    cause = named.get("state") or next(filter(None, found), None)
    flags = (name for name in planned if name in table.unused)
    flag = next((name for name in flags if {*table.words(name)} <= {*ANSWERS, ""}), None)
    flag = flag and table.need("planned", flag)
    table.leave_out_copies(unit, first, numbered=True)
    if unit:
        unused.spread_over_machines(table, unit)
    return OutageColumns(first, last, bool(duration), cause, unit, flag)


def read_outages(
    table: Table,
    units: Array,
    columns: OutageColumns,
    named: Mapping[str, str | None],
    rules: Rules,
    start: object,
    end: object,
) -> tuple[pd.DataFrame, str | None]:
    """The spells, and the state that fills the time between rows, unless that went unwatched."""
    rows, up = _rows(table, columns).assign(unit=units), rules.up
    if columns.flag:  # the planned outages are a state that is called after it
        is_planned = table.column(columns.flag).where(lambda text: ANSWERS.get(plain(text)))
        rows["state"] = rows["state"].mask(is_planned & ~rows["state"].isin(up), columns.flag)
    working = (
        up[0] if up else next((state for state in rows["state"] if state.lower() == "up"), "up")
    )
    between = None if (rows["state"] == working).any() else working
    if between:
        _check_all_are_outages(table, rows, named, up)
    _check_unused(table, rows, columns.cause, {working, *up}, rules.planned)
    rows = _within_observation(table, rows, start, end, is_list=bool(between))
    rows = _down_before_up(table, rows, {working, *up})

    slack = _MIDNIGHT_GAP / SECONDS_IN[str(table.clock.unit)] if table.clock.origin else 0.0
    marks = {name: np.zeros(len(table), bool) for name in ("continued", "overlapping")}
    spells = []
    for unit, own in rows.sort_values(["start", "end", "state"]).groupby("unit"):
        line = list(_timeline(own, between, slack, marks))
        for spell, following in zip_longest(line, [spell.state for spell in line[1:]]):
            if spell.state is not None:
                length = spell.end - spell.start
                spells.append((spell.row, spell.state, length, following or "", unit))
    if between:
        idle = _time_without_outages(table, columns.unit, start, end)
        spells += [(-1, between, length, "", unit) for unit, length in idle.items()]
    if marks["continued"].any():
        table.note(Notice("outages_joined", rows=table.rows_in_words(marks["continued"])))
    if marks["overlapping"].any():
        table.warn(Notice("outages_overlap", rows=table.rows_in_words(marks["overlapping"])))
    table.note(Notice("rows_are_outages" if between else "rows_are_spells", state=between))
    log = pd.DataFrame(spells, columns=["row", "state", "duration", "next_state", "unit"])
    return log.set_index("row"), between


def _time_without_outages(
    table: Table, unit: str | None, start: object, end: object
) -> dict[str, float]:
    """Of each machine that `where=` both names and leaves with no row."""
    lost = unused.machines_left_out(table, unit)
    has_bounds = not any(given is None or names_column(given) for given in (start, end))
    if lost and has_bounds and table.is_chosen(str(unit)):
        table.note(Notice("machines_without_outages", machines=lost))
        return dict.fromkeys(lost, table.clock.time("end", end) - table.clock.time("start", start))
    how = f"list all the machines under {unit!r} in where=, and give start= and end= as moments"
    unused.warn_of_machines_left_out(table, lost, how)
    return {}


def _rows(table: Table, columns: OutageColumns) -> pd.DataFrame:
    """An end is NaN while the outage lasts; a start too, for a machine that had none."""
    first, last, has_duration, cause, *_ = columns
    if has_duration:
        lengths = table.lengths(last, blanks=True)  # first, as its header gives the unit of time
        starts = table.times(first, blanks=True)
        ends = starts + lengths
    else:
        starts, ends = table.times(first, blanks=True), table.times(last, blanks=True)
        if table.share_a_date(first, last):
            ends[table.blank(last)] = np.nan
            if (overnight := ends < starts).any():
                ends = ends + overnight * table.clock.length("A day", timedelta(days=1))
                table.note(Notice("outages_past_midnight", rows=table.rows_in_words(overnight)))
    table.warn_of_far_times(first, starts)
    table.warn_of_far_times(last, ends * (np.nan if has_duration else 1))
    table.refuse(ends < starts, last, "an outage cannot end before it starts.")
    if table.clock.origin and (same_day := ends == starts).any():
        day = table.clock.length("A day", timedelta(days=1))
        if np.nanmin(np.diff(np.unique(np.r_[starts, ends])), initial=day) > 0.9 * day:
            table.warn(Notice("outages_within_a_day", rows=table.rows_in_words(same_day)))
    states = np.full(len(table), "down", object)
    said = ~table.blank(last)
    if cause:
        states = np.where(table.blank(cause), "unknown", table.categories(cause, blanks=True))
        said |= ~table.blank(cause)
        if (unknown := table.blank(cause) & ~np.isnan(starts)).any():
            table.note(Notice("outage_no_cause", rows=table.rows_in_words(unknown)))
    table.refuse(np.isnan(starts) & said, first, "an outage needs its start.")
    if np.isnan(starts).any():
        table.warn(Notice("outage_no_times", rows=table.rows_in_words(np.isnan(starts))))
    return pd.DataFrame({"state": states, "start": starts, "end": ends})


def _check_unused(
    table: Table, rows: pd.DataFrame, cause: str | None, up: set[str], planned: tuple[str, ...]
) -> None:
    """Whether anything in the table says that some of the outages are none."""
    is_down = ~rows["state"].isin(up).to_numpy()
    also = None if cause is None or table.is_chosen(cause) else cause
    meanings.warn_of_words(table, meanings.VOID, meanings.NO_STOP, also=also, among=is_down)
    is_failure = is_down & ~rows["state"].isin(planned).to_numpy()
    how = "Pass planned={0} if it holds yes and no; or else state={0}, with its kinds in planned="
    meanings.warn_of_planned(table, how, is_failure)
    lengths = (rows["end"] - rows["start"]).to_numpy()
    strata = [rows["state"].to_numpy(), rows["unit"].to_numpy()]
    splits.warn_of_lengths(table, lengths, lengths > 0, strata, "last unlike times", "state=")
    starts = rows["start"].where(is_failure).to_numpy()
    if rows["unit"].any():
        splits.warn_of_intervals(table, starts, strata, "state= and planned=")
    else:
        splits.warn_of_machines(table, starts)


def _down_before_up(table: Table, rows: pd.DataFrame, up: set[str]) -> pd.DataFrame:
    """A machine that stops during a warning is down, so the rows that are up give way."""
    is_up = rows["state"].isin(up) & rows["start"].notna()
    if not is_up.any():
        return rows
    stops = dict(list(joined(rows[~is_up & (rows["start"] < rows["end"])]).groupby("unit")))
    pieces, is_cut = [], np.zeros(len(table), bool)
    for unit, own in rows[is_up].groupby("unit"):
        starts, ends = stops.get(unit, rows[:0])[["start", "end"]].to_numpy(float).T
        for row, start, end in own[["start", "end"]].itertuples():
            inside = slice(np.searchsorted(ends, start, "right"), np.searchsorted(starts, end))
            if inside.start < inside.stop:
                is_cut[row] = True
                left = zip([start, *ends[inside]], [*starts[inside], end], strict=True)
                pieces += [(row, since, until) for since, until in left if since < until]
    if not is_cut.any():
        return rows
    table.note(Notice("outages_within_up", rows=table.rows_in_words(is_cut)))
    kept = pd.DataFrame(pieces, columns=["row", "start", "end"]).set_index("row")
    return pd.concat([rows[~is_cut], *[kept.join(rows.drop(columns=list(kept)))] * bool(pieces)])


def _check_all_are_outages(
    table: Table, rows: pd.DataFrame, named: Mapping[str, str | None], up: tuple[str, ...]
) -> None:
    table.refuse(
        rows["state"].map(lambda state: plain(state) in _WORKING and state not in up),
        None,
        "this does not look like an outage. If the rows list every state, name the working one "
        "with up=.",
    )
    if not {"down_from", "down_until"} & set(named):
        raise DataError(
            f"{table.source}: the rows have a start and an end. If each is an outage, name those "
            "columns with down_from= and down_until=; if not, name the working state with up=."
        )


def _within_observation(
    table: Table, rows: pd.DataFrame, start: object, end: object, *, is_list: bool
) -> pd.DataFrame:
    """Cut to `since` and `until`, each machine's bounds. Rows wholly outside lose their times."""
    starts, ends, by_unit = rows["start"], rows["end"], rows["unit"]
    is_open = starts.notna() & ends.isna()
    table.refuse(
        is_open & (starts < starts.groupby(by_unit).transform("max")),
        None,
        "this outage has no end, yet its machine has a later one. Fill it in.",
    )
    windows = Windows(table, by_unit)

    def bound(role: str, given: object, own: pd.Series, row: str) -> pd.Series:
        if given is not None:
            return by_unit.map(windows.by_machine(role, given))
        table.refuse(own.isna(), None, f"this row needs the {role} of observation. Pass {role}=.")
        (table.warn if is_list else table.note)(Notice("outages_no_bound", role=role, row=row))
        return own.groupby(by_unit).transform("min" if row == "first" else "max")

    since, until = bound("start", start, starts, "first"), bound("end", end, ends, "last")
    table.refuse(since >= until, None, "observation must end after it starts. Check start=, end=.")
    if is_list and (stale := is_open & (until - starts > 2 * (ends - starts).max())).any():
        table.warn(Notice("outage_still_open", rows=table.rows_in_words(stale)))
    ends = ends.fillna(np.inf)
    starts = windows.cut(starts, ends, since, until)
    return rows.assign(start=starts, end=ends, since=since, until=until)


def _timeline(
    rows: pd.DataFrame, between: str | None, slack: float, marks: Mapping[str, Array]
) -> Iterator[_Spell]:
    """One machine's spells, end to end. It marks the rows that continue or overlap another."""
    since, until = rows[["since", "until"]].iloc[0]
    last, is_first = _Spell(between, since, since, rows.index[0]), True
    for row, state, start, end in rows[["state", "start", "end"]].dropna().itertuples():
        if start < last.end:
            marks["overlapping"][row] = True
            if end <= last.end or last.end >= until:
                continue
        if not is_first and state == last.state and start <= last.end + slack:
            marks["continued"][row] = start >= last.end
            last.end = end
            continue
        if not is_first:
            yield last
        if start > last.end + slack * (between is None):
            yield _Spell(between, last.end, start, row)
        last, is_first = _Spell(state, max(start, last.end), end, row), False
    if not is_first:
        yield _Spell(last.state, last.start, min(last.end, until), last.row)
    if last.end <= until:  # of no length, it still shows that the outage ended
        yield _Spell(between, last.end, until, last.row)
