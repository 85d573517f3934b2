"""Sensor readings as checked records: unit, time, failed, and one column for each sensor."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesdiag.errors import DataError, listed
from bayesdiag.models.sensors.adjustment import Adjustment
from bayesdiag.models.sensors.health_index import Averaging, Pooled
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.reading import limits, screening
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.covariates import Relations, read_conditions
from bayesdiag.reading.headers import ALIASES
from bayesdiag.reading.logs import read_clock, warn_of_twins
from bayesdiag.reading.options import Reading, Records, idle
from bayesdiag.reading.overlap import CODES, Identity, Key, overlap
from bayesdiag.reading.table import Table, read_table
from bayesdiag.results.posterior import Source

MOST_SENSORS = 200
OWN_COLUMNS = ("unit", "time", "failed")
_STATUS = {
    "failed": (True, ALIASES["failed"]),
    "censored": (False, (*ALIASES["censored"], "withdrawn")),
    "status": (None, ("status", "outcome")),
}


@dataclass(frozen=True)
class Layout:
    """How the records were read, so that later ones can be read alike."""

    sensors: list[str]
    columns: dict[str, str | None]
    reading: Reading
    notes: int  # how many of the fit's notes, from the first, are on the reading
    adjustment: Adjustment | None = None

    @property
    def conditions(self) -> Relations:
        return self.adjustment.relations if self.adjustment else {}

    def adjusted(self, records: pd.DataFrame) -> pd.DataFrame:
        return self.adjustment.applied(records) if self.adjustment else records


class UnitRecord(NamedTuple):
    name: str
    ages: Array
    readings: Array  # (times, sensors); NaN where missing or an outlier
    failed: bool
    born: float  # the time at which its age was 0
    outliers: Array  # (time, sensor) places of the readings that were set aside

    @property
    def now(self) -> float:
        return float(self.born + self.ages[-1])

    @property
    def times_read(self) -> int:
        return len(np.unique(self.ages[np.isfinite(self.readings).any(axis=1)]))


def read_sensors(
    table: Table,
    value: Sequence[str],
    named: Mapping[str, str | None],
    conditions: Relations,
    *,
    running: bool,
) -> pd.DataFrame:
    """Unless they are `running`, units ran to failure if no column says otherwise."""
    limits.check("Sensors", len(value), MOST_SENSORS, "Choose fewer with value=")
    sensors = [table.need("value", name) for name in value]
    if len({*sensors, *OWN_COLUMNS}) < len(sensors) + len(OWN_COLUMNS):
        raise DataError(
            f"value= must name each sensor once, and none may be called {listed(OWN_COLUMNS)}."
        )
    unit, time = table.find("unit", named.get("unit")), table.need("time", named.get("time"))
    status = _status_column(table, named)
    times = read_clock(table, time, unit)
    records = pd.DataFrame({"unit": table.labels(unit) if unit else "", "time": times})
    warn_of_twins(table, records["unit"].to_numpy())
    if table.clock.origin is None:
        table.refuse(records["time"] < 0, time, "a time is the unit's age, so cannot be negative.")
    else:
        table.note(Notice("sensors_age_from_first_row"))
    records["failed"] = _failed(table, records, status, otherwise=not running)
    readings = {
        name: table.measurements(column).values for name, column in zip(value, sensors, strict=True)
    }
    if both := conditions.keys() & {*value}:
        raise DataError(f"{listed(both)} cannot be both a sensor and a condition.")
    readings |= read_conditions(table, conditions, blanks=True)
    for column in sensors:  # they are listed once, by the fit
        table.used[column] = column
    return pd.concat([records, pd.DataFrame(readings)], axis=1)


def _status_column(table: Table, named: Mapping[str, str | None]) -> tuple[str, str] | None:
    """Its role and its name."""
    for role in [role for role in _STATUS if named.get(role)] or _STATUS:
        if column := table.find(role, named.get(role), _STATUS[role][1]):
            if role == "failed":
                why = "as failed= already says which units failed"
                table.warnings += idle(named, why, "censored")
            return role, column
    return None


def _failed(
    table: Table, records: pd.DataFrame, status: tuple[str, str] | None, otherwise: bool
) -> Array:
    """True on the row at which a unit failed: its last, if its status there says so."""
    last = (records["time"] == records.groupby("unit")["time"].transform("max")).to_numpy()
    if status is None:
        return last & otherwise
    role, column = status
    said, failed = last | ~table.blank(column), np.zeros(len(table), bool)
    rows = Table(table.cells[said], table.options, table.source, table.notes)
    failed[said] = rows.failures(column, _STATUS[role][0])
    ended = pd.Series(failed & last).groupby(records["unit"]).transform("any").to_numpy()
    table.refuse(
        failed & ~ended & (role != "censored"),
        column,
        "this unit failed and then ran on. Give each life a unit name of its own.",
    )
    return failed & last


def joined(
    before: pd.DataFrame,
    readings: Records,
    options: Reading,
    layout: Layout,
    source: Source,
    *,
    fleet: bool,
    holds: str | None,
) -> tuple[pd.DataFrame, Source]:
    """A fit's records and later ones, which are read as those were."""
    columns, clock = layout.columns, source.clock
    sensors = [name for name in before if name in layout.sensors]
    of_a_file: Reading = {"sheet": None, "encoding": None, "delimiter": None}
    kept = layout.reading | of_a_file
    table = read_table(readings, kept | options, [*columns.values(), *sensors, *layout.conditions])
    table.clock = clock
    if clock.origin is None and table.is_dated(table.need("time", columns["time"])):
        raise DataError("The new readings have dates, and the earlier ones ages. Give ages.")
    table.used.clear()
    if not fleet:
        columns = {
            role: column if column in table.cells else None for role, column in columns.items()
        }
    new = read_sensors(table, sensors, columns, layout.conditions, running=True)
    if "unit" not in table.used.values() and fleet:
        raise DataError("New readings for a fleet need a unit column.")
    if not fleet and {""} in (set(new["unit"]), set(before["unit"])):
        before, new = (
            rows.assign(unit=max(*before["unit"], *new["unit"])) for rows in (before, new)
        )
    values = [*sensors, "failed"] if _STATUS.keys() & table.used.values() else sensors
    identity = Identity(Key.TIME, ["unit"], "time", values, [*layout.conditions])
    found = overlap(before, new.set_axis(table.cells.index), identity, clock=clock, holds=holds)
    has_failed = before["failed"].to_numpy() & (found.kept | ("failed" not in values))
    ended = new["unit"].map(before[has_failed].groupby("unit")["time"].max())
    table.refuse(new["time"] > ended, None, "this unit had failed. Give its next life a new name.")
    new["failed"] |= np.r_[has_failed, False][found.replaces]
    records = pd.concat([before[found.kept], new], ignore_index=True)
    warn_of_faults(table, records, sensors, layout)
    past = with_code(source.warnings, *CODES)  # they were about an earlier export
    source = source._replace(warnings=tuple(said for said in source.warnings if said not in past))
    return records, source.noting(*found.notes).warning(*found.warnings, *table.warnings)


def warn_of_faults(
    table: Table, records: pd.DataFrame, sensors: Sequence[str], layout: Layout
) -> None:
    """Name the rows that `histories` will set aside. The table's are the last of the records."""
    if layout.adjustment and not (usable := layout.adjustment.usable(records)[-len(table) :]).all():
        table.warn(Notice("sensors_not_adjusted", rows=table.rows_in_words(~usable)))
    records = layout.adjusted(records)
    order = np.argsort(records["time"].to_numpy(), kind="stable")
    why = np.empty((len(records), len(sensors)), object)
    why[order] = _faults(records.iloc[order], sensors)
    for name, own in zip(sensors, why[-len(table) :].T, strict=True):
        if (missed := own == "missed").any():  # sensors are often read at different times
            table.note(
                Notice("sensor_values_missing", sensor=name, rows=table.rows_in_words(missed))
            )
        for sentence in screening.reported(np.where(missed, "", own), table.rows_in_words):
            table.warn(Notice("of_sensor", sensor=name, warning=sentence))


def _faults(records: pd.DataFrame, sensors: Sequence[str]) -> Array:
    """Over (rows, sensors), for records in order of time."""
    readings, times = records.reindex(columns=sensors).to_numpy(float), records["time"].to_numpy()
    why, units = np.empty(readings.shape, object), records.groupby("unit").indices
    chance = screening.CHANCE / (len(units) * len(sensors))
    for rows in units.values():
        why[rows] = np.column_stack(
            [screening.faults(times[rows], series, chance=chance) for series in readings[rows].T]
        )
    return why


def in_order(records: pd.DataFrame) -> pd.DataFrame:
    ties = records.duplicated(["unit", "time"]).any()
    return records.sort_values(list(records) if ties else ["unit", "time"], ignore_index=True)


def find_outliers(records: pd.DataFrame, sensors: Sequence[str]) -> list[tuple[int, int]]:
    """The (row, sensor) of each reading that is faulty or a spike, for records in order."""
    found = ~np.isin(_faults(records, sensors), ["", "missed"])
    readings = np.where(found, np.nan, records.reindex(columns=sensors).to_numpy(float))
    for rows in records.groupby("unit").indices.values():
        found[rows] |= np.column_stack([_spikes(series) for series in readings[rows].T])
    return [(row, sensor) for row, sensor in np.argwhere(found).tolist()]


def histories(
    records: pd.DataFrame,
    sensors: Sequence[str],
    clock: Clock,
    outliers: list[tuple[int, int]] | None = None,
) -> list[UnitRecord]:
    outliers = find_outliers(records, sensors) if outliers is None else outliers
    is_outlier = np.zeros((len(records), len(sensors)), bool)
    is_outlier[tuple(np.array(outliers, int).reshape(-1, 2).T)] = True
    readings = np.where(is_outlier, np.nan, records.reindex(columns=sensors).to_numpy(float))
    times, failed, units = records["time"].to_numpy(), records["failed"].to_numpy(), []
    for name, rows in records.groupby("unit").indices.items():
        born = 0.0 if clock.origin is None else times[rows[0]]
        ages, own = times[rows] - born, np.argwhere(is_outlier[rows])
        units.append(UnitRecord(str(name), ages, readings[rows], failed[rows].any(), born, own))
    return units


def _spikes(series: Array) -> Array:
    """Spikes that the next readings take back. A step, or a steep rise, is never one."""
    spikes, read = np.zeros(len(series), bool), np.isfinite(series)
    values = series[read]
    steps = np.abs(np.diff(values))
    if len(steps := np.sort(steps[steps > 0])) >= 8:
        windows = sliding_window_view(np.r_[values[[0, 0]], values, values[[-1, -1]]], 5)
        spikes[read] = np.abs(values - np.sort(windows)[:, 2]) > 6 * steps[len(steps) * 2 // 3]
    return spikes


def telling_sensors(
    units: Sequence[UnitRecord], sensors: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The sensors that wear can be learnt from, and a note on the others."""
    varies, measurable = np.zeros((2, len(sensors)), bool)
    for unit in units:
        if unit.times_read:
            varies |= np.fmax.reduce(unit.readings) > np.fmin.reduce(unit.readings)
            counts = Pooled.of(unit.ages, unit.readings, Averaging()).counts
            measurable |= (counts > 0).sum(axis=0) >= 3
    names = np.array(sensors, object)
    reasons = {"sensors_constant": measurable & ~varies, "sensors_hardly_read": ~measurable}
    notes: list[str] = [
        Notice(code, sensors=list(names[these])) for code, these in reasons.items() if these.any()
    ]
    if not (varies & measurable).any():
        raise DataError(f"No sensor shows any wear. {' '.join(notes)} Name others with value=.")
    return list(names[varies & measurable]), notes


def gaps_noted(units: Sequence[UnitRecord], sensors: Sequence[str], clock: Clock) -> Iterator[str]:
    outliers = [
        f"{sensors[sensor]} at {clock.moment(unit.born + unit.ages[row])}"
        + f" in {unit.name}" * bool(unit.name)
        for unit in units
        for row, sensor in unit.outliers
    ]
    missing = sum(np.isnan(unit.readings).sum() for unit in units) - len(outliers)
    if missing:
        yield Notice("sensors_missing_values", count=round(missing))
    if outliers:
        yield Notice("sensors_outliers", count=len(outliers), readings=outliers)
