"""A route's readings as cleaned series, one for each point of each machine, ready to be fitted."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.route import (
    Machine,
    OneByOne,
    Point,
    PointForecast,
    PooledRoute,
    Unplanned,
    reason,
    tried,
)
from bayesdiag.decisions.survival import Survival
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.draws import DRAWS
from bayesdiag.models.symptom import brief
from bayesdiag.models.symptom.ages import aged
from bayesdiag.models.symptom.classic_fit import ClassicFit
from bayesdiag.models.symptom.fit import SymptomFit
from bayesdiag.models.symptom.machine import MachineFit
from bayesdiag.models.symptom.pooling import RouteFleet, pooled, surveyed
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.readings.cleaning import Cleaned, cleaned, machine_and_point
from bayesdiag.models.symptom.readings.direction import NAMES
from bayesdiag.models.symptom.readings.records import ReadingsTable, each_series
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.request import Request
from bayesdiag.models.symptom.spec import SIGNS
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.progress import track
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.frame import Frame
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.table import Table
from bayesdiag.results.facade import core_of
from bayesdiag.results.posterior import Source

TOGETHER = 64  # machines that are read in one go
_OF_A_SERIES = "unit", "point", "limit", "alert"


@dataclass(frozen=True)
class PointSeries:
    """One point's readings. They are cleaned when first needed, which may be in a worker."""

    point: str
    rows: Frame
    source: Source
    headers: Mapping[str, str]
    request: Request  # with its limit, direction and overhauls
    alert: float
    latest: float  # the time of its last row, even if that was set aside
    fleet: RouteFleet | None = None

    @cached_property
    def series(self) -> Cleaned:
        rows, asked = self.rows, self.request
        read = rows, asked.as_new(rows, self.source), self.headers
        series = cleaned(*read, asked.options, asked.overhauls, find_repairs=True)
        return aged(series, asked.lifetime, asked.age)

    @property
    def batch_size(self) -> int:
        return brief.TOGETHER if self.fleet or self.request.options.earlier else OneByOne.batch_size

    def within(self, fleet: RouteFleet) -> Self:
        """It keeps its series, if that is already cleaned."""
        vars(changed := copy(self)).update(fleet=fleet)
        return changed

    @classmethod
    def forecasts(
        cls, points: Sequence[Self], seeds: Sequence[int], reliability: float
    ) -> list[PointForecast | str]:
        """Each from a fit of its own, with as many draws as its wait needs."""
        prepared = [tried(point.prepared, seed) for point, seed in zip(points, seeds, strict=True)]
        sound = [one for one in prepared if not isinstance(one, str)]
        try:
            fits = iter(brief.fitted(sound, points[0].request.asked, reliability))
        except Exception as error:
            if len(points) == 1:
                return [reason(error)]
            alone = zip(points, seeds, strict=True)
            return [cls.forecasts([point], [seed], reliability)[0] for point, seed in alone]
        return [
            one if isinstance(one, str) else tried(point.forecast, one, next(fits))
            for point, one in zip(points, prepared, strict=True)
        ]

    def prepared(self, seed: int) -> Cleaned:
        series = self.fleet.as_prior_of(self.series) if self.fleet else self.series
        return series._replace(options=replace(series.options, seed=seed))

    def forecast(self, prepared: Cleaned, fit: MachineFit | None) -> PointForecast:
        readings, options, source = prepared
        series, sign = Series(readings), SIGNS[str(options.direction)]
        times, values, taken = (
            column[series.spells[-1]] for column in (series.times, series.values, series.as_taken)
        )
        classic = ClassicFit(times, values, options.limit, sign, False, taken)
        try:
            forecast = fit.forecast() if fit else self._from_a_full_fit(prepared)
        except DataError as error:
            if not classic.last_is_past(options.limit):
                raise DataError(" ".join([str(error), *source.warnings])) from error
            # Too few readings to forecast from are still enough to raise the alarm.
            said = (*source.warnings, Notice("only_readings_past_limit"))
            forecast = Forecast(
                Survival.of_one(_failed, times[-1], 1.0), source.clock, warnings=lambda _: said
            )
        if own := with_code(forecast.notes, "adjusted_to") * (
            not self.request.options.surroundings
        ):
            notes = (
                *(note for note in forecast.notes if note not in own),
                Notice("each_adjusted", columns=[*options.adjust_for]),
            )
            forecast = replace(forecast, notes=notes)
        repair = _last_repair(series, series.spells[-1], source.clock)
        return forecast, _figures(classic, self.alert) | repair

    def _from_a_full_fit(self, prepared: Cleaned) -> Forecast:
        fitted = SymptomPosterior.fitted(*prepared).narrowed(**self.request.asked)
        return fitted.forecast()

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        return self.series, {}


@dataclass(frozen=True)
class FittedSeries(OneByOne):
    """One of the series that a fit holds."""

    point: str
    fit: SymptomFit
    name: str
    latest: float

    def forecast(self, seed: int) -> PointForecast:
        own = core_of(self.fit).narrowed(unit=self.name)
        repair = _last_repair(own.series, own.rows, own.clock)
        return own.forecast(), _figures(own.classic, np.nan) | repair

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        fleet = core_of(self.fit)
        rows = fleet.series.records.iloc[fleet.series.present_spells[self.name]]
        return Cleaned(Frame.of(rows), fleet.spec.options, Source(fleet.clock)), {}


def read(table: Table, places: Mapping[str, Array], **keywords: Any) -> list[Machine]:
    request = Request.of(**keywords)
    overhauls = dict.fromkeys(places, request.overhauls)
    if isinstance(request.overhauls, Mapping):
        overhauls = {
            one_of("An overhauled unit", text_of(unit), places): times
            for unit, times in request.overhauls.items()
        }
    # An overhaul's time may count from the machine's own first date.
    together = TOGETHER if request.overhauls is None else 1
    found = list(_in_groups(table, places, list(places), request, together))
    sound = [group for _, group in found if isinstance(group, ReadingsTable)]
    # An alert lies on the safe side of its limit, so each series with one tells its own direction.
    untold = [group._replace(rows=group.rows[~_told(group.rows)]) for group in sound]
    shared = request.directed([group for group in untold if len(group.rows)])
    machines = dict[str, list[Point]]()
    for names, group in found:
        if isinstance(group, Exception):
            machines[names[0]] = [Unplanned("", reason(group))]
            continue
        whole = Frame.of(group.rows)
        for rows in map(whole.part, each_series(whole)):
            unit, point, limit, alert = (rows[role].item(0) for role in _OF_A_SERIES)
            name, options = unit if len(names) > 1 else names[0], replace(shared, limit=limit)
            if abs(limit - alert) > 0 and not request.options.direction:
                options = replace(options, direction=NAMES[np.sign(limit - alert)], guessed=False)
            asked = replace(request, options=options, overhauls=overhauls.get(name), levels={})
            latest = float(np.fmax.reduce(rows["time"]))
            machines.setdefault(name, []).append(
                PointSeries(point, rows, group.source, group.headers, asked, alert, latest)
            )
    return [Machine(name, machines[name]) for name in places]


def pool(machines: list[Machine], seed: int) -> PooledRoute:
    points = [
        point for machine in machines for point in machine.points if isinstance(point, PointSeries)
    ]
    chosen, read = surveyed([point.request.options for point in points], seed), []
    for place in track(chosen, "Cleaning the readings", len(chosen)):
        with suppress(Exception):  # its row of the plan will give the reason
            read.append(points[place].series)
    fleet, notes, warnings = pooled(read, len(points) - len(chosen), seed)

    def taught(point: Point) -> Point:
        return point.within(fleet) if fleet and isinstance(point, PointSeries) else point

    return PooledRoute(
        [Machine(name, [*map(taught, own)]) for name, own in machines], notes, warnings
    )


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


def _in_groups(
    table: Table, places: Mapping[str, Array], names: list[str], request: Request, size: int
) -> Iterator[tuple[list[str], ReadingsTable | Exception]]:
    """A group with an error or a warning is split, so that a bad cell is one machine's trouble."""
    starts = range(0, len(names), size)
    for start in track(starts, "Reading", len(starts)) if size == TOGETHER else starts:
        group = names[start : start + size]
        part = table.part(np.concatenate([places[name] for name in group]))
        try:
            found: ReadingsTable | Exception = request.read(part, wary=len(group) > 1)
        except Exception as error:
            found = error
        if len(group) == 1 or (
            isinstance(found, ReadingsTable) and [*found.source.warnings] == table.warnings
        ):
            yield group, found
        else:
            yield from _in_groups(table, places, group, request, max(size // 4, 1))


def _told(rows: pd.DataFrame) -> pd.Series:
    return (rows["limit"] - rows["alert"]).abs() > 0


def _failed(waits: Array) -> Array:
    return np.full((DRAWS, waits.shape[1]), -np.inf)


def _last_repair(series: Series, spell: slice, clock: Clock) -> dict[str, object]:
    """The time of the first reading after it."""
    is_repaired = series.overhauls[spell.start]
    return {"last_repair": clock.moment(series.times[spell.start])} if is_repaired else {}


def _figures(classic: ClassicFit, alert: float) -> dict[str, object]:
    """A point's own columns in the plan."""
    found = {"last": classic.last, "direction": NAMES[classic.sign], "limit": classic.limit}
    if not np.isnan(alert):
        found |= {"alert": alert, "in_alert": classic.last_is_past(alert)}
    for term, (rate, life) in classic.rates.items():
        found |= {f"{term}_term_rate": rate, f"{term}_term_life": life}
    return found
