"""One failure mode: its records, its draws, and what follows from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.distributions.families import Family
from bayesdiag.models.history.classic_fit import HistoryLikelihood
from bayesdiag.models.history.records import COST, FAILURE, PLANNED
from bayesdiag.models.history.spec import EFFECTS, AdviceRules, ModePrior
from bayesdiag.models.history.virtual_age import (
    JobIntervals,
    ModeParameters,
    PartState,
    ages,
    cumulative_hazard,
    log_likelihoods,
    run,
)
from bayesdiag.numerics import Array, in_batches

LATELY = 0.25  # of each history
REPLAYED = 100  # draws for a plot, each with at most half as many machines
UNLEARNT = 0.7  # an effect's 90% band is 0.97 wide before any record
WEARS_OUT, RANDOM, EARLY, UNCLEAR = "wears out", "fails at random", "fails early", "unclear"


class PeriodForecast(NamedTuple):
    """Draws of what a period brings."""

    expected: Array  # failures, with most of their chance scatter averaged out
    failures: Array
    cost: Array


class Expectations(NamedTuple):
    """For each interval."""

    age: Array  # at its end
    expected: Array  # failures: the cumulative hazard, with its machine's frailty
    lately: Array  # those of them that fall in the last part of the history


@dataclass(frozen=True, eq=False)
class FailureMode:
    name: str
    family: type[Family]
    prior: ModePrior
    draws: dict[str, Array]
    seen: JobIntervals
    jobs: pd.DataFrame  # its rows of the records
    rules: AdviceRules

    @cached_property
    def parameters(self) -> ModeParameters:
        life = self.prior.duration.distribution(self.family, self.draws)
        effects = (
            self.draws[name]
            if name in self.draws
            else np.full(len(life.scale), getattr(self.prior, name))
            for name in EFFECTS
        )
        rest = (self.draws.get(name) for name in ("machine_spread", "start_age"))
        return ModeParameters(life, *effects, *rest)

    @cached_property
    def classic(self) -> HistoryLikelihood:
        return HistoryLikelihood(self.family, self.prior, self.seen)

    @property
    def failures(self) -> int:
        return int((self.jobs["event"] == FAILURE).sum())

    @property
    def planned_jobs(self) -> int:
        return int((self.jobs["event"] == PLANNED).sum())

    @property
    def has_few_failures(self) -> bool:
        return bool(self.seen.failed.sum() < self.rules.fewest_failures)

    @cached_property
    def weibull_slope(self) -> Array:
        """The slope on Weibull paper from B10 to B63, which for a Weibull is its shape."""
        with np.errstate(all="ignore"):
            early, late = map(self.parameters.life.time_at, (-0.1, -1.0))
            return np.round(np.log(10) / np.log(late / early), 9)

    @property
    def pattern(self) -> tuple[str, float]:
        """The one that is clearly the likeliest, with its probability."""
        low, high = self.rules.random_shapes
        early, wears = np.mean(self.weibull_slope < low), np.mean(self.weibull_slope > high)
        chance, name = max((wears, WEARS_OUT), (1 - wears - early, RANDOM), (early, EARLY))
        is_clear = chance >= self.rules.pattern_probability and not self.has_few_failures
        return (name, float(chance)) if is_clear else (UNCLEAR, np.nan)

    def rests_on_prior(self, effect: str) -> bool:
        return bool(np.ptp(np.quantile(getattr(self.parameters, effect), [0.05, 0.95])) > UNLEARNT)

    def mean_cost(self, event: str) -> float:
        """Of a failure or a planned job, or NaN. Credits are shared out in proportion."""
        if "cost" not in self.jobs:
            return np.nan
        costs, events = self.jobs["cost"], self.jobs["event"]
        paid, credited = costs[events != COST].sum(), costs[(events == COST) & (costs < 0)].sum()
        mean = costs[events == event].mean() * (1 + credited / paid) if paid > 0 else np.nan
        return float(mean) if mean > 0 else np.nan

    def state(
        self, params: ModeParameters, seen: JobIntervals, rng: np.random.Generator
    ) -> PartState:
        """Over (draws, machines), at the end of each history and in the light of it."""

        def drawn(which: Array) -> Array:
            own = params.select(np.s_[which, None, None])
            age = ages(own, seen, seen.length)
            logs = log_likelihoods(own, seen, age, seen.length)
            began = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1, keepdims=True)
            area = seen.by_machine(np.fmin(cumulative_hazard(own, age, seen.length), 1e7))
            both = (age + seen.length)[..., seen.last], area
            return np.hstack([np.take_along_axis(values, began, axis=1) for values in both])

        with np.errstate(all="ignore"):
            found = in_batches(drawn, np.arange(params.draws), 3 * len(seen.length))
        age, area = found[:, 0], found[:, 1]
        if params.machine_spread is None:
            return PartState(age, np.ones_like(age))
        frailty_shape = params.machine_spread[:, None] ** -2
        frailty = rng.gamma(frailty_shape + seen.failures, 1 / (frailty_shape + area.clip(0)))
        return PartState(age, np.maximum(frailty, 1e-300))

    def ahead(
        self, params: ModeParameters, seen: JobIntervals, span: float, rng: np.random.Generator
    ) -> PeriodForecast:
        """Over all these machines. Each goes on getting planned jobs as often as it has."""
        since, interval = seen.since_planned, seen.planned_interval
        due = np.where(since < interval, interval - since, interval / 2)
        state, columns = self.state(params, seen, rng), params.select(np.s_[:, None])
        ran = run(columns, state, span, rng, due=due, interval=interval)
        failures, expected, planned = (counts.sum(axis=1) for counts in ran)
        cost = self._cost(FAILURE, failures, rng) + self._cost(PLANNED, planned, rng)
        return PeriodForecast(expected, failures, cost)

    def from_start(self, seen: JobIntervals, spans: Array, rng: np.random.Generator) -> Array:
        """Over (draws, spans): the mean failures of machines like these, in simulated histories."""
        params = self.parameters.select(
            np.s_[:: len(self.parameters.life.scale) // REPLAYED, None, None]
        )
        some = rng.permutation(len(seen.last))[: REPLAYED // 2]
        age, interval = seen.machine_age[some], seen.planned_interval[some]
        size = (params.draws, 1, len(some))
        if params.start_age is not None:
            age = np.minimum(age, rng.uniform(0, 2, size) * params.start_age)
        spread = params.machine_spread
        frailty = np.ones(size) if spread is None else rng.gamma(spread**-2, spread**2, size)
        state = PartState(np.where(np.isinf(age), 0, age), frailty)
        ran = run(params, state, spans[:, None], rng, due=interval, interval=interval)
        return ran.expected.mean(axis=-1)

    def _cost(self, event: str, count: Array, rng: np.random.Generator) -> Array:
        """Of so many jobs, with the doubt about their mean cost and the scatter around it."""
        if np.isnan(mean := self.mean_cost(event)):
            return np.zeros(len(count))
        costs = self.jobs["cost"][self.jobs["event"] == event].to_numpy()
        extra = self.rules.cost_pseudo_counts  # they keep a few like costs from seeming sure
        scatter = (((costs / costs.mean() - 1) ** 2).sum() + extra) / (len(costs) + extra - 1)
        means = mean * rng.gamma(len(costs) / scatter, scatter / len(costs), len(count))
        return rng.gamma(count / scatter, means * scatter)

    @cached_property
    def late_time(self) -> Array:
        """How much of each interval lies in the last part of its machine's history."""
        seen, ends = self.seen, self.seen.length.cumsum()
        ends -= (ends - seen.length)[seen.first][seen.machine]
        return (ends - (1 - LATELY) * ends[seen.last][seen.machine]).clip(0, seen.length)

    @cached_property
    def fitted(self) -> Expectations:
        """Averaged over a few draws."""
        params = self.parameters.select(np.s_[:: max(self.parameters.draws // 40, 1)])
        seen = self.seen
        sums = np.zeros((3, len(seen.length)))
        early = seen.length - self.late_time
        with np.errstate(all="ignore"):
            for draw in range(params.draws):
                own = params.select(draw)
                age = ages(own, seen, seen.length)
                logs = log_likelihoods(own, seen, age, seen.length)
                chances = special.softmax(logs, axis=0)[:, seen.machine]
                whole = cumulative_hazard(own, age, seen.length)
                lately = cumulative_hazard(own, age + early, seen.length - early)
                area, late = (chances * whole).sum(axis=0), (chances * lately).sum(axis=0)
                if own.machine_spread is not None:
                    shape = own.machine_spread**-2
                    frailty = (shape + seen.failures) / (shape + seen.by_machine(area))
                    area, late = area * frailty[seen.machine], late * frailty[seen.machine]
                sums += (chances * age).sum(axis=0) + seen.length, area, late
        return Expectations(*sums / params.draws)
