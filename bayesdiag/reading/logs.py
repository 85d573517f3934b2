"""What logs of damages and of states share: the bounds of observation, and a clock that runs on."""

import re

import numpy as np
import pandas as pd

from bayesdiag.errors import listed
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import plain
from bayesdiag.reading.table import Table


def names_column(given: object) -> bool:
    return isinstance(given, str) and not given.strip()[:1].isdigit()


def bound(table: Table, role: str, given: object) -> Array | None:
    """The start or end of observation for each row: a column, or one moment for all."""
    if given is None or names_column(given):
        column = table.find(role, given)
        moments = None if column is None else table.times(column)
    else:
        moments = np.full(len(table), table.clock.time(role, given))
    if moments is not None and table.clock.origin is None:
        table.refuse(moments < 0, None, f"the {role} of observation cannot be negative.")
    return moments


def joined(stretches: pd.DataFrame) -> pd.DataFrame:
    """Rows of unit, start and end, in order, with those that touch or overlap made one."""
    rows = stretches.sort_values(["unit", "start"], ignore_index=True)
    reached = rows.groupby("unit")["end"].cummax().groupby(rows["unit"]).shift()
    return rows.groupby((~(rows["start"] <= reached)).cumsum().to_numpy()).agg(
        unit=("unit", "first"), start=("start", "first"), end=("end", "max")
    )


def warn_of_twins(table: Table, names: Array) -> None:
    """'K-1' and 'k1' are taken as two, which a slip of the hand would make wrong."""
    distinct = pd.Series(pd.unique(names))
    spelt = distinct.map(lambda name: re.sub(r"(?<!\d)_|_(?!\d)", "", plain(name)))
    if len(twins := distinct[spelt.duplicated(keep=False) & (spelt != "")]):
        table.warn(
            f"{listed(twins, 6)} are nearly alike, and kept apart. If one, spell them alike."
        )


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
        rises, falls = (at.groupby(by).transform("sum") for at in (clock > before, clock < before))
        drops = (clock < before / 2) | ((clock < after) & (after < before))
        restarts |= (drops & (earlier <= before) & (rises >= 2 * falls)).to_numpy()
    if restarts.any():
        table.warn(
            f"The clock seems to restart: {column!r} drops back at {table.rows_in_words(restarts)}"
            ", and the rows were sorted by it. If a meter was reset, add its last reading to the "
            "later rows; if they are another machine's, pass unit=; if neither, sort the rows."
        )
