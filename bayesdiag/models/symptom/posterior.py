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
from bayesdiag.inference.recursion import last_state, run
from bayesdiag.inference.reweighing import Brief
from bayesdiag.inference.trees import taken
from bayesdiag.models.symptom import checks, sampling
from bayesdiag.models.symptom.classic_fit import ClassicFit
from bayesdiag.models.symptom.inflation import least_inflation
from bayesdiag.models.symptom.model import ALIASES, FLAT, PARAMETERS, default_prior
from bayesdiag.models.symptom.process.filter import Measurement, WearProcess
from bayesdiag.models.symptom.process.forecast import FaultForecast, WearForecast
from bayesdiag.models.symptom.process.hindsight import Hindsight
from bayesdiag.models.symptom.readings import records
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.spec import Earlier, Options, SymptomSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, even_normals, even_uniforms
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Source


class SymptomPosterior(WearPosterior[SymptomSpec]):
    kind = "symptom"
    aliases = ALIASES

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
        if len(spells := series.spells) > 1 and options.trend == "adaptive":
            process, rows = spec.givens(series).process(draws.values), spec.observations(series)
            limit, rng = spec.scales.level(options.limit), np.random.default_rng(spec.seed)
            least = least_inflation(process, [taken(rows, own) for own in spells], limit, rng)
            spec = replace(spec, inflation=max(spec.inflation, least))
        if not brief:
            source = source.noting(*records.described(readings))
        fitted = cls(series.records, spec, draws, source)
        vars(fitted).update(series=series)
        return fitted

    @cached_property
    def series(self) -> Series:
        return Series(self.records)

    @cached_property
    def process(self) -> WearProcess:
        return self.spec.givens(self.series).process(self.draws.values)

    @cached_property
    def observations(self) -> Measurement:
        return self.spec.observations(self.series)

    @cached_property
    def ages(self) -> Array:
        return self.series.ages(self.spec.age_clock)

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
        shared = "series", "process", "observations", "shared_cautions"
        vars(narrowed).update({name: getattr(self, name) for name in shared})
        return narrowed

    def rng(self, purpose: str) -> np.random.Generator:
        """Each unit has its own random numbers. The first one's are those of a lone machine."""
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
    def wear(self) -> WearForecast:
        review = last_state(Hindsight(self.process), taken(self.observations, self.rows))
        limit = self.spec.scales.level(self.spec.options.limit)
        return WearForecast(self.process, review, limit, self.spec.inflation, self.rng)

    @cached_property
    def fault(self) -> FaultForecast | None:
        quantile = self.spec.pf_intervals if self.spec.pf_interval else None
        return (
            FaultForecast(self.wear, faults, quantile) if (faults := self.process.faults) else None
        )

    @property
    def course(self) -> WearForecast | FaultForecast:
        return self.fault or self.wear

    @cached_property
    def fault_probability(self) -> Array | None:
        """By draw. A machine that has long run rougher than its fleet is not worn for that."""
        levels = self.observations.reading[self.rows]
        is_settled = len(levels) >= self.spec.options.constants.settled_readings
        baseline = max(sorted(levels[:3])[1], 0.0) if is_settled else 0.0
        with np.errstate(all="ignore"):
            return self.fault.fault_probability(baseline) if self.fault else None

    @property
    def anomalies(self) -> Array:
        """For each reading, the probability of an outlier or a jump that is no sign of a fault."""
        rows, state = taken(self.observations, self.rows), self.wear.review.state
        few = Hindsight(taken(self.process, slice(None, None, 16)))
        since_onset = np.cumsum(rows.elapsed) > np.median(state.onset_age)
        anomalies = run(few, rows, keep=True).results.anomaly.mean(axis=1)
        return anomalies * (1 - since_onset * state.faulty.mean())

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
        seen = self.spec.scales.time_scale if self.spec.fleet else np.ptp(self.series.times)
        if not wait > 2 * seen or self.spec.options.lifetimes:
            return self.warnings
        code = "far_ahead" if self.fault else "far_ahead_without_faults"
        return (*self.warnings, Notice(code, length=(seen, self.clock.unit)))

    def forecast(self) -> Forecast:
        course, time_scale, rows = self.course, self.spec.scales.time_scale, self.rows
        past = -np.inf if checks.is_past(self.series.values[self.rows], self.spec) else 0.0

        def log_reliability(waits: Array) -> Array:
            with np.errstate(all="ignore"):
                return np.log(course.reliability(waits.T / time_scale)).T + past

        return Forecast(
            Survival.of_one(
                log_reliability,
                self.now,
                time_scale,
                horizon=self.spec.options.constants.horizon * time_scale,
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
                np.nan if self.fault_probability is None else float(self.fault_probability.mean()),
                self._level_band,
            ),
        )

    def _level_band(self, waits: Array) -> Array:
        scales, variates = self.spec.scales, even_normals(self.rng("forecast"), len(self.draws))
        with np.errstate(all="ignore"):
            levels = np.sort(
                self.course.levels(waits[:, None] / scales.time_scale, variates), axis=1
            )
        return scales.value(levels[:, (np.array([0.05, 0.5, 0.95]) * len(variates)).astype(int)].T)

    def remaining_life(self) -> Estimate:
        lives = self.forecast().waits(even_uniforms(self.rng("remaining life"), len(self.draws)))
        doubts = self.doubts(np.quantile(lives, 0.5, method="inverted_cdf"))
        return self.estimate(
            "remaining life", lives, classic=self.classic.remaining_life(), warnings=doubts
        )

    @property
    def _is_one_curve(self) -> bool:
        """One machine's fixed trend has a start and a rate, which the sampler integrates out."""
        return not self.spec.fleet and self.spec.options.trend != "adaptive"

    def build_model(self) -> Model:
        flat = {name: PARAMETERS[name]._replace(sd=FLAT) for name in ("start", "wear_rate")}
        further = [default_prior(name, flat[name], self.spec.scales) for name in flat]
        priors = (*self.spec.priors, *further * self._is_one_curve)
        return sampling.problem(self.series, replace(self.spec, priors=priors)).model()

    @property
    def model_draws(self) -> Draws:
        if not self._is_one_curve:
            return self.draws
        (wear, rate, *_), scales = self.wear.present, self.spec.scales
        start = scales.value(wear - rate * self.wear.review.state.clock)
        curve = {"start": start, "wear_rate": rate * scales.signal_range}
        return self.draws.changed(sampling.with_aliases(curve))

    def pointwise(self) -> Pointwise:
        point, units = pd.factorize(self.records["unit"])
        point = point if len(units) > 1 else np.arange(len(point))

        def table(draws: Draws) -> Array:
            process = self.spec.givens(self.series).process(draws.values)
            found = np.zeros((point.max() + 1, len(draws)))
            for rows in self.series.spells:
                logs = run(process, taken(self.observations, rows), keep=True).results
                np.add.at(found, point[rows], logs - np.log(self.spec.scales.signal_range))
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
            with np.errstate(all="ignore"):
                level, next_level = scales.value(self.course.levels(np.array([[0], [step]])))
            found["level"] = self.estimate("level", level, classic=smoothed and smoothed.level)
            rate = (next_level - level) / step / scales.time_scale
            found["rate"] = self.estimate("rate", rate, classic=smoothed and smoothed.rate)
        return found | {
            name: self.estimate(name, self.draws[name])
            for name in (prior.name for prior in self.spec.priors)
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
                self.series, self.spec, self.rows, self.anomalies, self.clock
            )
            is_past = checks.is_past(self.series.values[self.rows], self.spec)
            if self.fault_probability is not None and not is_past:
                yield from checks.of_onset(self.spec, self.fault_probability.mean())
