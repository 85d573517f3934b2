"""Girtler's eq. 3 and 4, for figures that are known exactly."""

import numpy as np
from numpy.typing import ArrayLike

from bayesdiag.errors import DataError
from bayesdiag.numerics import Array

__all__ = ["credibility"]


def credibility(
    prior: ArrayLike,
    likelihood: ArrayLike,
    availability: float = 1.0,
    when_down: float | None = None,
) -> Array:
    """Work out P(S*|K*) for each state by eq. 3, which is eq. 4 when `availability` is 1.

    Parameters
    ----------
    prior : array_like
        Each state's probability before the reading.
    likelihood : array_like
        The reading's chance in each state while the instruments work.
    availability : float, default 1
        The chance that they work.
    when_down : float, optional
        The reading's chance while they do not. By default it is as usual, and unrelated to the
        state.

    Examples
    --------
    >>> from bayesdiag.diagnosis.classic import credibility
    >>> credibility([0.9, 0.1], [0.1, 0.9]).round(3).tolist()
    [0.5, 0.5]
    """
    joint = joint_chance(
        np.asarray(prior, float), np.asarray(likelihood, float), availability, when_down
    )
    if not joint.sum() > 0:
        raise DataError("This reading has no chance in any state that the prior allows.")
    return joint / joint.sum()


def joint_chance(
    prior: Array, likelihood: Array, availability: ArrayLike, when_down: Array | float | None
) -> Array:
    """P(S* and K*), with states on the last axis."""
    down = (prior * likelihood).sum(axis=-1, keepdims=True) if when_down is None else when_down
    working = np.asarray(availability)[..., None]
    return prior * (working * likelihood + (1 - working) * down)
