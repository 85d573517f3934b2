"""One failure mode: its records, its draws, and what follows from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.distributions.families import Family
from bayesdiag.models.history.classic_fit import ClassicFit
from bayesdiag.models.history.records import COST, FAILURE, PLANNED
from bayesdiag.models.history.simulation import State, run
from bayesdiag.models.history.spec import EFFECTS, ModePrior
from bayesdiag.models.history.virtual_age import Law, Stretches, ages, exposure, log_likelihoods
from bayesdiag.numerics import Array, in_batches

FEW_FAILURES = 5
CLEAR = 2 / 3  # the probability from which a pattern is named
LATELY = 0.25  # of each history
AT_RANDOM = (0.8, 1.25)  # shapes whose hazard changes by under a fifth as the age doubles
UNTOLD = 0.7  # an effect's 90% band is 0.97 wide before any record
WEARS_OUT, RANDOM, EARLY, UNCLEAR = "wears out", "fails at random", "fails early", "unclear"


class Ahead(NamedTuple):
    """Draws of what a period brings."""

    expected: Array  # failures, less most of their luck
    failures: Array
    cost: Array


class Fitted(NamedTuple):
    """For each stretch."""

    age: Array  # at its end
    expected: Array  # failures: the hazard's area, with its machine's factor
    lately: Array  # those of them that fall in the last part of the history


@dataclass(frozen=True, eq=False)
class Mode:
    name: str
    family: Family
    prior: ModePrior
    draws: dict[str, Array]
    seen: Stretches
    jobs: pd.DataFrame  # its rows of the records

    @cached_property
    def law(self) -> Law:
        with np.errstate(all="ignore"):
            scale, shape = self.prior.duration.scale_and_shape(self.family, self.draws)
        effects = (
            self.draws[name]
            if name in self.draws
            else np.full(len(scale), getattr(self.prior, name))
            for name in EFFECTS
        )
        rest = (self.draws.get(name) for name in ("machine_spread", "start_age"))
        return Law(scale, shape, *effects, *rest)

    @cached_property
    def classic(self) -> ClassicFit:
        return ClassicFit(self.family, self.prior, self.seen)

    @property
    def failures(self) -> int:
        return int((self.jobs["event"] == FAILURE).sum())

    @property
    def planned_jobs(self) -> int:
        return int((self.jobs["event"] == PLANNED).sum())

    @property
    def has_few_failures(self) -> bool:
        return bool(self.seen.failed.sum() < FEW_FAILURES)

    @cached_property
    def steepness(self) -> Array:
        """The slope on Weibull paper from B10 to B63, which for a Weibull is its shape."""
        life = self.law.scale, self.law.shape
        with np.errstate(all="ignore"):
            early, late = (self.family.time_at(at, *life) for at in (-0.1, -1.0))
            return np.round(np.log(10) / np.log(late / early), 9)

    @property
    def pattern(self) -> tuple[str, float]:
        """The one that is clearly the likeliest, with its probability."""
        early, wears = (
            np.mean(self.steepness < AT_RANDOM[0]),
            np.mean(self.steepness > AT_RANDOM[1]),
        )
        chance, name = max((wears, WEARS_OUT), (1 - wears - early, RANDOM), (early, EARLY))
        return (
            (UNCLEAR, np.nan) if chance < CLEAR or self.has_few_failures else (name, float(chance))
        )

    def is_untold(self, effect: str) -> bool:
        return bool(np.ptp(np.quantile(getattr(self.law, effect), [0.05, 0.95])) > UNTOLD)

    def mean_cost(self, event: str) -> float:
        """Of a failure or a planned job, or NaN. Credits are shared out in proportion."""
        if "cost" not in self.jobs:
            return np.nan
        costs, events = self.jobs["cost"], self.jobs["event"]
        paid, credited = costs[events != COST].sum(), costs[(events == COST) & (costs < 0)].sum()
        mean = costs[events == event].mean() * (1 + credited / paid) if paid > 0 else np.nan
        return float(mean) if mean > 0 else np.nan

    def state(self, law: Law, seen: Stretches, rng: np.random.Generator) -> State:
        """Over (draws, machines), at the end of each history and in the light of it."""

        def drawn(which: Array) -> Array:
            own = law.at(np.s_[which, None, None])
            age = ages(self.family, own, seen, seen.length)
            logs = log_likelihoods(self.family, own, seen, age, seen.length)
            began = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1, keepdims=True)
            area = seen.by_machine(np.fmin(exposure(self.family, own, age, seen.length), 1e7))
            both = (age + seen.length)[..., seen.last], area
            return np.hstack([np.take_along_axis(at, began, axis=1) for at in both])

        with np.errstate(all="ignore"):
            found = in_batches(drawn, np.arange(len(law.scale)), 3 * len(seen.length))
        age, area = found[:, 0], found[:, 1]
        if law.machine_spread is None:
            return State(age, np.ones_like(age))
        firmness = law.machine_spread[:, None] ** -2
        factor = rng.gamma(firmness + seen.failures, 1 / (firmness + area.clip(0)))
        return State(age, np.maximum(factor, 1e-300))

    def ahead(self, law: Law, seen: Stretches, span: float, rng: np.random.Generator) -> Ahead:
        """Over all these machines. Each goes on getting planned jobs as often as it has."""
        jobs, watched = seen.planned_jobs[seen.last], seen.by_machine(seen.length)
        since = seen.by_machine(seen.length * (seen.planned_jobs == jobs[seen.machine]))
        with np.errstate(all="ignore"):
            interval = np.where((jobs > 0) & (watched > 0), watched / jobs, np.inf)
        due = np.where(since < interval, interval - since, interval / 2)
        state, columns = self.state(law, seen, rng), law.at(np.s_[:, None])
        ran = run(self.family, columns, state, span, rng, due=due, interval=interval)
        failures, expected, planned = (at.sum(axis=1) for at in ran)
        cost = self._cost(FAILURE, failures, rng) + self._cost(PLANNED, planned, rng)
        return Ahead(expected, failures, cost)

    def _cost(self, event: str, count: Array, rng: np.random.Generator) -> Array:
        """Of so many jobs, with the doubt about their mean cost and the scatter around it."""
        if np.isnan(mean := self.mean_cost(event)):
            return np.zeros(len(count))
        costs = self.jobs["cost"][self.jobs["event"] == event].to_numpy()
        # Two imagined jobs with an sd as large as the mean keep a few like costs from seeming sure.
        scatter = (((costs / costs.mean() - 1) ** 2).sum() + 2) / (len(costs) + 1)
        means = mean * rng.gamma(len(costs) / scatter, scatter / len(costs), len(count))
        return rng.gamma(count / scatter, means * scatter)

    @cached_property
    def late_time(self) -> Array:
        """How much of each stretch lies in the last part of its machine's history."""
        seen, ends = self.seen, self.seen.length.cumsum()
        ends -= (ends - seen.length)[seen.first][seen.machine]
        return (ends - (1 - LATELY) * ends[seen.last][seen.machine]).clip(0, seen.length)

    @cached_property
    def fitted(self) -> Fitted:
        """Averaged over a few draws."""
        law, seen = self.law.at(np.s_[:: max(len(self.law.scale) // 40, 1)]), self.seen
        sums = np.zeros((3, len(seen.length)))
        early = seen.length - self.late_time
        with np.errstate(all="ignore"):
            for draw in range(len(law.scale)):
                own = law.at(draw)
                age = ages(self.family, own, seen, seen.length)
                chances = special.softmax(
                    log_likelihoods(self.family, own, seen, age, seen.length), axis=0
                )[:, seen.machine]
                area, late = (
                    (chances * exposure(self.family, own, age + at, seen.length - at)).sum(axis=0)
                    for at in (0, early)
                )
                if own.machine_spread is not None:
                    firmness = own.machine_spread**-2
                    factor = (firmness + seen.failures) / (firmness + seen.by_machine(area))
                    area, late = (at * factor[seen.machine] for at in (area, late))
                sums += (chances * age).sum(axis=0) + seen.length, area, late
        return Fitted(*sums / len(law.scale))
