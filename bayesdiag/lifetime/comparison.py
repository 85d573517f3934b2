"""Which family predicts the records best, by leave-one-out cross-validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.data.options import Records
from bayesdiag.durations.families import FAMILIES, family_named
from bayesdiag.errors import DataError
from bayesdiag.inference.pareto import smoothed
from bayesdiag.lifetime.fit import LifetimeFit
from bayesdiag.lifetime.fitting import fit_lifetime
from bayesdiag.numerics import Array
from bayesdiag.progress import track

_COLUMNS = [
    "elpd",
    "behind",
    "behind_se",
    "unreliable",
    "b10",
    "b10_low",
    "b10_high",
    "note",
    "fit",
]


def compare_families(
    records: Records, *, families: Sequence[str] = tuple(FAMILIES), **options: Any
) -> pd.DataFrame:
    """Fit each family with `fit_lifetime`'s options, and rank them, the best first.

    `elpd` is the log chance that a family gives each unit when fitted to the others, summed.
    A family that is `behind` the best by less than about twice `behind_se` is as good.
    `unreliable` counts the units whose figure has a Pareto k above 0.7. A family that cannot be
    fitted comes last, with the reason in `note`; `fit` holds the fits.
    """
    rows: dict[str, dict[str, Any]] = {}
    pointwise: dict[str, Array] = {}
    failures: list[Exception] = []
    for name in [family_named(name).name for name in families]:
        try:
            fit = fit_lifetime(records, family=name, **options)
            pointwise[name], pareto_k, count = _leave_one_out(fit)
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
        if not fit._setup.design.names:
            b10 = fit.quantile(0.1)
            rows[name] |= dict(
                zip(("b10", "b10_low", "b10_high"), (b10.median, *b10.interval()), strict=True)
            )
    if not pointwise:
        raise failures[0] if failures else DataError("Name at least one family to compare.")
    best = max(pointwise, key=lambda name: rows[name]["elpd"])
    for name, own in pointwise.items():
        gaps = pointwise[best] - own
        rows[name] |= {
            "behind": count @ gaps,
            "behind_se": np.sqrt(count @ (gaps - np.average(gaps, weights=count)) ** 2),
        }
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="family"), _COLUMNS)
    return table.sort_values("behind")


def _leave_one_out(fit: LifetimeFit) -> tuple[Array, Array, Array]:
    """For each distinct record: one unit's log predictive chance, its Pareto k, and the count."""
    setup, family = fit._setup, fit._setup.family
    own = setup.records[~setup.records["earlier"]]
    if own.empty:
        raise DataError("There is no time in service to compare the families on.")
    own = own.groupby([name for name in own if name != "count"], as_index=False)["count"].sum()
    scale, shape = fit._draws("law").T
    terms, effects = setup.design.terms(own), fit._draws("effect") if setup.design.names else None
    by_group = (
        dict(zip(setup.groups, fit._draws("group_effect").T, strict=True)) if setup.groups else {}
    )
    scores = []
    for place, row in track(
        enumerate(own.to_dict("records")), f"Scoring the {family.label}", len(own)
    ):
        stretch = by_group.get(row.get("group", ""), 0) + (
            0 if effects is None else effects @ terms[place]
        )
        law = scale * np.exp(stretch), shape
        with np.errstate(all="ignore"):
            if row["lower"] == row["upper"]:
                log_chance = family.log_density(row["lower"], *law)
            elif np.isinf(row["upper"]):
                log_chance = family.log_survival(row["lower"], *law)
            else:
                log_chance = family.log_between(row["lower"], row["upper"], *law)
            if row["entry"]:
                log_chance -= family.log_survival(row["entry"], *law)
        weights, pareto_k = smoothed(-log_chance)
        scores.append((special.logsumexp(log_chance, b=weights), pareto_k))
    elpd, pareto_k = np.array(scores).T
    return elpd, pareto_k, own["count"].to_numpy()
