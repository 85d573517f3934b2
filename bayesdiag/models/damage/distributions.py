"""The likelihood of the gaps between a Poisson process's events."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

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
        expected = pt.exp(
            level + process.log_area(gaps.start, pt.where(apart, length, gaps.start + 1e-9), trend)
        )
        return gaps.damages * (level + process.log_g(gaps.start + length, trend)) - pt.where(
            apart, expected, 0
        )

    def random(
        level: Array, trend: Array, rng: np.random.Generator, size: tuple[int, ...]
    ) -> Array:
        arrays = process_named(process.name)
        with np.errstate(all="ignore"):
            share = rng.exponential(size=size) / np.exp(
                level + arrays.log_area(gaps.start, gaps.room, trend)
            )
            within = arrays.place(share, gaps.start, gaps.room, trend) - gaps.start
        return np.where(share < 1, within.clip(0), gaps.room)

    pm.modelcontext(None).add_coord(dims, length=gaps.start.shape[0])
    return pm.CustomDist(
        name,
        level,
        trend,
        logp=logp,
        random=random,
        observed=gaps.length,
        dims=dims,
        class_name="DamageGap",
    )
