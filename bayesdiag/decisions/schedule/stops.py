"""The stops, and the end of the horizon, as times from the plan's present."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.schedule.assets import PlannedFleet
from bayesdiag.errors import DataError, listed
from bayesdiag.numerics import Array
from bayesdiag.reading import limits
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.dates import is_digit_date
from bayesdiag.reading.headers import text_of
from bayesdiag.text import UNNAMED, about, deadline

MOST_STOPS = 200


@dataclass(frozen=True)
class Stops:
    clock: Clock  # whose time 0 is the present
    times: Array  # in order
    until: float
    order: Array  # their places as they were given
    by_date: bool  # whether they were given as dates

    @classmethod
    def of(cls, fleet: PlannedFleet, stops: object, until: object) -> Self:
        clock, given = _common_clock(fleet), several(stops)
        if not given or isinstance(stops, Mapping):
            raise DataError("stops= takes the times or the dates of the stops, as in [0, 30, 60].")
        limits.check("Stops", len(given), MOST_STOPS, "Schedule a shorter time")
        times = np.array([time_ahead(clock, "A stop", stop) for stop in given])
        end = time_ahead(clock, "until", until)
        if late := [stop for stop, time in zip(given, times, strict=True) if time > end]:
            raise DataError(f"The stop {late[0]} is after until= {until}. Look further ahead.")
        if not end:
            raise DataError(f"until= must be later than the plan's present, not {until}.")
        order = np.argsort(times, kind="stable")
        if len(twice := order[1:][np.diff(times[order]) == 0]):
            raise DataError(f"The stop {given[twice[0]]} is given twice.")
        return cls(clock, times[order], end, order, any(_is_date(clock, stop) for stop in given))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def ends(self) -> Array:
        """How long a machine runs under each choice: to each stop, or to the end."""
        return np.r_[self.times, self.until]

    @property
    def next_chance(self) -> float:
        """When a machine that is left can first be serviced."""
        if self.times[-1] < self.until:
            return self.until
        return self.until + float(np.diff(np.r_[0, self.times])[-1])

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex([self.clock.moment(time) for time in self.times])

    @property
    def labels(self) -> pd.Index:
        return (self.dates if self.by_date else pd.Index(self.times)).rename("stop")

    def place(self, name: str, stop: object) -> int:
        time = time_ahead(self.clock, name, stop)
        if not len(found := np.flatnonzero(np.isclose(self.times, time, rtol=1e-9, atol=0))):
            known = listed(map(self.in_words, self.times))
            raise DataError(f"{name}, {stop}, is none of the stops: {known}.")
        return int(found[0])

    def in_words(self, time: float) -> str:
        """Such as 'Mon 2027-01-04', 'now' or '30 days from now'."""
        if not self.clock.origin:
            return f"{about(time, self.clock.unit, 6)} from now" if time else "now"
        days = self.clock.days(self.times)
        return deadline(self.clock.moment(time), 0, daily=len(set(days)) == len(days))


def several(given: object) -> list[object]:
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given[()]
    return [*given] if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def time_ahead(clock: Clock, name: str, given: object) -> float:
    """From a length of time or a date. Any hour of the present day is no earlier than now."""
    if given is None or given is pd.NaT or isinstance(given, bool):
        raise DataError(f"{name} must be a time from now or a date, not {given!r}.")
    time, is_date = clock.time(name, given), _is_date(clock, given)
    if is_date and not np.ptp(clock.days(np.array([min(time, 0.0), 0.0]))):
        return max(time, 0.0)
    if time < 0:
        now = f", {deadline(clock.moment(0), 0, daily=True)}" if clock.origin else ""
        raise DataError(f"{name}, {given}, is before the plan's present{now}. Leave it out.")
    if clock.origin and not isinstance(clock.moment(time), pd.Timestamp):
        raise DataError(f"{name}, {given}, is too far ahead to have a date.")
    return time


def _is_date(clock: Clock, given: object) -> bool:
    if not isinstance(given, Real | timedelta | np.timedelta64):
        return True
    digits = text_of(given)
    is_long = len(digits) >= 8 and clock.unit != "seconds"
    return bool(clock.origin and is_long and is_digit_date(digits))


def _common_clock(fleet: PlannedFleet) -> Clock:
    kinds = defaultdict(list)
    clocks = {asset.name: asset.clock for asset in fleet.assets if asset.clock}
    for name, clock in clocks.items():
        kinds[f"{clock.unit or UNNAMED}{' by date' * bool(clock.origin)}"].append(name)
    if len(kinds) > 1:
        each = "; ".join(f"{kind} for {listed(names, 3)}" for kind, names in kinds.items())
        raise DataError(
            f"These machines count time in different ways ({each}), so they cannot share stops. "
            "Put their records on one clock, or schedule them apart."
        )
    clock = next(iter(clocks.values()))
    if not (clock.origin and fleet.today):
        return Clock(clock.unit)
    return clock.counted_from(clock.time("now", fleet.today))
