"""One machine under a fit's draws: its forecast, and the reasons to distrust that."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesdiag.decisions.forecast import Forecast, SymptomRecord
from bayesdiag.decisions.survival import Survival
from bayesdiag.inference.reweighing import FEW_DRAWS
from bayesdiag.models.symptom import checks, condition_checks
from bayesdiag.models.symptom.classic_fit import ClassicFit
from bayesdiag.models.symptom.prognosis import Prognosis
from bayesdiag.models.symptom.readings import records
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.results.posterior import Source
from bayesdiag.text import measured


@dataclass(frozen=True)
class MachineFit:
    """It may be a new unit of a fleet, which has no readings."""

    prognosis: Prognosis
    source: Source
    general: tuple[str, ...]  # the warnings of the fit as a whole
    inherited: Mapping[str, Array]
    _doubts: dict[float, tuple[str, ...]] = field(default_factory=dict)  # by the wait

    @cached_property
    def classic(self) -> ClassicFit:
        subject = self.prognosis.subject
        (series, rows), spec = (subject.series, subject.rows), subject.spec
        from_new = not (self.source.clock.origin or series.overhauls[rows.start])
        return ClassicFit(
            series.times[rows],
            series.values[rows],
            spec.options.limit,
            spec.scales.sign,
            from_new,
            series.as_taken[rows],
        )

    def forecast(self) -> Forecast:
        prognosis, subject, clock = self.prognosis, self.prognosis.subject, self.source.clock
        options, scales = subject.spec.options, subject.spec.scales
        notes = (*self.source.unused, *condition_checks.supposed(subject))
        if not subject.observations:
            limit = measured(options.limit, options.measure)
            horizon = options.constants.horizon * scales.time_scale
            return Forecast(
                Survival.of_one(prognosis.of_population, 0.0, scales.time_scale, horizon=horizon),
                Clock(clock.unit),
                event=f"a new unit's {scales.direction} to {limit}",
                warnings=self.doubts,
                notes=notes,
            )
        probability = prognosis.fault_probability
        return Forecast(
            prognosis.batch.survival,
            clock,
            prognosis.place,
            without_new_faults=prognosis.batch.without_new_faults,
            classic_waits=self.classic.waits,
            classic_reliability=self.classic.reliability,
            warnings=self.doubts,
            notes=notes,
            is_costly=prognosis.draws > FEW_DRAWS,
            deterministic=options.trend != "adaptive",
            inherited=self.inherited,
            borrowed=options.lifetimes.median if options.lifetimes else None,
            name=records.named(subject.series.units[subject.rows.start]),
            readings=SymptomRecord(
                self.classic.times,
                self.classic.values,
                options.limit,
                scales.direction,
                options.measure,
                np.nan if probability is None else float(probability.mean()),
                prognosis.level_band,
                self.classic.last,
                options.header,
            ),
        )

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        """Its own, whatever the wait."""
        return tuple(self._cautions())

    def doubts(self, wait: float) -> tuple[str, ...]:
        """All the warnings on an answer that reaches so far."""
        if (found := self._doubts.get(wait := float(wait))) is None:
            subject, clock = self.prognosis.subject, self.source.clock
            found = self._doubts[wait] = (
                *self.general,
                *self.cautions,
                *checks.of_a_wait(
                    subject, wait, clock, faults=bool(self.prognosis.batch.process.faults)
                ),
                *condition_checks.of_trip_level(self.prognosis, wait, clock.unit),
            )
        return found

    def _cautions(self) -> Iterator[str]:
        prognosis, subject = self.prognosis, self.prognosis.subject
        if duty := subject.spec.conditions.duty:
            yield from duty.beyond_records(subject.asked)
        if not subject.observations:
            return
        yield from checks.of_the_unit(subject, prognosis.anomalies, self.source.clock)
        yield from condition_checks.of_the_unit(
            subject.series, subject.spec, subject.rows, subject.asked
        )
        yield from condition_checks.of_duty(prognosis)
        if (probability := prognosis.fault_probability) is not None and not subject.is_past:
            yield from checks.of_onset(subject.spec, probability.mean())
