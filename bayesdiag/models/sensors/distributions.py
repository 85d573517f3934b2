"""The distributions that the many-sensor models need, and PyMC lacks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.distributions.likelihood import observed_by
from bayesdiag.inference.problem import with_data
from bayesdiag.inference.tensors import log_total
from bayesdiag.models.sensors.paths import worn
from bayesdiag.models.sensors.priors import Unit, pick
from bayesdiag.models.sensors.spec import Unseen
from bayesdiag.numerics import LOG_ROOT_TAU, Array, Tensor
from bayesdiag.priors.distributions import Scored
from bayesdiag.priors.prior import Scoring


@dataclass(frozen=True)
class UnitLives:
    modes: int
    mode: Array  # of each unit whose path was measured
    life: Array
    other_age: Array  # of the other units, at their last row
    other_failed: Array
    typical: float


def UnseenLife(name: str, by_mode: Sequence[Tensor], unseen: Unseen, lives: UnitLives) -> Tensor:
    """A withdrawn unit's readings leave it several likely modes and lives, which are summed over.

    `by_mode` is the shares, medians and spreads. Simulation cuts a new life off at its last age.
    """

    def logp(_: Tensor, *by_mode: Tensor) -> Tensor:
        share, median, spread = (parameter[0][unseen.mode] for parameter in by_mode)
        standardised = (unseen.log_life - pt.log(median / lives.typical)) / spread
        return log_total(
            pt.log(share / spread) - standardised**2 / 2 - LOG_ROOT_TAU + unseen.log_weight
        )

    def random(*by_mode: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        share, median, spread = map(np.ravel, by_mode)
        mode = rng.choice(len(share), size, p=share)
        last_age = np.where(lives.other_failed, np.inf, lives.other_age)
        return np.minimum(rng.lognormal(np.log(median[mode]), spread[mode]), last_age)

    return observed_by(
        logp, random, name, by_mode, lives.other_age, "other_unit", "(m),(m),(m)->()"
    )


def RemainingLife(name: str, unit: Unit, typical_life: float, surviving: Array) -> Tensor:
    """Log life is a mixture of Student-t distributions, cut off below at the unit's age."""
    graph = with_data(unit, pt.as_tensor)

    def logp(left: Tensor, typical: Tensor) -> Tensor:
        life = graph.age + left / typical
        log_density = log_total(graph.prior.log_lives(pt, pt.log(life)))
        return log_density - pt.log(typical * life * surviving.sum())

    def random(typical: Array, rng: np.random.Generator, size: object) -> Array:
        return typical * np.exp(unit.prior_points(pick(np.log(surviving)[None], rng), rng)[0, 0])

    return pm.CustomDist(
        name,
        typical_life,
        logp=logp,
        random=random,
        support_point=lambda rv, size, typical: typical / np.e,
        default_transform=Scored(Scoring(pt.log(typical_life) - 1, lower=0.0)),
        class_name="RemainingLife",
    )


def HealthIndices(name: str, point: Tensor, unit: Unit) -> Tensor:
    """Over (stretches, indices), with the mode, start, end and diffusion integrated out."""
    graph = with_data(unit, pt.as_tensor)
    stretches, indices = graph.evidence.levels.type.shape

    def logp(levels: Tensor, point: Tensor) -> Tensor:
        levels = pt.specify_shape(levels, (stretches, indices))
        seen = graph._replace(evidence=graph.evidence._replace(levels=levels))
        return log_total(seen.log_joint(pt, point)) - log_total(seen.log_prior(pt, point))

    def random(point: Array, rng: np.random.Generator, size: object) -> Array:
        evidence, life = unit.evidence, unit.life(np, point)
        (mode,) = pick(unit.log_prior(np, point[None]), rng)
        mean, spread = (moment[0, mode] for moment in unit.ends(np, point[None]))
        spread = spread + (life - evidence.ages[-1]) * evidence.diffusion
        start, end = rng.multivariate_normal(mean, spread, method="cholesky").reshape(2, -1)
        path = start + np.outer(worn(np, evidence.ages, life, point[1], unit.curve), end - start)
        root = np.linalg.cholesky(evidence.precision.transpose(0, 2, 1, 3).reshape(path.size, -1))
        return path + np.linalg.solve(root.T, rng.standard_normal(path.size)).reshape(path.shape)

    pm.modelcontext(None).add_coords({"stretch": range(stretches), "index": range(indices)})
    return pm.CustomDist(
        name,
        point,
        logp=logp,
        random=random,
        signature=f"(3)->({stretches},{indices})",
        observed=unit.evidence.levels,
        dims=("stretch", "index"),
        class_name="HealthIndices",
    )
