"""A route's readings as cleaned series, one for each point of each machine, ready to be fitted."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesdiag.data.headers import text_of
from bayesdiag.data.table import Table
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.draws import DRAWS
from bayesdiag.numerics import Array
from bayesdiag.planning.outlook import Outlook
from bayesdiag.planning.route import Machine, Point, Pooled, Unplanned, reason
from bayesdiag.results.facade import core_of
from bayesdiag.results.posterior import Source
from bayesdiag.symptom.ages import aged
from bayesdiag.symptom.classic_fit import ClassicFit
from bayesdiag.symptom.cleaning import Cleaned, cleaned, machine_and_point
from bayesdiag.symptom.direction import NAMES
from bayesdiag.symptom.fit import SymptomFit
from bayesdiag.symptom.pooling import pooled
from bayesdiag.symptom.posterior import SymptomPosterior
from bayesdiag.symptom.records import Readings, each_series
from bayesdiag.symptom.request import Request
from bayesdiag.symptom.series import Series
from bayesdiag.symptom.spec import SIGNS, Options


@dataclass(frozen=True)
class PointSeries:
    """One point's cleaned readings. Its limit and direction are in `series.options`."""

    unit: str
    point: str
    series: Cleaned
    alert: float
    latest: float  # the time of its last row, even if that was set aside

    def forecast(self, seed: int) -> tuple[Outlook, Mapping[str, object]]:
        """From a fit of its own."""
        readings, options, source = self.series
        spells = Series(readings)
        times, values = spells.times[spells.spells[-1]], spells.values[spells.spells[-1]]
        classic = ClassicFit(times, values, options.limit, SIGNS[str(options.direction)], False)
        try:
            fitted = SymptomPosterior.fitted(readings, replace(options, seed=seed), source)
        except DataError as error:
            if not classic.last_is_past(options.limit):
                raise DataError(" ".join([str(error), *source.warnings])) from error
            # Too few readings to forecast from are still enough to raise the alarm.
            said = (*source.warnings, "The only readings are already past the limit.")
            outlook = Outlook(_failed, times[-1], 1.0, source.clock, warnings=lambda _: said)
        else:
            outlook = fitted.outlook()
        return outlook, _figures(classic, self.alert)

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        return self.series, {}


@dataclass(frozen=True)
class FittedSeries:
    """One of the series that a fit holds."""

    point: str
    fit: SymptomFit
    name: str
    latest: float

    def forecast(self, seed: int) -> tuple[Outlook, Mapping[str, object]]:
        own = core_of(self.fit).of_unit(self.name)
        return own.outlook(), _figures(own.classic, np.nan)

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        fleet = core_of(self.fit)
        rows = fleet.series.records.iloc[fleet.series.present_spells[self.name]]
        return Cleaned(rows, fleet.spec.options, Source(fleet.clock)), {}


def read(machines: Iterable[tuple[str, Table]], **keywords: Any) -> list[Machine]:
    """Each machine's rows are read by themselves, so that a bad cell is only its own trouble."""
    request, found = Request.of(**keywords), dict[str, Readings | Exception]()
    for name, table in machines:
        try:
            found[name] = request.read(table)
        except Exception as error:
            found[name] = error
    overhauls = dict.fromkeys(found, request.overhauls)
    if isinstance(request.overhauls, Mapping):
        overhauls = {
            one_of("An overhauled unit", text_of(unit), found): times
            for unit, times in request.overhauls.items()
        }
    sound = [at for at in found.values() if isinstance(at, Readings)]
    # An alert lies on the safe side of its limit, so each series with one tells its own direction.
    untold = [at for at in sound if not np.abs(at.rows["limit"] - at.rows["alert"]).gt(0).all()]
    options = request.directed(untold)
    return [
        Machine(name, [Unplanned("", reason(at))])
        if isinstance(at, Exception)
        else Machine(name, list(_points(at, options, request, overhauls.get(name))))
        for name, at in found.items()
    ]


def pool(machines: list[Machine], seed: int) -> Pooled:
    read = [at for machine in machines for at in machine.points if isinstance(at, PointSeries)]
    series, notes, warnings = pooled([at.series for at in read], seed)
    new = {id(at): replace(at, series=own) for at, own in zip(read, series, strict=True)}
    machines = [Machine(name, [new.get(id(at), at) for at in points]) for name, points in machines]
    return Pooled(machines, notes, warnings)


def of_fit(fit: SymptomFit) -> list[Machine]:
    posterior, machines = core_of(fit), dict[str, list[Point]]()
    series, latest = posterior.series, dict[tuple[str, str], float]()
    for row in posterior.spec.options.set_aside:  # in order of time
        latest[row.unit, row.point] = row.time
    for name, rows in series.present_spells.items():
        point = series.records["point"].iat[rows.start] if "point" in series.records else ""
        key = machine_and_point(name, point)
        last = max(series.times[rows][-1], latest.get(key, -np.inf))
        machines.setdefault(key[0], []).append(FittedSeries(point, fit, name, last))
    return [Machine(*each) for each in machines.items()]


def _points(
    machine: Readings, shared: Options, request: Request, overhauls: object
) -> Iterator[Point]:
    for own in each_series(machine.rows):
        rows = machine.rows.iloc[own]
        unit, point, limit, alert = (rows[at].iat[0] for at in ("unit", "point", "limit", "alert"))
        options = replace(shared, limit=float(limit))
        if abs(limit - alert) > 0 and not request.options.direction:
            options = replace(options, direction=NAMES[np.sign(limit - alert)], guessed=False)
        try:
            series = cleaned(machine._replace(rows=rows), options, overhauls, find_repairs=True)
            series = aged(series, request.lifetime, request.age)
        except Exception as error:
            yield Unplanned(point, reason(error))
        else:
            yield PointSeries(unit, point, series, alert, rows["time"].max())


def _failed(waits: Array) -> Array:
    return np.full((DRAWS, waits.shape[1]), -np.inf)


def _figures(classic: ClassicFit, alert: float) -> dict[str, object]:
    """A point's own columns in the plan."""
    found = {"last": classic.last, "direction": NAMES[classic.sign], "limit": classic.limit}
    if not np.isnan(alert):
        found |= {"alert": alert, "in_alert": classic.last_is_past(alert)}
    for term, (rate, life) in classic.rates.items():
        found |= {f"{term}_term_rate": rate, f"{term}_term_life": life}
    return found
