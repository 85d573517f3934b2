"""Girtler's eq. 11 to 13: the limiting distribution of a semi-Markov process."""

import numpy as np
from numpy.typing import ArrayLike

from bayesdiag.errors import DataError
from bayesdiag.models.sojourn.long_run import closed_classes, stationary
from bayesdiag.numerics import Array

__all__ = ["embedded_limit", "limiting", "mean_sojourn", "star_limiting"]


def mean_sojourn(durations: ArrayLike, finished: ArrayLike) -> float:
    """Give E(T): all the time in a state, over the number of finished spells.

    Parameters
    ----------
    durations : array_like
        The lengths of its spells, unfinished ones included.
    finished : array_like of bool
        Which have ended.

    Examples
    --------
    >>> from bayesdiag.sojourn.classic import mean_sojourn
    >>> mean_sojourn([400, 700, 100], [True, True, False])
    600.0
    """
    if not (count := np.count_nonzero(finished)):
        raise DataError("A mean sojourn needs a finished spell.")
    return float(np.sum(np.asarray(durations, float)) / count)


def embedded_limit(transitions: ArrayLike) -> Array:
    """Give the share of all changes of state that lead to each state (eq. 12).

    Parameters
    ----------
    transitions : array_like
        The square table of transition probabilities, whose rows sum to 1.

    Examples
    --------
    >>> from bayesdiag.sojourn.classic import embedded_limit
    >>> embedded_limit([[0, 0.6, 0.4], [1, 0, 0], [1, 0, 0]]).round(3).tolist()
    [0.5, 0.3, 0.2]
    """
    chances = np.asarray(transitions, float)
    is_square = chances.ndim == 2 and chances.shape[0] == chances.shape[1]
    if not is_square or (chances < 0).any() or not np.allclose(chances.sum(axis=1), 1):
        raise DataError("The transition probabilities must be a square table whose rows sum to 1.")
    if len(closed_classes(chances > 0)) > 1:
        raise DataError("The states fall into separate parts, so there is no one limit.")
    return stationary(chances).clip(0)


def limiting(transitions: ArrayLike, mean_times: ArrayLike) -> Array:
    """Give the long-run share of time in each state (eq. 11).

    Parameters
    ----------
    transitions : array_like
        The square table of transition probabilities, whose rows sum to 1.
    mean_times : array_like
        The mean length of a spell in each state.

    Examples
    --------
    >>> from bayesdiag.sojourn.classic import limiting
    >>> limiting([[0, 1], [1, 0]], [90, 10]).round(3).tolist()
    [0.9, 0.1]
    """
    return _shares_of_time(embedded_limit(transitions), mean_times)


def star_limiting(shares: ArrayLike, mean_times: ArrayLike) -> Array:
    """Give the long-run shares of time if every repair leads back to the working state (eq. 13).

    Parameters
    ----------
    shares : array_like
        The share of failures that lead to each failed state.
    mean_times : array_like
        The mean length of a spell in the working state, and then in each failed one.

    Examples
    --------
    >>> from bayesdiag.sojourn.classic import star_limiting
    >>> star_limiting([0.5, 0.5], [90, 4, 16]).round(3).tolist()
    [0.9, 0.02, 0.08]
    """
    visits = np.r_[1.0, np.asarray(shares, float)]
    if (visits < 0).any() or not np.isclose(visits.sum(), 2):
        raise DataError("The shares of the failed states must sum to 1.")
    return _shares_of_time(visits, mean_times)


def _shares_of_time(visits: Array, mean_times: ArrayLike) -> Array:
    means, states = np.asarray(mean_times, float), len(visits)
    if means.shape != (states,) or not (np.isfinite(means) & (means >= 0)).all() or not means.any():
        raise DataError(f"Give a finite mean time for each of the {states} states.")
    return visits * means / (visits * means).sum()
