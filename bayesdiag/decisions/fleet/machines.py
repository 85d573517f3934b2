"""The work for one batch of machines, which may run in another process."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from bayesdiag.decisions.belief import belief_in_task
from bayesdiag.decisions.combining import repeated
from bayesdiag.decisions.decision import Costs, cheapest
from bayesdiag.decisions.fleet.details import Detail, detail_of, picture_of, usual_round
from bayesdiag.decisions.fleet.points import whole_of
from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.inspection import plan_inspection
from bayesdiag.decisions.policy.policy import Policy
from bayesdiag.decisions.route import Machine, Point, reason
from bayesdiag.errors import DataError
from bayesdiag.inference.draws import DRAWS
from bayesdiag.inference.sampling import seed_for
from bayesdiag.numerics import Array, band_of, resample

Row = dict[str, Any]
MOST_DAMAGES = 1e15  # as good as endless, and a Poisson count can still be drawn


class Outcome(NamedTuple):
    machines: list[Row]
    points: list[Row]
    notes: dict[str, None]  # a set that keeps its order
    expected: Array  # the mean number of failures in the period, draw by draw
    counted: Array  # a number of failures for each draw
    details: dict[tuple[str, str | None], Detail]


@dataclass(frozen=True)
class Job:
    reliability: float
    longest_wait: object
    stop: object
    period: object
    costs: Costs | None
    seed: int
    policy: Policy | None = None

    def __call__(self, machines: list[Machine]) -> Outcome:
        """Each point gets a seed from its name and its machine's alone."""
        outcome = Outcome([], [], {}, np.zeros(DRAWS), np.zeros(DRAWS), {})
        # Threads only slow such small arrays, and could change the order of sums.
        with _thread_pools().limit(limits=1), _heap_held():
            for machine in machines:
                try:
                    row = self._plan(machine, outcome)
                except Exception as error:  # whatever it is, it must not cost the others their plan
                    row = {"error": reason(error)}
                outcome.machines.append({"unit": machine.name} | row)
        return outcome

    def _plan(self, machine: Machine, outcome: Outcome) -> Row:
        """Its row. Its points' rows and its failures are added to the outcome."""
        latest = max(at.latest for at in machine.points)
        rows, planned = [], []
        for at in machine.points:
            row: Row = {"unit": machine.name} | ({"point": at.point} if at.point else {})
            try:
                seed = seed_for(self.seed, machine.name + at.point)
                forecast, figures = at.forecast(seed, self.reliability)
                row |= self._row(forecast, latest) | dict(figures)
                if self.policy:
                    row |= self._advice(self.policy, at, forecast, row)
                outcome.details[machine.name, at.point] = self._detail(forecast, row)
                planned.append((row, forecast))
                outcome.notes.update(dict.fromkeys(forecast.notes))
            except Exception as error:
                row["error"] = reason(error)
            rows.append(row)
        outcome.points.extend(rows)
        if not planned:
            raise DataError(rows[0]["error"])
        whole = whole_of([forecast for _, forecast in planned])
        row = rows[0] if len(rows) == 1 else self._joined(rows, planned, whole, latest)
        if len(rows) > 1:
            ahead = min(usual_round(forecast) for _, forecast in planned)
            outcome.details[machine.name, None] = detail_of(whole, row["wait"], ahead)
        if self.period is not None:
            expected, counted = self._failures(whole, latest, machine.name)
            outcome.expected[:] += expected
            outcome.counted[:] += counted
        return row

    def _row(self, forecast: Forecast, latest: float) -> Row:
        plan, longest = plan_inspection(forecast, self.reliability), self._longest(forecast)
        wait = min(plan.wait, longest)
        row: Row = {
            "wait": wait,
            "due": forecast.clock.moment(forecast.now + wait),
            "wait_low": plan.band[0],
            "wait_high": plan.band[1],
            "classic_wait": next((at for at in plan.classic.values() if at is not None), np.nan),
        }
        if self.longest_wait is not None:
            row |= {"capped": plan.wait > longest, "uncapped_wait": plan.wait}
        warnings = forecast.warnings(wait)
        if self.stop is not None:
            belief = belief_in_task(forecast, _ahead(forecast, latest, "stop", self.stop))
            low, high = band_of(belief.draws[:, 1], belief.weights)
            row |= {"risk": float(belief.mean[1]), "risk_low": low, "risk_high": high}
            warnings += belief.warnings
            if self.costs is not None:
                row["action"], row["p_best"] = cheapest(belief, self.costs)
        return row | {"warnings": " ".join(dict.fromkeys(warnings))}

    def _advice(self, policy: Policy, point: Point, forecast: Forecast, row: Row) -> Row:
        """It takes the place of the wait, which is kept as `safe_wait`."""
        readings, options = point.readings()
        advice, longest = policy.advise(readings, **options), self._longest(forecast)
        found = {"action": advice.action, "wait": advice.wait, "reason": advice.reason}
        if advice.wait > longest:
            found = {"action": "inspect", "wait": longest, "reason": "No longer wait is allowed."}
        if self.longest_wait is not None:
            found |= {"capped": advice.wait > longest, "uncapped_wait": advice.wait}
        return found | {
            "due": forecast.clock.moment(forecast.now + min(advice.wait, longest)),
            "safe_wait": row.get("uncapped_wait", row["wait"]),
            "warnings": " ".join(
                [row["warnings"], *(at for at in advice.warnings if at not in row["warnings"])]
            ).strip(),
        }

    def _detail(self, forecast: Forecast, row: Row) -> Detail:
        wait, ahead, rest = row["wait"], usual_round(forecast), row["warnings"]
        for said in (warnings := forecast.warnings(wait)):
            rest = rest.replace(said, "")
        return detail_of(forecast, wait, ahead)._replace(
            warnings=(*warnings, *filter(None, [rest.strip()])),
            picture=picture_of(forecast, wait, ahead, self.reliability),
        )

    def _longest(self, forecast: Forecast) -> float:
        given = self.longest_wait
        return np.inf if given is None else forecast.clock.length("longest_wait", given)

    def _joined(
        self, rows: list[Row], planned: list[tuple[Row, Forecast]], whole: Forecast, latest: float
    ) -> Row:
        """The machine's own wait and risk, beside the readings of its riskiest point."""
        dues = [at.now + row["uncapped_wait" if "capped" in row else "wait"] for row, at in planned]
        # Among slight risks, name a point that shows a fault, and of those the first due.
        flat = [not (at.readings and at.readings.begun > 0.5) for _, at in planned]
        safe = [-max(row.get("risk", 0), 1 - self.reliability) for row, _ in planned]
        keys = np.array([dues] if self.policy else [dues, flat, np.round(safe, 2)])
        worst = planned[np.lexsort(keys)[0]][0]
        joined = worst | self._row(whole, latest)
        if self.policy:  # the advice that falls due first stands
            joined["safe_wait"] = joined.get("uncapped_wait", joined["wait"])
            joined |= {at: worst[at] for at in ("wait", "capped", "uncapped_wait") if at in worst}
        # A point that has gone unread may have fallen due before the others were last read.
        due = min(whole.now + joined["wait"], *(at.now + row["wait"] for row, at in planned))
        joined |= {
            "wait": np.clip(due - whole.now, 0, joined["wait"]),
            "due": whole.clock.moment(due),
        }
        joined["classic_wait"] = np.fmin.reduce([row["classic_wait"] for row, _ in planned])
        if alerts := [row["in_alert"] for row in rows if "in_alert" in row]:
            joined["in_alert"] = any(alerts)
        return joined | {"warnings": " ".join(filter(None, map(_warning, rows)))}

    def _failures(self, forecast: Forecast, latest: float, name: str) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            ahead = np.array([[_ahead(forecast, latest, "period", self.period)]])
            hazard = -forecast.log_reliability(ahead)[:, 0].clip(-MOST_DAMAGES, 0)
        if forecast.weights is not None:
            # Each draw keeps its rank, so that machines which share a law stay in step.
            hazard[np.argsort(hazard, kind="stable")] = np.sort(hazard[resample(forecast.weights)])
        hazard = repeated(hazard)
        rng = np.random.default_rng([seed_for(self.seed, name), 1])
        if forecast.recurrent:
            return hazard, rng.poisson(hazard)
        risks = -np.expm1(-hazard)
        return risks, rng.random(DRAWS) < risks


def _warning(row: Mapping[str, object]) -> str:
    """A point's, for its machine's row."""
    if "error" in row:
        return f"{row['point']} is left out, so the wait may be too long: {row['error']}"
    return f"{row['point']}: {row['warnings']}" if row["warnings"] else ""


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def _heap_held() -> Iterator[Array]:
    """Keep 30 MB of heap for reuse, by holding on to the last of many blocks.

    Dask has its workers hand freed heap back at once, and asking for it again with every array
    takes a fifth of their time.
    """
    last = [np.empty(100_000, np.uint8) for _ in range(300)].pop()
    yield last


def _ahead(forecast: Forecast, latest: float, name: str, given: object) -> float:
    """From the forecast's start to a date, or to a length of time after the machine's last row."""
    if isinstance(given, str) or hasattr(given, "year") or isinstance(given, np.datetime64):
        if (ahead := forecast.clock.time(name, given) - forecast.now) < 0:
            raise DataError(f"The {name}, {given}, is before this machine's last record.")
        return ahead
    return forecast.clock.length(name, given) + max(latest - forecast.now, 0)
