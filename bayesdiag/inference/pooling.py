"""Partial pooling: groups that differ from a common figure by an amount that is itself learnt."""

import pymc as pm
import pytensor.tensor as pt

from bayesdiag.numerics import Tensor
from bayesdiag.priors import GROUP_SPREAD


def group_effects(information: Tensor, groups: int) -> Tensor:
    """Normal effects on a log scale, one for each group, with sd `group_spread`.

    `information` is roughly each group's own precision, such as its number of failures. It
    leaves the model as it is, and only picks the scale on which each effect is sampled, so that
    neither well nor poorly observed groups make a funnel.
    """
    log_spread = GROUP_SPREAD.centre + GROUP_SPREAD.width * pm.Normal("group_spread_score")
    spread = pm.Deterministic("group_spread", pt.exp(log_spread))
    width = 1 / pt.sqrt(spread**-2 + pt.specify_shape(information, groups))
    scores = pm.Normal("group_score", 0, spread / width, shape=groups)
    return pm.Deterministic("group_effect", width * scores)
