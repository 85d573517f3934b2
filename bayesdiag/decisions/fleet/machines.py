"""The work for one batch of machines, which may run in another process."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.belief import belief_in_task
from bayesdiag.decisions.caps import Cap, cap_on
from bayesdiag.decisions.combining import Part, in_fleet_order, systems, telling_time
from bayesdiag.decisions.decision import Costs, cheapest
from bayesdiag.decisions.fleet.details import (
    MachinePlan,
    Row,
    detail_of,
    next_round,
    picture_of,
    usual_round,
)
from bayesdiag.decisions.fleet.present import Now, is_date
from bayesdiag.decisions.forecast import Forecast, work_out_together
from bayesdiag.decisions.policy.advice import Order
from bayesdiag.decisions.policy.policy import Policy
from bayesdiag.decisions.route import Machine, OneByOne, Point, PointForecast, batches_of, reason
from bayesdiag.decisions.sharing import in_many_pairings, matched, repeated
from bayesdiag.decisions.survival import search_together
from bayesdiag.errors import DataError
from bayesdiag.inference.draws import DRAWS
from bayesdiag.inference.reweighing import RARE
from bayesdiag.inference.sampling import seed_for
from bayesdiag.notices import Notice, labelled, with_code
from bayesdiag.numerics import Array, band_of, resample
from bayesdiag.threads import ONE_THREAD

MOST_DAMAGES = 1e15  # as good as endless, and a Poisson count can still be drawn
Planned = list[tuple[Row, Forecast]]  # a machine's points that have a plan


class Outcome(NamedTuple):
    machines: list[MachinePlan]
    notes: dict[str, None]  # a set that keeps its order
    expected: Array  # the mean number of failures in the period, draw by draw
    counted: Array  # a number of failures for each draw


@dataclass(frozen=True)
class Job:
    reliability: float
    longest_wait: object
    stop: object
    period: object
    costs: Costs | None
    seed: int
    policy: Policy | None = None
    now: Now = field(default_factory=Now)
    break_even: float = 1.0  # the least risk at which a choice changes

    @property
    def least_risk(self) -> float:
        """That its draws must resolve."""
        matters = max(self.break_even, 1 / DRAWS) if self.break_even <= RARE else 1.0
        return min(1 - self.reliability, matters)

    def batches(self, machines: Sequence[Machine]) -> list[list[Machine]]:
        """A rare risk takes about as many draws as a full fit has, and as much memory."""
        return batches_of(machines, OneByOne.batch_size if self.least_risk <= RARE else np.inf)

    def __call__(self, machines: list[Machine]) -> Outcome:
        outcome = Outcome([], {}, np.zeros(DRAWS), np.zeros(DRAWS))
        # Threads only slow such small arrays, and could change the order of sums.
        with ONE_THREAD.held(), _heap_held():
            forecasts = self.forecasts(machines)
            plans = [*map(self._timed, machines, forecasts)]
            self._work_out(
                (found[0], plan)
                for plan, own in zip(plans, forecasts, strict=True)
                for found in own
                if not isinstance(found, str)
            )
            planned = [*map(self._plan_points, plans, machines, forecasts)]
            wholes = {}
            with suppress(Exception):  # the machine that is to blame will meet it again, by itself
                wholes = _wholes(planned)
            self._work_out((whole, plans[place]) for place, whole in wholes.items())
            for place, (plan, own) in enumerate(zip(plans, planned, strict=True)):
                outcome.notes.update({note: None for _, point in own for note in point.notes})
                plan.row.update(self._plan_whole(plan, own, wholes.get(place), outcome))
        return outcome._replace(machines=plans)

    def forecasts(self, machines: Sequence[Machine]) -> list[list[PointForecast | str]]:
        """Each point's, or its error. Its seed comes from its name and its machine's alone."""
        points, seeds = defaultdict(list), defaultdict(list)
        for name, own in machines:
            for point in own:
                points[type(point)].append(point)
                seeds[type(point)].append(seed_for(self.seed, name + point.point))
        finest = self.reliability if self.break_even > RARE else 1 - self.least_risk
        found = {kind: iter(kind.forecasts(points[kind], seeds[kind], finest)) for kind in points}
        return [[next(found[type(point)]) for point in own] for _, own in machines]

    def _work_out(self, forecasts: Iterable[tuple[Forecast, MachinePlan]]) -> None:
        """All the numbers that their rows will ask for, with few calls of the model."""
        with suppress(Exception):  # the point that is to blame will meet it again, by itself
            forecasts = list(forecasts)
            search_together((forecast.survival for forecast, _ in forecasts), self.reliability)
            work_out_together(
                (forecast, time)
                for forecast, plan in forecasts
                for time in self._times(forecast, plan)
            )

    def _times(self, forecast: Forecast, plan: MachinePlan) -> Iterator[float]:
        """At which its row has a risk."""
        yield next_round(forecast, plan.round if plan.details else usual_round(forecast), plan.now)
        for name, given in (("stop", self.stop), ("period", self.period)):
            if given is not None:
                with suppress(DataError):
                    yield _ahead(forecast, plan.present, name, given)

    def _plan_points(
        self, plan: MachinePlan, machine: Machine, forecasts: list[PointForecast | str]
    ) -> Planned:
        """Their rows and details are added to the plan."""
        planned = []
        for point, found in zip(machine.points, forecasts, strict=True):
            row: Row = plan.row | ({"point": point.point} if point.point else {})
            plan.points.append(row)
            try:
                if isinstance(found, str):
                    raise DataError(found)
                forecast, figures = found
                row |= self._row(forecast, plan.present) | dict(figures)
                if self.policy:
                    row |= self._advice(self.policy, point, forecast, row)
                plan.details[point.point] = detail_of(
                    forecast, row["wait"], usual_round(forecast), plan.now
                )
                planned.append((row, forecast))
            except Exception as error:
                row["error"] = reason(error)
        return planned

    def _plan_whole(
        self, plan: MachinePlan, planned: Planned, whole: Forecast | None, outcome: Outcome
    ) -> Row:
        """`whole` joins its points, if it has several. Its failures are added to the outcome."""
        try:
            if not planned:
                raise DataError(plan.points[0]["error"])
            row, whole = planned[0][0], whole or _wholes([planned]).get(0, planned[0][1])
            if len(plan.points) > 1:
                row = self._joined(plan.points, planned, whole, plan.present)
                plan.details[None] = detail_of(whole, row["wait"], plan.round, plan.now)
            shown = row.get("point", "")
            if (
                forecast := next(own for its, own in planned if its.get("point", "") == shown)
            ).is_costly:
                picture = picture_of(forecast, detail := plan.details[shown], self.reliability)
                plan.details[shown] = detail._replace(picture=picture)
            if self.period is not None:
                name, count = plan.row["unit"], row.get("count", 1)
                expected, counted = self._failures(whole, plan.present, name, count)
                outcome.expected[:] += expected
                outcome.counted[:] += counted
        except Exception as error:
            return {"error": reason(error)}
        return row

    def _timed(self, machine: Machine, forecasts: list[PointForecast | str]) -> MachinePlan:
        """A `now` that does not suit the records is no one machine's error."""
        plan = MachinePlan({"unit": machine.name, "warnings": (), "error": ""}, [], {})
        if not (sound := [found[0] for found in forecasts if not isinstance(found, str)]):
            return plan
        last = max(*(point.latest for point in machine.points), *(point.now for point in sound))
        return plan._replace(last_record=last, now=self.now.on(sound[0].clock, machine.name, last))

    def _row(self, forecast: Forecast, latest: float) -> Row:
        wait, (low, high) = forecast.wait(self.reliability), forecast.band(self.reliability)
        classics = forecast.classic_waits(self.reliability).values()
        classic = next((float(found) for found in classics if not isinstance(found, str)), np.nan)
        row: Row = dict.fromkeys(("wait", "due"))  # they lead the columns
        row |= {"wait_low": low, "wait_high": high, "classic_wait": classic}
        row |= self._capped(forecast, wait, cap := cap_on(forecast, self.longest_wait, wait))
        warnings = (*forecast.warnings(row["wait"]), *cap.reasons * (wait > cap.wait))
        if self.stop is not None:
            plain = replace(forecast, classic_reliability=lambda _: None)  # no column shows it
            belief = belief_in_task(plain, _ahead(forecast, latest, "stop", self.stop))
            low, high = band_of(belief.draws[:, 1], belief.weights)
            row |= {"risk": float(belief.mean[1]), "risk_low": low, "risk_high": high}
            warnings += belief.warnings
            if self.costs is not None:
                row["action"], row["p_best"] = cheapest(belief, self.costs)
        return row | {"warnings": tuple(dict.fromkeys(warnings))}

    def _advice(self, policy: Policy, point: Point, forecast: Forecast, row: Row) -> Row:
        """It takes the place of the wait, which is kept as `safe_wait`."""
        readings, options = point.readings()
        advice = policy.advise(readings, **options)
        cap = Cap(np.inf) if self.longest_wait is None else cap_on(forecast, self.longest_wait)
        advised = Order(advice.action == "service", advice.wait, advice.reason, advice.warnings)
        service, wait, why, said = advised.within(cap, advice.time_unit)
        own = with_code(row["warnings"], "capped_on_prior", "capped_in_doubt")
        warnings = (*(each for each in row["warnings"] if each not in own), *said)
        found = {"action": "service" if service else "inspect", "reason": why, "wait": wait}
        found |= {"due": forecast.clock.moment(forecast.now + wait), "safe_wait": uncapped(row)}
        if "capped" in row:
            found |= {"capped": wait < advice.wait, "uncapped_wait": advice.wait}
        return found | {"warnings": tuple(dict.fromkeys((*warnings, *forecast.warnings(wait))))}

    def _capped(self, forecast: Forecast, wait: float, cap: Cap) -> Row:
        row: Row = {"capped": wait > cap.wait, "uncapped_wait": wait} if cap.wait < np.inf else {}
        wait = min(wait, cap.wait)
        return row | {"wait": wait, "due": forecast.clock.moment(forecast.now + wait)}

    def _joined(self, rows: list[Row], planned: Planned, whole: Forecast, latest: float) -> Row:
        """The machine's own wait and risk, beside the readings of its riskiest point."""
        dues = [
            point.now + (row["wait"] if self.policy else uncapped(row)) for row, point in planned
        ]
        # Among slight risks, name a point that shows a fault, and of those the first due.
        flat = [not (point.readings and point.readings.begun > 0.5) for _, point in planned]
        safe = [-max(row.get("risk", 0), 1 - self.reliability) for row, _ in planned]
        # Another point's earlier reading must not hide a service.
        unserviced = [row.get("action") != "service" or row["wait"] == np.inf for row, _ in planned]
        keys = np.array([dues, unserviced] if self.policy else [dues, flat, np.round(safe, 2)])
        worst = planned[first := np.lexsort(keys)[0]][0]
        joined = worst | (own := self._row(whole, latest))
        uncapped_wait = uncapped(own)
        if self.policy:  # the first service stands, or else the first inspection
            joined["safe_wait"] = uncapped_wait
            advised = ("wait", "capped", "uncapped_wait")
            joined |= {key: worst[key] for key in advised if key in worst}
        # A point that has gone unread may have fallen due before the others were last read.
        due = min(whole.now + joined["wait"], *(point.now + row["wait"] for row, point in planned))
        due = dues[first] if self.policy else due
        joined["wait"] = np.clip(due - whole.now, 0, joined["wait"])
        joined["due"] = whole.clock.moment(due)
        if not self.policy and any("capped" in row for row, _ in planned):
            soonest = min(planned, key=lambda pair: pair[1].now + pair[0]["wait"])[0]
            is_capped = joined["wait"] < uncapped_wait and (
                own.get("capped") or soonest.get("capped")
            )
            joined |= {"capped": bool(is_capped), "uncapped_wait": uncapped_wait}
        joined["classic_wait"] = np.fmin.reduce([row["classic_wait"] for row, _ in planned])
        if alerts := [row["in_alert"] for row in rows if "in_alert" in row]:
            joined["in_alert"] = any(alerts)
        if repairs := [row["last_repair"] for row, _ in planned if "last_repair" in row]:
            joined["last_repair"] = max(repairs)
        warnings = tuple(labelled(point, said) for point, said in point_warnings(rows))
        return joined | {"warnings": warnings}

    def _failures(
        self, forecast: Forecast, latest: float, name: str, count: int
    ) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            ahead = np.array([[_ahead(forecast, latest, "period", self.period)]])
            hazard = -forecast.log_reliability(ahead)[:, 0].clip(-MOST_DAMAGES, 0)
        if forecast.weights is not None:
            # Each draw keeps its rank, so that machines which share a fit stay in step.
            hazard[np.argsort(hazard, kind="stable")] = np.sort(hazard[resample(forecast.weights)])
        expected = hazard if forecast.recurrent else -np.expm1(-hazard)
        expected = repeated(expected[matched(forecast.inherited, expected)])
        rng = np.random.default_rng([seed_for(self.seed, name), 1])
        if forecast.recurrent:
            return count * expected, rng.poisson(count * expected)
        counted = rng.binomial(count, expected) if count != 1 else rng.random(DRAWS) < expected
        return count * expected, counted


def uncapped(row: Row) -> float:
    return row["uncapped_wait" if "capped" in row else "wait"]


def _wholes(planned: Sequence[Planned]) -> dict[int, Forecast]:
    """Of the machines with several points, by their places.

    A machine fails when any point does. One that was last read earlier has further to go.
    """
    several = {place: own for place, own in enumerate(planned) if len(own) > 1}
    work_out_together(
        (point, telling_time(point, row["wait"])) for own in several.values() for row, point in own
    )
    alike, wholes = defaultdict[int, dict[int, list[Part]]](dict), {}
    nows = {place: max(point.now for _, point in own) for place, own in several.items()}
    for place, own in several.items():
        parts = [
            Part(
                point, nows[place] - point.now, in_many_pairings(in_fleet_order(point, row["wait"]))
            )
            for row, point in own
        ]
        alike[max(part.draws for part in parts)][place] = parts
    for batch in alike.values():
        survival = systems([*batch.values()], [nows[place] for place in batch])
        for index, (place, parts) in enumerate(batch.items()):
            wholes[place] = Forecast(survival, parts[0].forecast.clock, index)
    return wholes


def point_warnings(rows: list[Row]) -> Iterator[tuple[str, str]]:
    """The warnings of a machine's points, each after the name of its point if that is needed."""
    for row in rows:
        if row["error"]:
            yield "", Notice("point_left_out", point=row["point"], error=row["error"])
        else:
            yield from ((row["point"] if len(rows) > 1 else "", said) for said in row["warnings"])


@contextmanager
def _heap_held() -> Iterator[Array]:
    """Keep 30 MB of heap for reuse, by holding on to the last of many blocks.

    Dask has its workers hand freed heap back at once, and asking for it again with every array
    takes a fifth of their time.
    """
    last = [np.empty(100_000, np.uint8) for _ in range(300)].pop()
    yield last


def _ahead(forecast: Forecast, latest: float, name: str, given: object) -> float:
    """From the forecast's start to a date, or to a length of time after the machine's present."""
    if is_date(given):
        if (ahead := forecast.clock.time(name, given) - forecast.now) < 0:
            raise DataError(f"The {name}, {given}, is before this machine's last record.")
        return ahead
    return forecast.clock.length(name, given) + max(latest - forecast.now, 0)
