"""The table of modes: what each has cost, how it fails, and what to do about it."""

import numpy as np
import pandas as pd

from bayesdiag.models.history import checks
from bayesdiag.models.history.mode import EARLY, RANDOM, UNCLEAR, FailureMode
from bayesdiag.models.history.posterior import HistoryPosterior
from bayesdiag.models.history.records import FAILURE, NO_MODE, PLANNED
from bayesdiag.models.history.replacement import NOT_SHOWN, beyond
from bayesdiag.text import about

RUN, PLAN = "run to failure", "planned work every {}"
UNCODED, TOO_FEW = "give these orders a mode", "too few failures to tell"
NO_COSTS = "cannot tell: give "


def mode_table(posterior: HistoryPosterior) -> pd.DataFrame:
    rows = [_row(posterior, mode) for mode in posterior.modes]
    table = pd.DataFrame(rows + [_bare_row(posterior, name) for name in posterior.unfitted])
    return table.sort_values(
        ["cost", "failures"], ascending=False, kind="stable", ignore_index=True
    )


def _counts(posterior: HistoryPosterior, name: str) -> dict[str, object]:
    jobs = posterior.own_records[posterior.own_records["mode"] == name]
    return {
        "mode": name,
        "orders": jobs["orders"].sum(),
        "failures": int((jobs["event"] == FAILURE).sum()),
        "planned_jobs": int((jobs["event"] == PLANNED).sum()),
        "cost": jobs["cost"].sum() if "cost" in jobs else np.nan,
    }


def _bare_row(posterior: HistoryPosterior, name: str) -> dict[str, object]:
    """For orders that only have costs."""
    has_costs = "cost" in posterior.records
    cost = posterior.running_cost(name, posterior.spec.period) if has_costs else np.nan
    return {
        **_counts(posterior, name),
        **dict.fromkeys(["pattern", "planned_work", "advice", "warnings"], ""),
        **dict.fromkeys(["expected_failures", "failures_low", "failures_high"], 0.0),
        **dict.fromkeys(["expected_cost", "cost_low", "cost_high"], cost),
    }


def _row(posterior: HistoryPosterior, mode: FailureMode) -> dict[str, object]:
    pattern, chance = mode.pattern
    drawn, ahead = mode.parameters, posterior.next_period[mode.name]
    costs = ahead.cost if "cost" in posterior.records else np.full(2, np.nan)
    advice, interval, saving, warnings = _advice(posterior, mode, pattern)
    return {
        **_counts(posterior, mode.name),
        "pattern": pattern,
        "probability": chance,
        "p_rising": np.mean(mode.weibull_slope > 1),
        **{name: np.median(draws) for name, draws in drawn.life.parameters().items()},
        "repair_effect": np.median(drawn.repair_effect),
        "planned_effect": np.median(drawn.planned_effect) if mode.planned_jobs else np.nan,
        "planned_work": _planned_work(mode, pattern),
        "advice": advice,
        "interval": interval,
        "saving": saving,
        "expected_failures": ahead.expected.mean(),
        "failures_low": np.quantile(ahead.failures, 0.05, method="inverted_cdf"),
        "failures_high": np.quantile(ahead.failures, 0.95, method="inverted_cdf"),
        "expected_cost": costs.mean(),
        "cost_low": np.quantile(costs, 0.05),
        "cost_high": np.quantile(costs, 0.95),
        "warnings": " ".join([*checks.doubts([mode]), *warnings]),
    }


def _planned_work(mode: FailureMode, pattern: str) -> str:
    effect = np.median(mode.parameters.planned_effect)
    if not mode.planned_jobs:
        return "none on record"
    if pattern == RANDOM:
        return "no help"
    if mode.rests_on_prior("planned_effect") or pattern == UNCLEAR:
        return "cannot tell"
    if effect < 0.2:
        return "does little"
    if pattern == EARLY:
        return "brings early failures"
    return "renews it" if effect > 0.85 else f"takes {effect:.0%} off its age"


def _shared_cost(posterior: HistoryPosterior, mode: FailureMode) -> float:
    """The mean of the whole planned jobs that treat a mode and are booked elsewhere, or NaN."""
    rows, when = posterior.records, ["unit", "time"]
    jobs = mode.jobs[when][mode.jobs["event"] == PLANNED]
    total = jobs.merge(rows[rows["event"] != FAILURE], on=when).get("cost", np.zeros(1)).sum()
    return float(total / len(jobs)) if total > 0 else np.nan


def _advice(
    posterior: HistoryPosterior, mode: FailureMode, pattern: str
) -> tuple[str, float, float, tuple[str, ...]]:
    """In words; the interval and its saving, which are NaN if unknown; and any warnings."""
    if mode.name == NO_MODE and len(posterior.all_modes) > 1:
        return UNCODED, np.nan, np.nan, ()
    if mode.has_few_failures:
        return TOO_FEW, np.nan, np.nan, ()
    spec = posterior.spec
    planned = spec.planned_cost.get(mode.name, mode.mean_cost(PLANNED))
    planned = _shared_cost(posterior, mode) if np.isnan(planned) else planned
    failure = spec.failure_cost.get(mode.name, mode.mean_cost(FAILURE))
    costs = {"planned_cost": planned, "failure_cost": failure}
    lacking = [name for name, cost in costs.items() if np.isnan(cost)]
    doubt = [NOT_SHOWN] * (pattern == UNCLEAR)
    if lacking and pattern not in (RANDOM, EARLY):  # those run to failure at any costs
        return NO_COSTS + " and ".join(lacking), np.nan, np.nan, (*doubt,)
    if lacking or np.median(mode.weibull_slope) <= 1:
        return (
            RUN,
            np.inf,
            0.0,
            (*doubt, *beyond(mode, mode.parameters, np.inf, posterior.clock.unit)),
        )
    best = posterior.replacement(mode, planned, failure)
    words = RUN if best.run_to_failure else PLAN.format(about(best.age, best.time_unit))
    return words, best.age, best.saving.median, best.warnings
