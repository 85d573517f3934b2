"""The two PyMC models: a fleet's lives, and one running unit under what the fleet taught.

mode                      ~ Categorical(share)
log life                  ~ Normal(log median_life[mode], life_spread[mode])
bend, start, end | life   ~ Normal, linear in log life, for each mode      (modes.py, law.py)
indices(age)              = start + (end - start) * worn(age / life) + wander + noise (paths.py)
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesdiag.numerics import Array, Tensor
from bayesdiag.symptom.sensors.law import Law, Unit, pick
from bayesdiag.symptom.sensors.paths import Evidence, worn


def fleet_model(data: Mapping[str, Any], modes: int, unsettled: bool) -> pm.Model:
    with pm.Model() as model:
        known = {name: pm.Data(name, values) for name, values in data.items()}
        share = pt.ones(1)
        if modes > 1:
            odds = pt.exp(pm.Normal("share_score", shape=modes))
            share = odds / odds.sum()
        pm.Deterministic("share", share)
        centre = pm.Normal("life_score", shape=modes)
        spread = 0.3 * pt.exp(0.7 * pm.Normal("spread_score", shape=modes))
        pm.Deterministic("median_life", known["typical_life"] * pt.exp(centre))
        pm.Deterministic("life_spread", spread)

        mode = known["failed_mode"]
        if modes > 1:
            pm.Categorical("mode_seen", share, observed=mode)
        pm.Normal("log_life", centre[mode], spread[mode], observed=known["failed_log_life"])
        if unsettled:
            # A withdrawn unit's readings leave it several likely modes and lives: sum over them.
            mode = known["likely_mode"]
            pm.CustomDist(
                "withdrawn",
                centre[mode],
                spread[mode],
                pt.log(share)[mode] + known["likely_weight"],
                logp=lambda lives, centre, spread, weight: _log_sum(
                    pm.logp(pm.Normal.dist(centre, spread), lives) + weight
                ),
                random=lambda centre, spread, _, rng, size: rng.normal(centre, spread),
                signature="(n),(n),(n)->(n)",
                observed=known["likely_log_life"],
            )
    return model


def unit_model(data: Mapping[str, Any], *_shapes: Any) -> pm.Model:
    """`traits` is (log remaining life, bend, log likeness); the mode is summed over."""

    def log_prior(traits: Tensor, *known: Tensor) -> Tensor:
        return _log_sum(_unit(known).log_prior(pt, traits))

    def log_likelihood(levels: Tensor, traits: Tensor, *known: Tensor) -> Tensor:
        unit = _unit(known)
        unit = unit._replace(
            evidence=unit.evidence._replace(levels=pt.specify_shape(levels, data["levels"].shape))
        )
        return _log_sum(unit.log_joint(pt, traits)) - log_prior(traits, *known)

    with pm.Model() as model:
        known = [
            pt.specify_shape(pm.Data(name, values), np.shape(values))
            for name, values in data.items()
        ]
        signature = ",".join(
            f"({','.join(f'{name}{axis}' for axis in range(np.ndim(values)))})"
            for name, values in data.items()
        )
        traits = pm.CustomDist(
            "traits",
            *known,
            logp=log_prior,
            random=_draw_traits,
            support_point=lambda *_: pt.as_tensor([-1.0, 1.0, 0.0]),
            signature=f"{signature}->(3)",
        )
        pm.CustomDist(
            "indices",
            traits,
            *known,
            logp=log_likelihood,
            random=_draw_indices,
            signature=f"(3),{signature}->(levels0,levels1)",
            observed=model["levels"],
        )
        life = model["typical_life"] * (model["age"] + pt.exp(traits[0]))
        pm.Deterministic("life", life)
        pm.Deterministic("bend", traits[1])
    return model


def unit_data(unit: Unit, typical_life: float) -> dict[str, Array]:
    named = unit.law._asdict() | unit.evidence._asdict()
    named |= {"age": unit.age, "curve": unit.curve, "typical_life": typical_life}
    return {name: np.asarray(values, float) for name, values in named.items()}


def _unit(known: Any) -> Unit:
    laws = len(Law._fields)
    return Unit(Law(*known[:laws]), Evidence(*known[laws:-3]), *known[-3:-1])


def _log_sum(terms: Tensor) -> Tensor:
    top = disconnected_grad(terms.max(axis=-1))
    return top + pt.log(pt.exp(terms - top[..., None]).sum(axis=-1))


def _draw_traits(*known: Array, rng: np.random.Generator, size: Any = None) -> Array:
    unit = _unit(known)
    return unit.prior_points(pick(np.log(unit.law.surviving(unit.age))[None], rng), rng)[0]


def _draw_indices(
    traits: Array, *known: Array, rng: np.random.Generator, size: Any = None
) -> Array:
    unit, point = _unit(known), traits[None]
    evidence, life = unit.evidence, unit.life(np, point)[0]
    (mode,) = pick(unit.log_prior(np, point), rng)
    mean, spread = (at[0, mode] for at in unit.ends(np, point))
    spread = spread + (life - evidence.ages[-1]) * evidence.wander
    start, end = rng.multivariate_normal(mean, spread, method="cholesky").reshape(2, -1)
    path = start + np.outer(worn(np, evidence.ages, life, traits[1], unit.curve), end - start)
    root = np.linalg.cholesky(evidence.precision.transpose(0, 2, 1, 3).reshape(path.size, -1))
    return path + np.linalg.solve(root.T, rng.standard_normal(path.size)).reshape(path.shape)
