"""The damage flux, with its default priors: one stream's Poisson process.

    rate          ~ LogNormal(log((damages + 1/2) / time observed), 3), or sd 1.25 with no damage
    shape         ~ LogNormal(0, 1)                       for a power law
    slope         ~ Normal(0, 3 / the observation's span) for a log-linear flux
    group_spread  ~ LogNormal(log(0.4), 1)
    group_effect  ~ Normal(0, group_spread)

    g(t)          = 1, t ** (shape - 1) or exp(slope * t)
    intensity(t)  = rate * g(t) / (the mean of g over the span) * exp(the unit's group_effect)
    a gap's likelihood  = exp(-the intensity's area over it), times intensity(its end) if a damage
                          ends it
    damages in a round  ~ Poisson(the intensity's area over the round)

Streams share no parameter.
"""

import pymc as pm
import pytensor.tensor as pt

from bayesdiag.inference.tensors import TENSORS
from bayesdiag.models.damage.distributions import DamageGap
from bayesdiag.models.damage.history import Observation
from bayesdiag.models.damage.processes import process_named
from bayesdiag.models.damage.spec import FluxPrior
from bayesdiag.numerics import Array, Tensor
from bayesdiag.priors.distributions import PartlyCentred


def flux_model(process_name: str, prior: FluxPrior, seen: Observation, name: str = "") -> pm.Model:
    process = process_named(process_name, TENSORS)
    with pm.Model(name) as model:
        figures = {"rate": prior.parts[0].variable()}
        if process.trend_name:  # "shape" or "slope"
            figures[process.trend_name] = prior.parts[1].variable()
        level, trend = process.level_and_trend(figures, pt.as_tensor(seen.window))
        for parameter, value in process.parameters(level, trend).items():
            if parameter not in figures:
                pm.Deterministic(parameter, value)

        if prior.group_spread:
            model.add_coord(unit := model.name_for("unit"), seen.units)
            group_spread = prior.group_spread.variable()
            steps = PartlyCentred(seen.unit_damages)
            group_effect = pm.Normal("group_effect", 0, group_spread, dims=unit, transform=steps)

        def level_of(units: Array) -> Tensor:
            return level + group_effect[units] if prior.group_spread else level

        if gaps := seen.gaps:
            record = model.name_for("record")
            DamageGap("gap", process, level_of(gaps.unit), trend, gaps, dims=record)
        if rounds := seen.rounds:
            model.add_coord(record := model.name_for("round"), length=rounds.start.shape[0])
            log_area = process.log_area(rounds.start, rounds.length, trend)
            expected = pt.exp(level_of(rounds.unit) + log_area)
            pm.Poisson("damages", expected, observed=rounds.damages, dims=record)
    return model
