"""A plan's table, as it is or from a file, in the terms in which two plans are compared."""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.fleet.details import MachinePlan
from bayesdiag.errors import DataError, listed
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.reading.table import Table
from bayesdiag.text import percent

SLACK = 120  # seconds; a spreadsheet that saves the table again keeps only the minutes
_NEEDED = "unit", "wait", "due", "error"
_WORDS = "status", "status_reason", "point", "error", "last_grade"
_GUARD = "'"  # which `save_table` puts before text that would run as a formula
_EPOCH = pd.Timestamp(0, tz="UTC")


class PastMachine(NamedTuple):
    """Moments are on the present plan's clock or, with dates, count from 1970 in its unit."""

    status: str  # '' in an earlier release's table
    status_reason: str
    point: str
    error: str
    last_grade: str
    wait: float
    safe: float  # the wait from its last record, with no cap
    due: float
    last_read: float
    now: float
    last_repair: float
    last: float
    limit: float
    failures: float
    in_alert: bool


class Snapshot(NamedTuple):
    machines: dict[str, PastMachine]
    is_complete: bool  # whether its table says what it was made with

    @classmethod
    def of(cls, table: Table, plans: Mapping[str, MachinePlan], reliability: float) -> Self:
        """It must be comparable with these `plans`, whose names and clock it takes."""
        if lacking := [name for name in _NEEDED if name not in table.cells]:
            raise DataError(
                f"{table.source}: this is no plan's table, as it has no {listed(lacking)}. Save "
                "one with save_table(plan.table, ...), or --csv."
            )
        planned = {name: plan for name, plan in plans.items() if not plan.row["error"]}
        clock, cells = next(iter(planned.values())).whole.clock, _Cells(table)
        names = spelt_as(cells.words("unit"), plans)
        table.refuse(pd.Index(names).duplicated(), "unit", "this machine is listed twice.")
        if not planned.keys() & set(names):
            raise DataError(f"{table.source}: it has no machine in common with this plan.")
        if len(
            asked := set(cells.numbers("reliability").dropna().round(9)) - {round(reliability, 9)}
        ):
            raise DataError(
                f"{table.source}: it was made for a reliability of {percent(asked.pop())}, and "
                f"this plan for {percent(reliability)}, so their waits cannot be compared."
            )
        rows = pd.DataFrame({name: cells.words(name) for name in _WORDS})
        for name in ("due", "last_read", "now", "last_repair"):
            rows[name] = cells.moments(name, clock)
        rows["wait"] = cells.numbers("wait")
        is_complete = "last_read" in table.cells
        if is_complete:
            scale = _conversion(max(cells.words("time_unit")), clock, table.source)
        else:
            scale = _likeliest_conversion(rows.set_axis(names), planned, clock)
            told = rows["wait"].between(0, np.inf, inclusive="neither")
            rows["last_read"] = (rows["due"] - scale * rows["wait"]).where(told)
        safe = cells.numbers("safe_wait").fillna(cells.numbers("uncapped_wait"))
        safe, rows["wait"] = scale * safe.fillna(rows["wait"]), scale * rows["wait"]
        unread = (rows["now"] - rows["last_read"]).fillna(0)
        rows["safe"] = (safe + unread).mask(safe == 0, (rows["due"] - rows["last_read"]).fillna(0))
        for name in ("last", "limit", "failures"):
            rows[name] = cells.numbers(name)
        rows["in_alert"] = [word.lower() == "true" for word in cells.words("in_alert")]
        machines = map(PastMachine._make, rows[[*PastMachine._fields]].to_numpy(object))
        return cls(dict(zip(names, machines, strict=True)), is_complete)


def since_epoch(clock: Clock, time: float) -> float:
    """A machine's own time as a `PastMachine`'s."""
    if not clock.origin:
        return time
    return time + (pd.Timestamp(clock.origin).timestamp()) / SECONDS_IN[str(clock.unit)]


def on_calendar(clock: Clock) -> Clock:
    """The clock that shows a `PastMachine`'s moments."""
    return Clock(clock.unit, clock.origin and _EPOCH.isoformat(), clock.zone)


class _Cells:
    """A table's columns, with blanks for one that it lacks."""

    def __init__(self, table: Table) -> None:
        self.table = table

    def words(self, name: str) -> list[str]:
        if name not in self.table.cells:
            return [""] * len(self.table)
        column = self.table.column(name)
        return [column.texts[code] for code in column.codes]

    def numbers(self, name: str) -> pd.Series:
        plain = pd.to_numeric(words := pd.Series(self.words(name)), errors="coerce").astype(float)
        if (other := (plain.isna() & (words != "")).to_numpy()).any():  # such as a decimal comma
            plain[other] = self.table.part(np.flatnonzero(other)).numbers(name, blanks=True)
        return plain

    def moments(self, name: str, clock: Clock) -> Array:
        words = pd.Series(self.words(name))
        filled = ~words.isin(["", "inf"]).to_numpy()
        if not filled.any():
            return np.where(words == "", np.nan, np.inf)
        if self.table.part(np.flatnonzero(filled)).is_dated(name) != bool(clock.origin):
            raise DataError(
                f"{self.table.source}: of that plan and this one, only one has dates, so they "
                "cannot be compared."
            )
        if not clock.origin:
            return self.numbers(name).to_numpy()
        seconds = np.where(words == "inf", np.inf, np.nan)
        for row in np.flatnonzero(words.str.match(r"\d{4}-\d\d-\d\d")):
            seconds[row] = (
                clock.stamp(name, words[row]).timestamp() if words[row] < "22" else np.inf
            )
        if len(rewritten := np.flatnonzero(filled & np.isnan(seconds))):  # by a spreadsheet
            part = self.table.part(rewritten)
            part.clock = Clock("seconds", _EPOCH.isoformat(), clock.zone)
            seconds[rewritten] = part.times(name)
        return seconds / SECONDS_IN[str(clock.unit)]


def spelt_as(names: list[str], own: Collection[str]) -> list[str]:
    """As this plan spells them. A spreadsheet makes 7 of '007', and '-1' is saved with a guard."""
    spelt = [name if name in own else unguarded(name) for name in names]
    free = {name: _as_number(name) for name in set(own) - set(spelt)}
    counts = Counter(free.values())
    by_number = {key: name for name, key in free.items() if counts[key] == 1}
    by_number.pop(None, None)
    return [name if name in own else by_number.pop(_as_number(name), name) for name in spelt]


def unguarded(text: str) -> str:
    is_guarded = text.startswith(_GUARD) and not text[1:2].isalnum()
    return text.removeprefix(_GUARD).strip() if is_guarded else text


def _as_number(name: str) -> float | None:
    with suppress(ValueError):
        return float(name)
    return None


def _conversion(unit: str, clock: Clock, source: str) -> float:
    """From a table's waits to this clock's. With no dates, its moments could not be told apart."""
    if unit == (clock.unit or ""):
        return 1.0
    if not (clock.origin and unit in SECONDS_IN):
        raise DataError(
            f"{source}: it counts in {unit or 'no named unit'}, and this plan in "
            f"{clock.unit or 'none'}. Plan both in one unit."
        )
    return SECONDS_IN[unit] / SECONDS_IN[str(clock.unit)]


def _likeliest_conversion(
    rows: pd.DataFrame, plans: Mapping[str, MachinePlan], clock: Clock
) -> float:
    """For a table that names no unit: the one in which its waits lead back to these readings."""
    if not clock.origin:
        return 1.0
    seconds, hits = SECONDS_IN[str(clock.unit)], Counter({1.0: 0})
    for name in rows.index.intersection([*plans]):
        details, (due, wait) = plans[name].details.values(), rows.loc[name, ["due", "wait"]]
        visits = np.array([since_epoch(own.clock, time) for own in details for time in own.recent])
        for scale in (length / seconds for length in SECONDS_IN.values() if 0 < wait < np.inf):
            hits[scale] += bool((np.abs(due - scale * wait - visits) < SLACK / seconds).any())
    return hits.most_common(1)[0][0]
