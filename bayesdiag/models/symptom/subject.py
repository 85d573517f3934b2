"""What a forecast must know of one machine, beside the draws: its readings and its duty."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdiag.inference.trees import mapped
from bayesdiag.models.symptom.process.conditions import RecentDuty, Terms
from bayesdiag.models.symptom.process.filter import Measurement, at_reference
from bayesdiag.models.symptom.process.forecast import Streams
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.numerics import Array, Tensor, median


@dataclass(frozen=True)
class Subject:
    spec: SymptomSpec
    series: Series
    rows: slice  # its own since its last overhaul; none for a new unit
    observations: Measurement | None  # of those rows
    effects: Terms | None  # of the conditions, by draw
    asked: Mapping[str, str | float]  # the conditions that are to hold from now on instead
    rng: Streams

    @property
    def now(self) -> float:
        return float(self.series.times[self.rows][-1]) if self.observations else 0.0

    @cached_property
    def is_past(self) -> bool:
        """One reading beyond the limit may be an outlier; two in a row are believed."""
        beyond = self.spec.scales.sign * (
            self.series.values[self.rows][-2:] - self.spec.options.limit
        )
        return bool(self.observations and (beyond >= 0).all())

    @cached_property
    def at_centre(self) -> Measurement:
        assert self.observations
        return at_centre(self.effects, self.observations)

    @property
    def baseline(self) -> float:
        """A machine that has long run rougher than its fleet is not worn for that."""
        levels = self.at_centre.reading if self.observations else np.empty(0)
        is_settled = len(levels) >= self.spec.options.constants.settled_readings
        return max(sorted(levels[:3])[1], 0.0) if is_settled else 0.0

    @cached_property
    def adverse_offset(self) -> float:
        """The most that conditions have moved a reading towards the limit."""
        return float(np.max(self.spec.scales.sign * (self.series.as_taken - self.series.values)))

    @cached_property
    def recent_duty(self) -> RecentDuty | None:
        if not (design := self.spec.conditions.duty):
            return None
        earlier, effects = self.spec.options.earlier, self._on_life.mean(axis=0)
        varies = design.relations.keys() - self.asked.keys()
        usual = earlier.duty_variance if earlier and varies else 0.0
        parts = self.spec.options.constants.duty_parts
        if not self.observations:
            return RecentDuty.of(design.terms_at(self.asked)[None], np.ones(1), effects, 0.0, parts)
        terms = design.terms(self.series.frame.part(self.rows).assign(**self.asked))
        return RecentDuty.of(terms, self.observations.elapsed, effects, usual, parts)

    @cached_property
    def speeds(self) -> Tensor:
        """Of the time ahead against that at reference conditions, by draw."""
        if not (recent := self.recent_duty):
            return 1.0
        effects, design = self._on_life.mean(axis=0), self.spec.conditions.duty
        assert design
        heaviest = np.max(-design.extremes * effects, axis=0).sum()
        return recent.speeds(self._on_life - effects, heaviest, self.rng("duty"))

    @cached_property
    def usual_speed(self) -> float:
        return median(self.speeds) if self.recent_duty else 1.0

    @cached_property
    def _on_life(self) -> Array:
        assert self.effects
        return np.column_stack(self.effects.life)


def at_centre(effects: Terms | None, rows: Measurement) -> Measurement:
    """The rows at reference conditions, by the effects' posterior means."""
    return at_reference(mapped(np.mean, effects), rows)


def duty_variance(effects: Terms | None, spells: list[Measurement], parts: int) -> float:
    """How far the duty of a fleet's machines has strayed from what was recent."""
    if not (effects and effects.life):
        return 0.0
    means = np.mean(effects.life, axis=1)
    each = [
        RecentDuty.of(np.column_stack(rows.conditions.life), rows.elapsed, means, 0.0, parts)
        for rows in spells
    ]
    return float(np.mean([recent.weights @ recent.variance for recent in each]))
