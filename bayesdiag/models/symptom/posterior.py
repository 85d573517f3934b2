"""What a symptom fit works out from its draws."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast, SymptomRecord
from bayesdiag.decisions.policy.wear_fit import WearPosterior
from bayesdiag.decisions.survival import Survival
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.pointwise import LEFT_OUT, ONE_STEP_AHEAD, Pointwise
from bayesdiag.inference.problem import Model
from bayesdiag.inference.reweighing import Brief
from bayesdiag.models.symptom import checks, records, sampling
from bayesdiag.models.symptom.classic_fit import ClassicFit
from bayesdiag.models.symptom.fault import Belief
from bayesdiag.models.symptom.fault_forecast import FaultFuture
from bayesdiag.models.symptom.filtering import Filtering
from bayesdiag.models.symptom.forecast import Future
from bayesdiag.models.symptom.priors import first_level_priors
from bayesdiag.models.symptom.series import Series
from bayesdiag.models.symptom.spec import Earlier, Options, SymptomSpec
from bayesdiag.models.symptom.widening import widening
from bayesdiag.numerics import Array, even_normals, even_uniforms
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Source
from bayesdiag.text import amount

HORIZON = 1000  # spans; a crossing that is further off counts as none
SETTLED = 8  # readings, from which the first three are taken as a machine's own baseline


class SymptomPosterior(WearPosterior[SymptomSpec]):
    kind = "symptom"

    @classmethod
    def fitted(
        cls,
        readings: pd.DataFrame,
        options: Options,
        source: Source,
        *,
        as_fleet: bool = False,
        brief: int = 0,
    ) -> Self:
        """From readings that are checked and in order. A plan's row needs only `brief` draws."""
        series = Series(readings if brief else readings.reset_index(drop=True))
        checks.refuse_too_few(series, options, readings.index)
        spec = SymptomSpec.of(
            series, options, dated=source.clock.origin is not None, as_fleet=as_fleet
        )
        draws = sampling.sample(series, spec, brief=brief)
        spec = replace(spec, widening=widening(series, spec, draws))
        if not brief:
            source = source.noting(*records.described(readings))
        fitted = cls(series.records, spec, draws, source)
        vars(fitted).update(series=series)
        return fitted

    @cached_property
    def series(self) -> Series:
        return Series(self.records)

    @cached_property
    def filtering(self) -> Filtering:
        return Filtering.of(self.series, self.spec, self.draws.values)

    @property
    def ages(self) -> Array:
        return self.filtering.ages

    @cached_property
    def as_earlier(self) -> Earlier:
        """This fit as a new machine's prior. A lone machine is first refitted as a fleet of one."""
        if self.spec.fleet:
            return sampling.as_earlier(self.series, self.spec, self.draws)
        options = replace(self.spec.options, lifetimes=None)
        return self.fitted(self.records, options, self.source, as_fleet=True).as_earlier

    def of_unit(self, unit: str) -> Self:
        narrowed = self.narrowed(unit=unit)
        # What all units share is worked out once.
        vars(narrowed).update(
            series=self.series, filtering=self.filtering, shared_cautions=self.shared_cautions
        )
        return narrowed

    def rng(self, purpose: str) -> np.random.Generator:
        """Each unit has its own luck. The first one's is that of a lone machine."""
        unit = self.where.get("unit", first := self.series.units[0])
        return super().rng(purpose if unit == first else f"{purpose} of {unit}")

    @property
    def has_unit(self) -> bool:
        return "unit" in self.where or len(self.series.present_spells) == 1

    @property
    def rows(self) -> slice:
        """The chosen unit's, since its last overhaul."""
        spells = self.series.present_spells
        if not self.has_unit:
            raise DataError(
                f"This fit has several units: {listed(spells, 5)}. Choose one with "
                "at(unit=...), or pass the fit as prior= for a new machine."
            )
        return spells[str(self.where.get("unit", next(iter(spells))))]

    @property
    def now(self) -> float:
        return float(self.series.times[self.rows][-1])

    @cached_property
    def future(self) -> Future:
        scales, widened = self.spec.scales, self.spec.widening
        future = Future.after(
            self.filtering.wear,
            self.ages[self.rows],
            self.filtering.levels[self.rows],
            scales.level(self.spec.options.limit),
            self.rng("present"),
        )
        if not widened:
            return future
        # The stream's name is part of what a saved fit answers.
        return replace(
            future, pace_factor=np.exp(widened * even_normals(self.rng("haste"), len(self.draws)))
        )

    @cached_property
    def fault(self) -> FaultFuture | None:
        if not (process := self.filtering.faults):
            return None

        def log_healthy(ages: Array, intervals: Array) -> Array:
            if onset := self.spec.onset:
                return onset.log_healthy(
                    ages, intervals, self.series.times[0], self.spec.scales.span
                )
            return -process.hazard_by(ages)

        state = self.draws.values.get("state")
        belief = self.filtering.belief_after(self.rows) if state is None else Belief.of([*state.T])
        levels = self.spec.scales.level(self.series.values[self.rows])
        # A machine that has long run rougher than its fleet is not worn for that.
        start = max(sorted(levels[:3])[1], 0.0) if len(levels) >= SETTLED else 0.0
        with np.errstate(all="ignore"):
            return FaultFuture.after(
                self.future,
                process,
                belief,
                log_healthy,
                self.rng("fault"),
                start,
                self.spec.widening,
            )

    @property
    def course(self) -> Future | FaultFuture:
        return self.fault or self.future

    @property
    def surprises(self) -> Array:
        """For each reading, the chance that it was wild or a jump, and no sign of a fault."""
        if not (fault := self.fault):
            return self.future.surprises
        since = self.ages[self.rows] > np.median(fault.onset)
        return self.future.surprises * (1 - since * fault.faulty.mean())

    @property
    def median_life(self) -> float | None:
        lifetimes = self.spec.options.lifetimes
        return lifetimes.median if lifetimes else None

    @cached_property
    def classic(self) -> ClassicFit:
        series, rows = self.series, self.rows
        from_new = not (self.clock.origin or series.overhauls[rows.start])
        return ClassicFit(
            series.times[rows],
            series.values[rows],
            self.spec.options.limit,
            self.spec.scales.sign,
            from_new,
        )

    def doubts(self, wait: float) -> tuple[str, ...]:
        seen = self.spec.scales.span if self.spec.fleet else np.ptp(self.series.times)
        if not wait > 2 * seen or self.spec.options.lifetimes:
            return self.warnings
        return (
            *self.warnings,
            "This is a long extrapolation: it looks ahead more than twice as far as the records "
            f"are long ({amount(seen, self.clock.unit)})."
            + " No trend foresees a fault that has not begun to show."
            * (not self.fault),
        )

    def forecast(self) -> Forecast:
        future, span, rows = self.course, self.spec.scales.span, self.rows
        past = -np.inf if checks.is_past(self.series.values[self.rows], self.spec) else 0.0

        def log_reliability(waits: Array) -> Array:
            with np.errstate(all="ignore"):
                return np.log(future.reliability(waits.T / span)).T + past

        return Forecast(
            Survival.of_one(
                log_reliability,
                self.now,
                span,
                horizon=HORIZON * span,
                coarse=isinstance(self.draws.diagnostics, Brief)
                and self.spec.options.trend == "adaptive",
            ),
            clock=self.clock,
            classic_waits=self.classic.waits,
            classic_reliability=self.classic.reliability,
            warnings=self.doubts,
            notes=self.source.unused,
            deterministic=self.spec.options.trend != "adaptive",
            name=records.named(self.series.units[rows.start]),
            readings=SymptomRecord(
                self.series.times[rows],
                self.series.values[rows],
                self.spec.options.limit,
                self.spec.scales.direction,
                self.spec.options.measure,
                float(self.fault.begun.mean()) if self.fault else np.nan,
                self._level_band,
            ),
        )

    def _level_band(self, waits: Array) -> Array:
        scales, wander = self.spec.scales, even_normals(self.rng("forecast"), len(self.draws))
        with np.errstate(all="ignore"):
            levels = np.sort(self.course.levels(waits[:, None] / scales.span, wander), axis=1)
        return scales.value(levels[:, (np.array([0.05, 0.5, 0.95]) * len(wander)).astype(int)].T)

    def remaining_life(self) -> Estimate:
        lives = self.forecast().waits(even_uniforms(self.rng("remaining life"), len(self.draws)))
        doubts = self.doubts(np.quantile(lives, 0.5, method="inverted_cdf"))
        return self.estimate(
            "remaining life", lives, classic=self.classic.remaining_life(), warnings=doubts
        )

    @property
    def _is_one_curve(self) -> bool:
        """One machine's fixed trend has a start and a pace, which the sampler integrates out."""
        return not self.spec.fleet and self.spec.options.trend != "adaptive"

    def build_model(self) -> Model:
        further = first_level_priors(self.spec.scales) if self._is_one_curve else ()
        return sampling.problem(
            self.series, replace(self.spec, priors=self.spec.priors + further)
        ).model()

    @property
    def model_draws(self) -> Draws:
        if not self._is_one_curve:
            return self.draws
        future, scales = self.future, self.spec.scales
        start = scales.value(future.wear - future.rate * future.process.clock(future.age))
        return replace(
            self.draws,
            values={**self.draws.values, "start": start, "pace": future.rate * scales.swing},
        )

    def pointwise(self) -> Pointwise:
        point, units = pd.factorize(self.records["unit"])
        point = point if len(units) > 1 else np.arange(len(point))

        def table(draws: Draws) -> Array:
            filtering = Filtering.of(self.series, self.spec, draws.values)
            found = np.zeros((point.max() + 1, len(draws)))
            for rows in self.series.spells:
                logs = filtering.log_densities(rows) - np.log(self.spec.scales.swing)
                np.add.at(found, point[rows], logs)
            return found.T

        if len(units) > 1:
            return Pointwise(
                "readings", "machine", list(units), LEFT_OUT.format("One whole machine"), table
            )
        return Pointwise(
            "reading", "row", range(len(point)), ONE_STEP_AHEAD.format("One reading"), table
        )

    def parameters(self) -> Mapping[str, Estimate]:
        found = {}
        if self.has_unit:
            scales, smoothed, step = self.spec.scales, self.classic.smoothed, 1e-6
            level, next_level = scales.value(self.course.levels(np.array([[0], [step]])))
            found["level"] = self.estimate("level", level, classic=smoothed and smoothed.level)
            rate = (next_level - level) / step / scales.span
            found["rate"] = self.estimate("rate", rate, classic=smoothed and smoothed.rate)
        return found | {
            at.name: self.estimate(at.name, self.draws[at.name]) for at in self.spec.priors
        }

    def compared(self, prob: float) -> Iterator[Compared]:
        parameters = self.parameters()
        yield from (Compared(name, parameter) for name, parameter in parameters.items())
        if not self.has_unit:
            return
        yield Compared("remaining life", life := self.remaining_life())
        sign = self.spec.scales.sign
        for term, (rate, left) in self.classic.rates.items():
            yield Compared(f"rate; {term}-term", replace(parameters["rate"], classic=sign * rate))
            yield Compared(f"remaining life; {term}-term", replace(life, classic=left))
        forecast = self.forecast()
        waits, planned = self.estimate("wait", forecast.waits(0.95)), forecast.wait(0.95)
        for name, wait in self.classic.waits(0.95).items():
            classic = None if isinstance(wait, str) else wait
            yield Compared(f"95% wait; {name}", replace(waits, classic=classic), figure=planned)
        for name, threshold in self.classic.thresholds.items():
            if not isinstance(threshold, str):
                level = replace(parameters["level"], classic=threshold.level)
                yield Compared(f"level; {name} threshold", level)

    @cached_property
    def shared_cautions(self) -> tuple[str, ...]:
        return tuple(checks.of_the_fit(self.series, self.spec, self.draws, self.clock))

    def cautions(self) -> Iterator[str]:
        yield from self.shared_cautions
        if self.has_unit:
            yield from checks.of_the_unit(
                self.series, self.spec, self.rows, self.surprises, self.clock
            )
            if self.fault and not checks.is_past(self.series.values[self.rows], self.spec):
                yield from checks.of_onset(self.spec, self.fault.begun.mean())
