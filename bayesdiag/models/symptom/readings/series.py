"""Checked readings as spells: one unit's readings between overhauls. Several make a fleet."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.numerics import Array
from bayesdiag.reading.frame import Frame, Tabular

AgeClock = tuple[float, float]  # when the units' clocks all start, and the oldest age seen


class Series:
    def __init__(self, rows: Tabular) -> None:
        """They have a unit, time, value and overhaul, and are in that order."""
        self.frame = frame = Frame.of(rows)
        self.units, self.times, self.as_taken = frame["unit"], frame["time"], frame["value"]
        self.overhauls = frame["overhaul"].astype(bool)
        # At reference conditions, if the readings are adjusted.
        self.values = frame.columns.get("adjusted", self.as_taken)

    @property
    def records(self) -> pd.DataFrame:
        return self.frame.table

    @cached_property
    def first(self) -> Array:
        """Which rows begin a spell."""
        return np.concatenate([[True], self.units[1:] != self.units[:-1]]) | self.overhauls

    @cached_property
    def spells(self) -> list[slice]:
        starts = np.flatnonzero(self.first).tolist()
        return list(map(slice, starts, [*starts[1:], len(self.first)]))

    @cached_property
    def present_spells(self) -> dict[str, slice]:
        """Each unit's readings since its last overhaul."""
        return dict(zip(self.units[self.first], self.spells, strict=True))

    def age_clock(self, time_scale: float) -> AgeClock | None:
        """Undated units whose readings all start at about one time are on a clock of age."""
        starts = self.times[self.first & ~self.overhauls]
        if len(starts) < 2 or np.ptp(starts) > time_scale / 10:
            return None
        return float(starts.min()), float(self.times.max())

    def ages(self, age_clock: AgeClock | None) -> Array:
        """From a spell's first reading or from the start that the fleet shares."""
        born = self.times[self.first]
        if age_clock:
            start, end = age_clock
            on_it = (start <= born) & (born <= end + (end - start) / 2)
            born = np.where(on_it & ~self.overhauls[self.first], start, born)
        return self.times - born[np.cumsum(self.first) - 1]
