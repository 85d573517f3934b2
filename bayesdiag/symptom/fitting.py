"""`fit_symptom`."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdiag.data.clock import Clock
from bayesdiag.data.options import Reading, Records
from bayesdiag.errors import DataError, finite, one_of
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.priors import plain_statements
from bayesdiag.results.fit import Fit
from bayesdiag.results.text import counted
from bayesdiag.symptom import records as rows
from bayesdiag.symptom.fit import SymptomFit
from bayesdiag.symptom.priors import TRENDS
from bayesdiag.symptom.setup import SIGNS, Setup

LEAST_TIMES = {"adaptive": 2, "linear": 3, "quadratic": 4, "exponential": 4}


def fit_symptom(
    records: Records,
    *,
    limit: float | str | None = None,
    trend: str | None = None,
    prior: Mapping[str, Any] | Fit | None = None,
    direction: str | None = None,
    overhauls: Any = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    unit: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> Any:
    """Fit the wear of one machine, or of a fleet, against a limit.

    Records have `time`, `value` and perhaps `unit`, or a time and one column for each unit.
    Those keywords name the columns. `overhauls` is their times, or {unit: times}, or a column
    that marks the first reading after each. `direction`, "rising" or "falling", is by default
    the way from the first readings to the limit.

    `trend` is "adaptive" (the default), "linear", "quadratic" or "exponential". `prior` is an
    earlier fit, whose limit and trend carry over to this new machine, or statements such as
    {"noise": (0.05, 0.2)}.

    With `limit="failure"`, `value` lists several sensors of units that ran to failure, but for
    those that a `failed` or `censored` column marks as withdrawn.
    """
    if isinstance(value, list | tuple) and len(value) == 1 and isinstance(limit, Real):
        value = value[0]
    if _of_sensors(limit, value, prior):
        from bayesdiag.symptom.sensors.fitting import fit_sensors

        if (trend or "adaptive", direction) != ("adaptive", None) or overhauls is not None:
            raise DataError("trend=, direction= and overhauls= go with one symptom and its limit.")
        return fit_sensors(
            records,
            value=value,
            limit=limit,
            prior=prior,
            time=time,
            unit=unit,
            failed=failed,
            censored=censored,
            method=method,
            seed=seed,
            **reading,
        )
    if failed or censored:
        raise DataError("failed= and censored= go with limit='failure'.")
    earlier = prior if isinstance(prior, SymptomFit) else None
    inherited = earlier._settings if earlier else {}
    limit = inherited.get("limit") if limit is None else limit
    if limit is None:
        raise DataError("Give limit=. If none is known, symptom_limit() makes one.")
    columns, overhauls = rows.named_columns(time, value, unit, overhauls)
    settings: dict[str, Any] = {
        "limit": finite("limit", limit),
        "trend": one_of("trend", trend or inherited.get("trend", "adaptive"), TRENDS),
        "prior": inherited["prior"] if earlier else plain_statements(prior, "symptom"),
        "direction": direction and one_of("direction", direction, SIGNS),
        "columns": columns,
        "method": method,
        "seed": settled_seed(seed),
        "earlier": None,
    }
    if earlier:
        _check_alike(earlier, settings)
        settings["earlier"] = earlier._passed_on
    readings, clock, notes = rows.read(
        records, settings["columns"], reading, earlier._clock if earlier else None
    )
    return fitted(rows.with_overhauls(readings, overhauls, clock), settings, clock, notes)


def updated(fit: SymptomFit, records: Records, overhauls: Any, reading: Reading) -> SymptomFit:
    named, overhauls = rows.named_columns(None, None, None, overhauls)
    columns = named | fit._settings["columns"]
    new, clock, _ = rows.read(records, columns, reading, fit._clock, later=True)
    if (new["unit"] == rows.LONE_UNIT).all():
        new = new.assign(unit=fit._records["unit"].iat[fit._rows.start])
    elif fit.units == (rows.LONE_UNIT,) and new["unit"].nunique() == 1:
        new = new.assign(unit=rows.LONE_UNIT)
    new, before = rows.on_clock(new, clock, fit._clock), fit._records
    known = pd.MultiIndex.from_frame(before[["unit", "time", "value"]].round({"time": 9}))
    again = pd.MultiIndex.from_frame(new[["unit", "time", "value"]].round({"time": 9})).isin(known)
    if again.any():
        raise DataError(
            f"The fit already has the reading in row {new.index[again][0]}. Give only new ones."
        )
    readings = rows.in_order(pd.concat([before, new]))
    readings = rows.with_overhauls(readings, overhauls, fit._clock)
    notes = [f"Updated with {counted(len(new), 'reading')}."]
    after = fitted(readings, fit._settings, fit._clock, notes)
    return after.at(**fit._where) if fit._where else after


def fitted(
    readings: pd.DataFrame, settings: Mapping[str, Any], clock: Clock, notes: Sequence[str] = ()
) -> SymptomFit:
    """From readings that are checked and in order."""
    setup = Setup(readings.reset_index(drop=True), settings, clock.origin is not None)
    least = LEAST_TIMES[settings["trend"]]
    if {"span", "swing"} <= set(settings["prior"]) or setup.earlier:
        least = 1
    if (most := max(len(np.unique(setup.times[at])) for at in setup.spells)) < least:
        raise DataError(
            f"The {settings['trend']} trend needs a machine's readings at {least} times or more, "
            f"and these have {most} (row {', '.join(map(str, readings.index[:10]))}). Add "
            "readings, or pass a fit of similar machines as prior=."
        )
    return SymptomFit._sampled(setup, clock, [*notes, *rows.described(readings)])


def _of_sensors(limit: Any, value: Any, prior: Any) -> bool:
    several = np.iterable(value) and not isinstance(value, str)
    to_failure = isinstance(limit, str) and limit == "failure"
    return several or to_failure or getattr(prior, "_kind", None) == "sensors"


def _check_alike(earlier: SymptomFit, settings: Mapping[str, Any]) -> None:
    if settings["trend"] != (trend := earlier._settings["trend"]):
        raise DataError(f"The earlier fit has the {trend} trend. Leave trend= out to take it.")
    sign = earlier._setup.scales.sign
    if SIGNS.get(settings["direction"], sign) != sign:
        raise DataError("The earlier fit wears the other way. Leave direction= out.")
