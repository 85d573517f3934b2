"""A log of spells, or of time-stamped states, as checked spells."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesdiag.data.headers import ALIASES, bare
from bayesdiag.data.table import Table
from bayesdiag.durations.lives import Lives
from bayesdiag.numerics import Array
from bayesdiag.text import counted

NO_SPELLS = pd.DataFrame(
    {"state": np.empty(0, object), "duration": np.empty(0), "next_state": np.empty(0, object)}
)


def read_spells(table: Table, columns: Mapping[str, str | None], end: object) -> pd.DataFrame:
    """Rows of state, duration and next_state ('' if unfinished), indexed by place in the table."""
    named = {role: table.find(role, given) for role, given in columns.items() if given}
    state = named.get("state") or table.need("state")
    following = named.get("next_state") or table.find("next_state")
    unit = named.get("unit") or table.find("unit")
    units = table.labels(unit) if unit else np.full(len(table), "", object)
    # A column called "hours" could be either a duration or a reading of the clock.
    has_durations = following or any(bare(name) in ALIASES["duration"][:5] for name in table.unused)
    if "duration" in named or (has_durations and "time" not in named):
        duration = (
            named.get("duration")
            or table.find("duration")
            or table.need("duration", aliases=ALIASES["time"])
        )
        spells = _from_spells(table, units, state, duration, following)
    else:
        spells = _from_changes(table, units, state, named.get("time") or table.need("time"), end)
    unfinished = spells["next_state"] == ""
    table.note(
        f"{counted(len(spells), 'spell')} of {counted(len(set(units)), 'system')}, "
        f"{unfinished.sum():,} of them unfinished."
    )
    return spells


def spells_in(log: pd.DataFrame, state: str) -> pd.DataFrame:
    """Equal spells are one row with a count; an unfinished one of no length says nothing."""
    own = log[(log["state"] == state) & ((log["duration"] > 0) | (log["next_state"] != ""))]
    return own.groupby(["duration", "next_state", "earlier"]).size().reset_index(name="count")


def as_lives(spells: pd.DataFrame, resolution: float) -> Lives:
    duration, finished = spells["duration"].to_numpy(float), spells["next_state"].to_numpy() != ""
    upper = np.where(finished, np.where(duration > 0, duration, resolution), np.inf)
    return Lives(duration, upper, 0 * duration, spells["count"].to_numpy(float))


def _from_spells(
    table: Table, units: Array, state: str, duration: str, following: str | None
) -> pd.DataFrame:
    spells = pd.DataFrame({"state": table.labels(state), "duration": table.lengths(duration)})
    actual = spells["state"].groupby(units).shift(-1).fillna("")
    if following is None:
        table.note(
            "Each spell leads to the one on the next row, and a system's last is unfinished."
        )
        return spells.assign(next_state=actual)
    stated = np.where(table.blank(following), "", table.labels(following, blanks=True))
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


def _from_changes(table: Table, units: Array, state: str, time: str, end: object) -> pd.DataFrame:
    log = pd.DataFrame({"unit": units, "time": table.times(time), "state": table.labels(state)})
    closing = log.groupby("unit")["time"].transform("max")
    if end is None:
        table.note("Each system's log ends at its last row; end= would extend it.")
    else:
        closing[:] = table.clock.time("end", end)
        table.refuse(log["time"] > closing, time, "this is after the end of the log.")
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
    # A row that repeats the state is a status report, not a change.
    log = log[log["state"] != log.groupby("unit")["state"].shift()]
    after = log.groupby("unit")[["time", "state"]].shift(-1)
    table.note("Each row gives the state that holds from its time on.")
    duration = after["time"].fillna(closing) - log["time"]
    return pd.DataFrame(
        {"state": log["state"], "duration": duration, "next_state": after["state"].fillna("")}
    )
