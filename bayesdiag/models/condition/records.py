"""Each reading's numbers of exceedances, and the state equation's terms in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.reading import limits, unused
from bayesdiag.reading.logs import read_channels, read_clock
from bayesdiag.reading.table import Table

FEWEST_READINGS, MOST_READINGS = 8, 20_000


def read_exceedances(table: Table, time: str | None, state: str, surroundings: str) -> pd.DataFrame:
    columns = {
        "state": table.need("state", state),
        "surroundings": table.need("surroundings", surroundings),
    }
    moments = table.need("time", time)
    unused.refuse_unused(table, unused.MACHINES, "Fit each machine by itself")
    times = pd.Series(read_clock(table, moments), name="time")
    table.refuse(times.duplicated(), moments, "this time is on two rows. Merge them.")
    counts = read_channels(table, columns)
    refuse_negative(table, counts, columns)
    return times.to_frame().join(counts, how="inner")


def refuse_negative(
    table: Table, counts: pd.DataFrame, columns: Mapping[str, str], remedy: str = ""
) -> None:
    for name, column in columns.items():
        negative = counts[name].reindex(range(len(table))) < 0
        table.refuse(negative, column, f"a number of exceedances cannot be negative.{remedy}")


def checked(readings: pd.DataFrame) -> pd.DataFrame:
    limits.check("Readings", len(readings), MOST_READINGS, "Take a longer window")
    if len(readings) < FEWEST_READINGS:
        raise DataError(
            f"The state equation needs {FEWEST_READINGS} readings or more, not {len(readings)}."
        )
    if readings["state"].nunique() < 2:
        raise DataError("The state's exceedances never change, so they can show no damage.")
    return readings.sort_values("time", ignore_index=True)


@dataclass(frozen=True)
class Terms:
    rise: Array  # of N_D, above its floor
    state: Array  # N_D before the reading, times the step
    surroundings: Array  # N_U, times the step

    @classmethod
    def of(cls, readings: pd.DataFrame) -> Self:
        time, state, surroundings = readings[["time", "state", "surroundings"]].to_numpy(float).T
        steps = np.diff(time, prepend=time[0] - np.median(np.diff(time)))
        # Readings that share the lowest value sit on a floor: 0, unless a channel is always over.
        floor = state.min() if np.sum(state == state.min()) > 1 else 0.0
        return cls(
            state - floor, (np.cumsum(state) - state) * steps, np.cumsum(surroundings) * steps
        )
