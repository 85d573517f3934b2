"""A policy for graded units: a wait after each grade that is read, and the grade to repair at.

A life runs from new to a repair or a failure. The true states at its visits form a Markov chain, so
its mean cost and length solve linear equations, draw by draw, and nothing is simulated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.decisions.policy.policy import FAILURE, ROUNDS, THIS, Advice
from bayesdiag.decisions.policy.solution import MANY_FAILURES
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.errors import one_of
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, band_of
from bayesdiag.reading.headers import text_of
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.facade import Facade
from bayesdiag.results.posterior import Posterior, Specification

_SHARES = np.geomspace(1e-3, 4, 100)  # of the mean life: the waits that are tried
_MOST_SWEEPS = 20


class GradedLife(NamedTuple):
    """Some draws of a life. Its states are those short of failure, and it begins in the first."""

    after: Callable[[Array], Array]  # from waits to chances over (draws, waits, from, to)
    life: Array  # (draws, states): the mean time to failure
    reading: Array  # (draws, states, grades): the chance that a visit records each grade


class Outcomes(NamedTuple):
    """Of one life, by draw."""

    cost_rate: Array
    failed: Array
    inspections: Array


class Trial:
    """Rules on one grid of waits. A rule has a place on it for each grade that is left to run."""

    def __init__(self, life: GradedLife, spec: PolicySpec, waits: Array) -> None:
        self.life, self.spec = life, spec
        is_finite = np.isfinite(waits)
        self.moved = life.after(np.where(is_finite, waits, 0)) * is_finite[:, None, None]

    def outcomes(self, rules: Array) -> Outcomes:
        """Over (draws, rules), from rules over (rules, grades)."""
        spec, (_, life, reading) = self.spec, self.life
        grades, identity = rules.shape[1], np.eye(life.shape[1])
        running = reading[:, None, :, :grades]
        moved = sum(running[..., [own]] * self.moved[:, rules[:, own]] for own in range(grades))
        first = self.moved[:, rules[:, 0], 0]
        # The mean number of visits that find each true state.
        visits = np.linalg.solve((identity - moved).swapaxes(2, 3), first[..., None])[..., 0]
        repairs = visits * (1 - running.sum(axis=3))
        failed, inspections = (1 - repairs.sum(axis=2)).clip(0, 1), visits.sum(axis=2)
        length = life[:, :1] - (repairs * life[:, None]).sum(axis=2)
        cost = spec.planned_cost * (1 - failed) + spec.failure_cost * failed
        return Outcomes((cost + spec.inspection_cost * inspections) / length, failed, inspections)

    def best_of(self, rules: Array) -> Array:
        return rules[self.outcomes(rules).cost_rate.mean(axis=0).argmin()]

    def improved(self, rule: Array) -> Array:
        """One grade's wait at a time, until none changes."""
        places = np.arange(self.moved.shape[1])
        for _ in range(_MOST_SWEEPS):
            before = rule
            for grade in reversed(range(len(rule))):
                rule = self.best_of(np.where(np.arange(len(rule)) == grade, places[:, None], rule))
            if (rule == before).all():
                break
        return rule


@dataclass(frozen=True, eq=False)
class GradeRules:
    """The rules are sought on a few draws, and judged on all."""

    posterior: Posterior[Specification]
    spec: PolicySpec
    grades: tuple[str, ...]  # all, best first
    limit: int  # the place of the grade that counts as a failure
    few: GradedLife
    every: GradedLife
    doubts: Callable[[float], tuple[str, ...]]  # for the longest wait

    @cached_property
    def rules(self) -> dict[str, Array]:
        """The waits of each policy. The first grade that has none is repaired."""
        spec = self.spec
        grid = np.r_[np.median(self.few.life[:, 0]) * _SHARES, np.inf]
        grid = np.unique([float(f"{wait:.2g}") for wait in grid]).clip(
            spec.shortest_wait, spec.longest_wait
        )
        trial, places = Trial(self.few, spec, grid), np.arange(len(grid))[:, None]
        rounds = [trial.best_of(places.repeat(left, 1)) for left in range(1, self.limit + 1)]

        def cheapest(rules: list[Array]) -> Array:
            return grid[min(rules, key=lambda rule: trial.outcomes(rule[None]).cost_rate.mean())]

        own = cheapest([trial.improved(rule) for rule in rounds])
        never = np.full(self.limit, np.inf)
        return {THIS: never if np.isinf(own[0]) else own, ROUNDS: cheapest(rounds), FAILURE: never}

    @cached_property
    def outcomes(self) -> dict[str, Outcomes]:
        found = {}
        for name, waits in self.rules.items():
            own = Trial(self.every, self.spec, waits).outcomes(np.arange(len(waits))[None])
            found[name] = Outcomes(*(figure[:, 0] for figure in own))
        return found

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        waits, failed = self.rules[THIS], self.outcomes[THIS].failed.mean()
        is_many = failed > MANY_FAILURES and np.isfinite(waits[0])
        many = [Notice("grades_many_failures", share=float(failed))] * bool(is_many)
        return (*self.doubts(waits[np.isfinite(waits)].max(initial=0)), *many)


class GradesPolicy(Facade[GradeRules]):
    """What to do after each grade is read, for the least cost in the long run.

    A repair is made at the visit, and a failure is put right at once. Both leave the unit as new.
    """

    @property
    def table(self) -> pd.DataFrame:
        """For each grade, the `action`, "inspect" or "service", and the `wait` before it.

        An infinite wait means running to failure.
        """
        rows = {grade: self.advise(grade) for grade in self._core.grades}
        found = {grade: (advice.action, advice.wait) for grade, advice in rows.items()}
        return pd.DataFrame.from_dict(found, "index", columns=["action", "wait"]).rename_axis(
            "grade"
        )

    @property
    def repair_at(self) -> str:
        """The best grade that is repaired when it is read."""
        return self._core.grades[len(self._core.rules[THIS])]

    def advise(self, grade: object) -> Advice:
        """Say what to do with a unit that has just been graded.

        Parameters
        ----------
        grade : str
            The grade that was read.

        Returns
        -------
        Advice
        """
        core, waits = self._core, self._core.rules[THIS]
        place = core.grades.index(name := one_of("The grade", text_of(grade), core.grades))
        wait = float(waits[place]) if place < len(waits) else 0.0
        action, reason = "inspect", f"It was graded {name}, and that wait costs least."
        if not wait:
            action, reason = (
                "service",
                f"It was graded {name}, and repair pays from {self.repair_at} on.",
            )
        elif np.isinf(wait):
            action, reason = "service", "No inspection or repair would pay for itself."
        return Advice(action, wait, wait, reason, self.warnings, core.posterior.clock.unit)

    @property
    def cost_rate(self) -> Estimate:
        """The long-run cost per unit of time."""
        return estimate("cost rate", self._core.outcomes[THIS].cost_rate, warnings=self.warnings)

    @property
    def failure_probability(self) -> float:
        """The share of lives that end in failure."""
        return float(self._core.outcomes[THIS].failed.mean())

    @property
    def inspections_per_life(self) -> float:
        """The mean number of inspections between renewals."""
        return float(self._core.outcomes[THIS].inspections.mean())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the policy."""
        return self._core.warnings

    def compare(self) -> pd.DataFrame:
        """Tabulate this policy beside the best fixed rounds and running to failure."""
        rows = {}
        for name, (rate, failed, inspections) in self._core.outcomes.items():
            waits, (low, high) = self._core.rules[name], band_of(rate)
            rows[name] = {"cost_rate": rate.mean(), "low": low, "high": high}
            rows[name] |= {"failed": failed.mean(), "inspections": inspections.mean()}
            rows[name]["interval"] = waits[0] if name == ROUNDS else np.nan
            rows[name]["repair_at"] = self._core.grades[len(waits)]
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")

    def report(self, path: upward.Path, name: str | None = None) -> None:
        """Write the policy as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        name : str, optional
            The page's title.
        """
        upward.report(self, path, **({"name": name} if name else {}))
