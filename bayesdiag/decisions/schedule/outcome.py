"""What follows from a booking: its tables, how sure it is, and what more would be worth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.decisions.schedule import checks
from bayesdiag.decisions.schedule.costs import PARTS
from bayesdiag.decisions.schedule.problem import Problem
from bayesdiag.decisions.schedule.program import Booking
from bayesdiag.decisions.schedule.request import FREE
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array, band_of

OURS = "this schedule"


@dataclass(frozen=True, eq=False)
class Solved:
    problem: Problem
    booking: Booking
    inspection_cost: Array
    time_limit: float

    @property
    def choices(self) -> Array:
        return self.booking.choices

    @cached_property
    def table(self) -> pd.DataFrame:
        """By stop, and within a stop as urgent as in the plan."""
        problem, choices, stops = self.problem, self.choices, self.problem.stops
        assets, costs = problem.fleet.assets, problem.asked.costs
        known = np.where(problem.is_planned, 1, np.nan)
        p_best, regret, worth = self._doubts()
        columns = {"stop": self._of_stops(stops.labels)}
        if stops.clock.origin and not stops.by_date:
            columns["date"] = self._of_stops(stops.dates)
        columns["reason"] = self._reasons()
        if (problem.alike != 1).any():
            columns["count"] = problem.alike
        if problem.job_hours is not None:
            columns["job_hours"] = problem.alike * problem.job_hours
        columns |= {
            "risk": _chosen(problem.risks, choices),
            "risk_if_left": problem.risks[:, -1],
            "cost": _chosen(costs, choices) * known,
            "saving": (costs[:, -1] - _chosen(costs, choices)) * known,
            "p_best": p_best,
            "regret": regret,
            "reading_worth": worth,
            "read_first": worth > self.inspection_cost,
            "status": [asset.status for asset in assets],
            "due": [asset.due for asset in assets],
            "warnings": [" ".join(said) for said in self.own_warnings],
            "error": [asset.error for asset in assets],
        }
        table = pd.DataFrame(columns).set_axis(pd.Index(problem.names.tolist(), name="unit"))
        return table.iloc[np.argsort(choices, kind="stable")]

    @cached_property
    def own_warnings(self) -> list[list[str]]:
        """Each machine's: the schedule's, and then its forecast's."""
        problem, found = self.problem, list[list[str]]()
        concerns = checks.concerns(problem, self.choices)
        for place, asset in enumerate(problem.fleet.assets):
            codes = [code for code, marked in concerns.items() if marked[place]]
            said: list[str] = [Notice(code, machines=[asset.name]) for code in codes]
            said += problem.curves[place].warnings if place in problem.curves else ()
            found.append([*dict.fromkeys([*said, *with_code(asset.warnings, "point_left_out")])])
        return found

    @cached_property
    def stops(self) -> pd.DataFrame:
        problem, count = self.problem, len(self.problem.stops)

        def summed(amounts: Array) -> Array:
            return np.bincount(self.choices, np.nan_to_num(amounts), count + 1)[:-1]

        def most(keyword: str) -> dict[str, list[float]]:
            mosts = [limit.most for limit in problem.limits if limit.keyword == keyword]
            return {keyword: mosts} if mosts else {}

        columns = {"jobs": summed(problem.alike).astype(int), **most("capacity")}
        if problem.job_hours is not None:
            columns |= {"job_hours": summed(problem.alike * problem.job_hours), **most("hours")}
        columns["one_more_job"] = [self._one_more_job(stop) for stop in range(count)]
        return pd.DataFrame(columns, problem.stops.labels)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        ways = {OURS: self.choices, **self.problem.by_rules()}
        rows = [self._summary(choices) for choices in ways.values()]
        return pd.DataFrame(rows, pd.Index([*ways], name="schedule"))

    def _summary(self, choices: Array) -> dict[str, object]:
        problem, program = self.problem, self.problem.asked
        low, high = band_of(problem.by_draw(choices))
        parts = problem.parts[np.arange(len(choices)), :, choices].sum(axis=0)
        return {
            "cost": program.cost(choices),
            "cost_low": low,
            "cost_high": high,
            **dict(zip(PARTS, parts, strict=True)),
            "stops": program.stop_costs[program.jobs(choices) > 0].sum(),
            "jobs": int(problem.alike[choices < program.left].sum()),
            "expected_failures": _chosen(problem.failures, choices).sum(),
            "feasible": program.holds(choices),
        }

    def _of_stops(self, labels: pd.Index) -> pd.Series:
        """Each machine's, or a blank."""
        return pd.Series(labels).reindex(self.choices).reset_index(drop=True)

    def _reasons(self) -> Array:
        problem, choices, costs = self.problem, self.choices, self.problem.asked.costs
        is_booked, saves = choices < len(problem.stops), costs[:, -1:] - costs[:, :-1] > 0
        has_room = problem.asked.open_to(choices)[:, :-1]
        reasons = {
            "fixed": problem.fixed != FREE,
            "not_planned": ~problem.is_planned,
            "past_limit": problem.is_past_limit & is_booked,
            "pays": _chosen(costs, choices) < costs[:, -1],
            "max_risk": is_booked,
            "not_worth_a_stop": (saves & has_room).any(axis=1) & ~problem.is_past_limit,
            "no_room": saves.any(axis=1) | problem.is_past_limit,
        }
        return np.select([*reasons.values()], [*reasons], "can_wait")

    def _doubts(self) -> Array:
        """How often each choice is the best; its mean regret; and what a reading could save."""
        problem, choices = self.problem, self.choices
        tolls = problem.program.tolls(choices) / np.maximum(problem.alike, 1)[:, None]
        tolls[~problem.asked.possible] = np.inf
        p_best, regret, worth = found = np.full((3, len(choices)), np.nan)
        for place, own in problem.pricings.items():
            if problem.fixed[place] != FREE:
                continue
            choice, is_past = choices[place], problem.is_past_limit[place]
            if not is_past:
                costs = own.by_draw + tolls[place]
                costs[:, 0] += problem.forgone[place]
                losses = costs[:, choice] - costs.min(axis=1)
                p_best[place] = np.mean(losses <= 1e-6 * problem.planned_cost[place])
                regret[place] = problem.alike[place] * losses.mean()
            if problem.fleet.is_read and not problem.curves[place].recurrent:
                # Later stops will have later readings, so only a change to the first one counts.
                costs = own.if_known + tolls[place]
                later_saves = costs[:, 0] - costs[:, 1:].min(axis=1)
                gains = np.maximum(-later_saves if choice else later_saves, 0)
                gains[own.lives <= problem.stops.times[0]] = 0  # it would still be in trouble
                worth[place] = problem.alike[place] * own.chances @ gains
        return found

    def _one_more_job(self, stop: int) -> float:
        """What room for another job of the usual length would save."""
        program = self.problem.program
        more = np.zeros(len(program.limits))
        for place, limit in enumerate(program.limits):
            if limit.keyword != "spares" and limit.stops[stop] and limit.uses.any():
                more[place] = 1 if limit.keyword == "capacity" else np.median(limit.uses)
        if not more.any():
            return 0.0
        if program.is_small and (booking := program.widened(more).solve(self.time_limit)):
            before, after = program.cost(self.choices), program.cost(booking.choices)
        else:
            found = program.widened(more).relaxed(program.jobs(self.choices) > 0)
            before, after = self._relaxed_cost, found[0] if found else np.nan
        return 0.0 if before - after < 1e-7 * before else before - after

    @cached_property
    def _relaxed_cost(self) -> float:
        program = self.problem.program
        found = program.relaxed(program.jobs(self.choices) > 0)
        return found[0] if found else np.nan


def _chosen(by_choice: Array, choices: Array) -> Array:
    return by_choice[np.arange(len(choices)), choices]
