"""Running simulated or recorded lives under a rule, and counting the cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.decisions.policy.monitor import LifePaths, Rule
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.numerics import Array


class Outcomes(NamedTuple):
    """One entry for each life."""

    inspections: Array  # the first reading, of a new machine, is free
    failed: Array
    length: Array

    def costs(self, spec: PolicySpec) -> Array:
        ending = np.where(self.failed, spec.failure_cost, spec.planned_cost)
        return ending + spec.inspection_cost * self.inspections

    def cost_rates(self, spec: PolicySpec, groups: Array) -> Array:
        """Of each group of lives: their cost over their length."""
        return np.bincount(groups, self.costs(spec)) / (np.bincount(groups, self.length) + 1e-300)

    def drawn_rates(self, spec: PolicySpec, groups: Array) -> Array:
        """The same, drawn towards their mean by the share of their scatter that is only chance."""
        rates, lengths = self.cost_rates(spec, groups), np.bincount(groups, self.length) + 1e-300
        misses = self.costs(spec) - rates[groups] * self.length
        chance = np.mean(np.bincount(groups, misses**2) / (lengths * rates) ** 2)
        logs = np.log(rates)
        drawn = np.exp(np.sqrt(max(1 - chance / (logs.var() + 1e-300), 0)) * (logs - logs.mean()))
        return drawn * rates.mean() / drawn.mean()


def follow(
    rule: Rule, lives: LifePaths, rng: np.random.Generator, which: Array | None = None
) -> Outcomes:
    """Each life, or each that is listed, from its first reading to its service or its failure."""
    which = np.arange(len(lives.ends)) if which is None else which
    count, decide = len(which), rule(len(which))
    found = Outcomes(np.zeros(count), np.zeros(count, bool), np.zeros(count))
    places, ages = np.arange(count), lives.read_at(which, np.full(count, -np.inf), np.zeros(count))
    while len(places):
        own = which[places]
        service, waits = decide(places, ages, lives.signals(own, ages, rng))
        due, ends = np.minimum(ages + waits, lives.horizon), lives.ends[own]
        inspected = ~service & (due < ends) & (due < lives.horizon)
        due[inspected] = lives.read_at(own[inspected], ages[inspected], due[inspected])
        found.failed[places], found.length[places] = ends <= due, np.minimum(due, ends)
        inspected &= due < ends
        places, ages = places[inspected], due[inspected]
        found.inspections[places] += 1
    return found


@dataclass(frozen=True)
class RecordedLives(LifePaths):
    """Each life's ages are moved on by its place times the horizon, so that one search serves."""

    ages: Array
    recorded: Array

    @classmethod
    def of(cls, lives: Sequence[tuple[Array, Array, float]]) -> Self:
        ages, signals, ends = zip(*lives, strict=True)
        horizon = 2 * max(own[-1] for own in ages)
        moved = np.concatenate([own + place * horizon for place, own in enumerate(ages)])
        return cls(
            np.array(ends), np.zeros(len(ends), int), horizon, moved, np.concatenate(signals)
        )

    def signals(self, which: Array, ages: Array, rng: np.random.Generator) -> Array:
        return self.recorded[self._row(which, ages)]

    def read_at(self, which: Array, last: Array, wanted: Array) -> Array:
        """The last reading within the wait, or else the next."""
        before = self._row(which, last.clip(-self.horizon / 4))
        return self.ages[np.maximum(self._row(which, wanted), before + 1)] - which * self.horizon

    def _row(self, which: Array, ages: Array) -> Array:
        return np.searchsorted(self.ages, ages + (which + 1e-9) * self.horizon) - 1
