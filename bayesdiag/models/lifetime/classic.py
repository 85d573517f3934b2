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
    """Say whether a normal life has so much mass below zero that it must be cut there (eq. 3).

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation of the normal, before it is cut at zero.

    Examples
    --------
    >>> from bayesdiag.lifetime.classic import needs_truncation
    >>> needs_truncation(1000, 400)
    True
    """
    return positive("sigma", sigma) / positive("mu", mu) >= 1 / 3


def inspection_time(mu: float, sigma: float, reliability: float) -> float:
    """Give eq. 11 as printed, with a straight line for the normal's S-curve. It can be negative.

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation of the normal, before it is cut at zero.
    reliability : float
        The probability of lasting until the inspection.

    Examples
    --------
    >>> from bayesdiag.lifetime.classic import inspection_time
    >>> round(inspection_time(1000, 100, 0.95), 1)
    729.3
    """
    mu, sigma = positive("mu", mu), positive("sigma", sigma)
    return mu - 3 * sigma + (0.99865 - probability("reliability", reliability)) * 6.016 * sigma


def exact_inspection_time(mu: float, sigma: float, reliability: float) -> float:
    """Give the age that eq. 4's life passes with a given probability.

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation of the normal, before it is cut at zero.
    reliability : float
        That probability.

    Examples
    --------
    >>> from bayesdiag.lifetime.classic import exact_inspection_time
    >>> round(exact_inspection_time(1000, 100, 0.95), 1)
    835.5
    """
    life = _truncated_normal(mu, sigma)
    return float(life.time_at(np.log(probability("reliability", reliability))))


def density(time: ArrayLike, mu: float, sigma: float) -> Array:
    """Give the density of a normal life that is cut at zero (eq. 4).

    Parameters
    ----------
    time : array_like
        The ages.
    mu, sigma : float
        The mean and standard deviation of the normal, before it is cut at zero.

    Examples
    --------
    >>> from bayesdiag.lifetime.classic import density
    >>> print(density(1000, mu=1000, sigma=100).round(5))
    0.00399
    """
    life = _truncated_normal(mu, sigma)
    time = np.asarray(time, float)
    return np.exp(life.log_density(time)) * (time >= 0)


def reliability(time: ArrayLike, mu: float, sigma: float) -> Array:
    """Give the chance that eq. 4's life passes an age.

    Parameters
    ----------
    time : array_like
        The ages.
    mu, sigma : float
        The mean and standard deviation of the normal, before it is cut at zero.

    Examples
    --------
    >>> from bayesdiag.lifetime.classic import reliability
    >>> reliability([900, 1000], mu=1000, sigma=100).round(3).tolist()
    [0.841, 0.5]
    """
    life = _truncated_normal(mu, sigma)
    return np.exp(life.log_survival(np.maximum(time, 0.0)))


def _truncated_normal(mu: float, sigma: float) -> "Family":
    from bayesdiag.distributions.families import TruncatedNormal  # SciPy is slow to import

    return TruncatedNormal(positive("mu", mu), mu / positive("sigma", sigma))


def mean_life_lower_bound(total_time: float, confidence: float = 0.95) -> float:
    """Give the lower confidence bound on an exponential mean life, when nothing has failed.

    Parameters
    ----------
    total_time : float
        The time that all units have run.
    confidence : float, default 0.95
        The one-sided confidence level.

    Examples
    --------
    >>> from bayesdiag.lifetime.classic import mean_life_lower_bound
    >>> round(mean_life_lower_bound(3000))
    1001
    """
    total_time = positive("total_time", total_time)
    return total_time / -float(np.log1p(-probability("confidence", confidence)))


class SurvivalSteps(NamedTuple):
    """What `kaplan_meier` returns.

    Attributes
    ----------
    time : numpy.ndarray
        The failure times.
    reliability : numpy.ndarray
        The estimate just after each.
    low : numpy.ndarray
        Its lower confidence limit.
    high : numpy.ndarray
        Its upper confidence limit.
    """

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
    """Work out the Kaplan–Meier estimate, with Greenwood's limits on the log-log scale.

    Parameters
    ----------
    time : array_like
        The ages at failure or suspension.
    failed : array_like of bool, default True
        Which are failures.
    count : array_like, default 1
        The number of units on each row.
    entry : array_like, default 0
        The ages at which they came under observation.
    prob : float, default 0.9
        The probability that the interval holds.

    Returns
    -------
    SurvivalSteps

    Examples
    --------
    >>> from bayesdiag.lifetime.classic import kaplan_meier
    >>> kaplan_meier([10, 20, 30, 40], failed=[1, 0, 1, 0]).reliability.tolist()
    [0.75, 0.375]
    """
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
