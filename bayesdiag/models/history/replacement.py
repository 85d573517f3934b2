"""Whether planned work pays for one mode, how often, and what that answer rests on."""

from collections.abc import Iterator

import numpy as np

from bayesdiag.decisions.replacement import AgeReplacement, Replacement
from bayesdiag.models.history.mode import UNCLEAR, WEARS_OUT, FailureMode
from bayesdiag.models.history.upkeep import LongRunCost
from bayesdiag.models.history.virtual_age import ModeParameters
from bayesdiag.notices import Notice
from bayesdiag.results.estimate import estimate
from bayesdiag.text import about

COSTED = 1000  # draws
NOT_SHOWN = Notice("history_wear_out_not_shown")


def plan_interval(
    mode: FailureMode, params: ModeParameters, costs: AgeReplacement, unit: str | None, seed: int
) -> Replacement:
    """`params` are the mode's draws, for the machine that is asked about."""
    is_known = mode.planned_jobs > 0 or _is_stated(mode)
    rules, longest = mode.rules, float(mode.seen.by_machine(mode.seen.length).max())
    restarts = bool(np.median(params.repair_effect) >= rules.restarting_effect)
    long_run = LongRunCost(costs, restarts, rules.oldest_age * longest, rules.least_saving, seed)

    def columns(drawn: ModeParameters, *, renewing: bool = not is_known) -> ModeParameters:
        drawn = drawn._replace(planned_effect=np.ones(drawn.draws)) if renewing else drawn
        return drawn.select(np.s_[:: max(drawn.draws // COSTED, 1), None])

    drawn, warnings = columns(params), []
    interval = long_run.best_interval(drawn)
    to_failure = long_run.cost_rate(np.array([np.inf]), drawn)
    rate = to_failure if np.isinf(interval) else long_run.cost_rate(np.array([interval]), drawn)
    loses, pattern = float(np.mean(rate > to_failure)), mode.pattern[0]
    if loses > (0.5 if pattern == WEARS_OUT else rules.loss_probability):
        every = about(interval, unit)
        warnings.append(Notice("history_saving_not_shown", interval=every, chance=loses))
        interval, rate = np.inf, to_failure
    elif loses > rules.loss_probability:
        warnings.append(Notice("history_saving_doubtful", chance=loses))
    elif np.isinf(interval) and pattern == UNCLEAR:
        warnings.append(NOT_SHOWN)
    if np.isinf(interval) and is_known and pattern == WEARS_OUT:
        renewed = long_run.best_interval(columns(params, renewing=True))
        if np.isfinite(renewed):
            warnings.append(Notice("history_renewal_would_pay", interval=about(renewed, unit)))
    classic = classic_rate = None
    if best := mode.classic.best:
        classic = long_run.best_interval(point := columns(best))
        classic_rate = long_run.cost_rate(
            np.array([classic]), point.select(np.zeros(100, int))
        ).mean()
    with np.errstate(all="ignore"):
        saving = estimate("saving", np.nan_to_num(1 - rate / to_failure))
    return Replacement(
        interval,
        estimate("cost rate", rate, classic=classic_rate),
        saving,
        classic,
        (*warnings, *beyond(mode, params, interval)),
        unit,
        tuple(_assumed(mode, params, interval, is_known=is_known, restarts=restarts)),
    )


def _is_stated(mode: FailureMode) -> bool:
    """By a prior of its own. A fixed 0 only describes planned jobs on record."""
    effect = mode.prior.planned_effect
    return effect > 0 if isinstance(effect, float) else not effect.source


def beyond(mode: FailureMode, params: ModeParameters, interval: float) -> Iterator[str]:
    oldest = float(mode.fitted.age.max())
    with np.errstate(all="ignore"):
        usual = float(np.median(params.life.quantile(0.5)))
    if oldest < (usual if np.isinf(interval) else interval):
        yield Notice("history_wear_out_unseen", oldest=oldest)


def _assumed(
    mode: FailureMode, params: ModeParameters, interval: float, *, is_known: bool, restarts: bool
) -> Iterator[str]:
    if np.isfinite(interval):
        yield Notice(
            "history_counts_from_any_job" if restarts else "history_counts_from_planned_job"
        )
    if not is_known:
        yield Notice("history_job_taken_to_renew")
    elif (effect := np.median(params.planned_effect)) < 1:
        yield Notice("history_job_effect", effect=float(effect))
