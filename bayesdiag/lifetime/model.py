"""The lifetime model (Rudnicki, eq. 1 to 4, for any family).

    group effect   ~ Normal(0, group_spread)
    unit's scale   = scale * exp(effects of its conditions + its group's effect)
    unit's life    ~ Family(unit's scale, shape), seen exactly, or only beyond or between times

The priors are on two figures that an engineer can judge, and from which the scale and the shape
follow. By default a Weibull has them on `scale` and `shape` themselves; see durations/priors.py.
"""

from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt

from bayesdiag.durations.distributions import CensoredLife
from bayesdiag.durations.families import family_named
from bayesdiag.durations.lives import Seen
from bayesdiag.inference.tensors import TENSORS
from bayesdiag.lifetime.spec import LifetimePrior
from bayesdiag.numerics import Array
from bayesdiag.priors.distributions import PartlyCentred


@dataclass(frozen=True)
class Conditions:
    term_names: tuple[str, ...]
    terms: Array  # over (records, terms)
    groups: tuple[str, ...]
    group: Array  # each record's place among the groups
    group_failures: Array


def lifetime_model(
    family_name: str, prior: LifetimePrior, lives: Seen, conditions: Conditions
) -> pm.Model:
    family = family_named(family_name, TENSORS)
    with pm.Model() as model:
        figures = {part.name: part.variable() for part in prior.duration.parts}
        scale, shape = prior.duration.scale_and_shape(family, figures)
        for name, value in family.parameters(scale, shape).items():
            if name not in figures:
                pm.Deterministic(name, value)

        if prior.effects:
            model.add_coord("term", conditions.term_names)
            effects = pt.stack([effect.variable() for effect in prior.effects])
            pm.Deterministic("effect", effects, dims="term")
            scale *= pt.exp((conditions.terms * effects).sum(axis=-1))

        if prior.group_spread:
            model.add_coord("group", conditions.groups)
            group_spread = prior.group_spread.variable()
            group_effect = pm.Normal(
                "group_effect",
                0,
                group_spread,
                dims="group",
                transform=PartlyCentred(conditions.group_failures),
            )
            scale *= pt.exp(group_effect)[conditions.group]

        if lives.kinds:
            CensoredLife("life", family, scale, shape, lives, dims="record")
    return model
