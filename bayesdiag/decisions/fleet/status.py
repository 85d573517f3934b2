"""What each machine needs: to be acted on, watched or left to its rounds, and for what reason."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.decisions.fleet.details import MachinePlan
from bayesdiag.decisions.forecast import Forecast
from bayesdiag.notices import Notice, with_code
from bayesdiag.reading.clock import SECONDS_IN

ACT, UNPLANNED, WATCH, ROUTINE = STATUSES = "act", "not planned", "watch", "routine"
WATCHED = 0.2  # the chance of a fault from which a machine no longer passes as healthy
ROUNDS_WATCHED = 3  # a machine of unknown health is watched if it falls due within so many
# The notices of a wait that rests only on the default prior, and of readings that are in doubt.
ON_PRIOR = "fault_on_prior", "fleet_shows_no_fault"
IN_DOUBT = (
    *("last_out_of_line", "last_past_limit", "was_past_limit", "last_disagree", "last_read_zero"),
    *("last_set_aside", "set_aside_past_limit", "recent_repair", "unread_since_overhaul"),
    *("large_rise_adjusted_away", "odd_conditions", "worn_under_mild_conditions"),
    *("worn_under_light_duty", "may_be_rising"),
)
ROUNDS_ON_PRIOR, ROUNDS_IN_DOUBT = 3, 2


class Cap(NamedTuple):
    """The longest wait that a work list allows."""

    wait: float
    reasons: tuple[Notice, ...] = ()  # none if the analyst gave it


def cap_on(forecast: Forecast, longest_wait: object) -> Cap:
    caps = [
        Cap(np.inf if longest_wait is None else forecast.clock.length("longest_wait", longest_wait))
    ]
    if forecast.step:
        said = forecast.warnings(0.0)
        if longest_wait is None and with_code(said, *ON_PRIOR):
            caps += [
                Cap(
                    ROUNDS_ON_PRIOR * forecast.step,
                    (Notice("capped_on_prior", rounds=ROUNDS_ON_PRIOR),),
                )
            ]
        if with_code(said, *IN_DOUBT):
            caps += [
                Cap(
                    ROUNDS_IN_DOUBT * forecast.step,
                    (Notice("capped_in_doubt", rounds=ROUNDS_IN_DOUBT),),
                )
            ]
    return min(caps, key=lambda cap: cap.wait)


@dataclass(frozen=True)
class Standing:
    """A machine's plan, seen from the fleet's present. Times count in its own clock's unit."""

    plan: MachinePlan
    today: pd.Timestamp | None  # the fleet's last reading, if the records are dated
    running: str | None  # of the actions with costs, the one that takes the risk

    @cached_property
    def rule(self) -> "StatusRule":
        return next(rule for rule in RULES if rule.applies(self))

    @cached_property
    def time_left(self) -> float:
        due = self.plan.row["due"]
        if self.today is None or not isinstance(due, pd.Timestamp):
            return self.plan.row["wait"]
        return (due - self.today).total_seconds() / SECONDS_IN[str(self.plan.whole.clock.unit)]

    @property
    def is_serviced(self) -> bool:
        """Whether the costs say that it should not be left to run to the stop."""
        return self.running not in (None, self.plan.row.get("action"))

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
    StatusRule(ACT, "service_pays", lambda it: it.is_serviced),
    StatusRule(ACT, "overdue", lambda it: it.time_left <= 0),
    StatusRule(ACT, "due_soon", lambda it: it.is_due_soon),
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
