"""Rudnicki's closed forms, and the classic estimates that need no search."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesdiag.errors import positive, probability
from bayesdiag.numerics import Array

if TYPE_CHECKING:
    from bayesdiag.distributions.families import Family

__all__ = [
    "SurvivalSteps",
    "density",
    "exact_inspection_time",
    "inspection_time",
    "kaplan_meier",
    "mean_life_lower_bound",
    "needs_truncation",
    "reliability",
]


def needs_truncation(mu: float, sigma: float) -> bool:
    """Eq. 3: whether a normal life has enough mass below zero that it must be cut there."""
    return positive("sigma", sigma) / positive("mu", mu) >= 1 / 3


def inspection_time(mu: float, sigma: float, reliability: float) -> float:
    """Eq. 11 as printed: a straight line in place of the normal's S-curve. It can be negative."""
    mu, sigma = positive("mu", mu), positive("sigma", sigma)
    return mu - 3 * sigma + (0.99865 - probability("reliability", reliability)) * 6.016 * sigma


def exact_inspection_time(mu: float, sigma: float, reliability: float) -> float:
    """The time that eq. 4's life passes with this probability."""
    life = _truncated_normal(mu, sigma)
    return float(life.time_at(np.log(probability("reliability", reliability))))


def density(time: ArrayLike, mu: float, sigma: float) -> Array:
    """Eq. 4: the normal density cut at zero."""
    life = _truncated_normal(mu, sigma)
    time = np.asarray(time, float)
    return np.exp(life.log_density(time)) * (time >= 0)


def reliability(time: ArrayLike, mu: float, sigma: float) -> Array:
    """The chance that eq. 4's life passes `time`."""
    life = _truncated_normal(mu, sigma)
    return np.exp(life.log_survival(np.maximum(time, 0.0)))


def _truncated_normal(mu: float, sigma: float) -> "Family":
    from bayesdiag.distributions.families import TruncatedNormal  # SciPy is slow to import

    return TruncatedNormal(positive("mu", mu), mu / positive("sigma", sigma))


def mean_life_lower_bound(total_time: float, confidence: float = 0.95) -> float:
    """The least exponential mean life that `total_time` without a failure allows."""
    total_time = positive("total_time", total_time)
    return total_time / -float(np.log1p(-probability("confidence", confidence)))


class SurvivalSteps(NamedTuple):
    time: Array
    reliability: Array
    low: Array
    high: Array


def kaplan_meier(
    time: ArrayLike,
    failed: ArrayLike = True,
    *,
    count: ArrayLike = 1,
    entry: ArrayLike = 0.0,
    prob: float = 0.90,
) -> SurvivalSteps:
    """Reliability just after each failure time, with Greenwood's limits on the log-log scale."""
    from statistics import NormalDist

    time, failed, count, entry = np.broadcast_arrays(
        np.asarray(time, float), np.asarray(failed, bool), count, entry
    )
    moments, which = np.unique(time[failed], return_inverse=True)
    failures = np.bincount(which, count[failed])

    def before(ages: Array) -> Array:
        order = np.argsort(ages)
        return np.r_[0, np.cumsum(count[order])][np.searchsorted(ages[order], moments)]

    at_risk = np.maximum(before(entry) - before(time), failures)
    surviving = np.cumprod(1 - failures / at_risk)
    with np.errstate(all="ignore"):
        error = np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures)))) / -np.log(surviving)
    power = np.exp(NormalDist().inv_cdf((1 + probability("prob", prob)) / 2) * np.nan_to_num(error))
    return SurvivalSteps(moments, surviving, surviving**power, surviving ** (1 / power))
