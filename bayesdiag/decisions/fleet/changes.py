"""What has changed since an earlier plan, machine by machine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.decisions.fleet.details import MachinePlan
from bayesdiag.decisions.fleet.earlier import (
    SLACK,
    PastMachine,
    Snapshot,
    on_calendar,
    since_epoch,
    spelt_as,
    unguarded,
)
from bayesdiag.decisions.fleet.status import ACT, ROUTINE, STATUSES
from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.reading.clock import SECONDS_IN
from bayesdiag.text import about, at_most, figure

WORSE, UNREAD, NEW, REPAIRED, BETTER, GONE = CHANGES = (
    *("worse", "unread", "new", "repaired", "better", "gone"),
)
CLEAR, CLEAR_IF_ROUTINE = 1.5, 2.0  # the factors by which a wait must move to be a change
NEAREST, FARTHEST = 0.1, 20  # rounds; waits beyond these count alike
DUE, LATE = 0.9, 1.5  # rounds unread, if it was passed over while most were read, and otherwise
COMMON, FEWEST = 1.15, 5  # the least factor by which so many waits are said to have moved together
_BY_TIME = "overdue", "due_soon", "due_ahead", "service_due", "service_pays"


class Change(NamedTuple):
    change: str
    reasons: list[str]


@dataclass(frozen=True)
class Comparison:
    """Two plans' tables. Times are in the later one's unit."""

    before: Snapshot
    after: Snapshot
    plans: Mapping[str, MachinePlan]  # the later one's
    source: str  # of the earlier table

    def table(self, rows: pd.DataFrame) -> pd.DataFrame:
        """`rows` is the later plan's own table."""
        self._refuse_if_later()
        old, new = self.before.machines, self.after.machines
        changes = {name: found for name in new if (found := self._change(name))}
        changes |= {name: Change(GONE, [Notice("change_gone")]) for name in old if name not in new}

        def severity(name: str) -> tuple[int, ...]:
            rank = CHANGES.index(changes[name].change)
            status = STATUSES.index(new[name].status) if name in new else len(STATUSES)
            return rank >= CHANGES.index(REPAIRED), status, rank

        names = pd.Index(sorted(changes, key=severity), object, name="unit")
        columns = {
            "change": [changes[name].change for name in names],
            "reason": [" ".join(changes[name].reasons) for name in names],
            "status": [new[name].status if name in new else "" for name in names],
            "earlier_status": [old[name].status if name in old else "" for name in names],
        }
        table = pd.DataFrame(columns, names, dtype=object).join(rows[["wait", "due"]])
        table["earlier_wait"] = np.array(
            [old[name].wait if name in old else np.nan for name in names]
        )
        table.attrs["notes"] = tuple(self._notes(changes))
        return table

    @cached_property
    def pairs(self) -> dict[str, "_Pair"]:
        """The machines that both planned."""
        old = self.before.machines
        return {
            name: _Pair(old[name], own, self.plans[name])
            for name, own in self.after.machines.items()
            if name in old and not (own.error or old[name].error)
        }

    @cached_property
    def common_shift(self) -> float:
        """The log of the factor by which waits moved for no reason of their machines' own."""
        free = [
            pair for pair in self.pairs.values() if pair.is_within_reach and not pair.has_new_limit
        ]
        idle = [pair.shift for pair in free if not pair.has_news]
        calm = [pair.shift for pair in free if pair.new.status == ROUTINE]
        if idle and (len(idle) >= FEWEST or len(idle) == len(free)):
            return float(np.median(idle))
        return float(np.median(calm)) if len(calm) >= FEWEST else 0.0

    @cached_property
    def presents(self) -> tuple[float, float]:
        """The earlier plan's and the later one's, if the machines share a clock."""

        def present(snapshot: Snapshot) -> float:
            sound = (
                own for own in snapshot.machines.values() if own.status_reason != "dated_ahead"
            )
            return np.fmax.reduce(
                [np.nan, *(time for own in sound for time in (own.last_read, own.now))]
            )

        return present(self.before), present(self.after)

    @cached_property
    def usual_advance(self) -> float:
        """How far the records of most machines have moved on."""
        return float(np.median([pair.advance for pair in self.pairs.values()]))

    def _refuse_if_later(self) -> None:
        pairs = self.pairs.values()
        back, on = (sum(sign * pair.advance > 0 for pair in pairs) for sign in (-1, 1))
        back -= sum(pair.old.status_reason == "dated_ahead" for pair in pairs)
        was_later = any(pair.old.now > pair.present + pair.slack for pair in pairs)
        if (back > on and back > len(pairs) / 10) or (was_later and not on):
            raise DataError(
                f"{self.source}: that plan is later than this one, or in another unit of time. "
                "Ask the later plan for its changes since the earlier."
            )

    def _change(self, name: str) -> Change | None:
        new, old = self.after.machines[name], self.before.machines.get(name)
        if old is None or (old.error and not new.error):
            said = Notice("change_new" if old is None else "change_planned", status=new.status)
            return Change(NEW, [said])
        if new.error:
            return None if old.error else Change(WORSE, [Notice("change_error", error=new.error)])
        pair = self.pairs[name]
        way, facts = self._way(pair), [*pair.facts()]
        if (silence := self._silence(pair)) and not (pair.has_news and way > 0):
            unit = pair.plan.whole.clock.unit
            usual, since = about(pair.round, unit), pair.shown(new.last_read)
            said = Notice("change_unread", since=since, time=about(silence, unit), round=usual)
            return Change(UNREAD, [said, *facts])
        if missing := [*pair.missing()]:
            is_worse = way > 0 and pair.is_read_again
            return Change(WORSE if is_worse else UNREAD, [*missing, *facts])
        if repair := pair.repair:
            is_worse = way > 0 and (new.status == ACT or new.failures > old.failures)
            return Change(WORSE if is_worse else REPAIRED, [repair, *facts])
        return Change(WORSE if way > 0 else BETTER, facts) if way else None

    def _way(self, pair: "_Pair") -> int:
        """1 for worse, -1 for better, and 0 for neither."""
        least = CLEAR_IF_ROUTINE if pair.new.status == ROUTINE and not pair.step else CLEAR
        is_clear = min(abs(pair.shift), abs(pair.shift - self.common_shift)) > np.log(least)
        by_wait = -int(np.sign(pair.shift)) * bool(is_clear)
        by_alert = int(pair.new.in_alert) - int(pair.old.in_alert)
        if pair.is_nearest_yet and not pair.has_new_limit:
            # A slow fault's wait may hardly move, or grow as its rate becomes known.
            return int(pair.step >= 0 or by_alert > 0)
        if pair.has_news or pair.has_new_limit:
            return pair.step or by_alert or by_wait
        # With nothing new of its own, a machine's status moves with time, the prior and the seed.
        is_by_time = pair.new.status_reason in _BY_TIME and self._has_time_passed(pair)
        is_moved = pair.shift < -np.log(CLEAR)
        return by_alert or int(pair.step > 0 and (is_by_time or is_moved))

    def _has_time_passed(self, pair: "_Pair") -> bool:
        own = np.fmax(pair.old.now, pair.old.last_read), pair.present
        earlier, later = self.presents if pair.plan.whole.clock.origin else own
        return bool(later - earlier > pair.slack)

    def _silence(self, pair: "_Pair") -> float:
        """For how long it has gone unread, if that is a missed round that is news."""
        if not pair.plan.riskiest.recent:
            return 0.0
        if pair.plan.whole.clock.origin:
            silence = (self.presents[1] - pair.new.last_read) * self._has_time_passed(pair)
        else:
            own = pair.plan.unread * self._has_time_passed(pair)
            # A meter that has moved less than the others is no sign of a missed round.
            silence = self.usual_advance * (not pair.has_news) if pair.plan.now is None else own
        is_passed_over = self.usual_advance > 0 and not pair.has_news
        return silence * (silence >= (DUE if is_passed_over else LATE) * pair.round)

    def _notes(self, changes: Mapping[str, Change]) -> Iterator[Notice]:
        if abs(self.common_shift) > np.log(COMMON):
            way = "longer" if self.common_shift > 0 else "shorter"
            yield Notice("changes_in_common", share=abs(np.expm1(self.common_shift)), way=way)
        if unlisted := [
            name for name, pair in self.pairs.items() if pair.step and name not in changes
        ]:
            yield Notice("changes_on_the_line", machines=unlisted)
        if not self.before.is_complete:
            yield Notice("changes_from_old_table")


@dataclass(frozen=True)
class _Pair:
    """One machine in both plans."""

    old: PastMachine
    new: PastMachine
    plan: MachinePlan

    @property
    def round(self) -> float:
        return self.plan.whole.round

    @cached_property
    def slack(self) -> float:
        clock = self.plan.whole.clock
        return SLACK / SECONDS_IN[str(clock.unit)] if clock.origin else 1e-6 * self.round

    @property
    def present(self) -> float:
        return np.fmax(self.new.now, self.new.last_read)

    @cached_property
    def advance(self) -> float:
        """Of its last record; 0 if that is not known."""
        moved = self.new.last_read - self.old.last_read
        return moved if abs(moved) > self.slack else 0.0

    @cached_property
    def same_point(self) -> Mapping[str, float]:
        """The row of the point that the earlier table showed; chance may now show another."""
        rows = {row.get("point", ""): row for row in self.plan.points}
        return rows.get(spelt_as([self.old.point], rows)[0], {})

    @cached_property
    def is_read_again(self) -> bool:
        """Whether the point that is now the riskiest has a reading since the earlier plan."""
        detail = self.plan.riskiest
        return since_epoch(detail.clock, detail.now) > self.old.last_read + self.slack

    @cached_property
    def is_nearest_yet(self) -> bool:
        """Whether it is of concern, and reads nearer its limit than ever before."""
        detail = self.plan.riskiest
        if self.new.status == ROUTINE or not self.is_read_again:
            return False
        is_old = detail.times + since_epoch(detail.clock, 0) <= self.old.last_read + self.slack
        if not is_old.any():
            return False
        worn = detail.values * (-1 if detail.setting.direction == "falling" else 1)
        return bool(worn[-1] > worn[is_old].max())

    def missing(self) -> Iterator[Notice]:
        """The readings that it lacks, for want of which it may look better."""
        whole, old = self.plan.whole, self.old
        if not self.plan.riskiest.recent:
            return
        if self.advance < 0 and old.status_reason != "dated_ahead" and not self.repair:
            ends = self.shown(self.new.last_read), self.shown(old.last_read)
            yield Notice("change_cut_short", end=ends[0], was=ends[1])
        if old.point and (not self.same_point or self.same_point["error"]):
            yield Notice("change_point_gone", point=unguarded(old.point))
        for point, own in self.plan.details.items():
            if point and self.advance > 0 and whole.now - own.now >= DUE * own.round:
                since = self.shown(since_epoch(own.clock, own.now))
                yield Notice("change_point_unread", point=point, since=since)

    @property
    def is_regraded(self) -> bool:
        return bool(self.old.last_grade) and unguarded(self.old.last_grade) != self.new.last_grade

    @property
    def has_news(self) -> bool:
        is_corrected = _differ(self.old.last, self.same_point.get("last", np.nan))
        is_corrected |= self.is_regraded
        return bool(self.advance) or is_corrected or _differ(self.old.failures, self.new.failures)

    @property
    def has_new_limit(self) -> bool:
        return _differ(self.old.limit, self.same_point.get("limit", np.nan))

    @cached_property
    def shift(self) -> float:
        """The log of its safe time over the earlier one."""
        waits = np.clip([self.old.safe, self.new.safe], NEAREST * self.round, FARTHEST * self.round)
        return float(np.log(waits[1] / waits[0]))

    @property
    def is_within_reach(self) -> bool:
        return all(NEAREST < own.safe / self.round < FARTHEST for own in (self.old, self.new))

    @cached_property
    def step(self) -> int:
        """1 if its status is worse, and -1 if better. An old table tells only that none was due."""
        if not self.old.status:
            return int(self.new.status == ACT and self.old.wait >= self.round)
        ranks = [
            STATUSES.index(own.status) for own in (self.old, self.new) if own.status in STATUSES
        ]
        return int(np.sign(ranks[0] - ranks[-1]))

    @property
    def repair(self) -> Notice | None:
        old, new = self.old, self.new
        # A repair that nobody marked is found only some readings later.
        known = np.nan_to_num(old.last_repair, nan=-np.inf) if old.status else old.last_read
        if new.last_repair > known + self.slack and self.has_news:
            return Notice("change_repaired", when=self.shown(new.last_repair))
        if new.failures > old.failures:
            return Notice("change_failed", count=new.failures - old.failures)
        if self.advance < 0 and not (self.plan.whole.clock.origin or self.plan.riskiest.recent):
            return Notice(
                "change_renewed", age=self.shown(new.last_read), was=figure(old.last_read)
            )
        return None

    def facts(self) -> Iterator[str]:
        old, new, setting = self.old, self.new, self.plan.riskiest.setting
        if self.has_new_limit:
            yield Notice("change_limit", limit=self.same_point["limit"], was=old.limit)
        if self.has_news and not np.isnan(new.last):
            is_same = self.same_point.get("point", "") == self.plan.row.get("point", "")
            was = f", and read {figure(old.last)}" * (is_same and not np.isnan(old.last))
            reading = f"{figure(new.last)} {setting.measure}".strip()
            yield Notice("change_reading", point=new.point or "It", reading=reading, was=was)
        if self.is_nearest_yet:
            yield Notice("change_nearest_yet")
        if self.is_regraded:
            yield Notice("change_grade", grade=new.last_grade, was=unguarded(old.last_grade))
        if new.in_alert != old.in_alert:
            yield Notice("change_in_alert" if new.in_alert else "change_out_of_alert")
        unit = self.plan.whole.clock.unit
        yield Notice("change_wait", wait=at_most(new.wait, unit), was=at_most(old.wait, unit))
        if abs(self.shift) > np.log(CLEAR) and self.shift * (new.wait - old.wait) <= 0:
            yield Notice("change_safe", time=at_most(new.safe, unit), was=at_most(old.safe, unit))
        if self.step:
            yield Notice("change_status", status=new.status, was=old.status or "not due")

    def shown(self, time: float) -> str:
        clock = self.plan.whole.clock
        moment = on_calendar(clock).moment(time)
        return f"{moment:%Y-%m-%d}" if clock.origin else about(moment, clock.unit, 6)


def _differ(one: float, other: float) -> bool:
    return bool(abs(one - other) > 1e-6 * abs(one))
