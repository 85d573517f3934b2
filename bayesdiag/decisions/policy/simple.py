"""The simple policies: a fixed age, and fixed rounds with an alarm level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesdiag.decisions.policy.monitor import Follower, LifePaths
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.decisions.policy.trials import follow
from bayesdiag.decisions.replacement import WORTHWHILE
from bayesdiag.numerics import Array

LOW_SHARE = 1e-3  # of the lives, that end before the earliest age tried


@dataclass(frozen=True)
class FixedAge:
    age: float  # inf to run to failure
    lead_time: float = 0.0

    def __call__(self, count: int) -> Follower:
        def decide(_: Array, ages: Array, __: Array) -> tuple[Array, Array]:
            return np.ones(len(ages), bool), np.maximum(self.age - ages, self.lead_time)

        return decide

    @classmethod
    def best(cls, lives: LifePaths, spec: PolicySpec) -> Self:
        ends, rng = np.minimum(lives.ends, lives.horizon), np.random.default_rng(0)
        first = max(np.quantile(ends, LOW_SHARE) / 2, ends.max() / 1e5)
        ages = (*np.geomspace(first, ends.max(), 150), np.inf)
        rules = [cls(age, spec.lead_time) for age in ages]
        rates = [follow(rule, lives, rng).cost_rates(spec, lives.draws).mean() for rule in rules]
        rates[-1] *= 1 - WORTHWHILE
        return rules[int(np.argmin(rates))]

    def within_cap(self, lives: LifePaths, spec: PolicySpec) -> Self:
        """Brought forward, if need be, to just before the first failure too many."""
        ends = np.sort(lives.ends)
        allowed = spec.is_within_cap(np.arange(1, len(ends) + 1), len(ends))
        latest = np.inf if allowed.all() else float(ends[allowed.argmin()]) * (1 - 1e-9)
        return replace(self, age=max(min(self.age, latest), self.lead_time))


@dataclass(frozen=True)
class Rounds:
    interval: float
    alarm: Array  # signals; the machines are shared out among them in equal runs
    lead_time: float = 0.0

    def __call__(self, count: int) -> Follower:
        alarms = np.repeat(self.alarm, count // len(self.alarm))

        def decide(places: Array, _: Array, signals: Array) -> tuple[Array, Array]:
            service = signals >= alarms[places]
            return service, np.where(service, self.lead_time, self.interval)

        return decide


@dataclass(frozen=True)
class RoundsTried:
    intervals: Array
    alarms: Array
    rates: Array  # over (intervals, alarms); inf for those that break the cap on failures
    lead_time: float

    @classmethod
    def on(
        cls, lives: LifePaths, alarms: Array, spec: PolicySpec, rng: np.random.Generator
    ) -> Self:
        life = np.median(np.minimum(lives.ends, lives.horizon))
        wanted = np.geomspace(
            max(life / 150, spec.shortest_wait), max(life, spec.shortest_wait), 18
        )
        intervals = np.unique(spec.allowed(wanted, False))
        which = np.tile(np.arange(len(lives.ends)), len(alarms))
        draws = lives.draws.max() + 1
        groups = lives.draws[which] + draws * np.repeat(np.arange(len(alarms)), len(lives.ends))
        rates = np.full((len(intervals), len(alarms)), np.inf)
        failures, capped = rates.copy(), rates.copy()
        for place in reversed(range(len(intervals))):
            # Rounds whose inspections alone cost more than the best so far need no trial.
            if spec.inspection_cost / intervals[place] < capped.min():
                tried = follow(Rounds(intervals[place], alarms, spec.lead_time), lives, rng, which)
                rates[place] = tried.cost_rates(spec, groups).reshape(-1, draws).mean(axis=1)
                failures[place] = tried.failed.reshape(len(alarms), -1).sum(axis=1)
                is_kept = spec.is_within_cap(failures[place], len(lives.ends))
                capped[place] = np.where(is_kept, rates[place], np.inf)
        # If none keeps the cap, the safest stands for them.
        safest = np.where(failures == failures.min(), rates, np.inf)
        rates = capped if np.isfinite(capped).any() else safest
        return cls(intervals, alarms, rates, spec.lead_time)

    @property
    def best(self) -> Rounds:
        interval, alarm = np.unravel_index(self.rates.argmin(), self.rates.shape)
        return Rounds(float(self.intervals[interval]), self.alarms[[alarm]], self.lead_time)


@dataclass(frozen=True)
class Waits:
    """Follow a method's waits, and service once one is under the `least` worth keeping."""

    wait: Callable[[Array, Array], float | None]  # from ages and signals; None if it has none
    least: float
    spec: PolicySpec

    def __call__(self, count: int) -> Follower:
        histories: list[list[tuple[float, float]]] = [[] for _ in range(count)]

        def decide(places: Array, ages: Array, signals: Array) -> tuple[Array, Array]:
            found = np.empty(len(places))
            for index, place in enumerate(places):
                histories[place].append((ages[index], signals[index]))
                wait = self.wait(*np.transpose(histories[place]))
                found[index] = self.least if wait is None else wait
            service = found < self.least
            return service, self.spec.allowed(np.where(service, 0.0, found), service)

        return decide
