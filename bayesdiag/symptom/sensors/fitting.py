"""`fit_symptom` with many sensors: from a fleet's failures, or with such a fit as the prior."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdiag.data.clock import Clock
from bayesdiag.data.headers import text_of
from bayesdiag.data.options import Reading, Records
from bayesdiag.data.table import read_table
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.results.fit import labelled_draws
from bayesdiag.results.text import counted
from bayesdiag.symptom.sensors.fit import SensorsFit
from bayesdiag.symptom.sensors.fleet import Fleet, learn
from bayesdiag.symptom.sensors.posterior import unit_posterior
from bayesdiag.symptom.sensors.records import (
    gaps_noted,
    histories,
    in_order,
    read_sensors,
    telling_sensors,
)


def fit_sensors(
    records: Records,
    *,
    value: str | Sequence[str] | None = None,
    limit: Any = None,
    prior: Any = None,
    time: str | None = None,
    unit: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> SensorsFit:
    """Learn wear from units that ran to failure, or follow one unit with that fit as `prior`.

    `value` lists the sensors' columns. A time is the unit's age; with dates, age counts from a
    unit's first row. With `limit="failure"` each unit failed at its last row, unless a `failed`
    or `censored` column says there that it was withdrawn.
    """
    if prior is not None and not isinstance(prior, SensorsFit):
        raise DataError("With several sensors, prior= must be a fit made with limit='failure'.")
    if not (isinstance(limit, str) and limit == "failure") and (limit is not None or not prior):
        raise DataError(
            f"Several sensors have no one limit, so limit cannot be {limit!r}. Pass "
            "limit='failure' with units that ran to failure, or such a fit as prior=."
        )
    named = {"time": time, "unit": unit, "failed": failed, "censored": censored}
    settings: dict[str, Any] = {
        "method": one_of("method", method, ("auto", "nuts")),
        "seed": settled_seed(seed),
    }
    if prior:
        known = prior._settings["value"]
        reading["time_unit"] = reading.get("time_unit") or prior._clock.unit
        settings["fleet"] = prior._settings["fleet"]
        value = prior._fleet.sensors if value is None else value
    if value is not None:
        value = [
            text_of(at)
            for at in (value if np.iterable(value) and not isinstance(value, str) else [value])
        ]
    table = read_table(records, reading, [*named.values(), *(value or ())])
    value = value or [table.need("value")]
    checked = read_sensors(table, value, named, running=bool(prior))
    if prior and (unknown := [name for name in value if name not in known]):
        raise DataError(f"The prior knows nothing of {listed(unknown)}; it has {listed(known)}.")
    if prior and prior._clock.unit not in (None, table.clock.unit):
        raise DataError(
            f"The prior is in {prior._clock.unit} and these records in {table.clock.unit}."
        )
    settings |= {"value": known if prior else value, "columns": named, "reading": dict(reading)}
    settings["read"] = table.understood()
    return (fit_unit if prior else fit_fleet)(checked, settings, table.clock)


def fit_fleet(records: pd.DataFrame, settings: Mapping[str, Any], clock: Clock) -> SensorsFit:
    records = in_order(records)
    units = histories(records, settings["value"], clock)
    sensors, set_aside = telling_sensors(units, settings["value"])
    if set_aside:
        units = histories(records, sensors, clock)
    if stillborn := [unit.name for unit in units if unit.failed and unit.ages[-1] == 0]:
        raise DataError(f"Units {listed(stillborn)} failed at age 0. Leave them out.")
    fleet, modes, lives, posterior = learn(units, sensors, settings["method"], settings["seed"])
    failures = sum(unit.failed for unit in units)
    notes = [
        *settings["read"],
        f"{counted(failures, 'unit')} ran to failure, each at its last row; "
        f"{len(units) - failures} withdrawn or still running. Sensors: {listed(sensors)}.",
        *set_aside,
        *gaps_noted(units, sensors, clock),
    ]
    if brief := [unit.name for unit in units if unit.failed and unit.name not in modes]:
        notes.append(f"Too seldom read to show a path, so only their lives count: {listed(brief)}.")
    dims = dict.fromkeys(("share", "median_life", "life_spread"), ("mode",))
    draws = labelled_draws(posterior, dims, mode=range(1, len(fleet.law.share) + 1))
    settings = {**settings, "fleet": fleet.plain(), "modes": modes, "lives": lives}
    return SensorsFit(records, settings, draws, posterior.diagnostics, clock, tuple(notes))


def fit_unit(records: pd.DataFrame, settings: Mapping[str, Any], clock: Clock) -> SensorsFit:
    records, fleet = in_order(records), Fleet.from_plain(settings["fleet"])
    history, *others = histories(records, fleet.sensors, clock)
    if others:
        raise DataError(
            f"prior= is for one running unit, and these records have {len(others) + 1}: "
            f"{listed(records['unit'].unique(), 5)}. Fit each by itself."
        )
    if history.failed:
        raise DataError("This unit is marked as failed, so it has no life left to forecast.")
    if not history.times_read:
        raise DataError(f"This unit has no reading of {listed(fleet.sensors)}.")
    posterior = unit_posterior(
        fleet.unit(history), fleet.typical_life, settings["method"], settings["seed"]
    )
    draws = labelled_draws(posterior, {"life": (), "bend": (), "traits": ("trait",)})
    notes = (
        *settings["read"],
        f"{counted(len(records), 'row')} of {counted(len(fleet.sensors), 'sensor')}.",
        *gaps_noted([history], fleet.sensors, clock),
    )
    return SensorsFit(records, settings, draws, posterior.diagnostics, clock, notes)


def updated(fit: SensorsFit, readings: Records, options: Reading) -> SensorsFit:
    settings, before = dict(fit._settings), fit._records
    columns = settings["columns"]
    sensors = [name for name in before if name in settings["value"]]
    kept: Any = {at: settings["reading"].get(at) for at in ("decimal", "dayfirst", "timezone")}
    table = read_table(readings, kept | options, [*columns.values(), *sensors])
    table.clock = fit._clock
    if fit._clock.origin is None and table.is_dated(table.need("time", columns["time"])):
        raise DataError("The new readings have dates, and the earlier ones ages. Give ages.")
    table.used.clear()
    if not fit._is_fleet:
        columns = {role: at if at in table.cells else None for role, at in columns.items()}
    new = read_sensors(table, sensors, columns, running=True)
    if "unit" not in table.used.values() and fit._is_fleet:
        raise DataError("New readings for a fleet need a unit column.")
    if not fit._is_fleet and {""} in (set(new["unit"]), set(before["unit"])):
        before, new = (at.assign(unit=max(*before["unit"], *new["unit"])) for at in (before, new))
    known = pd.MultiIndex.from_frame(before[["unit", "time"]])
    repeated = pd.MultiIndex.from_frame(new[["unit", "time"]]).isin(known)
    table.refuse(repeated, None, "the fit has a row at this time already. Pass only new ones.")
    ended = new["unit"].map(before[before["failed"]].groupby("unit")["time"].max())
    table.refuse(new["time"] > ended, None, "this unit had failed. Give its next life a new name.")
    refit = fit_fleet if fit._is_fleet else fit_unit
    return refit(pd.concat([before, new], ignore_index=True), settings, fit._clock)
