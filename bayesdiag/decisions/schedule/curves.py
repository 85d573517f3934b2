"""A machine's forecast, tabulated at the stops and beyond them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.decisions.combining import Part, in_fleet_order, system
from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.schedule.assets import Asset
from bayesdiag.decisions.schedule.stops import Stops
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, resample

KEPT = 200  # draws, for the bands and for how sure a choice is; means use them all
_LEAST_LOG = -1e6
_STEPS = np.linspace(0, 1, 9)  # of the horizon, beside the stops
# In time scales: the times of a service after the horizon, and of one in a renewed life.
_BEYOND, _RENEWED = np.geomspace(0.01, 30, 24), np.r_[0, np.geomspace(0.001, 30, 64)]


class Course(NamedTuple):
    """If nothing is done. Its rows are the mean, and then any draws; its columns are `times`."""

    times: Array
    failures: Array  # the expected number so far
    running: Array  # the chance that the present life goes on
    lived: Array  # the expected time that it has

    @classmethod
    def of(cls, times: Array, logs: Array, recurrent: bool) -> Self:
        if recurrent:  # a failure ends no life, as its repair renews nothing
            return cls(times, logs[:, :1] - logs, np.ones_like(logs), times + 0 * logs)
        running, falls = np.exp(logs), np.maximum(-np.diff(logs), 1e-12)
        # The hazard is taken as steady within a step, which is exact for random failures.
        steps = running[:, :-1] * np.diff(times) * -np.expm1(-falls) / falls
        return cls(times, 1 - running, running, np.c_[0 * logs[:, 0], steps.cumsum(axis=1)])

    def lived_by(self, time: float) -> Array:
        """Straight between the tabulated times."""
        place = np.interp(time, self.times, np.arange(len(self.times)))
        before = min(int(place), len(self.times) - 2)
        return self.lived[:, before : before + 2] @ [before + 1 - place, place - before]


class Curves(NamedTuple):
    times: Array
    logs: Array  # of survival, for the mean and then each draw, if no new fault begins
    recurrent: bool
    risks: Array  # of any failure: now, by each stop, and by the end
    new_faults: Array  # the failures by the end that come of those, for the mean and each draw
    renewed: Course | None  # after a service, if the model knows
    life: float  # its stand-in otherwise: as long as a record
    has_limit: bool  # whether its failure is a reading's reaching a limit
    warnings: tuple[str, ...]  # on a forecast that reaches the end

    @property
    def course(self) -> Course:
        return Course.of(self.times, self.logs.astype(float), self.recurrent)


Renewals = dict[tuple[object, float], Course]  # machines of one kind share theirs


def curves_of(asset: Asset, stops: Stops, renewals: Renewals) -> Curves:
    points = asset.forecasts()
    recurrent, scale = points[0].recurrent, max(points[0].time_scale, stops.until)
    times = np.r_[stops.times, stops.until * _STEPS, stops.next_chance + np.r_[0, scale * _BEYOND]]
    times, ends = np.unique(times), np.r_[0, stops.ends]
    present_wear = [
        replace(point, survival=point.without_new_faults, machine=0)
        if point.without_new_faults
        else point
        for point in points
    ]
    orders = [in_fleet_order(point, asset.present - point.now + stops.until) for point in points]
    logs, weights = _joined(present_wear, orders, asset.present, times)
    at_ends = every = logs[:, np.searchsorted(times, ends)]
    if any(point.without_new_faults for point in points):
        every, _ = _joined(points, orders, asset.present, ends)
    kept = _thinned(every[:, -1], weights)
    new_faults = np.maximum(np.exp(at_ends[:, -1]) - np.exp(every[:, -1]), 0)
    records = [np.ptp(point.readings.times) for point in points if point.readings]
    return Curves(
        times,
        np.vstack([_mean(logs, weights, recurrent), logs[kept]]),
        recurrent,
        -np.expm1(_mean(every - every[:, :1] * recurrent, weights, False)),
        np.r_[np.average(new_faults, weights=weights), new_faults[kept]],
        _renewed(points[0].renewed, scale, recurrent, renewals) if len(points) == 1 else None,
        float(max(points[0].time_scale, *records, 0)),
        any(point.readings for point in points),
        tuple(dict.fromkeys(said for point in points for said in _doubts(point, asset, stops))),
    )


def _joined(
    points: list[Forecast], orders: list[Array | None], present: float, times: Array
) -> tuple[Array, Array | None]:
    """Log survival over (draw, time), from each point's last reading to these times from now."""
    lags = [present - point.now for point in points]
    whole = Forecast(system([*map(Part, points, lags, orders)], present))
    with np.errstate(all="ignore"):
        # Just after now, since not every model has an answer for no time at all.
        logs = whole.log_reliability(np.maximum(times, 1e-9 * times[-1])[None])
    return _falling(logs), whole.weights


def _falling(logs: Array) -> Array:
    """Finite. An overflow far ahead is taken for a certain failure."""
    return np.minimum.accumulate(np.minimum(np.fmax(logs, _LEAST_LOG), 0), axis=1)


def _mean(logs: Array, weights: Array | None, recurrent: bool) -> Array:
    if recurrent:
        return np.average(logs, axis=0, weights=weights)
    return np.log(np.average(np.exp(logs), axis=0, weights=weights).clip(1e-300, 1))


def _thinned(last: Array, weights: Array | None) -> Array:
    """Each draw keeps its rank, so that machines which share a fit stay in step."""
    draws = np.arange(len(last))
    if weights is not None:
        drawn = resample(weights)
        draws[np.argsort(last, kind="stable")] = drawn[np.argsort(last[drawn], kind="stable")]
    return draws[np.arange(KEPT) * len(draws) // KEPT]


def _renewed(
    log_survival: Callable[[Array], Array] | None, scale: float, recurrent: bool, known: Renewals
) -> Course | None:
    if log_survival is None:
        return None
    if (key := (log_survival, scale)) not in known:
        with np.errstate(all="ignore"):
            logs = _falling(log_survival(np.maximum(scale * _RENEWED, 1e-12 * scale)[None]))
        known[key] = Course.of(scale * _RENEWED, _mean(logs, None, recurrent)[None], recurrent)
    return known[key]


def _doubts(point: Forecast, asset: Asset, stops: Stops) -> tuple[str, ...]:
    ahead = asset.present - point.now + stops.until
    past = Notice("schedule_past_forecast", horizon=(point.horizon, point.clock.unit))
    return (*point.warnings(ahead), *[past] * (ahead > point.horizon))
