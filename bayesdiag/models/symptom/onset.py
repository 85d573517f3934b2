"""One machine's prior on when a fault begins, and on how long it then takes to reach the limit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.numerics import Array, Tensor
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements, stated_or

_SCORES = special.ndtri((np.arange(12) + 0.5) / 12)


@dataclass(frozen=True)
class Lifetimes:
    """The predictive reliability of a new machine of this kind, as a table."""

    ages: Array
    log_reliability: Array
    median: float
    born: float  # this machine's age 0, on its own clock
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, new: Forecast, born: float, age: float) -> Self:
        """Its warnings are those about lives as long as the machine's present `age`."""
        median = new.wait(0.5)
        ages = median * np.union1d(np.linspace(0, 3, 151), np.geomspace(1e-3, 1e4, 120))
        with np.errstate(all="ignore"):  # on a log scale, since an old machine may be far out
            by_draw = new.log_reliability(ages[None])
            logs = special.logsumexp(by_draw, axis=0, b=1 / len(by_draw))
        return cls(
            ages, np.minimum.accumulate(logs.clip(-1e12, 0)), median, born, new.warnings(age)
        )


@dataclass(frozen=True)
class Onset:
    """With no lifetimes, the record's own length is the only scale of time that there is."""

    pf_interval: Prior
    lifetimes: Lifetimes | None
    hazard: float = 1.5  # without them, the hazard of a fault is this over (`head_start` + age)
    head_start: float = 0.5  # in spans

    @classmethod
    def of(cls, span: float, stated: Statements, lifetimes: Lifetimes | None) -> Self:
        usual = 0.1 * lifetimes.median if lifetimes else 0.25 * span
        return cls(stated_or(Prior.lognormal("pf_interval", usual, 1.3), stated), lifetimes)

    def log_healthy(self, ages: Tensor, intervals: Tensor, first: float, span: float) -> Array:
        """That no fault has begun by these ages, in spans from the `first` reading's time.

        With lifetimes it begins at max(0, life - P-F interval), the two being independent.
        """
        if (lives := self.lifetimes) is None:
            return -self.hazard * np.log1p(ages / self.head_start) + 0 * intervals
        return np.interp(
            first - lives.born + (ages + intervals) * span, lives.ages, lives.log_reliability
        )

    def rows(self, ages: Array, first: float, span: float) -> tuple[Array, Array]:
        """For readings at these ages: each one's step from the last, and the hazard in it."""
        intervals = self.pf_interval.scoring.value(_SCORES) / span
        # A fault from over an interval before the first reading would have ended the life by then.
        lead = np.median(intervals) if self.lifetimes else 0.0
        ages = np.r_[-lead, ages]
        healthy = special.logsumexp(self.log_healthy(ages[:, None], intervals, first, span), axis=1)
        return np.diff(ages), -np.diff(healthy)

    def unit_free(self, span: float) -> dict[str, float]:
        low, median, high = self.pf_interval.scoring.value(np.array([-1.0, 0, 1]))
        return {"pf_interval": median / span, "pf_spread": np.log(high / low) / 2} | (
            {} if self.lifetimes else {"wear_shields": 1.0}
        )
