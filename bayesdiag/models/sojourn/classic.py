"""Girtler's eq. 11 to 13: the limiting distribution of a semi-Markov process."""

import numpy as np
from numpy.typing import ArrayLike

from bayesdiag.errors import DataError
from bayesdiag.models.sojourn.long_run import closed_classes, stationary
from bayesdiag.numerics import Array

__all__ = ["embedded_limit", "limiting", "mean_sojourn", "star_limiting"]


def mean_sojourn(durations: ArrayLike, finished: ArrayLike) -> float:
    """E(T): all the time in a state, unfinished spells included, over the finished spells."""
    if not (count := np.count_nonzero(finished)):
        raise DataError("A mean sojourn needs a finished spell.")
    return float(np.sum(np.asarray(durations, float)) / count)


def embedded_limit(transitions: ArrayLike) -> Array:
    """Eq. 12: the share of all changes of state that lead to each state."""
    chances = np.asarray(transitions, float)
    is_square = chances.ndim == 2 and chances.shape[0] == chances.shape[1]
    if not is_square or (chances < 0).any() or not np.allclose(chances.sum(axis=1), 1):
        raise DataError("The transition probabilities must be a square table whose rows sum to 1.")
    if len(closed_classes(chances > 0)) > 1:
        raise DataError("The states fall into separate parts, so there is no one limit.")
    return stationary(chances).clip(0)


def limiting(transitions: ArrayLike, mean_times: ArrayLike) -> Array:
    """Eq. 11: the long-run share of time in each state."""
    return _shares_of_time(embedded_limit(transitions), mean_times)


def star_limiting(shares: ArrayLike, mean_times: ArrayLike) -> Array:
    """Eq. 13: state 0 works, fails into state j with share p_0j, and every repair leads back."""
    visits = np.r_[1.0, np.asarray(shares, float)]
    if (visits < 0).any() or not np.isclose(visits.sum(), 2):
        raise DataError("The shares of the failed states must sum to 1.")
    return _shares_of_time(visits, mean_times)


def _shares_of_time(visits: Array, mean_times: ArrayLike) -> Array:
    means, states = np.asarray(mean_times, float), len(visits)
    if means.shape != (states,) or not (np.isfinite(means) & (means >= 0)).all() or not means.any():
        raise DataError(f"Give a finite mean time for each of the {states} states.")
    return visits * means / (visits * means).sum()
