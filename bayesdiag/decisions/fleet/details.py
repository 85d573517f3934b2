"""What a plan keeps of each machine and point for its status, and for the fleet's page."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesdiag.decisions.forecast import Forecast, Setting
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import SECONDS_IN, Clock

Row = dict[str, Any]  # the columns of a plan's table; `warnings` is a tuple until it goes there
WAITS = "wait", "wait_low", "wait_high", "classic_wait", "uncapped_wait", "safe_wait"
MOST_DRAWN, RECENT = 60, 4  # readings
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
    risk: float  # until so long after the present
    picture: Picture | None = None
    recent: Sequence[float] = ()  # the times of its last few visits


class MachinePlan(NamedTuple):
    """Its rows' waits count from their last readings. Times are on the machine's own clock."""

    row: Row
    points: list[Row]
    details: dict[str | None, Detail]  # of each point that was planned, and under None of them all
    last_record: float = -np.inf  # even if that was set aside
    now: float | None = None  # if it was given

    @property
    def present(self) -> float:
        """What a stop or a period counts from."""
        return self.last_record if self.now is None else max(self.now, self.last_record)

    @property
    def is_past_now(self) -> bool:
        return self.now is not None and self.last_record - self.now > 1e-9 * abs(self.now)

    @property
    def unread(self) -> float:
        """How much of its wait is used up."""
        return 0.0 if self.now is None else self.present - self.whole.now

    def tabled(self, row: Row) -> Row:
        """Its own row or a point's, with the waits that are left, and what they count from."""
        if row["error"]:
            return row
        detail = self.whole if row is self.row else self.details[_point(row)]
        row = row | {"last_read": detail.clock.moment(detail.now)}
        if self.now is not None:
            used, row["now"] = self.present - detail.now, detail.clock.moment(self.present)
            row |= {key: np.maximum(row[key] - used, 0.0) for key in WAITS if key in row}
        return row | {"time_unit": detail.clock.unit or ""}

    @property
    def riskiest(self) -> Detail:
        return self.details[_point(self.row)]

    @property
    def whole(self) -> Detail:
        return self.details.get(None, self.riskiest)


def _point(row: Row) -> str:
    return row.get("point", "")


def detail_of(forecast: Forecast, wait: float, ahead: float, now: float | None) -> Detail:
    unread = 0.0 if now is None else max(now - forecast.now, 0.0)
    risk = float(1 - forecast.predictive(unread + ahead)[0])
    return Detail(forecast.setting(wait), forecast.clock, forecast.now, ahead, risk)


def pictured(forecast: Forecast, wait: float, reliability: float, now: float | None) -> Detail:
    """A point's detail, over its own usual round."""
    picture = _picture(forecast, wait, ahead := _usual_round(forecast), reliability)
    recent = np.unique(forecast.readings.times)[-RECENT:].tolist() if forecast.readings else ()
    return detail_of(forecast, wait, ahead, now)._replace(picture=picture, recent=recent)


def _usual_round(forecast: Forecast) -> float:
    """The time between its readings as a round figure, on a calendar from a week to a year."""
    clock, step = forecast.clock, forecast.step
    days = SECONDS_IN.get(str(clock.unit), 0) / SECONDS_IN["days"]
    if clock.origin or days >= 1:
        return float(_ROUNDS[np.abs(np.log(max(step * days, 7) / _ROUNDS)).argmin()] / days)
    return float(f"{step:.2g}" if step else f"{forecast.time_scale / 50:.1g}")


def _picture(forecast: Forecast, wait: float, usual: float, reliability: float) -> Picture:
    record = forecast.readings
    length = (np.ptp(record.times) if record else 0) or forecast.time_scale
    waits = _SHARES * max(min(1.3 * wait, 3 * length), min(3 * usual, length), length / 10)
    if not record:
        each = forecast.reliability(waits)
        low, high = np.quantile(each[:: len(each) // 250 or 1], [0.05, 0.95], axis=0)
        band = 1 - np.array([high, np.average(each, 0, forecast.weights), low])
        return Picture(np.empty(0), np.empty(0), forecast.now + waits, band, 1 - reliability)
    kept = np.arange(len(record.times))
    if len(kept) > MOST_DRAWN:  # each stretch's reading that is nearest the limit, and the last
        sign = np.sign(record.limit - np.median(record.values))
        parts = np.array_split(kept[:-1], MOST_DRAWN - 1)
        nearest = [part[np.argmax(sign * record.values[part])] for part in parts]
        kept = np.array([*nearest, kept[-1]])
    times, values = record.times[kept], record.values[kept]
    return Picture(times, values, forecast.now + waits, record.ahead(waits), record.limit)
