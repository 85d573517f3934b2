"""How often each method would have been late on the analyst's own history."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from bayesdiag.decisions.inspection import InspectionPlan, plan_inspection
from bayesdiag.errors import DataError, probability
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.request import Level, Request
from bayesdiag.models.symptom.scales import Scales, steadied
from bayesdiag.models.symptom.spec import Earlier, SymptomSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.progress import track
from bayesdiag.reading.covariates import Columns
from bayesdiag.reading.options import Reading, Records

CUTS = 0.4, 0.6, 0.8
LEAST_READINGS = 4
MOST_FLEET_FITS = 10  # a larger fleet is left out a tenth at a time


def backtest(
    records: Records,
    *,
    limit: Level,
    reliability: float = 0.95,
    cuts: Sequence[float] = CUTS,
    ages: Sequence[float] | None = None,
    trend: str = "adaptive",
    onset: bool = True,
    direction: str | None = None,
    overhauls: object = None,
    details: bool = False,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    unit: str | None = None,
    point: str | bool | None = None,
    flagged: str | None = None,
    covariates: Columns = None,
    adjust_for: Columns = None,
    reference: Mapping[str, float | str] | None = None,
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Score the waits on your own history, by cutting short each record that reached the limit.

    Parameters
    ----------
    records : table or path
        The readings of several machines, as for `fit_symptom`.
    limit : float, str or mapping
        The level that counts as a failure.
    reliability : float, default 0.95
        The probability with which each wait should hold.
    cuts : list of float, default (0.4, 0.6, 0.8)
        The shares of each record's life at which to cut it, if no `ages` are given.
    ages : list of float, optional
        The times from each record's first reading at which to cut it. Prefer these: a share of the
        life uses the future, so that on lives that end by chance even the true distribution seems
        late.
    details : bool, default False
        Whether to return a row for each wait, and not for each method.
    trend, onset, direction, overhauls, flagged, covariates, adjust_for, reference : optional
        The model, as for `fit_symptom`.
    time, value, unit, point : optional
        The columns, as for `fit_symptom`.
    seed : int, optional
        Makes the answer repeatable.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    pandas.DataFrame
        One row for each method: "alone", "with fleet" (the other records as the prior) and the
        paper's. `late` is the share of its waits that ended after the limit was reached, and `used`
        the median share of the remaining life that they used. `unanswered` counts the cuts at which
        it does not apply. Warnings about the readings are logged, and kept in `attrs["warnings"]`.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> wear = {
    ...     "days": [0, 20, 40, 60, 80, 100, 120],
    ...     "value": [2.0, 2.7, 3.6, 4.3, 5.4, 6.3, 7.5],
    ... }
    >>> scores = bd.backtest(wear, limit=7.1, ages=[60, 80], seed=1)
    >>> float(scores.loc["alone", "late"])
    0.0
    """
    probability("reliability", reliability)
    readings, options, source = Request.among(locals()).cleaned(records)
    if ages is not None and not np.array_equal(cuts, CUTS):
        source = source.warning(Notice("no_effect", keyword="cuts", when="beside ages="))
    series, clock, limit = Series(readings), source.clock, options.limit
    scales = SymptomSpec.of(series, options, dated=True).scales
    folds = (np.cumsum(series.first) - 1) % MOST_FLEET_FITS
    check = probability if ages is None else clock.length
    cuts = [
        check("Each cut", cut) for cut in np.ravel(np.array(cuts if ages is None else ages, object))
    ]
    cases = list(_cases(series, scales, limit, cuts, shares=ages is None))
    if not cases:
        raise DataError(
            f"No record reaches the limit, {limit:g}, with {LEAST_READINGS} readings before a cut. "
            "Try a nearer limit or other cuts."
        )

    def planned(own: slice, earlier: Earlier | None) -> InspectionPlan:
        fitted = SymptomPosterior.fitted(
            series.records[own], replace(options, earlier=earlier), source
        )
        return plan_inspection(fitted.forecast(), reliability)

    found, fleets = [], {}
    for own, cut, left in track(cases, "Backtesting", len(cases)):
        plan = planned(own, None)
        waits: dict[str, float | None] = {"alone": plan.wait}
        if (fold := folds[own.start]) not in fleets:
            others = series.records[folds != fold]
            enough = others.groupby("unit")["time"].nunique().max() >= LEAST_READINGS
            fleets[fold] = (
                SymptomPosterior.fitted(others, options, source).as_earlier if enough else None
            )
        if fleets[fold]:
            waits["with fleet"] = planned(own, fleets[fold]).wait
        name, now = series.records["unit"].iat[own.start], clock.moment(series.times[own][-1])
        found += [(name, cut, now, left, *wait) for wait in (*waits.items(), *plan.classic.items())]
    table = pd.DataFrame(found, columns=["unit", "cut", "time", "remaining", "method", "wait"])
    table["used"] = table["wait"].astype(float) / table["remaining"]
    table = table if details else _scores(table)
    table.attrs |= {"warnings": source.warnings, "notes": source.unused}
    for sentence in (*source.warnings, *source.unused):
        logging.getLogger("bayesdiag").warning(sentence)
    return table


def time_at_limit(times: Array, values: Array, scales: Scales, limit: float) -> float | None:
    excess = scales.sign * (values - limit)
    # One reading that stands alone far beyond the limit is not the end of a life.
    near = scales.sign * (steadied(times, values) - limit)
    if not (past := int(np.argmax((excess >= 0) & (near > -scales.signal_range / 5)))):
        return None
    return float(np.interp(0, excess[past - 1 : past + 1], times[past - 1 : past + 1]))


def _cases(
    series: Series, scales: Scales, limit: float, cuts: Sequence[float], *, shares: bool
) -> Iterator[tuple[slice, float, float]]:
    """The rows that a forecast may see, its cut, and the life that was truly left."""
    for spell in series.spells:
        times = series.times[spell]
        if (end := time_at_limit(times, series.values[spell], scales, limit)) is None:
            continue
        for cut in cuts:
            age = cut * (end - times[0]) if shares else cut
            seen = int((times - times[0] <= age).sum())
            if age < end - times[0] and len(np.unique(times[:seen])) >= LEAST_READINGS:
                yield slice(spell.start, spell.start + seen), cut, end - times[seen - 1]


def _scores(table: pd.DataFrame) -> pd.DataFrame:
    used = table.groupby("method", sort=False)["used"]
    return pd.DataFrame(
        {
            "forecasts": used.count(),
            "unanswered": used.size() - used.count(),
            "late": used.agg(lambda shares: (shares.dropna() > 1).mean()),
            "used": used.median(),
        }
    )
