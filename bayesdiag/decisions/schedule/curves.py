"""A machine's forecast, tabulated at the stops and beyond them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.decisions.combining import Part, in_fleet_order, system
from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.schedule.assets import Asset
from bayesdiag.decisions.schedule.stops import Stops
from bayesdiag.notices import Notice, labelled
from bayesdiag.numerics import Array

KEPT = 200  # draws, for the bands and for how sure a choice is; means use them all
_LEAST_LOG, _SURE_LOG = -1e6, -40.0  # of survival, for recurrent failures and for others
_NONE_LASTS = 1e-9  # a chance of survival
_STEPS = np.linspace(0, 1, 9)  # of the horizon, where no stop is near
# In time scales: the times of a service after the horizon, and of one in a renewed life.
_BEYOND, _RENEWED = np.geomspace(0.02, 30, 16), (0.001, 30, 64)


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
    has_limit: bool  # whether its failure is the reaching of a limit, by a reading or a grade
    warnings: tuple[str, ...]  # on a forecast that reaches the end

    @property
    def course(self) -> Course:
        return Course.of(self.times, self.logs.astype(float), self.recurrent)


Renewals = dict[tuple[object, float, float], Course]  # machines of one kind share theirs


def curves_of(asset: Asset, named: dict[str, Forecast], stops: Stops, renewals: Renewals) -> Curves:
    """`named` has the forecasts of its points."""
    points = [*named.values()]
    recurrent, scale = points[0].recurrent, max(points[0].time_scale, stops.until)
    ends, steps = np.r_[0, stops.ends], stops.until * _STEPS
    steps = steps[np.abs(steps - ends[:, None]).min(axis=0) > steps[1] / 2]
    renewed = _renewed(points[0], scale, renewals) if len(points) == 1 else None
    beyond = scale * _BEYOND
    if renewed:  # past the time that no new machine lasts, one more is enough
        longest = renewed.times[renewed.running[0] > _NONE_LASTS].max(initial=0)
        beyond = beyond[: np.searchsorted(beyond, longest) + 1]
    times = np.unique(np.r_[ends, steps, stops.next_chance + np.r_[0, beyond]])
    lags = [(point, asset.present - point.now) for point in points]
    parts = [Part(point, lag, in_fleet_order(point, lag + stops.until)) for point, lag in lags]
    logs, weights = _joined([*map(_present_wear, parts)], times)
    columns = np.searchsorted(times, [*ends])
    mean = _mean(logs, weights, recurrent)
    lasts, new_faults = mean[columns], np.zeros(len(logs))
    if recurrent or any(point.without_new_faults for point in points):
        whole, _ = _joined(parts, ends)
        new_faults = np.maximum(np.exp(logs[:, columns[-1]]) - np.exp(whole[:, -1]), 0)
        lasts = _mean(whole - whole[:, :1] * recurrent, weights, recurrent=False)
    kept = _thinned(logs[:, columns[-1]], weights)
    records = [np.ptp(point.readings.times) for point in points if point.readings]
    return Curves(
        times,
        np.minimum.accumulate(np.vstack([mean, logs[kept]]), 1, np.float32),
        recurrent,
        -np.expm1(lasts),
        np.r_[weights @ new_faults, new_faults[kept]],
        renewed,
        float(max(points[0].time_scale, *records, 0)),
        any(point.readings or point.grade for point in points),
        _doubts(named, asset.present + stops.until),
    )


def _present_wear(part: Part) -> Part:
    if (survival := part.forecast.without_new_faults) is None:
        return part
    return part._replace(forecast=replace(part.forecast, survival=survival))


def _joined(parts: list[Part], times: Array) -> tuple[Array, Array]:
    """Log survival over (draw, time), from each point's last reading; and the draws' weights."""
    whole = parts[0] if len(parts) == 1 else Part(Forecast(system(parts, 0.0)))
    logs, weights = _tabulated(whole.log_reliability, times), whole.forecast.weights
    weights = np.ones(len(logs)) if weights is None else whole.ordered(weights)
    return logs, weights / weights.sum()


def _tabulated(log_survival: Callable[[Array], Array], times: Array) -> Array:
    """Not every model has an answer for no time at all. An overflow is a certain failure."""
    with np.errstate(all="ignore"):
        logs = np.fmax(log_survival(np.maximum(times, 1e-12 * times[1])[None]), _LEAST_LOG)
    return np.minimum(logs, 0, out=logs)


def _mean(logs: Array, weights: Array, recurrent: bool) -> Array:
    if recurrent:
        return weights @ logs
    return np.minimum(np.log(weights @ np.exp(np.maximum(logs, _SURE_LOG))), 0)


def _thinned(last: Array, weights: Array) -> Array:
    """Each draw keeps its rank, so that machines which share a fit stay in step."""
    kept = np.arange(KEPT) * len(last) // KEPT
    if not np.ptp(weights):
        return kept
    order, ranks = np.argsort(last), np.argsort(np.argsort(last[kept], kind="stable"))
    return order[np.searchsorted(weights[order].cumsum(), (ranks + 0.5) / KEPT)]


def _renewed(point: Forecast, scale: float, known: Renewals) -> Course | None:
    if point.renewed is None:
        return None
    if (key := (point.renewed, point.time_scale, scale)) not in known:
        first, last, count = _RENEWED
        times = np.r_[0, np.geomspace(first * point.time_scale, last * scale, count)]
        logs = _tabulated(point.renewed, times)
        mean = _mean(logs, np.full(len(logs), 1 / len(logs)), point.recurrent)
        known[key] = Course.of(times, mean[None], point.recurrent)
    return known[key]


def _doubts(points: dict[str, Forecast], end: float) -> tuple[str, ...]:
    """Each once, after the name of the first point that has it."""
    found: dict[str, str] = {}
    for name, point in points.items():
        past = Notice("schedule_past_forecast", horizon=(point.horizon, point.clock.unit))
        for said in (*point.warnings(end - point.now), *[past] * (end - point.now > point.horizon)):
            found.setdefault(said, labelled(name * (len(points) > 1), said))
    return tuple(found.values())
