"""The likelihood of the gaps between a Poisson process's events."""

import numpy as np
import pytensor.tensor as pt

from bayesdiag.distributions.likelihood import observed_by
from bayesdiag.models.damage.history import Exposures
from bayesdiag.models.damage.processes import Process, process_named
from bayesdiag.numerics import Array, Tensor


def DamageGap(
    name: str, process: Process, level: Tensor, trend: Tensor, gaps: Exposures, dims: str
) -> Tensor:
    """A gap has no damage inside it, and one at its end unless observation ended there.

    Simulation draws each gap from its recorded start, and cuts it off at the end of observation.
    """

    def logp(length: Tensor, level: Tensor, trend: Tensor) -> Tensor:
        apart = length > 0  # damages may share a time
        safe_length = pt.where(apart, length, gaps.start + 1e-9)
        expected = pt.exp(level + process.log_area(gaps.start, safe_length, trend))
        log_intensity = level + process.log_g(gaps.start + length, trend)
        return gaps.damages * log_intensity - pt.where(apart, expected, 0)

    def random(
        level: Array, trend: Array, rng: np.random.Generator, size: tuple[int, ...]
    ) -> Array:
        arrays = process_named(process.name)
        with np.errstate(all="ignore"):
            expected = np.exp(level + arrays.log_area(gaps.start, gaps.room, trend))
            share = rng.exponential(size=size) / expected
            within = arrays.place(share, gaps.start, gaps.room, trend) - gaps.start
        return np.where(share < 1, within.clip(0), gaps.room)

    return observed_by(logp, random, name, [level, trend], gaps.length, dims)
