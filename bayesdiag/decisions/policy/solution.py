"""A policy worked out for one fit, and how it fares on lives that it was not made on."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.decisions.policy.monitor import LifePaths, Monitor, Rule
from bayesdiag.decisions.policy.optimal import AdaptiveRule, DecisionProcess, exploring
from bayesdiag.decisions.policy.simple import FixedAge, RoundsTried
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.decisions.policy.trials import Outcomes, follow
from bayesdiag.decisions.replacement import WORTHWHILE
from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.results.posterior import Posterior
from bayesdiag.text import amount, figure, percent

POSTERIOR_DRAWS = 100
MOST_LIVES, FEWEST_LIVES = 20_000, 4000
READINGS = 500_000  # that one simulation may take, within those bounds
MOST_INSPECTIONS = 2000  # in a usual life
CAUTIONS = (1, 1.5)  # factors on the cost of a failure
ALIKE = 0.005  # costs that differ by less cannot be told apart, and the safest policy is taken
MANY_FAILURES = 0.1


@dataclass(frozen=True)
class Solution:
    posterior: Posterior[Any]
    monitor: Monitor
    spec: PolicySpec
    count: int  # of the lives in a simulation
    rule: AdaptiveRule | FixedAge = FixedAge(np.inf)  # noqa: RUF009
    fixed_age: FixedAge = FixedAge(np.inf)  # noqa: RUF009
    rate: float = 0.0  # the rule's cost rate on the lives that it was chosen on

    @classmethod
    def of(cls, posterior: Posterior[Any], monitor: Monitor, spec: PolicySpec) -> Self:
        floor = monitor.usual_life / MOST_INSPECTIONS
        if spec.longest_wait < floor:
            raise DataError(
                f"longest_wait would mean over {MOST_INSPECTIONS:,} inspections in a usual life of "
                f"{amount(monitor.usual_life, posterior.clock.unit)}. Give {figure(floor)} or more."
            )
        spec = replace(spec, shortest_wait=max(spec.shortest_wait, floor))
        self, rng = cls(posterior, monitor, spec, 3 * POSTERIOR_DRAWS), posterior.rng("policy")
        pilot = self.tried(exploring(monitor, spec, rng, 0, []), self.lives("pilot"))
        count = np.clip(READINGS / (1 + pilot.inspections.mean()), FEWEST_LIVES, MOST_LIVES)
        self = replace(self, count=int(count))
        lives = self.lives("learning")
        age = monitor.best_age(spec)
        fixed = FixedAge.best(lives, spec) if age is None else FixedAge(age, spec.lead_time)
        process, others = DecisionProcess.learnt(monitor, spec, lives, rng), self.lives("choosing")
        if spec.max_failure_probability < 1:  # each set of lives has its own draws of the posterior
            fixed = fixed.within_cap(others, spec).within_cap(self._unseen, spec)
        adaptive, outcomes = self._within_cap(process, others)
        # A machine that is never read may have to be serviced at the longest wait.
        unread = replace(fixed, age=min(fixed.age, max(spec.longest_wait, spec.lead_time)))
        by_age = self.tried(unread, others)
        rates = [tried.cost_rates(spec, others.draws).mean() for tried in (by_age, outcomes)]
        allowed = self._safe_enough(by_age)
        if not (allowed or self._safe_enough(outcomes)):
            raise DataError(
                f"No policy was found that keeps failures under max_failure_probability: the "
                f"safest still loses {percent(min(outcomes.failed.mean(), by_age.failed.mean()))} "
                "of the machines. Allow more, or a shorter wait or lead time."
            )
        as_cheap = rates[0] * (1 - WORTHWHILE) <= rates[1]
        is_needless = as_cheap or not outcomes.inspections.any() or not self._safe_enough(outcomes)
        if allowed and is_needless:
            return replace(self, rule=unread, fixed_age=fixed, rate=rates[0])
        return replace(self, rule=adaptive, fixed_age=fixed, rate=rates[1])

    def _within_cap(
        self, process: DecisionProcess, lives: LifePaths
    ) -> tuple[AdaptiveRule, Outcomes]:
        """A failure is counted as ever more costly, until few enough lives end in one."""

        def trial(
            factor: float, *, pooled: bool = True, patient: bool = False
        ) -> tuple[AdaptiveRule, Outcomes]:
            rule = process.solved(self.spec.failure_cost * factor, pooled=pooled, patient=patient)
            return rule, self.tried(rule, lives)

        # The cost is flat near its least, and real machines fail in more ways than the model's.
        cautious = [trial(factor, pooled=False) for factor in CAUTIONS]
        if self.monitor.is_conclusive:  # its cells differ only in age, so may well share a rule
            # A cell of mixed ages can also make an early service seem cheaper than it is.
            cautious += [trial(1, patient=True), *map(trial, CAUTIONS)]
        rates = [outcomes.cost_rates(self.spec, lives.draws).mean() for _, outcomes in cautious]
        found = cautious[np.flatnonzero(np.divide(rates, min(rates)) <= 1 + ALIKE)[-1]]
        if self._safe_enough(found[1]):
            return found
        # Where a failure counts for more, a chance one would set a cell's wait. So cells pool.
        low, high = 1.0, 1e4
        if not self._safe_enough((found := trial(high))[1]):
            return found
        for _ in range(6):
            middle = np.sqrt(low * high)
            if self._safe_enough((tried := trial(middle))[1]):
                found, high = tried, middle
            else:
                low = middle
        return found

    def _safe_enough(self, outcomes: Outcomes) -> bool:
        return bool(self.spec.is_within_cap(outcomes.failed.sum(), len(outcomes.failed)))

    def lives(self, purpose: str, count: int | None = None) -> LifePaths:
        rng, count = self.posterior.rng(f"lives for {purpose}"), count or self.count
        # Copies of a draw lie side by side, so evenly spaced ones are the most unlike.
        spacing = len(self.posterior.draws) // POSTERIOR_DRAWS
        draws = np.arange(POSTERIOR_DRAWS) * spacing + rng.integers(spacing)
        groups = np.arange(count) % POSTERIOR_DRAWS
        return replace(self.monitor.lives(draws[groups], rng), draws=groups)

    def tried(self, rule: Rule, lives: LifePaths) -> Outcomes:
        return follow(rule, lives, self.posterior.rng("readings"))

    def evaluated(self, rule: Rule, count: int | None = None) -> tuple[Array, Outcomes]:
        """The cost rate in each draw, and the outcomes."""
        lives = self._unseen if count is None else self.lives("scoring", count)
        outcomes = self.tried(rule, lives)
        return outcomes.drawn_rates(self.spec, lives.draws), outcomes

    @cached_property
    def _unseen(self) -> LifePaths:
        return self.lives("scoring", 2 * self.count)

    @cached_property
    def performance(self) -> tuple[Array, Outcomes]:
        return self.evaluated(self.rule)

    @cached_property
    def rounds(self) -> RoundsTried:
        lives = self.lives("rounds", self.count // min(len(self.monitor.alarms), 5))
        return RoundsTried.on(lives, self.monitor.alarms, self.spec, self.posterior.rng("rounds"))

    @cached_property
    def practice(self) -> pd.DataFrame:
        """Each inspection of some simulated lives: its age and signal, and what the rule said."""
        lives, seen = self.lives("a picture", 10 * POSTERIOR_DRAWS), []
        decide = self.rule(len(lives.ends))

        def noting(places: Array, ages: Array, signals: Array) -> tuple[Array, Array]:
            service, waits = decide(places, ages, signals)
            seen.append(np.c_[places, ages, signals, service, waits])
            return service, waits

        follow(lambda _: noting, lives, self.posterior.rng("picture"))
        return pd.DataFrame(np.vstack(seen), columns=["life", "age", "signal", "service", "wait"])

    @cached_property
    def first_wait(self) -> float:
        """A typical new machine's."""
        return float(self.practice.groupby("life")["wait"].first().median())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        outcomes, longest, said = self.performance[1], self.monitor.longest_record, []
        if (life := float(np.median(outcomes.length))) > 1.5 * longest > 0:
            unit = self.posterior.clock.unit
            said.append(Notice("policy_extrapolates", age=(life, unit), longest=(longest, unit)))
        if (share := float(outcomes.failed.mean())) > MANY_FAILURES:
            said.append(Notice("policy_many_failures", share=round(share, 2)))
        return (*self.doubts, *said)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Those that every piece of advice carries."""
        if not (lives := self.monitor.recorded()):
            return self.posterior.warnings
        failed, expected = self.tried(self.rule, lives).failed, self.performance[1].failed.mean()
        lost = int(failed.sum())
        if lost < 2 or special.bdtrc(lost - 1, len(failed), expected) > 0.02:
            return self.posterior.warnings
        values = {"lost": lost, "machines": len(failed), "expected_percent": float(100 * expected)}
        return (*self.posterior.warnings, Notice("policy_worse_on_records", **values))

    def __getstate__(self) -> dict[str, object]:
        """The simulated lives are large, and can be made again."""
        kept = {field.name: getattr(self, field.name) for field in fields(self)}
        return kept | {"doubts": self.doubts}
