"""Which family predicts the records best, by leave-one-out cross-validation."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.distributions.families import FAMILIES, family_named
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.pareto import smoothed
from bayesdiag.models.lifetime.fit import fit_lifetime
from bayesdiag.models.lifetime.posterior import LifetimePosterior
from bayesdiag.models.lifetime.spec import MIXTURES
from bayesdiag.numerics import Array
from bayesdiag.progress import track
from bayesdiag.reading.options import Records
from bayesdiag.results.facade import core_of

_SCORES, _B10 = ("elpd", "behind", "behind_se", "unreliable"), ("b10", "b10_low", "b10_high")


def compare_families(
    records: Records,
    *,
    families: Sequence[str] = tuple(FAMILIES),
    mixtures: Sequence[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """Fit several life distributions, and rank them by leave-one-out cross-validation.

    Parameters
    ----------
    records : table or path
        As for `fit_lifetime`.
    families : list of str, optional
        The families to try. By default all are.
    mixtures : list of str, optional
        Any of "limited" and "two". Each adds a row such as "weibull, two" for every family.
    **options
        Keywords of `fit_lifetime`.

    Returns
    -------
    pandas.DataFrame
        The best comes first. `elpd` is the log chance that a family gives each unit when fitted to
        the others, summed. A family that is `behind` the best by less than about twice `behind_se`
        is as good. `unreliable` counts the units whose figure has a Pareto k above 0.7, and `fit`
        holds the fits. A family that cannot be fitted comes last, with the reason in `note`.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> lives = bd.example("ball_bearings")
    >>> list(bd.compare_families(lives, families=["exponential", "weibull"], seed=1).index)
    ['weibull', 'exponential']
    """
    rows: dict[str, dict[str, Any]] = {}
    pointwise: dict[str, Array] = {}
    failures: list[Exception] = []
    mixtures = [mixtures] if isinstance(mixtures, str) else mixtures
    kinds = [one_of("A mixture", kind, MIXTURES) for kind in mixtures]
    for family, kind in product([family_named(name).name for name in families], ["", *kinds]):
        name = f"{family}, {kind}" if kind else family
        mixed: dict[str, Any] = {"mixture": kind} if kind else {}
        try:
            fit = fit_lifetime(records, family=family, **options | mixed)
            pointwise[name], pareto_k, count = _leave_one_out(core_of(fit))
        except (ValueError, ArithmeticError, RuntimeError) as error:
            failures.append(error)
            rows[name] = {"note": f"Not fitted: {error}"}
            continue
        rows[name] = {
            "elpd": count @ pointwise[name],
            "unreliable": count[pareto_k > 0.7].sum(),
            "note": " ".join(fit.warnings),
            "fit": fit,
        }
        if core_of(fit).has_conditions:
            b10 = fit.quantile(0.1)
            rows[name] |= dict(zip(_B10, (b10.median, *b10.interval()), strict=True))
    if not pointwise:
        raise failures[0] if failures else DataError("Name at least one family to compare.")
    best = max(pointwise, key=lambda name: rows[name]["elpd"])
    for name, own in pointwise.items():
        gaps = pointwise[best] - own
        rows[name] |= {
            "behind": count @ gaps,
            "behind_se": np.sqrt(count @ (gaps - np.average(gaps, weights=count)) ** 2),
        }
    table = pd.DataFrame(
        list(rows.values()), pd.Index(rows, name="family"), [*_SCORES, *_B10, "note", "fit"]
    )
    return table.sort_values("behind")


def _leave_one_out(posterior: LifetimePosterior) -> tuple[Array, Array, Array]:
    """For each distinct record: one unit's log predictive chance, its Pareto k, and the count."""
    records, label = posterior.records, posterior.family.label
    own = records[~records["earlier"]]
    if own.empty:
        raise DataError("There is no time in service to compare the families on.")
    own = own.groupby([name for name in own if name != "count"], as_index=False)["count"].sum()
    lives, scores = LifeData.of(own), []
    kinds = np.select(list(lives.kinds.values()), list(lives.kinds), "")
    lower, time = lives.lower[:, None], lives.last_seen[:, None]
    for row, life in enumerate(track(posterior.lives_of(own), f"Scoring the {label}", len(own))):
        with np.errstate(all="ignore"):
            log_chance = life.log_likelihood(kinds[row], lower[row], time[row])[:, 0]
            if entry := lives.entry[row]:
                log_chance -= life.log_survival(entry)[:, 0]
        weights, pareto_k = smoothed(-log_chance)
        scores.append((special.logsumexp(log_chance, b=weights), pareto_k))
    elpd, pareto_k = np.array(scores).T
    return elpd, pareto_k, own["count"].to_numpy()
