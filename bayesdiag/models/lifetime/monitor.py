"""Lifetimes as a policy uses them: an inspection shows only whether a fault has begun."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.policy import delay_time
from bayesdiag.decisions.policy.monitor import (
    HORIZON,
    CurrentLife,
    Horizons,
    LifePaths,
    Monitor,
    Rule,
)
from bayesdiag.decisions.policy.simple import Waits
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.decisions.replacement import AgeReplacement
from bayesdiag.errors import DataError, one_of
from bayesdiag.models.lifetime.posterior import LifetimePosterior
from bayesdiag.models.lifetime.remaining import RemainingLife
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, even_uniforms
from bayesdiag.priors.catalogue import scipy_twin
from bayesdiag.priors.prior import Prior
from bayesdiag.reading.table import Table

_DRAWS, _DELAYS = 500, 2000  # of the posterior and of the P-F interval, for the horizons
_ALIKE = 0.1  # the share by which remaining lives may differ without a warning
_NEVER = 1e6  # usual lives, which stand for that of a unit that cannot fail


@dataclass(frozen=True)
class SignedLives(LifePaths):
    onsets: Array

    def signals(self, which: Array, ages: Array, rng: np.random.Generator) -> Array:
        # A new machine is not inspected, so a fault that it came with waits for the first check.
        return 1.0 * ((ages >= self.onsets[which]) & (ages > 0))


@dataclass(frozen=True)
class LifetimeMonitor(Monitor):
    """A state is the last age, the last with no sign, and whether a sign has been found."""

    fit: LifetimePosterior
    pf_interval: Prior | float
    alarms = np.array([0.5])
    is_conclusive = True
    signal_name = "Whether a fault shows"
    assumptions = (
        "Every failure gives a sign one P-F interval before it, which is independent of the life, "
        "and an inspection never misses it. Failures that give no sign are not allowed for.",
        "A service or a repair makes a machine as good as new.",
    )

    @cached_property
    def usual_life(self) -> float:
        life = self.fit.life
        if np.isfinite(median := np.median(life.quantile(0.5))):
            return float(median)
        return max(self.longest_record, float(np.median(life.typical_time)))  # most never fail

    @property
    def longest_record(self) -> float:
        return self.fit.lives.longest

    def lives(self, draws: Array, rng: np.random.Generator) -> SignedLives:
        # Each draw's lives are spread evenly, which steadies the cost of a fixed age.
        shares = np.empty(len(draws))
        for draw in np.unique(draws):
            count = (own := draws == draw).sum()
            shares[own] = (rng.permutation(count) + rng.random(count)) / count
        with np.errstate(all="ignore"):
            ends = self.fit.life[draws, 0].quantile(shares).clip(max=_NEVER * self.usual_life)
        onsets = ends - self._delays(even_uniforms(rng, len(draws)))
        return SignedLives(ends, draws, HORIZON * self.usual_life, onsets)

    def start(self, count: int) -> Array:
        return np.zeros((3, count))

    def after(self, state: Array, ages: Array, signals: Array) -> Array:
        return np.array([ages, np.where(signals > 0, state[1], ages), signals])

    def horizons(self, state: Array, risk: float) -> Horizons:
        (age, clear, found), remaining = state, self._remaining
        # A new machine is not inspected, so its fault may be as old as any.
        unseen = np.where(clear > 0, age - clear, np.inf)
        soon, usual = (remaining.quantile(share, age, unseen, found > 0) for share in (risk, 0.5))
        return Horizons(soon, usual, found > 0)

    def current_life(self, readings: Any, options: dict[str, Any]) -> CurrentLife:
        clock, warnings = self.fit.clock, list[str]()
        if isinstance(readings, Table):  # a fleet's row
            own = self.fit.forecast_of_row(readings, options)
            options = {"age": own.now}
            warnings.append(Notice("lifetime_no_fault_supposed"))
            warnings += self._unlike(own)
        elif readings is not None or "age" not in options:
            raise DataError(
                "A policy of lifetimes takes no readings. Give age=, that of the last inspection "
                "or 0 for a new machine, and found=True if it showed a fault."
            )
        for keyword in options:
            one_of("With a policy of lifetimes, a keyword", keyword, ("age", "found", "clear_at"))
        age = clock.length("age", options["age"])
        found = one_of("found", options.get("found", False), (False, True))
        warnings += self.fit.beyond(age)
        clear = clock.length("clear_at", options.get("clear_at", 0))
        if clear and clear >= age:
            raise DataError("clear_at is the age at an earlier inspection, so is under age=.")
        ages, signals = np.array([clear, age]), np.array([0.0, found])
        return CurrentLife(ages, signals, age, clock, tuple(warnings))

    def value_of(self, signals: Any) -> Any:
        return signals if np.ndim(signals) else np.nan  # any sign is the alarm

    def best_age(self, terms: PolicySpec) -> float:
        replacement = AgeReplacement(terms.planned_cost, terms.failure_cost)
        return replacement.best_age(self.fit.life)

    def classic_rules(self, terms: PolicySpec) -> Mapping[str, Rule]:
        if not (best := self.fit.classic.likelihood.life):
            return {}
        least = max(terms.shortest_wait, self.usual_life / 200)

        def wait(ages: Array, signals: Array) -> float:
            due = best.age_reached(0.95, ages[-1])
            return 0.0 if signals[-1] else float(np.fmax(due - ages[-1], least))

        return {"the paper's 95% waits": Waits(wait, least, terms)}

    def classic_rounds(self, terms: PolicySpec) -> tuple[float, float] | None:
        if not (best := self.fit.classic.likelihood.life):
            return None
        shares = (np.arange(2000) + 0.5) / 2000
        scattered = self._delays(self.fit.rng("delays").permutation(shares))
        onsets = (best.quantile(shares) - scattered).clip(1e-300, _NEVER * self.usual_life)
        return delay_time.best_interval(onsets, self._delays(shares[15::31]), terms)

    def _unlike(self, own: Forecast) -> list[str]:
        """A row's group or conditions may give it another life than the policy's."""
        if not (self.fit.spec.groups or self.fit.spec.covariates):
            return []
        left, usual = own.wait(0.5), self.fit.forecast(age=own.now).wait(0.5)
        if np.isclose(left, usual, rtol=_ALIKE):
            return []
        unit = self.fit.clock.unit
        return [Notice("policy_for_others", left=(left, unit), usual=(usual, unit))]

    def _delays(self, shares: Array) -> Array:
        if isinstance(self.pf_interval, float):
            return np.full(shares.shape, self.pf_interval)
        return np.interp(shares, *self._delay_table)

    @cached_property
    def _delay_table(self) -> tuple[Array, Array]:
        prior = self.pf_interval
        assert isinstance(prior, Prior)
        shares = 1 / (1 + np.exp(np.linspace(12, -12, 400)))
        return shares, scipy_twin(prior.distribution, prior.parameters).ppf(shares)

    @cached_property
    def _remaining(self) -> RemainingLife:
        draws = np.arange(_DRAWS) * (len(self.fit.draws) // _DRAWS)
        delays = self._delays((np.arange(_DELAYS) + 0.5) / _DELAYS)
        return RemainingLife.of(self.fit.life[draws], delays, self.usual_life)
