"""One machine's future in the records' units: from its readings on, or from new."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.inference.recursion import last_state, run
from bayesdiag.inference.trees import mapped, taken
from bayesdiag.models.symptom.process.conditions import RecentDuty
from bayesdiag.models.symptom.process.filter import Measurement, WearProcess
from bayesdiag.models.symptom.process.forecast import FaultForecast, Streams, WearForecast
from bayesdiag.models.symptom.process.hindsight import Hindsight, Review
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.numerics import Array, Tensor, even_normals, even_uniforms, last_time

_DRAWS, _UNITS = 250, 256  # for a new unit: draws of the parameters, and units for each
_QUANTILES = special.ndtr(np.linspace(-3.3, 3.3, 45))


@dataclass(frozen=True)
class Prognosis:
    """Waits are over (1 or draws, waits), and results over (draws, waits)."""

    spec: SymptomSpec
    process: WearProcess
    rows: Measurement | None  # since its last overhaul; None for a new unit
    records: pd.DataFrame  # of those rows, with their conditions
    asked: Mapping[str, str | float]  # the conditions that are to hold from now on instead
    rng: Streams

    def log_reliability(self, waits: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(self._course.reliability(self._unit_free(waits))).T

    def log_without_new_faults(self, waits: Array) -> Array:
        if not isinstance(course := self._course, FaultForecast):
            return self.log_reliability(waits)
        with np.errstate(all="ignore"):
            return np.log(course.without_new_faults(self._unit_free(waits))).T

    def levels(self, waits: Array, variates: Tensor = 0.0) -> Array:
        """At reference conditions, with each draw's diffusion at this standard normal variate."""
        with np.errstate(all="ignore"):
            return self.spec.scales.value(self._course.levels(self._unit_free(waits), variates).T)

    def level_band(self, waits: Array) -> Array:
        """The 5, 50 and 95% points, over (3, waits)."""
        draws = len(self.review.anomaly)
        levels = self.levels(waits[None], even_normals(self.rng("forecast"), draws))
        ranks = (np.array([0.05, 0.5, 0.95]) * draws).astype(int)
        return np.sort(levels, axis=0)[:: self.spec.scales.sign][ranks]

    def lives(self) -> Array:
        """A remaining life for each draw."""
        chances = np.log(even_uniforms(self.rng("remaining life"), len(self.review.anomaly)))
        scale, horizon = self.spec.scales.time_scale, self.spec.options.constants.horizon
        return last_time(
            lambda waits: self.log_reliability(waits.reshape(-1, 1))[:, 0] >= chances,
            1e-12 * scale,
            horizon * scale,
        )

    def with_limit(self, limit: float) -> "Prognosis":
        changed = replace(
            self, spec=replace(self.spec, options=replace(self.spec.options, limit=limit))
        )
        vars(changed).update(review=self.review, speeds=self.speeds)
        return changed

    @cached_property
    def review(self) -> Review:
        if self.rows:
            return last_state(Hindsight(self.process), self.rows)
        zeros = np.zeros(len(self.process.noise_variance))
        return mapped(lambda number: number + zeros, Hindsight(self.process).start())

    @cached_property
    def wear(self) -> WearForecast:
        limit = self.spec.scales.level(self.spec.options.limit)
        return WearForecast(
            self.process.under(self.speeds), self.review, limit, self.spec.inflation, self.rng
        )

    @cached_property
    def fault_probability(self) -> Array | None:
        """By draw. A machine that has long run rougher than its fleet is not worn for that."""
        if not isinstance(course := self._course, FaultForecast):
            return None
        levels = at_centre(self.process, self.rows).reading if self.rows else np.empty(0)
        is_settled = len(levels) >= self.spec.options.constants.settled_readings
        with np.errstate(all="ignore"):
            return course.fault_probability(max(sorted(levels[:3])[1], 0.0) if is_settled else 0.0)

    @cached_property
    def since_onset(self) -> Array:
        """How far each reading came after a fault's likely onset, in reference time."""
        assert self.rows
        state, ages = self.review.state, np.cumsum(at_centre(self.process, self.rows).elapsed)
        return (
            ages - ages[-1] + np.average(state.age - state.onset_age, weights=state.faulty + 1e-300)
        )

    @property
    def anomalies(self) -> Array:
        """For each reading, the probability of an outlier or a jump that is no sign of a fault."""
        assert self.rows
        few = Hindsight(taken(self.process, slice(None, None, 16)))
        anomalies = run(few, self.rows, keep=True).results.anomaly.mean(axis=1)
        return anomalies * (1 - (self.since_onset > 0) * self.review.state.faulty.mean())

    @cached_property
    def recent_duty(self) -> RecentDuty | None:
        if not (design := self.spec.conditions.duty):
            return None
        earlier, effects = self.spec.options.earlier, self._effects.mean(axis=0)
        varies = design.relations.keys() - self.asked.keys()
        usual = earlier.duty_variance if earlier and varies else 0.0
        parts = self.spec.options.constants.duty_parts
        if not self.rows:
            return RecentDuty.of(design.terms_at(self.asked)[None], np.ones(1), effects, 0.0, parts)
        terms = design.terms(self.records.assign(**self.asked))
        return RecentDuty.of(terms, self.rows.elapsed, effects, usual, parts)

    @cached_property
    def speeds(self) -> Tensor:
        """Of the time ahead against that at reference conditions, by draw."""
        if not (recent := self.recent_duty):
            return 1.0
        effects, design = self._effects.mean(axis=0), self.spec.conditions.duty
        assert design
        heaviest = np.max(-design.extremes * effects, axis=0).sum()
        return recent.speeds(self._effects - effects, heaviest, self.rng("duty"))

    @cached_property
    def of_population(self) -> Callable[[Array], Array]:
        """`log_reliability` of a new unit, with each draw's averaged over many units.

        Its band then has what the records leave unknown, and not the scatter between units.
        """
        draws, scale = len(self.review.anomaly), self.spec.scales.time_scale
        chosen = np.linspace(0, draws - 1, _DRAWS).astype(int)
        many = replace(self, process=taken(self.process, np.repeat(chosen, _UNITS)))
        lives = np.quantile(self.lives(), _QUANTILES, method="inverted_cdf")
        lives = lives[(lives > 0) & np.isfinite(lives)]
        ends = np.log(
            [1e-3 * lives.min(initial=scale), self.spec.options.constants.horizon * scale]
        )
        logs = np.union1d(np.log(lives), np.linspace(ends[0], ends[1], 25))
        table = np.column_stack(
            [
                np.exp(many.log_reliability(np.exp([[log]]))).reshape(_DRAWS, -1).mean(axis=1)
                for log in logs
            ]
        )
        hazards = np.log(-np.log(np.minimum.accumulate(table, axis=1).clip(1e-300, 1 - 1e-15)))
        hazards = hazards[np.arange(draws) * _DRAWS // draws]

        def log_reliability(waits: Array) -> Array:
            """Straight between the nodes on Weibull paper."""
            place = np.interp(np.log(waits + 1e-300), logs, np.arange(len(logs))) + np.zeros(
                (draws, 1)
            )
            node = place.astype(int).clip(max=len(logs) - 2)
            below, above = (np.take_along_axis(hazards, node + step, 1) for step in (0, 1))
            return -np.exp(below + (place - node) * (above - below))

        return log_reliability

    @cached_property
    def _course(self) -> WearForecast | FaultForecast:
        quantile = self.spec.pf_intervals if self.spec.pf_interval else None
        faults = self.process.faults
        return FaultForecast(self.wear, faults, quantile) if faults else self.wear

    @cached_property
    def _effects(self) -> Array:
        assert self.process.effects
        return np.column_stack(self.process.effects.life)

    def _unit_free(self, waits: Array) -> Array:
        return waits.T / self.spec.scales.time_scale * self.speeds


def at_centre(process: WearProcess, rows: Measurement) -> Measurement:
    """The rows at reference conditions, by the effects' posterior means."""
    if not process.effects:
        return rows
    return replace(process, effects=mapped(np.mean, process.effects)).at_reference(rows)


def duty_variance(process: WearProcess, spells: list[Measurement], parts: int) -> float:
    """How far the duty of a fleet's machines has strayed from what was recent."""
    if not (process.effects and process.effects.life):
        return 0.0
    effects = np.mean(process.effects.life, axis=1)
    each = [
        RecentDuty.of(np.column_stack(rows.conditions.life), rows.elapsed, effects, 0.0, parts)
        for rows in spells
    ]
    return float(np.mean([recent.weights @ recent.variance for recent in each]))
