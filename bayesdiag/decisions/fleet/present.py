"""The moment that a plan counts from: `now=`, or else the fleet's last record."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.fleet.details import MachinePlan
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.notices import Notice
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.reading.dates import is_digit_date
from bayesdiag.reading.headers import text_of
from bayesdiag.text import figure

SILENT_ROUNDS = 2  # so long with no record from any machine is no route's habit
FEW = 0.1  # of the machines; if more were read after such a silence, the route was resumed
EACH_ITS_OWN = "If each machine has its own meter, give their readings as now={'P-1': 5200, ...}."


def is_date(given: object) -> bool:
    return isinstance(given, str | np.datetime64) or hasattr(given, "year")


@dataclass(frozen=True)
class Now:
    """A date or a clock reading for all machines, or one for each of some."""

    shared: object = None
    own: Mapping[str, object] | None = None

    @classmethod
    def of(cls, given: object, machines: Collection[str]) -> Self:
        if isinstance(given, Mapping | pd.Series):
            own = {
                one_of("A machine in now=", text_of(name), machines): _checked(when)
                for name, when in given.items()
            }
            return cls(own=own)
        return cls(None if given is None else _checked(given))

    @property
    def is_given(self) -> bool:
        return self.shared is not None or self.own is not None

    def on(self, clock: Clock, machine: str, last: float) -> float | None:
        """On one machine's clock. A day with no time stands for any record of that day."""
        given = self.shared if self.own is None else self.own.get(machine)
        if given is None:
            return None
        if clock.origin and not (is_date(given) or is_digit_date(text_of(given))):
            raise DataError(f"now must be a date, as the records are dated; not {given!r}.")
        if not clock.origin and is_date(given):
            raise DataError(
                f"now must be a clock reading{f' in {clock.unit}' * bool(clock.unit)}, as the "
                f"records have no dates; not {given!r}. {EACH_ITS_OWN}"
            )
        time = clock.time("now", given)
        if clock.origin and time < last and clock.moment(time) == clock.moment(last).normalize():
            return last
        return time


def _checked(given: object) -> object:
    if isinstance(given, str) and given.strip().lower() == "today":
        return dt.date.today()
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if not (is_date(given) or is_number) or str(given) in ("", "nan", "NaT", "inf", "-inf"):
        raise DataError(
            f"now must be a date, a clock reading, or one for each machine; not {given!r}."
        )
    return given


@dataclass(frozen=True)
class Present:
    """Where the fleet stands in time, once its machines are planned."""

    today: pd.Timestamp | None = None  # if the machines share a calendar
    records_end: pd.Timestamp | None = None
    dated_ahead: Collection[str] = ()  # machines whose last date looks like a slip
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, plans: list[MachinePlan], now: Now) -> Self:
        planned = {plan.row["unit"]: plan for plan in plans if not plan.row["error"]}
        late = {name: plan for name, plan in planned.items() if plan.is_past_now}
        ahead = _after_a_silence(planned)
        if now.is_given:
            ahead = {name: date for name, date in ahead.items() if name in late}
        if early := [name for name in late if name not in ahead]:
            plan = late[early[0]]
            raise DataError(
                f"now is before the last record of {listed(early, 6)}: {early[0]!r} has one at "
                f"{figure(plan.whole.clock.moment(plan.last_record))}. Give a later now=, or "
                "leave the later rows out."
                + f" {EACH_ITS_OWN}"
                * (now.own is None and not plan.whole.clock.origin)
            )
        rest = [plan for name, plan in planned.items() if name not in ahead]
        dated = [plan for plan in rest if plan.whole.clock.origin]
        today = end = max((plan.whole.clock.moment(plan.whole.now) for plan in dated), default=None)
        if now.shared is not None and dated:
            today = max(plan.whole.clock.moment(plan.present) for plan in dated)
        warnings = [*(_doubts(rest, now) if now.is_given else _maybe_unread(rest))]
        if ahead:
            dates = {"date": f"{max(ahead.values()):%Y-%m-%d}", "end": f"{end:%Y-%m-%d}"}
            warnings.append(Notice("dated_ahead", machines=[*ahead], **dates))
        return cls(today, end, tuple(ahead), tuple(warnings))


def _after_a_silence(plans: Mapping[str, MachinePlan]) -> dict[str, pd.Timestamp]:
    """The few machines, if any, whose last readings came long after every other reading."""
    visits, rounds = [], []
    for name, plan in plans.items():
        for point in plan.details.values():
            if point.clock.origin and point.recent:
                # What came before the oldest of them is not known here.
                oldest = point.recent[0] if len(point.recent) > 1 else None
                visits += [
                    (point.clock.moment(time), name, time == oldest) for time in point.recent
                ]
                rounds.append(point.round * SECONDS_IN[str(point.clock.unit)])
    later, found = dict[str, pd.Timestamp](), dict[str, pd.Timestamp]()
    for (date, name, is_oldest), (before, *_) in pairwise(sorted(visits, reverse=True)):
        later.setdefault(name, date)
        if is_oldest or len(later) > max(1, FEW * len(plans)) or len(plans) < 3:
            break
        if (date - before).total_seconds() > SILENT_ROUNDS * np.median(rounds):
            found = dict(later)
    return found


def _maybe_unread(plans: list[MachinePlan]) -> Iterator[Notice]:
    """Those that are overdue if their undated times are of one calendar, and not of their ages."""
    read = [
        plan
        for plan in plans
        if plan.riskiest.setting.last is not None
        and not plan.whole.clock.origin
        and plan.whole.clock.unit in (None, "days", "weeks", "months", "years")
    ]
    latest = max((plan.whole.now for plan in read), default=0)
    if names := [plan.row["unit"] for plan in read if plan.whole.now < plan.row["due"] <= latest]:
        yield Notice("own_clocks", machines=names)


def _doubts(plans: list[MachinePlan], now: Now) -> Iterator[Notice]:
    """The signs that `now` is not of these records' clock."""
    if left_out := [plan.row["unit"] for plan in plans if plan.now is None]:
        yield Notice("now_left_out", machines=left_out)
    if not (given := [plan for plan in plans if plan.now is not None]):
        return
    freshest, stalest = (pick(given, key=lambda plan: plan.unread) for pick in (min, max))
    unit, silence = freshest.whole.clock.unit, SILENT_ROUNDS * freshest.whole.round
    if freshest.unread > silence:
        yield Notice("now_long_after", time=(freshest.unread, unit))
    is_one_number = now.own is None and not freshest.whole.clock.origin
    if is_one_number and stalest.unread - freshest.unread > silence:
        yield Notice("now_one_clock", first=stalest.whole.now, last=(freshest.whole.now, unit))
