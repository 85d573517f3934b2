"""Signs that readings taken for one series are several: other points, or a clock that restarts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.headers import usual_for
from bayesdiag.reading.screening import codes, usual_step
from bayesdiag.reading.splits import warn_of_levels
from bayesdiag.reading.table import Table

_ROUGHER = 2  # the mixed series against its parts, in median steps


def point_column(table: Table, units: Array) -> str | None:
    """A column with a usual name. Of several, the one that tells a machine's readings apart."""
    usual = [found for name in table.unused for found in usual_for("point", [name])]
    varying = [
        name
        for name in usual
        if (pd.Series(table.labels(name, blanks=True)).groupby(units).nunique() > 1).any()
    ]
    if len(varying) > 1:
        raise DataError(
            f"{table.source}: {listed(varying)} could each be the point. Choose with point=, or "
            "join them in one column."
        )
    filled = [name for name in usual if not table.blank(name).any()]
    return table.find("point", chosen[0]) if (chosen := varying or filled) else None


def check(
    table: Table, rows: pd.DataFrame, time: str, *, look_for_points: bool, wary: bool
) -> None:
    """`rows` are the table's, in its order. If `wary`, one series that splits is enough."""
    times, values = rows["time"].to_numpy(), rows["value"].to_numpy()
    series = [
        places[~np.isnan(values[places]) & ~codes(values[places])]
        for places in rows.groupby(["unit", "point"]).indices.values()
    ]
    for name in table.unused if look_for_points else ():
        if list(table.cells).count(name) > 1 or table.is_dated(name):
            continue
        labels = table.labels(name, blanks=True)
        votes = [_splits(labels[own], times[own], values[own]) for own in series]
        if 4 * sum(votes) >= (1 if wary else len(votes)):
            raise DataError(
                f"{table.source}: {name!r} seems to split a machine's readings into several series "
                f"({listed(pd.unique(labels), 4)}). Pass point={name!r}, joined with any other "
                "column of points; or point=False if they are all of one level."
            )
    flagged = rows["flag"].any()
    if look_for_points and not flagged:  # an overhaul is a jump that many columns may go with
        warn_of_levels(table, series, times, values)
    for places in () if table.clock.origin else series:
        _check_clock(table, time, places, times[places], values[places], flagged)


def stepping_back(before: pd.DataFrame, new: pd.DataFrame, clock: Clock) -> Iterator[str]:
    """For an update, whose readings are expected to be the latest."""
    last = new["unit"].map(before.groupby("unit")["time"].max())
    if clock.origin is None and (back := (new["time"] < last).to_numpy()).any():
        yield Notice("update_steps_back", row=str(new.index[back][0]))


def _splits(labels: Array, times: Array, values: Array) -> bool:
    """Whether the labels take turns in time, and either share their times or differ in level."""
    groups, names = pd.factorize(labels)
    if not 2 <= len(names) <= len(labels) / 2 or np.median(np.bincount(groups)) < 2:
        return False
    by_time, by_group = np.lexsort([groups, times]), np.lexsort([times, groups])
    if np.mean(np.diff(groups[by_time]) != 0) < 0.5:
        return False
    alike = np.diff(groups[by_group]) == 0
    mixed, apart = np.abs(np.diff(values[by_time])), np.abs(np.diff(values[by_group]))[alike]
    shared = np.mean(np.diff(times[by_time]) == 0) > 1 / 3
    if shared and np.diff(times[by_group])[alike].all():
        numbered = all(name.isdigit() for name in names)  # as repeats may be
        return not numbered or (len(apart) > 4 and np.mean(mixed**2) > 2 * np.mean(apart**2))
    # Labels such as "OK" and "Alert" follow from the level, so never overlap in it, nor keep turns.
    in_turn = np.mean(groups[by_time][len(names) :] == groups[by_time][: -len(names)]) > 0.7
    factor = _ROUGHER if in_turn else 3 * _ROUGHER
    return bool(len(apart) > 6 and np.median(mixed) > factor * np.median(apart) > 0)


def _check_clock(
    table: Table, column: str, places: Array, times: Array, values: Array, flagged: bool
) -> None:
    """Rows may come in any order, but a rare step back in ordered ones tells of a restart."""
    if np.sign(np.diff(times)).sum() < 0:  # newest first
        places, times, values = places[::-1], times[::-1], values[::-1]
    back = np.flatnonzero(np.diff(times) < 0) + 1
    if len(times) < 6 or not 0 < len(back) <= len(times) / 5:
        return
    restarts, order = np.isin(np.arange(len(table)), places[back]), np.argsort(times, kind="stable")
    rougher = np.abs(np.diff(values[order])).sum() - np.abs(np.diff(values)).sum()
    repeated = len(np.unique(times)) <= 0.75 * len(times)
    table.refuse(
        restarts
        & (rougher > np.ptp(values) / 2 + 8 * usual_step(values) or (repeated and flagged)),
        column,
        "the clock restarts here, or another series begins. Give dates or total running hours, or "
        "name each series with unit= or point=. If the times are right, sort the rows by them.",
    )
    if repeated or (order[-1] != len(times) - 1 and rougher > -np.ptp(values) / 2):
        table.warn(Notice("clock_goes_back", column=column, rows=table.rows_in_words(restarts)))
