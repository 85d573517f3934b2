"""`fit_symptom`."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Unpack

import numpy as np

from bayesdiag.data.options import Reading, Records
from bayesdiag.errors import DataError, finite, one_of
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.priors import plain_statements
from bayesdiag.results.fit import Fit
from bayesdiag.symptom import records as rows
from bayesdiag.symptom.fit import SymptomFit
from bayesdiag.symptom.priors import TRENDS
from bayesdiag.symptom.setup import SIGNS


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
    return SymptomFit._of(rows.with_overhauls(readings, overhauls, clock), settings, clock, notes)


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
