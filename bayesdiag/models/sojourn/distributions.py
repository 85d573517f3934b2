"""The likelihood of an unfinished spell, which may be heading for any of the next states."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.distributions.families import Family
from bayesdiag.distributions.life_data import ObservedLives
from bayesdiag.distributions.likelihood import observed_by
from bayesdiag.inference.tensors import log_total
from bayesdiag.numerics import Array, Tensor


def UnfinishedSpell(name: str, chance: Tensor, by_exit: Family, seen: ObservedLives) -> Tensor:
    """The log of sum_j p_j S_j(time). Simulation cuts each new spell off at that time."""

    def logp(time: Tensor, chance: Tensor, *values: Tensor) -> Tensor:
        lasted = by_exit.with_values(values).log_survival(time[:, None])
        return seen.count * log_total(pt.log(chance) + lasted)

    def random(*given: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        chance, *values = map(np.ravel, given)
        taken = rng.choice(len(chance), size, p=chance / chance.sum())
        return np.minimum(by_exit.with_values(values)[taken].random(rng, size), seen.time)

    values, dims = [chance, *by_exit.values()], pm.modelcontext(None).name_for("open_spell")
    return observed_by(logp, random, name, values, seen.time, dims, "(k),(k),(k)->()")
