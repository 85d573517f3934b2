"""A log of spells, of time-stamped states or of outages, as checked spells."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdiag.distributions.life_data import LifeData
from bayesdiag.errors import DataError
from bayesdiag.models.sojourn.graph import Rules
from bayesdiag.models.sojourn.outages import ENDS, STARTS, outage_columns, read_outages
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import meanings, splits, unused
from bayesdiag.reading.headers import ALIASES, bare, plain, usual_for
from bayesdiag.reading.logs import warn_of_restarts, warn_of_twins
from bayesdiag.reading.options import idle
from bayesdiag.reading.table import Table
from bayesdiag.reading.windows import Windows

LEAST_REPEATS = 3  # rows, before a log is taken for one of visits
COARSE = 0.02  # of its time, within which changes are undated
NO_SPELLS = pd.DataFrame(
    {"state": np.empty(0, object), "duration": np.empty(0), "next_state": np.empty(0, object)}
)


def read_spells(
    table: Table,
    columns: Mapping[str, str | None],
    rules: Rules,
    *,
    start: object,
    end: object,
    durations: bool,
) -> tuple[pd.DataFrame, Rules]:
    """Rows of state, duration, next_state ('' if unfinished) and any unit, indexed by place in the
    table; and the rules, with what the log's form adds to them.
    """
    named = {role: table.find(role, given) for role, given in columns.items() if given}
    table.expect_dates(start, end)
    table.spell_as([*(rules.up or ()), *(rules.planned or ()), *(rules.absorbing or ())])
    unit = named.get("unit") or table.find("unit")
    if is_list := _has_starts_and_ends(table, named):
        found = outage_columns(table, named, unit, rules.planned)
        if rules.up and all(meanings.NO_STOP.pattern.fullmatch(plain(state)) for state in rules.up):
            rules = replace(rules, up=("up", *rules.up))  # it is up between its warnings too
    units = unused.machines_of(table, unit, named="unit" in named)
    if is_list:
        spells, between = read_outages(table, units, found, named, rules, start, end)
        given: dict[str, object] = {**named, "durations": durations or None}
        idlers = ["time", "next_state", "durations", *["duration"] * ("down_until" in named)]
        table.warnings += idle(given, "as the rows have a start and an end", *idlers)
        if between:
            rules = replace(rules, up=rules.up or (between,), outages=True)
    else:
        state = named.get("state") or table.need("state")
        following = named.get("next_state") or table.find("next_state")
        # A column called "hours" could be either a duration or a reading of the clock.
        said = following or any(bare(name) in ALIASES["duration"][:5] for name in table.unused)
        if durations or "duration" in named or (said and "time" not in named):
            if start is not None:
                raise DataError("start= needs a log with times, and this one has durations.")
            given = {"end": end, "time": named.get("duration") and named.get("time")}
            table.warnings += idle(given, "as the log has each spell's duration", *given)
            duration = named.get("duration") or named.get("time") or table.find("duration")
            duration = duration or table.need("duration", aliases=ALIASES["time"])
            spells = _from_spells(table, units, state, duration, following).assign(unit=units)
            spells = _rejoined(table, spells, rules)
        else:
            spells = _from_changes(table, units, state, named.get("time"), start, end)
        if not (rules.up or (spells["state"].str.lower() == "up").any() or said):
            remedy = "Pass down_from= and down_until={}, or name the working state with up="
            unused.refuse_unused(table, unused.END, remedy)
            remedy = "Pass duration={} and name the outages' starts with down_from="
            unused.refuse_unused(table, unused.DOWNTIME, remedy)
        meanings.warn_of_words(table, meanings.VOID, meanings.UNSOUND)
    if table.clock.origin is None or "duration" in table.used.values():
        meanings.refuse_mixed_units(table, "times")
    warn_of_twins(table, spells["state"].to_numpy())
    unused.refuse_unused(table, unused.COUNT, "Give each spell a row of its own")
    systems, unfinished = spells["unit"].nunique(), int((spells["next_state"] == "").sum())
    table.note(Notice("spells_read", spells=len(spells), systems=systems, unfinished=unfinished))
    return spells if units.any() else spells.drop(columns="unit"), rules


def spells_in(log: pd.DataFrame, state: str) -> pd.DataFrame:
    """Equal spells are one row with a count; an unfinished one of no length says nothing."""
    own = log[(log["state"] == state) & ((log["duration"] > 0) | (log["next_state"] != ""))]
    return own.groupby(["duration", "next_state", "earlier"]).size().reset_index(name="count")


def of_unit(log: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Its own spells; and, for each state that it was never in, the others' as earlier ones."""
    is_own = log["unit"] == unit
    borrowed = ~log["state"].isin(log["state"][is_own])
    return log.assign(earlier=log["earlier"] | borrowed)[is_own | borrowed].reset_index(drop=True)


def as_lives(spells: pd.DataFrame, resolution: float) -> LifeData:
    duration, finished = spells["duration"].to_numpy(float), spells["next_state"].to_numpy() != ""
    upper = np.where(finished, np.where(duration > 0, duration, resolution), np.inf)
    return LifeData(duration, upper, 0 * duration, spells["count"].to_numpy(float))


def _has_starts_and_ends(table: Table, named: Mapping[str, str | None]) -> bool:
    def has(aliases: tuple[str, ...]) -> bool:
        return bool(usual_for("", table.unused, aliases))

    if {"down_from", "down_until"} & set(named):
        return True
    timed = {"time", "duration"} & set(named) or has((*ALIASES["time"], *ALIASES["duration"]))
    return not timed and has(STARTS) and has(ENDS)


def _rejoined(table: Table, spells: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """A spell that was cut into rows, as at midnight, is one, unless a state may follow itself."""
    stated = [(state, to) for state, shares in rules.stated.shares.items() for to in shares]
    repeating = [state for state, to in (*(rules.allowed or ()), *stated) if state == to]
    goes_on = (spells["state"] == spells["next_state"]) & ~spells["state"].isin(repeating)
    continues = goes_on.groupby(spells["unit"]).shift(fill_value=False)
    if not goes_on.any():
        return spells
    table.note(Notice("spells_rejoined", rows=table.rows_in_words(goes_on)))
    first_row = spells.index.to_series().mask(continues).groupby(spells["unit"]).ffill()
    return (
        spells.assign(next_state=spells["next_state"].mask(goes_on, ""))
        .groupby(first_row.to_numpy(int))
        .agg({"state": "first", "duration": "sum", "next_state": "last", "unit": "first"})
    )


def _from_spells(
    table: Table, units: Array, state: str, duration: str, following: str | None
) -> pd.DataFrame:
    spells = pd.DataFrame({"state": table.categories(state), "duration": table.lengths(duration)})
    lengths, strata = spells["duration"].to_numpy(), [spells["state"].to_numpy(), units]
    splits.warn_of_lengths(table, lengths, lengths > 0, strata, "last unlike times", "unit=")
    actual = spells["state"].groupby(units).shift(-1).fillna("")
    if following is None:
        table.note(Notice("spells_in_row_order"))
        return spells.assign(next_state=actual)
    stated = np.where(table.blank(following), "", table.categories(following, blanks=True))
    if units.any():  # without units, an unfinished spell just ends one system's log
        table.refuse(
            (stated == "") & (actual != ""),
            following,
            "this spell is unfinished, yet its system has a later one.",
        )
    table.refuse(
        (stated != "") & (actual != "") & (stated != actual),
        following,
        "the spells do not join up: the system's next spell is in another state. Put the rows in "
        "order, and name each system in a column unit.",
    )
    return spells.assign(next_state=stated)


def _from_changes(
    table: Table, units: Array, state: str, named: str | None, start: object, end: object
) -> pd.DataFrame:
    time = named or table.need("time")
    log = pd.DataFrame({"unit": units, "time": table.times(time), "state": table.categories(state)})
    table.warn_of_far_times(time, log["time"].to_numpy())
    if not (named or table.is_dated(time)):
        _refuse_if_durations(table, log, time)
    warn_of_restarts(table, time, log["time"].to_numpy(), units)
    windows, closing = Windows(table, units), log.groupby("unit")["time"].transform("max")
    if end is None:
        table.note(Notice("log_ends_at_last_row"))
    else:
        closing = windows.by_row("end", end)
        windows.refuse_outside(log["time"], time, -np.inf, closing)
    # Only the order of the rows tells which of two states at one time came first.
    steps = log.groupby("unit")["time"].diff()
    rises, falls = ((sign * steps > 0).groupby(units).transform("any") for sign in (1, -1))
    table.refuse(
        rises & falls & (log.groupby(["unit", "time"])["state"].transform("nunique") > 1),
        time,
        "two states share this time, and the rows do not show which came first. Put each "
        "system's rows in order of time.",
    )
    log = log.assign(order=np.where(falls, -1, 1) * np.arange(len(log)))
    log = log.sort_values(["unit", "time", "order"])
    _warn_of_visits(table, log)
    # A row that repeats the state is a status report, not a change.
    log = log[log["state"] != log.groupby("unit")["state"].shift()]
    after = log.groupby("unit")[["time", "state"]].shift(-1)
    table.note(Notice("rows_are_changes"))
    duration = after["time"].fillna(closing) - log["time"]
    spells = log.assign(duration=duration, next_state=after["state"].fillna(""))
    spells = spells[[*NO_SPELLS, "unit"]]
    if start is None:
        return spells
    early = (windows.by_row("start", start)[log.index] - log["time"]).clip(0)
    if not (watched := (early == 0) | (early < duration)).any():
        raise DataError(f"{table.source}: the log ends before start=.")
    return spells.assign(duration=duration - early)[watched]


def _warn_of_visits(table: Table, log: pd.DataFrame) -> None:
    """Rows that often repeat the state, and changes that come no sooner after a row than those do.

    A status that is polled far more often than it changes dates its changes well enough.
    """
    before = log.groupby("unit")[["time", "state"]].shift()
    gaps, repeats = log["time"] - before["time"], log["state"] == before["state"]
    is_last = ~log["unit"].duplicated(keep="last")  # it may only close the log
    changes = gaps[~repeats].dropna()
    if (repeats & ~is_last).sum() < max(LEAST_REPEATS, gaps.count() / 20) or changes.empty:
        return
    is_coarse = changes.sum() > COARSE * gaps.sum()
    # Where rounds differ, the worn are seen on the shorter ones. A gap after a change may be cut.
    whole = gaps[repeats & repeats.shift(fill_value=False)]
    usual = np.fmin(gaps[repeats].median(), whole.quantile(0.25))
    if is_coarse and changes.median() > 0.7 * usual:
        table.warn(Notice("sojourn_rows_are_visits", share=float(repeats.sum() / gaps.count())))


def _refuse_if_durations(table: Table, log: pd.DataFrame, time: str) -> None:
    """Shuffled times make more sense once they are sorted, and durations make less."""

    def changes(rows: pd.DataFrame) -> int:
        before = rows.groupby("unit")["state"].shift()
        return int((before.notna() & (before != rows["state"])).sum())

    steps = log.groupby("unit")["time"].diff().dropna()
    rises, falls = ((sign * steps > 0).groupby(log["unit"]).any() for sign in (1, -1))
    listed, by_time = changes(log), changes(log.sort_values("time", kind="stable"))
    sorts_states = by_time <= log.groupby("unit")["state"].nunique().sub(1).sum()
    is_telling = sorts_states or 3 * listed >= 2 * len(steps) or bare(time) in ALIASES["duration"]
    if (rises & falls).any() and by_time <= listed and is_telling:
        raise DataError(
            f"{table.source}: {time!r} goes up and down. Pass durations=True if it is each spell's "
            f"length, or time={time!r} if it is a clock and the rows are out of order. If the "
            "clock restarts, add its last reading to the later rows."
        )
