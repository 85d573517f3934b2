"""A schedule as a calendar: each stop's jobs, and the machines that are left."""

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.decisions.schedule.outcome import OURS
from bayesdiag.decisions.schedule.schedule import Schedule
from bayesdiag.errors import listed
from bayesdiag.notices import Notice
from bayesdiag.presentation.wording.answers import figures_of
from bayesdiag.results.description import Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import chance, counted, figure, opening, percent, rounded

REASONS = {
    "pays": "saves {saving}",
    "past_limit": "past its limit",
    "max_risk": "the cap on risk",
    "fixed": "fixed",
    "no_room": "no room for it",
    "not_worth_a_stop": "not worth a stop",
    "can_wait": "can wait",
    "not_planned": "not planned",
}
MOST_JOBS, MOST_READ = 20, 10  # in a terminal's list of jobs; in any other list of machines
SHARED = 3  # a warning on so many forecasts stands only at the top


class Entry(NamedTuple):
    """One machine, as text."""

    name: str
    why: str
    risk: str
    risk_if_left: str
    sure: str
    hours: str
    read_first: bool
    is_concern: bool
    warnings: list[str]


class Stop(NamedTuple):
    title: str
    load: str
    filled: float | None  # the share of its tightest limit
    one_more_job: float
    entries: list[Entry]

    @property
    def worth(self) -> str:
        return money(self.one_more_job) if self.one_more_job > 0 else ""


def money(amount: float) -> str:
    return rounded(amount, 3)


class Calendar:
    def __init__(self, work: Schedule) -> None:
        self.work, self.solved = work, core_of(work)
        self.problem, self.rows = self.solved.problem, self.solved.table
        self.end = self.problem.stops.in_words(self.problem.stops.until)
        self.title = f"Schedule for {counted(len(self.rows), 'machine')}"

    @cached_property
    def stops(self) -> list[Stop]:
        times, rows = self.problem.stops, self.solved.stops.to_dict("records")
        return [
            Stop(
                opening(times.in_words(times.times[place])),
                _load(row),
                _filled(row),
                row["one_more_job"],
                self._entries[place],
            )
            for place, row in enumerate(rows)
        ]

    @property
    def concerns(self) -> list[Entry]:
        """Of those that are left, the ones that need a second look."""
        return [entry for entry in self._entries[-1] if entry.is_concern]

    @property
    def others(self) -> list[Entry]:
        return [entry for entry in self._entries[-1] if not entry.is_concern]

    @cached_property
    def _entries(self) -> list[list[Entry]]:
        """By choice."""
        entries: list[list[Entry]] = [[] for _ in range(len(self.problem.stops) + 1)]
        rows, own = self.rows.to_dict("index"), self.solved.own_warnings
        counts = Counter(
            _kind(line) for own in self.problem.curves.values() for line in own.warnings
        )
        for name, choice, said in zip(self.problem.names, self.solved.choices, own, strict=True):
            row, said = rows[name], [line for line in said if counts[_kind(line)] < SHARED]
            is_calm = row["reason"] == "can_wait" and row["status"] == "routine"
            entries[choice].append(
                Entry(
                    name
                    + f" ({counted(row.get('count', 1), 'unit')})" * (row.get("count", 1) != 1),
                    REASONS[row["reason"]].format(saving=money(np.nan_to_num(row["saving"]))),
                    risk=_share(row["risk"]),
                    risk_if_left=_share(row["risk_if_left"]),
                    sure=_sure(row["p_best"]),
                    hours=figure(row["job_hours"]) if "job_hours" in row else "",
                    read_first=row["read_first"],
                    is_concern=not is_calm or row["read_first"] or row["risk"] >= 0.5,
                    warnings=[row["error"]] * bool(row["error"]) + said,
                )
            )
        return entries

    def listed(self, lead: Finding) -> Finding:
        """For a terminal: with the first jobs, and the first machines to keep an eye on."""
        jobs = [(stop.title, entry) for stop in self.stops for entry in stop.entries]
        shown = [*jobs[:MOST_JOBS], *(("None", entry) for entry in self.concerns[:MOST_READ])]
        rows = [(stop, it.why, it.risk, it.risk_if_left, it.sure) for stop, it in shown]
        headings = ["Stop", "Why", "Risk till then", "If left", "Sure"]
        table = pd.DataFrame(rows, [entry.name for _, entry in shown], headings)
        more = len(self.rows) - len(shown)
        left_off = [f"The table and the page have {counted(more, 'more machine')}."] * (more > 0)
        return lead._replace(table=table if shown else None, details=[*lead.details, *left_off])

    def findings(self) -> list[Finding]:
        return [self._jobs(), self._comparison(), *self._capacity(), *self._readings()]

    def _jobs(self) -> Finding:
        work, used = self.work, [stop for stop in self.stops if stop.entries]
        headline = f"No service is booked until {self.end}."
        if used:
            jobs, first = sum(len(stop.entries) for stop in used), used[0]
            names = listed([entry.name for entry in first.entries], 4).replace("'", "")
            headline = (
                f"Service {jobs:,} of {counted(len(self.rows), 'machine')}, at {len(used)} of "
                f"{counted(len(self.stops), 'stop')}. {first.title}: {names}."
            )
        low, high = map(money, work.cost.interval())
        failures = self.solved.comparison["expected_failures"][OURS]
        details = [
            f"Until {self.end}, expect a cost of {money(work.cost.mean)} (90% band {low} to {high})"
            f" and {rounded(round(failures, 2))} failures."
        ]
        if work.gap:
            details.append(f"No schedule is more than {percent(max(work.gap, 1e-4))} cheaper.")
        figures = {
            "rows": self.rows.reset_index().to_dict("records"),
            "stops": self.solved.stops.reset_index().to_dict("records"),
            "cost": figures_of(work.cost),
            "gap": work.gap,
        }
        return Finding("schedule", headline, details, figures)

    def _comparison(self) -> Finding:
        ways = self.solved.comparison
        costs, rule = ways["cost"], ways["cost"].iloc[1:3].idxmin()
        saving = 1 - costs[OURS] / costs[rule] if costs[rule] else 0.0
        side = f"{chance(abs(saving))} {'less' if saving > 0 else 'more'} than"
        side = side if abs(saving) >= 0.001 else "the same as"
        headline = f"By the forecasts it costs {side} {rule}, the better simple rule."
        headings = ["cost", "services", "failures", "stops", "wear"]
        table = ways[headings].map(lambda cost: money(round(cost, 6))).rename(columns=opening)
        table.insert(1, "Jobs", ways["jobs"].map("{:,}".format))
        details = [
            "Wear is the life that is used up or thrown away, and the risk that goes with it."
        ]
        if broken := ways.index[~ways["feasible"]].tolist():
            details.append(f"A constraint is broken by {listed(broken)}.")
        figures = {"rows": ways.reset_index().to_dict("records")}
        table = table.rename(index=opening).rename_axis("")
        return Finding("comparison", headline, details, figures, table)

    def _capacity(self) -> list[Finding]:
        if not any(stop.filled is not None for stop in self.stops):
            return []
        best = max(self.stops, key=lambda stop: np.nan_to_num(stop.one_more_job))
        headline = "Room for one more job would save nothing, at any stop."
        if best.worth:
            headline = f"Room for one more job would save {best.worth} at the stop where it helps "
            headline += f"most ({best.title.replace('Now', 'now')})."
        return [Finding("capacity", headline, [], {})]

    def _readings(self) -> list[Finding]:
        worth = self.rows["reading_worth"][self.rows["read_first"]].sort_values(ascending=False)
        if not len(worth):
            return []
        each = [f"{name} ({money(most)})" for name, most in worth.iloc[:MOST_READ].items()]
        more = f", and {len(worth) - MOST_READ:,} more" * (len(worth) > MOST_READ)
        headline = (
            f"Read {counted(len(worth), 'machine')} before the first stop, as that could change "
            "its list."
        )
        details = [f"With the most that a reading could save: {', '.join(each)}{more}."]
        return [Finding("readings", headline, details, {"machines": worth.index.tolist()})]


def _kind(said: str) -> str:
    """What two warnings have in common if they differ only in whom they are about."""
    return f"{said.code} {said.values}" if isinstance(said, Notice) else said


def _share(value: float) -> str:
    return "" if np.isnan(value) else chance(value)


def _sure(share: float) -> str:
    """It rests on too few draws for finer odds."""
    return "" if np.isnan(share) else "over 99%" if share > 0.99 else f"{share:.0%}"


def _load(row: dict[str, float]) -> str:
    jobs = counted(row["jobs"], "job")
    if "capacity" in row:
        jobs = f"{row['jobs']:,} of {counted(row['capacity'], 'job')}"
    if "job_hours" not in row:
        return jobs
    most = f" of {figure(row['hours'])}" if "hours" in row else ""
    return f"{jobs}, {figure(row['job_hours'])}{most} hours"


def _filled(row: dict[str, float]) -> float | None:
    pairs = ("jobs", "capacity"), ("job_hours", "hours")
    shares = [row[used] / row[most] if row[most] else 1.0 for used, most in pairs if most in row]
    return max(shares, default=None)
