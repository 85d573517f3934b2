"""Running machines under a rule, and counting the cost."""

from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.policy.monitor import Lives, Rule
from bayesdiag.decisions.policy.terms import Terms
from bayesdiag.numerics import Array


class Outcomes(NamedTuple):
    """One entry for each life."""

    looks: Array  # the first reading, of a new machine, is free
    failed: Array
    length: Array

    def costs(self, terms: Terms) -> Array:
        ending = np.where(self.failed, terms.failure_cost, terms.planned_cost)
        return ending + terms.inspection_cost * self.looks

    def cost_rates(self, terms: Terms, groups: Array) -> Array:
        """Of each group of lives: their cost over their length."""
        return np.bincount(groups, self.costs(terms)) / (np.bincount(groups, self.length) + 1e-300)

    def drawn_rates(self, terms: Terms, groups: Array) -> Array:
        """The same, drawn towards their mean by the share of their scatter that is only chance."""
        rates, lengths = self.cost_rates(terms, groups), np.bincount(groups, self.length) + 1e-300
        misses = self.costs(terms) - rates[groups] * self.length
        chance = np.mean(np.bincount(groups, misses**2) / (lengths * rates) ** 2)
        logs = np.log(rates)
        drawn = np.exp(np.sqrt(max(1 - chance / (logs.var() + 1e-300), 0)) * (logs - logs.mean()))
        return drawn * rates.mean() / drawn.mean()


def follow(
    rule: Rule, lives: Lives, rng: np.random.Generator, which: Array | None = None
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
        looked = ~service & (due < ends) & (due < lives.horizon)
        due[looked] = lives.read_at(own[looked], ages[looked], due[looked])
        found.failed[places], found.length[places] = ends <= due, np.minimum(due, ends)
        looked &= due < ends
        places, ages = places[looked], due[looked]
        found.looks[places] += 1
    return found
