"""The best interval for planned work that, like a repair, may leave some of the age."""

from dataclasses import dataclass

import numpy as np

from bayesdiag.decisions.replacement import AgeReplacement
from bayesdiag.models.history.simulation import PartState, run
from bayesdiag.models.history.virtual_age import NEW, ModeParameters
from bayesdiag.numerics import Array, last_time

SEARCHED = 250  # draws
_SETTLING, _JOBS, _CYCLES = 15, 100, 12


@dataclass(frozen=True)
class LongRunCost:
    """Long-run costs by simulation, for parameters whose draws are columns."""

    costs: AgeReplacement
    restarts: bool  # whether the interval counts from a repair too, or from planned jobs alone
    oldest: float  # no job leaves more age, so that costs settle even if repairs do nothing
    least_saving: float
    seed: int

    def cost_rate(self, intervals: Array, params: ModeParameters) -> Array:
        """Over (draws, intervals), which are all finite or all inf."""
        if _renews(params):
            return self.costs.cost_rate(intervals, params.life)
        with np.errstate(all="ignore"):
            if self.restarts or np.isinf(intervals).all():
                return self._job_by_job(intervals, params)
            return self._by_calendar(intervals, params)

    def best_interval(self, params: ModeParameters) -> float:
        """Of least expected cost; inf for "run to failure"."""
        if _renews(params):
            return self.costs.best_age(params.life)
        params = params.select(np.s_[:: max(params.draws // SEARCHED, 1)])
        if params.draws == 1:  # one draw, simulated many times
            params = params.select(np.zeros(SEARCHED // 5, int))
        to_failure = self.cost_rate(np.array([np.inf]), params)
        # Any shorter, and the planned jobs alone would cost more than the failures do.
        low = self.costs.planned_cost / to_failure.mean()
        high = min(self.oldest, 100 * self.costs.failure_cost / np.median(to_failure))
        if not 0 < low < high:
            return np.inf
        logs = np.linspace(np.log(low), np.log(high), 14)
        best = self.cost_rate(np.exp(logs), params).mean(axis=0).argmin()
        logs = np.minimum(logs[best] + np.linspace(-0.5, 0.5, 9), np.log(high))
        rates = self.cost_rate(np.exp(logs), params).mean(axis=0)
        logs, rates = np.polynomial.Polynomial.fit(logs, rates, 3).linspace(400)
        pays = rates.min() < (1 - self.least_saving) * to_failure.mean()
        return float(np.exp(logs[rates.argmin()])) if pays else np.inf

    def _job_by_job(self, intervals: Array, params: ModeParameters) -> Array:
        """Each job adds its expected cost, and the time that it is expected to follow the last."""
        life, rng = params.life, np.random.default_rng(self.seed)
        age = self._settled_age(intervals, params) * (1 - params.repair_effect)
        even = np.tile((np.arange(_JOBS) + 0.5)[:, None, None] / _JOBS, (len(age), 1))
        shares = np.r_[rng.random((_SETTLING, len(age), 1)), rng.permuted(even, axis=0)]
        spare = np.where(np.isinf(intervals), 0, intervals)
        cost, time = np.zeros((2, *age.shape))
        for job, share in enumerate(shares):
            lasted = life.log_survival(age + NEW)
            risk = -np.expm1(life.log_survival(age + intervals) - lasted)
            risk = np.where(np.isinf(intervals) | np.isnan(risk), 1, risk)
            end = life.time_at(lasted + np.log1p(-share * risk))
            end = np.fmin(np.fmax(end, age), age + intervals)
            if job >= _SETTLING:
                cost += risk * self.costs.failure_cost + (1 - risk) * self.costs.planned_cost
                time += risk * (end - age) + (1 - risk) * spare
            left = end * (1 - params.repair_effect), (age + spare) * (1 - params.planned_effect)
            age = np.fmin(np.where(rng.random(share.shape) < risk, *left), self.oldest)
        return cost / np.maximum(time, 1e-9 * self.oldest)

    def _by_calendar(self, intervals: Array, params: ModeParameters) -> Array:
        state = PartState(
            self._settled_age(intervals, params) * (1 - params.planned_effect), np.ones(1)
        )
        rng, span = np.random.default_rng(self.seed), _CYCLES * intervals
        ran = run(params, state, span, rng, due=intervals, interval=intervals, oldest=self.oldest)
        return self.costs.planned_cost / intervals + self.costs.failure_cost * ran.expected / span

    def _settled_age(self, intervals: Array, params: ModeParameters) -> Array:
        """Roughly where jobs take off age as fast as it comes, so that few runs settle it."""

        def grows(age: Array) -> Array:
            hazard = np.exp(params.life.log_hazard(age))
            return age * (params.repair_effect * hazard + params.planned_effect / intervals) < 1

        return np.minimum(last_time(grows, 1e-9 * self.oldest, self.oldest), self.oldest)


def _renews(params: ModeParameters) -> bool:
    return bool((params.repair_effect == 1).all() and (params.planned_effect == 1).all())
