"""Likelihoods that PyMC lacks, and that of durations which may be censored."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import ObservedLives
from bayesdiag.inference.tensors import log_total
from bayesdiag.numerics import Array, Tensor


def observed_by(
    logp: Callable[..., Tensor],
    random: Callable[..., Array],
    name: str,
    values: Sequence[Tensor],
    observed: Array,
    dims: str,
    signature: str | None = None,
) -> Tensor:
    """A variable with one element for each record. It prints as the function that holds `logp`."""
    pm.modelcontext(None).add_coord(dims, length=observed.shape[0])
    return pm.CustomDist(
        name,
        *values,
        logp=logp,
        random=random,
        signature=signature,
        observed=observed,
        dims=dims,
        class_name=logp.__qualname__.partition(".")[0],
    )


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

    return observed_by(logp, random, name, life.values(), seen.time, dims)


def UnfinishedSpell(
    name: str, chance: Tensor, by_exit: LifeDistribution, seen: ObservedLives
) -> Tensor:
    """It may be heading for any next state, so its likelihood is the sum of p_j S_j(time).

    Simulation cuts each new spell off at that time.
    """

    def logp(time: Tensor, chance: Tensor, *values: Tensor) -> Tensor:
        lasted = by_exit.with_values(values).log_survival(time[:, None])
        return seen.count * log_total(pt.log(chance) + lasted)

    def random(*given: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        chance, *values = map(np.ravel, given)
        taken = rng.choice(len(chance), size, p=chance / chance.sum())
        return np.minimum(by_exit.with_values(values)[taken].random(rng, size), seen.time)

    values, dims = [chance, *by_exit.values()], pm.modelcontext(None).name_for("open_spell")
    return observed_by(logp, random, name, values, seen.time, dims, "(k),(k),(k)->()")
