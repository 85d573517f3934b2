"""Lifetimes as a policy uses them: an inspection shows only whether a fault has begun."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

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
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, even_uniforms
from bayesdiag.priors.catalogue import scipy_twin
from bayesdiag.priors.prior import Prior
from bayesdiag.reading.table import Table

_SAMPLE = 200_000  # lives, from which the horizons are read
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
        (age, clean, found), (ages, lefts) = state, self._lives_left
        waits = []
        for share, gone in ((risk, 1.0), (0.5, 0.5)):
            healthy = np.interp(age, ages, [left[int(share * len(left))] for left in lefts])
            delay = self._delays(np.array(share))
            # The less of the delay is likely to be left, the longer ago it may have begun.
            faulty = delay / (1 + gone * (age - clean) / (share * delay if gone == 1 else delay))
            waits.append(
                np.minimum(np.where(found > 0, faulty, np.inf), healthy) + 1e-9 * self.usual_life
            )
        return Horizons(waits[0], waits[1], found > 0)

    def current_life(self, readings: Any, options: dict[str, Any]) -> CurrentLife:
        clock, warnings = self.fit.clock, list[str]()
        if isinstance(readings, Table):  # a fleet's row
            options = {"age": self.fit.forecast_of_row(readings, options).now}
            warnings.append(Notice("lifetime_no_fault_supposed"))
        elif readings is not None or "age" not in options:
            raise DataError(
                "A policy of lifetimes takes no readings. Give age=, that of the last inspection "
                "or 0 for a new machine, and found=True if it showed a fault."
            )
        for keyword in options:
            one_of("With a policy of lifetimes, a keyword", keyword, ("age", "found"))
        age = clock.length("age", options["age"])
        found = one_of("found", options.get("found", False), (False, True))
        warnings += self.fit.beyond(age)
        # With no earlier inspection on record, the fault may have begun at any age.
        return CurrentLife(np.array([age]), np.array([1.0 * found]), age, clock, tuple(warnings))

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
    def _lives_left(self) -> tuple[Array, list[Array]]:
        """At several ages, the remaining lives of machines that show no fault, in order."""
        draws = np.arange(_SAMPLE) % 200 * (len(self.fit.draws) // 200)
        lives = self.lives(draws, self.fit.rng("horizons"))
        order = np.argsort(ends := np.minimum(lives.ends, 2 * lives.horizon))
        ends, onsets = ends[order], lives.onsets[order]
        ages = np.unique(np.quantile(onsets, np.r_[np.linspace(0, 0.9, 25), 0.95, 0.99]).clip(0))
        ages = ages[(ages > 0) & (ages < lives.horizon)]
        lefts = [(ends[onsets >= age] - age)[::10] for age in ages]
        return np.r_[0, ages], [ends[::10], *lefts]
