"""A fleet's fit as a policy uses it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesdiag.decisions.policy.monitor import (
    HORIZON,
    CurrentLife,
    Horizons,
    LifePaths,
    Monitor,
    Rule,
)
from bayesdiag.decisions.policy.recorded import RecordedLives
from bayesdiag.decisions.policy.simple import Waits
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.recursion import chosen, run
from bayesdiag.models.symptom import classic, horizons
from bayesdiag.models.symptom.backtest import time_at_limit
from bayesdiag.models.symptom.cleaning import Cleaned
from bayesdiag.models.symptom.fault import filter_of
from bayesdiag.models.symptom.filtering import Filtering
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.priors import from_scores, to_scores
from bayesdiag.models.symptom.records import named
from bayesdiag.models.symptom.request import Request
from bayesdiag.models.symptom.series import Series
from bayesdiag.models.symptom.simulation import simulated
from bayesdiag.numerics import Array, Tensor
from bayesdiag.text import figure

_NODES = np.r_[np.linspace(0, 1.5, 151), np.geomspace(1.5, HORIZON, 81)[1:]]  # in usual lives
_PAPER = ("error radius", "levelled limit", "symptom change")


@dataclass(frozen=True)
class SymptomMonitor(Monitor):
    """A state is the last age, in spans, and then the filter's at the posterior's centre."""

    fleet: SymptomPosterior
    signal_name = "Reading"
    assumptions = (
        "A machine fails when its true level reaches the limit, and a service or a repair makes it "
        "as good as new.",
    )

    def __post_init__(self) -> None:
        if not self.fleet.spec.fleet:
            raise DataError(
                "A policy needs to know how machines of this kind live and fail, and this fit is "
                "of one machine. Fit several machines' readings together; or fit their lives, and "
                "give that fit's policy a pf_interval."
            )
        if self.limit <= 0:
            raise DataError(
                "These machines start at or past the limit, so none has a life to plan."
            )

    @cached_property
    def limit(self) -> float:
        return self.fleet.spec.scales.level(self.fleet.spec.options.limit)

    @cached_property
    def centre(self) -> dict[str, Tensor]:
        spec = self.fleet.spec
        scores = np.mean(to_scores(self.fleet.draws.values, spec.priors), axis=1)
        given = Filtering.of(self.fleet.series, spec, from_scores(scores, spec.priors)).given
        return {**given, "limit": self.limit, "widening": spec.widening}

    @cached_property
    def usual_life(self) -> float:
        nodes, draws = np.r_[0, np.geomspace(0.01, 100, 150)], len(self.fleet.draws)
        lives = self._lives(np.arange(0, draws, 8), nodes, self.fleet.rng("usual life"))
        return float(np.clip(np.median(lives.ends), lives.horizon / 1e4, lives.horizon))

    @property
    def longest_record(self) -> float:
        return float(self.fleet.ages.max() * self._span)

    def lives(self, draws: Array, rng: np.random.Generator) -> LifePaths:
        return self._lives(draws, _NODES * self.usual_life / self._span, rng)

    def start(self, count: int) -> Array:
        return np.outer([-1, *filter_of(np, self.centre).start()], np.ones(count))

    def after(self, state: Array, ages: Array, signals: Array) -> Array:
        ages = ages / self._span
        row = {"first": state[0] < 0, "age": ages, "level": signals * self.limit}
        given = self._given(state) | row | {"step": ages - state[0].clip(0)}
        return np.vstack([ages, run(horizons.NextReading, given, [np.ones(1)]).state])

    def horizons(self, state: Array, risk: float) -> Horizons:
        given = self._given(state) | {"age": state[0], "usual": self.usual_life / self._span / 30}

        def wait(chance: float, steps: int) -> Array:
            rows = [np.arange(steps) == 0, horizons.REACH / 2 * 0.5 ** np.arange(steps)]
            found = run(horizons.Bisection, given | {"risk": chance}, rows).state[0]
            return self._span * np.exp(found)

        found = state[2] > 0.5 if "pf_interval" in given else np.zeros(state.shape[1], bool)
        return Horizons(wait(risk, 10), wait(0.5, 8), found)

    def current_life(self, readings: Any, options: dict[str, Any]) -> CurrentLife:
        if readings is None:
            raise DataError("Give the machine's readings so far, one or more.")
        if not isinstance(readings, Cleaned):
            readings = Request.of(prior=self.fleet, seed=0, **options).cleaned(readings)
        (rows, asked, source), spec = readings, self.fleet.spec
        if asked.limit != spec.options.limit:
            raise DataError(
                f"The policy is for a limit of {figure(spec.options.limit)}, and this machine's is "
                f"{figure(asked.limit)}. Make a policy for each limit."
            )
        series = Series(rows)
        if len(series.present_spells) > 1:
            raise DataError(
                f"Advice is for one machine, and these readings are of "
                f"{listed(series.present_spells, 5)}. Use plan_fleet with policy=."
            )
        own, age_clock = series.spells[-1], None if source.clock.origin else spec.age_clock
        ages = series.ages(age_clock, self._span)[own] * self._span
        signals = spec.scales.level(series.values[own]) / self.limit
        warnings = source.warnings
        if ages[-1] > self.longest_record:
            warnings += (
                f"This is an extrapolation: the machine's age is {figure(ages[-1])}, and the "
                f"fleet's records end at {figure(self.longest_record)}.",
            )
        now = float(series.times[own][-1])
        return CurrentLife(
            ages,
            signals,
            now,
            source.clock,
            warnings,
            bool(signals[-1] >= 1),
            named(series.units[0]),
        )

    def value_of(self, signals: Any) -> Any:
        return self.fleet.spec.scales.value(signals * self.limit)

    def recorded(self) -> LifePaths | None:
        series, spec, ages = self.fleet.series, self.fleet.spec, self.fleet.ages * self._span
        lives = [
            (ages[own], self.fleet.filtering.levels[own] / self.limit, end)
            for own in series.spells
            if (
                end := time_at_limit(ages[own], series.values[own], spec.scales, spec.options.limit)
            )
        ]
        return RecordedLives.of(lives) if lives else None

    def classic_rules(self, terms: PolicySpec) -> Mapping[str, Rule]:
        least = max(terms.shortest_wait, self.usual_life / 20)
        # Method c's waits are a twentieth of the life that it sees left.
        return {
            f"the paper's {name}": Waits(
                partial(_classic_wait, name), max(terms.shortest_wait, least / shorter), terms
            )
            for name, shorter in zip(_PAPER, (1, 1, 5), strict=True)
        }

    @property
    def _span(self) -> float:
        return self.fleet.spec.scales.span

    def _given(self, state: Array) -> dict[str, Tensor]:
        return self.centre | dict(zip(horizons.STATE, state[1:], strict=False))

    def _lives(self, draws: Array, nodes: Array, rng: np.random.Generator) -> LifePaths:
        given = chosen(self.fleet.filtering.given, draws)
        return simulated(given, nodes, self.limit, self._span, self.fleet.spec.widening, rng)


def _classic_wait(method: str, ages: Array, signals: Array) -> float | None:
    """The more cautious form of each, with no wait longer than the record so far."""
    with suppress(DataError):
        if method == "symptom change":
            return classic.symptom_change(ages[-1], signals[-1], 1)["exponential"]
        smoothing = classic.error_radius if method == "error radius" else classic.levelled_limit
        return min(smoothing(ages, signals, 1)["alert"].wait, ages[-1])
    return None
