"""Replacing at a fixed age, or at failure if that comes first."""

from dataclasses import dataclass

import numpy as np

from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.errors import DataError, positive
from bayesdiag.numerics import Array, Tensor
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.upward import Worded

WORTHWHILE = 0.005  # a smaller saving is not worth a policy


@dataclass(frozen=True)
class AgeReplacement:
    planned_cost: float
    failure_cost: float

    def __post_init__(self) -> None:
        positive("planned_cost", self.planned_cost)
        positive("failure_cost", self.failure_cost)

    def cost_rate(self, ages: Tensor, life: LifeDistribution) -> Array:
        """The long-run cost of a unit of time: a cycle's mean cost over its mean length."""
        with np.errstate(all="ignore"):
            lasts = np.exp(life.log_survival(ages))
            cost = self.planned_cost * lasts + self.failure_cost * (1 - lasts)
            rate = cost / life.time_in_service(ages)
            mean = life.mean()
            # A mean that overflows leaves next to no cost.
            rate = np.where(np.isnan(rate) & np.isinf(mean), 0.0, rate)
            return np.where(np.isinf(ages), self.failure_cost / mean, rate)

    def best_age(self, life: LifeDistribution) -> float:
        """The age of least expected cost rate over columns of draws; inf for "run to failure"."""
        with np.errstate(all="ignore"):
            ends = np.median(life.quantile(np.array([1e-6, 0.9999])), axis=0)
        low, high = max(ends[0], 1e-12 * ends[1]), ends[1]
        for points in (60, *[9] * 8):
            ages = np.geomspace(low, high, points)
            rates = self.cost_rate(ages, life).mean(axis=0)
            if np.isnan(rates).any():  # it would pass for "run to failure"
                raise DataError("This family gives no cost at some ages. Take another.")
            best = int(rates.argmin())
            low, high = ages[max(best - 1, 0)], ages[min(best + 1, points - 1)]
        to_failure = self.cost_rate(np.inf, life).mean()
        return float(ages[best]) if rates[best] < (1 - WORTHWHILE) * to_failure else np.inf


@dataclass(frozen=True, repr=False)
class Replacement(Worded):
    """The replacement age of least expected cost; inf when it is best to run to failure.

    `cost_rate` is the cost of a unit of time under that policy, and `saving` its share less than
    running to failure. `classic` is the best age if the classic estimate were the truth.
    """

    age: float
    cost_rate: Estimate
    saving: Estimate
    classic: float | None
    warnings: tuple[str, ...]
    time_unit: str | None = None
    notes: tuple[str, ...] = ()  # what it takes a job to do

    @property
    def run_to_failure(self) -> bool:
        return bool(np.isinf(self.age))


def plan_replacement(
    policy: AgeReplacement,
    life: LifeDistribution,
    classic_life: LifeDistribution | None,
    unit: str | None,
) -> Replacement:
    age, classic, classic_rate = policy.best_age(life), None, None
    if classic_life is not None:
        point = classic_life[..., None, None]
        classic = policy.best_age(point)
        classic_rate = policy.cost_rate(classic, point)
    rate, to_failure = (policy.cost_rate(when, life) for when in (age, np.inf))
    with np.errstate(all="ignore"):
        saving = estimate("saving", np.nan_to_num(1 - rate / to_failure))
    return Replacement(
        age, estimate("cost rate", rate, classic=classic_rate), saving, classic, (), unit
    )
