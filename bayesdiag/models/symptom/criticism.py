"""What `check` tests and changes in a symptom fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesdiag.checking.critic import (
    Change,
    Critic,
    Misfit,
    Picture,
    Points,
    Skipped,
    moved_prior,
)
from bayesdiag.checking.residuals import forecast_picture, of_forecasts
from bayesdiag.errors import DataError
from bayesdiag.inference.trees import taken
from bayesdiag.models.symptom import sampling
from bayesdiag.models.symptom.checks import LEAST_TIMES
from bayesdiag.models.symptom.fit import SymptomFit
from bayesdiag.models.symptom.model import TRENDS
from bayesdiag.models.symptom.one_step import OneStep
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.text import measured

ODDEST = 2  # readings that are left out in turn, beside the last
# Prior sds from the centre. Past that, a fleet's summary has heavy tails that no prior put there.
TAIL = 3.0
VALUES = ["value", "adjusted"]


class SymptomCritic(Critic[SymptomPosterior]):
    contradictions = (
        "unlike_earlier_fit",
        "looks_reset",
        "units_look_reset",
        "cycle",
        "daily_cycle",
        "little_warning",
    )

    def misfits(self) -> Iterator[Misfit | Skipped]:
        spell = self.posterior.series.first.cumsum()[self._scored]
        return of_forecasts(self._errors, spell, Notice("check_remedy_trend"))

    def picture(self) -> Picture | None:
        series = self.posterior.series
        ages = series.ages(self.posterior.spec.age_clock)[self._scored]
        if not len(ages):
            return None
        return forecast_picture(ages, self._errors, self.axis("Time on record"), self.rng)

    def usual_question(self, fit: SymptomFit) -> Mapping[str, object]:
        """Of a fleet, it is about the unit that was last read furthest from the limit."""
        posterior, whose = self.posterior, ""
        if not (posterior.has_unit or posterior.is_new):
            series, sign = posterior.series, posterior.spec.scales.sign
            spells = series.present_spells
            unit = min(spells, key=lambda unit: sign * series.values[spells[unit]][-1])
            fit, whose = fit.at(unit=unit), f" of {unit!r}"
            if sign * series.values[spells[unit]][-1] >= sign * fit.limit:
                raise DataError(Notice("check_all_past"))
        if posterior.spec.options.trend == "adaptive":
            return {f"the wait{whose}": fit.next_inspection()}
        # A curve's uncertainty is integrated out of the draws, so only a band shows it.
        return {f"the remaining life{whose}": fit.remaining_life()}

    @property
    def now(self) -> float:
        return self.posterior.now if self.posterior.has_unit else super().now

    def refitted(self, records: pd.DataFrame, spec: SymptomSpec) -> SymptomPosterior:
        spec = replace(spec, options=replace(spec.options, method="auto"))
        return self.with_fit(records, spec, sampling.sample(Series(records), spec))

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        for prior in self.posterior.spec.priors:
            yield prior.name, prior, self.posterior.draws[prior.name]

    def other_priors(self) -> Iterator[Change]:
        spec, records = self.posterior.spec, self.posterior.records
        if spec.options.earlier:  # its priors live on in its posterior, where weights reach them
            for label, logs, _ in self.moved_priors():
                assert logs is not None
                yield Change(label, (logs - np.median(logs)).clip(-TAIL, TAIL), None)
            return
        yield from super().other_priors()
        if not (interval := spec.pf_interval):
            return
        # A lone machine's faults have no parameter that it learns, so no weights reach them.
        others = {}
        for sds in (-0.5, 0.5):
            label, other = moved_prior("pf_interval", interval, sds)
            others[label] = replace(spec, pf_interval=other)
        if not spec.options.lifetimes:
            known = spec.options.constants
            known = replace(known, lone_onset_scale=known.lone_onset_scale / 2)
            options = replace(spec.options, constants=known)
            others["a prior in which faults begin twice as often"] = replace(spec, options=options)
        for label, changed in others.items():
            yield Change(label, None, partial(self.refitted, records, changed))

    def rivals(self) -> Sequence[Change] | Skipped:
        options, series = self.posterior.spec.options, self.posterior.series
        if options.earlier:
            return Skipped("", "the trend is the earlier fit's. Check that fit.")
        if options.trend == "adaptive":
            return Skipped("", "the default trend already allows for every fixed one.")
        times = max(len(np.unique(series.times[rows])) for rows in series.spells)
        return [
            Change(f"trend={trend!r}", None, partial(self._with_trend, trend))
            for trend in TRENDS
            if trend not in (options.trend, "linear") and times >= LEAST_TIMES[trend]
        ]

    def points(self) -> Points | str:
        """A unit that is left out of a fleet keeps its readings, which then teach nothing."""
        records = self.posterior.records

        def without(unit: str) -> pd.DataFrame:
            return records.assign(weight=records.get("weight", 1.0) * (records["unit"] != unit))

        found = self.pointwise(lambda unit: f"what the unit {unit!r} teaches the fleet", without)
        if isinstance(found, str) or len(self.posterior.series.present_spells) > 1:
            return found
        return found._replace(label=None)

    def omissions(self) -> Sequence[Change]:
        """One machine's readings set its present state too, so each takes a new fit."""
        posterior, records, series = self.posterior, self.posterior.records, self.posterior.series
        if len(series.present_spells) > 1 and not posterior.has_unit:
            return ()
        last, rows = posterior.rows.stop - 1, np.flatnonzero(self._scored)
        surprise = np.abs(self._errors.mean(axis=0))
        is_own = (posterior.rows.start < rows) & (rows < last)
        odd = rows[is_own][np.argsort(-surprise[is_own])[:ODDEST]]
        changed = {self._named(row): records.drop(records.index[row]) for row in odd}
        if self._scored[last]:  # the answer must go on counting from its time
            steps, scales = self._steps, posterior.spec.scales
            means = np.where(steps.fault_probability > 0.5, steps.faulty.mean, steps.healthy.mean)
            shift = np.median((means - steps.reading)[last]) * scales.sign * scales.signal_range
            is_last = np.arange(len(records)) == last
            moved = {name: records[name] + shift * is_last for name in records.filter(VALUES)}
            changed[f"{self._named(last)}, which its forecast replaces"] = records.assign(**moved)
        return [
            Change(label, None, partial(self._on_readings, own.reset_index(drop=True)))
            for label, own in changed.items()
        ]

    def _on_readings(self, records: pd.DataFrame) -> SymptomPosterior:
        """A fleet's parameters hardly notice one reading."""
        posterior = self.posterior
        if len(posterior.series.present_spells) > 1:
            return self.with_fit(records, posterior.spec, posterior.draws)
        return self.refitted(records, posterior.spec)

    def _named(self, row: int) -> str:
        series, clock = self.posterior.series, self.posterior.clock
        value = measured(series.as_taken[row], self.posterior.spec.options.measure)
        return f"the reading of {value} at {measured(clock.moment(series.times[row]), clock.unit)}"

    def _with_trend(self, trend: str) -> SymptomPosterior:
        posterior = self.posterior
        options = replace(posterior.spec.options, trend=trend, method="auto")
        other = SymptomPosterior.fitted(posterior.records, options, posterior.source)
        return replace(other, where=posterior.where)

    @cached_property
    def _steps(self) -> OneStep:
        process, rows = self.few.process, self.posterior.observations
        stride = 1 + len(rows.first) // 2500  # a dozen numbers for each row and draw
        return OneStep.of(taken(process, slice(None, None, min(stride, 10))), rows)

    @cached_property
    def _scored(self) -> Array:
        """The readings whose forecasts rest on more than a flat prior."""
        return np.arange(len(self.posterior.records)) >= self.posterior.unscored

    @cached_property
    def _errors(self) -> Array:
        return self._steps.errors.T[:, self._scored]
