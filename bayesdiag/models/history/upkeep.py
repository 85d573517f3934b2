"""The best interval for planned work that, like a repair, may leave some of the age."""

from dataclasses import dataclass

import numpy as np

from bayesdiag.decisions.replacement import AgeReplacement
from bayesdiag.distributions.families import Family
from bayesdiag.models.history.simulation import State, run
from bayesdiag.models.history.virtual_age import NEW, Law
from bayesdiag.numerics import Array, last_time

WORTHWHILE = 0.02  # a smaller saving is within the simulation's noise
SEARCHED = 250  # draws
_SETTLING, _JOBS, _CYCLES = 15, 100, 12


@dataclass(frozen=True)
class Upkeep:
    """Long-run costs by simulation, for laws whose draws are columns."""

    costs: AgeReplacement
    restarts: bool  # whether the interval counts from a repair too, or from planned jobs alone
    oldest: float  # no job leaves more age, so that costs settle even if repairs do nothing
    seed: int

    @property
    def family(self) -> Family:
        return self.costs.family

    def cost_rate(self, intervals: Array, law: Law) -> Array:
        """Over (draws, intervals), which are all finite or all inf."""
        if _renews(law):
            return self.costs.cost_rate(intervals, law.scale, law.shape)
        with np.errstate(all="ignore"):
            if self.restarts or np.isinf(intervals).all():
                return self._job_by_job(intervals, law)
            return self._by_calendar(intervals, law)

    def best_interval(self, law: Law) -> float:
        """Of least expected cost; inf for "run to failure"."""
        if _renews(law):
            return self.costs.best_age(law.scale, law.shape)
        law = law.at(np.s_[:: max(len(law.scale) // SEARCHED, 1)])
        if len(law.scale) == 1:  # one law, with luck of many kinds
            law = law.at(np.zeros(SEARCHED // 5, int))
        to_failure = self.cost_rate(np.array([np.inf]), law)
        # Any shorter, and the planned jobs alone would cost more than the failures do.
        low = self.costs.planned_cost / to_failure.mean()
        high = min(self.oldest, 100 * self.costs.failure_cost / np.median(to_failure))
        if not 0 < low < high:
            return np.inf
        logs = np.linspace(np.log(low), np.log(high), 14)
        best = self.cost_rate(np.exp(logs), law).mean(axis=0).argmin()
        logs = np.minimum(logs[best] + np.linspace(-0.5, 0.5, 9), np.log(high))
        rates = self.cost_rate(np.exp(logs), law).mean(axis=0)
        logs, rates = np.polynomial.Polynomial.fit(logs, rates, 3).linspace(400)
        pays = rates.min() < (1 - WORTHWHILE) * to_failure.mean()
        return float(np.exp(logs[rates.argmin()])) if pays else np.inf

    def _job_by_job(self, intervals: Array, law: Law) -> Array:
        """Each job adds its expected cost, and the time that it is expected to follow the last."""
        family, life, rng = self.family, (law.scale, law.shape), np.random.default_rng(self.seed)
        age = self._settled_age(intervals, law) * (1 - law.repair_effect)
        even = np.tile((np.arange(_JOBS) + 0.5)[:, None, None] / _JOBS, (len(age), 1))
        shares = np.r_[rng.random((_SETTLING, len(age), 1)), rng.permuted(even, axis=0)]
        spare = np.where(np.isinf(intervals), 0, intervals)
        cost, time = np.zeros((2, *age.shape))
        for job, share in enumerate(shares):
            lasted = family.log_survival(age + NEW, *life)
            risk = -np.expm1(family.log_survival(age + intervals, *life) - lasted)
            risk = np.where(np.isinf(intervals) | np.isnan(risk), 1, risk)
            end = family.time_at(lasted + np.log1p(-share * risk), *life)
            end = np.fmin(np.fmax(end, age), age + intervals)
            if job >= _SETTLING:
                cost += risk * self.costs.failure_cost + (1 - risk) * self.costs.planned_cost
                time += risk * (end - age) + (1 - risk) * spare
            left = end * (1 - law.repair_effect), (age + spare) * (1 - law.planned_effect)
            age = np.fmin(np.where(rng.random(share.shape) < risk, *left), self.oldest)
        return cost / np.maximum(time, 1e-9 * self.oldest)

    def _by_calendar(self, intervals: Array, law: Law) -> Array:
        state = State(self._settled_age(intervals, law) * (1 - law.planned_effect), np.ones(1))
        rng, span = np.random.default_rng(self.seed), _CYCLES * intervals
        ran = run(
            self.family,
            law,
            state,
            span,
            rng,
            due=intervals,
            interval=intervals,
            oldest=self.oldest,
        )
        return self.costs.planned_cost / intervals + self.costs.failure_cost * ran.expected / span

    def _settled_age(self, intervals: Array, law: Law) -> Array:
        """Roughly where jobs take off age as fast as it comes, so that few runs settle it."""
        family, life = self.family, (law.scale, law.shape)

        def grows(age: Array) -> Array:
            hazard = np.exp(family.log_hazard(age, *life))
            return age * (law.repair_effect * hazard + law.planned_effect / intervals) < 1

        return np.minimum(last_time(grows, 1e-9 * self.oldest, self.oldest), self.oldest)


def _renews(law: Law) -> bool:
    return bool((law.repair_effect == 1).all() and (law.planned_effect == 1).all())
