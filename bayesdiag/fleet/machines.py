"""The work for one batch of machines, which may run in another process."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bayesdiag.data.table import Table
from bayesdiag.errors import DataError
from bayesdiag.inference.draws import DRAWS
from bayesdiag.inference.sampling import seed_for
from bayesdiag.kinds import Kind
from bayesdiag.numerics import Array, resample
from bayesdiag.planning.belief import belief_in_task
from bayesdiag.planning.decision import Costs, decide
from bayesdiag.planning.inspection import plan_inspection
from bayesdiag.planning.outlook import Outlook, Population
from bayesdiag.results.facade import core_of

Machine = tuple[str, Table | None]  # its name, and its rows unless the fit holds them
MOST_DAMAGES = 1e15  # as good as endless, and a Poisson count can still be drawn


class Outcome(NamedTuple):
    rows: list[dict[str, object]]
    expected: Array  # the mean number of failures in the period, draw by draw
    counted: Array  # a number of failures for each draw


@dataclass(frozen=True)
class Job:
    kind: Kind
    fit: Any  # None, or the prior of each machine, or the fit that holds them all
    options: Mapping[str, object]
    reliability: float
    stop: object
    period: object
    costs: Costs | None
    seed: int

    def __call__(self, machines: list[Machine]) -> Outcome:
        """Each machine is its name and its rows, and gets a seed from its name alone."""
        outcome = Outcome([], np.zeros(DRAWS), np.zeros(DRAWS))
        # Threads only slow such small arrays, and could change the order of sums.
        with threadpool_limits(1), _heap_held():
            for name, rows in machines:
                try:
                    row, expected, counted = self._plan(name, rows)
                except (ValueError, ArithmeticError, RuntimeError) as error:
                    outcome.rows.append({"unit": name, "error": str(error) or repr(error)})
                    continue
                outcome.rows.append({"unit": name, **row})
                outcome.expected[:] += expected
                outcome.counted[:] += counted
        return outcome

    def _outlook(self, name: str, rows: Table | None) -> Outlook:
        if rows is None:
            return core_of(self.fit.at(unit=name)).outlook()
        if self.fit is not None and isinstance(posterior := core_of(self.fit), Population):
            return posterior.outlook_of_row(rows, self.options)
        fit: Any = self.kind.fitter(
            rows, prior=self.fit, seed=seed_for(self.seed, name), **self.options
        )
        return core_of(fit).outlook()

    def _plan(
        self, name: str, rows: Table | None
    ) -> tuple[dict[str, object], Array | int, Array | int]:
        outlook = self._outlook(name, rows)
        plan = plan_inspection(outlook, self.reliability)
        row: dict[str, object] = {
            "wait": plan.wait,
            "due": plan.due,
            "wait_low": plan.band[0],
            "wait_high": plan.band[1],
        }
        row["classic_wait"] = next((at for at in plan.classic.values() if at is not None), np.nan)
        warnings = plan.warnings
        if self.stop is not None:
            belief = belief_in_task(outlook, _ahead(outlook, "stop", self.stop))
            risk, warnings = belief["unfit"], warnings + belief.warnings
            row |= dict(
                zip(("risk", "risk_low", "risk_high"), (risk.mean, *risk.interval()), strict=True)
            )
            if self.costs is not None:
                choice = decide(belief, self.costs)
                row |= {"action": choice.best, "p_best": choice.p_best}
        row["warnings"] = " ".join(dict.fromkeys(warnings))
        if self.period is None:
            return row, 0, 0
        with np.errstate(all="ignore"):
            ahead = np.array([[_ahead(outlook, "period", self.period)]])
            hazard = -outlook.log_reliability(ahead)[:, 0].clip(-MOST_DAMAGES, 0)
        if outlook.weights is not None:
            # Each draw keeps its rank, so that machines which share a law stay in step.
            hazard[np.argsort(hazard, kind="stable")] = np.sort(hazard[resample(outlook.weights)])
        rng = np.random.default_rng([seed_for(self.seed, name), 1])
        if outlook.recurrent:
            return row, hazard, rng.poisson(hazard)
        risks = -np.expm1(-hazard)
        return row, risks, rng.random(DRAWS) < risks


@contextmanager
def _heap_held() -> Iterator[Array]:
    """Keep 30 MB of heap for reuse, by holding on to the last of many blocks.

    Dask has its workers hand freed heap back at once, and asking for it again with every array
    takes a fifth of their time.
    """
    last = [np.empty(100_000, np.uint8) for _ in range(300)].pop()
    yield last


def _ahead(outlook: Outlook, name: str, given: object) -> float:
    """A length of time, or the time from the machine's last record to a date."""
    if isinstance(given, str) or hasattr(given, "year") or isinstance(given, np.datetime64):
        if (ahead := outlook.clock.time(name, given) - outlook.now) < 0:
            raise DataError(f"The {name}, {given}, is before this machine's last record.")
        return ahead
    return outlook.clock.length(name, given)
