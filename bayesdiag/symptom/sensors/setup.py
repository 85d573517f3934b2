"""From checked records of many sensors to all that a fit of them holds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from bayesdiag.data.clock import Clock
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.problem import Diagnostics
from bayesdiag.results.fit import labelled_draws
from bayesdiag.results.text import counted
from bayesdiag.symptom.sensors.fleet import Fleet, learn
from bayesdiag.symptom.sensors.posterior import unit_posterior
from bayesdiag.symptom.sensors.records import gaps_noted, histories, in_order, telling_sensors


class Fields(NamedTuple):
    """As `Fit` takes them."""

    records: pd.DataFrame
    settings: Mapping[str, Any]
    posterior: xr.Dataset
    diagnostics: Diagnostics
    clock: Clock
    notes: tuple[str, ...]


def of_fleet(records: pd.DataFrame, settings: Mapping[str, Any], clock: Clock) -> Fields:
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
    return Fields(records, settings, draws, posterior.diagnostics, clock, tuple(notes))


def of_unit(records: pd.DataFrame, settings: Mapping[str, Any], clock: Clock) -> Fields:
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
    return Fields(records, settings, draws, posterior.diagnostics, clock, notes)
