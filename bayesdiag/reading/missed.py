"""Channels that are read together, when some readings were missed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.reading.table import Table

HIGH = 4.5  # median absolute deviations above the median: three standard deviations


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
