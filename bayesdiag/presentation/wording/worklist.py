"""A fleet's plan as a work list: the machines to act on, those to watch, and the rest."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.decisions.fleet.details import Detail, Picture
from bayesdiag.decisions.fleet.plan import IN_ROWS, FleetPlan
from bayesdiag.errors import listed
from bayesdiag.presentation.wording import actions
from bayesdiag.presentation.wording.answers import figures_of
from bayesdiag.reading.clock import SECONDS_IN
from bayesdiag.results.description import Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import (
    about,
    at_most,
    banded,
    chance,
    continuing,
    counted,
    deadline,
    figure,
    opening,
    percent,
    rounded,
    within,
)

ACT, UNPLANNED, WATCH, ROUTINE = GROUPS = "Act", "Not planned", "Watch", "Routine"
ROUNDS_WATCHED = 3  # a machine of unknown health is watched if it falls due within so many
SHARED = 5  # a warning on so many machines, and on a third of the fleet, is given once
FEW = 2  # machines, whose warnings can stand at the top
Row = Mapping[str, Any]


@dataclass(frozen=True)
class Entry:
    """One machine. Times count in its own clock's unit."""

    name: str
    row: Row
    points: Sequence[Row]
    fleet: "WorkList"

    @property
    def point(self) -> str:
        return at if isinstance(at := self.row.get("point"), str) else ""

    @cached_property
    def detail(self) -> Detail:
        """Of its riskiest point."""
        return self.fleet.asked.details[self.name, self.point]

    @property
    def whole(self) -> Detail:
        return self.fleet.asked.details.get((self.name, None), self.detail)

    @property
    def picture(self) -> Picture | None:
        return None if self.row["error"] else self.detail.picture

    @cached_property
    def left(self) -> float:
        """The time from the fleet's last reading until it is due."""
        due, latest = self.row["due"], self.fleet.latest
        if latest is None or not isinstance(due, pd.Timestamp):
            return self.row["wait"]
        return (due - latest).total_seconds() / SECONDS_IN[str(self.whole.clock.unit)]

    @property
    def urgency(self) -> float:
        return np.nan if self.row["error"] else min(self.left, 0 if self.is_serviced else np.inf)

    @property
    def is_serviced(self) -> bool:
        """Whether the costs say that it should not be left to run to the stop."""
        return self.fleet.asked.running not in (None, self.row.get("action"))

    @cached_property
    def group(self) -> str:
        if self.row["error"]:
            return UNPLANNED
        details, usual = self.fleet.asked.details, self.whole.round
        own = [details.get((self.name, at.get("point", ""))) for at in self.points]
        begun = max((at.setting.begun or 0 for at in [self.detail, *own] if at), default=0)
        is_healthy = self.detail.setting.begun is not None and begun < actions.WATCHED
        seconds = SECONDS_IN.get(str(self.whole.clock.unit))
        soon = SECONDS_IN["weeks" if is_healthy or self.row.get("capped") else "months"]
        soon = min(soon / seconds, usual) if seconds else usual
        if self.is_serviced or self.left <= 0 or self.left < soon:
            return ACT
        is_near = not (is_healthy or self.row.get("capped")) and self.left < ROUNDS_WATCHED * usual
        is_partial = any(at["error"] for at in self.points)
        if begun >= actions.WATCHED or self.row.get("in_alert") or is_near or is_partial:
            return WATCH
        return ROUTINE

    @property
    def action(self) -> str:
        if self.row["error"]:
            return "Check its records"
        if np.isinf(self.row["wait"]) and not self.is_serviced:
            return "Let it run"
        return (
            opening(self.row["action"]) if self.is_serviced or "reason" in self.row else "Inspect"
        )

    @property
    def due(self) -> str:
        wait = self.row["wait"]
        if self.row["error"]:
            return ""
        if self.is_serviced or wait == 0:
            return "now"
        if np.isinf(wait):
            return "not due"
        if not isinstance(self.row["due"], pd.Timestamp):
            return f"in {at_most(wait, self.whole.clock.unit)}"
        shown = deadline(self.row["due"], wait, daily=self.detail.setting.daily)
        return shown + " (overdue)" * (self.left <= 0)

    @property
    def when(self) -> str:
        if self.is_serviced or self.left <= 0:
            return "now"
        due, wait, setting = self.row["due"], self.row["wait"], self.detail.setting
        if isinstance(due, pd.Timestamp):
            return f"by {actions.until(due, wait, setting)}"
        return actions.when(wait, due, self.whole.clock.unit, setting)

    @property
    def risk(self) -> float:
        return np.nan if self.row["error"] else self.row.get("risk", self.whole.risk)

    @property
    def shown_risk(self) -> str:
        if self.row["error"]:
            return ""
        own = f" in {self.ahead}" * (
            "risk" not in self.row and self.ahead != self.fleet.usual_ahead
        )
        return chance(self.risk) + own

    @property
    def ahead(self) -> str:
        return about(self.whole.round, self.whole.clock.unit, 3)

    @property
    def last(self) -> str:
        if self.row["error"] or self.detail.setting.last is None:
            return ""
        return actions.reading(self.detail.setting.last, self.detail.setting)

    @property
    def nearness(self) -> float:
        """The last reading over its limit, or for a falling one the reverse."""
        if not self.last or not self.detail.setting.last or not self.row.get("limit"):
            return np.nan
        share = self.detail.setting.last / self.row["limit"]
        return 1 / share if self.row["direction"] == "falling" else share

    @property
    def why(self) -> str:
        row = self.row
        if row["error"]:
            return str(row["error"])
        if self.is_serviced:
            return f"the risk of a failure {self.fleet.risk_period} is {chance(row['risk'])}."
        if self.left <= 0 < row["wait"]:
            fell = actions.until(row["due"], row["wait"], self.detail.setting)
            return f"it has gone unread, and fell due on {fell}."
        if "reason" in row:
            return continuing(row["reason"])
        if row.get("capped"):
            return "that is the longest wait allowed."
        course = f"{row['direction']} to {figure(row['limit'])}" if "direction" in row else ""
        reliability, setting = self.fleet.asked.reliability, self.detail.setting
        where = f"at {self.point} " * bool(self.point)
        mode = f", most likely of {row['likeliest_mode']}" if "likeliest_mode" in row else ""
        return f"{where}{actions.why_inspect(row['wait'], reliability, course, setting)}{mode}."

    @property
    def sentence(self) -> str:
        if self.row["error"]:
            return f"Not planned: {self.why}"
        when = f" {self.when}" * (self.action != "Let it run")
        return f"{self.action}{when}: {self.why}"

    @cached_property
    def warnings(self) -> dict[str, str]:
        """Each, and the same with the point that it is about."""
        found = {}
        for row in self.points:
            point = at if isinstance(at := row.get("point"), str) else ""
            if row["error"] and not self.row["error"]:
                said = f"{point} is left out, so the wait may be too long: {row['error']}"
                found[said] = said
            elif detail := self.fleet.asked.details.get((self.name, point)):
                for said in detail.warnings:
                    found.setdefault(said, f"{point}: " * (len(self.points) > 1) + said)
        return found

    @property
    def own_warnings(self) -> list[str]:
        return [shown for said, shown in self.warnings.items() if said not in self.fleet.shared]

    def particulars(self) -> Iterator[str]:
        if (row := self.row)["error"]:
            return
        unit, safe = (
            self.whole.clock.unit,
            row.get("safe_wait", row.get("uncapped_wait", row["wait"])),
        )
        _, low, high = within(safe, row["wait_low"], row["wait_high"])
        classic = f" Classic: {about(row['classic_wait'], unit)}." * pd.notna(row["classic_wait"])
        since = f" from {self.last_read}" * bool(self.last_read)
        yield (
            f"{percent(self.fleet.asked.reliability)} safe for {at_most(safe, unit)}{since} "
            f"(90% band {low} to {high}).{classic}"
        )
        if self.fleet.is_thinning:
            rates, lives = (
                " and ".join(rounded(row[f"{term}_term_{what}"], 3) for term in ("long", "short"))
                for what in ("rate", "life")
            )
            yield f"Long- and short-term rates: {rates}. Life by each: {lives}."
        if "likeliest_mode" in row:
            yield (
                f"{counted(row['failures'], 'failure')} on record, at "
                f"{rounded(row['relative_rate'])} times a typical machine's rate. "
                f"The likeliest next is {row['likeliest_mode']}."
            )
        for at in self.points if len(self.points) > 1 else ():
            if not at["error"]:
                setting = self.fleet.asked.details[self.name, at["point"]].setting
                alert = ", past the alert level" * bool(at.get("in_alert"))
                yield (
                    f"{at['point']}: {actions.reading(at['last'], setting)}{alert}; limit "
                    f"{figure(at['limit'])}; wait {at_most(at['wait'], unit)}."
                )

    @property
    def last_read(self) -> str:
        start = self.whole.setting.start
        return "" if start is None else actions.until(start, 0, self.detail.setting)


class WorkList:
    def __init__(self, plan: FleetPlan) -> None:
        self.plan, self.asked = plan, core_of(plan)
        starts = (at.setting.start for at in self.asked.details.values())
        self.latest = max(filter(None, starts), default=None)
        points: dict[str, list[Row]] = {}
        for name, row in zip(plan.points.index, plan.points.to_dict("records"), strict=True):
            points.setdefault(name, []).append(row)
        rows = plan.table.to_dict("index").items()
        entries = [Entry(name, row, points.get(name, []), self) for name, row in rows]
        self.entries = sorted(entries, key=lambda at: GROUPS.index(at.group))
        self.planned = [at for at in self.entries if at.group != UNPLANNED]

    @property
    def title(self) -> str:
        return f"Plan for {counted(len(self.entries), 'machine')}"

    @cached_property
    def groups(self) -> dict[str, list[Entry]]:
        return {group: [at for at in self.entries if at.group == group] for group in GROUPS}

    @cached_property
    def shared(self) -> dict[str, int]:
        counts = Counter(said for at in self.entries for said in at.warnings)
        return {at: n for at, n in counts.items() if n >= max(SHARED, len(self.entries) / 3)}

    @property
    def warnings(self) -> tuple[str, ...]:
        shared = [f"For {counted(n, 'machine')}: {said}" for said, n in self.shared.items()]
        others = (at for at in self.plan.warnings if not at.endswith(IN_ROWS))
        warned = [at for at in self.entries if at.own_warnings]
        own = [f"Read the warnings in the rows of {listed([at.name for at in warned], 6)}."]
        if len(warned) <= FEW:
            own = [f"{at.name}: {at.own_warnings[0]}" for at in warned]
        return (*others, *shared, *own)

    @property
    def course(self) -> list[str]:
        """Of the first machine, so that a limit that was taken the wrong way round is seen."""
        row, point = self.planned[0].row, self.planned[0].point
        if "direction" not in row:
            return []
        where = f" at {point}" * bool(point)
        return [f"The symptom{where} is taken as {row['direction']} to {figure(row['limit'])}."]

    @cached_property
    def is_thinning(self) -> bool:
        """Whether the plan is of the kind that is read beside its corrosion rates."""
        table = self.plan.table
        return "long_term_rate" in table and bool((table["direction"] == "falling").any())

    @cached_property
    def usual_ahead(self) -> str:
        return Counter(at.ahead for at in self.planned).most_common(1)[0][0]

    @cached_property
    def risk_period(self) -> str:
        stop = self.asked.stop
        return f"in {self.usual_ahead}" if stop is None else self._span(stop)

    def _span(self, given: object) -> str:
        clock = self.planned[0].whole.clock
        if isinstance(given, str | np.datetime64) or hasattr(given, "year"):
            return f"by {deadline(clock.moment(clock.time('stop', given)), 0, daily=True)}"
        return f"in {about(clock.length('stop', given), clock.unit or 'units of time', 4)}"

    def findings(self) -> list[Finding]:
        plan = self.plan
        tables = {"rows": plan.table} | ({"points": plan.points} if "point" in plan.table else {})
        figures = {key: at.reset_index().to_dict("records") for key, at in tables.items()}
        machines = Finding("machines", self._what_to_do(), list(self._counts()), figures)
        if plan.failures is None or plan.expected_failures is None:
            return [machines]
        expected, (low, high) = plan.expected_failures, plan.failures.interval()
        stock = (
            f"With chance included there will be {low:.0f} to {high:.0f}. A stock of "
            f"{counted(high, 'spare')} is enough with probability 95%."
        )
        what = f"failures {self._span(self.asked.period)} if nothing is done"
        mean, low, high = np.round([expected.mean, *expected.interval()], 3)
        counts = {"expected": figures_of(expected), "number": figures_of(plan.failures)}
        headline = f"Expect {banded(mean, low, high, what)}."
        return [machines, Finding("failures", headline, [stock], counts)]

    def _what_to_do(self) -> str:
        first = self.planned[0] if self.groups[ACT] else min(self.planned, key=lambda at: at.left)
        if first.action == "Let it run":
            return "No inspection falls due."
        calm = "Nothing is urgent. " * (not self.groups[ACT] and not self.groups[UNPLANNED])
        return f"{calm}{first.action} {first.name} first, {first.when}: {first.why}"

    def _counts(self) -> Iterator[str]:
        table, (act, _, watch, routine) = self.plan.table, self.groups.values()
        read = "" if self.latest is None else f" The records end on {self.latest:%a %Y-%m-%d}."
        yield f"To act on: {len(act):,}. To watch: {len(watch):,}. Routine: {len(routine):,}.{read}"
        if overdue := sum(at.left <= 0 for at in self.planned):
            yield f"Overdue: {counted(overdue, 'machine')}."
        if early := [at.name for at in [*watch, *routine] if at.left < at.whole.round]:
            yield f"Also due within {self.usual_ahead}: {listed(early, 6)}."
        points = self.plan.points
        if "in_alert" in table and len(alerts := points[points["in_alert"]]):
            names = [f"{name} {row.get('point', '')}".strip() for name, row in alerts.iterrows()]
            yield f"Past the alert level: {listed(names)}."
        if "capped" in table and (capped := int(table["capped"].sum())):
            yield f"{counted(capped, 'machine')} could go longer, but your longest wait caps that."
        if "action" in table:
            counts = table["action"].value_counts().items()
            yield " ".join(f"Best to {action}: {counted(n, 'machine')}." for action, n in counts)
