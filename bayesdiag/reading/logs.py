"""Slips that any log may have: a name spelt in two ways, and a clock that restarts."""

import re

import numpy as np
import pandas as pd

from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import plain
from bayesdiag.reading.table import Table


def warn_of_twins(table: Table, names: Array) -> None:
    """'K-1' and 'k1' are taken as two, which a slip of the hand would make wrong."""
    distinct = pd.Series(pd.unique(names))
    spelt = distinct.map(lambda name: re.sub(r"(?<!\d)_|_(?!\d)", "", plain(name)))
    if len(twins := distinct[spelt.duplicated(keep=False) & (spelt != "")]):
        table.warn(Notice("names_nearly_alike", names=list(twins)))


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
