"""A schedule of inspections, and a replacement age, from a lifetime posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdiag.decisions.replacement import (
    AgeReplacement,
    Replacement,
    WearEvidence,
    overdue,
    plan_replacement,
)
from bayesdiag.errors import DataError, probability
from bayesdiag.models.lifetime.posterior import LifetimePosterior

MOST_INSPECTIONS = 1000


def plan_schedule(
    posterior: LifetimePosterior,
    reliability: float,
    age: object,
    until: object,
    count: int | None,
    *,
    in_data: bool,
) -> pd.DataFrame:
    probability("reliability", reliability)
    if count is not None and (not isinstance(count, int) or not 0 < count <= MOST_INSPECTIONS):
        raise DataError(
            f"count must be a whole number from 1 to {MOST_INSPECTIONS}, not {count!r}."
        )
    end = np.inf if until is None else posterior.clock.length("until", until)
    forecast, rows = posterior.forecast(age=age, in_data=in_data), []
    known = forecast.now if in_data else 0.0
    is_bounded = count is None and forecast.now < end < np.inf
    if is_bounded and forecast.predictive(end - forecast.now)[0] <= reliability**MOST_INSPECTIONS:
        raise DataError(
            f"That takes over {MOST_INSPECTIONS} inspections. Lower until= or give count=."
        )
    for _ in range(count or (10 if until is None else MOST_INSPECTIONS)):
        wait = forecast.wait(reliability)
        if (due := forecast.now + wait) > end or not 0 < wait < np.inf:
            break
        waits = posterior.estimate("wait", forecast.waits(reliability), weights=forecast.weights)
        classic = forecast.classic_waits(reliability)["maximum likelihood"]
        classic = np.nan if isinstance(classic, str) else classic
        early = posterior.before_entry(forecast.now, wait)
        is_unseen = due > posterior.lives.longest or bool(early)
        rows.append((due, wait, *waits.interval(), classic, is_unseen))
        forecast = posterior.forecast_from(due, known)
    columns = ["due", "wait", "low", "high", "classic", "extrapolated"]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="inspection"), columns)


def advise_replacement(
    posterior: LifetimePosterior, planned_cost: float, failure_cost: float
) -> Replacement:
    policy = AgeReplacement(planned_cost, failure_cost)
    spec, lives, running = posterior.spec, posterior.lives, posterior.running
    is_stated = any(prior.is_stated(lives.endings) for prior in posterior.durations.values())
    seen = WearEvidence(posterior.life, lives.endings, lives.longest, is_stated)
    classic = posterior.classic.likelihood.life
    plan = plan_replacement(policy, spec.advice, seen, classic, posterior.clock.unit)
    rival, reach = posterior.rival, 0 if plan.run_to_failure else plan.age
    overturned = rival.of_replacement(plan, (planned_cost, failure_cost)) if rival else ()
    unseen = posterior.unseen_tail() if plan.run_to_failure else ()
    unseen += posterior.before_entry(0.0, reach or lives.longest)
    doubts = (*posterior.warnings, *plan.warnings, *posterior.beyond(reach), *unseen, *overturned)
    doubts = tuple(dict.fromkeys(doubts))
    notes = overdue(plan.age, running["lower"], running["count"])
    return replace(plan, warnings=doubts, notes=notes)
