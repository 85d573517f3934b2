"""Replacing at a fixed age, or at failure if that comes first."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.errors import DataError, positive
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, Tensor
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.upward import Worded
from bayesdiag.text import about

WORTHWHILE = 0.005  # a smaller saving is not worth a policy


@dataclass(frozen=True)
class AgeReplacement:
    planned_cost: float
    failure_cost: float
    worthwhile: float = WORTHWHILE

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
        if not (to_failure := self.cost_rate(np.inf, life).mean()):  # some units never fail
            return np.inf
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
        return float(ages[best]) if rates[best] < (1 - self.worthwhile) * to_failure else np.inf


class WearEvidence(NamedTuple):
    """What stands behind a fit's wear-out."""

    life: LifeDistribution  # columns of draws
    failures: float
    oldest: float  # age on record
    is_stated: bool  # whether the analyst gave its prior


@dataclass(frozen=True)
class ReplacementRules:
    """When the cheapest age is also advised. models/lifetime/README.md gives the reasons."""

    fewest_failures: int = 5  # that can show wear-out
    random_shapes: tuple[float, float] = (0.8, 1.25)  # that count as failing at random
    pattern_probability: float = 2 / 3  # from which wear-out counts as seen
    loss_probability: float = 0.05  # the most for planned work where it is not seen
    reach: float = 2.0  # in oldest ages on record; further out, wear-out must be all but sure
    worthwhile: float = WORTHWHILE

    def verdict(
        self, age: float, rate: Array, to_failure: Array, seen: WearEvidence, unit: str | None
    ) -> tuple[float, Array, list[str]]:
        """The age to advise, its cost rate, and any doubts."""
        if np.isinf(age):
            return age, to_failure, []
        wears, loses = self._wear_out(seen), float(np.mean(rate > to_failure))
        if 0 < self.reach * seen.oldest < age and wears < 1 - self.loss_probability:
            said = Notice("replacement_too_far", age=about(age, unit), oldest=(seen.oldest, unit))
            return np.inf, to_failure, [said]
        is_seen = wears >= self.pattern_probability
        pays = np.mean(rate < (1 - self.worthwhile) * to_failure) > 0.5
        if not pays or (loses > self.loss_probability and not is_seen):
            said = Notice("replacement_not_shown", age=about(age, unit), chance=loses)
            return np.inf, to_failure, [said]
        is_doubtful = loses > self.loss_probability
        return age, rate, [Notice("replacement_doubtful", chance=loses)] if is_doubtful else []

    def _wear_out(self, seen: WearEvidence) -> float:
        """Its probability, by the slope on Weibull paper over the later half of the ages seen.

        A stated prior speaks for the ages up to the median life.
        """
        if seen.failures < self.fewest_failures and not seen.is_stated:
            return 0.0
        with np.errstate(all="ignore"):
            end = seen.life.quantile(0.5) if seen.is_stated else seen.oldest
            early, late = seen.life.log_survival(end / 2), seen.life.log_survival(end)
            return float(np.mean(late < early * 2 ** self.random_shapes[1]))


def overdue(age: float, ages: Array, count: Tensor = 1) -> tuple[str, ...]:
    """A note on the running parts that the advice comes too late for."""
    past = float(np.sum(count * (ages > age)))
    return (Notice("replacement_overdue", count=past),) if past else ()


@dataclass(frozen=True, repr=False)
class Replacement(Worded):
    """The replacement age of least expected cost.

    Attributes
    ----------
    age : float
        That age, or inf if no planned replacement is shown to pay.
    cost_rate : Estimate
        The long-run cost per unit of time under that policy.
    saving : Estimate
        The share by which that is less than the cost of running to failure.
    classic : float or None
        The best age if the classic estimate were the truth.
    warnings : tuple of str
        Reasons to distrust the answer.
    time_unit : str or None
        The unit of its times, if known.
    notes : tuple of str
        What a job is taken to do, and which parts are overdue.
    """

    age: float
    cost_rate: Estimate
    saving: Estimate
    classic: float | None
    warnings: tuple[str, ...]
    time_unit: str | None = None
    notes: tuple[str, ...] = ()  # what it takes a job to do, and which parts are overdue

    @property
    def run_to_failure(self) -> bool:
        """Whether the advice is to make no planned replacement."""
        return bool(np.isinf(self.age))


def plan_replacement(
    policy: AgeReplacement,
    rules: ReplacementRules,
    seen: WearEvidence,
    classic_life: LifeDistribution | None,
    unit: str | None,
) -> Replacement:
    policy = replace(policy, worthwhile=rules.worthwhile)
    age, classic, classic_rate = policy.best_age(seen.life), None, None
    if classic_life is not None:
        point = classic_life[..., None, None]
        classic = policy.best_age(point)
        classic_rate = policy.cost_rate(classic, point)
    rate, to_failure = (policy.cost_rate(when, seen.life) for when in (age, np.inf))
    age, rate, doubts = rules.verdict(age, rate, to_failure, seen, unit)
    with np.errstate(all="ignore"):
        saving = estimate("saving", np.nan_to_num(1 - rate / to_failure))
    return Replacement(
        age, estimate("cost rate", rate, classic=classic_rate), saving, classic, tuple(doubts), unit
    )
