"""The likelihood of durations that are seen exactly, or only to lie beyond or between times."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import ObservedLives
from bayesdiag.numerics import Array, Tensor


def CensoredLife(name: str, life: LifeDistribution, seen: ObservedLives, dims: str) -> Tensor:
    """Each row's log likelihood is, by its kind,

        ended      log f(time)
        running    log S(time)
        between    log (S(lower) - S(time))

    less log S(entry) if it entered observation late, and times its count. Simulation gives each
    row a new life, cut off where its observation would have ended.
    """

    def logp(time: Tensor, *values: Tensor) -> Tensor:
        by_kind = []
        for kind, rows in seen.kinds.items():
            own_time, *own = (
                value if len(seen.kinds) == 1 or all(value.broadcastable) else value[rows]
                for value in (time, *values)
            )
            by_kind.append(life.with_values(own).log_likelihood(kind, seen.lower[rows], own_time))
        terms = by_kind[0] if len(by_kind) == 1 else pt.concatenate(by_kind)[seen.order]
        if seen.entry is not None:
            terms -= life.with_values(values).log_survival_from_zero(seen.entry)
        return seen.count * terms

    def random(*values: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        lives = life.with_values(values).random(rng, size, 0 if seen.entry is None else seen.entry)
        return np.minimum(lives, seen.ends_of_observation(rng))

    pm.modelcontext(None).add_coord(dims, length=seen.time.shape[0])
    return pm.CustomDist(
        name,
        *life.values(),
        logp=logp,
        random=random,
        observed=seen.time,
        dims=dims,
        class_name="CensoredLife",
    )
