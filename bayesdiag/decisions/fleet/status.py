"""What each machine needs: to be acted on, watched or left to its rounds, and for what reason."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from bayesdiag.decisions.caps import IN_DOUBT
from bayesdiag.decisions.fleet.details import MachinePlan
from bayesdiag.notices import with_code
from bayesdiag.reading.clock import SECONDS_IN

ACT, UNPLANNED, WATCH, ROUTINE = STATUSES = "act", "not planned", "watch", "routine"
WATCHED = 0.2  # the chance of a fault from which a machine no longer passes as healthy
ROUNDS_WATCHED = 3  # a machine of unknown health is watched if it falls due within so many


@dataclass(frozen=True)
class Standing:
    """A machine's plan, seen from the fleet's present. Times count in its own clock's unit."""

    plan: MachinePlan
    today: pd.Timestamp | None  # `now` or the fleet's last reading, if the records are dated
    running: str | None  # of the actions with costs, the one that takes the risk
    lead_time: float = 0.0  # of a service that a policy advises
    is_dated_ahead: bool = False

    @cached_property
    def rule(self) -> "StatusRule":
        return next(rule for rule in RULES if rule.applies(self))

    @cached_property
    def time_left(self) -> float:
        due, left = self.plan.row["due"], self.plan.row["wait"] - self.plan.unread
        if self.today is None or not isinstance(due, pd.Timestamp):
            return left
        seconds = SECONDS_IN[str(self.plan.whole.clock.unit)]
        return min((due - self.today).total_seconds() / seconds, left)

    @property
    def is_serviced(self) -> bool:
        """Whether the costs say that it should not be left to run to the stop."""
        return self.running not in (None, self.plan.row.get("action"))

    @property
    def is_to_be_ordered(self) -> bool:
        """Whether a policy's service must be arranged before the machine's next usual reading."""
        row = self.plan.row
        is_advised = "reason" in row and row["action"] == "service"
        return is_advised and self.time_left - self.lead_time < self.plan.whole.round

    @property
    def fault_probability(self) -> float:
        """That of its worst point; 0 if the model cannot tell."""
        return max(detail.setting.begun or 0 for detail in self.plan.details.values())

    @property
    def is_calm(self) -> bool:
        """Whether it is known to show no fault, or is due only because waits are capped."""
        healthy = self.plan.riskiest.setting.begun is not None and self.fault_probability < WATCHED
        return healthy or bool(self.plan.row.get("capped"))

    @property
    def is_due_soon(self) -> bool:
        soon = SECONDS_IN["weeks" if self.is_calm else "months"]
        seconds = SECONDS_IN.get(str(self.plan.whole.clock.unit))
        return self.is_due_within(1) and (not seconds or self.time_left < soon / seconds)

    def is_due_within(self, rounds: float) -> bool:
        return self.time_left < rounds * self.plan.whole.round

    def has_notice(self, *codes: str) -> bool:
        return bool(with_code(self.plan.row["warnings"], *codes))


class StatusRule(NamedTuple):
    status: str
    reason: str
    applies: Callable[[Standing], object]


# The first rule that applies decides.
RULES = (
    StatusRule(UNPLANNED, "error", lambda it: it.plan.row["error"]),
    StatusRule(ACT, "dated_ahead", lambda it: it.is_dated_ahead),
    StatusRule(ACT, "service_pays", lambda it: it.is_serviced),
    StatusRule(ACT, "overdue", lambda it: it.time_left <= 0),
    StatusRule(ACT, "due_soon", lambda it: it.is_due_soon),
    StatusRule(ACT, "service_due", lambda it: it.is_to_be_ordered),
    StatusRule(ACT, "past_limit", lambda it: it.has_notice("last_past_limit")),
    StatusRule(WATCH, "fault_suspected", lambda it: it.fault_probability >= WATCHED),
    StatusRule(WATCH, "in_alert", lambda it: it.plan.row.get("in_alert")),
    StatusRule(WATCH, "due_ahead", lambda it: not it.is_calm and it.is_due_within(ROUNDS_WATCHED)),
    StatusRule(
        WATCH,
        "in_doubt",
        lambda it: it.has_notice("point_left_out", "trips_within_wait", *IN_DOUBT),
    ),
    StatusRule(ROUTINE, "no_concern", lambda _: True),
)
