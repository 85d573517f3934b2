"""Slips that any log may have: a name spelt two ways, a clock that restarts, a missed reading."""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import meanings
from bayesdiag.reading.headers import plain
from bayesdiag.reading.strays import is_summary
from bayesdiag.reading.table import Table

HIGH = 4.5  # median absolute deviations above the median: three standard deviations
_INCIDENTAL = re.compile(r"(?<!\d)_|_(?!\d)|(?<!\d)(?<!\d_)0+(?=\d)")


def warn_of_twins(table: Table, names: Array) -> None:
    for warning in twins_among(pd.unique(names).tolist()):
        table.warn(warning)


def twins_among(names: list[str]) -> list[Notice]:
    """'K-1', 'k1' and 'K-01' are taken as three, which a slip of the hand would make wrong."""
    alike = defaultdict(list)
    for name in names:
        alike[_INCIDENTAL.sub("", plain(name))].append(name)
    twins = [name for spelt, own in alike.items() if spelt and len(own) > 1 for name in own]
    return [Notice("names_nearly_alike", names=twins)] if twins else []


def odd_machines(names: list[str]) -> list[Notice]:
    """Those that may be one spelt twice, and those that may be the others' average."""
    summaries = list(filter(is_summary, names))
    is_odd = 0 < len(summaries) < len(names) / 2
    return twins_among(names) + [Notice("summary_as_machine", names=summaries)] * is_odd


def warn_of_restarts(table: Table, column: str, times: Array, *series: Array) -> None:
    """Rows may come in any order, but a meter that was reset leaves them in order but for a drop.

    `series` are the labels, such as the unit's, within which the clock should run on.
    """
    if table.is_dated(column):
        return
    by, clock = list(series), pd.Series(times)
    restarts = np.zeros(len(times), bool)
    for way in (1, -1):  # a log may have its newest row first
        earlier, before, after = (clock.groupby(by).shift(way * step) for step in (2, 1, -1))
        rises, falls = (
            moves.groupby(by).transform("sum") for moves in (clock > before, clock < before)
        )
        drops = (clock < before / 2) | ((clock < after) & (after < before))
        restarts |= (drops & (earlier <= before) & (rises >= 2 * falls)).to_numpy()
    if restarts.any():
        table.warn(Notice("clock_restarts", column=column, rows=table.rows_in_words(restarts)))


def read_clock(table: Table, time: str, unit: str | None = None) -> Array:
    """The times of a log of sensors, once its columns are found, and its rows looked over."""
    table.leave_out_copies(unit, time)
    meanings.warn_of_words(table, meanings.VOID, meanings.UNSOUND)
    meanings.refuse_mixed_units(table, "readings")
    table.warn_of_far_times(time, times := table.times(time))
    return times


def read_channels(table: Table, columns: Mapping[str, str]) -> pd.DataFrame:
    """Indexed by place in the table, less the rows with a missed reading, which are named.

    A row in which another channel is high is kept, since that may be the damage that is sought.
    """
    read = {}
    for name, column in columns.items():
        found = table.measurements(column)
        table.refuse(found.below | found.above, column, "a bound will not do; give a number.")
        if np.isnan(found.values).all():
            raise DataError(f"{table.source}: {column!r} has no readings.")
        read[name] = found.values
    channels = pd.DataFrame(read, copy=False)
    if not (missed := channels.isna().any(axis=1)).any():
        return channels
    usual = channels.median()
    high = (channels > usual + HIGH * (channels - usual).abs().median()).any(axis=1)
    if (aside := missed & ~high).any():
        rows = table.rows_in_words(aside)
        table.warn(Notice("missed_rows_set_aside", count=round(aside.sum()), rows=rows))
    if (missed & high).any():
        table.warn(Notice("missed_reading_filled", rows=table.rows_in_words(missed & high)))
    return channels[~aside].fillna(usual)
