"""The lifetime model.

    life of a unit = scale * exp(effects of its conditions and its group) * standard life(shape)

With no conditions and no groups, this is one law for all units.
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesdiag.durations.families import family_named
from bayesdiag.durations.model import law, observe
from bayesdiag.inference.pooling import group_effects
from bayesdiag.inference.tensors import TENSORS


def lifetime_model(
    data: Mapping[str, Any],
    family: str,
    landmark: str | float,
    kinds: tuple[str, ...],
    late_entry: bool,
    terms: int,
    groups: int,
) -> pm.Model:
    with pm.Model() as model:
        scale, shape = law(family, landmark, pm.Data("prior", data["prior"]))
        pm.Deterministic("law", pt.stack([scale, shape]))
        for name, value in family_named(family, TENSORS).parameters(scale, shape).items():
            pm.Deterministic(name, value)

        if terms:
            centre, width = (
                pm.Data(name, data[name]) for name in ("effect_centre", "effect_width")
            )
            effects = pm.Deterministic(
                "effect", centre + width * pm.Normal("effect_score", shape=terms)
            )
        if groups:
            by_group = group_effects(pm.Data("group_failures", data["group_failures"]), groups)

        for kind in kinds:
            own_scale = scale
            if terms:
                own_scale *= pt.exp(
                    (pm.Data(f"{kind}_terms", data[f"{kind}_terms"]) * effects).sum(-1)
                )
            if groups:
                own_scale *= pt.exp(by_group)[pm.Data(f"{kind}_group", data[f"{kind}_group"])]
            observe(kind, family, late_entry, own_scale, shape, data)
    return model
