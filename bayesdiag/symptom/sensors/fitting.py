"""`fit_symptom` with many sensors: from a fleet's failures, or with such a fit as the prior."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from bayesdiag.data.headers import text_of
from bayesdiag.data.options import Reading, Records
from bayesdiag.data.table import read_table
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.symptom.sensors import setup
from bayesdiag.symptom.sensors.fit import SensorsFit
from bayesdiag.symptom.sensors.records import (
    read_sensors,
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
    if prior:
        prior._clock.check_same_unit(table.clock)
    settings |= {"value": known if prior else value, "columns": named, "reading": dict(reading)}
    settings["read"] = table.understood()
    return SensorsFit(*(setup.of_unit if prior else setup.of_fleet)(checked, settings, table.clock))
