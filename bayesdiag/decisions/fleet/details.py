"""What a plan keeps of each machine and point for its status, and for the fleet's page."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesdiag.decisions.forecast import Forecast, Setting, SymptomRecord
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
    wait: float
    times: Array  # of its readings, or of as many as are drawn
    values: Array
    recent: Sequence[float]  # the times of its last few visits
    picture: Picture | None = None  # if its forecast is too costly to make again for a page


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
    def point(self) -> str:
        """The riskiest."""
        return _point(self.row)

    @property
    def riskiest(self) -> Detail:
        return self.details[self.point]

    @property
    def round(self) -> float:
        """The shortest of its points'."""
        return min(detail.round for detail in self.details.values())

    @property
    def whole(self) -> Detail:
        return self.details.get(None, self.riskiest)


def _point(row: Row) -> str:
    return row.get("point", "")


def detail_of(forecast: Forecast, wait: float, usual: float, now: float | None) -> Detail:
    risk = float(1 - forecast.predictive(next_round(forecast, usual, now))[0])
    recent = np.unique(forecast.readings.times)[-RECENT:].tolist() if forecast.readings else ()
    placed = forecast.setting(wait), forecast.clock, forecast.now
    return Detail(*placed, usual, risk, wait, *_thinned(forecast.readings), recent)


def next_round(forecast: Forecast, usual: float, now: float | None) -> float:
    """From the forecast's start to a usual round after the present."""
    return usual + (0.0 if now is None else max(now - forecast.now, 0.0))


def usual_round(forecast: Forecast) -> float:
    """The time between its readings as a round figure, on a calendar from a week to a year."""
    clock, step = forecast.clock, forecast.step
    days = SECONDS_IN.get(str(clock.unit), 0) / SECONDS_IN["days"]
    if clock.origin or days >= 1:
        return float(_ROUNDS[np.abs(np.log(max(step * days, 7) / _ROUNDS)).argmin()] / days)
    return float(f"{step:.2g}" if step else f"{forecast.time_scale / 50:.1g}")


def picture_of(forecast: Forecast, detail: Detail, reliability: float) -> Picture:
    record, wait, usual = forecast.readings, detail.wait, detail.round
    length = (np.ptp(record.times) if record else 0) or forecast.time_scale
    waits = _SHARES * max(min(1.3 * wait, 3 * length), min(3 * usual, length), length / 10)
    if not record:
        each = forecast.reliability(waits)
        low, high = np.quantile(each[:: len(each) // 250 or 1], [0.05, 0.95], axis=0)
        band = 1 - np.array([high, np.average(each, 0, forecast.weights), low])
        return Picture(detail.times, detail.values, forecast.now + waits, band, 1 - reliability)
    band = record.ahead(waits)
    return Picture(detail.times, detail.values, forecast.now + waits, band, record.limit)


def _thinned(record: SymptomRecord | None) -> tuple[Array, Array]:
    if not record:
        return np.empty(0), np.empty(0)
    kept = np.arange(len(record.times))
    if len(kept) > MOST_DRAWN:  # each stretch's reading that is nearest the limit, and the last
        sign = np.sign(record.limit - np.median(record.values))
        parts = np.array_split(kept[:-1], MOST_DRAWN - 1)
        nearest = [part[np.argmax(sign * record.values[part])] for part in parts]
        kept = np.array([*nearest, kept[-1]])
    return record.times[kept], record.values[kept]
