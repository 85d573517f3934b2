"""Overhauls that are given as times, flagged in a column, or seen only in the readings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, one_of
from bayesdiag.models.symptom.readings.records import each_series, in_order
from bayesdiag.numerics import Array, median
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.screening import codes, usual_step

FLAGGED = {"after": "the first one after", "before": "the last one before"}


def at_times(rows: pd.DataFrame, overhauls: object, clock: Clock) -> pd.DataFrame:
    """Mark each point's first reading at or after each overhaul. The rows are in order."""
    units = set(rows["unit"])
    if not isinstance(overhauls, Mapping):
        if len(units) > 1:
            raise DataError("With several units, give overhauls as {unit: times}, or as a column.")
        overhauls = dict.fromkeys(units, overhauls)
    given = {
        one_of("An overhauled unit", text_of(unit), units): clock.times("An overhaul", moments)
        for unit, moments in overhauls.items()
    }
    times, marks, pending = rows["time"].to_numpy(), rows["overhaul"].to_numpy(copy=True), {}
    for own in each_series(rows):
        unit, last = rows["unit"].iat[own.start], np.nanmax(times[own])
        length = last - times[own.start]
        for time in np.sort(np.ravel(given.get(unit, []))):
            if time > last + length * max(1 / 2, 3 / (own.stop - own.start)):
                raise DataError(
                    f"The overhaul at {clock.moment(time)} is long after the last reading of "
                    f"{unit!r}. Check its clock, or add a reading from after it."
                )
            if time > last:
                pending[own.stop - 1] = time
            else:
                marks[own.start + np.searchsorted(times[own], time)] = True
    return _awaiting(rows.assign(overhaul=marks), pending)


def flags_mean(rows: pd.DataFrame, sign: int, header: str) -> str:
    """Whether a flagged reading is from "before" its overhaul or "after", by where the drop is."""
    into = out = noise = 0.0
    for own in each_series(rows):
        values, flags = sign * rows["value"].to_numpy()[own], rows["flag"].to_numpy()[own]
        read = ~np.isnan(values) & ~codes(sign * values)
        drops, flags = -np.diff(values[read]), flags[read]
        into, out = into + drops[flags[1:]].clip(0).sum(), out + drops[flags[:-1]].clip(0).sum()
        noise += usual_step(values[read]) ** 2 * flags.sum()
    if abs(out - into) > 2 * np.sqrt(noise):
        return "before" if out > into else "after"
    # A laboratory's form asks whether the oil was changed when the sample was drawn.
    return "before" if any(word in header.lower() for word in ("oil", "fluid", "lube")) else "after"


def from_flags(rows: pd.DataFrame, flagged: str) -> pd.DataFrame:
    times, flags = rows["time"].to_numpy(), rows["flag"].to_numpy()
    marks, pending = rows["overhaul"].to_numpy(copy=True), {}
    for own in each_series(rows):
        for row in own.start + np.flatnonzero(flags[own]):
            if flagged == "after":
                # Repeats share their row's flag, and only the first begins the spell.
                marks[row] |= row == own.start or not flags[row - 1] or times[row - 1] < times[row]
            elif (after := own.start + np.searchsorted(times[own], times[row], "right")) < own.stop:
                marks[after] = True
            else:
                pending[own.stop - 1] = times[row]
    return _awaiting(rows.assign(overhaul=marks, flag=False), pending)


def unmarked(times: Array, levels: Array, limit: float) -> list[int]:
    """Lasting drops that undo most of the wear. `levels` rise to the limit."""
    if len(first := np.flatnonzero(np.append(True, times[1:] != times[:-1]))) < 5:
        return []
    if len(first) < len(times):  # a visit's readings are averaged
        levels = np.add.reduceat(levels, first) / np.diff(first, append=len(times))
    high, low = np.minimum(levels[:-3], levels[1:-2]), np.maximum(levels[2:-1], levels[3:])
    start = median(levels[:3]) if len(levels) > 8 else levels[0]
    least = max(4 * usual_step(levels), 0.2 * abs(limit - start))
    fall = levels[1:-2] - levels[2:-1]
    found = (fall > np.maximum(0.6 * (levels[1:-2] - start), least)) & (high - low > fall / 3)
    return first[2 + np.flatnonzero(found & (high - start > least / 2))].tolist()


def _awaiting(rows: pd.DataFrame, pending: Mapping[int, float]) -> pd.DataFrame:
    """An overhaul after a series' last row is a further row, which awaits its reading."""
    if not pending:
        return rows
    empty = {"value": np.nan, "bound": 0, "flag": False, "overhaul": True, "awaited": True}
    rows = rows.assign(awaited=rows.get("awaited", False))
    return in_order(
        pd.concat([rows, rows.iloc[list(pending)].assign(time=list(pending.values()), **empty)])
    )
