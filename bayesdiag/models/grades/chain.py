"""The hidden Markov chain, for many points of the parameters at once.

A grade has one state, or with `stages` several in a row, which makes its stay of phase type.
Arrays have the points on their first axis.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayesdiag.models.grades.spec import GradesSpec, Rules
from bayesdiag.numerics import Array

Values = Mapping[str, Array]  # the model's vectors, each over (points, elements)
_REACH, _TERMS = 4.0, 28  # so many Poisson terms leave out under 1e-14 at such a mean
_FOR_EVER = 1e11  # jumps; past it the squarings' rounding would show


@dataclass(frozen=True, eq=False)
class Generator:
    """Rates of moving between states. A row sums to less than 0 if the states can be left."""

    rates: Array  # (points, states, states)

    def among(self, kept: Array) -> "Generator":
        return Generator(self.rates[:, kept][:, :, kept])

    def after(self, times: Array) -> Array:
        """exp(rates × time), over (points, times, from, to), from times over (1 or points, times).

        It is by uniformisation. No term is negative, so small chances keep their digits, and
        equal rates, which defeat an eigendecomposition, are no trouble.
        """
        fastest, powers = self._series
        jumps = np.fmin(fastest[:, None] * times, _FOR_EVER)
        halvings = np.frexp(jumps / _REACH)[1].clip(0)
        jumps = np.ldexp(jumps, -halvings)
        weights = np.empty((powers.shape[1], *jumps.shape))
        weights[0] = np.exp(-jumps)
        for term in range(1, len(weights)):
            np.multiply(weights[term - 1], jumps, out=weights[term])
        chances = (weights.transpose(1, 2, 0) @ powers).reshape(-1, *self.rates.shape[1:])
        for done in range(halvings.max(initial=0)):
            halves = chances[longer := np.flatnonzero(halvings > done)]
            chances[longer] = halves @ halves
        return chances.reshape(*jumps.shape, *self.rates.shape[1:])

    @cached_property
    def _series(self) -> tuple[Array, Array]:
        """The fastest rate of leaving; and each power of one jump's matrix, over its factorial."""
        points, states, _ = self.rates.shape
        fastest = np.maximum(-np.einsum("pii->pi", self.rates).min(axis=1), 1e-300)
        jump = np.eye(states) + self.rates / fastest[:, None, None]
        terms = max(_TERMS, states + 8)
        # The powers stand one above another, so that one product doubles their number.
        powers = np.empty((points, terms * states, states))
        powers[:, :states], done = np.eye(states), states
        while (more := min(done, terms * states - done)) > 0:
            np.matmul(powers[:, :more], jump, out=powers[:, done : done + more])
            jump, done = jump @ jump, done + more
        powers = powers.reshape(points, terms, states * states)
        powers /= np.maximum(np.arange(float(terms)), 1).cumprod()[:, None]
        return fastest, powers


def grades_of_states(rules: Rules) -> Array:
    """Each state's place in the order. A failure is the last."""
    wearing = dict(rules.wearing)
    stages = [rules.stages if grade in wearing else 1 for grade in rules.order]
    return np.repeat(np.arange(len(stages)), stages)


@dataclass(frozen=True, eq=False)
class Chain:
    grade: Array  # of each state
    whole: Generator
    stays: Array  # (points, states): the mean time in each, during one stay in its grade
    reading: Array  # (points, states, grades): the chance that a visit records each grade
    first_odds: Array  # (points, grades): of the true grade, before a unit's first reading
    has_failure: bool

    @classmethod
    def of(cls, spec: GradesSpec, values: Values) -> Self:
        rules, points = spec.rules, len(values["rate"])
        grade, grades = grades_of_states(rules), len(rules.order)
        states, entry = np.arange(len(grade)), np.searchsorted(grade, np.arange(grades))
        rates = np.zeros((points, len(grade), len(grade)))
        for move, rate in zip(rules.moves, values["rate"].T, strict=True):
            origin, target = rules.places(move)
            own, hazard = states[grade == origin], np.ones(1)
            if rules.stages > 1 and move in rules.wearing:
                hazard, onward = _staged(values["ageing"][:, rules.wearing.index(move)], len(own))
                rates[:, own[:-1], own[1:]] = rate[:, None] * onward
            rates[:, own, entry[target]] = rate[:, None] * hazard
        leaving = rates.sum(axis=2)
        rates[:, states, states] = -leaving
        stays = np.divide(1, leaving, out=np.ones(leaving.shape), where=leaving > 0)
        for state in np.setdiff1d(states, entry):
            stays[:, state] *= stays[:, state - 1] * rates[:, state - 1, state]

        read = np.tile(np.eye(grades), (points, 1, 1))
        for column, pair in enumerate(spec.misreadings):
            true, taken = rules.places(pair)
            read[:, true, taken] = values["misread"][:, column]
            read[:, true, true] -= values["misread"][:, column]
        odds = np.ones((points, grades))
        if "first_odds" in values:
            odds[:, 1 : len(rules.live)] = values["first_odds"]
        return cls(grade, Generator(rates), stays, read[:, grade].clip(0), odds, bool(rules.failed))

    @cached_property
    def member(self) -> Array:
        """Over (states, grades): 1 where the state is of the grade."""
        return np.eye(self.grade[-1] + 1)[self.grade]

    @cached_property
    def running(self) -> Generator:
        """Among the states short of a failure."""
        return self.short_of(self.grade[-1] + 1 - self.has_failure)

    def short_of(self, limit: int) -> Generator:
        return self.whole.among(self.grade < limit)

    @property
    def mean_times(self) -> Array:
        """Of one stay, over (points, grades)."""
        return self.stays @ self.member

    @property
    def found(self) -> Array:
        """The states' chances before the first reading of a unit that is met at a random time."""
        live = self.running.rates.shape[1]
        chances = (self.stays * (self.first_odds / self.mean_times)[:, self.grade])[:, :live]
        return chances / chances.sum(axis=1, keepdims=True)

    @property
    def evidence(self) -> Array:
        """Over (points, grades, running states): a reading's chance, or a failure's rate."""
        live = self.running.rates.shape[1]
        evidence = self.reading[:, :live].transpose(0, 2, 1).copy()
        if self.has_failure:
            evidence[:, -1] = self.whole.rates[:, :live, -1]
        return evidence


def _staged(ageing: Array, stages: int) -> tuple[Array, Array]:
    """Each stage's hazard of wearing on, and the rate of passing a stage, for a mean time of 1.

    The hazard grows by the factor `ageing` with each stage, and stages pass at the sum of the
    hazards. So 1 gives the exponential distribution, and a large factor Erlang's.
    """
    hazard = ageing[:, None] ** np.arange(1.0 - stages, 1)
    onward = hazard.sum(axis=1, keepdims=True)
    leaving = hazard + onward * (np.arange(stages) < stages - 1)
    mean = (np.cumprod(onward / leaving, axis=1) / onward).sum(axis=1, keepdims=True)
    return hazard * mean, onward * mean
