"""A fleet's fit as a policy uses it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesdiag.decisions.caps import IN_DOUBT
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
from bayesdiag.decisions.policy.trials import RecordedLives
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.recursion import evaluated, run
from bayesdiag.inference.trees import flattened, rebuilt, taken
from bayesdiag.models.symptom import brief, classic, condition_checks
from bayesdiag.models.symptom.backtest import time_at_limit
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.process.filter import Filtered, Measurement, WearProcess
from bayesdiag.models.symptom.process.hindsight import Hindsight
from bayesdiag.models.symptom.process.horizons import RoughWait
from bayesdiag.models.symptom.process.simulation import Scenario, SimulatedPaths
from bayesdiag.models.symptom.readings.cleaning import Cleaned
from bayesdiag.models.symptom.readings.records import named
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.request import Request
from bayesdiag.models.symptom.scales import standardised, unstandardised
from bayesdiag.models.symptom.subject import Subject, at_centre
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.reading.covariates import in_words
from bayesdiag.results.posterior import Posterior
from bayesdiag.text import figure

_PAPER = ("error radius", "levelled limit", "symptom change")


@dataclass(frozen=True)
class SimulatedLives(LifePaths):
    paths: SimulatedPaths
    time_scales: Array
    limit: float

    def signals(self, which: Array, ages: Array, rng: np.random.Generator) -> Array:
        return self.paths.readings(which, ages / self.time_scales[which], rng) / self.limit


@dataclass(frozen=True)
class SymptomMonitor(Monitor):
    """A state is 1 until the first reading, and then the filter's at the posterior's centre."""

    fleet: SymptomPosterior
    signal_name = "Reading"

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

    @property
    def assumptions(self) -> tuple[str, ...]:  # type: ignore[override]
        duty = in_words(self.fleet.asked) or "the records' mean conditions"
        return (
            "A machine fails when its true level reaches the limit, and a service or a repair "
            "makes it as good as new.",
            *[f"Costs and times are at {duty}. Advice allows for a machine's own recent duty."]
            * bool(self.fleet.spec.conditions.duty),
        )

    @property
    def measure(self) -> str:  # type: ignore[override]
        options = self.fleet.spec.options
        return options.measure or f"in {options.header!r}" * bool(options.header)

    @cached_property
    def limit(self) -> float:
        return self.fleet.spec.scales.level(self.fleet.spec.options.limit)

    @cached_property
    def centre(self) -> WearProcess:
        """It takes readings that are already at reference conditions."""
        spec = self.fleet.spec
        centre = np.mean(standardised(self.fleet.draws.values, spec.priors), axis=1)
        process = spec.givens(self.fleet.series).process(unstandardised(centre, spec.priors))
        return process.under(spec.scales.time_scale / self._time_scale)

    @cached_property
    def usual_life(self) -> float:
        draws, rng = np.arange(0, len(self.fleet.draws), 8), self.fleet.rng("usual life")
        lives = self._lives(draws, self._time_scale, 100, rng)
        return float(np.clip(np.median(lives.ends), lives.horizon / 1e4, lives.horizon))

    @property
    def longest_record(self) -> float:
        return float(self.as_lived(self.fleet.series)[0].max())

    def lives(self, draws: Array, rng: np.random.Generator) -> LifePaths:
        return self._lives(draws, self.usual_life, HORIZON, rng)

    def start(self, count: int) -> Array:
        return np.outer([1, *flattened(self.centre.start())[0]], np.ones(count))

    def after(self, state: Array, ages: Array, signals: Array) -> Array:
        before = self._filtered(state)
        row = Measurement(state[0], ages / self._time_scale - before.age, signals * self.limit)
        after = evaluated(WearProcess.step, self.centre, before, row)[0]
        return np.array([0 * ages, *flattened(after)[0]])

    def horizons(self, state: Array, risk: float) -> Horizons:
        now, usual = self._filtered(state), self.usual_life / self._time_scale / 30
        wait = partial(
            RoughWait, self.centre, now, self.limit, self.fleet.spec.inflation, usual=usual
        )
        soon, median = wait(risk).found(10), wait(0.5).found(8)
        return Horizons(self._time_scale * soon, self._time_scale * median, now.faulty > 0.5)

    def current_life(self, readings: Any, options: dict[str, Any]) -> CurrentLife:
        if readings is None:
            raise DataError("Give the machine's readings so far, one or more.")
        if not isinstance(readings, Cleaned):
            request = Request.of(prior=self.fleet, seed=0, **options)
            readings = request.cleaned(readings, find_repairs=True)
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
        own, dated = series.spells[-1], source.clock.origin is not None
        ages, signals = (column[own] for column in self.as_lived(series, dated=dated))
        as_new = replace(asked, earlier=self.fleet.as_earlier, seed=0)
        own_fit = Cleaned(rows, as_new, source)
        machine = brief.fitted([own_fit], {})[0] or SymptomPosterior.fitted(*own_fit).machine
        warnings = (
            *source.warnings,
            *with_code(machine.doubts(0.0), *IN_DOUBT),
            *condition_checks.of_the_unit(series, replace(spec, options=asked), own, {}),
        )
        if ages[-1] > (oldest := self.longest_record):
            unit = source.clock.unit
            warnings += (Notice("older_than_fleet", age=(ages[-1], unit), oldest=(oldest, unit)),)
        now, speeds = float(series.times[own][-1]), self._speeds_of(series, own)
        return CurrentLife(
            ages,
            signals,
            now,
            source.clock,
            warnings,
            bool(max(signals[-1], spec.scales.level(series.as_taken[-1]) / self.limit) >= 1),
            named(series.units[0]),
            1.0 if speeds is None else float(np.median(speeds)),
            speeds,
            machine.forecast(),
        )

    def for_machines(self, posterior: Posterior[Any]) -> Posterior[Any]:
        """Each is at its own duty, whichever the policy's costs are for."""
        return replace(posterior, where={}) if self.fleet.asked else posterior

    def value_of(self, signals: Any) -> Any:
        return self.fleet.spec.scales.value(signals * self.limit)

    def recorded(self) -> LifePaths | None:
        lives = [life for life in self.ended(self.fleet.series) if life]
        return RecordedLives.of(lives) if lives else None

    def as_lived(self, series: Series, *, dated: bool = False) -> tuple[Array, Array]:
        """Each row's age and signal, as they would have been under the policy's conditions."""
        spec = replace(self.fleet.spec, age_clock=None) if dated else self.fleet.spec
        rows = at_centre(self.fleet.process.effects, spec.observations(series))
        ages = np.concatenate([np.cumsum(rows.elapsed[own]) for own in series.spells])
        return ages * self._time_scale, rows.reading / self.limit

    def ended(self, series: Series) -> list[tuple[Array, Array, float] | None]:
        """Of each spell that reached the limit: its ages, its signals and its end."""
        (ages, signals), spec = self.as_lived(series), self.fleet.spec
        ends = [
            time_at_limit(ages[own], series.values[own], spec.scales, spec.options.limit)
            for own in series.spells
        ]
        return [
            (ages[own], signals[own], end) if end else None
            for own, end in zip(series.spells, ends, strict=True)
        ]

    def classic_rules(self, terms: PolicySpec) -> Mapping[str, Rule]:
        least = max(terms.shortest_wait, self.usual_life / 20)
        # Method c's waits are a twentieth of the life that it sees left.
        return {
            f"the paper's {name}": Waits(
                partial(_classic_wait, name), max(terms.shortest_wait, least / shorter), terms
            )
            for name, shorter in zip(_PAPER, (1, 1, 5), strict=True)
        }

    @cached_property
    def _time_scales(self) -> Array:
        """By draw, under the conditions that `at` gave, or else the records' mean."""
        speeds = self.fleet.subject.speeds if self.fleet.asked else 1.0
        return self.fleet.spec.scales.time_scale / (speeds * np.ones(len(self.fleet.draws)))

    @cached_property
    def _time_scale(self) -> float:
        return float(np.median(self._time_scales))

    def _speeds_of(self, series: Series, own: slice) -> Array | None:
        """Draws of a machine's duty ahead, against the policy's."""
        spec, process = self.fleet.spec, self.fleet.process
        if not spec.conditions.duty:
            return None
        spec = replace(spec, options=replace(spec.options, earlier=self.fleet.as_earlier))
        rows = taken(self.fleet.spec.observations(series), own)
        speeds = Subject(spec, series, own, rows, process.effects, {}, self.fleet.rng).speeds
        return speeds * self._time_scale / spec.scales.time_scale

    def _filtered(self, state: Array) -> Filtered:
        return rebuilt(flattened(self.centre.start())[1], iter(state[1:]))

    @cached_property
    def _jump_rates(self) -> tuple[float, float]:
        """Without a fault and with one, as the fleet's records show them."""
        rows = at_centre(self.fleet.process.effects, self.fleet.observations)
        seen = run(Hindsight(self.centre), rows, keep=True).results
        faulty = float(rows.elapsed @ seen.faulty[:, 0])
        exposures = np.array([rows.elapsed.sum() - faulty, faulty]) + rows.elapsed.mean() + 1e-300
        wear, fault = np.sum([seen.wear_jump > 0.5, seen.fault_jump > 0.5], axis=(1, 2)) / exposures
        return wear, fault

    def _lives(
        self, draws: Array, life: float, lives: float, rng: np.random.Generator
    ) -> LifePaths:
        """Followed for so many `lives` of about this length."""
        spec, scale = self.fleet.spec, self._time_scale
        inflation = spec.inflation, spec.options.constants.inflation_memory
        scenario = Scenario(self.limit, life / scale, *self._jump_rates, *inflation)
        with np.errstate(all="ignore"):
            paths = SimulatedPaths.simulated(
                taken(self.fleet.process.under(spec.scales.time_scale / self._time_scales), draws),
                scenario,
                lives * life / scale,
                rng,
            )
        ends = paths.ends * (scales := self._time_scales[draws])
        return SimulatedLives(
            ends, np.zeros(len(ends), int), lives * life, paths, scales, self.limit
        )


def _classic_wait(method: str, ages: Array, signals: Array) -> float | None:
    """The more cautious form of each, with no wait longer than the record so far."""
    with suppress(DataError):
        if method == "symptom change":
            return classic.symptom_change(ages[-1], signals[-1], 1)["exponential"]
        smoothing = classic.error_radius if method == "error radius" else classic.levelled_limit
        return min(smoothing(ages, signals, 1)["alert"].wait, ages[-1])
    return None
