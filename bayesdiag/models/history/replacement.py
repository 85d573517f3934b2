"""Whether planned work pays for one mode, how often, and what that answer rests on.

Like a repair, planned work may leave some of the age, so long-run costs are simulated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesdiag.decisions.replacement import AgeReplacement, Replacement, WearEvidence, overdue
from bayesdiag.models.history.mode import UNCLEAR, WEARS_OUT, FailureMode
from bayesdiag.models.history.virtual_age import NEW, JobIntervals, ModeParameters, PartState, run
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, last_time
from bayesdiag.results.estimate import estimate
from bayesdiag.text import about

COSTED = 1000  # draws
NOT_SHOWN = Notice("history_wear_out_not_shown")
SEARCHED = 250  # draws
_SETTLING, _JOBS, _CYCLES = 15, 100, 12


def plan_interval(
    mode: FailureMode,
    params: ModeParameters,
    own: JobIntervals,
    costs: AgeReplacement,
    unit: str | None,
    seed: int,
) -> Replacement:
    """`params` are the mode's draws and `own` its records, for the machines asked about."""
    is_known = mode.planned_jobs > 0 or _is_stated(mode)
    rules, longest = mode.rules, float(mode.seen.by_machine(mode.seen.length).max())
    restarts = bool(np.median(params.repair_effect) >= rules.restarting_effect)
    costs = replace(costs, worthwhile=rules.worthwhile)
    long_run = LongRunCost(costs, restarts, rules.oldest_age * longest, rules.least_saving, seed)

    def columns(drawn: ModeParameters, *, renewing: bool = not is_known) -> ModeParameters:
        drawn = drawn._replace(planned_effect=np.ones(drawn.draws)) if renewing else drawn
        return drawn.select(np.s_[:: max(drawn.draws // COSTED, 1), None])

    drawn, pattern = columns(params), mode.pattern[0]
    interval = long_run.best_interval(drawn)
    to_failure = long_run.cost_rate(np.array([np.inf]), drawn)
    rate = to_failure if np.isinf(interval) else long_run.cost_rate(np.array([interval]), drawn)
    oldest, is_stated = float(mode.fitted.age.max()), mode.prior.duration.is_stated(mode.failures)
    seen = WearEvidence(drawn.life, mode.seen.failed.sum(), oldest, is_stated)
    interval, rate, warnings = rules.verdict(interval, rate, to_failure, seen, unit)
    if np.isinf(interval) and pattern == UNCLEAR and not warnings:
        warnings.append(NOT_SHOWN)
    if np.isinf(interval) and is_known and pattern == WEARS_OUT:
        renewed = long_run.best_interval(columns(params, renewing=True))
        if np.isfinite(renewed):
            warnings.append(Notice("history_renewal_would_pay", interval=about(renewed, unit)))
    classic = classic_rate = None
    if best := mode.classic.best:
        classic = long_run.best_interval(point := columns(best))
        repeated = point.select(np.zeros(100, int))
        classic_rate = long_run.cost_rate(np.array([classic]), repeated).mean()
    with np.errstate(all="ignore"):
        saving = estimate("saving", np.nan_to_num(1 - rate / to_failure))
    warnings += beyond(mode, params, interval, unit)
    counted = "history_counts_from_any_job" if restarts else "history_counts_from_planned_job"
    assumed = [Notice(counted)] if np.isfinite(interval) else []
    if not is_known:
        assumed.append(Notice("history_job_taken_to_renew"))
    elif (effect := np.median(params.planned_effect)) < 1:
        assumed.append(Notice("history_job_effect", effect=float(effect)))
    cost_rate = estimate("cost rate", rate, classic=classic_rate)
    notes = (*overdue(interval, own.length[own.last] if restarts else own.since_planned), *assumed)
    return Replacement(interval, cost_rate, saving, classic, tuple(warnings), unit, notes)


def _is_stated(mode: FailureMode) -> bool:
    """By a prior of its own. A fixed 0 only describes planned jobs on record."""
    effect = mode.prior.planned_effect
    return effect > 0 if isinstance(effect, float) else not effect.source


def beyond(
    mode: FailureMode, params: ModeParameters, interval: float, unit: str | None
) -> Iterator[Notice]:
    oldest = float(mode.fitted.age.max())
    with np.errstate(all="ignore"):
        usual = float(np.median(params.life.quantile(0.5)))
    if oldest < (usual if np.isinf(interval) else interval):
        yield Notice("history_wear_out_unseen", oldest=(oldest, unit))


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
        age = self._settled_age(intervals, params) * (1 - params.planned_effect)
        state = PartState(age, np.ones(1))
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
