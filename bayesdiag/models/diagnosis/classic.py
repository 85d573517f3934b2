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
    """P(S*|K*) for each state: eq. 3, which is eq. 4 when `availability` is 1.

    `likelihood` is the reading's chance in each state while the instruments work. `when_down` is
    its chance while they do not; by default, as often as usual and unrelated to the state.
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
