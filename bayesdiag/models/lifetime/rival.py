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
from bayesdiag.distributions.families import Family
from bayesdiag.models.lifetime.likelihood import Likelihood
from bayesdiag.numerics import Array
from bayesdiag.text import figure, percent

ABOUT_AS_WELL = 2.0  # of log likelihood
# The Weibull's time as a share of the default's. Too long a time is the worse fault.
AGREES = (0.8, 2.0)
AGREES_AT_LIMIT = (0.95, 2.0)  # where the records ask for less wear-out than the default can give
SURELY_AGREES = (0.85, 1.6)  # at the two likelihoods' peaks, which spares fitting the Weibull
DOUBTFUL_SAVING = 0.1  # the chance that replacing costs more than it saves
DEARER = 1.05


class Fitted(Protocol):
    @property
    def family(self) -> Family: ...

    @property
    def scale_and_shape(self) -> tuple[Array, Array]: ...

    def forecast_from(self, age: float, known: float) -> Forecast: ...


@dataclass(frozen=True)
class Rival:
    own: Likelihood
    weibull: Likelihood
    fit_weibull: Callable[[], Fitted]

    @property
    def fits_as_well(self) -> bool:
        height = self.weibull.peak.height
        return self.weibull.peak.found and height > self.own.peak.height - ABOUT_AS_WELL

    @property
    def agrees(self) -> Array:
        return np.array(AGREES if self.own.peak.found else AGREES_AT_LIMIT)

    @cached_property
    def fitted(self) -> Fitted:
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
                other = np.median(self.fitted.family.quantile(share, *self.fitted.scale_and_shape))
                if not self.agrees[0] <= other / age <= self.agrees[1]:
                    return _said(f"gives a B{100 * share:g} of {figure(other)}, not {figure(age)}")
        return ()

    def of_replacement(self, plan: Replacement, costs: tuple[float, float]) -> tuple[str, ...]:
        policy, drawn = AgeReplacement(self.fitted.family, *costs), self.fitted.scale_and_shape
        age = policy.best_age(*drawn)
        taken, best, to_failure = (policy.cost_rate(at, *drawn) for at in (plan.age, age, np.inf))
        loses = float(np.mean(taken > to_failure))
        if taken.mean() <= DEARER * best.mean() and loses <= DOUBTFUL_SAVING:
            return ()
        advice = "run to failure"
        if np.isfinite(age):
            saving = percent(np.median(1 - best / to_failure))
            advice = f"replace at {figure(age)}, saving {saving}"
        risk = f"; by it, replacing at {figure(plan.age)} loses with probability {percent(loses)}"
        return _said(f"says to {advice}{risk * (loses > DOUBTFUL_SAVING)}")

    def _surely_agrees(self, age: float, wait: float) -> bool:
        def lasting(likelihood: Likelihood, waits: Array) -> Array:
            survival, best = (
                likelihood.family.log_survival_from_zero,
                likelihood.best or (np.nan, 1),
            )
            with np.errstate(all="ignore"):
                return survival(age + waits, *best) - survival(np.array(age), *best)

        soonest, latest = lasting(self.weibull, wait * np.array(SURELY_AGREES))
        return bool(latest <= lasting(self.own, np.array(wait)) <= soonest)


def _said(answer: str) -> tuple[str, ...]:
    return (
        f"The default family decides this answer: a Weibull fits about as well, and {answer}. "
        "Choose with family='weibull' or 'truncated_normal'.",
    )
