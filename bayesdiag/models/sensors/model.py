"""The two PyMC models: a fleet's lives, and one running unit under what the fleet taught.

log_odds                  ~ ZeroSumNormal(1), and share = softmax(log_odds)
median_life[mode]         ~ LogNormal(log(the fleet's typical life), 1)
life_spread[mode]         ~ LogNormal(log(0.3), 0.7)
mode                      ~ Categorical(share)
life                      ~ LogNormal(median_life[mode], life_spread[mode])
bend, start, end | life   ~ Normal, linear in log life, for each mode      (modes.py, priors.py)
indices(age)              = start + (end - start) * worn(age / life) + diffusion + noise (paths.py)

For a running unit, log life is Student-t and cut off at its age. The variances of its bend, start
and end are divided by a gamma-distributed `precision`, so that it may differ from the fleet.
"""

import pymc as pm
import pytensor.tensor as pt

from bayesdiag.inference.problem import with_data
from bayesdiag.models.sensors.distributions import (
    HealthIndices,
    RemainingLife,
    UnitLives,
    UnseenLife,
)
from bayesdiag.models.sensors.priors import Unit
from bayesdiag.models.sensors.spec import FleetLives
from bayesdiag.numerics import Array


def fleet_model(known: FleetLives, lives: UnitLives) -> pm.Model:
    with pm.Model(coords={"mode": range(1, lives.modes + 1)}) as model:
        model.add_coord("unit", length=lives.life.shape[0])
        share = pt.ones(1)
        if lives.modes > 1:
            odds = pt.exp(pm.ZeroSumNormal("log_odds", known.odds_spread, dims="mode"))
            share = odds / odds.sum()
            pm.Categorical("mode_seen", share, observed=lives.mode, dims="unit")
        pm.Deterministic("share", share, dims="mode")
        median_life = known.median_life.variable("mode")
        life_spread = known.life_spread.variable("mode")

        log_median = pt.log(median_life)[lives.mode]
        pm.LogNormal("life", log_median, life_spread[lives.mode], observed=lives.life, dims="unit")
        if known.unseen:
            UnseenLife("last_age", (share, median_life, life_spread), known.unseen, lives)
    return model


def unit_model(unit: Unit, typical_life: float, surviving: Array) -> pm.Model:
    """The mode is summed over: each variable's mixture has the modes' weights given those above."""
    graph = with_data(unit, pt.as_tensor)
    with pm.Model() as model:
        remaining_life = RemainingLife("remaining_life", unit, typical_life, surviving)
        life = pm.Deterministic("life", typical_life * graph.age + remaining_life)

        log_life = pt.log(life / typical_life)
        usual_bend, shape, rate = graph.prior.given_life(log_life)
        weights = graph.prior.log_lives(pt, log_life)
        precision = pm.Mixture(
            "precision", pt.special.softmax(weights, axis=-1), pm.Gamma.dist(shape, rate)
        )

        pm.Deterministic("likeness", precision)  # its name in earlier releases

        weights += pm.logp(pm.Gamma.dist(shape, rate), precision)
        spread = pt.sqrt(graph.prior.variances[:, 1] / precision)
        bend = pm.NormalMixture("bend", pt.special.softmax(weights, axis=-1), usual_bend, spread)

        point = pt.stack([pt.log(remaining_life / typical_life), bend, pt.log(precision)])
        HealthIndices("indices", point, unit)
    return model
