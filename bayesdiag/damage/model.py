"""The damage flux: one stream's Poisson process. Streams share no parameter.

    intensity(t)   = constant, a power of t (`shape`), or exponential in t (`slope`),
                     with the mean `rate` over the observation, times exp(the unit's effect)
    gap to the next damage  ~ the hazard is the intensity; cut off at the end of observation
    damages in a round      ~ Poisson(the intensity's area over the round)

The default priors are in spec.py.
"""

import pymc as pm
import pytensor.tensor as pt

from bayesdiag.damage.distributions import DamageGap
from bayesdiag.damage.history import Observation
from bayesdiag.damage.processes import process_named
from bayesdiag.damage.spec import FluxPrior
from bayesdiag.inference.tensors import TENSORS
from bayesdiag.numerics import Array, Tensor
from bayesdiag.priors.distributions import PartlyCentred


def flux_model(process_name: str, prior: FluxPrior, seen: Observation, name: str = "") -> pm.Model:
    process = process_named(process_name, TENSORS)
    with pm.Model(name) as model:
        figures = {part.name: part.variable() for part in prior.parts}
        level, trend = process.level_and_trend(figures, pt.as_tensor(seen.window))
        for parameter, value in process.parameters(level, trend).items():
            if parameter not in figures:
                pm.Deterministic(parameter, value)

        if prior.group_spread:
            model.add_coord(unit := model.name_for("unit"), seen.units)
            group_spread = prior.group_spread.variable()
            group_effect = pm.Normal(
                "group_effect",
                0,
                group_spread,
                dims=unit,
                transform=PartlyCentred(seen.unit_damages),
            )

        def level_of(units: Array) -> Tensor:
            return level + group_effect[units] if prior.group_spread else level

        if gaps := seen.gaps:
            DamageGap(
                "gap", process, level_of(gaps.unit), trend, gaps, dims=model.name_for("record")
            )
        if rounds := seen.rounds:
            model.add_coord(record := model.name_for("round"), length=rounds.start.shape[0])
            expected = pt.exp(
                level_of(rounds.unit) + process.log_area(rounds.start, rounds.length, trend)
            )
            pm.Poisson("damages", expected, observed=rounds.damages, dims=record)
    return model
