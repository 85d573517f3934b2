"""What each policy would have cost on the analyst's own history."""

import logging
from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from bayesdiag.decisions.policy.monitor import Rule
from bayesdiag.decisions.policy.policy import AGE, FAILURE, ROUNDS, THIS
from bayesdiag.decisions.policy.simple import FixedAge, RoundsTried
from bayesdiag.decisions.policy.solution import Solution
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.decisions.policy.trials import Outcomes, RecordedLives, follow
from bayesdiag.errors import DataError
from bayesdiag.models.symptom.backtest import time_at_limit
from bayesdiag.models.symptom.monitor import SymptomMonitor
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.request import Level, Request
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.notices import Notice
from bayesdiag.progress import track
from bayesdiag.reading.covariates import Columns
from bayesdiag.reading.options import Reading, Records

FOLDS = 5
LEAST_LIVES = 4


def replay(
    records: Records,
    *,
    limit: Level,
    inspection_cost: float,
    planned_cost: float,
    failure_cost: float,
    shortest_wait: object = None,
    longest_wait: object = None,
    lead_time: object = None,
    onset: bool = True,
    direction: str | None = None,
    overhauls: object = None,
    flagged: str | None = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    unit: str | None = None,
    point: str | bool | None = None,
    covariates: Columns = None,
    adjust_for: Columns = None,
    reference: Mapping[str, float | str] | None = None,
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Work out what each policy would have cost on your own history.

    Each record that reached the limit is run under policies that were made without it. A policy
    sees only the readings that it asks for: the last one within its wait, or else the next.

    Parameters
    ----------
    records : table or path
        The readings of several machines, as for `fit_symptom`.
    limit : float, str or mapping
        The level that counts as a failure.
    inspection_cost, planned_cost, failure_cost : float
        The cost of an inspection, of a planned service, and of a failure with its repair.
    shortest_wait, longest_wait : float, optional
        Bounds on the time between inspections. The shortest is by default the usual time between
        readings.
    lead_time : float, optional
        How long a service takes to arrange.
    onset, direction, overhauls, flagged, covariates, adjust_for, reference : optional
        The model, as for `fit_symptom`. With `covariates`, time counts as at the records' mean
        conditions.
    time, value, unit, point : optional
        The columns, as for `fit_symptom`.
    seed : int, optional
        Makes the answer repeatable.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    pandas.DataFrame
        One row for each policy. `over_clairvoyant` is its `cost_rate` over that of servicing just
        before each failure, with no inspection. `saving` is the share that "this policy" saves on
        it. Warnings and notes are logged, and kept in `attrs`.

    Examples
    --------
    Four machines with simulated wear:

    >>> import numpy as np
    >>> import bayesdiag as bd
    >>> steps = np.random.default_rng(1).gamma(9, 0.2, (4, 5))
    >>> wear = {"days": np.arange(0, 200, 40)} | dict(zip("ABCD", 1 + steps.cumsum(axis=1)))
    >>> costs = {"inspection_cost": 0.1, "planned_cost": 10, "failure_cost": 100}
    >>> table = bd.replay(wear, limit=7.1, onset=False, seed=1, **costs)
    >>> bool(table.loc["run to failure", "saving"] > 0.5)
    True
    """
    readings, options, source = Request.among(locals()).cleaned(records)
    series = Series(readings)
    spec = SymptomSpec.of(series, options, dated=source.clock.origin is not None)
    ages = series.ages(spec.age_clock)
    steps = np.diff(series.times)[~series.first[1:]]
    terms = PolicySpec.of(
        source.clock,
        (inspection_cost, planned_cost, failure_cost),
        float(np.median(steps[steps > 0])) if shortest_wait is None else shortest_wait,
        longest_wait,
        lead_time,
    )
    ends = [
        time_at_limit(ages[own], series.values[own], spec.scales, options.limit)
        for own in series.spells
    ]
    ended = {place: end for place, end in enumerate(ends) if end}
    if len(ended) < LEAST_LIVES:
        raise DataError(
            f"A replay needs {LEAST_LIVES} records that reach the limit, {options.limit:g}, and "
            f"these have {len(ended)}. Try a nearer limit, or use policy.compare()."
        )
    # The records that reached the limit are dealt out first, so that every fold has its share.
    folds = np.argsort(np.argsort([end is None for end in ends], kind="stable")) % FOLDS
    found, lived = dict[str, list[Outcomes]](), list[float]()
    for fold in track(tried := np.unique(folds[list(ended)]), "Replaying", len(tried)):
        others = series.records[folds[np.cumsum(series.first) - 1] != fold]
        fleet = SymptomPosterior.fitted(others, options, source)
        monitor, rng = SymptomMonitor(fleet), fleet.rng("replay")
        lives = monitor.ended(series)
        known, unseen = (
            RecordedLives.of(
                [
                    life
                    for life, own in zip(lives, folds == fold, strict=True)
                    if life and own == left_out
                ]
            )
            for left_out in (False, True)
        )
        lived += unseen.ends.tolist()
        rules: dict[str, Rule] = {
            THIS: Solution.of(fleet, monitor, terms).rule,
            FAILURE: FixedAge(np.inf),
            AGE: FixedAge.best(known, terms),
            ROUNDS: RoundsTried.on(known, monitor.alarms, terms, rng).best,
        }
        for name, rule in rules.items():
            found.setdefault(name, []).append(follow(rule, unseen, rng))
    table = pd.DataFrame.from_dict(
        {name: _row(parts, terms) for name, parts in found.items()}, orient="index"
    ).rename_axis("policy")
    table["over_clairvoyant"] = table["cost_rate"] * np.mean(lived) / planned_cost
    table["saving"] = 1 - table["cost_rate"][THIS] / table["cost_rate"]
    notes = source.unused
    if len(ended) < len(ends):
        notes += (Notice("unscored_records", count=len(ends) - len(ended)),)
    table.attrs |= {"warnings": source.warnings, "notes": notes}
    for sentence in (*source.warnings, *notes):
        logging.getLogger("bayesdiag").warning(sentence)
    return table


def _row(parts: list[Outcomes], terms: PolicySpec) -> dict[str, float]:
    lives = Outcomes(*map(np.concatenate, zip(*parts, strict=True)))
    return {
        "lives": len(lives.failed),
        "failures": int(lives.failed.sum()),
        "inspections": lives.inspections.mean(),
        "cost_rate": lives.costs(terms).sum() / (lives.length.sum() + 1e-300),
    }
