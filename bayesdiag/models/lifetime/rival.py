"""Whether an answer rests on a family that nobody chose.

The default truncated normal always wears out. A Weibull need not, so where one fits about as well
and answers otherwise, the answer says so.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.replacement import AgeReplacement, Replacement
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.models.lifetime.classic_fit import LifeLikelihood
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.text import figure, percent, rounded

ABOUT_AS_WELL = 2.0  # of log likelihood
# The Weibull's time as a share of the default's. Too long a time is the worse fault.
AGREES = (0.8, 2.0)
AGREES_AT_LIMIT = (0.95, 2.0)  # where the records ask for less wear-out than the default can give
SURELY_AGREES = (0.85, 1.6)  # at the two likelihoods' peaks, which spares fitting the Weibull
DOUBTFUL_SAVING = 0.1  # the chance that replacing costs more than it saves
NO_FAILURES = 0.01  # expected, to all purposes
COSTLIER = 1.05  # than the Weibull's best policy


class FittedLife(Protocol):
    @property
    def life(self) -> LifeDistribution: ...

    def forecast_from(self, age: float, known: float) -> Forecast: ...


@dataclass(frozen=True)
class Rival:
    own: LifeLikelihood
    weibull: LifeLikelihood
    fit_weibull: Callable[[], FittedLife]

    @property
    def fits_as_well(self) -> bool:
        peak = self.weibull.peak
        return bool(peak and peak.height > self.own.highest.height - ABOUT_AS_WELL)

    @property
    def agrees(self) -> Array:
        return np.array(AGREES if self.own.peak else AGREES_AT_LIMIT)

    @cached_property
    def fitted(self) -> FittedLife:
        return self.fit_weibull()

    def of_wait(self, forecast: Forecast, known: float, wait: float) -> tuple[str, ...]:
        if not 0 < wait < np.inf or self._surely_agrees(forecast.now, wait):
            return ()
        chance, other = forecast.predictive(wait)[0], self.fitted.forecast_from(forecast.now, known)
        soonest, latest = other.predictive(wait * self.agrees)
        if latest <= chance <= soonest or chance < 0.01 or min(chance, soonest) > 1 - 1e-4:
            return ()
        return _said(
            f"reaches a risk of {percent(1 - chance)} after {figure(other.wait(chance))}, not "
            f"{figure(wait)}"
        )

    def of_quantiles(self, shares: Array, ages: Array) -> tuple[str, ...]:
        for share, age in zip(shares.ravel(), ages.ravel(), strict=True):
            if not self._surely_agrees(0.0, age):
                other = np.median(self.fitted.life.quantile(share))
                if not self.agrees[0] <= other / age <= self.agrees[1]:
                    return _said(f"gives a B{100 * share:g} of {figure(other)}, not {figure(age)}")
        return ()

    def of_replacement(self, plan: Replacement, costs: tuple[float, float]) -> tuple[str, ...]:
        policy, life = AgeReplacement(*costs), self.fitted.life
        age = policy.best_age(life)
        taken, best, to_failure = (policy.cost_rate(when, life) for when in (plan.age, age, np.inf))
        loses = float(np.mean(taken > to_failure))
        if taken.mean() <= COSTLIER * best.mean() and loses <= DOUBTFUL_SAVING:
            return ()
        advice = "run to failure"
        if np.isfinite(age):
            saving = percent(np.median(1 - best / to_failure))
            advice = f"replace at {figure(age)}, saving {saving}"
        risk = f"; by it, replacing at {figure(plan.age)} loses with probability {percent(loses)}"
        return _said(f"says to {advice}{risk * (loses > DOUBTFUL_SAVING)}")

    def of_count(
        self, life: LifeDistribution, expected: Callable[[LifeDistribution], float]
    ) -> tuple[str, ...]:
        """Of failures, of which too few is the worse fault."""
        own, other = expected(life), expected(self.fitted.life)
        if AGREES[0] * other <= own <= AGREES[1] * other or max(own, other) < NO_FAILURES:
            return ()
        return _said(f"expects {rounded(other)} of these units to fail, not {rounded(own)}")

    def _surely_agrees(self, age: float, wait: float) -> bool:
        if not (self.own.life and self.weibull.life):
            return False
        with np.errstate(all="ignore"):
            soonest, latest = self.weibull.life.log_reliability(wait * np.array(SURELY_AGREES), age)
            return bool(latest <= self.own.life.log_reliability(wait, age) <= soonest)


def _said(answer: str) -> tuple[str, ...]:
    return (Notice("lifetime_default_family", answer=answer),)
