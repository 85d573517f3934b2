"""The likelihood of an unfinished spell, which may be heading for any of the next states."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.distributions.families import Family, family_named
from bayesdiag.distributions.lives import Seen
from bayesdiag.inference.tensors import log_total
from bayesdiag.numerics import Array, Tensor


def UnfinishedSpell(
    name: str, family: Family, chance: Tensor, scale: Tensor, shape: Tensor, seen: Seen
) -> Tensor:
    """The log of sum_j p_j S_j(time). Simulation cuts each new spell off at that time."""

    def logp(time: Tensor, chance: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return seen.count * log_total(
            pt.log(chance) + family.log_survival(time[:, None], scale, shape)
        )

    def random(*by_exit: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        chance, scale, shape = map(np.ravel, by_exit)
        taken = rng.choice(len(chance), size, p=chance / chance.sum())
        return np.minimum(
            family_named(family.name).random(rng, size, scale[taken], shape[taken]), seen.time
        )

    model = pm.modelcontext(None)
    model.add_coord(dims := model.name_for("open_spell"), length=seen.time.shape[0])
    return pm.CustomDist(
        name,
        *(chance, scale, shape),
        logp=logp,
        random=random,
        signature="(k),(k),(k)->()",
        observed=seen.time,
        dims=dims,
        class_name="UnfinishedSpell",
    )
