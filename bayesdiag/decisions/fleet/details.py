"""What a plan keeps of each machine and point beside its row, for the fleet's page."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.forecast import Forecast, Setting
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import SECONDS_IN, Clock

MOST_DRAWN = 60  # readings
_ROUNDS = np.array([7, 14, 30, 60, 90, 180, 365])  # days
_SHARES = np.array([0, 0.06, 0.15, 0.27, 0.42, 0.6, 0.8, 1])  # of the time drawn ahead


class Picture(NamedTuple):
    """A level against its limit. With no readings, it is the risk against the risk allowed."""

    times: Array
    values: Array
    ahead: Array  # times
    band: Array  # the low, middle and high course
    limit: float


class Detail(NamedTuple):
    setting: Setting
    clock: Clock
    now: float
    round: float  # the usual time between its readings
    risk: float  # in that time
    warnings: tuple[str, ...] = ()
    picture: Picture | None = None


class Background(NamedTuple):
    reliability: float = 0.95
    stop: object = None
    period: object = None
    running: str | None = None  # of the actions with costs, the one that takes the risk
    details: Mapping[tuple[str, str | None], Detail] = {}  # a whole machine's point is None


def detail_of(forecast: Forecast, wait: float, ahead: float) -> Detail:
    risk = float(1 - forecast.predictive(ahead)[0])
    return Detail(forecast.setting(wait), forecast.clock, forecast.now, ahead, risk)


def usual_round(forecast: Forecast) -> float:
    """The time between its readings as a round figure, on a calendar from a week to a year."""
    clock, step = forecast.clock, forecast.step
    days = SECONDS_IN.get(str(clock.unit), 0) / SECONDS_IN["days"]
    if clock.origin or days >= 1:
        return float(_ROUNDS[np.abs(np.log(max(step * days, 7) / _ROUNDS)).argmin()] / days)
    return float(f"{step:.2g}" if step else f"{forecast.time_scale / 50:.1g}")


def picture_of(forecast: Forecast, wait: float, usual: float, reliability: float) -> Picture:
    seen = forecast.readings
    length = (np.ptp(seen.times) if seen else 0) or forecast.time_scale
    waits = _SHARES * max(min(1.3 * wait, 3 * length), min(3 * usual, length), length / 10)
    if not seen:
        each = forecast.reliability(waits)
        low, high = np.quantile(each[:: len(each) // 250 or 1], [0.05, 0.95], axis=0)
        band = 1 - np.array([high, np.average(each, 0, forecast.weights), low])
        return Picture(np.empty(0), np.empty(0), forecast.now + waits, band, 1 - reliability)
    kept = np.arange(len(seen.times))
    if len(kept) > MOST_DRAWN:  # each stretch's reading that is nearest the limit, and the last
        sign = np.sign(seen.limit - np.median(seen.values))
        parts = np.array_split(kept[:-1], MOST_DRAWN - 1)
        kept = np.array([*(at[np.argmax(sign * seen.values[at])] for at in parts), kept[-1]])
    return Picture(
        seen.times[kept], seen.values[kept], forecast.now + waits, seen.ahead(waits), seen.limit
    )
