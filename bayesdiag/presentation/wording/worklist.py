"""A fleet's plan as a work list: the machines to act on, those to watch, and the rest."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.decisions.fleet.details import WAITS, Detail, Picture, Row
from bayesdiag.decisions.fleet.machines import point_warnings
from bayesdiag.decisions.fleet.plan import FleetPlan
from bayesdiag.decisions.fleet.present import is_date
from bayesdiag.decisions.fleet.status import ACT, STATUSES, UNPLANNED, Standing
from bayesdiag.errors import listed
from bayesdiag.notices import Notice, labelled, with_code
from bayesdiag.presentation.wording import actions
from bayesdiag.presentation.wording.answers import figures_of
from bayesdiag.reading.clock import SECONDS_IN
from bayesdiag.results.description import Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import (
    about,
    around,
    at_most,
    banded,
    chance,
    continuing,
    counted,
    deadline,
    off_band,
    opening,
    per,
    percent,
    rounded,
)

CAPPED = {
    "capped_in_doubt": "its latest readings are in doubt, so read it again soon.",
    "capped_on_prior": "it shows no fault, but no record says how fast one would grow.",
    "capped_by_conditions": "under its hardest conditions, it would probably read past the limit.",
}
WEAR = {
    "Long-term rate": "long_term_rate",
    "Long-term life": "long_term_life",
    "Short-term rate": "short_term_rate",
    "Short-term life": "short_term_life",
}
SHARED = 5  # a warning on so many machines, and on a third of the fleet, is given once
FEW = 2  # machines, whose warnings can stand at the top


@dataclass(frozen=True)
class WorkItem:
    """One machine. Times are in its own clock's unit, and its row's waits from its last record."""

    name: str
    row: Row
    standing: Standing
    fleet: "WorkList"

    @property
    def point(self) -> str:
        return self.standing.plan.row.get("point", "")

    @property
    def detail(self) -> Detail:
        return self.standing.plan.riskiest

    @property
    def whole(self) -> Detail:
        return self.standing.plan.whole

    @property
    def picture(self) -> Picture | None:
        return self.fleet.pictures.get(self.name)

    @property
    def urgency(self) -> float:
        if self.row["error"]:
            return np.nan
        return min(self.standing.time_left, 0 if self.is_for_now else np.inf)

    @property
    def is_for_now(self) -> bool:
        """Whatever its wait."""
        return self.standing.is_serviced or self.standing.is_dated_ahead

    @property
    def is_left_to_run(self) -> bool:
        return bool(np.isinf(self.row["wait"])) and not self.is_for_now

    @property
    def action(self) -> str:
        if self.row["error"]:
            return "Check its records"
        if self.standing.is_dated_ahead:
            return "Check its dates"
        if self.is_left_to_run:
            return "Let it run"
        is_advised = self.standing.is_serviced or "reason" in self.row
        return opening(self.row["action"]) if is_advised else "Inspect"

    @property
    def due(self) -> str:
        wait = self.row["wait"]
        if self.row["error"]:
            return ""
        if self.is_for_now or wait == 0:
            return "now"
        if np.isinf(wait):
            return "not due"
        if not isinstance(self.row["due"], pd.Timestamp):
            left = self.standing.time_left
            return f"in {at_most(left, self.whole.clock.unit)}" if left > 0 else "now (overdue)"
        shown = deadline(self.row["due"], wait, daily=self.detail.setting.daily)
        return shown + " (overdue)" * (self.standing.time_left <= 0)

    @property
    def when(self) -> str:
        if self.is_for_now or self.standing.time_left <= 0:
            return "now"
        due, wait, setting = self.row["due"], self.row["wait"], self.detail.setting
        if isinstance(due, pd.Timestamp):
            return f"by {actions.until(due, wait, setting)}"
        return actions.when(self.standing.time_left, due, self.whole.clock.unit, setting)

    @property
    def risk(self) -> float:
        return np.nan if self.row["error"] else self.row.get("risk", self.whole.risk)

    @property
    def shown_risk(self) -> str:
        if self.row["error"]:
            return ""
        is_its_own = "risk" not in self.row and self.ahead != self.fleet.usual_ahead
        since = "" if self.risk_start is None else f" from {self.risk_start:%Y-%m-%d}"
        return chance(self.risk) + f" in {self.ahead}" * is_its_own + since

    @property
    def risk_start(self) -> pd.Timestamp | None:
        """Its last record, if half the time that its risk is for had passed by the fleet's last."""
        asked, plan = self.fleet.asked, self.standing.plan
        if self.row["error"] or plan.now is not None or asked.today is None or is_date(asked.stop):
            return None
        clock = self.whole.clock
        length = self.whole.round if asked.stop is None else clock.length("stop", asked.stop)
        is_past = clock.origin and clock.moment(plan.present + length / 2) < asked.today
        return pd.Timestamp(clock.moment(plan.present)) if is_past else None

    @property
    def ahead(self) -> str:
        length, unit = self.whole.round, self.whole.clock.unit
        if unit in ("weeks", "months", "years"):  # its rounds are whole days
            length, unit = length * SECONDS_IN[unit] / SECONDS_IN["days"], "days"
        return about(length, unit, 3)

    @cached_property
    def wear(self) -> dict[str, tuple[str, float]]:
        """The classic rates of thinning and the lives that they leave, as text and as numbers."""
        found = dict.fromkeys(WEAR, ("", np.nan))
        if self.row["error"]:
            return found
        unit, measure = self.whole.clock.unit, self.detail.setting.measure
        # A wall's rate is read by the year.
        scale = SECONDS_IN["years"] / SECONDS_IN[unit] if unit and unit in SECONDS_IN else 1
        unit = "years" if unit in SECONDS_IN else unit
        for heading, key in WEAR.items():
            if np.isnan(value := self.row[key]):
                continue
            if key.endswith("rate"):
                found[heading] = f"{rounded(value * scale)} {measure} {per(unit)}", value
            else:
                found[heading] = about(value / scale, unit) if value < np.inf else "no end", value
        return {key: (" ".join(text.split()), value) for key, (text, value) in found.items()}

    @property
    def points(self) -> list[str]:
        return [row["point"] for row in self.standing.plan.points if "point" in row]

    @property
    def last(self) -> str:
        if not self.row["error"] and self.detail.setting.grade:
            return self.detail.setting.grade.name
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
        if self.standing.is_dated_ahead:
            return f"its last record is dated {self.last_read}, long after all the others."
        if self.standing.is_serviced:
            return f"the risk of a failure {self.fleet.risk_period} is {chance(row['risk'])}."
        if self.standing.time_left <= 0 < row["wait"]:
            fell = actions.until(row["due"], row["wait"], self.detail.setting)
            return f"it has gone unread, and fell due on {fell}."
        if "reason" in row:
            return continuing(row["reason"])
        if row.get("capped"):
            if why := with_code(self.standing.plan.row["warnings"], *CAPPED):
                return CAPPED[why[0].code]
            return "that is the longest wait allowed."
        reliability, setting = self.fleet.asked.reliability, self.detail.setting
        if "direction" in row:  # a point with too few readings for a forecast has these too
            setting = setting._replace(direction=row["direction"], limit=row["limit"])
        where = f"at {self.point} " * bool(self.point)
        mode = f", most likely of {row['likeliest_mode']}" if "likeliest_mode" in row else ""
        points = sum(not point["error"] for point in self.standing.plan.points)
        return f"{where}{actions.why_inspect(row['wait'], reliability, setting, points)}{mode}."

    @property
    def sentence(self) -> str:
        if self.row["error"]:
            return f"Not planned: {self.why}"
        when = f" {self.when}" * (not self.is_left_to_run)
        return f"{self.action}{when}: {self.why}"

    @cached_property
    def warnings(self) -> dict[str, str]:
        """Each, and the same with the point that it is about."""
        found: dict[str, str] = {}
        for point, said in () if self.row["error"] else point_warnings(self.standing.plan.points):
            found.setdefault(said, labelled(point, said))
        return found

    @property
    def own_warnings(self) -> list[str]:
        return [shown for said, shown in self.warnings.items() if said not in self.fleet.shared]

    def particulars(self) -> Iterator[str]:
        if (row := self.row)["error"]:
            return
        unit = self.whole.clock.unit
        safe = next(row[key] for key in ("safe_wait", "uncapped_wait", "wait") if key in row)
        since = f" from {self.last_read}" * bool(self.last_read)
        band = around(safe, row["wait_low"], row["wait_high"], unit)
        lead = f"{percent(self.fleet.asked.reliability)} safe for {at_most(safe, unit)}{since}"
        if "reason" in row:
            lead = f"The advice weighs the costs. By its risk alone it is {lead}"
        elif row.get("capped"):
            lead = f"Its wait is capped at {at_most(row['wait'], unit)}. Uncapped, it is {lead}"
        elif len(self.points) > 1:
            lead = f"With all its points together it is {lead}"
        yield f"{lead} (90% band {band}).{off_band(safe, row['wait_low'], row['wait_high'])}"
        if row["classic_wait"] == 0:
            yield "The classic method would inspect it now."
        elif pd.notna(row["classic_wait"]):
            yield f"The classic method would wait for {about(row['classic_wait'], unit)}."
        if "likeliest_mode" in row:
            yield (
                f"{counted(row['failures'], 'failure')} on record, at "
                f"{rounded(row['relative_rate'])} times a typical machine's rate. "
                f"The likeliest next is {row['likeliest_mode']}."
            )
        points, details = self.standing.plan.points, self.standing.plan.details
        for point in points if len(points) > 1 else ():
            if not point["error"]:
                setting = details[point["point"]].setting
                last, limit = (actions.reading(point[key], setting) for key in ("last", "limit"))
                alert = ", past the alert level" * bool(point.get("in_alert"))
                yield (
                    f"{point['point']}: {last}{alert}; limit {limit}; "
                    f"by itself it could wait for {at_most(point['wait'], unit)}."
                )

    @property
    def last_read(self) -> str:
        """When, unless that is the present of a machine with no dates."""
        whole = self.whole
        if whole.clock.origin or self.standing.plan.unread:
            return actions.until(whole.clock.moment(whole.now), 0, self.detail.setting)
        return ""


class WorkList:
    def __init__(self, plan: FleetPlan) -> None:
        self.plan, self.asked = plan, core_of(plan)
        entries = []
        for name, row in plan.table.to_dict("index").items():
            standing = self.asked.standings[name]
            waits = {key: wait for key, wait in standing.plan.row.items() if key in WAITS}
            waits.setdefault("uncapped_wait", waits.get("wait"))
            entries.append(WorkItem(name, row | waits, standing, self))
        self.groups = {
            status: [entry for entry in entries if entry.standing.rule.status == status]
            for status in STATUSES
        }
        self.entries = [entry for group in self.groups.values() for entry in group]
        self.planned = [entry for entry in self.entries if not entry.row["error"]]

    @property
    def title(self) -> str:
        return f"Plan for {counted(len(self.entries), 'machine')}"

    @cached_property
    def pictures(self) -> Mapping[str, Picture]:
        return self.asked.sources.pictures() if self.asked.sources else {}

    @cached_property
    def shared(self) -> dict[str, int]:
        counts = Counter(said for entry in self.entries for said in entry.warnings)
        return {said: n for said, n in counts.items() if n >= max(SHARED, len(self.entries) / 3)}

    @property
    def warnings(self) -> tuple[str, ...]:
        shared = [labelled(f"For {counted(n, 'machine')}", said) for said, n in self.shared.items()]
        others = (said for said in self.plan.warnings if not with_code([said], "machines_warned"))
        warned = [entry for entry in self.entries if entry.own_warnings]
        own = [labelled(entry.name, entry.own_warnings[0]) for entry in warned]
        if len(warned) > FEW:
            own = [Notice("warnings_in_rows", machines=[entry.name for entry in warned])]
        return (*others, *shared, *own)

    @property
    def course(self) -> list[str]:
        """Of the first machine, so that a limit that was taken the wrong way round is seen."""
        row, point = self.planned[0].row, self.planned[0].point
        if "direction" not in row:
            return []
        where = f" at {point}" * bool(point)
        limit = actions.reading(row["limit"], self.planned[0].detail.setting)
        return [f"The symptom{where} is taken as {row['direction']} to {limit}."]

    @cached_property
    def wear(self) -> list[str]:
        """The headings of corrosion rates, if the plan is of the kind that is read beside them."""
        table = self.plan.table
        return [*WEAR] * ("long_term_rate" in table and "falling" in set(table["direction"]))

    @property
    def last_heading(self) -> str:
        """With the readings' column, if they have no unit."""
        setting = self.planned[0].detail.setting
        if setting.grade:
            return "Last grade"
        return "Last reading" + f" ({setting.column})" * bool(
            setting.column and not setting.measure
        )

    @cached_property
    def usual_ahead(self) -> str:
        return Counter(entry.ahead for entry in self.planned).most_common(1)[0][0]

    @cached_property
    def risk_period(self) -> str:
        stop = self.asked.stop
        return f"in {self.usual_ahead}" if stop is None else self._until(stop)

    def _until(self, given: object) -> str:
        clock = self.planned[0].whole.clock
        if is_date(given):
            return f"by {deadline(clock.moment(clock.time('stop', given)), 0, daily=True)}"
        return f"in {about(clock.length('stop', given), clock.unit, 4)}"

    def findings(self) -> list[Finding]:
        plan = self.plan
        tables = {"rows": plan.table} | ({"points": plan.points} if "point" in plan.table else {})
        figures = {key: rows.reset_index().to_dict("records") for key, rows in tables.items()}
        machines = Finding("machines", self._what_to_do(), list(self._counts()), figures)
        if plan.failures is None or plan.expected_failures is None:
            return [machines]
        expected, (low, high) = plan.expected_failures, plan.failures.interval()
        stock = (
            f"With chance included there will be {low:.0f} to {high:.0f}. A stock of "
            f"{counted(high, 'spare')} is enough with probability 95%."
        )
        what = f"failures {self._until(self.asked.period)} if nothing is done"
        mean, low, high = np.round([expected.mean, *expected.interval()], 3)
        counts = {"expected": figures_of(expected), "number": figures_of(plan.failures)}
        headline = f"Expect {banded(mean, low, high, what)}."
        return [machines, Finding("failures", headline, [stock], counts)]

    def _what_to_do(self) -> str:
        soonest = min(self.planned, key=lambda entry: entry.standing.time_left)
        first = self.planned[0] if self.groups[ACT] else soonest
        if first.is_left_to_run:
            return "No inspection falls due."
        doubts = self.groups[UNPLANNED] or with_code(
            self.plan.warnings, "own_clocks", "now_left_out"
        )
        if first.standing.is_dated_ahead:
            return f"Check the dates of {first.name} first: {first.why}"
        calm = "Nothing is urgent. " * (not self.groups[ACT] and not doubts)
        return f"{calm}{first.action} {first.name} first, {first.when}: {first.why}"

    def _present(self) -> str:
        now, today, end = self.asked.now, self.asked.today, self.asked.records_end
        ended = "" if end is None else f"The records end on {end:%a %Y-%m-%d}."
        if not now.is_given and any(entry.risk_start for entry in self.planned):
            return (
                f"{ended} A risk with a date counts from that machine's last record, so today's "
                "is higher: pass now= to count all from one day."
            )
        if not now.is_given:
            return ended or "Each wait counts from that machine's last record."
        if now.own is not None:
            start = "each machine's own now"
        elif today is not None:
            start = f"{today:%a %Y-%m-%d}"
        else:
            first = self.planned[0]
            start = actions.until(first.standing.plan.present, 0, first.detail.setting)
        unseen = "and allows for failures since each machine's last record"
        return f"{ended} The plan counts from {start}, {unseen}.".strip()

    def _counts(self) -> Iterator[str]:
        table, (act, _, watch, routine) = self.plan.table, self.groups.values()
        counts = f"To act on: {len(act):,}. To watch: {len(watch):,}. Routine: {len(routine):,}."
        yield f"{counts} {self._present()}"
        if overdue := sum(entry.standing.time_left <= 0 for entry in self.planned):
            yield f"Overdue: {counted(overdue, 'machine')}."
        if early := [entry.name for entry in [*watch, *routine] if entry.standing.is_due_within(1)]:
            yield f"Also due within {self.usual_ahead}: {listed(early, 6)}."
        points = self.plan.points
        if "in_alert" in table and len(alerts := points[points["in_alert"]]):
            names = [f"{name} {row.get('point', '')}".strip() for name, row in alerts.iterrows()]
            yield f"Past the alert level: {listed(names)}."
        if "capped" in table and (capped := int(table["capped"].sum())):
            yield f"{counted(capped, 'machine')} could go longer, but the plan caps that."
        if "action" in table:
            best = Counter(
                "let run" if entry.is_left_to_run else entry.row["action"] for entry in self.planned
            ).most_common()
            yield " ".join(f"Best to {action}: {counted(n, 'machine')}." for action, n in best)
